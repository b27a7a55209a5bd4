//! The formulas that show in how a device's readings relate to each other.

use serde_json::json;

use super::report::{Fits, Report};
use crate::error::Result;
use crate::master::layout::{Block, can_read};
use crate::master::read::Snapshot;
use crate::master::survey::Survey;
use crate::profile::{
    AngleRange, ApparentEnergy, Meaning, PowerDemand, Profile, Quantity, Quirks, ReactiveSign,
    Register, Role, Summation, Wiring,
};

/// Tries to read a formula's registers within one refresh.
const MOST_TRIES: usize = 3;
/// Two formulas that agree within this share cannot be told apart.
const LEAST_GAP: f64 = 5e-4;

/// A quirk, the quantities that show it, and what their values say, if anything.
type Formula = (&'static str, &'static [&'static str], fn(&[f64]) -> Option<Fits>);

const PHASE_POWERS: [&str; 9] = [
    "power_l1",
    "power_l2",
    "power_l3",
    "reactive_power_l1",
    "reactive_power_l2",
    "reactive_power_l3",
    "apparent_power_l1",
    "apparent_power_l2",
    "apparent_power_l3",
];

const fn after_phase_powers(first: &'static str, second: &'static str) -> [&'static str; 11] {
    let [a, b, c, d, e, f, g, h, i] = PHASE_POWERS;
    [a, b, c, d, e, f, g, h, i, first, second]
}

/// Where a quirk appears twice, the first whose quantities the meter has is used.
const FORMULAS: [Formula; 9] = [
    ("total_apparent_power", &after_phase_powers("power", "apparent_power"), |values| {
        let summation = summation(values, values[10] / values[9].abs())?;
        Some(Box::new(move |quirks| quirks.total_apparent_power == summation))
    }),
    ("total_apparent_power", &["power", "reactive_power", "apparent_power"], |values| {
        let is_larger = values[2] > values[0].hypot(values[1]) * 1.002;
        is_larger.then(|| {
            Box::new(|quirks: &Quirks| quirks.total_apparent_power == Summation::Arithmetic) as Fits
        })
    }),
    ("total_power_factor", &after_phase_powers("power", "power_factor"), |values| {
        let summation = summation(values, 1.0 / values[10].abs())?;
        Some(Box::new(move |quirks| quirks.total_power_factor == summation))
    }),
    ("distortion_as_var", &["power_l1", "reactive_power_l1", "apparent_power_l1"], distortion),
    ("voltage_step", &["voltage_l1", "current_l1", "apparent_power_l1"], rounding),
    ("power_factor_sign", &["power", "reactive_power", "power_factor"], power_factor_sign),
    ("phase_angle", &["power", "reactive_power", "phase_angle"], phase_angle),
    ("power_demand", &["demand_import_power", "demand_export_power", "demand_power"], |values| {
        let [import, export, total] = *values else { return None };
        let choices = [(PowerDemand::Net, import - export), (PowerDemand::Sum, import + export)];
        let demand = nearest(total, choices)?;
        Some(Box::new(move |quirks| quirks.power_demand == demand))
    }),
    (
        "apparent_energy",
        &[
            "energy_import",
            "energy_export",
            "reactive_energy_import",
            "reactive_energy_export",
            "apparent_energy",
        ],
        |values| {
            // The integral may equal this too, so only a difference is evidence.
            let expected = (values[0] + values[1]).hypot(values[2] + values[3]);
            let differs = (values[4] - expected).abs() > LEAST_GAP * expected + 0.01;
            differs.then(|| {
                Box::new(|quirks: &Quirks| quirks.apparent_energy == ApparentEnergy::Integrated)
                    as Fits
            })
        },
    ),
];

/// Each step's quirk, with a quantity that it governs.
const STEPS: [(&str, &str); 4] = [
    ("voltage_step", "voltage_l1"),
    ("current_step", "current_l1"),
    ("power_step", "power"),
    ("energy_step", "energy_import"),
];

pub fn is_formula(quirk: &str) -> bool {
    FORMULAS.iter().any(|formula| formula.0 == quirk) || STEPS.iter().any(|step| step.0 == quirk)
}

/// The one of two formulas whose result `seen` is, if the two are far enough apart.
fn nearest<T>(seen: f64, choices: [(T, f64); 2]) -> Option<T> {
    let gap = (choices[0].1 - choices[1].1).abs();
    let is_wide = gap.is_finite() && gap > LEAST_GAP * choices[0].1.abs().max(choices[1].1.abs());
    let found = choices.into_iter().find(|(_, result)| (seen - result).abs() < gap / 5.0);
    found.filter(|_| is_wide).map(|(choice, _)| choice)
}

/// `ratio` is apparent over active power, in which an error of gain cancels.
fn summation(phase_powers: &[f64], ratio: f64) -> Option<Summation> {
    let [watts, vars, volt_amps] = [0, 3, 6].map(|at| phase_powers[at..at + 3].iter().sum::<f64>());
    let results = [(Summation::Arithmetic, volt_amps), (Summation::Vector, watts.hypot(vars))];
    nearest(ratio, results.map(|(summation, volt_amps)| (summation, volt_amps / watts.abs())))
}

/// With no harmonics both formulas close the power triangle, so only an open one is evidence.
fn distortion(values: &[f64]) -> Option<Fits> {
    let is_open = values[2] > values[0].hypot(values[1]) * 1.005 + 1.0;
    is_open.then(|| Box::new(|quirks: &Quirks| !quirks.distortion_as_var) as Fits)
}

/// A load may happen to give round values, but then apparent power is exactly their product.
fn rounding(values: &[f64]) -> Option<Fits> {
    let [volts, amps, volt_amps] = *values else { return None };
    let is_rounded = is_on_step(volts, 0.01)
        && is_on_step(amps, 0.001)
        && (volts * amps - volt_amps).abs() > 2e-6 * volt_amps
        && volt_amps > 0.0;
    is_rounded.then(|| Box::new(|quirks: &Quirks| quirks.voltage_step > 0.0) as Fits)
}

/// As far as a 32-bit float can show.
fn is_on_step(value: f64, step: f64) -> bool {
    step == 0.0 || (value - (value / step).round() * step).abs() <= 2e-7 * value.abs()
}

fn power_factor_sign(values: &[f64]) -> Option<Fits> {
    let [watts, vars, factor] = *values else { return None };
    if watts.abs().min(vars.abs()) <= 0.05 * watts.hypot(vars) || factor == 0.0 {
        return None;
    }
    Some(Box::new(move |quirks| {
        // Reactive power says which way the load leans only if its own sign is known.
        let is_inductive =
            (vars > 0.0) == (quirks.reactive_sign == ReactiveSign::InductivePositive);
        let vars = if is_inductive { 1.0 } else { -1.0 };
        (factor < 0.0) == quirks.power_factor_sign.is_negative(watts, vars)
    }))
}

fn phase_angle(values: &[f64]) -> Option<Fits> {
    let (signed, seen) = (values[1].atan2(values[0]).to_degrees(), values[2]);
    let fits = move |range| match range {
        AngleRange::Zero => seen == 0.0,
        AngleRange::Signed => (seen - signed).abs() < 2.0,
        AngleRange::Positive => (seen - signed.rem_euclid(360.0)).abs() < 2.0,
    };
    let is_clear = signed.abs() > 3.0
        && [AngleRange::Zero, AngleRange::Signed, AngleRange::Positive].into_iter().any(fits);
    is_clear.then(|| Box::new(move |quirks: &Quirks| fits(quirks.phase_angle)) as Fits)
}

/// Checks the formulas that any of `versions` states. The first is the profile under test.
pub fn check(
    survey: &mut Survey<'_>,
    versions: &[&Profile],
    first_read: &Snapshot,
    report: &mut Report,
) -> Result<()> {
    let profile = versions[0];
    let reversed = first_read.is_reversed(profile);
    let is_stated = |quirk: &str| {
        versions.iter().any(|version| version.stated_quirks().any(|stated| stated.name == quirk))
    };
    // The relations below are those of four wires, or of two.
    let wiring =
        first_read.setting(profile, Role::Wiring, reversed).zip(profile.setting(Role::Wiring));
    let wiring = wiring.and_then(|(code, index)| profile.settings[index].meaning(code));
    let is_three_wire = wiring == Some(&Meaning::Wiring(Wiring::ThreeWire));
    let mut done = Vec::new();
    for (quirk, names, judge) in FORMULAS.into_iter().filter(|formula| is_stated(formula.0)) {
        let registers: Option<Vec<_>> = names.iter().map(|name| finest(profile, name)).collect();
        let Some(registers) = registers.filter(|_| !is_three_wire && !done.contains(&quirk)) else {
            continue;
        };
        done.push(quirk);
        let Some(values) = read_together(survey, &registers, reversed)? else { continue };
        let Some(fits) = judge(&values) else { continue };
        // A power factor that says which way the load leans also shows the sign of reactive power.
        if let Some(fits) = judge(&values).filter(|_| quirk == "power_factor_sign") {
            report.observe("reactive_sign", fits);
        }
        let shown = registers.iter().zip(&values).rev().take(3).rev();
        let shown = shown.map(|(register, value)| format!("{} {}", register.name, *value as f32));
        record(report, profile, quirk, fits, &shown.collect::<Vec<_>>().join(", "));
    }
    for (quirk, name) in STEPS.into_iter().filter(|step| is_stated(step.0)) {
        let Some(register) = finest(profile, name) else { continue };
        let value = first_read.measurement(register, reversed).filter(|&value| value != 0.0);
        let Some((value, quantity)) = value.zip(register.quantity()) else { continue };
        let fits = move |quirks: &Quirks| is_on_step(value, quirks.step_of(quantity));
        record(report, profile, quirk, Box::new(fits), &format!("{name} {}", value as f32));
    }
    Ok(())
}

fn record(report: &mut Report, profile: &Profile, quirk: &'static str, fits: Fits, values: &str) {
    let stated = profile.stated_quirks().find(|stated| stated.name == quirk);
    let same = fits(&profile.quirks);
    if !same || (stated.is_some() && !report.has_checked(quirk)) {
        let stated = stated.map_or(json!("the default"), |stated| stated.value.clone());
        let stated = stated.as_str().map_or_else(|| stated.to_string(), str::to_owned);
        report.compare(quirk, same, stated, format!("it read {values}"));
    }
    report.observe(quirk, fits);
}

/// The float that shows a quantity. An integer's rounding would pass for another formula.
fn finest<'a>(profile: &'a Profile, name: &str) -> Option<&'a Register> {
    let total = name.strip_suffix("_l1").filter(|_| profile.phases == 1).and_then(Quantity::parse);
    let wanted = [Quantity::parse(name), total];
    profile.registers.iter().find(|register| {
        register.quantity().is_some_and(|quantity| wanted.contains(&Some(quantity)))
            && register.encoding.data_type.is_float()
            && register.encoding.data_type.is_binary()
            && register.shaping.is_none()
            && can_read(profile, register)
    })
}

/// Their values at one refresh, which is when the first read gives the same after the last.
fn read_together(
    survey: &mut Survey<'_>,
    registers: &[&Register],
    reversed: bool,
) -> Result<Option<Vec<f64>>> {
    let mut wanted: Vec<Block> = registers.iter().map(|register| Block::of(register)).collect();
    wanted.sort_unstable();
    let reads = survey.layout.plan(&survey.quirks, &wanted);
    let Some(&first) = reads.first() else { return Ok(None) };
    if !survey.quirks.functions.contains(&first.table.read_function()) {
        return Ok(None);
    }
    for _ in 0..MOST_TRIES {
        let mut snapshot = Snapshot::default();
        for &read in &reads {
            snapshot.record(read, &survey.master.read(read)?);
        }
        if reads.len() == 1 || survey.master.read(first)?.data() == snapshot.words(first).as_deref()
        {
            return Ok(registers
                .iter()
                .map(|register| snapshot.measurement(register, reversed))
                .collect());
        }
    }
    Ok(None)
}
