//! Waveforms as users write them.

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use serde_untagged::UntaggedEnumVisitor;
use serde_with::skip_serializing_none;

use super::schedule::Day;
use crate::time::Span;

/// A number or a waveform.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Signal {
    Number(f64),
    Wave(Box<WaveSpec>),
}

impl<'de> Deserialize<'de> for Signal {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::visitor(|signal| signal)
            .expecting("a number or a waveform table")
            .deserialize(deserializer)
    }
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
            Self::Sun => &["value", "latitude"],
            Self::Sum | Self::Product => &["of", "min", "max"],
        }
    }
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
    /// noise: how long each value lasts. bursts: at most one burst in each such time.
    pub(super) every: Option<Span>,
    /// bursts: the shortest and longest burst.
    pub(super) lasts: Option<(Span, Span)>,
    /// bursts: the probability of a burst in each `every`; 1 if left out.
    pub(super) chance: Option<Signal>,
    /// Waveforms with the same name here make the same noise on every meter.
    pub(super) shared: Option<String>,
    /// sum, product: the terms.
    pub(super) of: Option<Vec<Signal>>,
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

impl Signal {
    /// Accepts a signal wherever a wider choice of values is allowed.
    pub fn visitor<'de, T: 'static>(wrap: fn(Self) -> T) -> UntaggedEnumVisitor<'static, 'de, T> {
        UntaggedEnumVisitor::new()
            .f64(move |number| Ok(wrap(Self::Number(number))))
            .i128(move |number| Ok(wrap(Self::Number(number as f64))))
            .map(move |table| table.deserialize().map(|spec| wrap(Self::Wave(spec))))
    }
}
