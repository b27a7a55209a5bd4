//! Sequence, nature of load, wiring, low limits and the filter.

use metersim::json;

use crate::rig::{HOUR, Rig};
use crate::support::assert_near;

#[test]
fn sequence_follows_the_supply() {
    for (load, code) in [
        ("current = 5", 1.0),
        ("current = 5, sequence = 'reverse'", 2.0),
        ("sequence = 'reverse'", 2.0),
        ("current = [-5, -7, -3]", 1.0),
    ] {
        let rig = Rig::new("sifam-ap15", &format!("load = {{ {load} }}"));
        assert_eq!(
            [rig.shown("voltage_sequence"), rig.shown("current_sequence")],
            [code; 2],
            "{load}"
        );
    }
}

#[test]
fn nature_and_angle_follow_the_reactive_power() {
    let load = "load = { current = 5, power_factor = [1, 0.5, 0.5], \
                reactive = ['inductive', 'inductive', 'capacitive'] }";
    Rig::new("sifam-ap15", load).expect(
        "m",
        &[
            ("load_nature_l1", 1.0),
            ("load_nature_l2", 2.0),
            ("load_nature_l3", 3.0),
            ("load_nature", 1.0),
            ("phase_angle_l2", 60.0),
            ("phase_angle_l3", -60.0),
        ],
    );
}

#[test]
fn reactive_power_balance_and_scale_shape_a_load() {
    let load = "load = { voltage = 250, power = 400, power_factor = 0.8, reactive_power = -600, \
                balance = [1, 2, 0], scale = 10 }";
    Rig::new("hiq-pm3", load).expect(
        "m",
        &[
            ("reactive_power_l1", -3000.0),
            ("current_l1", 20.0),
            ("power_l2", 8000.0),
            ("current_l3", 0.0),
        ],
    );
    Rig::new("hiq-pm1", "load.reactive_power = 460")
        .expect("m", &[("current_l1", 2.0), ("power", 0.0)]);
}

#[test]
fn each_wiring_system_measures_what_it_can_reach() {
    // System type, then total watts, volts L1 to neutral and volts L1 to L2.
    let line = 230.0 * 3_f64.sqrt();
    for (system, watts, to_neutral, between) in
        [(3, 6900.0, 230.0, line), (2, 6900.0, 0.0, line), (1, 2300.0, 230.0, 0.0)]
    {
        let mut rig =
            Rig::new("hiq-pm3", &format!("load.current = 10\nsettings.system_type = {system}"));
        rig.at(HOUR);
        for (register, value) in [
            ("power", watts),
            ("energy_import", watts / 1000.0),
            ("voltage_l1", to_neutral),
            ("voltage_l12", between),
            ("current_avg", 10.0),
        ] {
            assert_near(rig.shown(register), value, 1e-6);
        }
    }
}

#[test]
fn each_low_limit_of_the_sl1_zeroes_what_it_governs() {
    // With 60 A CTs the limits are 2.3 V, 0.48 A, 138 W and 414 VA.
    let registers = ["voltage_l1", "current_l1", "power_l1", "power_factor"];
    for (volts, amps, expected) in [
        (230.0, 1.81, [230.0, 1.81, 416.3, 1.0]),
        (230.0, 1.79, [230.0, 1.79, 411.7, 0.0]),
        (230.0, 0.59, [230.0, 0.59, 0.0, 0.0]),
        (230.0, 0.47, [230.0, 0.0, 0.0, 0.0]),
        (2.2, 90.0, [0.0, 90.0, 0.0, 0.0]),
    ] {
        let load = format!("load = {{ voltage = {volts}, current = {amps} }}");
        let mut rig = Rig::new("crompton-sl1", &load);
        for (register, value) in registers.into_iter().zip(expected) {
            assert_near(rig.shown(register), value, 1e-6);
        }
        assert_near(rig.at(HOUR).shown("energy_import"), 3.0 * expected[2], 1e-6);
    }
}

#[test]
fn the_veris_starts_settled_and_follows_a_step_every_200_ms() {
    let mut rig = Rig::new("veris-h8036", "load.power = 1000");
    assert_eq!(rig.shown("power"), 3.0);
    rig.at(1.0).sim.set_load("m", json!({"power": 11_000})).unwrap();
    for (elapsed, refreshed) in
        [(0.0, 0.0), (0.199, 0.0), (0.2, 0.2), (2.1, 2.0), (4.0, 4.0), (60.0, 60.0)]
    {
        let left = 0.01_f64.powf(refreshed / 4.0);
        assert_near(rig.at(1.0 + elapsed).shown("power"), 33.0 - 30.0 * left, 1e-6);
    }
}

#[test]
fn the_other_meters_refresh_once_a_second_and_at_once_for_a_new_load() {
    let mut rig = Rig::wave("", "{ wave = 'ramp', from = 0, to = 100, over = '100s' }");
    assert_eq!([0.999, 1.0, 2.5].map(|time| rig.at(time).shown("power")), [0.0, 1.0, 2.0]);
    rig.sim.set_load("m", json!({"power": 77})).unwrap();
    assert_eq!(rig.shown("power"), 77.0);
}
