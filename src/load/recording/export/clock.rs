//! When each row of an export begins and ends.

use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::table::Group;
use crate::load::recording::time_axis::{Reading, Readings, clock_after, is_newest_first, offsets};
use crate::time::{DAY, HOUR, SECOND};

/// One zone for each common rule of changing the clocks, and one that never does.
const ZONES: [&str; 7] = [
    "UTC",
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
];

/// The instant of each of a group's rows with its place in the group, oldest first. The error is
/// the record whose time does not exist in `zone`.
pub fn instants(
    all: &Readings,
    group: &Group,
    zone: &TimeZone,
) -> Result<Vec<(i64, usize)>, usize> {
    let readings = group.rows.iter().map(|&row| all.times[row]);
    let (is_reversed, count) = (is_newest_first(all.origin, readings), group.rows.len());
    let mut instants: Vec<(i64, usize)> = Vec::with_capacity(count);
    let (mut last_local, mut went_back) = (i64::MIN, false);
    for index in (0..count).map(|nth| if is_reversed { count - 1 - nth } else { nth }) {
        let time = match (all.times[group.rows[index]], instants.last()) {
            (Reading::Local(local), _) => {
                let offset: Offset = match offsets(zone, local) {
                    AmbiguousOffset::Gap { .. } => return Err(group.rows[index]),
                    AmbiguousOffset::Unambiguous { offset } => {
                        went_back = false;
                        offset
                    }
                    // The repeated hour follows the first, or else each of its rows follows its twin.
                    AmbiguousOffset::Fold { before, after } => {
                        went_back |= local < last_local;
                        if went_back || local == last_local { after } else { before }
                    }
                };
                last_local = local;
                local - i64::from(offset.seconds()) * SECOND
            }
            (Reading::Clock(clock @ ..=DAY), Some(&(previous, _))) => clock_after(clock, previous),
            (reading, _) => reading.millis(),
        };
        instants.push((time, index));
    }
    instants.sort_by_key(|&(time, _)| time);
    Ok(instants)
}

/// The zone whose clock changes the rows show, if `assumed` does not explain them as well.
pub fn better_zone(all: &Readings, groups: &[Group], assumed: &TimeZone) -> Option<TimeZone> {
    if !all.times.iter().any(|time| matches!(time, Reading::Local(_))) {
        return None;
    }
    let unevenness = |zone: &TimeZone| -> Option<usize> {
        let count = |group: &Group| {
            let times = instants(all, group, zone).ok()?;
            let steps: Vec<i64> = times.windows(2).map(|pair| pair[1].0 - pair[0].0).collect();
            let repeats = steps.iter().filter(|&&step| step == 0).count();
            let back = times.windows(3).filter(|it| (it[0].1 < it[1].1) != (it[1].1 < it[2].1));
            let changes = steps.windows(2).filter(|pair| pair[0] != pair[1]).count();
            Some(4 * repeats + changes + back.count().min(2))
        };
        groups.iter().map(count).sum()
    };
    // Clocks change early on a Sunday, and 4 January 1970 was one.
    let is_suspect = |pair: &[usize]| match (all.times[pair[0]], all.times[pair[1]]) {
        (Reading::Local(from), Reading::Local(to)) => {
            (from - 3 * DAY).rem_euclid(7 * DAY) <= 4 * HOUR && (to - from).abs() <= 2 * HOUR
        }
        _ => false,
    };
    let own = unevenness(assumed);
    if own == Some(0)
        || own.is_some() && !groups.iter().any(|it| it.rows.windows(2).any(is_suspect))
    {
        return None;
    }
    let zones = ZONES.iter().filter_map(|name| TimeZone::get(name).ok());
    let (best, zone) =
        zones.filter_map(|zone| Some((unevenness(&zone)?, zone))).min_by_key(|it| it.0)?;
    own.is_none_or(|own| best < own).then_some(zone)
}

/// How long each of at least two rows lasts, given the `steps` between them. A step that is out
/// of keeping with the others holds a gap, and the last row lasts as long as the one before.
pub fn lengths(steps: &[i64]) -> Vec<i64> {
    let middle = (steps.len() - 1) / 2;
    let median = *steps.to_vec().select_nth_unstable(middle).1;
    // Months differ by a tenth, and days by an hour.
    let is_like =
        |step: i64, other: Option<&i64>| other.is_some_and(|it| (step - it).abs() <= step / 8);
    let mut usual = median;
    let mut lengths = Vec::with_capacity(steps.len() + 1);
    for (index, &step) in steps.iter().enumerate() {
        let is_regular = step <= median
            || is_like(step, steps.get(index + 1))
            || is_like(step, steps.get(index.wrapping_sub(1)));
        if is_regular || 2 * step <= 3 * usual {
            usual = step;
        }
        lengths.push(usual.min(step));
    }
    lengths.push(usual);
    lengths
}
