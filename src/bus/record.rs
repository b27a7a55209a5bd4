//! What became of one request. Each stage of an exchange fills in its share.

use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::Serialize;

use super::fault::FaultSet;
use super::framer::FrameError;
use super::request::{Client, RequestFrame};
use super::transport::Adu;
use crate::line::Framing;
use crate::meter::Cause;
use crate::modbus::Exception;
use crate::profile::Quirks;
use crate::time::SimTime;

/// How an exchange ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// A meter answered normally.
    Reply,
    /// A meter answered with an exception.
    Exception,
    /// No meter answered. The Modbus TCP gateway then sends exception 0x0B itself, as it does
    /// for a reply that fails its checksum.
    Silence,
    /// The bytes were no request.
    Garbage,
}

/// Why no meter answered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NoReply {
    AbsentUnit,
    /// On a real line, the unit may be a real slave.
    NotSimulated,
    PoweredOff,
    WrongBaud {
        client: u32,
        meter: u32,
    },
    WrongParity {
        client: Framing,
        data_bits: u8,
        meter: Framing,
    },
    /// The record's `violation` says which rule was broken.
    TimingViolation,
    /// The meter was still answering the last request.
    Busy,
    BroadcastRead,
    GatewayTimeout,
    InjectedFault,
    Disconnected,
    Hung,
    /// It takes no connection for this long.
    Rebooted(Duration),
    /// It came too soon after the client connected.
    ConnectDelay,
}

/// A timing rule that a request broke.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TimingViolation {
    /// Inside the rest after the meter's `own` reply, or another's.
    RestPeriod { waited: Duration, needed: Duration, own: bool },
    /// Less than 3.5 characters after the last frame.
    InterFrame { waited: Duration, needed: Duration },
    /// More than 1.5 characters of silence inside the frame.
    InterCharacter { gap: Duration, limit: Duration },
}

impl TimingViolation {
    /// Whether a meter with these quirks hears the request all the same.
    pub fn is_tolerated(self, quirks: &Quirks) -> bool {
        match self {
            Self::RestPeriod { .. } => !quirks.deaf_while_resting,
            Self::InterFrame { .. } | Self::InterCharacter { .. } => false,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Disposition {
    /// A meter heard it. With the cause, if it was refused or ignored, or the reply is deceptive.
    Answered(Option<Cause>),
    /// Two meters share the address, and both replied.
    Collision,
    Broadcast {
        applied: u8,
        refused: bool,
        /// Why the meters that take broadcasts heard nothing, if none did.
        missed: Option<NoReply>,
    },
    NoReply(NoReply),
    /// The bytes were no request.
    Dropped(FrameError),
}

#[derive(Debug, Clone)]
pub struct Record {
    pub id: u64,
    pub received: Instant,
    pub ended: Instant,
    pub time: SimTime,
    pub client: Client,
    pub transaction: u16,
    pub unit: u8,
    pub meter: Option<usize>,
    /// The PDU, or the bytes that were dropped.
    pub request: Vec<u8>,
    /// The PDU; empty for silence.
    pub reply: Vec<u8>,
    /// The bytes as they went out, where a fault may have changed them.
    pub sent: Option<Vec<u8>>,
    pub disposition: Disposition,
    pub violation: Option<TimingViolation>,
    /// The violation follows from a fault, or from a mistake that is already counted.
    pub is_violation_induced: bool,
    /// The gateway had no valid reply in time, so `reply` is its own exception, or empty.
    pub gateway_gave_up: bool,
    /// The faults that fired, and those that could not on this endpoint.
    pub faults: FaultSet,
    pub skipped_faults: FaultSet,
    /// The meter's register order and energy prefix at the time.
    pub reversed: bool,
    pub kilo: bool,
    /// Its scale factors at the time, which the reply may not hold.
    pub factors: crate::profile::Factors,
}

impl Record {
    /// The start of an exchange. The two buffers are emptied and reused.
    #[inline]
    pub(super) fn new(
        client: Client,
        frame: &RequestFrame,
        time: SimTime,
        (mut request, mut reply): (Vec<u8>, Vec<u8>),
    ) -> Self {
        frame.adu.pdu[..].clone_into(&mut request);
        reply.clear();
        Self {
            id: 0,
            received: frame.received,
            ended: frame.received,
            time,
            client,
            transaction: frame.adu.transaction,
            unit: frame.adu.unit,
            meter: None,
            request,
            reply,
            sent: None,
            disposition: Disposition::Answered(None),
            violation: None,
            is_violation_induced: false,
            gateway_gave_up: false,
            faults: FaultSet::default(),
            skipped_faults: FaultSet::default(),
            reversed: false,
            kilo: false,
            factors: None,
        }
    }

    #[inline]
    pub fn outcome(&self) -> Outcome {
        match self.disposition {
            Disposition::Dropped(_) => Outcome::Garbage,
            Disposition::Broadcast { .. } | Disposition::NoReply(_) => Outcome::Silence,
            _ if self.gateway_gave_up || self.reply.is_empty() => Outcome::Silence,
            _ if Exception::in_reply(&self.reply).is_some() => Outcome::Exception,
            _ => Outcome::Reply,
        }
    }

    #[inline]
    pub fn is_request(&self) -> bool {
        !matches!(self.disposition, Disposition::Dropped(_))
    }

    #[inline]
    pub fn function(&self) -> u8 {
        self.request.first().copied().unwrap_or(0)
    }

    /// The request's addressing around any PDU.
    #[inline]
    pub fn adu<'a>(&self, pdu: &'a [u8]) -> Adu<'a> {
        Adu { transaction: self.transaction, unit: self.unit, pdu: pdu.into() }
    }

    /// Makes the reply this exception.
    pub fn refuse(&mut self, exception: Exception) {
        let pdu = exception.pdu(self.function());
        self.reply.clear();
        self.reply.extend(pdu);
    }

    /// Whether a fault did more to it than change a value.
    pub fn is_disturbed(&self) -> bool {
        self.faults.iter().any(|kind| !kind.only_changes_values())
    }
}
