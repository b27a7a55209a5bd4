//! Problems in users' input, collected and shown in the style of a compiler.

use std::borrow::Cow;
use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use toml::de::{DeTable, DeValue};

use super::text::printable;
use crate::error::{Error, ErrorKind};

const MAX_PROBLEMS: usize = 50;
const MAX_NOTES: usize = 1000;
const MAX_MESSAGE_CHARS: usize = 600;

type Text = Arc<Cow<'static, str>>;

/// Where input came from.
#[derive(Debug, Clone, Default)]
pub(super) struct Source {
    pub name: String,
    /// The TOML text. JSON bodies and flags have none, and are located by key path.
    pub text: Option<Text>,
    /// Values left out because they were wrong, so that the rest could be checked.
    pub dropped: Vec<Vec<Step>>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Step {
    Key(String),
    Index(usize),
}

impl Source {
    /// Undoes the shift that dropping array items gave to the indexes after them.
    pub fn original(&self, path: &[Step]) -> Vec<Step> {
        let mut original: Vec<Step> = Vec::new();
        for step in path {
            let &Step::Index(kept) = step else {
                original.push(step.clone());
                continue;
            };
            let is_dropped = |index: usize| {
                let step = Step::Index(index);
                self.dropped.iter().any(|path| path.split_last() == Some((&step, &original[..])))
            };
            let index = (0..).filter(|&index| !is_dropped(index)).nth(kept).unwrap_or(kept);
            original.push(Step::Index(index));
        }
        original
    }

    /// Whether a complaint about `path` would only follow from one already made.
    pub fn already_blamed(&self, path: &[Step]) -> bool {
        self.dropped.iter().any(|dropped| {
            dropped == path || dropped.split_last().is_some_and(|(_, parent)| parent == path)
        })
    }
}

/// A position in a document, by its keys. Lines are worked out only when there is a problem.
#[derive(Debug, Clone)]
pub struct Place(Arc<Link>);

#[derive(Debug)]
enum Link {
    Root(Source),
    Child(Place, Step),
}

impl Place {
    pub(super) fn root(source: Source) -> Self {
        Self(Arc::new(Link::Root(source)))
    }

    /// A place that is no file, such as a flag.
    pub fn named(name: impl Into<String>) -> Self {
        Self::root(Source { name: name.into(), ..Source::default() })
    }

    pub fn key(&self, key: &str) -> Self {
        Self(Arc::new(Link::Child(self.clone(), Step::Key(key.to_owned()))))
    }

    pub fn index(&self, index: usize) -> Self {
        Self(Arc::new(Link::Child(self.clone(), Step::Index(index))))
    }

    fn unwind(&self) -> (&Source, Vec<Step>) {
        match &*self.0 {
            Link::Root(source) => (source, Vec::new()),
            Link::Child(parent, step) => {
                let (source, mut path) = parent.unwind();
                path.push(step.clone());
                (source, path)
            }
        }
    }

    /// An error of its own at this place.
    pub fn error(&self, kind: ErrorKind, message: String, help: impl Into<String>) -> Error {
        let mut problems = Problems::default();
        problems.add_with_help(self, message, help);
        problems.into_error(kind)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Spot {
    Value(Vec<Step>),
    Key(Vec<Step>),
    Bytes(Range<usize>),
}

#[derive(Debug, PartialEq, Eq)]
struct Problem {
    name: String,
    text: Option<Text>,
    spot: Spot,
    message: String,
    help: String,
}

/// Everything found wrong so far.
#[derive(Debug, Default)]
pub struct Problems {
    found: Vec<Problem>,
    raised: usize,
    notes: Vec<String>,
}

impl Problems {
    pub fn add(&mut self, place: &Place, message: impl Into<String>) {
        self.add_with_help(place, message, "");
    }

    pub fn add_with_help(
        &mut self,
        place: &Place,
        message: impl Into<String>,
        help: impl Into<String>,
    ) {
        let (source, path) = place.unwind();
        let path = source.original(&path);
        if source.already_blamed(&path) {
            self.raised += 1;
        } else {
            self.push(source, Spot::Value(path), message.into(), help.into());
        }
    }

    /// Records `message` unless `ok`, and returns `ok`.
    pub fn require(&mut self, ok: bool, place: &Place, message: impl Into<String>) -> bool {
        if !ok {
            self.add(place, message);
        }
        ok
    }

    /// Records the error, if there is one.
    pub fn take<T>(&mut self, place: &Place, result: Result<T, String>) -> Option<T> {
        result.map_err(|message| self.add(place, message)).ok()
    }

    pub(super) fn push(&mut self, source: &Source, spot: Spot, message: String, help: String) {
        self.raised += 1;
        if self.is_full() {
            return;
        }
        let (name, text) = (source.name.clone(), source.text.clone());
        let problem = Problem { name, text, spot, message: tidy(&message), help: tidy(&help) };
        if !self.found.contains(&problem) {
            self.found.push(problem);
        }
    }

    /// Keeps a line for the user about input that is not wrong.
    pub fn note(&mut self, line: &str) {
        let line = tidy(line);
        if self.notes.len() < MAX_NOTES && !self.notes.contains(&line) {
            self.notes.push(line);
        }
    }

    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notes)
    }

    /// Grows with every complaint, so that a caller can tell whether a step went wrong.
    pub fn count(&self) -> usize {
        self.raised
    }

    pub fn is_full(&self) -> bool {
        self.found.len() >= MAX_PROBLEMS
    }

    /// The value, if it was made and nothing was wrong.
    pub fn finish<T>(self, value: Option<T>) -> Result<T, Error> {
        match value {
            Some(value) if self.raised == 0 => Ok(value),
            _ => Err(self.into_error(ErrorKind::Invalid)),
        }
    }

    fn into_error(self, kind: ErrorKind) -> Error {
        if let [only] = &self.found[..]
            && only.text.is_none()
        {
            return Error::new(kind, only.one_line());
        }
        let mut parts = Vec::new();
        for file in self.found.chunk_by(|a, b| a.name == b.name) {
            let Some(text) = file[0].text.as_deref() else {
                parts.extend(file.iter().map(|problem| format!("error: {}", problem.one_line())));
                continue;
            };
            let tree = DeValue::Table(DeTable::parse_recoverable(text).0.into_inner());
            let mut located: Vec<_> =
                file.iter().map(|problem| (problem.span(&tree), problem)).collect();
            located.sort_by_key(|(span, _)| span.start);
            parts.extend(located.into_iter().map(|(span, problem)| problem.snippet(text, span)));
        }
        if self.is_full() {
            parts.push(format!("error: stopped after {MAX_PROBLEMS} problems"));
        }
        Error::rendered(kind, parts.join("\n\n"))
    }
}

impl Problem {
    fn span(&self, tree: &DeValue<'_>) -> Range<usize> {
        let (path, on_key) = match &self.spot {
            Spot::Bytes(range) => return range.clone(),
            Spot::Value(path) => (path, false),
            Spot::Key(path) => (path, true),
        };
        // A key that is not written out is blamed on the nearest table that is.
        let (mut node, mut span) = (tree, 0..0);
        for step in path {
            let child = match (step, node) {
                (Step::Key(name), DeValue::Table(table)) => table
                    .iter()
                    .find(|(key, _)| key.get_ref() == name)
                    .map(|(key, value)| (if on_key { key.span() } else { value.span() }, value)),
                (Step::Index(index), DeValue::Array(items)) => {
                    items.get(*index).map(|item| (item.span(), item))
                }
                _ => None,
            };
            let Some((child_span, child)) = child else { break };
            (node, span) = (child.get_ref(), child_span);
        }
        span
    }

    fn snippet(&self, text: &str, span: Range<usize>) -> String {
        const CONTEXT_BYTES: usize = 400;
        let start = text.floor_char_boundary(span.start);
        let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
        let line_end = text[start..].find('\n').map_or(text.len(), |newline| start + newline);
        let from = text.floor_char_boundary(line_start.max(start.saturating_sub(CONTEXT_BYTES)));
        let to = text.floor_char_boundary(line_end.min(start + CONTEXT_BYTES));
        let end = text.floor_char_boundary(span.end.clamp(start, to));
        let snippet = Snippet::source(&text[from..to])
            .path(&self.name)
            .line_start(text[..start].matches('\n').count() + 1)
            .annotation(AnnotationKind::Primary.span(start - from..end - from));
        let mut group =
            Group::with_title(Level::ERROR.primary_title(&self.message)).element(snippet);
        if !self.help.is_empty() {
            group = group.element(Level::HELP.message(&self.help));
        }
        Renderer::plain().term_width(200).render(&[group])
    }

    fn one_line(&self) -> String {
        let mut path = String::new();
        // A flag is short enough to need no path within it.
        if let Spot::Value(steps) | Spot::Key(steps) = &self.spot
            && self.name.is_empty()
        {
            for step in steps {
                match step {
                    Step::Key(key) if path.is_empty() => path += key,
                    Step::Key(key) => path += &format!(".{key}"),
                    Step::Index(index) => path += &format!("[{index}]"),
                }
            }
        }
        let parts = [tidy(&self.name), tidy(&path), self.message.clone()];
        let line = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(": ");
        if self.help.is_empty() { line } else { format!("{line}; {}", self.help) }
    }
}

/// Messages quote users' text, which may be long or hold control characters.
fn tidy(message: &str) -> String {
    match message.char_indices().nth(MAX_MESSAGE_CHARS) {
        Some((cut, _)) => format!("{}…", printable(&message[..cut])),
        None => printable(message).into_owned(),
    }
}

/// The choice that `word` is most likely a misspelling of.
pub fn closest<'a>(word: &str, choices: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.trim().to_lowercase().chars().take(64).collect();
    choices
        .into_iter()
        .map(|choice| (strsim::jaro_winkler(&word, &choice.to_lowercase()), choice))
        .filter(|(similarity, _)| *similarity > 0.8)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, choice)| choice)
}

/// Help for a name that is not among `choices`.
pub fn suggest<'a>(word: &str, choices: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 24;
    let choices: Vec<&str> = choices.into_iter().collect();
    match closest(word, choices.iter().copied()) {
        Some(choice) if choice.eq_ignore_ascii_case(word) => {
            format!("did you mean `{choice}`? Letter case matters")
        }
        Some(choice) => format!("did you mean `{choice}`?"),
        None if choices.is_empty() => "there are none".into(),
        None => {
            let more = if choices.len() > MOST_LISTED { ", …" } else { "" };
            format!("the choices are {}{more}", list(choices.iter().take(MOST_LISTED)))
        }
    }
}

pub fn list<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
