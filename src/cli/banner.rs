//! What `serve` prints once it is up: meters, endpoints, and a command to paste.

use super::address::reachable;
use super::first_read;
use super::plural::count;
use super::tools::output::columns;
use crate::input::text::printable;
use crate::{BusInfo, MeterAddress, Mode, Simulator};

const MAX_BUSES: usize = 4;
const MAX_METER_ROWS: usize = 12;
/// This many neighbours of one profile become one row.
const SHORTEST_RUN: usize = 4;

pub fn banner(simulator: &Simulator) -> String {
    let buses = simulator.buses();
    let meters = |buses: &[BusInfo]| {
        count(buses.iter().map(|bus| bus.endpoints.meters.len() as u64).sum(), "meter")
    };
    let title = simulator.title().map(|title| format!("{}, ", printable(title)));
    let mut text = format!(
        "metersim {}: {}{} on {}\n",
        env!("CARGO_PKG_VERSION"),
        title.unwrap_or_default(),
        meters(&buses),
        count(buses.len() as u64, "bus"),
    );
    let (shown, rest) = buses.split_at(buses.len().min(MAX_BUSES));
    text.extend(shown.iter().map(describe_bus));
    if !rest.is_empty() {
        let (meters, buses) = (meters(rest), count(rest.len() as u64, "more bus"));
        text += &format!("\n... and {meters} on {buses}; --ready-file lists them all\n");
    }
    if let Some(read) = first_read::suggest(simulator, &buses) {
        text += &format!("\n{}:\n", printable(&read.purpose));
        text.extend(read.commands.iter().map(|command| format!("  {}\n", printable(command))));
    }
    if let Some(address) = simulator.endpoints().http {
        text += &format!("\nDashboard and control API: http://{}/\n", reachable(address));
    }
    // A token from the environment stays out of logs.
    if let Some(token) = simulator.token().filter(|_| super::flags::token().is_none()) {
        text += &format!("Changes need this bearer token: {token}\n");
    }
    text
}

fn describe_bus(bus: &BusInfo) -> String {
    let endpoints = (bus.endpoints.open().into_iter())
        .map(|(endpoint, place)| [endpoint.title().to_owned(), place]);
    let line = match bus.mode {
        _ if bus.tcp_server => "the meter's own TCP server".into(),
        Mode::Rtu => bus.line.clone(),
        mode => format!("{} in {}", bus.line, mode.format().codec().names().0),
    };
    format!(
        "\nBus {}: {}, {} timing\n{}\n{}",
        printable(&bus.endpoints.name),
        line,
        format!("{:?}", bus.timing).to_lowercase(),
        columns("  ", endpoints),
        meter_table(&bus.endpoints.meters),
    )
}

fn meter_table(meters: &[MeterAddress]) -> String {
    let runs: Vec<&[MeterAddress]> = meters
        .chunk_by(|a, b| a.profile == b.profile && a.unit.checked_add(1) == Some(b.unit))
        .flat_map(|run| run.chunks(if run.len() < SHORTEST_RUN { 1 } else { run.len() }))
        .collect();
    let (shown, rest) = runs.split_at(runs.len().min(MAX_METER_ROWS));
    let mut rows = vec![["Unit", "Profile", "Name"].map(String::from)];
    rows.extend(shown.iter().filter_map(|run| match run {
        [] => None,
        [only] => Some([only.unit.to_string(), only.profile.clone(), only.name.clone()]),
        [first, .., last] => Some([
            format!("{}-{}", first.unit, last.unit),
            first.profile.clone(),
            format!("{} to {}", first.name, last.name),
        ]),
    }));
    match rest.iter().map(|run| run.len() as u64).sum() {
        0 => columns("  ", rows),
        more => format!("{}  ... and {}\n", columns("  ", rows), count(more, "more meter")),
    }
}
