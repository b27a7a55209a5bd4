//! Who hears a request: line settings, broadcasts, and meters that share an address.

use super::rig::*;
use crate::line::Parity;

const WRITE_ENABLE: [u8; 4] = [0, 0, 0, 5];
const DEMAND_PERIOD: u16 = 2;

#[test]
fn the_wrong_baud_rate_gets_silence_in_every_timing_and_is_one_finding() {
    for timing in [INSTANT, REAL, WORST] {
        for endpoint in [Endpoint::Pty, Endpoint::Rfc2217] {
            let mut rig = Rig::new(timing, &["hiq-pm1@1-2"]);
            let port = rig.open(endpoint);
            rig.set_baud(port, 19_200);
            for (unit, pdu) in [(1, VOLTS), (2, VOLTS), (9, VOLTS), (0, &write_float(2, 5.0))] {
                assert!(rig.ask(port, &rtu(unit, pdu)).bytes.is_empty());
                rig.wait(500.0);
            }
            rig.set_baud(port, 9600);
            assert_eq!(rig.ask(port, &rtu(1, VOLTS)).bytes, rtu(1, VOLTS_REPLY));
            assert_eq!(rig.findings(), [(Kind::WrongBaud, 4)]);
            assert_eq!(
                rig.only_finding().to_string(),
                "unit 1: the request was sent at 19200 baud, but the meter listens at 9600 baud; \
                 open the port at 9600 baud"
            );
        }
    }
}

#[test]
fn a_new_baud_rate_applies_after_the_reply_and_to_that_meter_alone() {
    let mut rig = Rig::new(WORST, &["hiq-pm3@1-2"]);
    let port = rig.open(Endpoint::Pty);
    assert_at(rig.ask(port, &rtu(1, &write_float(0x1C, 3.0))).end(), 21.0 * CHAR + 60.0);
    for (baud, unit, took) in [
        (9600, 1, None),
        (9600, 2, Some(17.0 * CHAR)),
        (19_200, 1, Some(8.5 * CHAR)),
        (19_200, 2, None),
    ] {
        rig.wait(100.0);
        rig.set_baud(port, baud);
        let (sent, reply) = (rig.time(), rig.ask(port, &rtu(unit, VOLTS)));
        match took {
            Some(took) => assert_at(reply.end(), sent + took + 60.0),
            None => assert!(reply.bytes.is_empty()),
        }
    }
}

#[test]
fn parity_is_judged_over_rfc_2217_but_not_on_a_pty() {
    let mut rig = Rig::new("timing = 'instant'\nparity = 'even'", &["hiq-pm1"]);
    for (endpoint, answered) in [(Endpoint::Pty, true), (Endpoint::Rfc2217, false)] {
        let port = rig.open(endpoint);
        rig.port(port).line.parity = Some(Parity::None);
        assert_eq!(!rig.ask(port, &rtu(1, VOLTS)).bytes.is_empty(), answered);
    }
    assert_eq!(
        rig.only_finding().to_string(),
        "unit 1: the request was sent as 8N1, but the meter's parity setting is 8E1; \
         open the port at 8E1"
    );
}

fn demand_period(rig: &mut Rig, unit: u8) -> f32 {
    rig.wait(200.0);
    let port = rig.open(Endpoint::Tcp);
    let reply = rig.ask(port, &tcp(1, unit, &read(3, DEMAND_PERIOD, 2)));
    f32::from_be_bytes(reply.bytes[9..].try_into().unwrap())
}

#[test]
fn a_broadcast_is_applied_by_the_meters_that_take_one_and_answered_by_none() {
    for timing in [INSTANT, REAL] {
        let start = Rig::new(timing, &["sifam-ap15@1-2", "hiq-pm3@3"]);
        for endpoint in [Endpoint::Pty, Endpoint::Tcp] {
            let mut rig = start.fresh();
            let port = rig.open(endpoint);
            for pdu in [write(0x200, &WRITE_ENABLE), write_float(DEMAND_PERIOD, 15.0)] {
                assert!(rig.ask(port, &framed(endpoint, 1, 0, &pdu)).bytes.is_empty());
                rig.wait(100.0);
            }
            assert_eq!([1, 2, 3].map(|unit| demand_period(&mut rig, unit)), [15.0, 15.0, 60.0]);
            assert_eq!(rig.findings(), []);
        }
    }
}

#[test]
fn a_resting_meter_misses_a_broadcast_unless_the_gateway_sends_it() {
    let start = Rig::new(REAL, &["sifam-ap15", "hiq-pm1"]);
    for (endpoint, period, findings) in
        [(Endpoint::Pty, 60.0, &[(Kind::RestPeriod, 1)][..]), (Endpoint::Tcp, 15.0, &[])]
    {
        let mut rig = start.fresh();
        let port = rig.open(endpoint);
        rig.ask(port, &framed(endpoint, 1, 1, &write(0x200, &WRITE_ENABLE)));
        rig.ask(port, &framed(endpoint, 2, 0, &write_float(DEMAND_PERIOD, 15.0)));
        assert_eq!(demand_period(&mut rig, 1), period);
        assert_eq!(rig.findings(), findings);
    }
}

#[test]
fn units_0_and_255_reach_a_lone_meter_through_the_gateway_only() {
    let (mut lone, mut pair) = (Rig::new(REAL, &["hiq-pm1@7"]), Rig::new(REAL, &["hiq-pm1@7-8"]));
    for unit in [0, 255] {
        let port = lone.open(Endpoint::Tcp);
        assert_eq!(lone.ask(port, &tcp(1, unit, VOLTS)).bytes, tcp(1, unit, VOLTS_REPLY));
        let port = lone.open(Endpoint::RtuTcp);
        assert!(lone.ask(port, &rtu(unit, VOLTS)).bytes.is_empty());
        let port = pair.open(Endpoint::Tcp);
        assert_eq!(pair.ask(port, &tcp(1, unit, VOLTS)).bytes, tcp(1, unit, &[0x84, 0x0B]));
    }
}

#[test]
fn two_meters_at_one_address_garble_each_others_replies() {
    for timing in [INSTANT, REAL] {
        let mut rig = Rig::new(timing, &["hiq-pm1@1-2"]);
        let (port, gateway) = (rig.open(Endpoint::Pty), rig.open(Endpoint::Tcp));
        let moved = rig.ask(port, &rtu(2, &write_float(0x14, 1.0)));
        assert_eq!(moved.bytes, rtu(2, &read(16, 0x14, 2)));
        let garbled = rig.ask(port, &rtu(1, VOLTS)).bytes;
        assert_ne!(garbled, rtu(1, &garbled[1..7]), "its checksum must fail");
        assert_eq!(rig.ask(gateway, &tcp(1, 1, VOLTS)).bytes, tcp(1, 1, &[0x84, 0x0B]));
        assert_eq!(rig.findings(), [(Kind::DuplicateUnit, 2)]);
        // Both act on a write, so one address cannot part them again.
        rig.ask(port, &rtu(1, &write_float(0x14, 5.0)));
        assert_eq!(rig.bus.slaves.units(), [5]);
    }
}
