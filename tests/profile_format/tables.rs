//! All four tables and every function, with the quirks that the built-in meters do not use.

use crate::own::*;
use crate::support::{Client, Link, hex, read_pdu};

/// Laid out so that the examples of the Modbus application protocol specification fit it.
const DEVICE: &str = r#"
coil = [
  { at = 19, name = "relay_{n}", setting = "stored", repeat = { n = [1, 19] } },
  { at = 172, name = "pump", setting = "stored", default = true },
]
discrete = [
  { at = 0, name = "open", value = false },
  { at = 1, name = "shut_{n}", value = true, repeat = { n = [1, 9] } },
]
input = [{ at = 8, name = "level", value = 10 }]
holding = [
  { at = 1, name = "setpoint_{n}", setting = "stored", range = [0, 1000], repeat = { n = [1, 2] } },
  { at = 3, name = "version", value = 7 },
  { at = 4, name = "total", type = "u32", setting = "stored", default = 0x11112222 },
]

[quirks]
"#;

fn device(quirks: &str) -> (metersim::Simulator, Client) {
    start(&format!("{DEVICE}{quirks}"))
}

#[test]
fn every_function_works_over_every_endpoint() {
    for link in Link::ALL {
        let (sim, _) = device(
            "functions = [1, 2, 3, 4, 5, 6, 8, 15, 16, 17]\nslave_id = [9, 255]\nslave_id_text = 'Hi'",
        );
        let mut client = Client::new(&sim, link);
        for (request, reply) in [
            ("0F 00 13 00 0A 02 CD 01", "0F 00 13 00 0A"),
            ("01 00 13 00 13", "01 03 CD 01 00"),
            ("05 00 25 FF 00", "05 00 25 FF 00"),
            ("01 00 14 00 12", "01 03 E6 00 02"),
            ("01 00 AC 00 01", "01 01 01"),
            ("05 00 AC 00 00", "05 00 AC 00 00"),
            ("01 00 AC 00 01", "01 01 00"),
            ("02 00 00 00 0A", "02 02 FE 03"),
            ("04 00 08 00 01", "04 02 00 0A"),
            ("10 00 01 00 02 04 00 0A 01 02", "10 00 01 00 02"),
            ("06 00 01 00 03", "06 00 01 00 03"),
            ("03 00 01 00 03", "03 06 00 03 01 02 00 07"),
            ("08 00 00 A5 37", "08 00 00 A5 37"),
            ("08 00 00 01 02 03 04", "08 00 00 01 02 03 04"),
            ("11", "11 04 09 FF 48 69"),
        ] {
            assert_eq!(client.ask(1, &hex(request)), Ok(hex(reply)), "{request} over {link:?}");
        }
    }
}

#[test]
fn with_no_quirks_a_device_follows_the_specification() {
    let (_sim, mut client) = device("");
    for (request, code) in [
        ("01 00 13 00 14", 2),
        ("01 00 13 07 D1", 3),
        ("02 00 00 00 00", 3),
        ("03 00 00 00 02", 2),
        ("03 00 01 00 7E", 3),
        ("05 00 13 00 01", 3),
        ("05 00 12 FF 00", 2),
        ("06 00 03 00 01", 2),
        ("06 00 01 03 E9", 3),
        ("0F 00 13 00 0A 01 CD", 3),
        ("08 00 00 A5 37", 1),
        ("11", 1),
    ] {
        assert_eq!(client.ask(1, &hex(request)), Err(code), "{request}");
    }
}

#[test]
fn stating_a_slave_id_or_an_echo_length_turns_its_function_on() {
    let (_sim, mut client) = device("slave_id_text = 'Hi'\necho_bytes = 2");
    assert_eq!(client.ask(1, &[17]), Ok(hex("11 02 48 69")));
    assert_eq!(client.ask(1, &hex("08 00 00 A5 37")), Ok(hex("08 00 00 A5 37")));
}

#[test]
fn a_write_of_several_values_is_all_or_nothing() {
    let (_sim, mut client) = device("");
    assert_eq!(client.write(1, 1, &[5, 1001]), Err(3));
    assert_eq!(client.write(1, 1, &[5, 6, 7]), Err(2));
    assert_eq!(client.read(1, 3, 1, 2), Ok(vec![0, 0]));
}

#[test]
fn part_of_a_value_is_read_and_written_unless_a_quirk_forbids_it() {
    let (_sim, mut client) = device("");
    client.ask(1, &read_pdu(6, 5, 0x3333)).unwrap();
    assert_eq!(client.read(1, 3, 4, 1), Ok(vec![0x1111]));
    assert_eq!(client.read(1, 3, 4, 2), Ok(vec![0x1111, 0x3333]));

    let (_sim, mut client) = device("partial_reads = false\none_parameter_per_write = true");
    assert_eq!(client.read(1, 3, 3, 2), Err(2));
    assert_eq!(client.ask(1, &read_pdu(6, 5, 0x3333)), Err(2));
    assert_eq!(client.read(1, 3, 3, 3), Ok(vec![7, 0x1111, 0x2222]));
}

#[test]
fn quirks_decide_what_unlisted_addresses_and_long_reads_get() {
    let (_sim, mut client) = device(
        "gaps_read_zero = true\nunlisted_read_zero = ['holding']\nmax_registers = 4\nmax_registers_exception = 3",
    );
    assert_eq!(client.read(1, 4, 7, 3), Ok(vec![0, 10, 0]));
    assert_eq!(client.read(1, 4, 100, 2), Err(2));
    assert_eq!(client.read(1, 3, 100, 2), Ok(vec![0, 0]));
    assert_eq!(client.read(1, 3, 0xFFFF, 2), Err(2));
    assert_eq!(client.read(1, 3, 1, 5), Err(3));
}

#[test]
fn a_placeholder_for_one_register_needs_no_pairs() {
    let (_sim, mut client) = device("single_register = 99");
    assert_eq!([3, 4, 900].map(|at| client.read(1, 3, at, 1).unwrap()[0]), [7, 99, 99]);
    assert_eq!(client.read(1, 3, 3, 3), Ok(vec![7, 0x1111, 0x2222]));
}
