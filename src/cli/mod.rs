//! The command line. Public only so that the binary can call it.

mod flags;
mod serve;
mod tools;

use std::io::Write;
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
    Serve(serve::Args),
    #[command(flatten)]
    Tools(tools::Command),
}

impl Command {
    fn run(self) -> Result<ExitCode> {
        match self {
            Self::Serve(args) => serve::run(args),
            Self::Tools(command) => command.run(),
        }
    }
}

/// Exits with 2 for bad usage or a bad file, and 1 for any other failure.
pub fn main() -> ExitCode {
    Cli::parse().command.run().unwrap_or_else(|error| {
        let _ = writeln!(std::io::stderr(), "{}", error.report());
        ExitCode::from(if matches!(error.kind(), ErrorKind::Invalid | ErrorKind::NotFound) {
            2
        } else {
            1
        })
    })
}
