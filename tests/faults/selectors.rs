//! Which exchanges a fault hits.

use std::time::Duration;

use metersim::{Simulator, json};
use serde_json::Value;

use crate::support::*;
use crate::{VOLTS, start, steady};

/// Injects exception 06, which no meter gives of itself.
fn inject(sim: &Simulator, mut selection: Value) -> u64 {
    (selection["kind"], selection["code"]) = (json!("exception"), json!(6));
    sim.add_fault(selection).unwrap().id
}

fn is_hit(client: &mut Client, unit: u8, pdu: &[u8]) -> bool {
    client.ask(unit, pdu) == Err(6)
}

/// An `x` for each of `count` reads that is hit.
fn pattern(sim: &Simulator, count: usize) -> String {
    let mut client = Client::new(sim, Link::Tcp);
    (0..count).map(|_| if is_hit(&mut client, 1, VOLTS) { 'x' } else { '.' }).collect()
}

#[test]
fn by_meter_function_and_address() {
    let sim = start(&["hiq-pm3@1-2"]);
    let mut client = Client::new(&sim, Link::RtuTcp);
    let requests = [
        (1, read_pdu(4, 0, 4)),
        (2, read_pdu(4, 4, 2)),
        (1, read_pdu(4, 8, 2)),
        (1, read_pdu(4, 0, 60)),
        (2, read_pdu(3, 2, 2)),
        (1, write_pdu(2, &float_words(15.0))),
        (1, read_pdu(8, 0, 4)),
    ];
    for (selection, expected) in [
        (json!({}), "xxxxxxx"),
        (json!({"meter": "hiq-pm3-2"}), ".x..x.."),
        (json!({"function": 16}), ".....x."),
        (json!({"address": 3}), "x..xxx."),
        (json!({"address": [4, 7]}), ".x.x..."),
        (json!({"address": [3, 8], "function": 4, "meter": "hiq-pm3-1"}), "x.xx..."),
    ] {
        sim.clear_faults();
        inject(&sim, selection.clone());
        let mark =
            |(unit, pdu): &(u8, Vec<u8>)| if is_hit(&mut client, *unit, pdu) { 'x' } else { '.' };
        assert_eq!(String::from_iter(requests.iter().map(mark)), expected, "{selection}");
    }
}

#[test]
fn by_bus_and_counted_across_buses() {
    let bus = |name| {
        format!("[[bus]]\nname = '{name}'\n[[bus.meter]]\nprofile = 'hiq-pm1'\nname = '{name}'\n")
    };
    let sim = still().scenario_text(bus("east") + &bus("west")).start().unwrap();
    let mut clients =
        [0, 1].map(|bus| Client::connect(sim.endpoints().buses[bus].tcp.unwrap(), Link::Tcp));
    let mut hits = || [0, 1, 0, 1].map(|bus: usize| is_hit(&mut clients[bus], 1, VOLTS));
    let id = inject(&sim, json!({"bus": "west"}));
    assert_eq!(hits(), [false, true, false, true]);
    sim.remove_fault(id).unwrap();
    inject(&sim, json!({"times": 3}));
    assert_eq!(hits(), [true, true, true, false]);
}

#[test]
fn every_nth_and_a_number_of_times() {
    let sim = start(&["hiq-pm1"]);
    for (selection, expected, active) in [
        (json!({"times": 2}), "xx........", false),
        (json!({"every": 3}), "..x..x..x.", true),
        (json!({"every": 4, "times": 1}), "...x......", false),
        (json!({"probability": 0}), "..........", true),
        (json!({"probability": 1}), "xxxxxxxxxx", true),
    ] {
        sim.clear_faults();
        inject(&sim, selection.clone());
        assert_eq!(pattern(&sim, 10), expected, "{selection}");
        let fault = &sim.faults()[0];
        assert_eq!((fault.fired, fault.active), (expected.matches('x').count() as u64, active));
    }
}

#[test]
fn probability_follows_from_the_seed_and_the_fault_alone() {
    let run = |seed, with_another| {
        let sim = steady(&["hiq-pm1"]).seed(seed).start().unwrap();
        if with_another {
            sim.add_fault(json!({"kind": "nan", "probability": 0.5})).unwrap();
        }
        inject(&sim, json!({"probability": 0.25}));
        pattern(&sim, 400)
    };
    let first = run(1, false);
    // The mean is 100, and three standard deviations are 26.
    assert!((74..=126).contains(&first.matches('x').count()), "{first}");
    assert_eq!(run(1, true), first);
    assert_ne!(run(2, false), first);
}

#[test]
fn a_window_is_in_simulated_time() {
    for (selection, expected) in [
        (json!({"from": "3m"}), "..xxx"),
        (json!({"until": "3m"}), "xx..."),
        (json!({"from": "2m", "until": "4m"}), ".xx.."),
        (json!({"from": "2m", "duration": "1m"}), ".x..."),
        (json!({"duration": "3m"}), "xxx.."),
    ] {
        let sim = start(&["hiq-pm1"]);
        let next_minute = || sim.advance(Duration::from_secs(60)).unwrap();
        next_minute();
        inject(&sim, selection.clone());
        let minutes = (1..=5).map(|_| (pattern(&sim, 1), next_minute()).0);
        assert_eq!(String::from_iter(minutes), expected, "{selection}");
    }
}

#[test]
fn a_reset_restarts_the_scenarios_faults_and_removes_the_rest() {
    let fault = "[[fault]]\nkind = 'exception'\ncode = 6\nevery = 2\ntimes = 2";
    let sim = steady(&["hiq-pm1"]).scenario_text(fault).start().unwrap();
    assert_eq!(pattern(&sim, 7), ".x.x...");
    inject(&sim, json!({}));
    sim.reset().unwrap();
    assert_eq!(pattern(&sim, 7), ".x.x...");
}
