use std::f64::consts::TAU;

use crate::rig::{DAY, HOUR, MINUTE, Rig};
use crate::support::assert_near;

#[track_caller]
fn follows(wave: &str, formula: impl Fn(f64) -> f64) {
    let times = (0..40).map(|step| f64::from(step * 7));
    Rig::wave("", wave).expect_power(&times.map(|t| (t, formula(t))).collect::<Vec<_>>());
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn periodic_waves_follow_their_formulas() {
    follows("{ wave = 'constant', value = 12.5 }", |_| 12.5);
    follows("{ wave = 'sine', mean = 300, amplitude = 50, period = '100s', shift = '9s' }", |t| {
        300.0 + 50.0 * (TAU * (t - 9.0) / 100.0).sin()
    });
    follows("{ wave = 'triangle', min = -10, max = 30, period = '90s' }", |t| {
        10.0 + 20.0 * (TAU * t / 90.0).sin().asin() * 4.0 / TAU
    });
    follows("{ wave = 'square', min = 1, max = 5, period = '70s', duty = 0.3 }", |t| {
        if t % 70.0 < 21.0 { 5.0 } else { 1.0 }
    });
}

#[test]
fn ramps_and_steps_hold_their_ends_or_loop() {
    follows("{ wave = 'ramp', from = 10, to = 110, over = '100s', shift = '20s' }", |t| {
        10.0 + (t - 20.0).clamp(0.0, 100.0)
    });
    follows("{ wave = 'ramp', from = 0, to = -70, over = '70s', loop = true }", |t| -(t % 70.0));
    let steps = "wave = 'steps', steps = [['0s', 0], ['35s', 70]]";
    follows(&format!("{{ {steps} }}"), |t| if t < 35.0 { 0.0 } else { 70.0 });
    follows(&format!("{{ {steps}, period = '50s' }}"), |t| 70.0 * f64::from(t % 50.0 >= 35.0));
    follows(&format!("{{ {steps}, period = '70s', interpolate = true }}"), |t| {
        70.0 - 2.0 * (t % 70.0 - 35.0).abs()
    });
}

#[test]
fn sums_and_products_nest_and_clamp() {
    let ramp = "{ wave = 'ramp', from = 0, to = 300, over = '300s' }";
    let square = format!("{{ wave = 'product', of = [{ramp}, {ramp}, 0.01] }}");
    follows(&format!("{{ wave = 'sum', of = [{square}, -50], min = -40, max = 500 }}"), |t| {
        (t * t / 100.0 - 50.0).clamp(-40.0, 500.0)
    });
}

#[test]
fn noise_is_uniform_and_holds_for_its_interval() {
    let values =
        Rig::wave("", "{ wave = 'noise', min = 0, max = 1, every = '2s' }").trace(1.0, 2000);
    assert!(values.chunks(2).all(|pair| pair[0] == pair[1] && (0.0..1.0).contains(&pair[0])));
    let squares: Vec<f64> = values.iter().map(|value| (value - 0.5).powi(2)).collect();
    let products: Vec<f64> = values.windows(3).map(|w| (w[0] - 0.5) * (w[2] - 0.5)).collect();
    assert_near(mean(&values), 0.5, 0.03);
    assert_near(mean(&squares), 1.0 / 12.0, 0.01);
    assert_near(mean(&products), 0.0, 0.01);
}

#[test]
fn a_walk_roams_its_range_in_small_steps() {
    let values =
        Rig::wave("", "{ wave = 'walk', min = 10, max = 20, period = '5m' }").trace(2.0, 3000);
    assert!(values.iter().all(|value| (10.0..=20.0).contains(value)));
    assert!(values.iter().any(|&value| value < 12.0) && values.iter().any(|&value| value > 18.0));
    assert!(values.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 1.0));
}

#[test]
fn bursts_come_with_their_chance_and_length() {
    let wave = "{ wave = 'bursts', value = 1, every = '10s', lasts = ['2s', '6s'], chance = 0.5 }";
    let values = Rig::wave("", wave).trace(1.0, 4000);
    let lengths: Vec<f64> = values.chunks(10).map(|cell| cell.iter().sum()).collect();
    assert!(lengths.iter().all(|&length| length == 0.0 || (2.0..=6.0).contains(&length)));
    assert_near(mean(&values), 0.5 * 0.4, 0.03);
}

#[test]
fn a_schedule_takes_each_day_from_its_most_specific_key() {
    let wave = "{ wave = 'schedule', interpolate = false, daily = { '00:00' = 1 }, \
                weekdays = { '00:00' = 2, '23:59:30' = 3 }, sun = { '00:01' = 4 } }";
    for (start, expected) in [
        ("2026-06-19T23:59", [(0.0, 2.0), (30.0, 3.0), (60.0, 1.0)]),
        ("2026-06-21T00:00", [(0.0, 1.0), (59.0, 1.0), (60.0, 4.0)]),
        ("2026-06-21T23:59", [(0.0, 4.0), (59.0, 4.0), (60.0, 2.0)]),
    ] {
        Rig::wave(&format!("start = '{start}'"), wave).expect_power(&expected);
    }
}

#[test]
fn a_schedule_interpolates_across_the_end_of_the_week() {
    let wave = "{ wave = 'schedule', daily = { '01:00' = 120, '23:00' = 0 } }";
    Rig::wave("start = '2026-06-21T23:30'", wave).expect_power(&[(0.0, 30.0), (HOUR, 90.0)]);
}

#[test]
fn a_schedule_keeps_local_time_when_the_clocks_change() {
    let wave =
        "{ wave = 'schedule', interpolate = false, daily = { '02:00' = 1000, '04:00' = 0 } }";
    // From 02:00 to 04:00 is one hour in spring, and three in autumn.
    for (day, hours) in [("2026-03-29", 1.0), ("2026-06-01", 2.0), ("2026-10-25", 3.0)] {
        let mut rig =
            Rig::wave(&format!("start = '{day}T01:59:30'\ntime_zone = 'Europe/Berlin'"), wave);
        rig.at(4.0 * HOUR).expect("m", &[("energy_import", hours), ("power", 0.0)]);
    }
}

#[test]
fn jitter_moves_each_day_by_no_more_than_it_says() {
    let wave = "{ wave = 'schedule', jitter = '10m', daily = { '11:00' = -60, '13:00' = 60 } }";
    let minutes_early: Vec<f64> = (1..=20)
        .map(|day| Rig::wave(&format!("start = '2026-06-{day:02}T12:00'"), wave).get("power"))
        .collect();
    assert!(minutes_early.iter().all(|minutes| minutes.abs() <= 10.0));
    assert!(minutes_early.iter().any(|&m| m < -3.0) && minutes_early.iter().any(|&m| m > 3.0));
}

#[test]
fn the_sun_stands_where_the_almanac_has_it() {
    for (start, zone, latitude, degrees) in [
        ("2026-06-21T12:00", "UTC", 48, 90.0 - 48.0 + 23.44),
        ("2026-12-21T12:00", "UTC", 48, 90.0 - 48.0 - 23.44),
        ("2026-06-21T13:00", "Europe/Berlin", 48, 90.0 - 48.0 + 23.44),
        ("2026-12-21T13:00", "Australia/Sydney", -34, 90.0 - 34.0 + 23.44),
        ("2026-06-21T00:00", "UTC", 48, 0.0),
        ("2026-06-21T00:00", "UTC", 90, 23.44),
    ] {
        let top = format!("start = '{start}'\ntime_zone = '{zone}'");
        let rig = Rig::wave(&top, &format!("{{ wave = 'sun', value = 1, latitude = {latitude} }}"));
        assert_near(rig.get("power"), f64::to_radians(degrees).sin(), 1e-3);
    }
}

#[test]
fn history_gives_the_true_past_and_reaches_before_the_start() {
    let mut rig = Rig::wave("", "100");
    rig.at(30.0 * MINUTE).sim.set_load("m", metersim::json!({"power": 460})).unwrap();
    let span = std::time::Duration::from_secs_f64(DAY);
    let points = rig.at(2.0 * HOUR).sim.history("m", span, 24).unwrap();
    let powers: Vec<f64> = points.iter().map(|point| point.power).collect();
    assert_eq!((points[0].elapsed, points[23].elapsed), (-21.0 * HOUR, 2.0 * HOUR));
    assert_eq!((&powers[..22], powers[23]), (&[100.0; 22][..], 460.0));
    assert!(100.0 < powers[22] && powers[22] < 460.0);
    assert_eq!((&points[23].voltage[..], &points[23].current[..]), (&[230.0][..], &[2.0][..]));
}
