//! A profile written for the first release still means the same.

use std::time::Duration;

use crate::support::{Client, Link, float_words, floats, hex, still};

#[test]
fn a_format_1_profile_with_every_key_still_opens_and_answers() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/profile_format/format-1/meter.toml");
    let sim = still().meter(path).start().unwrap();
    let mut client = Client::new(&sim, Link::Tcp);
    sim.advance(Duration::from_secs(60)).unwrap();

    assert_eq!((&*sim.meters()[0].name, &*sim.meters()[0].model), ("frozen-1", "Frozen One"));
    assert_eq!(floats(&client.read(1, 4, 0, 6).unwrap()), [240.0, 0.0, 2.0]);
    assert_eq!(client.read(1, 4, 6, 2), Ok(vec![100, -125_i16 as u16]));
    assert_eq!(client.read(1, 4, 12, 4), Ok(vec![0, 0, 0, 120]));
    assert_eq!(client.read(1, 4, 24, 6), Ok(vec![0x3530, 0x2041, 0, 0, 0xCAFE, 0xF00D]));
    assert_eq!([30, 40, 44].map(|at| client.float(1, 4, at)), [4.0, 2.0, 1.0]);
    assert_eq!(
        [20, 58, 100, 204, 900].map(|at| client.float(1, 3, at)),
        [50.0, 3.0, 240.0, 2.0, 0.0]
    );
    for (request, reply) in [
        ("01 00 00 00 01", Ok("01 01 01")),
        ("02 00 00 00 01", Ok("02 01 01")),
        ("04 00 00 00 01", Ok("04 02 BE EF")),
        ("04 00 01 00 02", Err(2)),
        ("04 00 00 00 41", Err(3)),
        ("04 13 88 00 02", Err(2)),
        ("11", Ok("11 0B 01 FF 46 72 6F 7A 65 6E 20 35 30")),
        ("05 00 00 00 00", Err(4)),
        ("06 00 00 00 07", Ok("06 00 00 00 07")),
    ] {
        assert_eq!(client.ask(1, &hex(request)), reply.map(hex), "{request}");
    }
    for (at, value, result) in [
        (8, 1.0, Err(4)),
        (2, 1.0, Err(9)),
        (2, 1234.0, Ok(())),
        (2, 10042.0, Ok(())),
        (40, 16.0, Ok(())),
    ] {
        assert_eq!(client.write(1, at, &float_words(value)), result, "{value} to {at}");
    }
    assert_eq!(client.float(1, 3, 8), 42.0);
}
