//! A listening port: who is let in, and who must make room.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use mio::net::{TcpListener, TcpStream};
use mio::{Interest, Registry, Token};

use super::Core;
use super::connection::Connection;
use super::reactor::Reactor;
use super::socket::{Reservation, listen};
use super::sources::Source;
use crate::bus::{Bus, Endpoint, MAX_CONNECTIONS};

/// Left to itself, the system would hold megabytes of replies for each client that never reads.
#[cfg(unix)]
const SEND_BUFFER_BYTES: usize = 64 << 10;
const ACCEPTS_PER_TURN: usize = 32;
/// How long to leave clients in the backlog when there is no descriptor for them.
const ACCEPT_RETRY: Duration = Duration::from_millis(50);
const WARN_EVERY: Duration = Duration::from_secs(60);

pub struct Listener {
    /// Closed while the gateway reboots, so that the system refuses connections.
    socket: Option<TcpListener>,
    reservation: Option<Reservation>,
    address: SocketAddr,
    endpoint: Endpoint,
    connections: usize,
    /// A client that found the gateway full. It waits one round, in which the close of the
    /// connection that it replaces is noticed.
    undecided: Option<(TcpStream, SocketAddr)>,
    warned: Option<Instant>,
}

impl Listener {
    fn warn(&mut self, trouble: std::fmt::Arguments<'_>) {
        if self.warned.is_none_or(|warned| warned.elapsed() >= WARN_EVERY) {
            self.warned = Some(Instant::now());
            tracing::warn!("the {} port {} {trouble}", self.endpoint.title(), self.address);
        }
    }

    fn open(
        &mut self,
        socket: std::net::TcpListener,
        registry: &Registry,
        token: Token,
    ) -> io::Result<()> {
        // Connections inherit this.
        #[cfg(unix)]
        rustix::net::sockopt::set_socket_send_buffer_size(&socket, SEND_BUFFER_BYTES)?;
        let mut socket = TcpListener::from_std(socket);
        registry.register(&mut socket, token, Interest::READABLE)?;
        (self.socket, self.reservation) = (Some(socket), None);
        Ok(())
    }

    pub fn close_for_reboot(&mut self, registry: &Registry) {
        if let Some(mut socket) = self.socket.take() {
            let _ = registry.deregister(&mut socket);
            drop(socket);
            (self.undecided, self.reservation) = (None, Reservation::new(self.address));
        }
    }
}

impl Reactor {
    pub(super) fn add_listener(
        &mut self,
        bus: usize,
        endpoint: Endpoint,
        socket: std::net::TcpListener,
    ) -> io::Result<()> {
        let mut listener = Listener {
            socket: None,
            reservation: None,
            address: socket.local_addr()?,
            endpoint,
            connections: 0,
            undecided: None,
            warned: None,
        };
        listener.open(socket, self.poll.registry(), self.sources.vacant())?;
        self.sources.insert(bus, None, Source::Listener(Box::new(listener)));
        Ok(())
    }

    /// Closes or reopens a bus's listeners, if its gateway has begun or ended a reboot.
    #[inline]
    pub(super) fn follow_reboot(&mut self, index: usize, bus: &Bus) {
        if std::mem::replace(&mut self.rebooting[index], bus.is_rebooting()) != bus.is_rebooting() {
            self.switch_listeners(index, bus);
        }
    }

    #[cold]
    fn switch_listeners(&mut self, index: usize, bus: &Bus) {
        let here = self.sources.iter().filter(|(_, slot)| slot.bus == index);
        for token in here.map(|(token, _)| token).collect::<Vec<_>>() {
            match self.sources.listener(token) {
                Some((listener, _)) if bus.is_rebooting() => {
                    listener.close_for_reboot(self.poll.registry())
                }
                Some(_) => self.listen_again(token),
                None => {}
            }
        }
    }

    fn listen_again(&mut self, token: Token) {
        let Some((listener, _)) = self.sources.listener(token) else { return };
        let reopened = listen(listener.address)
            .and_then(|socket| listener.open(socket, self.poll.registry(), token));
        if let Err(error) = reopened {
            listener.warn(format_args!("cannot be opened again after the reboot: {error}"));
            self.retry_accepts.get_or_insert_with(|| Instant::now() + ACCEPT_RETRY);
        }
    }

    /// No bus may be locked, since room may have to be made on any.
    pub(super) fn accept(&mut self, core: &Core, token: Token) {
        for _ in 0..ACCEPTS_PER_TURN {
            let Some((listener, bus)) = self.sources.listener(token) else { return };
            let Some(socket) = &listener.socket else {
                return if !self.rebooting[bus] {
                    self.listen_again(token)
                };
            };
            let (is_full, has_waited) =
                (listener.connections >= MAX_CONNECTIONS, listener.undecided.is_some());
            match listener.undecided.take().map_or_else(|| socket.accept(), Ok) {
                Ok(client) if core.buses[bus].lock().is_full(listener.endpoint) => {
                    if !has_waited {
                        listener.undecided = Some(client);
                        break;
                    }
                    self.note_closed_clients(core, token);
                    self.admit(core, token, client);
                }
                Ok(client) => {
                    if !is_full || self.evict(core, Some(token)) {
                        self.admit(core, token, client);
                    } else {
                        self.warn_of(
                            token,
                            format_args!(
                                "has {MAX_CONNECTIONS} clients and turns more away; close the \
                                 connections that are no longer used"
                            ),
                        );
                    }
                }
                Err(error) => match error.kind() {
                    ErrorKind::WouldBlock => return,
                    ErrorKind::ConnectionAborted | ErrorKind::ConnectionReset => {}
                    _ if self.evict(core, None) => {}
                    _ => return self.retry_later(token, &error),
                },
            }
        }
        self.sources.enqueue(token);
    }

    /// Tells the bus of this listener's clients that have closed, though their turns are to come.
    fn note_closed_clients(&mut self, core: &Core, from: Token) {
        for (_, slot) in self.sources.iter() {
            if let Source::Connection(client) = &slot.source
                && client.listener == from
            {
                client.mark_half_closed(&mut core.buses[slot.bus].lock());
            }
        }
    }

    fn warn_of(&mut self, token: Token, trouble: std::fmt::Arguments<'_>) {
        if let Some((listener, _)) = self.sources.listener(token) {
            listener.warn(trouble);
        }
    }

    /// The system will not tell of the waiting clients again, so a timer must.
    fn retry_later(&mut self, token: Token, error: &io::Error) {
        self.warn_of(
            token,
            format_args!(
                "keeps new clients waiting: {error}; close some connections, or raise `ulimit -n`"
            ),
        );
        self.retry_accepts.get_or_insert_with(|| Instant::now() + ACCEPT_RETRY);
    }

    fn admit(&mut self, core: &Core, from: Token, (mut stream, peer): (TcpStream, SocketAddr)) {
        let _ = stream.set_nodelay(true);
        let token = self.sources.vacant();
        let Some((listener, index)) = self.sources.listener(from) else { return };
        let (endpoint, mut bus) = (listener.endpoint, core.buses[index].lock());
        let Some(port) = bus.connect(endpoint, peer, Instant::now()) else { return };
        let interest = Interest::READABLE | Interest::WRITABLE;
        if self.poll.registry().register(&mut stream, token, interest).is_ok() {
            listener.connections += 1;
            let connection = Connection::new(stream, (from, endpoint), port, &bus);
            self.sources.insert(index, Some(port), Source::Connection(connection));
        } else {
            bus.close(port);
        }
        self.flush_bus(index, &mut bus);
    }

    /// Makes room by dropping the client that closed its side longest ago, of one listener or any.
    fn evict(&mut self, core: &Core, from: Option<Token>) -> bool {
        let leaving = self.sources.iter().filter_map(|(token, slot)| match &slot.source {
            Source::Connection(client) if from.is_none_or(|from| from == client.listener) => {
                Some((client.peer_closed?, token, slot.bus))
            }
            _ => None,
        });
        let Some((_, token, index)) = leaving.min() else { return false };
        let mut bus = core.buses[index].lock();
        self.close(token, &mut bus);
        self.flush_bus(index, &mut bus);
        true
    }

    /// `token` must be a connection's, and `bus` its bus.
    pub(super) fn close(&mut self, token: Token, bus: &mut Bus) {
        let Some(Source::Connection(mut connection)) = self.sources.remove(token) else { return };
        let _ = self.poll.registry().deregister(&mut connection.stream);
        let client = bus.port(connection.port).map(|port| port.number);
        let by = if connection.peer_closed.is_some() { "the client" } else { "metersim" };
        tracing::debug!(bus = ?bus.settings.name, client, "connection closed by {by}");
        bus.close(connection.port);
        if let Some((listener, _)) = self.sources.listener(connection.listener) {
            listener.connections -= 1;
        }
    }
}
