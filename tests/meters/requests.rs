//! Which requests the meters answer, and which exception each mistake gets.

use std::time::Duration;

use metersim::json;

use crate::rig::*;
use crate::support::{Link, float_words, floats, hex, read_pdu, rtu_frame, write_pdu};

const LIMITS: [(&str, u16); 4] = [(PM3, 60), (SL1, 80), (PM1, 80), (AP15, 124)];

/// A setting that needs no password, its default, and another value that it takes.
fn plain_setting(rig: &Rig) -> (u16, f32, f32) {
    match rig.profile {
        SL1 => (0x0002, 30.0, 15.0),
        PM1 => (0x000C, 100.0, 60.0),
        _ => (0x000C, 200.0, 60.0),
    }
}

#[test]
fn a_bad_crc_or_another_unit_gets_silence() {
    each(&[PM3, SL1, PM1, AP15, H8035, H8036], |rig| {
        let request = read_pdu(3, if rig.profile.starts_with("veris") { 0 } else { 0x14 }, 2);
        rig.client.expect_silence(2, &request);
        if rig.client.link != Link::Tcp {
            let mut frame = rtu_frame(1, &request);
            frame[7] ^= 1;
            rig.client.send_bytes(&frame);
            assert!(!rig.client.has_input_within(Duration::from_millis(50)));
        }
        assert_eq!(rig.ask(&request).unwrap()[..2], [3, 4]);
    });
}

#[test]
fn float_meters_refuse_every_function_but_03_04_08_and_16() {
    let others = [
        "01 00 00 00 01",
        "02 00 00 00 01",
        "05 00 00 FF 00",
        "06 00 0C 00 3C",
        "06 F0 10 00 00",
        "07",
        "0B",
        "0C",
        "0F 00 00 00 01 01 01",
        "11",
        "16 00 00 00 00 00 00",
        "17 00 00 00 02 00 02 00 01 02 00 00",
        "18 00 00",
        "2B 0E 01 00",
        "41",
    ];
    each(&FLOAT_METERS, |rig| {
        rig.enable_writes();
        for request in others {
            assert_eq!(rig.ask(&hex(request)), Err(1), "{request}");
        }
    });
}

#[test]
fn diagnostics_need_sub_function_0_and_two_bytes() {
    each(&FLOAT_METERS, |rig| {
        assert_eq!(rig.ask(&hex("08 00 00 12 34")), Ok(hex("08 00 00 12 34")));
        for (request, code) in [
            ("08 00 01 00 00", 1),
            ("08 01 00 AA 55", 1),
            ("08 00 00", 3),
            ("08 00 00 AA", 3),
            ("08 00 00 AA 55 AA 55", 3),
        ] {
            assert_eq!(rig.ask(&hex(request)), Err(code), "{request}");
        }
    });
}

#[test]
fn a_count_of_0_or_over_125_gets_03_before_any_other_check() {
    each(&FLOAT_METERS, |rig| {
        for function in [3, 4] {
            for (start, count) in [(0, 0), (0, 126), (1, 127), (0x7001, 0), (0, 248), (0, 0xFFFF)] {
                assert_eq!(rig.read(function, start, count), Err(3), "{count} from {start}");
            }
        }
    });
}

#[test]
fn a_read_of_one_register_gets_the_meters_placeholder_at_any_address() {
    for (profile, answer) in
        [(PM3, Ok(vec![0])), (SL1, Ok(vec![2287])), (PM1, Err(2)), (AP15, Ok(vec![0]))]
    {
        each(&[profile], |rig| {
            for function in [3, 4] {
                for start in [0, 1, 0x14, 0x15, 0x7000, 0xF010, 0xF100, 0xFC00, 0xFFFF] {
                    assert_eq!(rig.read(function, start, 1), answer, "{start:#06X}");
                }
            }
        });
    }
}

#[test]
fn a_two_byte_parameter_is_read_and_written_with_a_count_of_1() {
    each(&[PM1], |rig| {
        assert_eq!(rig.read(3, 0xF920, 1), Ok(vec![2]));
        assert_eq!(rig.write(0xF920, &[3]), Ok(()));
        assert_eq!(rig.read(3, 0xF920, 2), Ok(vec![3, 0]));
        assert_eq!(rig.write(0xF920, &[1, 0]), Err(2));
        assert_eq!(rig.write_single(0xF920, 1), Err(1));
        assert_eq!(rig.read(3, 0xF920, 1), Ok(vec![3]));
    });
}

#[test]
fn a_read_past_the_meters_limit_gets_02() {
    for (profile, limit) in LIMITS {
        each(&[profile], |rig| {
            for function in [3, 4] {
                assert_eq!(rig.read(function, 0, limit).unwrap().len(), usize::from(limit));
                assert_eq!(rig.read(function, 0, (limit + 2).min(125)), Err(2));
            }
        });
    }
}

#[test]
fn the_option_max_registers_moves_the_limit() {
    for limit in [50, 100] {
        each_with(&FLOAT_METERS, &format!("options.max_registers = {limit}"), |rig| {
            assert!(rig.read(4, 0, limit).is_ok());
            assert_eq!(rig.read(4, 0, limit + 2), Err(2));
        });
    }
}

#[test]
fn an_odd_start_or_count_gets_02() {
    each(&FLOAT_METERS, |rig| {
        for function in [3, 4] {
            for (start, count) in [(0x13, 2), (0x12, 3), (0x13, 3), (0x0B, 20)] {
                assert_eq!(rig.read(function, start, count), Err(2), "{count} from {start}");
            }
        }
    });
}

#[test]
fn gaps_read_zero_only_beside_a_readable_register() {
    each(&FLOAT_METERS, |rig| {
        assert_eq!(rig.read(4, 0x44, 2), Err(2));
        assert_eq!(floats(&rig.read(4, 0x44, 4).unwrap()), [0.0, 50.0]);
        assert_eq!(rig.read(3, 0x1A, 2), Err(2));
        assert_eq!(floats(&rig.read(3, 0x1A, 4).unwrap()), [0.0, 2.0]);
        // Where there is a register here, it is write-only.
        assert_eq!(rig.read(3, 0xF010, 2), Err(2));
        assert_eq!(rig.read(3, 0xFFFE, 4), Err(2));
    });
}

#[test]
fn a_write_carries_exactly_one_whole_parameter() {
    each(&FLOAT_METERS, |rig| {
        rig.unlock();
        let (at, default, other) = plain_setting(rig);
        let [high, low] = float_words(other);
        assert_eq!(rig.write(at, &[high]), Err(2));
        assert_eq!(rig.write(at + 1, &[low]), Err(2));
        assert_eq!(rig.write(at + 1, &[high, low]), Err(2));
        assert_eq!(rig.write(at, &[high, low, 0]), Err(2));
        // Parity and address are neighbours, and both values are good.
        assert_eq!(rig.write(0x12, &[float_words(0.0), float_words(7.0)].concat()), Err(2));
        assert_eq!(rig.set(0x1A, 0.0), Err(2));
        assert_eq!([rig.holding(at), rig.holding(0x14)], [default, 1.0]);
        assert_eq!(rig.set(at, other), Ok(()));
        assert_eq!(rig.holding(at), other);
    });
}

#[test]
fn a_write_whose_byte_count_disagrees_with_its_count_gets_03() {
    each(&FLOAT_METERS, |rig| {
        rig.enable_writes();
        let mut request = write_pdu(0x14, &float_words(7.0));
        request[4] = 1;
        assert_eq!(rig.ask(&request), Err(3));
        assert_eq!(rig.holding(0x14), 1.0);
    });
}

#[test]
fn a_setting_that_cannot_be_stored_gets_the_failure_exception() {
    for (profile, code) in [(PM3, 5), (SL1, 4), (PM1, 4), (AP15, 4)] {
        for link in Link::ALL {
            let folder = tempfile::tempdir().unwrap();
            let state = folder.path().join("state");
            let rig = &mut Rig::start(profile, scenario(profile, "").state(&state), link);
            rig.enable_writes();
            std::fs::rename(&state, folder.path().join("moved")).unwrap();
            std::fs::write(&state, "no longer a folder").unwrap();
            let (at, default, other) = plain_setting(rig);
            assert_eq!(rig.set(at, other), Err(code));
            assert_eq!(rig.holding(at), default);
        }
    }
}

#[test]
fn float_meters_refresh_once_a_second() {
    each(&FLOAT_METERS, |rig| {
        rig.load(json!({"voltage": {"wave": "ramp", "from": 200, "to": 300, "over": "100s"}}));
        rig.wait_millis(999);
        assert_eq!(rig.input(0), 200.0);
        rig.wait_millis(1);
        assert_eq!(rig.input(0), 201.0);
    });
}

/// A meter remembers how it answered only so many blocks.
#[test]
fn every_block_of_a_long_cycle_gets_its_own_words() {
    each(&[PM3], |rig| {
        let all = rig.read(4, 0, 40).unwrap();
        let blocks = (0..36).step_by(2).flat_map(|start| [(start, 2), (start, 4)]);
        for (start, count) in blocks.cycle().take(100) {
            assert_eq!(rig.read(4, start, count).unwrap(), all[start.into()..][..count.into()]);
            assert_eq!(rig.read(4, start + 1, count), Err(2));
        }
    });
}
