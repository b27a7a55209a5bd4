//! A validated load, and the electrical state it gives.

use super::samples::{BLOCK, Grid, Harmonic, Row, Samples};
use super::spec::LoadSpec;
use super::wave::{Identity, Wave};

const DEFAULT_VOLTS: f64 = 230.0;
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

    fn fill(&self, grid: Grid, who: Identity<'_>, rows: &mut [Row; 3]) {
        self.waves().iter().zip(rows.iter_mut()).for_each(|(wave, row)| wave.fill(grid, who, row));
        if let (Self::All(_), [first, rest @ ..]) = (self, rows) {
            rest.iter_mut().for_each(|row| row[..grid.len].copy_from_slice(&first[..grid.len]));
        }
    }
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
    pub(super) scale: f64,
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
            .flat_map(Phased::waves)
            .chain(&self.frequency)
    }

    pub(super) fn is_constant(&self) -> bool {
        self.waves().all(|wave| wave.constant().is_some())
    }

    /// Sets the voltages, each multiplied by its phase's `level`, and the frequency.
    pub(super) fn supply(&self, grid: Grid, who: Identity<'_>, level: [f64; 3], out: &mut Samples) {
        let len = grid.len;
        self.voltage.as_ref().unwrap_or(&Phased::All(Wave::Constant(DEFAULT_VOLTS))).fill(
            grid,
            who,
            &mut out.volts,
        );
        for (row, level) in out.volts.iter_mut().zip(level).filter(|(_, level)| *level != 1.0) {
            row[..len].iter_mut().for_each(|volts| *volts *= level);
        }
        if !self.voltage_harmonics.is_empty() {
            let (mut harmonics, purity) = spectrum(&self.voltage_harmonics, grid, who);
            multiply(&mut out.volts, &purity, len);
            harmonics.iter_mut().for_each(|harmonic| multiply(&mut harmonic.size, &out.volts, len));
            out.voltage_harmonics = harmonics;
        }
        self.frequency.as_ref().unwrap_or(&Wave::Constant(DEFAULT_HERTZ)).fill(
            grid,
            who,
            &mut out.hertz,
        );
        out.reversed = self.reversed.unwrap_or(false);
    }

    /// Sets the power drawn at the voltages already in `out`, multiplied by `usage`.
    pub(super) fn consume(&self, grid: Grid, who: Identity<'_>, usage: f64, out: &mut Samples) {
        let Some(draw) = &self.draw else { return };
        let len = grid.len;
        let (mut amount, mut cosine) = ([[0.0; BLOCK]; 3], [[0.0; BLOCK]; 3]);
        let (Draw::Amps(phased) | Draw::Watts(phased)) = draw;
        phased.fill(grid, who, &mut amount);
        self.power_factor.fill(grid, who, &mut cosine);
        let (mut harmonics, purity) = spectrum(&self.current_harmonics, grid, who);
        let by_power = matches!(draw, Draw::Watts(_));
        let scale = self.scale * usage;

        // From here on `amount` is the fundamental current.
        for phase in 0..3 {
            let lean = if self.capacitive[phase] { -1.0 } else { 1.0 };
            let (volts, cosine, purity) =
                (&out.volts[phase][..len], &cosine[phase][..len], &purity[phase][..len]);
            let (watts, vars) = (&mut out.watts[phase][..len], &mut out.vars[phase][..len]);
            for (i, amount) in amount[phase][..len].iter_mut().enumerate() {
                let cosine = if cosine[i] < 1.0 { cosine[i] } else { 1.0 };
                let given = *amount * scale;
                let amps = if by_power { given / (volts[i] * cosine) } else { given * purity[i] };
                let live = volts[i] > 1e-3;
                *amount = if live { amps.abs() } else { 0.0 };
                watts[i] = match (live, by_power) {
                    (false, _) => 0.0,
                    (true, true) => given,
                    (true, false) => volts[i] * amps * cosine,
                };
                vars[i] = lean * volts[i] * *amount * (1.0 - cosine * cosine).sqrt();
            }
        }
        harmonics.iter_mut().for_each(|harmonic| multiply(&mut harmonic.size, &amount, len));
        out.current_harmonics = harmonics;
    }
}

/// Each harmonic as a fraction of the fundamental, and the fundamental as a fraction of the RMS.
fn spectrum(percents: &[(u8, Phased)], grid: Grid, who: Identity<'_>) -> (Vec<Harmonic>, [Row; 3]) {
    let mut purity = [[1.0; BLOCK]; 3];
    let mut harmonics = Vec::with_capacity(percents.len());
    for (order, percent) in percents {
        let harmonic = harmonics.push_mut(Harmonic { order: *order, size: [[0.0; BLOCK]; 3] });
        percent.fill(grid, who, &mut harmonic.size);
        for (sizes, squares) in harmonic.size.iter_mut().zip(&mut purity) {
            for (size, square) in sizes[..grid.len].iter_mut().zip(squares) {
                *size *= 0.01;
                *square += *size * *size;
            }
        }
    }
    if !percents.is_empty() {
        purity.iter_mut().for_each(|row| {
            row[..grid.len].iter_mut().for_each(|square| *square = 1.0 / square.sqrt())
        });
    }
    (harmonics, purity)
}

fn multiply(rows: &mut [Row; 3], by: &[Row; 3], len: usize) {
    for (row, by) in rows.iter_mut().zip(by) {
        row[..len].iter_mut().zip(by).for_each(|(value, by)| *value *= by);
    }
}
