//! Running totals: telling them from energy for each interval, and reading past their faults.

use super::curve::Slice;
use super::{Holds, Unit};
use crate::time::{HOUR, SECOND};

/// A time, and joules.
pub type Reading = (i64, f64);

/// More than a home or a shop draws, so that a value which implies it deserves a second look.
const LARGE_WATTS: f64 = 1e5;

fn watts(from: Reading, to: Reading) -> f64 {
    (to.1 - from.1) * SECOND as f64 / (to.0 - from.0) as f64
}

fn steps(readings: &[Reading]) -> impl Iterator<Item = f64> {
    readings.windows(2).map(|pair| pair[1].1 - pair[0].1)
}

fn most_watts(readings: &[Reading]) -> f64 {
    readings.windows(2).map(|pair| watts(pair[0], pair[1])).fold(0.0, f64::max)
}

/// Leaves out readings that the ones on either side contradict.
fn without_glitches(readings: &[Reading]) -> Vec<Reading> {
    let mut kept: Vec<Reading> = Vec::with_capacity(readings.len());
    let mut seen = 0;
    for run in readings.chunk_by(|a, b| a.1 == 0.0 && b.1 == 0.0) {
        seen += run.len();
        let value = run[0].1;
        let is_glitch = match (kept.last(), readings.get(seen)) {
            (Some(&(_, before)), Some(&(_, after))) if before <= after => match run.len() {
                // A high reading before a low one is sound if the one after that bears it out.
                1 if value > after => {
                    after > 0.0 && readings.get(seen + 1).is_none_or(|it| it.1 < value)
                }
                1 => value < before,
                _ => after < 1.1 * before,
            },
            _ => false,
        };
        if !is_glitch {
            kept.extend(run);
        }
    }
    // At either end there is one neighbour, so only a step far beyond all others tells.
    let zeros = kept.iter().take_while(|reading| reading.1 == 0.0).count();
    if zeros > 0 && zeros < kept.len() {
        let most = most_watts(&kept[zeros..]);
        if most > 0.0 && watts(kept[zeros - 1], kept[zeros]) > 50.0 * most {
            kept.drain(..zeros);
        }
    }
    if let [first, second, _, ..] = kept[..]
        && first.1 == 0.0
        && most_watts(&kept[1..]) == 0.0
        && watts(first, second) > LARGE_WATTS
    {
        kept.remove(0);
    }
    if let [_, .., before, last] = kept[..]
        && watts(before, last) > LARGE_WATTS.max(100.0 * most_watts(&kept[..kept.len() - 1]))
    {
        kept.pop();
    }
    kept
}

/// The energy between readings, and how many glitches and resets there were.
pub fn slices(readings: &[Reading]) -> (Vec<Slice>, usize, usize) {
    /// A counter that regains its level within this many readings only wavered.
    const RECOVERY: usize = 10;
    let kept = without_glitches(readings);
    let mut slices = Vec::with_capacity(kept.len());
    let (mut glitches, mut resets) = (readings.len() - kept.len(), 0);
    let Some(&(mut last)) = kept.first() else { return (slices, glitches, resets) };
    let most = most_watts(&kept);
    for (index, &(time, value)) in kept.iter().enumerate().skip(1) {
        let recovers = || kept[index..].iter().take(RECOVERY).any(|later| later.1 >= last.1);
        let joules = if value >= last.1 {
            value - last.1
        } else if value > 0.9 * last.1 && recovers() {
            glitches += 1;
            continue;
        } else {
            // It began again from zero, unless it is a new meter with a reading of its own.
            resets += 1;
            let is_from_zero =
                value < 0.9 * last.1 && watts((last.0, 0.0), (time, value)) <= 5.0 * most;
            if is_from_zero { value.max(0.0) } else { 0.0 }
        };
        slices.push(Slice { from: last.0, to: time, joules });
        last = (time, value);
    }
    (slices, glitches, resets)
}

/// What the numbers alone show.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Clear(Holds),
    /// They never change.
    Level,
    Open,
}

/// `has_ends` if the rows say when their intervals end, which a counter has no need to.
pub fn judge(readings: &[Reading], has_ends: bool, leans_to: Option<Holds>) -> Verdict {
    let rises = steps(readings).filter(|&step| step > 0.0).count();
    let falls = steps(readings).filter(|&step| step < 0.0).count();
    let kept = without_glitches(readings);
    let mut sizes: Vec<f64> = steps(&kept).filter(|&step| step > 0.0).collect();
    let rank = sizes.len() * 9 / 10;
    let large_step = match sizes.is_empty() {
        true => 0.0,
        false => *sizes.select_nth_unstable_by(rank, f64::total_cmp).1,
    };
    let (low, high) =
        (kept.iter()).fold((f64::MAX, 0.0_f64), |(low, high), it| (low.min(it.1), high.max(it.1)));
    // A few small values may rise by chance.
    let is_slight = rises < 8 && high < 5.0 * Unit::KilowattHours.size();
    let is_far_above_its_steps = large_step > 0.0 && high >= 20.0 * large_step && !is_slight;
    let is_huge = matches!(kept[..], [first, second, ..] if watts((first.0, 0.0), second) > 10.0 * LARGE_WATTS);
    let drops: Vec<_> = kept.windows(2).filter(|pair| pair[1].1 < pair[0].1).collect();
    let are_resets = drops.iter().all(|pair| pair[1].1 <= large_step.min(pair[0].1 / 2.0));
    let are_daily = drops.windows(2).all(|pair| pair[1][1].0 - pair[0][1].0 >= 20 * HOUR);
    let flaws = drops.len() + readings.len() - kept.len();
    let is_mostly_rising = rises >= 2 * falls || drops.is_empty() && is_huge;
    let moved = |sign: f64| steps(&kept).map(|step| (sign * step).max(0.0)).sum::<f64>();
    let (risen, fallen) = (moved(1.0), moved(-1.0));
    // A counter seldom falls, but to begin a new day or by a rounding error.
    let falls_often = drops.len() > 2.max(kept.len() / 1000)
        && !(are_resets && are_daily)
        && fallen > 0.01 * risen;
    match () {
        _ if rises + falls == 0 && (has_ends || !is_huge) => Verdict::Level,
        // A net counter runs both ways, and would be absurd as the energy of one interval.
        _ if !is_mostly_rising && is_huge && high - low < 0.05 * high => Verdict::Open,
        _ if !is_mostly_rising || low < 0.0 => Verdict::Clear(Holds::Energy),
        _ if falls_often
            && !has_ends
            && is_far_above_its_steps
            && (are_resets || is_huge || 2.0 * fallen < risen) =>
        {
            Verdict::Open
        }
        _ if falls_often => Verdict::Clear(Holds::Energy),
        _ if is_far_above_its_steps && (!has_ends || is_huge || falls == 0 && rises >= 24) => {
            Verdict::Clear(Holds::Counter)
        }
        _ if has_ends || !are_resets => Verdict::Clear(Holds::Energy),
        _ if are_daily && rises >= 8 * flaws.max(1) => Verdict::Clear(Holds::Counter),
        _ if flaws > 0 && rises >= 3 * flaws && high >= 6.0 * large_step => {
            Verdict::Clear(Holds::Counter)
        }
        _ => leans_to.map_or(Verdict::Open, Verdict::Clear),
    }
}
