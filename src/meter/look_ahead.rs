//! Integrals worked out before a meter needs them, on other threads and with no bus locked.
//!
//! They are only a cache. If the load or a setting changes first, the meter drops them and samples
//! for itself.

use std::collections::VecDeque;
use std::sync::Arc;

use rayon::prelude::*;

use super::Meter;
use super::accumulators::Accumulators;
use super::imperfect::Errors;
use super::integral::{Integral, Room, Run, Wanted};
use super::measure::{FrontEnd, Sensors};
use crate::load::{Feed, Samples};
use crate::time::{MINUTE, SimTime};

/// How many runs a thread takes at a time.
const RUNS_SHARED: usize = 60;
/// The same for a sum, whose runs take longer.
const RUNS_IN_A_BATCH: usize = 5;

/// The integrals for one set of accumulators, in order, and all that they were made with.
#[derive(Debug, Clone)]
pub struct LookAhead {
    feed: Arc<Feed>,
    front_end: FrontEnd,
    errors: Option<Errors>,
    wanted: Wanted,
    /// Some instant at which a minute of demand begins.
    minute: SimTime,
    from: SimTime,
    until: SimTime,
    integrals: VecDeque<Integral>,
}

impl LookAhead {
    pub fn is_for(&self, feed: &Feed, front_end: &FrontEnd, wanted: Wanted) -> bool {
        std::ptr::eq(&*self.feed, feed) && (self.front_end, self.wanted) == (*front_end, wanted)
    }

    /// The integral that begins at `from` and ends by `until`, or else how far to sample instead.
    pub fn take(&mut self, from: SimTime, until: SimTime) -> Result<Integral, SimTime> {
        while self.integrals.pop_front_if(|integral| integral.run.from < from).is_some() {}
        let next = self.integrals.front().map_or(until, |integral| integral.run.from);
        (self.integrals)
            .pop_front_if(|integral| integral.run.from == from && integral.run.end() <= until)
            .ok_or(if next > from { next.min(until) } else { until })
    }

    pub fn is_used_up(&self) -> bool {
        self.integrals.is_empty()
    }

    /// Does the work of each, on the threads of the current rayon pool. They call `between` after
    /// each run.
    pub fn integrate(mut all: Vec<&mut Self>, between: &(dyn Fn() + Sync)) {
        // A sum samples its members anyway, so their meters go with the largest that has them.
        all.sort_unstable_by_key(|own| own.feed.size());
        let mut groups = Vec::new();
        while let Some(sum) = all.pop() {
            let runs = sum.runs();
            let is_member = |other: &mut &mut Self| {
                sum.feed.member_like(&other.feed, sum.from).is_some() && other.runs() == runs
            };
            let members: Vec<_> = all.extract_if(.., is_member).collect();
            groups.push((sum, members, runs));
        }
        groups
            .into_par_iter()
            .for_each(|(sum, members, runs)| sum.integrate_with(members, &runs, between));
    }

    /// A member gets nothing for a time when it has left the sum, and its meter then samples.
    fn integrate_with(
        &mut self,
        mut members: Vec<&mut Self>,
        runs: &[Run],
        between: &(dyn Fn() + Sync),
    ) {
        let copies: Vec<_> =
            members.iter().map(|member| self.feed.member_like(&member.feed, self.from)).collect();
        let sample_all = |runs: &[Run]| {
            let (mut room, mut own, mut theirs) =
                (Room::default(), Vec::with_capacity(runs.len()), Vec::new());
            let end = runs.last().map_or(self.from, |run| run.end());
            for &run in runs {
                let on_member = &mut |feed: &Feed, samples: &Samples| {
                    for (index, (member, copy)) in members.iter().zip(&copies).enumerate() {
                        if copy.is_some_and(|copy| std::ptr::eq(copy, feed)) {
                            let sensors = member.sensors();
                            theirs.push((
                                index,
                                Integral::of_member(sensors, samples, run, member.wanted),
                            ));
                        }
                    }
                };
                let until = end.min(self.feed.next_break(run.from));
                own.push(Integral::sample(
                    self.sensors(),
                    (run, until),
                    self.wanted,
                    &mut room,
                    on_member,
                ));
                between();
            }
            (own, theirs)
        };
        let share = if self.feed.size() > 1 { RUNS_IN_A_BATCH } else { RUNS_SHARED };
        let parts: Vec<_> = runs.par_chunks(share).with_max_len(1).map(sample_all).collect();
        self.integrals.reserve_exact(runs.len());
        for (own, theirs) in parts {
            self.integrals.extend(own);
            for (index, integral) in theirs {
                members[index].integrals.push_back(integral);
            }
        }
    }

    fn sensors(&self) -> Sensors<'_> {
        Sensors { feed: &self.feed, front_end: &self.front_end, errors: self.errors.as_ref() }
    }

    /// Leaves out the times that cost a meter little: with no power, or a constant load.
    fn runs(&self) -> Vec<Run> {
        let (feed, mut time, mut runs) = (&*self.feed, self.from, Vec::new());
        while time < self.until {
            let until = self.until.min(feed.next_break(time));
            if feed.is_constant(time) || !feed.powers_meter(time) {
                time = until;
            }
            while time < until {
                let next_minute = time + (MINUTE - (time - self.minute).rem_euclid(MINUTE));
                time = runs.push_mut(Run::first(feed, time, until.min(next_minute))).end();
            }
        }
        runs
    }
}

impl Meter {
    /// The work between now and `until` that has not been done yet, for `keep_look_ahead`.
    pub fn look_ahead(&self, until: SimTime) -> [Option<LookAhead>; 2] {
        // The meter counts no further, and would hold on to what was left over.
        let until = self.refresh_instant(until);
        let front_end = &self.config.front_end;
        let plan = |own: &Accumulators, errors: Option<Errors>| {
            let wanted = own.wanted();
            let done =
                own.look_ahead.as_ref().filter(|done| done.is_for(&self.feed, front_end, wanted));
            let from = done.map_or(own.time, |done| done.until.max(own.time));
            (self.switched_on && from < until).then(|| LookAhead {
                feed: self.feed.clone(),
                front_end: *front_end,
                errors,
                wanted,
                minute: own.demand.started(),
                from,
                until,
                integrals: VecDeque::new(),
            })
        };
        let imperfect = self.imperfect.as_deref();
        [
            plan(&self.accumulators, imperfect.map(|own| own.errors)),
            imperfect.and_then(|own| plan(&own.exact, None)),
        ]
    }

    pub fn keep_look_ahead(&mut self, work: [Option<LookAhead>; 2]) {
        for (own, new) in self.all_accumulators().zip(work) {
            let Some(mut new) = new.filter(|new| !new.is_used_up()) else { continue };
            let old = own.look_ahead.as_mut();
            match old.filter(|old| old.is_for(&new.feed, &new.front_end, new.wanted)) {
                Some(old) => {
                    old.integrals.append(&mut new.integrals);
                    old.until = new.until;
                }
                None => own.look_ahead = Some(Box::new(new)),
            }
        }
    }
}
