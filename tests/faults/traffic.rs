//! The journal of exchanges, decoded.

use std::time::Duration;

use metersim::{Endpoint, Exchange, FaultKind, Outcome, Power, Simulator, Table, Timing, json};

use crate::support::*;
use crate::{VOLTS, start, steady};

fn last(sim: &Simulator) -> Exchange {
    sim.traffic(None, 1).exchanges.remove(0)
}

fn values(sim: &Simulator) -> Vec<String> {
    let values = last(sim).values.into_iter();
    values.map(|value| format!("{} {} {}", value.name, value.value, value.unit)).collect()
}

#[test]
fn an_exchange_has_its_frames_and_what_they_mean() {
    let sim = start(&["hiq-pm3"]);
    sim.advance(Duration::from_secs(90)).unwrap();
    for (link, endpoint) in [(Link::Pty, Endpoint::Pty), (Link::Tcp, Endpoint::Tcp)] {
        let mut client = Client::new(&sim, link);
        let request = client.frame(1, &read_pdu(4, 4, 4));
        client.send_bytes(&request);
        let reply = client.receive_bytes(request.len() + 5);
        let exchange = last(&sim);
        assert_eq!((exchange.request, exchange.reply), (request, reply));
        assert_eq!((exchange.endpoint, exchange.meter.as_deref()), (endpoint, Some("hiq-pm3-1")));
        assert_eq!(
            (exchange.table, exchange.address, exchange.count),
            (Some(Table::Input), Some(4), Some(4))
        );
        assert_eq!((exchange.outcome, exchange.reason), (Outcome::Reply, None));
        assert_eq!(exchange.time, "2026-06-15T12:01:30.000+00:00");
        assert_eq!(values(&sim), ["voltage_l3 230 V", "current_l1 10 A"]);
    }
}

#[test]
fn values_are_scaled_and_follow_the_word_order_of_their_time() {
    let sim = start(&["hiq-pm3", "veris-h8036"]);
    let mut client = Client::new(&sim, Link::Tcp);
    client.read(2, 3, 1, 2).unwrap();
    assert_eq!(values(&sim), ["power_int 6.9 kW"], "half of the counter is no value");
    client.write_float(1, 2, 15.0).unwrap();
    assert_eq!(values(&sim), ["demand_period 15 min"]);
    client.read(1, 4, 0, 1).unwrap();
    assert!(values(&sim).is_empty(), "nor is a placeholder");

    let before = last(&sim).id;
    client.ask(1, VOLTS).unwrap();
    client.write(1, 0x28, &[0xD000, 0x4505]).unwrap();
    assert_eq!(client.read(1, 4, 0, 2).unwrap(), [0, 0x4366]);
    let exchanges = sim.traffic(Some(before), 3).exchanges;
    assert_eq!([0, 2].map(|index| exchanges[index].values[0].value.number()), [Some(230.0); 2]);
}

#[test]
fn every_exception_and_silence_has_its_reason() {
    let sim = start(&["hiq-pm3", "hiq-pm1", "hiq-pm1"]);
    sim.power("hiq-pm1-2", Power::Off).unwrap();
    sim.add_fault(json!({"kind": "bad_crc", "meter": "hiq-pm1-3"})).unwrap();
    sim.add_fault(json!({"kind": "exception", "address": 6})).unwrap();
    let mut client = Client::new(&sim, Link::Tcp);
    for (unit, start, outcome, code, reason) in [
        (1, 1, Outcome::Exception, 2, "read at 0x0001 splits voltage_l1"),
        (1, 6, Outcome::Exception, 4, "injected fault exception"),
        (2, 0, Outcome::Silence, 0x0B, "the meter has no power"),
        (3, 0, Outcome::Silence, 0x0B, "injected fault bad_crc"),
        (9, 0, Outcome::Silence, 0x0B, "no meter has this address"),
    ] {
        assert_eq!(client.read(unit, 4, start, 2), Err(code));
        let exchange = last(&sim);
        assert_eq!((exchange.outcome, exchange.exception), (outcome, Some(code)));
        assert_eq!((exchange.reason.as_deref(), exchange.values.len()), (Some(reason), 0));
    }
    client.send_bytes(b"GET / HTTP/1.1\r\n\r\n");
    client.ask(1, VOLTS).unwrap();
    let garbage = &sim.traffic(None, 2).exchanges[0];
    assert_eq!((garbage.outcome, garbage.unit), (Outcome::Garbage, None));
    assert_eq!(garbage.request, b"GET / HTTP/1.1\r\n\r\n");

    let stats = sim.buses()[0].stats;
    assert_eq!((stats.requests, stats.garbage, stats.faults), (6, 1, 2));
    assert_eq!((stats.replies, stats.exceptions, stats.silences), (1, 2, 3));
}

#[test]
fn a_damaged_reply_is_shown_as_it_was_sent() {
    let sim = start(&["hiq-pm1"]);
    for kind in ["echo", "bit_flip"] {
        sim.add_fault(json!({"kind": kind})).unwrap();
    }
    let mut client = Client::new(&sim, Link::Pty);
    client.send(1, VOLTS);
    assert_eq!(client.receive_bytes(17), last(&sim).reply);
    assert_eq!(last(&sim).faults, [FaultKind::BitFlip, FaultKind::Echo]);
}

#[test]
fn the_duration_is_the_time_on_the_line() {
    let sim = steady(&["hiq-pm1"]).timing(Timing::Worst).start().unwrap();
    Client::new(&sim, Link::Pty).ask(1, VOLTS).unwrap();
    assert_near(last(&sim).duration_ms, 17.0 * 10.0 / 9.6 + 60.0, 1e-4);
}

#[test]
fn pages_run_on_across_buses_with_nothing_lost_or_repeated() {
    let bus = |name| format!("[[bus]]\n[[bus.meter]]\nprofile = 'hiq-pm1'\nname = '{name}'\n");
    let sim = still().scenario_text(bus("a") + &bus("b")).start().unwrap();
    let mut clients =
        [0, 1].map(|bus| Client::connect(sim.endpoints().buses[bus].tcp.unwrap(), Link::Tcp));
    let order = "aaaaaababbbbba";
    order.bytes().for_each(|name| drop(clients[usize::from(name - b'a')].ask(1, VOLTS)));

    let meters =
        |exchanges: Vec<Exchange>| String::from_iter(exchanges.into_iter().flat_map(|e| e.meter));
    let (mut after, mut pages) = (0, Vec::new());
    for _ in 0..5 {
        let page = sim.traffic(Some(after), 4);
        assert_eq!(page.dropped, 0);
        after = page.last_id;
        pages.push(meters(page.exchanges));
    }
    assert_eq!(pages, ["aaaa", "aaba", "bbbb", "ba", ""]);
    assert_eq!(meters(sim.traffic(None, 3).exchanges), "bba");
    assert_eq!(sim.traffic(Some(u64::MAX), 4).last_id, 14);
}

#[test]
fn a_slow_reader_is_told_how_many_it_missed() {
    let sim = start(&["hiq-pm1"]);
    let mut client = Client::new(&sim, Link::Tcp);
    for _ in 0..50 {
        client.send_bytes(&tcp_frame(1, 1, VOLTS).repeat(100));
        client.receive_bytes(1300);
    }
    // A lone bus keeps 2048.
    let page = sim.traffic(Some(4), 10);
    assert_eq!((page.dropped, page.exchanges[0].id, page.last_id), (2948, 2953, 2962));
    assert_eq!(sim.traffic(Some(page.last_id), 10).dropped, 0);
}
