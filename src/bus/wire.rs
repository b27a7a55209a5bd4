//! What has been on the half-duplex line, and the rules about when a request may follow it.

use std::time::{Duration, Instant};

use super::Bus;
use super::journal::Timeliness;
use super::port::{Call, Caller, Endpoint};
use crate::line::Timing;
use crate::profile::Quirks;

/// Some systems' timers wake a little early, and that is not the master's fault.
const REST_SLACK: Duration = Duration::from_millis(1);

/// The end of a frame on the line.
#[derive(Debug, Clone, Copy)]
pub struct Mark {
    pub end: Instant,
    /// Whose exchange it was part of.
    pub caller: Caller,
    /// An injected fault may have hidden the true end from the master.
    pub disturbed: bool,
}

#[derive(Debug)]
pub struct Wire {
    last_frame: Option<Mark>,
    /// With the meter that sent it, if it is one of ours.
    last_reply: Option<(Mark, Option<usize>)>,
    /// By meter.
    own_replies: Vec<Option<Mark>>,
}

/// When a request is on the line.
#[derive(Debug, Clone, Copy)]
pub struct Slot {
    pub start: Instant,
    pub end: Instant,
    /// Zero on a bus that keeps no time.
    pub char_time: Duration,
    pub timeliness: Timeliness,
    /// If it is untimely, that is no mistake of its own.
    pub excused: bool,
}

/// A pause that must follow a frame.
#[derive(Debug, Clone, Copy)]
struct Pause {
    after: Mark,
    needed: Duration,
    slack: Duration,
    /// What to call breaking it, from the time waited and the time needed.
    breach: fn(Duration, Duration) -> Timeliness,
}

impl Wire {
    pub fn new(meters: usize) -> Self {
        Self { last_frame: None, last_reply: None, own_replies: vec![None; meters] }
    }

    pub fn free_at(&self) -> Option<Instant> {
        self.last_frame.map(|mark| mark.end)
    }

    /// Books the line until `mark`. `replier` is the meter whose reply ends then.
    pub fn occupy(&mut self, mark: Mark, replier: Option<usize>) {
        self.last_frame = Some(mark);
        if let Some(meter) = replier {
            self.last_reply = Some((mark, replier));
            self.own_replies[meter] = Some(mark);
        }
    }

    /// A real slave has finished a reply.
    pub fn overhear(&mut self, mark: Mark) {
        self.last_reply = Some((mark, None));
    }
}

impl Bus {
    /// Whether `mark` was left by this master, or by a connection that it replaced. The gateway
    /// minds every pause itself, and no master can know of another's exchanges.
    fn must_mind(&self, caller: Caller, mark: Mark) -> bool {
        let earlier = mark.caller;
        let is_open = self.ports[earlier.id].as_ref().is_some_and(|p| p.client == earlier.client);
        caller.endpoint != Endpoint::Tcp
            && earlier.endpoint == caller.endpoint
            && (earlier.client == caller.client || !is_open)
    }

    fn pauses(&self, caller: Caller, meter: Option<usize>) -> [Option<Pause>; 3] {
        let between_frames = self.wire.last_frame.map(|after| Pause {
            after,
            needed: caller.timed_line().silence(3.5),
            slack: self.settings.tolerance_on(caller.endpoint),
            breach: |waited, needed| Timeliness::RunTogether { waited, needed },
        });
        let Some(meter) = meter else { return [between_frames, None, None] };
        let quirks = &self.slaves.meters[meter].profile().quirks;
        let own_rest = self.wire.own_replies[meter].map(|after| Pause {
            after,
            needed: quirks.rest.0,
            slack: REST_SLACK,
            breach: |waited, needed| Timeliness::Resting { waited, needed, own: true },
        });
        let other_reply = self.wire.last_reply.filter(|(_, sender)| *sender != Some(meter));
        let other_rest = other_reply.map(|(after, _)| Pause {
            after,
            needed: quirks.rest_after_others.0,
            slack: REST_SLACK,
            breach: |waited, needed| Timeliness::Resting { waited, needed, own: false },
        });
        [between_frames, own_rest, other_rest]
    }

    /// Finds the request's place on the line, and judges whether it came too soon for `meter`.
    #[inline]
    pub(super) fn place(&self, caller: Caller, call: &Call<'_>, meter: Option<usize>) -> Slot {
        if self.settings.timing != Timing::Instant {
            return self.place_in_time(caller, call, meter);
        }
        Slot {
            start: call.received,
            end: call.received,
            char_time: Duration::ZERO,
            timeliness: Timeliness::Good,
            excused: false,
        }
    }

    fn place_in_time(&self, caller: Caller, call: &Call<'_>, meter: Option<usize>) -> Slot {
        let (line, is_gateway) = (caller.timed_line(), caller.endpoint == Endpoint::Tcp);
        let char_time = line.char_time();
        let length = char_time * (call.pdu.len() as u32 + 3);
        let asked = if is_gateway { None } else { call.sent.checked_sub(length) };
        let asked = asked.unwrap_or(call.received);

        let pauses = self.pauses(caller, meter).into_iter().flatten();
        let start = (pauses.clone())
            .filter(|pause| !self.must_mind(caller, pause.after))
            .map(|pause| pause.after.end + pause.needed)
            .chain(self.wire.free_at())
            .fold(asked, Instant::max);
        let waited = |pause: &Pause| start.saturating_duration_since(pause.after.end);
        let broken = pauses.into_iter().find(|pause| waited(pause) + pause.slack < pause.needed);

        let gap_chars = meter.map(|meter| self.slaves.meters[meter].profile().quirks.request_gap);
        let (gap, limit) = (call.longest_gap, line.silence(gap_chars.unwrap_or(1.5)));
        let (timeliness, excused) = match broken {
            _ if !is_gateway && gap > limit + self.settings.tolerance_on(caller.endpoint) => {
                (Timeliness::Interrupted { gap, limit }, false)
            }
            Some(pause) => (
                (pause.breach)(waited(&pause), pause.needed),
                pause.after.disturbed || call.is_hasty,
            ),
            None => (Timeliness::Good, false),
        };
        Slot { start, end: start + length, char_time, timeliness, excused }
    }

    pub(super) fn latency(&self, quirks: &Quirks) -> Duration {
        let (shortest, longest) = (quirks.latency.0.0, quirks.latency.1.0);
        match self.settings.timing {
            Timing::Instant => Duration::ZERO,
            Timing::Worst => quirks.longest_latency(),
            Timing::Real => {
                let share = self.settings.seed.with(self.journal.stats.requests).unit();
                shortest + (longest - shortest).mul_f64(share)
            }
        }
    }
}
