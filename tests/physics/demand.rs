use metersim::Power;

use crate::rig::{MINUTE, Rig};
use crate::support::assert_near;

/// 6 kW in all from minute 10 to minute 16, and nothing otherwise.
const PULSE: &str =
    "load.power = { wave = 'steps', steps = [['0s', 0], ['10m', 2000], ['16m', 0]] }";

#[track_caller]
fn expect_demand(settings: &str, expected: &[(f64, f64, f64)]) {
    let mut rig = Rig::new("sifam-ap15", &format!("{PULSE}\nsettings = {{ {settings} }}"));
    for &(minutes, demand, highest) in expected {
        println!("at minute {minutes}");
        rig.at(minutes * MINUTE)
            .expect("m", &[("demand_power", demand), ("max_demand_power", highest)]);
    }
}

#[test]
fn sliding_demand_is_the_mean_of_the_last_period_at_each_minute() {
    expect_demand(
        "demand_period = 15",
        &[
            (10.9, 0.0, 0.0),
            (11.0, 400.0, 400.0),
            (16.0, 2400.0, 2400.0),
            (25.9, 2400.0, 2400.0),
            (26.0, 2000.0, 2400.0),
            (31.0, 0.0, 2400.0),
        ],
    );
}

#[test]
fn the_slide_time_spaces_the_updates() {
    expect_demand(
        "demand_period = 12, slide_time = 4",
        &[(11.9, 0.0, 0.0), (12.0, 1000.0, 1000.0), (16.0, 3000.0, 3000.0), (27.0, 2000.0, 3000.0)],
    );
}

#[test]
fn fixed_demand_changes_only_when_a_period_ends() {
    expect_demand(
        "demand_period = 15, demand_method = 1",
        &[(14.9, 0.0, 0.0), (15.0, 2000.0, 2000.0), (29.9, 2000.0, 2000.0), (30.0, 400.0, 2000.0)],
    );
}

#[test]
fn period_zero_follows_the_present_value_and_catches_a_peak_that_nobody_read() {
    expect_demand("demand_period = 0", &[(10.0, 6000.0, 6000.0)]);
    expect_demand("demand_period = 0", &[(20.0, 0.0, 6000.0)]);
}

#[test]
fn every_kind_of_demand_settles_at_its_quantity() {
    let keys = "load = { voltage = 200, current = [10, -5, 0], power_factor = 0.6 }\n\
                settings.demand_period = 5";
    let mut rig = Rig::new("hiq-pm3", keys);
    let neutral = rig.get("current_n");
    rig.at(5.0 * MINUTE).expect(
        "m",
        &[
            ("demand_import_power", 1200.0),
            ("demand_export_power", 600.0),
            ("demand_power", 600.0),
            ("demand_reactive_power", 2400.0),
            ("max_demand_apparent_power", 3000.0),
            ("demand_current_l1", 10.0),
            ("max_demand_current_l2", 5.0),
            ("demand_current_n", neutral),
        ],
    );
}

#[test]
fn demand_time_counts_to_the_period_and_starts_again_with_it() {
    let mut rig = Rig::new("hiq-pm3", "load.power = 1000\nsettings.demand_period = 8");
    assert_eq!(rig.at(3.5 * MINUTE).shown("demand_time"), 3.0);
    assert_eq!(rig.at(20.5 * MINUTE).shown("demand_time"), 8.0);
    rig.client().write_float(1, 0x0002, 5.0).unwrap();
    rig.at(22.5 * MINUTE).expect("m", &[("demand_time", 2.0), ("demand_power", 1200.0)]);
    rig.sim.power("m", Power::Cycle).unwrap();
    rig.expect("m", &[("demand_time", 0.0), ("demand_power", 0.0), ("max_demand_power", 3000.0)]);
}

#[test]
fn the_veris_keeps_mean_lowest_and_highest_power_from_power_on() {
    let mut rig = Rig::new("veris-h8036", PULSE);
    rig.at(20.0 * MINUTE);
    for (register, kilowatts) in [("power_mean", 1.8), ("power_min", 0.0), ("power_max", 6.0)] {
        assert_near(rig.shown(register), kilowatts, 1e-6);
    }
    rig.sim.power("m", Power::Cycle).unwrap();
    assert_eq!(rig.shown("power_max"), 0.0);
}
