//! The meters on a bus, found by the addresses they answer to now.

use super::record::{Disposition, Record};
use crate::meter::{Cause, Meter};
use crate::modbus::MAX_UNIT;
use crate::time::{Moment, SimTime};

#[derive(Debug)]
pub struct Slaves {
    pub meters: Vec<Meter>,
    /// Each unit with the position of its meter, in order. A master can make two share one.
    by_unit: Vec<(u8, usize)>,
    /// Some meter may change its address at a restart, which happens when it next catches up.
    awaits_restart: bool,
    /// The meters that have yet to save what the last request did.
    saving: Vec<usize>,
}

impl Slaves {
    pub fn new(meters: Vec<Meter>) -> Self {
        let mut slaves =
            Self { meters, by_unit: Vec::new(), awaits_restart: false, saving: Vec::new() };
        slaves.reindex();
        slaves
    }

    /// Call after a write, which may have changed an address.
    pub(super) fn reindex(&mut self) {
        self.by_unit.clear();
        self.by_unit.extend(
            self.meters.iter().enumerate().map(|(index, meter)| (meter.config().unit, index)),
        );
        let catch_all = |(index, meter): (usize, &Meter)| {
            Some((meter.profile().quirks.catch_all_unit.0?, index))
        };
        self.by_unit.extend(self.meters.iter().enumerate().filter_map(catch_all));
        self.by_unit.sort_unstable();
        self.awaits_restart = self.meters.iter().any(Meter::awaits_restart);
    }

    /// Brings addresses and line settings up to date with any restart before `now`.
    #[inline]
    pub(super) fn apply_restarts(&mut self, now: SimTime) {
        if self.awaits_restart {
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
        let first = self.by_unit.partition_point(|pair| pair.0 < unit);
        self.by_unit[first..].iter().take_while(move |pair| pair.0 == unit).map(|pair| pair.1)
    }

    /// Their own addresses in order, each once.
    pub(super) fn units(&self) -> Vec<u8> {
        self.by_unit
            .chunk_by(|a, b| a.0 == b.0)
            .map(|same| same[0].0)
            .filter(|&unit| unit <= MAX_UNIT)
            .collect()
    }

    /// Has one meter carry out a request. The reply may not go out until `finish_saves` says so.
    #[inline]
    pub(super) fn handle(
        &mut self,
        index: usize,
        pdu: &[u8],
        now: Moment,
        reply: &mut Vec<u8>,
    ) -> Option<Cause> {
        let cause = self.meters[index].handle(pdu, now, reply);
        if self.meters[index].is_saving() {
            self.saving.push(index);
        }
        cause
    }

    /// Whether every save for the exchange has ended. One that failed changes what it came to.
    #[inline]
    pub(super) fn finish_saves(&mut self, record: &mut Record) -> bool {
        self.saving.is_empty() || self.take_save_results(record)
    }

    #[inline(never)]
    fn take_save_results(&mut self, record: &mut Record) -> bool {
        while let Some(&index) = self.saving.last() {
            let Some(result) = self.meters[index].finish_save() else { return false };
            self.saving.pop();
            let Err(exception) = result else { continue };
            self.reindex();
            match &mut record.disposition {
                Disposition::Answered(cause) => {
                    *cause = Some(Cause::NotStored);
                    record.refuse(exception);
                }
                Disposition::Broadcast { applied, refused, .. } => {
                    (*applied, *refused) = (applied.saturating_sub(1), true);
                }
                Disposition::Collision | Disposition::NoReply(_) | Disposition::Dropped(_) => {}
            }
        }
        true
    }
}
