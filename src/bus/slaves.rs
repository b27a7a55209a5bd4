//! The meters on a bus, found by the addresses they answer to now.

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

    /// Brings addresses and line settings up to date with any restart before `now`.
    #[inline]
    pub(super) fn settle(&mut self, now: SimTime) {
        if self.unsettled {
            self.meters
                .iter_mut()
                .filter(|meter| meter.awaits_restart())
                .for_each(|meter| meter.catch_up(now));
            self.reindex();
        }
    }

    /// The positions in `meters` of those that answer to `unit`.
    #[inline]
    pub(super) fn at(&self, unit: u8) -> impl Iterator<Item = usize> + Clone {
        let first = self.by_unit.partition_point(|entry| entry.0 < unit);
        self.by_unit[first..].iter().take_while(move |entry| entry.0 == unit).map(|entry| entry.1)
    }

    /// In order, each once.
    pub(super) fn units(&self) -> Vec<u8> {
        self.by_unit.chunk_by(|a, b| a.0 == b.0).map(|same| same[0].0).collect()
    }
}
