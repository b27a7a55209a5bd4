//! The simulator under test, and the good client.

use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::probe::{memory_kib, open_descriptors};
use crate::support::*;

pub const TIMINGS: [&str; 2] = ["instant", "real"];
/// Room for the journal to fill and for a thousand connections, and far less than a flood brings.
const MEMORY_ALLOWANCE_KIB: usize = 12 << 10;

pub struct Rig {
    pub served: Served,
    pub is_timed: bool,
    descriptors: usize,
    memory_kib: usize,
    _folder: TempDir,
}

impl Rig {
    /// One meter at unit 1, on every kind of link.
    pub fn start(timing: &str, most_descriptors: u32) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let scenario = folder.path().join("soak.toml");
        let text = format!(
            "[[bus]]\nbaud = 38400\ntiming = '{timing}'\ngateway_timeout = '100ms'\n\
             pty = 'ttySOAK'\ntcp = 0\nrtu_tcp = 0\nrfc2217 = 0\nascii_tcp = 0\nudp = 0\n\
             meter = [{{ profile = 'crompton-sl1', load = {{ voltage = 240 }} }}]\n"
        );
        std::fs::write(&scenario, text).unwrap();
        let mut command = Command::new("sh");
        command.arg("-c").arg(format!("ulimit -n {most_descriptors} && exec \"$@\""));
        command.args(["sh", env!("CARGO_BIN_EXE_metersim"), "serve"]).arg(scenario);
        let served = Served::spawn(command.stdin(Stdio::null()));
        Self {
            is_timed: timing != "instant",
            descriptors: open_descriptors(&served),
            memory_kib: memory_kib(&served),
            served,
            _folder: folder,
        }
    }

    pub fn good_client(&self, link: Link) -> GoodClient {
        GoodClient { client: self.served.client(link), asked: 0 }
    }

    #[track_caller]
    pub fn assert_memory_is_bounded(&self) {
        let grown = memory_kib(&self.served).saturating_sub(self.memory_kib);
        assert!(grown < MEMORY_ALLOWANCE_KIB, "it grew by {grown} KiB");
    }

    #[track_caller]
    pub fn await_connections(&self, count: usize) {
        eventually(&format!("{count} connections"), || {
            (open_descriptors(&self.served) <= self.descriptors + count).then_some(())
        });
    }
}

pub struct GoodClient {
    client: Client,
    asked: u16,
}

impl GoodClient {
    /// Reads the voltage and has a number echoed by turns, so that no reply passes for another.
    #[track_caller]
    pub fn poll(&mut self) {
        self.asked = self.asked.wrapping_add(1);
        if self.asked.is_multiple_of(2) {
            assert_eq!(self.client.float(1, 4, 0), 240.0);
        } else {
            let echo = read_pdu(8, 0, self.asked);
            assert_eq!(self.client.ask(1, &echo), Ok(echo));
        }
    }
}
