//! Laws that hold for any load.

use proptest::prelude::*;

use crate::rig::{Rig, meter, seeded};
use crate::support::assert_near;

/// A waveform of any kind that stays between `low` and `high`.
fn wave(low: f64, high: f64) -> impl Strategy<Value = String> {
    (low..high, low..high, 2..200, 0..7_usize).prop_map(|(a, b, period, kind)| {
        let swing = format!("min = {:?}, max = {:?}", a.min(b), a.max(b));
        match kind {
            0 => format!("{a:?}"),
            1 => format!("{{ wave = 'noise', {swing} }}"),
            2 => format!("{{ wave = 'ramp', from = {a:?}, to = {b:?}, over = '{period}s' }}"),
            _ => {
                let name = ["sine", "square", "triangle", "walk"][kind - 3];
                format!("{{ wave = '{name}', {swing}, period = '{period}s' }}")
            }
        }
    })
}

fn phases(low: f64, high: f64) -> impl Strategy<Value = String> {
    prop::collection::vec(wave(low, high), 3).prop_map(|waves| format!("[{}]", waves.join(", ")))
}

/// The keys of a load with no harmonics.
pub fn load() -> impl Strategy<Value = String> {
    let draw = prop_oneof![
        phases(-100.0, 100.0).prop_map(|amps| format!("current = {amps}")),
        phases(-2e4, 2e4).prop_map(|watts| format!("power = {watts}")),
    ];
    let reactive = prop::sample::select(vec!["inductive", "capacitive"]);
    (phases(100.0, 300.0), draw, phases(0.05, 1.0), reactive).prop_map(|(volts, draw, cosine, kind)| {
        format!("load = {{ voltage = {volts}, {draw}, power_factor = {cosine}, reactive = '{kind}' }}")
    })
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_power_triangle_closes_on_every_phase(load in load(), seconds in 0..500_u32) {
        let truth = Rig::new("hiq-pm3", &load).at(seconds.into()).truth("m");
        for phase in 1..=3 {
            let get = |name: &str| truth[&format!("{name}_l{phase}")];
            let apparent = get("apparent_power");
            assert_near(get("power").hypot(get("reactive_power")), apparent, 1e-12);
            assert_near(get("voltage") * get("current"), apparent, 1e-12);
            assert_near(get("power_factor") * apparent, get("power"), 1e-12);
            assert_near(get("phase_angle").to_radians().sin() * apparent, get("reactive_power"), 1e-9);
        }
    }

    #[test]
    fn totals_equal_their_phases(load in load(), seconds in 0..500_u32) {
        let truth = Rig::new("hiq-pm3", &load).at(seconds.into()).truth("m");
        let sum = |name: &str| (1..=3).map(|phase| truth[&format!("{name}_l{phase}")]).sum::<f64>();
        let counters = truth.keys().filter(|name| name.contains("energy") && !name.contains("_l"));
        for name in counters.map(String::as_str).chain(["power", "reactive_power", "apparent_power", "amp_hours"]) {
            assert_near(truth[name], sum(name), 1e-9);
        }
        assert_near(truth["current_sum"], sum("current"), 1e-12);
        assert_near(truth["voltage_avg"], sum("voltage") / 3.0, 1e-12);
    }

    #[test]
    fn energy_is_the_integral_of_power(load in load()) {
        let mut polled = Rig::new("hiq-pm3", &load);
        let watts = polled.trace(1.0, 150);
        let joules = Rig::new("hiq-pm3", &load).at(150.0).get("energy_net") * 3.6e6;
        prop_assert!((joules - watts.iter().sum::<f64>()).abs() < 1e-3);
    }

    #[test]
    fn the_main_equals_the_sum_of_its_parts(loads in [load(), load(), load()], seconds in 0..300_u32) {
        let mut rig = Rig::site("", &[
            meter("main", "hiq-pm3", "load.sum = ['floor', 'c']"),
            meter("floor", "hiq-pm3", "load.sum = ['a', 'b']"),
            meter("a", "sifam-ap15", &loads[0]),
            meter("b", "hiq-pm1", &format!("phase = 2\n{}", loads[1])),
            meter("c", "hiq-pm3", &loads[2]),
        ]);
        rig.at(seconds.into());
        let [main, a, b, c] = ["main", "a", "b", "c"].map(|name| rig.truth(name));
        for name in ["power", "reactive_power", "energy_net", "reactive_energy_net"] {
            assert_near(main[name], a[name] + b[name] + c[name], 1e-9);
            let on_l2 = format!("{name}_l2");
            assert_near(main[&on_l2], a[&on_l2] + b[name] + c[&on_l2], 1e-9);
        }
    }
}
