use std::time::Duration;

use crate::rig::{Rig, meter};

fn started(start: &str, seed: u32, profile: &str, load: &str) -> Rig {
    let top = format!("start = '{start}'\nseed = {seed}");
    Rig::site(&top, &[meter("m", profile, &format!("load = '{load}'"))])
}

/// Kilowatts every five minutes of a day in June 2026.
fn day(day: u32, seed: u32, load: &str) -> Vec<f64> {
    let rig = started(&format!("2026-06-{}T00:00", day + 1), seed, "hiq-pm3", load);
    let points = rig.sim.history("m", Duration::from_secs(86_400), 288).unwrap();
    points.iter().map(|point| point.power / 1000.0).collect()
}

fn kilowatt_hours(day: &[f64]) -> f64 {
    day.iter().sum::<f64>() / 12.0
}

#[test]
fn every_load_is_alive_at_the_default_start_whatever_the_seed() {
    for (load, kilowatts) in [
        ("household", 0.15..6.0),
        ("office", 11.0..19.0),
        ("factory", 25.0..65.0),
        ("motor", 7.0..12.0),
        ("heat-pump", 2.0..4.6),
        ("ev-charger", 10.7..11.2),
        ("solar", -30.1..-8.0),
    ] {
        for seed in 0..8 {
            let mut rig = started("2026-06-15T12:00", seed, "hiq-pm3", load);
            let watts = rig.trace(1.0, 3);
            assert!(kilowatts.contains(&(watts[0] / 1000.0)), "{load}: {watts:?}");
            assert!(watts[0] != watts[1] && watts[1] != watts[2], "{load}: {watts:?}");
            assert!(rig.get("power_factor").abs() > 0.75, "{load}");
            assert!(rig.get("thd_current_l1") > 1.0 && rig.get("current_n") > 0.0, "{load}");
        }
    }
}

#[test]
fn workplaces_rest_on_sunday() {
    for load in ["office", "factory"] {
        assert!(
            kilowatt_hours(&day(21, 1, load)) < 0.45 * kilowatt_hours(&day(16, 1, load)),
            "{load}"
        );
    }
}

#[test]
fn a_household_uses_a_family_s_energy_and_most_in_the_evening() {
    let days: Vec<Vec<f64>> = (15..22).map(|date| day(date, 1, "household")).collect();
    let week = |hours: std::ops::Range<usize>| -> f64 {
        days.iter().map(|day| kilowatt_hours(&day[hours.start * 12..hours.end * 12])).sum()
    };
    assert!((70.0..120.0).contains(&week(0..24)));
    assert!(week(18..22) > 4.0 * week(1..5));
}

#[test]
fn solar_exports_by_day_under_passing_clouds_and_not_at_night() {
    let days: Vec<Vec<f64>> = (15..22).map(|date| day(date, 1, "solar")).collect();
    for day in &days {
        assert!(day[..36].iter().chain(&day[252..]).all(|power| (0.0..0.05).contains(power)));
        assert!(day[84..204].iter().all(|&power| power < -1.0));
    }
    assert!(days.concat().windows(2).any(|pair| pair[1] - pair[0] > 8.0));
}

#[test]
fn the_running_motor_stays_above_the_low_limits_of_the_sl1() {
    for start in ["2026-06-15T05:31", "2026-06-15T21:59", "2026-06-21T07:01"] {
        for seed in 0..4 {
            let rig = started(start, seed, "crompton-sl1", "motor");
            assert!((-0.92..-0.5).contains(&rig.shown("power_factor")), "{start}");
        }
    }
}
