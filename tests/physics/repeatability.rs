//! Readings depend on the seed, the meter and the simulated time, and on nothing else.

use std::time::Duration;

use metersim::json;
use proptest::prelude::*;

use crate::identities::load;
use crate::rig::{DAY, HOUR, Rig, meter, seeded};
use crate::support::eventually;

const EVENTS: &str = "event = [
    { kind = 'sag', at = '20.3s', duration = '450ms' },
    { kind = 'power_cycle', at = '61.7s', duration = '3s' },
    { kind = 'load', at = '200.05s', duration = '1m', meter = 'm', load = 'factory' },
]";

/// Every register's words, and the bits of every true value.
type Snapshot = (Vec<Vec<u16>>, Vec<u64>);

fn snapshot(rig: &Rig) -> Snapshot {
    snapshot_of(rig, "m")
}

fn snapshot_of(rig: &Rig, meter: &str) -> Snapshot {
    let detail = rig.sim.meter(meter).unwrap();
    let words = detail.registers.into_iter().map(|register| register.words).collect();
    (words, detail.truth.values().map(|value| value.to_bits()).collect())
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn polling_step_sizes_and_other_meters_change_no_bit(
        profile in prop::sample::select(vec!["hiq-pm3", "hiq-pm1", "crompton-sl1", "veris-h8036"]),
        load in prop_oneof![load(), "load = '(household|office|solar|heat-pump|ev-charger|motor)'"],
        steps in prop::collection::vec(prop_oneof![1..1500, 1..90_000], 1..30),
    ) {
        let own = meter("m", profile, &load);
        let mut busy = Rig::site(EVENTS, &[meter("other", "hiq-pm3", "unit = 9"), own.replace("name", "unit = 1\nname")]);
        let mut seconds = 0.0;
        for step in steps {
            seconds += f64::from(step) / 1000.0;
            busy.at(seconds).sim.meters();
            busy.sim.set_load("other", "motor").unwrap();
        }
        prop_assert!(snapshot(&busy) == snapshot(Rig::site(EVENTS, &[own]).at(seconds)));
    }
}

#[test]
fn the_speed_changes_no_bit() {
    let meters = [meter("m", "hiq-pm3", "load = 'household'")];
    let running = Rig::site(EVENTS, &meters);
    let mut client = running.client();
    running.sim.set_speed(2000.0).unwrap();
    running.sim.set_paused(false);
    eventually("five minutes to pass", || {
        // The meter is deaf during its power cycle.
        let _ = client.read(1, 4, 0, 60);
        (running.sim.clock().elapsed > 300.0).then_some(())
    });
    running.sim.set_paused(true);
    let stepped = Rig::site(EVENTS, &meters);
    let millis = (running.sim.clock().elapsed * 1000.0).round() as u64;
    stepped.sim.advance(Duration::from_millis(millis)).unwrap();
    assert!(snapshot(&running) == snapshot(&stepped));
}

#[test]
fn twins_differ_in_noise_and_serial_number_but_share_a_supply() {
    let twins = ["m", "twin"].map(|name| meter(name, "hiq-pm3", "load = 'office'"));
    let rig = Rig::site("", &twins);
    let (one, other) = (rig.truth("m"), rig.truth("twin"));
    for name in ["power", "voltage_l1", "serial_number"] {
        assert_ne!(one[name], other[name], "{name}");
    }
    assert_eq!(one["frequency"], other["frequency"]);
    assert!((one["voltage_l1"] - other["voltage_l1"]).abs() <= 0.3);
    assert_ne!(Rig::site("seed = 99", &twins).get("power"), one["power"]);
}

/// Short advances stay on one thread. Long ones are shared by time, and a fleet's by meter.
#[test]
fn sharing_an_advance_among_threads_changes_no_bit() {
    let own = [
        meter("m", "hiq-pm3", "load.sum = ['veris', 'tariffs']\nimperfect = true"),
        meter("veris", "veris-h8036", "load = 'motor'"),
        meter("tariffs", "abb-b23", "load = 'solar'"),
        meter("peaks", "eastron-sdm630", "load = 'office'\nsettings.demand_period = 0"),
    ];
    let after = |idle: u8, steps: u32| {
        let others = meter("idle", "hiq-pm1", &format!("count = {idle}\nload.power = 1"));
        let mut rig = Rig::site(EVENTS, &[&own[..], &[others]].concat());
        rig.at(0.35);
        for step in 1..=steps {
            rig.at(0.35 + f64::from(3 * 3600 * step / steps));
        }
        ["m", "veris", "tariffs", "peaks"].map(|name| snapshot_of(&rig, name))
    };
    let in_turn = after(20, 9);
    assert!(after(20, 1) == in_turn);
    assert!(after(200, 1) == in_turn);
}

/// A long advance samples a sum's members once, for the sum and for their own meters.
#[test]
fn a_member_reads_the_same_whether_or_not_a_sum_has_it() {
    let members = [
        meter("flat", "hiq-pm1", "load = 'household'\nphase = 3"),
        meter("pump", "hiq-pm3", "load = 'heat-pump'\nimperfect = true"),
        meter("roof", "eastron-sdm630", "load = 'solar'"),
    ];
    let sums = [
        meter("floor", "hiq-pm3", "load.sum = ['flat', 'pump']"),
        meter("m", "hiq-pm3", "load.sum = ['floor', 'roof']"),
    ];
    let after = |top: &str, meters: &[String]| {
        let mut rig = Rig::site(top, meters);
        rig.at(4.0 * HOUR);
        ["flat", "pump", "roof"].map(|name| snapshot_of(&rig, name))
    };
    let (alone, all) = (after("", &members), [&members[..], &sums].concat());
    assert!(after("", &all) == alone);
    let drops_them = "event = [{ kind = 'load', at = '2h', meter = 'm', load = 'office' }]";
    assert!(after(drops_them, &all) == alone);
}

#[test]
fn a_change_during_an_advance_is_not_hidden_by_what_was_sampled_ahead() {
    const DAYS: f64 = 9.0;
    let lively = |watts: f64| json!({"power": {"wave": "noise", "mean": watts, "amplitude": 1e-6}});
    let rig = Rig::new("hiq-pm1", "");
    rig.sim.set_load("m", lively(0.0)).unwrap();
    let earlier = rig.get("energy_import");
    let [before, after] = std::thread::scope(|scope| {
        scope.spawn(|| rig.sim.advance(Duration::from_secs_f64(DAYS * DAY)).unwrap());
        let elapsed = || rig.sim.clock().elapsed;
        let before = eventually("the advance to begin", || Some(elapsed()).filter(|&it| it > 0.0));
        rig.sim.set_load("m", lively(1000.0)).unwrap();
        [before, elapsed()]
    });
    // At 1 kW, a kilowatt-hour is an hour.
    let changed_at = DAYS * DAY - (rig.get("energy_import") - earlier) * HOUR;
    assert!((before - 1.0..after + 1.0).contains(&changed_at), "{before} {changed_at} {after}");
}
