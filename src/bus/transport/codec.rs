//! What the bus needs to know of a frame format.

use std::borrow::Cow;
use std::time::Duration;

use crate::line::Line;

/// An application data unit: a PDU with its addressing, in no particular format.
#[derive(Debug, Clone)]
pub struct Adu<'a> {
    /// Zero in formats that have none.
    pub transaction: u16,
    pub unit: u8,
    pub pdu: Cow<'a, [u8]>,
}

/// What begins some bytes, with its length.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scan {
    Request(usize),
    /// A real slave's.
    Reply(usize),
    /// Our own bytes, handed back by the adapter.
    Echo(usize),
    Incomplete,
    Invalid,
}

impl Scan {
    pub fn request(self) -> Option<usize> {
        if let Self::Request(length) = self { Some(length) } else { None }
    }
}

/// One frame format. No input may make any of these panic.
pub trait Codec: Sync {
    /// Its name, alone and with its article: `("RTU", "an RTU")`.
    fn names(&self) -> (&'static str, &'static str);

    /// Whether these frames travel on a serial line as they are.
    fn is_serial(&self) -> bool;

    /// How many characters a PDU of this length takes on the serial line.
    fn line_length(&self, pdu_length: usize) -> usize;

    /// Whether its frames are text, which needs only seven data bits.
    fn is_text(&self) -> bool {
        false
    }

    /// The least silence on the serial line before a frame.
    fn silence_between_frames(&self, line: Line) -> Duration {
        line.silence(3.5)
    }

    /// The longest silence inside a frame, for a meter that allows so many characters in RTU.
    fn longest_gap(&self, line: Line, characters: f64) -> Duration {
        line.silence(characters)
    }

    /// Appends a whole frame to `out`.
    fn encode(&self, adu: &Adu<'_>, out: &mut Vec<u8>);

    /// `None` unless `frame` is one valid frame, and nothing more.
    fn decode<'a>(&self, frame: &'a [u8]) -> Option<Adu<'a>>;

    /// The length of the request at the front, if it is one beyond doubt, even amid garbage.
    fn certain_request(&self, bytes: &[u8]) -> Option<usize>;

    /// The request that `bytes` are for certain, with nothing after it.
    fn whole_request<'a>(&self, bytes: &'a [u8]) -> Option<Adu<'a>> {
        (self.certain_request(bytes) == Some(bytes.len())).then(|| self.decode(bytes))?
    }

    /// What is at the front, taken as the start of a frame. `is_idle`: silence has followed.
    fn scan(&self, bytes: &[u8], is_idle: bool) -> Scan;

    /// The same for a real slave's reply, on a line that is shared.
    fn scan_reply(&self, _bytes: &[u8]) -> Scan {
        Scan::Invalid
    }

    /// Those of the frame that begins `bytes`, on a line that is shared.
    fn unit_and_function(&self, bytes: &[u8]) -> Option<[u8; 2]> {
        bytes.first_chunk().copied()
    }

    /// Whether bytes that are no valid request were plainly meant to be in this format.
    fn resembles(&self, _bytes: &[u8]) -> bool {
        false
    }

    /// Whether bytes that `scan` calls incomplete are a valid frame if no more come.
    fn is_valid_as_it_is(&self, _bytes: &[u8]) -> bool {
        false
    }

    /// If `bytes` are a request in all but their checksum: what is wrong, and the remedy.
    fn checksum_error(&self, _bytes: &[u8]) -> Option<(String, &'static str)> {
        None
    }

    /// Adds `error` to the length that a whole frame's header states, if it states one.
    fn misstate_length(&self, _frame: &mut [u8], _error: i16) {}

    /// Makes a whole frame fail its checksum.
    fn spoil_checksum(&self, frame: &mut [u8]) {
        if let Some(last) = frame.last_mut() {
            *last = last.wrapping_add(0x55);
        }
    }
}
