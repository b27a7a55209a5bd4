//! modpoll's CSV: `device` rows, each with `poll` rows, each with `ref` rows.

use super::entry::{Entry, Swaps, integer, look_up, set_type};
use super::{Reading, first_cells, table_rows};
use crate::import::cell::keyword;
use crate::import::definition::Definition;
use crate::input::sheet::Row;
use crate::modbus::Table;

const REF: [&str; 7] = ["kind", "name", "address", "type", "access", "unit", "scale"];
const TABLES: [(&str, Table); 4] = [
    ("input_register", Table::Input),
    ("holding_register", Table::Holding),
    ("coil", Table::Coil),
    ("discrete_input", Table::Discrete),
];
/// The order of the bytes, then that of the words.
const ORDERS: [(&str, Swaps); 4] = [
    ("BE_BE", Swaps::NONE),
    ("BE_LE", Swaps::WORDS),
    ("LE_BE", Swaps::BYTES),
    ("LE_LE", Swaps::BOTH),
];

pub fn is_one(text: &str) -> bool {
    let cells: Vec<String> = first_cells(text).collect();
    ["poll", "ref"].iter().all(|kind| cells.iter().any(|cell| cell == kind))
}

/// One read request, and how its reply is decoded.
struct Poll {
    table: Table,
    addresses: std::ops::Range<u32>,
    swaps: Swaps,
}

impl Poll {
    fn parse(row: &Row) -> Option<Self> {
        let table = look_up(&TABLES, &row.cell(1).to_lowercase())?;
        let swaps = look_up(&ORDERS, &row.cell(4).to_uppercase())?;
        let (start, size) = (integer(row.cell(2))?, integer(row.cell(3))?);
        Some(Self { table, addresses: start..start.checked_add(size)?, swaps })
    }
}

pub fn read(text: &str, reading: &mut Reading<'_>) -> Result<(), String> {
    let (mut device, mut poll) = (String::new(), None);
    let (mut polled, mut listed) = (0_u64, 0_u64);
    for row in table_rows(text, &['#'], reading.remarks)? {
        match row.cell(0).to_lowercase().as_str() {
            "device" => {
                (device, poll) = (row.cell(1).to_owned(), None);
                reading.remarks.heading(row.line);
            }
            "poll" => {
                poll = Poll::parse(&row);
                match &poll {
                    Some(poll) => {
                        polled += poll.addresses.len() as u64;
                        reading.remarks.heading(row.line);
                    }
                    None => reading.remarks.skip(&row, "it is no valid poll"),
                }
            }
            "ref" => reading.add(&device, Entry::of_row(&row, &REF), |entry| {
                let row = define(entry, poll.as_ref().ok_or("it follows no valid poll")?)?;
                listed += u64::from(row.length);
                Ok(row)
            })?,
            _ => reading.remarks.skip(&row, "it is no device, poll or ref"),
        }
    }
    reading.facts.has_readable_gaps = polled > listed;
    Ok(())
}

fn define(entry: &mut Entry, poll: &Poll) -> Result<Definition, String> {
    entry.take("kind");
    let mut row = entry.locate("address", poll.table, 0)?;
    if !poll.addresses.contains(&row.address.into()) {
        return Err("it is outside its poll".into());
    }
    let kind = entry.word("type", "");
    match kind.strip_prefix("string").map(str::parse::<u16>) {
        Some(Ok(characters)) => set_type(&mut row, "string", characters.div_ceil(2).max(1)),
        _ if poll.table.holds_bits() => {
            row.length =
                kind.strip_prefix("bool").and_then(|bits| bits.parse().ok()).unwrap_or(1).max(1);
        }
        _ => set_type(&mut row, &kind, 1),
    }
    poll.swaps.apply(&mut row);
    row.access = keyword::access(&entry.word("access", "r"));
    // modpoll takes a scale of 0 as none.
    entry.fields.retain(|key, value| key != "scale" || value.parse() != Ok(0.0));
    entry.scale("scale", &mut row);
    Ok(row)
}
