//! How the readers of recordings and register maps grow with their files.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::process::{SERVER_CORE, binaries};
use crate::report::{Report, interleaved, ratio, spread};

fn recording(rows: usize) -> String {
    let row = |it: usize| format!("{},{}.{},{}\n", 1_750_000_000 + 60 * it, it, it % 7, it / 3);
    format!("Time,Import kWh,Export kWh\n{}", (0..rows).map(row).collect::<String>())
}

fn register_map(rows: usize) -> String {
    let row =
        |it: usize| format!("0x{:04X},Voltage L{} of feeder {it},float,V\n", 2 * it, 1 + it % 3);
    format!("Address,Name,Type,Unit\n{}", (0..rows).map(row).collect::<String>())
}

pub fn scaling(report: &mut Report) {
    let site = "bus = [{ meter = [{ profile = 'hiq-pm3', load.file = 'rows.csv' }] }]";
    let import = &["import", "--table=input", "rows.csv"][..];
    for (what, text, rows, args) in [
        ("a recording", recording as fn(usize) -> String, 90_000, &["check", "site.toml"][..]),
        ("a register map", register_map, 900, import),
    ] {
        let folders = [rows, 10 * rows].map(|rows| {
            let folder = TempDir::new().expect("a folder");
            fs::write(folder.path().join("site.toml"), site).expect("a scenario");
            fs::write(folder.path().join("rows.csv"), text(rows)).expect("its rows");
            folder
        });
        let mut kilobytes = [Vec::new(), Vec::new()];
        let seconds = interleaved(15, 2, |size| {
            let mut command = Command::new("time");
            command.args(["--format=%M", "taskset", "-c", SERVER_CORE, &binaries()[0]]).args(args);
            let began = std::time::Instant::now();
            let output = command.current_dir(&folders[size]).output().expect("GNU time");
            let seconds = began.elapsed().as_secs_f64();
            let said = String::from_utf8_lossy(&output.stderr);
            assert!(output.status.success(), "{said}");
            kilobytes[size].extend(said.lines().last().and_then(|peak| peak.parse::<f64>().ok()));
            seconds
        });
        report.judge(
            &format!("10 × the {rows} rows of {what}"),
            format!(
                "{} × the time, {:.1} × the memory",
                spread(&seconds[1], &seconds[0]),
                ratio(&kilobytes[1], &kilobytes[0])
            ),
            "10 × at most",
            ratio(&seconds[1], &seconds[0]).max(ratio(&kilobytes[1], &kilobytes[0])) <= 10.0,
        );
    }
}
