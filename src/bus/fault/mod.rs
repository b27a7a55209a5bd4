//! Injected faults: what each kind does, which exchanges one hits, and how they act on a bus.

mod active;
mod effect;
mod injected;
mod kind;
mod misstate;
mod selector;
mod validate;

pub use active::Faults;
pub use injected::{Fault, FaultInfo, FaultKindInfo, Target};
pub use kind::{FaultKind, FaultSet, FaultSpec};
pub use misstate::LengthField;
pub use validate::FaultScope;
