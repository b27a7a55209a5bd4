//! What each column of a table holds, by its heading or else by its cells.

use super::address::Number;
use super::format::{self, Format};
use super::spelling::Words;
use super::unit::Unit;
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
    Ignore,
}

type CellTest = fn(&str) -> bool;

/// The first match decides, so the particular comes before the general.
const HEADINGS: [(&str, Column); 22] = [
    ("hi byte|high byte", Column::HighByte),
    ("lo byte|low byte", Column::LowByte),
    ("word order", Column::WordOrder),
    ("byte order|endianness|endian", Column::ByteOrder),
    ("parameter number|parameter no|end address|end register|unit id", Column::Ignore),
    ("register type|function code|function codes|fc|table|object type", Column::Table),
    ("length|len|size|words|bytes|count|qty|number of|no of|of registers|länge", Column::Length),
    ("multiplier|mult|resolution|multiply", Column::Multiplier),
    ("divisor|divider|divide", Column::Divisor),
    ("scale|scaling|factor|gain|weight|coefficient|ratio|faktor", Column::Scale),
    ("access|mode|r w|rw|read write|permission|attribute|zugriff", Column::Access),
    ("type|format|datatype|encoding|typ|datentyp", Column::Type),
    ("unit|units|uom|einheit|unité", Column::Unit),
    ("default|initial", Column::Default),
    ("range|note|notes|comment|comments|remark|remarks", Column::Notes),
    ("description|desc|meaning|definition|beschreibung|bezeichnung", Column::Description),
    ("quantity", Column::Quantity),
    ("name|parameter|parameters|label|variable|measurement|signal|tag|content", Column::Name),
    ("address|addr|adr|adresse|addresses|register|registers|reg|hex|dec|decimal", Column::Address),
    ("offset|index|start|modbus", Column::Offset),
    ("function", Column::Table),
    ("item|point|value|data", Column::Name),
];

impl Column {
    pub fn named(heading: &str) -> Option<Self> {
        const LONGEST_HEADING: usize = 60;
        let words = Some(heading).filter(|text| text.len() <= LONGEST_HEADING).map(Words::of)?;
        HEADINGS.iter().find(|(names, _)| words.has(names)).map(|&(_, column)| column)
    }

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
    pub fn from_heading(rows: &[Row]) -> Option<Self> {
        let width = rows.iter().map(|row| row.cells.len()).max()?;
        let (mut roles, mut headings) = (Vec::new(), Vec::new());
        for column in 0..width {
            let cells: Vec<&str> =
                rows.iter().map(|row| row.cell(column)).filter(|cell| !cell.is_empty()).collect();
            let heading = cells.join(" ");
            let whole = Column::named(&heading);
            let lowest = cells.last().and_then(|cell| Column::named(cell));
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

    pub fn find(&self, role: Column) -> Option<usize> {
        self.all(role).next()
    }

    pub fn cell<'a>(&self, row: &'a Row, role: Column) -> &'a str {
        self.find(role).map_or("", |column| row.cell(column))
    }

    pub fn heading(&self, column: usize) -> &str {
        self.headings.get(column).map_or("", String::as_str)
    }

    /// Corrects headings that their cells belie, and names the columns that have none.
    pub fn learn_from(&mut self, rows: &[Row]) {
        const ROWS_SAMPLED: usize = 200;
        let rows = &rows[..rows.len().min(ROWS_SAMPLED)];
        let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        self.roles.resize(width.max(self.roles.len()), None);
        let mostly = |column: usize, test: CellTest| {
            let filled = rows.iter().map(|row| row.cell(column)).filter(|cell| !cell.is_empty());
            3 * filled.clone().filter(|cell| test(cell)).count() > 2 * filled.count()
        };
        let is_type = |cell: &str| cell.len() <= 32 && Format::parse(cell).is_some();
        let is_access = |cell: &str| format::access(cell).is_some();
        let is_table = |cell: &str| format::table(cell).is_some() && Format::parse(cell).is_none();
        let is_number = |cell: &str| Number::parse(cell).is_some();
        let is_count = |cell: &str| cell.parse::<u8>().is_ok();
        let is_unit = |cell: &str| Unit::parse(cell).is_some();
        let is_prose = |cell: &str| cell.chars().filter(|c| c.is_alphabetic()).count() >= 2;
        for column in 0..width {
            self.roles[column] = match self.roles[column] {
                Some(Column::Type) if mostly(column, is_type) => Some(Column::Type),
                Some(Column::Type) if mostly(column, is_access) => Some(Column::Access),
                Some(Column::Type) if mostly(column, is_table) => Some(Column::Table),
                Some(Column::Length) if mostly(column, is_type) => Some(Column::Type),
                Some(Column::Table) if !mostly(column, is_table) => None,
                Some(Column::Quantity) if mostly(column, is_count) => Some(Column::Length),
                Some(Column::Address) if self.is_count_heading(column) => Some(Column::Length),
                Some(Column::Address | Column::Offset)
                    if !rows.iter().any(|row| is_number(row.cell(column))) =>
                {
                    None
                }
                Some(Column::Name) if !mostly(column, is_prose) => Some(Column::Ignore),
                role => role,
            };
        }
        let has_address = self.roles.iter().flatten().any(|role| role.is_address());
        let has_name = [Column::Name, Column::Description, Column::Quantity]
            .into_iter()
            .any(|role| self.find(role).is_some());
        let wanted: [(Column, bool, CellTest); 5] = [
            (Column::Address, !has_address, is_number),
            (Column::Type, true, is_type),
            (Column::Access, true, is_access),
            (Column::Unit, self.headings.is_empty(), is_unit),
            (Column::Name, !has_name, is_prose),
        ];
        for (role, is_wanted, test) in wanted {
            let free =
                (0..width).find(|&column| self.roles[column].is_none() && mostly(column, test));
            if let Some(column) = free.filter(|_| is_wanted && self.find(role).is_none()) {
                self.roles[column] = Some(role);
            }
        }
    }

    /// "Registers" beside another address column counts them.
    fn is_count_heading(&self, column: usize) -> bool {
        Words::of(self.heading(column)).is("registers") && self.all(Column::Address).count() > 1
    }
}
