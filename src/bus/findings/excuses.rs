//! What a master is not blamed for, because an injected fault may have led it there.

use std::collections::HashMap;
use std::time::Instant;

use super::FindingKind as Kind;
use crate::bus::fault::FaultKind;
use crate::bus::journal::{Entry, Fate, Timeliness};
use crate::bus::port::PortId;
use crate::bus::{Bus, Now};
use crate::meter::Cause;
use crate::modbus::Request;

/// Requests in which to retry after a lost or damaged reply.
const RETRIES: u8 = 2;
/// Orderly requests in a row that show a master to be in step again.
const BACK_IN_STEP: u8 = 16;
/// Float reads that may repeat one: both words of two floats, read one word at a time.
const FLOAT_READS: u8 = 4;
/// Requests in which to find out whether a write was carried out.
const AFTER_WRITE: u8 = 8;

/// One client's way back from a fault, during which its timing is not judged.
#[derive(Debug, Default)]
pub struct Recovery {
    requests_left: u8,
    /// It may be taking old bytes for each new reply, and so asking again too soon.
    out_of_step: bool,
    /// When the last late reply will have arrived.
    late_until: Option<Instant>,
}

impl Recovery {
    pub fn is_under_way(&self) -> bool {
        self.requests_left > 0
    }

    fn begin(&mut self, out_of_step: bool) {
        self.out_of_step |= out_of_step;
        self.requests_left = if self.out_of_step { BACK_IN_STEP } else { RETRIES };
    }

    /// A request came too soon or twice, which is how being out of step looks.
    pub fn stumble(&mut self) {
        if self.out_of_step {
            self.begin(true);
        }
    }

    fn count_request(&mut self, now: Instant) {
        if self.late_until.is_none_or(|until| until <= now) {
            self.requests_left = self.requests_left.saturating_sub(1);
            self.out_of_step &= self.is_under_way();
        }
    }
}

#[derive(Debug, Default)]
pub struct Excuses {
    /// False until the first is needed, so that a bus with no faults pays nothing.
    in_use: bool,
    /// By meter: float reads left in which a stale one is excused.
    float_reads: HashMap<usize, u8>,
    /// Requests left in which the master may be wrong about a meter's lock, address or line.
    after_write: u8,
}

impl Excuses {
    #[inline]
    pub fn are_in_use(&self) -> bool {
        self.in_use
    }
}

impl Bus {
    pub(super) fn is_excused(&self, kind: Kind, id: PortId, meter: Option<usize>) -> bool {
        let excuses = &self.findings.excuses;
        let Some(recovery) = self.ports[id].as_ref().map(|port| &port.recovery) else {
            return false;
        };
        match kind {
            Kind::RestPeriod | Kind::FrameGap | Kind::EarlyRetry => recovery.is_under_way(),
            Kind::StaleFloat => {
                recovery.out_of_step
                    || meter.is_some_and(|meter| excuses.float_reads.contains_key(&meter))
            }
            Kind::WriteLocked | Kind::AbsentUnit | Kind::WrongBaud | Kind::WrongParity => {
                excuses.after_write > 0
            }
            _ => false,
        }
    }

    pub(in crate::bus) fn excuse_being_out_of_step(&mut self, id: PortId) {
        self.findings.excuses.in_use = true;
        self.ports[id].iter_mut().for_each(|port| port.recovery.begin(true));
    }

    /// Uses up some excuses with an exchange, and grants new ones if a fault hit it.
    pub(super) fn update_excuses(&mut self, id: PortId, entry: &Entry, excused: bool, now: Now) {
        let excuses = &mut self.findings.excuses;
        let Some(recovery) = self.ports[id].as_mut().map(|port| &mut port.recovery) else { return };
        let request = Request::parse(&entry.request);
        let is_write = matches!(request, Request::Write { .. });
        // While it recovers, a master may lose a request to a resting meter.
        let is_lost = (excused || recovery.is_under_way()) && entry.is_unheard();

        excuses.in_use = true;
        excuses.after_write = excuses.after_write.saturating_sub(1);
        recovery.count_request(now.wire);
        let is_repeat = matches!(entry.fate, Fate::Answered(Some(Cause::StaleFloat(_))));
        if entry.timeliness != Timeliness::Good || is_repeat {
            recovery.stumble();
        }
        if entry.is_disturbed() {
            // The gateway's exception may come after the client has stopped waiting.
            recovery.begin(entry.faults & FaultKind::LEAVING_BYTES != 0 || entry.gateway_gave_up);
            recovery.late_until = recovery.late_until.max(Some(entry.ended));
        }
        if is_write && (entry.is_disturbed() || is_lost) {
            excuses.after_write = AFTER_WRITE;
        }

        let Some(meter) = entry.meter else { return };
        if entry.faults != 0 || is_lost || recovery.out_of_step {
            excuses.float_reads.insert(meter, FLOAT_READS);
        } else if let (Some(left), Fate::Answered(_), Request::Read { table, start, count }) =
            (excuses.float_reads.get_mut(&meter), entry.fate, request)
        {
            let registers = self.slaves.meters[meter].profile().overlapping(table, start, count);
            *left -=
                u8::from(registers.iter().any(|register| register.encoding.data_type.is_float()));
            if *left == 0 {
                excuses.float_reads.remove(&meter);
            }
        }
    }
}
