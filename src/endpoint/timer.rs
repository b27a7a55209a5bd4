//! Wakes the reactor at a deadline. A poll's own timeout is rounded up to a millisecond, which is
//! a whole character at 9600 baud, so Linux uses a timerfd.

pub use platform::Timer;

#[cfg(target_os = "linux")]
mod platform {
    use std::io;
    use std::os::fd::{AsRawFd, OwnedFd};
    use std::time::{Duration, Instant};

    use mio::unix::SourceFd;
    use mio::{Interest, Registry, Token};
    use rustix::time::{
        Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
        timerfd_settime,
    };

    pub struct Timer {
        fd: OwnedFd,
        armed: Option<Instant>,
    }

    impl Timer {
        pub fn new(registry: &Registry, token: Token) -> io::Result<Self> {
            let fd = timerfd_create(
                TimerfdClockId::Monotonic,
                TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC,
            )?;
            registry.register(&mut SourceFd(&fd.as_raw_fd()), token, Interest::READABLE)?;
            Ok(Self { fd, armed: None })
        }

        /// Returns the timeout for the next poll.
        pub fn wait_until(&mut self, deadline: Instant) -> Option<Duration> {
            let left = deadline.saturating_duration_since(Instant::now());
            if left.is_zero() {
                return Some(left);
            }
            if self.armed != Some(deadline) {
                let it_value =
                    Timespec { tv_sec: left.as_secs() as _, tv_nsec: left.subsec_nanos() as _ };
                let once = Itimerspec { it_interval: Timespec::default(), it_value };
                if timerfd_settime(&self.fd, TimerfdTimerFlags::empty(), &once).is_err() {
                    return Some(left);
                }
                self.armed = Some(deadline);
            }
            None
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod platform {
    use std::io;
    use std::time::{Duration, Instant};

    use mio::{Registry, Token};

    pub struct Timer;

    impl Timer {
        pub fn new(_: &Registry, _: Token) -> io::Result<Self> {
            Ok(Self)
        }

        /// Returns the timeout for the next poll.
        pub fn wait_until(&mut self, deadline: Instant) -> Option<Duration> {
            Some(deadline.saturating_duration_since(Instant::now()))
        }
    }
}
