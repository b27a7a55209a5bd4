//! Injected faults: which exchanges they hit, and in what order they act.
//!
//! A fault acts at one of three stages: it intercepts the request, falsifies the values in the
//! reply, or damages the reply on its way.

mod damage;
mod falsify;
mod spec;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub use damage::Delivery;
pub use spec::{FaultInfo, FaultKind, FaultSpec};

use self::spec::Stage;
use super::journal::{Entry, Fate, Silence};
use super::port::Call;
use super::{Bus, Now};
use crate::meter::Meter;
use crate::modbus::{Exception, Request, Table};
use crate::random::Key;
use crate::time::SimTime;

/// Shared by every bus it applies to, so that `times` and `every` count across them.
#[derive(Debug)]
pub struct Fault {
    pub id: u64,
    pub spec: FaultSpec,
    key: Key,
    from: SimTime,
    until: SimTime,
    warnings: Vec<String>,
    matched: AtomicU64,
    fired: AtomicU64,
}

/// The exchange that a fault may hit.
#[derive(Debug, Clone, Copy)]
pub struct Subject<'a> {
    name: &'a str,
    function: u8,
    range: Option<(Table, u16, u16)>,
    now: Now,
}

impl<'a> Subject<'a> {
    pub fn new(meter: &'a Meter, call: &Call<'_>, now: Now) -> Self {
        Self {
            name: meter.name(),
            function: call.function(),
            range: Request::parse(&call.pdu).range(),
            now,
        }
    }
}

impl Fault {
    /// `duration` counts from `from`, or without one from `now`.
    pub fn new(id: u64, spec: FaultSpec, seed: Key, now: SimTime, warnings: Vec<String>) -> Self {
        let from = spec.from.map_or(now, |from| SimTime(from.millis()));
        let ends = [
            spec.until.map(|until| SimTime(until.millis())),
            spec.duration.map(|duration| from + duration.millis()),
        ];
        let until = ends.into_iter().flatten().min().unwrap_or(SimTime::NEVER);
        // Keyed by what the fault is, so that adding another does not change its pattern.
        let key = seed.with_text(&serde_json::to_string(&spec).unwrap_or_default());
        Self {
            id,
            spec,
            key,
            from,
            until,
            warnings,
            matched: AtomicU64::new(0),
            fired: AtomicU64::new(0),
        }
    }

    pub fn is_spent(&self, now: SimTime) -> bool {
        now >= self.until
            || self
                .spec
                .most_hits()
                .is_some_and(|times| self.fired.load(Ordering::Relaxed) >= times)
    }

    fn is_active(&self, now: SimTime) -> bool {
        now >= self.from && !self.is_spent(now)
    }

    pub fn info(&self, now: SimTime) -> FaultInfo {
        FaultInfo {
            id: self.id,
            kind: self.spec.kind,
            active: self.is_active(now),
            fired: self.fired.load(Ordering::Relaxed),
            warnings: self.warnings.clone(),
            selection: self.spec.without_kind(),
        }
    }

    fn concerns(&self, meter: &str) -> bool {
        self.spec.meter.as_ref().is_none_or(|name| name == meter)
    }

    fn covers(&self, start: u16, count: u16) -> bool {
        self.spec.address.is_none_or(|range| {
            start <= range.last && u32::from(start) + u32::from(count) > range.first.into()
        })
    }

    fn selects(&self, subject: &Subject<'_>) -> bool {
        self.is_active(subject.now.sim.time)
            && self.concerns(subject.name)
            && self.spec.function.is_none_or(|function| function == subject.function)
            && subject
                .range
                .map_or(self.spec.address.is_none(), |(_, start, count)| self.covers(start, count))
    }

    /// Counts a selected exchange. If the fault fires on it, gives a key for its random choices.
    fn roll(&self, entry: &mut Entry) -> Option<Key> {
        if !self.spec.kind.applies_to(entry.endpoint) {
            entry.skipped_faults |= self.spec.kind.bit();
            return None;
        }
        let nth = self.matched.fetch_add(1, Ordering::Relaxed) + 1;
        let key = self.key.with(nth);
        let fires = nth.is_multiple_of(self.spec.every.unwrap_or(1))
            && key.unit() < self.spec.probability.unwrap_or(1.0);
        fires.then(|| {
            self.fired.fetch_add(1, Ordering::Relaxed);
            entry.faults |= self.spec.kind.bit();
            key.with(0)
        })
    }
}

/// The faults on one bus.
#[derive(Debug, Default)]
pub struct Faults {
    active: Vec<Arc<Fault>>,
    /// By fault and meter: the registers as they stood when a `freeze` began.
    frozen: HashMap<(u64, usize), Box<[u16]>>,
}

fn selected<'a>(
    faults: &'a [Arc<Fault>],
    stage: Stage,
    subject: &'a Subject<'_>,
) -> impl Iterator<Item = &'a Arc<Fault>> {
    faults.iter().filter(move |fault| fault.spec.kind.stage() == stage && fault.selects(subject))
}

impl Faults {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.active.is_empty()
    }

    /// The exchange's fate, if the meter never sees the request.
    pub fn intercept(&self, subject: Subject<'_>, entry: &mut Entry) -> Option<Fate> {
        let fault = selected(&self.active, Stage::Request, &subject)
            .find(|fault| fault.roll(entry).is_some())?;
        Some(match fault.spec.kind {
            FaultKind::Exception => {
                entry.reply.extend(
                    fault
                        .spec
                        .code
                        .map_or(Exception::DEVICE_FAILURE, Exception)
                        .pdu(subject.function),
                );
                Fate::Answered(None)
            }
            FaultKind::Disconnect => Fate::Silent(Silence::Disconnected),
            _ => Fate::Silent(Silence::Injected),
        })
    }

    /// Frames the reply in `entry`, with whatever happens to it on the way.
    pub fn damage(&self, subject: Subject<'_>, entry: &mut Entry, delivery: &mut Delivery<'_>) {
        let fired: Vec<_> = selected(&self.active, Stage::Frame, &subject)
            .filter_map(|fault| Some((&fault.spec, fault.roll(entry)?)))
            .collect();
        delivery.load(&entry.reply, fired);
    }
}

impl Bus {
    pub fn add_fault(&mut self, fault: Arc<Fault>, now: crate::time::Moment) {
        if fault.spec.kind == FaultKind::Freeze && fault.is_active(now.time) {
            for (index, meter) in self
                .slaves
                .meters
                .iter_mut()
                .enumerate()
                .filter(|(_, meter)| fault.concerns(meter.name()))
            {
                self.faults.frozen.insert((fault.id, index), meter.words(now).into());
            }
        }
        self.faults.active.push(fault);
    }

    pub fn remove_faults(&mut self, doomed: impl Fn(u64) -> bool) {
        self.faults.active.retain(|fault| !doomed(fault.id));
        self.faults.frozen.retain(|(id, _), _| !doomed(*id));
    }
}
