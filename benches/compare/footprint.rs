//! What metersim costs to build, and its six default meters to start and to keep.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::load::{connect, rate, read_once};
use crate::peers::installed;
use crate::process::{BOTH_CORES, LOAD_CORE, Metersim, SERVER_CORE, binaries, move_to, pinned};
use crate::report::{Report, interleaved, median, ratio, spread};

fn six_meters(command: &mut Command) -> Metersim {
    let args = ["--timing", "instant", "--tcp", "0", "--rtu-tcp", "0", "--pty", "{}/tty"];
    Metersim::start_as(command, &args, &[])
}

fn seconds_to_run(command: &mut Command) -> f64 {
    let began = Instant::now();
    assert!(command.status().is_ok_and(|status| status.success()), "{command:?} failed");
    began.elapsed().as_secs_f64()
}

pub fn start(report: &mut Report) {
    let binaries = binaries();
    // Not through `taskset`, whose own start would count on both sides and lower the ratio.
    let plain = |binary: &str| {
        let mut command = Command::new(binary);
        command.stdout(Stdio::null()).stderr(Stdio::null());
        command
    };
    move_to(BOTH_CORES);
    let seconds = interleaved(101, 3, |contender| match binaries.get(contender) {
        Some(binary) => six_meters(&mut plain(binary)).start_seconds,
        None => seconds_to_run(plain(&binaries[0]).arg("--version")),
    });
    move_to(LOAD_CORE);
    let [ours, _, version] = [0, 1, 2].map(|it| 1000.0 * median(seconds[it].clone()));
    report.judge(
        "Start to ready, six meters",
        format!(
            "{} × `--version`: {ours:.1} ms against {version:.1} ms; {} × the release",
            spread(&seconds[0], &seconds[2]),
            spread(&seconds[0], &seconds[1]),
        ),
        "3 × `--version`",
        ratio(&seconds[0], &seconds[2]) <= 3.0,
    );
}

pub fn memory(report: &mut Report) {
    let megabytes = interleaved(5, 2, |contender| {
        let metersim = six_meters(pinned(SERVER_CORE).arg(&binaries()[contender]));
        let address = metersim.addresses("tcp")[0];
        let mut client = connect(address);
        (1..=4).for_each(|unit| read_once(&mut client, unit, 4, 0, 60));
        (5..=6).for_each(|unit| read_once(&mut client, unit, 3, 256, 6));
        rate(address, 32, Duration::from_millis(500));
        metersim.server.resident_mb()
    });
    let ours = median(megabytes[0].clone());
    report.judge(
        "Memory, six meters, journal full",
        format!("{ours:.1} MB, {} × the release", spread(&megabytes[0], &megabytes[1])),
        "12 MB",
        ours <= 12.0,
    );
}

/// One round only, as it takes minutes. The crates are already downloaded.
pub fn install(report: &mut Report) {
    let [ours, released] = [".".into(), installed("BENCH_RELEASE") + "/source"].map(|source| {
        let folder = TempDir::new().expect("a folder");
        let mut command = pinned(BOTH_CORES);
        command.args([env!("CARGO"), "install", "--locked", "--offline", "--path", &source]);
        command
            .arg("--root")
            .arg(folder.path())
            .arg("--target-dir")
            .arg(folder.path().join("build"));
        seconds_to_run(command.env_remove("CARGO_MAKEFLAGS"))
    });
    report.judge(
        "`cargo install` from nothing",
        format!("{:.2} × the release: {ours:.0} s against {released:.0} s", ours / released),
        "no slower",
        ours <= released,
    );
}
