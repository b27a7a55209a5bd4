//! A register as another program's map gives it, and the keys that all those programs share.

use std::collections::BTreeMap;

use crate::import::MAX_CELL_CHARS;
use crate::import::cell::{Direction, clean, fold, scale, shorten};
use crate::import::definition::{Definition, unknown_type};
use crate::input::sheet::{self, Row};
use crate::modbus::Table;
use crate::profile::{DataType, Order};

/// A register as keys and values. A reader takes those that it knows, and the rest are reported.
pub struct Entry {
    pub line: usize,
    pub fields: BTreeMap<String, String>,
}

impl Entry {
    pub fn new<'a>(line: usize, fields: impl Iterator<Item = (&'a str, &'a str)>) -> Self {
        let tidy = |text: &str| clean(&shorten(text, MAX_CELL_CHARS));
        let fields = fields.filter(|(_, value)| !value.is_empty());
        let fields =
            fields.map(|(key, value)| (shorten(key, 40).trim().to_lowercase(), tidy(value)));
        Self { line, fields: fields.collect() }
    }

    /// A row of a table with these headings.
    pub fn of_row(row: &Row, headings: &[impl AsRef<str>]) -> Self {
        let extra = std::iter::repeat("those with no heading");
        let keys = headings.iter().map(AsRef::as_ref).chain(extra);
        Self::new(row.line, keys.zip(row.cells.iter().map(String::as_str)))
    }

    pub fn take(&mut self, key: &str) -> String {
        self.fields.remove(key).unwrap_or_default()
    }

    /// The value in lower case, or else the default.
    pub fn word(&mut self, key: &str, default: &str) -> String {
        self.fields.remove(key).as_deref().unwrap_or(default).to_lowercase()
    }

    /// What the value, or else the default, means among these choices.
    pub fn choice<T: Copy>(
        &mut self,
        key: &str,
        default: &str,
        choices: &[(&str, T)],
    ) -> Result<T, String> {
        let word = self.word(key, default);
        look_up(choices, &word).ok_or_else(|| unusable(key, &word))
    }

    pub fn integer(&mut self, key: &str) -> Result<Option<u32>, String> {
        let value = self.fields.remove(key);
        let read = |text: String| integer(&text).ok_or_else(|| unusable(key, &text));
        value.map(read).transpose()
    }

    /// A row at the address under `key`, where `first` stands for wire address 0.
    pub fn locate(&mut self, key: &str, table: Table, first: u32) -> Result<Definition, String> {
        let number = self.integer(key)?.ok_or("it has no address")?;
        let address = number.checked_sub(first).and_then(|address| address.try_into().ok());
        Ok(Definition::at(self.line, table, address.ok_or("its address is out of range")?))
    }

    pub fn length(&mut self, key: &str) -> Result<u16, String> {
        let length = self.integer(key)?.unwrap_or(1).max(1);
        length.try_into().map_err(|_| unusable(key, &length.to_string()))
    }

    /// Applies value = count × factor + offset.
    pub fn scale(&mut self, factor_key: &str, row: &mut Definition) {
        row.factor = self.term(factor_key, 1.0, row).map(|size| (Direction::Multiply, size));
        row.offset = self.term("offset", 0.0, row);
    }

    /// A factor or an offset, unless it is `plain` and so changes nothing.
    fn term(&mut self, key: &str, plain: f64, row: &mut Definition) -> Option<f64> {
        let text = self.fields.remove(key)?;
        match text.replace(',', ".").parse::<f64>() {
            Ok(number) if number == plain || !row.data_type.is_register_number() => None,
            Ok(number) if scale::is_usable(number) => Some(number),
            _ => {
                row.doubt = Some(unusable(key, &text));
                None
            }
        }
    }

    /// Leaves the row unbound if it has this key, whose effect is not reproduced.
    pub fn doubt(&mut self, key: &str, row: &mut Definition) {
        let value = self.fields.remove(key).filter(|value| !value.eq_ignore_ascii_case("false"));
        row.doubt = value.map(|value| unusable(key, &value)).or(row.doubt.take());
    }
}

pub fn look_up<T: Copy>(choices: &[(&str, T)], word: &str) -> Option<T> {
    choices.iter().find(|(name, _)| *name == word).map(|&(_, meaning)| meaning)
}

pub fn unusable(key: &str, value: &str) -> String {
    format!("its {key} \"{}\" cannot be used", shorten(value, 30))
}

/// Decimal, or hex after `0x`. A spreadsheet may have added decimals or an exponent.
pub fn integer(text: &str) -> Option<u32> {
    let text = fold(text);
    if let Some(digits) = text.strip_prefix("0x") {
        return u32::from_str_radix(digits, 16).ok();
    }
    // "40.001" is no whole number, and "40.000" may have a thousands mark.
    let number = sheet::number(&text, None).ok().filter(|number| number.fract() == 0.0)?;
    u32::try_from(number as i64).ok()
}

/// Gives a register the type that all these formats spell as `uint32`, `float32` or `string`.
/// `length` is for the types that have none of their own.
pub fn set_type(row: &mut Definition, name: &str, length: u16) {
    use DataType::*;
    const TYPES: [(&str, DataType); 9] = [
        ("int16", I16),
        ("uint16", U16),
        ("int32", I32),
        ("uint32", U32),
        ("int64", I64),
        ("uint64", U64),
        ("float32", F32),
        ("float64", F64),
        ("string", String),
    ];
    if !row.table.holds_bits() {
        let known = look_up(&TYPES, name);
        row.set_type(known.unwrap_or(Raw), length);
        row.doubt = known.is_none().then(|| unknown_type(name));
    }
}

/// How a value departs from big-endian.
#[derive(Clone, Copy)]
pub struct Swaps {
    pub words: bool,
    pub bytes: bool,
}

impl Swaps {
    pub const NONE: Self = Self { words: false, bytes: false };
    pub const WORDS: Self = Self { words: true, bytes: false };
    pub const BYTES: Self = Self { words: false, bytes: true };
    pub const BOTH: Self = Self { words: true, bytes: true };

    pub fn apply(self, row: &mut Definition) {
        let order = |is_swapped| Some(if is_swapped { Order::LowFirst } else { Order::HighFirst });
        (row.word_order, row.byte_order) = (order(self.words), order(self.bytes));
    }
}
