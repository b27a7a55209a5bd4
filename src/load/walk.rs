//! A random walk. Layers of random line segments, each a quarter as long and half as tall as the
//! last, move like Brownian motion, yet any instant is known without the ones before.

use super::samples::{BLOCK, Grid, count_before};
use crate::random::Key;

const HEIGHTS: [f64; 4] = [0.4, 0.2, 0.1, 0.05];
/// The samples in the widest vector.
const LANES: usize = 8;
const INDEXES: [f64; BLOCK + LANES] = {
    let (mut all, mut index) = ([0.0; BLOCK + LANES], 0);
    while index < all.len() {
        (all[index], index) = (index as f64, index + 1);
    }
    all
};

/// One straight piece of a layer. Its times are milliseconds from the first sample.
#[derive(Clone, Copy, Default)]
struct Segment {
    began: f64,
    ends: i64,
    from: f64,
    slope: f64,
}

impl Segment {
    /// Out of line, since the compiler would vectorise the four layers, which is slower.
    #[inline(never)]
    fn at(key: Key, layer: usize, period: i64, start: i64, elapsed: i64) -> Self {
        let (key, width) = (key.with(layer as u64), (period >> (2 * layer)).max(1));
        let cell = (start + elapsed).div_euclid(width);
        let corner = |cell: i64| HEIGHTS[layer] * key.with(cell as u64).signed();
        let (began, from) = (cell * width - start, corner(cell));
        let slope = (corner(cell + 1) - from) / width as f64;
        Self { began: began as f64, ends: began + width, from, slope }
    }
}

#[inline(always)]
pub fn fill(key: Key, (low, high): (f64, f64), period: i64, grid: Grid, out: &mut [f64]) {
    let (mut segments, mut first) = ([Segment::default(); 4], 0);
    let mut values = [0.0; BLOCK + LANES];
    while first < grid.len {
        let (elapsed, mut until) = (first as i64 * grid.step, i64::MAX);
        for (layer, segment) in segments.iter_mut().enumerate() {
            if segment.ends <= elapsed {
                *segment = Segment::at(key, layer, period, grid.start.0, elapsed);
            }
            until = until.min(segment.ends);
        }
        let count = count_before(elapsed, until, grid.step, grid.len - first);
        let step = grid.step as f64;
        // In whole vectors, since a remainder is slow. The next turn writes over the excess.
        let run = &mut values[first..first + count.next_multiple_of(LANES)];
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
    out.iter_mut().zip(&values).for_each(|(out, value)| *out = *value);
}
