//! `kill -9` at the worst moments.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use tempfile::TempDir;

use crate::ENERGY_IMPORT;
use crate::support::{Link, PATIENCE, Served, eventually, float_words, tcp_frame, write_pdu};

/// The PM1's CT rating takes any whole number from 1 to 2000.
const SETTING: u16 = 0x0032;

fn serve(folder: &Path, speed: &str) -> Served {
    let fixed = ["--meter", "hiq-pm1", "--tcp", "0", "--timing", "instant", "--load", "office"];
    Served::start(&[&fixed[..], &["--speed", speed, "--state", folder.to_str().unwrap()]].concat())
}

fn after(value: f32) -> f32 {
    value % 2000.0 + 1.0
}

/// Writes one value after another, and reports each that is acknowledged, until the server dies.
fn write_until_killed(address: SocketAddr, mut value: f32, acknowledged: mpsc::Sender<f32>) {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut reply = [0; 12];
    loop {
        value = after(value);
        let request = tcp_frame(1, 1, &write_pdu(SETTING, &float_words(value)));
        if stream.write_all(&request).and_then(|()| stream.read_exact(&mut reply)).is_err() {
            return;
        }
        assert_eq!(reply[7], 16);
        acknowledged.send(value).unwrap();
    }
}

#[test]
fn two_hundred_kills_during_writes_lose_no_acknowledged_write() {
    let folder = TempDir::new().unwrap();
    let mut last = 5.0;
    for round in 0..=200 {
        let served = serve(folder.path(), "1");
        let stored = served.client(Link::Tcp).float(1, 3, SETTING);
        // The write that was under way may have been stored without its reply.
        assert!([last, after(last)].contains(&stored), "round {round}: {stored} after {last}");
        let ((sender, acknowledged), address) = (mpsc::channel(), served.address("tcp"));
        let writer = thread::spawn(move || write_until_killed(address, stored, sender));
        last = acknowledged.recv().unwrap();
        thread::sleep(Duration::from_micros(round * 17));
        drop(served);
        writer.join().unwrap();
        last = acknowledged.into_iter().last().unwrap_or(last);
    }
}

#[test]
fn a_counter_that_was_read_never_goes_back() {
    let folder = TempDir::new().unwrap();
    let mut seen = 0.0;
    for _ in 0..10 {
        let running = serve(folder.path(), "600");
        let mut client = running.client(Link::Tcp);
        seen = eventually("the counter to move", || {
            Some(client.float(1, 4, ENERGY_IMPORT)).filter(|&energy| energy > seen)
        });
        drop(running);
        // Too slow a clock to make up for anything that was lost.
        let restarted = serve(folder.path(), "0.001");
        let stored = restarted.client(Link::Tcp).float(1, 4, ENERGY_IMPORT);
        assert!(stored >= seen, "{stored} after {seen}");
    }
}
