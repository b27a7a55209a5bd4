//! `metersim serve`, and the part of it that `demo` shares.

use std::path::PathBuf;
use std::process::ExitCode;

use super::banner::banner;
use super::flags::{self, SimulatorFlags};
use super::output::{self, STDOUT, note};
use super::signals::{self, Signals};
use super::watch::Watch;
use super::whole_file::{ReadyFile, WholeFile};
use crate::error::Result;
use crate::input::text::printable;
use crate::{Builder, Simulator};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    simulator: SimulatorFlags,
    #[command(flatten)]
    output: OutputFlags,
}

/// What a running simulator writes.
#[derive(Debug, clap::Args)]
pub struct OutputFlags {
    /// Write the endpoints here as JSON, once all of them accept traffic.
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    ready_file: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    until_stopped(args.simulator.apply(Simulator::builder().named_endpoints()), args.output)
}

/// Starts a simulator, says where it is, and serves until a signal stops it.
pub fn until_stopped(builder: Builder, flags: OutputFlags) -> Result<ExitCode> {
    let runtime = signals::runtime()?;
    let mut signals = Signals::catch(&runtime, signals::STOP)?;
    output::log_warnings();
    raise_descriptor_limit();
    let ready_file =
        flags.ready_file.map(|path| WholeFile::check(&path, "ready file")).transpose()?;
    let simulator = flags::token().into_iter().fold(builder, Builder::token).start()?;
    let watch = Watch::start(simulator.control())?;
    STDOUT.send(banner(&simulator).into_bytes());
    STDOUT.flush();
    for warning in simulator.faults().iter().flat_map(|fault| &fault.warnings) {
        note(format_args!("warning: {}", printable(warning)));
    }
    let ready_file =
        ready_file.map(|file| ReadyFile::write(file, simulator.endpoints())).transpose()?;
    runtime.block_on(signals.next());
    drop(ready_file);
    let stopped = simulator.stop();
    drop(watch);
    stopped.map(|()| ExitCode::SUCCESS)
}

/// A bus takes about five descriptors and a client one, and the usual soft limit is 1024 or 256.
fn raise_descriptor_limit() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let Rlimit { current: Some(current), maximum } = getrlimit(Resource::Nofile) else {
            return;
        };
        // macOS refuses more than the second figure, whatever its hard limit says.
        for wanted in [65_536, 10_240].map(|wanted| maximum.unwrap_or(wanted).min(wanted)) {
            let raised = Rlimit { current: Some(wanted), maximum };
            if wanted <= current || setrlimit(Resource::Nofile, raised).is_ok() {
                return;
            }
        }
    }
}
