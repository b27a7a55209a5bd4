//! The typed builder of faults.

use std::ops::RangeInclusive;
use std::time::Duration;

use serde::Serialize;
use serde_json::json;

use super::{number, span};
use crate::bus::{FaultKind, LengthField};
use crate::profile::Marker;

builder! {
    /// A fault, for [`Control::add_fault`](crate::Control::add_fault). It hits every exchange,
    /// unless its methods narrow that.
    Fault
}

/// Where the stray bytes of a noise fault go.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum NoisePosition {
    /// Before the reply.
    Before,
    /// After the reply.
    After,
}

impl Fault {
    /// A fault of this kind.
    pub fn new(kind: FaultKind) -> Self {
        Self(json!({"kind": kind}))
    }

    /// Only this meter.
    pub fn meter(self, name: impl Into<String>) -> Self {
        self.set("meter", name.into())
    }

    /// Only this bus.
    pub fn bus(self, name: impl Into<String>) -> Self {
        self.set("bus", name.into())
    }

    /// Only this function code.
    pub fn function(self, code: u8) -> Self {
        self.set("function", code)
    }

    /// Only requests that touch this wire address.
    pub fn address(self, address: u16) -> Self {
        self.set("address", address)
    }

    /// Only requests that touch this range of wire addresses.
    pub fn addresses(self, range: RangeInclusive<u16>) -> Self {
        self.set("address", [*range.start(), *range.end()])
    }

    /// Only reads and writes of so many registers.
    pub fn count(self, range: RangeInclusive<u16>) -> Self {
        self.set("count", [*range.start(), *range.end()])
    }

    /// For a wrong length: what is wrong.
    pub fn field(self, field: LengthField) -> Self {
        self.set("field", json!(field))
    }

    /// For unavailable values: the marker of integers.
    pub fn marker(self, marker: Marker) -> Self {
        self.set("marker", json!(marker))
    }

    /// Hits each exchange with this probability, from the scenario's seed.
    pub fn probability(self, probability: impl Into<f64>) -> Self {
        self.set("probability", number(probability))
    }

    /// Hits every `nth` exchange.
    pub fn every(self, nth: u64) -> Self {
        self.set("every", nth)
    }

    /// Stops after this many hits.
    pub fn times(self, hits: u64) -> Self {
        self.set("times", hits)
    }

    /// Begins at this simulated time since the start.
    pub fn from(self, time: Duration) -> Self {
        self.set("from", span(time))
    }

    /// Ends at this simulated time since the start.
    pub fn until(self, time: Duration) -> Self {
        self.set("until", span(time))
    }

    /// Ends this much simulated time after it begins.
    pub fn duration(self, duration: Duration) -> Self {
        self.set("duration", span(duration))
    }

    /// For a delay: how late the reply is, in real time. For a split: the pause. For a reboot: how
    /// long connections are refused. For a heartbeat: its interval.
    pub fn delay(self, delay: Duration) -> Self {
        self.set("delay", span(delay))
    }

    /// For an exception: its code. For a wrong function: the function code in the reply.
    pub fn code(self, code: u8) -> Self {
        self.set("code", code)
    }

    /// For a truncate or split: the bytes before the cut.
    pub fn keep(self, bytes: u16) -> Self {
        self.set("keep", bytes)
    }

    /// For noise: the stray bytes.
    pub fn bytes(self, bytes: impl AsRef<[u8]>) -> Self {
        self.set("bytes", bytes.as_ref())
    }

    /// For noise: which side of the reply it is on.
    pub fn position(self, position: NoisePosition) -> Self {
        self.set("position", json!(position))
    }

    /// For a wrong unit: the address in the reply.
    pub fn unit(self, unit: u8) -> Self {
        self.set("unit", unit)
    }

    /// For a counter glitch: how far counters step back, in each register's unit.
    pub fn by(self, amount: impl Into<f64>) -> Self {
        self.set("by", number(amount))
    }
}
