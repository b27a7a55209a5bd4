//! Watches the master. It is fed finished exchanges, and owns the findings and their suppression.
//!
//! It is also told when a request arrives and when a client closes, since a client that gives up
//! may be gone before its exchange has finished.

mod findings;
mod hints;
mod suppressions;
mod timeouts;

use std::sync::Arc;

use self::findings::Findings;
use self::hints::Hints;
use self::suppressions::Suppressions;
use self::timeouts::{Timeout, Timeouts};
use super::bridge::{Outstanding, Overlap};
use super::explain::{Context, Diagnosis, Explanation, hint};
use super::finding::{Finding, FindingKind, Hint, HintKind};
use super::record::{Disposition, NoReply, Record};
use super::request::Client;
use super::settings::{BusSettings, Now};
use super::slaves::Slaves;
use super::transport::Endpoint;
use crate::time::SimTime;

#[derive(Debug, Default)]
pub struct Monitor {
    bus: Arc<str>,
    /// Where each endpoint can be reached, for remedies that name the right one.
    pub addresses: Vec<(Endpoint, String)>,
    findings: Findings,
    suppressions: Suppressions,
    timeouts: Timeouts,
    hints: Hints,
}

/// Where and when a mistake was made.
#[derive(Debug, Clone, Copy)]
struct Origin {
    client: Client,
    /// `None` if the bytes were no request.
    unit: Option<u8>,
    meter: Option<usize>,
    time: SimTime,
}

impl Origin {
    fn of(Timeout { client, retry }: Timeout, time: SimTime) -> Self {
        Self { client, unit: Some(retry.unit), meter: Some(retry.meter), time }
    }
}

impl Monitor {
    pub fn new(bus: Arc<str>) -> Self {
        Self { bus, ..Self::default() }
    }

    pub fn reset(&mut self) {
        let addresses = std::mem::take(&mut self.addresses);
        *self = Self { addresses, ..Self::new(self.bus.clone()) };
    }

    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter()
    }

    /// A short timeout that a connected client is suspected of, until it shows that it pipelines.
    pub fn provisional_finding(&self, slaves: &Slaves, time: SimTime) -> Option<Finding> {
        let timeout = self.timeouts.provisional().filter(|_| !self.has(FindingKind::EarlyRetry))?;
        let diagnosis = Diagnosis::EarlyRetry(timeout.retry);
        Some(self.describe(FindingKind::EarlyRetry, diagnosis, Origin::of(timeout, time), slaves))
    }

    pub fn hints(&self, slaves: &Slaves, settings: &BusSettings) -> Vec<Hint> {
        let timeout = self.timeouts.unproved().filter(|_| !self.has(FindingKind::EarlyRetry));
        (timeout.into_iter())
            .map(|timeout| (HintKind::ShortTimeout, hint::short_timeout(timeout.retry)))
            .chain(self.hints.explain(slaves, settings))
            .map(|(kind, Explanation { what, remedy })| Hint {
                kind,
                bus: self.bus.to_string(),
                message: what,
                remedy,
            })
            .collect()
    }

    fn has(&self, kind: FindingKind) -> bool {
        self.findings.iter().any(|finding| finding.kind == kind)
    }

    /// Whether a fault may still have this client out of step.
    pub fn is_recovering(&self, client: Client) -> bool {
        self.suppressions.is_recovering(client.number)
    }

    pub fn note_pty_opened(&mut self) {
        self.hints.was_pty_opened = true;
    }

    /// Its port is gone, whichever side closed it.
    pub fn forget(&mut self, client: u64) {
        self.suppressions.forget(client);
        self.timeouts.forget(client);
    }

    /// Looks for the master's mistakes in a finished exchange.
    #[inline]
    pub fn observe(&mut self, record: &Record, slaves: &Slaves, now: Now) {
        self.hints.observe(record, slaves);
        match (record.disposition, record.violation) {
            // It has been counted as an early retry, and took no turn on the line.
            (Disposition::NoReply(NoReply::Busy), _) => return,
            (Disposition::Answered(None), None) => {}
            _ => self.diagnose(record, slaves),
        }
        if !record.faults.is_empty() || self.suppressions.is_active() {
            self.suppressions.update(record, slaves, now.wire);
        }
    }

    /// A request has arrived on a bus that keeps time. `last` is the one before it.
    pub fn observe_arrival(
        &mut self,
        client: Client,
        (last, overlap): (Option<&Outstanding>, Option<Overlap>),
        slaves: &Slaves,
        now: Now,
    ) {
        if overlap.is_some() {
            self.suppressions.extend_recovery(client.number);
        }
        let mut pipelined = None;
        match overlap {
            Some(Overlap::Retry { retry, .. }) => {
                self.report_timeout(Timeout { client, retry }, slaves, now);
            }
            Some(Overlap::HeldUp) => self.suppressions.note_out_of_step(client.number),
            Some(Overlap::Pipelined(cut_short)) => {
                pipelined = Some(cut_short.filter(|_| !self.is_recovering(client)));
            }
            None => {}
        }
        if let Some(timeout) = self.timeouts.note_request(client, now.wire, last, pipelined) {
            self.report_timeout(timeout, slaves, now);
        }
    }

    /// The client has closed. `left_replies`: some reply was still to come, or lay unread.
    pub fn observe_close(
        &mut self,
        client: Client,
        (last, left_replies): (Option<&Outstanding>, bool),
        slaves: &Slaves,
        now: Now,
    ) {
        if self.is_recovering(client) {
            return self.timeouts.forget(client.number);
        }
        if let Some(timeout) = self.timeouts.note_close(client, now.wire, last, left_replies) {
            self.report_timeout(timeout, slaves, now);
        }
    }

    fn report_timeout(&mut self, timeout: Timeout, slaves: &Slaves, now: Now) {
        let origin = Origin::of(timeout, now.sim.time);
        self.report(Diagnosis::EarlyRetry(timeout.retry), origin, slaves);
    }

    #[inline(never)]
    fn diagnose(&mut self, record: &Record, slaves: &Slaves) {
        let profile = record.meter.map(|meter| &**slaves.meters[meter].profile());
        let origin = Origin {
            client: record.client,
            unit: record.is_request().then_some(record.unit),
            meter: record.meter,
            time: record.time,
        };
        for diagnosis in Diagnosis::of(record, profile) {
            if !(record.is_violation_induced && matches!(diagnosis, Diagnosis::Timing { .. })) {
                self.report(diagnosis, origin, slaves);
            }
        }
    }

    fn report(&mut self, diagnosis: Diagnosis<'_>, origin: Origin, slaves: &Slaves) {
        let Origin { client, unit, meter, time } = origin;
        let Some(kind) = diagnosis.kind(client.endpoint) else { return };
        if self.suppressions.covers(kind, client.number, meter) {
            return tracing::debug!(bus = ?self.bus, %kind, "not reported, as a fault may be the cause");
        }
        let identity = diagnosis.identity(unit.unwrap_or(0), client.endpoint);
        if !self.findings.count_repeat(kind, identity, time.seconds()) {
            self.findings.add(self.describe(kind, diagnosis, origin, slaves), identity);
        }
    }

    fn describe(
        &self,
        kind: FindingKind,
        diagnosis: Diagnosis<'_>,
        Origin { client, unit, meter, time }: Origin,
        slaves: &Slaves,
    ) -> Finding {
        let context = Context { client, units: &slaves.units(), addresses: &self.addresses };
        let Explanation { what, remedy } = diagnosis.explain(context);
        Finding {
            kind,
            bus: self.bus.to_string(),
            unit,
            meter: meter.map(|meter| slaves.meters[meter].name().to_string()),
            message: match unit {
                Some(unit) => format!("unit {unit}: {what}"),
                None => what,
            },
            remedy,
            count: 1,
            first_at: time.seconds(),
            last_at: time.seconds(),
        }
    }
}
