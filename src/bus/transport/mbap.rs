//! Modbus TCP: an MBAP header and a PDU, with no checksum.

use super::codec::{Adu, Codec, Scan};
use super::rtu::Rtu;
use crate::modbus::Request;
use crate::modbus::mbap::{self, Decoded};

pub struct Mbap;

#[inline]
fn is_well_formed(pdu: &[u8]) -> bool {
    !matches!(Request::parse(pdu), Request::Malformed | Request::Unknown)
}

impl Codec for Mbap {
    fn names(&self) -> (&'static str, &'static str) {
        ("Modbus TCP", "a Modbus TCP")
    }

    fn is_serial(&self) -> bool {
        false
    }

    /// The gateway speaks RTU on the line.
    fn line_length(&self, pdu_length: usize) -> usize {
        Rtu.line_length(pdu_length)
    }

    fn encode(&self, adu: &Adu<'_>, out: &mut Vec<u8>) {
        mbap::Frame { transaction: adu.transaction, unit: adu.unit, pdu: &adu.pdu }.encode(out);
    }

    #[inline]
    fn decode<'a>(&self, bytes: &'a [u8]) -> Option<Adu<'a>> {
        let Decoded::Frame(frame) = mbap::decode(bytes) else { return None };
        (frame.length() == bytes.len()).then(|| Adu {
            transaction: frame.transaction,
            unit: frame.unit,
            pdu: frame.pdu.into(),
        })
    }

    fn misstate_length(&self, frame: &mut [u8], error: i16) {
        if let [_, _, _, _, high, low, ..] = frame {
            let length = u16::from_be_bytes([*high, *low]).saturating_add_signed(error);
            [*high, *low] = length.to_be_bytes();
        }
    }

    /// With no checksum to go by, only a well-formed request of a known function is certain.
    fn certain_request(&self, bytes: &[u8]) -> Option<usize> {
        let Decoded::Frame(frame) = mbap::decode(bytes) else { return None };
        is_well_formed(frame.pdu).then_some(frame.length())
    }

    fn whole_request<'a>(&self, bytes: &'a [u8]) -> Option<Adu<'a>> {
        self.decode(bytes).filter(|adu| is_well_formed(&adu.pdu))
    }

    fn scan(&self, bytes: &[u8], _is_idle: bool) -> Scan {
        let length = match mbap::decode(bytes) {
            Decoded::Frame(frame) => frame.length(),
            Decoded::Incomplete => return Scan::Incomplete,
            Decoded::Invalid => return Scan::Invalid,
        };
        let is_request = |bytes: &[u8]| self.certain_request(bytes).is_some();
        let is_well_formed = is_request(bytes);
        // An RTU read from address 0 is also a valid MBAP header.
        let is_rtu = !is_well_formed && Rtu.certain_request(bytes).is_some();
        // So is an abandoned half frame, whose length would swallow the start of the next.
        let is_doubtful = !is_well_formed || mbap::decode(&bytes[length..]) == Decoded::Invalid;
        let hides_request = is_doubtful && (1..length).any(|offset| is_request(&bytes[offset..]));
        if is_rtu || hides_request { Scan::Invalid } else { Scan::Request(length) }
    }
}
