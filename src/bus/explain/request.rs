//! A request that a meter refused, or answered deceptively.

use super::address::{AddressMistake, RegisterRange, starting_at};
use super::explanation::{Explanation, explanation};
use crate::bus::finding::FindingKind as Kind;
use crate::bus::record::Record;
use crate::input::list;
use crate::meter::Cause;
use crate::modbus::{Exception, Request, Table, function_name};
use crate::profile::{Binding, OnWrite, Profile, Quantity, Register, Role};

#[derive(Debug, Clone, Copy)]
pub struct RequestMistake<'a> {
    profile: &'a Profile,
    function: u8,
    cause: Cause,
    was_refused: bool,
    range: Option<RegisterRange>,
    address_mistake: Option<AddressMistake<'a>>,
}

impl<'a> RequestMistake<'a> {
    pub fn new(profile: &'a Profile, record: &Record, mut cause: Cause) -> Self {
        let function = record.function();
        let range = match (Request::parse(&record.request), Table::of_function(function)) {
            (Request::BadCount { count: count @ 1.. }, Some(table))
                if cause == Cause::BadCount && !table.holds_bits() =>
            {
                cause = Cause::TooMany;
                Some((table, u16::from_be_bytes([record.request[1], record.request[2]]), count))
            }
            (request, _) => request.range(),
        };
        let range = range.map(|(table, start, count)| RegisterRange {
            table,
            start,
            count,
            writes: function > 4,
        });
        let is_alone = |range: &RegisterRange| {
            reached_alone(profile, *range).is_some() && cause == Cause::Unlisted
        };
        let address_mistake = range
            .filter(|range| !is_alone(range))
            .and_then(|range| AddressMistake::find(profile, range, cause));
        let was_refused = Exception::in_reply(&record.reply).is_some() && !record.gateway_gave_up;
        Self { profile, function, cause, was_refused, range, address_mistake }
    }

    /// `None` if it is not the master's fault.
    pub fn kind(&self) -> Option<Kind> {
        // Drivers read unlisted ranges on purpose from meters that answer them.
        let is_allowed = self.cause == Cause::Unlisted && !self.was_refused;
        Some(match (self.address_mistake, self.cause) {
            (Some(address_mistake), _) => address_mistake.kind(),
            _ if is_allowed => return None,
            (_, Cause::NotStored | Cause::Booting) => return None,
            (_, Cause::UnsupportedFunction) => Kind::UnsupportedFunction,
            (_, Cause::Malformed | Cause::BadCount | Cause::BadDiagnostics) => {
                Kind::MalformedRequest
            }
            (_, Cause::EmptyTable) => Kind::WrongTable,
            (_, Cause::TooMany) => Kind::TooManyRegisters,
            (_, Cause::OddStart) => Kind::OffByOne,
            (_, Cause::OddCount | Cause::HalfValue | Cause::SplitValue) => Kind::OddCount,
            (_, Cause::Unlisted | Cause::EndsInGap | Cause::NoSuchObject) => Kind::UnlistedAddress,
            (_, Cause::NotOneParameter | Cause::ReadOnly) => Kind::BadWrite,
            (_, Cause::BadValue) => Kind::BadValue,
            (_, Cause::Locked | Cause::WriteDisabled) => Kind::WriteLocked,
            (_, Cause::WrongPassword) => Kind::WrongPassword,
            (_, Cause::Placeholder) => Kind::PlaceholderRead,
            (_, Cause::StaleFloat(_)) => Kind::StaleFloat,
        })
    }

    /// The same mistake with another function, or about another value, is another finding.
    pub fn identity(&self) -> u64 {
        let start = self.range.map_or(0, |range| range.start);
        let address = match self.cause {
            Cause::UnsupportedFunction | Cause::TooMany => 0,
            Cause::Placeholder | Cause::HalfValue if self.address_mistake.is_none() => start & !1,
            Cause::StaleFloat(address) => address,
            _ => start,
        };
        u64::from(self.function) << 16 | u64::from(address)
    }

    pub fn explain(&self) -> Explanation {
        let quirks = &self.profile.quirks;
        let named = format!("function {:02} ({})", self.function, function_name(self.function));
        match (self.cause, self.range, self.address_mistake) {
            (Cause::Booting, ..) => {
                explanation("the meter is still booting", "try again in a few seconds")
            }
            (Cause::NotStored, ..) => explanation("the state folder could not be written", ""),
            (_, Some(range), Some(address_mistake)) => address_mistake.explain(range),
            (Cause::UnsupportedFunction, ..) => {
                explanation(format!("the meter does not serve {named}"), self.function_remedy())
            }
            (Cause::BadDiagnostics, ..) => explanation(
                "the meter does not serve this diagnostic request",
                match quirks.echo_bytes.0 {
                    Some(bytes) => format!("use sub-function 0 with exactly {bytes} data bytes"),
                    None => "use sub-function 0".into(),
                },
            ),
            (Cause::NoSuchObject, ..) => explanation(
                format!("{named} asks for an object that the meter does not have"),
                "read the basic objects 0 to 2",
            ),
            (Cause::EmptyTable, ..) => explanation(
                format!("{named} reaches a table that the meter does not have"),
                self.table_remedy(),
            ),
            (_, Some(range), None) if range.writes => self.explain_write(range),
            (_, Some(range), None) => self.explain_read(range),
            (_, None, _) => explanation(
                format!("{named} has an impossible length, count or value"),
                "check the request against the Modbus specification",
            ),
        }
    }

    fn explain_read(&self, range: RegisterRange) -> Explanation {
        let RegisterRange { table, start, count, .. } = range;
        let pair = start & !1;
        match self.cause {
            Cause::TooMany => {
                let quirks = &self.profile.quirks;
                let most = quirks.read_limit(table, start, count);
                let outcome = if quirks.max_registers_exception.0.is_some() {
                    ""
                } else {
                    ", past which it stays silent"
                };
                explanation(
                    format!(
                        "a read of {count} registers is over the meter's limit of {most}{outcome}"
                    ),
                    format!("split it into reads of at most {most}"),
                )
            }
            Cause::OddCount | Cause::HalfValue => explanation(
                format!("{range} asks for an odd count of {count}, but values take two registers"),
                format!("read {} registers from 0x{pair:04X}", count + 1),
            ),
            Cause::Placeholder => {
                let (name, remedy) = match self.first(range) {
                    Some(Register { name, address, length, .. }) => (
                        &**name,
                        format!("read {length} registers from 0x{address:04X} as one value"),
                    ),
                    None => ("a value", self.see_map()),
                };
                explanation(
                    format!(
                        "{range} asks for one register, which gets a fixed placeholder and not {name}"
                    ),
                    remedy,
                )
            }
            Cause::StaleFloat(address) => {
                let name = starting_at(self.profile, table, address).map_or("a value", |r| &r.name);
                explanation(
                    format!("{range} got {name} from the float buffer, as it was at the last read"),
                    "read another float in between, or several in one block",
                )
            }
            Cause::EndsInGap => explanation(
                format!(
                    "{range} with a count of {count} ends at an address that the meter does not list"
                ),
                "it may cross such addresses, but must end on a value",
            ),
            Cause::OddStart => explanation(
                format!("{range} starts at an odd address"),
                format!("addresses on the wire count from 0, try 0x{pair:04X}"),
            ),
            Cause::SplitValue => explanation(
                format!("{range} of {count} registers splits a value"),
                "read whole values",
            ),
            _ => self.explain_unlisted(range),
        }
    }

    fn explain_write(&self, range: RegisterRange) -> Explanation {
        let Some(register) = self.first(range) else { return self.explain_unlisted(range) };
        let Register { name, address, length, .. } = register;
        match self.cause {
            Cause::NotOneParameter => explanation(
                format!("{range} with a count of {} is not exactly one parameter", range.count),
                format!("write {name} alone, with a count of {length} at 0x{address:04X}"),
            ),
            Cause::ReadOnly => {
                explanation(format!("{range} reaches a read-only register"), self.see_map())
            }
            Cause::BadValue => explanation(
                format!(
                    "{range} gives {name} a value that it does not take{}",
                    if self.was_refused { "" } else { ", though it is acknowledged" }
                ),
                self.value_remedy(register),
            ),
            Cause::Locked => explanation(
                format!("{range} came while the meter is locked, and {name} is protected"),
                format!(
                    "write the password to {} first",
                    self.setting_place(&[Role::PasswordEntry, Role::Authorization])
                ),
            ),
            Cause::WriteDisabled => self.explain_write_enable(range),
            Cause::WrongPassword => explanation(
                format!("{range} is not the password"),
                format!(
                    "a new meter's is {}; check the word order too",
                    self.profile.quirks.password
                ),
            ),
            _ => self.explain_unlisted(range),
        }
    }

    fn explain_write_enable(&self, range: RegisterRange) -> Explanation {
        let setting = self.profile.setting(Role::WriteEnable);
        let key = setting.and_then(|index| self.profile.settings[index].allowed.first());
        let place = self.setting_place(&[Role::WriteEnable]);
        explanation(
            format!("{range} came before write enable"),
            format!("write the integer {} to {place} first", key.copied().unwrap_or(1.0)),
        )
    }

    fn explain_unlisted(&self, range: RegisterRange) -> Explanation {
        let RegisterRange { table, count, .. } = range;
        if let Some(Register { name, address, length, .. }) = reached_alone(self.profile, range) {
            return explanation(
                format!(
                    "{range} with a count of {count} reaches {name}, which is only served alone"
                ),
                format!("ask for exactly {length} at 0x{address:04X} in a request of its own"),
            );
        }
        let first_gap = first_gap(self.profile, range);
        let zeros = if self.was_refused { "" } else { " and reads as zero" };
        explanation(
            format!(
                "{range} with a count of {count} reaches {} address 0x{first_gap:04X}, which the meter does not list{zeros}",
                table.name()
            ),
            self.see_map(),
        )
    }

    fn first(&self, range: RegisterRange) -> Option<&'a Register> {
        self.profile.overlapping(range.table, range.start, range.count).first()
    }

    fn see_map(&self) -> String {
        format!("see the map with `metersim profiles {}`", self.profile.id)
    }

    /// Names the register of the first setting with one of these roles.
    fn setting_place(&self, roles: &[Role]) -> String {
        let has_role = |register: &&Register| match register.binding {
            Binding::Setting(index) => roles.contains(&self.profile.settings[index].role),
            _ => false,
        };
        match self.profile.registers.iter().find(has_role) {
            Some(Register { name, address, .. }) => format!("{name} at 0x{address:04X}"),
            None => "the meter".into(),
        }
    }

    fn function_remedy(&self) -> String {
        let served = &self.profile.quirks.functions;
        match self.function {
            6 if served.contains(&16) => "write with function 16, even for one register".into(),
            16 if served.contains(&6) => "write one register at a time with function 06".into(),
            _ => {
                let is_useful = |function: &&u8| {
                    Table::of_function(**function)
                        .is_none_or(|table| !self.profile.table(table).is_empty())
                };
                let useful = served.iter().filter(is_useful);
                format!("it serves {}", list(useful.map(|function| format!("{function:02}"))))
            }
        }
    }

    fn table_remedy(&self) -> String {
        let tables = Table::ALL.into_iter().filter(|&table| !self.profile.table(table).is_empty());
        let functions = list(tables.map(|table| format!("{:02}", table.read_function())));
        format!("read with function {functions}, and {}", self.see_map())
    }

    fn value_remedy(&self, register: &Register) -> String {
        let Binding::Setting(index) = register.binding else {
            return match (register.computed(), register.quantity(), register.on_write) {
                (Some(_), ..) => self.see_map(),
                (_, Some(Quantity::Clock(_)), _) => "write a date and time that exist".into(),
                (.., Some(OnWrite::Reset)) => "write 0".into(),
                _ => "write a value of 0 or more".into(),
            };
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

/// The first address from the start of the range that the request cannot have.
fn first_gap(profile: &Profile, range: RegisterRange) -> u32 {
    let RegisterRange { table, start, count, writes } = range;
    let listed = profile.overlapping(table, start, count);
    let is_served = |&address: &u32| {
        let holds = |row: &Register| (row.address.into()..row.end()).contains(&address);
        listed.iter().any(|row| holds(row) && (writes || row.is_readable()))
            || (!writes && profile.quirks.fill_at(table, address).is_some())
    };
    (u32::from(start)..0x1_0000).find(|address| !is_served(address)).unwrap_or(0x1_0000)
}

/// The row that is read alone, if that is what stands in the way of the range.
fn reached_alone(profile: &Profile, range: RegisterRange) -> Option<&Register> {
    let mut alone = profile.alone(range.table).iter().peekable();
    let gap = alone.peek().map(|_| first_gap(profile, range))?;
    alone.find(|row| {
        (row.address.into()..row.end()).contains(&gap)
            && gap < u32::from(range.start) + u32::from(range.count)
    })
}
