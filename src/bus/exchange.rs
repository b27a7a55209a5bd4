//! One request from start to finish: who hears it, what they answer, and when that arrives.

use std::time::{Duration, Instant};

use super::fault::{Delivery, Subject};
use super::framer::Junk;
use super::journal::{Entry, Fate, Silence, Timeliness};
use super::port::{Call, Endpoint, PortId, Transmission};
use super::schedule::Slot;
use super::{Bus, Now};
use crate::line::{Line, Timing};
use crate::meter::Meter;
use crate::modbus::{BROADCAST, Exception, Request};

/// The unit that Modbus TCP clients use for "the device at this address".
const DIRECT_UNIT: u8 = 255;

/// The client's side of an exchange.
#[derive(Debug, Clone, Copy)]
struct Caller {
    id: PortId,
    endpoint: Endpoint,
    line: Line,
    data_bits: u8,
}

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
        let port = self.ports[id].as_ref()?;
        let caller = Caller {
            id,
            endpoint: port.endpoint,
            line: port.line_on(self.settings.line),
            data_bits: port.line.data_bits.unwrap_or(8),
        };
        Some((caller, self.journal.begin(port, call, now.sim.time)))
    }

    pub(super) fn exchange(&mut self, id: PortId, call: &Call<'_>, now: Now) {
        let Some((caller, mut entry)) = self.begin(id, call, now) else { return };
        let is_gateway = caller.endpoint == Endpoint::Tcp;
        let slots = match call.unit {
            BROADCAST | DIRECT_UNIT if is_gateway && self.slaves.meters.len() == 1 => 0..1,
            BROADCAST => 0..0,
            unit => self.slaves.find(unit, now.sim.time),
        };
        let mut hearers = slots
            .clone()
            .map(|slot| self.slaves.index(slot))
            .filter(|&meter| caller.unheard_by(&self.slaves.meters[meter], now).is_none());
        let (hearer, rivals) = (hearers.next(), hearers.collect::<Vec<_>>());
        entry.meter = hearer.or(slots.clone().next().map(|slot| self.slaves.index(slot)));

        let (slot, timeliness) = match self.settings.timing {
            Timing::Instant => (
                Slot { start: call.received, end: call.received, char_time: Duration::ZERO },
                Timeliness::Good,
            ),
            _ => self.place(id, caller.endpoint, caller.line, call, entry.meter),
        };
        entry.timeliness = timeliness;
        entry.fate = match (entry.meter, hearer) {
            (None, _) if call.unit == BROADCAST => self.broadcast(caller, call, slot, now),
            (None, _) if caller.endpoint == Endpoint::Serial => Fate::Silent(Silence::NotOurs),
            (None, _) => {
                Fate::Silent(caller.mismatch(self.settings.line).unwrap_or(Silence::Absent))
            }
            (Some(meter), None) => Fate::Silent(
                caller.unheard_by(&self.slaves.meters[meter], now).unwrap_or(Silence::Absent),
            ),
            (Some(meter), _)
                if !timeliness.is_heard(&self.slaves.meters[meter].profile().quirks) =>
            {
                Fate::Silent(Silence::Untimely)
            }
            (Some(meter), _) => self.answer(meter, &rivals, call, &mut entry, now),
        };
        self.respond(caller, call, slot, &mut entry, now);
        self.review(&entry, now);
        self.journal.commit(entry);
    }

    fn broadcast(&mut self, caller: Caller, call: &Call<'_>, slot: Slot, now: Now) -> Fate {
        if !matches!(Request::parse(&call.pdu), Request::Write { .. }) {
            return Fate::Silent(Silence::BroadcastRead);
        }
        let (mut applied, mut refusal) = (0, None);
        for meter in 0..self.slaves.meters.len() {
            let listener = &self.slaves.meters[meter];
            let quirks = &listener.profile().quirks;
            let in_time = || {
                self.settings.timing == Timing::Instant || caller.endpoint == Endpoint::Tcp || {
                    let (own_slot, timeliness) =
                        self.place(caller.id, caller.endpoint, caller.line, call, Some(meter));
                    own_slot.start > slot.start || timeliness.is_heard(quirks)
                }
            };
            if quirks.broadcast && caller.unheard_by(listener, now).is_none() && in_time() {
                match self.slaves.meters[meter].handle(&call.pdu, now.sim, &mut Vec::new()) {
                    None => applied += 1,
                    cause => refusal = cause,
                }
            }
        }
        self.slaves.reindex();
        Fate::Broadcast { applied, refused: refusal.is_some() }
    }

    /// Leaves the reply PDU in `entry`. `rivals` share the meter's address.
    #[inline]
    fn answer(
        &mut self,
        meter: usize,
        rivals: &[usize],
        call: &Call<'_>,
        entry: &mut Entry,
        now: Now,
    ) -> Fate {
        let config = self.slaves.meters[meter].config();
        (entry.reversed, entry.kilo) = (config.reversed, config.kilo);
        let faulty = !self.faults.is_empty();
        if faulty
            && let Some(fate) =
                self.faults.intercept(Subject::new(&self.slaves.meters[meter], call, now), entry)
        {
            return fate;
        }
        let cause = self.slaves.meters[meter].handle(&call.pdu, now.sim, &mut entry.reply);
        if faulty {
            self.faults.falsify(meter, &mut self.slaves.meters[meter], call, entry, now);
        }
        for &rival in rivals {
            self.slaves.meters[rival].handle(&call.pdu, now.sim, &mut Vec::new());
        }
        if call.function() > 4 {
            self.slaves.reindex();
        }
        if rivals.is_empty() { Fate::Answered(cause) } else { Fate::Collision }
    }

    #[inline]
    fn respond(
        &mut self,
        caller: Caller,
        call: &Call<'_>,
        slot: Slot,
        entry: &mut Entry,
        now: Now,
    ) {
        let is_gateway = caller.endpoint == Endpoint::Tcp;
        let replier = entry.meter.filter(|_| !entry.reply.is_empty());
        let latency = replier.map_or(Duration::ZERO, |meter| {
            self.latency(&self.slaves.meters[meter].profile().quirks)
        });
        let timed = self.settings.timing != Timing::Instant;
        let Some(port) = self.ports[caller.id].as_mut() else { return };
        self.ready.push(caller.id);
        let plain = matches!(entry.fate, Fate::Answered(_))
            && self.faults.is_empty()
            && caller.endpoint != Endpoint::Serial;
        if plain && !timed && !port.has_scheduled() {
            return caller.endpoint.encode(call.frame(&entry.reply), &mut port.output);
        }

        let mut delivery = Delivery::new(caller.endpoint, call, entry.fate);
        let mut on_wire = 0;
        if let Some(meter) = replier {
            on_wire = entry.reply.len() + 3;
            self.faults.damage(
                Subject::new(&self.slaves.meters[meter], call, now),
                entry,
                &mut delivery,
            );
        }
        let too_slow = is_gateway && latency > self.settings.gateway_timeout;
        let gateway_gives_up = is_gateway && (too_slow || delivery.is_corrupt || replier.is_none());
        let reply_start = slot.end + latency;
        let mut end = reply_start + slot.char_time * on_wire as u32;
        match entry.fate {
            Fate::Broadcast { .. } | Fate::Silent(Silence::Disconnected) => {}
            _ if gateway_gives_up => {
                if timed && (too_slow || replier.is_none()) {
                    end = slot.end + self.settings.gateway_timeout;
                }
                if too_slow {
                    entry.fate = Fate::Silent(Silence::TooSlow);
                }
                entry.reply = Exception::NO_RESPONSE.pdu(call.function()).into();
                delivery.replace(call.frame(&entry.reply));
            }
            _ => {}
        }

        // The gateway sends a reply once it has all of it, and a real UART does its own pacing.
        let (start, char_time) = match caller.endpoint {
            Endpoint::Tcp => (end, Duration::ZERO),
            Endpoint::Serial => (reply_start, Duration::ZERO),
            _ => (reply_start, slot.char_time),
        };
        let is_late = !delivery.delay.is_zero();
        entry.ended = end + delivery.delay;
        let transmissions = delivery.transmissions(slot.start, start, char_time);
        if entry.faults != 0 || entry.fate == Fate::Collision {
            entry.sent = Some(transmissions.iter().flat_map(|part| &part.bytes).copied().collect());
        }
        if timed {
            // A late reply does not hold the line: the master is free to time out and go on.
            let (until, replier) = if is_late { (slot.end, None) } else { (end, replier) };
            self.occupy(caller.id, call, slot, until, replier);
        }
        self.send(caller.id, transmissions, now.wire);
    }

    fn send(&mut self, id: PortId, transmissions: Vec<Transmission>, now: Instant) {
        let Some(port) = self.ports[id].as_mut() else { return };
        for mut transmission in transmissions {
            if port.endpoint == Endpoint::Serial {
                port.framer.replied(transmission.bytes.make_contiguous());
            }
            port.schedule(transmission);
        }
        port.transmit(now);
        if port.has_scheduled() && !self.sending.contains(&id) {
            self.sending.push(id);
        }
    }

    /// Records a request that no meter acts on and that takes no turn.
    pub(super) fn ignore(&mut self, id: PortId, call: &Call<'_>, why: Silence, now: Now) {
        let Some((_, mut entry)) = self.begin(id, call, now) else { return };
        entry.meter =
            self.slaves.find(call.unit, now.sim.time).next().map(|slot| self.slaves.index(slot));
        entry.fate = Fate::Silent(why);
        self.journal.commit(entry);
    }

    /// Records bytes that were no request.
    pub(super) fn discard(&mut self, id: PortId, kind: Junk, bytes: &[u8], now: Now) {
        let call =
            Call::new(crate::modbus::mbap::Frame { transaction: 0, unit: 0, pdu: bytes }, now.wire);
        let Some((_, mut entry)) = self.begin(id, &call, now) else { return };
        entry.fate = Fate::Junk(kind);
        self.review(&entry, now);
        self.journal.commit(entry);
    }
}
