//! A running simulator: the public handle that tests, the command line and HTTP all use.

mod advance;
mod catch_up;
mod control;
mod inspect;
mod probe;
mod timeline;
mod totals;

use std::fmt::Debug;
use std::net::{SocketAddr, TcpListener};
use std::ops::Deref;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Instant, SystemTime};

use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::Serialize;

pub use control::{Control, Power};
pub use inspect::{BusInfo, ButtonInfo, ClockInfo};

pub(crate) use totals::RunTotals;

use self::catch_up::CatchUp;
use self::timeline::Timeline;
use crate::bus::{Bus, BusEndpoints, Journal, Sequencer};
use crate::clock::Clock;
use crate::endpoint::{Core, Reactor, Running};
use crate::error::{Error, Result};
use crate::meter::{Meter, Store};
use crate::scenario::Plan;
use crate::state::StateFolder;
use crate::time::SimTime;

/// The exchanges kept for each bus: an equal share of the total, within these bounds.
const JOURNAL_TOTAL: usize = 16_384;
const JOURNAL_PER_BUS: (usize, usize) = (64, 2048);

/// Where a simulator can be reached. As JSON, this is the ready file.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Endpoints {
    /// The control API and dashboard, if they are served.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub http: Option<SocketAddr>,
    /// In the scenario's order.
    pub buses: Vec<BusEndpoints>,
}

/// Lock `timeline` before any bus.
#[derive(Debug)]
struct Shared {
    plan: Plan,
    core: Arc<Core>,
    endpoints: Endpoints,
    timeline: Mutex<Timeline>,
    before_reset: Mutex<RunTotals>,
    sequencer: Arc<Sequencer>,
    state: Option<Arc<StateFolder>>,
    waker: Arc<mio::Waker>,
    /// How many times the endpoints' thread has answered `waker`.
    wakes: Arc<AtomicU64>,
    /// Held for the whole of an advance.
    advancing: Mutex<()>,
    /// Counts resets, each of which ends an advance under way.
    resets: AtomicU64,
    /// The id of the last exchange before the latest reset.
    traffic_floor: AtomicU64,
    stopped: AtomicBool,
}

/// A server over the simulator's [`Control`], which stops when it is dropped.
pub(crate) trait HttpServer: Debug + Send + Sync {
    /// The bearer token that changes need, if they need one.
    fn token(&self) -> Option<&str>;
}

/// Simulated meters, answering on their own threads until this is dropped.
///
/// It dereferences to [`Control`], which has all the controls.
#[derive(Debug)]
pub struct Simulator {
    control: Control,
    server: Option<Box<dyn HttpServer>>,
    threads: Option<(Running, CatchUp)>,
}

impl Simulator {
    /// A handle to the controls, for another thread.
    pub fn control(&self) -> Control {
        self.control.clone()
    }

    /// The first bus's Modbus TCP address.
    ///
    /// # Panics
    /// If [`named_endpoints`](crate::Builder::named_endpoints) left it closed;
    /// [`Control::endpoints`] never panics.
    pub fn tcp(&self) -> SocketAddr {
        self.endpoints().buses[0].tcp.expect("the first bus has no Modbus TCP endpoint")
    }

    /// The first bus's address for RTU frames over TCP.
    ///
    /// # Panics
    /// If [`named_endpoints`](crate::Builder::named_endpoints) left it closed.
    pub fn rtu_tcp(&self) -> SocketAddr {
        self.endpoints().buses[0].rtu_tcp.expect("the first bus has no RTU over TCP endpoint")
    }

    /// The first bus's virtual serial port.
    ///
    /// # Panics
    /// On Windows, or if [`named_endpoints`](crate::Builder::named_endpoints) left it closed.
    pub fn pty(&self) -> &Path {
        self.endpoints().buses[0].pty.as_deref().expect("the first bus has no PTY")
    }

    /// The bearer token that changes over HTTP need, if they need one.
    #[cfg(feature = "http")]
    pub fn token(&self) -> Option<&str> {
        self.server.as_ref()?.token()
    }

    /// Stops as dropping does, but reports a failure to save the state.
    pub fn stop(mut self) -> Result<()> {
        self.shut_down()
    }

    fn shut_down(&mut self) -> Result<()> {
        let shared = &self.control.0;
        if shared.stopped.swap(true, Ordering::AcqRel) {
            return Ok(());
        }
        drop(self.server.take());
        self.threads = None;
        tracing::debug!("stopped");
        let Some(state) = &shared.state else { return Ok(()) };
        let saved = shared.save_all();
        state.release();
        saved
    }

    /// If anything fails, all that was opened is closed again.
    ///
    /// `serve_http` is called if the plan has an HTTP address.
    pub(crate) fn start(
        plan: Plan,
        serve_http: impl FnOnce(TcpListener, Control) -> Result<Box<dyn HttpServer>>,
    ) -> Result<Self> {
        let failed = |error| Error::failed("cannot start the simulator", error);
        let state = plan.state.as_deref().map(StateFolder::open).transpose()?.map(Arc::new);
        let sequencer = Arc::new(Sequencer::new(Instant::now(), SystemTime::now()));
        let capacity =
            (JOURNAL_TOTAL / plan.buses.len()).clamp(JOURNAL_PER_BUS.0, JOURNAL_PER_BUS.1);
        let mut buses = Vec::new();
        for (bus, mut meters) in plan.buses.iter().zip(new_meters(&plan, state.as_ref())?) {
            if let Some(state) = &state {
                meters.iter_mut().try_for_each(|meter| state.restore(meter))?;
            }
            buses.push(Mutex::new(Bus::new(
                bus.settings.clone(),
                meters,
                Journal::new(sequencer.clone(), capacity),
            )));
        }
        let core = Arc::new(Core {
            buses: buses.into(),
            clock: Mutex::new(Clock::new(Instant::now(), plan.speed, true)),
        });

        let mut reactor = Reactor::new(core.clone()).map_err(failed)?;
        state.iter().for_each(|state| state.wake_after_saves(&reactor.waker()));
        let http = plan
            .http
            .as_ref()
            .map(|(address, place)| crate::endpoint::bind(*address, place))
            .transpose()?;
        let buses = plan
            .buses
            .iter()
            .enumerate()
            .map(|(index, bus)| reactor.open_bus(index, bus))
            .collect::<Result<_>>()?;
        let control = Control(Arc::new(Shared {
            endpoints: Endpoints { http: http.as_ref().map(|(_, address)| *address), buses },
            timeline: Mutex::new(Timeline::new(&plan)),
            plan,
            core,
            sequencer,
            state,
            waker: reactor.waker(),
            wakes: reactor.wakes(),
            before_reset: Mutex::default(),
            advancing: Mutex::new(()),
            resets: AtomicU64::new(0),
            traffic_floor: AtomicU64::new(0),
            stopped: AtomicBool::new(false),
        }));
        let shared = &control.0;
        shared.timeline.lock().begin(&shared.plan, &mut shared.lock_buses());
        shared.core.clock.lock().set(Instant::now(), None, Some(shared.plan.paused));

        let server = http.map(|(listener, _)| serve_http(listener, control.clone())).transpose()?;
        let threads = Some((
            reactor.start().map_err(failed)?,
            CatchUp::start(shared.clone()).map_err(failed)?,
        ));
        control.log_start();
        Ok(Self { control, server, threads })
    }
}

impl Deref for Simulator {
    type Target = Control;

    fn deref(&self) -> &Control {
        &self.control
    }
}

impl Drop for Simulator {
    fn drop(&mut self) {
        if let Err(error) = self.shut_down() {
            tracing::warn!("{error}");
        }
    }
}

impl Control {
    fn log_start(&self) {
        let Shared { plan, endpoints, .. } = &*self.0;
        for (bus, open) in plan.buses.iter().zip(&endpoints.buses) {
            tracing::debug!(
                bus = open.name,
                line = %bus.settings.line,
                timing = ?bus.settings.timing,
                units = ?open.meters.iter().map(|meter| meter.unit).collect::<Vec<_>>(),
                "bus ready"
            );
        }
        tracing::debug!(
            seed = plan.seed_number,
            start = plan.calendar.format(SimTime::START),
            speed = plan.speed,
            paused = plan.paused,
            "started"
        );
    }
}

impl Shared {
    fn lock_buses(&self) -> Vec<parking_lot::MutexGuard<'_, Bus>> {
        self.core.buses.iter().map(Mutex::lock).collect()
    }

    /// No request or reply is under way on any bus.
    fn buses_are_idle(&self) -> bool {
        self.core.buses.iter().all(|bus| bus.lock().is_idle())
    }
}

/// Every bus's meters as the scenario starts them.
fn new_meters(plan: &Plan, state: Option<&Arc<StateFolder>>) -> Result<Vec<Vec<Meter>>> {
    let mut circuit = plan.first_circuit();
    let mut buses = Vec::with_capacity(plan.buses.len());
    for bus in &plan.buses {
        let mut meters = Vec::with_capacity(bus.meters.len());
        for installation in &bus.meters {
            let store = state.map(|state| state.clone() as Arc<dyn Store>);
            meters.push(Meter::new(
                installation.clone(),
                plan.site.feed(circuit).map_err(Error::invalid)?,
                store,
            ));
            circuit += 1;
        }
        buses.push(meters);
    }
    Ok(buses)
}
