//! The command line. Public only so that the binary can call it.

mod address;
mod audit;
mod banner;
mod demo;
mod endpoint_flags;
mod first_read;
mod flags;
mod health;
mod logging;
mod manual;
mod output;
mod plural;
mod record;
mod run;
mod seed;
mod serve;
mod session;
mod signals;
mod tools;
mod watch;
mod whole_file;

use std::process::ExitCode;

use clap::{ArgAction, CommandFactory, Parser, Subcommand};

use crate::error::{ErrorKind, Result};

const AFTER_HELP: &str = "\
Examples:
  metersim serve --meter hiq-pm3 --meter veris-h8036@10-19,amps=800
  metersim run site.toml --strict -- pytest

The exit status is 0 on success or a clean stop, 2 for bad usage or a bad file, and 1 for any other \
failure.";

/// Simulates real Modbus energy meters, quirks and timing included.
#[derive(Debug, Parser)]
#[command(name = "metersim", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Log connections, framing, events and saves on standard error; -vv adds the bytes.
    /// RUST_LOG also works.
    #[arg(short, long, global = true, action = ArgAction::Count, help_heading = "Output")]
    verbose: u8,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Run meters until stopped.
    Serve(Box<serve::Args>),
    /// Run a command against private meters, then report what it did wrong.
    Run(Box<run::Args>),
    /// Try a client against every value, variant and fault, and judge what it prints.
    Audit(Box<audit::Args>),
    /// Run a ready-made site, with a dashboard to explore it.
    Demo(demo::Args),
    #[command(flatten)]
    Tools(tools::Command),
    /// Succeed if a simulator's control API answers, for a container's health check.
    Health(health::Args),
    /// Print a completion script for a shell.
    Completions(manual::CompletionsArgs),
    /// Print the man page, or write one for every command.
    Man(manual::ManArgs),
}

impl Command {
    fn stderr_is_json(&self) -> bool {
        let output = match self {
            Self::Serve(args) => &args.output,
            Self::Run(args) => &args.output,
            Self::Demo(args) => &args.output,
            _ => return false,
        };
        output.record.stderr_is_json()
    }

    fn run(self) -> Result<ExitCode> {
        match self {
            Self::Serve(args) => serve::run(*args),
            Self::Run(args) => run::run(*args),
            Self::Audit(args) => audit::run(*args),
            Self::Demo(args) => demo::run(args),
            Self::Tools(command) => command.run(),
            Self::Health(args) => health::run(&args),
            Self::Completions(args) => manual::completions(Cli::command(), &args),
            Self::Man(args) => manual::man(Cli::command(), &args),
        }
    }
}

/// Exits with 2 for bad usage or a bad file, and 1 for any other failure.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    logging::init(cli.verbose, cli.command.stderr_is_json());
    let status = cli.command.run().unwrap_or_else(|error| {
        output::note(error.report());
        let is_misuse = matches!(error.kind(), ErrorKind::Invalid | ErrorKind::NotFound);
        ExitCode::from(if is_misuse { 2 } else { 1 })
    });
    output::flush_notes();
    status
}
