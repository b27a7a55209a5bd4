//! What the kernel knows about a simulator's process.
#![allow(dead_code, reason = "each test binary uses a part")]

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::support::{Served, eventually};

fn folder(served: &Served) -> PathBuf {
    format!("/proc/{}", served.child.id()).into()
}

fn status(of: &Path, name: &str) -> String {
    let status = fs::read_to_string(of.join("status")).unwrap();
    let value = status.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
    value.unwrap().split_whitespace().next().unwrap().to_owned()
}

/// Waits for a while in which the threads that serve endpoints never run. One that spins, or that
/// polls, never has such a while.
#[track_caller]
pub fn assert_falls_asleep(served: &Served) {
    let threads: Vec<_> = (fs::read_dir(folder(served).join("task")).unwrap())
        .map(|thread| thread.unwrap().path())
        .filter(|thread| ["metersim-wire", "metersim-serial"].contains(&&*status(thread, "Name")))
        .collect();
    assert!(!threads.is_empty());
    let switches = || -> Option<Vec<_>> {
        let if_asleep = |thread: &PathBuf| {
            (status(thread, "State") == "S").then(|| status(thread, "voluntary_ctxt_switches"))
        };
        threads.iter().map(if_asleep).collect()
    };
    eventually("the simulator to fall asleep", || {
        let before = switches()?;
        std::thread::sleep(Duration::from_millis(100));
        (switches()? == before).then_some(())
    });
}

pub fn open_descriptors(served: &Served) -> usize {
    fs::read_dir(folder(served).join("fd")).unwrap().count()
}

/// Heap and stacks, without the program's own code.
pub fn memory_kib(served: &Served) -> usize {
    status(&folder(served), "RssAnon").parse().unwrap()
}
