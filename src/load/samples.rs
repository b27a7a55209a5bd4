//! A run of evenly spaced samples of a three-phase circuit.

use crate::simd::{Lanes, vectorised};
use crate::time::SimTime;

/// The most samples of a circuit that are computed at once.
pub const BLOCK: usize = 64;
/// The most values of a waveform: five minutes of seconds, the last of them a padded block.
pub const BATCH: usize = 4 * 60 + BLOCK;
pub type Row = [f64; BLOCK];
/// A phase with no more voltage than this carries no current.
pub const DEAD_VOLTS: f64 = 1e-3;

/// `len` instants, `step` milliseconds apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Grid {
    pub start: SimTime,
    pub step: i64,
    pub len: usize,
}

impl Grid {
    pub fn at(start: SimTime) -> Self {
        Self { start, step: 1, len: 1 }
    }

    /// A whole block if it is most of one, since vector loops are slow over a remainder.
    pub fn padded(self) -> Self {
        Self { len: if self.len > BLOCK / 2 { BLOCK } else { self.len }, ..self }
    }

    /// Where `part` begins, if all of its instants are among these.
    #[inline]
    pub fn position_of(self, part: Self) -> Option<usize> {
        // In 32 bits, which divide faster.
        let (offset, step) =
            (u32::try_from(part.start - self.start).ok()?, u32::try_from(self.step).ok()?);
        let first = (offset / step) as usize;
        (part.step == self.step && offset % step == 0 && first + part.len <= self.len)
            .then_some(first)
    }

    pub fn last(self) -> SimTime {
        self.start + self.step * (self.len as i64 - 1)
    }
}

/// How many of `len` instants from `from`, `step` apart, come before `until`. The first always does.
#[inline]
pub fn count_before(from: i64, until: i64, step: i64, len: usize) -> usize {
    match until - from {
        // The usual cases, which spare a division.
        left if left > step * (len as i64 - 1) => len,
        left if left <= step => 1,
        left => ((left - 1) / step + 1) as usize,
    }
}

/// Cuts time into cells of `width` and visits each run of samples that share one, with the
/// cell's number and the first sample's offset into it.
#[inline(always)]
pub fn by_cell(
    start: i64,
    step: i64,
    width: i64,
    mut out: &mut [f64],
    mut visit: impl FnMut(i64, i64, &mut [f64]),
) {
    let (mut cell, mut offset) = (start.div_euclid(width), start.rem_euclid(width));
    while !out.is_empty() {
        let (run, rest) = out.split_at_mut(count_before(offset, width, step, out.len()));
        visit(cell, offset, run);
        (cell, offset) = (cell + 1, offset + run.len() as i64 * step - width);
        if offset >= width {
            (cell, offset) = (cell + offset / width, offset % width);
        }
        out = rest;
    }
}

/// Rows come first, and are aligned, since a vector that is not is slow. More than `malloc` gives
/// anyway would leave holes in the heap: 38 MB of them for 10,000 meters.
#[derive(Debug, Clone)]
#[repr(C, align(16))]
pub struct Harmonic {
    /// RMS volts or amps on each phase.
    pub size: [Row; 3],
    pub order: u8,
}

impl Harmonic {
    /// Adds to `start` the square of each on one phase, for the samples from `at`.
    #[inline(always)]
    pub fn add_squares(all: &[Self], phase: usize, at: usize, start: f64) -> Lanes {
        let mut squares = Lanes::all(start);
        for harmonic in all {
            squares = squares + Lanes::load(&harmonic.size[phase], at).square();
        }
        squares
    }
}

/// Only the first `len` entries of each row mean anything.
#[derive(Debug, Clone)]
#[repr(C, align(16))]
pub struct Samples {
    /// RMS of the fundamental, line to neutral.
    pub volts: [Row; 3],
    /// Positive for import.
    pub watts: [Row; 3],
    /// Positive for an inductive load.
    pub vars: [Row; 3],
    pub hertz: Row,
    pub len: usize,
    pub voltage_harmonics: Vec<Harmonic>,
    pub current_harmonics: Vec<Harmonic>,
    /// The phases peak in the order 1, 3, 2.
    pub reversed: bool,
}

impl Samples {
    #[inline(always)]
    pub fn zero(len: usize) -> Self {
        Self {
            len,
            volts: [[0.0; BLOCK]; 3],
            watts: [[0.0; BLOCK]; 3],
            vars: [[0.0; BLOCK]; 3],
            hertz: [0.0; BLOCK],
            voltage_harmonics: Vec::new(),
            current_harmonics: Vec::new(),
            reversed: false,
        }
    }

    /// Multiplies the current of one phase, and so its power. A negative factor reverses it.
    pub fn scale_current(&mut self, phase: usize, factor: f64) {
        let harmonics = self.current_harmonics.iter_mut().map(|harmonic| &mut harmonic.size[phase]);
        for row in harmonics.chain([&mut self.watts[phase], &mut self.vars[phase]]) {
            row[..self.len].iter_mut().for_each(|value| *value *= factor);
        }
    }

    /// Multiplies the voltage of one phase at the same current, and so its power.
    pub fn scale_voltage(&mut self, phase: usize, factor: f64) {
        let harmonics = self.voltage_harmonics.iter_mut().map(|harmonic| &mut harmonic.size[phase]);
        for row in
            harmonics.chain([&mut self.volts[phase], &mut self.watts[phase], &mut self.vars[phase]])
        {
            row[..self.len].iter_mut().for_each(|value| *value *= factor);
        }
    }

    pub fn swap_phases(&mut self, a: usize, b: usize) {
        let harmonics = self.voltage_harmonics.iter_mut().chain(&mut self.current_harmonics);
        let rows = harmonics.map(|harmonic| &mut harmonic.size);
        rows.chain([&mut self.volts, &mut self.watts, &mut self.vars])
            .for_each(|rows| rows.swap(a, b));
    }

    /// Adds another circuit's complex power and harmonic currents.
    pub fn add_current(&mut self, other: &Self) {
        let len = self.len;
        let add = |to: &mut [Row; 3], from: &[Row; 3]| combine(to, from, len, |a, b| a + b);
        add(&mut self.watts, &other.watts);
        add(&mut self.vars, &other.vars);
        for harmonic in &other.current_harmonics {
            match self.current_harmonics.iter_mut().find(|own| own.order == harmonic.order) {
                Some(own) => add(&mut own.size, &harmonic.size),
                None => self.current_harmonics.push(harmonic.clone()),
            }
        }
    }
}

/// Replaces each sample of `rows` by `with` of it and the same sample of `other`.
#[inline]
pub fn combine(rows: &mut [Row; 3], other: &[Row; 3], len: usize, with: impl Fn(f64, f64) -> f64) {
    vectorised(
        #[inline(always)]
        || {
            for (row, other) in rows.iter_mut().zip(other) {
                row[..len].iter_mut().zip(other).for_each(|(a, &b)| *a = with(*a, b));
            }
        },
    );
}

/// The unit phasor `(cos, sin)` of a harmonic on a phase, relative to the first phase.
pub fn rotation(phase: usize, order: u8, reversed: bool) -> (f64, f64) {
    const SIN_120: f64 = 0.866_025_403_784_438_6;
    let thirds = phase * usize::from(order) * if reversed { 2 } else { 1 };
    [(1.0, 0.0), (-0.5, -SIN_120), (-0.5, SIN_120)][thirds % 3]
}
