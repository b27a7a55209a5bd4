//! A row as users write it. The doc comments here become the JSON Schema's descriptions.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::encoding::{DataType, Order};
use super::file::{Access, Applies, OnWrite, Repeat, Rounding, Wiring};
use super::formulas::AngleRange;
use super::marker::StatedMarker;
use super::quirks::PowerFactorSign;
use super::role::Role;
use super::ruling::Basis;
use crate::input::untagged;
use crate::load::Signal;

/// A number, text or a waveform.
#[derive(Debug, Clone, JsonSchema)]
#[serde(untagged)]
#[schemars(rename = "RegisterValue")]
pub enum StatedValue {
    Text(String),
    Flag(bool),
    Signal(Signal),
}

untagged! {
    StatedValue, "a number, text or a waveform table",
    flag(flag) => Ok(StatedValue::Flag(flag)),
    text(text) => Ok(StatedValue::Text(text.to_owned())),
    float(number) => Ok(StatedValue::Signal(Signal::Number(number))),
    integer(number: i128) => Ok(StatedValue::Signal(Signal::Number(number as f64))),
    table(wave) => Ok(StatedValue::Signal(Signal::Wave(wave))),
}

fn number_or_flag<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::Bool(flag) => Ok(Some(flag.into())),
        other => f64::deserialize(other).map(Some).map_err(serde::de::Error::custom),
    }
}

/// One row of the register map. It is bound by `quantity`, `setting`, `value` or `words`; with
/// none of them, its name is taken as the quantity.
#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Register")]
pub struct RegisterFile {
    /// The address as sent on the wire, counted from 0.
    pub at: u16,
    /// Unique in the profile. A register replaces an inherited one of the same name.
    pub name: String,
    pub description: Option<String>,
    /// A quantity is converted to this unit, such as "kW".
    pub unit: Option<String>,
    #[serde(rename = "type")]
    pub data_type: Option<DataType>,
    /// The registers that a string takes.
    pub length: Option<u16>,
    pub word_order: Option<Order>,
    pub byte_order: Option<Order>,
    /// The value of one count.
    pub scale: Option<f64>,
    /// Counts in one unit, in place of `scale`.
    pub divisor: Option<f64>,
    /// Added to the value after scaling.
    pub offset: Option<f64>,
    /// The row that holds a power of ten by which the count is multiplied.
    pub scale_factor: Option<String>,
    /// The row that holds a number by which the count is multiplied.
    pub scale_by: Option<String>,
    /// The row that holds a number by which the count is divided.
    pub divide_by: Option<String>,
    /// The least and greatest power of ten: of a type that has its own, or else of a row that is
    /// the `scale_factor` of others. The least at which the values fit is used.
    pub exponents: Option<(i8, i8)>,
    /// The number shown for each whole value of a quantity, or in force for each code of a setting.
    pub map: Option<BTreeMap<String, f64>>,
    /// What the sign of this current, power or power factor means.
    pub sign: Option<PowerFactorSign>,
    /// The range of this angle.
    pub angle: Option<AngleRange>,
    /// Reads 1 while the quantity is above the value of this other row, and else 0.
    pub above: Option<String>,
    /// Text with `{serial}` in it, `{serial:8}` for 8 digits or `{serial:8X}` for 8 in hex.
    pub text: Option<String>,
    /// The values that share this register.
    pub fields: Option<Vec<FieldFile>>,
    /// The commands that a master writes to this block.
    pub commands: Option<Vec<CommandFile>>,
    /// With false, it always reads as "not available".
    pub available: Option<bool>,
    /// Its "not available" marker, in place of that of its type.
    pub unavailable: Option<StatedMarker>,
    /// It reads as "overflow" when its size is above this.
    pub overflow_above: Option<f64>,
    /// It exists only for a request of exactly its address and length, and may overlap another row.
    #[serde(default)]
    pub alone: bool,
    /// "counter" for a counter and "nearest" for the rest, if left out.
    pub rounding: Option<Rounding>,
    /// A counter starts again from zero at this value.
    pub rollover: Option<f64>,
    /// The measured quantity.
    pub quantity: Option<String>,
    /// A constant, or a waveform of the register's own.
    pub value: Option<StatedValue>,
    /// Constant raw words.
    pub words: Option<Vec<u16>>,
    pub setting: Option<Role>,
    /// A setting's first value.
    #[serde(default, deserialize_with = "number_or_flag")]
    #[schemars(with = "Option<f64>", extend("type" = ["number", "boolean"]))]
    pub default: Option<f64>,
    /// The least and greatest value that may be written.
    pub range: Option<(f64, f64)>,
    /// The only values that may be written.
    pub allowed: Option<Vec<f64>>,
    /// The only values that may be written, each with its meaning.
    pub codes: Option<BTreeMap<String, Value>>,
    /// Whether a setting takes values that are not whole. If left out, a float takes only whole
    /// ones when its `range` and `default` are whole.
    pub fractions: Option<bool>,
    /// The number that a master writes to a `word_order` setting.
    pub magic: Option<f64>,
    /// Writing this plus a number to a `password_entry` setting, while unlocked, makes the number
    /// the password.
    pub new_password_offset: Option<f64>,
    /// A write needs the meter unlocked.
    pub protected: Option<bool>,
    pub applies: Option<Applies>,
    /// "rw" for a setting and "r" for the rest, if left out.
    pub access: Option<Access>,
    pub on_write: Option<OnWrite>,
    /// The wiring systems in which this reads zero.
    pub zero_in: Option<Vec<Wiring>>,
    pub repeat: Option<Repeat>,
    /// Its constant value tells this kind of meter from others.
    #[serde(default)]
    pub identifies: bool,
    /// How far `note` can be trusted.
    pub basis: Option<Basis>,
    /// A remark on how this register behaves.
    pub note: Option<String>,
}

impl RegisterFile {
    pub fn is_available(&self) -> bool {
        self.available != Some(false)
    }
}

/// Some bits of a register. Its other keys are those of a row.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Field")]
pub struct FieldFile {
    /// The lowest and highest bit, counted from the least significant as 0.
    pub bits: (u8, u8),
    pub name: String,
    pub description: Option<String>,
    pub unit: Option<String>,
    /// It holds decimal digits, one in each four bits.
    #[serde(default)]
    pub bcd: bool,
    pub scale: Option<f64>,
    pub offset: Option<f64>,
    pub quantity: Option<String>,
    pub value: Option<StatedValue>,
    pub map: Option<BTreeMap<String, f64>>,
    pub setting: Option<Role>,
    pub default: Option<f64>,
    pub range: Option<(f64, f64)>,
    pub allowed: Option<Vec<f64>>,
    pub codes: Option<BTreeMap<String, Value>>,
    pub protected: Option<bool>,
    pub applies: Option<Applies>,
    pub on_write: Option<OnWrite>,
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Command")]
pub struct CommandFile {
    /// The first word that is written.
    pub code: u16,
    /// What follows it: each a setting's row, a part of the clock, or "" for a word that is ignored.
    #[serde(default)]
    pub parameters: Vec<String>,
    /// What it clears, in the words of a `reset` setting.
    #[serde(default)]
    pub reset: Vec<String>,
}
