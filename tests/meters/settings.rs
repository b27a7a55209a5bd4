//! Each setting does what the manual says it does.

use metersim::json;

use crate::rig::*;
use crate::support::{assert_near, float_words};

const VOLTS: u16 = 0x0000;
const AMPS: u16 = 0x0006;
const WATTS_L1: u16 = 0x000C;
const WATTS: u16 = 0x0034;
const POWER_FACTOR: u16 = 0x003E;
const IMPORT: u16 = 0x0048;
const EXPORT: u16 = 0x004A;
const DEMAND: u16 = 0x0054;
const MAX_DEMAND: u16 = 0x0056;
const REGISTER_ORDER: u16 = 0x0028;
const RESET: u16 = 0xF010;
const SL1_RESET: u16 = 0x00D8;
const HOUR: u64 = 3600;

#[track_caller]
fn expect<const N: usize>(rig: &mut Rig, inputs: [(u16, f64); N]) {
    for (address, value) in inputs {
        println!("input {address:#06X}");
        assert_near(rig.input(address), value, 1e-6);
    }
}

/// 6 kW for an hour, then 3 kW for an hour.
fn run_two_hours(rig: &mut Rig) {
    for watts in [2000, 1000] {
        rig.load(json!({"power": watts, "power_factor": 0.8}));
        rig.wait(HOUR);
    }
    rig.unlock();
}

fn swapped(value: f32) -> [u16; 2] {
    let [high, low] = float_words(value);
    [low, high]
}

#[test]
fn writing_2141_sets_the_order_of_every_float_read_or_written() {
    each(&[PM3, SL1, AP15], |rig| {
        rig.enable_writes();
        for wrong in [1.0, 2.0, 2142.0] {
            assert_eq!(rig.set(REGISTER_ORDER, wrong), Err(3));
        }
        assert_eq!(rig.holding(REGISTER_ORDER), 1.0);
        assert_eq!(rig.write(REGISTER_ORDER, &swapped(2141.0)), Ok(()));
        assert_eq!(rig.read(3, REGISTER_ORDER, 2).unwrap(), swapped(2.0));
        assert_eq!(rig.read(4, 0, 4).unwrap(), [swapped(230.0); 2].concat());
        assert_eq!(rig.set(0x0002, 15.0), Err(3));
        assert_eq!(rig.write(0x0002, &swapped(15.0)), Ok(()));
        rig.restart();
        rig.enable_writes();
        assert_eq!(rig.read(3, 0x0002, 2).unwrap(), swapped(15.0));
        assert_eq!(rig.set(REGISTER_ORDER, 2141.0), Ok(()));
        assert_eq!([rig.holding(REGISTER_ORDER), rig.holding(0x0002)], [1.0, 15.0]);
    });
}

#[test]
fn register_order_leaves_integers_and_text_alone() {
    each_with(&[PM3], "serial_number = 0x01020304", |rig| {
        rig.write(REGISTER_ORDER, &swapped(2141.0)).unwrap();
        assert_eq!(rig.read(3, 0xFC00, 2), Ok(vec![0x0102, 0x0304]));
    });
    each(&[AP15], |rig| {
        rig.enable_writes();
        rig.write(REGISTER_ORDER, &swapped(2141.0)).unwrap();
        assert_eq!(rig.read(3, 0x0200, 2), Ok(vec![0, 5]));
        assert_eq!(rig.read(3, 0xF100, 2).unwrap(), [*b"AP", *b"15"].map(u16::from_be_bytes));
    });
}

#[test]
fn ct_settings_scale_current_power_and_the_energy_counted_from_then_on() {
    for (profile, at, value, gain) in [
        (PM3, 0x3E, 20.0, 20.0),
        (SL1, 0x3A, 120.0, 2.0),
        (PM1, 0x32, 100.0, 20.0),
        (AP15, 0x32, 200.0, 40.0),
        (AP15, 0x34, 1.0, 5.0),
    ] {
        each(&[profile], |rig| {
            let kwh = if profile == SL1 { 1000.0 } else { 1.0 };
            rig.load(json!({"voltage": 200, "current": [10, 0, 0]}));
            rig.wait(HOUR);
            rig.unlock();
            rig.set(at, value).unwrap();
            expect(
                rig,
                [
                    (VOLTS, 200.0),
                    (AMPS, 10.0 * gain),
                    (WATTS_L1, 2000.0 * gain),
                    (IMPORT, 2.0 * kwh),
                ],
            );
            rig.wait(HOUR);
            expect(rig, [(IMPORT, 2.0 * (1.0 + gain) * kwh)]);
        });
    }
}

#[test]
fn pt_settings_scale_voltage_and_power() {
    for (profile, at, value, gain) in
        [(PM3, 0x40, 100.0, 100.0), (AP15, 0x2E, 11000.0, 27.5), (AP15, 0x30, 200.0, 2.0)]
    {
        each(&[profile], |rig| {
            rig.load(json!({"voltage": 200, "current": 10}));
            rig.unlock();
            rig.set(at, value).unwrap();
            expect(
                rig,
                [
                    (VOLTS, 200.0 * gain),
                    (0xC8, 200.0 * 3f64.sqrt() * gain),
                    (AMPS, 10.0),
                    (WATTS, 6000.0 * gain),
                ],
            );
        });
    }
}

#[test]
fn a_meter_installed_with_its_own_ratio_reads_true_until_that_changes() {
    each_with(&[AP15], "settings.ct_primary = 400", |rig| {
        rig.load(json!({"current": 300}));
        assert_eq!([rig.holding(0x32), rig.input(AMPS)], [400.0, 300.0]);
        rig.unlock();
        rig.set(0x32, 100.0).unwrap();
        assert_eq!(rig.input(AMPS), 75.0);
    });
}

#[test]
fn current_direction_reverses_the_phases_that_its_code_names() {
    let table = ["FFF", "RFF", "FRF", "RRF", "FFR", "RFR", "FRR", "RRR"];
    each(&[AP15], |rig| {
        rig.load(json!({"voltage": 200, "current": 10, "power_factor": 0.8}));
        rig.unlock();
        for (code, directions) in table.into_iter().enumerate() {
            rig.set(0x38, code as f32).unwrap();
            for (step, direction) in [0, 2, 4].into_iter().zip(directions.chars()) {
                let sign = if direction == 'R' { -1.0 } else { 1.0 };
                expect(
                    rig,
                    [
                        (AMPS + step, 10.0),
                        (WATTS_L1 + step, 1600.0 * sign),
                        (0x18 + step, 1200.0 * sign),
                        (0x1E + step, 0.8 * sign),
                    ],
                );
            }
        }
        rig.wait(HOUR);
        expect(rig, [(IMPORT, 0.0), (EXPORT, 4.8)]);
    });
}

#[test]
fn the_sign_of_power_factor_follows_active_power() {
    for (profile, at) in [(PM3, POWER_FACTOR), (PM1, 0x1E), (AP15, POWER_FACTOR)] {
        each(&[profile], |rig| {
            for (reactive, vars) in [("inductive", 1200.0), ("capacitive", -1200.0)] {
                for sign in [1.0, -1.0] {
                    rig.load(json!({"voltage": 200, "current": 10.0 * sign, "power_factor": 0.8, "reactive": reactive}));
                    expect(rig, [(at, 0.8 * sign), (0x18, vars)]);
                }
            }
        });
    }
}

#[test]
fn the_sl1_power_factor_is_negative_for_an_inductive_load_and_inverted_at_fe() {
    each(&[SL1], |rig| {
        for (reactive, factor) in [("inductive", -0.8), ("capacitive", 0.8)] {
            for amps in [10, -10] {
                rig.load(json!({"current": amps, "power_factor": 0.8, "reactive": reactive}));
                expect(rig, [(POWER_FACTOR, factor), (0xFE, -factor)]);
            }
        }
    });
}

#[test]
fn demand_is_net_but_on_the_sl1_import_only() {
    each(&FLOAT_METERS, |rig| {
        for watts in [3000, -1000] {
            rig.load(json!({"power": [watts, 0, 0]}));
            rig.wait(if rig.profile == SL1 { 900 } else { 1800 });
        }
        expect(rig, [(DEMAND, if rig.profile == SL1 { 1500.0 } else { 1000.0 })]);
    });
}

#[test]
fn the_demand_period_sets_the_window_and_caps_demand_time() {
    each(&[PM3, SL1, AP15], |rig| {
        rig.enable_writes();
        rig.set(0x0002, 8.0).unwrap();
        rig.load(json!({"power": 1000}));
        rig.wait(20 * 60);
        rig.load(json!({"power": 2000}));
        rig.wait(2 * 60);
        expect(rig, [(DEMAND, (6.0 * 3000.0 + 2.0 * 6000.0) / 8.0)]);
        assert_eq!(rig.holding(0x0000), 8.0);
    });
}

#[test]
fn a_demand_period_of_0_shows_the_present_value_and_its_peak() {
    each(&[PM3, AP15], |rig| {
        rig.enable_writes();
        rig.set(0x0002, 0.0).unwrap();
        for amps in [30, 10] {
            rig.load(json!({"current": amps}));
            rig.wait(2);
        }
        expect(rig, [(0x0102, 10.0), (0x0108, 30.0)]);
    });
}

#[test]
fn the_ap15_updates_demand_each_slide_time_or_with_the_fixed_method_each_period() {
    for (method, after_five_minutes) in [(0.0, 1500.0), (1.0, 0.0)] {
        each(&[AP15], |rig| {
            rig.enable_writes();
            rig.set(0x0002, 10.0).unwrap();
            assert_eq!(rig.set(0x0004, 10.0), Err(3));
            rig.set(0x0004, 5.0).unwrap();
            rig.set(0x0006, method).unwrap();
            rig.wait(10 * 60);
            rig.load(json!({"power": 1000}));
            for (minutes, demand) in [(4, 0.0), (1, after_five_minutes), (5, 3000.0)] {
                rig.wait(minutes * 60);
                expect(rig, [(DEMAND, demand)]);
            }
        });
    }
}

#[test]
fn the_sl1_energy_prefix_turns_every_counter_to_kilo() {
    each(&[SL1], |rig| {
        rig.load(json!({"voltage": 200, "current": [10, 10, -10], "power_factor": 0.8, "reactive": ["inductive", "inductive", "capacitive"]}));
        rig.wait(HOUR);
        rig.unlock();
        for (code, divisor) in [(1.0, 1000.0), (0.0, 1.0)] {
            rig.set(0x1E, code).unwrap();
            for table in [0, 6000] {
                for (at, value) in
                    (IMPORT..).step_by(2).zip([3200.0, 1600.0, 2400.0, 1200.0, 6000.0, 30.0])
                {
                    expect(rig, [(table + at, value / divisor)]);
                }
                expect(rig, [(table + WATTS, 1600.0)]);
            }
        }
    });
}

#[test]
fn the_pm1_measurement_mode_decides_both_totals() {
    each(&[PM1], |rig| {
        for (watts, reactive) in [(4000, "inductive"), (-1600, "capacitive")] {
            rig.load(json!({"power": watts, "power_factor": 0.8, "reactive": reactive}));
            rig.wait(HOUR);
        }
        for (mode, active, reactive) in [(1, 4.0, 3.0), (2, 5.6, 4.2), (3, 2.4, 1.8)] {
            rig.write(0xF920, &[mode]).unwrap();
            expect(rig, [(0x0156, active), (0x0158, reactive), (IMPORT, 4.0), (EXPORT, 1.6)]);
        }
    });
}

#[test]
fn the_pm3_resets_maximum_demand_or_the_resettable_energies() {
    each(&[PM3], |rig| {
        run_two_hours(rig);
        assert_eq!(rig.write(RESET, &[1]), Err(3));
        rig.write(RESET, &[0]).unwrap();
        expect(rig, [(MAX_DEMAND, 3000.0), (DEMAND, 3000.0), (0x0184, 9.0)]);
        rig.write(RESET, &[3]).unwrap();
        expect(rig, [(0x0180, 0.0), (0x0182, 0.0), (0x0184, 0.0), (0x0188, 0.0), (IMPORT, 9.0)]);
        rig.wait(HOUR);
        expect(rig, [(0x0184, 3.0), (IMPORT, 12.0)]);
    });
}

#[test]
fn each_sl1_reset_code_resets_what_it_names() {
    let energy = (0.0, 3000.0, 6000.0);
    let maximum = (9000.0, 3000.0, 3000.0);
    for (code, (import, demand, max_demand)) in [
        (1, energy),
        (4, energy),
        (5, energy),
        (6, maximum),
        (9, maximum),
        (10, maximum),
        (11, (9000.0, 0.0, 0.0)),
    ] {
        each(&[SL1], |rig| {
            run_two_hours(rig);
            rig.set(SL1_RESET, code as f32).unwrap();
            expect(
                rig,
                [
                    (IMPORT, import),
                    (0x4C, import * 0.75),
                    (0x50, import / 0.8),
                    (0x52, import / 0.8 / 230.0),
                ],
            );
            expect(rig, [(DEMAND, demand), (MAX_DEMAND, max_demand)]);
            assert_eq!(rig.holding(SL1_RESET), 0.0);
        });
    }
}

#[test]
fn the_ap15_resets_demand_or_energy() {
    each(&[AP15], |rig| {
        run_two_hours(rig);
        assert_eq!(rig.write(RESET, &[2]), Err(3));
        rig.write(RESET, &[0]).unwrap();
        expect(rig, [(DEMAND, 0.0), (MAX_DEMAND, 0.0), (0x0108, 0.0), (IMPORT, 9.0)]);
        assert_eq!(rig.holding(0x0000), 0.0);
        rig.write(RESET, &[3]).unwrap();
        expect(rig, [(IMPORT, 0.0), (0x4C, 0.0), (0x50, 0.0), (0x0156, 0.0), (0x015A, 0.0)]);
    });
}

// On the SL1 with a 100 A CT, a phase's nominal values are 230 V, 100 A and 23 kW.
const CT_100: &str = "settings.ct_primary = 100";

#[test]
fn the_sl1_nominal_power_follows_its_ct_rating() {
    each_with(&[SL1], CT_100, |rig| {
        assert_eq!(rig.holding(0x24), 230.0 * 100.0 * 3.0);
        rig.unlock();
        rig.set(0x3A, 250.0).unwrap();
        assert_eq!(rig.holding(0x24), 230.0 * 250.0 * 3.0);
    });
}

#[test]
fn the_sl1_low_volts_and_amps_limits_zero_what_falls_below() {
    each_with(&[SL1], CT_100, |rig| {
        rig.unlock();
        rig.load(json!({"voltage": [2.2, 2.4, 12]}));
        expect(rig, [(VOLTS, 0.0), (VOLTS + 2, 2.4)]);
        rig.set(0x010C, 0.05).unwrap();
        expect(rig, [(VOLTS + 2, 0.0), (VOLTS + 4, 12.0)]);

        rig.load(json!({"current": [0.79, 0.81, 5.1]}));
        expect(rig, [(AMPS, 0.0), (AMPS + 2, 0.81)]);
        rig.set(0x010E, 0.05).unwrap();
        expect(rig, [(AMPS + 2, 0.0), (AMPS + 4, 5.1)]);
        rig.set(0x010E, 0.0).unwrap();
        expect(rig, [(AMPS, 0.79)]);
    });
}

#[test]
fn the_sl1_low_power_limit_holds_until_its_flag_is_off_and_the_meter_restarts() {
    each_with(&[SL1], CT_100, |rig| {
        rig.unlock();
        rig.load(json!({"power": [220, 240, 1000]}));
        expect(rig, [(WATTS_L1, 0.0), (WATTS_L1 + 2, 240.0), (WATTS, 1240.0)]);
        rig.set(0x011E, 0.02).unwrap();
        rig.set(0x0020, 0.0).unwrap();
        expect(rig, [(WATTS, 1000.0)]);
        rig.restart();
        expect(rig, [(WATTS, 1460.0)]);
    });
}

#[test]
fn the_sl1_gives_no_power_factor_below_its_lowest_va() {
    each_with(&[SL1], CT_100, |rig| {
        rig.unlock();
        for (amps, factor) in [(3.1, -0.8), (2.9, 0.0)] {
            rig.load(json!({"current": amps, "power_factor": 0.8}));
            expect(rig, [(POWER_FACTOR, factor), (WATTS, 3.0 * 230.0 * amps * 0.8)]);
        }
        rig.set(0x011C, 0.02).unwrap();
        expect(rig, [(POWER_FACTOR, -0.8)]);
    });
}

#[test]
fn the_sl1_smoothing_settings_change_no_reading() {
    each(&[SL1], |rig| {
        rig.unlock();
        rig.set(0x0112, 1.0).unwrap();
        rig.set(0x0114, 1.0).unwrap();
        rig.load(json!({"current": 40}));
        expect(rig, [(AMPS, 40.0)]);
    });
}

#[test]
fn the_ap15_names_phase_sequence_and_the_nature_of_a_load() {
    each(&[AP15], |rig| {
        rig.load(json!({"current": 10, "sequence": "reverse", "power_factor": [1, 0.99, 0.9], "reactive": ["inductive", "inductive", "capacitive"]}));
        expect(rig, [(0xA0, 2.0), (0xA2, 2.0), (0xC0, 3.0), (0xC2, 1.0), (0xC4, 2.0), (0xC6, 3.0)]);
    });
}
