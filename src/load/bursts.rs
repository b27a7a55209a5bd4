//! An appliance that comes on at random: at most once in each cell of time.

use super::samples::{Grid, by_cell, count_before};
use super::wave::{Identity, Stream, Wave};
use crate::time::SimTime;

/// Times are in milliseconds.
#[derive(Debug, Clone)]
pub struct Bursts {
    pub value: f64,
    pub every: i64,
    pub lasts: (i64, i64),
    pub chance: Box<Wave>,
    pub stream: Stream,
}

impl Bursts {
    /// Visits each run of `out`, which has a value for each instant of `grid`, that a burst covers.
    #[inline(always)]
    pub fn during(
        &self,
        grid: Grid,
        who: Identity<'_>,
        out: &mut [f64],
        mut visit: impl FnMut(&mut [f64]),
    ) {
        let (key, (shortest, longest)) = (self.stream.key(who), self.lasts);
        by_cell(
            grid.start.0,
            grid.step,
            self.every,
            out,
            #[inline(always)]
            |cell, offset, run| {
                let key = key.with(cell as u64);
                let length = shortest + ((longest - shortest) as f64 * key.with(1).unit()) as i64;
                let begin = ((self.every - length) as f64 * key.with(2).unit()) as i64;
                let before = |time: i64| match time > offset {
                    true => count_before(offset, time, grid.step, run.len()),
                    false => 0,
                };
                let covered = before(begin)..before(begin + length);
                if !covered.is_empty()
                    && key.unit() < self.chance.at(SimTime(cell * self.every + begin), who)
                {
                    visit(&mut run[covered]);
                }
            },
        );
    }
}
