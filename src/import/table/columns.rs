//! What each column of a table holds, by its heading or else by its cells.

use super::rows::lone_cell;
use crate::import::Remarks;
use crate::import::cell::{Format, Unit, Words, is_number, keyword};
use crate::import::vocabulary::Vocabulary;
use crate::input::sheet::Row;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Column {
    Address,
    /// An address only where there is no other.
    #[value(skip)]
    Offset,
    HighByte,
    LowByte,
    Name,
    Description,
    Quantity,
    Type,
    Length,
    Unit,
    Multiplier,
    Divisor,
    /// A factor that does not say which way it goes.
    Scale,
    Access,
    Table,
    WordOrder,
    ByteOrder,
    Default,
    Notes,
    /// A category, which says what kind of rows these are.
    Group,
    /// The conductors, which complete the name.
    Phase,
    Ignore,
}

/// The columns that say what a row is.
pub const LABELS: [Column; 3] = [Column::Name, Column::Description, Column::Quantity];

impl Column {
    pub fn is_address(self) -> bool {
        matches!(self, Self::Address | Self::Offset | Self::LowByte)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Columns {
    pub roles: Vec<Option<Column>>,
    /// Each column's heading, from all the rows that it spans.
    pub headings: Vec<String>,
}

impl Columns {
    /// The lowest filled cell names a column, and those above it help.
    pub fn from_heading(rows: &[&Row], vocabulary: &Vocabulary) -> Option<Self> {
        let width = rows.iter().map(|row| row.cells.len()).max()?;
        let (mut roles, mut headings) = (Vec::new(), Vec::new());
        for column in 0..width {
            let cells: Vec<&str> =
                rows.iter().map(|row| row.cell(column)).filter(|cell| !cell.is_empty()).collect();
            let heading = cells.join(" ");
            let whole = vocabulary.column(&heading);
            let lowest = cells.last().and_then(|cell| vocabulary.column(cell));
            roles.push(lowest.or(whole));
            headings.push(heading);
        }
        let known = || roles.iter().flatten();
        (known().any(|role| role.is_address()) && known().count() >= 2)
            .then_some(Self { roles, headings })
    }

    pub fn all(&self, role: Column) -> impl Iterator<Item = usize> {
        (0..self.roles.len()).filter(move |&column| self.roles[column] == Some(role))
    }

    pub fn addresses(&self) -> impl Iterator<Item = usize> {
        (0..self.roles.len()).filter(|&column| self.roles[column].is_some_and(Column::is_address))
    }

    /// Gives a column the role that the user names, which any other column loses.
    pub fn assign(&mut self, role: Column, column: usize) {
        self.roles.resize(self.roles.len().max(column + 1), None);
        let others = self.roles.iter_mut().filter(|other| **other == Some(role));
        others.filter(|_| role != Column::Ignore).for_each(|other| *other = None);
        self.roles[column] = Some(role);
    }

    /// Names the filled columns that nothing reads. `address` speaks for the columns of addresses.
    pub fn report_unused(&self, rows: &[Row], remarks: &mut Remarks) {
        for (column, &role) in self.roles.iter().enumerate() {
            let is_used = match role {
                None | Some(Column::Ignore) => false,
                Some(Column::Address | Column::Group | Column::Notes) => true,
                Some(Column::Offset) => self.addresses().all(|other| self.roles[other] == role),
                Some(Column::HighByte) => self.find(Column::LowByte).is_some(),
                Some(Column::LowByte) => self.find(Column::HighByte).is_some(),
                Some(role) => self.find(role) == Some(column),
            };
            if !is_used && rows.iter().any(|row| !row.cell(column).is_empty()) {
                remarks.unused_column(column, self.heading(column));
            }
        }
    }

    pub fn find(&self, role: Column) -> Option<usize> {
        self.all(role).next()
    }

    pub fn cell<'a>(&self, row: &'a Row, role: Column) -> &'a str {
        self.find(role).map_or("", |column| row.cell(column))
    }

    pub fn heading(&self, column: usize) -> &str {
        self.headings.get(column).map_or("", String::as_str)
    }

    pub fn heading_of(&self, role: Column) -> &str {
        self.find(role).map_or("", |column| self.heading(column))
    }

    pub fn is_headed(&self) -> bool {
        !self.headings.is_empty()
    }

    /// Corrects headings that their cells belie, and names the columns that have none.
    pub fn learn_from(&mut self, rows: &[Row]) {
        const ROWS_SAMPLED: usize = 200;
        let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        self.roles.resize(width.max(self.roles.len()), None);
        let rows = rows.iter().filter(|row| lone_cell(row).is_none()).take(ROWS_SAMPLED);
        let rows: Vec<&Row> = rows.collect();
        let cells =
            |column| rows.iter().map(move |row| row.cell(column)).filter(|it| !it.is_empty());
        let samples: Vec<Sample<'_>> = (0..width).map(|at| Sample(cells(at).collect())).collect();
        for (column, sample) in samples.iter().enumerate() {
            self.roles[column] = self.corrected(column, sample);
        }
        let has_name = LABELS.into_iter().any(|role| self.find(role).is_some());
        let wanted: [(Column, bool, CellTest); 5] = [
            (Column::Address, self.addresses().next().is_none(), is_number),
            (Column::Type, true, is_type),
            (Column::Access, true, is_access),
            (Column::Unit, !self.is_headed(), |cell| Unit::parse(cell).is_some()),
            (Column::Name, !has_name, is_prose),
        ];
        for (role, is_wanted, test) in wanted {
            let fits = |&at: &usize| self.roles[at].is_none() && samples[at].mostly(test);
            if is_wanted
                && self.find(role).is_none()
                && let Some(column) = (0..width).find(fits)
            {
                self.roles[column] = Some(role);
            }
        }
    }

    /// The role that the column's cells bear out.
    fn corrected(&self, column: usize, cells: &Sample<'_>) -> Option<Column> {
        use Column::*;
        let Some(role) = self.roles[column] else { return cells.lists_phases().then_some(Phase) };
        let is_answer = |cell: &str| is_access(cell) || keyword::yes_or_no(cell).is_some();
        let is_plural = || Words::of(self.heading(column)).is("registers");
        match role {
            Type | Length if cells.mostly(is_type) => Some(Type),
            Type if cells.mostly(is_access) => Some(Access),
            Type if cells.mostly(is_table) => Some(Table),
            Table if !cells.mostly(is_table) => None,
            Quantity if cells.mostly(|cell| cell.parse::<u8>().is_ok()) => Some(Length),
            // "Registers" beside another address column counts them.
            Address if self.all(Address).count() > 1 && is_plural() => Some(Length),
            Address | Offset if !cells.0.iter().any(|cell| is_number(cell)) => None,
            // "Attribute" heads rights in some tables, and names in others.
            Access if !cells.mostly(is_answer) && cells.mostly(|cell| cell.len() > 4) => {
                self.find(Name).is_none().then_some(Name)
            }
            Name if !cells.mostly(is_prose) => Some(Ignore),
            role => Some(role),
        }
    }
}

/// The filled cells at the top of a column.
struct Sample<'a>(Vec<&'a str>);

type CellTest = fn(&str) -> bool;

impl Sample<'_> {
    fn mostly(&self, test: CellTest) -> bool {
        3 * self.0.iter().filter(|cell| test(cell)).count() > 2 * self.0.len()
    }

    fn lists_phases(&self) -> bool {
        let has = |phase: &&str| self.0.iter().any(|cell| cell.eq_ignore_ascii_case(phase));
        [["L1", "L2", "L3"], ["A", "B", "C"]].iter().any(|all| all.iter().all(has))
    }
}

fn is_type(cell: &str) -> bool {
    cell.len() <= 32 && Format::parse(cell).is_some()
}

fn is_access(cell: &str) -> bool {
    keyword::access(cell).is_some()
}

fn is_table(cell: &str) -> bool {
    keyword::table(cell).is_some() && Format::parse(cell).is_none()
}

fn is_prose(cell: &str) -> bool {
    cell.starts_with(char::is_alphabetic) && cell.len() > 1
        || cell.chars().filter(|c| c.is_alphabetic()).count() >= 2
}
