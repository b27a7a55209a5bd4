//! `metersim demo`.

use std::process::ExitCode;

use super::serve::{self, OutputFlags};
use crate::Simulator;
use crate::error::Result;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where to serve the dashboard. ADDR is HOST:PORT or a port; 0 picks a free one.
    #[arg(long, value_name = "ADDR", default_value = "8080")]
    http: String,
    #[command(flatten)]
    output: OutputFlags,
}

pub fn run(args: Args) -> Result<ExitCode> {
    serve::until_stopped(Simulator::builder().named_endpoints().http(args.http), args.output)
}
