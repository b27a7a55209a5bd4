//! One meter under test, with a master connected to it.

use std::time::Duration;

use metersim::{Builder, Power, Simulator, Table};
use serde_json::Value;

use crate::support::{Client, Link, read_pdu, still};

pub const PM3: &str = "hiq-pm3";
pub const SL1: &str = "crompton-sl1";
pub const PM1: &str = "hiq-pm1";
pub const AP15: &str = "sifam-ap15";
pub const H8035: &str = "veris-h8035";
pub const H8036: &str = "veris-h8036";
pub const FLOAT_METERS: [&str; 4] = [PM3, SL1, PM1, AP15];

/// The name of the meter under test, which starts as unit 1.
pub const METER: &str = "tested";
/// A second meter of the same kind, so that the gateway has no lone meter to send unit 0 to.
pub const NEIGHBOUR: u8 = 50;

pub struct Rig {
    pub client: Client,
    pub sim: Simulator,
    pub profile: &'static str,
}

/// `keys` are further lines of the meter's table in a scenario.
pub fn scenario(profile: &str, keys: &str) -> Builder {
    still().scenario_text(format!(
        "[[bus]]\n\
         [[bus.meter]]\nprofile = '{profile}'\nunit = {NEIGHBOUR}\nload = {{}}\n\
         [[bus.meter]]\nprofile = '{profile}'\nunit = 1\nname = '{METER}'\nload = {{}}\n{keys}"
    ))
}

/// Runs `test` on a new meter of each kind, over each endpoint.
pub fn each(profiles: &[&'static str], test: impl Fn(&mut Rig)) {
    each_with(profiles, "", test);
}

pub fn each_with(profiles: &[&'static str], keys: &str, test: impl Fn(&mut Rig)) {
    for &profile in profiles {
        for link in Link::ALL {
            test(&mut Rig::start(profile, scenario(profile, keys), link));
        }
    }
}

impl Rig {
    pub fn start(profile: &'static str, builder: Builder, link: Link) -> Self {
        // Shown only when the test fails.
        println!("{profile} over {link:?}");
        let sim = builder.start().unwrap();
        Self { client: Client::new(&sim, link), sim, profile }
    }

    #[track_caller]
    pub fn ask(&mut self, pdu: &[u8]) -> Result<Vec<u8>, u8> {
        self.client.ask(1, pdu)
    }

    #[track_caller]
    pub fn read(&mut self, function: u8, start: u16, count: u16) -> Result<Vec<u16>, u8> {
        self.client.read(1, function, start, count)
    }

    #[track_caller]
    pub fn input(&mut self, address: u16) -> f32 {
        self.client.float(1, 4, address)
    }

    #[track_caller]
    pub fn holding(&mut self, address: u16) -> f32 {
        self.client.float(1, 3, address)
    }

    #[track_caller]
    pub fn write(&mut self, start: u16, words: &[u16]) -> Result<(), u8> {
        self.client.write(1, start, words)
    }

    #[track_caller]
    pub fn set(&mut self, address: u16, value: f32) -> Result<(), u8> {
        self.client.write_float(1, address, value)
    }

    /// Function 06.
    #[track_caller]
    pub fn write_single(&mut self, address: u16, word: u16) -> Result<(), u8> {
        let request = read_pdu(6, address, word);
        assert_eq!(self.ask(&request)?, request);
        Ok(())
    }

    /// Only the AP15 needs this.
    pub fn enable_writes(&mut self) {
        if self.profile == AP15 {
            self.write(0x0200, &[0, 5]).unwrap();
        }
    }

    /// With the password that the meter's manual gives.
    pub fn unlock(&mut self) {
        self.enable_writes();
        match self.profile {
            PM3 => self.set(0x0018, 1000.0).unwrap(),
            SL1 => self.set(0x0018, 0.0).unwrap(),
            AP15 => self.set(0x000E, 1000.0).unwrap(),
            _ => {}
        }
    }

    pub fn load(&self, load: Value) {
        self.sim.set_load(METER, load).unwrap();
    }

    pub fn wait_millis(&self, millis: u64) {
        self.sim.advance(Duration::from_millis(millis)).unwrap();
    }

    pub fn wait(&self, seconds: u64) {
        self.wait_millis(1000 * seconds);
    }

    pub fn restart(&self) {
        self.sim.power(METER, Power::Cycle).unwrap();
    }

    /// The address and unit of every register that the profile has in a table.
    pub fn listed(&self, table: Table) -> Vec<(u16, String)> {
        let registers = self.sim.meter(METER).unwrap().registers.into_iter();
        registers.filter(|row| row.table == table).map(|row| (row.address, row.unit)).collect()
    }
}

/// The wire address of a manual's 3xxxx, 4xxxx or 4xxxxx number.
pub fn address(number: u32) -> u16 {
    ((number - 1) % if number > 99_999 { 100_000 } else { 10_000 }) as u16
}
