//! A simulator with its log, trace, capture and ready file, from start to clean stop.

use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use tokio::sync::oneshot;

use super::flags;
use super::output::{self, note};
use super::record::RecordFlags;
use super::seed::Seed;
use super::signals::Signals;
use super::watch::Watch;
use super::whole_file::{ReadyFile, WholeFile};
use crate::error::{Error, Result};
use crate::input::text::printable;
use crate::{Builder, Simulator};

/// How long a start may go on after a signal.
const GRACE: Duration = Duration::from_secs(3);

/// What a running simulator writes.
#[derive(Debug, clap::Args)]
pub struct OutputFlags {
    #[command(flatten)]
    pub record: RecordFlags,
    /// Write the endpoints here as JSON, once all of them accept traffic.
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub ready_file: Option<PathBuf>,
}

/// Dropping it cleans up in the same order as `stop`.
#[derive(Debug)]
pub struct Session {
    pub ready_file: Option<ReadyFile>,
    pub simulator: Simulator,
    watch: Watch,
}

impl Session {
    /// `announce` runs once everything is open, before the ready file is written.
    pub async fn start(
        builder: Builder,
        seed: Option<Seed>,
        flags: OutputFlags,
        signals: &mut Signals,
        announce: impl FnOnce(&Simulator),
    ) -> Result<Self> {
        raise_descriptor_limit();
        grow_descriptor_table();
        let ready_file =
            flags.ready_file.map(|path| WholeFile::check(&path, "ready file")).transpose()?;
        let builder = flags::token().into_iter().fold(builder, Builder::token);
        let builder = seed.map(Seed::resolve).transpose()?.into_iter().fold(builder, Builder::seed);
        let simulator = start_unless_stuck(builder, signals).await?;
        let recorders = flags.record.open(simulator.endpoints())?;
        announce(&simulator);
        if seed == Some(Seed::Random) {
            let seed = simulator.seed();
            note(format_args!("metersim: random seed {seed}; repeat this run with --seed {seed}"));
        }
        simulator.plan().notes.iter().for_each(|line| note(format_args!("{line}")));
        for warning in simulator.faults().iter().flat_map(|fault| &fault.warnings) {
            note(format_args!("warning: {}", printable(warning)));
        }
        output::flush_notes();
        let ready_file =
            ready_file.map(|file| ReadyFile::write(file, simulator.endpoints())).transpose()?;
        // No client need wait for this thread, since it reads the journal from its start.
        let watch = Watch::start(simulator.control(), recorders)?;
        Ok(Self { ready_file, simulator, watch })
    }

    pub fn stop(self) -> Result<()> {
        drop(self.ready_file);
        let stopped = self.simulator.stop();
        stopped.and(self.watch.finish())
    }
}

/// With signals caught, a scenario read from a silent pipe or terminal could not be interrupted.
async fn start_unless_stuck(builder: Builder, signals: &mut Signals) -> Result<Simulator> {
    // Nothing else can hold a start up, and a thread's own heap costs time and memory.
    if !builder.flags.names_a_file() {
        return builder.start();
    }
    let (done, started) = oneshot::channel();
    (thread::Builder::new().spawn(move || done.send(builder.start()).is_ok()))
        .map_err(|error| Error::failed("cannot start a thread", error))?;
    let interrupted = async {
        signals.peek().await;
        tokio::time::sleep(GRACE).await;
    };
    tokio::select! {
        result = started => result.unwrap_or_else(|_| Err(Error::system("the start failed"))),
        () = interrupted => Err(Error::system("stopped by a signal while still starting")),
    }
}

/// A bus takes about five descriptors and a client one, and the default soft limit is 1024 or 256.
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

/// Once a process has threads, Linux stalls it for milliseconds each time this table doubles,
/// which would make replies late whenever many clients connect.
fn grow_descriptor_table() {
    #[cfg(target_os = "linux")]
    let _ = rustix::io::fcntl_dupfd_cloexec(std::io::stderr(), 4095);
}
