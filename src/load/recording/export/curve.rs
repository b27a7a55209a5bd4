//! Slices of energy, turned into a power that a meter counts to the same total.

use crate::load::recording::Points;
use crate::time::SECOND;

/// Energy spread evenly from one time until a later one; negative for export.
#[derive(Debug, Clone, Copy)]
pub struct Slice {
    pub from: i64,
    pub to: i64,
    pub joules: f64,
}

/// Held watts from 0, where no slice begins earlier, until `end` or just after, and then none.
///
/// A meter takes one sample a second, so the power changes only on whole seconds. A circuit cannot
/// import and export at once, so an interval that holds both is divided between them.
pub fn points(slices: &[Slice], end: i64) -> Points {
    let around = |time: i64| [time / SECOND, (time + SECOND - 1) / SECOND];
    let ends = slices.iter().flat_map(|slice| [slice.from, slice.to]).chain([0, end]);
    let mut edges: Vec<i64> = Vec::new();
    for edge in ends.flat_map(around) {
        if edges.last() != Some(&edge) {
            edges.push(edge);
        }
    }
    edges.sort();
    edges.dedup();

    // Import and export, from each edge to the next.
    let mut cells = vec![[0.0; 2]; edges.len() - 1];
    let mut first = 0;
    for slice in slices {
        let has_begun = |edge: &i64| edge * SECOND <= slice.from;
        // A slice mostly follows the one before, which spares a search of the whole file.
        let mut near = edges[first..].windows(2).take(8);
        first = match near.position(|pair| has_begun(&pair[0]) && !has_begun(&pair[1])) {
            Some(ahead) => first + ahead,
            None => edges.partition_point(has_begun) - 1,
        };
        let spans = edges[first..].windows(2).take_while(|pair| pair[0] * SECOND < slice.to);
        for (pair, cell) in spans.zip(&mut cells[first..]) {
            let overlap = slice.to.min(pair[1] * SECOND) - slice.from.max(pair[0] * SECOND);
            cell[usize::from(slice.joules < 0.0)] +=
                slice.joules.abs() * overlap as f64 / (slice.to - slice.from) as f64;
        }
    }

    let mut points = Points::new();
    let mut hold = |second: i64, watts: f64| {
        if points.last().is_none_or(|last| last.1 != watts) {
            points.push((second * SECOND, watts));
        }
    };
    // One second has room for one direction, and the other waits for the next.
    let mut waiting = [0.0; 2];
    for (pair, cell) in edges.windows(2).zip(cells) {
        let (import, export) = (cell[0] + waiting[0], cell[1] + waiting[1]);
        let seconds = pair[1] - pair[0];
        waiting = [0.0; 2];
        if import == 0.0 || export == 0.0 {
            hold(pair[0], (import - export) / seconds as f64);
        } else if seconds > 1 {
            let importing = (seconds as f64 * import / (import + export)).round() as i64;
            let importing = importing.clamp(1, seconds - 1);
            hold(pair[0], import / importing as f64);
            hold(pair[0] + importing, -export / (seconds - importing) as f64);
        } else if import >= export {
            hold(pair[0], import);
            waiting[1] = export;
        } else {
            hold(pair[0], -export);
            waiting[0] = import;
        }
    }
    let mut last = edges[edges.len() - 1];
    if waiting != [0.0; 2] {
        hold(last, waiting[0] - waiting[1]);
        last += 1;
    }
    points.push((last * SECOND, 0.0));
    #[cfg(any(test, fuzzing))]
    assert_same_energy(slices, &points);
    points
}

/// What the fuzzer holds every file to.
#[cfg(any(test, fuzzing))]
fn assert_same_energy(slices: &[Slice], points: &Points) {
    for sign in [1.0, -1.0] {
        let given: f64 = slices.iter().map(|slice| (sign * slice.joules).max(0.0)).sum();
        let held = |pair: &[(i64, f64)]| pair[0].1 * ((pair[1].0 - pair[0].0) / SECOND) as f64;
        let played: f64 = points.windows(2).map(|pair| (sign * held(pair)).max(0.0)).sum();
        // Larger values are refused afterwards.
        if slices.iter().all(|slice| slice.joules.abs() < 1e100) {
            assert!((played - given).abs() <= 1e-9 * given.max(1.0), "{played} J of {given} J");
        }
    }
}
