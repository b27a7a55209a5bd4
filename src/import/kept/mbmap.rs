//! The mbmap format: version 2 is JSON, and version 1 is `@key=value` lines above a CSV table.

use super::entry::{Entry, Swaps, integer, look_up, set_type, unusable};
use super::tree::Node;
use super::{Reading, first_cells, table_rows};
use crate::import::cell::keyword;
use crate::import::definition::Definition;
use crate::modbus::{MAX_READ_REGISTERS, Table};

pub fn is_one(text: &str) -> bool {
    is_json(text) || first_cells(text).any(|cell| cell.starts_with("@mbmap"))
}

fn is_json(text: &str) -> bool {
    text.split("\"mbmap\"").skip(1).any(|after| after.trim_start().starts_with(':'))
}

/// JSON may write a character as two escapes, which YAML does not allow.
fn without_surrogates(text: &str) -> String {
    let mut pieces = text.split("\\u");
    let mut plain = pieces.next().unwrap_or("").to_owned();
    for piece in pieces {
        let code = piece.get(..4).and_then(|digits| u16::from_str_radix(digits, 16).ok());
        match code {
            Some(0xD800..=0xDBFF) => plain.extend(["\\uFFFD", &piece[4..]]),
            Some(0xDC00..=0xDFFF) => plain += &piece[4..],
            _ => plain.extend(["\\u", piece]),
        }
    }
    plain
}

pub fn read(text: &str, reading: &mut Reading<'_>) -> Result<(), String> {
    let (mut file, entries) = if is_json(text) {
        let root = Node::parse(&without_surrogates(text))?;
        let registers = root.get("registers").ok_or("has no `registers`")?;
        (root.entry(), registers.items().iter().map(|node| node.entry()).collect::<Vec<_>>())
    } else {
        let settings =
            text.lines().filter_map(|line| line.trim().strip_prefix('@')?.split_once('='));
        let rows = table_rows(text, &['#', '@'], reading.remarks)?;
        let (heading, rows) = rows.split_first().ok_or("has no table")?;
        reading.remarks.heading(heading.line);
        (
            Entry::new(1, settings),
            rows.iter().map(|row| Entry::of_row(row, &heading.cells)).collect(),
        )
    };
    let version = file.take("mbmap");
    if !matches!(integer(&version), Some(1 | 2)) {
        return Err(format!("is mbmap version \"{version}\", and only 1 and 2 are known"));
    }
    let blame = |why: String| format!("is no valid mbmap file: {why}");
    let name = format!("{} {}", file.take("vendor"), file.take("model"));
    reading.facts.name = Some(name.trim().to_owned()).filter(|name| !name.is_empty());
    let most = file.integer("max_read_registers").map_err(blame)?;
    reading.facts.max_registers = most.map(|most| most.clamp(1, MAX_READ_REGISTERS.into()) as u16);
    let first = file.integer("address_base").map_err(blame)?.unwrap_or(0);
    let swaps = swaps(&mut file, Swaps::NONE).map_err(blame)?;
    for entry in entries {
        reading.add("", entry, |entry| define(entry, first, swaps))?;
    }
    Ok(())
}

/// Each key overrides its own part of the default, and letters such as `cdab` override both.
fn swaps(entry: &mut Entry, mut swaps: Swaps) -> Result<Swaps, String> {
    const LETTERS: [(&str, Swaps); 4] = [
        ("abcd", Swaps::NONE),
        ("cdab", Swaps::WORDS),
        ("badc", Swaps::BYTES),
        ("dcba", Swaps::BOTH),
    ];
    for key in ["byte_order", "word_order"] {
        match entry.word(key, "").as_str() {
            "" => {}
            order @ ("big" | "little") if key == "byte_order" => swaps.bytes = order == "little",
            order @ ("big" | "little") => swaps.words = order == "little",
            other => swaps = look_up(&LETTERS, other).ok_or_else(|| unusable(key, other))?,
        }
    }
    Ok(swaps)
}

fn define(entry: &mut Entry, first: u32, default: Swaps) -> Result<Definition, String> {
    let table = entry.choice("area", "", &Table::ALL.map(|table| (table.name(), table)))?;
    let mut row = entry.locate("address", table, first)?;
    let (kind, length) = (entry.word("type", ""), entry.length("length")?);
    set_type(&mut row, if kind == "bool" { "uint16" } else { &kind }, length);
    swaps(entry, default)?.apply(&mut row);
    entry.scale("scale", &mut row);
    ["scale_factor", "bits", "bit"].into_iter().for_each(|key| entry.doubt(key, &mut row));
    row.access = keyword::access(&entry.word("access", "r"));
    row.description = entry.take("description");
    row.titles = vec![entry.take("group")];
    Ok(row)
}
