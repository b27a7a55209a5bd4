//! A reply on its way to the client, and the faults that befall it there.

use std::time::{Duration, Instant};

use super::spec::{FaultKind, FaultSpec, Position};
use crate::bus::journal::{Fate, Silence};
use crate::bus::port::{Call, Endpoint, Transmission};
use crate::modbus::mbap::Frame;
use crate::random::Key;

const USUAL_DELAY: Duration = Duration::from_secs(1);
const USUAL_PAUSE: Duration = Duration::from_millis(50);

#[derive(Debug)]
pub struct Delivery<'a> {
    endpoint: Endpoint,
    request: Frame<'a>,
    bytes: Vec<u8>,
    echo: bool,
    /// After this many bytes, a pause this long.
    pause: Option<(usize, Duration)>,
    hang_up: bool,
    delay: Duration,
    /// The frame on the RS-485 line fails its checksum.
    pub is_corrupt: bool,
}

impl<'a> Delivery<'a> {
    pub fn new(endpoint: Endpoint, call: &'a Call<'_>, fate: Fate) -> Self {
        Self {
            endpoint,
            request: call.frame(&call.pdu),
            bytes: Vec::new(),
            echo: false,
            pause: None,
            hang_up: fate == Fate::Silent(Silence::Disconnected),
            delay: Duration::ZERO,
            is_corrupt: fate == Fate::Collision,
        }
    }

    /// Frames `pdu` and applies the faults, in the order that `FaultKind` lists them.
    pub(super) fn load(&mut self, pdu: &[u8], mut faults: Vec<(&FaultSpec, Key)>) {
        faults.sort_by_key(|(fault, _)| fault.kind);
        // Two of a kind would multiply a reply's size or undo each other.
        faults.dedup_by_key(|(fault, _)| (fault.kind, fault.position == Some(Position::After)));
        let mut frame = Frame { pdu, ..self.request };
        for (fault, _) in &faults {
            match fault.kind {
                FaultKind::WrongUnit => {
                    frame.unit = fault.unit.unwrap_or(frame.unit.wrapping_add(1))
                }
                FaultKind::WrongTransaction => {
                    frame.transaction = frame.transaction.wrapping_add(0x4000)
                }
                _ => {}
            }
        }
        self.endpoint.encode(frame, &mut self.bytes);
        if self.is_corrupt {
            self.spoil_checksum();
        }
        faults.into_iter().for_each(|(fault, key)| self.suffer(fault, key));
    }

    /// Sends the gateway's own reply in place of the meter's.
    pub fn replace(&mut self, pdu: &[u8]) {
        self.bytes.clear();
        self.endpoint.encode(Frame { pdu, ..self.request }, &mut self.bytes);
    }

    pub fn is_delayed(&self) -> bool {
        !self.delay.is_zero()
    }

    /// How much later than it should the reply ends.
    pub fn lateness(&self) -> Duration {
        self.delay + self.pause.map_or(Duration::ZERO, |(_, pause)| pause)
    }

    fn spoil_checksum(&mut self) {
        self.is_corrupt = true;
        if let Some(last) = self.bytes.last_mut() {
            *last = last.wrapping_add(0x55);
        }
    }

    fn suffer(&mut self, fault: &FaultSpec, key: Key) {
        let length = self.bytes.len();
        let cut = fault.keep.map_or(length / 2, usize::from).min(length.saturating_sub(1));
        match fault.kind {
            FaultKind::BadCrc => self.spoil_checksum(),
            FaultKind::BitFlip => {
                let bit = (key.bits() % (length as u64 * 8)) as usize;
                self.bytes[bit / 8] ^= 1 << (bit % 8);
                self.is_corrupt = true;
            }
            FaultKind::Truncate => self.bytes.truncate(cut),
            FaultKind::Duplicate => self.bytes.extend_from_within(..),
            FaultKind::Noise => {
                let at = if fault.position == Some(Position::After) { length } else { 0 };
                self.bytes.splice(at..at, fault.bytes.clone().unwrap_or_else(|| vec![0]));
            }
            FaultKind::Echo => self.echo = true,
            FaultKind::Split => {
                self.pause = Some((cut, fault.delay.map_or(USUAL_PAUSE, |pause| pause.0)))
            }
            FaultKind::Delay => self.delay = fault.delay.map_or(USUAL_DELAY, |delay| delay.0),
            _ => {}
        }
    }

    /// An echo comes back as the request goes out, from `asked`; the reply starts at `start`.
    pub(in crate::bus) fn transmissions(
        mut self,
        asked: Instant,
        start: Instant,
        char_time: Duration,
    ) -> Vec<Transmission> {
        let part = |start, bytes: Vec<u8>| Transmission {
            start,
            char_time,
            bytes: bytes.into(),
            has_begun: false,
            then_hang_up: false,
        };
        if self.hang_up {
            return vec![Transmission { then_hang_up: true, ..part(start, Vec::new()) }];
        }
        let mut parts = Vec::new();
        if self.echo {
            let mut echo = Vec::new();
            self.endpoint.encode(self.request, &mut echo);
            parts.push(part(asked, echo));
        }
        let start = start + self.delay;
        match self.pause.filter(|(cut, _)| *cut < self.bytes.len()) {
            Some((cut, pause)) => {
                let rest = part(start + char_time * cut as u32 + pause, self.bytes.split_off(cut));
                parts
                    .extend([part(start, self.bytes), Transmission { has_begun: cut > 0, ..rest }]);
            }
            None => parts.push(part(start, self.bytes)),
        }
        parts.retain(|part| !part.bytes.is_empty());
        parts
    }
}
