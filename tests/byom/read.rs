//! `metersim read`.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::Duration;

use metersim::{RegisterInfo, Simulator, json};
use serde_json::Value;

use crate::support::{Client, Link, assert_near, eventually, metersim, still};
use crate::tool::{Desk, FAMILIAR, built_ins_and_links, each, reach, run};

fn number(reading: &Value, name: &str) -> f64 {
    reading["values"][name]["value"].as_f64().unwrap_or_else(|| panic!("{name}: {reading}"))
}

#[test]
fn values_come_by_name_and_unit_over_every_link() {
    let load = json!({"voltage": [230, 231, 232], "current": 10});
    let sim = still().meter("hiq-pm3@7").load(load).start().unwrap();
    for link in Link::ALL {
        let outcome =
            run(&format!("read --meter hiq-pm3@7 {} power voltage_l*3 baud", reach(&sim, link)));
        let lines: Vec<_> =
            outcome.out.lines().map(|line| line.split_whitespace().collect::<Vec<_>>()).collect();
        assert_eq!(lines[..2], [["power", "6930", "W"], ["voltage_l3", "232", "V"]], "{outcome:?}");
        assert_eq!(lines[3], ["baud", "2", "(9600)"]);
    }
    run("read --meter hiq-pm3 --tcp 0 powr").exits(2).says("did you mean `power`");
}

/// The lines of the table, with single spaces.
fn table(read: &str) -> Vec<String> {
    let out = run(read).exits(0).out;
    out.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn the_table_has_every_digit_of_a_value_and_no_noise() {
    let desk = Desk::new();
    let meter = desk.profile(
        "m.toml",
        r#"input = [
            { at = 0, name = "float", type = "f32", scale = 0.1, value = 229.3963 },
            { at = 2, name = "thirds", scale = 0.3, value = 0.9 },
            { at = 3, name = "celsius", scale = 0.01, offset = -273.15, value = -0.01 },
            { at = 4, name = "long", type = "u32", scale = 0.001, value = 4294967.291 },
            { at = 6, name = "longer", type = "u64", value = 123456789012345 },
        ]"#,
    );
    let sim = still().meter(&meter).start().unwrap();
    let read = format!("read --meter {meter} {}", reach(&sim, Link::Tcp));
    assert_eq!(
        table(&read),
        [
            "float 229.3963",
            "thirds 0.9",
            "celsius -0.01",
            "long 4294967.291",
            "longer 123456789012345"
        ]
    );
    assert_eq!(number(&run(&format!("{read} --json")).json(), "thirds"), 3.0 * 0.3);
}

#[test]
fn every_built_in_is_read_whole() {
    each(built_ins_and_links(), |(id, link)| {
        let sim = still().meter(&id).start().unwrap();
        let all = run(&format!("read --meter {id} {} --json --pause 0", reach(&sim, link)));
        let values = all.exits(0).json()["values"].clone();
        let power = sim.meters()[0].power;
        let shows_power = |register: &&RegisterInfo| register.quantity.as_deref() == Some("power");
        let registers = sim.meter(&sim.meters()[0].name).unwrap().registers;
        let own = &values[&registers.iter().find(shows_power).expect(&id).name];
        let watts = own["value"].as_f64().unwrap() * if own["unit"] == "kW" { 1e3 } else { 1.0 };
        // Some count in steps of 10 W, and some hide the direction.
        assert!((watts.abs() - power.abs()).abs() <= 10.0 + 0.01 * power.abs(), "{id}: {own}");
        assert!(sim.findings().is_empty(), "{id} over {link:?}: {:?}", sim.findings());
    });
}

#[test]
fn rests_and_buffers_draw_no_finding_however_a_meter_is_read() {
    let cases = FAMILIAR.into_iter().flat_map(|id| Link::ALL.map(|link| (id, link)));
    each(cases, |(id, link)| {
        let sim = Simulator::builder().meter(id).start().unwrap();
        let read = format!("read --meter {id} {}", reach(&sim, link));
        let all = run(&format!("{read} --json")).exits(0).json();
        let names = all["values"].as_object().unwrap();
        let name = names.keys().find(|name| *name == "power").or(names.keys().next()).unwrap();
        let repeated = run(&format!("{read} {name} --count 3 --every 0 --json")).exits(0);
        assert_eq!(repeated.out.lines().count(), 3);
        run(&format!("{read} {name}")).exits(0);
        assert!(sim.findings().is_empty(), "{id} over {link:?}: {:?}", sim.findings());
    });
}

#[test]
fn the_float_buffer_never_serves_an_old_value() {
    let sim = still().meter("veris-h8035").start().unwrap();
    let read = format!("read --meter veris-h8035 {} --json", reach(&sim, Link::Tcp));
    for watts in [1000.0, 2000.0] {
        sim.set_load("veris-h8035-1", json!({"power": watts})).unwrap();
        sim.advance(Duration::from_secs(60)).unwrap();
        assert_near(number(&run(&format!("{read} power")).json(), "power"), 0.003 * watts, 1e-5);
    }
    for name in ["energy_import_copy", "energy_import_copy", "energy_import", "energy_import"] {
        run(&format!("{read} {name}")).exits(0);
    }
    assert!(sim.findings().is_empty(), "{:?}", sim.findings());
}

#[test]
fn register_order_and_energy_prefix_are_followed() {
    let sim = still().meter("crompton-sl1").load(json!({"power": 1000})).start().unwrap();
    sim.advance(Duration::from_secs(3600)).unwrap();
    let read = format!("read --meter crompton-sl1 {} --json energy_import", reach(&sim, Link::Tcp));
    let energy = || run(&read).exits(0).json()["values"]["energy_import"].clone();
    assert_eq!(energy(), json!({"value": 3000.0, "unit": "Wh"}));

    let mut client = Client::new(&sim, Link::Tcp);
    client.write_float(1, 0x18, 0.0).unwrap();
    client.write_float(1, 0x1E, 1.0).unwrap();
    // 2141.0 with its words swapped.
    client.write(1, 0x28, &[0xD000, 0x4505]).unwrap();
    assert_eq!(energy(), json!({"value": 3.0, "unit": "kWh"}));
}

#[test]
fn odd_maps_are_read_within_their_quirks() {
    let desk = Desk::new();
    let meter = desk.profile(
        "m.toml",
        r#"input = [
            { at = 0, name = "model", value = "longer than a read" },
            { at = 9, name = "odd", value = 9 },
            { at = 21, name = "alone", value = 21 },
            { at = 0xFFFE, name = "last", type = "u32", value = 70000 },
        ]
        coil = [{ at = 3, name = "relay", value = true }]
        quirks = { max_registers = 4, pairs = true }"#,
    );
    let sim = still().meter(&meter).start().unwrap();
    let outcome = run(&format!(
        "read --meter {meter} {} --json odd alone last relay",
        reach(&sim, Link::Tcp)
    ));
    let reading = outcome.exits(0).json();
    assert_eq!(
        ["odd", "alone", "last", "relay"].map(|name| number(&reading, name)),
        [9.0, 21.0, 7e4, 1.0]
    );
    let reading = run(&format!("read --meter {meter} {} --json model", reach(&sim, Link::Tcp)))
        .exits(0)
        .json();
    assert_eq!(reading["values"]["model"]["value"], "longer than a read");
    assert!(sim.findings().is_empty(), "{:?}", sim.findings());
}

#[test]
fn a_refused_block_leaves_the_others_and_fails() {
    let sim = still().meter("hiq-pm1").load(json!({})).start().unwrap();
    let read = format!(
        "read --meter eastron-sdm120 {} --json voltage_l1 meter_code",
        reach(&sim, Link::Tcp)
    );
    let reading = run(&read).exits(1).json();
    assert_eq!(number(&reading, "voltage_l1"), 230.0);
    assert_eq!(reading["values"]["meter_code"]["error"], "exception 02 (illegal data address)");
}

#[test]
fn a_damaged_exchange_never_gives_a_wrong_value() {
    let faults = [
        "silence",
        "bad_crc",
        "bit_flip",
        "truncate",
        "wrong_unit",
        "disconnect",
        "duplicate",
        "noise",
        "echo",
        "split",
    ];
    each(faults, |kind| {
        let load = json!({"voltage": 231, "current": 4});
        let sim = still().meter("hiq-pm1").load(load).start().unwrap();
        sim.add_fault(json!({"kind": kind, "times": 1})).unwrap();
        let reach = format!("--rtu-tcp {} --timeout 500ms --retries 10", sim.rtu_tcp());
        let reading =
            run(&format!("read --meter hiq-pm1 {reach} --json voltage_l1 address")).exits(0).json();
        assert_eq!(
            ["voltage_l1", "address"].map(|name| number(&reading, name)),
            [231.0, 1.0],
            "{kind}"
        );
        assert_eq!(sim.faults()[0].fired, 1);
    });
}

#[test]
fn polling_outlasts_an_outage_and_ends_when_its_reader_goes() {
    let sim = still().meter("hiq-pm1").start().unwrap();
    let arguments = format!(
        "read --meter hiq-pm1 {} --every 10ms --retries 0 --json power",
        reach(&sim, Link::Tcp)
    );
    let mut command = metersim();
    command.args(arguments.split(' ')).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut readings = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut complaints = BufReader::new(child.stderr.take().unwrap()).lines();
    readings.next().unwrap().unwrap();
    sim.add_fault(json!({"kind": "silence", "times": 1})).unwrap();
    assert!(complaints.next().unwrap().unwrap().contains("stopped answering"));
    sim.set_load("hiq-pm1-1", json!({"power": 777})).unwrap();
    assert!(readings.any(|line| line.unwrap().contains("\"value\":777.0")));
    drop(readings);
    assert_eq!(eventually("it to stop", || child.try_wait().unwrap()).code(), Some(1));
}

#[test]
fn a_read_is_widened_until_the_quirks_allow_it() {
    // Reads are even and split no value, so only addresses 0 to 5 together hold either value.
    let desk = Desk::new();
    let profile = "input = [
          { at = 1, name = 'first', type = 'u32', value = 70000 },
          { at = 3, name = 'second', type = 'u32', value = 80000 },
        ]
        quirks = { pairs = true, partial_reads = false, gaps_read_zero = true }";
    let path = desk.profile("odd.toml", profile);
    let sim = still().meter(&path).start().unwrap();
    let read = format!("read --meter odd.toml {} --json first", reach(&sim, Link::Tcp));
    assert_eq!(number(&desk.run(&read).exits(0).json(), "first"), 70000.0);
}

#[test]
fn a_catch_all_unit_can_be_read_on_a_serial_line() {
    let sim = still().meter("peacefair-pzem016@7").start().unwrap();
    let read = format!("read --meter peacefair-pzem016@248 {} --json", reach(&sim, Link::RtuTcp));
    assert_eq!(number(&run(&format!("{read} address")).exits(0).json(), "address"), 7.0);
}
