//! `metersim audit`: one command, tried against every value, variant and fault.

mod files;
mod html;
mod progress;
mod repeat;
mod site;
mod summary;

use std::any::Any;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::sync::oneshot;

use self::progress::Progress;
use self::site::SiteFlags;
use super::output::{flush_notes, note};
use super::run::files::ReportFiles;
use super::signals::{self, Signals};
use super::tools::output::{columns, print};
use super::whole_file::{ReadyFile, WholeFile};
use crate::audit::{Audit, BASELINE, Mapping, Report, Trial, Verdict};
use crate::error::{Error, Result};
use crate::input::suggest;
use crate::input::text::printable;
use crate::program::Variables;
use crate::time::Span;
use crate::{FindingKind, Simulator};

const TRIAL_FAILED: u8 = 3;
/// As a shell reports Ctrl-C.
const INTERRUPTED: u8 = 130;

const AFTER_HELP: &str = "\
The command runs once for each trial, with the variables of `metersim run`. It reads the meter, \
prints what it decoded on standard output, and exits. A value is a key of a JSON object, or a line \
NAME VALUE or NAME=VALUE, where NAME is a register or quantity of `metersim profiles ID`, in that \
register's unit. Other lines are ignored.

Examples:
  metersim audit --meter eastron-sdm630 -- python read_meter.py
  metersim audit --meter hiq-pm3 --map volts=voltage_l1,kw=power:kW --duration 3s -- ./poller

The exit status is 0 when every trial passes, 3 when one fails, and 2 for bad usage.";

#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// Run only this trial, or this group: values, timing, variants, faults or gateway.
    /// Repeatable, or a list with commas.
    #[arg(long, value_name = "TRIAL", value_delimiter = ',')]
    only: Vec<String>,
    /// Leave this trial or group out. Repeatable, or a list with commas.
    #[arg(long, value_name = "TRIAL", value_delimiter = ',')]
    skip: Vec<String>,
    /// List the trials, and run none.
    #[arg(long)]
    list: bool,
    /// Take a printed name as this register or quantity, in another unit or times a factor.
    /// With no NAME, ignore it. Repeatable, or a list with commas.
    #[arg(long, value_name = "PRINTED=NAME[:UNIT|*FACTOR]", value_delimiter = ',')]
    map: Vec<Mapping>,
    /// A kind of finding that fails no trial. Repeatable, or a list with commas.
    #[arg(long, value_name = "KIND", value_delimiter = ',', ignore_case = true)]
    #[arg(hide_possible_values = true)]
    allow: Vec<FindingKind>,
    /// For a poller that never exits: how long it runs in each trial, from its first request.
    #[arg(long, value_name = "DURATION", value_parser = time_limit)]
    duration: Option<Duration>,
    /// A client that neither sends a request nor exits for this long has hung.
    #[arg(long, value_name = "DURATION", default_value = "15s", value_parser = time_limit)]
    timeout: Duration,
    /// The most trials at once [default: two for each core, and more while clients wait].
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=64))]
    jobs: Option<u8>,
    /// Write a report: JSON to a .json file, JUnit to .xml, or a page to .html. Repeatable.
    #[arg(long, value_name = "FILE")]
    report: Vec<PathBuf>,
    #[command(flatten)]
    site: SiteFlags,
    /// The client to run, and its arguments.
    #[arg(last = true, required_unless_present = "list", value_name = "COMMAND")]
    #[arg(help_heading = None)]
    command: Vec<OsString>,
}

fn time_limit(text: &str) -> Result<Duration, String> {
    let Span(limit) = text.parse()?;
    let is_valid = !limit.is_zero() && limit <= Duration::from_secs(3600);
    is_valid.then_some(limit).ok_or_else(|| "it must be above 0, and at most 1h".into())
}

pub fn run(args: Args) -> Result<ExitCode> {
    let runtime = signals::runtime()?;
    let mut signals = Signals::catch(&runtime, signals::STOP)?;
    let files = ReportFiles::check(&args.report, &files::FORMS)?;
    let site = runtime.block_on(args.site.describe(&mut signals))?;
    args.map.iter().try_for_each(|mapping| mapping.check(site.plan()))?;
    let trials = choose(Trial::all(site.plan()), &args.only, &args.skip)?;
    if args.list {
        let rows = trials.into_iter().map(|trial| [trial.name, trial.description]);
        return print(&columns("", rows)).map(|_| ExitCode::SUCCESS);
    }
    let audit = Audit {
        site,
        command: args.command,
        prepare,
        map: args.map,
        allow: args.allow,
        timeout: args.timeout,
        duration: args.duration,
        jobs: args.jobs.map(usize::from),
        is_interrupted: AtomicBool::new(false),
    };
    flush_notes();
    let Some(report) = until_interrupted(&audit, &trials, &runtime, &mut signals)? else {
        note("metersim: the audit was interrupted, and has no verdict");
        return Ok(ExitCode::from(INTERRUPTED));
    };

    let printed = print(&summary::summary(&report));
    let mut failures = files.write(&report);
    failures.extend(printed.err());
    failures.iter().for_each(|failure| note(failure.report()));
    let status = if report.count(Verdict::Fail) > 0 { TRIAL_FAILED } else { 0 };
    Ok(ExitCode::from(status.max(u8::from(!failures.is_empty()))))
}

fn choose(mut trials: Vec<Trial>, only: &[String], skip: &[String]) -> Result<Vec<Trial>> {
    for name in only.iter().chain(skip) {
        if !trials.iter().any(|trial| trial.is_named(name)) {
            let help = suggest(name, trials.iter().map(|trial| trial.name.as_str()));
            let name = printable(name);
            return Err(Error::not_found(format!("there is no trial named `{name}`; {help}")));
        }
    }
    let is_among = |trial: &Trial, names: &[String]| names.iter().any(|name| trial.is_named(name));
    trials.retain(|trial| (only.is_empty() || is_among(trial, only)) && !is_among(trial, skip));
    if trials.is_empty() {
        return Err(Error::invalid("--only and --skip leave no trial to run"));
    }
    Ok(trials)
}

fn prepare(simulator: &Simulator, folder: &Path) -> Result<(Variables, Box<dyn Any>)> {
    let file = WholeFile::check(&folder.join("ready.json"), "ready file")?;
    let file = ReadyFile::write(file, simulator.endpoints())?;
    Ok((super::run::variables(simulator, Some(&file)), Box::new(file)))
}

/// Gives `None` after a signal, once every client has been ended.
fn until_interrupted(
    audit: &Audit,
    trials: &[Trial],
    runtime: &Runtime,
    signals: &mut Signals,
) -> Result<Option<Report>> {
    let others = trials.iter().filter(|trial| trial.name != BASELINE).count();
    let progress = &Progress::new(others + 1);
    let arguments: Vec<OsString> = std::env::args_os().collect();
    let seed = audit.site.plan().seed_number;
    let repeat = &|trial: &str| repeat::command(&arguments, trial, seed);
    let (finished, report) = oneshot::channel();
    thread::scope(|scope| {
        let work =
            move || drop(finished.send(audit.run(trials, repeat, &|trial| progress.step(trial))));
        (thread::Builder::new().spawn_scoped(scope, work))
            .map_err(|error| Error::failed("cannot start a thread", error))?;
        runtime.block_on(async {
            tokio::select! {
                report = report => {
                    report.unwrap_or_else(|_| Err(Error::system("the audit failed"))).map(Some)
                }
                _ = signals.next() => {
                    audit.is_interrupted.store(true, Ordering::Relaxed);
                    Ok(None)
                }
            }
        })
    })
}
