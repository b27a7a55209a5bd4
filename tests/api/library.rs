//! The Rust library.

use std::io::Read;
use std::time::Duration;

use metersim::{ErrorKind, Pin, Power, Simulator, json};
use tokio_modbus::prelude::*;

use crate::support::{Client, Link, floats, still};

#[test]
fn one_expression_starts_meters_that_answer_on_every_endpoint() {
    let sim = still().load(json!({"voltage": 240})).start().unwrap();
    for link in Link::ALL {
        let mut client = Client::new(&sim, link);
        for unit in 1..=4 {
            assert_eq!(client.float(unit, 4, 0), 240.0);
        }
        assert_eq!(client.read(6, 3, 18, 1), Ok(vec![240 * 64]));
    }
    assert!(sim.findings().is_empty());
}

#[tokio::test]
async fn it_starts_is_controlled_and_stops_inside_a_tokio_test() {
    let builder = still().meter("hiq-pm3@7");
    #[cfg(feature = "http")]
    let builder = builder.http(0);
    let sim = builder.start().unwrap();
    let mut client = tcp::connect_slave(sim.tcp(), Slave(7)).await.unwrap();
    sim.set_load("hiq-pm3-7", json!({"power": 500})).unwrap();
    sim.advance(Duration::from_secs(7200)).unwrap();
    sim.pin("hiq-pm3-7", "energy_export", Pin::Value(12.5)).unwrap();
    assert_eq!(floats(&client.read_input_registers(0x48, 4).await.unwrap().unwrap()), [3.0, 12.5]);
    sim.power("hiq-pm3-7", Power::Off).unwrap();
    assert_eq!(
        client.read_input_registers(0, 2).await.unwrap(),
        Err(ExceptionCode::GatewayTargetDevice)
    );
}

#[test]
fn dropping_it_closes_everything_even_while_a_control_lives_on() {
    let sim = Simulator::builder().meter("hiq-pm1").start().unwrap();
    let (control, link, mut client) =
        (sim.control(), sim.pty().to_owned(), Client::new(&sim, Link::Tcp));
    client.float(1, 4, 0);
    drop(sim);
    assert!(!link.parent().unwrap().exists());
    assert_eq!(client.stream.read(&mut [0]).unwrap(), 0);
    assert_eq!(control.traffic(None, 10).exchanges.len(), 1);
}

#[test]
fn errors_have_kinds_and_a_refused_change_changes_nothing() {
    assert_eq!(still().meter("hiq-pm9").start().unwrap_err().kind(), ErrorKind::Invalid);
    let sim = still().meter("hiq-pm3@1-2").load(json!({"current": 3})).start().unwrap();
    assert_eq!(still().tcp(sim.tcp()).start().unwrap_err().kind(), ErrorKind::System);
    assert_eq!(sim.set_load("nobody", "idle").unwrap_err().kind(), ErrorKind::NotFound);
    sim.set_load("hiq-pm3-1", json!({"sum": ["hiq-pm3-2"], "current": 1})).unwrap();
    assert_eq!(
        sim.set_load("hiq-pm3-2", json!({"sum": ["hiq-pm3-1"]})).unwrap_err().kind(),
        ErrorKind::Invalid
    );
    assert_eq!(Client::new(&sim, Link::Tcp).float(1, 4, 6), 4.0);
}

#[test]
fn a_restore_button_ends_what_other_buttons_began_and_nothing_else() {
    let scenario = r#"
        bus = [{ meter = [{ profile = "hiq-pm3", load = {} }] }]
        button = [
          { label = "Trouble", event = [{ kind = "outage" }], fault = [{ kind = "silence" }] },
          { label = "Fix", event = [{ kind = "restore" }] },
        ]
    "#;
    let sim = still().scenario_text(scenario).start().unwrap();
    let own = sim.add_fault(json!({"kind": "exception", "function": 3})).unwrap();
    sim.press("trouble").unwrap();
    let mut client = Client::new(&sim, Link::Tcp);
    assert_eq!(client.read(1, 4, 0, 2), Err(0x0B));
    sim.press("fix").unwrap();
    assert_eq!(client.float(1, 4, 0), 230.0);
    assert_eq!(sim.faults().iter().map(|fault| fault.id).collect::<Vec<_>>(), [own.id]);
}

#[test]
fn loads_and_faults_can_be_changed_without_end() {
    let sim = still().meter("hiq-pm3").start().unwrap();
    let mut client = Client::new(&sim, Link::Tcp);
    for amps in 0..1200 {
        sim.set_load("hiq-pm3-1", json!({"current": amps})).unwrap();
        sim.trigger(json!({"kind": "sag", "duration": "1s"})).unwrap();
        sim.advance(Duration::from_secs(1)).unwrap();
        sim.add_fault(json!({"kind": "exception", "times": 1})).unwrap();
        assert_eq!(client.read(1, 4, 6, 2), Err(4));
        assert_eq!(client.float(1, 4, 6), amps as f32);
    }
    assert!(sim.faults().len() <= 256);
}
