//! What every reader makes of a map.

use super::cell::{Direction, shorten};
use crate::modbus::Table;
use crate::profile::{Access, DataType, Order};

/// What a map says of the whole device.
#[derive(Debug, Default)]
pub struct Facts {
    pub name: Option<String>,
    pub max_registers: Option<u16>,
    /// Its reader asks for addresses that have no row.
    pub has_readable_gaps: bool,
}

/// One row of the map, understood but not yet bound.
#[derive(Debug, Clone)]
pub struct Definition {
    pub line: usize,
    pub table: Table,
    pub address: u16,
    pub data_type: DataType,
    /// All of the row, which may be several values.
    pub length: u16,
    pub word_order: Option<Order>,
    pub byte_order: Option<Order>,
    pub factor: Option<(Direction, f64)>,
    /// Added after the factor.
    pub offset: Option<f64>,
    pub access: Option<Access>,
    pub default: Option<f64>,
    pub unit: String,
    pub name: String,
    /// How many words at the start of its name may only name the device.
    pub prefix: usize,
    pub description: String,
    pub quantity: String,
    pub notes: String,
    /// The titles and groups that it is under.
    pub titles: Vec<String>,
    /// Why a value would be encoded wrongly, so that the row must stay unbound. It is empty for a
    /// code, which needs no explaining.
    pub doubt: Option<String>,
}

impl Definition {
    /// One word, of which nothing else is known.
    pub fn at(line: usize, table: Table, address: u16) -> Self {
        Self {
            line,
            table,
            address,
            data_type: if table.holds_bits() { DataType::Bit } else { DataType::Raw },
            length: 1,
            word_order: None,
            byte_order: None,
            factor: None,
            offset: None,
            access: None,
            default: None,
            unit: String::new(),
            name: String::new(),
            prefix: 0,
            description: String::new(),
            quantity: String::new(),
            notes: String::new(),
            titles: Vec::new(),
            doubt: None,
        }
    }

    /// Makes it one value of this type. `length` is for the types that have none of their own.
    pub fn set_type(&mut self, data_type: DataType, length: u16) {
        (self.data_type, self.length) = (data_type, data_type.words().unwrap_or(length));
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        let names = [&self.name, &self.description, &self.quantity];
        names.into_iter().map(String::as_str).filter(|name| !name.is_empty())
    }

    /// What the map calls it.
    pub fn label(&self) -> &str {
        self.names().next().unwrap_or("")
    }

    pub fn is_writable(&self) -> bool {
        let access = self.access.or((self.table == Table::Coil).then_some(Access::ReadWrite));
        matches!(self.table, Table::Holding | Table::Coil)
            && access.is_some_and(|access| access != Access::Read)
    }

    pub fn values(&self) -> u16 {
        self.data_type.words().map_or(1, |words| self.length / words)
    }

    pub fn number(&self) -> String {
        self.table.manual_number(self.address)
    }
}

pub fn unknown_type(written: &str) -> String {
    format!("\"{}\" is no known type", shorten(written, 30))
}
