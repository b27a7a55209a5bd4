//! The report for a terminal: a table of verdicts, and the failures by cause.

use crate::audit::{Report, TrialReport, Verdict, some_of};
use crate::cli::plural::count;
use crate::cli::tools::output::columns;
use crate::input::list;
use crate::input::text::printable;

const MAX_MESSAGES: usize = 2;
/// With this few trials, each gets a line of its own.
const FEW_TRIALS: usize = 4;

/// Such as `eastron-sdm630-1 over Modbus TCP`.
pub fn subject(report: &Report) -> String {
    match (some_of(&report.meters, 3), list(&report.endpoints)) {
        (meters, _) if meters.is_empty() => "no meter".into(),
        (meters, endpoints) => format!("{meters} over {endpoints}"),
    }
}

/// Such as `30 trials: 24 passed, 2 failed, 4 skipped`.
pub fn totals(report: &Report) -> String {
    format!(
        "{}: {} passed, {} failed, {} skipped",
        count(report.trials.len() as u64, "trial"),
        report.count(Verdict::Pass),
        report.count(Verdict::Fail),
        report.count(Verdict::Skip)
    )
}

pub fn summary(report: &Report) -> String {
    let mut heading = format!("The client read {}", subject(report));
    if !report.compared.is_empty() {
        heading += &format!(", and printed {}", some_of(&report.compared, 5));
    }
    let mut text = format!("{}.\n", printable(&heading));
    if !report.compared.is_empty() && !report.ignored.is_empty() {
        let names = some_of(&report.ignored, 5);
        text += &format!("Not compared, unless --map names them: {}.\n", printable(&names));
    }
    text.extend(report.hints.iter().map(|hint| format!("Hint: {}\n", printable(hint))));
    text += &format!("\n{}", table(&report.trials));
    for group in &report.causes {
        text += &format!("\nFAIL  {} ({})\n", group.title, some_of(&group.trials, 3));
        for message in group.messages.iter().take(MAX_MESSAGES) {
            text += &format!("      {}\n", printable(message));
        }
        if let more @ 1.. = group.messages.len().saturating_sub(MAX_MESSAGES) {
            text += &format!("      and {more} more like these\n");
        }
        text += &format!("      {}\n", group.repeat);
    }
    text + &format!("\n{}, in {:.1} s\n", totals(report), report.seconds)
}

fn table(trials: &[TrialReport]) -> String {
    if trials.len() <= FEW_TRIALS {
        let row = |trial: &TrialReport| {
            let about =
                if trial.verdict == Verdict::Fail { &trial.description } else { &trial.reason };
            [trial.name.clone(), trial.verdict.to_string(), about.clone()]
        };
        return columns("  ", trials.iter().map(row));
    }
    let rows = trials.chunk_by(|a, b| a.group == b.group).map(|trials| {
        let counted = |verdict| match trials.iter().filter(|it| it.verdict == verdict).count() {
            0 => "-".to_owned(),
            number => number.to_string(),
        };
        let [pass, fail, skip] = [Verdict::Pass, Verdict::Fail, Verdict::Skip].map(counted);
        [
            trials[0].group.to_owned(),
            format!("{pass:>4}"),
            format!("{fail:>4}"),
            format!("{skip:>4}"),
        ]
    });
    columns("  ", [["", "pass", "fail", "skip"].map(String::from)].into_iter().chain(rows))
}
