//! What flags and the library's builder can say, over or in place of a scenario file.

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use serde_json::Value;

use super::Shard;
use super::file::MeterFile;
use crate::bus::{Endpoint, Mode};
use crate::input::Place;
use crate::line::{Parity, Timing};
use crate::profile::builtin_source;

#[derive(Debug, Clone)]
pub enum ScenarioSource {
    File(PathBuf),
    Text(String),
}

#[derive(Debug, Clone, Default)]
pub struct Overrides {
    pub scenario: Option<ScenarioSource>,
    /// Each is `PROFILE[@UNIT[-LAST]][,OPTION=VALUE]...`.
    pub meters: Vec<String>,
    pub load: Option<Value>,
    pub imperfect: Option<bool>,
    pub baud: Option<u32>,
    pub parity: Option<Parity>,
    pub stop_bits: Option<u8>,
    pub mode: Option<Mode>,
    pub data_bits: Option<u8>,
    pub timing: Option<Timing>,
    pub tolerance: Option<std::time::Duration>,
    pub seed: Option<u64>,
    pub start: Option<String>,
    pub time_zone: Option<String>,
    pub speed: Option<f64>,
    pub paused: Option<bool>,
    pub state: Option<PathBuf>,
    pub shard: Option<Shard>,
    pub http: Option<String>,
    pub addresses: Vec<(Endpoint, String)>,
    pub paths: Vec<(Endpoint, PathBuf)>,
    /// Open what the scenario names, as `serve` does, and not private endpoints in its place.
    pub named_endpoints: bool,
}

impl Overrides {
    /// Whether a start may open a file or a device that the user has named.
    pub fn names_a_file(&self) -> bool {
        let is_builtin = |meter: &String| {
            parse_meter(meter).is_ok_and(|it| builtin_source(&it.profile).is_some())
        };
        self.scenario.is_some()
            || self.state.is_some()
            || self.load.as_ref().is_some_and(|load| !load.is_string())
            || self.paths.iter().any(|(endpoint, _)| *endpoint == Endpoint::Serial)
            || !self.meters.iter().all(is_builtin)
    }
}

/// The flag that overrides a scenario's `key`, as the place of a problem.
pub(super) fn flag_for(key: &str) -> Place {
    Place::named(format!("--{}", key.replace('_', "-")))
}

/// `HOST:PORT`, or a bare port on loopback.
pub fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let text = text.trim();
    if let Ok(port) =
        text.strip_prefix("localhost:").or(text.strip_prefix(':')).unwrap_or(text).parse()
    {
        return Ok((Ipv4Addr::LOCALHOST, port).into());
    }
    // A fuzzer must not send the names it makes up to a name server.
    let look_up =
        || if cfg!(any(test, fuzzing)) { None } else { text.to_socket_addrs().ok()?.next() };
    let found = text.parse().ok().or_else(look_up);
    found.ok_or_else(|| format!("`{text}` is not an address; write HOST:PORT such as 127.0.0.1:5020, or a port from 0 to 65535"))
}

/// `NAME=VALUE`, where the value is a number, `true`, `false` or else text.
pub fn parse_option(text: &str) -> Result<(String, Value), String> {
    let (name, value) = text
        .split_once('=')
        .ok_or_else(|| format!("`{text}` is not OPTION=VALUE, such as amps=800"))?;
    let plain = serde_json::from_str(value)
        .ok()
        .filter(|value: &Value| value.is_number() || value.is_boolean());
    Ok((name.trim().to_owned(), plain.unwrap_or_else(|| value.trim().into())))
}

pub(super) fn parse_meter(text: &str) -> Result<MeterFile, String> {
    let mut parts = text.split(',');
    let head = parts.next().unwrap_or("");
    let options = parts.map(parse_option).collect::<Result<_, _>>()?;
    // A path may have an @ of its own.
    let Some((profile, units)) =
        head.rsplit_once('@').filter(|(_, units)| !units.contains(['/', '\\', '.']))
    else {
        return Ok(MeterFile { profile: head.to_owned(), options, ..MeterFile::default() });
    };
    let (first, last) = units.split_once('-').unwrap_or((units, units));
    match (first.parse::<u8>(), last.parse::<u8>()) {
        (Ok(first @ 1..), Ok(last)) if first <= last => {
            let count = (last > first).then_some(last - first + 1);
            Ok(MeterFile {
                profile: profile.to_owned(),
                unit: Some(first),
                count,
                options,
                ..MeterFile::default()
            })
        }
        _ => Err(format!("`{units}` is not a unit from 1 to 247, or a range such as 10-19")),
    }
}
