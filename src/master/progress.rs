//! How far a long job has come: a bar on a terminal, and a line for each stage in a log.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

pub struct Progress {
    bar: ProgressBar,
    logs: bool,
}

impl Progress {
    pub fn new(quiet: bool) -> Self {
        if quiet || !io::stderr().is_terminal() {
            return Self { bar: ProgressBar::hidden(), logs: !quiet };
        }
        let style = ProgressStyle::with_template("{spinner} {elapsed:>3} [{bar:24}] {wide_msg}")
            .map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> "));
        let bar = ProgressBar::new(1).with_style(style).with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(150));
        Self { bar, logs: false }
    }

    /// Starts a stage of so many steps.
    pub(super) fn stage(&self, name: impl Into<String>, steps: usize) {
        let name = name.into();
        if self.logs {
            let _ = writeln!(io::stderr(), "{name}");
        }
        self.bar.set_position(0);
        self.bar.set_length(steps as u64);
        self.bar.set_message(name);
    }

    pub(super) fn step(&self) {
        self.bar.inc(1);
    }
}
