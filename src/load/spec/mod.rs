//! Loads as users write them, and their validation.

mod file;

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::de::IntoDeserializer;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use super::electrical::{Draw, Load, Phased};
use super::recording::{Columns, Holds, Stamps, Unit};
use super::wave::Wave;
use super::wave_spec::{Align, Column, DateOrder, Signal, TimeUnit};
use super::{LoadContext, builtin};
use crate::input::sheet::Decimal;
use crate::input::{Place, Problems, untagged};
use crate::random::Key;
use crate::time::Span;

const MAX_WAVEFORMS: usize = 512;

/// What a meter measures: the name of a built-in load, or a table of quantities.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(rename = "Load")]
pub enum LoadSpec {
    Named(#[schemars(extend("examples" = builtin::builtin_names().collect::<Vec<_>>()))] String),
    Table(Box<LoadTable>),
}

impl Default for LoadSpec {
    fn default() -> Self {
        Self::Table(Box::default())
    }
}

untagged! {
    LoadSpec, "the name of a built-in load, or a table",
    text(name) => Ok(LoadSpec::Named(name.to_owned())),
    table(table) => Ok(LoadSpec::Table(table)),
}

/// One value for every phase, or an array of three.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[serde(untagged)]
enum PerPhase {
    All(Signal),
    Each(#[schemars(length(equal = 3))] Vec<Signal>),
}

untagged! {
    PerPhase, "a number, a waveform table, or an array of three",
    float(number) => Ok(PerPhase::All(Signal::Number(number))),
    integer(number: i128) => Ok(PerPhase::All(Signal::Number(number as f64))),
    table(wave) => Ok(PerPhase::All(Signal::Wave(wave))),
    array(signals) => Ok(PerPhase::Each(signals)),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Reactive {
    Inductive,
    Capacitive,
}

/// One kind of load on every phase, or an array of three.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[serde(untagged)]
enum ReactivePerPhase {
    All(Reactive),
    Each([Reactive; 3]),
}

untagged! {
    ReactivePerPhase, "\"inductive\", \"capacitive\", or an array of three",
    text(name) => Reactive::deserialize(name.into_deserializer()).map(ReactivePerPhase::All),
    array(kinds) => Ok(ReactivePerPhase::Each(kinds)),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Sequence {
    Normal,
    Reverse,
}

/// Keys left out are constant and clean: 230 V, 50 Hz, power factor 1 and no current.
#[skip_serializing_none]
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LoadTable {
    /// A built-in load that supplies every key left out here.
    base: Option<String>,
    /// Multiplies the current or power.
    scale: Option<f64>,
    /// Multiplies the current or power of each phase, such as [1.02, 0.97, 1.01].
    balance: Option<[f64; 3]>,
    /// Meters whose loads are added to this one, by complex power.
    sum: Option<Vec<String>>,
    /// RMS volts, line to neutral.
    voltage: Option<PerPhase>,
    /// RMS amps; negative for export.
    current: Option<PerPhase>,
    /// Watts per phase, in place of `current`; negative for export.
    power: Option<PerPhase>,
    /// Vars per phase, added to those that follow from `power` and `power_factor`; negative for a
    /// capacitive load.
    reactive_power: Option<PerPhase>,
    /// The cosine of the angle between voltage and current, from 0 to 1.
    power_factor: Option<PerPhase>,
    reactive: Option<ReactivePerPhase>,
    /// Hertz.
    frequency: Option<PerPhase>,
    /// The order in which the phases peak.
    sequence: Option<Sequence>,
    /// Percent of the fundamental, by order from 2 to 63.
    voltage_harmonics: Option<BTreeMap<String, PerPhase>>,
    /// Percent of the fundamental, by order from 2 to 63.
    current_harmonics: Option<BTreeMap<String, PerPhase>>,
    /// A CSV export of the whole circuit's power or energy, in place of `current` and `power`.
    /// Relative to this file.
    file: Option<String>,
    /// file: the column to play, or several to add up.
    column: Option<Columns>,
    /// file: the unit of the values, if the file does not say.
    unit: Option<Unit>,
    /// file: what the values are, if that is not clear.
    holds: Option<Holds>,
    /// file: plays only the rows with these cells, such as { Register = "Offtake" }.
    r#where: Option<BTreeMap<String, String>>,
    /// file: which end of its interval a row's time marks, if that is not clear.
    stamps: Option<Stamps>,
    /// file: starts again at the end, where the load would otherwise fall to zero.
    r#loop: Option<bool>,
    /// file: when dated rows play; "start" if left out.
    align: Option<Align>,
    /// file: plays this much later.
    shift: Option<Span>,
    /// file: the time between rows, in a file with no times.
    every: Option<Span>,
    /// file: the column of times, if that is not clear.
    time_column: Option<Column>,
    /// file: the unit of times that are plain numbers; from the header or seconds if left out.
    time_unit: Option<TimeUnit>,
    /// file: the IANA zone of the dates.
    time_zone: Option<String>,
    /// file: how to read ambiguous dates such as 01/02/2026.
    date_order: Option<DateOrder>,
    /// file: the decimal mark, for ambiguous numbers such as 1,234.
    decimal: Option<Decimal>,
}

impl LoadSpec {
    pub fn compile(
        &self,
        context: LoadContext<'_>,
        place: &Place,
        problems: &mut Problems,
    ) -> Option<Arc<Load>> {
        let table = match self {
            Self::Named(name) => builtin::table(name, place, problems)?,
            Self::Table(table) => (**table).clone(),
        };
        let table = table.with_base(place, problems)?;
        let before = problems.count();
        let load = Compiler { context, place, problems }.compile(&table, self.clone());
        load.filter(|_| problems.count() == before).map(Arc::new)
    }
}

impl LoadTable {
    fn with_base(self, place: &Place, problems: &mut Problems) -> Option<Self> {
        let Some(name) = &self.base else { return Some(self) };
        let base =
            builtin::table(name, &place.key("base"), problems)?.with_base(place, problems)?;
        // What describes the base's own draw goes when that is replaced.
        let base = match self.current.is_some() || self.power.is_some() {
            _ if self.file.is_some() => Self {
                current: None,
                power: None,
                reactive_power: None,
                balance: None,
                scale: None,
                ..base
            },
            true => {
                Self { current: None, power: None, reactive_power: None, balance: None, ..base }
            }
            false => base,
        };
        Some(Self {
            base: None,
            scale: self.scale.or(base.scale),
            sum: self.sum,
            voltage: self.voltage.or(base.voltage),
            balance: self.balance.or(base.balance),
            current: self.current.or(base.current),
            power: self.power.or(base.power),
            reactive_power: self.reactive_power.or(base.reactive_power),
            power_factor: self.power_factor.or(base.power_factor),
            reactive: self.reactive.or(base.reactive),
            frequency: self.frequency.or(base.frequency),
            sequence: self.sequence.or(base.sequence),
            voltage_harmonics: self.voltage_harmonics.or(base.voltage_harmonics),
            current_harmonics: self.current_harmonics.or(base.current_harmonics),
            ..self
        })
    }
}

struct Compiler<'a> {
    context: LoadContext<'a>,
    place: &'a Place,
    problems: &'a mut Problems,
}

impl Compiler<'_> {
    fn compile(&mut self, table: &LoadTable, spec: LoadSpec) -> Option<Load> {
        let place = self.place;
        let both = table.current.is_some() && table.power.is_some();
        self.problems.require(!both, &place.key("power"), "give `current` or `power`, not both");
        let scale = table.scale.unwrap_or(1.0);
        self.problems.require(
            scale.abs() <= 1e4,
            &place.key("scale"),
            "`scale` must stay within ±10000",
        );
        let balance = table.balance.unwrap_or([1.0; 3]);
        self.problems.require(
            balance.iter().all(|share| (0.0..=3.0).contains(share)),
            &place.key("balance"),
            "`balance` is three factors from 0 to 3",
        );
        self.problems.require(
            table.reactive_power.is_none() || table.current.is_none(),
            &place.key("reactive_power"),
            "`reactive_power` goes with `power`; with `current`, give `power_factor`",
        );

        let voltage = self.quantity("voltage", &table.voltage, (0.0, 1e6));
        let current = self.quantity("current", &table.current, (-1e5, 1e5));
        let power = self.quantity("power", &table.power, (-1e10, 1e10));
        let recorded = self.recorded(table);
        let is_shared = matches!(recorded, Some(Phased::All(_)));
        let power = power.or(recorded);
        let reactive_power = self.quantity("reactive_power", &table.reactive_power, (-1e10, 1e10));
        let power_factor = self.quantity("power_factor", &table.power_factor, (0.0, 1.0));
        if power.is_some()
            && power_factor
                .as_ref()
                .is_some_and(|factor| factor.waves().iter().any(|wave| wave.bounds().0 < 0.01))
        {
            let help = "give `current` in place of `power` for a purely reactive load";
            self.problems.add_with_help(
                &place.key("power_factor"),
                "with `power`, the power factor must be at least 0.01",
                help,
            );
        }
        let frequency = self
            .quantity("frequency", &table.frequency, (0.0, 1000.0))
            .map(|frequency| frequency.waves().to_vec());
        let uneven = frequency
            .as_ref()
            .is_some_and(|waves| waves.windows(2).any(|pair| pair[0].bounds() != pair[1].bounds()));
        self.problems.require(
            !uneven,
            &place.key("frequency"),
            "the phases of a supply share one frequency",
        );

        let load = Load {
            spec,
            members: table.sum.clone().unwrap_or_default(),
            voltage,
            frequency: frequency.and_then(|waves| waves.into_iter().next()),
            draw: current.map(Draw::Amps).or(power.map(Draw::Watts)),
            is_shared,
            reactive_power,
            scale: balance.map(|share| share * scale),
            power_factor: power_factor.unwrap_or(Phased::All(Wave::Constant(1.0))),
            capacitive: match table.reactive {
                None => [false; 3],
                Some(ReactivePerPhase::All(kind)) => [kind == Reactive::Capacitive; 3],
                Some(ReactivePerPhase::Each(kinds)) => {
                    kinds.map(|kind| kind == Reactive::Capacitive)
                }
            },
            reversed: table.sequence.map(|sequence| sequence == Sequence::Reverse),
            voltage_harmonics: self.harmonics("voltage_harmonics", &table.voltage_harmonics),
            current_harmonics: self.harmonics("current_harmonics", &table.current_harmonics),
        };
        let waveforms: usize = load.waves().map(count_waveforms).sum();
        let message =
            format!("a load holds at most {MAX_WAVEFORMS} waveforms; this one has {waveforms}");
        self.problems.require(waveforms <= MAX_WAVEFORMS, place, message).then_some(load)
    }

    fn quantity(
        &mut self,
        key: &str,
        value: &Option<PerPhase>,
        limits: (f64, f64),
    ) -> Option<Phased> {
        self.phased(key, value.as_ref()?, limits, &self.place.key(key))
    }

    fn phased(
        &mut self,
        name: &str,
        value: &PerPhase,
        (least, most): (f64, f64),
        place: &Place,
    ) -> Option<Phased> {
        let mut compile = |signal: &Signal, phase: u64, place: &Place| {
            let salt = Key::new(phase).with_text(name);
            let wave = signal.compile(salt, self.context, place, self.problems)?;
            let (low, high) = wave.bounds();
            // Mean plus amplitude may land a rounding error past the limit.
            let Some(outlier) = [low, high]
                .into_iter()
                .find(|&value| value < least - 1e-12 || value > most + 1e-12)
            else {
                return Some(wave);
            };
            let verb = if low == high { "is" } else { "can reach" };
            let help = match name {
                "power_factor" if outlier < 0.0 => {
                    "for export make the current negative; for a leading current set reactive = \"capacitive\""
                }
                _ if low < high => "narrow the swing, or wrap it in a sum with `min` and `max`",
                _ => "",
            };
            self.problems.add_with_help(
                place,
                format!("`{name}` {verb} {outlier}, but must stay from {least} to {most}"),
                help,
            );
            None
        };
        match value {
            PerPhase::All(signal) => compile(signal, 0, place).map(Phased::All),
            PerPhase::Each(signals) if signals.len() == 3 => {
                let [a, b, c] = [0, 1, 2]
                    .map(|phase| compile(&signals[phase], phase as u64, &place.index(phase)));
                Some(Phased::Each([a?, b?, c?]))
            }
            PerPhase::Each(signals) => {
                let message = format!(
                    "`{name}` has {} values; give one for every phase, or three",
                    signals.len()
                );
                self.problems.add(place, message);
                None
            }
        }
    }

    fn harmonics(
        &mut self,
        key: &str,
        given: &Option<BTreeMap<String, PerPhase>>,
    ) -> Vec<(u8, Phased)> {
        let mut harmonics = BTreeMap::new();
        for (order, value) in given.iter().flatten() {
            let place = self.place.key(key).key(order);
            match order.parse() {
                Ok(order @ 2..=63) => {
                    let percent =
                        self.phased(&format!("{key}.{order}"), value, (0.0, 200.0), &place);
                    harmonics.extend(percent.map(|percent| (order, percent)));
                }
                _ => self
                    .problems
                    .add(&place, format!("`{order}` is not a harmonic order from 2 to 63")),
            }
        }
        harmonics.into_iter().collect()
    }
}

fn count_waveforms(wave: &Wave) -> usize {
    match wave {
        Wave::Combined { of, .. } => 1 + of.iter().map(count_waveforms).sum::<usize>(),
        Wave::Bursts(bursts) => 1 + count_waveforms(&bursts.chance),
        _ => 1,
    }
}
