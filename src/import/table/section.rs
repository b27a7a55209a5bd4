//! Cuts a file into stretches of rows that share their columns.

use super::columns::{Column, Columns};
use super::prose;
use super::rows::{is_title, lone_cell};
use crate::import::cell::{Format, Number, clean, is_number, keyword};
use crate::import::vocabulary::Vocabulary;
use crate::import::{Choices, MAX_CELL_CHARS, MAX_COLUMNS, MAX_ROWS, Remarks, too_many_rows};
use crate::input::sheet::{Row, Sheet};
use crate::modbus::Table;

const MOST_HEADING_ROWS: usize = 3;

#[derive(Debug, Default)]
pub struct Section {
    pub columns: Columns,
    pub rows: Vec<Row>,
    /// The tables that titles name, each with the title's line.
    pub titles: Vec<(usize, Table)>,
    /// The lines that are in no row: headings and rules, and text that wrapped.
    pub headings: Vec<usize>,
    pub wrapped: Vec<usize>,
    /// Some row has more than `MAX_COLUMNS` cells.
    pub is_too_wide: bool,
}

impl Section {
    /// The table that the last title above this line names.
    pub fn titled_table(&self, line: usize) -> Option<Table> {
        let above = self.titles.partition_point(|&(title, _)| title < line);
        self.titles[..above].last().map(|&(_, table)| table)
    }

    fn has_prefixed_numbers(&self) -> bool {
        let is_prefixed =
            |cell: &str| Number::parse(cell).is_some_and(|number| number.prefixed().is_some());
        let mut columns = self.columns.all(Column::Address);
        columns.any(|column| self.rows.iter().any(|row| is_prefixed(row.cell(column))))
    }

    pub fn is_addressed(&self, row: &Row) -> bool {
        row.cells.len() > 1 && self.columns.addresses().any(|column| is_number(row.cell(column)))
    }

    pub fn addressed_rows(&self) -> usize {
        self.rows.iter().filter(|row| self.is_addressed(row)).count()
    }
}

/// As a spreadsheet if it is one; else as columns aligned by spaces; else as running text.
pub fn of_text(text: &str, choices: &Choices) -> Result<Vec<Section>, String> {
    if text.lines().filter(|line| !line.trim().is_empty()).count() > 2 * MAX_ROWS
        || text.lines().filter(|line| line.contains(char::is_alphanumeric)).count() > MAX_ROWS
    {
        return Err(too_many_rows());
    }
    let running = prose::running(text);
    let is_enough = |sections: &[Section]| {
        2 * sections.iter().map(Section::addressed_rows).sum::<usize>() > running.addressed_rows()
    };
    let sheet = split(Sheet::parse(text.as_bytes(), usize::MAX)?.rows(), choices);
    if is_enough(&sheet) {
        return Ok(sheet);
    }
    let cuts = prose::cuts(text);
    for cuts in [None, Some(&cuts[..])] {
        let aligned = split(prose::aligned(text, cuts), choices);
        if is_enough(&aligned) && aligned.iter().all(|section| prose::is_even(section, cuts)) {
            return Ok(aligned);
        }
    }
    if running.addressed_rows() == 0 {
        return Err(NO_TABLE.into());
    }
    Ok(vec![running])
}

pub const NO_TABLE: &str = "holds no register table: it needs a column of addresses and one of \
                            names, under headings such as Address and Description";

/// Keeps the sections that list registers, and accounts for every line outside them.
pub fn register_maps(sections: Vec<Section>, remarks: &mut Remarks) -> Vec<Section> {
    // A manual that numbers its registers 30001 and so on also has tables of frames and functions.
    let is_prefixed = sections.iter().any(Section::has_prefixed_numbers);
    let is_headed = sections.iter().any(|section| section.columns.is_headed());
    let mut maps = Vec::new();
    for section in sections {
        section.headings.iter().for_each(|&line| remarks.heading(line));
        section.wrapped.iter().for_each(|&line| remarks.joined(line));
        if section.is_too_wide {
            remarks.unused_key(&format!("all after column {MAX_COLUMNS}"));
        }
        let is_typed = section.columns.find(Column::Type).is_some();
        let why = if is_headed && !section.columns.is_headed() {
            "it is under no heading of a register table"
        } else if section.addressed_rows() == 0 {
            "it has no address"
        } else if is_prefixed && !is_typed && !section.has_prefixed_numbers() {
            "its table does not look like a register map"
        } else {
            maps.push(section);
            continue;
        };
        for row in &section.rows {
            if is_title(row) { remarks.heading(row.line) } else { remarks.skip(row, why) }
        }
    }
    maps
}

pub fn split(rows: impl Iterator<Item = Row>, choices: &Choices) -> Vec<Section> {
    let (done, current, pending) = Default::default();
    let mut splitter = Splitter { vocabulary: &choices.vocabulary, done, current, pending };
    rows.for_each(|row| splitter.add(&row));
    splitter.settle_pending();
    let mut sections = splitter.done;
    sections.push(splitter.current);
    for section in &mut sections {
        section.columns.learn_from(&section.rows);
        choices.columns.iter().for_each(|&(role, column)| section.columns.assign(role, column));
    }
    sections
}

struct Splitter<'a> {
    vocabulary: &'a Vocabulary,
    done: Vec<Section>,
    current: Section,
    /// The rows since the last that held data. A heading is among them, if there is a new one.
    pending: Vec<Row>,
}

impl Splitter<'_> {
    fn add(&mut self, row: &Row) {
        self.current.is_too_wide |= row.cells.len() > MAX_COLUMNS;
        let tidy = |cell: &String| clean(&cell.chars().take(MAX_CELL_CHARS).collect::<String>());
        let cells = row.cells.iter().take(MAX_COLUMNS).map(tidy).collect();
        let row = Row { line: row.line, cells };
        if !row.cells.iter().any(|cell| cell.contains(char::is_alphanumeric)) {
            if self.starts_other_table(&row) {
                self.start_section(Columns::default(), self.pending.len() - 1);
                self.current.rows.append(&mut self.pending);
            }
            self.current.headings.push(row.line);
        } else if self.is_data(&row) {
            self.settle_pending();
            self.current.rows.push(row);
        } else {
            if lone_cell(&row).is_none() || row.cells.len() <= 2 {
                let table = keyword::table_in_title(&row.cells.join(" "));
                self.current.titles.extend(table.map(|table| (row.line, table)));
            }
            self.pending.push(row);
        }
    }

    /// Takes any heading out of the pending rows, and gives the others to their sections.
    fn settle_pending(&mut self) {
        if let Some((columns, lines)) = find_heading(&self.pending, self.vocabulary) {
            self.pending.retain(|row| !lines.contains(&row.line));
            if columns.roles != self.current.columns.roles {
                // Only the title just above a later heading belongs to the new table.
                let above = self.pending.partition_point(|row| row.line < lines[0]);
                let has_title = self.current.columns.is_headed()
                    && self.pending[..above].last().is_some_and(is_title);
                self.start_section(columns, above - usize::from(has_title));
            }
            self.current.headings.extend(lines);
        }
        self.current.rows.append(&mut self.pending);
    }

    /// Ends the section after this many of the pending rows, and goes on under its last title.
    fn start_section(&mut self, columns: Columns, after: usize) {
        self.current.rows.extend(self.pending.drain(..after));
        let titles = self.current.titles.last().copied().into_iter().collect();
        let next = Section { columns, titles, ..Section::default() };
        self.done.push(std::mem::replace(&mut self.current, next));
    }

    /// Whether the row is Markdown's rule under a heading that has other columns, and names no
    /// addresses. The bytes of an example frame would pass for them.
    fn starts_other_table(&self, row: &Row) -> bool {
        let width = self.current.columns.headings.len();
        let is_rule = row.cells.iter().filter(|cell| cell.contains("---")).count() >= 2;
        let is_other = |heading: &Row| {
            heading.line + 1 == row.line
                && heading.cells.len() != width
                && Columns::from_heading(&[heading], self.vocabulary).is_none()
        };
        is_rule
            && width > 0
            && row.cells.len() != width
            && self.pending.last().is_some_and(is_other)
    }

    /// Names such as "Power factor" hold the words of headings, so the columns are asked first:
    /// the section's, and those of a heading just above.
    fn is_data(&self, row: &Row) -> bool {
        let Self { vocabulary, current, pending, .. } = self;
        let is_figure = |cell: &str| cell.contains(|c: char| c.is_ascii_digit()) && is_number(cell);
        let is_named = |cell: &str| vocabulary.column(cell).is_some();
        let is_placed = |columns: &Columns| columns.addresses().any(|at| is_figure(row.cell(at)));
        let kind = current.columns.cell(row, Column::Type);
        let is_typed =
            || Format::parse(kind).is_some() && !is_named(kind) && lone_cell(row).is_none();
        let may_head = || {
            row.cells.iter().filter(|cell| is_named(cell)).count() >= 3
                || !is_figure(row.cell(0)) && Columns::from_heading(&[row], vocabulary).is_some()
        };
        let is_under_heading =
            || find_heading(pending, vocabulary).is_some_and(|(new, _)| is_placed(&new));
        is_placed(&current.columns)
            || is_typed()
            || row.cells.iter().any(|cell| is_figure(cell)) && (!may_head() || is_under_heading())
    }
}

/// The columns, from as few of the last rows as make a whole heading, and the lines of those rows.
fn find_heading(rows: &[Row], vocabulary: &Vocabulary) -> Option<(Columns, Vec<usize>)> {
    let may_head = |row: &&Row| {
        lone_cell(row).is_none() && row.cells.iter().any(|cell| vocabulary.column(cell).is_some())
    };
    let mut rows: Vec<&Row> = rows.iter().rev().filter(may_head).take(MOST_HEADING_ROWS).collect();
    rows.reverse();
    let headings = (0..rows.len()).rev().filter_map(|first| {
        let lines = rows[first..].iter().map(|row| row.line).collect();
        Some((Columns::from_heading(&rows[first..], vocabulary)?, lines))
    });
    // A title above a whole heading names no more columns than the heading does.
    let known = |(columns, _): &(Columns, Vec<usize>)| columns.roles.iter().flatten().count();
    headings.reduce(|best, next| if known(&next) > known(&best) { next } else { best })
}
