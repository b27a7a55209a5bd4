//! What the clock shows about a device: its latency, its need for rest and its float buffer.

use std::thread::sleep;
use std::time::Duration;

use super::exchange::{Master, Query};
use super::layout::Block;
use crate::error::Result;

const MOST_SAMPLES: usize = 2000;
/// Latency is judged on short replies, where a wrong idea of the baud rate matters least.
const SHORT_REPLY: usize = 12;
const LATENCY_SAMPLES: usize = 20;
const REST_STEPS_MS: [u64; 12] = [0, 10, 20, 40, 60, 80, 100, 125, 150, 200, 300, 500];

#[derive(Debug, Default)]
pub struct Stopwatch {
    /// The whole time of each short exchange, and the part that the line would explain.
    samples: Vec<(Duration, Duration)>,
    /// An exchange was over sooner than the line could have carried it.
    outran_line: bool,
}

impl Stopwatch {
    pub fn record(&mut self, elapsed: Duration, on_line: Duration, reply_length: usize) {
        self.outran_line |= elapsed < on_line;
        if reply_length <= SHORT_REPLY && self.samples.len() < MOST_SAMPLES {
            self.samples.push((elapsed, on_line));
        }
    }

    pub fn latency(&self) -> Option<Latency> {
        let own = |&(elapsed, on_line): &(Duration, Duration)| {
            if self.outran_line { elapsed } else { elapsed.saturating_sub(on_line) }
        };
        let mut times: Vec<Duration> = self.samples.iter().map(own).collect();
        times.sort_unstable();
        Some(Latency {
            shortest: *times.first()?,
            median: times[times.len() / 2],
            usual_longest: times[times.len() * 9 / 10],
            longest: *times.last()?,
            samples: times.len(),
            on_a_line: !self.outran_line,
        })
    }
}

/// From the end of a request to the start of its reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Latency {
    pub shortest: Duration,
    pub median: Duration,
    pub usual_longest: Duration,
    pub longest: Duration,
    pub samples: usize,
    /// False when replies came faster than the stated baud rate allows.
    pub on_a_line: bool,
}

/// A device is deaf for a while after its own reply.
#[derive(Debug, Clone, Copy)]
pub struct Deafness {
    pub unheard_after: Duration,
    pub heard_after: Duration,
}

/// What polling one float alone showed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FloatPolling {
    Fresh,
    Buffered,
    /// The value does not change either way.
    Steady,
}

impl Master {
    /// `read` is a short one that the device answers.
    pub(super) fn measure_latency(&mut self, read: Block) -> Result<Option<Latency>> {
        for _ in self.stopwatch.samples.len()..LATENCY_SAMPLES {
            self.read(read)?;
        }
        Ok(self.stopwatch.latency())
    }

    /// Finds how soon after a reply the device listens again, and keeps to that from then on.
    pub(super) fn measure_rest(&mut self, read: Block) -> Result<Option<Deafness>> {
        let pacing = self.pacing;
        // Most of the time here goes on replies that never come.
        if let Some(latency) = self.stopwatch.latency().filter(|_| self.is_rtu()) {
            let enough = latency.longest * 3 + Duration::from_millis(250);
            self.pacing.timeout = pacing.timeout.min(enough);
        }
        let steps = REST_STEPS_MS.map(Duration::from_millis);
        let mut deafness = None;
        if !self.hears_after(read, steps[0])? {
            let (mut unheard, mut heard) = (0, steps.len() - 1);
            while heard - unheard > 1 {
                let middle = unheard.midpoint(heard);
                *(if self.hears_after(read, steps[middle])? { &mut heard } else { &mut unheard }) =
                    middle;
            }
            deafness = Some(Deafness { unheard_after: steps[unheard], heard_after: steps[heard] });
        }
        self.pacing = pacing;
        if let Some(deafness) = deafness {
            self.pacing.pause = pacing.pause.max(deafness.heard_after.mul_f64(1.25));
        }
        Ok(deafness)
    }

    /// The best of three, since a request can be lost, or held up on its way.
    fn hears_after(&mut self, read: Block, gap: Duration) -> Result<bool> {
        let (mut heard, mut unheard) = (0, 0);
        while heard < 2 && unheard < 2 {
            let rested = Duration::from_millis(if unheard == 0 { 0 } else { 250 });
            sleep(rested);
            self.read(read)?;
            let is_silent = self.attempt(Query::Read(read), gap)?.is_silent();
            *(if is_silent { &mut unheard } else { &mut heard }) += 1;
        }
        Ok(heard == 2)
    }

    /// Reads `float` twice, `wait` apart, and once more after `other`. A buffer shows as a value
    /// that changes only the last time.
    pub(super) fn poll_float(
        &mut self,
        [float, other]: [Block; 2],
        wait: Duration,
        rounds: u8,
    ) -> Result<FloatPolling> {
        self.read(other)?;
        let mut first = self.read(float)?;
        for _ in 0..rounds {
            sleep(wait);
            let repeated = self.read(float)?;
            self.read(other)?;
            let renewed = self.read(float)?;
            if ![&first, &repeated, &renewed].iter().all(|answer| answer.is_data()) {
                return Ok(FloatPolling::Steady);
            } else if repeated != first {
                return Ok(FloatPolling::Fresh);
            } else if renewed == first {
                return Ok(FloatPolling::Steady);
            }
            first = renewed;
        }
        Ok(FloatPolling::Buffered)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const fn ms(millis: u64) -> Duration {
        Duration::from_millis(millis)
    }

    #[test]
    fn the_time_on_the_line_is_taken_off() {
        let mut stopwatch = Stopwatch::default();
        for elapsed in [48, 68, 58] {
            stopwatch.record(ms(elapsed), ms(18), 6);
        }
        stopwatch.record(ms(900), ms(180), 162);
        let latency = stopwatch.latency().unwrap();
        assert_eq!([latency.shortest, latency.median, latency.longest], [ms(30), ms(40), ms(50)]);
    }

    #[test]
    fn a_device_that_outruns_the_line_is_not_on_one() {
        let mut stopwatch = Stopwatch::default();
        stopwatch.record(ms(25), ms(18), 6);
        stopwatch.record(ms(26), ms(180), 162);
        let latency = stopwatch.latency().unwrap();
        assert_eq!((latency.shortest, latency.on_a_line), (ms(25), false));
    }
}
