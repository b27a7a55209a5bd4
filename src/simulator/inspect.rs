//! The read-only controls.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::Serialize;

use super::{Control, Endpoints};
use crate::bus::{
    Bus, BusEndpoints, BusStats, ConnectionInfo, FaultInfo, Finding, Hint, Mode, TrafficPage,
    decode_traffic,
};
use crate::error::{Error, Result};
use crate::line::Timing;
use crate::load::HISTORY_SPAN;
use crate::meter::{HistoryPoint, Meter, MeterDetail, MeterInfo, RegisterInfo, history};
use crate::time::{SECOND, SimTime, Span, zone_name};

const MAX_CONNECTIONS_LISTED: usize = 100;
const MAX_POINTS: usize = 1000;

/// The simulated clock.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct ClockInfo {
    /// The simulated date and time, in RFC 3339 with the site's offset.
    pub time: String,
    /// The same at the start.
    pub start: String,
    /// The site's time zone.
    pub time_zone: String,
    /// Simulated seconds since the start.
    pub elapsed: f64,
    /// Simulated seconds in a real one.
    pub speed: f64,
    /// Whether it stands still.
    pub paused: bool,
    /// How many times the simulator has been reset.
    pub resets: u64,
}

/// A bus, and the traffic it has seen.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct BusInfo {
    /// Its name, endpoints and meters.
    #[serde(flatten)]
    pub endpoints: BusEndpoints,
    /// Its line settings, such as `9600 8N1`.
    pub line: String,
    /// What its PTY and serial port speak.
    pub mode: Mode,
    /// Whether its meter is its own TCP server, so that `line` means nothing.
    pub tcp_server: bool,
    /// How it keeps time.
    pub timing: Timing,
    /// Open network connections.
    pub clients: usize,
    /// The first hundred of them.
    pub connections: Vec<ConnectionInfo>,
    /// Counts since the start or the last reset.
    pub stats: BusStats,
}

/// One of the scenario's buttons.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct ButtonInfo {
    /// Names it, for pressing it.
    pub name: String,
    /// The text on it.
    pub label: String,
    /// What it does.
    pub description: String,
    /// The name of an icon.
    pub icon: Option<String>,
    /// Simulated seconds until the effects of its last press end; 0 when it is ready.
    pub remaining: f64,
}

impl Control {
    /// Where the simulator can be reached.
    pub fn endpoints(&self) -> &Endpoints {
        &self.0.endpoints
    }

    /// The scenario's title, if it has one.
    pub fn title(&self) -> Option<&str> {
        self.0.plan.title.as_deref()
    }

    /// The seed that the scenario or a flag gave.
    pub(crate) fn seed(&self) -> u64 {
        self.0.plan.seed_number
    }

    /// Every meter at a glance, in the scenario's order.
    pub fn meters(&self) -> Vec<MeterInfo> {
        self.0.positions().map(|position| self.0.with_meter(position, Meter::info)).collect()
    }

    /// One meter's state, settings, registers and true values.
    pub fn meter(&self, name: &str) -> Result<MeterDetail> {
        Ok(self.0.with_meter(self.position(name)?, Meter::detail))
    }

    pub(crate) fn registers(
        &self,
        name: &str,
        most: usize,
    ) -> Result<(MeterInfo, Vec<RegisterInfo>)> {
        Ok(self
            .0
            .with_meter(self.position(name)?, |meter, bus, now| meter.registers(bus, now, most)))
    }

    /// A meter's true load over the last `span` of simulated time, at most a day, as up to 1000
    /// evenly spaced points. Before the start, its first load is taken to have been running.
    pub fn history(&self, meter: &str, span: Duration, points: usize) -> Result<Vec<HistoryPoint>> {
        let (circuit, plan, span) = (self.circuit(meter)?, &self.0.plan, Span(span).millis());
        if !(1..=MAX_POINTS).contains(&points) || !(SECOND..=HISTORY_SPAN).contains(&span) {
            return Err(Error::invalid(format!(
                "a history covers 1s to 1d, in 1 to {MAX_POINTS} points"
            )));
        }
        let feed = self.0.timeline.lock().site(plan).feed(circuit).map_err(Error::invalid)?;
        let (bus, index) = self.position(meter)?;
        let (phases, now) =
            (plan.buses[bus].meters[index].profile.phases, self.0.core.now().sim.time);
        Ok(history(&feed, phases, now, span / points as i64, points))
    }

    /// Every bus, in the scenario's order.
    pub fn buses(&self) -> Vec<BusInfo> {
        let now = Instant::now();
        let describe = |(bus, endpoints): (&Mutex<Bus>, &BusEndpoints)| {
            let (endpoints, bus) = (endpoints.clone(), bus.lock());
            BusInfo {
                endpoints,
                line: bus
                    .settings
                    .line
                    .to_string()
                    .replace(" 8", &format!(" {}", bus.settings.data_bits)),
                mode: bus.settings.mode,
                tcp_server: bus.settings.tcp_server.is_some(),
                timing: bus.settings.timing,
                clients: bus.connections(now).count(),
                connections: bus.connections(now).take(MAX_CONNECTIONS_LISTED).collect(),
                stats: bus.journal.stats,
            }
        };
        self.0.core.buses.iter().zip(&self.0.endpoints.buses).map(describe).collect()
    }

    /// The simulated clock.
    pub fn clock(&self) -> ClockInfo {
        let (calendar, now) = (&self.0.plan.calendar, self.0.core.now().sim.time);
        let (speed, paused) = {
            let clock = self.0.core.clock.lock();
            (clock.speed(), clock.is_paused())
        };
        ClockInfo {
            time: calendar.format(now),
            start: calendar.format(SimTime::START),
            time_zone: zone_name(&calendar.zone),
            elapsed: now.seconds(),
            speed,
            paused,
            resets: self.0.resets.load(Ordering::Acquire),
        }
    }

    /// The injected faults, used-up ones included.
    pub fn faults(&self) -> Vec<FaultInfo> {
        let now = self.0.core.now().sim.time;
        self.0.timeline.lock().faults.iter().map(|fault| fault.info(now)).collect()
    }

    /// The scenario's buttons.
    pub fn buttons(&self) -> Vec<ButtonInfo> {
        let now = self.0.core.now().sim.time;
        (self.0.plan.buttons.iter().zip(&self.0.timeline.lock().buttons))
            .map(|(button, &end)| ButtonInfo {
                name: button.name.clone(),
                label: button.label.clone(),
                description: button.description.clone(),
                icon: button.icon.clone(),
                remaining: SimTime((end - now).max(0)).seconds(),
            })
            .collect()
    }

    /// The master's mistakes so far, bus by bus in the order they were first made.
    ///
    /// An `early_retry` on a Modbus TCP connection that is still open is withdrawn if the client
    /// then shows that it pipelines on purpose.
    pub fn findings(&self) -> Vec<Finding> {
        let of_bus = |bus: &Mutex<Bus>| {
            let bus = bus.lock();
            let provisional = bus.provisional_finding(self.0.core.now().sim.time);
            bus.findings().cloned().chain(provisional).collect::<Vec<_>>()
        };
        self.0.core.buses.iter().flat_map(of_bus).collect()
    }

    /// What looks like a mistake of the master's, but cannot be proved from the wire.
    pub fn hints(&self) -> Vec<Hint> {
        self.0.core.buses.iter().flat_map(|bus| bus.lock().hints()).collect()
    }

    /// Up to `limit` decoded exchanges: the oldest that follow the id `after`, or with `None`
    /// the newest. Only recent ones are kept, so a slow reader is told how many it missed.
    pub fn traffic(&self, after: Option<u64>, limit: usize) -> TrafficPage {
        let floor = self.0.traffic_floor.load(Ordering::Acquire);
        let mut page = self.traffic_across_resets(after.map(|after| after.max(floor)), limit);
        page.exchanges.retain(|exchange| exchange.id > floor);
        page
    }

    pub(crate) fn traffic_across_resets(&self, after: Option<u64>, limit: usize) -> TrafficPage {
        decode_traffic(&self.0.core.buses, &self.0.sequencer, &self.0.plan.calendar, after, limit)
    }
}
