//! The verdicts, and the failures grouped by cause. As JSON, this is the JSON report.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::cause::Cause;
use super::client::Ending;
use super::evidence::Evidence;
use super::judge::{Comparison, Judgement, Problem, some_of};
use super::trial::Trial;
use crate::modbus::hex;

/// What a report keeps of each trial.
const MAX_OUTPUT_BYTES: usize = 4096;
const MAX_COMPARISONS: usize = 100;
const MAX_EXCHANGES: usize = 20;
const MAX_FAILURES: usize = 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Verdict {
    Pass,
    Fail,
    Skip,
}

#[derive(Debug, Serialize)]
pub struct Report {
    pub version: &'static str,
    pub command: Vec<String>,
    pub seed: u64,
    pub seconds: f64,
    /// The meters and the endpoints that the client used in the baseline.
    pub meters: Vec<String>,
    pub endpoints: Vec<&'static str>,
    /// The names that it printed there: those that are compared, and those that are not.
    pub compared: Vec<String>,
    pub ignored: Vec<String>,
    /// What looked like a mistake on the wire there, and fails nothing.
    pub hints: Vec<String>,
    pub causes: Vec<Group>,
    pub trials: Vec<TrialReport>,
}

/// The failures with one cause.
#[derive(Debug, Serialize)]
pub struct Group {
    pub cause: Cause,
    pub title: String,
    pub trials: Vec<String>,
    /// From the first of those trials.
    pub messages: Vec<String>,
    /// The command that repeats that trial.
    pub repeat: String,
}

#[derive(Debug, Serialize)]
pub struct Failure {
    pub cause: Cause,
    pub message: String,
}

#[derive(Debug, Serialize)]
pub struct TrialReport {
    pub name: String,
    pub verdict: Verdict,
    pub reason: String,
    pub group: &'static str,
    pub description: String,
    pub repeat: String,
    pub failures: Vec<Failure>,
    pub seconds: f64,
    /// Null unless the client exited by itself.
    pub status: Option<i32>,
    pub values: Vec<Comparison>,
    pub exchanges: Vec<Frames>,
    pub stdout: String,
    pub stderr: String,
    #[serde(skip)]
    problems: Vec<Problem>,
}

/// One exchange, in hex.
#[derive(Debug, Serialize)]
pub struct Frames {
    pub request: String,
    pub reply: String,
    pub note: String,
}

pub fn millisecond_precision(seconds: f64) -> f64 {
    (seconds * 1000.0).round() / 1000.0
}

/// The start and the end of a long text.
fn excerpt(text: &str) -> String {
    if text.len() <= MAX_OUTPUT_BYTES {
        return text.to_owned();
    }
    let head = text.floor_char_boundary(MAX_OUTPUT_BYTES / 2);
    let tail = text.ceil_char_boundary(text.len() - MAX_OUTPUT_BYTES / 2);
    format!("{}\n[… {} bytes left out …]\n{}", &text[..head], tail - head, &text[tail..])
}

impl TrialReport {
    pub fn skipped(trial: &Trial, reason: impl Into<String>) -> Self {
        Self {
            name: trial.name.clone(),
            verdict: Verdict::Skip,
            reason: reason.into(),
            group: trial.condition.group(),
            description: trial.description.clone(),
            repeat: String::new(),
            failures: Vec::new(),
            seconds: 0.0,
            status: None,
            values: Vec::new(),
            exchanges: Vec::new(),
            stdout: String::new(),
            stderr: String::new(),
            problems: Vec::new(),
        }
    }

    pub fn judged(trial: &Trial, evidence: &Evidence, judgement: Judgement) -> Self {
        let Judgement { comparisons, problems, excused } = judgement;
        let reason = match (comparisons.len(), excused.first()) {
            (_, Some(what)) => format!(
                "{what}; that was a late reply, which no serial client can tell from the next one"
            ),
            (0, _) => "printed no value, and so no wrong one".into(),
            (1, _) => "1 value is right".into(),
            (count, _) => format!("{count} values are right"),
        };
        let (right, wrong): (Vec<_>, Vec<_>) = comparisons.into_iter().partition(|it| it.is_right);
        // From just before the fault, if there is one.
        let hit = evidence.exchanges.iter().position(|exchange| !exchange.faults.is_empty());
        let shown = evidence.exchanges.iter().skip(hit.unwrap_or(0).saturating_sub(5));
        let frames = shown.take(MAX_EXCHANGES).map(|exchange| Frames {
            request: hex(&exchange.request),
            reply: hex(&exchange.reply),
            note: exchange
                .reason
                .clone()
                .unwrap_or_else(|| some_of(exchange.values.iter().map(|reading| &reading.name), 3)),
        });
        Self {
            verdict: if problems.is_empty() { Verdict::Pass } else { Verdict::Fail },
            seconds: millisecond_precision(evidence.seconds),
            status: if let Ending::Exited(status) = evidence.ending { status.code() } else { None },
            values: wrong.into_iter().chain(right).take(MAX_COMPARISONS).collect(),
            exchanges: frames.collect(),
            stdout: excerpt(&evidence.outputs.stdout),
            stderr: excerpt(&evidence.outputs.stderr),
            problems,
            ..Self::skipped(trial, reason)
        }
    }
}

/// Turns each trial's problems into failures.
///
/// Several mistakes may give one wrong number: many give 0.00. The one that explains the most
/// wrong values of the whole audit is chosen.
pub fn diagnose(trials: &mut [TrialReport]) {
    let mut votes = BTreeMap::<Cause, usize>::new();
    for problem in trials.iter().flat_map(|trial| &trial.problems) {
        let causes: BTreeSet<Cause> =
            problem.explanations.iter().map(|(cause, _)| *cause).collect();
        causes.into_iter().for_each(|cause| *votes.entry(cause).or_default() += 1);
    }
    for trial in trials.iter_mut().filter(|trial| trial.verdict == Verdict::Fail) {
        for Problem { what, explanations, .. } in std::mem::take(&mut trial.problems) {
            let best = (explanations.into_iter())
                .min_by_key(|(cause, _)| (std::cmp::Reverse(votes[cause]), *cause));
            let Some((cause, how)) = best else { continue };
            let message = if how.is_empty() { what } else { format!("{what}; {how}") };
            let has_room = trial.failures.len() < MAX_FAILURES;
            if has_room || trial.failures.iter().all(|failure| failure.cause != cause) {
                trial.failures.push(Failure { cause, message });
            }
        }
        let mut causes = BTreeSet::new();
        let firsts = trial.failures.iter().filter(|failure| causes.insert(failure.cause));
        trial.reason = firsts.map(|failure| &*failure.message).collect::<Vec<_>>().join(". ");
    }
}

/// In the order in which the causes first appear.
pub fn group(trials: &[TrialReport]) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    for trial in trials {
        for &Failure { cause, ref message } in &trial.failures {
            let Some(group) = groups.iter_mut().find(|group| group.cause == cause) else {
                groups.push(Group {
                    cause,
                    title: cause.title(),
                    trials: vec![trial.name.clone()],
                    messages: vec![message.clone()],
                    repeat: trial.repeat.clone(),
                });
                continue;
            };
            if group.trials[0] == trial.name {
                group.messages.push(message.clone());
            } else if group.trials.last() != Some(&trial.name) {
                group.trials.push(trial.name.clone());
            }
        }
    }
    groups
}

impl Report {
    pub fn count(&self, verdict: Verdict) -> usize {
        self.trials.iter().filter(|trial| trial.verdict == verdict).count()
    }
}
