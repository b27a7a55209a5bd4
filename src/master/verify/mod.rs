//! Compares a device with a profile, quirk by quirk and block by block.

mod blocks;
mod formulas;
mod quirks;
mod report;
mod timing;
mod variants;

pub use report::{Check, Report, Verdict};
pub use variants::{Fit, Versions};

use super::exchange::{Master, Query};
use super::layout::Layout;
use super::progress::Progress;
use super::survey::Survey;
use crate::error::{Error, Result};
use crate::profile::Profile;

pub fn verify(
    master: &mut Master,
    profile: &Profile,
    versions: &Versions,
    progress: Progress,
) -> Result<Report> {
    let layout = Layout::of(profile);
    let mut reads =
        layout.all().into_iter().filter_map(|value| layout.read_for(&profile.quirks, value));
    let Some(first) = reads.next() else {
        return Err(Error::invalid(format!("{} has no register that can be read", profile.id)));
    };
    let mut report = Report::default();

    progress.stage("probing the rest period", 1);
    master.require(Query::Read(first))?;
    let deafness = master.measure_rest(first)?;

    let quirks = profile.quirks.clone();
    let mut survey = Survey { master, layout: &layout, quirks, bounds: &[], refusals: Vec::new() };
    progress.stage("probing functions, alignment, gaps and limits", 3);
    quirks::functions(&mut survey, &profile.quirks, &mut report)?;
    progress.step();
    quirks::addressing(&mut survey, &profile.quirks, &mut report)?;
    progress.step();
    quirks::limit(&mut survey, &profile.quirks, &mut report)?;
    let all: Vec<&Profile> = [profile].into_iter().chain(versions.all()).collect();
    quirks::read_limits(&mut survey, &all, &mut report)?;
    quirks::other_read_rules(&mut survey, profile, &mut report)?;

    let (blocks, snapshot) = blocks::check(&mut survey, profile, &progress)?;
    report.blocks = blocks;
    progress.stage("comparing readings with each other", 1);
    formulas::check(&mut survey, &all, &snapshot, &mut report)?;

    progress.stage("timing replies", 2);
    timing::float_buffer(&mut survey, profile, &mut report)?;
    progress.step();
    timing::latency_and_rest(master, first, deafness, &profile.quirks, &mut report)?;

    for quirk in profile.stated_quirks().map(|quirk| quirk.name.as_str()) {
        if !report.has_checked(quirk) {
            report.add(quirk, Verdict::Unchecked, why_unchecked(quirk));
        }
    }
    report.variants = versions.judge(&report, &snapshot, snapshot.is_reversed(profile));
    report.requests = master.requests;
    Ok(report)
}

/// A quirk need not be listed here: the last arm is true of any.
fn why_unchecked(quirk: &str) -> &'static str {
    match quirk {
        "one_parameter_per_write"
        | "broadcast"
        | "failure_exception"
        | "invalid_write"
        | "maker_functions" => "it takes a write",
        "worst_latency" | "request_gap" | "rest_after_others" | "catch_all_unit" | "tcp_server" => {
            "it is not probed"
        }
        _ if quirk.contains("password") || quirk.starts_with("locked") => "it takes a write",
        "bauds" | "framings" | "units" | "factory_line" => {
            "it takes a change of the device's settings"
        }
        "refresh" | "filter" | "power_factor_sign" | "magnitudes" | "nominal_volts"
        | "overflow" | "tariff_schedule" | "accuracy_class" | "rated_amps" | "starting_current"
        | "over_range" | "reactive_sign" | "energy_summation" | "fixed_demand" | "filter_stage"
        | "two_wattmeters" => "it takes a known load",
        "supply_volts" | "boot_silence" | "boot_zeros" => "it takes a power cut",
        _ if formulas::is_formula(quirk) => "the present readings do not show it",
        _ => "no read shows it on this device",
    }
}
