//! A site's timeline, and its sums.

use metersim::json;

use crate::rig::{HOUR, Rig, meter};

/// `m` feeds a shop that takes 6.9 kW and a roof that gives 3 kW.
fn site(events: &str) -> Rig {
    Rig::site(
        &format!("event = [{events}]"),
        &[
            meter("m", "hiq-pm3", "load.sum = ['shop', 'roof']"),
            meter("shop", "hiq-pm3", "load.current = 10"),
            meter("roof", "hiq-pm3", "load.power = -1000"),
        ],
    )
}

#[test]
fn the_main_turns_to_export_when_the_roof_outdoes_the_shop() {
    let mut rig =
        site("{ kind = 'load', at = '1h', duration = '30m', meter = 'roof', load.power = -4300 }");
    rig.expect_power(&[(HOUR - 0.001, 3900.0), (HOUR, -6000.0), (1.5 * HOUR, 3900.0)]);
    rig.expect("m", &[("energy_import", 3.9), ("energy_export", 3.0)]);
}

#[test]
fn sags_and_swells_reach_downstream_for_exactly_their_time() {
    let mut rig = site(
        "{ kind = 'sag', at = '10.25s', duration = '100ms', meter = 'm', level = 0.5 }, \
         { kind = 'swell', at = '20s', duration = '1s', meter = 'm', level = 1.1, phase = 2 }",
    );
    rig.at(10.3).expect("m", &[("voltage_l1", 115.0)]);
    rig.expect("shop", &[("voltage_l3", 115.0), ("current_l3", 10.0)]);
    rig.expect("roof", &[("power", -3000.0), ("current_l1", 1000.0 / 115.0)]);
    rig.at(10.35).expect("shop", &[("voltage_l1", 230.0)]);
    rig.at(20.0).expect("shop", &[("voltage_l1", 230.0), ("voltage_l2", 253.0)]);
    let joules = 6900.0 * 3600.0 - 3450.0 * 0.1 + 230.0;
    rig.at(HOUR).expect("shop", &[("energy_import", joules / 3.6e6)]);
}

#[test]
fn a_lost_phase_has_no_voltage_or_current_until_it_is_restored() {
    let mut rig =
        site("{ kind = 'phase_loss', phase = 3, meter = 'm' }, { kind = 'restore', at = '1m' }");
    rig.expect(
        "shop",
        &[("voltage_l3", 0.0), ("current_l3", 0.0), ("current_n", 10.0), ("voltage_l23", 230.0)],
    );
    rig.expect("m", &[("voltage_l3", 0.0), ("power", 2600.0)]);
    rig.at(60.0).expect("m", &[("voltage_l3", 230.0), ("power", 3900.0)]);
}

#[test]
fn an_outage_stops_the_meters_and_they_restart_with_their_counters() {
    let mut rig = site("{ kind = 'outage', at = '1h', duration = '1h', meter = 'm' }");
    assert!(rig.at(1.5 * HOUR).sim.meters().iter().all(|meter| !meter.powered));
    assert!(rig.at(2.0 * HOUR).sim.meters().iter().all(|meter| meter.powered));
    rig.expect(
        "shop",
        &[("energy_import", 6.9), ("demand_time", 0.0), ("max_demand_power", 6900.0)],
    );
}

#[test]
fn a_meter_with_its_own_supply_reads_zero_through_an_outage() {
    let rig = site("{ kind = 'outage', meters_stay_on = true }");
    let mut client = rig.client();
    for register in [0x00, 0x06, 0x34, 0x46, 0xEA] {
        assert_eq!(client.read(1, 4, register, 2).unwrap(), [0, 0]);
    }
}

#[test]
fn the_main_stays_live_when_all_that_it_feeds_is_cut_off() {
    let rig = site("{ kind = 'outage', meter = 'shop' }, { kind = 'outage', meter = 'roof' }");
    rig.expect("m", &[("voltage_avg", 230.0), ("frequency", 50.0), ("power", 0.0)]);
}

#[test]
fn a_meter_that_is_off_misses_energy_that_the_main_still_counts() {
    let mut rig = site("{ kind = 'power_cycle', at = '10m', duration = '30m', meter = 'shop' }");
    rig.at(HOUR).expect("shop", &[("energy_import", 3.45), ("demand_time", 20.0)]);
    rig.expect("m", &[("energy_import", 3.9)]);
}

#[test]
fn an_event_at_a_local_date_counts_the_hour_that_the_clocks_skip() {
    let top = "start = '2026-03-29T01:00'\ntime_zone = 'Europe/Berlin'\n\
               event = [{ kind = 'scale', level = 2, at = '2026-03-29T04:00' }]";
    Rig::wave(top, "100").expect_power(&[(2.0 * HOUR - 1.0, 100.0), (2.0 * HOUR, 200.0)]);
}

#[test]
fn hundreds_of_changes_lose_no_energy() {
    let mut rig = site("");
    for change in 0..1200 {
        rig.at(f64::from(change) * 1.5);
        rig.sim.set_load("roof", json!({"power": change % 2 * 1000})).unwrap();
    }
    rig.at(0.5 * HOUR).expect("m", &[("energy_import", (6.9 + 1.5) / 2.0)]);
}
