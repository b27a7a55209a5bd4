//! `run`: the command's surroundings, signals and exit status.

use std::collections::HashSet;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Output, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

use crate::held::Held;
use crate::support::{Link, assert_near, eventually, metersim};
use crate::{assert_has, names_in, stderr, stdout};

fn run(args: &[&str]) -> Output {
    metersim().args(["run", "--meter", "hiq-pm1"]).args(args).output().unwrap()
}

/// Returns once the script has printed a line.
fn start_script(script: &str, temporary: &Path) -> Child {
    let mut run = metersim();
    run.args(["run", "--meter", "hiq-pm1", "--", "sh", "-c", script]).env("TMPDIR", temporary);
    let mut child = run.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    child
}

#[test]
fn the_variables_lead_to_the_meters() {
    let held = Held::start(&["--meter", "hiq-pm3", "--timing", "instant"]);
    for link in Link::ALL {
        assert_near(held.client(link).float(1, 4, 0), 230.0, 0.1);
    }
    let ready: Value = serde_json::from_slice(&fs::read(held.get("READY")).unwrap()).unwrap();
    assert_eq!(ready["buses"][0]["pty"], held.get("PTY"));
    assert_eq!(format!("http://{}", ready["http"].as_str().unwrap()), held.get("HTTP"));
    assert_eq!(
        stderr(&held.finish(0)),
        "metersim: 3 requests: 3 replies, 0 exceptions, 0 unanswered\nmetersim: no findings\n"
    );
}

#[test]
fn a_variable_of_an_outer_run_is_not_passed_on() {
    let mut command = metersim();
    let held = Held::ready(Held::spawn(command.arg("run").env("METERSIM_RFC2217", "stale")));
    assert!(!held.variables.contains_key("METERSIM_RFC2217"));
    held.finish(0);
}

#[test]
fn standard_output_and_the_arguments_are_the_commands_own() {
    let output = run(&["--", "printf", "%s|", "--strict", "two words", "--", ""]);
    assert_eq!(stdout(&output), "--strict|two words|--||");
}

#[test]
fn the_status_is_the_one_a_shell_would_give() {
    let folder = TempDir::new().unwrap();
    let plain_file = folder.path().join("data");
    fs::write(&plain_file, "").unwrap();
    for (command, status) in [
        (&["true"][..], 0),
        (&["sh", "-c", "exit 42"], 42),
        (&["sh", "-c", "kill -KILL $$"], 137),
        (&["no-such-command-anywhere"], 127),
        (&[plain_file.to_str().unwrap()], 126),
    ] {
        assert_eq!(run(&[&["--"], command].concat()).status.code(), Some(status), "{command:?}");
    }
    assert_has(&stderr(&run(&["--", "no-such-command"])), "cannot run `no-such-command`");
}

#[test]
fn bad_usage_is_2_and_the_command_does_not_run() {
    for flags in [
        &["--meter", "hiq-pm4"][..],
        &["missing.toml"],
        &["--allow", "everything"],
        &["--report", "report.txt"],
    ] {
        let output = run(&[flags, &["--", "echo", "ran"]].concat());
        assert_eq!((output.status.code(), stdout(&output)), (Some(2), String::new()), "{flags:?}");
    }
    assert_eq!(run(&[]).status.code(), Some(2));
}

#[test]
fn signals_reach_the_command_which_decides_the_status() {
    let temporary = TempDir::new().unwrap();
    for (signal, name) in [
        (Signal::TERM, "TERM"),
        (Signal::INT, "INT"),
        (Signal::QUIT, "QUIT"),
        (Signal::USR1, "USR1"),
        (Signal::USR2, "USR2"),
    ] {
        // The meters are still there while the command cleans up.
        let script = format!(
            "ulimit -c 0; trap 'test -e $METERSIM_PTY && exit 7' {name}; echo; \
             for _ in $(seq 600); do sleep 0.1; done"
        );
        let child = start_script(&script, temporary.path());
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait_with_output().unwrap().status.code(), Some(7), "{name}");
        assert_eq!(names_in(temporary.path()), [""; 0]);
    }
}

#[test]
fn a_signal_that_ends_the_command_gives_128_more_than_its_number() {
    let temporary = TempDir::new().unwrap();
    let child = start_script("echo; exec sleep 60", temporary.path());
    kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
    assert_eq!(child.wait_with_output().unwrap().status.code(), Some(143));
}

#[test]
fn a_command_that_is_stopped_still_gets_the_signal() {
    let temporary = TempDir::new().unwrap();
    let child = start_script("(kill -STOP $$; echo) & exec sleep 60", temporary.path());
    kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
    assert_eq!(child.wait_with_output().unwrap().status.code(), Some(143));
}

#[test]
fn what_the_command_leaves_running_is_ended() {
    let folder = TempDir::new().unwrap();
    let script = "(trap 'touch ended; exit' TERM; touch up; sleep 60 & wait) & \
                  until test -e up; do sleep 0.01; done";
    let mut run = metersim();
    let status = run.args(["run", "--", "sh", "-c", script]).current_dir(&folder).output().unwrap();
    assert!(status.status.success());
    eventually("the leftover to end", || folder.path().join("ended").exists().then_some(()));
}

#[test]
fn fifty_at_once_share_nothing_and_leave_nothing() {
    let (folder, temporary) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let scenario = folder.path().join("site.toml");
    let fixed = "http = 8080\n[[bus]]\ntiming = 'instant'\npty = 'ttyFIXED'\ntcp = 5020\n";
    let children: Vec<Child> = (0..50)
        .map(|number| {
            let scenario = scenario.with_extension(format!("{number}.toml"));
            let meter = format!("{{ profile = 'hiq-pm1', load.voltage = {} }}", 200 + number);
            fs::write(&scenario, format!("{fixed}meter = [{meter}]")).unwrap();
            Held::spawn(metersim().arg("run").arg(scenario).env("TMPDIR", temporary.path()))
        })
        .collect();
    let runs: Vec<Held> = children.into_iter().map(Held::ready).collect();

    let places: HashSet<&String> = runs.iter().flat_map(|run| run.variables.values()).collect();
    assert_eq!(places.len(), 50 * 5);
    for (run, voltage) in runs.iter().zip(200u8..) {
        for link in Link::ALL {
            assert_eq!(run.client(link).float(1, 4, 0), f32::from(voltage));
        }
    }
    for run in runs {
        assert!(run.finish(0).status.success());
    }
    assert_eq!(names_in(temporary.path()), [""; 0]);
    assert_eq!(names_in(folder.path()).len(), 50);
}
