//! One client's connection to a bus: what it has asked, and what is on its way back.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::findings::Recovery;
use super::framer::{Framer, Pace};
use super::schedule::Outstanding;
use super::{BusSettings, Now};
use crate::line::{Line, Parity, Timing};
use crate::modbus::{mbap, rtu};

/// Past any of these the endpoint stops reading, so a client that floods only slows itself.
const MAX_QUEUED_REQUESTS: usize = 16;
const MAX_SCHEDULED_REPLIES: usize = 256;
const MAX_UNSENT_BYTES: usize = 16 << 10;

/// How much longer than garbage the start of a frame is kept, so that the rest of it can show
/// the request to have paused.
const UNFINISHED_PATIENCE: Duration = Duration::from_millis(500);
/// A client at a lower rate than any bus has must not hold the line for minutes.
const SLOWEST_BAUD: u32 = 300;

pub type PortId = usize;

/// A way to reach a bus.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Endpoint {
    /// A virtual serial port.
    Pty,
    /// An existing serial port.
    Serial,
    /// RTU frames over TCP.
    RtuTcp,
    /// Modbus TCP, through a gateway.
    Tcp,
    /// A network serial port.
    Rfc2217,
}

impl Endpoint {
    pub(crate) const ALL: [Self; 5] =
        [Self::Pty, Self::Serial, Self::Tcp, Self::RtuTcp, Self::Rfc2217];

    pub(crate) fn is_network(self) -> bool {
        !matches!(self, Self::Pty | Self::Serial)
    }

    /// As in a scenario and the ready file.
    pub(crate) fn key(self) -> &'static str {
        match self {
            Self::Pty => "pty",
            Self::Serial => "serial",
            Self::RtuTcp => "rtu_tcp",
            Self::Tcp => "tcp",
            Self::Rfc2217 => "rfc2217",
        }
    }

    pub(crate) fn title(self) -> &'static str {
        match self {
            Self::Pty => "PTY",
            Self::Serial => "serial port",
            Self::RtuTcp => "RTU over TCP",
            Self::Tcp => "Modbus TCP",
            Self::Rfc2217 => "RFC 2217",
        }
    }

    /// Appends a frame in this endpoint's framing to `out`.
    #[inline]
    pub(crate) fn encode(self, frame: mbap::Frame<'_>, out: &mut Vec<u8>) {
        if self == Self::Tcp { frame.encode(out) } else { rtu::encode(frame.unit, frame.pdu, out) }
    }
}

/// What is known of a client's line settings.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct ClientLine {
    pub baud: Option<u32>,
    pub parity: Option<Parity>,
    pub data_bits: Option<u8>,
}

/// The client's side of an exchange.
#[derive(Debug, Clone, Copy)]
pub struct Caller {
    pub id: PortId,
    pub client: u64,
    pub endpoint: Endpoint,
    pub line: Line,
    pub data_bits: u8,
}

impl Caller {
    /// The line that its characters are timed by.
    pub fn timed_line(&self) -> Line {
        timed(self.line)
    }
}

fn timed(line: Line) -> Line {
    Line { baud: line.baud.max(SLOWEST_BAUD), ..line }
}

/// A request as it arrived.
#[derive(Debug, Clone)]
pub struct Call<'a> {
    pub transaction: u16,
    pub unit: u8,
    pub pdu: Cow<'a, [u8]>,
    /// When its last byte reached the simulator.
    pub received: Instant,
    /// When its last byte would have left the client's UART.
    pub sent: Instant,
    pub longest_gap: Duration,
    /// It came before the client had the whole reply to its last.
    pub is_hasty: bool,
}

impl<'a> Call<'a> {
    #[inline]
    pub fn new(frame: mbap::Frame<'a>, received: Instant) -> Self {
        Self {
            transaction: frame.transaction,
            unit: frame.unit,
            pdu: frame.pdu.into(),
            received,
            sent: received,
            longest_gap: Duration::ZERO,
            is_hasty: false,
        }
    }

    pub fn into_owned(self) -> Call<'static> {
        Call { pdu: self.pdu.into_owned().into(), ..self }
    }

    #[inline]
    pub fn may_write(&self) -> bool {
        self.function() > 4
    }

    #[inline]
    pub fn function(&self) -> u8 {
        self.pdu.first().copied().unwrap_or(0)
    }

    /// The same ids around another PDU.
    #[inline]
    pub fn frame<'b>(&self, pdu: &'b [u8]) -> mbap::Frame<'b> {
        mbap::Frame { transaction: self.transaction, unit: self.unit, pdu }
    }
}

#[derive(Debug)]
pub(super) struct Transmission {
    pub start: Instant,
    /// Each byte arrives this long after the last; zero sends all at `start`.
    pub char_time: Duration,
    pub bytes: VecDeque<u8>,
    /// Earlier bytes of the same reply go first, so nothing else may come before these.
    pub has_begun: bool,
    pub then_hang_up: bool,
}

#[derive(Debug)]
pub struct Port {
    pub endpoint: Endpoint,
    pub line: ClientLine,
    /// Bytes that are due. The endpoint removes what it writes.
    pub output: Vec<u8>,
    /// Close the connection once `output` is written.
    pub hang_up: bool,
    /// The client will send no more, and may be gone, so it gives way to all others.
    pub gives_way: bool,
    /// Bytes spend real time on a real wire, so the bus adds none. True at first for a serial
    /// port; its endpoint clears this if the device is only a PTY.
    pub has_uart: bool,
    /// A fault is closing the connection, so whatever else it has sent is lost.
    pub(super) is_cut_off: bool,
    /// It has had several different requests under way at once, as Modbus TCP allows.
    pub(super) pipelines: bool,
    pub(super) recovery: Recovery,
    /// Never reused on a bus.
    pub(super) client: u64,
    pub(super) framer: Framer,
    /// When the framer last took bytes.
    pub(super) heard_at: Option<Now>,
    pub(super) queue: VecDeque<Call<'static>>,
    pub(super) outstanding: Option<Outstanding>,
    /// In order of their starts.
    scheduled: VecDeque<Transmission>,
    last_write: Option<Instant>,
}

impl Port {
    pub(super) fn new(endpoint: Endpoint, client: u64) -> Self {
        Self {
            endpoint,
            line: ClientLine::default(),
            output: Vec::new(),
            hang_up: false,
            gives_way: false,
            has_uart: endpoint == Endpoint::Serial,
            is_cut_off: false,
            pipelines: false,
            recovery: Recovery::default(),
            client,
            framer: Framer::new(endpoint),
            heard_at: None,
            queue: VecDeque::new(),
            outstanding: None,
            scheduled: VecDeque::new(),
            last_write: None,
        }
    }

    pub(super) fn clear(&mut self) {
        self.framer = Framer::new(self.endpoint);
        self.queue.clear();
        self.scheduled.clear();
        (self.outstanding, self.last_write) = (None, None);
        (self.is_cut_off, self.recovery) = (self.hang_up, Recovery::default());
    }

    #[inline]
    pub fn wants_input(&self) -> bool {
        self.queue.len() < MAX_QUEUED_REQUESTS
            && self.scheduled.len() < MAX_SCHEDULED_REPLIES
            && self.output.len() < MAX_UNSENT_BYTES
    }

    /// Nothing more will come of what the client has sent.
    pub fn is_drained(&self) -> bool {
        self.output.is_empty()
            && self.queue.is_empty()
            && self.scheduled.is_empty()
            && self.framer.deadline().is_none()
    }

    #[inline]
    pub(super) fn has_scheduled(&self) -> bool {
        !self.scheduled.is_empty()
    }

    /// Whether a reply that is due now can go straight into `output`.
    #[inline]
    pub(super) fn can_write_at_once(&self) -> bool {
        self.scheduled.is_empty() && self.framer.shared.is_none()
    }

    /// The line as this client drives it.
    #[inline]
    fn line_on(&self, bus: Line) -> Line {
        let mut line = Line { baud: self.line.baud.unwrap_or(bus.baud), ..bus };
        line.framing.parity = self.line.parity.unwrap_or(bus.framing.parity);
        line
    }

    #[inline]
    pub(super) fn caller(&self, id: PortId, bus: Line) -> Caller {
        Caller {
            id,
            client: self.client,
            endpoint: self.endpoint,
            line: self.line_on(bus),
            data_bits: self.line.data_bits.unwrap_or(8),
        }
    }

    pub(super) fn pace(&self, bus: &BusSettings) -> Pace {
        let line = timed(self.line_on(bus.line));
        let keeps_time = bus.timing != Timing::Instant && self.endpoint != Endpoint::Tcp;
        let tolerance =
            if keeps_time { bus.tolerance_on(self.endpoint) } else { bus.network_tolerance };
        let drop_after = line.silence(3.5) + tolerance;
        Pace {
            char_time: if keeps_time && !self.has_uart { line.char_time() } else { Duration::ZERO },
            quiet_after: line.silence(3.5) + bus.tolerance.min(tolerance),
            drop_garbage_after: drop_after,
            drop_unfinished_after: keeps_time.then(|| drop_after + UNFINISHED_PATIENCE),
        }
    }

    /// Queues the parts of one exchange, in their order, among the others by their starts.
    pub(super) fn schedule(&mut self, parts: Vec<Transmission>) {
        let mut place = 0;
        for part in parts {
            if !part.has_begun {
                let is_earlier = |other: &Transmission| other.start <= part.start;
                place =
                    place.max(self.scheduled.iter().rposition(is_earlier).map_or(0, |at| at + 1));
                // A reply that has begun is never cut into.
                place += self.scheduled.range(place..).take_while(|other| other.has_begun).count();
            }
            self.is_cut_off |= part.then_hang_up;
            self.scheduled.insert(place, part);
            place += 1;
        }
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
