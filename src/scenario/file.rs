//! A scenario as users write it. The doc comments here become the JSON Schema's descriptions.

use std::collections::BTreeMap;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;

use super::event::EventSpec;
use crate::bus::{Endpoint, FaultSpec, Mode, NoReplyAnswer, WhenFull};
use crate::input::untagged;
use crate::line::{Parity, Timing};
use crate::load::LoadSpec;
use crate::modbus::UnitRule;
use crate::profile::{Options, OrNone};
use crate::time::Span;

pub const FORMAT: u32 = 1;

/// A metersim scenario: buses, their meters and loads, and what happens to them.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[schemars(rename = "Scenario")]
pub struct ScenarioFile {
    /// The version of the scenario format: 1.
    pub format: Option<u32>,
    /// Shown on the dashboard.
    pub title: Option<String>,
    /// Decides all noise, serial numbers, latencies and random faults.
    pub seed: Option<u64>,
    /// The simulated date and time at the start, such as "2026-01-05T08:00", or "now".
    pub start: Option<String>,
    /// An IANA name such as "Europe/Berlin", for `start` and schedules; UTC if left out.
    pub time_zone: Option<String>,
    /// Simulated seconds in a real one.
    pub speed: Option<f64>,
    pub paused: Option<bool>,
    /// Gives meters what real ones have: error within their class, a starting current, an
    /// over-range limit, a supply range and a boot time.
    pub imperfect: Option<bool>,
    /// A folder that keeps counters and settings across runs.
    pub state: Option<PathBuf>,
    /// Where to serve the control API and dashboard.
    pub http: Option<Address>,
    pub bus: Vec<BusFile>,
    /// The timeline.
    pub event: Vec<EventSpec>,
    pub fault: Vec<FaultSpec>,
    /// Buttons on the dashboard.
    pub button: Vec<ButtonFile>,
}

/// "HOST:PORT", or a bare port on loopback. Port 0 picks a free one.
#[derive(Debug, Clone, JsonSchema)]
#[schemars(extend("type" = ["string", "integer"]))]
pub struct Address(pub String);

untagged! {
    Address, "\"HOST:PORT\" or a port from 0 to 65535",
    text(text) => Ok(Address(text.to_owned())),
    integer(port: u16) => Ok(Address(port.to_string())),
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[schemars(rename = "Bus")]
pub struct BusFile {
    /// "main" for the first bus if left out, then "bus2" and so on.
    pub name: Option<String>,
    /// 9600 if left out.
    pub baud: Option<u32>,
    pub parity: Option<Parity>,
    /// 1 or 2.
    pub stop_bits: Option<u8>,
    /// What the PTY and the serial port speak; "rtu" if left out.
    pub mode: Option<Mode>,
    /// 8, or in "ascii" mode also 7.
    pub data_bits: Option<u8>,
    pub timing: Option<Timing>,
    /// Slack on the 1.5 and 3.5 character rules; 20ms if left out.
    pub tolerance: Option<Span>,
    /// The same over TCP and RFC 2217; 250ms if left out.
    pub network_tolerance: Option<Span>,
    /// How long the Modbus TCP gateway waits for a reply to begin; 500ms if left out.
    pub gateway_timeout: Option<Span>,
    /// How the gateway treats its clients.
    pub gateway: GatewayFile,
    /// The bus's one meter is its own Modbus TCP server, with no serial line and no gateway, and
    /// answers to these unit ids.
    pub tcp_server: Option<OrNone<UnitRule>>,
    /// Makes a PTY pair, and this symlink to the client's end.
    pub pty: Option<PathBuf>,
    /// Serves on this existing serial port.
    pub serial: Option<PathBuf>,
    /// Modbus TCP, as a gateway to the bus.
    pub tcp: Option<Address>,
    /// RTU frames over TCP.
    pub rtu_tcp: Option<Address>,
    /// A network serial port whose line settings the client controls.
    pub rfc2217: Option<Address>,
    /// Modbus ASCII frames over TCP.
    pub ascii_tcp: Option<Address>,
    /// Modbus over UDP, as a gateway to the bus.
    pub udp: Option<Address>,
    pub meter: Vec<MeterFile>,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[schemars(rename = "Gateway")]
pub struct GatewayFile {
    /// On each of the bus's TCP ports; 1024 if left out.
    #[schemars(range(min = 1, max = 1024))]
    pub max_connections: Option<usize>,
    /// "refuse" if left out.
    pub when_full: Option<WhenFull>,
    /// Closes a connection that has been idle this long; never if left out.
    pub idle_timeout: Option<Span>,
    /// What a client sends this soon after connecting is lost.
    pub connect_delay: Option<Span>,
    /// "exception" if left out.
    pub no_reply: Option<NoReplyAnswer>,
    /// If false, a Modbus TCP client has to keep the meters' rests itself.
    pub waits_for_rests: Option<bool>,
}

impl BusFile {
    /// The key of each network endpoint.
    pub fn addresses(&self) -> [(Endpoint, &Option<Address>); 5] {
        [
            (Endpoint::Tcp, &self.tcp),
            (Endpoint::RtuTcp, &self.rtu_tcp),
            (Endpoint::Rfc2217, &self.rfc2217),
            (Endpoint::AsciiTcp, &self.ascii_tcp),
            (Endpoint::Udp, &self.udp),
        ]
    }
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Meter")]
pub struct MeterFile {
    /// A built-in id, or a path relative to this file.
    pub profile: String,
    /// Unique in the scenario; the profile's id and the unit if left out.
    pub name: Option<String>,
    /// The next free one if left out.
    pub unit: Option<u8>,
    /// This many meters at consecutive units, each with its unit added to the name.
    pub count: Option<u8>,
    /// Values for the profile's options.
    #[serde(default)]
    pub options: Options,
    /// One of the profile's variants, or several joined by `+`.
    pub variant: Option<String>,
    /// The scenario's `imperfect` if left out.
    pub imperfect: Option<bool>,
    /// The profile's own if left out.
    pub load: Option<LoadSpec>,
    /// The supply phase of a single-phase meter, from 1 to 3.
    pub phase: Option<u8>,
    /// First values of settings, by register name.
    #[serde(default)]
    pub settings: BTreeMap<String, f64>,
    /// First values of counters in kWh, kvarh, kVAh or Ah, by quantity name.
    #[serde(default)]
    pub counters: BTreeMap<String, f64>,
    /// Follows from the seed and the name if left out.
    pub serial_number: Option<u32>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Button")]
pub struct ButtonFile {
    /// The text on the button.
    pub label: String,
    /// Names it in the API; made from the label if left out.
    pub name: Option<String>,
    pub description: Option<String>,
    /// The name of one of the dashboard's icons.
    pub icon: Option<String>,
    /// The events that a press applies. `at` counts from the press.
    #[serde(default)]
    pub event: Vec<EventSpec>,
    /// The faults that a press injects.
    #[serde(default)]
    pub fault: Vec<FaultSpec>,
}
