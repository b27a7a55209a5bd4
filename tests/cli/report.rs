//! `run`: `--strict`, the summary and the reports.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::held::Held;
use crate::support::{Link, hex, metersim};
use crate::{QUICK, assert_has, stderr, stdout};

/// A run whose client has made two kinds of mistake, one of them twice.
fn mistaken(flags: &[&str]) -> Held {
    let held = Held::start(&[&QUICK, flags].concat());
    let mut client = held.client(Link::Tcp);
    assert_eq!(client.read(1, 4, 1, 2), Err(2));
    assert_eq!(client.read(1, 4, 1, 2), Err(2));
    assert_eq!(client.read(9, 4, 0, 2), Err(0x0B));
    held
}

#[test]
fn findings_fail_only_a_strict_run_that_does_not_allow_them() {
    for (flags, command_status, status) in [
        (&[][..], 0, 0),
        (&["--strict"], 0, 3),
        (&["--strict"], 1, 1),
        (&["--strict", "--allow", "off_by_one"], 0, 3),
        (&["--strict", "--allow", "off_by_one", "--allow", "absent_unit"], 0, 0),
        (&["--strict", "--allow", "off_by_one,ABSENT_UNIT"], 0, 0),
    ] {
        assert_eq!(mistaken(flags).finish(command_status).status.code(), Some(status), "{flags:?}");
    }
}

#[test]
fn the_summary_counts_traffic_and_findings() {
    let log = stderr(&mistaken(&["--strict", "--allow", "absent_unit"]).finish(0));
    assert_has(&log, "metersim: 3 requests: 0 replies, 2 exceptions, 1 unanswered\n");
    assert_has(&log, "metersim: 2 findings:\n  [off_by_one] unit 1: ");
    assert_has(&log, " (2 times)\n  [absent_unit] unit 9: ");
    assert_has(&log, " (1 time, allowed)\nmetersim: failed by --strict");
}

#[test]
fn a_frame_left_unfinished_as_the_command_exits_still_counts() {
    for link in [Link::Pty, Link::RtuTcp] {
        let held = Held::start(&["--strict"]);
        let mut client = held.client(link);
        client.send_bytes(&hex("01 04 00"));
        assert_eq!(held.finish(0).status.code(), Some(3), "{link:?}");
    }
    let mut run = metersim();
    run.args(["run", "--strict", "--", "sh", "-c", "printf nonsense > $METERSIM_PTY"]);
    assert_eq!(run.output().unwrap().status.code(), Some(3));
}

#[test]
fn a_reset_hides_nothing_from_the_verdict_the_report_or_the_trace() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("report.JSON");
    let held = mistaken(&["--strict", "--trace", "--report", path.to_str().unwrap()]);
    held.reset();
    assert_eq!(held.client(Link::Tcp).read(1, 4, 1, 2), Err(2));
    held.reset();
    let output = held.finish(0);

    assert_eq!(output.status.code(), Some(3));
    assert_eq!(stderr(&output).matches("\n  > ").count(), 4);
    assert_eq!(stderr(&output).matches("finding: [off_by_one]").count(), 1);
    let report: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    assert_eq!((&report["command_status"], &report["exit_status"]), (&json!(0), &json!(3)));
    assert_eq!(report["buses"][0]["requests"], 4);
    let findings = report["findings"].as_array().unwrap().iter();
    let counts: Value =
        findings.map(|finding| json!([finding["kind"], finding["count"]])).collect();
    assert_eq!(counts, json!([["off_by_one", 3], ["absent_unit", 1]]));
}

#[test]
fn the_junit_report_fails_what_the_status_does() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("report.xml");
    let report = |flags: &[&str], status| {
        mistaken(&[flags, &["--report", path.to_str().unwrap()]].concat()).finish(status);
        fs::read_to_string(&path).unwrap()
    };
    assert_has(&report(&[], 0), r#"failures="0""#);
    assert_has(&report(&[], 5), r#"<failure message="the command ended with status 5">"#);
    let strict = report(&["--strict", "--allow", "absent_unit"], 0);
    assert_has(&strict, r#"failures="1""#);
    assert_has(&strict, "name=\"off_by_one\" time=\"0\">\n      <failure message=\"unit 1: ");
    assert_has(&strict, "<system-out>[absent_unit] unit 9: ");
}

#[test]
fn a_report_that_cannot_be_written_is_a_failure_and_known_early_if_possible() {
    let folder = TempDir::new().unwrap();
    let run = |script| {
        let mut run = metersim();
        run.args(["run", "--report", "out/report.json", "--", "sh", "-c", script]);
        run.current_dir(&folder).output().unwrap()
    };
    let output = run("echo ran");
    assert_eq!((output.status.code(), stdout(&output)), (Some(1), String::new()));
    assert_has(&stderr(&output), "out/report.json: No such file or directory");

    fs::create_dir(folder.path().join("out")).unwrap();
    assert_eq!(run("rmdir out").status.code(), Some(1));
}
