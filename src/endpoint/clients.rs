//! The turns of TCP clients.
//!
//! Each system call drives our code out of the processor's caches. So on a bus that keeps no time,
//! several clients are read, then answered, and then written to.

use std::time::Instant;

use mio::Token;

use super::connection::Arrival;
use super::reactor::{READ_BYTES, Reactor};
use super::{Core, Next};
use crate::line::Timing;

const MOST_AT_ONCE: usize = 32;
/// What they send shares a buffer this long, which bounds how long they hold up other buses.
pub const GROUP_BYTES: usize = 8 * READ_BYTES;

/// One client's part in a group.
pub struct Turn {
    token: Token,
    arrival: Arrival,
    /// Where its bytes begin in the buffer.
    offset: usize,
    next: Next,
}

impl Reactor {
    /// Serves `first`, a connection to the bus at `index`, and those next in turn that can go with
    /// it, of the `turns` that are left. Says when they were answered.
    pub(super) fn serve_clients(
        &mut self,
        core: &Core,
        (first, index): (Token, usize),
        turns: &mut usize,
    ) -> Instant {
        let (mut bus, mut group) = (core.buses[index].lock(), std::mem::take(&mut self.group));
        let is_instant = bus.settings.timing == Timing::Instant;
        if is_instant {
            self.busy_poll.want();
        }
        let (mut token, mut offset) = (first, 0);
        while let Some(connection) = self.sources.connection(token) {
            let arrival = connection.read(&mut bus, &mut self.buffer[offset..][..READ_BYTES]);
            group.push(Turn { token, arrival, offset, next: Next::Wait });
            if let Arrival::Bytes(length) = arrival {
                offset += length;
            }
            let has_room = group.len() < MOST_AT_ONCE && offset + READ_BYTES <= GROUP_BYTES;
            if !(is_instant && has_room && *turns > 0) {
                break;
            }
            let Some(next) = self.sources.take_client_turn(index) else { break };
            (token, *turns) = (next, *turns - 1);
        }
        let now = core.now();
        for turn in &mut group {
            if let Some(connection) = self.sources.connection(turn.token) {
                let bytes = &self.buffer[turn.offset..];
                turn.next = connection.pass_on(turn.arrival, bytes, &mut bus, now);
            }
        }
        // A client that a reboot hangs up on must find the port closed.
        self.follow_reboot(index, &bus);
        for turn in &group {
            self.end_turn(turn.token, turn.next, &mut bus);
        }
        self.flush_bus(index, &mut bus);
        group.clear();
        self.group = group;
        now.wire
    }
}
