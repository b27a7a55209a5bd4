//! One TCP client, in any framing.

use std::io::ErrorKind;
use std::time::Instant;

use mio::Token;
use mio::net::TcpStream;

use super::Next;
use super::rfc2217::{self, Telnet};
use crate::bus::{Bus, Endpoint, Medium, Now, PortId};

const MAX_UNSENT_BYTES: usize = 16 << 10;

/// What a read found.
#[derive(Clone, Copy)]
pub enum Arrival {
    Nothing,
    Bytes(usize),
    EndOfStream,
    Failure { was_reset: bool },
}

pub struct Connection {
    pub stream: TcpStream,
    pub port: PortId,
    pub listener: Token,
    /// With the escaped bytes that wait to be written.
    telnet: Option<Box<(Telnet, Vec<u8>)>>,
    /// The system reports readiness once, so it is remembered until the socket is drained.
    readable: bool,
    /// When the client closed its side. It may or may not still be listening.
    pub peer_closed: Option<Instant>,
    /// The bus has been told of that, after the last of its bytes.
    is_close_reported: bool,
}

impl Connection {
    pub fn new(
        stream: TcpStream,
        (listener, endpoint): (Token, Endpoint),
        port: PortId,
        bus: &Bus,
    ) -> Self {
        let telnet = (endpoint.medium() == Medium::Telnet)
            .then(|| Box::new((Telnet::new(bus.settings.line), rfc2217::GREETING.to_vec())));
        Self {
            stream,
            port,
            listener,
            telnet,
            readable: false,
            peer_closed: None,
            is_close_reported: false,
        }
    }

    #[inline]
    pub fn mark_half_closed(&self, bus: &mut Bus) {
        if self.peer_closed.is_some()
            && let Some(port) = bus.port(self.port)
        {
            port.is_half_closed = true;
        }
    }

    /// A client that closes with bytes unread sends a reset, and not an end of stream.
    fn report_close(&mut self, was_reset: bool, bus: &mut Bus, now: Now) {
        self.peer_closed.get_or_insert(now.wire);
        if !std::mem::replace(&mut self.is_close_reported, true) {
            bus.note_client_closed(self.port, was_reset, now);
        }
    }

    #[inline]
    pub fn note(&mut self, event: &mio::event::Event) {
        if event.is_read_closed() || event.is_error() {
            self.peer_closed.get_or_insert_with(Instant::now);
        }
        self.readable |= event.is_readable() || self.peer_closed.is_some();
    }

    #[inline]
    fn may_read(&self, bus: &mut Bus) -> bool {
        let has_room = self.telnet.as_ref().is_none_or(|telnet| telnet.1.len() < MAX_UNSENT_BYTES);
        self.readable
            && has_room
            && bus.port(self.port).is_some_and(|port| port.wants_input() && !port.hang_up)
    }

    /// Reads at most one buffer, so that no client holds up the others.
    #[inline]
    pub fn read(&mut self, bus: &mut Bus, buffer: &mut [u8]) -> Arrival {
        self.mark_half_closed(bus);
        if !self.may_read(bus) {
            return Arrival::Nothing;
        }
        match socket::read(&mut self.stream, buffer) {
            Ok(0) => {
                self.readable = false;
                Arrival::EndOfStream
            }
            Ok(length) => {
                // On Unix a short read means that the socket is drained, which saves a system call.
                self.readable = length == buffer.len() || self.peer_closed.is_some() || !cfg!(unix);
                Arrival::Bytes(length)
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                self.readable = false;
                Arrival::Nothing
            }
            Err(error) if error.kind() == ErrorKind::Interrupted => Arrival::Nothing,
            Err(error) => {
                Arrival::Failure { was_reset: error.kind() == ErrorKind::ConnectionReset }
            }
        }
    }

    /// Tells the bus of what `read` found, unless it has hung up on this client since.
    #[inline]
    pub fn pass_on(&mut self, arrival: Arrival, buffer: &[u8], bus: &mut Bus, now: Now) -> Next {
        match arrival {
            Arrival::Nothing => {}
            _ if bus.port(self.port).is_none_or(|port| port.hang_up) => {}
            Arrival::Bytes(length) => self.deliver(&buffer[..length], bus, now),
            Arrival::EndOfStream => self.report_close(false, bus, now),
            Arrival::Failure { was_reset } => {
                self.report_close(was_reset, bus, now);
                return Next::Close;
            }
        }
        Next::Wait
    }

    #[inline]
    fn deliver(&mut self, bytes: &[u8], bus: &mut Bus, now: Now) {
        let Some((telnet, answers)) = self.telnet.as_deref_mut() else {
            return bus.receive(self.port, bytes, now);
        };
        telnet.decode(bytes, answers, |data, line| {
            if let Some(port) = bus.port(self.port).filter(|port| port.line != line) {
                tracing::debug!(client = port.number, ?line, "RFC 2217 line settings changed");
                port.line = line;
            }
            bus.receive(self.port, data, now);
        });
    }

    /// Writes what the socket will take without blocking.
    #[inline]
    pub fn flush(&mut self, bus: &mut Bus) -> Next {
        let Some(port) = bus.port(self.port) else { return Next::Close };
        let unsent = match self.telnet.as_deref_mut() {
            Some((telnet, unsent)) => {
                telnet.encode(&port.output, unsent);
                port.output.clear();
                unsent
            }
            None => &mut port.output,
        };
        while !unsent.is_empty() {
            match socket::write(&mut self.stream, unsent) {
                Ok(written @ 1..) => drop(unsent.drain(..written)),
                Err(error) if error.kind() == ErrorKind::WouldBlock && !port.hang_up => {
                    return Next::Wait;
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                _ => return Next::Close,
            }
        }
        // A client that has only stopped sending still gets its replies.
        if port.hang_up || (self.peer_closed.is_some() && !self.readable && port.is_drained()) {
            Next::Close
        } else if self.may_read(bus) {
            Next::Again
        } else {
            Next::Wait
        }
    }
}

/// Plain system calls, since the C library's own cost 1.5% of a request in a program with threads.
#[cfg(target_os = "linux")]
mod socket {
    use mio::net::TcpStream;
    use rustix::net::{RecvFlags, SendFlags, recv, send};

    pub fn read(stream: &mut TcpStream, buffer: &mut [u8]) -> std::io::Result<usize> {
        Ok(recv(stream, buffer, RecvFlags::empty())?.0)
    }

    pub fn write(stream: &mut TcpStream, bytes: &[u8]) -> std::io::Result<usize> {
        Ok(send(stream, bytes, SendFlags::NOSIGNAL)?)
    }
}

#[cfg(not(target_os = "linux"))]
mod socket {
    use std::io::{Read, Write};

    use mio::net::TcpStream;

    pub fn read(stream: &mut TcpStream, buffer: &mut [u8]) -> std::io::Result<usize> {
        stream.read(buffer)
    }

    pub fn write(stream: &mut TcpStream, bytes: &[u8]) -> std::io::Result<usize> {
        stream.write(bytes)
    }
}
