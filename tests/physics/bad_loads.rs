use metersim::json;

use crate::rig::{Rig, meter, refusal, scenario};

#[test]
fn a_bad_value_is_refused_at_its_line_with_its_cause() {
    for (load, cause) in [
        ("current = nan", "not a finite number"),
        ("voltage = [230, inf, 230]", "not a finite number"),
        ("voltage = -1", "must stay from 0"),
        ("power_factor = 1.01", "is 1.01"),
        ("power_factor = -0.9", "for export make the current negative"),
        (
            "power_factor = { wave = 'sine', mean = 0.9, amplitude = 0.2, period = '1m' }",
            "can reach 1.1",
        ),
        ("current = { wave = 'sine', amplitude = 1, period = '0s' }", "cannot be zero"),
        ("current = { wave = 'noise', amplitude = 1, every = 0 }", "cannot be zero"),
        ("current = { wave = 'sin' }", "did you mean `sine`"),
        ("current = { wave = 'ramp', from = 1, to = 2, over = '1s', duty = 1 }", "has no `duty`"),
        ("current = { wave = 'steps', steps = [['2s', 1], ['1s', 2]] }", "later than"),
        ("current = { wave = 'steps', steps = [] }", "at least one step"),
        ("current = { wave = 'schedule', weekdays = { '08:00' = 1 } }", "nothing about sat"),
        ("current = { wave = 'schedule', daily = { '25:00' = 1 } }", "`25:00` is not a time"),
        ("current = { wave = 'schedule', daily = {} }", "at least one time"),
        (
            "current = { wave = 'bursts', value = 1, every = '1m', lasts = ['1s', '2m'] }",
            "no longer than",
        ),
        ("current = { wave = 'sun', value = 1, latitude = 91 }", "-90 to 90"),
        ("current = { wave = 'product', of = [1e19, 1e19] }", "±1e20"),
        ("current = [1, 2]", "has 2 values"),
        ("current_harmonics = { 64 = 1 }", "from 2 to 63"),
        ("balance = [1, 1, -1]", "from 0 to 3"),
        ("base = 'ofice'", "did you mean `office`"),
        ("sum = ['m']", "cycle: m → m"),
        ("sum = ['nobody']", "no meter named `nobody`"),
    ] {
        let message = refusal(&scenario("", &[meter("m", "hiq-pm3", &format!("load.{load}"))]));
        assert!(message.contains(cause) && message.contains(":6:"), "{load}: {message}");
    }
}

#[test]
fn keys_that_contradict_each_other_are_refused() {
    for (load, cause) in [
        ("current = 1, power = 1", "not both"),
        ("current = 1, reactive_power = 1", "goes with `power`"),
        ("power = 1, power_factor = 0", "at least 0.01"),
    ] {
        let message =
            refusal(&scenario("", &[meter("m", "hiq-pm3", &format!("load = {{ {load} }}"))]));
        assert!(message.contains(cause), "{load}: {message}");
    }
}

#[test]
fn a_sum_that_would_loop_or_count_twice_changes_nothing() {
    let rig = Rig::site(
        "",
        &[
            meter("m", "hiq-pm3", "load.sum = ['a', 'b']"),
            meter("a", "hiq-pm3", "load.power = 1"),
            meter("b", "hiq-pm3", "load.power = 2"),
        ],
    );
    for (member, cause) in [("m", "cycle"), ("b", "counts `b` twice")] {
        let message = rig.sim.set_load("a", json!({"sum": [member]})).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    rig.expect("m", &[("power", 9.0)]);
}

#[test]
fn loads_at_the_limits_give_only_finite_readings() {
    for load in [
        "voltage = 1e6, current = -1e5, scale = 1e4, current_harmonics = { 3 = 200 }",
        "voltage = 0.002, power = 1e10, power_factor = 0.01, scale = 1e4",
        "voltage = 0, power = 5, frequency = 0, voltage_harmonics = { 5 = 3 }",
        "current = 5, power_factor = 0",
    ] {
        for profile in ["sifam-ap15", "veris-h8036"] {
            let mut rig = Rig::new(profile, &format!("load = {{ {load} }}"));
            let detail = rig.at(120.0).sim.meter("m").unwrap();
            let shown = detail.registers.iter().filter_map(|register| register.true_value);
            assert!(shown.chain(detail.truth.into_values()).all(f64::is_finite), "{load}");
        }
    }
}
