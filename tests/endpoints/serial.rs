//! `--serial`, with a PTY of the test's own standing in for the adapter.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use metersim::{Parity, Timing};
use rustix::process::Signal;
use rustix::termios::{self, OptionalActions};

use crate::common::*;
use crate::probe::assert_falls_asleep;
use crate::support::*;

/// Unplugged when dropped.
struct Adapter {
    name: PathBuf,
    /// All that is on the line: the master, and any other slave.
    line: Client,
    port: File,
}

impl Adapter {
    fn plug_in(folder: impl AsRef<Path>) -> Self {
        let line = Client::pty("/dev/ptmx");
        rustix::pty::unlockpt(&line.stream).unwrap();
        let device = rustix::pty::ptsname(&line.stream, Vec::new()).unwrap().into_string().unwrap();
        let port = open_pty(&device);
        let mut settings = termios::tcgetattr(&port).unwrap();
        settings.make_raw();
        termios::tcsetattr(&port, OptionalActions::Now, &settings).unwrap();
        let name = folder.as_ref().join("ttyUSB0");
        std::os::unix::fs::symlink(device, &name).unwrap();
        Self { name, line, port }
    }

    fn serve(&self) -> Served {
        serve(&["--serial", self.name.to_str().unwrap(), "--tcp", "0"])
    }
}

impl Drop for Adapter {
    fn drop(&mut self) {
        fs::remove_file(&self.name).unwrap();
    }
}

#[test]
fn the_port_is_set_to_the_buss_line_and_answers() {
    let folder = tempfile::tempdir().unwrap();
    let mut adapter = Adapter::plug_in(&folder);
    let bus = one_meter().baud(19_200).parity(Parity::Even);
    let _sim = bus.serial(&adapter.name).start().unwrap();
    assert_eq!(termios::tcgetattr(&adapter.port).unwrap().output_speed(), 19_200);
    assert_eq!(adapter.line.float(1, 4, 0), VOLTS);
}

#[test]
fn another_slaves_traffic_is_neither_answered_nor_blamed() {
    for timing in [Timing::Instant, Timing::Real] {
        let folder = tempfile::tempdir().unwrap();
        let mut adapter = Adapter::plug_in(&folder);
        let bus = one_meter().timing(timing).tolerance(PATIENCE);
        let sim = bus.serial(&adapter.name).start().unwrap();
        let like_a_request_of_ours = [&[3, 8][..], &rtu_frame(1, &read_volts())].concat();
        let write = write_pdu(0, &[1, 2]);
        let exchanges = [
            (read_pdu(3, 0, 4), like_a_request_of_ours),
            (write.clone(), write[..5].to_vec()),
            (read_pdu(6, 0, 1), read_pdu(6, 0, 1)),
            (read_pdu(4, 0, 2), vec![0x84, 2]),
        ];
        for (token, (request, reply)) in (0..).zip(exchanges) {
            adapter.line.send(9, &request);
            adapter.line.send(9, &reply);
            assert_in_step(&mut adapter.line, token);
        }
        assert_eq!(sim.buses()[0].stats.replies, 4);
        assert!(sim.findings().is_empty(), "{:?}", sim.findings());
    }
}

/// Unpaced, each reply would come before its time, and the next request would look too early.
#[test]
fn a_pty_as_the_port_is_paced_so_that_a_correct_master_is_not_blamed() {
    let folder = tempfile::tempdir().unwrap();
    let mut adapter = Adapter::plug_in(&folder);
    let sim = one_meter().timing(Timing::Real).serial(&adapter.name).start().unwrap();
    for _ in 0..3 {
        assert_eq!(floats(&adapter.line.read(1, 4, 0, 80).unwrap())[0], VOLTS);
    }
    assert!(sim.findings().is_empty(), "{:?}", sim.findings());
}

#[test]
fn what_was_sent_before_the_start_is_not_answered() {
    let folder = tempfile::tempdir().unwrap();
    let mut adapter = Adapter::plug_in(&folder);
    adapter.line.send(1, &read_volts());
    let _sim = one_meter().serial(&adapter.name).start().unwrap();
    assert_in_step(&mut adapter.line, 7);
}

#[test]
fn it_recovers_each_time_the_adapter_returns() {
    let folder = tempfile::tempdir().unwrap();
    let mut adapter = Adapter::plug_in(&folder);
    let mut served = adapter.serve();
    let await_log = |words: &str, times: u16| {
        eventually(words, || {
            (served.stderr().matches(words).count() == usize::from(times)).then_some(())
        })
    };
    for time in 1..=2 {
        drop(adapter);
        await_log("lost the serial port", time);
        assert_in_step(&mut served.client(Link::Tcp), time);
        adapter = Adapter::plug_in(&folder);
        await_log("is back", time);
        assert_in_step(&mut adapter.line, time);
    }
    assert_falls_asleep(&served);
    drop(adapter);
    await_log("lost the serial port", 3);
    assert_falls_asleep(&served);
    assert_eq!(served.stop(Signal::TERM).code(), Some(0));
}

#[test]
fn a_port_that_takes_no_bytes_holds_up_neither_requests_nor_the_stop() {
    let folder = tempfile::tempdir().unwrap();
    let mut adapter = Adapter::plug_in(&folder);
    let sim = one_meter().serial(&adapter.name).start().unwrap();
    termios::tcflow(&adapter.port, termios::Action::OOff).unwrap();
    for count in 1..=100 {
        adapter.line.send(1, &read_volts());
        eventually("the request", || (sim.buses()[0].stats.requests == count).then_some(()));
    }
    let stopping = std::thread::spawn(move || sim.stop());
    eventually("the stop", || stopping.is_finished().then_some(()));
}

#[test]
fn a_port_that_cannot_be_opened_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let (missing, plain) = (folder.path().join("ttyUSB9"), folder.path().join("notes"));
    fs::write(&plain, "notes").unwrap();
    for path in [&missing, &plain] {
        let error = one_meter().serial(path).start().unwrap_err().to_string();
        assert!(error.contains(&format!("serial port {}", path.display())), "{error}");
    }
    assert_eq!(fs::read_to_string(plain).unwrap(), "notes");
}
