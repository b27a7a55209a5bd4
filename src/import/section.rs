//! Cuts a file into stretches of rows that share their columns.

use super::address::Number;
use super::columns::{Column, Columns};
use super::format::table_in_words;
use super::spelling::{Words, clean};
use super::{Choices, MAX_TABLE_BYTES, Remarks, prose};
use crate::input::sheet::{Row, Sheet};
use crate::input::text;
use crate::modbus::Table;

const MAX_ROWS: usize = 10_000;
const MAX_CELL_CHARS: usize = 1000;
const MAX_COLUMNS: usize = 64;
const MOST_HEADING_ROWS: usize = 3;

#[derive(Debug, Default)]
pub struct Section {
    pub columns: Columns,
    pub rows: Vec<Row>,
    /// The tables that titles name, each with the title's line.
    pub titles: Vec<(usize, Table)>,
}

impl Section {
    /// The table that the last title above this line names.
    pub fn titled_table(&self, line: usize) -> Option<Table> {
        self.titles.iter().rfind(|(title, _)| *title < line).map(|&(_, table)| table)
    }

    fn has_prefixed_numbers(&self) -> bool {
        let is_prefixed =
            |cell: &str| Number::parse(cell).is_some_and(|number| number.prefixed().is_some());
        let mut columns = self.columns.all(Column::Address);
        columns.any(|column| self.rows.iter().any(|row| is_prefixed(row.cell(column))))
    }

    fn addressed_rows(&self) -> usize {
        let roles = self.columns.roles.iter().enumerate();
        let columns = roles.filter(|(_, role)| role.is_some_and(Column::is_address));
        let is_addressed = |row: &&Row| {
            row.cells.len() > 1
                && columns.clone().any(|(column, _)| Number::parse(row.cell(column)).is_some())
        };
        self.rows.iter().filter(is_addressed).count()
    }
}

pub fn read(
    bytes: &[u8],
    choices: &Choices,
    remarks: &mut Remarks,
) -> Result<Vec<Section>, String> {
    let mut sections = best_reading(bytes, choices)?;
    if text::decode(bytes, None).is_err() {
        remarks.note("The file is not Unicode, and was read as Windows-1252. If names look wrong, save it as UTF-8.");
    }
    // A manual that numbers its registers 30001 and so on also has tables of frames and functions.
    if sections.iter().any(Section::has_prefixed_numbers) {
        let is_stray = |section: &mut Section| {
            !section.has_prefixed_numbers() && section.columns.find(Column::Type).is_none()
        };
        let others = sections.extract_if(.., is_stray);
        for row in others.filter_map(|section| section.rows.into_iter().next()) {
            remarks.skipped.push((
                row.line,
                "the table that starts here does not look like a register map".into(),
            ));
        }
    }
    Ok(sections)
}

/// As a spreadsheet if it is one; else as columns aligned by spaces; else as running text.
fn best_reading(bytes: &[u8], choices: &Choices) -> Result<Vec<Section>, String> {
    let text = text::decode(bytes, Some(encoding_rs::WINDOWS_1252))?;
    if text.lines().filter(|line| line.contains(char::is_alphanumeric)).count() > MAX_ROWS {
        return Err(format!("has more than the limit of {MAX_ROWS} rows"));
    }
    let count = |sections: &[Section]| sections.iter().map(Section::addressed_rows).sum::<usize>();
    let running = prose::running(&text);
    let is_enough = |sections: &[Section]| 2 * count(sections) > running.rows.len();
    let sheet = split(Sheet::parse(bytes, MAX_TABLE_BYTES)?.rows(), choices);
    if is_enough(&sheet) {
        return Ok(sheet);
    }
    let aligned = split(prose::aligned(&text), choices);
    if is_enough(&aligned) && aligned.iter().all(prose::is_even) {
        return Ok(aligned);
    }
    if running.rows.is_empty() {
        return Err("holds no register table: it needs a column of addresses and one of names, \
                    under headings such as Address and Description"
            .into());
    }
    Ok(vec![running])
}

fn split(rows: impl Iterator<Item = Row>, choices: &Choices) -> Vec<Section> {
    let (mut sections, mut current) = (Vec::new(), Section::default());
    let mut heading: Vec<Row> = Vec::new();
    for row in rows {
        let tidy = |cell: &String| clean(&cell.chars().take(MAX_CELL_CHARS).collect::<String>());
        let row = Row { cells: row.cells.iter().take(MAX_COLUMNS).map(tidy).collect(), ..row };
        let filled = row.cells.iter().filter(|cell| cell.contains(char::is_alphanumeric)).count();
        if filled == 0 {
            continue;
        }
        if !is_data(&row, &current.columns) {
            let title = table_in_words(&Words::of(&row.cells.join(" ")));
            let is_caption = filled > 1 || row.cells.len() <= 2;
            current.titles.extend(title.filter(|_| is_caption).map(|table| (row.line, table)));
            if filled > 1 && row.cells.iter().any(|cell| Column::named(cell).is_some()) {
                heading.push(row);
            } else if heading.is_empty() && (!is_caption || filled > 2) {
                current.rows.push(row);
            }
            continue;
        }
        match find_columns(&heading) {
            Some(columns) if columns.roles != current.columns.roles => {
                let last_title = current.titles.last().copied();
                let next =
                    Section { columns, rows: Vec::new(), titles: last_title.into_iter().collect() };
                sections.push(std::mem::replace(&mut current, next));
            }
            Some(_) => {}
            None => current.rows.append(&mut heading),
        }
        heading.clear();
        current.rows.push(row);
    }
    current.rows.extend(
        heading.into_iter().filter(|row| find_columns(std::slice::from_ref(row)).is_none()),
    );
    sections.push(current);
    // What comes before the first heading is a title, whatever numbers it holds.
    if sections.len() > 1 {
        sections.remove(0);
    }
    for section in &mut sections {
        section.columns.learn_from(&section.rows);
        for &(role, column) in &choices.columns {
            let roles = &mut section.columns.roles;
            roles.resize(roles.len().max(column + 1), None);
            for other in
                roles.iter_mut().filter(|other| **other == Some(role) && role != Column::Ignore)
            {
                *other = None;
            }
            roles[column] = Some(role);
        }
    }

    sections
}

fn is_data(row: &Row, columns: &Columns) -> bool {
    let named = row.cells.iter().filter(|cell| Column::named(cell).is_some()).count();
    let is_number =
        |cell: &str| cell.contains(|c: char| c.is_ascii_digit()) && Number::parse(cell).is_some();
    let address = columns.roles.iter().position(|role| role.is_some_and(Column::is_address));
    address.is_some_and(|column| is_number(row.cell(column)))
        || named < 3 && row.cells.iter().take(6).any(|cell| is_number(cell))
}

/// From as few of the last rows as make a whole heading.
fn find_columns(rows: &[Row]) -> Option<Columns> {
    let headings = (1..=rows.len().min(MOST_HEADING_ROWS))
        .filter_map(|count| Columns::from_heading(&rows[rows.len() - count..]));
    // A title above a whole heading names no more columns than the heading does.
    let known = |columns: &Columns| columns.roles.iter().flatten().count();
    headings.reduce(|best, next| if known(&next) > known(&best) { next } else { best })
}
