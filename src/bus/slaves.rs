//! The meters on a bus, found by the addresses they answer to now.

use std::ops::Range;

use crate::meter::Meter;
use crate::time::SimTime;

#[derive(Debug)]
pub struct Slaves {
    pub meters: Vec<Meter>,
    /// Each unit with the position of its meter, in order. A master can make two share one.
    by_unit: Vec<(u8, usize)>,
    /// Some meter may change its address at a restart, which happens when it next catches up.
    unsettled: bool,
}

impl Slaves {
    pub fn new(meters: Vec<Meter>) -> Self {
        let mut slaves = Self { meters, by_unit: Vec::new(), unsettled: false };
        slaves.reindex();
        slaves
    }

    /// Call after a write, which may have changed an address.
    pub(super) fn reindex(&mut self) {
        self.by_unit.clear();
        self.by_unit.extend(
            self.meters.iter().enumerate().map(|(index, meter)| (meter.config().unit, index)),
        );
        self.by_unit.sort_unstable();
        self.unsettled = self.meters.iter().any(Meter::awaits_restart);
    }

    /// The slots, for `index`, of the meters that answer to `unit`.
    #[inline]
    pub(super) fn find(&mut self, unit: u8, now: SimTime) -> Range<usize> {
        if self.unsettled {
            self.meters
                .iter_mut()
                .filter(|meter| meter.awaits_restart())
                .for_each(|meter| meter.catch_up(now));
            self.reindex();
        }
        let first = self.by_unit.partition_point(|entry| entry.0 < unit);
        first..first + self.by_unit[first..].iter().take_while(|entry| entry.0 == unit).count()
    }

    /// The position in `meters` of the one in a slot.
    #[inline]
    pub(super) fn index(&self, slot: usize) -> usize {
        self.by_unit[slot].1
    }

    pub(super) fn units(&self) -> impl Iterator<Item = u8> {
        self.by_unit.iter().map(|entry| entry.0)
    }
}
