//! How a value becomes register words, and back.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::modbus;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum DataType {
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
    /// Text, two bytes to a register, padded with zeros.
    String,
    /// Words with no interpretation.
    Raw,
    /// A coil or discrete input.
    Bit,
}

impl DataType {
    /// The length in registers, where the type fixes it.
    pub fn words(self) -> Option<u16> {
        match self {
            Self::U16 | Self::I16 | Self::Bit => Some(1),
            Self::U32 | Self::I32 | Self::F32 => Some(2),
            Self::U64 | Self::I64 | Self::F64 => Some(4),
            Self::String | Self::Raw => None,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    pub fn is_number(self) -> bool {
        self.words().is_some()
    }

    /// The least and greatest count of an integer type.
    pub fn limits(self) -> Option<(i128, i128)> {
        match self {
            Self::U16 => Some((0, u16::MAX.into())),
            Self::I16 => Some((i16::MIN.into(), i16::MAX.into())),
            Self::U32 => Some((0, u32::MAX.into())),
            Self::I32 => Some((i32::MIN.into(), i32::MAX.into())),
            Self::U64 => Some((0, u64::MAX.into())),
            Self::I64 => Some((i64::MIN.into(), i64::MAX.into())),
            Self::Bit => Some((0, 1)),
            Self::F32 | Self::F64 | Self::String | Self::Raw => None,
        }
    }

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    #[default]
    HighFirst,
    LowFirst,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Encoding {
    pub data_type: DataType,
    pub word_order: Order,
    pub byte_order: Order,
    /// The value is the count times `scale`, over `divisor`. Manuals give one or the other, and
    /// keeping both avoids a rounded reciprocal.
    pub scale: f64,
    pub divisor: f64,
    /// Integers round down and roll over, as a counter does, in place of rounding to the nearest
    /// and saturating.
    pub counts: bool,
}

impl Encoding {
    /// With the words of a float swapped, if the meter has been told to.
    #[inline]
    pub fn reversed_if(mut self, reversed: bool) -> Self {
        if reversed && self.data_type.is_float() {
            self.word_order = if self.word_order == Order::HighFirst {
                Order::LowFirst
            } else {
                Order::HighFirst
            };
        }
        self
    }

    /// Whether `encode` can give this value without saturating. A float holds anything.
    pub fn holds(&self, value: f64) -> bool {
        let count = (value * self.divisor / self.scale).round();
        self.data_type
            .limits()
            .is_none_or(|(least, most)| (least as f64..=most as f64).contains(&count))
    }

    /// `words` has the length of the type, which must be a number.
    #[inline]
    pub fn encode(&self, value: f64, words: &mut [u16]) {
        // Adding zero turns -0 into 0, which is what meters send.
        let count = value * self.divisor / self.scale + 0.0;
        let bits = match self.data_type.limits() {
            None if self.data_type == DataType::F32 => u64::from((count as f32).to_bits()),
            None => count.to_bits(),
            // The nudge keeps a whole count that arrives a rounding error short from losing one.
            Some(_) if self.counts => {
                let nudge = (count.abs() * 1e-8).min(1e-3).max(count.abs() * 4.0 * f64::EPSILON);
                (count + nudge).floor() as i128 as u64
            }
            Some((least, most)) => (count.round() as i128).clamp(least, most) as u64,
        };
        for (shift, word) in words.iter_mut().rev().enumerate() {
            *word = (bits >> (16 * shift)) as u16;
        }
        self.reorder(words);
    }

    /// `words` has the length of the type, which must be a number.
    pub fn decode(&self, words: &[u16]) -> f64 {
        let mut ordered = [0; 4];
        let ordered = &mut ordered[..words.len()];
        ordered.copy_from_slice(words);
        self.reorder(ordered);
        let bits = ordered.iter().fold(0u64, |bits, &word| bits << 16 | u64::from(word));
        let count = match self.data_type {
            DataType::F32 => shortest(f32::from_bits(bits as u32)),
            DataType::F64 => f64::from_bits(bits),
            DataType::I16 => f64::from(bits as i16),
            DataType::I32 => f64::from(bits as i32),
            DataType::I64 => bits as i64 as f64,
            _ => bits as f64,
        };
        // Dividing by 10 gives 230.1 where multiplying by 0.1 gives 230.10000000000002.
        let reciprocal = (1.0 / self.scale).round();
        let scaled =
            if 1.0 / reciprocal == self.scale { count / reciprocal } else { count * self.scale };
        scaled / self.divisor
    }

    /// Text that is too long is cut.
    pub fn encode_text(&self, text: &str, length: u16) -> Vec<u16> {
        let mut bytes = text.as_bytes().to_vec();
        bytes.resize(usize::from(length) * 2, 0);
        let mut words: Vec<u16> = modbus::words(&bytes).collect();
        self.reorder(&mut words);
        words
    }

    pub fn decode_text(&self, words: &[u16]) -> String {
        let mut words = words.to_vec();
        self.reorder(&mut words);
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
        String::from_utf8_lossy(&bytes).trim_end_matches('\0').to_owned()
    }

    #[inline]
    fn reorder(&self, words: &mut [u16]) {
        if self.word_order == Order::LowFirst {
            words.reverse();
        }
        if self.byte_order == Order::LowFirst {
            words.iter_mut().for_each(|word| *word = word.swap_bytes());
        }
    }
}

/// The shortest decimal that names this float: 0.05 and not 0.0500000007, which would fail a
/// range check that ends at 0.05.
fn shortest(value: f32) -> f64 {
    if value.fract() == 0.0 {
        value.into()
    } else {
        value.to_string().parse().unwrap_or(value.into())
    }
}
