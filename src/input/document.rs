//! A TOML file or JSON body as a tree, and the tree as typed values with every mistake reported.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::{Number, Value};
use serde_path_to_error::Segment;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::problem::{Place, Problems, Source, Spot, Step, suggest};
use super::text;

pub const MAX_DOCUMENT_BYTES: usize = 2 << 20;
const MAX_DEPTH: usize = 32;

/// A TOML file that `build.rs` has built into the program.
#[derive(Debug)]
pub struct Builtin {
    /// Its path in its folder, without the extension.
    pub name: &'static str,
    pub path: &'static str,
    pub toml: &'static str,
    /// Each key at its top with the value in JSON, which is read in a third of the time.
    pub json: &'static [(&'static str, &'static str)],
    /// A profile's `variants` in JSON, with only the basis and note of each.
    pub variant_outlines: &'static str,
}

impl Builtin {
    pub fn open(&self) -> Document {
        self.open_without(|_, _| false)
    }

    /// `is_left_out` is given each key at the top, and its JSON.
    pub fn open_without(&self, is_left_out: impl Fn(&str, &str) -> bool) -> Document {
        let text = Some(Arc::new(self.toml.into()));
        let read = |json| serde_json::from_str::<Value>(json).expect("build.rs writes valid JSON");
        let kept = self.json.iter().filter(|(key, json)| !is_left_out(key, json));
        Document {
            source: Source { name: self.path.to_owned(), text, dropped: Vec::new() },
            tree: kept.map(|&(key, json)| (key, read(json))).collect(),
        }
    }

    #[cfg(test)]
    pub fn assert_reads_like_a_file(&self) {
        let file = Document::from_bytes(self.path, self.toml.as_bytes(), &mut Problems::default());
        // As text, so that the order of the keys counts.
        assert_eq!(self.open().tree.to_string(), file.unwrap().tree.to_string(), "{}", self.path);
    }
}

#[derive(Debug, Clone)]
pub struct Document {
    source: Source,
    pub tree: Value,
}

impl Document {
    /// `blame` is where the file was named, in case it cannot be read.
    pub fn read(path: &Path, blame: &Place, problems: &mut Problems) -> Option<Self> {
        let bytes = problems.take(blame, text::read(path, MAX_DOCUMENT_BYTES))?;
        Self::from_bytes(&path.display().to_string(), &bytes, problems)
    }

    pub fn from_bytes(name: &str, bytes: &[u8], problems: &mut Problems) -> Option<Self> {
        let decoded = match bytes.len() {
            0..=MAX_DOCUMENT_BYTES => text::decode(bytes, None),
            _ => Err(text::over_limit(MAX_DOCUMENT_BYTES)),
        };
        let text =
            problems.take(&Place::named(""), decoded.map_err(|why| format!("{name} {why}")))?;
        let text = Arc::new(Cow::<str>::Owned(text));
        let mut source =
            Source { name: name.to_owned(), text: Some(text.clone()), dropped: Vec::new() };
        let (table, errors) = DeTable::parse_recoverable(&text);
        if !errors.is_empty() {
            report_syntax(&source, &text, &errors, problems);
            return None;
        }
        let root = Spanned::new(0..0, DeValue::Table(table.into_inner()));
        let tree = Converter { source: &mut source, problems, path: Vec::new() }.convert(&root)?;
        Some(Self { source, tree })
    }

    pub fn from_json(tree: Value) -> Self {
        Self { source: Source::default(), tree }
    }

    pub fn place(&self) -> Place {
        Place::root(self.source.clone())
    }

    /// Whether the `format` key, if there is one, names a version that this release reads.
    pub fn has_format(&self, newest: u32, noun: &str, problems: &mut Problems) -> bool {
        let stated = self.tree.get("format").and_then(Value::as_u64).unwrap_or(1);
        let known = (1..=newest.into()).contains(&stated);
        if !known {
            let message = format!(
                "this {noun} is in format {stated}, and this metersim reads format {newest}"
            );
            problems.add_with_help(
                &self.place().key("format"),
                message,
                "upgrade metersim, or correct `format`",
            );
        }
        known
    }

    /// Deserialises as much as possible: each wrong value is reported and left out, and the rest
    /// is tried again.
    pub fn parse<T: DeserializeOwned>(mut self, problems: &mut Problems) -> Option<(T, Place)> {
        if too_deep(&self.tree, 0) {
            problems.add(&self.place(), depth_message());
            return None;
        }
        const MOST_RETRIES: usize = 100;
        for _ in 0..MOST_RETRIES {
            let error = match serde_path_to_error::deserialize(&self.tree) {
                Ok(value) => return Some((value, Place::root(self.source))),
                Err(error) => error,
            };
            let path: Vec<Step> = error.path().iter().map_while(step).collect();
            let original = self.source.original(&path);
            if !self.source.already_blamed(&original) {
                let (spot, message, help) = explain(&error.inner().to_string(), original.clone());
                problems.push(&self.source, spot, message, help);
            }
            if problems.is_full() || remove(&mut self.tree, &path).is_none() {
                break;
            }
            self.source.dropped.push(original);
        }
        None
    }
}

fn depth_message() -> String {
    format!("nested deeper than the limit of {MAX_DEPTH} levels")
}

fn too_deep(value: &Value, depth: usize) -> bool {
    depth > MAX_DEPTH
        || match value {
            Value::Array(items) => items.iter().any(|item| too_deep(item, depth + 1)),
            Value::Object(table) => table.values().any(|item| too_deep(item, depth + 1)),
            _ => false,
        }
}

fn report_syntax(source: &Source, text: &str, errors: &[toml::de::Error], problems: &mut Problems) {
    // One mistake draws several complaints from the parser; the first on each line is the cause.
    let mut reported_lines = Vec::new();
    for error in errors.iter().take(200) {
        let span = error.span().unwrap_or(0..0);
        let at = text.floor_char_boundary(span.start);
        let line_start = text[..at].rfind('\n').map_or(0, |newline| newline + 1);
        if reported_lines.contains(&line_start) {
            continue;
        }
        reported_lines.push(line_start);
        if error.message().contains("recurs") {
            return problems.push(source, Spot::Bytes(span), depth_message(), String::new());
        }
        let line = text[line_start..].lines().next().unwrap_or("");
        problems.push(source, Spot::Bytes(span), error.message().into(), syntax_help(line).into());
    }
}

fn syntax_help(line: &str) -> &'static str {
    if line.contains(['“', '”', '‘', '’']) {
        "this line has curly quotes; use straight ones (\")"
    } else if line.contains(['\u{A0}', '\u{200B}', '\u{202F}', '\u{FEFF}']) {
        "this line has a no-break or invisible space; use a plain one"
    } else if line.contains(';') {
        "TOML has no semicolons: separate items with commas and start a comment with #"
    } else if line.contains('\\') {
        "write a path with forward slashes, or in 'single quotes'"
    } else if ["True", "TRUE", "False", "FALSE"].iter().any(|word| line.contains(word)) {
        "write true and false in lower case"
    } else {
        "write `key = value`, with text in \"quotes\" and a point in decimal numbers"
    }
}

struct Converter<'a> {
    source: &'a mut Source,
    problems: &'a mut Problems,
    path: Vec<Step>,
}

impl Converter<'_> {
    fn convert(&mut self, value: &Spanned<DeValue<'_>>) -> Option<Value> {
        let converted = match value.get_ref() {
            _ if self.path.len() > MAX_DEPTH => Err(depth_message()),
            DeValue::String(text) => Ok(Value::from(&**text)),
            DeValue::Boolean(flag) => Ok(Value::from(*flag)),
            DeValue::Datetime(date) => Ok(Value::from(date.to_string())),
            DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix())
                .ok()
                .and_then(Number::from_i128)
                .map(Value::Number)
                .ok_or_else(|| "this number does not fit in 64 bits".to_owned()),
            DeValue::Float(number) => (number.as_str().parse().ok())
                .and_then(Number::from_f64)
                .map(Value::Number)
                .ok_or_else(|| format!("`{}` is not a finite number", number.as_str())),
            DeValue::Array(items) => Ok(items
                .iter()
                .enumerate()
                .filter_map(|(index, item)| self.child(Step::Index(index), item))
                .collect()),
            DeValue::Table(table) => Ok(table
                .iter()
                .filter_map(|(key, item)| {
                    let key = key.get_ref().to_string();
                    Some((key.clone(), self.child(Step::Key(key), item)?))
                })
                .collect()),
        };
        converted
            .map_err(|message| {
                if !self.problems.is_full() {
                    self.source.dropped.push(self.path.clone());
                }
                self.problems.push(self.source, Spot::Bytes(value.span()), message, String::new());
            })
            .ok()
    }

    fn child(&mut self, step: Step, value: &Spanned<DeValue<'_>>) -> Option<Value> {
        self.path.push(step);
        let converted = self.convert(value);
        self.path.pop();
        converted
    }
}

fn step(segment: &Segment) -> Option<Step> {
    match segment {
        Segment::Seq { index } => Some(Step::Index(*index)),
        Segment::Map { key } | Segment::Enum { variant: key } => Some(Step::Key(key.clone())),
        Segment::Unknown => None,
    }
}

fn remove(tree: &mut Value, path: &[Step]) -> Option<Value> {
    let (last, parents) = path.split_last()?;
    let parent = parents.iter().try_fold(tree, |node, step| match step {
        Step::Key(key) => node.get_mut(key),
        Step::Index(index) => node.get_mut(index),
    })?;
    match (parent, last) {
        (Value::Object(table), Step::Key(key)) => table.shift_remove(key),
        (Value::Array(items), &Step::Index(index)) if index < items.len() => {
            Some(items.remove(index))
        }
        _ => None,
    }
}

/// Puts serde's messages into the words of a file's author.
fn explain(message: &str, path: Vec<Step>) -> (Spot, String, String) {
    for (prefix, noun) in [("unknown field `", "key"), ("unknown variant `", "value")] {
        if let Some((word, expected)) =
            message.strip_prefix(prefix).and_then(|rest| rest.rsplit_once("`, expected"))
        {
            let help = suggest(word, expected.split('`').skip(1).step_by(2));
            let spot = if noun == "key" { Spot::Key(path) } else { Spot::Value(path) };
            return (spot, format!("unknown {noun} `{word}`"), help);
        }
    }
    let Some((found, expected)) = message.rsplit_once(", expected ") else {
        return (Spot::Value(path), message.replace("missing field", "missing key"), String::new());
    };
    let expected = match expected {
        "u8" => "a whole number from 0 to 255",
        "u16" => "a whole number from 0 to 65535",
        "u32" | "u64" | "usize" => "a whole number, 0 or more",
        "f64" => "a number",
        "a sequence" => "an array",
        "a map" => "a table",
        "string or map" => "a string",
        other if other.starts_with("struct ") => "a table",
        other => other,
    };
    let found = found.trim_start_matches("invalid type: ").trim_start_matches("invalid value: ");
    let found = match found {
        "map" => "a table",
        "sequence" => "an array",
        other => other,
    };
    let help = if found == "a table" && expected == "an array" {
        "a list of tables is written with double brackets, [[like.this]]"
    } else {
        ""
    };
    (Spot::Value(path), format!("expected {expected}, found {found}"), help.into())
}
