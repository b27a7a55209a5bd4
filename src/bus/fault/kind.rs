//! Every kind of fault: its keys, what it does, and where it applies.
//!
//! A new kind is a variant of [`FaultKind`] and its arm in `behaviour`. The schema, the control
//! API and the dashboard learn of it from here.

#![deny(clippy::wildcard_enum_match_arm)]

use std::fmt;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use strum::{EnumMessage, VariantArray};

use super::effect::{Behaviour, Effect, Interception, Parameter};
use super::misstate::{self, LengthField};
use super::selector::{Bounds, BoundsSchema};
use crate::bus::reply::{Heartbeat, Reply};
use crate::bus::transport::Endpoint;
use crate::modbus::Exception;
use crate::profile::{Marker, Register};
use crate::time::Span;

/// What a fault does.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
    EnumMessage,
    VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FaultKind {
    /// The request is lost.
    Silence,
    /// The request gets exception `code`, and is not carried out.
    Exception,
    /// The connection closes, and the request is not carried out.
    Disconnect,
    /// Readings stay as they were when the fault began.
    Freeze,
    /// Float readings are NaN.
    Nan,
    /// Counters read zero, or `by` less, while the true count goes on. Once, unless other keys
    /// say how often or for how long.
    CounterGlitch,
    /// The reply carries another unit's address.
    WrongUnit,
    /// The reply carries another transaction's id.
    WrongTransaction,
    /// The reply's checksum is wrong.
    BadCrc,
    /// One bit of the reply is flipped.
    BitFlip,
    /// The reply stops short.
    Truncate,
    /// The reply comes twice.
    Duplicate,
    /// Stray bytes come before or after the reply.
    Noise,
    /// The request comes back before the reply.
    Echo,
    /// The reply pauses part of the way through.
    Split,
    /// The reply comes late.
    Delay,
    /// The connection goes dead and stays open, while a new one works. Once, unless other keys say
    /// how often or for how long.
    Hang,
    /// The gateway reboots: all connections close, and new ones are refused for `delay`. Once,
    /// unless other keys say how often or for how long.
    Reboot,
    /// The gateway sends bytes of its own before the reply, and again each `delay` if that is given.
    Heartbeat,
    /// The reply carries another function code.
    WrongFunction,
    /// The reply has extra data, or a wrong byte count or length.
    WrongLength,
    /// Readings are the "no value" marker of their type.
    Unavailable,
    /// Counters read far too much, or `by` more, while the true count goes on. Once, unless other
    /// keys say how often or for how long.
    CounterSpike,
}

impl FaultKind {
    pub(super) fn behaviour(self) -> Behaviour<FaultSpec> {
        const KEEP: Parameter = Parameter::number("keep", "Bytes kept", "half");
        let values = |affects, rewrite| Effect::Values { affects, rewrite, from_snapshot: false };
        match self {
            Self::Silence => Behaviour::new(Effect::Request(|_| Interception::Lose)),
            Self::Exception => Behaviour::new(Effect::Request(|fault: &FaultSpec| {
                Interception::Refuse(fault.code.map_or(Exception::DEVICE_FAILURE, Exception))
            }))
            .with(&const { [Parameter::number("code", "Code", "4")] }),
            Self::Disconnect => Behaviour::new(Effect::Request(|_| Interception::Disconnect))
                .only_on(Endpoint::has_connections),
            Self::Freeze => Behaviour::new(Effect::Values {
                affects: Register::is_reading,
                rewrite: |_, _, _| {},
                from_snapshot: true,
            }),
            Self::Nan => Behaviour::new(values(
                |register| register.is_reading() && register.encoding.data_type.has_nan(),
                |_, encoding, words| encoding.encode(f64::NAN, words),
            )),
            Self::CounterGlitch => {
                Behaviour::new(values(Register::is_counter, |fault, encoding, words| {
                    let value = fault.by.map_or(0.0, |by| (encoding.decode(words) - by).max(0.0));
                    encoding.encode(value, words);
                }))
                .with(&const { [Parameter::number("by", "By", "to zero")] })
                .once()
            }
            Self::WrongUnit => Behaviour::new(Effect::Content(|fault: &FaultSpec, draft| {
                draft.adu.unit = fault.unit.unwrap_or(draft.adu.unit.wrapping_add(1));
            }))
            .with(&const { [Parameter::number("unit", "Unit", "next")] }),
            Self::WrongTransaction => Behaviour::new(Effect::Content(|_, draft| {
                draft.adu.transaction = draft.adu.transaction.wrapping_add(0x4000);
            }))
            .only_on(|endpoint| !endpoint.is_transparent()),
            Self::BadCrc => {
                Behaviour::new(Effect::Frame(|_, hit| hit.reply.spoil_checksum())).corrupting()
            }
            Self::BitFlip => Behaviour::new(Effect::Frame(|_, hit| {
                let bit = (hit.key.bits() % (hit.reply.bytes.len() as u64 * 8)) as usize;
                hit.reply.bytes[bit / 8] ^= 1 << (bit % 8);
                hit.reply.is_corrupt = true;
            }))
            .corrupting()
            .leaving_stray_bytes(),
            Self::Truncate => Behaviour::new(Effect::Frame(|fault: &FaultSpec, hit| {
                hit.reply.bytes.truncate(fault.cut(hit.reply));
            }))
            .with(&[KEEP]),
            Self::Duplicate => {
                Behaviour::new(Effect::Frame(|_, hit| hit.reply.bytes.extend_from_within(..)))
                    .leaving_stray_bytes()
            }
            Self::Noise => Behaviour::new(Effect::Frame(|fault: &FaultSpec, hit| {
                let at = if fault.comes_after() { hit.reply.bytes.len() } else { 0 };
                hit.reply.bytes.splice(at..at, fault.bytes.clone().unwrap_or_else(|| vec![0]));
            }))
            .with(
                &const {
                    [
                        Parameter::bytes("bytes", "Bytes", "0"),
                        Parameter::text("position", "Position", "before"),
                    ]
                },
            )
            .only_on(Endpoint::is_transparent)
            .leaving_stray_bytes(),
            Self::Echo => Behaviour::new(Effect::Frame(|_, hit| {
                hit.reply.format.codec().encode(&hit.request, &mut hit.reply.preamble);
            }))
            .only_on(Endpoint::is_transparent)
            .leaving_stray_bytes(),
            Self::Split => Behaviour::new(Effect::Frame(|fault: &FaultSpec, hit| {
                hit.reply.pause = Some((fault.cut(hit.reply), fault.delay_or(50)));
            }))
            .with(&const { [Parameter::text("delay", "Pause", "50ms"), KEEP] })
            .leaving_stray_bytes(),
            Self::Delay => Behaviour::new(Effect::Frame(|fault: &FaultSpec, hit| {
                hit.reply.delay = fault.delay_or(1000);
            }))
            .with(&const { [Parameter::text("delay", "Delay", "1s")] })
            .leaving_stray_bytes(),
            Self::Hang => Behaviour::new(Effect::Request(|_| Interception::Hang))
                .only_on(Endpoint::has_connections)
                .once(),
            Self::Reboot => Behaviour::new(Effect::Request(|fault: &FaultSpec| {
                Interception::Reboot(fault.delay_or(5000))
            }))
            .with(&const { [Parameter::text("delay", "Away for", "5s")] })
            .only_on(Endpoint::is_network)
            .once(),
            Self::Heartbeat => Behaviour::new(Effect::Frame(|fault: &FaultSpec, hit| {
                let bytes = fault.bytes.clone().unwrap_or_else(|| b"HEARTBEAT".to_vec());
                hit.reply.preamble.extend(&bytes);
                hit.reply.heartbeat = fault.delay.map(|interval| Heartbeat {
                    fault: hit.fault_id,
                    bytes,
                    interval: interval.0,
                });
            }))
            .with(
                &const {
                    [
                        Parameter::bytes("bytes", "Bytes", "HEARTBEAT"),
                        Parameter::text("delay", "Interval", "only before replies"),
                    ]
                },
            )
            .only_on(Endpoint::has_connections)
            .leaving_stray_bytes(),
            Self::WrongFunction => Behaviour::new(Effect::Content(|fault: &FaultSpec, draft| {
                misstate::function(draft, fault.code);
            }))
            .with(&const { [Parameter::number("code", "Function", "03 for 04, and so on")] })
            .leaving_stray_bytes(),
            Self::WrongLength => Behaviour::new(Effect::Content(|fault: &FaultSpec, draft| {
                misstate::length(
                    draft,
                    fault.field.unwrap_or_default(),
                    fault.by.unwrap_or(2.0) as i16,
                );
            }))
            .with(
                &const {
                    [
                        Parameter::text("field", "Field", "data"),
                        Parameter::number("by", "By bytes", "2"),
                    ]
                },
            )
            .leaving_stray_bytes(),
            Self::Unavailable => Behaviour::new(values(
                |register| {
                    register.is_reading() && register.encoding.data_type.is_register_number()
                },
                |fault, encoding, words| encoding.encode_unavailable(fault.marker, words),
            ))
            .with(&const { [Parameter::text("marker", "Marker", "by type")] }),
            Self::CounterSpike => {
                Behaviour::new(values(Register::is_counter, |fault, encoding, words| {
                    misstate::spike(fault.by, encoding, words);
                }))
                .with(&const { [Parameter::number("by", "By", "far too much")] })
                .once()
            }
        }
    }

    /// Whether the reply stays well formed and on time.
    pub(crate) fn only_changes_values(self) -> bool {
        matches!(self.behaviour().effect, Effect::Values { .. })
    }

    pub(in crate::bus) fn leaves_stray_bytes(self) -> bool {
        self.behaviour().leaves_stray_bytes
    }
}

impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// A set of kinds, as a bit for each.
#[derive(Debug, Clone, Copy, Default)]
pub struct FaultSet(u32);

const _: () = assert!(FaultKind::VARIANTS.len() <= u32::BITS as usize);

impl FaultSet {
    pub fn insert(&mut self, kind: FaultKind) {
        self.0 |= 1 << kind as u32;
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn iter(self) -> impl Iterator<Item = FaultKind> {
        FaultKind::VARIANTS.iter().copied().filter(move |&kind| self.0 >> kind as u32 & 1 == 1)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Position {
    Before,
    After,
}

/// A fault, and the exchanges it hits: all of them, unless other keys narrow that.
#[skip_serializing_none]
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Fault")]
pub struct FaultSpec {
    pub kind: FaultKind,
    /// Only this meter.
    pub meter: Option<String>,
    /// Only this bus.
    pub bus: Option<String>,
    /// Only this function code.
    pub(super) function: Option<u8>,
    /// Only requests that touch this wire address, or this range of them.
    #[schemars(with = "Option<BoundsSchema>")]
    pub(super) address: Option<Bounds>,
    /// Only reads and writes of this many registers, or of [least, most].
    #[schemars(with = "Option<BoundsSchema>")]
    pub(super) count: Option<Bounds>,
    /// Hits each exchange with this probability, from the scenario's seed.
    #[schemars(range(min = 0, max = 1))]
    pub(super) probability: Option<f64>,
    /// Hits every Nth exchange.
    #[schemars(range(min = 1))]
    pub(super) every: Option<u64>,
    /// Stops after this many hits.
    #[schemars(range(min = 1))]
    pub(super) times: Option<u64>,
    /// Begins at this simulated time since the start.
    pub(super) from: Option<Span>,
    /// Ends at this simulated time since the start.
    pub(super) until: Option<Span>,
    /// Ends this much simulated time after it begins.
    pub duration: Option<Span>,
    /// delay: how late, in real time; 1s if left out. split: the pause; 50ms if left out.
    /// reboot: how long connections are refused; 5s if left out. heartbeat: its interval.
    pub(super) delay: Option<Span>,
    /// exception: the code; 4 if left out. wrong_function: the function code in the reply.
    pub(super) code: Option<u8>,
    /// truncate, split: the bytes before the cut; half of the frame if left out.
    pub(super) keep: Option<u16>,
    /// noise: the stray bytes; a single 0 if left out. heartbeat: its bytes.
    pub(super) bytes: Option<Vec<u8>>,
    /// noise: "before" the reply, which is the default, or "after".
    pub(super) position: Option<Position>,
    /// wrong_unit: the address in the reply; one more than the right one if left out.
    pub(super) unit: Option<u8>,
    /// counter_glitch: how far counters step back, in each register's unit; to zero if left out.
    /// counter_spike: how far they jump. wrong_length: how many bytes too many, or too few.
    pub(super) by: Option<f64>,
    /// wrong_length: what is wrong; "data" if left out.
    pub(super) field: Option<LengthField>,
    /// unavailable: the marker of integers. If left out, "lowest" for signed and "ones" for unsigned.
    pub(super) marker: Option<Marker>,
}

impl FaultSpec {
    pub(super) fn covers(&self, start: u16, count: u16) -> bool {
        self.address.is_none_or(|range| {
            start <= range.last && u32::from(start) + u32::from(count) > range.first.into()
        })
    }

    pub(super) fn comes_after(&self) -> bool {
        self.position == Some(Position::After)
    }

    fn delay_or(&self, millis: u64) -> Duration {
        self.delay.map_or(Duration::from_millis(millis), |delay| delay.0)
    }

    /// How many bytes come before the cut; always fewer than all.
    fn cut(&self, reply: &Reply) -> usize {
        let length = reply.bytes.len();
        self.keep.map_or(length / 2, usize::from).min(length.saturating_sub(1))
    }
}
