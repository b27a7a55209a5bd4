//! The gateway as a TCP server: whom it lets in, when it drops them, and its reboots.

use std::net::SocketAddr;
use std::time::Instant;

use schemars::JsonSchema;
use serde::Serialize;
use tracing::debug;

use super::fault::Faults;
use super::port::{Connection, Port};
use super::ports::Ports;
use super::reply::Heartbeat;
use super::request::PortId;
use super::settings::{BusSettings, Now, WhenFull};
use super::transport::Endpoint;

/// One client of a network endpoint.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct ConnectionInfo {
    /// As in the traffic.
    pub client: u64,
    /// How it is connected.
    pub endpoint: Endpoint,
    /// Its own address.
    pub peer: SocketAddr,
    /// How many requests it has sent.
    pub requests: u64,
    /// Real seconds since it connected.
    pub open_seconds: f64,
    /// Real seconds since its last request or reply.
    pub idle_seconds: f64,
    /// A `hang` fault has left it open and dead.
    pub hung: bool,
}

impl ConnectionInfo {
    pub(super) fn of(port: &Port, now: Instant) -> Option<Self> {
        let connection = port.connection.as_ref()?;
        let since = |then| now.saturating_duration_since(then).as_millis() as f64 / 1000.0;
        Some(Self {
            client: port.number,
            endpoint: port.endpoint,
            peer: connection.peer,
            requests: port.requests,
            open_seconds: since(connection.opened),
            idle_seconds: since(port.active_at.unwrap_or(connection.opened)),
            hung: port.is_hung,
        })
    }
}

#[derive(Debug, Default)]
pub struct Connections {
    rebooting_until: Option<Instant>,
    /// No connection times out or has a heartbeat due before this.
    next_check: Option<Instant>,
}

impl Connections {
    /// `None` if the client is turned away.
    pub fn admit(
        &mut self,
        (endpoint, peer): (Endpoint, SocketAddr),
        ports: &mut Ports,
        settings: &BusSettings,
        now: Instant,
    ) -> Option<PortId> {
        let (bus, gateway) = (&settings.name, &settings.gateway);
        let is_full = is_full(endpoint, ports, settings);
        if self.is_rebooting() || (is_full && gateway.when_full == WhenFull::Refuse) {
            debug!(?bus, %peer, is_full, rebooting = self.is_rebooting(), "connection refused");
            return None;
        }
        if is_full && let Some(oldest) = counted(ports, endpoint).min_by_key(|port| port.number) {
            debug!(?bus, client = oldest.number, "dropping the oldest connection to make room");
            ports.hang_up(oldest.id);
        }
        let port = ports.open(endpoint, settings);
        let deaf_until = now + gateway.connect_delay;
        port.connection = Some(Connection { peer, opened: now, deaf_until, heartbeat: None });
        gateway.idle_timeout.into_iter().for_each(|timeout| self.check_at(now + timeout));
        debug!(?bus, client = port.number, endpoint = endpoint.key(), %peer, "connection opened");
        Some(port.id)
    }

    /// Drops every network client, and takes no new one before `until`.
    pub fn reboot(&mut self, ports: &mut Ports, until: Instant) {
        self.rebooting_until = Some(until);
        let network = ports.iter().filter(|port| port.endpoint.is_network());
        for id in network.map(|port| port.id).collect::<Vec<_>>() {
            ports.hang_up(id);
        }
    }

    pub fn end_reboot(&mut self) {
        self.rebooting_until = None;
    }

    #[inline]
    pub fn is_rebooting(&self) -> bool {
        self.rebooting_until.is_some()
    }

    /// Has `heartbeat` repeated on this connection, unless one is already.
    pub fn repeat(&mut self, heartbeat: Heartbeat, port: &mut Port, now: Instant) {
        if let Some(connection) = port.connection.as_mut().filter(|it| it.heartbeat.is_none()) {
            self.check_at(now + heartbeat.interval);
            connection.heartbeat = Some((now + heartbeat.interval, heartbeat));
        }
    }

    fn check_at(&mut self, at: Instant) {
        self.next_check = Some(self.next_check.map_or(at, |next| next.min(at)));
    }

    #[inline]
    pub fn next_deadline(&self) -> Option<Instant> {
        self.next_check.into_iter().chain(self.rebooting_until).min()
    }

    pub fn poll(&mut self, ports: &mut Ports, faults: &Faults, settings: &BusSettings, now: Now) {
        self.rebooting_until.take_if(|until| *until <= now.wire);
        if self.next_check.take_if(|at| *at <= now.wire).is_none() {
            return;
        }
        let open: Vec<PortId> = ports.iter().filter(|it| it.is_live()).map(|it| it.id).collect();
        for id in open {
            let Some(port) = ports.get_mut(id) else { continue };
            match idle_deadline(port, settings, now.wire) {
                Some(deadline) if deadline <= now.wire => {
                    debug!(bus = ?settings.name, client = port.number, "idle timeout");
                    ports.hang_up(id);
                    continue;
                }
                deadline => deadline.into_iter().for_each(|deadline| self.check_at(deadline)),
            }
            let timer = port.connection.as_mut().and_then(|connection| connection.heartbeat.take());
            let Some((mut due, heartbeat)) = timer else { continue };
            if !faults.is_active(heartbeat.fault, now.sim.time) {
                continue;
            }
            if due <= now.wire {
                port.send_unasked(&heartbeat.bytes, now.wire);
                due = now.wire + heartbeat.interval;
            }
            self.check_at(due);
            if let Some(connection) = &mut port.connection {
                connection.heartbeat = Some((due, heartbeat));
            }
            ports.note_served(id, now.wire, settings);
        }
    }
}

/// Whether a new client would find this endpoint at its limit.
pub fn is_full(endpoint: Endpoint, ports: &Ports, settings: &BusSettings) -> bool {
    let limit = settings.gateway.max_connections;
    limit.is_some_and(|limit| counted(ports, endpoint).count() >= limit)
}

/// The connections that take up an endpoint's places. One that its client has closed does not.
fn counted(ports: &Ports, endpoint: Endpoint) -> impl Iterator<Item = &Port> {
    let is_open = |port: &&Port| !port.hang_up && !port.is_half_closed;
    ports.iter().filter(move |port| port.endpoint == endpoint).filter(is_open)
}

/// A client that is waiting for a reply is not idle.
fn idle_deadline(port: &Port, settings: &BusSettings, now: Instant) -> Option<Instant> {
    let since = port.active_at.unwrap_or(port.connection.as_ref()?.opened);
    let since = if port.has_unanswered() { since.max(now) } else { since };
    Some(since + settings.gateway.idle_timeout?)
}
