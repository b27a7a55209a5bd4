//! The flags that say how to reach a device, shared by `read`, `identify`, `verify` and `clone`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::line::{Framing, Line, Parity};
use crate::master::{Master, Pacing, Target};
use crate::modbus::{BROADCAST, MAX_UNIT};
use crate::profile::Profile;
use crate::scenario::parse_address;
use crate::time::Span;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// For a device that nothing is known about.
const CAUTIOUS_PAUSE: Duration = Duration::from_millis(60);

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Connection")]
#[command(group = clap::ArgGroup::new("endpoint").required(true))]
pub struct DeviceFlags {
    /// Modbus TCP. ADDR is HOST:PORT, a HOST with port 502, or a port on loopback.
    #[arg(long, value_name = "ADDR", group = "endpoint", value_parser = address)]
    tcp: Option<SocketAddr>,
    /// RTU frames over TCP, as a transparent serial bridge takes them.
    #[arg(long, value_name = "ADDR", group = "endpoint", value_parser = address)]
    rtu_tcp: Option<SocketAddr>,
    /// A serial port, or a simulator's PTY.
    #[arg(long, value_name = "DEVICE", group = "endpoint", alias = "pty")]
    serial: Option<PathBuf>,
    /// The device's address, in place of @UNIT [default: 1].
    #[arg(long, value_name = "N")]
    unit: Option<u8>,
    /// The speed of the port, or of the line behind the gateway. A profile's factory line takes
    /// the place of this default and the next two [default: 9600].
    #[arg(long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(300..=4_000_000))]
    baud: Option<u32>,
    /// The line's parity [default: none].
    #[arg(long, ignore_case = true)]
    parity: Option<Parity>,
    /// The line's stop bits [default: 1].
    #[arg(long, value_name = "1|2")]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=2))]
    stop_bits: Option<u8>,
    /// The wait for a reply, beyond its time on the line [default: 1s, or more for a slow profile].
    #[arg(long, value_name = "DURATION", value_parser = wait)]
    timeout: Option<Duration>,
    /// Further tries of a request that gets no valid reply.
    #[arg(long, value_name = "N", default_value_t = 2)]
    #[arg(value_parser = clap::value_parser!(u8).range(..=10))]
    retries: u8,
    /// The silence before each request [default: the profile's rest period; 60ms for clone, and
    /// at least that for identify].
    #[arg(long, value_name = "DURATION", value_parser = wait)]
    pause: Option<Duration>,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let is_host = !text.contains(':') && !text.bytes().all(|byte| byte.is_ascii_digit());
    if is_host { parse_address(&format!("{text}:502")) } else { parse_address(text) }
}

fn wait(text: &str) -> Result<Duration, String> {
    let Span(time) = text.parse()?;
    if time <= LONGEST_WAIT {
        Ok(time)
    } else {
        Err(format!("the limit is {}", Span(LONGEST_WAIT)))
    }
}

impl DeviceFlags {
    pub fn has_pause(&self) -> bool {
        self.pause.is_some()
    }

    /// `unit` is the one given with the profile.
    pub fn connect(self, profile: Option<&Profile>, unit: Option<u8>) -> Result<Master> {
        if let Some((a, b)) = unit.zip(self.unit).filter(|(a, b)| a != b) {
            return Err(Error::invalid(format!("@{a} and --unit {b} disagree; give only one")));
        }
        let unit = unit.or(self.unit).unwrap_or(1);
        let is_catch_all = profile.is_some_and(|it| it.quirks.catch_all_unit.0 == Some(unit));
        if self.tcp.is_none() && !is_catch_all && (unit == BROADCAST || unit > MAX_UNIT) {
            return Err(Error::invalid(format!("on a serial line a unit is from 1 to {MAX_UNIT}")));
        }
        let target = (self.tcp.map(Target::Tcp))
            .or(self.rtu_tcp.map(Target::RtuTcp))
            .or(self.serial.map(Target::Serial))
            .ok_or_else(|| Error::invalid("name the device with --tcp, --rtu-tcp or --serial"))?;
        let quirks = profile.map(|profile| &profile.quirks);
        let latency = quirks.map_or(Duration::ZERO, |quirks| quirks.longest_latency());
        let pacing = Pacing {
            pause: self.pause.or(quirks.map(Pacing::pause_for)).unwrap_or(CAUTIOUS_PAUSE),
            timeout: self.timeout.unwrap_or(DEFAULT_TIMEOUT.max(latency * 2)),
            retries: self.retries,
        };
        let factory = quirks.and_then(|quirks| quirks.factory()).unwrap_or_default();
        let framing = match (self.parity, self.stop_bits) {
            (None, None) => factory.framing,
            (parity, stop_bits) => Framing {
                parity: parity.unwrap_or(Parity::None),
                stop_bits: stop_bits.unwrap_or(1),
            },
        };
        let line = Line { baud: self.baud.unwrap_or(factory.baud), framing };
        Master::connect(target, line, unit, pacing)
    }
}
