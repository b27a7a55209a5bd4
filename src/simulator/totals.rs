//! Findings and counts for a whole run, which a reset must not hide from a report.

use std::sync::atomic::Ordering;
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::Control;
use crate::bus::{Bus, BusStats, Finding, Hint};

/// Past this, a new finding is counted with the first of its kind.
const MAX_FINDINGS: usize = 2000;

#[derive(Debug, Clone, Default)]
pub struct RunTotals {
    pub findings: Vec<Finding>,
    /// One of each kind for a bus.
    pub hints: Vec<Hint>,
    /// By bus.
    pub stats: Vec<BusStats>,
}

impl RunTotals {
    pub(super) fn add_bus(&mut self, index: usize, bus: &Bus) {
        self.stats.resize(self.stats.len().max(index + 1), BusStats::default());
        let (total, more) = (&mut self.stats[index], &bus.journal.stats);
        total.requests += more.requests;
        total.replies += more.replies;
        total.exceptions += more.exceptions;
        total.silences += more.silences;
        total.garbage += more.garbage;
        total.faults += more.faults;
        total.busy_seconds += more.busy_seconds;
        for hint in bus.hints() {
            if !self.hints.iter().any(|known| (known.kind, &known.bus) == (hint.kind, &hint.bus)) {
                self.hints.push(hint);
            }
        }
        for finding in bus.findings() {
            let is_full = self.findings.len() >= MAX_FINDINGS;
            let is_same = |known: &&mut Finding| {
                known.kind == finding.kind
                    && (is_full || (known.bus == finding.bus && known.message == finding.message))
            };
            match self.findings.iter_mut().find(is_same) {
                Some(known) => {
                    (known.count, known.last_at) = (known.count + finding.count, finding.last_at)
                }
                None => self.findings.push(finding.clone()),
            }
        }
    }
}

impl Control {
    /// Waits until all that clients have sent is dealt with, so that a bad frame from a client
    /// that has just exited shows in [`findings`](Self::findings). It gives up after 3 s.
    pub fn drain_buses(&self) {
        const LONGEST: Duration = Duration::from_secs(3);
        // Enough to accept a connection and then read from it.
        const QUIET_PASSES: u32 = 3;
        let (shared, began) = (&self.0, Instant::now());
        let (mut quiet, mut last_id) = (0, shared.sequencer.last_id());
        while quiet < QUIET_PASSES && began.elapsed() < LONGEST {
            sleep(Duration::from_millis(2));
            self.wait_for_endpoints(began + LONGEST);
            let is_idle = shared.buses_are_idle();
            quiet = if is_idle && last_id == shared.sequencer.last_id() { quiet + 1 } else { 0 };
            last_id = shared.sequencer.last_id();
        }
    }

    /// Has the endpoints' thread look at every bus, and waits until it has, or until `deadline`.
    pub(super) fn wait_for_endpoints(&self, deadline: Instant) {
        let wakes = self.0.wakes.load(Ordering::Acquire);
        let _ = self.0.waker.wake();
        while self.0.wakes.load(Ordering::Acquire) == wakes && Instant::now() < deadline {
            sleep(Duration::from_millis(1));
        }
    }

    pub(crate) fn run_totals(&self) -> RunTotals {
        // A reset moves counts from the buses to `before_reset`; this lock keeps it out.
        let _timeline = self.0.timeline.lock();
        let mut totals = self.0.before_reset.lock().clone();
        self.0
            .core
            .buses
            .iter()
            .enumerate()
            .for_each(|(index, bus)| totals.add_bus(index, &bus.lock()));
        totals
    }
}
