//! The link to a PTY: what it replaces, what it never does, and that it goes again.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;

use rustix::process::Signal;
use tempfile::TempDir;

use crate::common::*;
use crate::support::*;

struct Spot {
    folder: TempDir,
    link: PathBuf,
}

impl Spot {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { link: folder.path().join("ttyA"), folder }
    }

    fn serve(&self) -> Served {
        serve(&["--pty", self.link.to_str().unwrap()])
    }

    fn refusal(&self) -> String {
        let error = one_meter().pty(&self.link).start().unwrap_err().to_string();
        assert!(error.contains(self.link.to_str().unwrap()), "{error}");
        error
    }

    fn entries(&self) -> usize {
        fs::read_dir(&self.folder).unwrap().count()
    }
}

#[test]
fn a_signal_stops_it_cleanly_and_leaves_nothing_behind() {
    for signal in [Signal::INT, Signal::TERM] {
        let spot = Spot::new();
        let mut served = spot.serve();
        let mut client = served.client(Link::Pty);
        assert_in_step(&mut client, 1);
        assert_eq!(served.stop(signal).code(), Some(0));
        assert_eq!(spot.entries(), 0);
    }
}

#[test]
fn a_link_left_by_a_kill_is_replaced_even_if_its_pty_has_a_new_owner() {
    let spot = Spot::new();
    for token in 0..2 {
        let mut served = spot.serve();
        assert_in_step(&mut served.client(Link::Pty), token);
        served.stop(Signal::KILL);
        assert!(spot.link.is_symlink());
    }
    // The system hands out the lowest free number.
    let mut newcomers = Vec::new();
    while !spot.link.exists() && newcomers.len() < 100 {
        newcomers.push(open_pty("/dev/ptmx"));
    }
    assert!(spot.link.exists());
    assert_in_step(&mut spot.serve().client(Link::Pty), 2);
}

#[test]
fn a_link_to_a_pty_that_is_gone_is_replaced() {
    let spot = Spot::new();
    symlink("/dev/pts/999999", &spot.link).unwrap();
    let sim = one_meter().pty(&spot.link).start().unwrap();
    assert_in_step(&mut Client::new(&sim, Link::Pty), 1);
}

#[test]
fn a_regular_file_is_never_replaced() {
    let spot = Spot::new();
    fs::write(&spot.link, "notes").unwrap();
    assert!(spot.refusal().contains("not a link"));
    assert_eq!((fs::read_to_string(&spot.link).unwrap(), spot.entries()), ("notes".into(), 1));
}

#[test]
fn someone_elses_link_is_never_replaced() {
    let elsewhere = one_meter().start().unwrap();
    let live_pty = fs::read_link(elsewhere.pty()).unwrap();
    let spot = Spot::new();
    let unplugged_adapter = spot.folder.path().join("ttyUSB0");
    for target in [&live_pty, &unplugged_adapter, spot.folder.path()] {
        symlink(target, &spot.link).unwrap();
        assert!(spot.refusal().contains("not metersim's"));
        assert_eq!(fs::read_link(&spot.link).unwrap(), target);
        fs::remove_file(&spot.link).unwrap();
    }
}

#[test]
fn a_link_that_someone_made_in_place_of_a_killed_runs_is_theirs() {
    let elsewhere = one_meter().start().unwrap();
    let theirs = fs::read_link(elsewhere.pty()).unwrap();
    let spot = Spot::new();
    spot.serve().stop(Signal::KILL);
    let draft = spot.folder.path().join("draft");
    symlink(&theirs, &draft).unwrap();
    fs::rename(draft, &spot.link).unwrap();
    assert!(spot.refusal().contains("not metersim's"));
    assert_eq!(fs::read_link(&spot.link).unwrap(), theirs);
}

#[test]
fn a_live_simulators_link_is_never_replaced() {
    let spot = Spot::new();
    let first = spot.serve();
    let target = fs::read_link(&spot.link).unwrap();
    let second = serve_in_vain(&["--pty", spot.link.to_str().unwrap()]);
    assert_eq!(second.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&second.stderr).contains("still running"));
    assert!(spot.refusal().contains("still running"));
    assert_eq!(fs::read_link(&spot.link).unwrap(), target);
    assert_in_step(&mut first.client(Link::Pty), 1);
}

#[test]
fn what_has_taken_the_links_place_is_not_removed_at_the_end() {
    let spot = Spot::new();
    let sim = one_meter().pty(&spot.link).start().unwrap();
    fs::remove_file(&spot.link).unwrap();
    fs::write(&spot.link, "notes").unwrap();
    drop(sim);
    assert_eq!(fs::read_to_string(&spot.link).unwrap(), "notes");
}

#[test]
fn a_port_in_use_leaves_nothing_half_started() {
    let spot = Spot::new();
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let ready = spot.folder.path().join("ready.json");
    let (link, ready) = (spot.link.to_str().unwrap(), ready.to_str().unwrap());
    let output =
        serve_in_vain(&["--pty", link, "--tcp", "0", "--rtu-tcp", &address, "--ready-file", ready]);
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1));
    assert!(stderr.contains(&address) && stderr.contains("port 0 picks a free one"), "{stderr}");
    assert_eq!(spot.entries(), 0);
}

#[test]
fn a_failure_on_a_later_bus_frees_what_the_earlier_ones_had_opened() {
    let _prompt = prompt_closes();
    let spot = Spot::new();
    // A loopback address that no other test uses, so that nobody else takes the port meanwhile.
    let listen = || std::net::TcpListener::bind("127.0.0.77:0").unwrap();
    let (taken, free) = (listen(), listen().local_addr().unwrap());
    let scenario = format!(
        "[[bus]]\npty = {:?}\ntcp = '{free}'\nmeter = [{{ profile = 'hiq-pm1' }}]\n\
         [[bus]]\ntcp = '{}'\nmeter = [{{ profile = 'hiq-pm3' }}]\n",
        spot.link,
        taken.local_addr().unwrap(),
    );
    let start = || still().named_endpoints().scenario_text(&scenario).start();
    let error = start().unwrap_err().to_string();
    assert!(error.contains(":6") && error.contains("cannot listen"), "{error}");
    assert_eq!(spot.entries(), 0);
    drop(taken);
    assert_eq!(start().unwrap().tcp(), free);
}
