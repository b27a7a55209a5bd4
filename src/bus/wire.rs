//! What has been on the half-duplex line, and the rules about when a request may follow it.

use std::time::{Duration, Instant};

use super::record::TimingViolation;
use super::request::{Client, RequestFrame};
use super::settings::BusSettings;
use crate::line::Timing;
use crate::profile::Quirks;

/// Some systems' timers wake a little early, and that is not the master's fault.
const REST_SLACK: Duration = Duration::from_millis(1);

/// A request as the master puts it on the line.
#[derive(Debug, Clone, Copy)]
pub struct LineRequest<'a> {
    pub client: Client,
    pub frame: &'a RequestFrame<'a>,
    pub unit: u8,
    /// The client's UART has sent it already. If not, a gateway has yet to send it, and leaves the
    /// silence between frames itself.
    pub is_sent: bool,
    /// That gateway also waits out the meter's rest.
    pub waits_for_rests: bool,
}

/// The end of a frame on the line.
#[derive(Debug, Clone, Copy)]
pub struct FrameEnd {
    pub at: Instant,
    /// Whose exchange it was part of.
    pub client: Client,
    pub has_disconnected: bool,
    /// When the client may take it to have ended, if that is sooner: on a PTY, `tcdrain` does not
    /// wait for a request's wire time.
    pub drained_at: Option<Instant>,
    /// An injected fault may have hidden the true end from the master.
    pub is_disturbed: bool,
}

/// When a request is on the line.
#[derive(Debug, Clone, Copy)]
pub struct TimeSlot {
    /// When it would have started had this client been alone on the line.
    pub wanted: Instant,
    pub start: Instant,
    pub end: Instant,
    /// Zero on a bus that keeps no time.
    pub char_time: Duration,
    /// The longest that a gateway may wait for this meter to rest.
    pub longest_rest: Duration,
    pub violation: Option<TimingViolation>,
    /// The violation follows from a fault, or from a mistake that is already counted.
    pub is_violation_induced: bool,
}

impl TimeSlot {
    #[inline]
    pub fn is_heard(&self, quirks: &Quirks) -> bool {
        self.violation.is_none_or(|violation| violation.is_tolerated(quirks))
    }
}

/// A pause that must follow a frame.
#[derive(Debug, Clone, Copy)]
struct Pause {
    after: FrameEnd,
    needed: Duration,
    slack: Duration,
    is_rest: bool,
    /// What to call cutting it short, from the time waited and the time needed.
    violation: fn(Duration, Duration) -> TimingViolation,
}

impl Pause {
    fn end(self) -> Instant {
        self.after.at + self.needed
    }
}

#[derive(Debug)]
pub struct Wire {
    last_frame: Option<FrameEnd>,
    /// With the meter that sent it, if it is one of ours.
    last_reply: Option<(FrameEnd, Option<usize>)>,
    /// By meter.
    own_replies: Vec<Option<FrameEnd>>,
}

impl Wire {
    pub fn new(meters: usize) -> Self {
        Self { last_frame: None, last_reply: None, own_replies: vec![None; meters] }
    }

    #[inline]
    pub fn free_at(&self) -> Option<Instant> {
        self.last_frame.map(|end| end.at)
    }

    /// Takes the line until `end`. `sender` is the meter whose reply ends then.
    pub fn occupy(&mut self, end: FrameEnd, sender: Option<usize>) {
        self.last_frame = Some(end);
        if let Some(meter) = sender {
            self.last_reply = Some((end, sender));
            self.own_replies[meter] = Some(end);
        }
    }

    /// A real slave has finished a reply.
    pub fn note_foreign_reply(&mut self, at: Instant, client: Client) {
        let end =
            FrameEnd { at, client, has_disconnected: false, drained_at: None, is_disturbed: false };
        self.last_reply = Some((end, None));
    }

    pub fn note_disconnect(&mut self, client: u64) {
        (self.own_replies.iter_mut().flatten())
            .chain(&mut self.last_frame)
            .chain(self.last_reply.as_mut().map(|(end, _)| end))
            .for_each(|end| end.has_disconnected |= end.client.number == client);
    }

    /// Finds the request's place on the line, and judges whether it came too soon for `meter`,
    /// which is given by its position and quirks.
    #[inline]
    pub fn place(
        &self,
        request: &LineRequest<'_>,
        meter: Option<(usize, &Quirks)>,
        settings: &BusSettings,
    ) -> TimeSlot {
        if settings.is_timed() && request.client.has_line {
            return self.place_in_time(request, meter, settings);
        }
        let wanted = request.frame.received;
        let at = self.free_at().map_or(wanted, |free_at| free_at.max(wanted));
        TimeSlot {
            wanted,
            longest_rest: Duration::ZERO,
            start: at,
            end: at,
            char_time: Duration::ZERO,
            violation: None,
            is_violation_induced: false,
        }
    }

    #[inline(never)]
    fn place_in_time(
        &self,
        request: &LineRequest<'_>,
        meter: Option<(usize, &Quirks)>,
        settings: &BusSettings,
    ) -> TimeSlot {
        let LineRequest { client, frame, is_sent, .. } = *request;
        let (line, tolerance) = (client.timed_line(), settings.tolerance_on(client.endpoint));
        let char_time = client.char_time();
        let length = char_time * client.format.codec().line_length(frame.adu.pdu.len()) as u32;
        let wanted = frame.sent.checked_sub(length).filter(|_| is_sent).unwrap_or(frame.received);

        let mut pauses = self.pauses(client, meter, tolerance).into_iter().flatten();
        let kept = pauses.clone().filter(|pause| is_waited_out(pause, request, wanted));
        let start = kept.clone().map(Pause::end).chain(self.free_at()).fold(wanted, Instant::max);
        // The rest after its own last reply is part of what a client has to allow for.
        let is_own_rest = |pause: &Pause| {
            let after = pause.after;
            pause.is_rest && is_own(after, client) && !after.is_disturbed && after.at <= wanted
        };
        let wanted = kept.filter(is_own_rest).map(Pause::end).fold(wanted, Instant::max);
        let waited = |pause: &Pause| start.saturating_duration_since(pause.after.at);
        let cut_short = pauses.find(|pause| waited(pause) + pause.slack < pause.needed);

        let limit = client
            .format
            .codec()
            .longest_gap(line, meter.map_or(1.5, |(_, quirks)| quirks.request_gap));
        let (violation, is_violation_induced) = match cut_short {
            _ if is_sent && frame.longest_gap > limit + tolerance => {
                (Some(TimingViolation::InterCharacter { gap: frame.longest_gap, limit }), false)
            }
            Some(pause) => (
                Some((pause.violation)(waited(&pause), pause.needed)),
                pause.after.is_disturbed || frame.is_early || !is_own(pause.after, client),
            ),
            None => (None, false),
        };
        let rests = meter.filter(|_| request.waits_for_rests);
        let longest_rest = rests
            .map_or(Duration::ZERO, |(_, quirks)| quirks.rest.0.max(quirks.rest_after_others.0));
        TimeSlot {
            longest_rest,
            wanted,
            start,
            end: start + length,
            char_time,
            violation,
            is_violation_induced,
        }
    }

    fn pauses(
        &self,
        client: Client,
        meter: Option<(usize, &Quirks)>,
        tolerance: Duration,
    ) -> [Option<Pause>; 3] {
        let between_frames = self.last_frame.map(|after| Pause {
            after,
            needed: client.silence_between_frames(),
            slack: tolerance,
            is_rest: false,
            violation: |waited, needed| TimingViolation::InterFrame { waited, needed },
        });
        let Some((meter, quirks)) = meter else { return [between_frames, None, None] };
        let own_rest = self.own_replies[meter].map(|after| Pause {
            after,
            needed: quirks.rest.0,
            slack: REST_SLACK,
            is_rest: true,
            violation: |waited, needed| TimingViolation::RestPeriod { waited, needed, own: true },
        });
        let other_reply = self.last_reply.filter(|(_, sender)| *sender != Some(meter));
        let other_rest = other_reply.map(|(after, _)| Pause {
            after,
            needed: quirks.rest_after_others.0,
            slack: REST_SLACK,
            is_rest: true,
            violation: |waited, needed| TimingViolation::RestPeriod { waited, needed, own: false },
        });
        [between_frames, own_rest, other_rest]
    }
}

/// Whether `earlier` was part of this client's exchange, or of one on a connection that it replaced.
fn is_own(earlier: FrameEnd, client: Client) -> bool {
    earlier.client.endpoint == client.endpoint
        && (earlier.client.number == client.number || earlier.has_disconnected)
}

/// Whether a request that would start at `wanted` is held back for `pause`. If not, keeping the
/// pause is up to the client.
fn is_waited_out(pause: &Pause, request: &LineRequest<'_>, wanted: Instant) -> bool {
    if !request.is_sent {
        return !pause.is_rest || request.waits_for_rests;
    }
    let is_kept = |drained_at| wanted + pause.slack >= drained_at + pause.needed;
    // A master cannot know of another's exchanges.
    !is_own(pause.after, request.client) || pause.after.drained_at.is_some_and(is_kept)
}

/// How long a meter takes to begin its reply to a timed bus's `nth` request; at worst, for `None`.
#[inline]
pub fn latency(quirks: &Quirks, client: Client, bus: &BusSettings, nth: Option<u64>) -> Duration {
    let (shortest, longest) = (quirks.latency.0.0, quirks.latency.1.0);
    let own = match nth.filter(|_| bus.timing == Timing::Real) {
        Some(nth) => shortest + (longest - shortest).mul_f64(bus.seed.with(nth).unit()),
        None => quirks.longest_latency(),
    };
    // A reply is a frame like any other (Modbus over serial line, 2.5.1.1).
    if client.has_line { own.max(client.silence_between_frames()) } else { own }
}
