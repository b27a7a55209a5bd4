//! What the user should know about an import: how each row and column was read.

use std::collections::{BTreeMap, BTreeSet};

use super::cell::shorten;
use super::definition::Definition;
use crate::input::sheet::Row;

#[derive(Debug, Default)]
pub struct Remarks {
    notes: Vec<String>,
    /// Notes on single rows, each with the lines that it holds for.
    by_line: BTreeMap<String, BTreeSet<usize>>,
    unused: BTreeSet<(usize, String)>,
    /// Rows that are in the profile, and follow no quantity.
    pub unbound: Vec<(usize, String)>,
    /// Rows that claim the quantity of another, in other words.
    pub conflicts: Vec<(usize, String)>,
    /// Rows that are not in the profile, each with its line.
    pub skipped: Vec<(usize, String)>,
    /// What cannot be decided. Any of these stops the import.
    pub(super) questions: Vec<String>,
}

impl Remarks {
    pub(super) fn note(&mut self, note: impl Into<String>) {
        add_once(&mut self.notes, note.into());
    }

    pub(super) fn ask(&mut self, question: impl Into<String>) {
        add_once(&mut self.questions, question.into());
    }

    /// `note` continues "Line 3:" or "Lines 3-9:".
    pub(super) fn note_at(&mut self, line: usize, note: impl Into<String>) {
        self.by_line.entry(note.into()).or_default().insert(line);
    }

    pub(super) fn heading(&mut self, line: usize) {
        self.note_at(line, "a heading, title or comment");
    }

    pub(super) fn joined(&mut self, line: usize) {
        self.note_at(line, "part of the row before");
    }

    pub(super) fn skip(&mut self, row: &Row, why: &str) {
        let filled: Vec<&str> =
            row.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty()).collect();
        self.skip_at(row.line, why, &filled.join(" | "));
    }

    /// `text` is what the user will know the row by.
    pub(super) fn skip_at(&mut self, line: usize, why: &str, text: &str) {
        self.skipped.push((line, format!("{why}: {}", shorten(text, 70))));
    }

    /// `why` is empty if the row's words are just not known.
    pub(super) fn unbound(&mut self, row: &Definition, why: &str) {
        let label = Some(row.label()).filter(|label| label.contains(char::is_alphanumeric));
        let label = shorten(label.unwrap_or("(no description)"), 70);
        let why = if why.is_empty() { String::new() } else { format!(" ({why})") };
        self.unbound.push((row.line, format!("{} {label}{why}", row.number())));
    }

    /// A column that has cells which were not read. `column` counts from 0.
    pub(super) fn unused_column(&mut self, column: usize, heading: &str) {
        let heading = if heading.is_empty() { "no heading".into() } else { shorten(heading, 40) };
        self.unused.insert((column, format!("{} ({heading})", column + 1)));
    }

    pub(super) fn unused_key(&mut self, key: &str) {
        self.unused.insert((usize::MAX, shorten(key, 40)));
    }

    /// How the table was read.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.notes.clone();
        if !self.unused.is_empty() {
            let names: Vec<&str> = self.unused.iter().map(|(_, name)| name.as_str()).collect();
            notes.push(format!("Columns not used: {}.", names.join(", ")));
        }
        let mut by_line: Vec<_> = self.by_line.iter().collect();
        by_line.sort_by_key(|(_, lines)| lines.first());
        notes.extend(by_line.into_iter().map(|(note, lines)| format!("{}: {note}.", spans(lines))));
        notes
    }
}

/// "Line 3", or "Lines 3-5, 9".
fn spans(lines: &BTreeSet<usize>) -> String {
    let lines: Vec<usize> = lines.iter().copied().collect();
    let span = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    let spans: Vec<String> = lines.chunk_by(|a, b| a + 1 == *b).map(span).collect();
    format!("Line{} {}", if lines.len() > 1 { "s" } else { "" }, spans.join(", "))
}

fn add_once(list: &mut Vec<String>, item: String) {
    const MOST: usize = 50;
    if list.len() < MOST && !list.contains(&item) {
        list.push(item);
    }
}
