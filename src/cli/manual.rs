//! Shell completions and man pages, both made from the definitions of the flags.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use crate::error::{Error, Result};
use crate::input::text::printable;

#[derive(Debug, clap::Args)]
pub struct CompletionsArgs {
    /// The shell to complete for.
    #[arg(ignore_case = true)]
    shell: Shell,
}

#[derive(Debug, clap::Args)]
pub struct ManArgs {
    /// Write metersim.1, metersim-serve.1 and so on into this folder, which is made if need be.
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
}

pub fn completions(mut command: Command, args: &CompletionsArgs) -> Result<ExitCode> {
    // The generator panics if a write fails, so it gets memory to write to.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "metersim", &mut script);
    printed(io::stdout().write_all(&script))
}

pub fn man(command: Command, args: &ManArgs) -> Result<ExitCode> {
    let Some(folder) = &args.dir else {
        let page = Man::new(command.disable_help_subcommand(true));
        return printed(page.render(&mut io::stdout()));
    };
    let written =
        std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(command, folder));
    written.map(|()| ExitCode::SUCCESS).map_err(|error| {
        let folder = folder.to_string_lossy();
        Error::system(format!("cannot write man pages to {}: {error}", printable(&folder)))
    })
}

fn printed(written: io::Result<()>) -> Result<ExitCode> {
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::system(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(ExitCode::SUCCESS),
    }
}
