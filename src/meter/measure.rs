//! A meter's front end: from the true circuit to the RMS values and powers that it measures.

use super::formulas::{Fundamental, PowerFormulas};
use super::imperfect::Errors;
use crate::load::{BLOCK, DEAD_VOLTS, Feed, Grid, Harmonic, Row, Samples, rotation};
use crate::simd::{Lanes, vectorised, vectors};

/// Per phase; zero turns a limit off.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct LowLimits {
    pub volts: f64,
    pub amps: f64,
    pub power: f64,
    pub power_factor_va: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FrontEnd {
    /// How many phases are measured, from the first.
    pub phases: u8,
    pub voltage_gain: f64,
    pub current_gain: [f64; 3],
    pub magnitudes: bool,
    /// A phase that exports is measured as if its CT were turned round.
    pub hides_export: bool,
    pub low: LowLimits,
    pub formulas: PowerFormulas,
}

/// All that lies between a circuit and what one meter measures of it.
#[derive(Debug, Clone, Copy)]
pub struct Sensors<'a> {
    pub feed: &'a Feed,
    pub front_end: &'a FrontEnd,
    pub errors: Option<&'a Errors>,
}

impl Sensors<'_> {
    #[inline]
    pub fn sample(self, grid: Grid) -> Measured {
        self.measure(self.feed.sample(grid))
    }

    #[inline]
    pub fn measure(self, circuit: Samples) -> Measured {
        let mut measured = Measured::of(circuit);
        self.measure_in_place(&mut measured);
        measured
    }

    /// `measured` holds only the true circuit so far.
    pub fn measure_in_place(self, measured: &mut Measured) {
        if let Some(errors) = self.errors {
            errors.apply(&mut measured.circuit);
        }
        self.front_end.measure_in_place(measured);
    }
}

#[derive(Debug)]
#[repr(C)]
pub struct Measured {
    pub circuit: Samples,
    /// True RMS, harmonics included.
    pub volts: [Row; 3],
    pub amps: [Row; 3],
    pub volt_amps: [Row; 3],
    pub neutral_amps: Row,
    pub fundamental: Option<Box<Fundamental>>,
    /// Energy and demand take the total of the phases, and not each by itself.
    pub nets_phases: bool,
}

impl FrontEnd {
    /// Reads the circuit as it really is.
    pub fn ideal(phases: u8) -> Self {
        Self {
            phases,
            voltage_gain: 1.0,
            current_gain: [1.0; 3],
            magnitudes: false,
            hides_export: false,
            low: LowLimits::default(),
            formulas: PowerFormulas::default(),
        }
    }

    #[inline]
    pub fn measure(&self, circuit: Samples) -> Measured {
        let mut measured = Measured::of(circuit);
        self.measure_in_place(&mut measured);
        measured
    }

    fn measure_in_place(&self, measured: &mut Measured) {
        (measured.nets_phases, measured.fundamental) = (self.formulas.nets_phases, None);
        let (len, circuit) = (measured.circuit.len, &mut measured.circuit);
        for phase in 0..3 {
            let connected = if phase < self.phases.into() { 1.0 } else { 0.0 };
            if self.voltage_gain * connected != 1.0 {
                circuit.scale_voltage(phase, self.voltage_gain * connected);
            }
            if self.current_gain[phase] * connected != 1.0 {
                circuit.scale_current(phase, self.current_gain[phase] * connected);
            }
        }
        vectorised(
            #[inline(always)]
            || measured.fill_rms(),
        );
        if self.magnitudes {
            let rows = measured.circuit.watts.iter_mut().chain(&mut measured.circuit.vars);
            rows.for_each(|row| row[..len].iter_mut().for_each(|value| *value = value.abs()));
        }
        if self.hides_export {
            let Samples { watts, vars, .. } = &mut measured.circuit;
            for (watts, vars) in watts.iter_mut().zip(vars) {
                for (watts, vars) in
                    watts[..len].iter_mut().zip(vars).filter(|(watts, _)| **watts < 0.0)
                {
                    (*watts, *vars) = (-*watts, -*vars);
                }
            }
        }
        if self.low != LowLimits::default() {
            measured.zero_below(self.low);
        }
        self.formulas.apply(measured);
    }
}

impl Measured {
    /// With nothing measured yet.
    #[inline(always)]
    pub fn of(circuit: Samples) -> Self {
        Self {
            circuit,
            volts: [[0.0; BLOCK]; 3],
            amps: [[0.0; BLOCK]; 3],
            volt_amps: [[0.0; BLOCK]; 3],
            neutral_amps: [0.0; BLOCK],
            fundamental: None,
            nets_phases: false,
        }
    }

    #[inline(always)]
    fn fill_rms(&mut self) {
        let circuit = &self.circuit;
        let len = circuit.len;
        let (mut real, mut imaginary) = ([0.0; BLOCK], [0.0; BLOCK]);
        for phase in 0..3 {
            let (cos, sin) = rotation(phase, 1, circuit.reversed);
            let (cos, sin) = (Lanes::all(cos), Lanes::all(sin));
            for at in vectors(len) {
                let fundamental = Lanes::load(&circuit.volts[phase], at);
                let per_volt = fundamental.if_above(DEAD_VOLTS, Lanes::all(1.0) / fundamental, 0.0);
                let in_phase = Lanes::load(&circuit.watts[phase], at) * per_volt;
                let lagging = Lanes::load(&circuit.vars[phase], at) * per_volt;
                (Lanes::load(&real, at) + (in_phase * cos + lagging * sin)).store(&mut real, at);
                (Lanes::load(&imaginary, at) + (in_phase * sin - lagging * cos))
                    .store(&mut imaginary, at);
                let volts = Harmonic::add_squares(&circuit.voltage_harmonics, phase, at, 0.0);
                let volts = (volts + fundamental.square()).sqrt();
                let amps = Harmonic::add_squares(&circuit.current_harmonics, phase, at, 0.0);
                let amps = (amps + in_phase.square() + lagging.square()).sqrt();
                volts.store(&mut self.volts[phase], at);
                amps.store(&mut self.amps[phase], at);
                (volts * amps).store(&mut self.volt_amps[phase], at);
            }
        }
        for at in vectors(len) {
            (Lanes::load(&real, at).square() + Lanes::load(&imaginary, at).square())
                .store(&mut self.neutral_amps, at);
        }
        let neutral = &mut self.neutral_amps[..len];
        // Each harmonic turns its order times as far, so every third one adds up in the neutral.
        for Harmonic { order, size: [a, b, c] } in &circuit.current_harmonics {
            let (second, third) =
                (rotation(1, *order, circuit.reversed), rotation(2, *order, circuit.reversed));
            for (((square, a), b), c) in neutral.iter_mut().zip(a).zip(b).zip(c) {
                let (real, imaginary) =
                    (a + b * second.0 + c * third.0, b * second.1 + c * third.1);
                *square += real * real + imaginary * imaginary;
            }
        }
        // A balanced load leaves only rounding error.
        neutral
            .iter_mut()
            .for_each(|square| *square = if *square > 1e-18 { square.sqrt() } else { 0.0 });
    }

    fn zero_below(&mut self, low: LowLimits) {
        for phase in 0..3 {
            for i in 0..self.circuit.len {
                let (no_volts, no_amps) =
                    (self.volts[phase][i] < low.volts, self.amps[phase][i] < low.amps);
                if no_volts {
                    (self.volts[phase][i], self.circuit.volts[phase][i]) = (0.0, 0.0);
                    let harmonics = self.circuit.voltage_harmonics.iter_mut();
                    harmonics.for_each(|harmonic| harmonic.size[phase][i] = 0.0);
                }
                if no_amps {
                    self.amps[phase][i] = 0.0;
                }
                // Judged on apparent power, so that P, Q and S still agree with each other.
                if no_volts || no_amps || self.volt_amps[phase][i] < low.power {
                    self.circuit.watts[phase][i] = 0.0;
                    self.circuit.vars[phase][i] = 0.0;
                    self.volt_amps[phase][i] = 0.0;
                }
            }
        }
        for (i, neutral) in self.neutral_amps[..self.circuit.len].iter_mut().enumerate() {
            if *neutral < low.amps || self.amps.iter().all(|amps| amps[i] == 0.0) {
                *neutral = 0.0;
            }
        }
    }

    /// The active and reactive power of each phase's fundamental, whatever the formulas.
    pub fn fundamental_powers(&self) -> (&[Row; 3], &[Row; 3]) {
        match &self.fundamental {
            Some(fundamental) => (&fundamental.watts, &fundamental.vars),
            None => (&self.circuit.watts, &self.circuit.vars),
        }
    }

    pub fn total_watts(&self, sample: usize) -> f64 {
        self.circuit.watts.iter().map(|row| row[sample]).sum()
    }
}
