//! Runs loops over samples with the widest vector instructions that the processor has.
//!
//! No reading depends on the choice: each lane does the same IEEE operations in the same order, and
//! Rust never fuses a multiplication with an addition.

use std::ops::{Add, Div, Mul, Sub};

use multiversion::multiversion;

/// Only code inlined into `work` gains, so mark the closure `#[inline(always)]`.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// The samples in the widest vector.
pub const LANES: usize = 8;

/// Neighbouring samples, for a formula with too many steps for the compiler to vectorise its loop.
#[derive(Clone, Copy)]
pub struct Lanes([f64; LANES]);

/// Where each vector of the first `len` samples begins. The last may run on past them.
#[inline(always)]
pub fn vectors(len: usize) -> impl Iterator<Item = usize> {
    (0..len.div_ceil(LANES)).map(|vector| vector * LANES)
}

/// Spelt out, since a loop or a closure for each lane would make a debug build crawl.
macro_rules! each_lane {
    ($lane:ident => $value:expr) => {
        each_lane!($lane => $value; 0 1 2 3 4 5 6 7)
    };
    ($lane:ident => $value:expr; $($index:literal)*) => {
        Lanes([$({
            let $lane = $index;
            $value
        }),*])
    };
}

impl Lanes {
    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn load(row: &[f64], at: usize) -> Self {
        let row = &row[at..at + LANES];
        each_lane!(lane => row[lane])
    }

    #[inline(always)]
    pub fn store(self, row: &mut [f64], at: usize) {
        row[at..at + LANES].copy_from_slice(&self.0);
    }

    #[inline(always)]
    pub fn square(self) -> Self {
        self * self
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        each_lane!(lane => self.0[lane].sqrt())
    }

    /// `then` in each lane that is above `limit`, and `otherwise` in the rest.
    #[inline(always)]
    pub fn if_above(self, limit: f64, then: Self, otherwise: f64) -> Self {
        each_lane!(lane => {
            let then = then.0[lane];
            if self.0[lane] > limit { then } else { otherwise }
        })
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $sign:tt),*) => {$(
        impl $name for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each_lane!(lane => self.0[lane] $sign other.0[lane])
            }
        }
    )*};
}

operators!(Add add +, Sub sub -, Mul mul *, Div div /);
