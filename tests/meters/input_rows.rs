//! The input tables of the four float meters, row by row as their manuals number them.

use metersim::Table;

use crate::circuit::{Circuit, HERTZ};
use crate::rig::*;

/// The load runs for an hour at this multiple of its currents, then for an hour as it is. That
/// tells a demand from its maximum, and a counter from its rate.
const PEAK: f64 = 2.0;
const HOURS: f64 = PEAK + 1.0;

// A manual's three wiring columns: 3P4W, 3P3W and 1P2W. An X reads zero.
const ALWAYS: &str = "√√√";
const THREE_PHASE: &str = "√√X";
const WITH_NEUTRAL: &str = "√X√";
const FOUR_WIRE: &str = "√XX";
const LINE_ROWS: [&str; 3] = [ALWAYS, THREE_PHASE, THREE_PHASE];
const NEUTRAL_ROWS: [&str; 3] = [WITH_NEUTRAL, FOUR_WIRE, FOUR_WIRE];

#[derive(Clone)]
struct Row {
    number: u32,
    unit: &'static str,
    wiring: &'static str,
    value: f64,
}

#[derive(Default)]
struct Map(Vec<Row>);

impl Map {
    fn row(&mut self, number: u32, unit: &'static str, wiring: &'static str, value: f64) {
        self.0.push(Row { number, unit, wiring, value });
    }

    fn phases(
        &mut self,
        first: u32,
        unit: &'static str,
        wiring: [&'static str; 3],
        of: impl Fn(usize) -> f64,
    ) {
        for (phase, wiring) in wiring.into_iter().enumerate() {
            self.row(first + 2 * phase as u32, unit, wiring, of(phase));
        }
    }

    /// A demand, with its maximum in the next row.
    fn demand(&mut self, number: u32, unit: &'static str, wiring: &'static str, value: f64) {
        self.row(number, unit, wiring, value);
        self.row(number + 2, unit, wiring, PEAK * value);
    }

    #[track_caller]
    fn check(mut self, rig: &mut Rig, wiring_column: usize) {
        self.0.sort_by_key(|row| row.number);
        let rows = self.0.iter().map(|row| (address(row.number), row.unit.to_owned()));
        assert_eq!(rig.listed(Table::Input), rows.collect::<Vec<_>>());
        let mut wrong = Vec::new();
        for row in &self.0 {
            let crossed = row.wiring.chars().nth(wiring_column) == Some('X');
            let expected = if crossed { 0.0 } else { row.value };
            let actual = f64::from(rig.input(address(row.number)));
            let tolerance = if crossed { 0.0 } else { 2e-6 * expected.abs().max(1.0) };
            if actual.is_nan() || (actual - expected).abs() > tolerance {
                wrong.push(format!("{} reads {actual}, not {expected}", row.number));
            }
        }
        assert!(wrong.is_empty(), "{wrong:#?}");
    }
}

fn forward(value: f64) -> f64 {
    value.max(0.0)
}

fn backward(value: f64) -> f64 {
    (-value).max(0.0)
}

/// The first rows, which three of the manuals share.
fn instantaneous(c: &Circuit) -> Map {
    let mut map = Map::default();
    map.phases(30001, "V", NEUTRAL_ROWS, |k| c.voltage(k).rms());
    map.phases(30007, "A", LINE_ROWS, |k| c.current(k).rms());
    map.phases(30013, "W", NEUTRAL_ROWS, |k| c.watts(k));
    map.phases(30019, "VA", NEUTRAL_ROWS, |k| c.volt_amps(k));
    map.phases(30025, "var", NEUTRAL_ROWS, |k| c.vars(k));
    map.row(30043, "V", FOUR_WIRE, c.mean(|k| c.voltage(k).rms()));
    map.row(30047, "A", ALWAYS, c.mean(|k| c.current(k).rms()));
    map.row(30049, "A", ALWAYS, c.sum(|k| c.current(k).rms()));
    map.row(30053, "W", ALWAYS, c.sum(|k| c.watts(k)));
    map.row(30057, "VA", ALWAYS, c.sum(|k| c.volt_amps(k)));
    map.row(30061, "var", ALWAYS, c.sum(|k| c.vars(k)));
    map.row(30071, "Hz", ALWAYS, HERTZ);
    map.row(30083, "Ah", ALWAYS, HOURS * c.sum(|k| c.current(k).rms()));
    map.demand(30101, "VA", ALWAYS, c.sum(|k| c.volt_amps(k)));
    map.phases(30259, "A", LINE_ROWS, |k| c.current(k).rms());
    map.phases(30265, "A", LINE_ROWS, |k| PEAK * c.current(k).rms());
    map
}

fn power_factor(c: &Circuit) -> f64 {
    c.sum(|k| c.watts(k)) / c.sum(|k| c.volt_amps(k))
}

/// What the PM3 and the AP15 have in common.
fn three_phase(c: &Circuit) -> Map {
    let kilo = HOURS / 1000.0;
    let (watts, vars) = (c.sum(|k| c.watts(k)), c.sum(|k| c.vars(k)));
    let mut map = instantaneous(c);
    map.phases(30031, "", NEUTRAL_ROWS, |k| c.watts(k) / c.volt_amps(k));
    map.phases(30037, "°", NEUTRAL_ROWS, |k| c.vars(k).atan2(c.watts(k)).to_degrees());
    map.row(30063, "", ALWAYS, power_factor(c));
    map.row(30067, "°", ALWAYS, vars.atan2(watts).to_degrees());
    map.row(30073, "kWh", ALWAYS, kilo * c.sum(|k| forward(c.watts(k))));
    map.row(30075, "kWh", ALWAYS, kilo * c.sum(|k| backward(c.watts(k))));
    map.row(30077, "kvarh", ALWAYS, kilo * c.sum(|k| forward(c.vars(k))));
    map.row(30079, "kvarh", ALWAYS, kilo * c.sum(|k| backward(c.vars(k))));
    map.row(30081, "kVAh", ALWAYS, kilo * c.sum(|k| c.volt_amps(k)));
    map.demand(30085, "W", ALWAYS, watts);
    map.demand(30105, "A", FOUR_WIRE, c.neutral().rms());
    map.demand(30109, "var", WITH_NEUTRAL, vars);
    map.phases(30201, "V", [THREE_PHASE; 3], |k| c.line_voltage(k).rms());
    map.row(30207, "V", THREE_PHASE, c.mean(|k| c.line_voltage(k).rms()));
    map.row(30225, "A", FOUR_WIRE, c.neutral().rms());
    map.phases(30235, "%", NEUTRAL_ROWS, |k| c.voltage(k).thd());
    map.phases(30241, "%", LINE_ROWS, |k| c.current(k).thd());
    map.row(30249, "%", WITH_NEUTRAL, c.mean(|k| c.voltage(k).thd()));
    map.row(30251, "%", ALWAYS, c.mean(|k| c.current(k).thd()));
    map.phases(30335, "%", [THREE_PHASE; 3], |k| c.line_voltage(k).thd());
    map.row(30341, "%", THREE_PHASE, c.mean(|k| c.line_voltage(k).thd()));
    map.row(30343, "kWh", ALWAYS, kilo * c.sum(|k| c.watts(k).abs()));
    map.row(30345, "kvarh", ALWAYS, kilo * c.sum(|k| c.vars(k).abs()));
    map.phases(30347, "kWh", LINE_ROWS, |k| kilo * forward(c.watts(k)));
    map.phases(30353, "kWh", LINE_ROWS, |k| kilo * backward(c.watts(k)));
    map.phases(30359, "kWh", LINE_ROWS, |k| kilo * c.watts(k).abs());
    map.phases(30365, "kvarh", LINE_ROWS, |k| kilo * forward(c.vars(k)));
    map.phases(30371, "kvarh", LINE_ROWS, |k| kilo * backward(c.vars(k)));
    map.phases(30377, "kvarh", LINE_ROWS, |k| kilo * c.vars(k).abs());
    map
}

/// The resettable counters are cleared after the first hour.
fn pm3(c: &Circuit) -> Map {
    let mut map = three_phase(c);
    map.row(30255, "", ALWAYS, power_factor(c));
    map.row(30385, "kWh", ALWAYS, c.sum(|k| c.watts(k).abs()) / 1000.0);
    map.row(30387, "kvarh", ALWAYS, c.sum(|k| c.vars(k).abs()) / 1000.0);
    map.row(30389, "kWh", ALWAYS, c.sum(|k| forward(c.watts(k))) / 1000.0);
    map.row(30391, "kWh", ALWAYS, c.sum(|k| backward(c.watts(k))) / 1000.0);
    map.row(30393, "kvarh", ALWAYS, c.sum(|k| forward(c.vars(k))) / 1000.0);
    map.row(30395, "kvarh", ALWAYS, c.sum(|k| backward(c.vars(k))) / 1000.0);
    map
}

fn ap15(c: &Circuit) -> Map {
    let nature = |vars: f64| if vars > 0.0 { 2.0 } else { 3.0 };
    let mut map = three_phase(c);
    map.demand(30089, "W", ALWAYS, c.sum(|k| forward(c.watts(k))));
    map.demand(30093, "W", ALWAYS, c.sum(|k| backward(c.watts(k))));
    map.row(30161, "", THREE_PHASE, 1.0);
    map.row(30163, "", THREE_PHASE, if c.currents_turn_forwards() { 1.0 } else { 2.0 });
    map.row(30193, "", ALWAYS, nature(c.sum(|k| c.vars(k))));
    map.phases(30195, "", LINE_ROWS, |k| nature(c.vars(k)));
    for (k, (volts, amps)) in
        [(30403, 30775), (30527, 30899), (30651, 31023)].into_iter().enumerate()
    {
        let (voltage, current) = (c.voltage(k), c.current(k));
        for order in 2..=63 {
            let step = 2 * u32::from(order - 2);
            map.row(volts + step, "%", LINE_ROWS[k], voltage.harmonic_percent(order));
            map.row(amps + step, "%", LINE_ROWS[k], current.harmonic_percent(order));
        }
    }
    map.phases(31147, "%", LINE_ROWS, |k| c.voltage(k).thd());
    map.phases(31153, "%", LINE_ROWS, |k| c.current(k).thd());
    map
}

fn sl1(c: &Circuit) -> Map {
    let mut map = instantaneous(c);
    assert!(c.sum(|k| c.vars(k)) > 0.0, "the circuit is inductive");
    map.row(30063, "", ALWAYS, -power_factor(c));
    map.row(30073, "Wh", ALWAYS, HOURS * c.sum(|k| forward(c.watts(k))));
    map.row(30075, "Wh", ALWAYS, HOURS * c.sum(|k| backward(c.watts(k))));
    map.row(30077, "varh", ALWAYS, HOURS * c.sum(|k| forward(c.vars(k))));
    map.row(30079, "varh", ALWAYS, HOURS * c.sum(|k| backward(c.vars(k))));
    map.row(30081, "VAh", ALWAYS, HOURS * c.sum(|k| c.volt_amps(k)));
    map.demand(30085, "W", ALWAYS, c.sum(|k| forward(c.watts(k))));
    map.row(30255, "", ALWAYS, power_factor(c));
    for blank in [
        30031, 30033, 30035, 30037, 30039, 30041, 30067, 30105, 30107, 30201, 30203, 30205, 30207,
        30225, 30235, 30237, 30239, 30241, 30243, 30245, 30249, 30251, 30335, 30337, 30339, 30341,
    ] {
        map.row(blank, "", ALWAYS, 0.0);
    }
    let system: Vec<Row> =
        map.0.iter().map(|row| Row { number: row.number + 6000, ..row.clone() }).collect();
    map.0.extend(system);
    map
}

fn pm1(c: &Circuit) -> Map {
    let (watts, vars, amps, kilo) = (c.watts(0), c.vars(0), c.current(0).rms(), HOURS / 1000.0);
    let mut map = Map::default();
    map.row(30001, "V", ALWAYS, c.voltage(0).rms());
    map.row(30007, "A", ALWAYS, amps);
    map.row(30013, "W", ALWAYS, watts);
    map.row(30019, "VA", ALWAYS, c.volt_amps(0));
    map.row(30025, "var", ALWAYS, vars);
    map.row(30031, "", ALWAYS, watts / c.volt_amps(0));
    map.row(30071, "Hz", ALWAYS, HERTZ);
    map.row(30073, "kWh", ALWAYS, kilo * forward(watts));
    map.row(30075, "kWh", ALWAYS, kilo * backward(watts));
    map.row(30077, "kvarh", ALWAYS, kilo * forward(vars));
    map.row(30079, "kvarh", ALWAYS, kilo * backward(vars));
    map.row(30085, "W", ALWAYS, watts);
    map.row(30087, "W", ALWAYS, PEAK * forward(watts));
    map.demand(30089, "W", ALWAYS, forward(watts));
    map.demand(30093, "W", ALWAYS, backward(watts));
    map.row(30259, "A", ALWAYS, amps);
    map.row(30265, "A", ALWAYS, PEAK * amps);
    map.row(30343, "kWh", ALWAYS, kilo * watts.abs());
    map.row(30345, "kvarh", ALWAYS, kilo * vars.abs());
    map
}

fn run(rig: &mut Rig, circuit: &Circuit) {
    rig.load(circuit.as_load(PEAK));
    rig.wait(3600);
    if rig.profile == PM3 {
        rig.write(0xF010, &[3]).unwrap();
    }
    rig.load(circuit.as_load(1.0));
    rig.wait(3600);
}

fn check_in_every_wiring_system(profile: &'static str, map: fn(&Circuit) -> Map) {
    let systems =
        [(3.0, Circuit::four_wire()), (2.0, Circuit::three_wire()), (1.0, Circuit::single_phase())];
    for (column, (system_type, circuit)) in systems.into_iter().enumerate() {
        println!("system type {system_type}");
        each(&[profile], |rig| {
            rig.unlock();
            rig.set(address(40011), system_type).unwrap();
            run(rig, &circuit);
            map(&circuit).check(rig, column);
        });
    }
}

#[test]
fn pm3_rows() {
    check_in_every_wiring_system(PM3, pm3);
}

#[test]
fn ap15_rows() {
    check_in_every_wiring_system(AP15, ap15);
}

#[test]
fn sl1_rows() {
    let circuit = Circuit::four_wire();
    each(&[SL1], |rig| {
        run(rig, &circuit);
        sl1(&circuit).check(rig, 0);
    });
}

#[test]
fn pm1_rows_importing_and_exporting() {
    for circuit in [Circuit::single_phase(), Circuit::single_phase().reversed()] {
        each(&[PM1], |rig| {
            run(rig, &circuit);
            pm1(&circuit).check(rig, 0);
        });
    }
}
