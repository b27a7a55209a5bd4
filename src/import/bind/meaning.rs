//! Tells which quantity the terms of one name, and its unit, describe.
//!
//! Every term has to be accounted for. "Voltage alarm limit" stays unbound, because a wrong
//! binding misleads more than a missing one.

use super::label::Label;
use crate::import::cell::Unit;
use crate::import::vocabulary::Term::{self, *};
use crate::profile::Quantity;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Meaning {
    /// A quantity's name. In a block of harmonics, `{n}` stands for the order.
    pub quantity: String,
    /// The first and last order of a block of harmonics.
    pub orders: Option<(u16, u16)>,
    /// The row's unit, or one that its name holds.
    pub unit: Option<Unit>,
    /// The name leaves something to be assumed, as "Voltage" and "Energy" do.
    pub is_vague: bool,
}

impl Meaning {
    pub fn sample(&self) -> Option<Quantity> {
        Quantity::parse(&self.quantity.replace("{n}", "2"))
    }
}

/// What the rest of the table says.
#[derive(Debug, Clone, Copy)]
pub struct Context {
    pub is_single_phase: bool,
    /// Whether "delivered" is import or export, if that is known.
    pub delivered: Option<Flow>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Flow {
    Unstated,
    Import,
    Export,
    Net,
    /// Import and export added up.
    Total,
}

/// What a unit says is measured, and which component of it.
const UNITS: [(&str, Term, Option<Term>); 9] = [
    ("W", Power, Some(Active)),
    ("var", Power, Some(Reactive)),
    ("VA", Power, Some(Apparent)),
    ("Wh", Energy, Some(Active)),
    ("varh", Energy, Some(Reactive)),
    ("VAh", Energy, Some(Apparent)),
    ("V", Voltage, None),
    ("A", Current, None),
    ("Hz", Frequency, None),
];

pub fn of(label: &Label, unit: Option<Unit>, context: Context) -> Option<Meaning> {
    let mut label = label.clone();
    let stated = unit.filter(|unit| !unit.base.is_empty());
    // Va is no apparent power.
    if stated.is_some_and(|unit| unit.base == "V") && label.wording.contains("va ") {
        label.units.retain(|unit| unit.base != "VA");
        label.terms.extend([Voltage, L1]);
    }
    let unit = stated.or(label.units.first().copied());
    let base = unit.map_or("", |unit| unit.base);
    if label.has_any(&[Unknown, Other]) || label.units.iter().any(|own| own.base != base) {
        return None;
    }
    let (quantity, orders) = match label.terms[..] {
        [SerialNumber] => ("serial_number".into(), None),
        [DemandTime] => ("demand_time".into(), None),
        [Sequence] => ("voltage_sequence".into(), None),
        [Minus, PowerFactor] | [Minus, Total, PowerFactor] => {
            ("power_factor_inverted".into(), None)
        }
        // A transformer, unless a unit says that it is the total power.
        _ if label.wording == "pt " && unit.is_none() => return None,
        _ => with_orders(quantity(&label, base, context)?, &label)?,
    };
    let meaning = Meaning { quantity, orders, unit, is_vague: is_vague(&label) };
    meaning.sample().is_some().then_some(meaning)
}

/// Whether other quantities could go by the same name.
fn is_vague(label: &Label) -> bool {
    let says_which = label.has_any(&[L1, L2, L3, Neutral, LineToLine, Average])
        || label.has_any(&[Import, Export, Net, Delivered, Received, Plus, Minus]);
    // "Total VA" leaves all to its unit, and is as often a demand as a power.
    let says_total_of_what = label.has(Total) && label.terms.iter().any(|&term| term != Total);
    !(says_which || says_total_of_what) || label.has_any(&[Fundamental, Cosine])
}

fn with_orders(name: String, label: &Label) -> Option<(String, Option<(u16, u16)>)> {
    match label.orders[..] {
        [] if label.has(Thd) || !label.has(Harmonic) => Some((name, None)),
        [order] => Some((format!("harmonic_{name}_{order}"), None)),
        [first @ 2..=63, last @ 2..=63] if first < last => {
            Some((format!("harmonic_{name}_{{n}}"), Some((first, last))))
        }
        _ => None,
    }
}

/// What is measured, by the words, or else by the unit.
fn kind(label: &Label, by_unit: Option<Term>) -> Option<Term> {
    const KINDS: [Term; 9] =
        [Voltage, Current, Power, Energy, Charge, PowerFactor, Angle, Frequency, LoadNature];
    // A unit alone names nothing: "Maximum" in volts may be any limit.
    let says_what = !label.units.is_empty()
        || label.has_any(&[Symbol, Active, Reactive, Apparent, Demand, Import, Export]);
    let kind = match label.among(&KINDS)[..] {
        [] if label.has(Symbol) && by_unit != Some(Energy) => Power,
        [] if says_what => by_unit.or(label.has_any(&[Reactive, Apparent]).then_some(Power))?,
        [] if label.terms.iter().all(|term| [L1, L2, L3, Neutral, Total].contains(term)) => {
            by_unit.filter(|_| !label.terms.is_empty())?
        }
        [Power] if by_unit == Some(Energy) => Energy,
        [kind] | [Voltage, kind @ Frequency] | [Voltage, Current, kind @ (PowerFactor | Angle)] => {
            kind
        }
        // "Current" also means "present".
        [Current, kind @ (Power | Energy)] if label.terms[0] == Current => kind,
        _ => return None,
    };
    Some(kind).filter(|&kind| kind == Power || !label.has(Symbol))
}

/// `None` if the words for it contradict each other, or cannot be told.
fn flow(label: &Label, delivered: Option<Flow>) -> Option<Flow> {
    // The plus of "L1+L2+L3" is no direction.
    let plus = label.has(Plus) && label.phases() != [true; 3];
    let names_both = |one, other| label.has(one) && label.has(other);
    if names_both(Import, Export) || names_both(Delivered, Received) {
        return if plus { Some(Flow::Total) } else { both_flows(label) };
    }
    match label.among(&[Net, Import, Export, Delivered, Received])[..] {
        [Net, Import | Export, ..] => None,
        [Net, ..] => Some(Flow::Net),
        [Import, ..] => Some(Flow::Import),
        [Export, ..] => Some(Flow::Export),
        [Delivered] => delivered,
        [Received] => Some(if delivered? == Flow::Import { Flow::Export } else { Flow::Import }),
        _ if plus && label.has(Minus) => None,
        _ if plus => Some(Flow::Import),
        _ if label.has(Minus) => Some(Flow::Export),
        _ => Some(Flow::Unstated),
    }
}

/// Import less export, or their total. Export less import is not measured.
fn both_flows(label: &Label) -> Option<Flow> {
    let place = |terms: [Term; 2]| label.terms.iter().position(|term| terms.contains(term));
    if label.has_dash || label.has(Net) {
        (place([Import, Delivered]) < place([Export, Received])).then_some(Flow::Net)
    } else {
        label.has(Total).then_some(Flow::Total)
    }
}

/// The end of the quantity's name, which says which conductors it is about.
fn conductors(label: &Label, kind: Term, is_single_phase: bool) -> Option<&'static str> {
    let is_between = label.has(LineToLine);
    let is_neutral = label.has(Neutral) && !label.has(ToNeutral);
    let phases = label.phases();
    let is_total = label.has(Total) && !label.has(Thd) || phases == [true; 3];
    Some(match phases {
        [true, false, false] if !is_between => "_l1",
        [false, true, false] if !is_between => "_l2",
        [false, false, true] if !is_between => "_l3",
        [true, true, false] => "_l12",
        [false, true, true] => "_l23",
        [true, false, true] => "_l31",
        _ if phases != [false; 3] && !(phases == [true; 3] && label.has(Plus)) => return None,
        _ if is_between => "_ll_avg",
        _ if is_neutral && !(kind == Voltage && label.has(Average)) => "_n",
        _ if kind != Voltage && kind != Current => "",
        _ if label.has(Sequence) => "_sequence",
        _ if is_single_phase => "_l1",
        _ if is_total && !label.has(Average) => "_sum",
        _ if label.has(Line) && !label.has_any(&[ToNeutral, Neutral]) => "_ll_avg",
        _ => "_avg",
    })
}

/// A name that the caller has yet to look up: words can combine into what is not measured.
fn quantity(label: &Label, unit: &str, context: Context) -> Option<String> {
    let by_unit = UNITS.iter().find(|(base, ..)| *base == unit);
    let kind = kind(label, by_unit.map(|&(_, kind, _)| kind))?;
    let flow = flow(label, context.delivered)?;
    let suffix = conductors(label, kind, context.is_single_phase)?;
    let mut components = label.among(&[Active, Reactive, Apparent]);
    components.extend(by_unit.and_then(|&(.., component)| component));
    components.dedup();
    let component = components.pop();
    if !components.is_empty() || has_stray_term(label, kind, component, flow, suffix) {
        return None;
    }
    let stem = stem(label, kind, component, flow)?;
    let part = |term, text| if label.has(term) { text } else { "" };
    let suffix = if kind == Frequency { "" } else { suffix };
    let name = format!("{}{}{stem}{suffix}", part(Resettable, "resettable_"), part(Thd, "thd_"));
    match label.among(&[Maximum, Minimum, Average, Demand])[..] {
        [] => Some(name),
        [Demand] => Some(format!("demand_{name}")),
        [Maximum, Demand] => Some(format!("max_demand_{name}")),
        [Maximum] => Some(format!("{name}_max")),
        [Minimum] => Some(format!("{name}_min")),
        // Any other average is over a time that the table does not give.
        [Average] if is_average_of_phases(&name) => Some(name),
        _ => None,
    }
}

/// The middle of the quantity's name, which says what is measured.
fn stem(label: &Label, kind: Term, component: Option<Term>, flow: Flow) -> Option<String> {
    let component = match component {
        Some(Reactive) => "reactive_",
        Some(Apparent) => "apparent_",
        _ => "",
    };
    Some(match (kind, flow) {
        (Energy, Flow::Unstated | Flow::Total) if component == "apparent_" => {
            "apparent_energy".into()
        }
        (Energy, Flow::Unstated) => format!("{component}energy_total"),
        (Energy, _) => format!("{component}energy_{flow}"),
        (Power, Flow::Unstated | Flow::Net) => format!("{component}power"),
        (Power, Flow::Total) => return None,
        (Power, _) if label.has(Demand) => format!("{flow}_{component}power"),
        (Power, _) => format!("{component}power_{flow}"),
        (Voltage, _) => "voltage".into(),
        (Current, _) => "current".into(),
        (Charge, _) => "amp_hours".into(),
        (PowerFactor, _) if label.has_any(&[Displacement, Fundamental]) => {
            "displacement_power_factor".into()
        }
        (PowerFactor, _) => "power_factor".into(),
        (Angle, _) => "phase_angle".into(),
        (LoadNature, _) => "load_nature".into(),
        (Frequency, _) => "frequency".into(),
        _ => return None,
    })
}

pub fn is_average_of_phases(quantity: &str) -> bool {
    quantity.ends_with("_avg") || quantity == "power_factor"
}

/// Whether some term makes no sense beside the others, and so must mean something else.
fn has_stray_term(
    label: &Label,
    kind: Term,
    component: Option<Term>,
    flow: Flow,
    suffix: &str,
) -> bool {
    let is_directed = kind == Power || kind == Energy;
    let is_stray = |term: &Term| match term {
        Within => is_directed,
        Fundamental | Cosine => kind != PowerFactor && component != Some(Reactive),
        Displacement => kind != PowerFactor,
        Sequence => suffix != "_sequence",
        Total => label.has(Symbol) && !suffix.is_empty(),
        // Manuals misprint VA for W, so "power" needs a word for it too.
        Power => component == Some(Apparent) && !label.has(Apparent) && label.units.is_empty(),
        SerialNumber | DemandTime | ModbusAddress => true,
        _ => false,
    };
    label.terms.iter().any(is_stray)
        || !is_directed && (component.is_some() || flow != Flow::Unstated)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::import::bind::label::Labels;
    use crate::import::vocabulary::Vocabulary;

    fn quantity(label: &str, unit: &str) -> Option<String> {
        let label = Labels::new(&Vocabulary::default(), [].into_iter()).read(label, 0);
        let context = Context { is_single_phase: false, delivered: None };
        of(&label, Unit::parse(unit), context).map(|meaning| meaning.quantity)
    }

    #[test]
    fn the_common_wordings_are_bound() {
        for (label, unit, expected) in [
            ("Phase 1 line to neutral volts", "", "voltage_l1"),
            ("Voltage L2-N", "V", "voltage_l2"),
            ("V L3-L1", "V", "voltage_l31"),
            ("Voltage, phase B-C", "VOLTS", "voltage_l23"),
            ("Uab", "V", "voltage_l12"),
            ("Va", "V", "voltage_l1"),
            ("Voltage L-L Avg", "V", "voltage_ll_avg"),
            ("Ic", "A", "current_l3"),
            ("A L2", "", "current_l2"),
            ("Qt", "var", "reactive_power"),
            ("Current N", "A", "current_n"),
            ("Current L2 (A)", "", "current_l2"),
            ("Sum of line currents", "Amps", "current_sum"),
            ("ActivePowerTotal", "kW", "power"),
            ("L1_ReactivePower", "", "reactive_power_l1"),
            ("Phase 2 volt amps", "VoltAmps", "apparent_power_l2"),
            ("Phase 3 volt amps reactive", "", "reactive_power_l3"),
            ("Power", "kvar", "reactive_power"),
            ("cos φ L1", "", "power_factor_l1"),
            ("Total power factor (1)", "None", "power_factor"),
            ("Grid frequency", "Hz", "frequency"),
            ("Forward active energy", "kWh", "energy_import"),
            ("Total export kVArh", "", "reactive_energy_export"),
            ("L2 total kWh", "", "energy_total_l2"),
            ("Import power", "W", "power_import"),
            ("Displacement power factor B", "", "displacement_power_factor_l2"),
            ("Voltage L1", "V (Volt)", "voltage_l1"),
            ("Net energy", "Wh", "energy_net"),
            ("Peak import power demand", "W", "max_demand_import_power"),
            ("THD current L3", "%", "thd_current_l3"),
            ("Current L1, 5th harmonic", "%", "harmonic_current_l1_5"),
            ("Voltage 2nd-31st harmonic L2", "%", "harmonic_voltage_l2_{n}"),
        ] {
            assert_eq!(quantity(label, unit).as_deref(), Some(expected), "{label}");
        }
    }

    #[test]
    fn a_word_that_changes_the_meaning_leaves_the_row_unbound() {
        for (label, unit) in [
            ("CT primary current", "A"),
            ("Over-voltage alarm limit", "V"),
            ("Nominal frequency", "Hz"),
            ("Import energy tariff 2", "kWh"),
            ("Import energy T1", "kWh"),
            ("Maximum voltage L1", "V"),
            ("B ΣP", "W"),
            ("Maximum power demand", "VA"),
            ("Demand period", "min"),
            ("Reset energy", ""),
            ("PT", ""),
            ("Temperature", "°C"),
            ("Current L1 L2 L3", "A"),
            ("", "V"),
        ] {
            assert_eq!(quantity(label, unit), None, "{label}");
        }
    }
}
