//! A random walk. Layers of random line segments, each a quarter as long and half as tall as the
//! last, move like Brownian motion, yet any instant is known without the ones before.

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
    from: f64,
    slope: f64,
}

/// A layer, as far as it has been followed.
struct Layer {
    key: Key,
    height: f64,
    width: i64,
    /// The last corner: its number, its height and its time.
    corner: i64,
    to: f64,
    ends: i64,
}

impl Layer {
    #[inline(always)]
    fn new(key: Key, layer: usize, period: i64, start: i64) -> Self {
        let (key, width) = (key.with(layer as u64), (period >> (2 * layer)).max(1));
        let mut own = Self { key, height: HEIGHTS[layer], width, corner: 0, to: 0.0, ends: 0 };
        own.go_to(start.div_euclid(width), -start.rem_euclid(width));
        own
    }

    #[inline(always)]
    fn go_to(&mut self, corner: i64, time: i64) {
        (self.corner, self.ends) = (corner, time);
        self.to = self.height * self.key.with(corner as u64).signed();
    }

    /// The segment that holds `time`, which is no sooner than the last corner.
    #[inline(always)]
    fn segment_at(&mut self, time: i64) -> Segment {
        if time - self.ends >= self.width {
            let passed = (time - self.ends) / self.width;
            self.go_to(self.corner + passed, self.ends + passed * self.width);
        }
        let (began, from) = (self.ends as f64, self.to);
        self.go_to(self.corner + 1, self.ends + self.width);
        Segment { began, from, slope: (self.to - from) / self.width as f64 }
    }
}

#[inline(always)]
pub fn fill(key: Key, (low, high): (f64, f64), period: i64, grid: Grid, out: &mut [f64]) {
    let layer = |layer| Layer::new(key, layer, period, grid.start.0);
    let mut layers = [layer(0), layer(1), layer(2), layer(3)];
    let (mut segments, mut first) = ([Segment { began: 0.0, from: 0.0, slope: 0.0 }; 4], 0);
    while first < grid.len {
        let (elapsed, mut until) = (first as i64 * grid.step, i64::MAX);
        for (layer, segment) in layers.iter_mut().zip(&mut segments) {
            if layer.ends <= elapsed {
                *segment = layer.segment_at(elapsed);
            }
            until = until.min(layer.ends);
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
