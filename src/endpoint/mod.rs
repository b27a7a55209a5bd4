//! Endpoints move bytes between clients and buses, and know nothing of registers.
//!
//! One thread serves them all, straight from the system's readiness events, so that a request
//! costs one wait, one read and one write.

mod busy_poll;
mod clients;
mod connection;
mod deadlines;
#[cfg(unix)]
mod link;
mod listener;
mod open;
#[cfg(unix)]
mod pty;
mod reactor;
pub mod rfc2217;
#[cfg(feature = "serial")]
pub mod serial;
mod socket;
mod sources;
#[cfg(unix)]
mod speed;
mod timer;
mod udp;
#[cfg(unix)]
mod watcher;

use std::time::Instant;

use parking_lot::Mutex;

pub use open::bind;
pub use reactor::{Reactor, Running};

use crate::bus::{Bus, Now};
use crate::clock::Clock;

/// What the endpoints' thread shares with the controls. Lock a bus before the clock, and read
/// the clock only once the bus is locked, so that a reset never meets a time from before it.
#[derive(Debug)]
pub struct Core {
    pub buses: Box<[Mutex<Bus>]>,
    pub clock: Mutex<Clock>,
}

impl Core {
    #[inline]
    pub fn now(&self) -> Now {
        let wire = Instant::now();
        Now { wire, sim: self.clock.lock().read(wire) }
    }
}

/// What an endpoint needs next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Next {
    Wait,
    /// There may be more to read, after the others have had their turn.
    Again,
    Close,
}
