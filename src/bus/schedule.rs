//! Whose turn it is, and what becomes of a request sent before the last one was answered.

use std::time::{Duration, Instant};

use super::journal::Silence;
use super::port::{Call, Endpoint, PortId};
use super::{Bus, Now};

/// Requests closer together than this were sent as a batch, not after a timeout.
const BATCHED: Duration = Duration::from_millis(5);
/// A client that may have gone gets one turn after this many of the others'.
const MAX_PASSES: u8 = 8;

/// A request whose reply the client should still be waiting for.
#[derive(Debug)]
pub struct Outstanding {
    pub call: Call<'static>,
    pub meter: usize,
    /// When the reply is complete, and when it would have been had the line been free.
    pub ends: Instant,
    pub due: Instant,
    /// A timeout that is long enough even at the meter's worst latency.
    pub safe_timeout: Duration,
}

/// A request that came while the reply to the last could not yet be complete.
#[derive(Debug, Clone, Copy)]
pub struct EarlyRetry {
    pub unit: u8,
    pub meter: usize,
    pub waited: Duration,
    pub needed: Duration,
    pub safe_timeout: Duration,
}

impl Bus {
    pub(super) fn enqueue(&mut self, id: PortId, mut call: Call<'static>, now: Now) {
        let Some(port) = self.ports[id].as_mut() else { return };
        let is_gateway = port.endpoint == Endpoint::Tcp;
        let earlier = port.outstanding.as_ref().filter(|earlier| call.received < earlier.ends);
        call.is_hasty = earlier.is_some() || !port.queue.is_empty();
        if call.is_hasty {
            port.recovery.stumble();
        }

        let (mut retry, mut is_lost) = (None, false);
        if let Some(earlier) = earlier.filter(|earlier| call.received < earlier.due) {
            let waited = call.received.saturating_duration_since(earlier.call.received);
            let same_unit = earlier.call.unit == call.unit && waited >= BATCHED;
            // Modbus TCP allows several requests at once; only asking the same again is a retry.
            let is_repeat = same_unit
                && earlier.call.pdu == call.pdu
                && (!port.pipelines || earlier.call.transaction == call.transaction);
            is_lost = same_unit && !is_gateway;
            retry = (is_repeat || !is_gateway).then(|| EarlyRetry {
                unit: earlier.call.unit,
                meter: earlier.meter,
                waited,
                needed: earlier.due - earlier.call.received,
                safe_timeout: earlier.safe_timeout,
            });
        }
        match retry {
            Some(retry) => self.report_early_retry(id, retry, now),
            None if call.is_hasty && is_gateway => port.pipelines = true,
            // Other masters kept its reply waiting until it gave up.
            None if call.is_hasty => self.excuse_being_out_of_step(id),
            None => {}
        }
        if is_lost {
            return self.ignore(id, &call, Silence::Busy, now);
        }
        let Some(port) = self.ports[id].as_mut() else { return };
        if port.queue.is_empty() {
            self.waiting.push_back(id);
        }
        port.queue.push_back(call);
        self.take_turns(now);
    }

    /// Serves one request from each waiting client in turn, while the line is free.
    pub(super) fn take_turns(&mut self, now: Now) {
        while self.wire.free_at().is_none_or(|free_at| free_at <= now.wire) {
            let Some(id) = self.next_in_turn() else { return };
            let Some(port) = self.ports[id].as_mut() else { continue };
            let Some(call) = port.queue.pop_front() else { continue };
            if !port.queue.is_empty() {
                self.waiting.push_back(id);
            }
            self.ready.push(id);
            self.exchange(id, &call, now);
        }
    }

    fn next_in_turn(&mut self) -> Option<PortId> {
        let is_present = |&id: &PortId| self.ports[id].as_ref().is_some_and(|port| !port.gives_way);
        let turn = self.waiting.iter().position(is_present).filter(|_| self.passes < MAX_PASSES);
        let turn = turn.unwrap_or(0);
        self.passes = if turn == 0 { 0 } else { self.passes + 1 };
        self.waiting.remove(turn)
    }
}
