//! Finds requests in a stream of bytes that may be split, joined, or mixed with garbage.
//!
//! A frame is known by its length and checksum, so it is answered as soon as it is complete.
//! Silence only decides what becomes of the bytes that are left over.

mod shared_line;

use std::time::{Duration, Instant};

use tracing::debug;

use self::shared_line::SharedLine;
use super::request::RequestFrame;
use super::transport::{Adu, Codec, FrameFormat, Scan};
use crate::modbus::hex;

/// The bytes kept of a run of garbage are a frame and this many more.
const TAIL_SLACK: usize = 8;

/// How a client's bytes relate to time. Silences count from the last byte.
#[derive(Debug, Clone, Copy)]
pub struct FrameTiming {
    /// What each byte has yet to spend on the wire when it arrives.
    pub char_time: Duration,
    /// After this the line is idle, and an unfinished frame is searched for a whole one inside.
    pub idle_after: Duration,
    pub drop_garbage_after: Duration,
    pub drop_unfinished_after: Option<Duration>,
}

/// Why some bytes were dropped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FrameError {
    /// A request, but in this format and not the endpoint's.
    OtherFormat(FrameFormat),
    BadChecksum,
    /// The start of a frame, and then silence.
    Unfinished,
    Garbage,
}

#[derive(Debug)]
pub enum Received {
    Request(RequestFrame<'static>),
    /// From a real slave on the same line.
    ForeignReply,
    Dropped(FrameError, Vec<u8>),
}

#[derive(Debug, Clone, Copy)]
struct Arrival {
    received: Instant,
    /// When the byte would have left the client's UART.
    sent: Instant,
}

#[derive(Debug)]
pub struct Framer {
    format: FrameFormat,
    buffer: Vec<u8>,
    last_byte: Option<Arrival>,
    /// How much of `buffer` came before the last silence.
    before_silence: usize,
    longest_gap: Duration,
    deadline: Option<Instant>,
    /// Only a serial port carries more than one master's requests.
    pub shared: Option<SharedLine>,
}

impl Framer {
    pub fn new(format: FrameFormat, is_shared: bool) -> Self {
        Self {
            format,
            buffer: Vec::new(),
            last_byte: None,
            before_silence: 0,
            longest_gap: Duration::ZERO,
            deadline: None,
            shared: is_shared.then(|| SharedLine::new(format)),
        }
    }

    #[inline]
    fn codec(&self) -> &'static dyn Codec {
        self.format.codec()
    }

    fn longest_tail(&self) -> usize {
        self.format.longest_frame() + TAIL_SLACK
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
    pub fn whole_frame<'a>(&self, bytes: &'a [u8]) -> Option<Adu<'a>> {
        (self.buffer.is_empty() && self.shared.is_none())
            .then(|| self.codec().whole_request(bytes))?
    }

    #[inline]
    fn is_one_request(&self, bytes: &[u8]) -> bool {
        self.shared.is_none() && self.codec().certain_request(bytes) == Some(bytes.len())
    }

    pub fn push(&mut self, bytes: &[u8], now: Instant, timing: FrameTiming) -> Vec<Received> {
        let earlier = self.buffer.len();
        let line_free = self.last_byte.filter(|_| earlier > 0).map_or(now, |last| last.sent);
        self.longest_gap = self.longest_gap.max(now.saturating_duration_since(line_free));
        self.buffer.extend_from_slice(bytes);
        let longest = self.format.longest_frame();
        let wire_time = |length: usize| timing.char_time * length.min(longest) as u32;
        let sent =
            (line_free.max(now) + wire_time(bytes.len())).min(now + wire_time(self.buffer.len()));
        self.last_byte = Some(Arrival { received: now, sent });

        let mut found = Vec::new();
        // A client that gave up on half a frame starts its next one with a fresh write.
        if earlier > 0 && self.is_one_request(bytes) && !self.is_one_request(&self.buffer) {
            self.drop_front(earlier, &mut found);
        }
        self.extract(false, timing, &mut found);
        if self.buffer.len() > 2 * self.longest_tail() {
            self.drop_front(self.buffer.len() - self.longest_tail(), &mut found);
        }
        self.deadline = (!self.buffer.is_empty()).then(|| sent + timing.idle_after);
        if !self.buffer.is_empty() {
            debug!(format = ?self.format, bytes = hex(&self.buffer), "not a whole frame yet");
        }
        found
    }

    /// A datagram is exactly one frame, or it is dropped.
    pub fn datagram(&self, bytes: &[u8], now: Instant) -> Received {
        match self.codec().decode(bytes).filter(|_| self.scan(bytes, true) != Scan::Invalid) {
            Some(adu) => Received::Request(RequestFrame::new(adu, now).into_owned()),
            None => self.dropped(bytes),
        }
    }

    /// Always moves the deadline past `now`, or clears it.
    pub fn silence(&mut self, now: Instant, timing: FrameTiming) -> Vec<Received> {
        let mut found = Vec::new();
        self.extract(true, timing, &mut found);
        self.deadline = None;
        let Some(last) = self.last_byte.filter(|_| !self.buffer.is_empty()) else { return found };
        // A frame whose CRC ends in 0x00 is also valid one byte early, so wait for that byte.
        let is_valid = self.codec().is_valid_as_it_is(&self.buffer);
        let wait = match self.diagnose(&self.buffer) {
            _ if is_valid => Some(timing.drop_garbage_after),
            FrameError::Unfinished => timing.drop_unfinished_after,
            FrameError::BadChecksum if self.before_silence == 0 => Some(Duration::ZERO),
            // The end of it may yet turn out to begin a good frame.
            _ => Some(timing.drop_garbage_after),
        };
        self.before_silence = self.buffer.len();
        self.deadline = wait.map(|wait| last.sent + wait);
        match self.deadline.take_if(|deadline| *deadline <= now) {
            Some(_) if is_valid => self.take_request(self.buffer.len(), last, timing, &mut found),
            Some(_) => self.drop_front(self.buffer.len(), &mut found),
            None => {}
        }
        found
    }

    /// The client has gone, so what is left will never be a frame.
    pub fn finish(&mut self) -> Vec<Received> {
        let mut found = Vec::new();
        if !self.buffer.is_empty() {
            self.drop_front(self.buffer.len(), &mut found);
        }
        self.deadline = None;
        found
    }

    /// Takes whole frames, and the garbage before them, off the front of the buffer.
    fn extract(&mut self, is_idle: bool, timing: FrameTiming, found: &mut Vec<Received>) {
        let Some(last) = self.last_byte else { return };
        while !self.buffer.is_empty() {
            match self.scan(&self.buffer, is_idle) {
                Scan::Request(length) => self.take_request(length, last, timing, found),
                Scan::Reply(length) => {
                    debug!(bytes = hex(&self.buffer[..length]), "taken for a real slave's reply");
                    found.push(Received::ForeignReply);
                    self.shared.iter_mut().for_each(SharedLine::heard_reply);
                    self.consume(length);
                }
                Scan::Echo(length) => {
                    debug!(bytes = hex(&self.buffer[..length]), "taken for the adapter's echo");
                    self.shared.iter_mut().for_each(|line| line.heard_echo(&self.buffer));
                    self.consume(length);
                }
                Scan::Incomplete if !is_idle => break,
                Scan::Incomplete | Scan::Invalid => match self.garbage_length(is_idle) {
                    Some(length) => self.drop_front(length, found),
                    None => break,
                },
            }
        }
    }

    fn take_request(
        &mut self,
        length: usize,
        last: Arrival,
        timing: FrameTiming,
        found: &mut Vec<Received>,
    ) {
        found.extend(self.codec().decode(&self.buffer[..length]).map(|adu| {
            Received::Request(RequestFrame {
                sent: last.sent.min(last.received + timing.char_time * length as u32),
                longest_gap: self.longest_gap,
                ..RequestFrame::new(adu, last.received).into_owned()
            })
        }));
        if let Some(line) = &mut self.shared {
            line.heard_request(&self.buffer, last.received);
        }
        self.consume(length);
    }

    /// How much of the buffer is sure to be of no use, given that no frame begins it.
    fn garbage_length(&self, is_idle: bool) -> Option<usize> {
        let bytes = &self.buffer[..];
        let request_at = |offset: usize| self.codec().certain_request(&bytes[offset..]);
        let next = if self.shared.is_none() {
            (1..bytes.len()).find(|&offset| request_at(offset).is_some())
        } else if is_idle {
            // Other devices' data may look like a request. A real one has silence after it. If it
            // interrupts a frame, it has silence before it too, or one stray byte from a driver.
            let interrupts = self.scan(bytes, false) == Scan::Incomplete;
            (1..bytes.len())
                .filter(|&offset| !interrupts || offset == 1 || offset == self.before_silence)
                .find(|&offset| request_at(offset) == Some(bytes.len() - offset))
        } else {
            None
        };
        next.or_else(|| Some(self.format.foreign_request(bytes)?.1))
    }

    fn consume(&mut self, length: usize) {
        self.buffer.drain(..length);
        self.before_silence = self.before_silence.saturating_sub(length);
        self.longest_gap = Duration::ZERO;
    }

    fn drop_front(&mut self, length: usize, found: &mut Vec<Received>) {
        found.push(self.dropped(&self.buffer[..length]));
        self.shared.iter_mut().for_each(SharedLine::heard_garbage);
        self.consume(length);
    }

    fn dropped(&self, bytes: &[u8]) -> Received {
        Received::Dropped(
            self.diagnose(bytes),
            bytes[..bytes.len().min(self.longest_tail())].to_vec(),
        )
    }

    fn diagnose(&self, bytes: &[u8]) -> FrameError {
        if let Some((format, _)) = self.format.foreign_request(bytes) {
            FrameError::OtherFormat(format)
        } else if let Some(format) = self.format.others().find(|it| it.codec().resembles(bytes)) {
            FrameError::OtherFormat(format)
        } else if self.scan(bytes, false) == Scan::Incomplete {
            FrameError::Unfinished
        } else if self.codec().checksum_error(bytes).is_some() {
            FrameError::BadChecksum
        } else {
            FrameError::Garbage
        }
    }

    fn scan(&self, bytes: &[u8], is_idle: bool) -> Scan {
        match self.shared.as_ref().zip(self.last_byte) {
            Some((line, last)) => line.scan(bytes, is_idle, last.received),
            None => self.codec().scan(bytes, is_idle),
        }
    }
}
