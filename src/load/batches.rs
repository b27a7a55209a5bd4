//! Waveforms worked out several blocks at a time. Finding a waveform's place in time costs about as
//! much as a block of its values, so it pays to do that seldom.
//!
//! This is only a cache: no value depends on where its batch began.

use super::samples::{BATCH, BLOCK, Grid, Row};
use super::wave::{Identity, Wave};
use crate::random::Key;
use crate::simd::LANES;
use crate::time::SimTime;

/// Bounds the memory of a large sum, whose other waveforms go a block at a time.
const MOST_BATCHES: usize = 512;

pub type Values = Box<[f64; BATCH]>;

pub fn new_values() -> Values {
    Box::new([0.0; BATCH])
}

#[derive(Debug)]
struct Batch<'a> {
    wave: &'a Wave,
    meter: Key,
    grid: Grid,
    values: Values,
}

/// One for each waveform of a feed, in the order in which a block asks for them.
#[derive(Debug)]
pub struct Batches<'a> {
    all: Vec<Batch<'a>>,
    next: usize,
    /// How many samples to work out, from the first of this block.
    wanted: usize,
    /// For a waveform that has no batch.
    block: Row,
    spares: Vec<Values>,
}

impl Default for Batches<'_> {
    fn default() -> Self {
        Self { all: Vec::new(), next: 0, wanted: 0, block: [0.0; BLOCK], spares: Vec::new() }
    }
}

impl<'a> Batches<'a> {
    /// Begins a block. Those after it are expected to follow on from `grid`, up to `until`.
    pub fn begin(&mut self, grid: Grid, until: SimTime) {
        let ahead = usize::try_from((until - grid.start) / grid.step).unwrap_or(0);
        // The last block may be padded.
        let wanted = if ahead > grid.len { ahead.saturating_add(LANES).min(BATCH) } else { 0 };
        (self.next, self.wanted) = (0, wanted);
    }

    /// The values of `wave` on `grid`.
    #[inline]
    pub(super) fn values(&mut self, wave: &'a Wave, (grid, who): (Grid, Identity<'_>)) -> &[f64] {
        let index = self.next;
        self.next += 1;
        let held = (self.all.get(index))
            .filter(|batch| std::ptr::eq(batch.wave, wave) && batch.meter == who.meter)
            .and_then(|batch| batch.grid.position_of(grid));
        if let Some(first) = held {
            return &self.all[index].values[first..first + grid.len];
        }
        if self.wanted == 0 || index >= MOST_BATCHES {
            wave.fill(grid, who, &mut self.block);
            return &self.block[..grid.len];
        }
        let (meter, ahead) = (who.meter, Grid { len: self.wanted, ..grid });
        if index == self.all.len() {
            self.all.push(Batch { wave, meter, grid: ahead, values: new_values() });
        }
        let batch = &mut self.all[index];
        (batch.wave, batch.meter, batch.grid) = (wave, meter, ahead);
        wave.fill_with(ahead, who, &mut *batch.values, &mut self.spares);
        &batch.values[..grid.len]
    }
}
