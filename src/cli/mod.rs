//! The command line. Public only so that the binary can call it.

mod banner;
mod demo;
mod first_read;
mod flags;
mod output;
mod serve;
mod signals;
mod tools;
mod watch;
mod whole_file;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::{ErrorKind, Result};

/// Simulates real Modbus energy meters, quirks and timing included.
#[derive(Debug, Parser)]
#[command(name = "metersim", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Run meters until stopped.
    Serve(Box<serve::Args>),
    /// Run a ready-made site, with a dashboard to explore it.
    Demo(demo::Args),
    #[command(flatten)]
    Tools(tools::Command),
}

impl Command {
    fn run(self) -> Result<ExitCode> {
        match self {
            Self::Serve(args) => serve::run(*args),
            Self::Demo(args) => demo::run(args),
            Self::Tools(command) => command.run(),
        }
    }
}

/// Exits with 2 for bad usage or a bad file, and 1 for any other failure.
pub fn main() -> ExitCode {
    let status = Cli::parse().command.run().unwrap_or_else(|error| {
        output::note(error.report());
        let is_misuse = matches!(error.kind(), ErrorKind::Invalid | ErrorKind::NotFound);
        ExitCode::from(if is_misuse { 2 } else { 1 })
    });
    output::STDERR.flush();
    status
}
