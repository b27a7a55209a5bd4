//! Why an exchange went as it did, and what the master should do instead.
//!
//! Telling what happened allocates nothing, so a mistake is cheap to count. Words are made only
//! when somebody will read them.

mod line;
mod request;
mod slip;

use std::time::Duration;

use self::request::Misuse;
use super::findings::FindingKind as Kind;
use super::framer::Junk;
use super::journal::{Entry, Fate, Silence, Timeliness};
use super::port::Endpoint;
use super::schedule::EarlyRetry;
use crate::profile::Profile;

#[derive(Debug, Clone, Copy)]
pub enum Diagnosis<'a> {
    Timing { timeliness: Timeliness, heard: bool },
    EarlyRetry(EarlyRetry),
    Silence(Silence),
    Junk(Junk, &'a [u8]),
    Collision,
    Broadcast { applied: u8, refused: bool },
    Misuse(Misuse<'a>),
}

#[derive(Debug)]
pub struct Words {
    pub what: String,
    /// Empty if it is not the master's fault.
    pub remedy: String,
}

fn words(what: impl Into<String>, remedy: impl Into<String>) -> Words {
    Words { what: what.into(), remedy: remedy.into() }
}

fn millis(duration: Duration) -> String {
    format!("{} ms", (duration.as_secs_f64() * 1e4).round() / 10.0)
}

/// The bus as a client finds it. Only remedies draw on `units` and `addresses`.
#[derive(Debug, Clone, Copy)]
pub struct Scene<'a> {
    pub endpoint: Endpoint,
    pub units: &'a [u8],
    pub addresses: &'a [(Endpoint, String)],
}

impl<'a> Diagnosis<'a> {
    /// Whatever was amiss with an exchange's timing, and with the rest of it.
    pub fn of(entry: &'a Entry, profile: Option<&'a Profile>) -> impl Iterator<Item = Self> {
        let heard = match entry.fate {
            _ if entry.timeliness == Timeliness::Good => None,
            Fate::Silent(Silence::Untimely) => Some(false),
            Fate::Silent(_) => None,
            Fate::Broadcast { .. } => {
                profile.map(|profile| entry.timeliness.is_heard(&profile.quirks))
            }
            _ => Some(true),
        };
        let fate = match entry.fate {
            Fate::Silent(Silence::Untimely)
            | Fate::Broadcast { missed: Some(Silence::Untimely), .. } => None,
            Fate::Silent(why) | Fate::Broadcast { missed: Some(why), .. } => {
                Some(Self::Silence(why))
            }
            Fate::Broadcast { applied, refused, .. } => Some(Self::Broadcast { applied, refused }),
            Fate::Answered(cause) => cause
                .zip(profile)
                .map(|(cause, profile)| Self::Misuse(Misuse::new(profile, entry, cause))),
            Fate::Collision => Some(Self::Collision),
            Fate::Junk(junk) => Some(Self::Junk(junk, &entry.request)),
        };
        heard
            .map(|heard| Self::Timing { timeliness: entry.timeliness, heard })
            .into_iter()
            .chain(fate)
    }

    /// `None` if it is not the master's fault.
    pub fn kind(&self, endpoint: Endpoint) -> Option<Kind> {
        Some(match *self {
            Self::Timing { timeliness: Timeliness::Resting { .. }, .. } => Kind::RestPeriod,
            Self::Timing { .. } => Kind::FrameGap,
            Self::EarlyRetry(_) => Kind::EarlyRetry,
            Self::Silence(Silence::Absent | Silence::BroadcastRead) => Kind::AbsentUnit,
            Self::Silence(Silence::WrongBaud { .. }) => Kind::WrongBaud,
            Self::Silence(Silence::WrongParity { .. }) => Kind::WrongParity,
            Self::Silence(_) => return None,
            Self::Collision => Kind::DuplicateUnit,
            Self::Misuse(misuse) => return misuse.kind(),
            Self::Junk(Junk::OtherFraming | Junk::Ascii, _) => Kind::WrongFraming,
            // On a real line, stray bytes may be noise, and a real slave may take a broadcast.
            Self::Junk(..) | Self::Broadcast { .. } if endpoint == Endpoint::Serial => return None,
            Self::Junk(Junk::BadCrc, _) => Kind::BadCrc,
            Self::Junk(Junk::Unfinished, [_, _, ..]) => Kind::FrameGap,
            Self::Junk(..) => Kind::Garbage,
            Self::Broadcast { applied: 0, .. } => Kind::BroadcastIgnored,
            Self::Broadcast { .. } => return None,
        })
    }

    /// What tells two mistakes of a kind apart: the unit, if it matters, and one more thing.
    pub fn identity(&self, unit: u8, endpoint: Endpoint) -> (Option<u8>, u64) {
        match *self {
            Self::Timing { timeliness: Timeliness::Resting { own, .. }, .. } => {
                (Some(unit), own.into())
            }
            Self::Timing { timeliness: Timeliness::RunTogether { .. }, .. } => (None, u64::MAX),
            // A request that pauses and one that stops are one mistake.
            Self::Timing { .. } => (None, endpoint as u64),
            Self::Silence(Silence::WrongBaud { client, meter }) => {
                (None, u64::from(client) << 32 | u64::from(meter))
            }
            Self::Silence(Silence::WrongParity { client, data_bits, .. }) => {
                (None, u64::from(data_bits) << 8 | client.parity as u64)
            }
            Self::Junk(junk, _) => (None, u64::from(junk == Junk::Ascii) << 8 | endpoint as u64),
            Self::Broadcast { refused, .. } => (None, refused.into()),
            Self::Misuse(misuse) => (Some(unit), misuse.identity()),
            Self::EarlyRetry(_) | Self::Silence(_) | Self::Collision => (Some(unit), 0),
        }
    }

    pub fn words(&self, scene: Scene<'_>) -> Words {
        match *self {
            Self::Timing { timeliness, heard } => line::timing(timeliness, heard),
            Self::EarlyRetry(retry) => line::early_retry(retry),
            Self::Silence(silence) => line::silence(silence, scene),
            Self::Junk(junk, bytes) => line::junk(junk, bytes, scene),
            Self::Broadcast { applied, refused } => line::broadcast(applied, refused),
            Self::Collision => words(
                "two meters have this address, and their replies collided",
                "give each meter its own address",
            ),
            Self::Misuse(misuse) => misuse.words(),
        }
    }
}
