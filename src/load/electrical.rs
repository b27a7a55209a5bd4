//! A validated load, and the electrical state it gives.

use super::batches::Batches;
use super::samples::{BLOCK, DEAD_VOLTS, Grid, Harmonic, Row, Samples};
use super::spec::LoadSpec;
use super::wave::{Identity, Wave};
use crate::simd::{Lanes, vectorised, vectors};

static DEFAULT_VOLTAGE: Phased = Phased::All(Wave::Constant(230.0));
const DEFAULT_HERTZ: f64 = 50.0;

#[derive(Debug, Clone)]
pub enum Phased {
    All(Wave),
    Each([Wave; 3]),
}

impl Phased {
    pub fn waves(&self) -> &[Wave] {
        match self {
            Self::All(wave) => std::slice::from_ref(wave),
            Self::Each(waves) => waves,
        }
    }

    fn fill<'a>(&'a self, block: &mut Block<'_, 'a>, factor: f64, rows: &mut [Row; 3]) {
        vectorised(
            #[inline(always)]
            || {
                let sharers = if let Self::All(_) = self { 3 } else { 1 };
                for (wave, rows) in self.waves().iter().zip(rows.chunks_mut(sharers)) {
                    if let Some(value) = wave.constant() {
                        rows.iter_mut().for_each(|row| *row = [value * factor; BLOCK]);
                        continue;
                    }
                    let values = block.batches.values(wave, (block.grid, block.who));
                    for row in rows {
                        row.iter_mut().zip(values).for_each(|(out, value)| *out = value * factor);
                    }
                }
            },
        );
    }
}

/// The instants at which one circuit's waveforms are wanted.
pub(super) struct Block<'b, 'a> {
    pub grid: Grid,
    pub who: Identity<'a>,
    pub batches: &'b mut Batches<'a>,
}

#[derive(Debug, Clone)]
pub enum Draw {
    Amps(Phased),
    Watts(Phased),
}

#[derive(Debug)]
pub struct Load {
    /// As the user gave it.
    pub spec: LoadSpec,
    /// The names of the meters whose loads this one includes.
    pub members: Vec<String>,
    /// A sum takes what it leaves unsaid about the supply from its members.
    pub(super) voltage: Option<Phased>,
    pub(super) frequency: Option<Wave>,
    pub(super) reversed: Option<bool>,
    pub(super) draw: Option<Draw>,
    /// The draw is that of the whole circuit, to be shared among its phases.
    pub(super) is_shared: bool,
    pub(super) reactive_power: Option<Phased>,
    pub(super) scale: [f64; 3],
    pub(super) power_factor: Phased,
    pub(super) capacitive: [bool; 3],
    pub(super) voltage_harmonics: Vec<(u8, Phased)>,
    pub(super) current_harmonics: Vec<(u8, Phased)>,
}

impl Load {
    pub(super) fn waves(&self) -> impl Iterator<Item = &Wave> {
        let draw = self.draw.iter().map(|(Draw::Amps(phased) | Draw::Watts(phased))| phased);
        let harmonics = self
            .voltage_harmonics
            .iter()
            .chain(&self.current_harmonics)
            .map(|(_, percent)| percent);
        (self.voltage.iter().chain(draw).chain([&self.power_factor]).chain(harmonics))
            .chain(&self.reactive_power)
            .flat_map(Phased::waves)
            .chain(&self.frequency)
    }

    pub(super) fn is_constant(&self) -> bool {
        self.waves().all(|wave| wave.constant().is_some())
    }

    /// Sets the voltages, each multiplied by its phase's `level`, and the frequency if wanted.
    pub(super) fn supply<'a>(
        &'a self,
        block: &mut Block<'_, 'a>,
        level: [f64; 3],
        frequency: bool,
        out: &mut Samples,
    ) {
        let len = block.grid.len;
        self.voltage.as_ref().unwrap_or(&DEFAULT_VOLTAGE).fill(block, 1.0, &mut out.volts);
        for (row, level) in out.volts.iter_mut().zip(level).filter(|(_, level)| *level != 1.0) {
            row[..len].iter_mut().for_each(|volts| *volts *= level);
        }
        set_spectrum(&self.voltage_harmonics, block, &mut out.voltage_harmonics);
        if !out.voltage_harmonics.is_empty() {
            share_out_volts(out);
        }
        if frequency {
            let default = Wave::Constant(DEFAULT_HERTZ);
            self.frequency.as_ref().unwrap_or(&default).fill(block.grid, block.who, &mut out.hertz);
        }
        out.reversed = self.reversed.unwrap_or(false);
    }

    /// Sets the power drawn at the voltages already in `out`, multiplied by `usage`, on a circuit
    /// with this many `phases`.
    pub(super) fn consume<'a>(
        &'a self,
        block: &mut Block<'_, 'a>,
        usage: f64,
        phases: u8,
        out: &mut Samples,
    ) {
        let len = block.grid.len;
        match &self.draw {
            Some(Draw::Amps(phased) | Draw::Watts(phased)) => {
                phased.fill(block, 1.0, &mut out.watts);
            }
            None => out.watts = [[0.0; BLOCK]; 3],
        }
        if self.is_shared {
            for row in &mut out.watts {
                row[..len].iter_mut().for_each(|watts| *watts /= f64::from(phases));
            }
        }
        match &self.reactive_power {
            Some(vars) => vars.fill(block, 1.0, &mut out.vars),
            None => out.vars = [[0.0; BLOCK]; 3],
        }
        if self.draw.is_none() && self.reactive_power.is_none() {
            return out.current_harmonics.clear();
        }
        let mut cosine = [[0.0; BLOCK]; 3];
        self.power_factor.fill(block, 1.0, &mut cosine);
        set_spectrum(&self.current_harmonics, block, &mut out.current_harmonics);
        if matches!(self.draw, Some(Draw::Amps(_))) {
            let purity = purities(&out.current_harmonics, len);
            self.set_powers(usage, &cosine, out, |phase, i, amps, volts, cosine| {
                let apparent = amps * purity[phase][i] * volts;
                (apparent * cosine, apparent)
            });
        } else {
            self.set_powers(usage, &cosine, out, |_, _, watts, _, cosine| {
                (watts, watts / if cosine > 1e-9 { cosine } else { 1e-9 })
            });
        }
        if !out.current_harmonics.is_empty() {
            scale_by_fundamental(out);
        }
    }

    /// Turns the draw in `out.watts` into powers. `powers` takes the phase, the sample, its draw,
    /// voltage and power factor, and gives its active and apparent power.
    fn set_powers(
        &self,
        usage: f64,
        cosine: &[Row; 3],
        out: &mut Samples,
        powers: impl Fn(usize, usize, f64, f64, f64) -> (f64, f64),
    ) {
        vectorised(
            #[inline(always)]
            || {
                let mut sine = [0.0; BLOCK];
                for (phase, cosine) in cosine.iter().enumerate() {
                    // Square roots are slow, and the phases seldom differ.
                    match self.power_factor.waves().get(phase).map(Wave::constant) {
                        Some(Some(constant)) => sine = [sine_of(constant); BLOCK],
                        Some(None) => (sine[..out.len].iter_mut().zip(cosine))
                            .for_each(|(sine, &cosine)| *sine = sine_of(cosine)),
                        None => {}
                    }
                    let lean = if self.capacitive[phase] { -1.0 } else { 1.0 };
                    let scale = self.scale[phase] * usage;
                    let (watts, vars) = (&mut out.watts[phase], &mut out.vars[phase]);
                    for (i, &volts) in out.volts[phase][..out.len].iter().enumerate() {
                        let cosine = at_most_one(cosine[i]);
                        // A mask, since the compiler would make slow masked loads of an `if`.
                        let is_live = u64::from(volts > DEAD_VOLTS).wrapping_neg();
                        let given = f64::from_bits((watts[i] * scale).to_bits() & is_live);
                        let extra = f64::from_bits((vars[i] * scale.abs()).to_bits() & is_live);
                        let (active, apparent) = powers(phase, i, given, volts, cosine);
                        watts[i] = active;
                        vars[i] = extra + lean * apparent.abs() * sine[i];
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn at_most_one(cosine: f64) -> f64 {
    if cosine < 1.0 { cosine } else { 1.0 }
}

#[inline(always)]
fn sine_of(cosine: f64) -> f64 {
    (1.0 - at_most_one(cosine) * at_most_one(cosine)).sqrt()
}

/// Turns the true RMS in `out.volts` into the fundamental, and its harmonics from fractions of that
/// into volts.
fn share_out_volts(out: &mut Samples) {
    vectorised(
        #[inline(always)]
        || {
            for (phase, row) in out.volts.iter_mut().enumerate() {
                for at in vectors(out.len) {
                    let volts = Lanes::load(row, at) * purity(&out.voltage_harmonics, phase, at);
                    volts.store(row, at);
                    scale(&mut out.voltage_harmonics, phase, at, volts);
                }
            }
        },
    );
}

/// Turns current harmonics from fractions of the fundamental into amps.
fn scale_by_fundamental(out: &mut Samples) {
    vectorised(
        #[inline(always)]
        || {
            for phase in 0..3 {
                for at in vectors(out.len) {
                    let watts = Lanes::load(&out.watts[phase], at);
                    let vars = Lanes::load(&out.vars[phase], at);
                    let volts = Lanes::load(&out.volts[phase], at);
                    let volt_amps = (watts.square() + vars.square()).sqrt();
                    let amps = volt_amps / volts.if_above(DEAD_VOLTS, volts, 1.0);
                    scale(&mut out.current_harmonics, phase, at, amps);
                }
            }
        },
    );
}

#[inline(always)]
fn scale(harmonics: &mut [Harmonic], phase: usize, at: usize, by: Lanes) {
    for harmonic in harmonics {
        let row = &mut harmonic.size[phase];
        (Lanes::load(row, at) * by).store(row, at);
    }
}

/// Sets each harmonic as a fraction of the fundamental.
fn set_spectrum<'a>(
    percents: &'a [(u8, Phased)],
    block: &mut Block<'_, 'a>,
    out: &mut Vec<Harmonic>,
) {
    out.reserve_exact(percents.len().saturating_sub(out.len()));
    out.resize_with(percents.len(), || Harmonic { order: 0, size: [[0.0; BLOCK]; 3] });
    for (harmonic, (order, percent)) in out.iter_mut().zip(percents) {
        harmonic.order = *order;
        percent.fill(block, 0.01, &mut harmonic.size);
    }
}

/// The fundamental as a fraction of the RMS.
#[inline(always)]
fn purity(spectrum: &[Harmonic], phase: usize, at: usize) -> Lanes {
    Lanes::all(1.0) / Harmonic::add_squares(spectrum, phase, at, 1.0).sqrt()
}

fn purities(spectrum: &[Harmonic], len: usize) -> [Row; 3] {
    let mut rows = [[1.0; BLOCK]; 3];
    if !spectrum.is_empty() {
        vectorised(
            #[inline(always)]
            || {
                for (phase, row) in rows.iter_mut().enumerate() {
                    for at in vectors(len) {
                        purity(spectrum, phase, at).store(row, at);
                    }
                }
            },
        );
    }
    rows
}
