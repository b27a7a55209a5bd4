//! A bar on a terminal, and one line in a log.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicUsize, Ordering};

use indicatif::ProgressBar;

use crate::audit::{TrialReport, Verdict};
use crate::cli::plural::count;
use crate::cli::tools::output::tell;
use crate::master::progress_bar;

/// It clears the bar when it is dropped.
pub struct Progress {
    bar: ProgressBar,
    failed: AtomicUsize,
}

impl Progress {
    pub fn new(trials: usize) -> Self {
        let failed = AtomicUsize::new(0);
        if !io::stderr().is_terminal() {
            tell(format_args!("metersim: running up to {}", count(trials as u64, "trial")));
            return Self { bar: ProgressBar::hidden(), failed };
        }
        Self { bar: progress_bar(trials, "{pos}/{len} trials{wide_msg}"), failed }
    }

    pub fn step(&self, trial: &TrialReport) {
        if trial.verdict == Verdict::Fail {
            let failed = self.failed.fetch_add(1, Ordering::Relaxed) + 1;
            self.bar.set_message(format!(", {failed} failed"));
        }
        self.bar.inc(1);
    }
}
