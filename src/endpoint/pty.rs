//! A PTY pair that outlives any number of clients.

use std::ffi::OsString;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use mio::{Registry, Token};
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::pty::OpenptFlags;
use rustix::termios::{
    self, Action, ControlModes, InputModes, OptionalActions, QueueSelector, Termios,
};

use super::Next;
use super::link::Link;
use super::speed::{Changes, Order, Speed};
use super::watcher::Clients;
use crate::bus::{Bus, Endpoint, Now, PortId};

/// Linux drops parity on a PTY, and refuses a change of settings that then changes nothing. From
/// a speed that nobody uses, every client's settings are a change.
const UNSET_BAUD: u32 = 50;
/// A client may reopen the port before its speed can be put back. So while it is in use, it gets a
/// flag that means nothing on a PTY and that every serial library clears, which is a change too.
const IN_USE: InputModes = InputModes::IGNBRK;

pub struct Pty {
    pub device: PathBuf,
    pub port: PortId,
    link: Option<Link>,
    own_end: OwnedFd,
    client_end: OwnedFd,
    pristine: Termios,
    pub readable: bool,
    /// The client has written more than has been read.
    is_behind: bool,
    /// What is still to be read was left by a client that has gone. It is carried out, as a write
    /// just before a close would be on a real line, but the replies are for nobody.
    is_abandoned: bool,
    speed: Speed,
    /// Kept only while a client has the port open, since it takes three descriptors.
    changes: Option<Changes>,
}

impl Pty {
    pub fn open(bus: &mut Bus) -> io::Result<Self> {
        #[cfg(target_os = "linux")]
        let own_end =
            rustix::pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
        #[cfg(not(target_os = "linux"))]
        let own_end = rustix::pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        rustix::io::fcntl_setfd(&own_end, rustix::io::FdFlags::CLOEXEC)?;
        rustix::pty::grantpt(&own_end)?;
        rustix::pty::unlockpt(&own_end)?;
        let device = PathBuf::from(OsString::from_vec(
            rustix::pty::ptsname(&own_end, Vec::new())?.into_bytes(),
        ));
        let client_end = rustix::fs::open(
            &device,
            OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC,
            Mode::empty(),
        )?;
        rustix::fs::fcntl_setfl(&own_end, OFlags::NONBLOCK)?;

        let mut pristine = termios::tcgetattr(&client_end)?;
        pristine.make_raw();
        pristine.control_modes |= ControlModes::CLOCAL | ControlModes::CREAD;
        pristine.set_speed(UNSET_BAUD)?;
        termios::tcsetattr(&client_end, OptionalActions::Now, &pristine)?;
        Ok(Self {
            device,
            port: bus.open(Endpoint::Pty),
            link: None,
            own_end,
            client_end,
            pristine,
            readable: false,
            is_behind: false,
            is_abandoned: false,
            speed: Speed::default(),
            changes: None,
        })
    }

    pub fn link(&mut self, path: &Path) -> io::Result<()> {
        self.link = Some(Link::create(path, &self.device)?);
        Ok(())
    }

    pub fn raw_fd(&self) -> RawFd {
        self.own_end.as_raw_fd()
    }

    fn has_room(&self, bus: &mut Bus) -> bool {
        bus.port(self.port).is_some_and(|port| port.wants_input())
    }

    /// Reads at most one buffer. `clients` is asked after the read, so that if it says that all
    /// have gone, nothing just read can be a new client's.
    pub fn read(
        &mut self,
        bus: &mut Bus,
        buffer: &mut [u8],
        now: Now,
        (registry, token): (&Registry, Token),
        clients: impl FnOnce() -> Clients,
    ) {
        let was_behind = self.is_behind;
        let mut order = self.changes.as_mut().map_or(Order::SetFirst, Changes::take);
        let (mut length, mut settings) = (self.fill(bus, buffer), None);
        if length == 0 {
            // A sample holds for later bytes only if the read that follows it finds none, and bytes
            // can be there before they are announced.
            settings = termios::tcgetattr(&self.client_end).ok();
            self.readable |= self.changes.is_some() && self.has_room(bus);
            length = self.fill(bus, buffer);
        }
        if length > 0 {
            settings = termios::tcgetattr(&self.client_end).ok();
        }
        let Clients { have_left, are_present, are_known } = clients();
        if are_known && (have_left || are_present) {
            bus.note_pty_opened();
        }

        if are_present && (have_left || self.is_abandoned) {
            // The new client's bytes cannot be told from the old one's backlog, and a lost
            // request does less harm than replies to questions it never asked.
            if was_behind {
                let _ = termios::tcflush(&self.own_end, QueueSelector::IFlush);
                (length, self.is_behind) = (0, false);
            }
            (self.is_abandoned, self.speed, order) = (false, Speed::default(), Order::SetFirst);
            self.reopen_port(bus, now);
        }
        if are_present && self.changes.is_none() {
            self.changes = Changes::watch(&self.client_end, registry, token).ok();
        }
        if !self.is_abandoned {
            let baud = settings.as_ref().map(Termios::output_speed).filter(|&b| b > UNSET_BAUD);
            self.note_speed(baud, (length > 0).then_some(order), bus);
        }
        if have_left && !are_present {
            tracing::debug!(device = ?self.device, "PTY reset, as its last client has left");
            (self.changes, self.speed) = (None, Speed::default());
            self.restore();
            // Its last bytes may not have been announced yet.
            (self.is_abandoned, self.readable) = (true, true);
        }

        if length > 0 {
            if !self.is_abandoned && settings.is_some_and(|set| !set.input_modes.contains(IN_USE)) {
                self.mark_in_use();
            }
            self.changes.as_mut().map(Changes::take);
            bus.receive(self.port, &buffer[..length], now);
        }
        if self.is_abandoned && !(self.readable && self.has_room(bus)) {
            self.is_abandoned = self.readable;
            self.reopen_port(bus, now);
        }
    }

    /// Returns how many bytes were read.
    fn fill(&mut self, bus: &mut Bus, buffer: &mut [u8]) -> usize {
        if !(self.readable && self.has_room(bus)) {
            self.is_behind = self.readable;
            return 0;
        }
        let read = rustix::io::read(&self.own_end, &mut *buffer);
        let length = read.unwrap_or(0);
        self.is_behind = length == buffer.len();
        // Only a read that finds nothing proves that the last of a client's bytes have come.
        self.readable =
            self.is_behind || read == Err(Errno::INTR) || (self.is_abandoned && length > 0);
        length
    }

    /// `order` is given if there are bytes to judge.
    fn note_speed(&mut self, baud: Option<u32>, order: Option<Order>, bus: &mut Bus) {
        if baud != self.speed.sampled() {
            tracing::debug!(device = ?self.device, baud, "PTY speed set by the client");
        }
        match (order, bus.port(self.port)) {
            (Some(order), Some(port)) => port.line = self.speed.judge(baud, order),
            _ => self.speed.note(baud),
        }
    }

    /// The settings are read again, so as not to undo a change that the client has just made.
    fn mark_in_use(&self) {
        if let Ok(mut settings) = termios::tcgetattr(&self.client_end) {
            settings.input_modes |= IN_USE;
            let _ = termios::tcsetattr(&self.client_end, OptionalActions::Now, &settings);
        }
    }

    /// Undoes all that a client can leave behind. Exclusive mode goes last, so that a client that
    /// it kept out finds the rest done.
    fn restore(&self) {
        let _ = termios::tcsetattr(&self.client_end, OptionalActions::Now, &self.pristine);
        let _ = termios::tcflush(&self.client_end, QueueSelector::IFlush);
        let _ = termios::tcflow(&self.client_end, Action::OOn);
        let _ = termios::ioctl_tiocnxcl(&self.client_end);
    }

    /// Forgets the last client's half frames, waiting requests and replies.
    fn reopen_port(&mut self, bus: &mut Bus, now: Now) {
        bus.note_client_closed(self.port, false, now);
        bus.close(self.port);
        self.port = bus.open(Endpoint::Pty);
        let _ = termios::tcflush(&self.client_end, QueueSelector::IFlush);
    }

    /// What does not fit is dropped, as on a line that nobody listens to.
    pub fn flush(&mut self, bus: &mut Bus) -> Next {
        if let Some(port) = bus.port(self.port).filter(|port| !port.output.is_empty()) {
            if self.is_abandoned || rustix::io::write(&self.own_end, &port.output).is_err() {
                tracing::debug!(device = ?self.device, "reply dropped, as nobody reads the PTY");
            }
            port.output.clear();
        }
        if self.readable && self.has_room(bus) { Next::Again } else { Next::Wait }
    }
}
