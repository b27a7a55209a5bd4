//! Faults that are wrongly written, or that cannot apply.

use metersim::json;

use crate::support::*;
use crate::{VOLTS, VOLTS_REPLY, start, steady};

#[test]
fn a_fault_says_where_it_cannot_apply_and_is_not_used_up_there() {
    for (kind, link, title) in [
        ("echo", Link::Tcp, "Modbus TCP"),
        ("noise", Link::Tcp, "Modbus TCP"),
        ("disconnect", Link::Pty, "PTY"),
        ("wrong_transaction", Link::Pty, "PTY"),
        ("wrong_transaction", Link::RtuTcp, "RTU over TCP"),
    ] {
        let sim = start(&["hiq-pm1"]);
        let warning = &sim.add_fault(json!({"kind": kind, "times": 1})).unwrap().warnings[0];
        assert!(warning.starts_with(&format!("fault {kind} cannot apply to ")), "{warning}");
        assert!(warning.contains(title), "{warning}");

        assert_eq!(Client::new(&sim, link).ask(1, VOLTS).unwrap(), VOLTS_REPLY);
        let reason = sim.traffic(None, 1).exchanges[0].reason.clone().unwrap();
        assert_eq!(reason, format!("fault {kind} cannot apply to {title}"));
        assert_eq!(sim.faults()[0].fired, 0);
    }
}

#[test]
fn a_fault_that_the_gateway_hides_says_so() {
    let warnings = start(&["hiq-pm1"]).add_fault(json!({"kind": "bad_crc"})).unwrap().warnings;
    assert!(warnings[0].ends_with("drops the reply and sends exception 0x0B"), "{warnings:?}");
}

#[test]
fn a_fault_that_can_apply_nowhere_is_refused() {
    let only_tcp = steady(&["hiq-pm1"]).named_endpoints().tcp(0);
    let error = only_tcp.clone().scenario_text("[[fault]]\nkind = 'echo'").check().unwrap_err();
    let text = error.to_string();
    assert!(
        text.contains("fault echo cannot apply to Modbus TCP") && text.contains(":2"),
        "{text}"
    );

    let sim = only_tcp.start().unwrap();
    let text = sim.add_fault(json!({"kind": "noise"})).unwrap_err().to_string();
    assert!(text.contains("fault noise cannot apply to Modbus TCP"), "{text}");
    assert!(sim.faults().is_empty());
}

#[test]
fn a_wrong_fault_is_refused_with_the_cause() {
    let sim = start(&["hiq-pm1"]);
    for (fault, cause) in [
        (json!({"kind": "badcrc"}), "bad_crc"),
        (json!({"kind": "silence", "meter": "hiq-pm1"}), "hiq-pm1-1"),
        (json!({"kind": "silence", "bus": "mian"}), "main"),
        (json!({"kind": "silence", "time": 1}), "times"),
        (json!({"kind": "silence", "code": 2}), "it belongs to exception"),
        (json!({"kind": "silence", "unit": 1}), "name it with `meter`"),
        (json!({"kind": "silence", "probability": 50}), "must be from 0 to 1"),
        (json!({"kind": "silence", "every": 0}), "must be 1 or more"),
        (json!({"kind": "silence", "function": 0}), "must be from 1 to 127"),
        (json!({"kind": "silence", "address": [9, 1]}), "is [first, last]"),
        (json!({"kind": "silence", "address": 70000}), "65535"),
        (json!({"kind": "silence", "from": "2m", "until": "1m"}), "must be later than `from`"),
        (json!({"kind": "delay", "delay": 500}), "is not a duration"),
        (json!({"kind": "delay", "delay": "1h"}), "is limited to 1m"),
        (json!({"kind": "noise", "bytes": []}), "takes 1 to 256 bytes"),
        (json!({"kind": "counter_glitch", "by": -1}), "must be above 0"),
    ] {
        let text = sim.add_fault(fault.clone()).unwrap_err().to_string();
        assert!(text.contains(cause), "{fault}: {text}");
    }
    assert!(sim.faults().is_empty());
}
