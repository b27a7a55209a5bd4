//! One RS-485 line: framing, turn-taking, wire timing, faults, and what the master did wrong.
//!
//! The bus does no I/O and never sleeps. `receive` takes bytes, `poll` does what is due,
//! `next_ready` names a port with output, and `next_deadline` says when to poll again.

mod exchange;
mod explain;
mod fault;
mod findings;
mod framer;
mod journal;
mod port;
mod reply;
mod schedule;
mod slaves;
#[cfg(test)]
mod tests;
mod traffic;
mod wire;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use fault::{Fault, FaultInfo, FaultKind, FaultSpec};
pub use findings::{Finding, FindingKind};
pub use journal::{BusStats, Journal, Logbook};
pub use port::{ClientLine, Endpoint, Port, PortId};
pub use slaves::Slaves;
pub use traffic::{Exchange, Outcome, Reading, TrafficPage, decode as decode_traffic};

use self::findings::Findings;
use self::framer::Piece;
use self::port::Call;
use self::wire::{Mark, Wire};
use crate::line::{Line, Timing};
use crate::meter::Meter;
use crate::random::Key;
use crate::time::Moment;

/// Both clocks, read together.
#[derive(Debug, Clone, Copy)]
pub struct Now {
    pub wire: Instant,
    pub sim: Moment,
}

#[derive(Debug, Clone)]
pub struct BusSettings {
    pub name: Arc<str>,
    pub line: Line,
    pub timing: Timing,
    /// Slack on the 1.5 and 3.5 character rules, for a busy host or a USB adapter.
    pub tolerance: Duration,
    /// The same for bytes that cross a network.
    pub network_tolerance: Duration,
    /// How long the gateway waits for a reply to begin.
    pub gateway_timeout: Duration,
    pub seed: Key,
}

impl BusSettings {
    pub fn new(name: Arc<str>, seed: Key) -> Self {
        Self {
            name,
            line: Line::default(),
            timing: Timing::default(),
            tolerance: Duration::from_millis(20),
            network_tolerance: Duration::from_millis(250),
            gateway_timeout: Duration::from_millis(500),
            seed,
        }
    }

    fn tolerance_on(&self, endpoint: Endpoint) -> Duration {
        if endpoint.is_network() { self.network_tolerance } else { self.tolerance }
    }
}

#[derive(Debug)]
pub struct Bus {
    pub settings: BusSettings,
    pub slaves: Slaves,
    pub journal: Journal,
    /// Where each endpoint can be reached, for remedies that name the right one.
    pub addresses: Vec<(Endpoint, String)>,
    faults: fault::Faults,
    findings: Findings,
    wire: Wire,
    ports: Vec<Option<Port>>,
    clients_seen: u64,
    /// Ports with a request queued, in the order of their turns.
    waiting: VecDeque<PortId>,
    /// How many turns in a row the first in `waiting` has given way.
    passes: u8,
    /// Ports with a reply on its way.
    sending: Vec<PortId>,
    /// Ports that hold part of a frame.
    listening: Vec<PortId>,
    /// Ports that need their endpoint's attention.
    ready: Vec<PortId>,
    /// The least time between two writes of one reply.
    pub batch: Duration,
}

impl Bus {
    pub fn new(settings: BusSettings, meters: Vec<Meter>, journal: Journal) -> Self {
        Self {
            settings,
            wire: Wire::new(meters.len()),
            slaves: Slaves::new(meters),
            journal,
            addresses: Vec::new(),
            faults: fault::Faults::default(),
            findings: Findings::default(),
            ports: Vec::new(),
            clients_seen: 0,
            waiting: VecDeque::new(),
            passes: 0,
            sending: Vec::new(),
            listening: Vec::new(),
            ready: Vec::new(),
            batch: Duration::ZERO,
        }
    }

    /// Starts again with these meters. Clients stay connected, and lose what was on its way.
    /// The journal keeps its entries, for readers that have yet to see them.
    pub fn reset(&mut self, meters: Vec<Meter>) {
        self.wire = Wire::new(meters.len());
        self.slaves = Slaves::new(meters);
        self.faults = fault::Faults::default();
        self.findings = Findings::default();
        self.journal.stats = BusStats::default();
        self.waiting.clear();
        self.sending.clear();
        self.listening.clear();
        for (id, port) in
            self.ports.iter_mut().enumerate().filter_map(|(id, port)| Some((id, port.as_mut()?)))
        {
            port.clear();
            self.ready.push(id);
        }
    }

    pub fn open(&mut self, endpoint: Endpoint) -> PortId {
        let id = self.ports.iter().position(Option::is_none).unwrap_or(self.ports.len());
        self.ports.resize_with(self.ports.len().max(id + 1), || None);
        self.clients_seen += 1;
        self.ports[id] = Some(Port::new(endpoint, self.clients_seen));
        id
    }

    /// Whatever the client had queued or coming is discarded.
    pub fn close(&mut self, id: PortId) {
        // With requests still queued, the rest of the last frame may only have gone unread.
        if let Some(port) = self.port(id).filter(|port| port.wants_input() && port.queue.is_empty())
            && let Some(heard_at) = port.heard_at
        {
            let leftovers = port.framer.finish();
            self.accept(id, leftovers, heard_at);
        }
        if let Some(port) = self.ports.get_mut(id) {
            *port = None;
        }
        self.waiting.retain(|&other| other != id);
        for list in [&mut self.sending, &mut self.listening, &mut self.ready] {
            list.retain(|&other| other != id);
        }
    }

    #[inline]
    pub fn port(&mut self, id: PortId) -> Option<&mut Port> {
        self.ports.get_mut(id)?.as_mut()
    }

    /// Takes bytes from a client. No input makes this panic, and the caller bounds memory by
    /// reading only while [`Port::wants_input`].
    #[inline]
    pub fn receive(&mut self, id: PortId, bytes: &[u8], now: Now) {
        let Some(port) = self.ports.get_mut(id).and_then(Option::as_mut) else { return };
        // The usual case: one whole frame on a bus that keeps no time.
        if self.settings.timing == Timing::Instant
            && let Some(frame) = port.framer.whole_frame(bytes)
        {
            return self.exchange(id, &Call::new(frame, now.wire), now);
        }
        self.receive_piecemeal(id, bytes, now);
    }

    fn receive_piecemeal(&mut self, id: PortId, bytes: &[u8], now: Now) {
        self.listen(now);
        let Some(port) = self.ports[id].as_mut().filter(|_| !bytes.is_empty()) else { return };
        let pace = port.pace(&self.settings);
        port.heard_at = Some(now);
        let pieces = port.framer.push(bytes, now.wire, pace);
        self.accept(id, pieces, now);
        self.poll(now);
    }

    fn accept(&mut self, id: PortId, pieces: Vec<Piece>, now: Now) {
        for piece in pieces {
            match piece {
                Piece::Request(call) => self.accept_request(id, call, now),
                Piece::OtherReply => self.overhear(id, now),
                Piece::Junk(kind, bytes) => self.discard(id, kind, &bytes, now),
            }
        }
        self.listening.retain(|&other| other != id);
        if self.ports[id].as_ref().is_some_and(|port| port.framer.deadline().is_some()) {
            self.listening.push(id);
        }
        self.ready.push(id);
    }

    fn accept_request(&mut self, id: PortId, call: Call<'static>, now: Now) {
        let line = self.ports[id].as_mut().and_then(|port| port.framer.shared.as_mut());
        if let Some(line) = line.filter(|_| self.slaves.at(call.unit).next().is_some()) {
            line.claim(call.unit);
        }
        match self.settings.timing {
            Timing::Instant => self.exchange(id, &call, now),
            _ => self.enqueue(id, call, now),
        }
    }

    /// A real slave's reply has come in, though the adapter may have held it back for a while.
    fn overhear(&mut self, id: PortId, now: Now) {
        let Some(port) = &self.ports[id] else { return };
        let end = now.wire.checked_sub(self.settings.tolerance).unwrap_or(now.wire);
        self.wire.overhear(Mark {
            end,
            caller: port.caller(id, self.settings.line),
            disturbed: false,
        });
    }

    /// Lets the framers act on silence.
    fn listen(&mut self, now: Now) {
        let is_due = |port: &Option<Port>| {
            port.as_ref().and_then(|port| port.framer.deadline()).is_some_and(|at| at <= now.wire)
        };
        while let Some(&id) = self.listening.iter().find(|&&id| is_due(&self.ports[id])) {
            let Some(port) = self.ports[id].as_mut() else { break };
            let pace = port.pace(&self.settings);
            let pieces = port.framer.silence(now.wire, pace);
            self.accept(id, pieces, now);
        }
    }

    /// Does everything that is due at `now`.
    pub fn poll(&mut self, now: Now) {
        self.listen(now);
        self.take_turns(now);
        let (ports, ready) = (&mut self.ports, &mut self.ready);
        self.sending.retain(|&id| {
            let Some(port) = ports[id].as_mut() else { return false };
            if port.transmit(now.wire, &self.settings) {
                ready.push(id);
            }
            port.next_write(Duration::ZERO).is_some()
        });
    }

    #[inline]
    pub fn next_deadline(&self) -> Option<Instant> {
        let port = |id: &PortId| self.ports[*id].as_ref();
        let turn = self.wire.free_at().filter(|_| !self.waiting.is_empty());
        let writes = self.sending.iter().filter_map(|id| port(id)?.next_write(self.batch));
        let silences = self.listening.iter().filter_map(|id| port(id)?.framer.deadline());
        writes.chain(silences).chain(turn).min()
    }

    /// A port that has output, must be hung up, or may want input again.
    #[inline]
    pub fn next_ready(&mut self) -> Option<PortId> {
        self.ready.pop()
    }

    /// Whether a reply is going out byte by byte.
    pub fn is_sending(&self) -> bool {
        !self.sending.is_empty()
    }

    pub fn clients(&self) -> usize {
        self.ports.iter().flatten().filter(|port| port.endpoint.is_network()).count()
    }

    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter()
    }
}
