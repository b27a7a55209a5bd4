//! A circuit as sampled waveforms. Every figure is a sum over one cycle, as a real meter takes
//! it, where the simulator works with phasors.

use std::f64::consts::{SQRT_2, TAU};

use metersim::json;
use serde_json::{Map, Value};

/// More than twice the highest harmonic.
const SAMPLES: usize = 128;
pub const HERTZ: f64 = 49.9;

/// RMS sizes by harmonic order, the fundamental first.
type Spectrum = Vec<(u8, f64)>;

#[derive(Clone)]
struct Phase {
    volts: Spectrum,
    amps: Spectrum,
    /// How far the fundamental current lags, in degrees; beyond ±90 the phase exports.
    lag: f64,
}

pub struct Signal(Vec<f64>);

impl Signal {
    fn of(spectrum: &[(u8, f64)], phase: usize, lag: f64) -> Self {
        let sample = |index: usize| {
            let angle = TAU * (index as f64 / SAMPLES as f64 - phase as f64 / 3.0);
            let part = |&(order, size): &(u8, f64)| {
                let lag = if order == 1 { lag.to_radians() } else { 0.0 };
                SQRT_2 * size * (f64::from(order) * angle - lag).cos()
            };
            spectrum.iter().map(part).sum()
        };
        Self((0..SAMPLES).map(sample).collect())
    }

    fn plus(&self, factor: f64, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| a + factor * b).collect())
    }

    /// The mean of the product, with this signal delayed by `delay` samples.
    fn times(&self, delay: usize, other: &Self) -> f64 {
        let product = |index| self.0[(index + SAMPLES - delay) % SAMPLES] * other.0[index];
        (0..SAMPLES).map(product).sum::<f64>() / SAMPLES as f64
    }

    pub fn rms(&self) -> f64 {
        self.times(0, self).sqrt()
    }

    /// The RMS size of one harmonic, by a Fourier sum.
    fn component(&self, order: u8) -> f64 {
        let (mut real, mut imaginary) = (0.0, 0.0);
        for (index, sample) in self.0.iter().enumerate() {
            let angle = TAU * f64::from(order) * index as f64 / SAMPLES as f64;
            (real, imaginary) = (real + sample * angle.cos(), imaginary + sample * angle.sin());
        }
        SQRT_2 * real.hypot(imaginary) / SAMPLES as f64
    }

    pub fn harmonic_percent(&self, order: u8) -> f64 {
        100.0 * self.component(order) / self.component(1)
    }

    pub fn thd(&self) -> f64 {
        100.0 * ((self.rms() / self.component(1)).powi(2) - 1.0).sqrt()
    }
}

#[derive(Clone)]
pub struct Circuit {
    phases: [Phase; 3],
    /// How many of them the meter is wired to.
    connected: usize,
}

impl Circuit {
    /// Nothing is the same on two phases: L2 is capacitive and L3 exports. Voltage and current
    /// share no harmonic, so all power is in the fundamental.
    pub fn four_wire() -> Self {
        let phase = |volts: [f64; 3], amps: [f64; 5], lag| Phase {
            volts: [1, 5, 62].into_iter().zip(volts).collect(),
            amps: [1, 2, 3, 7, 63].into_iter().zip(amps).collect(),
            lag,
        };
        let phases = [
            phase([231.0, 6.0, 1.0], [41.0, 0.9, 7.0, 3.0, 0.5], 31.0),
            phase([224.0, 4.0, 2.0], [29.0, 0.4, 6.0, 1.0, 0.2], -19.0),
            phase([238.0, 9.0, 0.5], [17.0, 0.7, 2.0, 2.5, 0.8], 155.0),
        ];
        Self { phases, connected: 3 }
    }

    pub fn single_phase() -> Self {
        Self { connected: 1, ..Self::four_wire() }
    }

    /// With every fundamental current flowing the other way.
    pub fn reversed(mut self) -> Self {
        self.phases.iter_mut().for_each(|phase| phase.lag += 180.0);
        self
    }

    /// With no neutral the currents sum to zero, so L3 carries what the other two leave.
    pub fn three_wire() -> Self {
        let (first, second): ((f64, f64), (f64, f64)) = ((41.0, 25.0), (29.0, 100.0));
        let angles = [-first.1.to_radians(), -(120.0 + second.1).to_radians()];
        let real = -first.0 * angles[0].cos() - second.0 * angles[1].cos();
        let imaginary = -first.0 * angles[0].sin() - second.0 * angles[1].sin();
        let third = (real.hypot(imaginary), 120.0 - imaginary.atan2(real).to_degrees());
        let phases = [first, second, third].map(|(amps, lag)| Phase {
            volts: vec![(1, 231.0), (5, 6.0), (62, 1.0)],
            amps: vec![(1, amps), (2, 0.9), (7, 3.0)],
            lag,
        });
        let circuit = Self { phases, connected: 3 };
        assert!(circuit.neutral().rms() < 1e-9);
        circuit
    }

    /// The circuit as a scenario's load, with every current multiplied by `scale`.
    pub fn as_load(&self, scale: f64) -> Value {
        let each = |of: &dyn Fn(usize, &Phase) -> Value| -> Value {
            self.phases.iter().enumerate().map(|(index, phase)| of(index, phase)).collect()
        };
        let percents = |spectrum: fn(&Phase) -> &Spectrum| -> Map<String, Value> {
            let orders = spectrum(&self.phases[0]).iter().enumerate().skip(1);
            orders
                .map(|(nth, (order, _))| {
                    let percent =
                        |phase: &Phase| 100.0 * spectrum(phase)[nth].1 / spectrum(phase)[0].1;
                    (order.to_string(), each(&|_, phase| percent(phase).into()))
                })
                .collect()
        };
        let cosine = |phase: &Phase| phase.lag.to_radians().cos();
        json!({
            "frequency": HERTZ,
            "voltage": each(&|index, _| self.voltage(index).rms().into()),
            "current": each(&|index, phase| (scale * self.current(index).rms().copysign(cosine(phase))).into()),
            "power_factor": each(&|_, phase| cosine(phase).abs().into()),
            "reactive": each(&|_, phase| if phase.lag.to_radians().sin() > 0.0 { "inductive" } else { "capacitive" }.into()),
            "voltage_harmonics": percents(|phase| &phase.volts),
            "current_harmonics": percents(|phase| &phase.amps),
        })
    }

    pub fn voltage(&self, phase: usize) -> Signal {
        Signal::of(&self.phases[phase].volts, phase, 0.0)
    }

    /// From this phase to the next.
    pub fn line_voltage(&self, phase: usize) -> Signal {
        self.voltage(phase).plus(-1.0, &self.voltage((phase + 1) % 3))
    }

    pub fn current(&self, phase: usize) -> Signal {
        Signal::of(&self.phases[phase].amps, phase, self.phases[phase].lag)
    }

    pub fn neutral(&self) -> Signal {
        self.current(0).plus(1.0, &self.current(1)).plus(1.0, &self.current(2))
    }

    /// Whether the field of the three fundamental currents turns from L1 towards L2.
    pub fn currents_turn_forwards(&self) -> bool {
        let fundamental = |index: usize| {
            let phase = &self.phases[index % 3];
            Signal::of(&phase.amps[..1], index % 3, phase.lag)
        };
        self.sum(|index| fundamental(index).times(SAMPLES / 4, &fundamental(index + 1))) > 0.0
    }

    pub fn watts(&self, phase: usize) -> f64 {
        self.voltage(phase).times(0, &self.current(phase))
    }

    /// The current times the voltage of a quarter cycle before.
    pub fn vars(&self, phase: usize) -> f64 {
        self.voltage(phase).times(SAMPLES / 4, &self.current(phase))
    }

    pub fn volt_amps(&self, phase: usize) -> f64 {
        self.voltage(phase).rms() * self.current(phase).rms()
    }

    pub fn sum(&self, of: impl Fn(usize) -> f64) -> f64 {
        (0..self.connected).map(of).sum()
    }

    pub fn mean(&self, of: impl Fn(usize) -> f64) -> f64 {
        self.sum(of) / self.connected as f64
    }
}
