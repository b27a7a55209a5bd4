//! The event loop that serves every endpoint and every bus's deadlines.

use std::collections::{BTreeSet, VecDeque};
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use mio::net::TcpListener;
use mio::{Events, Interest, Poll, Token, Waker};

use super::connection::Connection;
use super::timer::Timer;
use super::{Core, Next};
use crate::bus::{Bus, Endpoint, PortId};

/// For each listening port.
const MAX_CONNECTIONS: usize = 1024;
const ACCEPTS_PER_TURN: usize = 32;
/// How long to leave clients in the backlog when there is no descriptor for them.
const ACCEPT_RETRY: Duration = Duration::from_millis(50);
const READ_BYTES: usize = 1024;
/// Each reply under way on any bus adds this to the time between the writes of one reply, which
/// holds the total rate of writes level however many buses are busy.
const BATCH_PER_SENDER: Duration = Duration::from_micros(60);

const WAKER: Token = Token(usize::MAX);
const TIMER: Token = Token(usize::MAX - 1);
const WATCHER: Token = Token(usize::MAX - 2);

enum Source {
    Listener {
        socket: TcpListener,
        endpoint: Endpoint,
        connections: usize,
    },
    Connection {
        connection: Connection,
        listener: Token,
    },
    #[cfg(unix)]
    Pty(Box<super::pty::Pty>),
    #[cfg(feature = "serial")]
    Serial(super::serial::Serial),
}

struct Slot {
    bus: usize,
    source: Source,
    is_queued: bool,
}

#[derive(Default)]
struct BusState {
    /// By port.
    tokens: Vec<Token>,
    deadline: Option<Instant>,
    is_sending: bool,
}

pub struct Reactor {
    pub(super) core: Arc<Core>,
    poll: Poll,
    waker: Arc<Waker>,
    timer: Timer,
    /// By token.
    slots: Vec<Option<Slot>>,
    free: Vec<Token>,
    /// Sources that get a turn before the next wait.
    turns: VecDeque<Token>,
    buses: Vec<BusState>,
    deadlines: BTreeSet<(Instant, usize)>,
    senders: u32,
    retry_accepts: Option<Instant>,
    buffer: Box<[u8]>,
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
            timer: Timer::new(poll.registry(), TIMER)?,
            poll,
            slots: Vec::new(),
            free: Vec::new(),
            turns: VecDeque::new(),
            buses: core.buses.iter().map(|_| BusState::default()).collect(),
            core,
            deadlines: BTreeSet::new(),
            senders: 0,
            retry_accepts: None,
            buffer: vec![0; READ_BYTES].into(),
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

    pub fn start(mut self) -> io::Result<Running> {
        let (stop, waker) = (Arc::new(AtomicBool::new(false)), self.waker());
        let stopped = stop.clone();
        let thread = thread::Builder::new().name("metersim-wire".into()).spawn(move || {
            let (core, mut events) = (self.core.clone(), Events::with_capacity(256));
            while !stopped.load(Ordering::Acquire) {
                self.step(&core, &mut events);
            }
        })?;
        Ok(Running { stop, waker, thread: Some(thread) })
    }

    fn vacant(&self) -> Token {
        self.free.last().copied().unwrap_or(Token(self.slots.len()))
    }

    /// Puts a source at the `vacant` token.
    fn insert(&mut self, bus: usize, port: Option<PortId>, source: Source) {
        let token = self.free.pop().unwrap_or(Token(self.slots.len()));
        self.slots.resize_with(self.slots.len().max(token.0 + 1), || None);
        self.slots[token.0] = Some(Slot { bus, source, is_queued: false });
        if let Some(port) = port {
            self.buses[bus].assign(port, token);
        }
    }

    pub(super) fn add_listener(
        &mut self,
        bus: usize,
        endpoint: Endpoint,
        socket: std::net::TcpListener,
    ) -> io::Result<()> {
        let mut socket = TcpListener::from_std(socket);
        self.poll.registry().register(&mut socket, self.vacant(), Interest::READABLE)?;
        self.insert(bus, None, Source::Listener { socket, endpoint, connections: 0 });
        Ok(())
    }

    #[cfg(unix)]
    pub(super) fn add_pty(&mut self, bus: usize, pty: super::pty::Pty) -> io::Result<()> {
        let (token, registry) = (self.vacant(), self.poll.registry());
        registry.register(&mut mio::unix::SourceFd(&pty.raw_fd()), token, Interest::READABLE)?;
        if let Err(error) = self.watcher.watch(&pty.device, token, registry, WATCHER) {
            tracing::warn!(
                "cannot watch {} ({error}), so it is not reset between clients; raise fs.inotify.max_user_instances",
                pty.device.display()
            );
        }
        self.insert(bus, Some(pty.port), Source::Pty(Box::new(pty)));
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
        self.insert(bus, Some(serial.port), Source::Serial(serial));
        Ok(())
    }

    fn step(&mut self, core: &Core, events: &mut Events) {
        let deadline =
            self.deadlines.first().map(|first| first.0).into_iter().chain(self.retry_accepts).min();
        let timeout = if self.turns.is_empty() {
            deadline.and_then(|deadline| self.timer.wait_until(deadline))
        } else {
            Some(Duration::ZERO)
        };
        if self.poll.poll(events, timeout).is_err() {
            return;
        }
        for event in events.iter() {
            match event.token() {
                WAKER => self.look_at_everything(core),
                TIMER => {}
                #[cfg(unix)]
                WATCHER => {
                    self.watcher.update(|token| enqueue(&mut self.slots, &mut self.turns, token))
                }
                token => {
                    match self
                        .slots
                        .get_mut(token.0)
                        .and_then(Option::as_mut)
                        .map(|slot| &mut slot.source)
                    {
                        Some(Source::Connection { connection, .. }) => connection.note(event),
                        #[cfg(unix)]
                        Some(Source::Pty(pty)) => pty.readable = true,
                        _ => {}
                    }
                    enqueue(&mut self.slots, &mut self.turns, token);
                }
            }
        }
        for _ in 0..self.turns.len() {
            if let Some(token) = self.turns.pop_front() {
                self.serve(core, token);
            }
        }
        if deadline.is_some() {
            self.keep_time(core);
        }
    }

    fn keep_time(&mut self, core: &Core) {
        let now = Instant::now();
        while let Some(&(_, bus)) = self.deadlines.first().filter(|first| first.0 <= now) {
            self.poll_bus(core, bus);
        }
        if self.retry_accepts.take_if(|at| *at <= now).is_some() {
            self.enqueue_all(|source| matches!(source, Source::Listener { .. }));
        }
    }

    fn look_at_everything(&mut self, core: &Core) {
        (0..self.buses.len()).for_each(|bus| self.poll_bus(core, bus));
        #[cfg(feature = "serial")]
        self.enqueue_all(|source| matches!(source, Source::Serial(_)));
    }

    fn enqueue_all(&mut self, wanted: impl Fn(&Source) -> bool) {
        for token in 0..self.slots.len() {
            if self.slots[token].as_ref().is_some_and(|slot| wanted(&slot.source)) {
                enqueue(&mut self.slots, &mut self.turns, Token(token));
            }
        }
    }

    fn poll_bus(&mut self, core: &Core, index: usize) {
        let mut bus = core.buses[index].lock();
        bus.poll(core.now());
        self.settle(index, &mut bus);
    }

    /// Gives one source its turn.
    fn serve(&mut self, core: &Core, token: Token) {
        let Some(slot) = self.slots[token.0].as_mut() else { return };
        slot.is_queued = false;
        let index = slot.bus;
        let mut bus = core.buses[index].lock();
        let mut next = Next::Wait;
        match &mut slot.source {
            Source::Listener { .. } => return self.accept(token, index, &mut bus),
            Source::Connection { connection, .. } => {
                next = connection.read(&mut bus, &mut self.buffer, core.now())
            }
            #[cfg(unix)]
            Source::Pty(pty) => {
                let mut emptied = Vec::new();
                pty.read(&mut bus, &mut self.buffer, core.now(), || {
                    self.watcher.update(|token| emptied.push(token));
                    self.watcher.take(token)
                });
                self.buses[index].assign(pty.port, token);
                emptied
                    .into_iter()
                    .for_each(|token| enqueue(&mut self.slots, &mut self.turns, token));
            }
            #[cfg(feature = "serial")]
            Source::Serial(serial) => serial.read(&mut bus, core.now()),
        }
        if next == Next::Close {
            self.close(token, &mut bus)
        } else {
            self.flush(token, &mut bus)
        }
        self.settle(index, &mut bus);
    }

    fn flush(&mut self, token: Token, bus: &mut Bus) {
        let next = match self.slots[token.0].as_mut().map(|slot| &mut slot.source) {
            Some(Source::Connection { connection, .. }) => connection.flush(bus),
            #[cfg(unix)]
            Some(Source::Pty(pty)) => pty.flush(bus),
            #[cfg(feature = "serial")]
            Some(Source::Serial(serial)) => return serial.flush(bus),
            _ => Next::Wait,
        };
        match next {
            Next::Wait => {}
            Next::Again => enqueue(&mut self.slots, &mut self.turns, token),
            Next::Close => self.close(token, bus),
        }
    }

    /// Writes a bus's output, and notes when it next needs attention.
    fn settle(&mut self, index: usize, bus: &mut Bus) {
        while let Some(port) = bus.next_ready() {
            self.flush(self.buses[index].tokens[port], bus);
        }
        let state = &mut self.buses[index];
        self.senders = self.senders + u32::from(bus.is_sending()) - u32::from(state.is_sending);
        state.is_sending = bus.is_sending();
        if state.is_sending {
            bus.batch = BATCH_PER_SENDER * self.senders;
        }
        let deadline = bus.next_deadline();
        if deadline != state.deadline {
            state.deadline.map(|old| self.deadlines.remove(&(old, index)));
            self.deadlines.extend(deadline.map(|new| (new, index)));
            state.deadline = deadline;
        }
    }

    fn accept(&mut self, listener: Token, index: usize, bus: &mut Bus) {
        for _ in 0..ACCEPTS_PER_TURN {
            let Some(Slot { source: Source::Listener { socket, endpoint, connections }, .. }) =
                &self.slots[listener.0]
            else {
                return;
            };
            let (endpoint, is_full) = (*endpoint, *connections >= MAX_CONNECTIONS);
            let mut stream = match socket.accept() {
                Ok((stream, _)) => stream,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return,
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => continue,
                Err(_) if self.evict(listener, bus) => continue,
                Err(_) => return self.retry_accepts = Some(Instant::now() + ACCEPT_RETRY),
            };
            if is_full && !self.evict(listener, bus) {
                continue;
            }
            let _ = stream.set_nodelay(true);
            if self
                .poll
                .registry()
                .register(&mut stream, self.vacant(), Interest::READABLE | Interest::WRITABLE)
                .is_ok()
            {
                let connection = Connection::new(stream, endpoint, bus);
                self.insert(
                    index,
                    Some(connection.port),
                    Source::Connection { connection, listener },
                );
                self.count_connections(listener, 1);
            }
        }
        enqueue(&mut self.slots, &mut self.turns, listener);
    }

    /// Makes room by dropping a client that has closed its side, if there is one.
    fn evict(&mut self, from: Token, bus: &mut Bus) -> bool {
        let is_leaving = |slot: &Option<Slot>| matches!(slot, Some(Slot { source: Source::Connection { connection, listener }, .. }) if *listener == from && connection.is_leaving());
        self.slots.iter().position(is_leaving).map(|token| self.close(Token(token), bus)).is_some()
    }

    fn close(&mut self, token: Token, bus: &mut Bus) {
        if let Some(Slot { source: Source::Connection { mut connection, listener }, .. }) =
            self.slots[token.0].take()
        {
            let _ = self.poll.registry().deregister(&mut connection.stream);
            bus.close(connection.port);
            self.free.push(token);
            self.count_connections(listener, -1);
        }
    }

    fn count_connections(&mut self, listener: Token, change: isize) {
        if let Some(Slot { source: Source::Listener { connections, .. }, .. }) =
            &mut self.slots[listener.0]
        {
            *connections = connections.saturating_add_signed(change);
        }
    }
}

impl BusState {
    fn assign(&mut self, port: PortId, token: Token) {
        self.tokens.resize(self.tokens.len().max(port + 1), token);
        self.tokens[port] = token;
    }
}

#[inline]
fn enqueue(slots: &mut [Option<Slot>], turns: &mut VecDeque<Token>, token: Token) {
    if let Some(slot) =
        slots.get_mut(token.0).and_then(Option::as_mut).filter(|slot| !slot.is_queued)
    {
        slot.is_queued = true;
        turns.push_back(token);
    }
}
