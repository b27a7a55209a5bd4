//! The bus itself, which takes each request from a client's bytes to its reply.
//!
//! It does no I/O and never sleeps. An endpoint calls [`Bus::receive`] with a client's bytes,
//! writes the output of each port that [`Bus::next_ready`] names, and calls [`Bus::poll`] at
//! [`Bus::next_deadline`] and whenever a save has ended.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tracing::{debug, trace};

use super::arbiter::Arbiter;
use super::bridge::{Outstanding, Overlap};
use super::connections::{self, ConnectionInfo, Connections};
use super::delivery::Delivery;
use super::fault::{Fault, Faults};
use super::finding::{Finding, Hint};
use super::framer::{FrameError, Received};
use super::journal::{BusStats, Journal};
use super::monitor::Monitor;
use super::port::Port;
use super::ports::Ports;
use super::record::{Disposition, NoReply, Record};
use super::reply::Reply;
use super::request::{Client, PortId, RequestFrame};
use super::settings::{BusSettings, Now};
use super::slaves::Slaves;
use super::transport::{Adu, Endpoint};
use super::wire::{FrameEnd, TimeSlot, Wire, latency};
use crate::meter::Meter;
use crate::modbus::hex;
use crate::time::{Moment, SimTime};

#[derive(Debug)]
pub struct Bus {
    pub settings: BusSettings,
    pub slaves: Slaves,
    pub journal: Journal,
    /// The least time between two writes of one reply.
    pub batch: Duration,
    ports: Ports,
    connections: Connections,
    arbiter: Arbiter,
    wire: Wire,
    faults: Faults,
    monitor: Monitor,
    /// An exchange whose reply waits for a meter to save. It holds the line meanwhile.
    saving: Option<(Box<Record>, TimeSlot, Moment)>,
    /// Reused for each reply's frame.
    buffer: Vec<u8>,
}

impl Bus {
    pub fn new(settings: BusSettings, meters: Vec<Meter>, journal: Journal) -> Self {
        Self {
            monitor: Monitor::new(settings.name.clone()),
            settings,
            wire: Wire::new(meters.len()),
            slaves: Slaves::new(meters),
            journal,
            batch: Duration::ZERO,
            ports: Ports::default(),
            connections: Connections::default(),
            arbiter: Arbiter::default(),
            faults: Faults::default(),
            saving: None,
            buffer: Vec::new(),
        }
    }

    /// Starts again with these meters. Clients stay connected, and lose what was on its way.
    /// The journal keeps its records, for readers that have yet to see them.
    pub fn reset(&mut self, meters: Vec<Meter>) {
        self.wire = Wire::new(meters.len());
        self.slaves = Slaves::new(meters);
        (self.faults, self.arbiter, self.saving) = Default::default();
        self.journal.stats = BusStats::default();
        self.monitor.reset();
        self.connections.end_reboot();
        self.ports.clear();
    }

    /// Where each endpoint can be reached, for remedies that name the right one.
    pub fn set_addresses(&mut self, addresses: Vec<(Endpoint, String)>) {
        self.monitor.addresses = addresses;
    }

    pub fn add_fault(&mut self, fault: Arc<Fault>, now: Moment) {
        self.faults.add(fault, &mut self.slaves.meters, now);
    }

    pub fn remove_faults(&mut self, is_removed: impl Fn(u64) -> bool) {
        self.faults.remove(is_removed);
    }

    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.monitor.findings()
    }

    /// A finding that a client which is still connected may yet disprove.
    pub fn provisional_finding(&self, time: SimTime) -> Option<Finding> {
        self.monitor.provisional_finding(&self.slaves, time)
    }

    pub fn hints(&self) -> Vec<Hint> {
        self.monitor.hints(&self.slaves, &self.settings)
    }

    pub fn connections(&self, now: Instant) -> impl Iterator<Item = ConnectionInfo> {
        self.ports.iter().filter_map(move |port| ConnectionInfo::of(port, now))
    }

    /// While it is, the network endpoints take nothing.
    #[inline]
    pub fn is_rebooting(&self) -> bool {
        self.connections.is_rebooting()
    }

    /// Whether `connect` would have to turn away one client or another.
    pub fn is_full(&self, endpoint: Endpoint) -> bool {
        connections::is_full(endpoint, &self.ports, &self.settings)
    }

    /// Opens a port for a TCP connection, unless the gateway refuses it.
    pub fn connect(
        &mut self,
        endpoint: Endpoint,
        peer: SocketAddr,
        now: Instant,
    ) -> Option<PortId> {
        self.connections.admit((endpoint, peer), &mut self.ports, &self.settings, now)
    }

    #[cfg_attr(not(unix), allow(dead_code))]
    pub fn note_pty_opened(&mut self) {
        self.monitor.note_pty_opened();
    }

    /// The client has closed its side. `has_unread`: it is known to have left a reply unread.
    pub fn note_client_closed(&mut self, id: PortId, has_unread: bool, now: Now) {
        let Some(port) = self.ports.get(id) else { return };
        let last = (port.outstanding.as_ref(), has_unread || port.has_unanswered());
        self.monitor.observe_close(port.client(&self.settings), last, &self.slaves, now);
    }

    pub fn open(&mut self, endpoint: Endpoint) -> PortId {
        self.ports.open(endpoint, &self.settings).id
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
        let Some(port) = self.ports.close(id) else { return };
        self.arbiter.remove(id);
        self.wire.note_disconnect(port.number);
        self.monitor.forget(port.number);
    }

    #[inline]
    pub fn port(&mut self, id: PortId) -> Option<&mut Port> {
        self.ports.get_mut(id)
    }

    /// A port that has output, must be hung up, or may want input again.
    #[inline]
    pub fn next_ready(&mut self) -> Option<PortId> {
        self.ports.next_ready()
    }

    /// Whether a reply is going out byte by byte.
    #[inline]
    pub fn is_sending(&self) -> bool {
        self.ports.is_sending()
    }

    /// Whether all that clients have sent is dealt with.
    pub fn is_idle(&self) -> bool {
        self.saving.is_none() && self.next_traffic_deadline().is_none()
    }

    #[inline]
    pub fn next_deadline(&self) -> Option<Instant> {
        self.next_traffic_deadline().into_iter().chain(self.connections.next_deadline()).min()
    }

    #[inline]
    fn next_traffic_deadline(&self) -> Option<Instant> {
        let has_turn = !self.arbiter.is_empty() && self.saving.is_none();
        let turn = self.wire.free_at().filter(|_| has_turn);
        self.ports.next_deadline(self.batch).into_iter().chain(turn).min()
    }

    /// Takes bytes from a client. No input makes this panic, and the caller bounds memory by
    /// reading only while [`Port::wants_input`].
    #[inline]
    pub fn receive(&mut self, id: PortId, bytes: &[u8], now: Now) {
        let serves_at_once = self.serves_at_once();
        let Some(port) = self.ports.get_mut(id).filter(|_| !bytes.is_empty()) else { return };
        port.active_at = port.active_at.max(Some(now.wire));
        trace!(bus = ?self.settings.name, client = port.number, bytes = hex(bytes), "received");
        // One whole frame that need not wait is served where it lies, with no copy.
        if serves_at_once && let Some(adu) = port.framer.whole_frame(bytes) {
            port.requests += 1;
            let client = port.client(&self.settings);
            return self.exchange(client, &RequestFrame::new(adu, now.wire), now);
        }
        self.frame_and_queue(id, bytes, now);
    }

    #[inline(never)]
    fn frame_and_queue(&mut self, id: PortId, bytes: &[u8], now: Now) {
        self.notice_silences(now);
        let Some(port) = self.ports.get_mut(id) else { return };
        let received = port.receive(bytes, &self.settings, now);
        self.accept(id, received, now);
        self.poll(now);
    }

    /// Does everything that is due at `now`.
    pub fn poll(&mut self, now: Now) {
        if let Some(saved) = self.saving.take_if(|saving| self.slaves.finish_saves(&mut saving.0)) {
            let (record, slot, sim) = saved;
            self.reply(record, slot, Now { sim, ..now }, now.wire);
        }
        self.notice_silences(now);
        self.take_turns(now);
        self.ports.transmit(now.wire, &self.settings);
        self.connections.poll(&mut self.ports, &self.faults, &self.settings, now);
    }

    #[inline]
    fn serves_at_once(&self) -> bool {
        !self.settings.is_timed() && self.saving.is_none() && self.arbiter.is_empty()
    }

    fn notice_silences(&mut self, now: Now) {
        while let Some(port) = self.ports.next_idle(now.wire) {
            let received = port.framer.silence(now.wire, port.frame_timing(&self.settings));
            let id = port.id;
            self.accept(id, received, now);
        }
    }

    /// Acts on what a port's framer has found.
    fn accept(&mut self, id: PortId, received: Vec<Received>, now: Now) {
        for item in received {
            match item {
                Received::Request(frame) => self.enqueue(id, frame, now),
                Received::ForeignReply => {
                    let Some(port) = self.ports.get(id) else { continue };
                    // The adapter may have held it back for as long as the tolerance.
                    let end = now.wire.checked_sub(self.settings.tolerance).unwrap_or(now.wire);
                    self.wire.note_foreign_reply(end, port.client(&self.settings));
                }
                Received::Dropped(error, bytes) => self.drop_bytes(id, error, &bytes, now),
            }
        }
        self.ports.note_received(id);
    }

    fn enqueue(&mut self, id: PortId, mut frame: RequestFrame<'static>, now: Now) {
        let Some(port) = self.ports.get_mut(id) else { return };
        let (unit, client) = (frame.adu.unit, port.client(&self.settings));
        if let Some(line) = &mut port.framer.shared
            && self.slaves.at(unit).next().is_some()
        {
            line.claim(unit);
        }
        port.requests += 1;
        if self.settings.is_timed() {
            let overlap = port.overlap(&frame);
            frame.is_early = matches!(overlap, Some(Overlap::Retry { .. } | Overlap::HeldUp));
            let (last, arrived) = (port.outstanding.as_ref(), Now { wire: frame.received, ..now });
            self.monitor.observe_arrival(client, (last, overlap), &self.slaves, arrived);
            if let Some(Overlap::Retry { is_lost: true, .. }) = overlap {
                return self.lose(client, &frame, NoReply::Busy, now);
            }
        }
        self.arbiter.push(&mut self.ports, client, frame);
        self.take_turns(now);
    }

    /// Records a request that takes no turn on the line.
    fn lose(&mut self, client: Client, frame: &RequestFrame, why: NoReply, now: Now) {
        let Some(mut record) = self.begin(client, frame, now) else { return };
        record.meter = self.slaves.at(frame.adu.unit).next();
        record.disposition = Disposition::NoReply(why);
        self.commit(record, now);
    }

    fn drop_bytes(&mut self, id: PortId, error: FrameError, bytes: &[u8], now: Now) {
        let frame = RequestFrame::new(Adu { transaction: 0, unit: 0, pdu: bytes.into() }, now.wire);
        let Some(client) = self.ports.get(id).map(|port| port.client(&self.settings)) else {
            return;
        };
        let Some(mut record) = self.begin(client, &frame, now) else { return };
        record.disposition = Disposition::Dropped(error);
        self.commit(record, now);
    }

    /// Serves waiting requests while the line is free.
    fn take_turns(&mut self, now: Now) {
        while self.saving.is_none()
            && self.wire.free_at().is_none_or(|free_at| free_at <= now.wire)
            && let Some((client, frame)) = self.arbiter.pop(&mut self.ports)
        {
            self.exchange(client, &frame, now);
            self.ports.note_served(client.port, now.wire, &self.settings);
        }
    }

    #[inline]
    fn begin(&mut self, client: Client, frame: &RequestFrame, now: Now) -> Option<Box<Record>> {
        self.ports.get(client.port).filter(|port| !port.is_cut_off)?;
        self.slaves.apply_restarts(now.sim.time);
        Some(self.journal.begin(client, frame, now.sim.time))
    }

    /// Puts a request on the line, and has the meters carry it out.
    fn exchange(&mut self, client: Client, frame: &RequestFrame, now: Now) {
        if let Some(why) =
            self.ports.get(client.port).and_then(|port| port.deafness(frame.received))
        {
            return self.lose(client, frame, why, now);
        }
        let Some(mut record) = self.begin(client, frame, now) else { return };
        let Some(port) = self.ports.of(client) else { return };
        let delivery = Delivery {
            request: port.bridge.forward(record.client, frame, &self.slaves),
            slaves: &mut self.slaves,
            wire: &self.wire,
            faults: &self.faults,
            settings: &self.settings,
            now: now.sim,
        };
        let slot = delivery.run(&mut record);
        if self.slaves.finish_saves(&mut record) {
            self.reply(record, slot, now, slot.end);
        } else {
            port.awaits_save = true;
            self.saving = Some((record, slot, now.sim));
        }
    }

    /// The one path of every reply, and of silence. The meter could answer from `ready_at` on.
    #[inline]
    fn reply(&mut self, mut record: Box<Record>, slot: TimeSlot, now: Now, ready_at: Instant) {
        let (client, buffer) = (record.client, std::mem::take(&mut self.buffer));
        let mut reply = Reply::new(client.format, buffer, slot.end, slot.char_time);
        reply.sender = record.meter.filter(|_| !record.reply.is_empty());
        if let Some(index) = reply.sender {
            let meter = &mut self.slaves.meters[index];
            reply.start = ready_at.max(slot.end);
            reply.end = reply.start;
            if self.settings.is_timed() {
                let nth = Some(self.journal.stats.requests);
                let characters = client.format.codec().line_length(record.reply.len());
                reply.start = ready_at
                    .max(slot.end + latency(&meter.profile().quirks, client, &self.settings, nth));
                reply.end = reply.start + slot.char_time * characters as u32;
            }
            self.faults.apply((index, meter), &mut record, &mut reply, now.sim);
        }
        if let Some(port) = self.ports.of(client) {
            port.deliver(&mut reply, &slot, &mut record, now.wire);
            if let Some(heartbeat) = reply.heartbeat.take() {
                self.connections.repeat(heartbeat, port, now.wire);
            }
            self.ports.note_served(client.port, now.wire, &self.settings);
        }
        if let Disposition::NoReply(NoReply::Rebooted(downtime)) = record.disposition {
            self.connections.reboot(&mut self.ports, now.wire + downtime);
        }
        record.ended = reply.complete_at();
        if !record.faults.is_empty() || reply.is_corrupt {
            let bursts = reply.bursts(slot.start);
            record.sent = Some(bursts.flat_map(|burst| burst.bytes).copied().collect());
        }
        if self.settings.is_timed() {
            self.occupy_line(&record, &slot, &reply);
        }
        self.buffer = reply.bytes;
        self.commit(record, now);
    }

    #[inline(never)]
    fn occupy_line(&mut self, record: &Record, slot: &TimeSlot, reply: &Reply) {
        // A late reply does not hold the line: the master is free to time out and go on.
        let (until, sender) =
            if reply.delay.is_zero() { (reply.end, reply.sender) } else { (slot.end, None) };
        let (client, port) = (record.client, self.ports.of(record.client));
        let is_disturbed = record.is_disturbed() || self.monitor.is_recovering(client);
        let drains_at_once = port.as_deref().is_some_and(Port::drains_at_once);
        let end = FrameEnd {
            at: until,
            client,
            has_disconnected: port.is_none(),
            drained_at: (drains_at_once && sender.is_none()).then_some(record.received),
            is_disturbed,
        };
        self.wire.occupy(end, sender);
        self.journal.stats.busy_seconds += (until - slot.start).as_secs_f64();
        let Some(port) = port else { return };
        port.outstanding = sender.map(|meter| {
            let quirks = &self.slaves.meters[meter].profile().quirks;
            Outstanding::new(
                record,
                slot,
                (meter, until),
                latency(quirks, client, &self.settings, None),
            )
        });
    }

    #[inline]
    fn commit(&mut self, record: Box<Record>, now: Now) {
        debug!(
            bus = ?self.settings.name,
            client = record.client.number,
            unit = record.is_request().then_some(record.unit),
            request = hex(&record.request),
            disposition = ?record.disposition,
            violation = record.violation.map(tracing::field::debug),
            "exchange"
        );
        self.monitor.observe(&record, &self.slaves, now);
        self.journal.commit(record);
    }
}
