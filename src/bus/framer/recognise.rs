//! What a run of bytes is, judged by the bytes alone.

use crate::modbus::Request;
use crate::modbus::mbap::{self, Decoded};
use crate::modbus::rtu::{self, Length};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    Rtu,
    Tcp,
}

/// What begins some bytes, with its length.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Head {
    Request(usize),
    /// A real slave's.
    Reply(usize),
    /// Our own bytes, handed back by the adapter.
    Echo(usize),
    Incomplete,
    Junk,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Junk {
    /// Modbus TCP on an RTU port, or the reverse.
    OtherFraming,
    Ascii,
    BadCrc,
    /// The start of a frame, and then silence.
    Unfinished,
    Garbage,
}

impl Protocol {
    pub fn other(self) -> Self {
        if self == Self::Rtu { Self::Tcp } else { Self::Rtu }
    }

    /// The length of the request at the front, if it is one beyond doubt, even amid garbage.
    #[inline]
    pub fn certain_request(self, bytes: &[u8]) -> Option<usize> {
        match self {
            Self::Rtu => match checked(bytes, rtu::request_length(bytes), Head::Request) {
                Head::Request(length) => Some(length),
                _ => None,
            },
            // With no checksum to go by, only a request that makes sense is certain.
            Self::Tcp => {
                let Decoded::Frame(frame) = mbap::decode(bytes) else { return None };
                (!matches!(Request::parse(frame.pdu), Request::Malformed | Request::Unknown))
                    .then_some(frame.length())
            }
        }
    }

    /// `frame` must be one that `head` or `certain_request` found.
    #[inline]
    pub fn unwrap(self, frame: &[u8]) -> Option<mbap::Frame<'_>> {
        match (self, frame) {
            (Self::Tcp, _) => match mbap::decode(frame) {
                Decoded::Frame(frame) => Some(frame),
                Decoded::Incomplete | Decoded::Invalid => None,
            },
            (Self::Rtu, [unit, pdu @ .., _, _]) => {
                Some(mbap::Frame { transaction: 0, unit: *unit, pdu })
            }
            (Self::Rtu, _) => None,
        }
    }

    /// `quiet` says that silence has followed the bytes.
    pub fn head(self, bytes: &[u8], quiet: bool) -> Head {
        match self {
            Self::Rtu => rtu_head(bytes, quiet),
            Self::Tcp => tcp_head(bytes),
        }
    }

    /// Names bytes that are being dropped, which begin with `head`.
    pub fn diagnose(self, bytes: &[u8], head: Head) -> Junk {
        if self.other().certain_request(bytes).is_some() {
            Junk::OtherFraming
        } else if bytes.starts_with(b":") && bytes.ends_with(b"\r\n") {
            Junk::Ascii
        } else if head == Head::Incomplete {
            Junk::Unfinished
        } else if self == Self::Rtu && rtu::request_length(bytes) == Length::Exactly(bytes.len()) {
            Junk::BadCrc
        } else {
            Junk::Garbage
        }
    }
}

fn rtu_head(bytes: &[u8], quiet: bool) -> Head {
    let length = rtu::request_length(bytes);
    // A frame that ends in a zero byte passes the checksum without it.
    let lacks_one_byte = length == Length::Exactly(bytes.len() + 1);
    match checked(bytes, length, Head::Request) {
        Head::Incomplete if !quiet || lacks_one_byte => Head::Incomplete,
        // An unknown function, or a known one at the wrong length, ends where the bytes do.
        Head::Incomplete | Head::Junk if rtu::decode(bytes).is_some() => Head::Request(bytes.len()),
        head => head,
    }
}

fn tcp_head(bytes: &[u8]) -> Head {
    let length = match mbap::decode(bytes) {
        Decoded::Frame(frame) => frame.length(),
        Decoded::Incomplete => return Head::Incomplete,
        Decoded::Invalid => return Head::Junk,
    };
    let is_request = |bytes: &[u8]| Protocol::Tcp.certain_request(bytes).is_some();
    let makes_sense = is_request(bytes);
    // An RTU read from address 0 looks just like a header.
    let is_rtu = !makes_sense && Protocol::Rtu.certain_request(bytes).is_some();
    // So does half a frame, whose length then swallows the start of the next.
    let is_doubtful = !makes_sense || mbap::decode(&bytes[length..]) == Decoded::Invalid;
    let hides_request = is_doubtful && (1..length).any(|offset| is_request(&bytes[offset..]));
    if is_rtu || hides_request { Head::Junk } else { Head::Request(length) }
}

/// `found`, if `bytes` begin with an RTU frame of this length.
#[inline]
pub fn checked(bytes: &[u8], length: Length, found: fn(usize) -> Head) -> Head {
    match length {
        Length::Exactly(length) => match bytes.get(..length) {
            Some(frame) if rtu::decode(frame).is_some() => found(length),
            Some(_) => Head::Junk,
            None => Head::Incomplete,
        },
        Length::Undecided => Head::Incomplete,
        Length::Unknown => Head::Junk,
    }
}
