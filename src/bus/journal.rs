//! The most recent exchanges, kept raw. Decoding waits until somebody looks.

use std::collections::VecDeque;
use std::mem::take;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Instant, SystemTime};

use schemars::JsonSchema;
use serde::Serialize;

use super::record::{Outcome, Record};
use super::request::{Client, RequestFrame};
use crate::time::SimTime;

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
pub struct Sequencer {
    last_id: AtomicU64,
    opened: (Instant, SystemTime),
}

impl Sequencer {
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
    pub(super) sequencer: Arc<Sequencer>,
    /// Boxed, so that a record stays in one place from its request on.
    pub(super) records: VecDeque<Box<Record>>,
    capacity: usize,
}

impl Journal {
    pub fn new(sequencer: Arc<Sequencer>, capacity: usize) -> Self {
        // Whole, since growing would leave the smaller copies behind in the heap.
        let records = VecDeque::with_capacity(capacity);
        Self { stats: BusStats::default(), sequencer, records, capacity }
    }

    /// Once the journal is full, this reuses the oldest record and allocates nothing.
    #[inline]
    pub(super) fn begin(
        &mut self,
        client: Client,
        frame: &RequestFrame,
        time: SimTime,
    ) -> Box<Record> {
        let oldest =
            if self.records.len() >= self.capacity { self.records.pop_front() } else { None };
        let Some(mut record) = oldest else {
            return Box::new(Record::new(client, frame, time, Default::default()));
        };
        let buffers = (take(&mut record.request), take(&mut record.reply));
        *record = Record::new(client, frame, time, buffers);
        record
    }

    #[inline]
    pub(super) fn commit(&mut self, mut record: Box<Record>) {
        let stats = &mut self.stats;
        *match record.outcome() {
            Outcome::Reply => &mut stats.replies,
            Outcome::Exception => &mut stats.exceptions,
            Outcome::Silence => &mut stats.silences,
            Outcome::Garbage => &mut stats.garbage,
        } += 1;
        stats.requests += u64::from(record.is_request());
        stats.faults += u64::from(!record.faults.is_empty());
        record.id = self.sequencer.last_id.fetch_add(1, Ordering::AcqRel) + 1;
        // Other records may have been committed since this one made room.
        if self.records.len() >= self.capacity {
            self.records.pop_front();
        }
        self.records.push_back(record);
    }
}
