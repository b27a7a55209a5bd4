//! Validated waveforms and their evaluation.

use std::sync::Arc;

use super::batches::{Values, new_values};
use super::bursts::Bursts;
use super::samples::{BATCH, BLOCK, Grid, by_cell, count_before};
use super::sun::Sun;
use super::walk;
use crate::random::Key;
use crate::simd::vectorised;
use crate::time::{Calendar, DAY, MINUTE, SECOND, SimTime};

/// Whose noise a waveform makes.
#[derive(Debug, Clone, Copy)]
pub struct Identity<'a> {
    pub seed: Key,
    pub meter: Key,
    pub calendar: &'a Calendar,
}

/// Tells one random waveform from the others.
#[derive(Debug, Clone, Copy)]
pub struct Stream {
    pub salt: Key,
    /// The same on every meter.
    pub shared: bool,
}

impl Stream {
    pub(super) fn key(self, who: Identity<'_>) -> Key {
        if self.shared { who.seed } else { who.meter }.with(self.salt.bits())
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Shape {
    Sine,
    Triangle,
    /// High for this many milliseconds of each period.
    Square(i64),
}

/// Values at instants, which are in order and of which there is at least one.
#[derive(Debug, Clone)]
pub struct Curve {
    pub points: Arc<Vec<(i64, f64)>>,
    /// Added to the time of every point.
    pub delay: i64,
    pub interpolate: bool,
    /// Repeats after this long; otherwise the ends are held.
    pub period: Option<i64>,
}

#[derive(Debug, Clone)]
pub enum Wave {
    Constant(f64),
    Periodic {
        shape: Shape,
        low: f64,
        high: f64,
        period: i64,
        shift: i64,
    },
    /// Times count from the scenario's start.
    Curve(Curve),
    /// Times count from Monday's midnight, local time.
    Weekly {
        curve: Curve,
        /// The most by which a day runs early or late.
        jitter: i64,
        stream: Stream,
    },
    Sun {
        value: f64,
        sun: Sun,
    },
    Noise {
        low: f64,
        high: f64,
        every: i64,
        stream: Stream,
    },
    Walk {
        low: f64,
        high: f64,
        period: i64,
        stream: Stream,
    },
    Bursts(Bursts),
    Combined {
        product: bool,
        of: Vec<Wave>,
        low: f64,
        high: f64,
    },
}

impl Wave {
    pub fn constant(&self) -> Option<f64> {
        match self {
            &Self::Constant(value) => Some(value),
            _ => None,
        }
    }

    /// Whether a sample each second would miss much of it.
    pub fn is_fast(&self) -> bool {
        /// A change that lasts this long is much the same if it is a second out.
        const BRIEF: i64 = 10 * SECOND;
        const MOST_POINTS_SEEN: usize = 1000;
        let is_whole = |times: &[i64]| times.iter().all(|time| time % SECOND == 0);
        match *self {
            Self::Constant(_) | Self::Weekly { .. } | Self::Sun { .. } => false,
            Self::Periodic { shape: Shape::Square(high), period, shift, .. } => {
                !is_whole(&[high, period, shift])
            }
            Self::Periodic { period, .. } | Self::Walk { period, .. } => period < 5 * MINUTE,
            Self::Curve(Curve { ref points, delay, interpolate, period }) => {
                let mut pairs = points.windows(2).take(MOST_POINTS_SEEN);
                !is_whole(&[period.unwrap_or(0)])
                    || pairs.any(|pair| {
                        let (from, to) = (pair[0].0 + delay, pair[1].0 + delay);
                        to - from < BRIEF && (interpolate || !is_whole(&[from, to]))
                    })
            }
            Self::Noise { every, .. } => !is_whole(&[every]),
            Self::Bursts(Bursts { lasts: (least, most), .. }) => {
                least < BRIEF && (least != most || !is_whole(&[least]))
            }
            Self::Combined { ref of, .. } => of.iter().any(Self::is_fast),
        }
    }

    /// Limits that no value lies outside.
    pub fn bounds(&self) -> (f64, f64) {
        let span = |values: &mut dyn Iterator<Item = f64>| {
            values
                .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        match self {
            &Self::Constant(value) => (value, value),
            &(Self::Periodic { low, high, .. }
            | Self::Noise { low, high, .. }
            | Self::Walk { low, high, .. }) => (low, high),
            Self::Curve(curve) | Self::Weekly { curve, .. } => {
                span(&mut curve.points.iter().map(|point| point.1))
            }
            &(Self::Bursts(Bursts { value, .. }) | Self::Sun { value, .. }) => {
                (value.min(0.0), value.max(0.0))
            }
            Self::Combined { product, of, low, high } => {
                let combine = |a: (f64, f64), b: (f64, f64)| match product {
                    true => span(&mut [a.0 * b.0, a.0 * b.1, a.1 * b.0, a.1 * b.1].into_iter()),
                    false => (a.0 + b.0, a.1 + b.1),
                };
                let (least, most) = of.iter().map(Self::bounds).reduce(combine).unwrap_or_default();
                (least.clamp(*low, *high), most.clamp(*low, *high))
            }
        }
    }

    pub fn at(&self, time: SimTime, who: Identity<'_>) -> f64 {
        let mut value = [0.0];
        self.fill(Grid::at(time), who, &mut value);
        value[0]
    }

    /// Writes one value for each instant of `grid` to the front of `out`.
    pub fn fill(&self, grid: Grid, who: Identity<'_>, out: &mut [f64]) {
        self.fill_with(grid, who, out, &mut Vec::new());
    }

    /// The same for more than a block. `spares` keeps room for terms from one call to the next.
    pub(super) fn fill_with(
        &self,
        grid: Grid,
        who: Identity<'_>,
        out: &mut [f64],
        spares: &mut Vec<Values>,
    ) {
        vectorised(
            #[inline(always)]
            || self.fill_inline(grid, who, out, spares),
        );
    }

    #[inline(always)]
    fn fill_inline(
        &self,
        grid: Grid,
        who: Identity<'_>,
        out: &mut [f64],
        spares: &mut Vec<Values>,
    ) {
        let out = &mut out[..grid.len];
        let (start, step) = (grid.start.0, grid.step);
        match self {
            &Self::Constant(value) => out.fill(value),
            &Self::Periodic { shape, low, high, period, shift } => {
                by_cell(start - shift, step, period, out, |_, offset, run| {
                    fill_periodic(shape, (low, high), period, offset, step, run);
                });
            }
            Self::Curve(curve) => curve.fill(start, step, out),
            Self::Weekly { curve, jitter, stream } => {
                let shift = who.calendar.week_shift(grid.start);
                if grid.len == 1 || shift == who.calendar.week_shift(grid.last()) {
                    return by_cell(start + shift, step, DAY, out, |day, offset, run| {
                        let late = *jitter as f64 * stream.key(who).with(day as u64).signed();
                        curve.fill(day * DAY + offset - late as i64, step, run);
                    });
                }
                for (value, time) in out.iter_mut().zip(times(start, step)) {
                    *value = self.at(SimTime(time), who);
                }
            }
            Self::Sun { value, sun } => {
                // The sun is slow enough for straight lines between whole minutes.
                by_cell(start, step, MINUTE, out, |minute, offset, run| {
                    let [from, to] =
                        [minute, minute + 1].map(|at| sun.height(SimTime(at * MINUTE)));
                    let slope = (to - from) / MINUTE as f64;
                    along(offset, step, run, |out, time| *out = value * (from + slope * time));
                });
            }
            &Self::Noise { low, high, every, stream } => {
                let key = stream.key(who);
                if every == step {
                    return fill_noise(key, (low, high), start.div_euclid(every), out);
                }
                by_cell(start, step, every, out, |cell, _, run| {
                    run.fill(noise(key, (low, high), cell));
                });
            }
            &Self::Walk { low, high, period, stream } => {
                walk::fill(stream.key(who), (low, high), period, grid, out);
            }
            Self::Bursts(bursts) => {
                out.fill(0.0);
                bursts.during(grid, who, out, |run| run.fill(bursts.value));
            }
            Self::Combined { product, of, low, high } => {
                out.fill(if *product { 1.0 } else { 0.0 });
                let mut spare = (grid.len > BLOCK).then(|| spares.pop().unwrap_or_else(new_values));
                let term: &mut [f64] =
                    if let Some(spare) = &mut spare { &mut **spare } else { &mut [0.0; BLOCK] };
                for wave in of {
                    // Most bursts are off most of the time, and then add nothing.
                    if let (Self::Bursts(bursts), false) = (wave, product) {
                        let add =
                            |run: &mut [f64]| run.iter_mut().for_each(|out| *out += bursts.value);
                        bursts.during(grid, who, out, add);
                        continue;
                    }
                    wave.fill_with(grid, who, term, spares);
                    if *product {
                        out.iter_mut().zip(&*term).for_each(|(out, term)| *out *= term);
                    } else {
                        out.iter_mut().zip(&*term).for_each(|(out, term)| *out += term);
                    }
                }
                spares.extend(spare);
                // `clamp` checks its bounds for each value, which keeps the loop from vectors.
                let (low, high) = (*low, *high);
                if (low, high) == (f64::MIN, f64::MAX) {
                    return;
                }
                for value in out {
                    let raised = if *value < low { low } else { *value };
                    *value = if raised > high { high } else { raised };
                }
            }
        }
    }
}

fn times(start: i64, step: i64) -> impl Iterator<Item = i64> {
    (0..).map(move |index| start + index * step)
}

#[inline(always)]
fn noise(key: Key, (low, high): (f64, f64), cell: i64) -> f64 {
    low + (high - low) * key.with(cell as u64).unit()
}

/// One cell for each value.
#[inline(always)]
fn fill_noise(key: Key, range: (f64, f64), first_cell: i64, out: &mut [f64]) {
    for (out, cell) in out.iter_mut().zip(first_cell..) {
        // Keeps the loop from vectors, in which AVX2 multiplies 64 bits more slowly.
        std::hint::black_box(());
        *out = noise(key, range, cell);
    }
}

fn fill_periodic(
    shape: Shape,
    (low, high): (f64, f64),
    period: i64,
    offset: i64,
    step: i64,
    run: &mut [f64],
) {
    let (mean, amplitude) = ((low + high) / 2.0, (high - low) / 2.0);
    for (value, time) in run.iter_mut().zip(times(offset, step)) {
        let turn = time as f64 / period as f64;
        *value = match shape {
            Shape::Sine => mean + amplitude * libm::sin(turn * std::f64::consts::TAU),
            Shape::Triangle if turn < 0.25 => mean + amplitude * 4.0 * turn,
            Shape::Triangle => mean + amplitude * ((4.0 * turn - 3.0).abs() - 1.0),
            Shape::Square(high_for) if time < high_for => high,
            Shape::Square(_) => low,
        };
    }
}

/// Whole milliseconds are exact in f64, so this vectorises without changing any result.
#[inline(always)]
fn along(offset: i64, step: i64, run: &mut [f64], mut visit: impl FnMut(&mut f64, f64)) {
    let (offset, step) = (offset as f64, step as f64);
    run.iter_mut()
        .zip(0..BATCH as i32)
        .for_each(|(value, index)| visit(value, offset + step * f64::from(index)));
}

impl Curve {
    fn fill(&self, start: i64, step: i64, out: &mut [f64]) {
        let (start, origin) = (start - self.delay, self.points[0].0);
        let fill = |start, out: &mut [f64]| {
            vectorised(
                #[inline(always)]
                || self.fill_once(start, step, out),
            );
        };
        match self.period {
            None => fill(start, out),
            Some(period) => {
                by_cell(start - origin, step, period, out, |_, at, run| fill(origin + at, run));
            }
        }
    }

    #[inline(always)]
    fn fill_once(&self, mut time: i64, step: i64, mut out: &mut [f64]) {
        let first = self.points[0];
        let wrapped = self.period.map(|period| (first.0 + period, first.1));
        while !out.is_empty() {
            let after = self.points.partition_point(|point| point.0 <= time);
            let from = self.points[after.saturating_sub(1)];
            let to = self.points.get(after).copied().or(wrapped);
            let count = to.map_or(out.len(), |to| count_before(time, to.0, step, out.len()));
            let (run, rest) = out.split_at_mut(count);
            match to {
                Some(to) if self.interpolate && after > 0 => {
                    let slope = (to.1 - from.1) / (to.0 - from.0) as f64;
                    along(time - from.0, step, run, |value, elapsed| {
                        *value = from.1 + slope * elapsed
                    });
                }
                _ => run.fill(from.1),
            }
            (time, out) = (time + count as i64 * step, rest);
        }
    }
}
