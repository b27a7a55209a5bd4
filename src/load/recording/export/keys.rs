//! The values of the keys that settle how an export is read.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::input::untagged;
use crate::load::wave_spec::Column;

/// A column's name or its number from 1, or an array of them.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[serde(untagged)]
pub(in crate::load) enum Columns {
    One(Column),
    Several(Vec<Column>),
}

untagged! {
    Columns, "a column's name, its number from 1, or an array of them",
    text(name) => Ok(Columns::One(Column::Name(name.to_owned()))),
    integer(number: u16) => Ok(Columns::One(Column::Number(number))),
    array(columns) => Ok(Columns::Several(columns)),
}

impl Columns {
    pub fn to_vec(&self) -> Vec<Column> {
        match self {
            Self::One(column) => vec![column.clone()],
            Self::Several(columns) => columns.clone(),
        }
    }
}

/// What the values of a recording are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Holds {
    /// The power from each row until the next.
    Power,
    /// The energy of each row's interval.
    Energy,
    /// A running total of energy.
    Counter,
}

/// Which end of its interval the time of a recording's row marks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Stamps {
    /// The value is for the time that follows.
    Start,
    /// The value is for the time that went before.
    End,
}

/// The unit of a recording's values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "RecordingUnit")]
#[non_exhaustive]
pub enum Unit {
    /// `W`
    #[serde(rename = "W", alias = "w")]
    Watts,
    /// `kW`
    #[serde(rename = "kW", alias = "kw", alias = "KW")]
    Kilowatts,
    /// `MW`
    #[serde(rename = "MW")]
    Megawatts,
    /// `Wh`
    #[serde(rename = "Wh", alias = "wh", alias = "WH")]
    WattHours,
    /// `kWh`
    #[serde(rename = "kWh", alias = "kwh", alias = "KWh", alias = "KWH")]
    KilowattHours,
    /// `MWh`
    #[serde(rename = "MWh")]
    MegawattHours,
}

impl Unit {
    /// `word` is in lower case.
    pub(crate) fn named(word: &str) -> Option<Self> {
        Some(match word {
            "w" | "watt" | "watts" => Self::Watts,
            "kw" | "kilowatt" | "kilowatts" => Self::Kilowatts,
            "mw" | "megawatt" | "megawatts" => Self::Megawatts,
            "wh" | "watthours" | "wattstunden" => Self::WattHours,
            "kwh" | "kilowatthours" | "kilowattstunden" => Self::KilowattHours,
            "mwh" => Self::MegawattHours,
            _ => return None,
        })
    }

    pub(crate) fn times_hours(self) -> Self {
        match self {
            Self::Watts => Self::WattHours,
            Self::Kilowatts => Self::KilowattHours,
            Self::Megawatts => Self::MegawattHours,
            energy => energy,
        }
    }

    pub(crate) fn is_energy(self) -> bool {
        self.times_hours() == self
    }

    /// One of it, in watts or joules.
    pub(crate) fn size(self) -> f64 {
        match self {
            Self::Watts => 1.0,
            Self::Kilowatts => 1e3,
            Self::Megawatts => 1e6,
            Self::WattHours => 3.6e3,
            Self::KilowattHours => 3.6e6,
            Self::MegawattHours => 3.6e9,
        }
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
