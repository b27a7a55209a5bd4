//! The H8035 and H8036: integer scaling, the float buffer, writes and identification.

use metersim::{Table, json};

use crate::circuit::Circuit;
use crate::rig::*;
use crate::support::{assert_near, float_words, floats, hex, read_pdu};

const BOTH: [&str; 2] = [H8035, H8036];
const ENERGY_COPY: u16 = 256;
const ENERGY: u16 = 258;
const POWER: u16 = 260;

/// Each rating with its column in the manual's table of divisors.
const RATINGS: [(u32, usize); 6] = [(100, 0), (300, 1), (400, 1), (800, 2), (1600, 3), (2400, 4)];
const KWH: [f64; 5] = [128.0, 32.0, 16.0, 8.0, 4.0];
const TOTAL_KW: [f64; 5] = [250.0, 62.5, 31.25, 15.625, 7.8125];
const PHASE_KW: [f64; 5] = [1000.0, 250.0, 125.0, 62.5, 31.25];
const AMPS: [f64; 5] = [256.0, 64.0, 32.0, 16.0, 8.0];
const FACTOR: [f64; 5] = [32768.0; 5];
const LINE_VOLTS: [f64; 5] = [32.0; 5];
const VOLTS: [f64; 5] = [64.0; 5];

/// The points from 40003 and 40261 on, after an hour at twice the circuit's currents and an hour
/// at its own, each with its unit and divisors.
fn points(c: &Circuit) -> Vec<(&'static str, [f64; 5], f64)> {
    let kw = c.sum(|k| c.watts(k).abs()) / 1000.0;
    let kva = c.sum(|k| c.volt_amps(k)) / 1000.0;
    let mut points = vec![
        ("kW", TOTAL_KW, kw),
        ("kvar", TOTAL_KW, c.sum(|k| c.vars(k).abs()) / 1000.0),
        ("kVA", TOTAL_KW, kva),
        ("", FACTOR, kw / kva),
        ("V", LINE_VOLTS, c.mean(|k| c.line_voltage(k).rms())),
        ("V", VOLTS, c.mean(|k| c.voltage(k).rms())),
        ("A", AMPS, c.mean(|k| c.current(k).rms())),
    ];
    points.extend((0..3).map(|k| ("kW", PHASE_KW, c.watts(k).abs() / 1000.0)));
    points.extend((0..3).map(|k| ("", FACTOR, c.watts(k).abs() / c.volt_amps(k))));
    points.extend((0..3).map(|k| ("V", LINE_VOLTS, c.line_voltage(k).rms())));
    points.extend((0..3).map(|k| ("V", VOLTS, c.voltage(k).rms())));
    points.extend((0..3).map(|k| ("A", AMPS, c.current(k).rms())));
    points.extend([1.5, 1.0, 2.0].map(|share| ("kW", TOTAL_KW, share * kw)));
    points
}

fn counter(rig: &mut Rig) -> u32 {
    let words = rig.read(3, 0, 2).unwrap();
    u32::from(words[1]) << 16 | u32::from(words[0])
}

/// The filter starts settled only on the scenario's own load, which here is nothing.
fn settle_at(rig: &Rig, watts_per_phase: f64) {
    rig.load(json!({"power": watts_per_phase}));
    rig.wait(60);
}

#[test]
fn every_row_reads_as_an_integer_and_a_float_at_every_rating() {
    let circuit = Circuit::four_wire();
    let all_points = points(&circuit);
    let kwh = 3.0 * all_points[0].2;
    for (amps, column) in RATINGS {
        each_with(&BOTH, &format!("options.amps = {amps}"), |rig| {
            rig.load(circuit.as_load(2.0));
            rig.wait(60);
            // Minimum demand runs from power-on, so start that with the load already running.
            rig.restart();
            rig.write_single(0, 0).unwrap();
            rig.wait(3600);
            rig.load(circuit.as_load(1.0));
            rig.wait(3600);

            let points = &all_points[..if rig.profile == H8035 { 1 } else { 25 }];
            let count = points.len() as u16;
            let units = || points.iter().map(|point| point.0);
            let rows = [(0, "kWh")].into_iter().chain((2..).zip(units()));
            let rows =
                rows.chain([(256, "kWh"), (258, "kWh")]).chain((260..).step_by(2).zip(units()));
            let rows: Vec<_> = rows.map(|(at, unit)| (at, unit.to_owned())).collect();
            assert_eq!(rig.listed(Table::Holding), rows);

            assert_eq!(counter(rig), (kwh * KWH[column]) as u32);
            for energy in floats(&rig.read(3, address(40257), 4).unwrap()) {
                assert_near(energy, kwh, 1e-6);
            }
            let integers = rig.read(3, address(40003), count).unwrap();
            let floats = floats(&rig.read(3, address(40261), 2 * count).unwrap());
            for (index, &(_, divisors, value)) in points.iter().enumerate() {
                println!("point {}", 40003 + index);
                assert_eq!(f64::from(integers[index]), (value * divisors[column]).round());
                assert_near(floats[index], value, 1e-6);
            }
        });
    }
}

#[test]
fn the_default_rating_is_100_amps_and_only_the_six_are_offered() {
    each(&BOTH, |rig| {
        settle_at(rig, 1000.0);
        assert_eq!(rig.read(3, 2, 1), Ok(vec![750]));
    });
    let message = scenario(H8036, "options.amps = 200").check().unwrap_err().to_string();
    assert!(message.contains("100, 300, 400, 800, 1600, 2400"), "{message}");
}

#[test]
fn integers_saturate_where_floats_carry_on() {
    each(&[H8036], |rig| {
        rig.load(json!({"voltage": 1200, "current": 300}));
        rig.wait(60);
        for at in [2, 4, 6, 7, 8, 9] {
            assert_eq!(rig.read(3, at, 1), Ok(vec![65535]));
        }
        assert_eq!(rig.read(3, 5, 1), Ok(vec![32768]));
        assert_near(rig.holding(POWER), 1080.0, 1e-6);
    });
}

#[test]
fn any_count_and_alignment_is_read_but_one_unimplemented_register_gives_02() {
    for (profile, last_integer, last_float) in [(H8035, 2, 261), (H8036, 26, 309)] {
        each(&[profile], |rig| {
            for (start, count) in [
                (0, last_integer + 1),
                (1, 1),
                (1, 2),
                (256, last_float - 255),
                (257, 3),
                (last_float, 1),
            ] {
                assert_eq!(rig.read(3, start, count).unwrap().len(), usize::from(count));
            }
            for (start, count) in [
                (0, last_integer + 2),
                (last_integer + 1, 1),
                (255, 2),
                (last_float, 2),
                (0, 125),
                (0xFFFF, 1),
            ] {
                assert_eq!(rig.read(3, start, count), Err(2), "{count} from {start}");
            }
            assert_eq!(rig.write_single(last_integer + 1, 0), Err(2));
        });
    }
}

#[test]
fn unused_functions_get_02_and_unsupported_ones_01() {
    each(&BOTH, |rig| {
        for function in [1, 2, 4, 5] {
            for second_word in [0, 1, 0xFF00] {
                assert_eq!(rig.ask(&read_pdu(function, 0, second_word)), Err(2));
            }
        }
        for request in [
            "07",
            "08 00 00 AA 55",
            "09",
            "0A",
            "0B",
            "0C",
            "0D",
            "0E",
            "0F 00 00 00 01 01 01",
            "10 00 00 00 01 02 00 00",
            "12",
            "13",
            "14 07 06 00 01 00 00 00 01",
            "15 09 06 00 01 00 00 00 01 00 00",
            "16 00 00 00 00 00 00",
            "17 00 00 00 01 00 00 00 01 02 00 00",
            "18 00 00",
        ] {
            assert_eq!(rig.ask(&hex(request)), Err(1), "{request}");
        }
    });
}

#[test]
fn report_slave_id_names_the_model_and_size() {
    for (amps, size) in [
        (100, "0100-2"),
        (300, "0300-2"),
        (400, "0400-3"),
        (800, "0800-3"),
        (1600, "1600-4"),
        (2400, "2400-4"),
    ] {
        each_with(&BOTH, &format!("options.amps = {amps}"), |rig| {
            let text = match rig.profile {
                H8036 => format!("Veris H8036-{size}, Full-Data, Modbus, {amps} Amp"),
                _ => format!("Veris H8035-{size}, Energy-Only, Modbus, {amps} Amp"),
            };
            let reply = [&[17, 2 + text.len() as u8, 0x91, 0xFF], text.as_bytes()].concat();
            assert_eq!(rig.ask(&[17]), Ok(reply));
        });
    }
}

#[test]
fn polling_one_float_alone_returns_the_same_value_for_ever() {
    each(&BOTH, |rig| {
        settle_at(rig, 1000.0);
        assert_eq!(rig.holding(POWER), 3.0);
        settle_at(rig, 2000.0);
        rig.wait(86_400);
        assert_eq!(rig.read(3, 2, 1), Ok(vec![1500]));
        assert_eq!(rig.holding(POWER), 3.0);
        rig.read(3, ENERGY + 1, 1).unwrap();
        assert_eq!(rig.holding(POWER), 6.0);
    });
}

#[test]
fn two_reads_of_one_register_never_tear_a_float() {
    each(&BOTH, |rig| {
        for order in [[0, 1], [1, 0]] {
            let mut words = [0; 2];
            rig.holding(ENERGY);
            for (half, watts) in order.into_iter().zip([1100.0, 7777.0]) {
                settle_at(rig, watts);
                words[half] = rig.read(3, POWER + half as u16, 1).unwrap()[0];
            }
            assert_eq!(words, float_words(3.3));
        }
    });
}

#[test]
fn a_block_of_floats_stays_fresh_and_the_two_energies_are_different_floats() {
    each(&BOTH, |rig| {
        for kw in [3.0, 6.0] {
            settle_at(rig, f64::from(kw) * 1000.0 / 3.0);
            assert_eq!(floats(&rig.read(3, ENERGY, 4).unwrap())[1], kw);
        }
        // So far 0.15 kWh, and each minute adds 0.1.
        for (at, kwh) in [(ENERGY, 0.25), (ENERGY_COPY, 0.35), (ENERGY_COPY, 0.35), (ENERGY, 0.55)]
        {
            rig.wait(60);
            assert_near(rig.holding(at), kwh, 1e-6);
        }
    });
}

#[test]
fn a_power_cycle_empties_the_buffer_and_keeps_the_counter() {
    each(&BOTH, |rig| {
        assert_eq!(rig.holding(POWER), 0.0);
        settle_at(rig, 20_000.0);
        rig.restart();
        assert_eq!((rig.holding(POWER), counter(rig)), (60.0, 128));
    });
}

#[test]
fn the_option_float_timeout_expires_the_buffer() {
    each_with(&BOTH, "options.float_timeout = '2m'", |rig| {
        assert_eq!(rig.holding(POWER), 0.0);
        settle_at(rig, 1000.0);
        rig.wait(59);
        assert_eq!(rig.holding(POWER), 0.0);
        rig.wait(1);
        assert_eq!(rig.holding(POWER), 3.0);
    });
}

#[test]
fn function_06_presets_each_word_of_the_energy_counter() {
    for (amps, column) in RATINGS {
        each_with(&BOTH, &format!("options.amps = {amps}"), |rig| {
            rig.write_single(0, 0x1235).unwrap();
            assert_eq!(counter(rig), 0x1235);
            rig.write_single(1, 0x0056).unwrap();
            rig.restart();
            assert_eq!(counter(rig), 0x0056_1235);
            assert_near(rig.holding(ENERGY), f64::from(0x0056_1235) / KWH[column], 1e-7);
            settle_at(rig, 20_000.0);
            assert_eq!(counter(rig), 0x0056_1235 + KWH[column] as u32);
            rig.write_single(0, 0).unwrap();
            assert_eq!(counter(rig), 0x0056_0000);
            rig.write_single(1, 0).unwrap();
            assert_eq!(counter(rig), 0);
        });
    }
}

#[test]
fn the_counter_truncates_and_rolls_over() {
    for (amps, column) in RATINGS {
        each_with(&BOTH, &format!("options.amps = {amps}"), |rig| {
            rig.write_single(0, 0xFFFF).unwrap();
            rig.write_single(1, 0xFFFF).unwrap();
            // 0.9 counts in each minute.
            settle_at(rig, 0.9 / KWH[column] * 20_000.0);
            assert_eq!(counter(rig), u32::MAX);
            rig.wait(120);
            assert_eq!(counter(rig), 1);
            assert_near(rig.holding(ENERGY), 1.7 / KWH[column], 1e-6);
        });
    }
}

#[test]
fn a_write_to_another_integer_holds_until_the_next_refresh_and_one_to_a_float_does_nothing() {
    each(&BOTH, |rig| {
        settle_at(rig, 1000.0);
        rig.write_single(POWER, 0x1234).unwrap();
        rig.write_single(ENERGY + 1, 0x1234).unwrap();
        rig.write_single(2, 4321).unwrap();
        assert_eq!(floats(&rig.read(3, ENERGY, 4).unwrap()), [0.05, 3.0]);
        rig.wait_millis(199);
        assert_eq!(rig.read(3, 2, 1), Ok(vec![4321]));
        rig.wait_millis(1);
        assert_eq!(rig.read(3, 2, 1), Ok(vec![750]));
    });
}

#[test]
fn power_is_a_magnitude_and_energy_counts_up_on_export() {
    each(&BOTH, |rig| {
        settle_at(rig, -20_000.0);
        assert_eq!(floats(&rig.read(3, ENERGY, 4).unwrap()), [1.0, 60.0]);
    });
}

#[test]
fn readings_move_every_200_ms_and_take_3_to_5_seconds_to_follow_a_step() {
    each(&BOTH, |rig| {
        let power = |rig: &mut Rig, after_millis| {
            rig.wait_millis(after_millis);
            rig.read(3, 2, 1).unwrap()[0]
        };
        rig.load(json!({"power": 20_000}));
        let first = power(rig, 200);
        assert!(first > 0);
        assert_eq!(power(rig, 199), first);
        assert!(power(rig, 1) > first);
        // 99% of 60 kW is 14850 counts.
        assert!(power(rig, 2400) < 14850);
        assert!((14850..=15000).contains(&power(rig, 2200)));
    });
}

#[test]
fn the_filter_starts_settled() {
    for link in crate::support::Link::ALL {
        let mut rig = Rig::start(H8036, scenario(H8036, "").load(json!({"power": 1000})), link);
        assert_eq!(rig.holding(POWER), 3.0);
    }
}

#[test]
fn average_minimum_and_maximum_demand_run_from_power_on() {
    each(&[H8036], |rig| {
        settle_at(rig, 5000.0);
        settle_at(rig, 1000.0);
        assert_eq!(floats(&rig.read(3, address(40305), 6).unwrap())[2], 15.0);
        rig.restart();
        rig.wait(60);
        assert_eq!(floats(&rig.read(3, address(40305), 6).unwrap()), [3.0; 3]);
    });
}
