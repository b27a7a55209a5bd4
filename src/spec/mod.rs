//! Typed builders for loads, waveforms, events and faults.
//!
//! Each has a method for every key that a scenario can have, and converts into the JSON that
//! [`json!`](crate::json) would make, so every method that takes one takes the other. Values are
//! checked where they are used, with the same messages.
//!
//! ```
//! use std::time::Duration;
//!
//! use metersim::{Event, Fault, FaultKind, Load, Simulator, Waveform};
//!
//! # fn main() -> metersim::Result<()> {
//! let sim = Simulator::builder().meter("hiq-pm3").paused(true).start()?;
//! let swing = Waveform::sine(Duration::from_secs(600)).mean(30).amplitude(5);
//! sim.set_load("hiq-pm3-1", Load::new().current(swing).power_factor(0.9))?;
//! sim.trigger(Event::sag().level(0.8).duration(Duration::from_secs(5)))?;
//! sim.add_fault(Fault::new(FaultKind::BadCrc).meter("hiq-pm3-1").times(1))?;
//! # Ok(()) }
//! ```
//!
//! A mistyped key does not compile:
//!
//! ```compile_fail,E0599
//! metersim::Load::new().powr(1000);
//! ```
//!
//! Nor does a mistyped kind:
//!
//! ```compile_fail,E0599
//! metersim::Event::outgae();
//! ```
//!
//! ```compile_fail,E0599
//! metersim::Fault::new(metersim::FaultKind::BadCRC);
//! ```
//!
//! Nor does a time with no unit:
//!
//! ```compile_fail,E0308
//! metersim::Event::sag().duration(5);
//! ```

/// Declares a builder that holds a JSON object.
macro_rules! builder {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq)]
        #[must_use]
        pub struct $name(serde_json::Value);

        impl $name {
            fn set(mut self, key: &str, value: impl Into<serde_json::Value>) -> Self {
                self.0[key] = value.into();
                self
            }
        }

        impl From<$name> for serde_json::Value {
            fn from(builder: $name) -> Self {
                builder.0
            }
        }
    };
}

mod event;
mod fault;
mod load;
mod waveform;

use std::time::Duration;

use serde_json::Value;

pub use crate::bus::LengthField;
pub use crate::load::{Holds, RecordingUnit, Stamps};
pub use crate::profile::Marker;
pub use event::Event;
pub use fault::{Fault, NoisePosition};
pub use load::{Load, PerPhase, PhaseSequence, Reactive};
pub use waveform::{Align, Column, DateOrder, Days, DecimalMark, Signal, TimeUnit, Waveform};

use crate::time::Span;

/// JSON would make NaN and infinity `null`, which means "left out". As text they are refused.
fn number(value: impl Into<f64>) -> Value {
    let value = value.into();
    if value.is_finite() { value.into() } else { value.to_string().into() }
}

fn span(duration: Duration) -> Value {
    Span(duration).to_string().into()
}
