//! Profiles: TOML in, a validated and immutable description of one kind of meter out.

mod about;
mod blocks;
mod builtin;
mod compile;
mod computed;
mod counter;
mod data_type;
mod encoding;
mod file;
mod formulas;
mod library;
mod links;
mod map_builder;
mod marker;
mod meaning;
mod mechanisms;
mod options;
mod quantity;
mod quantity_names;
mod quirk_checks;
mod quirks;
mod read_rules;
mod register;
mod role;
mod row;
mod row_computed;
mod row_file;
mod ruling;
mod setting;
mod variants;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

pub use about::{About, Source, SourceKind};
pub use builtin::{builtin_ids, builtin_source, default_bus_ids};
pub use computed::{Command, Computed, Parameter};
pub use counter::{Counter, Energy, Hours, Part, Preset, TARIFFS};
pub use data_type::four_quadrant;
pub use encoding::{DataType, Encoding, Order, TypeClass};
pub use file::{Access, Applies, FORMAT, OnWrite, OptionFile, ProfileFile, Wiring};
pub use formulas::{
    AngleRange, ApparentEnergy, EnergySummation, FilterStage, PowerDemand, ReactiveSign, Summation,
};
pub use library::{Choice, Library};
pub use links::power_of_ten;
pub use marker::Marker;
pub use meaning::{CommandResult, ExportMode, Meaning, Reset, TariffMode, TotalMode};
pub use mechanisms::{InvalidWrite, MakerFunction, TariffSwitch};
pub use options::Options;
pub use quantity::{ClockPart, Demand, Quantity, Scope};
pub use quirks::{FILTER_REACH, Quirks};
pub use read_rules::{Admitted, ReadMistake, ReadRefusal, check_read, restricts_single_reads};
pub use register::{Binding, Factors, Register, RegisterValue, Shaping};
pub use role::Role;
pub use ruling::{Basis, OrNone, Ruling};
pub use setting::Setting;
pub use variants::{VARIANT_KEY, Variant};

use crate::line::{Framing, Parity};
use crate::load::Load;
use crate::modbus::Table;

#[derive(Debug)]
pub struct Profile {
    pub id: String,
    pub name: String,
    pub description: String,
    pub about: About,
    pub phases: u8,
    pub load: Arc<Load>,
    /// The options on offer, each with the value in force as its default.
    pub options: BTreeMap<String, OptionFile>,
    /// The variants on offer, inherited ones first.
    pub variants: Vec<Variant>,
    /// The one in force, or several joined by `+`.
    pub variant: Option<String>,
    pub quirks: Quirks,
    /// Each stated quirk and each note, with its basis.
    pub rulings: Vec<Ruling>,
    /// By table, then by address, but with the rows that are read alone at the end of their table.
    /// Only those may overlap others.
    pub registers: Vec<Register>,
    pub settings: Vec<Setting>,
    /// Where each table's registers begin in `registers`, and where the last ends.
    table_starts: [usize; 5],
    /// Where each table's rows that are read alone begin.
    alone_starts: [usize; 4],
    /// The positions in `registers` of the rows that others scale.
    pub scaled: Vec<usize>,
    /// The words of all registers together.
    pub image_words: usize,
    pub needs: Needs,
}

/// What a meter keeps only because its profile shows it.
#[derive(Debug, Clone, Copy)]
pub struct Needs {
    pub extra_counters: bool,
    pub phase_demand: bool,
}

impl Profile {
    pub fn table(&self, table: Table) -> &[Register] {
        &self.registers[self.table_starts[table as usize]..self.table_starts[table as usize + 1]]
    }

    /// The rows of a table that exist only for a request of exactly their address and length.
    #[inline]
    pub fn alone(&self, table: Table) -> &[Register] {
        &self.registers[self.alone_starts[table as usize]..self.table_starts[table as usize + 1]]
    }

    /// The registers that a request for `count` from `start` reaches.
    #[inline]
    pub fn overlapping(&self, table: Table, start: u16, count: u16) -> &[Register] {
        &self.registers[self.positions(table, start, count)]
    }

    #[inline]
    fn positions(&self, table: Table, start: u16, count: u16) -> Range<usize> {
        let table = table as usize;
        let (first, first_alone) = (self.table_starts[table], self.alone_starts[table]);
        let alone = &self.registers[first_alone..self.table_starts[table + 1]];
        if let Ok(index) = alone.binary_search_by_key(&(start, count), |it| (it.address, it.length))
        {
            return first_alone + index..first_alone + index + 1;
        }
        let (others, start) = (&self.registers[first..first_alone], u32::from(start));
        let from = others.partition_point(|it| it.end() <= start);
        let to = others.partition_point(|it| u32::from(it.address) < start + u32::from(count));
        first + from..first + to.max(from)
    }

    /// How this meter answers a read, by the [read rules](read_rules). The registers are those
    /// that the read overlaps, write-only ones included.
    pub fn admit_read(
        &self,
        table: Table,
        start: u16,
        count: u16,
    ) -> Result<Admitted<&[Register]>, ReadRefusal> {
        let registers = self.overlapping(table, start, count);
        let values =
            registers.iter().filter(|it| it.is_readable()).map(|it| it.address.into()..it.end());
        Ok(match check_read(&self.quirks, table, start, count, values)? {
            Admitted::Registers(()) => Admitted::Registers(registers),
            Admitted::Placeholder(word) => Admitted::Placeholder(word),
        })
    }

    /// The quirks that the profile's files state, each with its value and basis.
    pub fn stated_quirks(&self) -> impl Iterator<Item = &Ruling> {
        self.rulings.iter().filter(|ruling| !ruling.value.is_null())
    }

    pub fn register(&self, name: &str) -> Option<&Register> {
        self.registers.iter().find(|register| register.name == name)
    }

    /// The position in `settings` of the one with this role.
    pub fn setting(&self, role: Role) -> Option<usize> {
        self.settings.iter().position(|setting| setting.role == role)
    }

    /// What the register does, if it is a setting.
    pub fn role_of(&self, register: &Register) -> Option<Role> {
        if let Binding::Setting(index) = register.binding {
            Some(self.settings[index].role)
        } else {
            None
        }
    }

    /// The baud rates on offer, in order; empty if any will do.
    pub fn bauds(&self) -> Vec<u32> {
        let mut bauds = self.quirks.bauds.clone();
        if let (true, Some(index)) = (bauds.is_empty(), self.setting(Role::Baud)) {
            bauds = self.settings[index].bauds();
        }
        bauds.sort_unstable();
        bauds
    }

    /// The framings on offer; empty if any will do.
    pub fn framings(&self) -> Vec<Framing> {
        match (&self.quirks.framings[..], self.setting(Role::Framing)) {
            ([], Some(index)) => self.settings[index].framings(),
            ([], None) => self.separate_framings(),
            (stated, _) => stated.iter().filter_map(|text| Framing::parse(text)).collect(),
        }
    }

    /// What the settings for parity and stop bits can show together; empty if it has neither.
    fn separate_framings(&self) -> Vec<Framing> {
        let [parities, stops] = [Role::Parity, Role::StopBits]
            .map(|role| self.setting(role).map(|index| &self.settings[index]));
        let all = [Parity::None, Parity::Even, Parity::Odd]
            .into_iter()
            .flat_map(|parity| [1, 2].map(|stop_bits| Framing { parity, stop_bits }));
        all.filter(|framing| {
            parities.or(stops).is_some()
                && parities.is_none_or(|it| it.code_for(&Meaning::Parity(framing.parity)).is_some())
                && stops.is_none_or(|it| it.value_for(framing.stop_bits.into()).is_some())
        })
        .collect()
    }

    pub fn offers_baud(&self, baud: u32) -> bool {
        let bauds = self.bauds();
        bauds.is_empty() || bauds.contains(&baud)
    }

    pub fn offers_framing(&self, framing: Framing) -> bool {
        let framings = self.framings();
        framings.is_empty() || framings.contains(&framing)
    }
}
