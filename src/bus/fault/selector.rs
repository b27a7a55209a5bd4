//! The ranges by which a fault selects its exchanges.

use schemars::JsonSchema;
use serde::Serialize;

use crate::input::untagged;

/// One number, or the first and last of a range.
#[derive(Debug, Clone, Copy, Serialize)]
#[serde(into = "(u16, u16)")]
pub(super) struct Bounds {
    pub first: u16,
    pub last: u16,
}

#[derive(JsonSchema)]
#[serde(untagged)]
#[schemars(rename = "Addresses")]
#[expect(dead_code, reason = "only describes the JSON")]
pub(super) enum BoundsSchema {
    One(u16),
    Range(u16, u16),
}

impl Bounds {
    pub fn contains(self, number: u16) -> bool {
        (self.first..=self.last).contains(&number)
    }
}

impl From<Bounds> for (u16, u16) {
    fn from(range: Bounds) -> Self {
        (range.first, range.last)
    }
}

untagged! {
    Bounds, "a number from 0 to 65535, or [first, last]",
    integer(only: u16) => Ok(Bounds { first: only, last: only }),
    array(pair: (u16, u16)) => Ok(Bounds { first: pair.0, last: pair.1 }),
}
