//! Replay of CSV files: a whole export as a load, or one column as a waveform.
//!
//! 1. `layout` finds the header and the columns of times, and `across` unfolds a table whose times
//!    run along the top. `rows` then gives the rows of data, and `records` keeps their cells.
//! 2. `time_axis` turns their times into milliseconds, with `stamp` for each cell.
//! 3. `waveform` plays one column as it stands. `export` works out from each `heading` what the
//!    columns hold, and plays their energy.
//!
//! `cache` shares the result among meters.

mod across;
mod cache;
mod export;
mod heading;
mod layout;
mod records;
mod rows;
mod stamp;
mod time_axis;
mod waveform;

use std::sync::Arc;

use jiff::tz::TimeZone;

pub(super) use self::export::{Columns, Export};
pub use self::export::{Holds, Stamps, Unit};
use self::time_axis::Origin;
pub use self::waveform::compile;
use super::LoadContext;
use super::wave_spec::{Column, DateOrder, TimeUnit};
use crate::input::sheet::{self, Decimal, NumberError, Sheet};
use crate::input::{Place, Problems, text};
use crate::time::{Calendar, Span};

const MAX_FILE_BYTES: usize = 64 << 20;
const MAX_ROWS: usize = 1_000_000;
/// How loggers mark a reading that they missed.
const GAPS: [&str; 13] = [
    "",
    "-",
    "--",
    "---",
    "?",
    "n/a",
    "#n/a",
    "na",
    "nan",
    "none",
    "null",
    "unavailable",
    "unknown",
];

/// At least one point, in order of time.
type Points = Vec<(i64, f64)>;

/// What was read from a file.
struct Recording {
    origin: Origin,
    /// One, or one for each phase.
    curves: Vec<Arc<Points>>,
    /// For the user: how it was read, or what is doubtful about it.
    remark: String,
}

/// The keys that say how to read a file's times and numbers.
#[derive(Debug, Default)]
pub(super) struct Keys {
    pub column: Option<Column>,
    pub time_column: Option<Column>,
    pub time_unit: Option<TimeUnit>,
    pub time_zone: Option<String>,
    pub date_order: Option<DateOrder>,
    pub decimal: Option<Decimal>,
    pub every: Option<Span>,
}

impl Keys {
    fn zone(&self, calendar: &Calendar) -> Result<TimeZone, ReplayError> {
        self.time_zone.as_ref().map_or(Ok(calendar.zone.clone()), |name| {
            TimeZone::get(name).map_err(|_| {
                ReplayError::new("time_zone", format!("there is no time zone {}", quoted(name)))
                    .help("give an IANA name, such as \"Europe/Berlin\" or \"UTC\"")
            })
        })
    }
}

/// What is wrong with a recording, and the key of the waveform to blame.
#[derive(Debug)]
struct ReplayError {
    key: &'static str,
    line: Option<usize>,
    message: String,
    help: String,
}

impl ReplayError {
    fn new(key: &'static str, message: impl Into<String>) -> Self {
        Self { key, line: None, message: message.into(), help: String::new() }
    }

    fn line(self, line: usize) -> Self {
        Self { line: Some(line), ..self }
    }

    fn help(self, help: impl Into<String>) -> Self {
        Self { help: help.into(), ..self }
    }
}

fn quoted(cell: &str) -> String {
    let shown = &cell[..cell.floor_char_boundary(60)];
    format!("`{shown}{}`", if shown.len() < cell.len() { "…" } else { "" })
}

fn is_gap(cell: &str) -> bool {
    GAPS.iter().any(|gap| gap.eq_ignore_ascii_case(cell))
}

fn parse_sheet(bytes: &[u8]) -> Result<Sheet, ReplayError> {
    Sheet::parse(bytes, MAX_FILE_BYTES)
        .map_err(|why| ReplayError::new("file", format!("the file {why}")))
}

/// The one place that opens a recording. `read` also gets the file's name, for what it notes.
fn open<T>(
    file: &str,
    context: LoadContext<'_>,
    place: &Place,
    problems: &mut Problems,
    read: impl FnOnce(&[u8], &str) -> Result<(T, Option<String>), ReplayError>,
) -> Option<T> {
    let Some(folder) = context.folder else {
        let message = "a load sent to a running simulator cannot name a file";
        let help = "put the recording in the scenario, or send its values as a `steps` wave";
        problems.add_with_help(&place.key("file"), message, help);
        return None;
    };
    let path = folder.join(file);
    let bytes = problems.take(&place.key("file"), text::read_regular(&path, MAX_FILE_BYTES))?;
    match read(&bytes, &path.to_string_lossy()) {
        Ok((value, note)) => {
            note.into_iter().for_each(|note| problems.note(&note));
            Some(value)
        }
        Err(ReplayError { key, line, message, help }) => {
            let line = line.map_or_else(String::new, |line| format!(", line {line}"));
            let message = format!("{}{line}: {message}", path.display());
            problems.add_with_help(&place.key(key), message, help);
            None
        }
    }
}

fn read_number(cell: &str, decimal: Option<Decimal>, line: usize) -> Result<f64, ReplayError> {
    sheet::number(cell, decimal).map_err(|error| {
        let refusal = |what: &str| ReplayError::new("file", format!("{} {what}", quoted(cell)));
        match error {
            NumberError::Ambiguous { point, comma } => {
                refusal(&format!("could be {point} or {comma}"))
                    .help("set `decimal` to the file's decimal mark, \".\" or \",\"")
            }
            NumberError::NotANumber if sheet::number(cell, None).is_ok() => {
                refusal("has a different decimal mark from the rest")
            }
            NumberError::NotANumber => refusal("is not a number"),
        }
        .line(line)
    })
}
