//! What a run of samples adds to a meter's accumulators. It does not depend on what came before,
//! so runs can be worked out in any order, on any thread.
//!
//! The circuit is sampled at each whole second and at each break, and a sample holds until the
//! next. That makes the result independent of how time is cut into runs.

use super::counters::Flow;
use super::demand::{self, Peaks};
use super::extra::Exported;
use super::measure::{Measured, Sensors};
use crate::load::{BLOCK, Batches, Feed, Grid, OnMember, Row, Samples};
use crate::profile::PowerDemand;
use crate::simd::vectorised;
use crate::time::{SECOND, SimTime};

/// Samples that each hold for `millis`, the first of them from `from`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Run {
    pub from: SimTime,
    pub grid: Grid,
    pub millis: i64,
}

impl Run {
    /// The longest run from `from` that ends by `until`. No break lies between the two.
    pub fn first(feed: &Feed, from: SimTime, until: SimTime) -> Self {
        let second = from.floor(SECOND);
        match (until - from) / SECOND {
            whole @ 1.. if second == from => {
                let grid = Grid { start: from, step: SECOND, len: (whole as usize).min(BLOCK) };
                Self { from, grid, millis: SECOND }
            }
            _ => {
                let grid = Grid::at(second.max(feed.last_break(from)));
                Self { from, grid, millis: until.min(second + SECOND) - from }
            }
        }
    }

    pub fn end(self) -> SimTime {
        self.from + self.millis * self.grid.len as i64
    }
}

/// The parts of an integral that only some meters need.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Wanted {
    pub exported: bool,
    /// For demand with a period of 0: how it totals power, and whether each phase has its own.
    pub peaks: Option<(PowerDemand, bool)>,
    pub total_watts: bool,
}

/// What one run leaves for the next. Clearing it takes a twentieth of the time of filling it.
pub struct Room<'a> {
    measured: Box<Measured>,
    batches: Batches<'a>,
}

impl Default for Room<'_> {
    fn default() -> Self {
        Self { measured: Box::new(Measured::of(Samples::zero(0))), batches: Batches::default() }
    }
}

#[derive(Debug, Clone)]
pub struct Integral {
    pub run: Run,
    pub flow: Flow,
    /// Of the total power.
    pub lowest: f64,
    pub highest: f64,
    pub exported: Option<Box<Exported>>,
    pub peaks: Option<Box<Peaks>>,
    pub total_watts: Option<Box<Row>>,
}

impl Integral {
    /// Other runs are expected to follow, with the same `room`, up to `until`.
    pub fn sample<'a>(
        sensors: Sensors<'a>,
        (run, until): (Run, SimTime),
        wanted: Wanted,
        Room { measured, batches }: &mut Room<'a>,
        on_member: OnMember<'_>,
    ) -> Self {
        let grid = run.grid.padded();
        batches.begin(grid, if run.grid.len > 1 { until } else { run.from });
        sensors.feed.sample_into(grid, false, batches, &mut measured.circuit, on_member);
        Self::measure(sensors, measured, run, wanted)
    }

    /// From the samples that a sum has taken of the same circuit.
    pub fn of_member(sensors: Sensors<'_>, samples: &Samples, run: Run, wanted: Wanted) -> Self {
        let mut measured = Measured::of(samples.clone());
        sensors.feed.turn_to_meter(&mut measured.circuit);
        Self::measure(sensors, &mut measured, run, wanted)
    }

    fn measure(sensors: Sensors<'_>, measured: &mut Measured, run: Run, wanted: Wanted) -> Self {
        sensors.measure_in_place(measured);
        measured.circuit.len = run.grid.len;
        Self::of(measured, run, wanted)
    }

    pub fn of(measured: &Measured, run: Run, wanted: Wanted) -> Self {
        let mut total_watts = [0.0; BLOCK];
        let totals = &mut total_watts[..run.grid.len];
        let flow = vectorised(
            #[inline(always)]
            || {
                let [a, b, c] = &measured.circuit.watts;
                for (((total, a), b), c) in totals.iter_mut().zip(a).zip(b).zip(c) {
                    *total = a + b + c;
                }
                Flow::of(measured, run.millis)
            },
        );
        let (mut lowest, mut highest) = (f64::MAX, f64::MIN);
        for &watts in &*totals {
            lowest = if watts < lowest { watts } else { lowest };
            highest = if watts > highest { watts } else { highest };
        }
        Self {
            run,
            flow,
            lowest,
            highest,
            exported: wanted.exported.then(|| Box::new(Exported::of(measured, run.millis))),
            peaks: (wanted.peaks)
                .map(|(total, by_phase)| Box::new(demand::peaks(measured, total, by_phase))),
            total_watts: wanted.total_watts.then(|| Box::new(total_watts)),
        }
    }
}
