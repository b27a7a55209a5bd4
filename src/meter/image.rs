//! The words of every register, encoded once per refresh so that a read is a copy.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Meter;
use super::accumulators::Accumulators;
use super::filter::{Filter, filtered_circuit};
use super::imperfect::Errors;
use super::measure::{FrontEnd, Measured, Sensors};
use super::readings::{Readings, TEXTBOOK};
use crate::load::Grid;
use crate::profile::{Factors, FilterStage, Quantity, Quirks, Register};
use crate::time::{Moment, SimTime};

/// What to fix a register at.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
#[non_exhaustive]
pub enum Pin {
    /// A number in the register's unit, encoded as the meter would encode it.
    Value(f64),
    /// Exactly these words, as they go on the wire.
    Words(Vec<u16>),
    /// The text of a string register.
    Text(String),
}

#[derive(Debug, Default)]
pub struct Image {
    pub words: Box<[u16]>,
    /// The refresh that `words` show.
    pub shown: SimTime,
    valid: bool,
    pub factors: Factors,
    /// By register name.
    pins: Vec<(String, Pin)>,
    /// Offsets and words that a master wrote over a reading, until the next refresh.
    held: Vec<(usize, u16)>,
}

impl Image {
    pub fn invalidate(&mut self) {
        self.valid = false;
    }

    pub fn hold(&mut self, offset: usize, word: u16) {
        self.held.retain(|(earlier, _)| *earlier != offset);
        self.held.push((offset, word));
    }

    pub fn release_held(&mut self) {
        self.held.clear();
    }

    pub fn pin_of(&self, register: &Register) -> Option<&Pin> {
        self.pins.iter().find(|(name, _)| *name == register.name).map(|(_, pin)| pin)
    }

    pub fn pinned_value(&self, register: &Register) -> Option<f64> {
        if let Some(&Pin::Value(value)) = self.pin_of(register) { Some(value) } else { None }
    }
}

impl Meter {
    /// Makes the image show `now`.
    #[inline]
    pub(super) fn refresh(&mut self, now: Moment) {
        let instant = self.refresh_instant(now.time);
        if instant > self.image.shown {
            self.count_to(instant);
            (self.image.shown, self.image.valid) = (instant, false);
            self.image.held.clear();
        }
        let timeout = self.profile().quirks.password_timeout.0.map(|timeout| timeout.0);
        if self.access.expire(now.unscaled, timeout) || !self.image.valid {
            self.encode();
        }
    }

    #[inline(never)]
    fn encode(&mut self) {
        let profile = &self.installation.profile;
        let mut words = std::mem::take(&mut self.image.words);
        if words.is_empty() {
            words = vec![0; profile.image_words].into();
        }
        let readings = self.readings();
        let is_booting =
            self.imperfect.as_ref().is_some_and(|own| self.image.shown < own.measures_from);
        let reversed = self.config.reversed;
        let show = |register: &Register, factor: f64, words: &mut [u16]| {
            let words = &mut words[register.image_range()];
            if is_booting && register.is_reading() {
                words.fill(0);
            } else {
                self.encode_row(register, &readings, factor, words);
            }
        };
        let overlay = |factors: &Factors, words: &mut [u16]| {
            self.image.held.iter().for_each(|&(offset, word)| words[offset] = word);
            for (name, pin) in &self.image.pins {
                let Some(register) = profile.register(name) else { continue };
                let words = &mut words[register.image_range()];
                let encoding = register.encoding.reversed_if(reversed);
                match pin {
                    Pin::Value(value) => {
                        encoding.scaled(register.factor_among(factors)).encode(*value, words)
                    }
                    Pin::Words(fixed) => words.copy_from_slice(fixed),
                    Pin::Text(text) => {
                        words.copy_from_slice(&encoding.encode_text(text, register.length))
                    }
                }
            }
        };
        for register in profile.registers.iter().filter(|register| register.scaling.is_none()) {
            show(register, 1.0, &mut words);
        }
        overlay(&None, &mut words);
        if !profile.scaled.is_empty() {
            // Each row follows the words of its scale factors, so a pinned factor still agrees.
            let scaled = profile.scaled.iter().map(|&index| &profile.registers[index]);
            let shown = |index: usize| {
                let register = &profile.registers[index];
                register.decode(&words[register.image_range()], reversed).number()
            };
            let factors = scaled.clone().map(|register| register.factor(shown).unwrap_or(1.0));
            let factors = Some(Arc::new(factors.collect()));
            scaled.for_each(|register| show(register, register.factor_among(&factors), &mut words));
            overlay(&factors, &mut words);
            // The journal's records share them for as long as they stay the same.
            if factors != self.image.factors {
                self.image.factors = factors;
            }
        }
        (self.image.words, self.image.valid) = (words, true);
    }

    /// What the meter measures at the refresh that the image holds.
    pub(super) fn readings(&self) -> Readings<'_> {
        self.readings_with(&self.accumulators, self.imperfect.as_ref().map(|own| &own.errors))
    }

    /// The same, without the errors of an imperfect meter, and before rounding to its steps.
    pub(super) fn exact_readings(&self) -> Readings<'_> {
        Readings { is_stepped: false, ..self.readings_with(self.exact_accumulators(), None) }
    }

    /// The load as it really is at the refresh that the image holds: no filter, ratio or limit.
    pub(super) fn true_readings(&self) -> Readings<'_> {
        let front_end = FrontEnd::ideal(self.profile().phases);
        let measured = front_end.measure(self.feed.sample(Grid::at(self.image.shown)));
        self.readings_of(measured, front_end, self.exact_accumulators(), &TEXTBOOK)
    }

    fn readings_with<'a>(
        &'a self,
        accumulators: &'a Accumulators,
        errors: Option<&Errors>,
    ) -> Readings<'a> {
        let (quirks, front_end, time) =
            (&self.profile().quirks, self.config.front_end, self.image.shown);
        let sensors = Sensors { feed: &self.feed, front_end: &front_end, errors };
        let now = match Filter::at_stage(quirks, FilterStage::Inputs) {
            Some(filter) => sensors.measure(filtered_circuit(&self.feed, time, filter)),
            None => sensors.sample(Grid::at(time)),
        };
        let mut readings = self.readings_of(now, front_end, accumulators, quirks);
        readings.total_gain = errors.map_or(1.0, |errors| errors.total_gain);
        if let Some(filter) = Filter::at_stage(quirks, FilterStage::Readings) {
            self.filter_each(&mut readings, filter, sensors);
        }
        readings
    }

    /// Passes each instantaneous quantity that a register shows through the filter.
    fn filter_each(&self, readings: &mut Readings<'_>, filter: Filter, sensors: Sensors<'_>) {
        let mut outputs = vec![(Quantity::Power(None), None)];
        for quantity in self.profile().registers.iter().filter_map(Register::quantity) {
            if quantity.is_instantaneous() && outputs.iter().all(|(known, _)| *known != quantity) {
                outputs.push((quantity, None));
            }
        }
        for grid in filter.inputs(&self.feed, self.image.shown) {
            let now = std::mem::replace(&mut readings.measured, sensors.sample(grid));
            for sample in 0..grid.len {
                readings.sample = sample;
                for (quantity, output) in &mut outputs {
                    let input = readings.derive(*quantity);
                    *output = Some(filter.update(output.unwrap_or(input), input));
                }
            }
            (readings.measured, readings.sample) = (now, 0);
        }
        let outputs =
            outputs.into_iter().filter_map(|(quantity, output)| Some((quantity, output?)));
        readings.filtered = outputs.collect();
    }

    fn readings_of<'a>(
        &'a self,
        measured: Measured,
        front_end: FrontEnd,
        accumulators: &'a Accumulators,
        quirks: &'a Quirks,
    ) -> Readings<'a> {
        Readings {
            demand: accumulators.demand.report(&measured),
            measured,
            sample: 0,
            front_end,
            accumulators,
            quirks,
            is_stepped: true,
            total_gain: 1.0,
            filtered: Vec::new(),
            total_mode: self.config.total_mode,
            nominal_power: self.config.nominal_power,
            serial_number: self.installation.serial_number,
            clock: self.clock_at(self.image.shown),
            tariff: self.tariff_at(self.image.shown).0,
        }
    }

    /// Fixes a register of this meter's profile, or with `None` releases it.
    pub fn pin(&mut self, register: &Register, pin: Option<Pin>) -> Result<(), String> {
        let (name, length, data_type) =
            (&register.name, usize::from(register.length), register.encoding.data_type);
        match &pin {
            Some(Pin::Value(_)) if !data_type.is_number() => {
                return Err(format!("`{name}` is not a number; pin its `words` or `text`"));
            }
            Some(Pin::Words(words)) if words.len() != length => {
                return Err(format!("`{name}` takes {length} words, not {}", words.len()));
            }
            Some(Pin::Text(text)) if !data_type.is_text() || data_type.words_for(text) > length => {
                return Err(format!("`{name}` is not a string of {} bytes or more", text.len()));
            }
            Some(Pin::Value(value))
                if register.scaling.is_none() && !register.encoding.holds(*value) =>
            {
                let data_type = data_type.name();
                return Err(format!("{value} does not fit in `{name}`, which is a {data_type}"));
            }
            _ => {}
        }
        self.image.pins.retain(|(earlier, _)| earlier != name);
        self.image.pins.extend(pin.map(|pin| (name.clone(), pin)));
        self.image.invalidate();
        self.float_buffer.forget(register);
        Ok(())
    }

    /// The words of every register, by `Register::offset`.
    pub fn words(&mut self, now: Moment) -> &[u16] {
        self.refresh(now);
        &self.image.words
    }
}
