//! Energy and charge counters.
//!
//! They are integers, so the total is the same however time was cut up, and a small load still
//! counts on top of 10⁷ kWh.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::extra::{Extra, Parts};
use super::formulas::netted;
use super::measure::Measured;
use crate::load::{BLOCK, Row};
use crate::profile::{Counter, Part, Preset, Scope};
use crate::time::HOUR;

/// A watt or an amp for one millisecond.
pub const TICKS: f64 = (1 << 24) as f64;

/// By phase, then by `Counter`.
pub type Bank = [[i128; 6]; 3];

/// What flowed during one stretch of time.
#[derive(Debug, Clone, Default)]
pub struct Flow {
    pub phases: Bank,
    pub neutral: i128,
}

impl Flow {
    /// Each sample holds for `millis`.
    #[inline(always)]
    pub fn of(measured: &Measured, millis: i64) -> Self {
        let len = measured.circuit.len;
        let net;
        let (mut watts, mut vars) = (&measured.circuit.watts, &measured.circuit.vars);
        if measured.nets_phases {
            net = [netted(watts, len), netted(vars, len)];
            (watts, vars) = (&net[0], &net[1]);
        }
        let ticks = |rates: i64| i128::from(rates) * i128::from(millis);
        let sums = TickSums::new(len);
        let neutral = ticks(sums.total(&measured.neutral_amps));
        let mut phases = Bank::default();
        for (phase, counters) in phases.iter_mut().enumerate() {
            let [import, export] = sums.by_sign(&watts[phase]);
            let [lagging, leading] = sums.by_sign(&vars[phase]);
            let apparent = sums.total(&measured.volt_amps[phase]);
            let charge = sums.total(&measured.amps[phase]);
            *counters = [import, export, lagging, leading, apparent, charge].map(ticks);
        }
        Self { phases, neutral }
    }

    /// What flowed on one phase.
    pub fn only(&self, phase: u8) -> Self {
        let mut own = Self::default();
        own.phases[usize::from(phase)] = self.phases[usize::from(phase)];
        own
    }

    pub fn total(&self, counter: Counter) -> i128 {
        self.phases.iter().map(|phase| phase[counter as usize]).sum()
    }
}

#[inline]
pub fn add_bank(bank: &mut Bank, more: &Bank) {
    for (total, more) in bank.as_flattened_mut().iter_mut().zip(more.as_flattened()) {
        *total += more;
    }
}

/// Adds up the first `len` rates of a row, each as `quantize` counts it.
struct TickSums {
    len: usize,
    /// `TICKS` for each of those rates and then zero, so that loops can run on to a whole block.
    weights: Row,
}

impl TickSums {
    #[inline(always)]
    fn new(len: usize) -> Self {
        let mut weights = [TICKS; BLOCK];
        weights[len..].fill(0.0);
        Self { len, weights }
    }

    /// The sum of the positive rates, and that of the size of the negative ones.
    #[inline(always)]
    fn by_sign(&self, rates: &Row) -> [i64; 2] {
        self.of::<true>(rates)
    }

    /// For rates that are never negative.
    #[inline(always)]
    fn total(&self, rates: &Row) -> i64 {
        self.of::<false>(rates)[0]
    }

    #[inline(always)]
    fn of<const SIGNED: bool>(&self, rates: &Row) -> [i64; 2] {
        // Adding this to a smaller whole number puts that in the low bits. Unlike a cast, it has
        // vector instructions.
        const WHOLE: f64 = (1u64 << 52) as f64;
        if self.len > BLOCK / 4 {
            let (mut back, mut both, mut bits) = (0, 0, 0);
            for (&rate, weight) in rates.iter().zip(&self.weights) {
                let size = if SIGNED { (rate * weight).abs() } else { rate * weight };
                let ticks = (size.trunc() + WHOLE).to_bits() ^ WHOLE.to_bits();
                bits |= ticks;
                both = ticks.wrapping_add(both);
                back = (if SIGNED && rate < 0.0 { ticks } else { 0 }).wrapping_add(back);
            }
            if bits >> 51 == 0 {
                return [both - back, back].map(u64::cast_signed);
            }
        }
        sums_one_by_one(&rates[..self.len])
    }
}

fn sums_one_by_one(rates: &[f64]) -> [i64; 2] {
    let ticks = rates.iter().map(|&rate| quantize(rate));
    ticks.fold([0, 0], |sums, ticks| [sums[0] + ticks.max(0), sums[1] - ticks.min(0)])
}

/// Saturates at 4 GW a phase, where a whole block of samples still fits in 64 bits.
#[inline]
pub fn quantize(rate: f64) -> i64 {
    const MOST: i64 = 1 << 56;
    ((rate * TICKS) as i64).clamp(-MOST, MOST)
}

fn ticks_per_unit(counter: Counter) -> f64 {
    TICKS * HOUR as f64 * if counter == Counter::Charge { 1.0 } else { 1000.0 }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Counters {
    total: Bank,
    /// The totals when the resettable counters were last cleared.
    at_reset: Option<Box<Bank>>,
    /// Only for a meter that shows them, so the state files of others do not have it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub extra: Option<Box<Extra>>,
}

fn phases_of(scope: Scope) -> Range<usize> {
    scope.map_or(0..3, |phase| usize::from(phase)..usize::from(phase) + 1)
}

impl Counters {
    pub fn add(&mut self, flow: &Flow) {
        add_bank(&mut self.total, &flow.phases);
    }

    /// In the counter's unit.
    pub fn get(&self, counter: Counter, scope: Scope, resettable: bool, part: Part) -> f64 {
        let sum = |bank: &Bank| {
            bank[phases_of(scope)].iter().map(|phase| phase[counter as usize]).sum::<i128>()
        };
        let since = |now: &Bank, at_reset: Option<&Bank>| {
            (sum(now) - at_reset.filter(|_| resettable).map_or(0, sum)).max(0)
        };
        let share = |pick: &dyn Fn(&Parts) -> &Bank| {
            self.extra
                .as_ref()
                .map_or(0, |own| since(pick(&own.parts), Some(pick(&own.parts_at_reset))))
        };
        let (whole, exporting) =
            (since(&self.total, self.at_reset.as_deref()), || share(&|parts| &parts.exporting));
        let ticks = match part {
            Part::Whole => whole,
            Part::Tariff(tariff) => share(&|parts| &parts.tariffs[usize::from(tariff) - 1]),
            Part::Importing => (whole - exporting()).max(0),
            Part::Exporting => exporting(),
            Part::Net => whole - 2 * exporting(),
        };
        ticks as f64 / ticks_per_unit(counter)
    }

    /// A value for the whole system is shared evenly among the first `phases`. One for no tariff in
    /// particular is taken to have been counted under `in_force`, while importing.
    pub fn set(&mut self, preset: Preset, phases: u8, in_force: u8) {
        let Preset { counter, scope, tariff, resettable, value } = preset;
        let ticks = (value.clamp(0.0, 1e15) * ticks_per_unit(counter)).round() as i128;
        let (share, rest) = (ticks / i128::from(phases), ticks % i128::from(phases));
        let counter = counter as usize;
        if tariff.is_some() {
            self.extra.get_or_insert_default();
        }
        for phase in phases_of(scope) {
            let own = match scope {
                Some(_) => ticks,
                None if phase < phases.into() => share + if phase == 0 { rest } else { 0 },
                None => 0,
            };
            if resettable {
                self.set_resettable((phase, counter), tariff, own);
                continue;
            }
            let total = &mut self.total[phase][counter];
            let Some(Extra { parts, .. }) = self.extra.as_deref_mut() else {
                *total = own;
                continue;
            };
            if tariff.is_none() {
                parts.tariffs.iter_mut().for_each(|bank| bank[phase][counter] = 0);
                (*total, parts.exporting[phase][counter]) = (0, 0);
            }
            let earlier = (parts.tariff(tariff.unwrap_or(in_force)))
                .map_or(0, |bank| std::mem::replace(&mut bank[phase][counter], own));
            *total = (*total + own - earlier).max(0);
            let exporting = &mut parts.exporting[phase][counter];
            *exporting = (*exporting).min(*total);
        }
    }

    fn set_resettable(
        &mut self,
        (phase, counter): (usize, usize),
        tariff: Option<u8>,
        ticks: i128,
    ) {
        let (now, at_reset) = match (tariff, self.extra.as_deref_mut()) {
            (Some(tariff), Some(Extra { parts, parts_at_reset, .. })) => {
                let index = usize::from(tariff) - 1;
                (&parts.tariffs[index], &mut parts_at_reset.tariffs[index])
            }
            _ => (&self.total, &mut **self.at_reset.get_or_insert_default()),
        };
        at_reset[phase][counter] = now[phase][counter] - ticks;
    }

    /// For counters that were saved before the profile showed any extra ones.
    pub fn add_extra(&mut self, in_force: u8) {
        if self.extra.is_none() {
            let extra = self.extra.insert(Box::default());
            extra.parts.tariff(in_force).into_iter().for_each(|bank| *bank = self.total);
            let at_reset = extra.parts_at_reset.tariff(in_force).zip(self.at_reset.as_deref());
            at_reset.into_iter().for_each(|(bank, at_reset)| *bank = *at_reset);
        }
    }

    /// Every counter of energy and charge.
    pub fn clear(&mut self) {
        (self.total, self.at_reset) = Default::default();
        if let Some(extra) = &mut self.extra {
            (extra.parts, extra.parts_at_reset) = Default::default();
        }
    }

    pub fn clear_resettable(&mut self) {
        self.at_reset = Some(Box::new(self.total));
        if let Some(extra) = &mut self.extra {
            extra.parts_at_reset = extra.parts.clone();
        }
    }

    pub fn count_power_cycle(&mut self) {
        if let Some(extra) = &mut self.extra {
            extra.power_cycles = extra.power_cycles.saturating_add(1);
        }
    }

    /// Whether no arithmetic on these values can overflow.
    pub fn is_sane(&self) -> bool {
        let totals = self.extra.iter().flat_map(|own| own.parts.banks()).chain([&self.total]);
        // These are below zero where a resettable counter was set above its twin.
        let at_reset = self
            .extra
            .iter()
            .flat_map(|own| own.parts_at_reset.banks())
            .chain(self.at_reset.as_deref());
        totals.flat_map(|bank| bank.as_flattened()).all(|ticks| (0..1 << 110).contains(ticks))
            && at_reset
                .flat_map(|bank| bank.as_flattened())
                .all(|ticks| (-1 << 110..1 << 110).contains(ticks))
            && self.extra.as_deref().is_none_or(Extra::has_sane_times)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_of_ticks_are_cut_towards_zero_at_every_size() {
        let tick = 1.0 / TICKS;
        for (rate, ticks) in [
            (0.0, 0),
            (0.5 * tick, 0),
            (1.5 * tick, 1),
            (2.5 * tick, 2),
            (2.999 * tick, 2),
            (1000.0, 1000 << 24),
            (134_217_728.0 - tick / 4.0, (1 << 51) - 1),
            (3e8 + tick, (300_000_000 << 24) + 1),
            (1e300, 1 << 56),
            (f64::NAN, 0),
        ] {
            let rates = std::array::from_fn(|index| [rate, -rate, rate][index % 3]);
            for thirds in [1, 20] {
                let sums = TickSums::new(3 * thirds as usize).by_sign(&rates);
                assert_eq!(sums, [2 * thirds * ticks, thirds * ticks], "{rate}");
            }
        }
    }
}
