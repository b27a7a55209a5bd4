//! Describes a simulator, with one method for each of the command line's flags, and starts it.
//!
//! This is the one place that joins `simulator` to the HTTP server in `control`.

use std::net::TcpListener;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::Value;

use crate::bus::{Endpoint, Mode};
use crate::error::Result;
use crate::line::{Parity, Timing};
use crate::scenario::{self, Overrides, ScenarioSource, Shard};
use crate::simulator::{Control, HttpServer, Simulator};

/// Describes a simulator. Mistakes are reported together, by [`start`](Self::start).
///
/// Each bus gets a private PTY and free loopback ports for both TCP framings, so any number of
/// tests can run at once. An address is `HOST:PORT`, or a bare port on loopback.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Builder {
    pub(crate) flags: Overrides,
    token: Option<String>,
}

impl Simulator {
    /// Starts to describe a simulator.
    pub fn builder() -> Builder {
        Builder::default()
    }
}

impl Builder {
    /// Reads a scenario file. Every other method overrides what it says.
    pub fn scenario(mut self, path: impl Into<PathBuf>) -> Self {
        self.flags.scenario = Some(ScenarioSource::File(path.into()));
        self
    }

    /// A scenario as TOML text. Paths in it are relative to the working folder.
    pub fn scenario_text(mut self, toml: impl Into<String>) -> Self {
        self.flags.scenario = Some(ScenarioSource::Text(toml.into()));
        self
    }

    /// Adds meters as `--meter` does: `PROFILE[@UNIT[-LAST]][,OPTION=VALUE]...`. Each is named
    /// after its profile and unit, such as `hiq-pm3-1`. With no meter and no scenario, the bus
    /// has one each of the six meters that come with a manual. The option `variant=NAME` chooses one
    /// of the profile's variants.
    pub fn meter(mut self, meter: impl Into<String>) -> Self {
        self.flags.meters.push(meter.into());
        self
    }

    /// The load of every meter that is not a sum: a built-in name, a [`Load`](crate::Load), or a
    /// table made with [`json!`](crate::json).
    pub fn load(mut self, load: impl Into<Value>) -> Self {
        self.flags.load = Some(load.into());
        self
    }

    /// Whether every meter has what real ones have: a fixed error within its accuracy class, a
    /// starting current, an over-range limit, a supply range and a boot time.
    pub fn imperfect(mut self, imperfect: bool) -> Self {
        self.flags.imperfect = Some(imperfect);
        self
    }

    /// The baud rate of every bus.
    pub fn baud(mut self, baud: u32) -> Self {
        self.flags.baud = Some(baud);
        self
    }

    /// The parity of every bus.
    pub fn parity(mut self, parity: Parity) -> Self {
        self.flags.parity = Some(parity);
        self
    }

    /// The stop bits of every bus: 1 or 2.
    pub fn stop_bits(mut self, stop_bits: u8) -> Self {
        self.flags.stop_bits = Some(stop_bits);
        self
    }

    /// What every bus's PTY and serial port speak.
    pub fn mode(mut self, mode: Mode) -> Self {
        self.flags.mode = Some(mode);
        self
    }

    /// The data bits of every bus's PTY and serial port: 8, or in ASCII mode also 7.
    pub fn data_bits(mut self, data_bits: u8) -> Self {
        self.flags.data_bits = Some(data_bits);
        self
    }

    /// How every bus keeps time.
    pub fn timing(mut self, timing: Timing) -> Self {
        self.flags.timing = Some(timing);
        self
    }

    /// The slack on the 1.5 and 3.5 character rules, on every endpoint.
    pub fn tolerance(mut self, tolerance: Duration) -> Self {
        self.flags.tolerance = Some(tolerance);
        self
    }

    /// Decides all noise, serial numbers, latencies and random faults.
    pub fn seed(mut self, seed: u64) -> Self {
        self.flags.seed = Some(seed);
        self
    }

    /// The simulated date and time at the start, such as `2026-01-05T08:00`, or `now`.
    ///
    /// A zone in brackets, as in `2026-01-05T08:00[Europe/Berlin]`, is also the site's zone if
    /// none is given. A time that the clocks skip is refused; one that they repeat means the first.
    pub fn start_time(mut self, start: impl Into<String>) -> Self {
        self.flags.start = Some(start.into());
        self
    }

    /// The site's IANA time zone, such as `Europe/Berlin`.
    pub fn time_zone(mut self, zone: impl Into<String>) -> Self {
        self.flags.time_zone = Some(zone.into());
        self
    }

    /// Simulated seconds in a real one.
    pub fn speed(mut self, speed: f64) -> Self {
        self.flags.speed = Some(speed);
        self
    }

    /// Whether the simulated clock starts paused.
    pub fn paused(mut self, paused: bool) -> Self {
        self.flags.paused = Some(paused);
        self
    }

    /// Keeps counters and settings in this folder, across runs.
    pub fn state(mut self, folder: impl Into<PathBuf>) -> Self {
        self.flags.state = Some(folder.into());
        self
    }

    /// Serves only the `number`th of `of` shares of the scenario's buses, counted from 1. Every
    /// meter reads as it does in the whole, sums included.
    pub fn shard(mut self, number: usize, of: usize) -> Self {
        self.flags.shard = Some(Shard { number, of });
        self
    }

    /// Puts the link to the PTY here.
    pub fn pty(mut self, link: impl Into<PathBuf>) -> Self {
        self.flags.paths.push((Endpoint::Pty, link.into()));
        self
    }

    /// Serves on an existing serial port. Needs the feature `serial`.
    pub fn serial(mut self, device: impl Into<PathBuf>) -> Self {
        self.flags.paths.push((Endpoint::Serial, device.into()));
        self
    }

    /// Serves Modbus TCP at this address.
    pub fn tcp(self, address: impl ToString) -> Self {
        self.endpoint(Endpoint::Tcp, address)
    }

    /// Serves RTU frames over TCP at this address.
    pub fn rtu_tcp(self, address: impl ToString) -> Self {
        self.endpoint(Endpoint::RtuTcp, address)
    }

    /// Serves an RFC 2217 network serial port at this address.
    pub fn rfc2217(self, address: impl ToString) -> Self {
        self.endpoint(Endpoint::Rfc2217, address)
    }

    /// Opens any kind of endpoint: a network one at this address, or another at this path.
    pub fn endpoint(mut self, endpoint: Endpoint, place: impl ToString) -> Self {
        match endpoint.is_network() {
            true => self.flags.addresses.push((endpoint, place.to_string())),
            false => self.flags.paths.push((endpoint, place.to_string().into())),
        }
        self
    }

    /// Serves the control API and dashboard at this address. Needs the feature `http`.
    pub fn http(mut self, address: impl ToString) -> Self {
        self.flags.http = Some(address.to_string());
        self
    }

    /// The bearer token for changes over HTTP on an address other than loopback. Without one,
    /// a random token is made.
    #[cfg(feature = "http")]
    pub fn token(mut self, token: impl Into<String>) -> Self {
        self.token = Some(token.into());
        self
    }

    /// Opens exactly the endpoints that the scenario and the methods here name, as
    /// `metersim serve` does, and no private ones.
    pub fn named_endpoints(mut self) -> Self {
        self.flags.named_endpoints = true;
        self
    }

    /// Reports every mistake, and starts nothing.
    pub fn check(&self) -> Result<()> {
        scenario::compile(&self.flags).map(drop)
    }

    /// Checks as [`check`](Self::check) does, and returns a line on how each recording is read.
    /// A line that starts with `warning:` is about one that may not play as meant.
    pub fn recordings(&self) -> Result<Vec<String>> {
        scenario::compile(&self.flags).map(|plan| plan.notes)
    }

    /// Starts the meters. Every endpoint accepts traffic once this returns.
    pub fn start(self) -> Result<Simulator> {
        let plan = scenario::compile(&self.flags)?;
        Simulator::start(plan, |listener, control| serve_http(listener, control, self.token))
    }
}

#[cfg(feature = "http")]
fn serve_http(
    listener: TcpListener,
    control: Control,
    token: Option<String>,
) -> Result<Box<dyn HttpServer>> {
    Ok(Box::new(crate::control::Server::start(listener, control, token)?))
}

#[cfg(not(feature = "http"))]
fn serve_http(_: TcpListener, _: Control, _: Option<String>) -> Result<Box<dyn HttpServer>> {
    Err(crate::Error::invalid("this build has no control API; turn on the Cargo feature `http`"))
}
