//! One client's connection to a bus: what it has asked, and what is on its way back.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use super::bridge::{Bridge, Outstanding, Overlap, Transparent};
use super::framer::{FrameTiming, Framer, Received};
use super::gateway::Gateway;
use super::record::{Disposition, NoReply, Record};
use super::reply::{Heartbeat, Reply};
use super::request::{Client, ClientLine, PortId, RequestFrame};
use super::settings::{BusSettings, Now};
use super::transport::{Endpoint, FrameFormat, Medium};
use super::wire::TimeSlot;
use crate::line::Line;

/// Past any of these the endpoint stops reading, so a client that floods only slows itself.
const MAX_QUEUED_REQUESTS: usize = 16;
const MAX_SCHEDULED_REPLIES: usize = 256;
const MAX_UNSENT_BYTES: usize = 16 << 10;

/// The start of a frame is kept this much longer than garbage. If the rest comes by then, the
/// master is told that its request paused, and not that it sent garbage twice.
const UNFINISHED_GRACE: Duration = Duration::from_millis(500);

/// Bytes that are not yet due.
#[derive(Debug)]
struct Transmission {
    start: Instant,
    /// Each byte arrives this long after the last; zero sends all at `start`.
    char_time: Duration,
    bytes: VecDeque<u8>,
    /// Earlier bytes of the same reply go first, so nothing else may come before these.
    has_begun: bool,
    then_hang_up: bool,
}

/// What only a port with a TCP connection has.
#[derive(Debug)]
pub struct Connection {
    pub peer: SocketAddr,
    pub opened: Instant,
    /// What it sends before this is lost.
    pub deaf_until: Instant,
    /// With when it is next due.
    pub heartbeat: Option<(Instant, Heartbeat)>,
}

#[derive(Debug)]
pub struct Port {
    pub line: ClientLine,
    /// Bytes that are due. The endpoint removes what it writes.
    pub output: Vec<u8>,
    /// Where each datagram in `output` ends, on an endpoint that has them.
    pub datagram_ends: Vec<usize>,
    /// Close the connection once `output` is written.
    pub hang_up: bool,
    /// The client will send no more, and may be gone, so it takes its turns after all others.
    pub is_half_closed: bool,
    /// Bytes spend real time on a real wire, so the bus adds none. True at first for a serial
    /// port; its endpoint clears this if the device is only a PTY.
    pub has_uart: bool,
    pub(super) id: PortId,
    /// Names the client in logs and traffic; never reused on a bus.
    pub number: u64,
    pub(super) endpoint: Endpoint,
    pub(super) format: FrameFormat,
    pub(super) bridge: Box<dyn Bridge>,
    pub(super) framer: Framer,
    /// When the framer last took bytes.
    pub(super) heard_at: Option<Now>,
    /// Each with the line settings that it was sent with.
    pub(super) queue: VecDeque<(Client, RequestFrame<'static>)>,
    /// Its request has been carried out, and the reply waits for the meter to save.
    pub(super) awaits_save: bool,
    pub(super) outstanding: Option<Outstanding>,
    /// A fault is closing the connection, so whatever else it has sent is lost.
    pub(super) is_cut_off: bool,
    /// A fault has left it open, and deaf.
    pub(super) is_hung: bool,
    pub(super) connection: Option<Connection>,
    pub(super) requests: u64,
    /// When it last sent anything or, if later, when its last reply is complete.
    pub(super) active_at: Option<Instant>,
    /// In order of their starts.
    scheduled: VecDeque<Transmission>,
    last_write: Option<Instant>,
}

impl Port {
    pub(super) fn new(id: PortId, number: u64, endpoint: Endpoint, bus: &BusSettings) -> Self {
        let format = bus.format_on(endpoint);
        Self {
            line: ClientLine::default(),
            output: Vec::new(),
            datagram_ends: Vec::new(),
            hang_up: false,
            is_half_closed: false,
            has_uart: endpoint.is_shared(),
            id,
            number,
            endpoint,
            format,
            bridge: match endpoint.is_transparent() {
                true => Box::new(Transparent),
                false => Box::new(Gateway::new(bus)),
            },
            framer: Framer::new(format, endpoint.is_shared()),
            heard_at: None,
            queue: VecDeque::new(),
            awaits_save: false,
            outstanding: None,
            is_cut_off: false,
            is_hung: false,
            connection: None,
            requests: 0,
            active_at: None,
            scheduled: VecDeque::new(),
            last_write: None,
        }
    }

    /// Forgets whatever was on its way in either direction.
    pub(super) fn clear(&mut self) {
        self.framer = Framer::new(self.format, self.endpoint.is_shared());
        self.queue.clear();
        self.scheduled.clear();
        (self.outstanding, self.last_write) = (None, None);
        (self.is_cut_off, self.awaits_save, self.is_hung) = (self.hang_up, false, false);
    }

    #[inline]
    pub fn wants_input(&self) -> bool {
        self.queue.len() < MAX_QUEUED_REQUESTS
            && self.scheduled.len() < MAX_SCHEDULED_REPLIES
            && self.output.len() < MAX_UNSENT_BYTES
    }

    /// Nothing more will come of what the client has sent.
    pub fn is_drained(&self) -> bool {
        self.output.is_empty() && !self.has_unanswered() && self.framer.deadline().is_none()
    }

    pub(super) fn has_unanswered(&self) -> bool {
        !self.queue.is_empty() || self.awaits_save || !self.scheduled.is_empty()
    }

    /// Whether it is a connection that still works.
    pub(super) fn is_live(&self) -> bool {
        self.connection.is_some() && !self.hang_up && !self.is_hung
    }

    /// Why a request that came at `received` gets no further than this port, if it does not.
    #[inline]
    pub(super) fn deafness(&self, received: Instant) -> Option<NoReply> {
        match &self.connection {
            _ if self.is_hung => Some(NoReply::Hung),
            Some(connection) if received < connection.deaf_until => Some(NoReply::ConnectDelay),
            _ => None,
        }
    }

    /// Nothing more goes out or comes in, and the connection stays open.
    fn hang(&mut self) {
        self.scheduled.clear();
        (self.is_hung, self.last_write) = (true, None);
    }

    #[inline]
    pub(super) fn has_scheduled(&self) -> bool {
        !self.scheduled.is_empty()
    }

    #[inline]
    pub(super) fn client(&self, settings: &BusSettings) -> Client {
        let bus = settings.line;
        let mut line = Line { baud: self.line.baud.unwrap_or(bus.baud), ..bus };
        line.framing.parity = self.line.parity.unwrap_or(bus.framing.parity);
        Client {
            port: self.id,
            number: self.number,
            endpoint: self.endpoint,
            format: self.format,
            line,
            data_bits: self.line.data_bits.unwrap_or(settings.data_bits_on(self.endpoint)),
            other_baud: self.line.other_baud,
            may_have_changed: self.line.may_have_changed,
            has_line: settings.tcp_server.is_none(),
        }
    }

    pub(super) fn receive(&mut self, bytes: &[u8], bus: &BusSettings, now: Now) -> Vec<Received> {
        if self.has_datagrams() {
            return vec![self.framer.datagram(bytes, now.wire)];
        }
        self.heard_at = Some(now);
        self.framer.push(bytes, now.wire, self.frame_timing(bus))
    }

    #[inline]
    fn has_datagrams(&self) -> bool {
        self.endpoint.medium() == Medium::Udp
    }

    /// Call when the last of a burst is in `output`.
    #[inline]
    fn end_burst(&mut self, length: usize) {
        if self.has_datagrams() {
            let end = self.output.len();
            // A duplicated reply is two datagrams.
            let (first, second) = self.output[end - length..].split_at(length / 2);
            self.datagram_ends.extend((first == second).then_some(end - second.len()));
            self.datagram_ends.push(end);
        }
    }

    pub(super) fn frame_timing(&self, bus: &BusSettings) -> FrameTiming {
        let client = self.client(bus);
        let line = client.timed_line();
        let is_timed = bus.is_timed() && self.format.codec().is_serial();
        let tolerance =
            if is_timed { bus.tolerance_on(self.endpoint) } else { bus.network_tolerance };
        let drop_after = line.silence(3.5) + tolerance;
        FrameTiming {
            char_time: if is_timed && !self.has_uart { client.char_time() } else { Duration::ZERO },
            idle_after: line.silence(3.5) + bus.tolerance.min(tolerance),
            drop_garbage_after: drop_after,
            drop_unfinished_after: is_timed.then(|| {
                drop_after.max(self.format.codec().longest_gap(line, 0.0) + tolerance)
                    + UNFINISHED_GRACE
            }),
        }
    }

    /// What to make of `frame`, if it came before the client had the reply to its last request.
    pub(super) fn overlap(&mut self, frame: &RequestFrame) -> Option<Overlap> {
        let earlier = self.outstanding.as_ref().filter(|earlier| frame.received < earlier.ends);
        let is_early = earlier.is_some() || !self.queue.is_empty() || self.awaits_save;
        let not_yet_due = earlier.filter(|earlier| frame.received < earlier.due);
        is_early.then(|| self.bridge.judge_overlap(frame, not_yet_due))
    }

    /// Whether the client's `tcdrain` returns before its bytes have had their time on the wire.
    pub(super) fn drains_at_once(&self) -> bool {
        !self.has_uart && !self.endpoint.is_network()
    }

    /// Gives the client whatever came of its request. Call `transmit` next.
    #[inline]
    pub(super) fn deliver(
        &mut self,
        reply: &mut Reply,
        slot: &TimeSlot,
        record: &mut Record,
        now: Instant,
    ) {
        self.awaits_save = false;
        self.bridge.relay(slot, reply, record);
        if self.has_uart {
            // A real UART does its own pacing.
            reply.char_time = Duration::ZERO;
        }
        match record.disposition {
            Disposition::NoReply(NoReply::Disconnected) => self.disconnect(reply.start),
            Disposition::NoReply(NoReply::Hung) => self.hang(),
            _ => self.send(reply, slot.start, now),
        }
        self.active_at = self.active_at.max(Some(reply.complete_at()));
    }

    /// The request went out from `asked`.
    #[inline]
    fn send(&mut self, reply: &Reply, asked: Instant, now: Instant) {
        if !(reply.is_plain() && self.send_if_due(&reply.bytes, reply.start, reply, now)) {
            self.schedule(reply, asked, now);
        }
    }

    /// Says whether `bytes`, a part of `reply`, went straight to the output.
    #[inline]
    fn send_if_due(&mut self, bytes: &[u8], start: Instant, reply: &Reply, now: Instant) -> bool {
        let is_due = start <= now && reply.char_time.is_zero() && !bytes.is_empty();
        let is_sent = is_due && self.scheduled.is_empty() && self.framer.shared.is_none();
        if is_sent {
            self.output.extend_from_slice(bytes);
            self.end_burst(bytes.len());
        }
        is_sent
    }

    #[inline(never)]
    fn schedule(&mut self, reply: &Reply, asked: Instant, now: Instant) {
        let mut place = 0;
        for burst in reply.bursts(asked) {
            if self.send_if_due(burst.bytes, burst.start, reply, now) {
                continue;
            }
            if !burst.continues {
                place = self.place_in_schedule(burst.start, place);
            }
            let transmission = Transmission {
                start: burst.start,
                char_time: reply.char_time,
                bytes: burst.bytes.to_vec().into(),
                has_begun: burst.continues,
                then_hang_up: false,
            };
            self.scheduled.insert(place, transmission);
            place += 1;
        }
    }

    /// Closes the connection at `at`, after the replies that start before then.
    fn disconnect(&mut self, at: Instant) {
        self.schedule_whole(&[], at, true);
        self.is_cut_off = true;
    }

    /// Sends bytes that answer nothing, unless the client is not reading. Call `transmit` next.
    pub(super) fn send_unasked(&mut self, bytes: &[u8], at: Instant) {
        if self.wants_input() {
            self.schedule_whole(bytes, at, false);
        }
    }

    fn schedule_whole(&mut self, bytes: &[u8], start: Instant, then_hang_up: bool) {
        let (char_time, bytes) = (Duration::ZERO, bytes.to_vec().into());
        let whole = Transmission { start, char_time, bytes, has_begun: false, then_hang_up };
        self.scheduled.insert(self.place_in_schedule(start, 0), whole);
    }

    /// Where bytes that begin at `start` go, no further forward than `earliest`.
    fn place_in_schedule(&self, start: Instant, earliest: usize) -> usize {
        let after_earlier = self.scheduled.iter().rposition(|other| other.start <= start);
        let place = earliest.max(after_earlier.map_or(0, |at| at + 1));
        // A reply that has begun is never cut into.
        place + self.scheduled.range(place..).take_while(|other| other.has_begun).count()
    }

    /// Moves the bytes that are due to `output`, and says whether anything happened.
    pub(super) fn transmit(&mut self, now: Instant, bus: &BusSettings) -> bool {
        let written = self.output.len();
        let mut acted = false;
        while let Some(front) = self.scheduled.front_mut() {
            let Some(elapsed) = now
                .checked_duration_since(front.start)
                .filter(|elapsed| *elapsed >= front.char_time)
            else {
                break;
            };
            let due = elapsed
                .as_nanos()
                .checked_div(front.char_time.as_nanos())
                .map_or(usize::MAX, |chars| chars as usize);
            let due = due.min(front.bytes.len());
            self.output.extend(front.bytes.drain(..due));
            front.start += front.char_time * due as u32;
            (acted, front.has_begun, self.last_write) = (true, true, Some(now));
            if !front.bytes.is_empty() {
                break;
            }
            let end = front.start;
            self.hang_up |= front.then_hang_up;
            self.last_write = None;
            self.scheduled.pop_front();
            self.end_burst(due);
            if let Some(next) = self.scheduled.front_mut() {
                next.start = next.start.max(end);
            }
        }
        if let Some(line) = self.framer.shared.as_mut().filter(|_| acted) {
            let bytes = &self.output[written..];
            line.note_sent(bytes, now + bus.line.char_time() * bytes.len() as u32 + bus.tolerance);
        }
        acted
    }

    /// The first and last bytes of a reply are always on time; those between may wait for `batch`.
    pub(super) fn next_write(&self, batch: Duration) -> Option<Instant> {
        let front = self.scheduled.front()?;
        let (next, last) = (
            front.start + front.char_time,
            front.start + front.char_time * front.bytes.len() as u32,
        );
        Some(self.last_write.map_or(next, |wrote| next.max(last.min(wrote + batch))))
    }
}
