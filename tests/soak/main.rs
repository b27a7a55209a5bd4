//! Clients that misbehave, beside one that does not and must never notice.
//!
//! Every run is bounded by a count, and stays on loopback.
#![cfg(all(feature = "cli", target_os = "linux"))]

#[path = "../endpoints/probe.rs"]
mod probe;
#[path = "../support/mod.rs"]
mod support;

mod limits;
mod nuisances;
mod rig;
