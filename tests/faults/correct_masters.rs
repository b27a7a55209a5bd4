//! A master that does as the manuals say draws no finding.

use std::thread;
use std::time::Duration;

use metersim::{Power, Timing, json};

use crate::support::*;
use crate::{VOLTS, VOLTS_REPLY, assert_no_findings, start, steady};

const SIX: &[&str] =
    &["hiq-pm3", "hiq-pm1", "crompton-sl1", "sifam-ap15", "veris-h8035", "veris-h8036"];

fn poll_all(client: &mut Client, pause: Duration) {
    for (unit, function, start) in
        [(1, 4, 0), (2, 4, 0), (3, 4, 0), (4, 4, 0), (5, 3, 258), (6, 3, 258)]
    {
        for _ in 0..2 {
            client.read(unit, function, start, 4).unwrap();
            thread::sleep(if matches!(unit, 1 | 3 | 4) { pause } else { Duration::ZERO });
        }
    }
}

#[test]
fn three_masters_share_a_line_in_real_timing_and_the_gateways_needs_no_pauses() {
    let sim = steady(SIX).timing(Timing::Real).start().unwrap();
    thread::scope(|scope| {
        for (link, pause) in [(Link::Pty, 150), (Link::RtuTcp, 150), (Link::Tcp, 0)] {
            let mut client = Client::new(&sim, link);
            scope.spawn(move || poll_all(&mut client, Duration::from_millis(pause)));
        }
    });
    assert_eq!(sim.buses()[0].stats.replies, 36);
    assert_no_findings(&sim);
}

#[test]
fn every_right_way_to_read_a_veris_meter() {
    for round in [
        &[(258, 52)][..],
        &[(260, 2), (258, 2)],
        &[(256, 2), (258, 2)],
        &[(258, 1), (259, 1), (260, 1), (261, 1)],
        &[(259, 1), (258, 1), (261, 1), (260, 1)],
        &[(258, 1), (2, 1), (259, 1), (260, 2)],
        &[(0, 27)],
        &[(0, 1), (1, 1), (2, 1)],
    ] {
        let sim = start(&["veris-h8036"]);
        let mut client = Client::new(&sim, Link::Pty);
        for &(start, count) in round.iter().cycle().take(3 * round.len()) {
            client.read(1, 3, start, count).unwrap();
            sim.advance(Duration::from_secs(1)).unwrap();
        }
        assert_no_findings(&sim);
    }
}

#[test]
fn one_float_may_be_polled_alone_on_firmware_that_lets_it_expire() {
    let sim = start(&["veris-h8035,float_timeout=1s"]);
    let mut client = Client::new(&sim, Link::Pty);
    for _ in 0..3 {
        assert_near(client.float(1, 3, 260), 6.9, 1e-6);
        sim.advance(Duration::from_secs(1)).unwrap();
    }
    assert_no_findings(&sim);
}

#[test]
fn commissioning_by_the_book() {
    let sim = start(SIX);
    let mut client = Client::new(&sim, Link::RtuTcp);
    client.write_float(1, 0x18, 1000.0).unwrap();
    client.write_float(1, 0x3E, 20.0).unwrap();
    client.write(1, 0xF010, &[3]).unwrap();
    client.write_float(1, 0x14, 30.0).unwrap();
    client.ask(30, &read_pdu(8, 0, 0xAA55)).unwrap();
    client.send(0, &write_pdu(0x200, &[0, 5]));
    client.write_float(4, 2, 15.0).unwrap();
    for pdu in [vec![17], read_pdu(6, 0, 0), read_pdu(6, 1, 0)] {
        client.ask(5, &pdu).unwrap();
    }
    assert_no_findings(&sim);
}

#[test]
fn a_meter_without_power_is_not_the_masters_fault() {
    let sim = start(&["hiq-pm1"]);
    sim.power("hiq-pm1-1", Power::Off).unwrap();
    Client::new(&sim, Link::Tcp).expect_silence(1, VOLTS);
    assert_no_findings(&sim);
}

#[test]
fn nor_is_retrying_at_once_after_a_fault_in_real_timing() {
    let sim = steady(&["hiq-pm3"]).timing(Timing::Real).start().unwrap();
    for link in [Link::Pty, Link::RtuTcp] {
        let mut client = Client::new(&sim, link);
        for (kind, length) in [("bad_crc", 9), ("exception", 5), ("truncate", 4)] {
            sim.add_fault(json!({"kind": kind, "times": 1})).unwrap();
            client.send(1, VOLTS);
            client.receive_bytes(length);
            thread::sleep(Duration::from_millis(10));
            assert_eq!(client.ask(1, VOLTS).unwrap(), VOLTS_REPLY);
            thread::sleep(Duration::from_millis(60));
        }
    }
    assert_no_findings(&sim);
}
