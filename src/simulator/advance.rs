//! Moves the clock on by a long time, with the sampling shared among the processor's cores.

use std::cell::Cell;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use parking_lot::MutexGuard;
use rayon::ThreadPoolBuilder;
use rayon::prelude::*;

use super::catch_up::SLICE;
use super::{Control, Shared};
use crate::error::{Error, ErrorKind, Result};
use crate::meter::LookAhead;
use crate::time::{DAY, HOUR, SimTime, Span};

const MAX_ADVANCE_DAYS: i64 = 400;
/// Days times meters.
const MAX_ADVANCE_WORK: i64 = 40_000;
/// Time times meters, below which starting threads would cost more than it saves.
const LEAST_SHARED: i64 = 12 * HOUR;
/// Time times meters: how much is sampled ahead of the clock at once. It bounds the memory.
const LOOK_AHEAD: i64 = 4 * DAY;
/// With more meters than this, the threads share out meters and not time.
const FEW_METERS: i64 = 144;
/// How long a sampling thread keeps its core while a bus is in use.
const LONGEST_TURN: Duration = Duration::from_micros(500);

impl Control {
    /// Moves the simulated clock on, and returns once every meter has counted through that time.
    /// The buses go on answering meanwhile. One call is limited to 400 days, and to 40,000 days
    /// summed over all meters.
    pub fn advance(&self, by: Duration) -> Result<()> {
        let shared = &*self.0;
        let meters: Vec<_> = shared.positions().collect();
        let (millis, count) = (Span(by).millis(), meters.len() as i64);
        let most = (MAX_ADVANCE_DAYS * DAY).min(MAX_ADVANCE_WORK * DAY / count);
        if millis > most {
            let limit = Span(Duration::from_millis(most as u64));
            return Err(Error::invalid(format!(
                "one advance is limited to {limit} with this many meters; advance in several steps"
            )));
        }
        let _only_one = shared
            .advancing
            .try_lock()
            .ok_or_else(|| Error::new(ErrorKind::Busy, "another advance is still running"))?;
        tracing::debug!("advancing the clock by {}", Span(by));
        let (resets, last_exchange) =
            (shared.resets.load(Ordering::Acquire), shared.sequencer.last_id());
        let began_in_use = !shared.buses_are_idle();
        let advance = Advance { shared, meters, resets, last_exchange, began_in_use };
        // Its own pool, so that it takes no thread from a user's rayon and leaves none behind.
        let pool = ThreadPoolBuilder::new().thread_name(|_| "metersim-advance".into());
        match (millis * count >= LEAST_SHARED).then(|| pool.build()) {
            Some(Ok(pool)) if count > FEW_METERS => pool.install(|| advance.by_meter(millis)),
            Some(Ok(pool)) => pool.install(|| advance.by_time(millis)),
            Some(Err(_)) | None => advance.in_turn(millis),
        }
    }
}

struct Advance<'a> {
    shared: &'a Shared,
    meters: Vec<(usize, usize)>,
    resets: u64,
    /// The id of the last exchange before the advance.
    last_exchange: u64,
    /// Some request or reply was under way when it began.
    began_in_use: bool,
}

/// `millis` in parts of at most `longest`.
fn parts(millis: i64, longest: i64) -> impl Iterator<Item = i64> {
    (0..millis).step_by(longest as usize).map(move |done| (millis - done).min(longest))
}

impl Advance<'_> {
    /// On this thread, one meter after another.
    fn in_turn(&self, millis: i64) -> Result<()> {
        for slice in parts(millis, SLICE) {
            self.move_clock(slice)?;
            self.shared.catch_up_all();
            self.give_way();
        }
        Ok(())
    }

    /// For a few meters: while they count through one span, the next is being sampled.
    fn by_time(&self, mut left: i64) -> Result<()> {
        let longest = LOOK_AHEAD / self.meters.len() as i64 / SLICE * SLICE;
        self.look_ahead(&self.meters, self.now() + left.min(longest));
        for span in parts(left, longest) {
            let until = self.now() + left.min(span + longest);
            rayon::join(|| self.in_turn(span), || self.look_ahead(&self.meters, until)).0?;
            left -= span;
        }
        Ok(())
    }

    /// For a fleet: the threads share the meters, a slice at a time.
    fn by_meter(&self, millis: i64) -> Result<()> {
        for slice in parts(millis, SLICE) {
            self.move_clock(slice)?;
            let target = self.now();
            let is_running = |_: &_| !self.shared.stopped.load(Ordering::Relaxed);
            self.meters.par_iter().filter(is_running).for_each(|&meter| {
                self.look_ahead(&[meter], target);
                // All of it, or each meter would keep a buffer for the last few seconds.
                self.shared.with_meter(meter, |meter, _, now| meter.catch_up(target.min(now.time)));
            });
            self.shared.core.clock.lock().caught_up(Instant::now(), target);
        }
        Ok(())
    }

    fn now(&self) -> SimTime {
        self.shared.core.now().sim.time
    }

    fn look_ahead(&self, meters: &[(usize, usize)], until: SimTime) {
        let plan = |&meter| self.shared.with_meter(meter, |meter, _, _| meter.look_ahead(until));
        let mut work: Vec<_> = meters.iter().map(plan).collect();
        LookAhead::integrate(work.iter_mut().flatten().flatten().collect(), &|| self.give_way());
        for (&meter, work) in meters.iter().zip(work) {
            self.shared.with_meter(meter, |meter, _, _| meter.keep_look_ahead(work));
        }
    }

    /// With every core busy, a reply or its client would wait for the scheduler's next tick, which
    /// takes several characters. Yielding slows an advance on a crowded machine, so it begins only
    /// once a bus is in use.
    fn give_way(&self) {
        thread_local!(static TURN_BEGAN: Cell<Instant> = Cell::new(Instant::now()));
        if (self.began_in_use || self.shared.sequencer.last_id() != self.last_exchange)
            && TURN_BEGAN.get().elapsed() >= LONGEST_TURN
        {
            std::thread::yield_now();
            TURN_BEGAN.set(Instant::now());
        }
    }

    fn move_clock(&self, millis: i64) -> Result<()> {
        let shared = self.shared;
        let timeline = shared.timeline.lock();
        if shared.resets.load(Ordering::Acquire) != self.resets
            || shared.stopped.load(Ordering::Acquire)
        {
            let message = "the simulator was reset or stopped during the advance";
            return Err(Error::new(ErrorKind::Busy, message));
        }
        shared.core.clock.lock().advance(Instant::now(), millis);
        MutexGuard::unlock_fair(timeline);
        Ok(())
    }
}
