//! tokio-modbus as the master.

use metersim::{Simulator, Timing, json};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_modbus::client::{Context, rtu, tcp};
use tokio_modbus::prelude::*;
use tokio_serial::SerialPortBuilderExt;

use crate::common::*;
use crate::support::*;

async fn connect(sim: &Simulator, link: Link) -> Context {
    match link {
        Link::Tcp => tcp::connect(sim.tcp()).await.unwrap(),
        Link::RtuTcp => rtu::attach(TcpStream::connect(sim.rtu_tcp()).await.unwrap()),
        Link::Pty => {
            let port = tokio_serial::new(sim.pty().to_str().unwrap(), 9600);
            rtu::attach(port.open_native_async().unwrap())
        }
    }
}

async fn read_and_write_six_meters(mut master: Context) {
    for unit in 1..=4 {
        master.set_slave(Slave(unit));
        // The AP15 is deaf for 10 ms after another meter's reply.
        tokio::time::sleep(std::time::Duration::from_millis(15)).await;
        assert_eq!(floats(&master.read_input_registers(0, 2).await.unwrap().unwrap()), [VOLTS]);
    }
    // 3 × 240 V × 10 A is 7.2 kW, which a 100 A Veris sends in 250ths.
    for unit in 5..=6 {
        master.set_slave(Slave(unit));
        assert_eq!(master.read_holding_registers(2, 1).await.unwrap(), Ok(vec![1800]));
    }
    master.write_single_register(0, 1234).await.unwrap().unwrap();
    assert_eq!(master.read_holding_registers(0, 1).await.unwrap(), Ok(vec![1234]));

    master.set_slave(Slave(1));
    master.write_multiple_registers(2, &float_words(15.0)).await.unwrap().unwrap();
    assert_eq!(floats(&master.read_holding_registers(2, 2).await.unwrap().unwrap()), [15.0]);
    let split = master.read_input_registers(1, 2).await.unwrap();
    assert_eq!(split, Err(ExceptionCode::IllegalDataAddress));
}

async fn check(link: Link) {
    for timing in [Timing::Instant, Timing::Real] {
        let load = json!({"voltage": VOLTS, "current": 10});
        let sim = still().timing(timing).load(load).start().unwrap();
        timeout(PATIENCE, read_and_write_six_meters(connect(&sim, link).await)).await.unwrap();
    }
}

#[tokio::test]
async fn over_modbus_tcp() {
    check(Link::Tcp).await;
}

#[tokio::test]
async fn over_rtu_on_tcp() {
    check(Link::RtuTcp).await;
}

#[tokio::test]
async fn over_the_pty() {
    check(Link::Pty).await;
}
