//! One request: who hears it, and what they answer.

use super::fault::Subject;
use super::framer::Junk;
use super::journal::{Entry, Fate, Silence, Timeliness};
use super::port::{Call, Caller, Endpoint, PortId};
use super::wire::Slot;
use super::{Bus, Now};
use crate::line::Line;
use crate::meter::{Cause, Meter};
use crate::modbus::{BROADCAST, Request, mbap};

/// The unit that Modbus TCP clients use for "the device at this address".
const DIRECT_UNIT: u8 = 255;

impl Caller {
    /// Why a device set to `own` cannot make out this client, if it cannot.
    #[inline]
    fn mismatch(&self, own: Line) -> Option<Silence> {
        // Linux drops parity on a PTY, so it cannot be judged there.
        let parity_differs =
            self.endpoint != Endpoint::Pty && self.line.framing.parity != own.framing.parity;
        if self.line.baud != own.baud {
            Some(Silence::WrongBaud { client: self.line.baud, meter: own.baud })
        } else if parity_differs || self.data_bits != 8 {
            Some(Silence::WrongParity {
                client: self.line.framing,
                data_bits: self.data_bits,
                meter: own.framing,
            })
        } else {
            None
        }
    }

    #[inline]
    fn unheard_by(&self, meter: &Meter, now: Now) -> Option<Silence> {
        if meter.is_on(now.sim.time) {
            self.mismatch(meter.config().line)
        } else {
            Some(Silence::PoweredOff)
        }
    }
}

impl Bus {
    #[inline]
    fn begin(&mut self, id: PortId, call: &Call<'_>, now: Now) -> Option<(Caller, Entry)> {
        let port = self.ports[id].as_ref().filter(|port| !port.is_cut_off)?;
        self.slaves.settle(now.sim.time);
        Some((port.caller(id, self.settings.line), self.journal.begin(port, call, now.sim.time)))
    }

    pub(super) fn exchange(&mut self, id: PortId, call: &Call<'_>, now: Now) {
        let Some((caller, mut entry)) = self.begin(id, call, now) else { return };
        let is_direct = matches!(call.unit, BROADCAST | DIRECT_UNIT)
            && caller.endpoint == Endpoint::Tcp
            && self.slaves.meters.len() == 1;
        let slot = match if is_direct { self.slaves.meters[0].config().unit } else { call.unit } {
            BROADCAST => self.broadcast(caller, call, &mut entry, now),
            unit => self.address(unit, caller, call, &mut entry, now),
        };
        entry.timeliness = slot.timeliness;
        self.respond(caller, call, slot, &mut entry, now);
        self.review(id, &entry, slot.excused, now);
        self.journal.commit(entry);
    }

    /// Puts the request to the meters at `unit`, and leaves the fate and the reply in `entry`.
    #[inline]
    fn address(
        &mut self,
        unit: u8,
        caller: Caller,
        call: &Call<'_>,
        entry: &mut Entry,
        now: Now,
    ) -> Slot {
        let unheard = |meter: usize| caller.unheard_by(&self.slaves.meters[meter], now);
        let addressed = self.slaves.at(unit);
        let mut hearers = addressed.clone().filter(|&meter| unheard(meter).is_none());
        let (hearer, rivals) = (hearers.next(), hearers.collect::<Vec<_>>());
        entry.meter = hearer.or_else(|| addressed.clone().next());
        drop(addressed);
        let slot = self.place(caller, call, entry.meter);
        entry.fate = match (hearer, entry.meter) {
            (Some(meter), _) if slot.timeliness.is_heard_by(&self.slaves.meters[meter]) => {
                self.answer(meter, &rivals, call, entry, now)
            }
            (Some(_), _) => Fate::Silent(Silence::Untimely),
            (None, Some(meter)) => Fate::Silent(unheard(meter).unwrap_or(Silence::Absent)),
            (None, None) if caller.endpoint == Endpoint::Serial => Fate::Silent(Silence::NotOurs),
            (None, None) => {
                Fate::Silent(caller.mismatch(self.settings.line).unwrap_or(Silence::Absent))
            }
        };
        slot
    }

    /// Leaves the reply PDU in `entry`. `rivals` share the meter's address.
    #[inline]
    fn answer(
        &mut self,
        index: usize,
        rivals: &[usize],
        call: &Call<'_>,
        entry: &mut Entry,
        now: Now,
    ) -> Fate {
        let meter = &mut self.slaves.meters[index];
        (entry.reversed, entry.kilo) = (meter.config().reversed, meter.config().kilo);
        let faulty = !self.faults.is_empty();
        if faulty && let Some(fate) = self.faults.intercept(Subject::new(meter, call, now), entry) {
            return fate;
        }
        let cause = meter.handle(&call.pdu, now.sim, &mut entry.reply);
        let cause = cause.or_else(|| reads_only_zeros(meter, call).then_some(Cause::Unlisted));
        if faulty {
            self.faults.falsify(index, meter, call, entry, now);
        }
        for &rival in rivals {
            self.slaves.meters[rival].handle(&call.pdu, now.sim, &mut Vec::new());
        }
        if call.may_write() {
            self.slaves.reindex();
        }
        if rivals.is_empty() { Fate::Answered(cause) } else { Fate::Collision }
    }

    /// Puts a write to every meter that takes broadcasts, and leaves the fate in `entry`.
    fn broadcast(&mut self, caller: Caller, call: &Call<'_>, entry: &mut Entry, now: Now) -> Slot {
        let mut slot = self.place(caller, call, None);
        if !matches!(Request::parse(&call.pdu), Request::Write { .. }) {
            entry.fate = Fate::Silent(Silence::BroadcastRead);
            return slot;
        }
        let (mut applied, mut refused) = (0u8, false);
        let mut silence = caller.mismatch(self.settings.line);
        for index in 0..self.slaves.meters.len() {
            let meter = &self.slaves.meters[index];
            if !meter.profile().quirks.broadcast {
                continue;
            }
            if let Some(why) = caller.unheard_by(meter, now) {
                silence = Some(why);
                continue;
            }
            let own = self.place(caller, call, Some(index));
            (slot.start, slot.end) = (slot.start.max(own.start), slot.end.max(own.end));
            if own.timeliness != Timeliness::Good {
                (slot.timeliness, slot.excused) = (own.timeliness, own.excused);
                entry.meter = Some(index);
            }
            if !own.timeliness.is_heard_by(meter) {
                silence = Some(Silence::Untimely);
                continue;
            }
            match self.slaves.meters[index].handle(&call.pdu, now.sim, &mut Vec::new()) {
                None => applied = applied.saturating_add(1),
                Some(_) => refused = true,
            }
        }
        self.slaves.reindex();
        entry.fate = Fate::Broadcast {
            applied,
            refused,
            missed: silence.filter(|_| applied == 0 && !refused),
        };
        slot
    }

    /// Records a request that no meter acts on and that takes no turn.
    pub(super) fn ignore(&mut self, id: PortId, call: &Call<'_>, why: Silence, now: Now) {
        let Some((_, mut entry)) = self.begin(id, call, now) else { return };
        entry.meter = self.slaves.at(call.unit).next();
        entry.fate = Fate::Silent(why);
        self.journal.commit(entry);
    }

    /// Records bytes that were no request.
    pub(super) fn discard(&mut self, id: PortId, kind: Junk, bytes: &[u8], now: Now) {
        let call = Call::new(mbap::Frame { transaction: 0, unit: 0, pdu: bytes }, now.wire);
        let Some((_, mut entry)) = self.begin(id, &call, now) else { return };
        entry.fate = Fate::Junk(kind);
        self.review(id, &entry, false, now);
        self.journal.commit(entry);
    }
}

/// Some meters answer a range with nothing in it, which hides a read of the wrong table.
#[inline]
fn reads_only_zeros(meter: &Meter, call: &Call<'_>) -> bool {
    let profile = meter.profile();
    !profile.quirks.unlisted_read_zero.is_empty()
        && matches!(Request::parse(&call.pdu), Request::Read { table, start, count }
            if profile.overlapping(table, start, count).is_empty())
}
