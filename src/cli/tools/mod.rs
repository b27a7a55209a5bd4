//! The commands that work on profiles and devices, and start no simulator.

mod check;
mod output;
mod profiles;
mod reference;
mod schema;

use std::process::ExitCode;

use crate::error::Result;

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// List the built-in meters, or show one's registers, options and quirks.
    Profiles(profiles::Args),
    /// Report every problem in profiles and scenarios.
    Check(check::Args),
    /// Print the JSON Schema of a file format, for editors.
    Schema(schema::Args),
}

impl Command {
    pub fn run(self) -> Result<ExitCode> {
        match self {
            Self::Profiles(args) => profiles::run(args),
            Self::Check(args) => check::run(args),
            Self::Schema(args) => schema::run(args),
        }
    }
}
