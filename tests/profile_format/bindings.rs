//! What a register can be bound to, and rows that stand for many registers.

use std::time::Duration;

use metersim::json;

use crate::own::*;
use crate::support::{floats, hex, read_pdu};

#[test]
fn a_register_or_a_bit_follows_a_waveform_of_its_own() {
    let (sim, mut client) = start(
        r#"input = [{ at = 0, name = "tide", scale = 0.1, value = { wave = "sine", mean = 20, amplitude = 5, period = "4m" } }]
        discrete = [{ at = 0, name = "door", value = { wave = "steps", steps = [["0s", 0], ["90s", 1]] } }]"#,
    );
    for (tenths, door) in [(200, 0), (250, 0), (200, 1), (150, 1)] {
        assert_eq!(client.read(1, 4, 0, 1), Ok(vec![tenths]));
        assert_eq!(client.ask(1, &read_pdu(2, 0, 1)), Ok(vec![2, 1, door]));
        sim.advance(Duration::from_secs(60)).unwrap();
    }
}

#[test]
fn repeated_noise_differs_from_row_to_row_and_from_meter_to_meter() {
    let noise = r#"input = [{ at = 0, name = "probe_{n}", type = "f32", repeat = { n = [1, 2] }, value = { wave = "noise", min = 1, max = 2 } }]"#;
    let (_sim, mut client) = Folder::new(noise).start("@1-2");
    let mut values = [1, 2].map(|unit| floats(&client.read(unit, 4, 0, 4).unwrap())).concat();
    values.sort_by(f32::total_cmp);
    assert!(
        1.0 <= values[0] && values[3] <= 2.0 && values.is_sorted_by(|a, b| a < b),
        "{values:?}"
    );
}

#[test]
fn rows_with_a_stride_interleave_into_a_block_for_each_phase() {
    let (sim, mut client) = start(
        r#"load = { voltage = [231, 232, 233], current = [1, 2, 3] }
        input = [
          { at = 10, name = "voltage_l{n}", repeat = { n = [1, 3], stride = 2 }, description = "Phase {n}" },
          { at = 11, name = "amps_{n}", quantity = "current_l{n}", repeat = { n = [1, 3], stride = 2 } },
        ]"#,
    );
    assert_eq!(client.read(1, 4, 10, 6), Ok(vec![231, 1, 232, 2, 233, 3]));
    assert_eq!(sim.meter(METER).unwrap().register("voltage_l3").unwrap().description, "Phase 3");
}

#[test]
fn a_mirror_shows_the_same_values_and_settings_at_other_addresses() {
    let (sim, mut client) = start(
        r#"load = {}
        holding = [
          { at = 100, name = "voltage_l1" },
          { at = 101, name = "limit", setting = "stored" },
          { at = 102, name = "frequency" },
        ]
        mirror = [
          { table = "holding", into = "input", prefix = "input_" },
          { table = "holding", range = [100, 101], offset = -50, count = 2, prefix = "bank{n}_" },
        ]"#,
    );
    client.write(1, 1, &[77]).unwrap();
    assert_eq!(client.read(1, 4, 100, 3), Ok(vec![230, 77, 50]));
    assert_eq!(client.read(1, 3, 50, 2), Ok(vec![230, 77]));
    assert_eq!(client.read(1, 3, 50, 3), Err(2));
    let detail = sim.meter(METER).unwrap();
    assert_eq!(detail.register("bank2_limit").unwrap().address, 1);
    assert_eq!(detail.register("input_limit").unwrap().access, "r");
}

#[test]
fn a_setting_takes_fractions_when_its_row_implies_them() {
    let (_sim, mut client) = start(
        r#"defaults = { type = "f32" }
        holding = [
          { at = 0, name = "free", setting = "stored" },
          { at = 2, name = "fine_range", setting = "stored", range = [0, 2.5] },
          { at = 4, name = "fine_default", setting = "stored", range = [0, 9], default = 0.25 },
          { at = 6, name = "stated", setting = "stored", range = [0, 9], fractions = true },
          { at = 8, name = "whole", setting = "stored", range = [0, 9] },
          { at = 10, name = "tenths", type = "u16", scale = 0.1, setting = "stored", range = [0, 9] },
        ]"#,
    );
    let results = [0, 2, 4, 6, 8].map(|at| client.write_float(1, at, 1.5));
    assert_eq!(results, [Ok(()), Ok(()), Ok(()), Ok(()), Err(3)]);
    assert_eq!([15, 90, 91].map(|count| client.write(1, 10, &[count])), [Ok(()), Ok(()), Err(3)]);
}

#[test]
fn line_settings_need_no_codes_and_limit_what_the_meter_offers() {
    let folder = Folder::new(
        r#"holding = [
          { at = 0, name = "address", setting = "unit", range = [1, 99] },
          { at = 1, name = "baud", setting = "baud", scale = 100, allowed = [9600, 115200] },
        ]
        quirks.units = [2, 200]"#,
    );
    assert_says(&folder.refusal("@100"), &["it offers 2 to 99"]);
    assert_says(
        &folder.builder("@2").baud(4800).check().unwrap_err().to_string(),
        &["it offers 9600, 115200"],
    );
    let (sim, mut client) = folder.start("@2");
    assert_eq!(client.read(2, 3, 0, 2), Ok(vec![2, 96]));
    assert_eq!([client.write(2, 0, &[1]), client.write(2, 1, &[48])], [Err(3); 2]);
    client.write(2, 1, &[1152]).unwrap();
    assert_eq!(sim.meters()[0].line, "115200 8N1");
}

#[test]
fn a_coil_can_reset_and_a_counter_can_be_preset_and_take_a_larger_prefix() {
    let (sim, mut client) = start(
        r#"coil = [{ at = 0, name = "clear", setting = "reset", codes = { 0 = "none", 1 = "energy" } }]
        holding = [
          { at = 0, name = "energy_import", type = "f32", on_write = "preset" },
          { at = 2, name = "prefix", setting = "energy_prefix", codes = { 0 = "none", 1 = "kilo" } },
        ]"#,
    );
    sim.set_load(METER, json!({})).unwrap();
    assert_eq!(client.write_float(1, 0, -1.0), Err(3));
    client.write_float(1, 0, 2500.0).unwrap();
    client.ask(1, &hex("05 00 00 00 00")).unwrap();
    client.write(1, 2, &[1]).unwrap();
    assert_eq!(client.float(1, 3, 0), 2.5);
    assert_eq!(sim.meter(METER).unwrap().register("energy_import").unwrap().unit, "MWh");
    client.ask(1, &hex("05 00 00 FF 00")).unwrap();
    assert_eq!(client.float(1, 3, 0), 0.0);
}
