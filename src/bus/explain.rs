//! Puts into words why an exchange went as it did, and what the master should do instead.

use std::time::Duration;

use super::findings::FindingKind as Kind;
use super::framer::Junk;
use super::journal::{Entry, Fate, Silence, Timeliness};
use super::port::Endpoint;
use crate::input::list;
use crate::meter::Cause;
use crate::modbus::{Request, Table, function_name, rtu};
use crate::profile::{Binding, Profile, Register, Role};

#[derive(Debug)]
pub struct Diagnosis {
    /// `None` if it is not the master's fault.
    pub kind: Option<Kind>,
    pub what: String,
    pub remedy: String,
    /// The same mistake at another address, or with another function, is another finding.
    pub about_request: bool,
}

impl Diagnosis {
    pub fn new(kind: Kind, what: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { kind: Some(kind), what: what.into(), remedy: remedy.into(), about_request: false }
    }

    fn blameless(what: impl Into<String>) -> Self {
        Self { kind: None, what: what.into(), remedy: String::new(), about_request: false }
    }
}

pub fn millis(duration: Duration) -> String {
    format!("{} ms", (duration.as_secs_f64() * 1e4).round() / 10.0)
}

pub struct Scene<'a> {
    pub entry: &'a Entry,
    pub profile: Option<&'a Profile>,
    /// The units in use on the bus.
    pub units: &'a [u8],
    pub addresses: &'a [(Endpoint, String)],
}

impl Scene<'_> {
    pub fn timing(&self) -> Option<Diagnosis> {
        let unheard = match self.entry.fate {
            Fate::Silent(Silence::Untimely) => ", so it was not heard",
            Fate::Silent(_) | Fate::Broadcast { .. } => return None,
            _ => "",
        };
        Some(match self.entry.timeliness {
            Timeliness::Good => return None,
            Timeliness::Resting { waited, needed, own } => {
                let whose = if own { "its own" } else { "another meter's" };
                let what = format!(
                    "a request came {} after {whose} reply, inside its rest period{unheard}",
                    millis(waited)
                );
                Diagnosis::new(
                    Kind::RestPeriod,
                    what,
                    format!("wait {} after {whose} reply", millis(needed)),
                )
            }
            Timeliness::RunTogether { waited, needed } => {
                let what = format!(
                    "a request came {} after the last frame and ran into it{unheard}",
                    millis(waited)
                );
                Diagnosis::new(
                    Kind::FrameGap,
                    what,
                    format!("leave 3.5 characters of silence ({}) between frames", millis(needed)),
                )
            }
            Timeliness::Interrupted { gap, limit } => {
                let what = format!("a request paused for {} in the middle{unheard}", millis(gap));
                Diagnosis::new(
                    Kind::FrameGap,
                    what,
                    format!("send each frame in one write; the meter allows {}", millis(limit)),
                )
            }
        })
    }

    pub fn fate(&self) -> Option<Diagnosis> {
        Some(match self.entry.fate {
            Fate::Answered(cause) => Diagnosis {
                about_request: true,
                ..Refused { profile: self.profile?, pdu: &self.entry.request }.explain(cause?)
            },
            Fate::Collision => Diagnosis::new(
                Kind::DuplicateUnit,
                "two meters have this address, and their replies collided",
                "give each meter its own address",
            ),
            Fate::Broadcast { applied: 0, refused: false } => Diagnosis::new(
                Kind::BroadcastIgnored,
                "no meter on this bus took the broadcast",
                "write to each meter at its own address",
            ),
            Fate::Broadcast { applied: 0, refused: true } => Diagnosis::new(
                Kind::BroadcastIgnored,
                "every meter that heard the broadcast refused the write",
                "send it to one meter to see the exception",
            ),
            Fate::Broadcast { applied, .. } => Diagnosis::blameless(format!(
                "broadcast, applied by {applied} and answered by none"
            )),
            Fate::Silent(silence) => self.silence(silence)?,
            Fate::Junk(junk) => self.junk(junk),
        })
    }

    fn silence(&self, silence: Silence) -> Option<Diagnosis> {
        let units = || {
            let runs = self.units.chunk_by(|a, b| b - a <= 1).map(|run| match run {
                [first, .., last] => format!("{first}-{last}"),
                _ => list(run),
            });
            format!("the units on this bus are {}", list(runs))
        };
        Some(match silence {
            Silence::Absent => {
                Diagnosis::new(Kind::AbsentUnit, "no meter has this address", units())
            }
            Silence::BroadcastRead => Diagnosis::new(
                Kind::AbsentUnit,
                "this is the broadcast address, which is never answered",
                units(),
            ),
            Silence::WrongBaud { client, meter } => Diagnosis::new(
                Kind::WrongBaud,
                format!(
                    "the request was sent at {client} baud, but the meter listens at {meter} baud"
                ),
                self.line_remedy(&format!("{meter} baud")),
            ),
            Silence::WrongParity { client, data_bits, meter } => Diagnosis::new(
                Kind::WrongParity,
                format!(
                    "the request was sent as {data_bits}{}, but the meter's parity setting is {meter}",
                    &client.to_string()[1..]
                ),
                self.line_remedy(&meter.to_string()),
            ),
            Silence::Untimely => return None,
            Silence::NotOurs => Diagnosis::blameless("not a simulated unit"),
            Silence::PoweredOff => Diagnosis::blameless("the meter has no power"),
            Silence::Busy => Diagnosis::blameless("the meter was still answering the same request"),
            Silence::TooSlow => {
                Diagnosis::blameless("the meter's latency is longer than the gateway's timeout")
            }
            Silence::Injected => Diagnosis::blameless("an injected fault lost the request"),
            Silence::Disconnected => {
                Diagnosis::blameless("an injected fault closed the connection")
            }
        })
    }

    fn line_remedy(&self, setting: &str) -> String {
        match self.entry.endpoint {
            Endpoint::Pty | Endpoint::Rfc2217 => format!("open the port at {setting}"),
            _ => format!(
                "this endpoint keeps the bus's settings; reach the meter at {setting} over RFC 2217"
            ),
        }
    }

    fn junk(&self, junk: Junk) -> Diagnosis {
        let (bytes, here) = (&self.entry.request, self.entry.endpoint);
        match junk {
            Junk::OtherFraming => {
                let (sent, wanted, right) = match here {
                    Endpoint::Tcp => ("an RTU", "Modbus TCP", Endpoint::RtuTcp),
                    _ => ("a Modbus TCP", "RTU", Endpoint::Tcp),
                };
                let elsewhere = match self.addresses.iter().find(|(endpoint, _)| *endpoint == right)
                {
                    Some((_, address)) => {
                        format!("connect to {address}, the {} port", right.title())
                    }
                    None => format!("open a port for it with --{}", right.key().replace('_', "-")),
                };
                let what = format!("{sent} frame arrived on the {} endpoint", here.title());
                Diagnosis::new(
                    Kind::WrongFraming,
                    what,
                    format!("{elsewhere}, or switch the client to {wanted} framing"),
                )
            }
            Junk::BadCrc => {
                let mut right = Vec::new();
                if let [unit, pdu @ .., _, _] = &bytes[..] {
                    rtu::encode(*unit, pdu, &mut right);
                }
                let tail =
                    |frame: &[u8]| crate::modbus::hex(&frame[frame.len().saturating_sub(2)..]);
                let what =
                    format!("a request ends in {}, but its CRC is {}", tail(bytes), tail(&right));
                Diagnosis::new(Kind::BadCrc, what, "use CRC-16/MODBUS, and send its low byte first")
            }
            Junk::Unfinished if bytes.len() > 1 => Diagnosis::new(
                Kind::FrameGap,
                format!("a request stopped after {} bytes, and was dropped", bytes.len()),
                "send each frame whole, in one write",
            ),
            Junk::Garbage if bytes.starts_with(b":") && bytes.ends_with(b"\r\n") => Diagnosis::new(
                Kind::WrongFraming,
                "a Modbus ASCII frame arrived",
                "switch the client to RTU framing",
            ),
            Junk::Unfinished | Junk::Garbage => Diagnosis::new(
                Kind::Garbage,
                format!("{} bytes that are no request were dropped", bytes.len()),
                "check the client's protocol and port",
            ),
        }
    }
}

/// A request that a meter refused or answered deceptively.
struct Refused<'a> {
    profile: &'a Profile,
    pdu: &'a [u8],
}

impl Refused<'_> {
    fn explain(&self, cause: Cause) -> Diagnosis {
        let quirks = &self.profile.quirks;
        let function = self.pdu.first().copied().unwrap_or(0);
        let named = format!("function {function:02} ({})", function_name(function));
        match (cause, Request::parse(self.pdu)) {
            (Cause::UnsupportedFunction, _) => {
                let remedy = match function {
                    6 if quirks.functions.contains(&16) => {
                        "write with function 16, even for one register".into()
                    }
                    16 if quirks.functions.contains(&6) => {
                        "write one register at a time with function 06".into()
                    }
                    _ => format!(
                        "it serves {}",
                        list(quirks.functions.iter().map(|function| format!("{function:02}")))
                    ),
                };
                Diagnosis::new(
                    Kind::UnsupportedFunction,
                    format!("the meter does not serve {named}"),
                    remedy,
                )
            }
            (Cause::BadDiagnostics, _) => {
                let length = quirks
                    .echo_bytes
                    .0
                    .map_or_else(String::new, |bytes| format!(" with exactly {bytes} data bytes"));
                Diagnosis::new(
                    Kind::MalformedRequest,
                    "the meter does not serve this diagnostic request",
                    format!("use sub-function 0{length}"),
                )
            }
            (Cause::BadCount, Request::BadCount { count: count @ 1.. }) if function > 2 => {
                self.too_many(count)
            }
            (Cause::EmptyTable, request) if request.range().is_none() => Diagnosis::new(
                Kind::WrongTable,
                format!("{named} reaches a table that the meter does not have"),
                self.see_map(),
            ),
            (_, request) => match request.range() {
                Some((table, start, count)) => {
                    Span { profile: self.profile, table, start, count, writes: function > 4 }
                        .explain(cause, self)
                }
                None => Diagnosis::new(
                    Kind::MalformedRequest,
                    format!("{named} has an impossible length, count or value"),
                    "check the request against the Modbus specification",
                ),
            },
        }
    }

    fn too_many(&self, count: u16) -> Diagnosis {
        let most = self.profile.quirks.max_registers;
        Diagnosis::new(
            Kind::TooManyRegisters,
            format!("a read of {count} registers is over the meter's limit of {most}"),
            format!("split it into reads of at most {most}"),
        )
    }

    fn see_map(&self) -> String {
        format!("see the map with `metersim profiles {}`", self.profile.id)
    }
}

/// The registers that a read or write asked for.
struct Span<'a> {
    profile: &'a Profile,
    table: Table,
    start: u16,
    count: u16,
    writes: bool,
}

impl Span<'_> {
    fn starting_at(&self, table: Table, address: Option<u16>) -> Option<&Register> {
        self.profile
            .overlapping(table, address?, 1)
            .first()
            .filter(|register| Some(register.address) == address)
    }

    fn request(&self) -> String {
        format!("{} at 0x{:04X}", if self.writes { "write" } else { "read" }, self.start)
    }

    fn explain(&self, cause: Cause, refused: &Refused<'_>) -> Diagnosis {
        let Self { profile, table, start, count, .. } = *self;
        let first = profile.overlapping(table, start, count).first();
        let name = first.map_or("this address", |register| &register.name);
        let request = self.request();
        let register_for = |roles: &[Role]| {
            let has_role = |register: &&Register| matches!(register.binding, Binding::Setting(index) if roles.contains(&profile.settings[index].role));
            profile.registers.iter().find(has_role).map_or_else(
                || "the meter".into(),
                |register| format!("{} at 0x{:04X}", register.name, register.address),
            )
        };
        let addressing = matches!(
            cause,
            Cause::OddStart
                | Cause::SplitValue
                | Cause::Unlisted
                | Cause::EmptyTable
                | Cause::NotOneParameter
        );
        if let Some(diagnosis) = self.misaddressed(cause).filter(|_| addressing) {
            return diagnosis;
        }
        let (kind, what, remedy) = match cause {
            Cause::TooMany => return refused.too_many(count),
            Cause::NotStored => {
                return Diagnosis::blameless("the state folder could not be written");
            }
            Cause::OddCount | Cause::HalfValue => (
                Kind::OddCount,
                format!(
                    "{request} asks for an odd count of {count}, but values take two registers"
                ),
                format!("read {}", count + 1),
            ),
            Cause::Placeholder => (
                Kind::PlaceholderRead,
                format!(
                    "{request} asks for one register, which gets a fixed placeholder and not {name}"
                ),
                format!("read two registers from 0x{:04X} as one float", start & !1),
            ),
            Cause::StaleFloat(address) => {
                let name =
                    self.starting_at(table, Some(address)).map_or(name, |register| &register.name);
                (
                    Kind::StaleFloat,
                    format!(
                        "{request} got {name} from the float buffer, as it was at the last read"
                    ),
                    "read another float in between, or several in one block".into(),
                )
            }
            Cause::OddStart => (
                Kind::OffByOne,
                format!("{request} starts at an odd address"),
                format!("addresses on the wire count from 0, try 0x{:04X}", start & !1),
            ),
            Cause::SplitValue => (
                Kind::OddCount,
                format!("{request} of {count} registers splits a value"),
                "read whole values".into(),
            ),
            Cause::NotOneParameter => (
                Kind::BadWrite,
                format!("{request} of {count} registers is not exactly one parameter"),
                first.map_or_else(String::new, |register| {
                    format!(
                        "write {name} alone, with a count of {} at 0x{:04X}",
                        register.length, register.address
                    )
                }),
            ),
            Cause::ReadOnly => (
                Kind::BadWrite,
                format!("{request} reaches a read-only register"),
                refused.see_map(),
            ),
            Cause::BadValue => (
                Kind::BadValue,
                format!("{request} gives {name} a value that it does not take"),
                self.value_remedy(first),
            ),
            Cause::Locked => (
                Kind::WriteLocked,
                format!("{request} came while the meter is locked, and {name} is protected"),
                format!(
                    "write the password to {} first",
                    register_for(&[Role::PasswordEntry, Role::Authorization])
                ),
            ),
            Cause::WriteDisabled => {
                let key = profile
                    .setting(Role::WriteEnable)
                    .and_then(|index| profile.settings[index].allowed.first());
                let remedy = format!(
                    "write the integer {} to {} first",
                    key.copied().unwrap_or(1.0),
                    register_for(&[Role::WriteEnable])
                );
                (Kind::WriteLocked, format!("{request} came before write enable"), remedy)
            }
            Cause::WrongPassword => (
                Kind::WrongPassword,
                format!("{request} is not the password"),
                format!("a new meter's is {}; check the word order too", profile.quirks.password),
            ),
            Cause::EmptyTable => (
                Kind::WrongTable,
                format!(
                    "{request} is in the {} table, which the meter does not have",
                    table.name()
                ),
                refused.see_map(),
            ),
            _ => (
                Kind::UnlistedAddress,
                format!(
                    "{request} of {count} reaches {} addresses that the meter does not list",
                    table.name()
                ),
                refused.see_map(),
            ),
        };
        Diagnosis::new(kind, what, remedy)
    }

    /// The usual ways of getting an address wrong.
    fn misaddressed(&self, cause: Cause) -> Option<Diagnosis> {
        let request = self.request();
        // Some clients subtract one from what the user types, so 30000 arrives for 30001.
        let numbered = [
            (Table::Input, 30_001),
            (Table::Holding, 40_001),
            (Table::Input, 30_000),
            (Table::Holding, 40_000),
        ];
        if let Some(meant) = numbered.into_iter().find_map(|(table, base)| {
            self.starting_at(table, self.start.checked_sub(base).filter(|&at| at < 9999))
        }) {
            let what = format!("{request} sends the manual's number {} as the address", self.start);
            let remedy = format!(
                "{} is at 0x{:04X} on the wire, with function {:02}",
                meant.name,
                meant.address,
                meant.table.read_function()
            );
            return Some(Diagnosis::new(Kind::ManualNumber, what, remedy));
        }
        let other = if self.table == Table::Input { Table::Holding } else { Table::Input };
        let is_empty_here = self.profile.overlapping(self.table, self.start, self.count).is_empty();
        if let Some(meant) = self
            .starting_at(other, Some(self.start))
            .filter(|_| is_empty_here && cause != Cause::OddStart)
        {
            let what = format!(
                "{request} is in the {} table, but {} is in the {} table",
                self.table.name(),
                meant.name,
                other.name()
            );
            let remedy = if self.writes {
                "it cannot be written".into()
            } else {
                format!("use function {:02}", other.read_function())
            };
            return Some(Diagnosis::new(Kind::WrongTable, what, remedy));
        }
        let meant = self.starting_at(self.table, self.start.checked_sub(1))?;
        let shifted = self.profile.overlapping(self.table, meant.address, self.count);
        let fits = shifted.iter().map(|register| u32::from(register.length)).sum::<u32>()
            == u32::from(self.count);
        let what = match meant.length {
            1 if fits => format!("{request} is one past {}", meant.name),
            1 => return None,
            _ => format!("{request} splits {}", meant.name),
        };
        Some(Diagnosis::new(
            Kind::OffByOne,
            what,
            format!("addresses on the wire count from 0, try 0x{:04X}", meant.address),
        ))
    }

    fn value_remedy(&self, register: Option<&Register>) -> String {
        let Some((register, &Binding::Setting(index))) =
            register.map(|register| (register, &register.binding))
        else {
            return "write a value of 0 or more".into();
        };
        let setting = &self.profile.settings[index];
        let expected = match (setting.role, setting.magic) {
            (Role::WordOrder, Some(magic)) => magic.to_string(),
            (Role::DemandSlide, _) => format!("{}, below the demand period", setting.expectation()),
            _ => setting.expectation(),
        };
        format!(
            "it must be {expected}, sent as {} in the meter's word order",
            register.encoding.data_type.name()
        )
    }
}
