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

/// With more, the first of them would stand idle for too long.
pub const MOST_AT_ONCE: usize = 8;

impl Reactor {
    /// Serves `first`, a connection to the bus at `index`, and those next in turn that can go with
    /// it, of the `turns` that are left. Says when they were answered.
    pub(super) fn serve_clients(
        &mut self,
        core: &Core,
        (first, index): (Token, usize),
        turns: &mut usize,
    ) -> Instant {
        let mut bus = core.buses[index].lock();
        let (mut group, mut count) = ([(first, Arrival::Nothing, Next::Wait); MOST_AT_ONCE], 1);
        if bus.settings.timing == Timing::Instant {
            self.busy_poll.want();
            while count < MOST_AT_ONCE
                && *turns > 0
                && let Some(token) = self.sources.take_client_turn(index)
            {
                group[count].0 = token;
                (count, *turns) = (count + 1, *turns - 1);
            }
        }
        let (group, buffers) = (&mut group[..count], self.buffer.as_chunks_mut::<READ_BYTES>().0);
        for ((token, arrival, _), buffer) in group.iter_mut().zip(&mut *buffers) {
            if let Some(connection) = self.sources.connection(*token) {
                *arrival = connection.read(&mut bus, buffer);
            }
        }
        let now = core.now();
        for ((token, arrival, next), buffer) in group.iter_mut().zip(&*buffers) {
            if let Some(connection) = self.sources.connection(*token) {
                *next = connection.pass_on(*arrival, buffer, &mut bus, now);
            }
        }
        // A client that a reboot hangs up on must find the port closed.
        self.follow_reboot(index, &bus);
        for &(token, _, next) in &*group {
            self.end_turn(token, next, &mut bus);
        }
        self.flush_bus(index, &mut bus);
        now.wire
    }
}
