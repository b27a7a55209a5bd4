//! The rows under a recording's header, and what among them is not data.

use super::layout::Layout;
use super::records::{Record, Records};
use super::stamp::Stamp;
use super::{Keys, ReplayError};
use crate::input::sheet::{Decimal, Row, Sheet};

/// At most `limit` rows, and then an error. A day in one row counts as a row for each value.
pub fn data<'a>(
    sheet: &'a Sheet,
    layout: &'a Layout,
    limit: usize,
) -> impl Iterator<Item = Result<Row, ReplayError>> + 'a {
    let rows = sheet.rows().skip(layout.preamble.len());
    let rows = rows.flat_map(|row| match &layout.across {
        Some(_) if is_aside(layout, &row) => Vec::new(),
        Some(across) => across.unfold(&row),
        None => vec![row],
    });
    let mut count = 0;
    rows.map(move |row| {
        if is_aside(layout, &row) {
            return Ok(row);
        }
        count += 1;
        if count > limit {
            return Err(ReplayError::new(
                "file",
                format!("a recording is limited to {limit} rows"),
            ));
        }
        let beyond = layout.header.as_ref().map_or("", |header| row.cell(header.cells.len()));
        if sheet.separator() == ',' && beyond.parse::<u64>().is_ok() {
            return Err(ReplayError::new("file", "this row has more cells than the header")
                .line(row.line)
                .help(
                    "if its numbers have commas in them, quote them or separate cells with `;`",
                ));
        }
        Ok(row)
    })
}

/// A comment, or a header that is repeated.
pub fn is_aside(layout: &Layout, row: &Row) -> bool {
    row.cell(0).starts_with("# ") || layout.preamble.iter().any(|above| above.cells == row.cells)
}

pub fn join(row: &Row, columns: &[usize]) -> String {
    columns.iter().map(|&column| row.cell(column)).collect::<Vec<_>>().join(" ")
}

pub fn could_be_time(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
        || Stamp::parse(cell).is_some()
}

/// Totals, units and remarks under the table have words where the time would be.
pub fn drop_footer(records: &mut Records, layout: &Layout) -> Result<(), ReplayError> {
    let is_data = |record: Record<'_>| {
        could_be_time(if layout.time.is_empty() { record.value } else { record.time })
    };
    let last = records.iter().rposition(is_data);
    let last = last.ok_or_else(|| ReplayError::new("file", "no row holds a time and a number"))?;
    records.truncate(last + 1);
    Ok(())
}

/// The decimal mark, if the keys, the values or any other cell shows it.
pub fn decimal(sheet: &Sheet, layout: &Layout, keys: &Keys, records: &Records) -> Option<Decimal> {
    (keys.decimal)
        .or_else(|| Decimal::of(records.iter().map(|record| record.value)))
        .or_else(|| Decimal::of(sheet.rows().skip(layout.preamble.len()).flat_map(|row| row.cells)))
        .or_else(|| {
            // Where commas separate the cells, one that is not in a number is no decimal mark.
            let has_comma =
                |record: Record<'_>| record.value.contains(',') || record.time.contains(',');
            (sheet.separator() == ',' && !records.iter().any(has_comma)).then_some(Decimal::Point)
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_are_limited_and_a_day_counts_for_each_of_its_values() {
        for text in
            ["t,P\n0,1\n1,1\nt,P\n2,1\n3,1\n", "Day,00:00,12:00\n2026-01-05,1,2\n2026-01-06,3,4\n"]
        {
            let sheet = Sheet::parse(text.as_bytes(), 1 << 20).unwrap();
            let layout = Layout::find(&sheet, &Keys::default()).unwrap();
            let refusal = |limit| data(&sheet, &layout, limit).find_map(Result::err);
            assert!(refusal(4).is_none());
            assert_eq!(refusal(3).unwrap().message, "a recording is limited to 3 rows");
        }
    }
}
