//! Puts the rows in order, binds and names them, and leaves out what no profile could hold.

use std::collections::{BTreeMap, HashSet};

use super::bind::{Binding, bind};
use super::cell::{Unit, shorten, unaccented};
use super::definition::Definition;
use super::vocabulary::{Term, Vocabulary};
use super::{Choices, Remarks};
use crate::modbus::{MAX_READ_REGISTERS, Table};
use crate::profile::{DataType, Order};

const MAX_VALUES: usize = 20_000;
const LONGEST_NAME: usize = 48;
const LONGEST_IDENTIFIER: usize = 80;

#[derive(Debug)]
pub enum Source {
    Quantity(String),
    /// The meter's own Modbus address.
    Unit,
    Unbound,
}

#[derive(Debug)]
pub struct Register {
    pub definition: Definition,
    pub name: String,
    pub unit: String,
    pub source: Source,
    /// What `{n}` runs over, in a row of several values.
    pub repeat: Option<(u16, u16)>,
}

#[derive(Debug)]
pub struct Map {
    pub registers: Vec<Register>,
    pub is_single_phase: bool,
    /// For the rows that state none.
    pub word_order: Order,
}

pub fn build(definitions: Vec<Definition>, choices: &Choices, remarks: &mut Remarks) -> Map {
    let definitions = place(definitions, remarks);
    let (verdicts, is_single_phase) = bind(&definitions, &choices.vocabulary, remarks);
    let (mut rows, mut names, mut has_unit_setting) = (Vec::new(), HashSet::new(), false);
    for (mut definition, verdict) in definitions.into_iter().zip(verdicts) {
        let (source, unit, orders) = match verdict {
            Ok(binding) => {
                note_assumptions(&definition, &binding, remarks);
                let Binding { meaning, unit, .. } = binding;
                (Source::Quantity(meaning.quantity), unit, meaning.orders)
            }
            Err(_) if !has_unit_setting && is_own_address(&definition, &choices.vocabulary) => {
                has_unit_setting = true;
                (Source::Unit, String::new(), None)
            }
            Err(why) => {
                // These types hold nothing but a power factor.
                if definition.data_type.is_four_quadrant() {
                    (definition.data_type, definition.factor) = (DataType::Raw, None);
                }
                remarks.unbound(&definition, &why);
                let unit = Unit::parse(&definition.unit).map(Unit::symbol);
                (Source::Unbound, unit.unwrap_or_else(|| shorten(&definition.unit, 16)), None)
            }
        };
        let repeat = orders.or((definition.values() > 1).then(|| (1, definition.values())));
        let name = unique_name(&definition, &source, repeat, &mut names);
        rows.push(Register { definition, name, unit, source, repeat });
    }
    note_missing_scales(&rows, remarks);
    let word_order = word_order(&rows, choices, remarks);
    Map { registers: rows, is_single_phase, word_order }
}

/// By table and address. Of two rows that overlap, the one further up in the file stays.
fn place(definitions: Vec<Definition>, remarks: &mut Remarks) -> Vec<Definition> {
    let (mut placed, mut values) = (BTreeMap::<(Table, u32), Definition>::new(), 0);
    for definition in definitions {
        let start = u32::from(definition.address);
        let end = start + u32::from(definition.length);
        let before = placed.range((definition.table, 0)..(definition.table, end)).next_back();
        let clash = before.filter(|((_, at), other)| at + u32::from(other.length) > start);
        // Several four-quadrant values are never bound, and so become one run of raw words.
        let is_one_piece = definition.values() == 1 || definition.data_type.is_four_quadrant();
        let why = match clash.map(|(_, other)| other) {
            // A page break may repeat a row.
            Some(other)
                if other.address == definition.address && other.label() == definition.label() =>
            {
                remarks.note_at(definition.line, "a repeat of an earlier row");
                continue;
            }
            Some(other) => format!("it overlaps the row at line {}", other.line),
            None if end > 0x1_0000 => "it runs past the last address".into(),
            None if is_one_piece && definition.length > MAX_READ_REGISTERS => {
                format!("it is longer than {MAX_READ_REGISTERS} registers")
            }
            None => {
                values += usize::from(definition.values());
                placed.insert((definition.table, start), definition);
                continue;
            }
        };
        let label = shorten(definition.label(), 70);
        remarks.skipped.push((definition.line, format!("{why}: {} {label}", definition.number())));
    }
    if values > MAX_VALUES {
        remarks.ask(format!("has more than the limit of {MAX_VALUES} values"));
        return Vec::new();
    }
    placed.into_values().collect()
}

fn is_own_address(definition: &Definition, vocabulary: &Vocabulary) -> bool {
    let is_unscaled = definition.factor.is_none() && definition.offset.is_none();
    let is_one_number = definition.values() == 1
        && definition.data_type.is_number()
        && !definition.data_type.is_four_quadrant();
    let is_setting = definition.table == Table::Holding && definition.is_writable();
    let is_certain = definition.doubt.as_ref().is_none_or(String::is_empty);
    let is_named = definition.names().any(|name| vocabulary.means(name, Term::ModbusAddress));
    is_named && is_setting && is_one_number && is_unscaled && is_certain
}

fn unique_name(
    definition: &Definition,
    source: &Source,
    repeat: Option<(u16, u16)>,
    taken: &mut HashSet<String>,
) -> String {
    let keeps_name = is_identifier(&definition.name) && !definition.description.is_empty();
    let stem = match source {
        _ if keeps_name && repeat.is_none() => definition.name.clone(),
        Source::Quantity(quantity) => quantity.clone(),
        Source::Unit => "address".into(),
        Source::Unbound if repeat.is_some() => slug(definition) + "_{n}",
        Source::Unbound => slug(definition),
    };
    let expand = |name: &str| -> Vec<String> {
        let (first, last) = repeat.unwrap_or((0, 0));
        (first..=last).map(|n| name.replace("{n}", &n.to_string())).collect()
    };
    let mut name = stem.clone();
    let mut tails = std::iter::once(String::new()).chain((1..).map(|n| format!("_{n}")));
    while expand(&name).iter().any(|name| taken.contains(name)) {
        name = format!("{stem}_{}{}", definition.number(), tails.next().unwrap_or_default());
    }
    taken.extend(expand(&name));
    name
}

fn is_identifier(name: &str) -> bool {
    name.len() <= LONGEST_IDENTIFIER
        && name.starts_with(|c: char| c.is_ascii_lowercase())
        && name.chars().all(|c| matches!(c, 'a'..='z' | '0'..='9' | '_'))
}

/// The first words of its label, as a register's name.
fn slug(definition: &Definition) -> String {
    let label = unaccented(definition.label());
    let words = label.split(|c: char| !c.is_alphanumeric());
    let words: Vec<&str> =
        words.filter(|word| !word.is_empty() && word.is_ascii()).take(6).collect();
    let mut slug = words.join("_");
    slug.truncate(LONGEST_NAME);
    if slug.is_empty() { format!("register_{}", definition.number()) } else { slug }
}

fn note_assumptions(definition: &Definition, binding: &Binding, remarks: &mut Remarks) {
    let Binding { meaning, unit, .. } = binding;
    let is_prefixable = unit.contains(['W', 'h']) || unit == "var" || unit == "VA";
    if is_prefixable && meaning.unit.is_none_or(|own| own.base.is_empty()) {
        remarks.note_at(definition.line, format!("no unit is given, so {unit} was taken"));
    }
    let is_whole = definition.data_type.limits().is_some() && definition.factor.is_none();
    if is_whole && unit.is_empty() && meaning.quantity.contains("power_factor") {
        remarks.note_at(definition.line, "a power factor in whole numbers needs a `scale`");
    }
}

fn note_missing_scales(rows: &[Register], remarks: &mut Remarks) {
    let mut integers = rows.iter().filter(|row| {
        let is_reading = matches!(&row.source, Source::Quantity(name) if name != "serial_number");
        is_reading && row.definition.data_type.limits().is_some()
    });
    if integers.clone().next().is_some() && integers.all(|row| row.definition.factor.is_none()) {
        remarks.note("No integer reading has a factor, so each counts whole units; add `scale` where that is wrong.");
    }
}

fn word_order(rows: &[Register], choices: &Choices, remarks: &mut Remarks) -> Order {
    let is_open = |row: &Register| {
        row.definition.word_order.is_none() && row.definition.data_type.words() > Some(1)
    };
    if choices.word_order.is_none() && rows.iter().any(is_open) {
        remarks.note("The table gives no word order. High word first was assumed; --word-order low-first says otherwise.");
    }
    choices.word_order.unwrap_or_default()
}
