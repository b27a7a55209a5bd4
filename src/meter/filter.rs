//! A first-order low-pass filter, worked out from the recent past so that it needs no state.

use crate::load::{BLOCK, Feed, Grid, Harmonic, Samples};
use crate::profile::FILTER_REACH;
use crate::time::SimTime;

/// The circuit at `time`, seen through a filter that is updated every `refresh` milliseconds and
/// comes within 1% of a step in `settling`.
pub fn filtered(feed: &Feed, time: SimTime, refresh: i64, settling: i64) -> Samples {
    let share = 1.0 - libm::pow(0.01, refresh as f64 / settling as f64);
    let end = time.floor(refresh);
    let mut start = end + -(FILTER_REACH * settling / refresh * refresh);
    let mut output = feed.sample(Grid::at(start));
    while start < end {
        let until = end.min(feed.next_break(start));
        let len = (((until - start) + refresh - 1) / refresh).min(BLOCK as i64);
        let input = feed.sample(Grid { start, step: refresh, len: len as usize });
        let outputs = output
            .volts
            .iter_mut()
            .chain(&mut output.watts)
            .chain(&mut output.vars)
            .chain([&mut output.hertz]);
        for (output, input) in outputs
            .zip(input.volts.iter().chain(&input.watts).chain(&input.vars).chain([&input.hertz]))
        {
            output[0] = input[..len as usize]
                .iter()
                .fold(output[0], |value, sample| value + share * (sample - value));
        }
        start = start + len * refresh;
    }

    // Distortion keeps its latest proportion to the fundamental.
    let latest = feed.sample(Grid::at(end + -refresh));
    let amps = |samples: &Samples, phase: usize| {
        libm::hypot(samples.watts[phase][0], samples.vars[phase][0]) / samples.volts[phase][0]
    };
    let voltage_ratios = [0, 1, 2].map(|phase| output.volts[phase][0] / latest.volts[phase][0]);
    let current_ratios = [0, 1, 2].map(|phase| amps(&output, phase) / amps(&latest, phase));
    output.reversed = latest.reversed;
    output.voltage_harmonics = scaled(latest.voltage_harmonics, voltage_ratios);
    output.current_harmonics = scaled(latest.current_harmonics, current_ratios);
    output
}

fn scaled(mut harmonics: Vec<Harmonic>, ratios: [f64; 3]) -> Vec<Harmonic> {
    for harmonic in &mut harmonics {
        for (row, ratio) in harmonic.size.iter_mut().zip(ratios) {
            row[0] = if ratio.is_finite() { row[0] * ratio } else { 0.0 };
        }
    }
    harmonics
}
