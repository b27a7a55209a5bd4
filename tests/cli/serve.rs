//! `serve`: what it prints, the ready file, and how it stops.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::signal::unix::{SignalKind, signal};

use crate::support::{Link, Served, eventually, metersim};
use crate::{QUICK, assert_has, names_in, stderr, stdout};

fn scenario(folder: &Path, text: &str) -> PathBuf {
    let path = folder.join("site.toml");
    fs::write(&path, text).unwrap();
    path
}

/// `metersim serve`, after a line of shell.
fn serve_after(line: &str) -> Command {
    let mut command = Command::new("sh");
    command.arg("-c").arg(format!("{line}; exec \"$0\" serve \"$@\""));
    command.arg(env!("CARGO_BIN_EXE_metersim")).stdin(Stdio::null());
    command
}

#[test]
fn the_table_is_printed_before_the_ready_file_appears() {
    let meters = ["--meter", "sifam-ap15@3", "--meter", "veris-h8036@10-19"];
    let served = Served::start(&[&meters[..], &["--tcp", "0", "--http", "0"]].concat());
    let (text, port) = (served.stdout(), served.address("tcp").port());
    assert_has(&text, "11 meters on 1 bus\n");
    assert_has(&text, &format!("Modbus TCP  127.0.0.1:{port}\n"));
    assert_has(&text, "3      sifam-ap15   sifam-ap15-3\n");
    assert_has(&text, "10-19  veris-h8036  veris-h8036-10 to veris-h8036-19\n");
    assert_has(&text, &format!("mbpoll -m tcp -p {port} -a 3 -t 3:float -B "));
    assert_has(&text, &format!("http://{}/\n", served.ready["http"].as_str().unwrap()));
    assert_eq!(served.stderr(), "");
}

#[test]
fn the_suggested_read_command_works_on_each_endpoint() {
    let folder = TempDir::new().unwrap();
    let link = folder.path().join("it's a tty");
    for endpoint in [["--tcp", "0"], ["--rtu-tcp", "0"], ["--pty", link.to_str().unwrap()]] {
        let meter = ["--meter", "hiq-pm3@7", "--baud", "19200", "--timing", "instant"];
        let served = Served::start(&[&meter[..], &endpoint].concat());
        let text = served.stdout();
        let line = text.lines().find_map(|line| line.strip_prefix("  metersim ")).unwrap();
        let mut shell = Command::new("sh");
        shell.arg("-c").arg(format!("\"$0\" {line}")).arg(env!("CARGO_BIN_EXE_metersim"));
        let output = shell.output().unwrap();
        assert!(output.status.success(), "{line}: {}", stderr(&output));
        assert_has(&stdout(&output), "voltage_l3  2");
    }
}

#[test]
fn a_large_fleet_starts_under_a_low_descriptor_limit_and_fits_on_a_screen() {
    let folder = TempDir::new().unwrap();
    let bus = |number| {
        format!(
            "[[bus]]\ntcp = 0\nrtu_tcp = 0\n\
             meter = [{{ name = 'm{number}', profile = 'hiq-pm1', count = 20 }}]\n"
        )
    };
    let site = scenario(folder.path(), &(0..40).map(bus).collect::<String>());
    let served = Served::spawn(serve_after("ulimit -S -n 32").arg(site));
    assert_eq!(served.ready["buses"].as_array().unwrap().len(), 40);
    assert_has(&served.stdout(), "... and 720 meters on 36 more buses");
    assert!(served.stdout().lines().count() < 40);
}

#[test]
fn users_text_cannot_drive_the_terminal() {
    let folder = TempDir::new().unwrap();
    let text = "title = \"a\\u001b[2Jb\"\n[[bus]]\ntcp = 0\npty = \"tty\\nX\"\n\
                meter = [{ profile = 'hiq-pm1' }]";
    let served = Served::spawn(metersim().arg("serve").arg(scenario(folder.path(), text)));
    assert_has(&served.stdout(), r"a\u{1b}[2Jb");
    assert_has(&served.stdout(), r"tty\nX");
}

#[tokio::test]
async fn each_stop_signal_exits_with_0_and_removes_the_link_and_the_ready_file() {
    // A child inherits the SIGHUP that `nohup cargo test` ignores, but not one that is caught.
    let _caught = signal(SignalKind::hangup()).unwrap();
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let folder = TempDir::new().unwrap();
        let mut serve = serve_after("umask 027");
        serve.args(["--meter", "hiq-pm3", "--pty", "ttyMETER", "--ready-file", "ready.json"]);
        let mut child = serve.current_dir(&folder).stdout(Stdio::null()).spawn().unwrap();
        let path = folder.path().join("ready.json");
        let text = eventually("the ready file", || fs::read(&path).ok());
        let mode = path.metadata().unwrap().permissions().mode();
        kill_process(Pid::from_child(&child), signal).unwrap();

        let status = eventually("it to stop", || child.try_wait().unwrap());
        assert_eq!(status.code(), Some(0), "{signal:?}");
        assert_eq!(names_in(folder.path()), [""; 0]);
        assert_eq!(mode & 0o777, 0o640);
        let link = folder.path().canonicalize().unwrap().join("ttyMETER");
        let meters = json!([{"name": "hiq-pm3-1", "profile": "hiq-pm3", "unit": 1}]);
        assert_eq!(
            serde_json::from_slice::<Value>(&text).unwrap(),
            json!({"buses": [{"name": "main", "pty": link, "meters": meters}]})
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn under_nohup_a_hangup_is_still_ignored() {
    let mut served = Served::spawn(serve_after("trap '' HUP").args(QUICK));
    kill_process(Pid::from_child(&served.child), Signal::HUP).unwrap();
    std::thread::sleep(std::time::Duration::from_millis(200));
    assert!(served.client(Link::Tcp).read(1, 4, 0, 2).is_ok());
    assert!(served.stop(Signal::TERM).success());
}

#[test]
fn a_start_that_is_stuck_reading_its_scenario_can_be_stopped() {
    let folder = TempDir::new().unwrap();
    let pipe = folder.path().join("site.toml");
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let child = metersim().arg("serve").arg(&pipe).stderr(Stdio::piped()).spawn().unwrap();
    // This returns once metersim has opened the other end.
    let _writer = fs::File::create(&pipe).unwrap();
    kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_has(&stderr(&output), "while still starting");
}

#[test]
fn a_failed_start_has_the_right_status_and_leaves_nothing() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    for (flags, status, message) in [
        (["--ready-file", "no/ready.json"], 1, "cannot write the ready file"),
        (["--ready-file", "."], 1, "not a regular file"),
        (["--pcap", "no/bus.pcap"], 1, "cannot write the capture no/bus.pcap"),
        (["--trace-file", "no/trace"], 1, "cannot write the trace no/trace"),
        (["--tcp", &address], 1, "cannot listen"),
        (["--meter", "hiq-pm4"], 2, "hiq-pm3"),
        (["--baud", "fast"], 2, "--baud"),
        (["--trace", "missing.toml"], 2, "cannot read missing.toml"),
    ] {
        let folder = TempDir::new().unwrap();
        let mut serve = metersim();
        serve.args(["serve", "--pty", "ttyMETER"]).args(flags).current_dir(&folder);
        let output = serve.output().unwrap();
        assert_eq!(output.status.code(), Some(status), "{flags:?}");
        assert_has(&stderr(&output), message);
        assert_eq!(names_in(folder.path()), [""; 0], "{flags:?}");
    }
}

#[test]
fn a_finding_is_logged_once_while_serving() {
    let mut served = Served::start(&QUICK);
    let mut client = served.client(Link::Tcp);
    assert_eq!(client.read(1, 4, 1, 2), Err(2));
    eventually("the finding", || served.stderr().contains("finding: [off_by_one]").then_some(()));
    assert_eq!(client.read(1, 4, 1, 2), Err(2));
    assert_eq!(client.read(9, 4, 0, 2), Err(0x0B));
    served.stop(Signal::TERM);
    assert_eq!(served.stderr().lines().count(), 2);
    assert_has(&served.stderr(), "finding: [absent_unit] unit 9");
}

#[test]
fn a_fault_that_cannot_reach_an_endpoint_is_warned_of() {
    let folder = TempDir::new().unwrap();
    let text = "[[bus]]\ntcp = 0\nrtu_tcp = 0\nmeter = [{ profile = 'hiq-pm1' }]\n\
                [[fault]]\nkind = 'echo'";
    let served = Served::spawn(metersim().arg("serve").arg(scenario(folder.path(), text)));
    assert_has(&served.stderr(), "warning: fault echo cannot apply to ");
}
