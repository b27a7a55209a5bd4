//! Integration over time: everything a meter accumulates.

use super::Installation;
use super::counters::{Counters, TICKS};
use super::demand::Demand;
use super::filter::FilteredExtremes;
use super::integral::{Integral, Run, Wanted};
use super::look_ahead::LookAhead;
use super::measure::Sensors;
use super::settings::Config;
use crate::load::Grid;
use crate::profile::Counter;
use crate::time::{SECOND, SimTime};

#[derive(Debug, Clone)]
pub struct Accumulators {
    /// Everything before this has been counted.
    pub time: SimTime,
    pub counters: Counters,
    pub demand: Demand,
    since_power_on: PowerHistory,
    /// Only for a meter that shows them.
    pub filtered_extremes: Option<Box<FilteredExtremes>>,
    pub look_ahead: Option<Box<LookAhead>>,
}

#[derive(Debug, Clone, Copy)]
struct PowerHistory {
    millis: i64,
    energy: i128,
    lowest: f64,
    highest: f64,
}

const NO_HISTORY: PowerHistory =
    PowerHistory { millis: 0, energy: 0, lowest: f64::MAX, highest: f64::MIN };

impl Accumulators {
    pub fn new(installation: &Installation, config: &Config) -> Self {
        let mut counters = Counters::default();
        let needs = installation.profile.needs;
        counters.extra = needs.extra_counters.then(Box::default);
        for &preset in &installation.counters {
            counters.set(preset, config.front_end.phases, config.tariff.first());
        }
        Self {
            time: SimTime::START,
            counters,
            demand: Demand::new(config.demand, SimTime::START).with_phases(needs.phase_demand),
            since_power_on: NO_HISTORY,
            filtered_extremes: FilteredExtremes::of(&installation.profile).map(Box::new),
            look_ahead: None,
        }
    }

    pub fn restart(&mut self) {
        self.demand.restart(self.time);
        self.since_power_on = NO_HISTORY;
        self.filtered_extremes.iter_mut().for_each(|extremes| extremes.restart());
    }

    pub fn wanted(&self) -> Wanted {
        Wanted {
            exported: self.counters.extra.is_some(),
            peaks: self.demand.wanted_peaks(),
            total_watts: self.filtered_extremes.is_some(),
        }
    }

    /// Counts up to `to`, with no break or change of tariff on the way. A meter that is off has no
    /// sensors.
    pub fn advance(&mut self, to: SimTime, sensors: Option<Sensors<'_>>, tariff: u8) {
        let Some(sensors) = sensors else {
            (self.time, self.look_ahead) = (to, None);
            return;
        };
        let (feed, wanted) = (sensors.feed, self.wanted());
        if let Some(extremes) = &mut self.filtered_extremes {
            extremes.begin(sensors, self.time, to);
        }
        if feed.is_constant(self.time) {
            let grid = Grid::at(self.time);
            let measured = sensors.sample(grid);
            while self.time < to {
                let (from, until) = (self.time, to.min(self.demand.next_minute()));
                let run = Run { from, grid, millis: until - from };
                self.add(&Integral::of(&measured, run, wanted), tariff);
            }
        }
        let mut room = None;
        let mut ahead =
            self.look_ahead.take().filter(|ahead| ahead.is_for(feed, sensors.front_end, wanted));
        while self.time < to {
            let (from, until) = (self.time, to.min(self.demand.next_minute()));
            let integral = (ahead.as_mut().map_or(Err(until), |ahead| ahead.take(from, until)))
                .unwrap_or_else(|until| {
                    let room = room.get_or_insert_default();
                    let run = Run::first(feed, from, until);
                    Integral::sample(sensors, (run, to), wanted, room, &mut |_, _| {})
                });
            self.add(&integral, tariff);
        }
        self.look_ahead = ahead.filter(|ahead| !ahead.is_used_up());
    }

    fn add(&mut self, integral: &Integral, tariff: u8) {
        let Integral { run, flow, .. } = integral;
        if let (Some(extremes), Some(watts)) = (&mut self.filtered_extremes, &integral.total_watts)
        {
            extremes.add(watts[..run.grid.len].iter().copied(), run.from, run.millis);
        }
        self.time = run.end();
        self.counters.add(flow);
        if let (Some(extra), Some(exported)) = (&mut self.counters.extra, &integral.exported) {
            extra.add(flow, exported, tariff);
        }
        self.demand.add(flow, integral.peaks.as_deref(), self.time);
        let history = &mut self.since_power_on;
        history.millis += run.end() - run.from;
        history.energy += flow.total(Counter::ActiveImport) - flow.total(Counter::ActiveExport);
        history.lowest = history.lowest.min(integral.lowest);
        history.highest = history.highest.max(integral.highest);
    }

    /// Seconds since power-on.
    pub fn uptime(&self) -> f64 {
        self.since_power_on.millis as f64 / SECOND as f64
    }

    /// The mean, lowest and highest power since power-on, given the present reading.
    pub fn power_history(&self, watts: f64) -> [f64; 3] {
        let PowerHistory { millis, energy, lowest, highest } = self.since_power_on;
        let mean = if millis == 0 { watts } else { energy as f64 / TICKS / millis as f64 };
        [mean, lowest.min(watts), highest.max(watts)]
    }
}
