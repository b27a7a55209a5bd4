//! Everything that the reactor serves, found by token or by port, and whose turn is next.

use std::collections::VecDeque;

use mio::Token;

use super::connection::Connection;
use super::listener::Listener;
use crate::bus::PortId;

pub enum Source {
    Listener(Box<Listener>),
    Connection(Connection),
    Udp(Box<super::udp::Udp>),
    #[cfg(unix)]
    Pty(Box<super::pty::Pty>),
    #[cfg(feature = "serial")]
    Serial(super::serial::Serial),
}

pub struct Slot {
    pub bus: usize,
    pub source: Source,
    is_queued: bool,
}

pub struct Sources {
    /// By token.
    slots: Vec<Option<Slot>>,
    free: Vec<Token>,
    /// By bus, then by port.
    tokens: Vec<Vec<Token>>,
    /// Sources that get a turn before the next wait.
    turns: VecDeque<Token>,
}

impl Sources {
    pub fn new(buses: usize) -> Self {
        let tokens = vec![Vec::new(); buses];
        Self { slots: Vec::new(), free: Vec::new(), tokens, turns: VecDeque::new() }
    }

    /// The token that the next source will get.
    pub fn vacant(&self) -> Token {
        self.free.last().copied().unwrap_or(Token(self.slots.len()))
    }

    pub fn insert(&mut self, bus: usize, port: Option<PortId>, source: Source) {
        let token = self.free.pop().unwrap_or(Token(self.slots.len()));
        self.slots.resize_with(self.slots.len().max(token.0 + 1), || None);
        self.slots[token.0] = Some(Slot { bus, source, is_queued: false });
        if let Some(port) = port {
            self.assign(bus, port, token);
        }
    }

    pub fn remove(&mut self, token: Token) -> Option<Source> {
        let slot = self.slots.get_mut(token.0)?.take()?;
        self.free.push(token);
        Some(slot.source)
    }

    #[inline]
    pub fn get(&mut self, token: Token) -> Option<&mut Slot> {
        self.slots.get_mut(token.0)?.as_mut()
    }

    #[inline]
    pub fn connection(&mut self, token: Token) -> Option<&mut Connection> {
        let Source::Connection(connection) = &mut self.get(token)?.source else { return None };
        Some(connection)
    }

    /// With its bus.
    pub fn listener(&mut self, token: Token) -> Option<(&mut Listener, usize)> {
        let slot = self.get(token)?;
        let Source::Listener(listener) = &mut slot.source else { return None };
        Some((listener, slot.bus))
    }

    pub fn iter(&self) -> impl Iterator<Item = (Token, &Slot)> {
        let slots = self.slots.iter().enumerate();
        slots.filter_map(|(index, slot)| Some((Token(index), slot.as_ref()?)))
    }

    /// Notes which source carries a port's bytes.
    pub fn assign(&mut self, bus: usize, port: PortId, token: Token) {
        let tokens = &mut self.tokens[bus];
        tokens.resize(tokens.len().max(port + 1), token);
        tokens[port] = token;
    }

    #[inline]
    pub fn token_of(&self, bus: usize, port: PortId) -> Token {
        self.tokens[bus][port]
    }

    /// Gives a source a turn, unless it has one coming.
    #[inline]
    pub fn enqueue(&mut self, token: Token) {
        if let Some(slot) = self.get(token).filter(|slot| !slot.is_queued) {
            slot.is_queued = true;
            self.turns.push_back(token);
        }
    }

    #[inline]
    pub fn queued(&self) -> usize {
        self.turns.len()
    }

    /// `None` if the source has closed since it was queued.
    #[inline]
    pub fn take_turn(&mut self) -> Option<Token> {
        let token = self.turns.pop_front()?;
        self.get(token)?.is_queued = false;
        Some(token)
    }

    /// The next turn, if it is that of a TCP client of this bus.
    #[inline]
    pub fn take_client_turn(&mut self, bus: usize) -> Option<Token> {
        let next = self.get(*self.turns.front()?)?;
        let is_client = next.bus == bus && matches!(next.source, Source::Connection(_));
        is_client.then(|| self.take_turn())?
    }
}
