//! The report as a file: JSON, JUnit XML or a page, by its name.

use super::html::html;
use crate::audit::{Report, TrialReport, Verdict};
use crate::cli::run::files::{Forms, json};
use crate::cli::run::junit::{self, Case};

pub const FORMS: Forms<Report> = Forms {
    by_extension: &[("json", json), ("xml", junit), ("html", html), ("htm", html)],
    advice: "name a .json file for JSON, a .xml file for JUnit XML, or a .html file for a page",
};

fn junit(report: &Report) -> String {
    let cases: Vec<Case> = report.trials.iter().map(case).collect();
    junit::document("metersim audit", &cases, report.seconds, report.seed)
}

fn case(trial: &TrialReport) -> Case {
    let mut lines = vec![trial.description.clone()];
    if trial.verdict == Verdict::Fail {
        lines.extend(trial.failures.iter().map(|failure| failure.message.clone()));
        for (heading, text) in [
            ("Repeat with:", &trial.repeat),
            ("Standard output:", &trial.stdout),
            ("Standard error:", &trial.stderr),
        ] {
            lines.extend((!text.is_empty()).then(|| heading.to_owned()));
            lines.extend(text.lines().map(str::to_owned));
        }
    } else {
        lines.push(trial.reason.clone());
    }
    let reason_if = |verdict| (trial.verdict == verdict).then(|| trial.reason.clone());
    Case {
        name: trial.name.clone(),
        seconds: trial.seconds,
        failure: reason_if(Verdict::Fail),
        skipped: reason_if(Verdict::Skip),
        lines,
    }
}
