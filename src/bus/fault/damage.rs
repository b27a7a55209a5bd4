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
pub struct Delivery {
    endpoint: Endpoint,
    transaction: u16,
    unit: u8,
    request: Vec<u8>,
    bytes: Vec<u8>,
    echo: bool,
    /// After this many bytes, a pause this long.
    pause: Option<(usize, Duration)>,
    hang_up: bool,
    pub delay: Duration,
    /// The frame on the RS-485 line fails its checksum.
    pub is_corrupt: bool,
}

impl Delivery {
    pub fn new(endpoint: Endpoint, call: &Call<'_>, fate: Fate) -> Self {
        Self {
            endpoint,
            transaction: call.transaction,
            unit: call.unit,
            request: call.pdu.to_vec(),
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
        let mut frame = Frame { transaction: self.transaction, unit: self.unit, pdu };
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
        self.replace(frame);
        if self.is_corrupt {
            self.spoil_checksum();
        }
        faults.into_iter().for_each(|(fault, key)| self.suffer(fault, key));
    }

    pub fn replace(&mut self, frame: Frame<'_>) {
        self.bytes.clear();
        self.endpoint.encode(frame, &mut self.bytes);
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
            then_hang_up: false,
        };
        let mut parts = Vec::new();
        if self.hang_up {
            return vec![Transmission { then_hang_up: true, ..part(start, Vec::new()) }];
        }
        if self.echo {
            let mut echo = Vec::new();
            self.endpoint.encode(
                Frame { transaction: self.transaction, unit: self.unit, pdu: &self.request },
                &mut echo,
            );
            parts.push(part(asked, echo));
        }
        let mut start = start + self.delay;
        if let Some((cut, pause)) = self.pause.filter(|(cut, _)| *cut < self.bytes.len()) {
            parts.push(part(start, self.bytes.drain(..cut).collect()));
            start += char_time * cut as u32 + pause;
        }
        parts.push(part(start, self.bytes));
        parts.retain(|part| !part.bytes.is_empty());
        parts
    }
}
