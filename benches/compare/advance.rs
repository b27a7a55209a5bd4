//! Living through a month, through the library.

use std::time::{Duration, Instant};

use metersim::Simulator;

use crate::report::{Report, interleaved, median, ratio};

pub fn month(report: &mut Report) {
    let seconds = interleaved(7, 2, |size| {
        let simulator = Simulator::builder()
            .meter("hiq-pm3")
            .load("household")
            .paused(true)
            .start()
            .expect("a simulator");
        let began = Instant::now();
        simulator.advance(Duration::from_secs([3, 30][size] * 86_400)).expect("an advance");
        began.elapsed().as_secs_f64()
    });
    let (month, growth) = (median(seconds[1].clone()), ratio(&seconds[1], &seconds[0]));
    let result = format!("{month:.2} s, {growth:.1} × the time for 3 days");
    report.judge(
        "Advancing 30 days of `household`",
        result,
        "under 1 s, linear",
        month < 1.0 && growth <= 11.0,
    );
}
