//! Reads a meter's values by name, in the way that its profile says it must be read.

use std::collections::HashMap;

use super::exchange::{Answer, Master, Query};
use super::layout::{Block, Layout, can_read};
use crate::error::{Error, Result};
use crate::input::suggest;
use crate::modbus::Table;
use crate::profile::{Binding, Encoding, Meaning, Profile, Register, RegisterValue, Role};

/// The words that a device has sent, and why others are missing.
#[derive(Debug, Default)]
pub(super) struct Snapshot {
    words: HashMap<(Table, u16), u16>,
    /// Each answered read by itself, since a word can depend on the request that it came in.
    replies: Vec<(Block, Vec<u16>)>,
    refusals: Vec<(Block, Answer)>,
}

impl Snapshot {
    pub fn record(&mut self, read: Block, answer: &Answer) {
        match answer.data() {
            Some(words) => {
                let places = read.addresses().map(|address| (read.table, address));
                self.words.extend(places.zip(words.iter().copied()));
                self.replies.push((read, words.to_vec()));
            }
            None => self.refusals.push((read, answer.clone())),
        }
    }

    pub fn words(&self, block: Block) -> Option<Vec<u16>> {
        let pieced = || {
            block
                .addresses()
                .map(|address| self.words.get(&(block.table, address)).copied())
                .collect()
        };
        // A read of exactly this may have got a row that is read alone.
        self.words_from(block, |read| read.contains(block) && read != block).or_else(pieced)
    }

    /// From the latest of the replies that `is_chosen`, which must hold the block.
    fn words_from(&self, block: Block, is_chosen: impl Fn(Block) -> bool) -> Option<Vec<u16>> {
        let (read, words) = self.replies.iter().rfind(|(read, _)| is_chosen(*read))?;
        Some(
            words.get(usize::from(block.start - read.start)..)?.get(..block.count.into())?.to_vec(),
        )
    }

    pub fn words_of(&self, register: &Register) -> Option<Vec<u16>> {
        let block = Block::of(register);
        if register.alone {
            self.words_from(block, |read| read == block)
        } else {
            self.words(block)
        }
    }

    /// Takes a value and its scale factor from one reply if it can, since they move together.
    pub fn value(
        &self,
        profile: &Profile,
        register: &Register,
        reversed: bool,
    ) -> Option<RegisterValue> {
        let span = span_with_exponent(profile, register);
        let words_of = |row: &Register| {
            let block = Block::of(row);
            let span = span.filter(|span| span.contains(block));
            span.and_then(|span| self.words_from(block, |read| read.contains(span)))
                .or_else(|| self.words_of(row))
        };
        let factor = register.factor(|index| {
            let row = &profile.registers[index];
            // A factor that cannot be read is one that the manual states.
            let stated =
                || if let Binding::Wave(wave) = &row.binding { wave.constant() } else { None };
            words_of(row).and_then(|words| row.decode(&words, reversed).number()).or_else(stated)
        })?;
        Some(register.decode_scaled(&words_of(register)?, reversed, factor))
    }

    pub fn why_missing(&self, block: Block) -> String {
        let holds_some = |read: &Block| {
            read.table == block.table && read.start <= block.last() && block.start <= read.last()
        };
        match self.refusals.iter().rev().find(|(read, _)| holds_some(read)) {
            Some((_, answer)) => answer.to_string(),
            None => "the profile's quirks allow no read of it".into(),
        }
    }

    /// Why `value` gives none.
    pub fn why_no_value(&self, register: &Register) -> String {
        match self.words_of(register) {
            Some(_) => "no value for its scale factor".into(),
            None => self.why_missing(Block::of(register)),
        }
    }

    /// Whether the device refused a read of exactly this.
    pub fn was_refused(&self, block: Block) -> bool {
        self.refusals.iter().any(|(read, answer)| *read == block && !answer.is_silent())
    }

    /// What a register measures, in its quantity's own unit.
    pub fn measurement(&self, register: &Register, reversed: bool) -> Option<f64> {
        let Binding::Quantity { factor, .. } = register.binding else { return None };
        // A row with a sign, codes or a scale factor of its own does not show the meter's formulas.
        let is_plain = register.shaping.is_none()
            && register.scaling.is_none()
            && !register.encoding.data_type.is_four_quadrant();
        let value =
            register.decode(&self.words_of(register).filter(|_| is_plain)?, reversed).number()?;
        Some(value / factor).filter(|value| value.is_finite())
    }

    pub fn setting(&self, profile: &Profile, role: Role, reversed: bool) -> Option<f64> {
        let register = setting_register(profile, role)?;
        register.decode(&self.words_of(register)?, reversed).number()
    }

    /// Whether the meter has been told to swap the words of its floats.
    pub fn is_reversed(&self, profile: &Profile) -> bool {
        self.setting(profile, Role::WordOrder, true) == Some(2.0)
    }

    fn counts_in_kilo(&self, profile: &Profile) -> bool {
        let code = self.setting(profile, Role::EnergyPrefix, self.is_reversed(profile));
        let setting = profile.setting(Role::EnergyPrefix).map(|index| &profile.settings[index]);
        setting.zip(code).and_then(|(setting, code)| setting.meaning(code))
            == Some(&Meaning::Kilo(true))
    }
}

/// The addresses from a register to its power of ten, if it has one in the same table.
fn span_with_exponent(profile: &Profile, register: &Register) -> Option<Block> {
    let exponent = &profile.registers[register.scaling.as_ref()?.exponent.as_ref()?.index];
    let (start, end) = (register.address.min(exponent.address), register.end().max(exponent.end()));
    Block::between(register.table, start, end)
        .filter(|_| exponent.table == register.table && !exponent.alone && !register.alone)
}

/// The further reads that it takes for each of `registers` to come with its power of ten.
pub(super) fn reads_with_exponents<'a>(
    profile: &Profile,
    layout: &Layout,
    registers: impl Iterator<Item = &'a Register>,
    planned: &[Block],
) -> Vec<Block> {
    let mut spans: Vec<Block> =
        registers.filter_map(|it| span_with_exponent(profile, it)).collect();
    spans.sort_unstable_by_key(|span| std::cmp::Reverse(span.count));
    let mut reads = Vec::new();
    for span in spans {
        if !planned.iter().chain(&reads).any(|read: &Block| read.contains(span)) {
            reads.extend(layout.read_for(&profile.quirks, span));
        }
    }
    reads
}

fn setting_register(profile: &Profile, role: Role) -> Option<&Register> {
    let index = profile.setting(role)?;
    profile.registers.iter().find(|register| {
        matches!(register.binding, Binding::Setting(own) if own == index)
            && can_read(profile, register)
    })
}

#[derive(Debug)]
pub struct Reading<'a> {
    pub register: &'a Register,
    /// The value, or why there is none.
    pub value: Result<RegisterValue, String>,
    pub unit: String,
    /// What a setting's code, or a marker, stands for.
    pub meaning: Option<&'a str>,
}

/// The registers to show, and the requests that fetch them.
pub struct Poll<'a> {
    profile: &'a Profile,
    shown: Vec<&'a Register>,
    reads: Vec<Block>,
}

impl<'a> Poll<'a> {
    /// `names` may hold `*`. With none, every readable register is shown.
    pub fn new(profile: &'a Profile, names: &[String]) -> Result<Self> {
        let readable: Vec<&Register> =
            profile.registers.iter().filter(|register| can_read(profile, register)).collect();
        let mut shown = if names.is_empty() { readable.clone() } else { Vec::new() };
        for name in names {
            let mut named = readable.clone();
            named.retain(|register| matches_pattern(name, &register.name));
            if named.is_empty() {
                let help = suggest(name, readable.iter().map(|register| register.name.as_str()));
                let id = &profile.id;
                return Err(Error::not_found(format!(
                    "{id} has no readable register `{}`; {help}",
                    name.escape_debug()
                )));
            }
            named.retain(|register| shown.iter().all(|earlier| earlier.name != register.name));
            shown.extend(named);
        }

        let is_float = |register: &&Register| register.encoding.data_type.is_float();
        let has_floats = shown.iter().any(is_float);
        let mut needed = shown.clone();
        let links =
            shown.iter().flat_map(|register| &register.scaling).flat_map(|scaling| scaling.links());
        needed.extend(
            links.map(|link| &profile.registers[link.index]).filter(|row| can_read(profile, row)),
        );
        if shown.iter().any(|register| register.is_counter()) {
            needed.extend(setting_register(profile, Role::EnergyPrefix));
        }
        if needed.iter().any(is_float) {
            needed.extend(setting_register(profile, Role::WordOrder));
        }
        // Every poll begins with the first float and ends with another, so that the buffer never
        // holds the float that is asked for next, whichever run of the program asked last.
        if has_floats && profile.quirks.float_buffer {
            needed.extend(readable.iter().copied().filter(is_float).take(2));
        }
        let mut wanted: Vec<Block> = needed.into_iter().map(Block::of).collect();
        wanted.sort_unstable();
        wanted.dedup();
        let layout = Layout::of(profile);
        let mut reads = layout.plan(&profile.quirks, &wanted);
        reads.extend(reads_with_exponents(profile, &layout, shown.iter().copied(), &reads));
        Ok(Self { profile, shown, reads })
    }

    /// Fails if the device is silent. A refused read leaves only its own values out.
    pub fn run(&self, master: &mut Master) -> Result<Vec<Reading<'a>>> {
        let mut snapshot = Snapshot::default();
        for &read in &self.reads {
            snapshot.record(read, &master.require(Query::Read(read))?);
        }
        let profile = self.profile;
        let (reversed, kilo) = (snapshot.is_reversed(profile), snapshot.counts_in_kilo(profile));
        let reading = |&register: &&'a Register| {
            let value = snapshot.value(profile, register, reversed);
            let Encoding { unavailable, overflow, .. } = register.encoding;
            let meaning = match (&register.binding, value.as_ref().and_then(RegisterValue::number))
            {
                (&Binding::Setting(index), Some(code)) => profile.settings[index].label(code),
                (_, Some(number)) if number.is_nan() && unavailable.is_some() => {
                    Some("not available")
                }
                (_, Some(f64::INFINITY)) if overflow.is_some() => Some("overflow"),
                _ => None,
            };
            let value = value.ok_or_else(|| snapshot.why_no_value(register));
            Reading { register, value, unit: register.unit_with_prefix(kilo), meaning }
        };
        Ok(self.shown.iter().map(reading).collect())
    }
}

/// A register's value for people to read, without the digits that scaling in binary adds.
pub fn tidied(register: &Register, value: &RegisterValue) -> RegisterValue {
    let Some(number) = value.number() else { return value.clone() };
    // Two words hold ten digits at most, and an `f64` is sure of fifteen.
    let digits = if register.length <= 2 { 11 } else { 15 };
    RegisterValue::Number(format!("{number:.*e}", digits - 1).parse().unwrap_or(number))
}

/// `*` stands for any text, and letter case does not matter.
fn matches_pattern(pattern: &str, name: &str) -> bool {
    let (pattern, name) = (pattern.to_lowercase(), name.to_lowercase());
    let Some((head, tail)) = pattern.split_once('*') else { return pattern == name };
    let (middle, last) = tail.rsplit_once('*').unwrap_or(("", tail));
    let between = name.strip_prefix(head).and_then(|rest| rest.strip_suffix(last));
    between.is_some_and(|between| {
        middle.split('*').try_fold(between, |rest, piece| Some(rest.split_once(piece)?.1)).is_some()
    })
}
