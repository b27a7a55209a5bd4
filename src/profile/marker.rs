//! Markers: the words that stand for "not available" and "overflow" in place of a value.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize, de::IntoDeserializer};

use super::encoding::{DataType, Encoding};
use crate::input::untagged;

/// What an integer reads when it has no value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Marker {
    /// 0x8000…
    Lowest,
    /// 0x7FFF…
    Highest,
    /// 0xFFFF…
    Ones,
    /// 0x0000…
    Zero,
}

impl Marker {
    fn bits(self, words: u16) -> u64 {
        let ones = u64::MAX >> (64 - 16 * words);
        match self {
            Self::Lowest => ones / 2 + 1,
            Self::Highest => ones / 2,
            Self::Ones => ones,
            Self::Zero => 0,
        }
    }
}

/// A marker by name, or as words with the high word first.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum StatedMarker {
    Named(Marker),
    Words(Vec<u16>),
}

untagged! {
    StatedMarker, "lowest, highest, ones, zero or a list of words",
    text(name) => Marker::deserialize(name.into_deserializer()).map(StatedMarker::Named),
    array(words) => Ok(StatedMarker::Words(words)),
}

impl StatedMarker {
    /// `None` if it does not fit the type.
    pub fn bits(&self, data_type: DataType) -> Option<u64> {
        let length = data_type.words().filter(|_| data_type.is_register_number())?;
        match self {
            Self::Named(marker) => Some(marker.bits(length)),
            Self::Words(words) => (words.len() == usize::from(length))
                .then(|| words.iter().fold(0, |bits, &word| bits << 16 | u64::from(word))),
        }
    }
}

/// The marker that readings of some types have.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct MarkerRule {
    pub types: Vec<DataType>,
    pub marker: StatedMarker,
}

impl MarkerRule {
    pub fn find(rules: &[Self], data_type: DataType) -> Option<u64> {
        rules.iter().find(|rule| rule.types.contains(&data_type))?.marker.bits(data_type)
    }

    pub fn is_valid(&self) -> bool {
        self.types.iter().all(|&data_type| self.marker.bits(data_type).is_some())
    }
}

impl Encoding {
    /// The profile's "not available" marker, or else the usual one of the type, which is a number.
    pub fn unavailable_bits(&self) -> u64 {
        let words = self.data_type.words().unwrap_or(1);
        self.unavailable.unwrap_or_else(|| match self.data_type.limits() {
            Some((..0, _)) => Marker::Lowest.bits(words),
            Some(_) => Marker::Ones.bits(words),
            None => self.pack(f64::NAN, 0),
        })
    }

    /// `chosen` takes the place of an integer's own marker.
    pub fn encode_unavailable(&self, chosen: Option<Marker>, words: &mut [u16]) {
        let chosen = chosen.filter(|_| !self.data_type.is_float());
        let bits = chosen.map(|marker| marker.bits(words.len() as u16));
        self.write_bits(bits.unwrap_or_else(|| self.unavailable_bits()), words);
    }

    /// Whether these words of the register are one of the markers that the profile states.
    pub fn is_marker(&self, words: &[u16]) -> bool {
        self.data_type.is_number() && self.marked(self.read_bits(words)).is_some()
    }

    /// NaN for "not available" and infinity for "overflow". Zero is also a value, so it stays one.
    #[inline]
    pub(super) fn marked(&self, bits: u64) -> Option<f64> {
        match Some(bits) {
            Some(0) => None,
            bits if bits == self.unavailable => Some(f64::NAN),
            bits if bits == self.overflow => Some(f64::INFINITY),
            _ => None,
        }
    }
}
