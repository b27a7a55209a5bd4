//! A reply on its way to the client. Every exchange has one, which is empty for silence.
//!
//! The bus times it, faults damage it, a gateway may replace it, and the port sends it.

use std::time::{Duration, Instant};

use super::transport::{Adu, FrameFormat};

#[derive(Debug)]
pub struct Reply {
    pub format: FrameFormat,
    /// The whole frame.
    pub bytes: Vec<u8>,
    /// The meter whose reply the master gets.
    pub sender: Option<usize>,
    /// When its first byte sets out for the client, but for `delay`.
    pub start: Instant,
    /// When the exchange leaves the line free, but for `delay`.
    pub end: Instant,
    /// Each byte arrives this long after the last; zero sends all at once.
    pub char_time: Duration,
    pub delay: Duration,
    /// After this many bytes, a pause this long.
    pub pause: Option<(usize, Duration)>,
    /// What comes while the request is still going out: its echo, or a heartbeat.
    pub preamble: Vec<u8>,
    /// To be repeated on this connection from now on.
    pub heartbeat: Option<Heartbeat>,
    /// The frame on the RS-485 line fails its checksum.
    pub is_corrupt: bool,
}

#[derive(Debug)]
pub struct Heartbeat {
    /// It stops when this fault does.
    pub fault: u64,
    pub bytes: Vec<u8>,
    pub interval: Duration,
}

/// Bytes that go out without a pause.
#[derive(Debug, Clone, Copy)]
pub struct Burst<'a> {
    pub start: Instant,
    pub bytes: &'a [u8],
    /// It continues the burst before it, so no other reply may come between them.
    pub continues: bool,
}

impl Reply {
    /// Silence, after a request that ended `at`. `buffer` is reused for the frame.
    #[inline]
    pub fn new(format: FrameFormat, mut buffer: Vec<u8>, at: Instant, char_time: Duration) -> Self {
        buffer.clear();
        Self {
            format,
            bytes: buffer,
            sender: None,
            start: at,
            end: at,
            char_time,
            delay: Duration::ZERO,
            pause: None,
            preamble: Vec::new(),
            heartbeat: None,
            is_corrupt: false,
        }
    }

    #[inline]
    pub fn set_frame(&mut self, adu: &Adu<'_>) {
        self.bytes.clear();
        self.format.codec().encode(adu, &mut self.bytes);
    }

    pub fn spoil_checksum(&mut self) {
        self.is_corrupt = true;
        self.format.codec().spoil_checksum(&mut self.bytes);
    }

    /// Whether it is one burst from `start`, as it is unless a fault has acted.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.delay.is_zero() && self.pause.is_none() && self.preamble.is_empty()
    }

    /// When the client has all of it.
    #[inline]
    pub fn complete_at(&self) -> Instant {
        if self.is_plain() {
            return self.end;
        }
        self.end + self.delay + self.pause.map_or(Duration::ZERO, |(_, pause)| pause)
    }

    /// The request goes out from `asked`.
    pub fn bursts(&self, asked: Instant) -> impl Iterator<Item = Burst<'_>> {
        let start = self.start + self.delay;
        let (first, rest) = match self.pause.filter(|(cut, _)| *cut < self.bytes.len()) {
            Some((cut, pause)) => {
                let start = start + self.char_time * cut as u32 + pause;
                let (first, bytes) = self.bytes.split_at(cut);
                (first, Some(Burst { start, bytes, continues: cut > 0 }))
            }
            None => (&self.bytes[..], None),
        };
        [(asked, &self.preamble[..]), (start, first)]
            .into_iter()
            .map(|(start, bytes)| Burst { start, bytes, continues: false })
            .chain(rest)
            .filter(|burst| !burst.bytes.is_empty())
    }
}
