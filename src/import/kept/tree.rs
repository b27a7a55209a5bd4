//! YAML, and so JSON, as a tree that knows its lines. Nesting and aliases are bounded.

use std::collections::HashMap;
use std::rc::Rc;

use saphyr_parser::{Event, Parser};

use super::entry::Entry;

const MAX_DEPTH: usize = 32;
/// Keys and values, and bytes of text, with each alias counted as a copy.
const MAX_NODES: usize = 500_000;
const MAX_BYTES: usize = 16 << 20;

#[derive(Debug, Clone)]
pub struct Node {
    pub line: usize,
    value: Rc<Value>,
}

#[derive(Debug)]
enum Value {
    /// A local tag stays in front of its text, as in `!secret name`.
    Text(String),
    List(Vec<Node>),
    /// Keys and values in turn.
    Map(Vec<Node>),
}

/// Of a value with its aliases written out.
#[derive(Debug, Clone, Copy, Default)]
struct Size {
    nodes: usize,
    bytes: usize,
    levels: usize,
}

/// A list or a map whose end is yet to come.
#[derive(Default)]
struct Open {
    line: usize,
    anchor: usize,
    children: Vec<Node>,
    size: Size,
}

impl Node {
    /// The first document of the text.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut anchors = HashMap::<usize, (Rc<Value>, Size)>::new();
        let (mut stack, mut total) = (Vec::<Open>::new(), Size::default());
        for event in Parser::new_from_str(text) {
            let (event, span) = event.map_err(|error| {
                format!("cannot be parsed at line {}: {}", error.marker().line(), error.info())
            })?;
            let mut line = span.start.line();
            let too_deep =
                move || format!("is nested more than {MAX_DEPTH} levels deep at line {line}");
            let is_end = matches!(event, Event::SequenceEnd | Event::MappingEnd);
            let (value, size, anchor) = match event {
                Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                    stack.push(Open { line, anchor, ..Open::default() });
                    if stack.len() > MAX_DEPTH {
                        return Err(too_deep());
                    }
                    continue;
                }
                Event::SequenceEnd | Event::MappingEnd => {
                    let Open { line: start, anchor, children, size } =
                        stack.pop().unwrap_or_default();
                    let wrap = if event == Event::MappingEnd { Value::Map } else { Value::List };
                    line = start;
                    let size = Size { nodes: size.nodes + 1, levels: size.levels + 1, ..size };
                    (Rc::new(wrap(children)), size, anchor)
                }
                Event::Scalar(text, _, anchor, tag) => {
                    let tag = tag.filter(|tag| tag.handle == "!");
                    let text = tag.map_or(String::new(), |tag| format!("!{} ", tag.suffix)) + &text;
                    let size = Size { nodes: 1, bytes: text.len(), levels: 0 };
                    (Rc::new(Value::Text(text)), size, anchor)
                }
                Event::Alias(anchor) => {
                    let circular = || format!("has an alias at line {line} inside its own anchor");
                    let (value, size) = anchors.get(&anchor).cloned().ok_or_else(circular)?;
                    (value, size, 0)
                }
                _ => continue,
            };
            // What a list or a map holds has been counted already.
            total = total.with(if is_end { Size { nodes: 1, ..Size::default() } } else { size });
            if total.nodes > MAX_NODES || total.bytes > MAX_BYTES {
                return Err(format!(
                    "has more than the limit of {MAX_NODES} values or {} MiB by line {line}, with its aliases written out",
                    MAX_BYTES >> 20
                ));
            } else if stack.len() + size.levels > MAX_DEPTH {
                return Err(too_deep());
            } else if anchor > 0 {
                anchors.insert(anchor, (value.clone(), size));
            }
            let Some(parent) = stack.last_mut() else { return Ok(Self { line, value }) };
            parent.size = parent.size.with(size);
            parent.children.push(Self { line, value });
        }
        Err("is empty".into())
    }

    pub fn text(&self) -> Option<&str> {
        if let Value::Text(text) = &*self.value { Some(text) } else { None }
    }

    /// A list's items. Anything else but an empty value is a list of one.
    pub fn items(&self) -> &[Self] {
        match &*self.value {
            Value::List(items) => items,
            Value::Text(text) if ["", "~", "null"].contains(&text.as_str()) => &[],
            _ => std::slice::from_ref(self),
        }
    }

    /// A map's pairs, with those that `<<` merges in. Of two with one key, the later holds.
    fn pairs(&self) -> Vec<(&str, &Self)> {
        let Value::Map(nodes) = &*self.value else { return Vec::new() };
        let pairs = nodes.chunks_exact(2).filter_map(|pair| Some((pair[0].text()?, &pair[1])));
        let (merged, own): (Vec<_>, Vec<_>) = pairs.partition(|&(key, _)| key == "<<");
        let sources = merged.into_iter().flat_map(|(_, maps)| maps.items().iter().rev());
        sources.flat_map(Self::pairs).chain(own).collect()
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.pairs().into_iter().rfind(|&(own, _)| own == key).map(|(_, value)| value)
    }

    /// The value of this key, here or in a map further down.
    pub fn find(&self, key: &str) -> Option<&Self> {
        self.get(key).or_else(|| self.pairs().into_iter().find_map(|(_, value)| value.find(key)))
    }

    pub fn entry(&self) -> Entry {
        let pairs = self.pairs().into_iter();
        Entry::new(self.line, pairs.map(|(key, value)| (key, value.text().unwrap_or("…"))))
    }
}

impl Size {
    fn with(self, other: Self) -> Self {
        Self {
            nodes: self.nodes + other.nodes,
            bytes: self.bytes + other.bytes,
            levels: self.levels.max(other.levels),
        }
    }
}
