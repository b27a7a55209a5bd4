//! Faults as users write them, and their validation.

use std::fmt;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value, json};
use serde_untagged::UntaggedEnumVisitor;
use serde_with::skip_serializing_none;

use crate::bus::Endpoint;
use crate::input::{Place, Problems, list};
use crate::time::Span;

/// What a fault does.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FaultKind {
    /// The request is lost.
    Silence,
    /// The request gets exception `code`, and is not carried out.
    Exception,
    /// The connection closes, and the request is not carried out.
    Disconnect,
    /// Readings stay as they were when the fault began.
    Freeze,
    /// Float readings are NaN.
    Nan,
    /// Counters read zero, or `by` less, while the true count goes on. Once, unless other keys
    /// say how often or for how long.
    CounterGlitch,
    /// The reply carries another unit's address.
    WrongUnit,
    /// The reply carries another transaction's id.
    WrongTransaction,
    /// The reply's checksum is wrong.
    BadCrc,
    /// One bit of the reply is flipped.
    BitFlip,
    /// The reply stops short.
    Truncate,
    /// The reply comes twice.
    Duplicate,
    /// Stray bytes come before or after the reply.
    Noise,
    /// The request comes back before the reply.
    Echo,
    /// The reply pauses part of the way through.
    Split,
    /// The reply comes late.
    Delay,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Request,
    Values,
    Frame,
}

impl FaultKind {
    const ALL: [Self; 16] = [
        Self::Silence,
        Self::Exception,
        Self::Disconnect,
        Self::Freeze,
        Self::Nan,
        Self::CounterGlitch,
        Self::WrongUnit,
        Self::WrongTransaction,
        Self::BadCrc,
        Self::BitFlip,
        Self::Truncate,
        Self::Duplicate,
        Self::Noise,
        Self::Echo,
        Self::Split,
        Self::Delay,
    ];

    /// As sets of `bit`s: those that leave a reply well formed, and those that leave bytes for
    /// the master to find after it thinks the exchange over.
    pub(in crate::bus) const CHANGING_VALUES: u32 =
        Self::Freeze.bit() | Self::Nan.bit() | Self::CounterGlitch.bit();
    pub(in crate::bus) const LEAVING_BYTES: u32 = Self::Delay.bit()
        | Self::Duplicate.bit()
        | Self::Echo.bit()
        | Self::Noise.bit()
        | Self::Split.bit()
        | Self::BitFlip.bit();

    pub(super) const fn bit(self) -> u32 {
        1 << self as u32
    }

    pub(crate) fn in_set(bits: u32) -> Vec<Self> {
        Self::ALL.into_iter().filter(|kind| bits & kind.bit() != 0).collect()
    }

    pub(super) fn stage(self) -> Stage {
        match self {
            Self::Silence | Self::Exception | Self::Disconnect => Stage::Request,
            Self::Freeze | Self::Nan | Self::CounterGlitch => Stage::Values,
            _ => Stage::Frame,
        }
    }

    pub(super) fn applies_to(self, endpoint: Endpoint) -> bool {
        match self {
            Self::WrongTransaction => endpoint == Endpoint::Tcp,
            Self::Disconnect => endpoint.is_network(),
            Self::Noise | Self::Echo => endpoint != Endpoint::Tcp,
            _ => true,
        }
    }

    fn own_keys(self) -> &'static [&'static str] {
        match self {
            Self::Delay => &["delay"],
            Self::Exception => &["code"],
            Self::Truncate => &["keep"],
            Self::Noise => &["bytes", "position"],
            Self::Split => &["keep", "delay"],
            Self::WrongUnit => &["unit"],
            Self::CounterGlitch => &["by"],
            _ => &[],
        }
    }
}

impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// One wire address, or the first and last of a range.
#[derive(Debug, Clone, Copy, Serialize)]
#[serde(into = "(u16, u16)")]
pub(super) struct Addresses {
    pub first: u16,
    pub last: u16,
}

#[derive(JsonSchema)]
#[serde(untagged)]
#[schemars(rename = "Addresses")]
#[expect(dead_code, reason = "only describes the JSON")]
enum AddressesSchema {
    One(u16),
    Range(u16, u16),
}

impl From<Addresses> for (u16, u16) {
    fn from(range: Addresses) -> Self {
        (range.first, range.last)
    }
}

impl<'de> Deserialize<'de> for Addresses {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        UntaggedEnumVisitor::new()
            .expecting("a wire address from 0 to 65535, or [first, last]")
            .u16(|address| Ok(Self { first: address, last: address }))
            .seq(|pair| pair.deserialize().map(|(first, last)| Self { first, last }))
            .deserialize(deserializer)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Position {
    Before,
    After,
}

/// A fault, and the exchanges it hits: all of them, unless other keys narrow that.
#[skip_serializing_none]
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Fault")]
pub struct FaultSpec {
    pub kind: FaultKind,
    /// Only this meter.
    pub meter: Option<String>,
    /// Only this bus.
    pub bus: Option<String>,
    /// Only this function code.
    pub(super) function: Option<u8>,
    /// Only requests that touch this wire address, or this range of them.
    #[schemars(with = "Option<AddressesSchema>")]
    pub(super) address: Option<Addresses>,
    /// Hits each exchange with this probability, from the scenario's seed.
    #[schemars(range(min = 0, max = 1))]
    pub(super) probability: Option<f64>,
    /// Hits every Nth exchange.
    #[schemars(range(min = 1))]
    pub(super) every: Option<u64>,
    /// Stops after this many hits.
    #[schemars(range(min = 1))]
    pub(super) times: Option<u64>,
    /// Begins at this simulated time since the start.
    pub(super) from: Option<Span>,
    /// Ends at this simulated time since the start.
    pub(super) until: Option<Span>,
    /// Ends this much simulated time after it begins.
    pub duration: Option<Span>,
    /// delay: how late, in real time; 1s if left out. split: the pause; 50ms if left out.
    pub(super) delay: Option<Span>,
    /// exception: the code; 4 if left out.
    pub(super) code: Option<u8>,
    /// truncate, split: the bytes before the cut; half of the frame if left out.
    pub(super) keep: Option<u16>,
    /// noise: the stray bytes; a single 0 if left out.
    pub(super) bytes: Option<Vec<u8>>,
    /// noise: "before" the reply, which is the default, or "after".
    pub(super) position: Option<Position>,
    /// wrong_unit: the address in the reply; one more than the right one if left out.
    pub(super) unit: Option<u8>,
    /// counter_glitch: how far counters step back, in each register's unit; to zero if left out.
    pub(super) by: Option<f64>,
}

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

impl FaultSpec {
    /// How many hits use it up. A glitch is one reading, unless it is told to recur or to last.
    pub(super) fn most_hits(&self) -> Option<u64> {
        let recurs = self.every.is_some() || self.probability.is_some();
        let lasts = self.until.is_some() || self.duration.is_some();
        self.times.or((self.kind == FaultKind::CounterGlitch && !recurs && !lasts).then_some(1))
    }

    pub(super) fn without_kind(&self) -> Map<String, Value> {
        let Value::Object(mut keys) = json!(self) else { return Map::new() };
        keys.shift_remove("kind");
        keys
    }

    /// Checks it against the endpoints of the buses it would be on, and returns any warnings.
    pub fn validate(
        &self,
        endpoints: &[Endpoint],
        place: &Place,
        problems: &mut Problems,
    ) -> Vec<String> {
        const LONGEST_DELAY: Span = Span(Duration::from_secs(60));
        let kind = self.kind;
        for key in self
            .without_kind()
            .keys()
            .map(String::as_str)
            .filter(|key| !kind.own_keys().contains(key))
        {
            let takers: Vec<_> = FaultKind::ALL
                .into_iter()
                .filter(|other| other.own_keys().contains(&key))
                .collect();
            if !takers.is_empty() {
                let hint =
                    if key == "unit" { "; to pick a meter, name it with `meter`" } else { "" };
                problems.add_with_help(
                    &place.key(key),
                    format!("a {kind} fault has no `{key}`"),
                    format!("it belongs to {}{hint}", list(takers)),
                );
            }
        }
        for (key, ok, rule) in [
            (
                "probability",
                self.probability.is_none_or(|chance| (0.0..=1.0).contains(&chance)),
                "must be from 0 to 1",
            ),
            ("every", self.every != Some(0), "must be 1 or more"),
            ("times", self.times != Some(0), "must be 1 or more"),
            (
                "function",
                self.function.is_none_or(|code| (1..=127).contains(&code)),
                "must be from 1 to 127",
            ),
            ("duration", self.duration.is_none_or(|span| !span.0.is_zero()), "must be above 0"),
            ("code", self.code != Some(0), "must be from 1 to 255"),
            (
                "address",
                self.address.is_none_or(|range| range.first <= range.last),
                "is [first, last]",
            ),
            (
                "until",
                self.until.is_none_or(|until| until > self.from.unwrap_or_default()),
                "must be later than `from`",
            ),
            ("delay", self.delay.is_none_or(|delay| delay <= LONGEST_DELAY), "is limited to 1m"),
            (
                "bytes",
                self.bytes.as_ref().is_none_or(|bytes| (1..=256).contains(&bytes.len())),
                "takes 1 to 256 bytes",
            ),
            ("by", self.by.is_none_or(|by| by > 0.0), "must be above 0"),
        ] {
            problems.require(ok, &place.key(key), format!("`{key}` {rule}"));
        }

        let beyond: Vec<_> = endpoints
            .iter()
            .filter(|endpoint| !kind.applies_to(**endpoint))
            .map(|endpoint| endpoint.title())
            .collect();
        let mut warnings = Vec::new();
        if !beyond.is_empty() {
            warnings.push(format!("fault {kind} cannot apply to {}", list(&beyond)));
        }
        if !beyond.is_empty() && beyond.len() == endpoints.len() {
            problems.add_with_help(
                &place.key("kind"),
                warnings.remove(0),
                "no other endpoint is open for it",
            );
        }
        if matches!(kind, FaultKind::BadCrc | FaultKind::BitFlip)
            && endpoints.contains(&Endpoint::Tcp)
        {
            warnings.push(format!("fault {kind} cannot reach a Modbus TCP client as it is: the gateway drops the reply and sends exception 0x0B"));
        }
        warnings
    }
}
