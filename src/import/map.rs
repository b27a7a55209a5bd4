//! Puts the rows in order, binds and names them, and leaves out what no profile could hold.

use std::collections::{BTreeMap, HashSet};

use super::bind::{Meaning, bind};
use super::entry::Entry;
use super::spelling::{Words, shorten, unaccented};
use super::unit::Unit;
use super::{Choices, Remarks};
use crate::modbus::{MAX_READ_REGISTERS, Table};
use crate::profile::{Access, Order, Quantity};

const MAX_VALUES: usize = 20_000;
const LONGEST_NAME: usize = 48;

#[derive(Debug)]
pub enum Source {
    Quantity(String),
    /// The meter's own Modbus address.
    Unit,
    Unbound,
}

#[derive(Debug)]
pub struct Row {
    pub entry: Entry,
    pub name: String,
    pub unit: String,
    pub source: Source,
    /// What `{n}` runs over, in a row of several values.
    pub repeat: Option<(u16, u16)>,
}

#[derive(Debug)]
pub struct Map {
    pub rows: Vec<Row>,
    pub is_single_phase: bool,
    /// For the rows that state none.
    pub word_order: Order,
}

impl Entry {
    pub fn is_writable(&self) -> bool {
        let access = self.access.or((self.table == Table::Coil).then_some(Access::ReadWrite));
        matches!(self.table, Table::Holding | Table::Coil)
            && access.is_some_and(|access| access != Access::Read)
    }

    fn values(&self) -> u16 {
        self.data_type.words().map_or(1, |words| self.length / words)
    }

    fn number(&self) -> String {
        self.table.manual_number(self.address)
    }
}

pub fn build(entries: Vec<Entry>, choices: &Choices, remarks: &mut Remarks) -> Map {
    let entries = place(entries, remarks);
    let as_one_phase: Vec<_> = entries.iter().filter_map(|entry| meaning(entry, true)).collect();
    let has = |parts: &[&str]| {
        as_one_phase.iter().any(|meaning| parts.iter().any(|part| meaning.quantity.contains(part)))
    };
    let is_single_phase = has(&["_l1"]) && !has(&["_l2", "_l3", "_l12", "_ll", "current_n"]);
    if is_single_phase {
        remarks.note("No row names a second phase, so the meter has one.");
    }

    let (mut rows, mut names) = (Vec::<Row>::new(), HashSet::new());
    for entry in entries {
        let has_unit_setting = || rows.iter().any(|row| matches!(row.source, Source::Unit));
        let (source, unit, orders) = match bound(&entry, is_single_phase, remarks) {
            Some((quantity, unit, orders)) => (Source::Quantity(quantity), unit, orders),
            None if is_own_address(&entry) && !has_unit_setting() => {
                (Source::Unit, String::new(), None)
            }
            None => {
                let label =
                    Some(entry.label()).filter(|label| label.contains(char::is_alphanumeric));
                let label = shorten(label.unwrap_or("(no description)"), 70);
                remarks.unbound.push((entry.line, format!("{} {label}", entry.number())));
                let unit =
                    Unit::parse(&entry.unit).map_or_else(|| shorten(&entry.unit, 16), Unit::symbol);
                (Source::Unbound, unit, None)
            }
        };
        let repeat = orders.or((entry.values() > 1).then(|| (1, entry.values())));
        let name = unique_name(&entry, &source, repeat, &mut names);
        rows.push(Row { entry, name, unit, source, repeat });
    }
    note_missing_scales(&rows, remarks);
    let word_order = word_order(&rows, choices, remarks);
    Map { rows, is_single_phase, word_order }
}

/// By table and address. Of two rows that overlap, the one further up in the file stays.
fn place(entries: Vec<Entry>, remarks: &mut Remarks) -> Vec<Entry> {
    let (mut placed, mut values) = (BTreeMap::<(Table, u32), Entry>::new(), 0);
    for entry in entries {
        let (start, end) =
            (u32::from(entry.address), u32::from(entry.address) + u32::from(entry.length));
        let before = placed.range((entry.table, 0)..(entry.table, end)).next_back();
        let clash = before.filter(|((_, at), other)| at + u32::from(other.length) > start);
        let why = match clash.map(|(_, other)| other) {
            // A page break may repeat a row.
            Some(other) if other.address == entry.address && other.label() == entry.label() => {
                continue;
            }
            Some(other) => format!("it overlaps the row at line {}", other.line),
            None if end > 0x1_0000 => "it runs past the last address".into(),
            None if entry.values() == 1 && entry.length > MAX_READ_REGISTERS => {
                format!("it is longer than {MAX_READ_REGISTERS} registers")
            }
            None => {
                values += usize::from(entry.values());
                placed.insert((entry.table, start), entry);
                continue;
            }
        };
        let label = shorten(entry.label(), 70);
        remarks.skipped.push((entry.line, format!("{why}: {} {label}", entry.number())));
    }
    if values > MAX_VALUES {
        remarks.ask(format!("has more than the limit of {MAX_VALUES} values"));
        return Vec::new();
    }
    placed.into_values().collect()
}

fn meaning(entry: &Entry, is_single_phase: bool) -> Option<Meaning> {
    let is_measurable = entry.data_type.is_number() && !entry.table.holds_bits();
    if !is_measurable || entry.access == Some(Access::Write) {
        return None;
    }
    let unit = Unit::parse(&entry.unit);
    if let Some(exact) = [&entry.quantity, &entry.name]
        .into_iter()
        .find(|name| Quantity::parse(name).is_some() && name.contains('_'))
    {
        return Some(Meaning { quantity: exact.clone(), orders: None, unit });
    }
    // A bare "System power" among the settings is a rating.
    let is_rating = |text: &str| Words::of(text).has("nominal|rated");
    if is_rating(&entry.notes) && entry.unit.is_empty()
        || is_rating(&shorten(&entry.description, 12))
    {
        return None;
    }
    let labels = [&entry.quantity, &entry.name, &entry.description];
    labels
        .into_iter()
        .filter(|label| label.len() <= 120)
        .find_map(|label| bind(label, unit, is_single_phase))
}

type Bound = (String, String, Option<(u16, u16)>);

/// The quantity, its unit and any orders of harmonics, if the row's unit and length allow them.
fn bound(entry: &Entry, is_single_phase: bool, remarks: &mut Remarks) -> Option<Bound> {
    let meaning = meaning(entry, is_single_phase)?;
    let quantity = meaning.sample()?;
    let values = meaning.orders.map_or(1, |(first, last)| last - first + 1);
    if values != entry.values() {
        return None;
    }
    let (own, line) = (quantity.unit(), entry.line);
    let stated = meaning.unit.map(Unit::symbol).filter(|unit| !unit.is_empty());
    let unit = match stated {
        Some(unit) if quantity.factor_to(&unit).is_some() => unit,
        Some(unit) if own.is_empty() => {
            remarks.note(format!(
                "Line {line}: {} has no unit, so {unit} was left out.",
                meaning.quantity
            ));
            String::new()
        }
        Some(_) => return None,
        None => {
            if own.contains(['W', 'h']) || ["var", "VA"].contains(&own) {
                remarks.note(format!("Line {line} gives no known unit, and was taken as {own}."));
            }
            own.to_owned()
        }
    };
    Some((meaning.quantity, unit, meaning.orders))
}

fn is_own_address(entry: &Entry) -> bool {
    const NAMES: &str = "modbus address|slave address|device address|meter address|\
        communication address|slave id|modbus id|meter id|unit id|network node|modbus node|node address";
    let is_plain = entry.table == Table::Holding && entry.values() == 1 && entry.factor.is_none();
    is_plain
        && entry.data_type.is_number()
        && entry.is_writable()
        && [&entry.name, &entry.description].iter().any(|label| Words::of(label).is(NAMES))
}

fn unique_name(
    entry: &Entry,
    source: &Source,
    repeat: Option<(u16, u16)>,
    taken: &mut HashSet<String>,
) -> String {
    let is_identifier = (1..=LONGEST_NAME).contains(&entry.name.len())
        && entry.name.starts_with(|c: char| c.is_ascii_lowercase())
        && entry.name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_');
    let mut name = match source {
        _ if is_identifier && !entry.description.is_empty() && repeat.is_none() => {
            entry.name.clone()
        }
        Source::Quantity(quantity) => quantity.clone(),
        Source::Unit => "address".into(),
        Source::Unbound => {
            let label = unaccented(entry.label());
            let words = label
                .split(|c: char| !c.is_alphanumeric())
                .filter(|word| !word.is_empty() && word.is_ascii());
            let slug = words.take(6).collect::<Vec<_>>().join("_");
            let slug = &slug[..slug.floor_char_boundary(LONGEST_NAME)];
            let slug =
                if slug.is_empty() { format!("register_{}", entry.number()) } else { slug.into() };
            if repeat.is_some() { slug + "_{n}" } else { slug }
        }
    };
    let expand = |name: &str| -> Vec<String> {
        let (first, last) = repeat.unwrap_or((0, 0));
        (first..=last).map(|n| name.replace("{n}", &n.to_string())).collect()
    };
    let stem = name.clone();
    for attempt in 0.. {
        if expand(&name).iter().all(|name| !taken.contains(name)) {
            break;
        }
        let tail = if attempt == 0 { String::new() } else { format!("_{attempt}") };
        name = format!("{stem}_{}{tail}", entry.number());
    }
    taken.extend(expand(&name));
    name
}

fn note_missing_scales(rows: &[Row], remarks: &mut Remarks) {
    let mut integers = rows.iter().filter(|row| {
        let is_reading = matches!(&row.source, Source::Quantity(name) if name != "serial_number");
        is_reading && row.entry.data_type.limits().is_some()
    });
    if integers.clone().next().is_some() && integers.all(|row| row.entry.factor.is_none()) {
        remarks.note("No integer reading has a factor, so each counts whole units; add `scale` where that is wrong.");
    }
}

fn word_order(rows: &[Row], choices: &Choices, remarks: &mut Remarks) -> Order {
    let is_open =
        |row: &Row| row.entry.word_order.is_none() && row.entry.data_type.words() > Some(1);
    if choices.word_order.is_none() && rows.iter().any(is_open) {
        remarks.note("The table gives no word order. High word first was assumed; --word-order low-first says otherwise.");
    }
    choices.word_order.unwrap_or_default()
}
