//! Whose turn it is on the half-duplex line, and the rules about when a request may be sent.

use std::time::{Duration, Instant};

use super::journal::{Silence, Timeliness};
use super::port::{Call, Endpoint, Outstanding, PortId};
use super::{Bus, Now};
use crate::line::{Line, Timing};
use crate::profile::Quirks;

/// Some systems' timers wake a little early, and that is not the master's fault.
const REST_SLACK: Duration = Duration::from_millis(1);
/// Requests closer together than this were sent as a batch, not after a timeout.
const BATCHED: Duration = Duration::from_millis(2);

/// The end of a frame on the line.
#[derive(Debug, Clone, Copy)]
struct Mark {
    end: Instant,
    /// Whose exchange it was part of; `None` for the gateway's.
    client: Option<(PortId, u64)>,
}

#[derive(Debug)]
pub struct Wire {
    pub free_at: Option<Instant>,
    last_frame: Option<Mark>,
    /// With the meter that sent it, if it is one of ours.
    last_reply: Option<(Mark, Option<usize>)>,
    /// By meter.
    own_replies: Vec<Option<Mark>>,
}

/// When a request is on the line.
#[derive(Debug, Clone, Copy)]
pub struct Slot {
    pub start: Instant,
    pub end: Instant,
    /// Zero on a bus that keeps no time.
    pub char_time: Duration,
}

impl Wire {
    pub fn new(meters: usize) -> Self {
        Self { free_at: None, last_frame: None, last_reply: None, own_replies: vec![None; meters] }
    }

    /// A real slave has just finished a reply.
    pub fn overhear(&mut self, now: Instant) {
        // No port has client 0, so this counts as the listening master's own exchange.
        self.last_reply = Some((Mark { end: now, client: Some((0, 0)) }, None));
    }
}

impl Bus {
    pub(super) fn enqueue(&mut self, id: PortId, call: Call<'static>, now: Now) {
        let Some(port) = self.ports[id].as_mut() else { return };
        let is_gateway = port.endpoint == Endpoint::Tcp;
        let interrupted = port.outstanding.as_ref().filter(|earlier| {
            (earlier.call.received + BATCHED..earlier.due).contains(&call.received)
        });
        if let Some(earlier) = interrupted {
            let is_repeat = earlier.call.unit == call.unit && earlier.call.pdu == call.pdu;
            let (waited, needed) =
                (call.received - earlier.call.received, earlier.due - earlier.call.received);
            // Modbus TCP allows several requests at once; only asking the same again is a retry.
            if is_repeat || !is_gateway {
                let unit = earlier.call.unit;
                self.report_early_retry(unit, waited, needed, now);
            }
            if is_repeat && !is_gateway {
                return self.ignore(id, &call, Silence::Busy, now);
            }
        }
        let Some(port) = self.ports[id].as_mut() else { return };
        if port.queue.is_empty() {
            self.waiting.push_back(id);
        }
        port.queue.push_back(call);
    }

    /// Serves one request from each waiting client in turn, while the line is free.
    pub(super) fn take_turns(&mut self, now: Now) {
        while self.wire.free_at.is_none_or(|free_at| free_at <= now.wire) {
            let is_present =
                |&id: &PortId| self.ports[id].as_ref().is_some_and(|port| !port.gives_way);
            let turn = self.waiting.iter().position(is_present).unwrap_or(0);
            let Some(id) = self.waiting.remove(turn) else { return };
            let Some(port) = self.ports[id].as_mut() else { continue };
            let Some(call) = port.queue.pop_front() else { continue };
            if !port.queue.is_empty() {
                self.waiting.push_back(id);
            }
            self.exchange(id, &call, now);
        }
    }

    /// Whether `mark` was left by the master on this port, or one that it replaced. A master
    /// cannot know of another's exchanges, so it is held back for those and not blamed.
    fn is_own(&self, mark: Mark, id: PortId) -> bool {
        let is_open = |port: PortId, client: u64| {
            self.ports.get(port).and_then(Option::as_ref).is_some_and(|open| open.client == client)
        };
        mark.client.is_some_and(|(port, client)| port == id || !is_open(port, client))
    }

    /// Finds the request's place on the line, and judges whether it came too soon for `meter`.
    pub(super) fn place(
        &self,
        id: PortId,
        endpoint: Endpoint,
        line: Line,
        call: &Call<'_>,
        meter: Option<usize>,
    ) -> (Slot, Timeliness) {
        let char_time = line.char_time();
        let length = char_time * (call.pdu.len() as u32 + 3);
        let is_gateway = endpoint == Endpoint::Tcp;
        let asked = if is_gateway {
            call.received
        } else {
            call.sent.checked_sub(length).unwrap_or(call.sent)
        };
        let mut start = self.wire.free_at.map_or(asked, |free_at| free_at.max(asked));

        let quirks = meter.map(|meter| &self.slaves.meters[meter].profile().quirks);
        let after_own = meter
            .and_then(|meter| self.wire.own_replies[meter])
            .zip(quirks.map(|quirks| quirks.rest.0));
        let other_reply =
            self.wire.last_reply.filter(|(_, sender)| *sender != meter).map(|(mark, _)| mark);
        let after_other = other_reply.zip(quirks.map(|quirks| quirks.rest_after_others.0));
        let after_frame = self.wire.last_frame.map(|mark| (mark, line.silence(3.5)));
        let answerable = |rule: Option<(Mark, Duration)>| {
            rule.filter(|(mark, _)| !is_gateway && self.is_own(*mark, id))
        };
        for rule in [after_own, after_other, after_frame]
            .into_iter()
            .filter(|rule| answerable(*rule).is_none())
        {
            start = rule.map_or(start, |(mark, pause)| start.max(mark.end + pause));
        }

        let broken = |rule, slack: Duration| {
            let (mark, needed) = answerable(rule)?;
            let waited = start.saturating_duration_since(mark.end);
            (waited + slack < needed).then_some((waited, needed))
        };
        let tolerance =
            self.ports[id].as_ref().map_or(Duration::ZERO, |port| port.tolerance(&self.settings));
        let gap_limit = line.silence(quirks.map_or(1.5, |quirks| quirks.request_gap));
        let timeliness = if !is_gateway && call.longest_gap > gap_limit + tolerance {
            Timeliness::Interrupted { gap: call.longest_gap, limit: gap_limit }
        } else if let Some((waited, needed)) = broken(after_frame, tolerance) {
            Timeliness::RunTogether { waited, needed }
        } else if let Some((waited, needed)) = broken(after_own, REST_SLACK) {
            Timeliness::Resting { waited, needed, own: true }
        } else if let Some((waited, needed)) = broken(after_other, REST_SLACK) {
            Timeliness::Resting { waited, needed, own: false }
        } else {
            Timeliness::Good
        };
        (Slot { start, end: start + length, char_time }, timeliness)
    }

    #[inline]
    pub(super) fn latency(&self, quirks: &Quirks) -> Duration {
        let (shortest, longest) = (quirks.latency.0.0, quirks.latency.1.0);
        match self.settings.timing {
            Timing::Instant => Duration::ZERO,
            Timing::Worst => quirks.longest_latency(),
            Timing::Real => {
                shortest
                    + (longest - shortest)
                        .mul_f64(self.settings.seed.with(self.journal.stats.requests).unit())
            }
        }
    }

    /// Books the line for an exchange until `until`. `replier` is the meter whose reply ends then.
    pub(super) fn occupy(
        &mut self,
        id: PortId,
        call: &Call<'_>,
        slot: Slot,
        until: Instant,
        replier: Option<usize>,
    ) {
        let Some(port) = self.ports[id].as_mut() else { return };
        let mark = Mark {
            end: until,
            client: (port.endpoint != Endpoint::Tcp).then_some((id, port.client)),
        };
        self.wire.free_at = Some(until);
        self.wire.last_frame = Some(mark);
        self.journal.stats.busy_seconds += (until - slot.start).as_secs_f64();
        port.outstanding = replier.map(|meter| {
            self.wire.last_reply = Some((mark, Some(meter)));
            self.wire.own_replies[meter] = Some(mark);
            let call = Call { pdu: call.pdu.to_vec().into(), ..*call };
            Outstanding { due: until.min(call.sent + (until - slot.end)), call }
        });
    }
}
