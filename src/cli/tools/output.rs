//! Standard output and error, for people and for pipes.

use std::fmt::Display;
use std::io::{self, Write};

use crate::error::{Error, Result};
use crate::input::text::printable;

/// Returns whether anyone is still reading: a closed pipe is no failure.
pub fn print(text: &str) -> Result<bool> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        Err(error) => Err(Error::system(format!("cannot write the output: {error}"))),
    }
}

/// A line on standard error.
pub fn tell(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Rows as aligned columns, each line starting with `indent`.
pub fn columns<const N: usize>(
    indent: &str,
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    align(indent, rows.into_iter().collect::<Vec<_>>().as_flattened(), N)
}

/// Apart from `columns`, so that it is compiled once and not for each caller.
fn align(indent: &str, cells: &[String], in_a_row: usize) -> String {
    // One long cell must not push every row off the screen.
    const WIDEST: usize = 48;
    let cells: Vec<_> = cells.iter().map(|cell| printable(cell)).collect();
    let width = |column: usize| {
        let lengths = cells.chunks(in_a_row).map(|row| row[column].chars().count());
        lengths.filter(|&length| length <= WIDEST).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..in_a_row).map(width).collect();
    let lines = cells.chunks(in_a_row).map(|row| {
        let cells = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}  "));
        format!("{indent}{}\n", cells.collect::<String>().trim_end())
    });
    lines.collect()
}

/// CSV in which a spreadsheet takes no cell for a formula.
pub fn csv<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> String {
    let defuse = |cell: String| {
        let is_formula =
            cell.trim_start().starts_with(['=', '+', '-', '@']) || cell.starts_with(['\t', '\r']);
        if is_formula && cell.parse::<f64>().is_err() { format!("'{cell}") } else { cell }
    };
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in rows {
        // Rows of one length, written to memory, cannot fail.
        let _ = writer.write_record(row.map(defuse));
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}
