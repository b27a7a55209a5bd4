//! The model works with phasors; these tests work out the same circuit instant by instant.

use std::f64::consts::{SQRT_2, TAU};

use crate::rig::Rig;
use crate::support::assert_near;

const POINTS: usize = 1024;

/// One cycle with this true RMS value, `lag` radians late in its fundamental.
fn cycle(rms: f64, turns_late: f64, lag: f64, percents: &[(u32, f64)]) -> Vec<f64> {
    let at = |point: usize| {
        let angle = TAU * (point as f64 / POINTS as f64 - turns_late);
        let harmonics =
            percents.iter().map(|&(n, size)| size / 100.0 * (f64::from(n) * angle).sin());
        (angle - lag).sin() + harmonics.sum::<f64>()
    };
    let shape: Vec<f64> = (0..POINTS).map(at).collect();
    let scale = rms / root_mean_square(&shape);
    shape.iter().map(|value| value * scale).collect()
}

fn mean_product(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / POINTS as f64
}

fn root_mean_square(wave: &[f64]) -> f64 {
    mean_product(wave, wave).sqrt()
}

fn thd(wave: &[f64]) -> f64 {
    let part = |lag| mean_product(wave, &cycle(1.0, 0.0, lag, &[]));
    let fundamental = part(0.0).hypot(part(TAU / 4.0));
    100.0 * (mean_product(wave, wave) / fundamental.powi(2) - 1.0).sqrt()
}

#[test]
fn rms_thd_power_and_neutral_match_the_waves_themselves() {
    let (volts, amps, cosines) = ([230.0, 225.0, 238.0], [10.0, 17.0, 4.0], [0.9_f64, 0.7, 1.0]);
    // The two share no order, since the model leaves out the power of harmonics.
    let (in_volts, in_amps) = ([(7, 3.0), (9, 2.0)], [(2, 4.0), (3, 30.0), (5, 18.0), (63, 1.0)]);
    for (sequence, step) in [("normal", 1.0 / 3.0), ("reverse", -1.0 / 3.0)] {
        let rig = Rig::new(
            "sifam-ap15",
            &format!(
                "load = {{ voltage = {volts:?}, current = {amps:?}, power_factor = {cosines:?}, \
             sequence = '{sequence}', voltage_harmonics = {{ 7 = 3, 9 = 2 }}, \
             current_harmonics = {{ 2 = 4, 3 = 30, 5 = 18, 63 = 1 }} }}"
            ),
        );
        let u = [0, 1, 2].map(|n| cycle(volts[n], step * n as f64, 0.0, &in_volts));
        let i = [0, 1, 2].map(|n| cycle(amps[n], step * n as f64, cosines[n].acos(), &in_amps));
        for (n, line) in ["l12", "l23", "l31"].into_iter().enumerate() {
            let between: Vec<f64> = u[n].iter().zip(&u[(n + 1) % 3]).map(|(a, b)| a - b).collect();
            let (watts, phase) = (mean_product(&u[n], &i[n]), n + 1);
            rig.expect(
                "m",
                &[
                    (&format!("voltage_l{phase}"), volts[n]),
                    (&format!("current_l{phase}"), amps[n]),
                    (&format!("power_l{phase}"), watts),
                    (&format!("power_factor_l{phase}"), watts / (volts[n] * amps[n])),
                    (&format!("thd_voltage_l{phase}"), thd(&u[n])),
                    (&format!("thd_current_l{phase}"), thd(&i[n])),
                    (&format!("voltage_{line}"), root_mean_square(&between)),
                    (&format!("thd_voltage_{line}"), thd(&between)),
                ],
            );
        }
        let neutral: Vec<f64> = (0..POINTS).map(|at| i.iter().map(|wave| wave[at]).sum()).collect();
        rig.expect("m", &[("current_n", root_mean_square(&neutral))]);
    }
}

#[test]
fn every_order_from_2_to_63_has_its_own_register() {
    let percents: Vec<String> = (2..=63).map(|order| format!("{order} = {order}e-1")).collect();
    let keys = format!("load.current = 5\nload.current_harmonics = {{ {} }}", percents.join(", "));
    let rig = Rig::new("sifam-ap15", &keys);
    let shown = crate::support::floats(&rig.client().read(1, 4, 0x0306, 124).unwrap());
    for (order, &percent) in (2..=63).zip(&shown) {
        assert_near(percent, f64::from(order) / 10.0, 1e-6);
    }
    let squares: f32 = shown.iter().map(|percent| percent * percent).sum();
    assert_near(squares.sqrt(), rig.shown("thd_current_l1"), 1e-5);
}

#[test]
fn a_balanced_load_leaves_only_its_third_harmonics_in_the_neutral() {
    Rig::new("hiq-pm3", "load = { current = 10, power_factor = 0.8 }")
        .expect("m", &[("current_n", 0.0)]);
    let rig = Rig::new("hiq-pm3", "load = { current = 10, current_harmonics = { 3 = 100 } }");
    rig.expect("m", &[("current_n", 30.0 / SQRT_2)]);
}
