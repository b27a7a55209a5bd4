//! Opens the endpoints that a plan names.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Serialize;
use serde_with::skip_serializing_none;

use super::reactor::Reactor;
use crate::bus::Endpoint;
use crate::error::{Error, ErrorKind, Result};
use crate::input::Place;
use crate::scenario::{BusPlan, EndpointPlan, Location};

const USUAL_TCP_PORT: u16 = 5020;

/// Where one bus can be reached. Endpoints that are not open are left out of JSON.
#[skip_serializing_none]
#[derive(Debug, Clone, Default, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct BusEndpoints {
    /// The bus's name.
    pub name: String,
    /// The link to the client's end of its PTY.
    pub pty: Option<PathBuf>,
    /// The serial port that it is served on.
    pub serial: Option<PathBuf>,
    /// Modbus TCP.
    pub tcp: Option<SocketAddr>,
    /// RTU frames over TCP.
    pub rtu_tcp: Option<SocketAddr>,
    /// The network serial port.
    pub rfc2217: Option<SocketAddr>,
    /// Its meters.
    pub meters: Vec<MeterAddress>,
}

/// A meter's place on its bus, at the start.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct MeterAddress {
    /// The meter's name.
    pub name: String,
    /// Its profile's id.
    pub profile: String,
    /// Its Modbus address.
    pub unit: u8,
}

impl BusEndpoints {
    /// Each open endpoint, with its path or address.
    pub(crate) fn open(&self) -> Vec<(Endpoint, String)> {
        let path = |path: &Option<PathBuf>| path.as_ref().map(|path| path.display().to_string());
        let address = |address: Option<SocketAddr>| address.map(|address| address.to_string());
        let places = [
            path(&self.pty),
            path(&self.serial),
            address(self.tcp),
            address(self.rtu_tcp),
            address(self.rfc2217),
        ];
        Endpoint::ALL
            .into_iter()
            .zip(places)
            .filter_map(|(kind, place)| Some((kind, place?)))
            .collect()
    }
}

/// A non-blocking listener and its address. `place` is where it was asked for.
pub fn bind(address: SocketAddr, place: &Place) -> Result<(TcpListener, SocketAddr)> {
    let bound = TcpListener::bind(address).and_then(|listener| {
        // The standard backlog of 128 makes a burst of clients wait a second for a retry.
        #[cfg(unix)]
        rustix::net::listen(&listener, super::listener::MAX_CONNECTIONS as i32)?;
        // Connections inherit this, so a client whose machine vanished frees its place in the end.
        #[cfg(unix)]
        rustix::net::sockopt::set_socket_keepalive(&listener, true)?;
        listener.set_nonblocking(true)?;
        Ok((listener.local_addr()?, listener))
    });
    bound.map(|(address, listener)| (listener, address)).map_err(|error| {
        let help = match error.kind() {
            io::ErrorKind::AddrInUse => {
                "stop what is using it, or name another port; port 0 picks a free one"
            }
            io::ErrorKind::PermissionDenied => "a port below 1024 needs privileges; try 5020",
            _ => "name an address of this machine, such as 127.0.0.1:5020",
        };
        place.error(ErrorKind::System, format!("cannot listen on {address}: {error}"), help)
    })
}

impl Reactor {
    /// Whatever was opened is closed again when the reactor is dropped.
    pub fn open_bus(&mut self, bus: usize, plan: &BusPlan) -> Result<BusEndpoints> {
        let mut open =
            BusEndpoints { name: plan.settings.name.to_string(), ..BusEndpoints::default() };
        for endpoint in &plan.endpoints {
            match (endpoint.kind, &endpoint.location) {
                (Endpoint::Pty, _) => open.pty = Some(self.open_pty(bus, endpoint)?),
                (Endpoint::Serial, Location::Path(device)) => {
                    open.serial = Some(self.open_serial(bus, device, &endpoint.place)?)
                }
                (Endpoint::Tcp, _) => open.tcp = Some(self.listen(bus, endpoint)?),
                (Endpoint::RtuTcp, _) => open.rtu_tcp = Some(self.listen(bus, endpoint)?),
                _ => open.rfc2217 = Some(self.listen(bus, endpoint)?),
            }
        }
        let mut bus = self.core.buses[bus].lock();
        bus.addresses = open.open();
        open.meters = (bus.slaves.meters.iter())
            .map(|meter| MeterAddress {
                name: meter.name().to_string(),
                profile: meter.profile().id.clone(),
                unit: meter.config().unit,
            })
            .collect();
        Ok(open)
    }

    fn listen(&mut self, bus: usize, plan: &EndpointPlan) -> Result<SocketAddr> {
        let on_loopback = |port: u16| bind((Ipv4Addr::LOCALHOST, port).into(), &plan.place);
        let (listener, address) = match plan.location {
            Location::Address(address) => bind(address, &plan.place),
            Location::Usual if bus == 0 => {
                on_loopback(USUAL_TCP_PORT + u16::from(plan.kind == Endpoint::RtuTcp))
                    .or_else(|_| on_loopback(0))
            }
            _ => on_loopback(0),
        }?;
        self.add_listener(bus, plan.kind, listener)
            .map_err(|error| Error::system(format!("cannot listen on {address}: {error}")))?;
        Ok(address)
    }

    #[cfg(unix)]
    fn open_pty(&mut self, bus: usize, plan: &EndpointPlan) -> Result<PathBuf> {
        const USUAL_LINKS: usize = 32;
        let failed = |error: io::Error| {
            plan.place.error(ErrorKind::System, format!("cannot make a PTY: {error}"), "")
        };
        let mut pty = super::pty::Pty::open(&mut self.core.buses[bus].lock()).map_err(failed)?;
        let usual = (0..USUAL_LINKS).map(|number| PathBuf::from(format!("/tmp/ttyMETER{number}")));
        let linked =
            usual.filter(|_| plan.location == Location::Usual).find(|path| pty.link(path).is_ok());
        let path = match (linked, &plan.location) {
            (Some(path), _) => path,
            (None, location) => {
                let path = match location {
                    Location::Path(path) => std::path::absolute(path).map_err(failed)?,
                    _ => self.private_folder().map_err(failed)?.join(format!("ttyMETER{bus}")),
                };
                let message = |error| format!("cannot make the link {}: {error}", path.display());
                pty.link(&path).map_err(|error| {
                    plan.place.error(
                        ErrorKind::System,
                        message(error),
                        "name another path, such as /tmp/ttyMETER1",
                    )
                })?;
                path
            }
        };
        self.add_pty(bus, pty).map_err(failed)?;
        Ok(path)
    }

    #[cfg(not(unix))]
    fn open_pty(&mut self, _: usize, plan: &EndpointPlan) -> Result<PathBuf> {
        Err(plan.place.error(
            ErrorKind::Invalid,
            "this system has no PTYs".into(),
            "use --serial with a virtual COM pair, or TCP",
        ))
    }

    #[cfg(feature = "serial")]
    fn open_serial(&mut self, bus: usize, device: &Path, place: &Place) -> Result<PathBuf> {
        let help = "check the name, that nothing else has it open, and that you may use it";
        let message = |error| format!("cannot open the serial port {}: {error}", device.display());
        self.add_serial(bus, device)
            .map_err(|error| place.error(ErrorKind::System, message(error), help))?;
        Ok(device.to_owned())
    }

    #[cfg(not(feature = "serial"))]
    fn open_serial(&mut self, _: usize, _: &Path, place: &Place) -> Result<PathBuf> {
        Err(place.error(
            ErrorKind::Invalid,
            "this build cannot use serial ports".into(),
            "turn on the Cargo feature `serial`",
        ))
    }
}
