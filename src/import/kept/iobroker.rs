//! The table that ioBroker's Modbus adapter exports. A file holds one of the four Modbus tables.

use super::entry::{Entry, Swaps, integer, set_type};
use super::{Reading, first_cells, table_rows};
use crate::import::definition::Definition;
use crate::input::sheet::Row;
use crate::modbus::Table;
use crate::profile::Access;

pub fn is_one(text: &str) -> bool {
    first_cells(text).any(|cell| cell == "_address")
}

pub fn read(text: &str, reading: &mut Reading<'_>) -> Result<(), String> {
    let rows = table_rows(text, &['#'], reading.remarks)?;
    let is_heading = |row: &Row| row.cell(0).eq_ignore_ascii_case("_address");
    for part in rows.chunk_by(|_, next| !is_heading(next)) {
        let (heading, rows) = (&part[0], &part[1..]);
        if !is_heading(heading) {
            part.iter().for_each(|row| reading.remarks.skip(row, "it is above the first heading"));
            continue;
        }
        reading.remarks.heading(heading.line);
        let (table, first) = numbering(heading, rows, reading);
        for row in rows {
            let mut entry = Entry::of_row(row, &heading.cells);
            let device = entry.take("deviceid");
            reading.add(&device, entry, |entry| define(entry, table, first))?;
        }
    }
    Ok(())
}

/// The table, and the number of its wire address 0. Whether addresses are aliases such as 40001 is
/// a setting of the adapter, which the file does not hold.
fn numbering(heading: &Row, rows: &[Row], reading: &mut Reading<'_>) -> (Table, u32) {
    let has = |name: &str| heading.cells.iter().any(|cell| cell.eq_ignore_ascii_case(name));
    let lowest = rows.iter().filter_map(|row| integer(row.cell(0))).min().unwrap_or(0);
    let is_writable = has("wp") || has("poll");
    let table = reading.choices.table.unwrap_or(match (has("type"), is_writable) {
        (true, true) => Table::Holding,
        (true, false) if !has("role") && lowest / 10_000 == 4 => Table::Holding,
        (true, false) => Table::Input,
        (false, true) => Table::Coil,
        (false, false) => Table::Discrete,
    });
    let alias = match table {
        Table::Input => 30_001,
        Table::Holding => 40_001,
        Table::Discrete => 10_001,
        Table::Coil => 0,
    };
    let is_alias = !reading.choices.literal && alias > 0 && (alias..alias + 9999).contains(&lowest);
    let first = match (is_alias, reading.choices.base) {
        (true, base) => alias - 1 + base.unwrap_or(1),
        (false, base) => base.unwrap_or(0),
    };
    reading.remarks.note(format!(
        "Rows are in the {} table, and {first} is wire address 0; --table, --literal and --base say otherwise.",
        table.name()
    ));
    (table, first)
}

fn define(entry: &mut Entry, table: Table, first: u32) -> Result<Definition, String> {
    let mut row = entry.locate("_address", table, first)?;
    let (kind, length) = (entry.word("type", ""), entry.length("len")?);
    // Big-endian, little-endian, swapped words or swapped bytes.
    let ending = ["be", "le", "sw", "sb"].into_iter().find(|ending| kind.ends_with(ending));
    let (stem, ending) = kind.split_at(kind.len() - ending.map_or(0, str::len));
    let name = match (stem, ending) {
        ("float", _) => "float32",
        ("double", _) => "float64",
        // The register's low byte.
        ("uint8", "be") => "uint16",
        ("string" | "int16" | "uint16" | "int32" | "uint32" | "int64" | "uint64", _) => stem,
        _ => &kind,
    };
    set_type(&mut row, name, length);
    Swaps { words: matches!(ending, "le" | "sw"), bytes: matches!(ending, "le" | "sb") }
        .apply(&mut row);
    entry.scale("factor", &mut row);
    entry.doubt("formula", &mut row);
    entry.doubt("isscale", &mut row);
    row.access = Some(Access::ReadWrite);
    row.description = entry.take("description");
    Ok(row)
}
