//! The faults on one bus, and the stages of an exchange at which they act.

use std::collections::HashMap;
use std::sync::Arc;

use super::effect::{Draft, Effect, Hit, Interception};
use super::injected::{Fault, Target};
use crate::bus::record::{Disposition, NoReply, Record};
use crate::bus::reply::Reply;
use crate::meter::Meter;
use crate::modbus::{Exception, Request};
use crate::profile::{Admitted, Register};
use crate::random::Key;
use crate::time::{Moment, SimTime};

#[derive(Debug, Default)]
pub struct Faults {
    injected: Vec<Arc<Fault>>,
    /// By fault and meter: the registers as they stood when the fault began.
    snapshots: HashMap<(u64, usize), Box<[u16]>>,
}

impl Faults {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.injected.is_empty()
    }

    pub fn add(&mut self, fault: Arc<Fault>, meters: &mut [Meter], now: Moment) {
        let effect = fault.spec.kind.behaviour().effect;
        if matches!(effect, Effect::Values { from_snapshot: true, .. }) && fault.is_active(now.time)
        {
            for (index, meter) in meters.iter_mut().enumerate() {
                if fault.concerns(meter.name()) {
                    self.snapshots.insert((fault.id, index), meter.words(now).into());
                }
            }
        }
        self.injected.push(fault);
    }

    pub fn remove(&mut self, is_removed: impl Fn(u64) -> bool) {
        self.injected.retain(|fault| !is_removed(fault.id));
        self.snapshots.retain(|(id, _), _| !is_removed(*id));
    }

    pub fn is_active(&self, id: u64, now: SimTime) -> bool {
        self.injected.iter().any(|fault| fault.id == id && fault.is_active(now))
    }

    /// What becomes of the request, if a fault keeps it from the meter.
    pub fn intercept(&self, target: Target<'_>, record: &mut Record) -> Option<Disposition> {
        let interception = self.injected.iter().find_map(|fault| {
            let Effect::Request(intercept) = fault.spec.kind.behaviour().effect else {
                return None;
            };
            (fault.selects(target) && fault.fire(record).is_some()).then(|| intercept(&fault.spec))
        })?;
        Some(match interception {
            Interception::Lose => Disposition::NoReply(NoReply::InjectedFault),
            Interception::Disconnect => Disposition::NoReply(NoReply::Disconnected),
            Interception::Hang => Disposition::NoReply(NoReply::Hung),
            Interception::Reboot(downtime) => Disposition::NoReply(NoReply::Rebooted(downtime)),
            Interception::Refuse(exception) => {
                record.refuse(exception);
                Disposition::Answered(None)
            }
        })
    }

    /// Rewrites the values in the reply PDU, and frames it with whatever happens to it on its way.
    /// `index` is the position of the meter that sends it.
    #[inline]
    pub fn apply(
        &mut self,
        sender: (usize, &mut Meter),
        record: &mut Record,
        reply: &mut Reply,
        now: Moment,
    ) {
        if self.is_empty() && !matches!(record.disposition, Disposition::Collision) {
            return reply.set_frame(&record.adu(&record.reply));
        }
        self.damage(sender, record, reply, now);
    }

    #[inline(never)]
    fn damage(
        &mut self,
        (index, meter): (usize, &mut Meter),
        record: &mut Record,
        reply: &mut Reply,
        now: Moment,
    ) {
        let mut fired: Vec<(&Fault, Effect<_>, Key)> = Vec::new();
        self.rewrite_values(index, meter, record, now);
        let target = Target::new(meter.name(), record, now);
        let rank = |fault: &Fault| (fault.spec.kind, fault.spec.comes_after());
        for fault in self.injected.iter().filter(|fault| fault.selects(target)) {
            // Only the first of a kind acts, as two would multiply a reply or undo each other.
            let effect = fault.spec.kind.behaviour().effect;
            if matches!(effect, Effect::Content(_) | Effect::Frame(_))
                && let Some(key) = fault.fire(record)
                && let Err(place) = fired.binary_search_by_key(&rank(fault), |it| rank(it.0))
            {
                fired.insert(place, (fault, effect, key));
            }
        }
        let mut draft =
            Draft { adu: record.adu(&record.reply), format: reply.format, length_error: 0 };
        for (fault, effect, _) in &fired {
            if let Effect::Content(change) = effect {
                change(&fault.spec, &mut draft);
            }
        }
        reply.set_frame(&draft.adu);
        if draft.length_error != 0 {
            reply.format.codec().misstate_length(&mut reply.bytes, draft.length_error);
        }
        if record.disposition == Disposition::Collision {
            reply.spoil_checksum();
        }
        for (fault, effect, key) in fired {
            if let Effect::Frame(damage) = effect {
                let request = record.adu(&record.request);
                damage(&fault.spec, Hit { request, reply, key, fault_id: fault.id });
            }
        }
    }

    /// A read with no register that a fault affects does not count against it.
    fn rewrite_values(
        &mut self,
        index: usize,
        meter: &mut Meter,
        record: &mut Record,
        now: Moment,
    ) {
        let Request::Read { table, start, count } = Request::parse(&record.request) else { return };
        if table.holds_bits() || Exception::in_reply(&record.reply).is_some() {
            return;
        }
        let (name, profile) = (meter.name().clone(), meter.profile().clone());
        let Ok(Admitted::Registers(registers)) = profile.admit_read(table, start, count) else {
            return;
        };
        let target = Target::new(&name, record, now);
        for fault in self.injected.iter().filter(|fault| fault.selects(target)) {
            let Effect::Values { affects, rewrite, from_snapshot } =
                fault.spec.kind.behaviour().effect
            else {
                continue;
            };
            let is_hit = |register: &&Register| {
                register.is_readable()
                    && affects(register)
                    && fault.spec.covers(register.address, register.length)
            };
            let mut hit = registers.iter().filter(is_hit).peekable();
            if hit.peek().is_none() || fault.fire(record).is_none() {
                continue;
            }
            let mut image = meter.words(now);
            if from_snapshot {
                image = self.snapshots.entry((fault.id, index)).or_insert_with(|| image.into());
            }
            for register in hit {
                let mut words = image[register.image_range()].to_vec();
                let encoding = register.encoding.scaled(register.factor_among(&record.factors));
                rewrite(&fault.spec, encoding.reversed_if(record.reversed), &mut words);
                let (own, requested) = register.overlap(start, count);
                let data = record.reply[2 + 2 * requested.start..].chunks_exact_mut(2);
                data.zip(&words[own])
                    .for_each(|(bytes, word)| bytes.copy_from_slice(&word.to_be_bytes()));
            }
        }
    }
}
