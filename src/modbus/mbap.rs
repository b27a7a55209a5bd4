//! Modbus TCP frames: a seven-byte header and a PDU.

use super::MAX_PDU;

pub const HEADER: usize = 7;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Frame<'a> {
    pub transaction: u16,
    pub unit: u8,
    pub pdu: &'a [u8],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decoded<'a> {
    Frame(Frame<'a>),
    Incomplete,
    Invalid,
}

impl Frame<'_> {
    pub fn length(&self) -> usize {
        HEADER + self.pdu.len()
    }

    /// Appends the whole frame to `out`.
    #[inline]
    pub fn encode(&self, out: &mut Vec<u8>) {
        let [high, low] = self.transaction.to_be_bytes();
        // A fault can make a PDU longer than the specification allows.
        let [length_high, length_low] = (self.pdu.len() as u16 + 1).to_be_bytes();
        out.extend_from_slice(&[high, low, 0, 0, length_high, length_low, self.unit]);
        out.extend_from_slice(self.pdu);
    }
}

/// Reads the frame at the front of `bytes`.
#[inline]
pub fn decode(bytes: &[u8]) -> Decoded<'_> {
    // The protocol id and the high byte of the length are always zero.
    if !matches!(bytes.get(2..).unwrap_or_default(), [0, 0, 0, ..] | [0, 0] | [0] | []) {
        return Decoded::Invalid;
    }
    let Some(&length) = bytes.get(5) else { return Decoded::Incomplete };
    if !(2..=MAX_PDU + 1).contains(&length.into()) {
        return Decoded::Invalid;
    }
    match bytes.get(HEADER..HEADER - 1 + usize::from(length)) {
        Some(pdu) => Decoded::Frame(Frame {
            transaction: u16::from_be_bytes([bytes[0], bytes[1]]),
            unit: bytes[6],
            pdu,
        }),
        None => Decoded::Incomplete,
    }
}
