//! The master's mistakes, each explained once and then counted.

mod excuses;
mod kind;

use std::collections::HashMap;

pub use excuses::Recovery;
pub use kind::{Finding, FindingKind};

use self::excuses::Excuses;
use super::explain::{Diagnosis, Scene, Words};
use super::journal::{Entry, Fate, Timeliness};
use super::port::{Endpoint, PortId};
use super::schedule::EarlyRetry;
use super::{Bus, Now};

/// Any more of one kind are counted together, so that a scan does not bury the other kinds.
const MAX_OF_A_KIND: usize = 32;

/// A kind, and a `Diagnosis::identity`; `None` stands for all those past the limit.
type Identity = (FindingKind, Option<(Option<u8>, u64)>);

#[derive(Debug, Default)]
pub struct Findings {
    found: Vec<Finding>,
    positions: HashMap<Identity, usize>,
    excuses: Excuses,
}

/// Where a mistake was made.
#[derive(Debug, Clone, Copy)]
struct Origin {
    endpoint: Endpoint,
    /// `None` if the bytes were no request.
    unit: Option<u8>,
    meter: Option<usize>,
}

impl Findings {
    pub fn iter(&self) -> impl Iterator<Item = &Finding> {
        self.found.iter()
    }

    /// Counts a mistake. `describe` is called only for one that has not been made before.
    fn count(
        &mut self,
        kind: FindingKind,
        identity: (Option<u8>, u64),
        at: f64,
        describe: impl FnOnce() -> Finding,
    ) {
        let (own, others) = ((kind, Some(identity)), (kind, None));
        let known = self.positions.get(&own).or_else(|| self.positions.get(&others)).copied();
        let position = known.unwrap_or_else(|| {
            let mut finding = describe();
            let is_full = self.iter().filter(|found| found.kind == kind).count() >= MAX_OF_A_KIND;
            if is_full {
                finding.message = format!("more of this kind, beginning with: {}", finding.message);
                (finding.unit, finding.meter) = (None, None);
            }
            self.positions.insert(if is_full { others } else { own }, self.found.len());
            self.found.push(finding);
            self.found.len() - 1
        });
        self.found[position].count += 1;
        self.found[position].last_at = at;
    }
}

impl Bus {
    /// Looks for the master's mistakes in an exchange, whose timing may be `excused`.
    #[inline]
    pub(super) fn review(&mut self, id: PortId, entry: &Entry, excused: bool, now: Now) {
        let is_clean =
            matches!((entry.fate, entry.timeliness), (Fate::Answered(None), Timeliness::Good));
        if !is_clean {
            self.report_mistakes(id, entry, excused, now);
        }
        if entry.faults != 0 || self.findings.excuses.are_in_use() {
            self.update_excuses(id, entry, excused, now);
        }
    }

    fn report_mistakes(&mut self, id: PortId, entry: &Entry, timing_excused: bool, now: Now) {
        let profile = entry.meter.map(|meter| self.slaves.meters[meter].profile().clone());
        let unit = (!matches!(entry.fate, Fate::Junk(_))).then_some(entry.unit);
        let origin = Origin { endpoint: entry.endpoint, unit, meter: entry.meter };
        Diagnosis::of(entry, profile.as_deref())
            .filter(|diagnosis| !(timing_excused && matches!(diagnosis, Diagnosis::Timing { .. })))
            .for_each(|diagnosis| self.report(id, diagnosis, origin, now));
    }

    pub(super) fn report_early_retry(&mut self, id: PortId, retry: EarlyRetry, now: Now) {
        let Some(port) = self.ports[id].as_ref() else { return };
        let origin =
            Origin { endpoint: port.endpoint, unit: Some(retry.unit), meter: Some(retry.meter) };
        self.report(id, Diagnosis::EarlyRetry(retry), origin, now);
    }

    fn report(&mut self, id: PortId, diagnosis: Diagnosis<'_>, origin: Origin, now: Now) {
        let Origin { endpoint, unit, meter } = origin;
        let Some(kind) = diagnosis.kind(endpoint).filter(|&kind| !self.is_excused(kind, id, meter))
        else {
            return;
        };
        let at = now.sim.time.seconds();
        self.findings.count(kind, diagnosis.identity(unit.unwrap_or(0), endpoint), at, || {
            let scene = Scene { endpoint, units: &self.slaves.units(), addresses: &self.addresses };
            let Words { what, remedy } = diagnosis.words(scene);
            Finding {
                kind,
                bus: self.settings.name.to_string(),
                unit,
                meter: meter.map(|meter| self.slaves.meters[meter].name().to_string()),
                message: match unit {
                    Some(unit) => format!("unit {unit}: {what}"),
                    None => what,
                },
                remedy,
                count: 0,
                first_at: at,
                last_at: at,
            }
        });
    }
}
