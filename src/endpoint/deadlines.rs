//! When each bus next needs attention.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use crate::bus::Bus;

/// Each reply under way on any bus adds this to the time between the writes of one reply, which
/// holds the total rate of writes level however many buses are busy.
const BATCH_PER_SENDER: Duration = Duration::from_micros(60);

#[derive(Clone, Default)]
struct Noted {
    deadline: Option<Instant>,
    is_sending: bool,
}

pub struct Deadlines {
    /// By bus.
    noted: Vec<Noted>,
    in_order: BTreeSet<(Instant, usize)>,
    senders: u32,
}

impl Deadlines {
    pub fn new(buses: usize) -> Self {
        Self { noted: vec![Noted::default(); buses], in_order: BTreeSet::new(), senders: 0 }
    }

    #[inline]
    pub fn first(&self) -> Option<Instant> {
        self.in_order.first().map(|&(deadline, _)| deadline)
    }

    pub fn due(&self, now: Instant) -> impl Iterator<Item = usize> {
        self.in_order.iter().take_while(move |(deadline, _)| *deadline <= now).map(|&(_, bus)| bus)
    }

    /// Must follow anything that is done to a bus.
    #[inline]
    pub fn update(&mut self, index: usize, bus: &mut Bus) {
        let noted = &mut self.noted[index];
        self.senders = self.senders + u32::from(bus.is_sending()) - u32::from(noted.is_sending);
        noted.is_sending = bus.is_sending();
        if noted.is_sending {
            bus.batch = BATCH_PER_SENDER * self.senders;
        }
        let deadline = bus.next_deadline();
        if deadline != noted.deadline {
            if let Some(old) = noted.deadline {
                self.in_order.remove(&(old, index));
            }
            self.in_order.extend(deadline.map(|new| (new, index)));
            noted.deadline = deadline;
        }
    }
}
