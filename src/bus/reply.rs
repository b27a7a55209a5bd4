//! What goes back to the client after a request, and when.

use std::time::{Duration, Instant};

use super::fault::{Delivery, Subject};
use super::journal::{Entry, Fate, Silence};
use super::port::{Call, Caller, Endpoint};
use super::schedule::Outstanding;
use super::wire::{Mark, Slot};
use super::{Bus, Now};
use crate::line::Timing;
use crate::modbus::Exception;

/// Replaces the reply with the gateway's own.
fn give_up(call: &Call<'_>, entry: &mut Entry) {
    entry.gateway_gave_up = true;
    entry.reply.clear();
    entry.reply.extend(Exception::NO_RESPONSE.pdu(call.function()));
}

impl Bus {
    #[inline]
    pub(super) fn respond(
        &mut self,
        caller: Caller,
        call: &Call<'_>,
        slot: Slot,
        entry: &mut Entry,
        now: Now,
    ) {
        let Some(port) = self.ports[caller.id].as_mut() else { return };
        self.ready.push(caller.id);
        let is_plain = self.settings.timing == Timing::Instant
            && self.faults.is_empty()
            && !matches!(entry.fate, Fate::Collision)
            && port.can_write_at_once();
        if !is_plain {
            return self.schedule_reply(caller, call, slot, entry, now);
        }
        if caller.endpoint == Endpoint::Tcp && matches!(entry.fate, Fate::Silent(_)) {
            give_up(call, entry);
        }
        if !entry.reply.is_empty() {
            caller.endpoint.encode(call.frame(&entry.reply), &mut port.output);
        }
    }

    fn schedule_reply(
        &mut self,
        caller: Caller,
        call: &Call<'_>,
        slot: Slot,
        entry: &mut Entry,
        now: Now,
    ) {
        let mut delivery = Delivery::new(caller.endpoint, call, entry.fate);
        let mut replier = entry.meter.filter(|_| !entry.reply.is_empty());
        let (mut latency, mut wire_time) = (Duration::ZERO, Duration::ZERO);
        if let Some(meter) = replier.map(|meter| &self.slaves.meters[meter]) {
            latency = self.latency(&meter.profile().quirks);
            wire_time = slot.char_time * (entry.reply.len() as u32 + 3);
            self.faults.damage(Subject::new(meter, call, now), entry, &mut delivery);
        }
        let start = slot.end + latency;
        let mut end = start + wire_time;

        let timed = self.settings.timing != Timing::Instant;
        let is_awaited =
            !matches!(entry.fate, Fate::Broadcast { .. } | Fate::Silent(Silence::Disconnected));
        if caller.endpoint == Endpoint::Tcp && is_awaited {
            let timeout = self.settings.gateway_timeout;
            let times_out = replier.is_none() || latency > timeout;
            if times_out && timed {
                end = slot.end + timeout;
            }
            if times_out || delivery.is_corrupt {
                if replier.take_if(|_| times_out).is_some() {
                    entry.fate = Fate::Silent(Silence::TooSlow);
                }
                give_up(call, entry);
                delivery.replace(&entry.reply);
            }
        }
        entry.ended = end + delivery.lateness();
        if timed {
            // A late reply does not hold the line: the master is free to time out and go on.
            let (until, replier) =
                if delivery.is_delayed() { (slot.end, None) } else { (end, replier) };
            self.book(caller, call, slot, until, replier, entry);
        }

        let Some(port) = self.ports[caller.id].as_mut() else { return };
        // The gateway sends a reply once it has all of it, and a real UART does its own pacing.
        let (start, char_time) = match caller.endpoint {
            Endpoint::Tcp => (end, Duration::ZERO),
            _ if port.has_uart => (start, Duration::ZERO),
            _ => (start, slot.char_time),
        };
        let transmissions = delivery.transmissions(slot.start, start, char_time);
        if entry.faults != 0 || entry.fate == Fate::Collision {
            entry.sent = Some(transmissions.iter().flat_map(|part| &part.bytes).copied().collect());
        }
        port.schedule(transmissions);
        port.transmit(now.wire, &self.settings);
        if port.has_scheduled() && !self.sending.contains(&caller.id) {
            self.sending.push(caller.id);
        }
    }

    /// Takes the line for an exchange until `until`. `replier` is the meter whose reply ends then.
    fn book(
        &mut self,
        caller: Caller,
        call: &Call<'_>,
        slot: Slot,
        until: Instant,
        replier: Option<usize>,
        entry: &Entry,
    ) {
        let Some(port) = self.ports[caller.id].as_mut() else { return };
        let disturbed = entry.is_disturbed() || port.recovery.is_under_way();
        self.wire.occupy(Mark { end: until, caller, disturbed }, replier);
        self.journal.stats.busy_seconds += (until - slot.start).as_secs_f64();
        port.outstanding = replier.map(|meter| {
            let quirks = &self.slaves.meters[meter].profile().quirks;
            let characters = call.pdu.len() + entry.reply.len() + 6;
            // The gateway has yet to send the request when it receives it.
            let sent = match caller.endpoint {
                Endpoint::Tcp => call.received + (slot.end - slot.start),
                _ => call.sent,
            };
            Outstanding {
                call: call.clone().into_owned(),
                meter,
                ends: until,
                due: until.min(sent + (until - slot.end)),
                safe_timeout: slot.char_time * characters as u32 + quirks.longest_latency(),
            }
        });
    }
}
