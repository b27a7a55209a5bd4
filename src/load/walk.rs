//! A random walk. Layers of random line segments, each a quarter as long and half as tall as the
//! last, move like Brownian motion, yet any instant is known without the ones before.

use std::array::from_fn;

use super::samples::{BATCH, Grid, count_before};
use crate::random::Key;
use crate::simd::LANES;

const HEIGHTS: [f64; 4] = [0.4, 0.2, 0.1, 0.05];
const INDEXES: [f64; BATCH] = {
    let (mut all, mut index) = ([0.0; BATCH], 0);
    while index < all.len() {
        (all[index], index) = (index as f64, index + 1);
    }
    all
};

/// One straight piece of a layer. Its times are milliseconds from the first sample.
#[derive(Clone, Copy)]
struct Segment {
    began: f64,
    ends: i64,
    from: f64,
    slope: f64,
}

impl Segment {
    /// Those of `layers` at one time. It goes step by step, so that the processor works on all
    /// of them at once, and is out of line because vectors would be slower for it.
    #[inline(never)]
    fn at<const N: usize>(
        key: Key,
        layers: [usize; N],
        period: i64,
        start: i64,
        elapsed: i64,
    ) -> [Self; N] {
        let widths: [i64; N] = from_fn(|n| (period >> (2 * layers[n])).max(1));
        let cells: [i64; N] = from_fn(|n| (start + elapsed).div_euclid(widths[n]));
        let keys: [Key; N] = from_fn(|n| key.with(layers[n] as u64));
        let corners: [[Key; 2]; N] =
            from_fn(|n| [keys[n].with(cells[n] as u64), keys[n].with((cells[n] + 1) as u64)]);
        from_fn(|n| {
            let height = |corner: Key| HEIGHTS[layers[n]] * corner.signed();
            let (from, to) = (height(corners[n][0]), height(corners[n][1]));
            let (began, slope) = (cells[n] * widths[n] - start, (to - from) / widths[n] as f64);
            Self { began: began as f64, ends: began + widths[n], from, slope }
        })
    }
}

#[inline(always)]
pub fn fill(key: Key, (low, high): (f64, f64), period: i64, grid: Grid, out: &mut [f64]) {
    let (mut segments, mut first) = (Segment::at(key, [0, 1, 2, 3], period, grid.start.0, 0), 0);
    while first < grid.len {
        let (elapsed, mut until) = (first as i64 * grid.step, i64::MAX);
        for (layer, segment) in segments.iter_mut().enumerate() {
            if segment.ends <= elapsed {
                [*segment] = Segment::at(key, [layer], period, grid.start.0, elapsed);
            }
            until = until.min(segment.ends);
        }
        let count = count_before(elapsed, until, grid.step, grid.len - first);
        let step = grid.step as f64;
        // In whole vectors, since a remainder is slow. The next turn writes over the excess.
        let run = &mut out[first..(first + count.next_multiple_of(LANES)).min(grid.len)];
        for (value, index) in run.iter_mut().zip(&INDEXES[first..]) {
            let mut share = 0.5;
            for segment in segments {
                share += segment.from + segment.slope * (step * index - segment.began);
            }
            let reflected = 1.0 - (1.0 - share.abs()).abs();
            *value = low + (high - low) * reflected;
        }
        first += count;
    }
}
