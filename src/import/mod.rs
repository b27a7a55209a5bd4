//! Turns a register map into a profile.
//!
//! | Stage | Module | Gives |
//! | --- | --- | --- |
//! | Read | `kept` for another program's map, or `table` for text and a `workbook`'s sheet | a `Definition` for each register |
//! | Place | `map` | those that fit, in order of address |
//! | Bind | `bind`, with the words of the `vocabulary` | each one's quantity, or why it has none |
//! | Name | `map` | the profile's registers |
//! | Write | `write` | the profile |
//!
//! Every stage may use `cell`, which parses single cells and knows nothing of tables.
//!
//! Whatever the table leaves open is either refused, with the flag that decides it, or assumed
//! and said. Each row ends in the profile or in the `Remarks`.

mod bind;
mod cell;
mod definition;
mod kept;
mod map;
mod remarks;
mod table;
pub mod toml_text;
mod vocabulary;
mod workbook;
mod write;

pub use cell::Direction;
pub use remarks::Remarks;
pub use table::Column;
pub use vocabulary::{Vocabulary, one_of};
#[cfg(any(test, fuzzing))]
pub use workbook::xls::compound_file;

use std::collections::BTreeMap;

use self::definition::{Definition, Facts};
use crate::input::sheet::Decimal;
use crate::input::{MAX_DOCUMENT_BYTES, text};
use crate::modbus::Table;
use crate::profile::{DataType, Order};

/// A workbook may be this large.
pub const MAX_FILE_BYTES: usize = 8 << 20;
const MAX_TEXT_BYTES: usize = 2 << 20;
const MAX_ROWS: usize = 10_000;
const MAX_COLUMNS: usize = 64;
const MAX_CELL_CHARS: usize = 1000;

/// What the user has said about the table.
#[derive(Debug, Default)]
pub struct Choices {
    /// The maker and model.
    pub name: Option<String>,
    /// A workbook's sheet, by its name or its number from 1.
    pub sheet: Option<String>,
    /// One of the devices in a file that has several.
    pub device: Option<String>,
    /// The number of the first register: 0 or 1.
    pub base: Option<u32>,
    pub radix: Option<u32>,
    /// Numbers such as 40001 are ordinary addresses.
    pub literal: bool,
    pub table: Option<Table>,
    pub data_type: Option<DataType>,
    pub word_order: Option<Order>,
    pub scale: Option<Direction>,
    pub decimal: Option<Decimal>,
    /// Columns by their position, from 0.
    pub columns: Vec<(Column, usize)>,
    pub vocabulary: Vocabulary,
}

#[derive(Debug)]
pub struct Import {
    pub profile: String,
    pub rows: usize,
    pub remarks: Remarks,
}

/// `name` is for a map that gives none. Each error continues a sentence that starts with the
/// file's name.
pub fn import(bytes: &[u8], name: &str, choices: &Choices) -> Result<Import, Vec<String>> {
    let mut remarks = Remarks::default();
    let (definitions, facts) = read(bytes, choices, &mut remarks).map_err(|why| vec![why])?;
    let map = map::build(definitions, choices, &mut remarks);
    if !remarks.questions.is_empty() {
        return Err(remarks.questions);
    }
    remarks.skipped.sort();
    if map.registers.is_empty() {
        let why = remarks.skipped.first().map(|(line, why)| format!("; line {line}: {why}"));
        return Err(vec![format!("has no row that can be a register{}", why.unwrap_or_default())]);
    }
    let name = choices.name.as_deref().or(facts.name.as_deref()).unwrap_or(name);
    let profile = write::profile(name, &map, &facts, &remarks);
    if profile.len() > MAX_DOCUMENT_BYTES {
        return Err(vec![format!("gives a profile that {}", text::over_limit(MAX_DOCUMENT_BYTES))]);
    }
    Ok(Import { profile, rows: map.registers.len(), remarks })
}

fn read(
    bytes: &[u8],
    choices: &Choices,
    remarks: &mut Remarks,
) -> Result<(Vec<Definition>, Facts), String> {
    let sections = if workbook::is_one(bytes) {
        workbook::read(bytes, choices, remarks)?
    } else if choices.sheet.is_some() {
        return Err("is not a workbook, so --sheet does not apply".into());
    } else if bytes.len() > MAX_TEXT_BYTES {
        return Err(text::over_limit(MAX_TEXT_BYTES));
    } else {
        let text = text::decode(bytes, Some(encoding_rs::WINDOWS_1252))?;
        if text::decode(bytes, None).is_err() {
            remarks.note("The file is not Unicode, and was read as Windows-1252. If names look wrong, save it as UTF-8.");
        }
        if let Some(read) = kept::read(&text, choices, remarks) {
            return read;
        }
        table::of_text(&text, choices)?
    };
    if choices.device.is_some() {
        return Err("is a plain table of one device, so --device does not apply".into());
    }
    Ok((table::read(sections, choices, remarks), Facts::default()))
}

fn too_many_rows() -> String {
    format!("has more than the limit of {MAX_ROWS} rows")
}

fn commonest<T: Ord>(items: impl Iterator<Item = T>) -> Option<T> {
    let mut counts = BTreeMap::new();
    items.for_each(|item| *counts.entry(item).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map(|(item, _)| item)
}
