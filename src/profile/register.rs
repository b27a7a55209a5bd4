//! One validated row of a register map.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;

use super::computed::{Computed, Field};
use super::encoding::{Encoding, TypeClass};
use super::file::{Access, OnWrite, Wiring};
use super::formulas::AngleRange;
use super::links::Scaling;
use super::quantity::Quantity;
use super::quirks::PowerFactorSign;
use crate::load::Wave;
use crate::modbus::Table;

#[derive(Debug, Clone)]
pub enum Binding {
    /// `factor` converts from the model's unit to the register's.
    Quantity {
        quantity: Quantity,
        factor: f64,
    },
    /// A position in the profile's settings.
    Setting(usize),
    Wave(Arc<Wave>),
    /// Text or raw words, as they go on the wire.
    Words(Box<[u16]>),
    Computed(Box<Computed>),
}

impl Binding {
    pub fn quantity(&self) -> Option<Quantity> {
        if let Self::Quantity { quantity, .. } = *self { Some(quantity) } else { None }
    }
}

/// How a row shows its quantity, where that is not as the meter works it out.
#[derive(Debug, Clone)]
pub struct Shaping {
    pub map: Vec<(f64, f64)>,
    pub sign: Option<PowerFactorSign>,
    pub angle: Option<AngleRange>,
    pub overflow_above: Option<f64>,
}

#[derive(Debug, Clone)]
pub struct Register {
    pub table: Table,
    pub address: u16,
    /// In words, or 1 for a bit.
    pub length: u16,
    /// Where its words lie in a meter's image.
    pub offset: usize,
    /// How many registers from this one on have no gap between them and are alike in being
    /// readable, so that a read can copy them together.
    pub run: usize,
    pub access: Access,
    pub name: String,
    pub description: String,
    pub unit: String,
    pub encoding: Encoding,
    pub binding: Binding,
    pub on_write: Option<OnWrite>,
    pub rollover: Option<f64>,
    pub zero_in: Vec<Wiring>,
    /// Its constant value tells this kind of meter from others.
    pub identifies: bool,
    /// It exists only for a request of exactly its address and length.
    pub alone: bool,
    pub shaping: Option<Box<Shaping>>,
    pub scaling: Option<Box<Scaling>>,
}

/// The factor of each row that others scale, at one refresh. `None` for a profile with no such row.
pub type Factors = Option<Arc<Vec<f64>>>;

/// What a register's words mean.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
#[non_exhaustive]
pub enum RegisterValue {
    /// In the register's unit. NaN and infinity become null in JSON.
    Number(#[schemars(with = "Option<f64>")] f64),
    /// A string, raw words in hex, or bit fields as `name=value`.
    Text(String),
}

impl RegisterValue {
    /// The number, if it is one.
    pub fn number(&self) -> Option<f64> {
        if let Self::Number(number) = self { Some(*number) } else { None }
    }
}

impl fmt::Display for RegisterValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) if *number != 0.0 && !(1e-6..1e15).contains(&number.abs()) => {
                write!(f, "{number:.6e}")
            }
            Self::Number(number) => write!(f, "{number}"),
            Self::Text(text) => write!(f, "{text:?}"),
        }
    }
}

impl Register {
    /// One past its last address.
    #[inline]
    pub fn end(&self) -> u32 {
        u32::from(self.address) + u32::from(self.length)
    }

    #[inline]
    pub fn image_range(&self) -> Range<usize> {
        self.offset..self.offset + usize::from(self.length)
    }

    /// Whether all of it is among the `count` registers from `start`.
    pub fn is_within(&self, start: u16, count: u16) -> bool {
        self.address >= start && self.end() <= u32::from(start) + u32::from(count)
    }

    /// The part of it among the `count` registers from `start`, which must overlap it: as
    /// positions in its own words, and in the requested ones.
    #[inline]
    pub fn overlap(&self, start: u16, count: u16) -> (Range<usize>, Range<usize>) {
        let (address, start) = (usize::from(self.address), usize::from(start));
        let (from, to) =
            (address.max(start), (self.end() as usize).min(start + usize::from(count)));
        (from - address..to - address, from - start..to - start)
    }

    #[inline]
    pub fn is_readable(&self) -> bool {
        self.access != Access::Write
    }

    pub fn quantity(&self) -> Option<Quantity> {
        self.binding.quantity()
    }

    pub fn computed(&self) -> Option<&Computed> {
        if let Binding::Computed(computed) = &self.binding { Some(computed) } else { None }
    }

    pub fn fields(&self) -> &[Field] {
        if let Some(Computed::Fields(fields)) = self.computed() { fields } else { &[] }
    }

    /// Itself, and then its bit fields.
    pub fn with_fields(&self) -> impl Iterator<Item = &Self> {
        [self].into_iter().chain(self.fields().iter().map(|field| &field.register))
    }

    /// Whether it shows codes in place of its quantity's own values.
    pub fn is_mapped(&self) -> bool {
        self.shaping.as_ref().is_some_and(|shaping| !shaping.map.is_empty())
    }

    /// False if it always reads as "not available".
    pub fn is_available(&self) -> bool {
        !matches!(&self.binding, Binding::Wave(wave) if wave.constant().is_some_and(f64::is_nan))
    }

    pub fn is_counter(&self) -> bool {
        self.with_fields().any(|row| row.quantity().is_some_and(Quantity::is_counter))
    }

    /// Whether it changes with the load or with time.
    pub fn is_reading(&self) -> bool {
        match &self.binding {
            Binding::Quantity { quantity, .. } => quantity.is_reading(),
            Binding::Wave(wave) => wave.constant().is_none(),
            Binding::Setting(_) | Binding::Words(_) => false,
            Binding::Computed(computed) => match &**computed {
                Computed::Exponent { range, .. } => range.0 < range.1,
                Computed::Above { .. } => true,
                Computed::Fields(fields) => fields.iter().any(|field| field.register.is_reading()),
                Computed::Serial(_) | Computed::Commands(_) => false,
            },
        }
    }

    /// The unit, given whether the meter's energy prefix is set to kilo.
    pub fn unit_with_prefix(&self, kilo: bool) -> String {
        if !kilo || !self.quantity().is_some_and(Quantity::is_energy) {
            return self.unit.clone();
        }
        match self.unit.split_at_checked(1) {
            Some(("m", base)) => base.to_owned(),
            Some(("k" | "K", base)) => format!("M{base}"),
            Some(("M", base)) => format!("G{base}"),
            Some(("G", base)) => format!("T{base}"),
            _ => format!("k{}", self.unit),
        }
    }

    /// What other rows multiply its scale by, given their values by position in the profile's
    /// registers. `None` if one of them is not known.
    pub fn factor(&self, value_at: impl Fn(usize) -> Option<f64>) -> Option<f64> {
        self.scaling
            .as_ref()
            .map_or(Some(1.0), |scaling| scaling.factor(|link| value_at(link.index)))
    }

    /// The same from a meter's [`Factors`].
    #[inline]
    pub fn factor_among(&self, factors: &Factors) -> f64 {
        self.scaling.as_ref().zip(factors.as_ref()).map_or(1.0, |(own, all)| all[own.slot])
    }

    /// For a row that no other scales. See `decode_scaled`.
    pub fn decode(&self, words: &[u16], reversed: bool) -> RegisterValue {
        self.decode_scaled(words, reversed, 1.0)
    }

    /// `words` are all of its words, `reversed` is the meter's register order, and `factor` is the
    /// row's [`factor`](Self::factor).
    pub fn decode_scaled(&self, words: &[u16], reversed: bool, factor: f64) -> RegisterValue {
        match self.encoding.data_type.class() {
            _ if !self.fields().is_empty() => {
                let bits = self.encoding.read_bits(words);
                let fields = self.fields().iter().map(|field| {
                    format!(
                        "{}={}",
                        field.register.name,
                        field.register.decode(&field.extract(bits), false)
                    )
                });
                RegisterValue::Text(fields.collect::<Vec<_>>().join(" "))
            }
            TypeClass::Text => RegisterValue::Text(self.encoding.decode_text(words)),
            TypeClass::Raw => RegisterValue::Text(
                words.iter().map(|word| format!("{word:04X}")).collect::<Vec<_>>().join(" "),
            ),
            TypeClass::Integer { .. } | TypeClass::Float { .. } | TypeClass::Bit => {
                RegisterValue::Number(
                    self.encoding.reversed_if(reversed).scaled(factor).decode(words),
                )
            }
        }
    }
}
