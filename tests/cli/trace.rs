//! `--trace` and `--pcap`. Wireshark's own reading of a capture is in tests/external/pcap.

use std::fs;

use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Link, Served, eventually, hex, metersim};
use crate::{QUICK, assert_has};

#[test]
fn the_trace_shows_frames_values_and_reasons() {
    let folder = TempDir::new().unwrap();
    let site = folder.path().join("site.toml");
    let meter = "{ name = 'grid', profile = 'hiq-pm3', load.voltage = 230 }";
    fs::write(&site, format!("[[bus]]\ntiming = 'instant'\nrtu_tcp = 0\nmeter = [{meter}]"))
        .unwrap();
    let served = Served::spawn(metersim().args(["serve", "--trace"]).arg(site));
    let mut client = served.client(Link::RtuTcp);
    assert_eq!(client.float(1, 4, 0), 230.0);
    assert_eq!(client.read(1, 4, 1, 2), Err(2));
    client.expect_silence(9, &hex("04 00 00 00 02"));
    client.send_bytes(&hex("01 04 00 00 00 02 00 00"));

    let log =
        eventually("the trace", || Some(served.stderr()).filter(|log| log.contains("02 00 00\n")));
    assert_has(&log, " unit 1 (grid) 04 read input registers, 2 from 0: reply in ");
    assert_has(&log, "\n  > 01 04 00 00 00 02 71 CB\n  < 01 04 04 43 66 00 00 ");
    assert_has(&log, "\n    voltage_l1 = 230 V\n");
    assert_has(&log, "2 from 1: exception 02 (illegal data address)");
    assert_has(&log, " unit 9 04 read input registers, 2 from 0: silence\n");
    assert_has(&log, "\n  ! no meter has this address\n");
    assert_has(&log, " 8 bytes of garbage\n");
}

#[test]
fn with_a_json_trace_every_line_of_standard_error_is_json() {
    let mut served = Served::start(&[&QUICK[..], &["--trace-format", "json"]].concat());
    assert_eq!(served.client(Link::Tcp).read(1, 4, 1, 2), Err(2));
    served.stop(Signal::TERM);

    let log = served.stderr();
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let find = |key| lines.iter().find(|line| line.get(key).is_some()).unwrap();
    assert_eq!(find("id")["request"], "00 01 00 00 00 06 01 04 00 01 00 02");
    assert_eq!(find("id")["exception"], json!(2));
    assert_has(find("message")["message"].as_str().unwrap(), "[off_by_one]");
}

#[test]
fn a_clean_stop_flushes_the_files() {
    let folder = TempDir::new().unwrap();
    let mut serve = metersim();
    serve.arg("serve").args(QUICK).args(["--trace-file", "trace.txt", "--pcap", "bus.pcap"]);
    let mut served = Served::spawn(serve.current_dir(&folder));
    let mut client = served.client(Link::Tcp);
    for _ in 0..500 {
        client.float(1, 4, 0);
    }
    assert!(served.stop(Signal::INT).success());

    assert_eq!(served.stderr(), "");
    let trace = fs::read_to_string(folder.path().join("trace.txt")).unwrap();
    assert_eq!(trace.matches("voltage_l1 = ").count(), 500);
    // A file header, then packets with pcap, IP and TCP headers: a handshake, and the frames.
    let length = 24 + (3 + 2 * 500) * (16 + 20 + 20) + 500 * (12 + 13);
    assert_eq!(folder.path().join("bus.pcap").metadata().unwrap().len(), length);
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_reported_and_the_meters_go_on() {
    let mut served = Served::start(&[&QUICK[..], &["--pcap", "/dev/full"]].concat());
    eventually("the warning", || served.stderr().contains("No space left").then_some(()));
    assert!(served.client(Link::Tcp).read(1, 4, 0, 2).is_ok());
    assert_eq!(served.stop(Signal::TERM).code(), Some(1));
}
