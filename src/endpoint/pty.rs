//! A PTY pair that outlives any number of clients.

use std::ffi::OsString;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::pty::OpenptFlags;
use rustix::termios::{self, ControlModes, OptionalActions, QueueSelector, Termios};

use super::Next;
use super::link::Link;
use super::watcher::Clients;
use crate::bus::{Bus, Endpoint, Now, PortId};

/// Linux drops parity on a PTY, and refuses a change of settings that then changes nothing. From
/// a speed that nobody uses, every client's settings are a change.
const UNSET_BAUD: u32 = 50;

pub struct Pty {
    pub device: PathBuf,
    pub port: PortId,
    link: Option<Link>,
    own_end: OwnedFd,
    client_end: OwnedFd,
    pristine: Termios,
    pub readable: bool,
    /// What is still to be read was left by a client that has gone.
    abandoned: bool,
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
            abandoned: false,
        })
    }

    pub fn link(&mut self, path: &Path) -> io::Result<()> {
        self.link = Some(Link::create(path, &self.device)?);
        Ok(())
    }

    pub fn raw_fd(&self) -> RawFd {
        self.own_end.as_raw_fd()
    }

    fn may_read(&self, bus: &mut Bus) -> bool {
        self.readable && bus.port(self.port).is_some_and(|port| port.wants_input())
    }

    /// Reads at most one buffer. `clients` is asked after the read, so that if it says that all
    /// have gone, nothing just read can be a new client's.
    pub fn read(
        &mut self,
        bus: &mut Bus,
        buffer: &mut [u8],
        now: Now,
        clients: impl FnOnce() -> (Clients, bool),
    ) {
        let mut length = 0;
        if self.may_read(bus) {
            let read = rustix::io::read(&self.own_end, &mut *buffer);
            self.readable = read == Ok(buffer.len()) || read == Err(Errno::INTR);
            length = read.unwrap_or(0);
        }
        let baud =
            termios::tcgetattr(&self.client_end).ok().map(|settings| settings.output_speed());
        let (change, is_open) = clients();
        if change == Clients::Replaced {
            self.start_afresh(bus);
        }
        if length > 0 {
            if let Some(port) = bus.port(self.port) {
                port.line.baud = baud.filter(|&baud| baud > UNSET_BAUD);
            }
            bus.receive(self.port, &buffer[..length], now);
        }
        if change == Clients::Gone {
            let _ = termios::tcsetattr(&self.client_end, OptionalActions::Now, &self.pristine);
            let _ = termios::ioctl_tiocnxcl(&self.client_end);
        }
        // A write just before the close is still carried out, but its reply is for nobody.
        self.abandoned = !is_open && (self.abandoned || change == Clients::Gone);
        if self.abandoned {
            self.start_afresh(bus);
        }
    }

    fn start_afresh(&mut self, bus: &mut Bus) {
        bus.close(self.port);
        self.port = bus.open(Endpoint::Pty);
        let _ = termios::tcflush(&self.client_end, QueueSelector::IFlush);
    }

    /// What does not fit is dropped, as on a line that nobody listens to.
    pub fn flush(&mut self, bus: &mut Bus) -> Next {
        if let Some(port) = bus.port(self.port).filter(|port| !port.output.is_empty()) {
            let _ = rustix::io::write(&self.own_end, &port.output);
            port.output.clear();
        }
        if self.may_read(bus) { Next::Again } else { Next::Wait }
    }
}
