//! Addresses, baud rates, parity and broadcast.

use std::time::Duration;

use metersim::Parity;

use crate::rig::*;
use crate::support::{Link, float_words, read_pdu, still, write_pdu};

const FRAMING: u16 = 0x0012;
const ADDRESS: u16 = 0x0014;
const BAUD: u16 = 0x001C;

#[track_caller]
fn refusal(meter: &str, baud: u32, parity: Parity, stop_bits: u8) -> String {
    let builder = still().meter(meter).baud(baud).parity(parity).stop_bits(stop_bits);
    builder.check().unwrap_err().to_string()
}

#[test]
fn a_meter_starts_with_the_settings_of_its_bus() {
    let family = [(2400, 0.0), (4800, 1.0), (9600, 2.0), (19200, 3.0), (38400, 4.0)];
    let framings = [
        (Parity::None, 1, 0.0),
        (Parity::Even, 1, 1.0),
        (Parity::Odd, 1, 2.0),
        (Parity::None, 2, 3.0),
    ];
    for (profile, bauds) in [
        (PM3, family.to_vec()),
        (SL1, family.to_vec()),
        (PM1, [&family[..3], &[(1200, 5.0)]].concat()),
        (AP15, [&family[..], &[(1200, 5.0)]].concat()),
    ] {
        for ((baud, baud_code), (parity, stop_bits, framing_code)) in
            bauds.into_iter().zip(framings.into_iter().cycle())
        {
            for link in Link::ALL {
                let bus = scenario(profile, "").baud(baud).parity(parity).stop_bits(stop_bits);
                let mut rig = Rig::start(profile, bus, link);
                let shown = [ADDRESS, BAUD, FRAMING].map(|at| rig.client.float(NEIGHBOUR, 3, at));
                assert_eq!(shown, [NEIGHBOUR.into(), baud_code, framing_code]);
            }
        }
    }
}

#[test]
fn a_bus_that_the_meter_cannot_join_is_refused_with_what_it_offers() {
    for (meter, baud, offered) in [
        (PM3, 1200, "it offers 2400, 4800, 9600, 19200, 38400"),
        (SL1, 115_200, "it offers 2400, 4800, 9600, 19200, 38400"),
        (PM1, 19200, "it offers 1200, 2400, 4800, 9600"),
        (AP15, 57600, "it offers 1200, 2400, 4800, 9600, 19200, 38400"),
        (H8035, 19200, "it offers 9600"),
        (H8036, 4800, "it offers 9600"),
    ] {
        let message = refusal(meter, baud, Parity::None, 1);
        assert!(message.ends_with(offered), "{message}");
    }
    assert!(refusal(PM3, 9600, Parity::Even, 2).ends_with("it offers 8N1, 8E1, 8O1, 8N2"));
    for meter in [H8035, H8036] {
        assert!(refusal(meter, 9600, Parity::Even, 1).ends_with("it offers 8N1"));
        assert!(
            refusal(&format!("{meter}@64"), 9600, Parity::None, 1).ends_with("it offers 1 to 63")
        );
        still().meter(format!("{meter}@63")).check().unwrap();
    }
}

#[test]
fn a_new_address_applies_after_the_reply() {
    each(&[PM3, PM1, AP15], |rig| {
        rig.enable_writes();
        assert_eq!(rig.set(ADDRESS, 247.0), Ok(()));
        rig.client.expect_silence(1, &read_pdu(3, ADDRESS, 2));
        assert_eq!(rig.client.float(247, 3, ADDRESS), 247.0);
        rig.restart();
        assert_eq!(rig.client.float(247, 3, ADDRESS), 247.0);
    });
}

#[test]
fn the_sl1_keeps_its_address_until_a_restart() {
    each(&[SL1], |rig| {
        assert_eq!(rig.set(ADDRESS, 9.0), Ok(()));
        assert_eq!(rig.holding(ADDRESS), 9.0);
        rig.client.expect_silence(9, &read_pdu(3, ADDRESS, 2));
        rig.restart();
        rig.client.expect_silence(1, &read_pdu(3, ADDRESS, 2));
        assert_eq!(rig.client.float(9, 3, ADDRESS), 9.0);
    });
}

/// A meter on other line settings than its bus no longer understands the master.
fn leaves_the_bus(rig: &mut Rig, at: u16, needs_restart: bool, line: &str) {
    rig.enable_writes();
    assert_eq!(rig.set(at, 1.0), Ok(()));
    if needs_restart {
        assert_eq!(rig.holding(at), 1.0);
        assert_eq!(rig.sim.meter(METER).unwrap().info.line, "9600 8N1");
        rig.restart();
    }
    assert_eq!(rig.sim.meter(METER).unwrap().info.line, line);
    if at == FRAMING && rig.client.link == Link::Pty {
        // A PTY carries no parity, so there the meter still understands.
        assert_eq!(rig.holding(at), 1.0);
    } else {
        rig.client.expect_silence(1, &read_pdu(3, at, 2));
    }
    assert_eq!(rig.client.float(NEIGHBOUR, 3, ADDRESS), f32::from(NEIGHBOUR));
}

#[test]
fn a_new_baud_rate_applies_after_the_reply_but_on_the_sl1_after_a_restart() {
    each(&FLOAT_METERS, |rig| leaves_the_bus(rig, BAUD, rig.profile == SL1, "4800 8N1"));
}

#[test]
fn new_parity_applies_after_the_reply_but_on_the_sl1_and_pm1_after_a_restart() {
    each(&FLOAT_METERS, |rig| {
        leaves_the_bus(rig, FRAMING, [SL1, PM1].contains(&rig.profile), "9600 8E1")
    });
}

/// Nothing comes back, from a meter or from the gateway.
fn broadcast(rig: &mut Rig, pdu: &[u8]) {
    rig.client.send(0, pdu);
    assert!(!rig.client.has_input_within(Duration::from_millis(50)));
}

#[test]
fn the_ap15_applies_a_broadcast_write_with_no_reply() {
    each(&[AP15], |rig| {
        let pulse_width = write_pdu(0x0C, &float_words(60.0));
        broadcast(rig, &pulse_width);
        assert_eq!(rig.holding(0x0C), 200.0);
        broadcast(rig, &write_pdu(0x0200, &[0, 5]));
        broadcast(rig, &pulse_width);
        rig.client.expect_silence(0, &read_pdu(4, 0, 2));
        assert_eq!([1, NEIGHBOUR].map(|unit| rig.client.float(unit, 3, 0x0C)), [60.0; 2]);
    });
}

#[test]
fn the_other_meters_ignore_a_broadcast() {
    each(&[PM3, SL1, PM1], |rig| {
        broadcast(rig, &write_pdu(ADDRESS, &float_words(9.0)));
        assert_eq!(rig.holding(ADDRESS), 1.0);
    });
    each(&[H8035, H8036], |rig| {
        broadcast(rig, &read_pdu(6, 0, 77));
        assert_eq!(rig.read(3, 0, 1), Ok(vec![0]));
    });
}
