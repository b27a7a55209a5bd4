//! A Modbus master that can only read, and the tools built on it: read, identify, verify and clone.

pub mod clone;
mod exchange;
pub mod identify;
mod latency;
mod layout;
mod progress;
pub mod read;
mod survey;
mod timing;
pub mod verify;
mod wire;

pub use exchange::{Master, Pacing};
pub use layout::Block;
pub use progress::{Progress, progress_bar};
pub use wire::Target;
