//! Simulated time, and durations as users write them. Wire time is `std::time::Instant`.

use std::borrow::Cow;
use std::fmt;
use std::ops::{Add, Sub};
use std::str::FromStr;
use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Serialize, Serializer, de};

use crate::input::untagged;

pub const SECOND: i64 = 1000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;
pub const WEEK: i64 = 7 * DAY;

/// Milliseconds of simulated time since the scenario's start.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SimTime(pub i64);

impl SimTime {
    pub const START: Self = Self(0);
    /// Earlier than any time that is asked for, with room left to subtract.
    pub const ALWAYS: Self = Self(i64::MIN / 4);
    pub const NEVER: Self = Self(i64::MAX / 4);

    pub fn floor(self, step: i64) -> Self {
        Self(self.0 - self.0.rem_euclid(step))
    }

    pub fn seconds(self) -> f64 {
        self.0 as f64 / SECOND as f64
    }
}

impl Add<i64> for SimTime {
    type Output = Self;
    fn add(self, millis: i64) -> Self {
        Self(self.0 + millis)
    }
}

impl Sub for SimTime {
    type Output = i64;
    fn sub(self, earlier: Self) -> i64 {
        self.0 - earlier.0
    }
}

/// One reading of the simulated clock.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Moment {
    pub time: SimTime,
    /// Elapsed time without the speed factor, for password and buffer timeouts, so that a master
    /// has a real minute to act. It stands still in a pause, and an advance adds to it.
    pub unscaled: Duration,
}

/// Ties simulated time to dates.
#[derive(Debug, Clone)]
pub struct Calendar {
    pub start: Timestamp,
    pub zone: TimeZone,
}

impl Default for Calendar {
    /// Noon on Monday 15 June 2026, UTC: fixed so that runs repeat, and an hour at which every
    /// built-in load is active.
    fn default() -> Self {
        Self {
            start: Timestamp::from_second(1_781_524_800).unwrap_or_default(),
            zone: TimeZone::UTC,
        }
    }
}

impl Calendar {
    pub fn timestamp(&self, time: SimTime) -> Timestamp {
        Timestamp::from_millisecond(self.start.as_millisecond() + time.0).unwrap_or(self.start)
    }

    /// What to add to a simulated time to get local milliseconds since some Monday's midnight.
    pub fn week_shift(&self, time: SimTime) -> i64 {
        const EPOCH_WEEKDAY: i64 = 3;
        let offset = i64::from(self.zone.to_offset(self.timestamp(time)).seconds()) * SECOND;
        self.start.as_millisecond() + offset + EPOCH_WEEKDAY * DAY
    }

    /// RFC 3339, with the zone's offset.
    pub fn format(&self, time: SimTime) -> String {
        let stamp = self.timestamp(time);
        format!("{:.3}", stamp.display_with_offset(self.zone.to_offset(stamp)))
    }
}

/// The IANA name, or for a zone that is only an offset, that offset.
pub fn zone_name(zone: &TimeZone) -> String {
    zone.iana_name().map_or_else(|| zone.to_offset(Timestamp::UNIX_EPOCH).to_string(), Into::into)
}

/// A length of time such as `500ms`, `1h30m` or `30d`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span(pub Duration);

const LONGEST_DAYS: f64 = 36_600.0;

impl Span {
    pub fn millis(self) -> i64 {
        self.0.as_millis().min(i64::MAX as u128 / 8) as i64
    }
}

fn unit_seconds(unit: &str) -> Option<f64> {
    Some(match unit {
        "us" | "µs" => 1e-6,
        "ms" => 1e-3,
        "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        "m" | "min" | "mins" | "minute" | "minutes" => 60.0,
        "h" | "hr" | "hour" | "hours" => 3600.0,
        "d" | "day" | "days" => 86_400.0,
        "w" | "week" | "weeks" => 604_800.0,
        _ => return None,
    })
}

impl FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = || {
            format!(
                "`{text}` is not a duration: write a number and a unit (ms, s, m, h, d or w), \
                 such as \"500ms\", \"1h30m\" or \"30d\""
            )
        };
        let lower = text.trim().to_lowercase();
        let mut rest = lower.as_str();
        if rest == "0" {
            return Ok(Self::default());
        }
        let in_number = |c: char| c.is_ascii_digit() || c == '.';
        let mut micros = 0.0;
        loop {
            let (number, tail) = rest.split_at(rest.find(|c| !in_number(c)).ok_or_else(wrong)?);
            let (unit, tail) = tail.split_at(tail.find(in_number).unwrap_or(tail.len()));
            let number: f64 = number.parse().map_err(|_| wrong())?;
            micros += (number * unit_seconds(unit.trim()).ok_or_else(wrong)? * 1e6).round();
            rest = tail;
            if rest.is_empty() {
                break;
            }
        }
        if micros > LONGEST_DAYS * 86_400e6 {
            return Err(format!("`{text}` is longer than the limit of 100 years"));
        }
        Ok(Self(Duration::from_micros(micros as u64)))
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut micros = self.0.as_micros();
        if micros == 0 {
            return f.write_str("0s");
        }
        for (unit, millis) in [("d", DAY), ("h", HOUR), ("m", MINUTE), ("s", SECOND)] {
            let size = millis as u128 * 1000;
            if micros >= size {
                write!(f, "{}{unit}", micros / size)?;
                micros %= size;
            }
        }
        if micros > 0 {
            write!(f, "{}ms", micros as f64 / 1000.0)?;
        }
        Ok(())
    }
}

impl Serialize for Span {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

untagged! {
    Span, "a duration with its unit, such as \"10m\"",
    text(text) => text.parse().map_err(de::Error::custom),
    integer(number: i64) => number.to_string().parse().map_err(de::Error::custom),
}

impl JsonSchema for Span {
    fn schema_name() -> Cow<'static, str> {
        "Duration".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "description": "A length of time: numbers with the units ms, s, m, h, d or w.",
            "anyOf": [{"type": "string", "examples": ["500ms", "1h30m", "30d"]}, {"const": 0}],
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_parse_as_people_type_them() {
        for (text, millis) in
            [("1d", DAY), ("1h30m", 90 * MINUTE), ("1.5 S", 1500), ("2 weeks", 2 * WEEK), ("0", 0)]
        {
            assert_eq!(text.parse::<Span>().unwrap().millis(), millis, "{text}");
        }
        assert_eq!("90m".parse::<Span>().unwrap().to_string(), "1h30m");
    }

    #[test]
    fn bad_durations_are_refused() {
        for text in ["", "10", "-1s", "s", "1.2.3s", "1y", "1e400s", "999999d"] {
            assert!(text.parse::<Span>().is_err(), "{text}");
        }
    }
}
