//! One request on the line: which meters hear it, and what they answer.

use super::fault::{Faults, Target};
use super::record::{Disposition, NoReply, Record};
use super::settings::BusSettings;
use super::slaves::Slaves;
use super::transport::Medium;
use super::wire::{LineRequest, TimeSlot, Wire};
use crate::line::Line;
use crate::meter::{Cause, Meter};
use crate::modbus::{BROADCAST, Request};
use crate::time::Moment;

pub struct Delivery<'a> {
    pub request: LineRequest<'a>,
    pub slaves: &'a mut Slaves,
    pub wire: &'a Wire,
    pub faults: &'a Faults,
    pub settings: &'a BusSettings,
    pub now: Moment,
}

impl Delivery<'_> {
    /// Leaves the disposition and the reply PDU in `record`.
    #[inline]
    pub fn run(mut self, record: &mut Record) -> TimeSlot {
        let slot = match self.request.unit {
            BROADCAST => self.broadcast(record),
            unit => self.unicast(unit, record),
        };
        (record.violation, record.is_violation_induced) =
            (slot.violation, slot.is_violation_induced);
        slot
    }

    #[inline(always)]
    fn place(&self, meter: Option<usize>) -> TimeSlot {
        let meter = meter.map(|index| (index, &self.slaves.meters[index].profile().quirks));
        self.wire.place(&self.request, meter, self.settings)
    }

    /// Why a meter cannot hear this client at all, if it cannot.
    #[inline(always)]
    fn deafness(&self, index: usize) -> Option<NoReply> {
        let meter = &self.slaves.meters[index];
        if meter.is_on(self.now.time) {
            line_mismatch(&self.request, meter.config().line)
        } else {
            Some(NoReply::PoweredOff)
        }
    }

    #[inline]
    fn unicast(&mut self, unit: u8, record: &mut Record) -> TimeSlot {
        let (mut listener, mut duplicates) = (None, Vec::new());
        for meter in self.slaves.at(unit).filter(|&meter| self.deafness(meter).is_none()) {
            match listener {
                None => listener = Some(meter),
                Some(_) => duplicates.push(meter),
            }
        }
        record.meter = listener.or_else(|| self.slaves.at(unit).next());
        let (slot, client) = (self.place(record.meter), self.request.client);
        let why = match (listener, record.meter) {
            (Some(meter), _) if slot.is_heard(&self.slaves.meters[meter].profile().quirks) => {
                record.disposition = self.answer(meter, &duplicates, record);
                return slot;
            }
            (Some(_), _) => Some(NoReply::TimingViolation),
            (None, Some(meter)) => self.deafness(meter),
            (None, None) if client.endpoint.is_shared() => Some(NoReply::NotSimulated),
            (None, None) => line_mismatch(&self.request, self.settings.line),
        };
        record.disposition = Disposition::NoReply(why.unwrap_or(NoReply::AbsentUnit));
        slot
    }

    /// `duplicates` are other meters at the same address.
    #[inline]
    fn answer(&mut self, index: usize, duplicates: &[usize], record: &mut Record) -> Disposition {
        let (meter, pdu) = (&self.slaves.meters[index], &*self.request.frame.adu.pdu);
        (record.reversed, record.kilo) = (meter.config().reversed, meter.config().kilo);
        if !self.faults.is_empty()
            && let Some(disposition) =
                self.faults.intercept(Target::new(meter.name(), record, self.now), record)
        {
            return disposition;
        }
        let cause = self.slaves.handle(index, pdu, self.now, &mut record.reply);
        record.factors.clone_from(self.slaves.meters[index].factors());
        let cause = cause.or_else(|| {
            reads_only_zeros(&self.slaves.meters[index], pdu).then_some(Cause::Unlisted)
        });
        for &duplicate in duplicates {
            self.slaves.handle(duplicate, pdu, self.now, &mut Vec::new());
        }
        let may_have_written = record.function() > 4;
        if may_have_written {
            self.slaves.reindex();
        }
        if duplicates.is_empty() { Disposition::Answered(cause) } else { Disposition::Collision }
    }

    /// Puts a write to every meter that takes broadcasts.
    #[inline(never)]
    fn broadcast(&mut self, record: &mut Record) -> TimeSlot {
        let (mut slot, pdu) = (self.place(None), &*self.request.frame.adu.pdu);
        if !matches!(Request::parse(pdu), Request::Write { .. }) {
            record.disposition = Disposition::NoReply(NoReply::BroadcastRead);
            return slot;
        }
        let (mut applied, mut refused) = (0u8, false);
        let mut missed = line_mismatch(&self.request, self.settings.line);
        for index in 0..self.slaves.meters.len() {
            let quirks = &self.slaves.meters[index].profile().quirks;
            if !quirks.broadcast {
                continue;
            }
            if let Some(why) = self.deafness(index) {
                missed = Some(why);
                continue;
            }
            let own = self.place(Some(index));
            (slot.start, slot.end) = (slot.start.max(own.start), slot.end.max(own.end));
            if own.violation.is_some() {
                slot = TimeSlot { start: slot.start, end: slot.end, ..own };
                record.meter = Some(index);
            }
            if !own.is_heard(quirks) {
                missed = Some(NoReply::TimingViolation);
                continue;
            }
            match self.slaves.handle(index, pdu, self.now, &mut Vec::new()) {
                None => applied = applied.saturating_add(1),
                Some(_) => refused = true,
            }
        }
        self.slaves.reindex();
        let missed = missed.filter(|_| applied == 0 && !refused);
        record.disposition = Disposition::Broadcast { applied, refused, missed };
        slot
    }
}

/// Why a device set to `own` cannot decode this client's characters, if it cannot.
#[inline]
fn line_mismatch(request: &LineRequest<'_>, own: Line) -> Option<NoReply> {
    let client = request.client;
    // Nothing answers a broadcast, so its sender has every reason to change its rate straight away.
    let is_at_own_baud = [Some(client.line.baud), client.other_baud].contains(&Some(own.baud))
        || (client.may_have_changed && request.unit == BROADCAST);
    // Linux drops parity on a PTY, so it cannot be judged there.
    let parity_differs =
        client.endpoint.medium() != Medium::Pty && client.line.framing.parity != own.framing.parity;
    if !client.has_line {
        None
    } else if !is_at_own_baud {
        Some(NoReply::WrongBaud { client: client.line.baud, meter: own.baud })
    } else if parity_differs || (client.data_bits != 8 && !client.format.codec().is_text()) {
        Some(NoReply::WrongParity {
            client: client.line.framing,
            data_bits: client.data_bits,
            meter: own.framing,
        })
    } else {
        None
    }
}

/// Some meters answer a range with nothing in it, which hides a read of the wrong table.
#[inline]
fn reads_only_zeros(meter: &Meter, pdu: &[u8]) -> bool {
    let profile = meter.profile();
    !profile.quirks.unlisted_read_zero.is_empty()
        && matches!(Request::parse(pdu), Request::Read { table, start, count }
            if profile.overlapping(table, start, count).is_empty() && profile.quirks.fill_at(table, start.into()).is_none())
}
