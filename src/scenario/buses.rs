//! A bus's settings and endpoints, from its table and the flags.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::file::{BusFile, GatewayFile};
use super::overrides::{Overrides, flag_for, parse_address};
use super::{BusPlan, EndpointPlan, Location};
use crate::bus::{BusSettings, Endpoint, MAX_CONNECTIONS, WhenFull};
use crate::input::{Place, Problems};
use crate::line::Line;
use crate::profile::Profile;
use crate::random::Key;

pub fn check_name(name: &str, place: &Place, problems: &mut Problems) {
    let ok = (1..=64).contains(&name.len())
        && !name.contains(char::is_control)
        && name != "."
        && name != "..";
    problems.require(ok, place, "a name is 1 to 64 bytes of text on one line");
}

pub fn settings(
    index: usize,
    file: &BusFile,
    flags: &Overrides,
    seed: Key,
    place: &Place,
    problems: &mut Problems,
) -> BusSettings {
    let name = file
        .name
        .clone()
        .unwrap_or_else(|| if index == 0 { "main".into() } else { format!("bus{}", index + 1) });
    check_name(&name, &place.key("name"), problems);
    let mut bus =
        BusSettings::new(name.as_str().into(), seed.with_text("latency").with_text(&name));
    let blame = |is_flag: bool, key: &str| {
        if is_flag { flag_for(key) } else { place.key(key) }
    };

    let line = &mut bus.line;
    line.baud = flags.baud.or(file.baud).unwrap_or(line.baud);
    line.framing.parity = flags.parity.or(file.parity).unwrap_or(line.framing.parity);
    line.framing.stop_bits = flags.stop_bits.or(file.stop_bits).unwrap_or(line.framing.stop_bits);
    problems.require(
        (300..=4_000_000).contains(&line.baud),
        &blame(flags.baud.is_some(), "baud"),
        "a baud rate is from 300 to 4000000",
    );
    problems.require(
        matches!(line.framing.stop_bits, 1 | 2),
        &blame(flags.stop_bits.is_some(), "stop_bits"),
        "there are 1 or 2 stop bits",
    );
    bus.mode = flags.mode.or(file.mode).unwrap_or(bus.mode);
    bus.data_bits = flags.data_bits.or(file.data_bits).unwrap_or(bus.data_bits);
    problems.require(
        bus.data_bits == 8 || (bus.data_bits == 7 && bus.mode.format().codec().is_text()),
        &blame(flags.data_bits.is_some(), "data_bits"),
        "there are 8 data bits, or in ascii mode 7 or 8",
    );
    bus.timing = flags.timing.or(file.timing).unwrap_or(bus.timing);
    for (key, value, flag, stated) in [
        ("tolerance", &mut bus.tolerance, flags.tolerance, file.tolerance),
        ("network_tolerance", &mut bus.network_tolerance, flags.tolerance, file.network_tolerance),
        ("gateway_timeout", &mut bus.gateway.timeout, None, file.gateway_timeout),
    ] {
        *value = flag.or(stated.map(|span| span.0)).unwrap_or(*value);
        problems.require(
            *value <= Duration::from_secs(60),
            &blame(flag.is_some(), key),
            format!("`{key}` is limited to 1m"),
        );
    }
    gateway(&file.gateway, &mut bus, &place.key("gateway"), problems);
    bus
}

/// The parts of a bus's line that neither its table nor the flags state.
#[derive(Debug, Clone, Copy)]
pub struct OpenLine {
    baud: bool,
    framing: bool,
}

impl OpenLine {
    pub fn of(file: &BusFile, flags: &Overrides) -> Self {
        Self {
            baud: flags.baud.or(file.baud).is_none(),
            framing: flags.parity.or(file.parity).is_none()
                && flags.stop_bits.or(file.stop_bits).is_none(),
        }
    }

    /// Takes them from the meters' factory settings.
    pub fn fill(self, line: &mut Line, profiles: &[&Profile]) {
        if profiles.iter().all(|profile| profile.quirks.factory().is_none()) {
            return;
        }
        if self.baud {
            line.baud = agreed(profiles, |line| line.baud, Profile::offers_baud);
        }
        if self.framing {
            line.framing = agreed(profiles, |line| line.framing, Profile::offers_framing);
        }
    }
}

/// The factory setting that all the meters share. If they differ, the usual setting, or else the
/// first of theirs, that all of them offer.
fn agreed<T: Copy + PartialEq>(
    profiles: &[&Profile],
    part: fn(Line) -> T,
    offers: fn(&Profile, T) -> bool,
) -> T {
    let usual = part(Line::default());
    let mut own: Vec<T> =
        profiles.iter().map(|profile| profile.quirks.factory().map_or(usual, part)).collect();
    own.dedup();
    if let [only] = own[..] {
        return only;
    }
    let is_offered = |&value: &T| profiles.iter().all(|profile| offers(profile, value));
    [usual].into_iter().chain(own).find(is_offered).unwrap_or(usual)
}

fn gateway(file: &GatewayFile, bus: &mut BusSettings, place: &Place, problems: &mut Problems) {
    const LONGEST_IDLE: Duration = Duration::from_secs(24 * 3600);
    let gateway = &mut bus.gateway;
    gateway.max_connections = file.max_connections;
    gateway.when_full = file.when_full.unwrap_or(gateway.when_full);
    gateway.idle_timeout = file.idle_timeout.map(|span| span.0);
    gateway.connect_delay = file.connect_delay.map_or(gateway.connect_delay, |span| span.0);
    gateway.no_reply = file.no_reply.unwrap_or(gateway.no_reply);
    gateway.waits_for_rests = file.waits_for_rests.unwrap_or(gateway.waits_for_rests);
    let is_idle_timeout = |timeout| (Duration::from_millis(1)..=LONGEST_IDLE).contains(&timeout);
    for (key, ok, rule) in [
        (
            "max_connections",
            file.max_connections.is_none_or(|most| (1..=MAX_CONNECTIONS).contains(&most)),
            format!("is from 1 to {MAX_CONNECTIONS}"),
        ),
        (
            "idle_timeout",
            gateway.idle_timeout.is_none_or(is_idle_timeout),
            "is from 1ms to 1d; leave it out for none".into(),
        ),
        (
            "connect_delay",
            gateway.connect_delay <= Duration::from_secs(60),
            "is limited to 1m".into(),
        ),
    ] {
        problems.require(ok, &place.key(key), format!("`{key}` {rule}"));
    }
    if gateway.when_full == WhenFull::DropOldest {
        gateway.max_connections.get_or_insert(MAX_CONNECTIONS);
    }
}

/// Makes the bus's meter its own TCP server if the file or else its profile says so, and then takes away the
/// endpoints that need a serial line.
pub fn apply_tcp_server(file: &BusFile, bus: &mut BusPlan, place: &Place, problems: &mut Problems) {
    let by_profile = bus.meters.iter().find_map(|meter| meter.profile.quirks.tcp_server.0);
    bus.settings.tcp_server = file.tcp_server.map_or(by_profile, |rule| rule.0);
    if bus.settings.tcp_server.is_none() {
        return;
    }
    let help = "to put it on a serial line, give the bus `tcp_server = \"none\"`";
    if bus.meters.len() > 1 {
        let message = "a meter that is its own TCP server needs a [[bus]] to itself";
        problems.add_with_help(&place.key("tcp_server"), message, help);
    }
    for serial in bus.endpoints.extract_if(.., |plan| plan.kind.is_transparent()) {
        if serial.is_named {
            let message =
                format!("a meter that is its own TCP server has no {}", serial.kind.title());
            problems.add_with_help(&serial.place, message, help);
        }
    }
}

/// Paths in the file are relative to `folder`.
pub fn endpoints(
    file: &BusFile,
    flags: &Overrides,
    folder: &Path,
    place: &Place,
    problems: &mut Problems,
) -> Vec<EndpointPlan> {
    let mut plans: Vec<EndpointPlan> = Vec::new();
    let unless_private =
        |location| if flags.named_endpoints { location } else { Location::Private };
    let defaults = [Endpoint::Pty, Endpoint::Tcp, Endpoint::RtuTcp]
        .into_iter()
        .filter(|&kind| cfg!(unix) || kind != Endpoint::Pty);
    let stated = file.addresses();
    let in_file = file.pty.is_some()
        || file.serial.is_some()
        || stated.iter().any(|(_, address)| address.is_some());
    let in_flags = !flags.paths.is_empty() || !flags.addresses.is_empty();
    if !flags.named_endpoints || !(in_file || in_flags) {
        plans.extend(defaults.map(|kind| EndpointPlan {
            kind,
            location: unless_private(Location::WellKnown),
            place: Place::named(kind.title()),
            is_named: false,
        }));
    }

    let mut add = |kind: Endpoint, location: Location, place: Place| {
        plans.retain(|plan| plan.kind != kind);
        plans.push(EndpointPlan { kind, location, place, is_named: true });
    };
    if let Some(link) = file.pty.as_ref().filter(|_| flags.named_endpoints) {
        add(Endpoint::Pty, Location::Path(folder.join(link)), place.key("pty"));
    }
    if let Some(device) = &file.serial {
        // COM3 is a name, not a relative path.
        let device: PathBuf = if cfg!(windows) { device.clone() } else { folder.join(device) };
        add(Endpoint::Serial, Location::Path(device), place.key("serial"));
    }
    for (kind, text) in
        stated.into_iter().filter_map(|(kind, address)| Some((kind, &address.as_ref()?.0)))
    {
        let place = place.key(kind.key());
        if let Some(address) = problems.take(&place, parse_address(text)) {
            add(kind, unless_private(Location::Address(address)), place);
        }
    }

    for (kind, path) in &flags.paths {
        add(*kind, Location::Path(path.clone()), flag_for(kind.key()));
    }
    for (kind, text) in &flags.addresses {
        let place = flag_for(kind.key());
        if let Some(address) = problems.take(&place, parse_address(text)) {
            add(*kind, Location::Address(address), place);
        }
    }
    plans
}
