//! How far a long job has come: a bar on a terminal, and a line for each stage in a log.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// `caption` is the end of an indicatif template. The bar is cleared when it is dropped.
pub fn progress_bar(steps: usize, caption: &str) -> ProgressBar {
    let template = format!("{{spinner}} {{elapsed:>3}} [{{bar:24}}] {caption}");
    let style = ProgressStyle::with_template(&template)
        .map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> "));
    let bar = ProgressBar::new(steps as u64).with_style(style);
    bar.enable_steady_tick(Duration::from_millis(150));
    bar.with_finish(ProgressFinish::AndClear)
}

pub struct Progress {
    bar: ProgressBar,
    logs: bool,
}

impl Progress {
    pub fn new(quiet: bool) -> Self {
        if quiet || !io::stderr().is_terminal() {
            return Self { bar: ProgressBar::hidden(), logs: !quiet };
        }
        Self { bar: progress_bar(1, "{wide_msg}"), logs: false }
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
