//! Tables as spreadsheets and loggers save them.
//!
//! Messages about a whole sheet continue a sentence that starts with its name.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::text;

pub const MAX_COLUMNS: usize = 1024;
pub const MAX_ROW_BYTES: usize = 64 << 10;
/// In order of preference: a comma is the likeliest to be mere text.
const SEPARATORS: [u8; 4] = *b"\t;|,";
const ROWS_SAMPLED: usize = 200;

/// A decoded table. Rows are split on demand, so it takes little more memory than its text.
#[derive(Debug)]
pub struct Sheet {
    text: String,
    separator: u8,
}

/// A row with at least one filled cell. Cells are trimmed, and empty ones at the end left off.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Row {
    /// The line of the file on which the row starts, from 1.
    pub line: usize,
    pub cells: Vec<String>,
}

impl Row {
    /// The cell, or `""` where the row is too short.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }
}

impl Sheet {
    /// Decodes a file of at most `limit` bytes, and works out what separates its cells.
    pub fn parse(bytes: &[u8], limit: usize) -> Result<Self, String> {
        if bytes.len() > limit {
            return Err(text::over_limit(limit));
        }
        let mut text = text::decode(bytes, Some(encoding_rs::WINDOWS_1252))?;
        let too_long = |line: usize| {
            Err(format!("has a row at line {line} over the limit of {} KiB", MAX_ROW_BYTES >> 10))
        };
        if let Some(index) = text.lines().position(|line| line.len() > MAX_ROW_BYTES) {
            return too_long(index + 1);
        }
        let separator = take_stated_separator(&mut text).unwrap_or_else(|| detect_separator(&text));
        // With this, only a cell whose quote is never closed reaches the last byte.
        text.push_str("\n\n");
        let sheet = Self { text, separator };
        for (line, record, end) in records(&sheet.text, separator) {
            if end == sheet.text.len() {
                return Err(format!("has a quote (\") at line {line} that is never closed"));
            } else if record.as_slice().len() > MAX_ROW_BYTES {
                return too_long(line);
            } else if filled_width(&record) > MAX_COLUMNS {
                return Err(format!("has more than {MAX_COLUMNS} columns at line {line}"));
            }
        }
        Ok(sheet)
    }

    pub fn separator(&self) -> char {
        self.separator.into()
    }

    /// Every row that is not blank, title rows included.
    pub fn rows(&self) -> impl Iterator<Item = Row> {
        records(&self.text, self.separator).filter_map(|(line, record, _)| {
            let cells = record.iter().take(filled_width(&record)).map(|cell| trim(cell).to_owned());
            Some(Row { line, cells: cells.collect() }).filter(|row| !row.cells.is_empty())
        })
    }
}

/// Each record, between the line it starts on and the offset it ends at.
fn records(text: &str, separator: u8) -> impl Iterator<Item = (usize, csv::StringRecord, usize)> {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader =
        builder.has_headers(false).flexible(true).delimiter(separator).from_reader(text.as_bytes());
    let mut record = csv::StringRecord::new();
    std::iter::from_fn(move || {
        // The reader's position is before the empty lines that it is about to skip.
        let (line, offset) = (reader.position().line() as usize, reader.position().byte() as usize);
        let skipped = text.as_bytes()[offset..].iter().take_while(|&&byte| byte == b'\n').count();
        reader.read_record(&mut record).ok().filter(|&found| found)?;
        Some((line + skipped, record.clone(), reader.position().byte() as usize))
    })
}

/// Also removes quotes that a leading space hid from the reader, and Excel's `="0012"` guard.
fn trim(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || "\u{FEFF}\u{200B}".contains(c));
    let quoted = cell.strip_prefix("=\"").or_else(|| cell.strip_prefix('"'));
    let inner = quoted.and_then(|rest| rest.strip_suffix('"'));
    inner.filter(|inner| !inner.contains('"')).map_or(cell, str::trim)
}

fn filled_width(record: &csv::StringRecord) -> usize {
    record.len() - record.iter().rev().take_while(|cell| trim(cell).is_empty()).count()
}

/// Blanks out Excel's `sep=;` first line, so that later lines keep their numbers.
fn take_stated_separator(text: &mut String) -> Option<u8> {
    let start = text.len() - text.trim_start().len();
    let line = text[start..].lines().next()?;
    let (key, rest) = line.trim_start_matches('"').split_at_checked(4)?;
    let separator = rest.bytes().next().filter(|&byte| byte.is_ascii() && byte != b'"')?;
    let only_padding = rest.bytes().all(|byte| byte == separator || b"\" ,;".contains(&byte));
    if !key.eq_ignore_ascii_case("sep=") || !only_padding {
        return None;
    }
    text.replace_range(start..start + line.len(), "");
    Some(separator)
}

/// The separator that splits the most rows, and splits them most evenly.
fn detect_separator(text: &str) -> u8 {
    let head = &text[..text.floor_char_boundary(4 * MAX_ROW_BYTES)];
    let score = |separator: u8| {
        let (mut split, mut widths) = (0, BTreeMap::<usize, usize>::new());
        let sample = records(head, separator).take(ROWS_SAMPLED);
        for (_, record, _) in sample.filter(|(_, record, _)| record.len() > 1) {
            *widths.entry(record.len()).or_default() += 1;
            // A comma between two digits may be a decimal mark, and one in quotes is text.
            let is_doubtful = |(left, right): (&str, &str)| {
                separator == b','
                    && left.ends_with(char::is_numeric)
                    && right.starts_with(char::is_numeric)
                    || left.matches('"').count() % 2 == 1
            };
            split += usize::from(!record.iter().zip(record.iter().skip(1)).all(is_doubtful));
        }
        split + widths.into_values().max().unwrap_or(0)
    };
    let present = SEPARATORS.into_iter().filter(|separator| head.as_bytes().contains(separator));
    let best = present.rev().map(|it| (score(it), it)).max_by_key(|&(score, _)| score);
    best.filter(|&(score, _)| score > 0).map_or(b',', |(_, separator)| separator)
}

/// The mark between the whole part of a number and its fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Decimal {
    #[serde(rename = ".")]
    Point,
    #[serde(rename = ",")]
    Comma,
}

impl Decimal {
    /// The mark shown by the first of `cells` that can be read only one way.
    pub fn of<T: AsRef<str>>(cells: impl IntoIterator<Item = T>) -> Option<Self> {
        cells.into_iter().find_map(|cell| {
            match (Self::Point.read(cell.as_ref()), Self::Comma.read(cell.as_ref())) {
                (Some(_), None) => Some(Self::Point),
                (None, Some(_)) => Some(Self::Comma),
                _ => None,
            }
        })
    }

    fn read(self, cell: &str) -> Option<f64> {
        let (mark, group) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        if !cell.bytes().any(|byte| byte.is_ascii_digit()) {
            return None;
        }
        // Most cells are plain digits, which need none of the work below.
        if cell.chars().all(|c| c.is_ascii_digit() || c == '-' || c == '.' && mark == '.') {
            return cell.parse().ok().filter(|number: &f64| number.is_finite());
        }
        let (sign, digits) = match cell.strip_prefix(['-', '\u{2212}', '\u{2013}']) {
            Some(digits) => ("-", digits),
            None => ("", cell.strip_prefix('+').unwrap_or(cell)),
        };
        let (digits, exponent) = digits.split_once(['e', 'E']).unwrap_or((digits, "0"));
        let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, ""));
        let is_gap = |c: char| c == group || "'\u{2019} \u{A0}\u{202F}\u{2009}".contains(c);
        let groups: Vec<&str> = whole.split(is_gap).collect();
        let is_grouped_well = match groups[..] {
            // India groups by two above the thousands.
            [first, ref middle @ .., last] => {
                (1..=3).contains(&first.len())
                    && !first.starts_with('0')
                    && middle.iter().all(|group| (2..=3).contains(&group.len()))
                    && last.len() == 3
            }
            _ => true,
        };
        let whole = groups.concat();
        if !is_grouped_well || !whole.bytes().chain(fraction.bytes()).all(|b| b.is_ascii_digit()) {
            return None;
        }
        let number: f64 = format!("{sign}{whole}.{fraction}e{exponent}").parse().ok()?;
        number.is_finite().then_some(number)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum NumberError {
    NotANumber,
    /// Such as `1,234`, with its value under each decimal mark.
    Ambiguous {
        point: f64,
        comma: f64,
    },
}

/// A finite number, with or without thousands separators. Without a known `decimal` mark, the
/// cell must show its own.
pub fn number(cell: &str, decimal: Option<Decimal>) -> Result<f64, NumberError> {
    let read = |mark: Decimal| mark.read(cell).filter(|_| decimal.is_none_or(|only| only == mark));
    match (read(Decimal::Point), read(Decimal::Comma)) {
        (Some(point), Some(comma)) if point != comma => {
            Err(NumberError::Ambiguous { point, comma })
        }
        (point, comma) => point.or(comma).ok_or(NumberError::NotANumber),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: impl AsRef<[u8]>) -> Result<Sheet, String> {
        Sheet::parse(text.as_ref(), 1 << 20)
    }

    fn rows(text: impl AsRef<[u8]>) -> Vec<(usize, String)> {
        parse(text).unwrap().rows().map(|row| (row.line, row.cells.join("¦"))).collect()
    }

    #[test]
    fn the_separator_is_found_despite_titles_and_decimal_commas() {
        for (text, separator) in [
            ("a,b\n1,2\n", ','),
            ("1,2\n3,4\n", ','),
            ("0;1,5\n1;2,5\n", ';'),
            ("Site A, north wing\nExported Monday, 5 May\ntime;kW\n0;1,5\n1;2,5\n", ';'),
            ("Log; site A\ntime,kW\n0,1.5\n1,2.5\n", ','),
            ("name,note\nvolts,a; b\namps,c; d\n", ','),
            ("\"a, b\"\t\"c, d\"\n\"e, f\"\t1\n", '\t'),
            ("| a | b, c |\n| 1 | 2 |\n", '|'),
            ("sep=:\na:b,c\n", ':'),
            ("alone\n", ','),
        ] {
            assert_eq!(parse(text).unwrap().separator(), separator, "{text}");
        }
    }

    #[test]
    fn rows_are_trimmed_and_keep_their_lines() {
        assert_eq!(
            rows(b"SEP=;\r\n\r\n a ; \"\xB0C\";;\r\n;;\r\n\r\n\"x\r\ny\";=\"01\";3\r\nlast"),
            [(3, "a¦°C".into()), (6, "x\ny¦01¦3".into()), (8, "last".into())]
        );
    }

    #[test]
    fn what_cannot_be_a_table_is_refused_by_line() {
        assert!(parse("a,b\n1,\"2\n3,4\n").unwrap_err().contains("line 2 that is never closed"));
        assert!(parse("a,".repeat(2000)).unwrap_err().contains("1024 columns"));
        assert!(parse("a".repeat(70_000)).unwrap_err().contains("64 KiB"));
        assert!(parse("a\n".repeat(1 << 20)).unwrap_err().contains("1 MiB"));
    }

    #[test]
    fn numbers_are_read_in_any_spelling_that_has_one_meaning() {
        for (cell, value) in [
            ("1,5", 1.5),
            ("0,125", 0.125),
            ("1,234.5", 1234.5),
            ("1.234,5", 1234.5),
            ("1\u{A0}234,5", 1234.5),
            ("1'234.5", 1234.5),
            ("1,23,456", 123_456.0),
            ("\u{2212}2,5E-1", -0.25),
            ("+.5", 0.5),
        ] {
            assert_eq!(number(cell, None), Ok(value), "{cell}");
        }
        for cell in ["", ".", "-", "NaN", "inf", "1e999", "1.2.3", "05.01.2026", "--1", "1 kW"] {
            assert_eq!(number(cell, None), Err(NumberError::NotANumber), "{cell}");
        }
    }

    #[test]
    fn an_ambiguous_number_is_settled_by_its_column() {
        let both = NumberError::Ambiguous { point: 1234.0, comma: 1.234 };
        assert_eq!(number("1,234", None), Err(both));
        assert_eq!(Decimal::of(["7", "1,234"]), None);
        assert_eq!(number("1,234", Decimal::of(["1,234", "0,5"])), Ok(1.234));
    }
}
