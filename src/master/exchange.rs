//! One request at a time: paced, retried, and bounded in time whatever the device does.

use std::fmt;
use std::io;
use std::time::{Duration, Instant};

use super::latency::Stopwatch;
use super::layout::Block;
use super::wire::{Target, Wire, find_mbap, find_rtu};
use crate::error::{Error, Result};
use crate::line::Line;
use crate::modbus::{self, EXCEPTION_FLAG, Exception, device_id, mbap, rtu};
use crate::profile::Quirks;
use crate::time::Span;

/// After so many unanswered requests in a row, the device has to show that it is still there.
const MOST_SILENCES: u32 = 3;
const DEVICE_BUSY: Exception = Exception(6);
const NO_GATEWAY_PATH: Exception = Exception(0x0A);

/// All that this master can send. None of it changes a device.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Query {
    Read(Block),
    /// Function 08, sub-function 0, with so many data bytes.
    Echo(u8),
    SlaveId,
    /// Function 43, for the basic objects. The answer's data is the whole PDU.
    DeviceId,
}

impl Query {
    pub fn function(self) -> u8 {
        match self {
            Self::Read(block) => block.table.read_function(),
            Self::Echo(_) => 8,
            Self::SlaveId => 17,
            Self::DeviceId => device_id::FUNCTION,
        }
    }

    pub fn pdu(self) -> Vec<u8> {
        let mut pdu = vec![self.function()];
        match self {
            Self::Read(block) => {
                pdu.extend([block.start, block.count].into_iter().flat_map(u16::to_be_bytes));
            }
            Self::Echo(length) => pdu.extend([0, 0].into_iter().chain(1..=length)),
            Self::SlaveId => {}
            Self::DeviceId => pdu.extend([device_id::MEI_TYPE, 1, 0]),
        }
        pdu
    }

    /// The length of the PDU of a normal reply, if the request fixes it.
    fn reply_length(self) -> Option<usize> {
        match self {
            Self::Read(block) if block.table.holds_bits() => {
                Some(2 + usize::from(block.count.div_ceil(8)))
            }
            Self::Read(block) => Some(2 + 2 * usize::from(block.count)),
            Self::Echo(length) => Some(3 + usize::from(length)),
            Self::SlaveId | Self::DeviceId => None,
        }
    }

    pub fn fits(self, pdu: &[u8]) -> bool {
        match *pdu {
            [function, _] if function == self.function() | EXCEPTION_FLAG => true,
            [device_id::FUNCTION, device_id::MEI_TYPE, ..] if self == Self::DeviceId => {
                device_id::objects(pdu).is_some_and(|(_, end)| end == pdu.len())
            }
            [function, count, ..] if self != Self::DeviceId && function == self.function() => {
                let counted = matches!(self, Self::Echo(_)) || usize::from(count) == pdu.len() - 2;
                counted && self.reply_length().is_none_or(|length| length == pdu.len())
            }
            _ => false,
        }
    }

    /// `pdu` is one that [`fits`](Self::fits).
    pub fn answer(self, pdu: &[u8]) -> Answer {
        match (Exception::in_reply(pdu), self) {
            (Some(gateway @ (Exception::NO_RESPONSE | NO_GATEWAY_PATH)), _) => {
                Answer::Silent(Silence::Gateway(gateway))
            }
            (Some(exception), _) => Answer::Refused(exception),
            (None, Self::Read(block)) if block.table.holds_bits() => {
                Answer::Data(modbus::bits(&pdu[2..], block.count).collect())
            }
            (None, Self::Read(_)) => Answer::Data(modbus::words(&pdu[2..]).collect()),
            (None, Self::DeviceId) => {
                Answer::Data(pdu.iter().map(|&byte| u16::from(byte)).collect())
            }
            (None, _) => Answer::Data(pdu[2..].iter().map(|&byte| u16::from(byte)).collect()),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Answer {
    /// An item for each register or bit, or for each byte of another function's reply.
    Data(Vec<u16>),
    Refused(Exception),
    Silent(Silence),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Silence {
    Nothing,
    /// The first bytes of what came in place of a reply.
    Garbage(Vec<u8>),
    Gateway(Exception),
    Closed,
}

impl Answer {
    pub fn data(&self) -> Option<&[u16]> {
        if let Self::Data(data) = self { Some(data) } else { None }
    }

    /// The data of an answer to anything but a read.
    pub fn bytes(&self) -> Option<Vec<u8>> {
        Some(self.data()?.iter().map(|&byte| byte as u8).collect())
    }

    /// The texts in the answer to `Query::DeviceId`.
    pub fn device_id(&self) -> Option<Vec<String>> {
        let pdu = self.bytes()?;
        let objects = device_id::objects(&pdu)?.0.into_iter();
        Some(objects.map(|(_, text)| String::from_utf8_lossy(text).into_owned()).collect())
    }

    pub fn is_data(&self) -> bool {
        self.data().is_some()
    }

    pub fn is_silent(&self) -> bool {
        matches!(self, Self::Silent(_))
    }

    /// Whether the device sent nothing at all, which a gateway reports with an exception.
    pub fn is_no_reply(&self) -> bool {
        matches!(self, Self::Silent(Silence::Nothing | Silence::Gateway(Exception::NO_RESPONSE)))
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Data(words) if words.len() > 4 => f.write_str("data"),
            Self::Data(words) => {
                let words: Vec<String> = words.iter().map(|word| format!("{word:04X}")).collect();
                write!(f, "data ({})", words.join(" "))
            }
            Self::Refused(exception) | Self::Silent(Silence::Gateway(exception)) => {
                exception.fmt(f)
            }
            Self::Silent(Silence::Nothing) => f.write_str("no reply"),
            Self::Silent(Silence::Closed) => f.write_str("a closed connection"),
            Self::Silent(Silence::Garbage(bytes)) => {
                write!(f, "bytes that are no valid reply ({} …)", modbus::hex(bytes))
            }
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Pacing {
    /// The silence before each request, the first included: another program may just have asked.
    pub pause: Duration,
    /// The wait for a reply, beyond the time that it and its request take on the line.
    pub timeout: Duration,
    pub retries: u8,
}

impl Pacing {
    /// 5% longer than the meter's rest period, in case its clock runs slow.
    pub fn pause_for(quirks: &Quirks) -> Duration {
        quirks.rest.max(quirks.rest_after_others).0.mul_f64(1.05)
    }
}

pub struct Master {
    pub(super) target: Target,
    pub(super) line: Line,
    pub(super) unit: u8,
    pub(super) pacing: Pacing,
    pub(super) stopwatch: Stopwatch,
    pub(super) requests: u32,
    wire: Option<Wire>,
    quiet_since: Instant,
    /// A request that timed out. Its reply may still come, and RTU has no way to tell that from
    /// the reply to the next request.
    overdue: Option<Query>,
    /// The adapter sends each request back before the reply.
    echoes: bool,
    last_answered: Option<Query>,
    silences: u32,
}

impl Master {
    /// Over a network, `line` is that of the bus behind the gateway.
    pub fn connect(target: Target, line: Line, unit: u8, pacing: Pacing) -> Result<Self> {
        Ok(Self {
            wire: Some(open(&target, line)?),
            target,
            line,
            unit,
            pacing,
            stopwatch: Stopwatch::default(),
            requests: 0,
            quiet_since: Instant::now(),
            overdue: None,
            echoes: false,
            last_answered: None,
            silences: 0,
        })
    }

    pub fn unit(&self) -> u8 {
        self.unit
    }

    pub(super) fn is_rtu(&self) -> bool {
        !matches!(self.target, Target::Tcp(_))
    }

    pub(super) fn read(&mut self, block: Block) -> Result<Answer> {
        self.probe(Query::Read(block))
    }

    /// Asks something that a device may well ignore. Fails if the device has gone altogether.
    pub(super) fn probe(&mut self, query: Query) -> Result<Answer> {
        let answer = self.ask(query)?;
        if answer.is_silent() && self.silences >= MOST_SILENCES {
            let known = self.last_answered.ok_or_else(|| self.no_reply_error(&answer))?;
            if self.ask(known)?.is_silent() {
                return Err(self.no_reply_error(&answer));
            }
        }
        Ok(answer)
    }

    /// Asks something that the device has to answer, if only with an exception.
    pub(super) fn require(&mut self, query: Query) -> Result<Answer> {
        let answer = self.ask(query)?;
        if answer.is_silent() { Err(self.no_reply_error(&answer)) } else { Ok(answer) }
    }

    /// Sends the request, and again after silence or a busy exception, as often as `retries` allows.
    pub(super) fn ask(&mut self, query: Query) -> Result<Answer> {
        let mut answer = self.attempt(query, self.pacing.pause)?;
        for _ in 0..self.pacing.retries {
            if !answer.is_silent() && answer != Answer::Refused(DEVICE_BUSY) {
                break;
            }
            answer = self.attempt(query, self.pacing.pause.max(self.pacing.timeout / 4))?;
        }
        if answer.is_silent() {
            self.silences += 1;
        } else {
            (self.silences, self.last_answered) = (0, Some(query));
        }
        Ok(answer)
    }

    /// One request, after a silence of `pause`.
    pub(super) fn attempt(&mut self, query: Query, pause: Duration) -> Result<Answer> {
        let mut wire = match self.wire.take() {
            Some(wire) => wire,
            None => open(&self.target, self.line)?,
        };
        let exchanged = self.wait_for_silence(&mut wire, query, pause).and_then(|()| {
            self.requests = self.requests.wrapping_add(1);
            self.exchange(&mut wire, query)
        });
        self.quiet_since = Instant::now();
        let Ok(answer) = exchanged else { return Ok(Answer::Silent(Silence::Closed)) };
        self.wire = Some(wire);
        if answer.is_silent() && self.is_rtu() {
            self.overdue = Some(query);
        }
        Ok(answer)
    }

    /// Waits for silence, dropping whatever arrives. On a line that is never silent, it gives
    /// up after the timeout.
    fn wait_for_silence(
        &mut self,
        wire: &mut Wire,
        query: Query,
        pause: Duration,
    ) -> io::Result<()> {
        let mut pause = if self.is_rtu() { pause.max(self.line.silence(4.0)) } else { pause };
        if self.overdue.take_if(|overdue| *overdue != query).is_some() {
            pause = pause.max(self.pacing.timeout);
        }
        let give_up = Instant::now() + pause + self.pacing.timeout;
        loop {
            // A socket's own timeout is too coarse for a gap of a few milliseconds.
            let until = (self.quiet_since + pause).min(give_up);
            std::thread::sleep(until.saturating_duration_since(Instant::now()));
            let mut received_any = false;
            while Instant::now() < give_up && wire.receive(&mut Vec::new(), until)? {
                received_any = true;
            }
            if !received_any {
                return Ok(());
            }
            self.quiet_since = Instant::now();
        }
    }

    fn exchange(&mut self, wire: &mut Wire, query: Query) -> io::Result<Answer> {
        let (pdu, transaction, mut frame) = (query.pdu(), self.requests as u16, Vec::new());
        if self.is_rtu() {
            rtu::encode(self.unit, &pdu, &mut frame);
        } else {
            mbap::Frame { transaction, unit: self.unit, pdu: &pdu }.encode(&mut frame);
        }
        // Each frame has a unit and a CRC around its PDU.
        let char_time = self.line.char_time();
        let on_line = |reply: usize| char_time * (pdu.len() + reply + 6) as u32;
        let sent = Instant::now();
        wire.send(&frame)?;
        let longest = on_line(query.reply_length().unwrap_or(modbus::MAX_PDU));
        let deadline = Instant::now() + longest + self.pacing.timeout;
        let mut received = Vec::new();
        while wire.receive(&mut received, deadline)? {
            let is_echo = self.is_rtu() && received.starts_with(&frame);
            self.echoes |= is_echo && matches!(query, Query::Read(_));
            let fresh = &received[if is_echo && self.echoes { frame.len() } else { 0 }..];
            let fits = |pdu: &[u8]| query.fits(pdu);
            let reply = if self.is_rtu() {
                find_rtu(fresh, self.unit, frame.len(), fits)
            } else {
                find_mbap(fresh, transaction, self.unit, fits)
            };
            if let Some(reply) = reply {
                let answer = query.answer(reply);
                if !answer.is_silent() && self.overdue.is_none() {
                    self.stopwatch.record(sent.elapsed(), on_line(reply.len()), reply.len());
                }
                return Ok(answer);
            }
            if Instant::now() > deadline {
                break;
            }
            received.drain(..received.len().saturating_sub(4 * rtu::MAX_FRAME));
        }
        if received.is_empty() || received == frame {
            return Ok(Answer::Silent(Silence::Nothing));
        }
        received.truncate(8);
        Ok(Answer::Silent(Silence::Garbage(received)))
    }

    /// The error for a device that does not answer, with advice that fits the kind of link.
    pub(super) fn no_reply_error(&self, answer: &Answer) -> Error {
        let (unit, target, timeout) = (self.unit, &self.target, Span(self.pacing.timeout));
        if self.last_answered.is_some() {
            return Error::system(format!("unit {unit} at {target} stopped answering: {answer}"));
        }
        let longer_timeout = format!("or a --timeout above {timeout}");
        let advice = match (answer, target) {
            (Answer::Silent(Silence::Gateway(_)), _) => "and the gateway's line settings".into(),
            (_, Target::Tcp(_)) => format!("and try --rtu-tcp {longer_timeout}"),
            (_, Target::RtuTcp(_)) => format!("and try --tcp {longer_timeout}"),
            (_, Target::Serial(_)) => {
                format!(
                    "and the wiring, and try other settings than {} {longer_timeout}",
                    self.line
                )
            }
        };
        Error::system(format!(
            "unit {unit} at {target} does not answer: {answer}; check the unit {advice}"
        ))
    }
}

fn open(target: &Target, line: Line) -> Result<Wire> {
    Wire::open(target, line)
        .map_err(|error| Error::system(format!("cannot open {target}: {error}")))
}
