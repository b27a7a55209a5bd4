//! The master's mistakes, each explained once and then counted.

use std::collections::HashMap;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::explain::{Diagnosis, Scene, millis};
use super::framer::Junk;
use super::journal::{Entry, Fate, Timeliness};
use super::port::Endpoint;
use super::{Bus, Now};
use crate::modbus::Request;

/// Past this, a new finding is counted with the first of its kind.
const MAX_FINDINGS: usize = 200;
/// After a fault, timing is not judged until the master has made this many orderly requests.
const EXCUSED_REQUESTS: u8 = 2;

/// A kind of mistake.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum), value(rename_all = "snake_case"))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FindingKind {
    /// An address counted from 1.
    OffByOne,
    /// A manual's number, such as 30001, sent as the address.
    ManualNumber,
    /// Input registers asked for as holding registers, or the reverse.
    WrongTable,
    /// An odd number of registers from a meter that keeps pairs.
    OddCount,
    /// The fixed answer to a one-register read, which is no measurement.
    PlaceholderRead,
    /// More registers than the meter sends at once.
    TooManyRegisters,
    /// A function that the meter does not serve, such as 06.
    UnsupportedFunction,
    /// A write before the password or write enable.
    WriteLocked,
    /// A wrong password.
    WrongPassword,
    /// An address with nothing there.
    UnlistedAddress,
    /// A write of part of a parameter, of several, or of a read-only one.
    BadWrite,
    /// A value outside a setting's range.
    BadValue,
    /// A request that breaks the Modbus specification.
    MalformedRequest,
    /// A request before the meter has had its rest.
    RestPeriod,
    /// A silence inside a request, or too little before it.
    FrameGap,
    /// The same buffered float read again.
    StaleFloat,
    /// A new request before the last reply could have come.
    EarlyRetry,
    /// A baud rate other than the meter's.
    WrongBaud,
    /// Parity or data bits other than the meter's.
    WrongParity,
    /// RTU on a Modbus TCP port, or the reverse.
    WrongFraming,
    /// A request with a wrong checksum.
    BadCrc,
    /// Bytes that are no request.
    Garbage,
    /// A unit that no meter has.
    AbsentUnit,
    /// A broadcast that no meter acted on.
    BroadcastIgnored,
    /// Two meters were given one address.
    DuplicateUnit,
}

impl std::fmt::Display for FindingKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// One mistake, however often it was made.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Finding {
    /// The kind of mistake.
    pub kind: FindingKind,
    /// The bus it was made on.
    pub bus: String,
    /// The unit addressed, if the bytes were a request.
    pub unit: Option<u8>,
    /// The meter addressed, if there is one.
    pub meter: Option<String>,
    /// What happened, the first time.
    pub message: String,
    /// What to do about it.
    pub remedy: String,
    /// How many times.
    pub count: u64,
    /// Simulated seconds since the start, at the first time.
    pub first_at: f64,
    /// The same, at the latest.
    pub last_at: f64,
}

impl std::fmt::Display for Finding {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}; {}", self.message, self.remedy)
    }
}

#[derive(Debug, Default)]
pub struct Findings {
    found: Vec<Finding>,
    /// By kind, unit, and what else tells two mistakes apart.
    positions: HashMap<(FindingKind, Option<u8>, u32), usize>,
    /// A master that is recovering from an injected fault is not to blame for its timing.
    excused: u8,
}

impl Findings {
    pub fn iter(&self) -> impl Iterator<Item = &Finding> {
        self.found.iter()
    }
}

impl Bus {
    /// Looks for the master's mistakes in an exchange.
    #[inline]
    pub(super) fn review(&mut self, entry: &Entry, now: Now) {
        let orderly = entry.timeliness == Timeliness::Good;
        if entry.fate != Fate::Answered(None) || !orderly {
            self.report_mistakes(entry, now);
        }
        if entry.faults != 0 {
            self.findings.excused = EXCUSED_REQUESTS;
        } else if self.findings.excused > 0 && orderly && !self.faults.has_delayed_reply(now.wire) {
            self.findings.excused -= 1;
        }
    }

    fn report_mistakes(&mut self, entry: &Entry, now: Now) {
        let is_junk = matches!(entry.fate, Fate::Junk(_));
        // On a real line, stray bytes may be noise or another slave's.
        if is_junk
            && entry.endpoint == Endpoint::Serial
            && entry.fate != Fate::Junk(Junk::OtherFraming)
        {
            return;
        }
        let meter = entry.meter.map(|meter| &self.slaves.meters[meter]);
        let units: Vec<u8> = self.slaves.units().collect();
        let scene = Scene {
            entry,
            profile: meter.map(|meter| &**meter.profile()),
            units: &units,
            addresses: &self.addresses,
        };
        let name = meter.map(|meter| meter.name().to_string());
        let range = Request::parse(&entry.request).range();
        let request = u32::from(entry.request.first().copied().unwrap_or(0)) << 16
            | range.map_or(0, |(_, start, _)| start.into());
        for diagnosis in [scene.timing(), scene.fate()].into_iter().flatten() {
            let Some(kind) = diagnosis.kind else { continue };
            let detail = if diagnosis.about_request { request } else { entry.endpoint as u32 };
            self.record(
                kind,
                (!is_junk).then_some(entry.unit),
                name.clone(),
                detail,
                diagnosis,
                now,
            );
        }
    }

    pub(super) fn report_early_retry(
        &mut self,
        unit: u8,
        waited: Duration,
        needed: Duration,
        now: Now,
    ) {
        let meter = self
            .slaves
            .find(unit, now.sim.time)
            .next()
            .map(|slot| &self.slaves.meters[self.slaves.index(slot)]);
        let worst = meter.map_or(Duration::ZERO, |meter| meter.profile().quirks.longest_latency());
        let diagnosis = Diagnosis::new(
            FindingKind::EarlyRetry,
            format!(
                "another request came {} after the last, whose reply needed {}",
                millis(waited),
                millis(needed)
            ),
            format!(
                "wait for each reply; set the timeout above the wire time of request and reply plus {} of latency",
                millis(worst)
            ),
        );
        let name = meter.map(|meter| meter.name().to_string());
        self.record(FindingKind::EarlyRetry, Some(unit), name, 0, diagnosis, now);
    }

    fn record(
        &mut self,
        kind: FindingKind,
        unit: Option<u8>,
        meter: Option<String>,
        detail: u32,
        diagnosis: Diagnosis,
        now: Now,
    ) {
        let findings = &mut self.findings;
        let follows_from_faults = matches!(
            kind,
            FindingKind::RestPeriod
                | FindingKind::FrameGap
                | FindingKind::EarlyRetry
                | FindingKind::StaleFloat
        );
        if follows_from_faults && findings.excused > 0 {
            findings.excused = EXCUSED_REQUESTS + 1;
            return;
        }
        let at = now.sim.time.seconds();
        let overflow = || {
            findings
                .found
                .iter()
                .position(|finding| finding.kind == kind)
                .filter(|_| findings.found.len() >= MAX_FINDINGS)
        };
        if let Some(position) =
            findings.positions.get(&(kind, unit, detail)).copied().or_else(overflow)
        {
            findings.found[position].count += 1;
            findings.found[position].last_at = at;
            return;
        }
        findings.positions.insert((kind, unit, detail), findings.found.len());
        findings.found.push(Finding {
            kind,
            bus: self.settings.name.to_string(),
            unit,
            meter,
            message: unit.map_or_else(
                || diagnosis.what.clone(),
                |unit| format!("unit {unit}: {}", diagnosis.what),
            ),
            remedy: diagnosis.remedy,
            count: 1,
            first_at: at,
            last_at: at,
        });
    }
}
