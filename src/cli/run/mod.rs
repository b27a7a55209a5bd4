//! `metersim run`: meters that live as long as one command.

mod child;
pub(super) mod files;
pub(super) mod junit;
mod report;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use self::files::ReportFiles;
use self::report::Report;
use super::address::reachable;
use super::flags::{ShardFlag, SimulatorFlags};
use super::output::note;
use super::session::{OutputFlags, Session};
use super::signals::{self, Signals};
use super::whole_file::ReadyFile;
use crate::error::{Error, Result};
use crate::program::Variables;
use crate::{Endpoint, FindingKind, Simulator};

const AFTER_HELP: &str = "\
The command gets METERSIM_PTY, METERSIM_TCP and METERSIM_RTU_TCP (the first bus), METERSIM_HTTP \
(a URL) and METERSIM_READY (a JSON file of every endpoint).

The exit status is the command's: 128+N if signal N ended it, 127 if it was not found, and 126 if \
it could not be started. If it succeeds, the status is 3 when --strict has findings or \
--min-requests is not met.";

#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// Fail with status 3 if the command made any mistake on a bus.
    #[arg(long)]
    strict: bool,
    /// A kind of finding that --strict lets pass. Repeatable, or a list with commas.
    #[arg(long, value_name = "KIND", value_delimiter = ',', ignore_case = true)]
    allow: Vec<FindingKind>,
    /// Fail with status 3 if the command sent fewer requests than this.
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    min_requests: u64,
    /// Write a report: JSON to a .json file, or JUnit XML to a .xml file. Repeatable.
    #[arg(long, value_name = "FILE")]
    report: Vec<PathBuf>,
    #[command(flatten)]
    simulator: SimulatorFlags,
    #[command(flatten)]
    shard: ShardFlag,
    #[command(flatten)]
    pub output: OutputFlags,
    /// The command to run, and its arguments.
    #[arg(last = true, required = true, value_name = "COMMAND", help_heading = None)]
    command: Vec<OsString>,
}

pub fn run(mut args: Args) -> Result<ExitCode> {
    let runtime = signals::runtime()?;
    let mut signals = Signals::catch(&runtime, signals::FORWARDED)?;
    let files = ReportFiles::check(&args.report, &report::FORMS)?;
    let folder = (tempfile::Builder::new().prefix("metersim-run-").tempdir())
        .map_err(|error| Error::failed("cannot make a temporary folder", error))?;
    args.output.ready_file.get_or_insert_with(|| folder.path().join("ready.json"));
    let seed = args.simulator.seed;
    let builder = args.simulator.apply(args.shard.apply(Simulator::builder().http(0)));
    let session =
        runtime.block_on(Session::start(builder, seed, args.output, &mut signals, |_| {}))?;

    let began = Instant::now();
    let variables = variables(&session.simulator, session.ready_file.as_ref());
    let status = runtime.block_on(child::run(&args.command, &variables, &mut signals));
    let (duration, control) = (began.elapsed(), session.simulator.control());
    control.drain_buses();
    let stopped = session.stop();

    let mut report = Report::new(&control, &args.command, status, duration);
    report.apply_strict(args.strict, &args.allow);
    report.apply_min_requests(args.min_requests);
    report.summary().iter().for_each(note);
    let mut failures = files.write(&report);
    failures.extend(stopped.err());
    failures.iter().for_each(|failure| note(failure.report()));
    Ok(ExitCode::from(report.exit_status.max(u8::from(!failures.is_empty()))))
}

/// One that is `None` is removed, so that a nested run does not pass on the outer one's.
pub(super) fn variables(simulator: &Simulator, ready_file: Option<&ReadyFile>) -> Variables {
    let endpoints = simulator.endpoints();
    let bus = &endpoints.buses[0];
    let url = endpoints.http.map(|address| format!("http://{}", reachable(address)).into());
    let mut variables = vec![
        ("METERSIM_PTY".into(), bus.pty.as_deref().map(Path::as_os_str).map(OsString::from)),
        ("METERSIM_HTTP".into(), url),
        ("METERSIM_READY".into(), ready_file.map(|file| file.path().into())),
    ];
    for endpoint in Endpoint::ALL.into_iter().filter(|endpoint| endpoint.is_network()) {
        let address = bus.address(endpoint).map(|address| reachable(address).to_string().into());
        variables.push((format!("METERSIM_{}", endpoint.key().to_uppercase()), address));
    }
    variables.extend(simulator.token().map(|token| ("METERSIM_TOKEN".into(), Some(token.into()))));
    variables
}
