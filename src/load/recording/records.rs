//! The cells that a reader keeps, packed: a string for each would take several times the memory,
//! and a large file would then cost more for each row than a small one.

use jiff::tz::TimeZone;

use super::{ReplayError, quoted};
use crate::time::zone_name;

#[derive(Default)]
pub struct Cells {
    text: String,
    /// The limits on a file keep its cells far below 4 GiB.
    ends: Vec<u32>,
}

impl Cells {
    pub fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len() as u32);
    }

    fn start(&self, index: usize) -> usize {
        index.checked_sub(1).map_or(0, |before| self.ends[before] as usize)
    }

    pub fn get(&self, index: usize) -> &str {
        &self.text[self.start(index)..self.ends[index] as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.ends.len()).map(|index| self.get(index))
    }

    pub fn truncate(&mut self, len: usize) {
        self.ends.truncate(len);
        self.text.truncate(self.start(self.ends.len()));
    }
}

/// The cells of one row that matter.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub line: usize,
    pub time: &'a str,
    pub value: &'a str,
}

impl Record<'_> {
    /// `predicate` continues a sentence that starts with the row's time.
    pub fn error(self, predicate: impl AsRef<str>) -> ReplayError {
        ReplayError::new("file", format!("{} {}", quoted(self.time), predicate.as_ref()))
            .line(self.line)
    }

    pub fn skipped_in(self, zone: &TimeZone) -> ReplayError {
        self.error(format!("does not exist in {}, where the clocks went forward", zone_name(zone)))
            .help("set `time_zone` to the logger's own, such as \"UTC\" or \"Etc/GMT-1\"")
    }
}

#[derive(Default)]
pub struct Records {
    lines: Vec<u32>,
    times: Cells,
    values: Cells,
}

impl Records {
    pub fn push(&mut self, record: Record<'_>) {
        self.lines.push(record.line as u32);
        self.times.push(record.time);
        self.values.push(record.value);
    }

    pub fn len(&self) -> usize {
        self.lines.len()
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    pub fn get(&self, index: usize) -> Record<'_> {
        let (time, value) = (self.times.get(index), self.values.get(index));
        Record { line: self.lines[index] as usize, time, value }
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Record<'_>> + ExactSizeIterator {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn truncate(&mut self, len: usize) {
        self.lines.truncate(len);
        self.times.truncate(len);
        self.values.truncate(len);
    }

    pub fn reverse(&mut self) {
        let forward = std::mem::take(self);
        forward.iter().rev().for_each(|record| self.push(record));
    }
}
