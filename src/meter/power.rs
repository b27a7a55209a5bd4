//! A meter through time: counting while it has power, and starting again when power returns.

use super::Meter;
use super::access::Access;
use super::accumulators::Accumulators;
use super::float_buffer::FloatBuffer;
use super::measure::Sensors;
use crate::load::Feed;
use crate::time::SimTime;

impl Meter {
    #[inline]
    pub fn is_on(&self, now: SimTime) -> bool {
        self.has_power(now)
            && self.imperfect.as_ref().is_none_or(|own| own.supply.is_in_range(&self.feed, now))
    }

    /// Whether an ideal meter, which needs no voltage, would be on.
    #[inline]
    fn has_power(&self, now: SimTime) -> bool {
        self.switched_on && self.feed.powers_meter(now)
    }

    /// Whether it is still silent after power returned.
    #[inline]
    pub(super) fn is_booting(&mut self, now: SimTime) -> bool {
        if self.imperfect.is_some() {
            self.catch_up(now);
        }
        self.imperfect.as_ref().is_some_and(|own| now < own.answers_from)
    }

    /// The meter's own accumulators, and the exact ones if those are others.
    pub(super) fn all_accumulators(&mut self) -> impl Iterator<Item = &mut Accumulators> {
        let exact = self.imperfect.as_mut().map(|own| &mut own.exact);
        [&mut self.accumulators].into_iter().chain(exact)
    }

    pub(super) fn exact_accumulators(&self) -> &Accumulators {
        self.imperfect.as_ref().map_or(&self.accumulators, |own| &own.exact)
    }

    #[inline(never)]
    pub(super) fn count_to(&mut self, to: SimTime) {
        while self.accumulators.time < to {
            let (from, feed) = (self.accumulators.time, &*self.feed);
            let next_break = feed.next_break(from);
            let (tariff, tariff_ends) = self.tariff_at(from);
            let (mut until, mut counting) =
                (to.min(next_break).min(tariff_ends), self.has_power(from));
            let mut sensors = Sensors { feed, front_end: &self.config.front_end, errors: None };
            if let Some(own) = self.imperfect.as_deref_mut() {
                let is_booting = from < own.measures_from;
                if is_booting {
                    until = until.min(own.measures_from);
                }
                until = own.supply.next_change(feed, from, until, own.is_supplied);
                own.exact.advance(until, counting.then_some(sensors), tariff);
                counting &= own.is_supplied && !is_booting;
                sensors.errors = Some(&own.errors);
            }
            self.accumulators.advance(until, counting.then_some(sensors), tariff);
            if until == next_break && self.feed.restarts_meter(next_break) {
                self.restart();
            }
            self.follow_supply();
        }
    }

    /// Boots if the supply has just come back into range, and measures once a boot has ended.
    fn follow_supply(&mut self) {
        let (Some(own), now) = (&mut self.imperfect, self.accumulators.time) else { return };
        if now == own.measures_from {
            self.accumulators.restart();
        }
        let is_supplied = own.supply.is_in_range(&self.feed, now);
        if !std::mem::replace(&mut own.is_supplied, is_supplied) && is_supplied {
            self.boot();
        }
    }

    /// After a power cut, which an ideal meter would have had too.
    fn restart(&mut self) {
        self.boot();
        if let Some(own) = &mut self.imperfect {
            own.exact.restart();
            own.exact.counters.count_power_cycle();
        }
    }

    fn boot(&mut self) {
        self.settings.restart(&self.installation.profile);
        self.accumulators.counters.count_power_cycle();
        if self.accumulators.counters.extra.is_some() {
            self.persistence.iter_mut().for_each(|saved| saved.outdate());
        }
        self.access = Access::default();
        self.float_buffer = FloatBuffer::default();
        self.reconfigure();
        self.accumulators.restart();
        self.image.release_held();
        if let Some(own) = &mut self.imperfect {
            let quirks = &self.installation.profile.quirks;
            own.answers_from = self.accumulators.time + quirks.boot_silence.millis();
            own.measures_from = own.answers_from + quirks.boot_zeros.millis();
        }
    }

    /// From `now` on, the meter measures `feed`.
    pub fn set_feed(&mut self, feed: Feed, now: SimTime) {
        self.count_to(now);
        let was_powered = self.feed.powers_meter(now);
        self.feed = feed.into();
        if !was_powered && self.feed.powers_meter(now) {
            self.restart();
        }
        self.follow_supply();
        self.image.invalidate();
    }

    pub fn switch(&mut self, on: bool, now: SimTime) {
        self.count_to(now);
        if on && !self.switched_on {
            self.restart();
        }
        self.switched_on = on;
    }

    /// Off and on again at once.
    pub fn power_cycle(&mut self, now: SimTime) {
        self.switch(false, now);
        self.switch(true, now);
    }
}
