//! What came of a run: the verdict, the closing summary and the report files.

use std::ffi::OsString;
use std::time::Duration;

use serde::Serialize;

use super::files::{Forms, json};
use super::junit::junit;
use crate::cli::plural::count;
use crate::cli::watch::{describe, describe_hint};
use crate::{BusStats, Control, Finding, FindingKind, Hint};

pub const FORMS: Forms<Report> = Forms {
    by_extension: &[("json", json), ("xml", junit)],
    advice: "name a .json file for JSON, or a .xml file for JUnit XML",
};
const STRICT_FAILURE: u8 = 3;
const MAX_SUMMARY_FINDINGS: usize = 20;

/// As JSON, this is the JSON report.
#[derive(Debug, Serialize)]
pub struct Report {
    pub version: &'static str,
    pub command: Vec<String>,
    pub command_status: u8,
    pub exit_status: u8,
    pub strict: bool,
    pub min_requests: u64,
    pub seed: u64,
    pub seconds: f64,
    pub buses: Vec<BusTraffic>,
    pub findings: Vec<ReportedFinding>,
    pub hints: Vec<Hint>,
}

#[derive(Debug, Serialize)]
pub struct BusTraffic {
    name: String,
    #[serde(flatten)]
    stats: BusStats,
}

#[derive(Debug, Serialize)]
pub struct ReportedFinding {
    #[serde(flatten)]
    pub finding: Finding,
    /// Its kind was named with `--allow`.
    pub allowed: bool,
}

impl Report {
    pub fn new(control: &Control, command: &[OsString], status: u8, duration: Duration) -> Self {
        let totals = control.run_totals();
        Self {
            version: env!("CARGO_PKG_VERSION"),
            command: command.iter().map(|word| word.to_string_lossy().into_owned()).collect(),
            command_status: status,
            exit_status: status,
            strict: false,
            min_requests: 0,
            hints: totals.hints,
            seed: control.seed(),
            seconds: duration.as_millis() as f64 / 1000.0,
            buses: (control.endpoints().buses.iter().zip(totals.stats))
                .map(|(bus, stats)| BusTraffic { name: bus.name.clone(), stats })
                .collect(),
            findings: (totals.findings.into_iter())
                .map(|finding| ReportedFinding { finding, allowed: false })
                .collect(),
        }
    }

    pub fn apply_strict(&mut self, strict: bool, allowed: &[FindingKind]) {
        self.strict = strict;
        for reported in &mut self.findings {
            reported.allowed = allowed.contains(&reported.finding.kind);
        }
        if self.command_status == 0 && self.findings.iter().any(|reported| self.fails(reported)) {
            self.exit_status = STRICT_FAILURE;
        }
    }

    pub fn apply_min_requests(&mut self, least: u64) {
        self.min_requests = least;
        if self.command_status == 0 && self.shortfall().is_some() {
            self.exit_status = STRICT_FAILURE;
        }
    }

    fn requests(&self) -> u64 {
        self.buses.iter().map(|bus| bus.stats.requests).sum()
    }

    /// Says how `--min-requests` was missed, if it was.
    pub fn shortfall(&self) -> Option<String> {
        let (sent, least) = (self.requests(), self.min_requests);
        (sent < least)
            .then(|| format!("the command sent {}, and needed {least}", count(sent, "request")))
    }

    pub fn hint_lines(&self) -> impl Iterator<Item = String> {
        self.hints.iter().map(|hint| format!("hint: {}", describe_hint(hint, self.buses.len() > 1)))
    }

    pub fn fails(&self, reported: &ReportedFinding) -> bool {
        self.strict && !reported.allowed
    }

    pub fn describe(&self, reported: &ReportedFinding) -> String {
        format!(
            "{} ({}{})",
            describe(&reported.finding, self.buses.len() > 1),
            count(reported.finding.count, "time"),
            if reported.allowed { ", allowed" } else { "" }
        )
    }

    /// Such as `3 requests: 2 replies, 1 exception, 0 unanswered`.
    pub fn traffic(&self) -> String {
        let total =
            |field: fn(&BusStats) -> u64| self.buses.iter().map(|bus| field(&bus.stats)).sum();
        let mut text = format!(
            "{}: {}, {}, {} unanswered",
            count(total(|stats| stats.requests), "request"),
            count(total(|stats| stats.replies), "reply"),
            count(total(|stats| stats.exceptions), "exception"),
            total(|stats| stats.silences),
        );
        if let garbage @ 1.. = total(|stats| stats.garbage) {
            text += &format!("; {} of garbage", count(garbage, "run"));
        }
        if let faults @ 1.. = total(|stats| stats.faults) {
            text += &format!("; {}", count(faults, "injected fault"));
        }
        text
    }

    pub fn summary(&self) -> Vec<String> {
        let (allowed, mut findings): (Vec<_>, Vec<_>) =
            self.findings.iter().partition(|reported| reported.allowed);
        findings.extend(allowed);
        let mut lines = vec![
            format!("metersim: {}", self.traffic()),
            match findings.len() as u64 {
                0 => "metersim: no findings".into(),
                number => format!("metersim: {}:", count(number, "finding")),
            },
        ];
        let (shown, rest) = findings.split_at(findings.len().min(MAX_SUMMARY_FINDINGS));
        lines.extend(shown.iter().map(|reported| format!("  {}", self.describe(reported))));
        if !rest.is_empty() {
            lines.push(format!("  ... and {} more; --report lists them all", rest.len()));
        }
        lines.extend(
            self.hint_lines().take(MAX_SUMMARY_FINDINGS).map(|hint| format!("metersim: {hint}")),
        );
        if self.requests() == 0 {
            lines.push(
                "metersim: WARNING: NO REQUEST reached a meter, so nothing was tested; check that \
                 the command uses METERSIM_PTY, METERSIM_TCP or another of its variables, and add \
                 --min-requests 1 to fail such a run"
                    .into(),
            );
        }
        if self.command_status == 0 && self.findings.iter().any(|reported| self.fails(reported)) {
            lines.push("metersim: failed by --strict; --allow KIND lets a kind pass".into());
        }
        lines.extend(
            self.shortfall().map(|why| format!("metersim: failed by --min-requests: {why}")),
        );
        lines
    }
}
