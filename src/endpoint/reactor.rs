//! The event loop that serves every endpoint and every bus's deadlines.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use mio::event::Event;
use mio::{Events, Poll, Token, Waker};

use super::busy_poll::BusyPoll;
use super::clients::{GROUP_BYTES, Turn};
use super::deadlines::Deadlines;
use super::sources::{Source, Sources};
use super::timer::Timer;
use super::{Core, Next};
use crate::bus::{Bus, PortId};
use crate::line::Timing;

/// The most that one client is read in its turn.
pub(super) const READ_BYTES: usize = 1024;
const EVENTS_PER_WAIT: usize = 256;

const WAKER: Token = Token(usize::MAX);
const TIMER: Token = Token(usize::MAX - 1);
#[cfg(unix)]
const WATCHER: Token = Token(usize::MAX - 2);

pub struct Reactor {
    pub(super) core: Arc<Core>,
    pub(super) poll: Poll,
    pub(super) sources: Sources,
    /// When to try again for clients that there was no descriptor for.
    pub(super) retry_accepts: Option<Instant>,
    /// By bus: whether its listeners are closed for a reboot.
    pub(super) rebooting: Vec<bool>,
    pub(super) busy_poll: BusyPoll,
    pub(super) buffer: Box<[u8]>,
    /// Reused for the clients that are served at once.
    pub(super) group: Vec<Turn>,
    waker: Arc<Waker>,
    wakes: Arc<AtomicU64>,
    timer: Timer,
    /// The deadline that the timer has yet to go off for. Until it does, the time need not be read.
    timer_set_for: Option<Instant>,
    deadlines: Deadlines,
    due_buses: Vec<usize>,
    #[cfg(unix)]
    watcher: super::watcher::Watcher,
    /// Holds private links, so it is dropped after them.
    #[cfg(unix)]
    folder: Option<tempfile::TempDir>,
}

/// Stops the reactor and closes every endpoint when dropped.
#[derive(Debug)]
pub struct Running {
    stop: Arc<AtomicBool>,
    waker: Arc<Waker>,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Release);
        let _ = self.waker.wake();
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Reactor {
    pub fn new(core: Arc<Core>) -> io::Result<Self> {
        let poll = Poll::new()?;
        Ok(Self {
            waker: Arc::new(Waker::new(poll.registry(), WAKER)?),
            wakes: Arc::default(),
            timer: Timer::new(poll.registry(), TIMER)?,
            timer_set_for: None,
            busy_poll: BusyPoll::default(),
            poll,
            sources: Sources::new(core.buses.len()),
            deadlines: Deadlines::new(core.buses.len()),
            due_buses: Vec::new(),
            rebooting: vec![false; core.buses.len()],
            core,
            retry_accepts: None,
            buffer: vec![0; GROUP_BYTES].into(),
            group: Vec::new(),
            #[cfg(unix)]
            watcher: Default::default(),
            #[cfg(unix)]
            folder: None,
        })
    }

    /// Makes the reactor look at every bus again.
    pub fn waker(&self) -> Arc<Waker> {
        self.waker.clone()
    }

    /// Counts the steps that the waker started, each once it is over.
    pub fn wakes(&self) -> Arc<AtomicU64> {
        self.wakes.clone()
    }

    pub fn start(mut self) -> io::Result<Running> {
        let (stop, waker) = (Arc::new(AtomicBool::new(false)), self.waker());
        let stopped = stop.clone();
        let thread = thread::Builder::new().name("metersim-wire".into()).spawn(move || {
            let (core, mut events) = (self.core.clone(), Events::with_capacity(EVENTS_PER_WAIT));
            while !stopped.load(Ordering::Acquire) {
                self.step(&core, &mut events);
            }
        })?;
        Ok(Running { stop, waker, thread: Some(thread) })
    }

    #[cfg(unix)]
    pub(super) fn add_pty(&mut self, bus: usize, pty: super::pty::Pty) -> io::Result<()> {
        let (token, registry) = (self.sources.vacant(), self.poll.registry());
        let own_end = &mut mio::unix::SourceFd(&pty.raw_fd());
        registry.register(own_end, token, mio::Interest::READABLE)?;
        if let Err(error) = self.watcher.watch(&pty.device, token, registry, WATCHER) {
            tracing::warn!(
                "cannot watch {} ({error}), so it is not reset between clients; raise \
                 fs.inotify.max_user_instances",
                pty.device.display()
            );
        }
        self.sources.insert(bus, Some(pty.port), Source::Pty(Box::new(pty)));
        Ok(())
    }

    #[cfg(unix)]
    pub(super) fn private_folder(&mut self) -> io::Result<&std::path::Path> {
        let folder =
            self.folder.take().map_or_else(|| tempfile::TempDir::with_prefix("metersim-"), Ok)?;
        Ok(self.folder.insert(folder).path())
    }

    #[cfg(feature = "serial")]
    pub(super) fn add_serial(&mut self, bus: usize, device: &std::path::Path) -> io::Result<()> {
        let serial =
            super::serial::Serial::open(device, &mut self.core.buses[bus].lock(), self.waker())?;
        self.sources.insert(bus, Some(serial.port), Source::Serial(serial));
        Ok(())
    }

    /// Waits once, then gives one turn to each source and each bus that needs it.
    fn step(&mut self, core: &Core, events: &mut Events) {
        let deadline = self.deadlines.first().into_iter().chain(self.retry_accepts).min();
        let timeout = match self.sources.queued() {
            0 if deadline == self.timer_set_for => None,
            0 => deadline.and_then(|deadline| self.timer.wait_until(deadline)),
            _ => Some(Duration::ZERO),
        };
        self.timer_set_for = deadline.filter(|_| timeout.is_none());
        let has_events =
            || self.poll.poll(events, Some(Duration::ZERO)).is_ok() && !events.is_empty();
        let is_found = deadline.is_none() && timeout.is_none() && self.busy_poll.until(has_events);
        // It fails only when a signal interrupts it.
        if !is_found && self.poll.poll(events, timeout).is_err() {
            return;
        }
        let mut is_woken = false;
        for event in events.iter() {
            match event.token() {
                WAKER => is_woken = true,
                TIMER => self.timer_set_for = None,
                #[cfg(unix)]
                WATCHER => {
                    self.watcher.update(|token| self.sources.enqueue(token));
                    // A client that has just opened a PTY is about to set its speed.
                    self.busy_poll.want();
                }
                _ => self.note(event),
            }
        }
        if is_woken {
            #[cfg(feature = "serial")]
            self.enqueue_all(|source| matches!(source, Source::Serial(_)));
            self.due_buses.extend(0..core.buses.len());
        }
        let mut turns = self.sources.queued();
        while turns > 0 {
            turns -= 1;
            let Some(token) = self.sources.take_turn() else { continue };
            let served_at = self.serve(core, token, &mut turns);
            // A long round of busy clients must not make another bus's reply late.
            if self.deadlines.first().zip(served_at).is_some_and(|(due, now)| due <= now) {
                self.poll_due_buses(core);
            }
        }
        if deadline != self.timer_set_for || is_woken {
            self.poll_due_buses(core);
        }
        if is_woken {
            self.wakes.fetch_add(1, Ordering::Release);
        }
    }

    #[inline]
    fn note(&mut self, event: &Event) {
        match self.sources.get(event.token()).map(|slot| &mut slot.source) {
            Some(Source::Connection(connection)) => connection.note(event),
            #[cfg(unix)]
            Some(Source::Pty(pty)) => pty.readable = true,
            _ => {}
        }
        self.sources.enqueue(event.token());
    }

    #[inline(never)]
    fn poll_due_buses(&mut self, core: &Core) {
        let now = Instant::now();
        let mut due_buses = std::mem::take(&mut self.due_buses);
        due_buses.extend(self.deadlines.due(now));
        for index in due_buses.drain(..) {
            let mut bus = core.buses[index].lock();
            bus.poll(core.now());
            self.flush_bus(index, &mut bus);
        }
        self.due_buses = due_buses;
        if self.retry_accepts.take_if(|at| *at <= now).is_some() {
            self.enqueue_all(|source| matches!(source, Source::Listener(_)));
        }
    }

    fn enqueue_all(&mut self, is_wanted: impl Fn(&Source) -> bool) {
        let wanted = self.sources.iter().filter(|(_, slot)| is_wanted(&slot.source));
        for token in wanted.map(|(token, _)| token).collect::<Vec<_>>() {
            self.sources.enqueue(token);
        }
    }

    /// Gives one source its turn, and says when that began. Others may take theirs with it, of
    /// the `turns` that are left.
    fn serve(&mut self, core: &Core, token: Token, turns: &mut usize) -> Option<Instant> {
        let slot = self.sources.get(token)?;
        let (index, buffer) = (slot.bus, &mut self.buffer[..READ_BYTES]);
        let lock = || (core.buses[index].lock(), core.now());
        let (mut bus, now);
        let next = match &mut slot.source {
            Source::Connection(_) => return Some(self.serve_clients(core, (token, index), turns)),
            Source::Listener(_) => {
                self.accept(core, token);
                return Some(Instant::now());
            }
            Source::Udp(udp) => {
                (bus, now) = lock();
                let mut opened = Vec::new();
                let next = udp.read(&mut bus, buffer, now, |it| opened.push(it));
                opened.into_iter().for_each(|port| self.sources.assign(index, port, token));
                next
            }
            #[cfg(unix)]
            Source::Pty(pty) => {
                (bus, now) = lock();
                let mut changed = Vec::new();
                let registration = (self.poll.registry(), token);
                pty.read(&mut bus, buffer, now, registration, || {
                    self.watcher.update(|other| changed.push(other));
                    self.watcher.take(token)
                });
                let port = pty.port;
                self.sources.assign(index, port, token);
                changed.into_iter().for_each(|other| self.sources.enqueue(other));
                Next::Wait
            }
            #[cfg(feature = "serial")]
            Source::Serial(serial) => {
                (bus, now) = lock();
                serial.read(&mut bus, now)
            }
        };
        if bus.settings.timing == Timing::Instant {
            self.busy_poll.want();
        }
        self.end_turn(token, next, &mut bus);
        self.flush_bus(index, &mut bus);
        Some(now.wire)
    }

    #[inline]
    pub(super) fn end_turn(&mut self, token: Token, next: Next, bus: &mut Bus) {
        match next {
            Next::Close => self.close(token, bus),
            Next::Again => self.sources.enqueue(token),
            Next::Wait => self.flush(token, None, bus),
        }
    }

    /// `port` matters only to a source that has many.
    #[inline]
    fn flush(&mut self, token: Token, port: Option<PortId>, bus: &mut Bus) {
        let next = match self.sources.get(token).map(|slot| &mut slot.source) {
            Some(Source::Connection(connection)) => connection.flush(bus),
            #[cfg(unix)]
            Some(Source::Pty(pty)) => pty.flush(bus),
            #[cfg(feature = "serial")]
            Some(Source::Serial(serial)) => serial.flush(bus),
            Some(Source::Udp(udp)) => {
                port.into_iter().for_each(|port| udp.flush(port, bus));
                Next::Wait
            }
            Some(Source::Listener(_)) | None => Next::Wait,
        };
        match next {
            Next::Wait => {}
            Next::Again => self.sources.enqueue(token),
            Next::Close => self.close(token, bus),
        }
    }

    /// Writes a bus's output, and notes when it next needs attention.
    #[inline]
    pub(super) fn flush_bus(&mut self, index: usize, bus: &mut Bus) {
        self.follow_reboot(index, bus);
        while let Some(port) = bus.next_ready() {
            self.flush(self.sources.token_of(index, port), Some(port), bus);
        }
        self.deadlines.update(index, bus);
    }
}
