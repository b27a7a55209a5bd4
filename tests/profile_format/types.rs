//! Every type in every word and byte order, and scaling.

use std::time::Duration;

use metersim::RegisterValue;

use crate::own::*;
use crate::support::hex;

/// Big-endian bytes in the given orders, as words.
fn arranged(bytes: &[u8], word_order: &str, byte_order: &str) -> Vec<u16> {
    let word = |pair: &[u8]| match byte_order {
        "high_first" => u16::from_be_bytes([pair[0], pair[1]]),
        _ => u16::from_le_bytes([pair[0], pair[1]]),
    };
    let mut words: Vec<u16> = bytes.chunks(2).map(word).collect();
    if word_order == "low_first" {
        words.reverse();
    }
    words
}

#[test]
fn every_number_is_read_and_written_in_every_order() {
    let types: [(&str, f64, &[u8]); 8] = [
        ("u16", 0xFE12 as f64, &0xFE12_u16.to_be_bytes()),
        ("i16", -1234.0, &(-1234_i16).to_be_bytes()),
        ("u32", f64::from(0xFE12_3456_u32), &0xFE12_3456_u32.to_be_bytes()),
        ("i32", -123_456_789.0, &(-123_456_789_i32).to_be_bytes()),
        ("u64", 0x0012_3456_789A_BCDE_u64 as f64, &0x0012_3456_789A_BCDE_u64.to_be_bytes()),
        ("i64", -1_234_567_890_123_456.0, &(-1_234_567_890_123_456_i64).to_be_bytes()),
        ("f32", -230.27, &(-230.27_f32).to_be_bytes()),
        ("f64", 1234.56789012345, &1234.56789012345_f64.to_be_bytes()),
    ];
    for word_order in ["high_first", "low_first"] {
        for byte_order in ["high_first", "low_first"] {
            let order = format!("word_order = '{word_order}', byte_order = '{byte_order}'");
            let (mut inputs, mut holdings) = (String::new(), String::new());
            for (at, (kind, value, _)) in (0..).step_by(4).zip(types) {
                inputs += &format!(
                    "{{ at = {at}, name = 'fixed_{kind}', type = '{kind}', value = {value}, {order} }},\n"
                );
                holdings += &format!(
                    "{{ at = {at}, name = '{kind}', type = '{kind}', setting = 'stored', {order} }},\n"
                );
            }
            let (sim, mut client) = start(&format!("input = [{inputs}]\nholding = [{holdings}]"));
            for (at, (kind, value, bytes)) in (0..).step_by(4).zip(types) {
                println!("{kind}, {order}");
                let words = arranged(bytes, word_order, byte_order);
                assert_eq!(client.read(1, 4, at, words.len() as u16).unwrap(), words);
                client.write(1, at, &words).unwrap();
                assert_eq!(client.read(1, 3, at, words.len() as u16).unwrap(), words);
                assert_eq!(
                    sim.meter(METER).unwrap().register(kind).unwrap().value.number(),
                    Some(value)
                );
            }
        }
    }
}

#[test]
fn text_is_padded_with_zeros_and_keeps_its_order_unless_its_row_says_otherwise() {
    let (sim, mut client) = start(
        r#"defaults = { word_order = "low_first", byte_order = "low_first" }
        input = [
          { at = 0, name = "plain", value = "ABC" },
          { at = 2, name = "padded", type = "string", length = 2, value = "A" },
          { at = 4, name = "bytes", value = "ABCD", byte_order = "low_first" },
          { at = 6, name = "words", value = "ABCD", word_order = "low_first" },
          { at = 8, name = "both", value = "ABCD", word_order = "low_first", byte_order = "low_first" },
          { at = 10, name = "raw", words = [0x5758, 0x595A] },
          { at = 12, name = "number", type = "u32", value = 0x31323334 },
        ]"#,
    );
    assert_eq!(
        client.ask(1, &hex("04 00 00 00 0E")).unwrap()[2..],
        *b"ABC\0A\0\0\0BADCCDABDCBAWXYZ4321"
    );
    assert_eq!(
        sim.meter(METER).unwrap().register("both").unwrap().value,
        RegisterValue::Text("ABCD".into())
    );
}

#[test]
fn readings_are_converted_to_the_unit_then_scaled_rounded_and_saturated() {
    let (_sim, mut client) = start(
        r#"load = { voltage = 230.17, power = -1234.4 }
        input = [
          { at = 0, name = "a", quantity = "voltage_l1", scale = 0.1 },
          { at = 1, name = "b", quantity = "voltage_l1", divisor = 64 },
          { at = 2, name = "c", quantity = "voltage_l1", unit = "mV", scale = 10 },
          { at = 3, name = "d", quantity = "voltage_l1", unit = "mV" },
          { at = 4, name = "e", quantity = "power_l1", type = "i16", unit = "kW", scale = 0.01 },
          { at = 5, name = "f", quantity = "power_l1" },
          { at = 6, name = "g", quantity = "power_l1", scale = -1 },
          { at = 7, name = "h", quantity = "power_l1", type = "i16", scale = 0.01 },
          { at = 8, name = "i", quantity = "power_factor", type = "i16", unit = "%" },
        ]"#,
    );
    let expected = [2302, 14731, 23017, 65535, -123, 0, 1234, -32768, -100];
    assert_eq!(client.read(1, 4, 0, 9).unwrap(), expected.map(|count: i32| count as u16));
}

#[test]
fn counters_truncate_and_roll_over_unless_their_row_says_otherwise() {
    let (sim, mut client) = start(
        r#"phases = 1
        load = { power = 1000 }
        input = [
          { at = 0, name = "kwh", quantity = "energy_import" },
          { at = 1, name = "wh", quantity = "energy_import", unit = "Wh" },
          { at = 2, name = "dial", quantity = "energy_import", scale = 0.1, rollover = 10 },
          { at = 3, name = "rounded", quantity = "energy_import", rounding = "nearest" },
          { at = 4, name = "stuck", quantity = "energy_import", unit = "Wh", rounding = "nearest" },
          { at = 5, name = "wrapped", quantity = "power", scale = 0.01, rounding = "counter" },
        ]"#,
    );
    sim.advance(Duration::from_secs(72 * 3600 + 54 * 60)).unwrap();
    // 72,900 and 100,000 less 65,536 are 7364 and 34464.
    assert_eq!(client.read(1, 4, 0, 6).unwrap(), [72, 7364, 29, 73, 65535, 34464]);
}
