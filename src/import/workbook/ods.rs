//! An ods file says "this cell, a million times", and calamine makes every copy as it opens it. So
//! the copies are counted first, with the same XML parser.

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::{Budget, MAX_CELLS, damaged, too_many_cells};

/// calamine also holds a row's empty cells, but for its last run of them. Formatting leaves many.
const MOST_HELD: usize = 4 * MAX_CELLS;

/// Refuses a part of the archive whose copies would exceed the limits.
pub fn check_repeats(xml: &str) -> Result<(), String> {
    if !xml.contains("<table:table") {
        return Ok(());
    }
    let (mut reader, mut count) = (Reader::from_str(xml), Count::default());
    reader.config_mut().expand_empty_elements = true;
    loop {
        let before = reader.buffer_position();
        match reader.read_event().map_err(damaged)? {
            Event::Start(tag) => count.open(&tag)?,
            Event::End(tag) if depth_of(tag.name().0).is_some() => count.depth -= 1,
            Event::Eof => return Ok(()),
            _ => {}
        }
        count.text((reader.buffer_position() - before) as usize)?;
    }
}

fn depth_of(name: &str) -> Option<u8> {
    match name {
        "table:table" => Some(1),
        "table:table-row" => Some(2),
        "table:table-cell" | "table:covered-table-cell" => Some(3),
        _ => None,
    }
}

#[derive(Default)]
struct Count {
    budget: Budget,
    /// Of the table, row or cell that is open.
    depth: u8,
    /// How often the open row is repeated, and how many copies the open cell has in all.
    rows: usize,
    copies: usize,
    /// How far the table reaches so far, and how far its filled cells do.
    row: usize,
    column: usize,
    width: usize,
    area: usize,
    held: usize,
    last_run: usize,
}

impl Count {
    fn open(&mut self, tag: &BytesStart<'_>) -> Result<(), String> {
        if tag.name().0 == "text:s" {
            return self.text(number(tag, "text:c")?);
        }
        let Some(depth) = depth_of(tag.name().0) else { return Ok(()) };
        if std::mem::replace(&mut self.depth, depth) + 1 != depth {
            return Err(damaged("it has a table within a table, or a cell outside one"));
        }
        match depth {
            1 => (self.row, self.width, self.area) = (0, 0, 0),
            2 => {
                self.rows = number(tag, "table:number-rows-repeated")?;
                self.row = self.row.saturating_add(self.rows);
                (self.column, self.last_run) = (0, 0);
            }
            _ => self.cell(tag)?,
        }
        Ok(())
    }

    fn cell(&mut self, tag: &BytesStart<'_>) -> Result<(), String> {
        let columns = number(tag, "table:number-columns-repeated")?;
        (self.column, self.copies) = (self.column.saturating_add(columns), 1);
        self.held = self.held.saturating_add(std::mem::replace(&mut self.last_run, columns));
        if self.held > MOST_HELD {
            return Err(too_many_cells());
        }
        if !(tag.contains("value") || tag.contains("formula")) {
            return Ok(());
        }
        (self.width, self.copies) =
            (self.column.max(self.width), self.rows.saturating_mul(columns));
        let before = std::mem::replace(&mut self.area, self.row.saturating_mul(self.width));
        self.budget.spend(self.area - before, 0)
    }

    fn text(&mut self, bytes: usize) -> Result<(), String> {
        self.budget.spend(0, bytes.saturating_mul(if self.depth == 3 { self.copies } else { 1 }))
    }
}

/// 1 if the tag does not have it. Even a row or cell that is repeated 0 times is read once.
fn number(tag: &BytesStart<'_>, name: &str) -> Result<usize, String> {
    let given = tag.try_get_attribute(name).map_err(damaged)?;
    Ok(given.map_or(1, |given| given.value.parse().unwrap_or(u32::MAX).max(1) as usize))
}
