//! Binds a row to a quantity when its names, its unit, its title and the other rows all agree.
//!
//! `label` turns a name into terms of the vocabulary, `meaning` turns terms into a quantity, and
//! `conflicts` settles between rows that claim the same one.

mod conflicts;
mod label;
mod meaning;

use std::collections::{HashMap, HashSet};

use self::label::{Label, Labels};
use self::meaning::{Context, Flow, Meaning};
use super::Remarks;
use super::cell::{Unit, Words, shorten};
use super::definition::Definition;
use super::vocabulary::Term::{self, *};
use super::vocabulary::Vocabulary;
use crate::profile::{Access, Quantity};

/// Terms that make a reading into a different one.
const QUALIFIERS: [Term; 7] = [Other, Maximum, Minimum, Demand, Thd, Harmonic, Resettable];

#[derive(Debug, Clone)]
pub struct Binding {
    pub meaning: Meaning,
    /// The unit for the profile.
    pub unit: String,
    /// Empty if the row gives the quantity's own name.
    pub wording: String,
}

/// A row's binding, or why it has none. The reason is empty if its words are just not known.
pub type Verdict = Result<Binding, String>;

struct Named<'a> {
    definition: &'a Definition,
    names: Vec<Label>,
    titles: Vec<Label>,
}

/// A verdict for each row, and whether the meter has a single phase.
pub fn bind(
    definitions: &[Definition],
    vocabulary: &Vocabulary,
    remarks: &mut Remarks,
) -> (Vec<Verdict>, bool) {
    let labels = Labels::new(vocabulary, definitions.iter().flat_map(Definition::names));
    let mut titles = HashMap::new();
    let mut rows = Vec::new();
    for definition in definitions {
        let names = definition.names().map(|name| labels.read(name, definition.prefix)).collect();
        let title = |text| titles.entry(text).or_insert_with(|| labels.read(text, 0)).clone();
        let titles = definition.titles.iter().map(String::as_str).map(title).collect();
        rows.push(Named { definition, names, titles });
    }
    mark_averages_over_time(&mut rows);
    // A table that gives quantities' own names has said all, also where it gives none.
    let is_exact = definitions.iter().any(|row| row.quantity.contains('_') && exact(row).is_some());
    let delivered = delivered(&rows, remarks);
    let verdicts = |is_single_phase| -> Vec<Verdict> {
        let context = Context { is_single_phase, delivered };
        let is_blank = |row: &Named<'_>| is_exact && row.definition.quantity.is_empty();
        let one = |row| if is_blank(row) { Err(String::new()) } else { verdict(row, context) };
        rows.iter().map(one).collect()
    };
    let as_one_phase = verdicts(true);
    let is_single_phase = has_only_l1(&as_one_phase);
    if is_single_phase {
        remarks.note("No row names a second phase, so the meter has one.");
    }
    let mut verdicts = if is_single_phase { as_one_phase } else { verdicts(false) };
    conflicts::settle(definitions, &mut verdicts, remarks);
    (verdicts, is_single_phase)
}

fn has_only_l1(verdicts: &[Verdict]) -> bool {
    let has = |part: &str| verdicts.iter().flatten().any(|it| it.meaning.quantity.contains(part));
    has("_l1") && !["_l2", "_l3", "_l12", "_ll", "current_n"].into_iter().any(has)
}

/// One phase has no average but that over time. A table that uses a word so, in a name or in a
/// title, means the same by it elsewhere.
fn mark_averages_over_time(rows: &mut [Named<'_>]) {
    let of_one_phase = rows.iter().filter(|row| row.names.iter().any(Label::is_of_one_phase));
    // "Totals and averages" may head any readings.
    let labels = of_one_phase.flat_map(|row| {
        row.names.iter().chain(row.titles.iter().filter(|title| !title.has(Total)))
    });
    let words: HashSet<String> = labels.filter_map(|label| label.average.clone()).collect();
    for label in rows.iter_mut().flat_map(|row| row.names.iter_mut().chain(&mut row.titles)) {
        if label.average.as_ref().is_some_and(|word| words.contains(word)) {
            label.terms.push(Other);
        }
    }
}

/// Utilities deliver what a customer imports, and generators deliver what they export.
fn delivered(rows: &[Named<'_>], remarks: &mut Remarks) -> Option<Flow> {
    let names = || rows.iter().flat_map(|row| &row.names).filter(|name| !name.has(Unknown));
    let flows = [Import, Export, Delivered, Received];
    let mut by_rest = HashMap::<Vec<Term>, HashSet<Term>>::new();
    for name in names() {
        let (own, rest): (Vec<Term>, _) = name.terms.iter().partition(|term| flows.contains(term));
        match own[..] {
            [Delivered, Import] | [Received, Export] => return Some(Flow::Import),
            [Delivered, Export] | [Received, Import] => return Some(Flow::Export),
            [flow] => {
                by_rest.entry(rest).or_default().insert(flow);
            }
            _ => {}
        }
    }
    let has_pair = |pair: [Term; 2]| by_rest.values().any(|found| *found == pair.into());
    let has = |term| by_rest.values().any(|found| found.contains(&term));
    if has_pair([Delivered, Import]) || has_pair([Received, Export]) {
        Some(Flow::Export)
    } else if has_pair([Delivered, Export]) || has_pair([Received, Import]) {
        Some(Flow::Import)
    } else if has_pair([Delivered, Received]) || has(Delivered) && !has(Import) && !has(Export) {
        remarks.note(
            "\"Delivered\" was taken as import and \"received\" as export, as utilities use them.",
        );
        Some(Flow::Import)
    } else {
        None
    }
}

/// The quantity, if the row gives its name as a profile does.
fn exact(definition: &Definition) -> Option<&String> {
    let name = Some(&definition.name).filter(|name| name.contains('_'));
    [Some(&definition.quantity), name]
        .into_iter()
        .flatten()
        .find(|name| Quantity::parse(name).is_some())
}

fn verdict(row: &Named<'_>, context: Context) -> Verdict {
    let definition = row.definition;
    if let Some(doubt) = &definition.doubt {
        return Err(doubt.clone());
    }
    let is_measurable = definition.data_type.is_number() && !definition.table.holds_bits();
    if !is_measurable || definition.access == Some(Access::Write) {
        return Err(String::new());
    }
    let unit = Unit::parse(&definition.unit);
    let (meaning, wording) = match exact(definition) {
        Some(name) => {
            (Meaning { quantity: name.clone(), orders: None, unit, is_vague: false }, String::new())
        }
        None => in_words(row, unit, context)?,
    };
    let quantity = meaning.sample().ok_or("")?;
    if meaning.orders.map_or(1, |(first, last)| last - first + 1) != definition.values() {
        return Err(format!("it holds {} values", definition.values()));
    }
    let unit = fitting_unit(definition, &meaning, &wording, quantity)
        .ok_or_else(|| format!("the unit {} does not fit", shorten(&definition.unit, 16)))?;
    let is_scaled = definition.factor.is_some() || definition.offset.is_some();
    let is_plain_factor = quantity.is_power_factor() && unit.is_empty() && !is_scaled;
    if definition.data_type.is_four_quadrant() && !is_plain_factor {
        return Err("its type is for a plain power factor".into());
    }
    Ok(Binding { meaning, unit, wording })
}

/// The row's unit as a profile spells it, or the quantity's own if the row has none.
fn fitting_unit(
    definition: &Definition,
    meaning: &Meaning,
    wording: &str,
    quantity: Quantity,
) -> Option<String> {
    let written = &definition.unit;
    let fits = |unit: &str| !unit.is_empty() && quantity.factor_to(unit).is_some();
    let is_unknown = Unit::parse(written).is_none() && written.contains(char::is_alphabetic);
    // Manuals give cos φ the unit of its angle.
    let is_cosine = wording.contains("cos") || quantity == Quantity::InvertedPowerFactor;
    match meaning.unit.map(Unit::symbol).unwrap_or_default().as_str() {
        // A profile knows units that no manual has.
        "" if wording.is_empty() && fits(written) => Some(written.clone()),
        _ if is_unknown => None,
        "" => Some(quantity.unit().to_owned()),
        unit if fits(unit) => Some(unit.to_owned()),
        "°" if is_cosine && quantity.unit().is_empty() => Some(String::new()),
        _ => None,
    }
}

/// What the row's names mean, and the wording that says it best.
fn in_words(
    row: &Named<'_>,
    unit: Option<Unit>,
    context: Context,
) -> Result<(Meaning, String), String> {
    let meanings =
        row.names.iter().filter_map(|name| Some((meaning::of(name, unit, context)?, name)));
    let meanings: Vec<_> = meanings.collect();
    let (meaning, name) = meanings.iter().min_by_key(|(meaning, _)| meaning.is_vague).ok_or("")?;
    let adds = |other: &Label, terms: &[Term]| terms.iter().any(|&t| other.has(t) && !name.has(t));
    let details = [L2, L3, Import, Export, Delivered, Received, Net];
    let differs = |(other, _): &(Meaning, _)| {
        other.quantity != meaning.quantity && other.is_vague == meaning.is_vague
    };
    let qualifies = |other| {
        adds(other, &[Other, Maximum, Minimum, Demand, Resettable])
            || adds(other, &[Average]) && !meaning::is_average_of_phases(&meaning.quantity)
            || meaning.is_vague && adds(other, &details)
    };
    if meanings.iter().any(differs) || row.names.iter().any(qualifies) {
        return Err("its name and its description disagree".into());
    }
    // A title may list several kinds of row, as "Minimum and maximum values" does.
    let is_apart = |title: &Label| {
        let is_shared = QUALIFIERS.iter().any(|&term| title.has(term) && name.has(term));
        title.has(Other) || adds(title, &QUALIFIERS) && !is_shared
    };
    if let Some(index) = row.titles.iter().position(is_apart) {
        return Err(format!("it is under \"{}\"", shorten(&row.definition.titles[index], 50)));
    }
    // A bare "System power" among the settings is a rating.
    if row.definition.unit.is_empty() && Words::of(&row.definition.notes).has("nominal|rated") {
        return Err("its notes call it a rating".into());
    }
    Ok((meaning.clone(), name.wording.clone()))
}
