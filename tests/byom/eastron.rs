//! The Eastron profiles, against public captures and drivers.

use crate::support::{Client, Link, hex, still};

#[test]
fn an_sdm630_answers_unlisted_holding_registers_with_zeros() {
    let sim = still().meter("eastron-sdm630").start().unwrap();
    let mut client = Client::new(&sim, Link::RtuTcp);
    // Captured in volkszaehler/mbmd#63.
    client.send_bytes(&hex("01 03 4A 38 00 02 53 DE"));
    assert_eq!(client.receive_bytes(9), hex("01 03 04 00 00 00 00 FA 33"));
}

#[test]
fn each_gives_its_meter_code_and_eighty_registers_at_once() {
    for (meter, code) in
        [("eastron-sdm630", 0x70), ("eastron-sdm120", 0x20), ("eastron-sdm630,meter_code=0", 0)]
    {
        let sim = still().meter(meter).start().unwrap();
        let mut client = Client::new(&sim, Link::Tcp);
        assert_eq!(client.read(1, 3, 0xFC02, 1), Ok(vec![code]));
        assert_eq!(client.read(1, 4, 0, 80).map(|words| words.len()), Ok(80));
        assert_eq!(client.read(1, 4, 0, 82), Err(2));
    }
}
