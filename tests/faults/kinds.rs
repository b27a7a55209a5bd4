//! Each kind of fault, byte for byte.

use std::io::Read;
use std::time::{Duration, Instant};

use metersim::{Simulator, json};
use serde_json::Value;

use crate::support::*;
use crate::{VOLTS, VOLTS_REPLY, assert_no_findings, start, steady};

const RTU_LINKS: [Link; 2] = [Link::Pty, Link::RtuTcp];
const IMPORTED: u16 = 0x48;

/// The `length` bytes that one hit makes of a read. The next read is untouched, so they are all.
fn bytes_after(sim: &Simulator, link: Link, mut fault: Value, length: usize) -> Vec<u8> {
    fault["times"] = json!(1);
    sim.add_fault(fault).unwrap();
    let mut client = Client::new(sim, link);
    client.send(1, VOLTS);
    let bytes = client.receive_bytes(length);
    assert_eq!(client.ask(1, VOLTS).unwrap(), VOLTS_REPLY);
    assert_no_findings(sim);
    bytes
}

#[test]
fn faults_on_an_rtu_reply() {
    let (request, reply) = (rtu_frame(1, VOLTS), rtu_frame(1, VOLTS_REPLY));
    for link in RTU_LINKS {
        for (fault, expected) in [
            (json!({"kind": "silence"}), vec![]),
            (json!({"kind": "exception"}), rtu_frame(1, &[0x84, 4])),
            (json!({"kind": "exception", "code": 6}), rtu_frame(1, &[0x84, 6])),
            (json!({"kind": "truncate"}), reply[..4].to_vec()),
            (json!({"kind": "truncate", "keep": 7}), reply[..7].to_vec()),
            (json!({"kind": "truncate", "keep": 500}), reply[..8].to_vec()),
            (json!({"kind": "noise"}), [&[0], &reply[..]].concat()),
            (
                json!({"kind": "noise", "bytes": [255, 13], "position": "after"}),
                [&reply[..], &[255, 13]].concat(),
            ),
            (json!({"kind": "echo"}), [&request[..], &reply].concat()),
            (json!({"kind": "duplicate"}), reply.repeat(2)),
            (json!({"kind": "wrong_unit"}), rtu_frame(2, VOLTS_REPLY)),
            (json!({"kind": "wrong_unit", "unit": 99}), rtu_frame(99, VOLTS_REPLY)),
        ] {
            let bytes = bytes_after(&start(&["hiq-pm1"]), link, fault.clone(), expected.len());
            assert_eq!(bytes, expected, "{link:?} {fault}");
        }
    }
}

#[test]
fn faults_on_a_modbus_tcp_reply() {
    let (sim, reply) = (start(&["hiq-pm1"]), tcp_frame(1, 1, VOLTS_REPLY));
    let no_response = tcp_frame(1, 1, &[0x84, 0x0B]);
    for (fault, expected) in [
        (json!({"kind": "silence"}), no_response.clone()),
        (json!({"kind": "bad_crc"}), no_response.clone()),
        (json!({"kind": "bit_flip"}), no_response),
        (json!({"kind": "exception", "code": 10}), tcp_frame(1, 1, &[0x84, 10])),
        (json!({"kind": "truncate"}), reply[..6].to_vec()),
        (json!({"kind": "duplicate"}), reply.repeat(2)),
        (json!({"kind": "wrong_unit"}), tcp_frame(1, 2, VOLTS_REPLY)),
        (json!({"kind": "wrong_transaction"}), tcp_frame(0x4001, 1, VOLTS_REPLY)),
    ] {
        assert_eq!(
            bytes_after(&sim, Link::Tcp, fault.clone(), expected.len()),
            expected,
            "{fault}"
        );
    }
}

#[test]
fn bad_crc_spoils_only_the_checksum() {
    for link in RTU_LINKS {
        let bytes = bytes_after(&start(&["hiq-pm1"]), link, json!({"kind": "bad_crc"}), 9);
        assert_eq!(bytes[..7], rtu_frame(1, VOLTS_REPLY)[..7]);
        assert_ne!(bytes[7..], crc(&bytes[..7]));
    }
}

#[test]
fn bit_flip_changes_one_bit_anywhere_in_the_frame() {
    let (sim, reply) = (start(&["hiq-pm1"]), rtu_frame(1, VOLTS_REPLY));
    sim.add_fault(json!({"kind": "bit_flip"})).unwrap();
    let (mut client, mut was_hit) = (Client::new(&sim, Link::Pty), [false; 9]);
    for _ in 0..100 {
        client.send(1, VOLTS);
        let flips = Vec::from_iter(client.receive_bytes(9).iter().zip(&reply).map(|(a, b)| a ^ b));
        assert_eq!(flips.iter().map(|byte| byte.count_ones()).sum::<u32>(), 1);
        was_hit[flips.iter().position(|&byte| byte != 0).unwrap()] = true;
    }
    assert_eq!(was_hit, [true; 9]);
}

#[test]
fn delay_and_split_hold_back_a_sound_reply() {
    let sim = start(&["hiq-pm1"]);
    for link in Link::ALL {
        let mut client = Client::new(&sim, link);
        for kind in ["delay", "split"] {
            sim.add_fault(json!({"kind": kind, "delay": "80ms", "times": 1})).unwrap();
            let sent = Instant::now();
            assert_eq!(client.ask(1, VOLTS).unwrap(), VOLTS_REPLY);
            assert!(sent.elapsed() >= Duration::from_millis(80));
        }
        sim.add_fault(json!({"kind": "split", "keep": 3, "delay": "1m", "times": 1})).unwrap();
        client.send(1, VOLTS);
        client.receive_bytes(3);
        assert!(!client.has_input_within(Duration::from_millis(20)));
    }
}

#[test]
fn disconnect_closes_that_connection_alone() {
    let sim = start(&["hiq-pm1"]);
    for link in [Link::Tcp, Link::RtuTcp] {
        let (mut client, mut other) = (Client::new(&sim, link), Client::new(&sim, link));
        sim.add_fault(json!({"kind": "disconnect", "times": 1})).unwrap();
        client.send(1, VOLTS);
        assert!(client.has_input_within(PATIENCE));
        assert_eq!(client.stream.read(&mut [0]).unwrap(), 0);
        assert_eq!(other.ask(1, VOLTS).unwrap(), VOLTS_REPLY);
    }
}

#[test]
fn a_write_is_carried_out_if_the_fault_hits_the_reply_but_not_the_request() {
    for (kind, period) in [("silence", 60.0), ("exception", 60.0), ("bad_crc", 15.0)] {
        let sim = start(&["hiq-pm3"]);
        sim.add_fault(json!({"kind": kind, "times": 1})).unwrap();
        let mut client = Client::new(&sim, Link::Tcp);
        assert!(client.write_float(1, 2, 15.0).is_err());
        assert_eq!(client.float(1, 3, 2), period, "{kind}");
    }
}

#[test]
fn faults_combine_on_one_reply() {
    let sim = start(&["hiq-pm1"]);
    for fault in [
        json!({"kind": "noise", "bytes": [9], "position": "after", "times": 1}),
        json!({"kind": "exception", "times": 1}),
        json!({"kind": "noise", "times": 1}),
    ] {
        sim.add_fault(fault).unwrap();
    }
    let expected = [&[0], &rtu_frame(2, &[0x84, 4])[..], &[9]].concat();
    assert_eq!(bytes_after(&sim, Link::Pty, json!({"kind": "wrong_unit"}), 7), expected);
}

#[test]
fn only_the_first_noise_on_each_side_of_a_reply_acts() {
    let sim = start(&["hiq-pm1"]);
    for (byte, position) in [(7, "before"), (8, "after"), (9, "before")] {
        let fault = json!({"kind": "noise", "bytes": [byte], "position": position, "times": 1});
        sim.add_fault(fault).unwrap();
    }
    let last = json!({"kind": "noise", "bytes": [10], "position": "after"});
    let expected = [&[7], &rtu_frame(1, VOLTS_REPLY)[..], &[8]].concat();
    assert_eq!(bytes_after(&sim, Link::Pty, last, expected.len()), expected);
}

fn hours(count: u64) -> Duration {
    Duration::from_secs(3600 * count)
}

#[test]
fn freeze_holds_the_readings_while_the_meter_counts_on_and_takes_settings() {
    let sim = start(&["hiq-pm3"]);
    let mut client = Client::new(&sim, Link::Pty);
    sim.advance(hours(1)).unwrap();
    let fault = sim.add_fault(json!({"kind": "freeze"})).unwrap();
    sim.set_load("hiq-pm3-1", json!({"voltage": 200, "current": 5})).unwrap();
    sim.advance(hours(1)).unwrap();
    assert_eq!(client.float(1, 4, 0), 230.0);
    assert_near(client.float(1, 4, IMPORTED), 6.9, 1e-6);
    client.write_float(1, 2, 15.0).unwrap();
    assert_eq!(client.float(1, 3, 2), 15.0);

    sim.remove_fault(fault.id).unwrap();
    assert_eq!(client.float(1, 4, 0), 200.0);
    assert_near(client.float(1, 4, IMPORTED), 9.9, 1e-6);
}

#[test]
fn nan_hits_float_readings_in_its_range_and_in_the_meters_word_order() {
    let sim = start(&["hiq-pm3", "veris-h8035"]);
    let mut client = Client::new(&sim, Link::Tcp);
    sim.add_fault(json!({"kind": "nan", "address": [2, 3]})).unwrap();
    let volts = floats(&client.read(1, 4, 0, 6).unwrap());
    assert!(volts[0] == 230.0 && volts[1].is_nan() && volts[2] == 230.0, "{volts:?}");
    assert_eq!(client.float(1, 3, 2), 60.0, "a setting is no reading");
    assert_eq!(client.read(2, 3, 2, 1).unwrap(), [1725], "6.9 kW, an integer in 250ths");

    client.write(1, 0x28, &[0xD000, 0x4505]).unwrap(); // 2141.0, low word first
    let words = client.read(1, 4, 2, 2).unwrap();
    assert!(floats(&[words[1], words[0]])[0].is_nan());
}

#[test]
fn a_counter_glitch_is_one_reading_and_the_true_count_goes_on() {
    let sim = steady(&["hiq-pm3", "veris-h8035"]).start().unwrap();
    let mut client = Client::new(&sim, Link::RtuTcp);
    sim.advance(hours(10)).unwrap();
    for (fault, glitch) in [
        (json!({"kind": "counter_glitch"}), 0.0),
        (json!({"kind": "counter_glitch", "by": 9}), 60.0),
    ] {
        sim.add_fault(fault).unwrap();
        assert_eq!(
            client.float(1, 4, 0),
            230.0,
            "this read has no counter, and does not use it up"
        );
        assert_near(client.float(1, 4, IMPORTED), glitch, 1e-6);
        assert_near(client.float(1, 4, IMPORTED), 69.0, 1e-6);
    }
    // The integer counter is in 128ths of a kWh, low word first.
    let count = client.read(2, 3, 0, 2).unwrap()[0];
    sim.add_fault(json!({"kind": "counter_glitch", "by": 1})).unwrap();
    assert_eq!(client.read(2, 3, 0, 2).unwrap(), [count - 128, 0]);
    assert_eq!(client.read(2, 3, 0, 2).unwrap(), [count, 0]);
}
