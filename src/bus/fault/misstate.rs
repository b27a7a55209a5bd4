//! The ways in which faults make a well-framed reply say something false.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::effect::Draft;
use crate::modbus::EXCEPTION_FLAG;
use crate::profile::Encoding;

/// What a `wrong_length` fault makes wrong.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LengthField {
    /// There is more or less data than the byte count says.
    #[default]
    Data,
    /// The byte count is wrong, and the data is as asked.
    ByteCount,
    /// The data and its byte count agree, but are not what was asked for.
    Both,
    /// The length in the Modbus TCP header is wrong. In other framings, the byte count is.
    Header,
}

/// Without a `code`, a function becomes its twin, whose reply has the same shape.
pub fn function(draft: &mut Draft<'_>, code: Option<u8>) {
    let Some(sent) = draft.adu.pdu.to_mut().first_mut() else { return };
    let twin = match *sent & !EXCEPTION_FLAG {
        function @ (2 | 4 | 6 | 16 | 127) => function - 1,
        function => function + 1,
    };
    *sent = code.unwrap_or(twin) | (*sent & EXCEPTION_FLAG);
}

/// A reply with no byte count has its data changed instead.
pub fn length(draft: &mut Draft<'_>, field: LengthField, by: i16) {
    if field == LengthField::Header && !draft.format.codec().is_serial() {
        return draft.length_error = by;
    }
    let pdu = draft.adu.pdu.to_mut();
    let has_count = matches!(pdu[..], [1..=4 | 17, _, ..]);
    if has_count && field != LengthField::Data {
        pdu[1] = (i16::from(pdu[1]) + by).clamp(0, 255) as u8;
    }
    if !has_count || matches!(field, LengthField::Data | LengthField::Both) {
        let least = if has_count { 2 } else { 1 };
        pdu.resize(pdu.len().saturating_add_signed(by.into()).max(least), 0);
    }
}

/// The step is halved until it fits, since a counter that rolled over would seem to fall.
pub fn spike(by: Option<f64>, encoding: Encoding, words: &mut [u16]) {
    let value = encoding.decode(words);
    let steps =
        std::iter::successors(by.or(Some((999.0 * value).max(1e6))), |step| Some(step / 2.0));
    let step = steps.take(64).find(|step| encoding.holds(value + step));
    encoding.encode(value + step.unwrap_or(0.0), words);
}
