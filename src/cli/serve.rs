//! `metersim serve`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::flags::SimulatorFlags;
use crate::error::{Error, Result};
use crate::simulator::Simulator;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    simulator: SimulatorFlags,
    /// Write the endpoints here as JSON, once all of them accept traffic.
    #[arg(long, value_name = "FILE")]
    ready_file: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let failed = |error: std::io::Error| Error::system(error.to_string());
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
    let _inside = runtime.enter();
    let mut terminate = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())
        .map_err(failed)?;
    let simulator = args.simulator.apply(Simulator::builder().named_endpoints()).start()?;
    if let Some(path) = &args.ready_file {
        write_ready_file(path, &simulator).map_err(failed)?;
    }
    runtime.block_on(async {
        tokio::select! { _ = terminate.recv() => {}, _ = tokio::signal::ctrl_c() => {} }
    });
    simulator.stop().map(|()| ExitCode::SUCCESS)
}

fn write_ready_file(path: &Path, simulator: &Simulator) -> std::io::Result<()> {
    let mut draft = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(Path::new(".")))?;
    draft.write_all(serde_json::to_string(simulator.endpoints())?.as_bytes())?;
    draft.persist(path)?;
    Ok(())
}
