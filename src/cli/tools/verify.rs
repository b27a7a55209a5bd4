//! `metersim verify`.

use std::process::ExitCode;

use serde_json::json;

use super::device::DeviceFlags;
use super::output::{columns, print};
use super::reference::Reference;
use crate::error::Result;
use crate::input::list;
use crate::input::text::printable;
use crate::master::Progress;
use crate::master::verify::{Check, Fit, Report, Verdict, Versions, verify};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The profile to compare with: a built-in id or a path, such as veris-h8036@10,amps=800.
    #[arg(long, value_name = "PROFILE[@UNIT][,OPTION=VALUE]...")]
    meter: Reference,
    /// Print the report as JSON.
    #[arg(long)]
    json: bool,
    /// Show no progress.
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    device: DeviceFlags,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let profile = args.meter.load()?;
    // An inherited variant may not fit the profile that extends it, and is then no candidate.
    let variants = profile.variants.iter().map(|variant| args.meter.load_as(Some(&variant.name)));
    let versions =
        Versions { plain: args.meter.load_as(None)?, variants: variants.flatten().collect() };
    let mut master = args.device.connect(Some(&profile), args.meter.unit)?;
    let report = verify(&mut master, &profile, &versions, Progress::new(args.quiet))?;
    let differences = report.count(Verdict::Differs);
    print(&if args.json {
        let report = json!({
            "profile": profile.id,
            "unit": master.unit(),
            "differences": differences,
            "requests": report.requests,
            "quirks": report.quirks,
            "blocks": report.blocks,
            "matching_variants": named(&report, Fit::Matches),
            "variants": report.variants,
        });
        format!("{report:#}\n")
    } else {
        format!(
            "Quirks\n{}\nBlocks\n{}\n{}Unit {} {} {}: {} the same, {differences} different, {} not checked.\n",
            table(&report.quirks),
            table(&report.blocks),
            variant_section(&report),
            master.unit(),
            if differences == 0 { "agrees with" } else { "differs from" },
            printable(&profile.id),
            report.count(Verdict::Same) + report.count(Verdict::Note),
            report.count(Verdict::Unchecked),
        )
    })?;
    Ok(if differences == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn named(report: &Report, fit: Fit) -> Vec<&str> {
    report.variants.iter().filter(|check| check.verdict == fit).map(|check| &*check.name).collect()
}

fn variant_section(report: &Report) -> String {
    if report.variants.is_empty() {
        return String::new();
    }
    let rows = report.variants.iter().map(|check| {
        let verdict = match check.verdict {
            Fit::Matches => "MATCHES",
            Fit::RuledOut => "ruled out",
            Fit::Possible => "possible",
        };
        [verdict.into(), check.name.clone(), check.detail.clone()]
    });
    let matching = match &named(report, Fit::Matches)[..] {
        [] => "It shows the signs of no variant.".to_owned(),
        [only] => format!("It matches the variant {only}."),
        several => format!("It matches the variants {}.", list(several)),
    };
    let possible = match &named(report, Fit::Possible)[..] {
        [] => String::new(),
        names => format!("Reads cannot tell whether it is also {}.\n", list(names)),
    };
    format!("Variants\n{}\n{matching}\n{possible}", columns("  ", rows))
}

fn table(checks: &[Check]) -> String {
    let row = |check: &Check| {
        let verdict = match check.verdict {
            Verdict::Same => "same",
            Verdict::Differs => "DIFFERS",
            Verdict::Note => "note",
            Verdict::Unchecked => "unchecked",
        };
        [verdict.into(), check.subject.clone(), check.detail.clone()]
    };
    columns("  ", checks.iter().map(row))
}
