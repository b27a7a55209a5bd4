//! `metersim demo`.

mod browser;

use std::net::{Ipv4Addr, TcpListener};
use std::process::ExitCode;

use super::address::reachable;
use super::output::STDOUT;
use super::seed::Seed;
use super::serve::{self, OutputFlags};
use crate::Simulator;
use crate::error::Result;

const SCENARIO: &str = include_str!("../../examples/demo.toml");

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where to serve the dashboard. ADDR is HOST:PORT or a port [default: 8080, or a free one].
    #[arg(long, value_name = "ADDR")]
    http: Option<String>,
    /// Where to serve Modbus TCP [default: 5020, or a free one].
    #[arg(long, value_name = "ADDR")]
    tcp: Option<String>,
    /// Where to serve RTU frames over TCP [default: 5021, or a free one].
    #[arg(long, value_name = "ADDR")]
    rtu_tcp: Option<String>,
    /// The seed of all noise and random faults, or "random" to draw one and print it [default: 1].
    #[arg(long, value_name = "N|random")]
    seed: Option<Seed>,
    /// Do not open the dashboard in a browser, as happens in a terminal on a desktop.
    #[arg(long, alias = "no-open")]
    no_browser: bool,
    /// Print the demo's scenario, as a start for your own, and exit.
    #[arg(long, exclusive = true)]
    print: bool,
    #[command(flatten)]
    pub output: OutputFlags,
}

pub fn run(args: Args) -> Result<ExitCode> {
    if args.print {
        STDOUT.send(SCENARIO.into());
        STDOUT.flush();
        return Ok(ExitCode::SUCCESS);
    }
    let builder = Simulator::builder()
        .scenario_text(SCENARIO)
        .http(args.http.unwrap_or_else(|| default_or_free(8080)))
        .tcp(args.tcp.unwrap_or_else(|| default_or_free(5020)))
        .rtu_tcp(args.rtu_tcp.unwrap_or_else(|| default_or_free(5021)));
    serve::until_stopped(builder, args.seed, args.output, |simulator| {
        if let Some(address) = simulator.endpoints().http.filter(|_| !args.no_browser) {
            browser::open_on_desktop(&format!("http://{}/", reachable(address)));
        }
    })
}

/// A first try should not fail because something else has the port.
fn default_or_free(port: u16) -> String {
    TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_or(0, |_| port).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_taken_port_gives_way_to_a_free_one() {
        let taken = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        assert_eq!(default_or_free(taken.local_addr().unwrap().port()), "0");
    }
}
