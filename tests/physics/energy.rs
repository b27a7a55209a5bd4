use std::f64::consts::PI;

use crate::rig::{DAY, HOUR, MINUTE, Rig};
use crate::support::assert_near;

#[test]
fn every_counter_of_a_constant_load_is_its_rate_times_the_time() {
    let load = "load = { voltage = 250, current = [10, -20, 4], power_factor = 0.8, \
                reactive = ['inductive', 'inductive', 'capacitive'] }";
    Rig::new("hiq-pm3", load).at(10.0 * HOUR).expect(
        "m",
        &[
            ("energy_import_l1", 20.0),
            ("energy_export_l1", 0.0),
            ("energy_export_l2", 40.0),
            ("energy_import", 28.0),
            ("energy_export", 40.0),
            ("energy_total", 68.0),
            ("energy_net", -12.0),
            ("reactive_energy_import", 45.0),
            ("reactive_energy_export_l3", 6.0),
            ("reactive_energy_total", 51.0),
            ("apparent_energy", 85.0),
            ("amp_hours", 340.0),
        ],
    );
}

#[test]
fn a_sine_about_zero_imports_and_exports_its_two_half_waves() {
    let mut rig = Rig::wave("", "{ wave = 'sine', amplitude = 5000, period = '1h' }");
    rig.at(HOUR).expect("m", &[("energy_import", 5.0 / PI), ("energy_export", 5.0 / PI)]);
}

#[test]
fn each_sample_holds_for_its_second() {
    let mut rig = Rig::wave("", "{ wave = 'ramp', from = 0, to = 3600, over = '1h' }");
    let joules: u32 = (0..3600).sum();
    assert_near(rig.at(HOUR).get("energy_import"), f64::from(joules) / 3.6e6, 1e-12);
}

#[test]
fn one_watt_still_counts_on_top_of_ten_million_kilowatt_hours() {
    let mut rig = Rig::new("hiq-pm3", "load.power = [1, 0, 0]\ncounters.energy_import = 1e7");
    assert_eq!(rig.client().float(1, 4, 0x48), 1e7);
    assert_near((rig.at(HOUR).get("energy_import") - 1e7) * 1000.0, 1.0, 1e-5);
    rig.sim.set_load("m", metersim::json!({"power": [125, 0, 0]})).unwrap();
    assert_eq!(rig.at(HOUR + DAY).client().float(1, 4, 0x48), 10_000_003.0);
}

#[test]
fn a_reset_clears_the_resettable_counters_alone() {
    let mut rig = Rig::new("hiq-pm3", "load.power = 1000\ncounters.energy_import_l2 = 50");
    rig.at(HOUR).client().write(1, 0xF010, &[3]).unwrap();
    rig.at(90.0 * MINUTE).expect(
        "m",
        &[("resettable_energy_import", 1.5), ("energy_import", 54.5), ("energy_import_l2", 51.5)],
    );
}

#[test]
fn the_veris_counts_either_direction_from_a_preset_and_rolls_over() {
    // At 100 A a count is 1/128 kWh, so 3 kW makes 384 counts an hour.
    let mut rig = Rig::new("veris-h8035", "load.power = -1000");
    let mut client = rig.client();
    for (register, word) in [(0, 0xFF00), (1, 0xFFFF)] {
        client.ask(1, &crate::support::read_pdu(6, register, word)).unwrap();
    }
    rig.at(30.0 * MINUTE);
    assert_eq!(client.read(1, 3, 0, 2).unwrap(), [0xFFC0, 0xFFFF]);
    rig.at(HOUR);
    assert_eq!(client.read(1, 3, 0, 2).unwrap(), [128, 0]);
    assert_eq!(client.float(1, 3, 258), 1.0);
}
