//! `metersim verify`.

use std::process::ExitCode;

use serde_json::json;

use super::device::DeviceFlags;
use super::output::{columns, print};
use super::reference::Reference;
use crate::error::Result;
use crate::input::text::printable;
use crate::master::Progress;
use crate::master::verify::{Check, Report, Verdict, verify};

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
    let mut master = args.device.connect(Some(&profile), args.meter.unit)?;
    let report = verify(&mut master, &profile, Progress::new(args.quiet))?;
    let differences = report.count(Verdict::Differs);
    print(&if args.json {
        let Report { quirks, blocks, requests } = report;
        let report = json!({
            "profile": profile.id,
            "unit": master.unit(),
            "differences": differences,
            "requests": requests,
            "quirks": quirks,
            "blocks": blocks,
        });
        format!("{report:#}\n")
    } else {
        format!(
            "Quirks\n{}\nBlocks\n{}\nUnit {} {} {}: {} the same, {differences} different, {} not checked.\n",
            table(&report.quirks),
            table(&report.blocks),
            master.unit(),
            if differences == 0 { "agrees with" } else { "differs from" },
            printable(&profile.id),
            report.count(Verdict::Same) + report.count(Verdict::Note),
            report.count(Verdict::Unchecked),
        )
    })?;
    Ok(if differences == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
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
