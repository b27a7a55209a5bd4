//! A profile's options, and the `$names` that stand for them.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use super::file::OptionFile;
use crate::input::{MAX_DOCUMENT_BYTES, Place, Problems, closest, list, suggest, text};

const MAX_VALUE_BYTES: usize = 4096;
/// Limits the work, since each guess at a misspelt name compares it with every defined one.
const MAX_GUESSES: usize = 50;

/// The values a user chose for a profile's options.
pub type Options = BTreeMap<String, Value>;
/// What each `$name` stands for.
pub type Variables = BTreeMap<String, Value>;

pub fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// Adds the options of one file to those it inherits. `ruling::expand_shorthand` must have
/// been applied to the file.
pub fn offer(profile: &mut Value, offered: &mut BTreeMap<String, OptionFile>) {
    make_quirks_defaults(profile, offered);
    for (name, option) in profile.get("options").and_then(Value::as_object).into_iter().flatten() {
        // A malformed option is reported when its whole file is parsed.
        let Ok(mut option) = OptionFile::deserialize(option) else { continue };
        if let Some(inherited) = offered.remove(name) {
            option.choices = option.choices.or(inherited.choices);
            if option.description.is_empty() {
                option.description = inherited.description;
            }
        }
        offered.insert(name.clone(), option);
    }
}

/// A quirk stated over an option of its name would leave that option with nothing to do, so the
/// value becomes the option's default.
pub fn make_quirks_defaults(profile: &mut Value, offered: &mut BTreeMap<String, OptionFile>) {
    for (name, quirk) in
        profile.get_mut("quirks").and_then(Value::as_object_mut).into_iter().flatten()
    {
        if let (Some(option), Some(value)) = (offered.get_mut(name), quirk.get_mut("value"))
            && !value.to_string().contains('$')
        {
            option.default = std::mem::replace(value, format!("${name}").into());
        }
    }
}

/// Makes each chosen value its option's default, and returns every `$name` then defined. The
/// places are those of the user's choices and of the profile's own options.
pub fn choose(
    offered: &mut BTreeMap<String, OptionFile>,
    chosen: &Options,
    (place, declared): (&Place, &Place),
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
                let blamed = if chosen.contains_key(name) {
                    place.key(name)
                } else {
                    declared.key(name).key("default")
                };
                problems.add_with_help(
                    &blamed,
                    message,
                    format!("the choices are {}", list(choices.keys())),
                );
            }
        }
    }
    let small = variables.values().all(|value| value.to_string().len() <= MAX_VALUE_BYTES);
    problems.require(
        small,
        if chosen.is_empty() { declared } else { place },
        format!("an option's value is limited to {MAX_VALUE_BYTES} bytes"),
    );
    (problems.count() == before).then_some(variables)
}

/// Replaces each string that is `$name` by the value, and `${name}` inside text by its text.
/// `None` if a name is misspelt, or the profile would grow larger than a file may be.
pub fn substitute(
    tree: &mut Value,
    variables: &Variables,
    place: &Place,
    problems: &mut Problems,
) -> Option<()> {
    let before = problems.count();
    let mut filler =
        Substitution { variables, room: MAX_DOCUMENT_BYTES, guesses: MAX_GUESSES, problems };
    if filler.fill(tree, place).is_none() {
        let limit = text::over_limit(MAX_DOCUMENT_BYTES);
        problems.add(place, format!("with its options filled in, this {limit}"));
    }
    (problems.count() == before).then_some(())
}

/// Most of a profile has none, and looking is quicker than keeping track of the place.
fn has_dollar(tree: &Value) -> bool {
    match tree {
        Value::Array(items) => items.iter().any(has_dollar),
        Value::Object(table) => table.values().any(has_dollar),
        other => other.as_str().is_some_and(|text| text.contains('$')),
    }
}

struct Substitution<'a> {
    variables: &'a Variables,
    room: usize,
    guesses: usize,
    problems: &'a mut Problems,
}

impl<'a> Substitution<'a> {
    fn fill(&mut self, tree: &mut Value, place: &Place) -> Option<()> {
        match tree {
            Value::Array(items) => (items.iter_mut().enumerate())
                .filter(|(_, item)| has_dollar(item))
                .try_for_each(|(index, item)| self.fill(item, &place.index(index))),
            Value::Object(table) => (table.iter_mut())
                .filter(|(_, item)| has_dollar(item))
                .try_for_each(|(key, item)| self.fill(item, &place.key(key))),
            Value::String(text) => {
                let whole = text.strip_prefix('$').filter(|name| !name.starts_with('{'));
                match whole.and_then(|name| self.look_up(name, place)) {
                    Some(value) => {
                        self.room = self.room.checked_sub(value.to_string().len())?;
                        *tree = value.clone();
                    }
                    None => *text = self.fill_text(text, place)?,
                }
                Some(())
            }
            _ => Some(()),
        }
    }

    fn fill_text(&mut self, text: &str, place: &Place) -> Option<String> {
        let mut pieces = text.split("${");
        let mut filled = pieces.next().unwrap_or("").to_owned();
        for piece in pieces {
            match piece
                .split_once('}')
                .and_then(|(name, rest)| Some((plain(self.look_up(name, place)?), rest)))
            {
                Some((value, rest)) => {
                    self.room = self.room.checked_sub(value.len())?;
                    filled.extend([&value, rest]);
                }
                None => filled.extend(["${", piece]),
            }
        }
        Some(filled)
    }

    /// A dollar sign before anything unlike a defined name is just text.
    fn look_up(&mut self, name: &str, place: &Place) -> Option<&'a Value> {
        let found = self.variables.get(name);
        if found.is_none() && !name.contains(' ') && self.guesses > 0 {
            self.guesses -= 1;
            if let Some(meant) = closest(name, self.variables.keys().map(String::as_str)) {
                self.problems.add_with_help(
                    place,
                    format!("no option defines `${name}`"),
                    format!("did you mean `{meant}`?"),
                );
            }
        }
        found
    }
}
