//! One injected fault, and which exchanges it hits.

use std::sync::atomic::{AtomicU64, Ordering};

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value, json};
use strum::{EnumMessage, VariantArray};

use super::effect::Parameter;
use super::kind::{FaultKind, FaultSpec};
use crate::bus::record::Record;
use crate::modbus::{Request, Table};
use crate::random::Key;
use crate::time::{Moment, SimTime};

/// A fault's random pattern is keyed by its JSON, with these keys in this order and any others
/// after them by name. Users' seeds depend on it, so this list never changes.
const PATTERN_ORDER: [&str; 18] = [
    "kind",
    "meter",
    "bus",
    "function",
    "address",
    "probability",
    "every",
    "times",
    "from",
    "until",
    "duration",
    "delay",
    "code",
    "keep",
    "bytes",
    "position",
    "unit",
    "by",
];

/// A fault that has been injected.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct FaultInfo {
    /// Names it, for removing it.
    pub id: u64,
    /// What it does.
    pub kind: FaultKind,
    /// False before its window opens, and once it is used up.
    pub active: bool,
    /// How many exchanges it has hit.
    pub fired: u64,
    /// Where it cannot apply, or shows differently.
    pub warnings: Vec<String>,
    /// Its other keys, as they were given.
    #[serde(flatten)]
    pub selection: Map<String, Value>,
}

/// A kind of fault that can be injected.
#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct FaultKindInfo {
    /// Its name.
    kind: FaultKind,
    /// What it does.
    description: String,
    /// The keys that it takes, besides those that select exchanges.
    parameters: &'static [Parameter],
}

impl FaultKindInfo {
    pub fn all() -> Vec<Self> {
        let describe = |&kind: &FaultKind| Self {
            kind,
            description: kind.get_documentation().unwrap_or_default().trim().replace('\n', " "),
            parameters: kind.behaviour().parameters,
        };
        FaultKind::VARIANTS.iter().map(describe).collect()
    }
}

/// The exchange that a fault may hit.
#[derive(Debug, Clone, Copy)]
pub struct Target<'a> {
    meter: &'a str,
    function: u8,
    range: Option<(Table, u16, u16)>,
    time: SimTime,
}

impl<'a> Target<'a> {
    pub fn new(meter: &'a str, record: &Record, now: Moment) -> Self {
        let range = Request::parse(&record.request).range();
        Self { meter, function: record.function(), range, time: now.time }
    }
}

/// Shared by every bus it applies to, so that `times` and `every` count across them.
#[derive(Debug)]
pub struct Fault {
    pub id: u64,
    pub spec: FaultSpec,
    key: Key,
    from: SimTime,
    until: SimTime,
    most_hits: Option<u64>,
    warnings: Vec<String>,
    matched: AtomicU64,
    fired: AtomicU64,
}

/// Keyed by what the fault is, so that adding another does not change its pattern.
fn pattern_key(spec: &FaultSpec, seed: Key) -> Key {
    let Value::Object(keys) = json!(spec) else { return seed };
    let mut others: Vec<&str> =
        keys.keys().map(String::as_str).filter(|name| !PATTERN_ORDER.contains(name)).collect();
    others.sort_unstable();
    let names = PATTERN_ORDER.into_iter().chain(others);
    let ordered: Value = names.filter_map(|name| Some((name, keys.get(name)?.clone()))).collect();
    seed.with_text(&ordered.to_string())
}

impl Fault {
    /// `duration` counts from `from`, or without one from `now`.
    pub fn new(id: u64, spec: FaultSpec, seed: Key, now: SimTime, warnings: Vec<String>) -> Self {
        let from = spec.from.map_or(now, |from| SimTime(from.millis()));
        let ends = [
            spec.until.map(|until| SimTime(until.millis())),
            spec.duration.map(|duration| from + duration.millis()),
        ];
        let until = ends.into_iter().flatten().min();
        let recurs = spec.every.is_some() || spec.probability.is_some();
        let hits_once = spec.kind.behaviour().hits_once && !recurs && until.is_none();
        Self {
            id,
            key: pattern_key(&spec, seed),
            from,
            until: until.unwrap_or(SimTime::NEVER),
            most_hits: spec.times.or(hits_once.then_some(1)),
            spec,
            warnings,
            matched: AtomicU64::new(0),
            fired: AtomicU64::new(0),
        }
    }

    pub fn is_spent(&self, now: SimTime) -> bool {
        now >= self.until
            || self.most_hits.is_some_and(|times| self.fired.load(Ordering::Relaxed) >= times)
    }

    pub(super) fn is_active(&self, now: SimTime) -> bool {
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

    pub(super) fn concerns(&self, meter: &str) -> bool {
        self.spec.meter.as_ref().is_none_or(|name| name == meter)
    }

    pub(super) fn selects(&self, target: Target<'_>) -> bool {
        let spec = &self.spec;
        self.is_active(target.time)
            && self.concerns(target.meter)
            && self.spec.function.is_none_or(|function| function == target.function)
            && match target.range {
                Some((_, start, count)) => {
                    spec.covers(start, count)
                        && spec.count.is_none_or(|sizes| sizes.contains(count))
                }
                None => spec.address.is_none() && spec.count.is_none(),
            }
    }

    /// Counts a selected exchange. If the fault fires on it, gives a key for its random choices.
    pub(super) fn fire(&self, record: &mut Record) -> Option<Key> {
        if !self.spec.kind.behaviour().applies(record.client.endpoint, record.client.has_line) {
            record.skipped_faults.insert(self.spec.kind);
            return None;
        }
        let nth = self.matched.fetch_add(1, Ordering::Relaxed) + 1;
        let key = self.key.with(nth);
        let fires = nth.is_multiple_of(self.spec.every.unwrap_or(1))
            && key.unit() < self.spec.probability.unwrap_or(1.0);
        fires.then(|| {
            self.fired.fetch_add(1, Ordering::Relaxed);
            record.faults.insert(self.spec.kind);
            key.with(0)
        })
    }
}
