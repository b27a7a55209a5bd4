//! Each scenario in examples/faults shows what its comment says.

use std::time::{Duration, Instant};

use metersim::{FindingKind, Simulator};

use crate::support::*;
use crate::{VOLTS, VOLTS_REPLY, assert_no_findings, found};

fn example(name: &str) -> Simulator {
    let path = format!("{}/examples/faults/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    Simulator::builder().scenario(path).start().unwrap()
}

#[test]
fn late_reply() {
    let sim = example("late-reply");
    let (mut client, sent) = (Client::new(&sim, Link::Pty), Instant::now());
    client.send(1, VOLTS);
    assert!(client.has_input_within(PATIENCE));
    assert!(sent.elapsed() > Duration::from_secs(1), "a client would have given up");
    assert_eq!(client.float(1, 4, 6), 230.0, "the voltage passes for the current");
    assert_eq!(client.float(1, 4, 12), 10.0, "and the current for the power");
    assert_no_findings(&sim);
}

#[test]
fn echoing_adapter() {
    let sim = example("echoing-adapter");
    let mut client = Client::new(&sim, Link::Pty);
    for _ in 0..2 {
        client.send(1, VOLTS);
        assert_eq!(client.receive_bytes(8), rtu_frame(1, VOLTS));
        assert_eq!(client.receive(1, VOLTS), VOLTS_REPLY);
    }
    assert_no_findings(&sim);
}

#[test]
fn stray_zero() {
    let sim = example("stray-zero");
    let mut client = Client::new(&sim, Link::Pty);
    client.send(1, VOLTS);
    assert_eq!(client.receive_bytes(1), [0]);
    assert_eq!(client.receive(1, VOLTS), VOLTS_REPLY);
    assert_no_findings(&sim);
}

#[test]
fn slow_reply() {
    let sim = example("slow-reply");
    let (mut client, sent) = (Client::new(&sim, Link::Pty), Instant::now());
    client.send(1, VOLTS);
    let mut reply = client.receive_bytes(5);
    reply.extend(client.receive_bytes(1));
    assert!(sent.elapsed() > Duration::from_millis(300));
    reply.extend(client.receive_bytes(3));
    assert_eq!(reply, rtu_frame(1, VOLTS_REPLY));
    assert_no_findings(&sim);
}

#[test]
fn back_to_back() {
    let sim = example("back-to-back");
    let mut client = Client::new(&sim, Link::Pty);
    // A busy machine may make the pause for us, so ask until one request is in time to be lost.
    eventually("a lost request", || {
        client.send(1, VOLTS);
        let is_answered =
            client.has_input_within(Duration::from_millis(300)) || sim.findings().is_empty();
        if is_answered {
            client.receive(1, VOLTS);
        }
        (!is_answered).then_some(())
    });
    assert_eq!(client.float(1, 4, 0), 230.0);
    assert_eq!(found(&sim), [(FindingKind::RestPeriod, 1)]);
    assert_eq!(sim.findings()[0].remedy, "wait 150 ms after its own reply");
}

#[test]
fn short_read_limit() {
    let sim = example("short-read-limit");
    let mut client = Client::new(&sim, Link::RtuTcp);
    assert_eq!(client.read(1, 4, 0, 50).unwrap().len(), 50);
    assert_eq!([51, 80].map(|count| client.read(1, 4, 0, count)), [Err(2), Err(2)]);
    assert_eq!(found(&sim), [(FindingKind::TooManyRegisters, 2)]);
    assert_eq!(sim.findings()[0].remedy, "split it into reads of at most 50");
}

#[test]
fn counter_reads_zero() {
    let sim = example("counter-reads-zero");
    let mut client = Client::new(&sim, Link::Tcp);
    let readings = [0; 6].map(|_| client.float(1, 4, 0x48).floor());
    assert_eq!(readings, [12345.0, 12345.0, 12345.0, 12345.0, 0.0, 12345.0]);
    assert_no_findings(&sim);
}
