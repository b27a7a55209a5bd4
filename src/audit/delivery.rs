//! Whether the client ended, and printed the values that it had to. If not, the likely reason.

use std::collections::BTreeSet;

use super::baseline::Baseline;
use super::cause::Cause;
use super::client::{Ending, MAX_OUTPUT_BYTES};
use super::judge::{Comparison, Judge, Problem, some_of};
use super::names::resolve;
use super::output::Printed;
use crate::Outcome;
use crate::input::closest;
use crate::time::Span;

impl Judge<'_> {
    pub fn undelivered(&self, comparisons: &[Comparison]) -> Option<Problem> {
        self.hang().or_else(|| match self.baseline {
            None => self.first_run(comparisons),
            Some(_) if !self.condition.needs_values() => None,
            Some(baseline) => self.missing(baseline, comparisons),
        })
    }

    fn hang(&self) -> Option<Problem> {
        let how = match self.evidence.ending {
            Ending::Exited(_) | Ending::Stopped => return None,
            // A poller that polls seldom, and prints too little, is told that.
            Ending::Idle if self.audit.duration.is_some() && self.condition.needs_values() => {
                return None;
            }
            Ending::Idle => "sent no request and did not exit for",
            Ending::Endless => "kept sending requests and did not exit in",
        };
        let hit = self.evidence.hits().next();
        let after = hit.map(|(_, kind)| format!(" after the fault {kind}")).unwrap_or_default();
        let mut what =
            format!("the client hung{after}: it {how} over {}", Span(self.audit.timeout));
        if self.baseline.is_none() {
            what += "; give a poller a --duration, or a slow client a longer --timeout";
        }
        Some(Problem::new(Cause::Hang, what))
    }

    /// What is wrong with the baseline as a whole.
    fn first_run(&self, comparisons: &[Comparison]) -> Option<Problem> {
        let evidence = self.evidence;
        if !evidence.exchanges.iter().any(|exchange| exchange.unit.is_some()) {
            let what = format!(
                "the client sent no request, so there is no value to compare{}; point it at \
                 METERSIM_TCP, METERSIM_RTU_TCP or METERSIM_PTY",
                self.complaint()
            );
            return Some(Problem::new(Cause::NoValues, what));
        }
        if comparisons.is_empty() {
            return Some(Problem::new(Cause::NoValues, self.nothing_recognised()));
        }
        matches!(evidence.ending, Ending::Exited(status) if !status.success()).then(|| Problem {
            needs_confirming: true,
            ..Problem::new(
                Cause::Status,
                format!("the client failed with no fault{}", self.complaint()),
            )
        })
    }

    fn nothing_recognised(&self) -> String {
        let evidence = self.evidence;
        let mut read: Vec<&str> = Vec::new();
        for reading in evidence.exchanges.iter().flat_map(|exchange| &exchange.values) {
            if read.len() < 200 && !read.contains(&reading.name.as_str()) {
                read.push(&reading.name);
            }
        }
        let example = read.first().copied().unwrap_or("voltage_l1");
        if evidence.printed.is_empty() {
            let flush = if self.audit.duration.is_some() { ", and flush them" } else { "" };
            return format!(
                "the client printed no value that the audit recognises{}; print lines such as \
                 `{example} 231.4`, or a JSON object, on standard output{flush}; \
                 --map PRINTED=NAME maps other names",
                self.complaint()
            );
        }
        let readings = || evidence.exchanges.iter().flat_map(|exchange| &exchange.values);
        let mut seen = BTreeSet::new();
        let names = evidence.printed.iter().filter(|printed| seen.insert(&printed.name)).take(200);
        let (names, guesses): (Vec<_>, Vec<_>) = names
            .map(|printed| {
                let has_value = readings().find(|reading| {
                    let value = reading.value.number().filter(|value| *value != 0.0);
                    value.is_some_and(|value| printed.number.shows(value, 0.0))
                });
                let guess = has_value.map(|reading| reading.name.as_str());
                let guess = guess.or_else(|| closest(&printed.name, read.iter().copied()));
                (&printed.name, guess.map(|guess| format!("{}={guess}", printed.name)))
            })
            .unzip();
        let mut guesses: Vec<String> = guesses.into_iter().flatten().take(6).collect();
        if guesses.is_empty() {
            guesses.push(format!("{}={example}", names[0]));
        }
        format!(
            "the client printed no name that the audit recognises, only {}; map each to a register \
             or quantity, as in --map {}; add :UNIT to one in another unit, such as :kW",
            some_of(&names, 6),
            super::quoted(&guesses.join(","))
        )
    }

    fn missing(&self, baseline: &Baseline, comparisons: &[Comparison]) -> Option<Problem> {
        let evidence = self.evidence;
        let printed: BTreeSet<&String> = comparisons.iter().map(|value| &value.name).collect();
        // A variant may lack the register, or have no value for it.
        let is_available = |earlier: &&Printed| {
            let targets = resolve(earlier, &self.audit.map, evidence);
            targets.first().is_some_and(|target| !target.source.value().is_nan())
        };
        let mut seen = BTreeSet::new();
        let missing: Vec<&String> = (baseline.evidence.printed.iter())
            .filter(|earlier| {
                baseline.names.contains_key(&earlier.name) && seen.insert(&earlier.name)
            })
            .filter(|earlier| !printed.contains(&earlier.name))
            .filter(is_available)
            .map(|earlier| &earlier.name)
            .collect();
        if missing.is_empty() {
            return None;
        }
        let refusal = evidence.exchanges.iter().find(|exchange| exchange.outcome != Outcome::Reply);
        let on_wire = match (evidence.findings.first(), refusal.and_then(|it| it.reason.as_ref())) {
            (Some(finding), _) => format!("; {finding}"),
            (None, Some(reason)) => format!("; {reason}"),
            (None, None) if evidence.outputs.is_cut => {
                format!("; only the first {} MiB of its output is read", MAX_OUTPUT_BYTES >> 20)
            }
            (None, None) => evidence
                .hints
                .first()
                .map_or_else(|| self.slowest_reply(), |hint| format!("; {hint}")),
        };
        let what = format!(
            "{} missing, although printed in the baseline{}{on_wire}",
            some_of(missing, 4),
            self.complaint()
        );
        Some(Problem { needs_confirming: refusal.is_none(), ..Problem::new(Cause::Missing, what) })
    }

    fn slowest_reply(&self) -> String {
        match self
            .evidence
            .exchanges
            .iter()
            .map(|exchange| exchange.duration_ms)
            .fold(0.0, f64::max)
        {
            slowest @ 10.0.. => {
                format!("; a reply took {slowest:.0} ms, which its timeout must allow")
            }
            _ => String::new(),
        }
    }

    /// How the client ended, if badly, with its last words.
    fn complaint(&self) -> String {
        let Ending::Exited(status) = self.evidence.ending else { return String::new() };
        let last = self.evidence.outputs.stderr.lines().rfind(|line| !line.trim().is_empty());
        let last = last.map(|line| line.trim().chars().take(120).collect::<String>());
        match last {
            _ if status.success() => String::new(),
            Some(last) => format!(" ({status}, \"{last}\")"),
            None => format!(" ({status})"),
        }
    }
}
