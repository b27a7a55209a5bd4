//! A paused simulator whose first meter is named `m`, at unit 1.

use std::collections::BTreeMap;
use std::time::Duration;

use metersim::Simulator;
use proptest::test_runner::{Config, RngSeed};

use crate::support::{Client, Link, assert_near, still};

pub const MINUTE: f64 = 60.0;
pub const HOUR: f64 = 3600.0;
pub const DAY: f64 = 24.0 * HOUR;

pub struct Rig {
    pub sim: Simulator,
    millis: u64,
}

/// `keys` are further lines of the meter's table.
pub fn meter(name: &str, profile: &str, keys: &str) -> String {
    format!("[[bus.meter]]\nname = '{name}'\nprofile = '{profile}'\n{keys}\n")
}

/// `top` holds the keys and events that come before the bus.
pub fn scenario(top: &str, meters: &[String]) -> String {
    format!("{top}\n[[bus]]\n{}", meters.concat())
}

/// Why a scenario does not start.
#[track_caller]
pub fn refusal(scenario: &str) -> String {
    still().scenario_text(scenario).check().expect_err(scenario).to_string()
}

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

impl Rig {
    pub fn site(top: &str, meters: &[String]) -> Self {
        let started = still().scenario_text(scenario(top, meters)).start();
        Self { sim: started.unwrap_or_else(|error| panic!("{error}")), millis: 0 }
    }

    pub fn new(profile: &str, keys: &str) -> Self {
        Self::site("", &[meter("m", profile, keys)])
    }

    /// A meter whose `power_l1` follows `wave`.
    pub fn wave(top: &str, wave: &str) -> Self {
        Self::site(top, &[meter("m", "hiq-pm1", &format!("load.power = {wave}"))])
    }

    /// Advances to this many seconds from the start.
    pub fn at(&mut self, seconds: f64) -> &mut Self {
        let millis = (seconds * 1000.0).round() as u64;
        self.sim.advance(Duration::from_millis(millis - self.millis)).unwrap();
        self.millis = millis;
        self
    }

    pub fn truth(&self, meter: &str) -> BTreeMap<String, f64> {
        self.sim.meter(meter).unwrap().truth
    }

    pub fn get(&self, quantity: &str) -> f64 {
        self.truth("m")[quantity]
    }

    /// What a register of `m` decodes to.
    pub fn shown(&self, register: &str) -> f64 {
        let detail = self.sim.meter("m").unwrap();
        serde_json::json!(detail.register(register).expect(register).value).as_f64().unwrap()
    }

    /// The total power of `m` at each of `count` times, `step` seconds apart from now on.
    pub fn trace(&mut self, step: f64, count: usize) -> Vec<f64> {
        let now = self.millis as f64 / 1000.0;
        (0..count).map(|index| self.at(now + step * index as f64).sim.meters()[0].power).collect()
    }

    pub fn client(&self) -> Client {
        Client::new(&self.sim, Link::Tcp)
    }

    #[track_caller]
    pub fn expect(&self, meter: &str, expected: &[(&str, f64)]) {
        let truth = self.truth(meter);
        for &(quantity, value) in expected {
            let error = (truth[quantity] - value).abs() / value.abs().max(1.0);
            assert!(error < 1e-6, "{meter}: {quantity} is {}, not {value}", truth[quantity]);
        }
    }

    /// Checks the total power of `m` at each of a rising list of times.
    #[track_caller]
    pub fn expect_power(&mut self, expected: &[(f64, f64)]) {
        for &(seconds, watts) in expected {
            println!("at {seconds} s");
            assert_near(self.at(seconds).sim.meters()[0].power, watts, 1e-9);
        }
    }
}
