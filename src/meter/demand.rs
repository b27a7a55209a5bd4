//! Demand: averages over a window of whole minutes, and their maxima.

use std::collections::VecDeque;

use super::counters::{Flow, TICKS};
use super::measure::Measured;
use crate::profile::{Counter, PowerDemand, Scope};
use crate::simd::vectorised;
use crate::time::{MINUTE, SimTime};

/// By `profile::Demand`.
pub type Values = [f64; 9];
/// The highest values in a stretch of time: of each phase, and last of the whole system.
pub type Peaks = [Values; 4];
/// Total power is left out, since it follows from import and export.
const AVERAGED: usize = 8;

/// In minutes. A period of 0 follows the present value; a slide of one period is fixed demand.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Window {
    pub period: u16,
    pub slide: u16,
    pub total: PowerDemand,
}

#[derive(Debug, Clone)]
pub struct Demand {
    window: Window,
    started: SimTime,
    minutes: i64,
    this_minute: [i128; AVERAGED],
    /// The mean of each minute in the window. These are never added to, so f32 loses nothing
    /// that a register could show, and it halves the memory of a large fleet.
    means: VecDeque<[f32; AVERAGED]>,
    value: Values,
    pub max: Values,
    /// The phase whose powers it averages, or `None` for the whole system.
    scope: Scope,
    /// Only for a meter that shows them.
    pub phases: Option<Box<[Demand; 3]>>,
}

impl Demand {
    pub fn new(window: Window, now: SimTime) -> Self {
        Self {
            window,
            started: now,
            minutes: 0,
            this_minute: [0; AVERAGED],
            means: VecDeque::new(),
            value: [0.0; 9],
            max: [0.0; 9],
            scope: None,
            phases: None,
        }
    }

    /// Also keeps the demand of each phase, if `wanted`.
    pub fn with_phases(self, wanted: bool) -> Self {
        let of = |phase| Self { scope: Some(phase), ..self.clone() };
        Self { phases: wanted.then(|| Box::new([0, 1, 2].map(of))), ..self }
    }

    pub fn each_phase(&mut self) -> impl Iterator<Item = &mut Self> {
        self.phases.iter_mut().flat_map(|phases| phases.iter_mut())
    }

    /// Starts again from zero, maxima too.
    pub fn clear(&mut self, now: SimTime) {
        *self = Self::new(self.window, now).with_phases(self.phases.is_some());
    }

    /// Each maximum becomes the present demand.
    pub fn lower_maxima(&mut self, now: &Measured) {
        self.max = self.report(now).0;
        self.each_phase().for_each(|own| own.lower_maxima(now));
    }

    /// Starts the first period again, and keeps the maxima.
    pub fn restart(&mut self, now: SimTime) {
        let Self { max, scope, window, .. } = *self;
        *self = Self { max, scope, phases: self.phases.take(), ..Self::new(window, now) };
        for own in self.each_phase() {
            own.window = window;
            own.restart(now);
        }
    }

    pub fn set_window(&mut self, window: Window, now: SimTime) {
        if window != self.window {
            self.window = window;
            self.restart(now);
        }
    }

    pub fn next_minute(&self) -> SimTime {
        if self.window.period == 0 {
            SimTime::NEVER
        } else {
            self.started + (self.minutes + 1) * MINUTE
        }
    }

    /// Minutes into the first period.
    pub fn time(&self) -> f64 {
        self.minutes.min(self.window.period.into()) as f64
    }

    /// When its first minute began.
    pub fn started(&self) -> SimTime {
        self.started
    }

    /// What `peaks` needs to know, if `add` needs them.
    pub fn wanted_peaks(&self) -> Option<(PowerDemand, bool)> {
        (self.window.period == 0).then_some((self.window.total, self.phases.is_some()))
    }

    /// Takes in a stretch of time that ends at `end`, no later than the next minute.
    pub fn add(&mut self, flow: &Flow, peaks: Option<&Peaks>, end: SimTime) {
        self.each_phase().zip(0..).for_each(|(own, phase)| own.add(&flow.only(phase), peaks, end));
        if let Some(peaks) = peaks {
            self.max = highest(self.max, peaks[self.scope.map_or(3, usize::from)]);
            return;
        }
        let amps = |phase: usize| flow.phases[phase][Counter::Charge as usize];
        let parts = [
            flow.total(Counter::ActiveImport),
            flow.total(Counter::ActiveExport),
            flow.total(Counter::ReactiveImport) - flow.total(Counter::ReactiveExport),
            flow.total(Counter::Apparent),
            flow.neutral,
            amps(0),
            amps(1),
            amps(2),
        ];
        self.this_minute.iter_mut().zip(parts).for_each(|(sum, part)| *sum += part);
        if end == self.next_minute() {
            self.close_minute();
        }
    }

    fn close_minute(&mut self) {
        let period = usize::from(self.window.period);
        if self.means.len() == period {
            self.means.pop_front();
        }
        let sums = std::mem::take(&mut self.this_minute);
        self.means.push_back(sums.map(|sum| (sum as f64 / (TICKS * MINUTE as f64)) as f32));
        self.minutes += 1;
        if self.minutes % i64::from(self.window.slide.max(1)) == 0 {
            let sums = vectorised(
                #[inline(always)]
                || {
                    let ((older, newer), mut sums) = (self.means.as_slices(), [0.0; AVERAGED]);
                    for part in [older, newer] {
                        for means in part {
                            sums = std::array::from_fn(|it| sums[it] + f64::from(means[it]));
                        }
                    }
                    sums
                },
            );
            self.value = with_total(sums.map(|sum| sum / period as f64), self.window.total);
            self.max = highest(self.max, self.value);
        }
    }

    /// The demand and its maxima, given what is being measured now.
    pub fn report(&self, now: &Measured) -> (Values, Values) {
        let value = if self.window.period == 0 {
            present(now, 0, self.scope, self.window.total)
        } else {
            self.value
        };
        (value, highest(self.max, value))
    }
}

pub fn peaks(measured: &Measured, total: PowerDemand, by_phase: bool) -> Peaks {
    [Some(0), Some(1), Some(2), None].map(|scope| {
        let samples = (0..measured.circuit.len).filter(|_| by_phase || scope.is_none());
        let values = samples.map(|sample| present(measured, sample, scope, total));
        values.reduce(highest).unwrap_or_default()
    })
}

fn present(measured: &Measured, sample: usize, scope: Scope, total: PowerDemand) -> Values {
    let sum = |rows: &[crate::load::Row; 3], part: fn(f64) -> f64| {
        let own = scope.map_or(&rows[..], |phase| std::slice::from_ref(&rows[usize::from(phase)]));
        own.iter().map(|row| part(row[sample])).sum()
    };
    let directed = |part: fn(f64) -> f64| match measured.nets_phases && scope.is_none() {
        true => part(measured.total_watts(sample)),
        false => sum(&measured.circuit.watts, part),
    };
    let values = [
        directed(|watts| watts.max(0.0)),
        directed(|watts| (-watts).max(0.0)),
        sum(&measured.circuit.vars, |vars| vars),
        sum(&measured.volt_amps, |volt_amps| volt_amps),
        measured.neutral_amps[sample],
        measured.amps[0][sample],
        measured.amps[1][sample],
        measured.amps[2][sample],
    ];
    with_total(values, total)
}

fn with_total(values: [f64; AVERAGED], total: PowerDemand) -> Values {
    let total = match total {
        PowerDemand::Net => values[0] - values[1],
        PowerDemand::Sum => values[0] + values[1],
    };
    std::array::from_fn(|index| values.get(index).copied().unwrap_or(total))
}

fn highest(a: Values, b: Values) -> Values {
    std::array::from_fn(|index| a[index].max(b[index]))
}
