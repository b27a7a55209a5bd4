//! An ods file says "this cell, a million times", and calamine makes every copy as it opens it.

use super::{Budget, MAX_CELLS, too_many_cells};

/// calamine also holds a row's empty cells, but for its last run of them. Formatting leaves many.
const MOST_HELD: usize = 4 * MAX_CELLS;

/// Refuses a part of the archive whose copies would exceed the limits.
pub fn check_repeats(xml: &str) -> Result<(), String> {
    if !xml.contains("<table:table") {
        return Ok(());
    }
    let count = |tag: &str, attribute: &str| {
        let Some((_, rest)) = tag.split_once(attribute) else { return 1 };
        let value = rest.split(['"', '\'']).nth(1).and_then(|value| value.parse::<u32>().ok());
        value.unwrap_or(u32::MAX) as usize
    };
    let mut budget = Budget::default();
    let (mut row, mut column, mut rows, mut copies) = (0_usize, 0_usize, 1, 1_usize);
    let (mut width, mut area, mut held, mut last_run) = (0, 0, 0_usize, 0);
    for tag in xml.split('<') {
        let name = tag.split([' ', '\t', '\r', '\n', '>', '/']).next().unwrap_or("");
        match name {
            "table:table" => (row, width, area) = (0, 0, 0),
            "table:table-row" => {
                rows = count(tag, "table:number-rows-repeated");
                (row, column, copies, last_run) = (row.saturating_add(rows), 0, 1, 0);
            }
            "table:table-cell" | "table:covered-table-cell" => {
                let columns = count(tag, "table:number-columns-repeated");
                (column, copies) = (column.saturating_add(columns), 1);
                held = held.saturating_add(std::mem::replace(&mut last_run, columns));
                if held > MOST_HELD {
                    return Err(too_many_cells());
                }
                if tag.contains("value") || tag.contains("formula") {
                    (width, copies) = (column.max(width), rows.saturating_mul(columns));
                    let before = std::mem::replace(&mut area, row.saturating_mul(width));
                    budget.spend(area - before, 0)?;
                }
            }
            _ => {}
        }
        let spaces = if name == "text:s" { count(tag, "text:c") } else { 0 };
        budget.spend(0, tag.len().saturating_add(spaces).saturating_mul(copies))?;
    }
    Ok(())
}
