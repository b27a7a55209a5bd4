//! Opens the endpoints that a plan names.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::{Path, PathBuf};

use super::reactor::Reactor;
use super::socket::listen;
use super::sources::Source;
use super::udp::Udp;
use crate::bus::{BusEndpoints, Endpoint, Medium, MeterAddress};
use crate::error::{Error, ErrorKind, Result};
use crate::input::Place;
use crate::scenario::{BusPlan, EndpointPlan, Location};

const DEFAULT_TCP_PORT: u16 = 5020;

/// A non-blocking listener and its address. `place` is where it was asked for.
pub fn bind(address: SocketAddr, place: &Place) -> Result<(TcpListener, SocketAddr)> {
    let bound = listen(address).and_then(|listener| listener.local_addr().map(|at| (listener, at)));
    bound.map_err(|error| cannot_listen(address, place, error))
}

fn cannot_listen(address: SocketAddr, place: &Place, error: io::Error) -> Error {
    let help = match error.kind() {
        io::ErrorKind::AddrInUse => {
            "stop what is using it, or name another port; port 0 picks a free one"
        }
        io::ErrorKind::PermissionDenied => "a port below 1024 needs privileges; try 5020",
        _ => "name an address of this machine, such as 127.0.0.1:5020",
    };
    place
        .error(ErrorKind::System, format!("cannot listen on {address}: {error}"), help)
        .with_source(error)
}

impl Reactor {
    /// Whatever was opened is closed again when the reactor is dropped.
    pub fn open_bus(&mut self, bus: usize, plan: &BusPlan) -> Result<BusEndpoints> {
        let mut open =
            BusEndpoints { name: plan.settings.name.to_string(), ..BusEndpoints::default() };
        for endpoint in &plan.endpoints {
            match (endpoint.kind.medium(), &endpoint.location) {
                (Medium::Pty, _) => open.pty = Some(self.open_pty(bus, endpoint)?),
                (Medium::Serial, Location::Path(device)) => {
                    open.serial = Some(self.open_serial(bus, device, &endpoint.place)?)
                }
                (Medium::Serial, _) => unreachable!("a serial port is always named by its path"),
                (Medium::Udp, _) => open.set_address(endpoint.kind, self.bind_udp(bus, endpoint)?),
                (Medium::Tcp | Medium::Telnet, _) => {
                    open.set_address(endpoint.kind, self.listen(bus, endpoint)?)
                }
            }
        }
        let mut bus = self.core.buses[bus].lock();
        bus.set_addresses(open.open());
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
            Location::WellKnown if bus == 0 => {
                on_loopback(DEFAULT_TCP_PORT + u16::from(plan.kind == Endpoint::RtuTcp))
                    .or_else(|_| on_loopback(0))
            }
            _ => on_loopback(0),
        }?;
        self.add_listener(bus, plan.kind, listener)
            .map_err(|error| Error::failed(format!("cannot listen on {address}"), error))?;
        Ok(address)
    }

    fn bind_udp(&mut self, bus: usize, plan: &EndpointPlan) -> Result<SocketAddr> {
        let address = match plan.location {
            Location::Address(address) => address,
            _ => (Ipv4Addr::LOCALHOST, 0).into(),
        };
        let mut open = || {
            let mut udp = Udp::bind(address, plan.kind)?;
            let (token, bound) = (self.sources.vacant(), udp.socket.local_addr()?);
            self.poll.registry().register(&mut udp.socket, token, mio::Interest::READABLE)?;
            self.sources.insert(bus, None, Source::Udp(Box::new(udp)));
            Ok(bound)
        };
        open().map_err(|error| cannot_listen(address, &plan.place, error))
    }

    #[cfg(unix)]
    fn open_pty(&mut self, bus: usize, plan: &EndpointPlan) -> Result<PathBuf> {
        const DEFAULT_LINKS: usize = 32;
        let failed = |error: io::Error| {
            plan.place
                .error(ErrorKind::System, format!("cannot make a PTY: {error}"), "")
                .with_source(error)
        };
        let mut pty = super::pty::Pty::open(&mut self.core.buses[bus].lock()).map_err(failed)?;
        let defaults =
            (0..DEFAULT_LINKS).map(|number| PathBuf::from(format!("/tmp/ttyMETER{number}")));
        let linked = defaults
            .filter(|_| plan.location == Location::WellKnown)
            .find(|path| pty.link(path).is_ok());
        let path = match (linked, &plan.location) {
            (Some(path), _) => path,
            (None, location) => {
                let path = match location {
                    Location::Path(path) => std::path::absolute(path).map_err(failed)?,
                    _ => self.private_folder().map_err(failed)?.join(format!("ttyMETER{bus}")),
                };
                let message =
                    |error: &io::Error| format!("cannot make the link {}: {error}", path.display());
                pty.link(&path).map_err(|error| {
                    plan.place
                        .error(
                            ErrorKind::System,
                            message(&error),
                            "name another path, such as /tmp/ttyMETER1",
                        )
                        .with_source(error)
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
        let message = |error: &io::Error| {
            format!("cannot open the serial port {}: {error}", device.display())
        };
        self.add_serial(bus, device).map_err(|error| {
            place.error(ErrorKind::System, message(&error), help).with_source(error)
        })?;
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
