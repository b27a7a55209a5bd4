//! The audit: runs a client once for each trial, and judges what it printed.
//!
//! | Part | Its job |
//! | --- | --- |
//! | `trial`, `loads`, `faults`, `gateway` | Which trials there are, and what each does to the meters |
//! | `site`, `baseline` | A trial's private simulator, aimed at what the client did in the first |
//! | `client`, `supervise`, `slots` | Runs the client, side by side with others, and ends it |
//! | `evidence`, `output`, `names` | What was sent; what was printed, and for which register |
//! | `judge`, `delivery`, `diagnose`, `cause` | What is wrong, and which mistake explains it |
//! | `report`, `shell` | Verdicts grouped by cause, and commands to paste |

mod baseline;
mod cause;
mod client;
mod delivery;
mod diagnose;
mod evidence;
mod faults;
mod gateway;
mod judge;
mod loads;
mod names;
mod output;
mod report;
mod shell;
mod site;
mod slots;
mod supervise;
mod trial;

use std::any::Any;
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

pub use judge::some_of;
pub use names::Mapping;
pub use report::{Report, TrialReport, Verdict};
pub use shell::quoted;
pub use site::Site;
pub use trial::{BASELINE, Trial};

use self::baseline::Baseline;
use self::cause::Cause;
use self::evidence::Evidence;
use self::faults::Injection;
use self::judge::{Judge, Judgement};
use self::slots::Slots;
use self::supervise::Run;
use self::trial::Condition;
use crate::error::Result;
use crate::program::Variables;
use crate::{FindingKind, Simulator};

/// A report lists no more of the names that a client printed.
const MAX_NAMES: usize = 1000;
/// Most trials only wait for a client's timeout, so this many may be under way.
const MOST_AT_ONCE: usize = 24;
/// A failure that a stalled machine could cause stands after this many runs in a row. A run with
/// no stall in it counts double.
const CONFIRMATIONS: usize = 4;

/// Gives the client's variables, and whatever must be kept while it runs. The path is a folder
/// of the trial's own.
pub type Prepare = fn(&Simulator, &Path) -> Result<(Variables, Box<dyn Any>)>;

#[derive(Debug)]
pub struct Audit {
    pub site: Site,
    pub command: Vec<OsString>,
    pub prepare: Prepare,
    pub map: Vec<Mapping>,
    /// Findings that fail no trial.
    pub allow: Vec<FindingKind>,
    /// A client that is silent on the wire for this long has hung.
    pub timeout: Duration,
    /// For a poller, how long it runs in each trial.
    pub duration: Option<Duration>,
    /// The most trials at once, if the user says.
    pub jobs: Option<usize>,
    /// Set to end every client and give up.
    pub is_interrupted: AtomicBool,
}

impl Audit {
    /// Runs the baseline, which aims the others, and then `chosen`.
    ///
    /// `repeat` gives the command for one trial, and `done` hears of each that has ended.
    pub fn run(
        &self,
        chosen: &[Trial],
        repeat: &dyn Fn(&str) -> String,
        done: &(dyn Fn(&TrialReport) + Sync),
    ) -> Result<Report> {
        let began = Instant::now();
        let first = Trial::all(self.site.plan()).swap_remove(0);
        let (evidence, judgement) =
            self.attempt(&first, &Injection::default(), None, &mut || {})?;
        let is_usable = !(judgement.problems.iter().flat_map(|problem| &problem.explanations))
            .any(|(cause, _)| matches!(cause, Cause::NoValues | Cause::Hang));
        let baseline = Baseline::new(evidence, &judgement.comparisons);
        let mut trials = vec![TrialReport::judged(&first, &baseline.evidence, judgement)];
        done(&trials[0]);

        let others: Vec<&Trial> = chosen.iter().filter(|trial| trial.name != BASELINE).collect();
        if is_usable {
            trials.extend(self.run_side_by_side(&others, &baseline, done)?);
        } else {
            let reason = "the baseline gave nothing to compare with";
            trials.extend(others.iter().map(|trial| TrialReport::skipped(trial, reason)));
        }
        report::diagnose(&mut trials);
        if is_usable && others.len() == chosen.len() {
            trials.remove(0);
        }
        trials.iter_mut().for_each(|trial| trial.repeat = repeat(&trial.name));
        Ok(self.report(&baseline, trials, began.elapsed()))
    }

    fn report(&self, baseline: &Baseline, trials: Vec<TrialReport>, took: Duration) -> Report {
        let evidence = &baseline.evidence;
        let mut seen = BTreeSet::new();
        let names = evidence.printed.iter().map(|printed| printed.name.clone());
        let (mut compared, mut ignored): (Vec<_>, Vec<_>) = (names
            .filter(|name| seen.insert(name.clone())))
        .partition(|name| baseline.names.contains_key(name));
        compared.truncate(MAX_NAMES);
        ignored.truncate(MAX_NAMES);
        let endpoints: BTreeSet<_> =
            evidence.exchanges.iter().map(|exchange| exchange.endpoint.title()).collect();
        let meters = evidence.meters.iter().filter(|meter| meter.is_addressed);
        Report {
            version: env!("CARGO_PKG_VERSION"),
            command: self.command.iter().map(|word| word.to_string_lossy().into_owned()).collect(),
            seed: self.site.plan().seed_number,
            seconds: report::millisecond_precision(took.as_secs_f64()),
            meters: meters.map(|meter| meter.name.clone()).collect(),
            endpoints: endpoints.into_iter().collect(),
            compared,
            ignored,
            hints: evidence.hints.iter().map(|hint| format!("[{}] {hint}", hint.kind)).collect(),
            causes: report::group(&trials),
            trials,
        }
    }

    fn run_side_by_side(
        &self,
        trials: &[&Trial],
        baseline: &Baseline,
        done: &(dyn Fn(&TrialReport) + Sync),
    ) -> Result<Vec<TrialReport>> {
        let jobs = if self.site.has_fixed_endpoint() { Some(1) } else { self.jobs };
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let slots = Slots::new(jobs.unwrap_or(2 * cores));
        // Faults go first, since a client may take long to give up.
        let (later, mut order): (Vec<_>, Vec<_>) =
            (0..trials.len()).partition(|&index| trials[index].condition.needs_values());
        order.extend(later);
        let reports: Vec<_> = trials.iter().map(|_| OnceLock::new()).collect();
        let (next, failure) = (AtomicUsize::new(0), OnceLock::new());
        let work = || loop {
            let mut slot = Some(slots.take());
            let Some(&index) = order.get(next.fetch_add(1, Ordering::Relaxed)) else { return };
            match self.run_trial(trials[index], baseline, &mut || drop(slot.take())) {
                Ok(report) => {
                    done(&report);
                    reports[index].get_or_init(|| report);
                }
                Err(error) => {
                    failure.get_or_init(|| error);
                    return self.is_interrupted.store(true, Ordering::Relaxed);
                }
            }
        };
        thread::scope(|scope| {
            for _ in 1..jobs.unwrap_or(MOST_AT_ONCE).min(trials.len()) {
                // With fewer threads it only takes longer.
                let _ =
                    thread::Builder::new().name("metersim-trial".into()).spawn_scoped(scope, work);
            }
            work();
        });
        match failure.into_inner() {
            Some(error) => Err(error),
            None => Ok(reports.into_iter().filter_map(OnceLock::into_inner).collect()),
        }
    }

    fn run_trial(
        &self,
        trial: &Trial,
        baseline: &Baseline,
        when_waiting: &mut dyn FnMut(),
    ) -> Result<TrialReport> {
        let injection = match self.aim(&trial.condition, baseline)? {
            Ok(injection) => injection,
            Err(reason) => return Ok(TrialReport::skipped(trial, reason)),
        };
        let (evidence, judgement) =
            self.attempt(trial, &injection, Some(baseline), when_waiting)?;
        let is_missed = !injection.faults.is_empty() && evidence.hits().next().is_none();
        if is_missed && judgement.problems.is_empty() {
            return Ok(TrialReport::skipped(
                trial,
                "the client made no request that the fault hit",
            ));
        }
        Ok(TrialReport::judged(trial, &evidence, judgement))
    }

    /// The faults of a trial, or why it does not apply to this client.
    fn aim(&self, condition: &Condition, baseline: &Baseline) -> Result<Result<Injection, String>> {
        let mut meters = baseline.evidence.meters.iter().filter(|meter| meter.is_addressed);
        let obstacle = match condition {
            Condition::Values(circuit) => {
                let obstacles = meters.map(|meter| {
                    circuit
                        .obstacle(&meter.profile, &baseline.registers(&meter.name, &meter.profile))
                });
                obstacles.collect::<Option<Vec<_>>>().and_then(|all| all.first().copied())
            }
            Condition::Timing(_) => None,
            Condition::Gateway(quirk) => {
                return Ok(quirk.injection(baseline, self.duration.is_some()));
            }
            Condition::Variant(name) => {
                let is_offered =
                    meters.any(|meter| meter.profile.variants.iter().any(|it| it.name == *name));
                (!is_offered).then_some("the client reads no meter that has this variant")
            }
            &Condition::Fault(kind, persistence) => {
                let rehearsal = self.site.start_closed(condition, baseline)?;
                return faults::injection(kind, persistence, baseline, &rehearsal);
            }
        };
        Ok(obstacle.map_or_else(|| Ok(Injection::default()), |reason| Err(reason.to_owned())))
    }

    fn attempt(
        &self,
        trial: &Trial,
        injection: &Injection,
        baseline: Option<&Baseline>,
        when_waiting: &mut dyn FnMut(),
    ) -> Result<(Evidence, Judgement)> {
        let (audit, condition) = (self, &trial.condition);
        let mut confirmations = 0;
        loop {
            let evidence = Run { audit, condition, injection, baseline }.observe(when_waiting)?;
            let judgement = Judge { audit, condition, evidence: &evidence, baseline }.judge();
            let problems = &judgement.problems;
            let is_certain = problems.is_empty() || problems.iter().any(|it| !it.needs_confirming);
            confirmations += if evidence.has_stalled { 1 } else { 2 };
            if is_certain || confirmations >= CONFIRMATIONS {
                return Ok((evidence, judgement));
            }
        }
    }
}
