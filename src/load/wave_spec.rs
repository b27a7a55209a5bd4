//! Waveforms as users write them.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use crate::input::sheet::Decimal;
use crate::input::untagged;
use crate::time::Span;

/// A number or a waveform.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Signal {
    Number(f64),
    Wave(Box<WaveSpec>),
}

untagged! {
    Signal, "a number or a waveform table",
    float(number) => Ok(Signal::Number(number)),
    integer(number: i128) => Ok(Signal::Number(number as f64)),
    table(wave) => Ok(Signal::Wave(wave)),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum WaveKind {
    Constant,
    Sine,
    Square,
    Triangle,
    Ramp,
    Steps,
    Noise,
    Walk,
    Bursts,
    Schedule,
    Sun,
    Csv,
    Sum,
    Product,
}

impl WaveKind {
    pub fn keys(self) -> &'static [&'static str] {
        match self {
            Self::Constant => &["value"],
            Self::Sine | Self::Triangle => &["mean", "amplitude", "min", "max", "period", "shift"],
            Self::Square => &["mean", "amplitude", "min", "max", "period", "shift", "duty"],
            Self::Ramp => &["from", "to", "over", "shift", "loop"],
            Self::Steps => &["steps", "period", "interpolate"],
            Self::Noise => &["mean", "amplitude", "min", "max", "every", "shared"],
            Self::Walk => &["mean", "amplitude", "min", "max", "period", "shared"],
            Self::Bursts => &["value", "every", "lasts", "chance", "shared"],
            Self::Schedule => &[
                "daily",
                "weekdays",
                "weekend",
                "mon",
                "tue",
                "wed",
                "thu",
                "fri",
                "sat",
                "sun",
                "interpolate",
                "jitter",
                "shared",
            ],
            Self::Csv => &[
                "file",
                "column",
                "scale",
                "interpolate",
                "loop",
                "period",
                "align",
                "shift",
                "time_column",
                "time_unit",
                "time_zone",
                "date_order",
                "decimal",
                "every",
            ],
            Self::Sun => &["value", "latitude"],
            Self::Sum | Self::Product => &["of", "min", "max"],
        }
    }
}

/// Values by local time of day, such as `{ "06:30" = 400, "22:00" = 80 }`.
pub type Day = BTreeMap<String, f64>;

/// The order of day, month and year in a date written in numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

/// A column of a recording: its name in the header, or its number from 1.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum Column {
    Name(String),
    Number(u16),
}

untagged! {
    Column, "a column's name, or its number from 1",
    text(name) => Ok(Column::Name(name.to_owned())),
    integer(number: u16) => Ok(Column::Number(number)),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum TimeUnit {
    Ms,
    S,
    M,
    H,
    D,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Align {
    /// The first row plays at the scenario's start.
    Start,
    /// Each row plays at its own date, or at its time of day on every day.
    Clock,
}

/// A value that changes with time. `wave` decides which other keys apply.
#[skip_serializing_none]
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Waveform")]
pub struct WaveSpec {
    pub(super) wave: WaveKind,
    /// constant: the value. bursts: the value during a burst. sun: the value with the sun
    /// straight overhead.
    pub(super) value: Option<f64>,
    /// The middle of the swing; 0 if left out.
    pub(super) mean: Option<f64>,
    /// The furthest the value gets from `mean`.
    pub(super) amplitude: Option<f64>,
    /// The lowest value, in place of `mean` and `amplitude`. sum, product: a floor.
    pub(super) min: Option<f64>,
    /// The highest value, in place of `mean` and `amplitude`. sum, product: a ceiling.
    pub(super) max: Option<f64>,
    /// The time of one cycle. walk: about how long it takes to cross its range.
    pub(super) period: Option<Span>,
    /// Starts this much later.
    pub(super) shift: Option<Span>,
    /// square: the share of each period spent high, 0.5 if left out.
    pub(super) duty: Option<f64>,
    /// ramp: the first value.
    pub(super) from: Option<f64>,
    /// ramp: the last value.
    pub(super) to: Option<f64>,
    /// ramp: how long it takes.
    pub(super) over: Option<Span>,
    /// Starts again at the end.
    pub(super) r#loop: Option<bool>,
    /// steps: pairs of a time since the start and the value from then on.
    pub(super) steps: Option<Vec<(Span, f64)>>,
    /// Draws straight lines between points, in place of holding each value.
    pub(super) interpolate: Option<bool>,
    /// noise: how long each value lasts. bursts: at most one burst in each such time. csv: the
    /// time between rows, in a file with no times.
    pub(super) every: Option<Span>,
    /// bursts: the shortest and longest burst.
    pub(super) lasts: Option<(Span, Span)>,
    /// bursts: the probability of a burst in each `every`; 1 if left out.
    pub(super) chance: Option<Signal>,
    /// Waveforms with the same name here make the same noise on every meter.
    pub(super) shared: Option<String>,
    /// sum, product: the terms.
    pub(super) of: Option<Vec<Signal>>,
    /// csv: the recording, relative to this file.
    pub(super) file: Option<String>,
    /// csv: the column of values, if several hold numbers.
    pub(super) column: Option<Column>,
    /// csv: multiplies each value, such as 1000 for a column in kW.
    pub(super) scale: Option<f64>,
    /// csv: when dated rows play; "start" if left out.
    pub(super) align: Option<Align>,
    /// csv: the column of times, if that is not clear.
    pub(super) time_column: Option<Column>,
    /// csv: the unit of times that are plain numbers; from the header or seconds if left out.
    pub(super) time_unit: Option<TimeUnit>,
    /// csv: the IANA zone of the dates; the scenario's if left out.
    pub(super) time_zone: Option<String>,
    /// csv: how to read ambiguous dates such as 01/02/2026.
    pub(super) date_order: Option<DateOrder>,
    /// csv: the decimal mark, for ambiguous numbers such as 1,234.
    pub(super) decimal: Option<Decimal>,
    /// sun: degrees north; negative for south.
    pub(super) latitude: Option<f64>,
    /// schedule: each day runs early or late by a random time up to this.
    pub(super) jitter: Option<Span>,
    /// schedule: values by local time, for days with no entry of their own.
    pub(super) daily: Option<Day>,
    pub(super) weekdays: Option<Day>,
    pub(super) weekend: Option<Day>,
    pub(super) mon: Option<Day>,
    pub(super) tue: Option<Day>,
    pub(super) wed: Option<Day>,
    pub(super) thu: Option<Day>,
    pub(super) fri: Option<Day>,
    pub(super) sat: Option<Day>,
    pub(super) sun: Option<Day>,
}

impl WaveSpec {
    /// The keys that were given, but for `wave`.
    pub(super) fn given_keys(&self) -> impl Iterator<Item = &'static str> {
        macro_rules! each {
            ($($key:ident)+) => {{
                let Self { wave: _, $($key),+ } = self;
                [$((stringify!($key), $key.is_some())),+]
            }};
        }
        let keys = each!(
            value mean amplitude min max period shift duty from to over r#loop steps interpolate
            every lasts chance shared of file column scale align time_column time_unit time_zone
            date_order decimal latitude jitter daily weekdays weekend mon tue wed thu fri sat sun
        );
        keys.into_iter()
            .filter(|(_, is_given)| *is_given)
            .map(|(key, _)| key.trim_start_matches("r#"))
    }
}
