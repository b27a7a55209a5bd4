//! What `--state` keeps, and what it refuses.

#[path = "../support/mod.rs"]
mod support;

#[cfg(feature = "cli")]
mod crashes;
mod extra_counters;
mod file_names;
mod refusals;
#[cfg(unix)]
mod repeated_writes;
mod restarts;
#[cfg(target_os = "linux")]
mod slow_disk;

use std::path::Path;

use metersim::{Builder, Simulator, json};
use support::{Client, Link};

const HOUR: std::time::Duration = std::time::Duration::from_secs(3600);
const DEMAND_PERIOD: u16 = 0x0002;
const ENERGY_IMPORT: u16 = 0x0048;

/// One meter at unit 1 that takes 1 kW a phase.
fn builder(folder: &Path, profile: &str) -> Builder {
    support::still().meter(profile).load(json!({"power": 1000})).state(folder)
}

fn start(folder: &Path, profile: &str) -> (Simulator, Client) {
    let sim = builder(folder, profile).start().unwrap();
    let client = Client::new(&sim, Link::Tcp);
    (sim, client)
}
