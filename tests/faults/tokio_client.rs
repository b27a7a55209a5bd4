//! How a real Modbus library reacts to each fault.

use std::time::Duration;

use metersim::{Simulator, json};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_modbus::client::{Context, Reader, rtu, tcp};
use tokio_modbus::{Error, ExceptionCode, Slave};

use crate::support::{Link, PATIENCE};
use crate::{assert_no_findings, start};

const VOLTS: [u16; 2] = [0x4366, 0];
const AMPS: [u16; 2] = [0x4120, 0];

#[derive(Debug, PartialEq)]
enum Reaction {
    Words(Vec<u16>),
    Exception(ExceptionCode),
    ProtocolError,
    TransportError,
    Timeout,
}

use Reaction::*;

async fn connect(sim: &Simulator, link: Link) -> Context {
    match link {
        Link::Tcp => tcp::connect_slave(sim.tcp(), Slave(1)).await.unwrap(),
        _ => rtu::attach_slave(TcpStream::connect(sim.rtu_tcp()).await.unwrap(), Slave(1)),
    }
}

/// Is short of patience only where a timeout is `expected`, so a slow machine changes nothing.
async fn assert_reaction(client: &mut Context, address: u16, expected: Reaction, case: &str) {
    let patience = if expected == Timeout { Duration::from_millis(100) } else { PATIENCE };
    let reaction = match timeout(patience, client.read_input_registers(address, 2)).await {
        Ok(Ok(Ok(words))) => Words(words),
        Ok(Ok(Err(code))) => Exception(code),
        Ok(Err(Error::Protocol(_))) => ProtocolError,
        Ok(Err(Error::Transport(_))) => TransportError,
        Err(_) => Timeout,
    };
    assert_eq!(reaction, expected, "{case}");
}

#[tokio::test]
async fn each_fault_shows_and_a_new_connection_recovers() {
    let no_response = || Exception(ExceptionCode::GatewayTargetDevice);
    let failure = || Exception(ExceptionCode::ServerDeviceFailure);
    for (link, kind, reaction) in [
        (Link::Tcp, "silence", no_response()),
        (Link::Tcp, "bad_crc", no_response()),
        (Link::Tcp, "bit_flip", no_response()),
        (Link::Tcp, "exception", failure()),
        (Link::Tcp, "truncate", Timeout),
        (Link::Tcp, "wrong_unit", ProtocolError),
        (Link::Tcp, "wrong_transaction", ProtocolError),
        (Link::Tcp, "disconnect", TransportError),
        (Link::Tcp, "split", Words(VOLTS.into())),
        (Link::Tcp, "nan", Words(vec![0x7FC0, 0])),
        (Link::RtuTcp, "silence", Timeout),
        (Link::RtuTcp, "bad_crc", Timeout),
        (Link::RtuTcp, "bit_flip", Timeout),
        (Link::RtuTcp, "exception", failure()),
        (Link::RtuTcp, "truncate", Timeout),
        (Link::RtuTcp, "wrong_unit", ProtocolError),
        (Link::RtuTcp, "disconnect", TransportError),
        (Link::RtuTcp, "split", Words(VOLTS.into())),
        // This library hunts for a frame among stray bytes.
        (Link::RtuTcp, "noise", Words(VOLTS.into())),
    ] {
        let (sim, case) = (start(&["hiq-pm1"]), format!("{kind} on {link:?}"));
        sim.add_fault(json!({"kind": kind, "times": 1})).unwrap();
        let mut client = connect(&sim, link).await;
        assert_reaction(&mut client, 0, reaction, &case).await;
        crate::support::eventually("the hit", || (sim.faults()[0].fired == 1).then_some(()));
        assert_reaction(&mut connect(&sim, link).await, 6, Words(AMPS.into()), &case).await;
        assert_no_findings(&sim);
    }
}

#[tokio::test]
async fn a_late_reply_passes_for_the_next_over_rtu_but_not_over_modbus_tcp() {
    for (link, reaction) in [(Link::RtuTcp, Words(VOLTS.into())), (Link::Tcp, ProtocolError)] {
        let sim = start(&["hiq-pm1"]);
        sim.add_fault(json!({"kind": "delay", "address": 0, "delay": "1s"})).unwrap();
        sim.add_fault(json!({"kind": "delay", "address": 6, "delay": "1m"})).unwrap();
        let mut client = connect(&sim, link).await;
        assert_reaction(&mut client, 0, Timeout, "the voltage").await;
        assert_reaction(&mut client, 6, reaction, "the current").await;
        assert_no_findings(&sim);
    }
}
