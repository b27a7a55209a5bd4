//! Finds requests in a stream of bytes that may be split, joined, or mixed with garbage.
//!
//! A frame is known by its length and checksum, so it is answered as soon as it is complete.
//! Silence only settles what is left over.

mod recognise;
mod shared_line;

use std::time::{Duration, Instant};

pub use recognise::Junk;

use self::recognise::{Head, Protocol};
use self::shared_line::SharedLine;
use super::port::{Call, Endpoint};
use crate::modbus::{mbap, rtu};

/// Longer than a frame of either kind.
const LONGEST_TAIL: usize = 264;

/// How a client's bytes relate to time. Silences count from the last byte.
#[derive(Debug, Clone, Copy)]
pub struct Pace {
    /// What each byte has yet to spend on the wire when it arrives.
    pub char_time: Duration,
    /// After this, a frame that seems unfinished may be hiding a good one.
    pub quiet_after: Duration,
    pub drop_garbage_after: Duration,
    pub drop_unfinished_after: Option<Duration>,
}

#[derive(Debug)]
pub enum Piece {
    Request(Call<'static>),
    /// From a real slave on the same line.
    OtherReply,
    Junk(Junk, Vec<u8>),
}

#[derive(Debug, Clone, Copy)]
struct Arrival {
    received: Instant,
    /// When the byte would have left the client's UART.
    sent: Instant,
}

#[derive(Debug)]
pub struct Framer {
    protocol: Protocol,
    buffer: Vec<u8>,
    last_byte: Option<Arrival>,
    /// How much of `buffer` came before the last silence.
    settled: usize,
    longest_gap: Duration,
    deadline: Option<Instant>,
    /// Only a serial port carries more than one master's requests.
    pub shared: Option<SharedLine>,
}

impl Framer {
    pub fn new(endpoint: Endpoint) -> Self {
        Self {
            protocol: if endpoint == Endpoint::Tcp { Protocol::Tcp } else { Protocol::Rtu },
            buffer: Vec::new(),
            last_byte: None,
            settled: 0,
            longest_gap: Duration::ZERO,
            deadline: None,
            shared: (endpoint == Endpoint::Serial).then(SharedLine::default),
        }
    }

    /// When to call `silence`.
    #[inline]
    pub fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    #[cfg(test)]
    pub fn buffered(&self) -> usize {
        self.buffer.len()
    }

    /// The request that `bytes` are, if they are exactly one and nothing came before them.
    #[inline]
    pub fn whole_frame<'a>(&self, bytes: &'a [u8]) -> Option<mbap::Frame<'a>> {
        (self.buffer.is_empty() && self.is_one_request(bytes))
            .then(|| self.protocol.unwrap(bytes))?
    }

    #[inline]
    fn is_one_request(&self, bytes: &[u8]) -> bool {
        self.shared.is_none() && self.protocol.certain_request(bytes) == Some(bytes.len())
    }

    pub fn push(&mut self, bytes: &[u8], now: Instant, pace: Pace) -> Vec<Piece> {
        let earlier = self.buffer.len();
        let line_free = self.last_byte.filter(|_| earlier > 0).map_or(now, |last| last.sent);
        self.longest_gap = self.longest_gap.max(now.saturating_duration_since(line_free));
        self.buffer.extend_from_slice(bytes);
        let wire_time = |length: usize| pace.char_time * length.min(rtu::MAX_FRAME) as u32;
        let sent =
            (line_free.max(now) + wire_time(bytes.len())).min(now + wire_time(self.buffer.len()));
        self.last_byte = Some(Arrival { received: now, sent });

        let mut pieces = Vec::new();
        // A client that gave up on half a frame starts its next one with a fresh write.
        if earlier > 0
            && self.is_one_request(bytes)
            && self.protocol.certain_request(&self.buffer) != Some(self.buffer.len())
        {
            self.drop_front(earlier, &mut pieces);
        }
        self.extract(false, pace, &mut pieces);
        if self.buffer.len() > 2 * LONGEST_TAIL {
            self.drop_front(self.buffer.len() - LONGEST_TAIL, &mut pieces);
        }
        self.deadline = (!self.buffer.is_empty()).then(|| sent + pace.quiet_after);
        pieces
    }

    /// Always moves the deadline past `now`, or clears it.
    pub fn silence(&mut self, now: Instant, pace: Pace) -> Vec<Piece> {
        let mut pieces = Vec::new();
        self.extract(true, pace, &mut pieces);
        self.deadline = None;
        let Some(last) = self.last_byte.filter(|_| !self.buffer.is_empty()) else { return pieces };
        // Only more silence tells a sound frame that is too short from one with a zero to come.
        let is_sound = self.protocol == Protocol::Rtu && rtu::decode(&self.buffer).is_some();
        let patience = match self.diagnose(&self.buffer) {
            _ if is_sound => Some(pace.drop_garbage_after),
            Junk::Unfinished => pace.drop_unfinished_after,
            Junk::BadCrc if self.settled == 0 => Some(Duration::ZERO),
            // The end of it may yet turn out to begin a good frame.
            _ => Some(pace.drop_garbage_after),
        };
        self.settled = self.buffer.len();
        self.deadline = patience.map(|patience| last.sent + patience);
        match self.deadline.take_if(|deadline| *deadline <= now) {
            Some(_) if is_sound => self.take_request(self.buffer.len(), last, pace, &mut pieces),
            Some(_) => self.drop_front(self.buffer.len(), &mut pieces),
            None => {}
        }
        pieces
    }

    /// The client has gone, so what is left will never be a frame.
    pub fn finish(&mut self) -> Vec<Piece> {
        let mut pieces = Vec::new();
        if !self.buffer.is_empty() {
            self.drop_front(self.buffer.len(), &mut pieces);
        }
        self.deadline = None;
        pieces
    }

    /// Takes whole frames, and the garbage before them, off the front of the buffer.
    fn extract(&mut self, quiet: bool, pace: Pace, pieces: &mut Vec<Piece>) {
        let Some(last) = self.last_byte else { return };
        while !self.buffer.is_empty() {
            match self.head(&self.buffer, quiet) {
                Head::Request(length) => self.take_request(length, last, pace, pieces),
                Head::Reply(length) => {
                    pieces.push(Piece::OtherReply);
                    self.shared.iter_mut().for_each(SharedLine::heard_reply);
                    self.consume(length);
                }
                Head::Echo(length) => {
                    self.shared.iter_mut().for_each(|line| line.heard_echo(&self.buffer));
                    self.consume(length);
                }
                Head::Incomplete if !quiet => break,
                Head::Incomplete | Head::Junk => match self.junk_length(quiet) {
                    Some(length) => self.drop_front(length, pieces),
                    None => break,
                },
            }
        }
    }

    fn take_request(&mut self, length: usize, last: Arrival, pace: Pace, pieces: &mut Vec<Piece>) {
        pieces.extend(self.protocol.unwrap(&self.buffer[..length]).map(|frame| {
            Piece::Request(Call {
                sent: last.sent.min(last.received + pace.char_time * length as u32),
                longest_gap: self.longest_gap,
                ..Call::new(frame, last.received).into_owned()
            })
        }));
        if let Some(line) = &mut self.shared {
            line.heard_request(&self.buffer, last.received);
        }
        self.consume(length);
    }

    /// How much of the buffer is sure to be of no use, given that no frame begins it.
    fn junk_length(&self, quiet: bool) -> Option<usize> {
        let bytes = &self.buffer[..];
        let request_at = |offset: usize| self.protocol.certain_request(&bytes[offset..]);
        let next = if self.shared.is_none() {
            (1..bytes.len()).find(|&offset| request_at(offset).is_some())
        } else if quiet {
            // Other devices' data may look like a request. A real one has silence after it, and
            // if it cuts a frame short then before it too, give or take a driver's stray byte.
            let cuts_in = self.head(bytes, false) == Head::Incomplete;
            (1..bytes.len())
                .filter(|&offset| !cuts_in || offset == 1 || offset == self.settled)
                .find(|&offset| request_at(offset) == Some(bytes.len() - offset))
        } else {
            None
        };
        next.or_else(|| self.protocol.other().certain_request(bytes))
    }

    fn consume(&mut self, length: usize) {
        self.buffer.drain(..length);
        self.settled = self.settled.saturating_sub(length);
        self.longest_gap = Duration::ZERO;
    }

    fn drop_front(&mut self, length: usize, pieces: &mut Vec<Piece>) {
        let bytes = &self.buffer[..length];
        pieces.push(Piece::Junk(self.diagnose(bytes), bytes[..length.min(LONGEST_TAIL)].to_vec()));
        self.shared.iter_mut().for_each(SharedLine::heard_junk);
        self.consume(length);
    }

    fn diagnose(&self, bytes: &[u8]) -> Junk {
        self.protocol.diagnose(bytes, self.head(bytes, false))
    }

    /// What lies at the front, taken to be the start of a frame.
    fn head(&self, bytes: &[u8], quiet: bool) -> Head {
        match self.shared.as_ref().zip(self.last_byte) {
            Some((line, last)) => line.head(bytes, quiet, last.received),
            None => self.protocol.head(bytes, quiet),
        }
    }
}
