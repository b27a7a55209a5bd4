//! The most recent exchanges, kept raw. Decoding waits until somebody looks.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant, SystemTime};

use schemars::JsonSchema;
use serde::Serialize;

use super::fault::FaultKind;
use super::framer::Junk;
use super::port::{Call, Endpoint, Port};
use super::traffic::Outcome;
use crate::line::Framing;
use crate::meter::{Cause, Meter};
use crate::modbus::Exception;
use crate::profile::Quirks;
use crate::time::SimTime;

/// Why no meter answered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Silence {
    Absent,
    /// On a real line, the unit may be a real slave.
    NotOurs,
    PoweredOff,
    WrongBaud {
        client: u32,
        meter: u32,
    },
    WrongParity {
        client: Framing,
        data_bits: u8,
        meter: Framing,
    },
    /// The entry's `timeliness` says how.
    Untimely,
    /// Still answering the last request.
    Busy,
    BroadcastRead,
    /// Slower than the gateway's timeout.
    TooSlow,
    Injected,
    Disconnected,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Timeliness {
    Good,
    /// Inside the rest after the meter's `own` reply, or another's.
    Resting {
        waited: Duration,
        needed: Duration,
        own: bool,
    },
    /// Less than 3.5 characters after the last frame.
    RunTogether {
        waited: Duration,
        needed: Duration,
    },
    /// With too long a silence inside it.
    Interrupted {
        gap: Duration,
        limit: Duration,
    },
}

impl Timeliness {
    #[inline]
    pub fn is_heard_by(self, meter: &Meter) -> bool {
        self.is_heard(&meter.profile().quirks)
    }

    #[inline]
    pub fn is_heard(self, quirks: &Quirks) -> bool {
        match self {
            Self::Good => true,
            Self::Resting { .. } => !quirks.deaf_while_resting,
            Self::RunTogether { .. } | Self::Interrupted { .. } => false,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Answered(Option<Cause>),
    /// Two meters share the address, and both replied.
    Collision,
    Broadcast {
        applied: u8,
        refused: bool,
        /// Why the meters that take broadcasts heard nothing, if none did.
        missed: Option<Silence>,
    },
    Silent(Silence),
    Junk(Junk),
}

#[derive(Debug, Clone)]
pub struct Entry {
    pub id: u64,
    pub received: Instant,
    pub ended: Instant,
    pub time: SimTime,
    pub endpoint: Endpoint,
    pub client: u64,
    pub transaction: u16,
    pub unit: u8,
    pub meter: Option<usize>,
    /// The PDU, or the bytes that were dropped.
    pub request: Vec<u8>,
    /// The PDU; empty for silence.
    pub reply: Vec<u8>,
    /// The bytes as they went out, where a fault may have changed them.
    pub sent: Option<Vec<u8>>,
    pub fate: Fate,
    pub timeliness: Timeliness,
    /// The Modbus TCP gateway had no sound reply in time, so `reply` is its own exception.
    pub gateway_gave_up: bool,
    /// A bit for each `FaultKind` that fired, and for each that could not on this endpoint.
    pub faults: u32,
    pub skipped_faults: u32,
    /// The meter's register order and energy prefix at the time.
    pub reversed: bool,
    pub kilo: bool,
}

impl Entry {
    #[inline]
    pub fn outcome(&self) -> Outcome {
        match self.fate {
            Fate::Junk(_) => Outcome::Garbage,
            Fate::Broadcast { .. } | Fate::Silent(_) => Outcome::Silence,
            _ if self.gateway_gave_up => Outcome::Silence,
            _ if Exception::in_reply(&self.reply).is_some() => Outcome::Exception,
            _ => Outcome::Reply,
        }
    }

    /// Whether a fault did more to it than change a value.
    pub fn is_disturbed(&self) -> bool {
        self.faults & !FaultKind::CHANGING_VALUES != 0
    }

    pub fn is_unheard(&self) -> bool {
        self.fate == Fate::Silent(Silence::Untimely)
    }
}

/// Counts since the start or the last reset.
#[derive(Debug, Clone, Copy, Default, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct BusStats {
    /// Whole requests received.
    pub requests: u64,
    /// Those that a meter answered normally.
    pub replies: u64,
    /// Those that a meter answered with an exception.
    pub exceptions: u64,
    /// Those that no meter answered, broadcasts included.
    pub silences: u64,
    /// Runs of bytes dropped as no request.
    pub garbage: u64,
    /// Exchanges that an injected fault touched.
    pub faults: u64,
    /// Real seconds for which the line was taken; always 0 with `instant` timing.
    pub busy_seconds: f64,
}

/// What the journals of all buses share: one numbering and one real clock.
#[derive(Debug)]
pub struct Logbook {
    last_id: AtomicU64,
    opened: (Instant, SystemTime),
}

impl Logbook {
    pub fn new(now: Instant, date: SystemTime) -> Self {
        Self { last_id: AtomicU64::new(0), opened: (now, date) }
    }

    pub fn last_id(&self) -> u64 {
        self.last_id.load(Ordering::Acquire)
    }

    pub fn date(&self, at: Instant) -> SystemTime {
        self.opened.1 + at.saturating_duration_since(self.opened.0)
    }
}

#[derive(Debug)]
pub struct Journal {
    pub stats: BusStats,
    pub(super) logbook: Arc<Logbook>,
    pub(super) entries: VecDeque<Entry>,
    capacity: usize,
}

impl Journal {
    pub fn new(logbook: Arc<Logbook>, capacity: usize) -> Self {
        Self { stats: BusStats::default(), logbook, entries: VecDeque::new(), capacity }
    }

    /// Once the journal is full, this reuses the oldest entry's buffers and allocates nothing.
    #[inline]
    pub(super) fn begin(&mut self, port: &Port, call: &Call<'_>, time: SimTime) -> Entry {
        let oldest =
            if self.entries.len() >= self.capacity { self.entries.pop_front() } else { None };
        let (mut request, mut reply) =
            oldest.map(|entry| (entry.request, entry.reply)).unwrap_or_default();
        call.pdu[..].clone_into(&mut request);
        reply.clear();
        Entry {
            id: 0,
            received: call.received,
            ended: call.received,
            time,
            endpoint: port.endpoint,
            client: port.client,
            transaction: call.transaction,
            unit: call.unit,
            meter: None,
            request,
            reply,
            sent: None,
            fate: Fate::Answered(None),
            timeliness: Timeliness::Good,
            gateway_gave_up: false,
            faults: 0,
            skipped_faults: 0,
            reversed: false,
            kilo: false,
        }
    }

    #[inline]
    pub(super) fn commit(&mut self, mut entry: Entry) {
        let stats = &mut self.stats;
        *match entry.outcome() {
            Outcome::Reply => &mut stats.replies,
            Outcome::Exception => &mut stats.exceptions,
            Outcome::Silence => &mut stats.silences,
            Outcome::Garbage => &mut stats.garbage,
        } += 1;
        stats.requests += u64::from(!matches!(entry.fate, Fate::Junk(_)));
        stats.faults += u64::from(entry.faults != 0);
        entry.id = self.logbook.last_id.fetch_add(1, Ordering::AcqRel) + 1;
        self.entries.push_back(entry);
    }
}
