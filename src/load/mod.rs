//! Waveforms, and the true electrical state of a circuit at any simulated time.
//!
//! Everything here is a pure function of seed, meter name and time. Values are computed a block
//! at a time for speed, by formulas that do not depend on a sample's position in its block.

mod batches;
mod builtin;
mod bursts;
mod electrical;
mod feed;
mod recording;
mod samples;
mod schedule;
mod site;
mod spec;
mod stages;
mod sun;
mod walk;
mod wave;
mod wave_compile;
mod wave_spec;

use std::path::Path;

pub use batches::Batches;
pub use builtin::{BuiltinLoads, builtin_names};
pub use electrical::Load;
pub use feed::{Feed, OnMember};
pub use recording::{Holds, Stamps, Unit as RecordingUnit};
pub use samples::{BLOCK, DEAD_VOLTS, Grid, Harmonic, Row, Samples, rotation};
pub use site::{Change, HISTORY_SPAN, Site};
pub use spec::LoadSpec;
pub use wave::Wave;
pub use wave_spec::Signal;

use crate::time::Calendar;

/// What compiling a load needs to know of the file and the site that it belongs to.
#[derive(Debug, Clone, Copy)]
pub struct LoadContext<'a> {
    /// Where relative paths start. `None` forbids reading files at all.
    pub folder: Option<&'a Path>,
    pub calendar: &'a Calendar,
}
