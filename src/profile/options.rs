//! A profile's options, and the `$names` that stand for them.

use std::collections::BTreeMap;

use serde_json::Value;

use super::file::OptionFile;
use super::library::Options;
use crate::input::{MAX_DOCUMENT_BYTES, Place, Problems, list, suggest};

const MAX_VALUE_BYTES: usize = 4096;

pub type Variables = BTreeMap<String, Value>;

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// Makes each chosen value its option's default, and returns every `$name` then defined.
pub fn choose(
    offered: &mut BTreeMap<String, OptionFile>,
    chosen: &Options,
    place: &Place,
    problems: &mut Problems,
) -> Option<Variables> {
    let before = problems.count();
    for (name, value) in chosen {
        match offered.get_mut(name) {
            Some(option) => option.default = value.clone(),
            None => {
                let help = suggest(name, offered.keys().map(String::as_str));
                problems.add_with_help(
                    &place.key(name),
                    format!("the profile has no option `{name}`"),
                    help,
                );
            }
        }
    }
    let mut variables = Variables::new();
    for (name, option) in offered.iter() {
        variables.insert(name.clone(), option.default.clone());
        let Some(choices) = &option.choices else { continue };
        match choices.get(&plain(&option.default)) {
            Some(defined) => variables.extend(
                defined.as_object().into_iter().flatten().map(|(k, v)| (k.clone(), v.clone())),
            ),
            None => {
                let message = format!("option `{name}` cannot be {}", option.default);
                problems.add_with_help(
                    &place.key(name),
                    message,
                    format!("the choices are {}", list(choices.keys())),
                );
            }
        }
    }
    let small = variables.values().all(|value| value.to_string().len() <= MAX_VALUE_BYTES);
    problems.require(
        small,
        place,
        format!("an option's value is limited to {MAX_VALUE_BYTES} bytes"),
    );
    (problems.count() == before).then_some(variables)
}

/// Replaces each string that is `$name` by the value, and `${name}` inside text by its text.
/// Returns false if that would make the profile larger than a file may be.
pub fn substitute(tree: &mut Value, variables: &Variables) -> bool {
    let mut room = MAX_DOCUMENT_BYTES;
    replace(tree, variables, &mut room).is_some()
}

fn replace(tree: &mut Value, variables: &Variables, room: &mut usize) -> Option<()> {
    match tree {
        Value::Array(items) => items.iter_mut().try_for_each(|item| replace(item, variables, room)),
        Value::Object(table) => {
            table.values_mut().try_for_each(|item| replace(item, variables, room))
        }
        Value::String(text) if text.contains('$') => {
            if let Some(value) = text.strip_prefix('$').and_then(|name| variables.get(name)) {
                *room = room.checked_sub(value.to_string().len())?;
                *tree = value.clone();
                return Some(());
            }
            let mut pieces = text.split("${");
            let mut filled = pieces.next().unwrap_or("").to_owned();
            for piece in pieces {
                match piece
                    .split_once('}')
                    .and_then(|(name, rest)| Some((plain(variables.get(name)?), rest)))
                {
                    Some((value, rest)) => {
                        *room = room.checked_sub(value.len())?;
                        filled.extend([&value, rest]);
                    }
                    None => filled.extend(["${", piece]),
                }
            }
            *text = filled;
            Some(())
        }
        _ => Some(()),
    }
}
