//! How each kind of fault is aimed at the reads that the client made in the baseline.
//!
//! A fault is chosen by the requests that it hits and never by time, so a busy machine changes
//! nothing. It is rehearsed on the baseline's requests first, to learn whether it applies.

use std::time::Duration;

use serde_json::{Value, json};
use strum::EnumMessage;

use super::baseline::Baseline;
use super::evidence::{Source, data_of};
use crate::error::Result;
use crate::time::Span;
use crate::{Control, Exchange, FaultKind, modbus};

/// The longest `delay` that a fault takes. The audit itself ends it, at the client's next request.
pub const HOLD: Duration = Duration::from_secs(60);
/// So many seeds are tried for a flipped bit that changes a printed value.
const FLIPS: u64 = 3000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Persistence {
    Once,
    /// It hits every retry too, so that the client has to give up.
    Lasting,
}

#[derive(Debug, Default)]
pub struct Injection {
    pub faults: Vec<Value>,
    pub relief: Option<Relief>,
}

/// Ends a fault once the client has met it.
#[derive(Debug, Clone, Copy)]
pub enum Relief {
    /// Sends the held replies, once the meters have answered this many requests.
    ReleaseReplies(u64),
    /// Closes a dead connection that the client goes on using. Otherwise it would wait out a
    /// timeout for each of its reads, and learn nothing more.
    CloseDeadConnection,
    /// Lets later connections work at once, for the same reason.
    EndConnectDelay,
}

enum Aim {
    /// At the first read of a printed value, so that other reads follow it.
    FirstRead,
    /// The same, with this `delay`.
    FirstReadFor(&'static str),
    /// At a read whose reply would also fit the next one, if there is such a read.
    BeforeTwin,
    DeadConnection,
    /// At the first read, cutting its reply inside the last value.
    Cut {
        pause: Option<&'static str>,
    },
    /// At any read that it can change. What it sends is a true value, unless it is a marker.
    Values {
        are_markers: bool,
    },
    PrintedBit,
    LateReply,
    Undetectable(&'static str),
}

/// A new kind of fault is audited without being named here.
fn aim(kind: FaultKind) -> Aim {
    use FaultKind::*;
    match kind {
        Duplicate => Aim::BeforeTwin,
        Hang => Aim::DeadConnection,
        Reboot => Aim::FirstReadFor("1s"),
        Truncate => Aim::Cut { pause: None },
        Split => Aim::Cut { pause: Some("150ms") },
        Nan | Unavailable => Aim::Values { are_markers: true },
        BitFlip => Aim::PrintedBit,
        Delay => Aim::LateReply,
        Freeze => Aim::Undetectable("no single read can tell a frozen value from a steady one"),
        _ if kind.only_changes_values() => Aim::Values { are_markers: false },
        _ => Aim::FirstRead,
    }
}

/// Whether the values that this fault puts in a reply mean "no value".
pub fn sends_markers(kind: FaultKind) -> bool {
    matches!(aim(kind), Aim::Values { are_markers: true })
}

/// The first sentence of the kind's own, unless that speaks of keys that the audit sets.
pub fn description(kind: FaultKind) -> &'static str {
    use FaultKind::*;
    match kind {
        Delay => "A reply comes after the client has given up and asked again.",
        Exception => "The request gets exception 04.",
        CounterGlitch => "Counters read zero once.",
        CounterSpike => "Counters read far too much once.",
        Reboot => "The gateway closes all connections, and refuses new ones for a second.",
        Heartbeat => "The gateway sends bytes of its own before the reply.",
        WrongLength => "The reply has more data than its byte count says.",
        _ => {
            let text = kind.get_documentation().unwrap_or_default().trim();
            text.find(". ").or(text.find(".\n")).map_or(text, |end| &text[..=end])
        }
    }
}

/// For the kinds that get a second trial, in which no retry helps.
pub fn lasting_description(kind: FaultKind) -> Option<&'static str> {
    match kind {
        FaultKind::Silence => Some("One read is never answered, however often it is tried."),
        FaultKind::Exception => Some("One read always gets exception 04."),
        _ => None,
    }
}

/// The faults of a trial, or why it does not apply. `rehearsal` has the trial's meters.
pub fn injection(
    kind: FaultKind,
    persistence: Persistence,
    baseline: &Baseline,
    rehearsal: &Control,
) -> Result<Result<Injection, String>> {
    let reads = baseline.reads();
    let (Some(&first), Some(&last)) = (reads.first(), reads.last()) else {
        return Ok(Err("no meter answered the client".into()));
    };
    let twins = reads.windows(2).find(|pair| shape(pair[0]) == shape(pair[1]));
    let before_twin = twins.map_or(first, |pair| pair[0]);
    let mut fault = match persistence {
        Persistence::Once => once(kind, first),
        Persistence::Lasting => selecting(kind, last),
    };
    let mut relief = None;
    let mut not_applicable = format!("it cannot apply to {}", first.endpoint.title());
    match aim(kind) {
        Aim::FirstRead => {}
        Aim::BeforeTwin => fault = once(kind, before_twin),
        Aim::FirstReadFor(delay) => fault["delay"] = delay.into(),
        Aim::DeadConnection => relief = Some(Relief::CloseDeadConnection),
        Aim::Cut { pause } => {
            fault["keep"] = first.reply.len().saturating_sub(3).into();
            pause.into_iter().for_each(|pause| fault["delay"] = pause.into());
        }
        Aim::Values { .. } => {
            fault = json!({ "kind": kind });
            not_applicable = "the client reads no register that it can change".into();
        }
        Aim::PrintedBit => fault = flip_printed_bit(fault, first, baseline, rehearsal)?,
        Aim::LateReply => return Ok(Ok(late_reply(before_twin, baseline))),
        Aim::Undetectable(reason) => return Ok(Err(reason.into())),
    }
    // A fault that can apply to no open endpoint is refused.
    let applies = rehearsal.add_fault(fault.clone()).is_ok()
        && (reads.iter().filter_map(|read| rehearsal.replay(read)))
            .any(|exchange| !exchange.faults.is_empty());
    Ok(if applies { Ok(Injection { faults: vec![fault], relief }) } else { Err(not_applicable) })
}

/// Reads with the same shape have replies that differ only in their data.
pub fn shape(read: &Exchange) -> impl PartialEq + use<> {
    (read.unit, read.function, read.count)
}

/// A fault on each request like `read`.
fn selecting(kind: FaultKind, read: &Exchange) -> Value {
    let mut fault = json!({ "kind": kind, "meter": read.meter, "function": read.function });
    read.address.into_iter().for_each(|address| fault["address"] = address.into());
    fault
}

/// The same, on the first only.
pub fn once(kind: FaultKind, read: &Exchange) -> Value {
    let mut fault = selecting(kind, read);
    fault["times"] = 1.into();
    fault
}

/// Holds the reply to `read` and the next one. Both go out once the client has sent the next
/// request, so the first is late whatever the client's timeout is.
fn late_reply(read: &Exchange, baseline: &Baseline) -> Injection {
    let nth = baseline.answered().take_while(|exchange| exchange.id <= read.id).count() as u64;
    let hold = |nth| json!({ "kind": "delay", "delay": Span(HOLD), "every": nth, "times": 1 });
    Injection {
        faults: vec![hold(nth), hold(nth + 1)],
        relief: Some(Relief::ReleaseReplies(nth + 1)),
    }
}

/// Most bits of a reply are in nothing that the client prints. Which one is flipped follows from
/// the fault's keys, so this varies one that makes no other difference.
fn flip_printed_bit(
    mut fault: Value,
    read: &Exchange,
    baseline: &Baseline,
    rehearsal: &Control,
) -> Result<Value> {
    // A gateway passes no corrupt reply on.
    let tries = if read.endpoint.is_transparent() { FLIPS } else { 0 };
    for seed in 0..tries {
        fault["from"] = format!("{seed}ms").into();
        rehearsal.add_fault(fault.clone())?;
        let data = rehearsal.replay(read).as_ref().and_then(data_of).unwrap_or_default();
        rehearsal.clear_faults();
        let words: Vec<u16> = modbus::words(&data).collect();
        let is_changed = |source: Source<'_>| {
            let length = usize::from(source.register().length);
            let own = source.offset_in(read).and_then(|at| words.get(at..at + length));
            // Plainly wrong, and yet plausible.
            own.is_some_and(|own| {
                (0.05..0.6).contains(&(source.decode(own) / source.value() - 1.0).abs())
            })
        };
        if baseline.sources().any(is_changed) {
            break;
        }
    }
    Ok(fault)
}
