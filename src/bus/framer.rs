//! Finds requests in a stream of bytes that may be split, joined, or mixed with garbage.
//!
//! A frame is known by its length and checksum, so it is answered as soon as it is complete.
//! Silence only settles what is left over.

use std::time::{Duration, Instant};

use super::port::{Call, Endpoint};
use crate::modbus::mbap::{self, Decoded};
use crate::modbus::rtu::{self, Length};
use crate::modbus::{EXCEPTION_FLAG, Request};

/// Longer than a frame of either kind.
const LONGEST_TAIL: usize = 264;

#[derive(Debug, Clone, Copy)]
pub struct Pace {
    pub char_time: Duration,
    /// After this much silence, a frame that seems unfinished may be hiding a good one.
    pub quiet_after: Duration,
    /// After this much, what is left is dropped.
    pub drop_after: Duration,
    /// Except the start of a frame.
    pub waits_for_ever: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Junk {
    /// Modbus TCP on an RTU port, or the reverse.
    OtherFraming,
    BadCrc,
    /// The start of a frame, and then silence.
    Unfinished,
    Garbage,
}

#[derive(Debug)]
pub enum Piece {
    Request(Call<'static>),
    /// From a real slave on the same line.
    OtherReply,
    Junk(Junk, Vec<u8>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Head {
    Request(usize),
    Reply(usize),
    Incomplete,
    Junk,
}

#[derive(Debug)]
pub struct Framer {
    endpoint: Endpoint,
    buffer: Vec<u8>,
    /// When the last byte in `buffer` arrived, and when it would have left the client's UART.
    last_byte: Option<(Instant, Instant)>,
    longest_gap: Duration,
    deadline: Option<Instant>,
    /// The unit and function of the last request, whose reply may come from a real slave.
    asked: Option<[u8; 2]>,
    /// Our last reply, and whether this adapter is known to hand our own bytes back.
    own_reply: Vec<u8>,
    echoes: bool,
}

impl Framer {
    pub fn new(endpoint: Endpoint) -> Self {
        Self {
            endpoint,
            buffer: Vec::new(),
            last_byte: None,
            longest_gap: Duration::ZERO,
            deadline: None,
            asked: None,
            own_reply: Vec::new(),
            echoes: false,
        }
    }

    /// When to call `silence`.
    #[inline]
    pub fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    /// The request that `bytes` are, if they are exactly one and nothing came before them.
    #[inline]
    pub fn whole_frame<'a>(&self, bytes: &'a [u8]) -> Option<mbap::Frame<'a>> {
        let alone = self.buffer.is_empty() && self.endpoint != Endpoint::Serial;
        (alone && self.certain_request(bytes) == Some(bytes.len())).then(|| self.unwrap(bytes))?
    }

    /// Notes what was sent on a real line, to recognise its echo.
    pub fn replied(&mut self, bytes: &[u8]) {
        self.asked = None;
        bytes.clone_into(&mut self.own_reply);
    }

    pub fn push(&mut self, bytes: &[u8], now: Instant, pace: Pace) -> Vec<Piece> {
        let mut pieces = Vec::new();
        let continues =
            self.last_byte.filter(|_| !self.buffer.is_empty()).map_or(now, |(_, sent)| sent);
        self.longest_gap = self.longest_gap.max(now.saturating_duration_since(continues));
        let earlier = self.buffer.len();
        self.buffer.extend_from_slice(bytes);
        let wire_time = |length: usize| pace.char_time * length.min(rtu::MAX_FRAME) as u32;
        let sent =
            (continues.max(now) + wire_time(bytes.len())).min(now + wire_time(self.buffer.len()));
        self.last_byte = Some((now, sent));

        // A client that gave up on half a frame starts its next one with a fresh write.
        let starts_afresh = earlier > 0
            && self.endpoint != Endpoint::Serial
            && self.certain_request(bytes) == Some(bytes.len());
        if starts_afresh && self.head(&self.buffer, false) != Head::Request(self.buffer.len()) {
            self.drop_front(earlier, &mut pieces);
        }
        self.extract(false, pace, &mut pieces);
        if self.buffer.len() > 2 * LONGEST_TAIL {
            self.drop_front(self.buffer.len() - LONGEST_TAIL, &mut pieces);
        }
        self.deadline =
            (!self.buffer.is_empty()).then(|| sent + pace.quiet_after.min(pace.drop_after));
        pieces
    }

    /// Always moves the deadline past `now`, or clears it.
    pub fn silence(&mut self, now: Instant, pace: Pace) -> Vec<Piece> {
        let mut pieces = Vec::new();
        self.extract(true, pace, &mut pieces);
        self.deadline = None;
        let Some((_, sent)) = self.last_byte.filter(|_| !self.buffer.is_empty()) else {
            return pieces;
        };
        let drop_at = sent + pace.drop_after;
        match self.diagnose(&self.buffer) {
            Junk::Unfinished if pace.waits_for_ever => {}
            Junk::Unfinished | Junk::Garbage if now < drop_at => self.deadline = Some(drop_at),
            _ => self.drop_front(self.buffer.len(), &mut pieces),
        }
        pieces
    }

    fn extract(&mut self, quiet: bool, pace: Pace, pieces: &mut Vec<Piece>) {
        let Some((received, sent)) = self.last_byte else { return };
        let buffer = std::mem::take(&mut self.buffer);
        let mut rest = &buffer[..];
        while !rest.is_empty() {
            let used = match self.head(rest, quiet) {
                Head::Request(length) => {
                    if let Some(frame) = self.unwrap(&rest[..length]) {
                        self.asked = Some([rest[0], rest[1]]);
                        self.own_reply.clear();
                        let sent = sent.min(received + pace.char_time * length as u32);
                        let (transaction, unit, pdu) =
                            (frame.transaction, frame.unit, frame.pdu.to_vec().into());
                        pieces.push(Piece::Request(Call {
                            transaction,
                            unit,
                            pdu,
                            received,
                            sent,
                            longest_gap: self.longest_gap,
                        }));
                    }
                    length
                }
                Head::Reply(length) => {
                    if rest[..length] == self.own_reply {
                        self.echoes = true;
                    } else {
                        pieces.push(Piece::OtherReply);
                    }
                    self.own_reply.clear();
                    self.asked = None;
                    length
                }
                Head::Incomplete if !quiet => break,
                Head::Incomplete | Head::Junk => {
                    let next = (1..rest.len())
                        .find(|&offset| self.certain_request(&rest[offset..]).is_some());
                    let Some(length) = next.or(self.is_other_framing(rest).then_some(rest.len()))
                    else {
                        break;
                    };
                    pieces.push(self.junk(&rest[..length]));
                    length
                }
            };
            rest = &rest[used..];
            self.longest_gap = Duration::ZERO;
        }
        let used = buffer.len() - rest.len();
        self.buffer = buffer;
        self.buffer.drain(..used);
    }

    fn drop_front(&mut self, length: usize, pieces: &mut Vec<Piece>) {
        pieces.push(self.junk(&self.buffer[..length]));
        self.buffer.drain(..length);
        self.longest_gap = Duration::ZERO;
    }

    fn junk(&self, bytes: &[u8]) -> Piece {
        Piece::Junk(self.diagnose(bytes), bytes[..bytes.len().min(LONGEST_TAIL)].to_vec())
    }

    fn diagnose(&self, bytes: &[u8]) -> Junk {
        if self.is_other_framing(bytes) {
            Junk::OtherFraming
        } else if self.head(bytes, false) == Head::Incomplete {
            Junk::Unfinished
        } else if self.endpoint != Endpoint::Tcp
            && rtu::request_length(bytes) == Length::Exactly(bytes.len())
        {
            Junk::BadCrc
        } else {
            Junk::Garbage
        }
    }

    fn is_other_framing(&self, bytes: &[u8]) -> bool {
        if self.endpoint == Endpoint::Tcp { rtu_request(bytes) } else { mbap_request(bytes) }
            .is_some()
    }

    /// The length of the request at the front, if it is one beyond doubt, even amid garbage.
    #[inline]
    fn certain_request(&self, bytes: &[u8]) -> Option<usize> {
        if self.endpoint == Endpoint::Tcp { mbap_request(bytes) } else { rtu_request(bytes) }
    }

    /// `frame` must be one that `head` or `certain_request` found.
    #[inline]
    fn unwrap<'a>(&self, frame: &'a [u8]) -> Option<mbap::Frame<'a>> {
        match (self.endpoint, frame) {
            (Endpoint::Tcp, _) => match mbap::decode(frame) {
                Decoded::Frame(frame) => Some(frame),
                Decoded::Incomplete | Decoded::Invalid => None,
            },
            (_, [unit, pdu @ .., _, _]) => Some(mbap::Frame { transaction: 0, unit: *unit, pdu }),
            _ => None,
        }
    }

    /// What lies at the front, taken to be the start of a frame.
    fn head(&self, bytes: &[u8], quiet: bool) -> Head {
        if self.endpoint == Endpoint::Tcp {
            return match mbap::decode(bytes) {
                // An RTU read from address 0 looks just like a header.
                Decoded::Frame(_)
                    if mbap_request(bytes).is_none() && rtu_request(bytes).is_some() =>
                {
                    Head::Junk
                }
                Decoded::Frame(frame) => Head::Request(frame.length()),
                Decoded::Incomplete => Head::Incomplete,
                Decoded::Invalid => Head::Junk,
            };
        }
        let shared = self.endpoint == Endpoint::Serial;
        let reply =
            if shared { checked(bytes, rtu::reply_length(bytes), Head::Reply) } else { Head::Junk };
        let is_awaited =
            bytes.len() >= 2 && self.asked == Some([bytes[0], bytes[1] & !EXCEPTION_FLAG]);
        let is_echo =
            self.echoes && !self.own_reply.is_empty() && bytes.starts_with(&self.own_reply);
        match (checked(bytes, rtu::request_length(bytes), Head::Request), reply) {
            (_, Head::Reply(length)) if is_awaited || is_echo => Head::Reply(length),
            (Head::Request(length), _) => Head::Request(length),
            (_, Head::Reply(length)) => Head::Reply(length),
            (Head::Incomplete, _) | (_, Head::Incomplete) if !quiet => Head::Incomplete,
            // An unknown function, or a known one at the wrong length, ends where the bytes do.
            _ if rtu::decode(bytes).is_some() => Head::Request(bytes.len()),
            (request, _) => request,
        }
    }
}

fn checked(bytes: &[u8], length: Length, found: fn(usize) -> Head) -> Head {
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

#[inline]
fn rtu_request(bytes: &[u8]) -> Option<usize> {
    if let Head::Request(length) = checked(bytes, rtu::request_length(bytes), Head::Request) {
        Some(length)
    } else {
        None
    }
}

/// With no checksum to go by, only a request that makes sense is certain.
#[inline]
fn mbap_request(bytes: &[u8]) -> Option<usize> {
    let Decoded::Frame(frame) = mbap::decode(bytes) else { return None };
    (!matches!(Request::parse(frame.pdu), Request::Malformed | Request::Unknown))
        .then_some(frame.length())
}
