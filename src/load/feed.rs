//! Everything that happens to one meter's circuit, as a function of time.

use std::sync::Arc;

use super::batches::Batches;
use super::electrical::{Block, Load};
use super::samples::{DEAD_VOLTS, Grid, Row, Samples, combine};
use super::wave::{Identity, Wave};
use crate::random::Key;
use crate::time::{Calendar, SimTime};

/// A scale, sag, swell, phase loss, outage or power cycle, from `from` until `to`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Disturbance {
    pub from: SimTime,
    pub to: SimTime,
    /// Multiplies each phase's voltage.
    pub level: [f64; 3],
    /// Multiplies what the load draws.
    pub usage: f64,
    /// The meter itself is off, and restarts at the end.
    pub powers_off: bool,
    /// The meter stays on, whatever its voltage.
    pub has_backup_supply: bool,
}

/// The load of a circuit from `from` until the next stage.
#[derive(Debug)]
pub(super) struct Stage {
    pub from: SimTime,
    pub load: Arc<Load>,
    pub members: Vec<Feed>,
    /// No waveform here changes with time.
    pub constant: bool,
}

/// Is shown the samples of each member of a sum, in the site's order of phases.
pub type OnMember<'a> = &'a mut dyn FnMut(&Feed, &Samples);

/// Immutable and self-contained: a sum holds its own copy of its members' feeds, so no meter
/// ever waits for another.
#[derive(Debug)]
pub struct Feed {
    pub(super) seed: Key,
    pub(super) key: Key,
    pub(super) calendar: Arc<Calendar>,
    /// The one phase that a single-phase circuit is connected to.
    pub(super) phase: Option<usize>,
    /// In order, and never empty.
    pub(super) stages: Vec<Stage>,
    pub(super) disturbances: Vec<Disturbance>,
    /// In order: every instant at which a stage or disturbance begins or ends, members' too.
    pub(super) breaks: Vec<SimTime>,
}

impl Feed {
    pub fn identity(&self) -> Identity<'_> {
        Identity { seed: self.seed, meter: self.key, calendar: &self.calendar }
    }

    pub fn load(&self, time: SimTime) -> &Load {
        &self.stage(time).load
    }

    /// How many loads and disturbances it holds, its members' included.
    pub fn size(&self) -> usize {
        let members = self.stages.iter().flat_map(|stage| &stage.members);
        self.stages.len() + self.disturbances.len() + members.map(Self::size).sum::<usize>()
    }

    /// The member at `time`, at any depth, that is a copy of `circuit`.
    pub fn member_like(&self, circuit: &Self, time: SimTime) -> Option<&Self> {
        self.stage(time).members.iter().find_map(|member| match member.is_copy_of(circuit) {
            true => Some(member),
            false => member.member_like(circuit, time),
        })
    }

    fn is_copy_of(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&Stage, &Stage)| {
            (a.from, a.members.len()) == (b.from, b.members.len())
                && Arc::ptr_eq(&a.load, &b.load)
                && a.members.iter().zip(&b.members).all(|(a, b)| a.is_copy_of(b))
        };
        (self.key, self.phase, self.stages.len()) == (other.key, other.phase, other.stages.len())
            && self.disturbances == other.disturbances
            && self.stages.iter().zip(&other.stages).all(is_same)
    }

    fn stage(&self, time: SimTime) -> &Stage {
        &self.stages[self.stages.partition_point(|stage| stage.from <= time).saturating_sub(1)]
    }

    fn disturbances(&self, time: SimTime) -> impl Iterator<Item = &Disturbance> {
        self.disturbances
            .iter()
            .filter(move |disturbance| (disturbance.from..disturbance.to).contains(&time))
    }

    /// The latest break at or before `time`.
    #[inline]
    pub fn last_break(&self, time: SimTime) -> SimTime {
        self.breaks[..self.breaks.partition_point(|&at| at <= time)]
            .last()
            .copied()
            .unwrap_or(SimTime::ALWAYS)
    }

    pub fn next_break(&self, time: SimTime) -> SimTime {
        self.breaks
            .get(self.breaks.partition_point(|&at| at <= time))
            .copied()
            .unwrap_or(SimTime::NEVER)
    }

    /// Whether nothing changes between `time` and the next break.
    pub fn is_constant(&self, time: SimTime) -> bool {
        let stage = self.stage(time);
        stage.constant && stage.members.iter().all(|member| member.is_constant(time))
    }

    /// Whether a sample each second would miss much of what happens from `time` to the next break.
    pub fn is_fast(&self, time: SimTime) -> bool {
        let stage = self.stage(time);
        stage.load.waves().any(Wave::is_fast)
            || stage.members.iter().any(|member| member.is_fast(time))
    }

    pub fn powers_meter(&self, time: SimTime) -> bool {
        !self.disturbances(time).any(|disturbance| disturbance.powers_off)
    }

    pub fn has_backup_supply(&self, time: SimTime) -> bool {
        self.disturbances(time).any(|disturbance| disturbance.has_backup_supply)
    }

    pub fn restarts_meter(&self, time: SimTime) -> bool {
        self.disturbances.iter().any(|disturbance| disturbance.powers_off && disturbance.to == time)
    }

    /// The circuit as its meter sees it: a single phase is always the first. No break may lie
    /// after the first instant of `grid` and up to its last.
    #[inline]
    pub fn sample(&self, grid: Grid) -> Samples {
        let mut samples = Samples::zero(grid.len);
        self.sample_into(grid, true, &mut Batches::default(), &mut samples, &mut |_, _| {});
        samples
    }

    /// The same into `samples`, whatever they held. No counter needs the `frequency`.
    pub fn sample_into<'a>(
        &'a self,
        grid: Grid,
        frequency: bool,
        batches: &mut Batches<'a>,
        samples: &mut Samples,
        on_member: OnMember<'_>,
    ) {
        self.sample_on_site(grid, frequency, batches, samples, on_member);
        self.turn_to_meter(samples);
    }

    /// From the site's order of phases to that of its meter.
    pub fn turn_to_meter(&self, samples: &mut Samples) {
        if let Some(phase @ 1..) = self.phase {
            samples.swap_phases(0, phase);
        }
    }

    fn sample_on_site<'a>(
        &'a self,
        grid: Grid,
        frequency: bool,
        batches: &mut Batches<'a>,
        own: &mut Samples,
        on_member: OnMember<'_>,
    ) {
        own.len = grid.len;
        let (mut level, mut usage) = ([1.0; 3], 1.0);
        for disturbance in self.disturbances(grid.start) {
            level = [0, 1, 2].map(|phase| (level[phase] * disturbance.level[phase]).min(10.0));
            usage = f64::min(usage * disturbance.usage, 1e4);
        }
        if let Some(connected) = self.phase {
            level = [0, 1, 2].map(|phase| if phase == connected { level[phase] } else { 0.0 });
        }
        let Stage { load, members, .. } = self.stage(grid.start);
        let phases = if self.phase.is_some() { 1 } else { 3 };
        let who = self.identity();
        load.supply(&mut Block { grid, who, batches }, level, frequency, own);
        let [first, others @ ..] = &members[..] else {
            return load.consume(&mut Block { grid, who, batches }, usage, phases, own);
        };

        let mut total = Samples::zero(grid.len);
        first.sample_on_site(grid, frequency, batches, &mut total, on_member);
        on_member(first, &total);
        let mut samples = Samples::zero(grid.len);
        for member in others {
            member.sample_on_site(grid, frequency, batches, &mut samples, on_member);
            on_member(member, &samples);
            total.add_current(&samples);
            take_higher_voltage(&mut total, &samples);
        }
        if load.voltage.is_none() {
            // A sum stays live on a phase where all of its members are cut off.
            for (own, total) in own.volts.iter_mut().zip(&total.volts) {
                let pairs = own[..grid.len].iter_mut().zip(total);
                pairs
                    .filter(|(_, total)| **total > DEAD_VOLTS)
                    .for_each(|(own, total)| *own = *total);
            }
            if load.voltage_harmonics.is_empty() {
                own.voltage_harmonics = std::mem::take(&mut total.voltage_harmonics);
            }
        }
        if load.frequency.is_none() {
            own.hertz = total.hertz;
        }
        own.reversed = load.reversed.unwrap_or(total.reversed);
        load.consume(&mut Block { grid, who, batches }, usage, phases, own);
        own.add_current(&total);
        for phase in (0..3).filter(|&phase| level[phase] == 0.0) {
            own.scale_voltage(phase, 0.0);
            own.scale_current(phase, 0.0);
        }
    }
}

/// Upstream of several circuits the voltage is at least that of each, so a sum takes the highest.
fn take_higher_voltage(total: &mut Samples, member: &Samples) {
    let len = total.len;
    let raise = |to: &mut [Row; 3], from: &[Row; 3]| combine(to, from, len, f64::max);
    raise(&mut total.volts, &member.volts);
    for harmonic in &member.voltage_harmonics {
        match total.voltage_harmonics.iter_mut().find(|own| own.order == harmonic.order) {
            Some(own) => raise(&mut own.size, &harmonic.size),
            None => total.voltage_harmonics.push(harmonic.clone()),
        }
    }
}
