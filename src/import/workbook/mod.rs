//! Excel and OpenDocument workbooks. A small file can unpack to gigabytes, so each size is checked
//! before calamine is let at it.

mod ods;
pub mod xls;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{Cursor, Read};

use calamine::{Data, Ods, Reader, Xls, XlsError, XlsOptions, Xlsx};

use super::table::{self, Section};
use super::{Choices, MAX_CELL_CHARS, MAX_COLUMNS, MAX_ROWS, Remarks, too_many_rows};
use crate::input::sheet::Row;

const ZIP: &[u8] = b"PK\x03\x04";
const COMPOUND_FILE: &[u8] = b"\xD0\xCF\x11\xE0";
const MAX_UNPACKED_BYTES: usize = 32 << 20;
const MAX_SHEETS: usize = 256;
/// Of all sheets. xls and ods are held as rectangles, so their empty cells count too.
const MAX_CELLS: usize = 1_000_000;

type Bytes<'a> = Cursor<&'a [u8]>;

pub fn is_one(bytes: &[u8]) -> bool {
    bytes.starts_with(ZIP) || bytes.starts_with(COMPOUND_FILE)
}

/// The chosen sheet, or else the one with the most registers.
pub fn read(
    bytes: &[u8],
    choices: &Choices,
    remarks: &mut Remarks,
) -> Result<Vec<Section>, String> {
    let mut book = Book::open(bytes)?;
    let names = book.names();
    if names.len() > MAX_SHEETS {
        return Err(too_many_sheets());
    }
    let wanted = match &choices.sheet {
        None => 0..names.len(),
        Some(sheet) => find_sheet(&names, sheet).map(|index| index..index + 1)?,
    };
    let (mut best, mut budget) = (None, Budget::default());
    for index in wanted {
        let rows = book.rows(&names[index], &mut budget)?;
        if rows.len() > MAX_ROWS {
            let name = &names[index];
            return Err(format!(
                "{} in the sheet \"{name}\"; --sheet picks another",
                too_many_rows()
            ));
        }
        let sections = table::split(rows.into_iter(), choices);
        // Any column of numbers would pass for addresses, so a table with a heading comes first.
        let count = |is_headed: bool| -> usize {
            let alike = sections.iter().filter(|one| one.columns.is_headed() == is_headed);
            alike.map(Section::addressed_rows).sum()
        };
        let score = (count(true), count(false));
        if score > best.as_ref().map_or((0, 0), |&(score, _, _)| score) {
            best = Some((score, index, sections));
        }
    }
    let (_, index, sections) = best.ok_or(table::NO_TABLE)?;
    if names.len() > 1 {
        let (name, others) = (&names[index], listed(&names, Some(index)));
        remarks.note(format!("The sheet \"{name}\" was read. --sheet picks another: {others}."));
    }
    Ok(sections)
}

/// By its name, or else by its number from 1.
fn find_sheet(names: &[String], sheet: &str) -> Result<usize, String> {
    let plain = |name: &str| name.trim().to_lowercase();
    let by_name = names.iter().position(|name| plain(name) == plain(sheet));
    let by_number = sheet.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
    let index = by_name.or(by_number).filter(|&index| index < names.len());
    index.ok_or_else(|| format!("has no sheet \"{sheet}\"; it has {}", listed(names, None)))
}

fn listed(names: &[String], but: Option<usize>) -> String {
    let others = names.iter().enumerate().filter(|&(index, _)| Some(index) != but);
    let numbered = others.map(|(index, name)| format!("{} \"{name}\"", index + 1));
    numbered.collect::<Vec<_>>().join(", ")
}

enum Book<'a> {
    Xlsx(Xlsx<Bytes<'a>>),
    Xls(Xls<Cursor<Vec<u8>>>),
    Ods(Ods<Bytes<'a>>),
}

fn damaged(error: impl Display) -> String {
    format!("cannot be read as an xlsx, xls or ods workbook ({error}); save it again, or as CSV")
}

fn too_large() -> String {
    format!("unpacks to more than the limit of {} MiB", MAX_UNPACKED_BYTES >> 20)
}

fn too_many_sheets() -> String {
    format!("has more than the limit of {MAX_SHEETS} sheets")
}

fn too_many_cells() -> String {
    format!("spans more than the limit of {MAX_CELLS} cells; copy the table into a new workbook")
}

impl<'a> Book<'a> {
    fn open(bytes: &'a [u8]) -> Result<Self, String> {
        if bytes.starts_with(COMPOUND_FILE) {
            let file = Cursor::new(xls::values_only(bytes)?);
            let mut options = XlsOptions::default();
            options.max_cells = MAX_CELLS;
            return Xls::new_with_options(file, options).map(Self::Xls).map_err(
                |error| match error {
                    XlsError::CellLimitExceeded { .. } => too_many_cells(),
                    error => damaged(error),
                },
            );
        }
        // The sizes that an archive states may be false, so its parts are unpacked and counted.
        let file = Cursor::new(bytes);
        let mut archive = zip::ZipArchive::new(file.clone()).map_err(damaged)?;
        let (mut budget, mut is_ods) = (Budget::default(), false);
        for index in 0..archive.len() {
            let mut part = Vec::new();
            let entry = archive.by_index(index).map_err(damaged)?;
            entry.take(MAX_UNPACKED_BYTES as u64 + 1).read_to_end(&mut part).map_err(damaged)?;
            budget.spend(0, part.len())?;
            is_ods |= part.starts_with(b"application/vnd.oasis.opendocument");
            ods::check_repeats(&String::from_utf8_lossy(&part))?;
        }
        if is_ods {
            Ods::new(file).map(Self::Ods).map_err(damaged)
        } else {
            Xlsx::new(file).map(Self::Xlsx).map_err(damaged)
        }
    }

    fn names(&self) -> Vec<String> {
        match self {
            Self::Xlsx(book) => book.sheet_names(),
            Self::Xls(book) => book.sheet_names(),
            Self::Ods(book) => book.sheet_names(),
        }
    }

    /// The filled rows of a sheet. A row's line is its number there.
    fn rows(&mut self, sheet: &str, budget: &mut Budget) -> Result<Vec<Row>, String> {
        let mut rows = BTreeMap::<usize, Vec<String>>::new();
        let mut put = |row: usize, column: usize, value: &Data| {
            let text = value.to_string();
            budget.spend(1, text.len())?;
            if !text.trim().is_empty() && rows.len() <= MAX_ROWS {
                // All that is too far to the right shares one cell, which is reported as not used.
                let (cells, column) = (rows.entry(row).or_default(), column.min(MAX_COLUMNS));
                budget.spend((column + 1).saturating_sub(cells.len() + 1), 0)?;
                cells.resize(cells.len().max(column + 1), String::new());
                cells[column] = text.chars().take(MAX_CELL_CHARS).collect();
            }
            Ok::<_, String>(())
        };
        let range = match self {
            Self::Xls(book) => book.worksheet_range(sheet).map_err(damaged)?,
            Self::Ods(book) => book.worksheet_range(sheet).map_err(damaged)?,
            // Cell by cell, so that it does not matter how far apart they are.
            Self::Xlsx(book) => {
                let mut cells = match book.worksheet_cells_reader(sheet) {
                    Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(Vec::new()),
                    cells => cells.map_err(damaged)?,
                };
                while let Some(cell) = cells.next_cell().map_err(damaged)? {
                    let (row, column) = cell.get_position();
                    if *cell.get_value() != calamine::DataRef::Empty {
                        put(row as usize, column as usize, &cell.get_value().clone().into())?;
                    }
                }
                calamine::Range::empty()
            }
        };
        let (top, left) = range.start().unwrap_or((0, 0));
        for (row, column, value) in range.used_cells() {
            put(top as usize + row, left as usize + column, value)?;
        }
        Ok(rows.into_iter().map(|(row, cells)| Row { line: row + 1, cells }).collect())
    }
}

#[derive(Default)]
struct Budget {
    cells: usize,
    bytes: usize,
}

impl Budget {
    fn spend(&mut self, cells: usize, bytes: usize) -> Result<(), String> {
        self.cells = self.cells.saturating_add(cells);
        self.bytes = self.bytes.saturating_add(bytes);
        if self.cells > MAX_CELLS {
            return Err(too_many_cells());
        }
        if self.bytes > MAX_UNPACKED_BYTES {
            return Err(too_large());
        }
        Ok(())
    }
}
