//! Every frame that a manual prints, byte for byte.

use metersim::{Pin, json};

use crate::rig::*;
use crate::support::{Link, crc, hex, rtu_frame, tcp_frame};

const READ_VOLTS: &str = "01 04 00 00 00 02 71 CB";
const VOLTS_REPLY: &str = "01 04 04 43 66 33 34 1B 38";
const READ_DEMAND_TIME: &str = "01 03 00 00 00 02 C4 0B";
const ONE_REPLY: &str = "01 03 04 3F 80 00 00 F7 CF";
const WRITE_DEMAND_PERIOD: &str = "01 10 00 02 00 02 04 42 70 00 00 67 D5";
const WRITE_REPLY: &str = "01 10 00 02 00 02 E0 08";
const ILLEGAL_FUNCTION_REPLY: &str = "01 90 01 8D C0";
const ECHO: &str = "01 08 00 00 AA 55 5E 94";

/// Modbus TCP carries the same unit and PDU, with a header in place of the CRC.
#[track_caller]
fn exchange_bytes(rig: &mut Rig, request: &[u8], reply: &[u8]) {
    let link = rig.client.link;
    let on_wire = |frame: &[u8]| match link {
        Link::Tcp => tcp_frame(0x1234, frame[0], &frame[1..frame.len() - 2]),
        _ => frame.to_vec(),
    };
    rig.client.send_bytes(&on_wire(request));
    assert_eq!(rig.client.receive_bytes(on_wire(reply).len()), on_wire(reply));
}

#[track_caller]
fn exchange(rig: &mut Rig, request: &str, reply: &str) {
    exchange_bytes(rig, &hex(request), &hex(reply));
}

/// Sends a frame whose CRC is wrong, where the link has one, and returns the frame put right.
#[track_caller]
fn send_misprint(rig: &mut Rig, printed: &str) -> Vec<u8> {
    let printed = hex(printed);
    let (body, check) = printed.split_at(printed.len() - 2);
    assert_ne!(check, crc(body));
    if rig.client.link != Link::Tcp {
        rig.client.send_bytes(&printed);
        assert!(!rig.client.has_input_within(std::time::Duration::from_millis(100)));
    }
    rtu_frame(body[0], &body[1..])
}

#[test]
fn volts_1_reads_as_printed_once_its_words_are_pinned() {
    each(&FLOAT_METERS, |rig| {
        rig.load(json!({"voltage": 230.2}));
        // The float nearest to 230.2 ends in 33, where the manuals print 34.
        exchange_bytes(rig, &hex(READ_VOLTS), &rtu_frame(1, &hex("04 04 43 66 33 33")));
        rig.sim.pin(METER, "voltage_l1", Pin::Words(vec![0x4366, 0x3334])).unwrap();
        exchange(rig, READ_VOLTS, VOLTS_REPLY);
    });
}

#[test]
fn the_worked_float_240_5_is_43708000() {
    each(&FLOAT_METERS, |rig| {
        rig.load(json!({"voltage": 240.5}));
        assert_eq!(rig.read(4, 0, 2), Ok(vec![0x4370, 0x8000]));
    });
}

#[test]
fn the_worked_requests_for_amps_1_and_2_read_those_currents() {
    each(&[PM3, SL1, AP15], |rig| {
        rig.load(json!({"current": [11, 22, 33]}));
        assert_eq!([rig.input(6), rig.input(8)], [11.0, 22.0]);
    });
}

#[test]
fn demand_time_reads_1_after_a_minute_and_writing_the_period_resets_it() {
    each(&[PM3, SL1], |rig| {
        rig.wait(60);
        exchange(rig, READ_DEMAND_TIME, ONE_REPLY);
        exchange(rig, WRITE_DEMAND_PERIOD, WRITE_REPLY);
        assert_eq!([rig.holding(0), rig.holding(2)], [0.0, 60.0]);
    });
}

#[test]
fn diagnostics_echo_aa55() {
    each(&FLOAT_METERS, |rig| exchange(rig, ECHO, ECHO));
}

#[test]
fn a_write_that_is_not_allowed_gets_the_printed_exception() {
    each(&[AP15], |rig| exchange(rig, WRITE_DEMAND_PERIOD, ILLEGAL_FUNCTION_REPLY));
    for (profile, protected) in [(PM3, "0A"), (SL1, "3A")] {
        let request = rtu_frame(1, &hex(&format!("10 00 {protected} 00 02 04 3F 80 00 00")));
        each(&[profile], |rig| exchange_bytes(rig, &request, &hex(ILLEGAL_FUNCTION_REPLY)));
    }
}

#[test]
fn the_pm1_network_node_read_is_misprinted() {
    each(&[PM1], |rig| {
        send_misprint(rig, "01 03 00 00 00 14 C4 0B");
        // What was meant: two registers at 0x14.
        exchange_bytes(rig, &rtu_frame(1, &hex("03 00 14 00 02")), &hex(ONE_REPLY));
    });
}

#[test]
fn the_pm1_network_node_write_is_misprinted() {
    each(&[PM1], |rig| {
        let corrected = send_misprint(rig, "01 10 00 14 00 02 04 42 70 00 00 67 D5");
        assert_eq!(rig.holding(0x14), 1.0);
        // The printed reply's CRC, E0 08, is copied from another frame too.
        exchange_bytes(rig, &corrected, &rtu_frame(1, &hex("10 00 14 00 02")));
        assert_eq!(rig.client.float(60, 3, 0x14), 60.0);
    });
}

#[test]
fn the_ap15_write_enable_is_misprinted() {
    each(&[AP15], |rig| {
        let corrected = send_misprint(rig, "01 10 02 00 00 02 04 00 00 00 A5 67 D5");
        exchange(rig, WRITE_DEMAND_PERIOD, ILLEGAL_FUNCTION_REPLY);
        exchange_bytes(rig, &corrected, &rtu_frame(1, &hex("10 02 00 00 02")));
        // The reply printed with it belongs to this request.
        exchange(rig, WRITE_DEMAND_PERIOD, WRITE_REPLY);
    });
}

#[test]
fn veris_floats_and_exceptions_have_the_bytes_described() {
    each(&[H8036], |rig| {
        rig.load(json!({"voltage": 478.21, "current": 10}));
        rig.wait(60);
        assert_eq!(rig.read(3, address(40293), 2), Ok(vec![0x43EF, 0x1AE1]));
        assert_eq!(rig.read(3, address(40267), 2), Ok(vec![0x3F80, 0x0000]));
        exchange_bytes(rig, &rtu_frame(1, &hex("03 00 1B 00 01")), &rtu_frame(1, &hex("83 02")));
        // All 52 points make a reply of 109 bytes, with the unit and CRC.
        assert_eq!(rig.ask(&hex("03 01 02 00 34")).unwrap().len() + 3, 109);
    });
}
