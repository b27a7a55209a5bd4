//! Sorts a section's rows into registers, titles, continuations and those that are left out.

use super::address::{Location, locate};
use super::columns::{Column, Columns, LABELS};
use super::section::Section;
use crate::import::cell::{Format, Words, shorten, starts_with_address};
use crate::import::{Choices, Remarks};
use crate::input::sheet::Row;

const MOST_TITLES: usize = 4;

/// A register's row, with the text of the rows that continue it.
pub struct Located<'a> {
    pub row: Row,
    pub columns: &'a Columns,
    pub location: Location,
    pub notes: String,
    pub titles: Vec<String>,
    /// The registers from its address up to that of the next row.
    pub room: Option<u16>,
    /// Its type and its length in registers, once `sizes` has found them.
    pub format: Option<Format>,
    pub length: Option<u16>,
}

impl Located<'_> {
    pub fn cell(&self, role: Column) -> &str {
        self.columns.cell(&self.row, role)
    }

    /// The two words after a label in its notes, such as "Data Format: Float".
    pub fn noted(&self, labels: &[&str]) -> Option<String> {
        let notes = self.notes.replace('：', ":");
        let lower = notes.to_ascii_lowercase();
        let after =
            |label: &&str| notes[lower.find(label)? + label.len()..].trim_start().strip_prefix(':');
        let words = labels.iter().find_map(after)?.split_whitespace().take(2);
        Some(words.take_while(|word| !word.contains(':')).collect::<Vec<_>>().join(" "))
    }

    /// Adds wrapped text to its name, or else to its notes.
    fn continue_with(&mut self, row: &Row, column: usize) {
        const LONGEST: usize = 4000;
        let is_label = LABELS.iter().any(|&role| self.columns.find(role) == Some(column));
        let text = self.row.cells.get_mut(column).filter(|_| is_label).unwrap_or(&mut self.notes);
        if text.len() < LONGEST {
            text.extend([" ", row.cell(column)]);
        }
    }
}

pub fn registers<'a>(
    section: &'a Section,
    choices: &Choices,
    remarks: &mut Remarks,
) -> Vec<Located<'a>> {
    let columns = &section.columns;
    let mut registers: Vec<Located<'_>> = Vec::new();
    // Each with its column: a title ends those that are as far to the right as itself.
    let mut titles: Vec<(usize, String)> = Vec::new();
    for (row, location) in section.rows.iter().zip(locate(section, choices, remarks)) {
        let lone = lone_cell(row).filter(|_| location.is_err());
        if let Some(column) = lone.filter(|&column| continues(row, column, columns))
            && let Some(last) = registers.last_mut()
        {
            last.continue_with(row, column);
            remarks.joined(row.line);
        } else if let Some(column) = lone.filter(|_| is_title(row)).or(group_title(row, columns)) {
            titles.retain(|&(other, _)| other < column);
            titles.truncate(MOST_TITLES - 1);
            titles.push((column, shorten(row.cell(column), 100)));
            remarks.heading(row.line);
        } else if let Ok(location) = location {
            let mut row = row.clone();
            if let Some(above) = registers.last_mut() {
                let Location { table, address, .. } = above.location;
                above.room =
                    location.address.checked_sub(address).filter(|_| table == location.table);
                if fill_merged(&mut row, &above.row, columns) {
                    remarks
                        .note_at(row.line, "empty cells were taken as merged with the phase above");
                }
            }
            let (notes, titles) = (notes(&row, columns), titles_of(&titles, &row, columns));
            let (room, format, length) = (None, None, None);
            registers.push(Located { row, columns, location, notes, titles, room, format, length });
        } else if let Err(why) = location {
            remarks.skip(row, why);
        }
    }
    registers
}

/// The titles above a row, and the groups that it names itself.
fn titles_of(titles: &[(usize, String)], row: &Row, columns: &Columns) -> Vec<String> {
    let groups = columns.all(Column::Group).map(|column| shorten(row.cell(column), 100));
    let all = titles.iter().map(|(_, title)| title.clone()).chain(groups);
    all.filter(|title| !title.is_empty()).collect()
}

/// The column of a row's only filled cell.
pub fn lone_cell(row: &Row) -> Option<usize> {
    let mut filled =
        (0..row.cells.len()).filter(|&at| row.cell(at).contains(char::is_alphanumeric));
    filled.next().filter(|_| filled.next().is_none())
}

/// A lone cell that starts with an address is a register that has lost its separators.
pub fn is_title(row: &Row) -> bool {
    let first =
        row.cells.iter().flat_map(|cell| cell.split([' ', ',', ';'])).find(|word| !word.is_empty());
    lone_cell(row).is_some() && !first.is_some_and(starts_with_address)
}

/// Whether a lone cell carries on the row above. Among the names, a capital starts a title.
fn continues(row: &Row, column: usize, columns: &Columns) -> bool {
    match columns.roles.get(column).copied().flatten() {
        Some(role) if LABELS.contains(&role) => !row.cell(column).starts_with(char::is_uppercase),
        Some(role) => role != Column::Group && !role.is_address(),
        None => column > 0,
    }
}

/// A row that names a group, and no register, though it may give the group's first address.
fn group_title(row: &Row, columns: &Columns) -> Option<usize> {
    let is_blank = |role| !columns.cell(row, role).contains(char::is_alphanumeric);
    let names_nothing = LABELS.into_iter().chain([Column::Type]).all(is_blank);
    columns
        .all(Column::Group)
        .filter(|&column| !row.cell(column).is_empty())
        .last()
        .filter(|_| names_nothing)
}

fn notes(row: &Row, columns: &Columns) -> String {
    let unnamed = (0..row.cells.len()).filter(|&column| columns.roles.get(column) == Some(&None));
    let prose = columns.all(Column::Notes).chain(unnamed).chain(columns.all(Column::Description));
    prose.map(|column| row.cell(column)).collect::<Vec<_>>().join(" ")
}

/// Manuals merge the cells that the phases of one reading share, and only the first row keeps them.
fn fill_merged(row: &mut Row, above: &Row, columns: &Columns) -> bool {
    use Column::{Divisor, Length, Multiplier, Notes, Scale, Type, Unit};
    const PHASES: [&str; 15] =
        ["a", "b", "c", "n", "ab", "bc", "ca", "ac", "bn", "cn", "an", "1", "2", "3", "l"];
    let is_lost =
        |role| columns.cell(row, role).is_empty() && !columns.cell(above, role).is_empty();
    let in_notes = || Format::leading(columns.cell(above, Notes)).is_some();
    if !(is_lost(Type) || is_lost(Unit) || is_lost(Notes) && in_notes()) {
        return false;
    }
    let stem = |row: &Row| {
        let names = LABELS.map(|role| Words::of(columns.cell(row, role)));
        let name = names.iter().rfind(|name| name.iter().next().is_some())?;
        Some(name.iter().filter(|word| !PHASES.contains(word)).collect::<Vec<_>>().join(" "))
    };
    let is_alike = |role| [columns.cell(above, role), ""].contains(&columns.cell(row, role));
    if stem(row).is_none() || stem(row) != stem(above) || !is_alike(Length) || !is_alike(Type) {
        return false;
    }
    let roles = [Type, Length, Unit, Multiplier, Divisor, Scale, Notes];
    let lost: Vec<usize> = roles
        .into_iter()
        .filter(|&role| is_lost(role))
        .filter_map(|role| columns.find(role))
        .collect();
    row.cells.resize(row.cells.len().max(above.cells.len()), String::new());
    for column in lost {
        row.cells[column] = above.cell(column).to_owned();
    }
    true
}
