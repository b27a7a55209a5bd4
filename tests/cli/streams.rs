//! Standard output and error that are closed, or that nobody reads.

use std::fs;
use std::io::{PipeReader, Write, pipe};
use std::process::{Child, Stdio};

use rustix::fs::{OFlags, fcntl_setfl};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{Client, Link, eventually, metersim};
use crate::{QUICK, assert_has};

/// Killed when dropped.
struct Traced(Child, Client);

impl Traced {
    fn start(stdout: impl Into<Stdio>, stderr: impl Into<Stdio>) -> Self {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("ready.json");
        let mut serve = metersim();
        serve.arg("serve").args(QUICK).args(["--trace-format", "json", "--ready-file"]).arg(&path);
        let child = serve.stdout(stdout).stderr(stderr).spawn().unwrap();
        let ready = eventually("the ready file", || fs::read(&path).ok());
        let ready: Value = serde_json::from_slice(&ready).unwrap();
        let address = ready["buses"][0]["tcp"].as_str().unwrap().parse().unwrap();
        Self(child, Client::connect(address, Link::Tcp))
    }

    /// Each read makes about 3 kB of trace.
    fn read(&mut self, times: usize) {
        for _ in 0..times {
            assert_eq!(self.1.read(1, 4, 0, 60).unwrap().len(), 60);
        }
    }

    fn terminate(&self) {
        kill_process(Pid::from_child(&self.0), Signal::TERM).unwrap();
    }

    fn succeeds(&mut self) -> bool {
        eventually("it to stop", || self.0.try_wait().unwrap()).success()
    }
}

impl Drop for Traced {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

fn full_pipe() -> (PipeReader, Stdio) {
    let (reader, mut writer) = pipe().unwrap();
    fcntl_setfl(&writer, OFlags::NONBLOCK).unwrap();
    while writer.write(&[b'.'; 512]).is_ok() {}
    fcntl_setfl(&writer, OFlags::empty()).unwrap();
    (reader, writer.into())
}

#[test]
fn closed_streams_do_no_harm() {
    let mut traced = Traced::start(pipe().unwrap().1, pipe().unwrap().1);
    assert_eq!(traced.1.read(1, 4, 1, 2), Err(2));
    traced.read(10);
    traced.terminate();
    assert!(traced.succeeds());
}

#[test]
fn stalled_streams_hold_up_neither_the_start_nor_the_bus_nor_the_stop() {
    let ((_unread, stdout), (_also_unread, stderr)) = (full_pipe(), full_pipe());
    let mut traced = Traced::start(stdout, stderr);
    assert_eq!(traced.1.read(1, 4, 1, 2), Err(2));
    traced.read(100);
    traced.terminate();
    assert!(traced.succeeds());
}

#[test]
fn every_exchange_is_either_traced_or_counted_as_dropped() {
    const READS: u64 = 12_000;
    let (reader, writer) = pipe().unwrap();
    // As Node.js leaves the streams that it shares.
    fcntl_setfl(&writer, OFlags::NONBLOCK).unwrap();
    let mut traced = Traced::start(Stdio::null(), writer);
    traced.read(READS as usize);
    traced.terminate();
    let text = std::io::read_to_string(reader).unwrap();
    assert!(traced.succeeds());

    let written = text.lines().filter(|line| line.starts_with(r#"{"id":"#)).count() as u64;
    let gaps = text.lines().filter_map(|line| line.strip_prefix(r#"{"dropped":"#));
    let dropped: u64 = gaps.map(|rest| rest.trim_end_matches('}').parse::<u64>().unwrap()).sum();
    assert!(dropped > 0);
    assert_eq!(written + dropped, READS);
    assert_has(text.lines().last().unwrap(), &format!("the trace dropped {dropped} exchanges"));
}
