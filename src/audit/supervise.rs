//! Runs the client once against a trial's meters, and decides when it is over.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::baseline::Baseline;
use super::client::{Client, Ending, POLL};
use super::evidence::{Evidence, MeterState};
use super::faults::{HOLD, Injection, Relief};
use super::trial::Condition;
use super::{Audit, output};
use crate::error::{Error, Result};
use crate::{BusStats, Control, Exchange, Simulator};

/// Later exchanges are only counted.
const MAX_EXCHANGES: usize = 3000;
/// A client that has sent one request this often is polling, or retrying without end.
const ENDLESS_REPEATS: u32 = 20;
/// Whatever it does, a client is ended after this many timeouts.
const MOST_TIMEOUTS: u32 = 4;
/// A client that has sent nothing for this long is waiting, and not working.
const WAITING: Duration = Duration::from_millis(700);
/// The time that a poller gets to print what it made of its latest replies.
const TO_PRINT: Duration = Duration::from_millis(300);

/// A sleep that overruns by this much shows that the machine is overloaded.
const STALL: Duration = Duration::from_millis(15);

/// The same for a request and its repeats.
pub type RequestKey = (String, Option<u8>, Option<u8>, Option<u16>, Option<u16>);

pub fn request_key(exchange: &Exchange) -> RequestKey {
    (exchange.bus.clone(), exchange.unit, exchange.function, exchange.address, exchange.count)
}

/// What has crossed the wire so far.
#[derive(Debug, Default)]
struct Traffic {
    exchanges: Vec<Exchange>,
    cursor: u64,
    repeats: BTreeMap<RequestKey, u32>,
    requests: u64,
    answers: u64,
    first_at: Option<Instant>,
    last_at: Option<Instant>,
    has_stalled: bool,
}

impl Traffic {
    fn update(&mut self, control: &Control) {
        let buses = control.buses();
        let total = |of: fn(&BusStats) -> u64| buses.iter().map(|bus| of(&bus.stats)).sum();
        let requests = total(|stats| stats.requests);
        if std::mem::replace(&mut self.requests, requests) != requests {
            self.last_at = Some(Instant::now());
            self.first_at = self.first_at.or(self.last_at);
        }
        self.answers = total(|stats| stats.replies + stats.exceptions);
        if let room @ 1.. = MAX_EXCHANGES - self.exchanges.len() {
            let page = control.traffic_across_resets(Some(self.cursor), room);
            self.cursor = page.last_id;
            for exchange in page.exchanges {
                *self.repeats.entry(request_key(&exchange)).or_default() += 1;
                self.exchanges.push(exchange);
            }
        }
    }

    /// Gives the relief if it is due, and says whether it was.
    fn relieve(&self, relief: Relief, control: &Control) -> bool {
        let mut after_fault = self.exchanges.iter().skip_while(|it| it.faults.is_empty());
        match relief {
            Relief::ReleaseReplies(count) if self.answers >= count => control.release_replies(HOLD),
            Relief::EndConnectDelay if self.requests > 0 => control.end_connect_delay(),
            Relief::CloseDeadConnection => match after_fault.next() {
                Some(hit) if after_fault.any(|later| later.client == hit.client) => {
                    control.close_connection(hit)
                }
                _ => return false,
            },
            _ => return false,
        }
        true
    }

    fn most_repeats(&self) -> u32 {
        self.repeats.values().copied().max().unwrap_or(0)
    }

    /// `None` until a fault has fired.
    fn requests_since_fault(&self) -> Option<u64> {
        let hit = self.exchanges.iter().position(|exchange| !exchange.faults.is_empty())?;
        Some(self.requests.saturating_sub(hit as u64 + 1))
    }
}

/// One run of the client.
pub struct Run<'a> {
    pub audit: &'a Audit,
    pub condition: &'a Condition,
    pub injection: &'a Injection,
    pub baseline: Option<&'a Baseline>,
}

impl Run<'_> {
    /// Calls `when_waiting` while the client only waits, so that another trial can start.
    pub fn observe(&self, when_waiting: &mut dyn FnMut()) -> Result<Evidence> {
        let audit = self.audit;
        let simulator = audit.site.start(self.condition, self.baseline)?;
        for fault in &self.injection.faults {
            simulator.add_fault(fault.clone())?;
        }
        let folder = (tempfile::Builder::new().prefix("metersim-audit-").tempdir())
            .map_err(|error| Error::failed("cannot make a temporary folder", error))?;
        let (variables, _ready_file) = (audit.prepare)(&simulator, folder.path())?;

        let began = Instant::now();
        let mut client = Client::start(&audit.command, &variables)?;
        let mut traffic = Traffic::default();
        let ending = self.wait(&mut client, &simulator, &mut traffic, when_waiting)?;
        let seconds = began.elapsed().as_secs_f64();
        // What comes of being stopped in the middle of a request is not the client's mistake.
        let mut findings = simulator.run_totals().findings;
        let outputs = client.finish(ending);
        if let Some(Relief::ReleaseReplies(_)) = self.injection.relief {
            simulator.release_replies(HOLD);
        }

        if matches!(ending, Ending::Exited(_)) {
            simulator.drain_buses();
            findings = simulator.run_totals().findings;
        }
        traffic.update(&simulator);
        Ok(Evidence {
            meters: MeterState::all(&simulator, &traffic.exchanges),
            exchanges: traffic.exchanges,
            findings,
            hints: simulator.hints(),
            printed: output::parse(&outputs.stdout),
            outputs,
            ending,
            seconds,
            has_stalled: traffic.has_stalled,
        })
    }

    fn wait(
        &self,
        client: &mut Client,
        simulator: &Simulator,
        traffic: &mut Traffic,
        when_waiting: &mut dyn FnMut(),
    ) -> Result<Ending> {
        let (audit, began) = (self.audit, Instant::now());
        let usual = self.baseline.map_or(0.0, |baseline| baseline.evidence.seconds);
        let allowance = Duration::from_secs_f64(usual) * 3 + audit.duration.unwrap_or_default();
        let usual_requests = self.baseline.map_or(0, |baseline| baseline.evidence.exchanges.len());
        let mut relief = self.injection.relief;
        let (mut looked_at, mut done_at) = (began, None);
        loop {
            if audit.is_interrupted.load(Ordering::Relaxed) {
                return Err(Error::system("the audit was interrupted"));
            }
            if let Some(status) = client.status()? {
                return Ok(Ending::Exited(status));
            }
            traffic.update(simulator);
            relief.take_if(|relief| traffic.relieve(*relief, simulator));
            let (elapsed, idle) = (began.elapsed(), traffic.last_at.unwrap_or(began).elapsed());
            let polled = traffic.first_at.map(|first| first.elapsed());
            if polled.is_some_and(|polled| polled > WAITING) {
                when_waiting();
            }
            if let Some(duration) = audit.duration
                && done_at.is_none()
                && polled.is_some_and(|polled| polled + TO_PRINT >= duration)
                && looked_at.elapsed() >= POLL * 10
            {
                done_at = self.has_polled_enough(client, traffic, idle).then(Instant::now);
                looked_at = Instant::now();
            }
            let is_repeating = traffic.most_repeats() >= ENDLESS_REPEATS
                && traffic.requests > 2 * usual_requests as u64;
            let timeouts = if is_repeating { 1 } else { MOST_TIMEOUTS };
            match done_at {
                Some(done_at) if done_at.elapsed() >= TO_PRINT => return Ok(Ending::Stopped),
                Some(_) => {}
                None if idle >= audit.timeout + allowance => return Ok(Ending::Idle),
                None if elapsed < audit.timeout * timeouts + allowance => {}
                None if audit.duration.is_some() => return Ok(Ending::Stopped),
                None => return Ok(Ending::Endless),
            }
            let asleep = Instant::now();
            std::thread::sleep(POLL);
            traffic.has_stalled |= traffic.first_at.is_some() && asleep.elapsed() > POLL + STALL;
        }
    }

    /// A poller runs past its time until it has shown what the trial is about, however slow the
    /// machine is.
    fn has_polled_enough(&self, client: &Client, traffic: &Traffic, idle: Duration) -> bool {
        let printed = || output::parse(&client.stdout());
        let Some(baseline) = self.baseline else {
            return (traffic.most_repeats() > 1 || idle > WAITING) && !printed().is_empty();
        };
        if self.condition.needs_values() {
            let names: BTreeSet<String> = printed().into_iter().map(|value| value.name).collect();
            return baseline.names.keys().all(|name| names.contains(name));
        }
        match (traffic.requests_since_fault(), baseline.cycle()) {
            (Some(requests), Some(cycle)) => requests > cycle,
            // It polls too seldom for a second round to be worth the wait.
            (Some(_), None) => idle > WAITING,
            (None, Some(_)) if self.injection.faults.is_empty() => traffic.most_repeats() > 1,
            (None, _) => self.injection.faults.is_empty() || traffic.most_repeats() > 2,
        }
    }
}
