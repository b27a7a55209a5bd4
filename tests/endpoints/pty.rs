//! What goes wrong with virtual serial ports, and must not here.

use std::fs::File;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::Duration;

use metersim::{FindingKind, Simulator, Timing};
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::termios::{self, Action, ControlModes, InputModes, OptionalActions, Termios};

use crate::common::*;
use crate::probe::assert_falls_asleep;
use crate::support::*;

const UNSET_BAUD: u32 = 50;

/// Returns once the simulator has seen all that happened to the PTY before the call. Each request
/// here takes a round of its loop, and a close takes it two.
fn catch_up(sim: &Simulator) {
    let mut other = Client::new(sim, Link::Tcp);
    (0..3).for_each(|token| assert_in_step(&mut other, token));
}

fn configure(port: &File, change: impl FnOnce(&mut Termios)) {
    let mut settings = termios::tcgetattr(port).unwrap();
    change(&mut settings);
    termios::tcsetattr(port, OptionalActions::Now, &settings).unwrap();
}

fn open_at(sim: &Simulator, baud: u32) -> Client {
    let client = Client::new(sim, Link::Pty);
    configure(&client.stream, |settings| {
        settings.make_raw();
        settings.set_speed(baud).unwrap();
    });
    client
}

fn requests(sim: &Simulator) -> u64 {
    sim.buses()[0].stats.requests
}

#[test]
fn it_survives_reopens_and_sleeps_between_and_during_them() {
    let folder = tempfile::tempdir().unwrap();
    let served = serve(&["--pty", folder.path().join("ttyA").to_str().unwrap()]);
    {
        let _prompt = prompt_closes();
        (0..50).for_each(|token| assert_in_step(&mut served.client(Link::Pty), token));
    }
    assert_falls_asleep(&served);
    let mut client = served.client(Link::Pty);
    assert_in_step(&mut client, 50);
    assert_falls_asleep(&served);
}

#[test]
fn an_unread_reply_does_not_reach_the_next_client() {
    let _prompt = prompt_closes();
    let sim = one_meter().start().unwrap();
    let mut first = Client::new(&sim, Link::Pty);
    first.send(1, &read_volts());
    assert!(first.has_input_within(PATIENCE));
    drop(first);
    catch_up(&sim);
    assert_in_step(&mut Client::new(&sim, Link::Pty), 7);
}

#[test]
fn the_rest_of_a_reply_under_way_does_not_reach_the_next_client() {
    let _prompt = prompt_closes();
    let sim = one_meter().timing(Timing::Real).start().unwrap();
    let mut first = Client::new(&sim, Link::Pty);
    first.send(1, &read_pdu(4, 0, 80));
    first.receive_bytes(1);
    drop(first);
    catch_up(&sim);
    assert_in_step(&mut Client::new(&sim, Link::Pty), 7);
}

#[test]
fn half_a_frame_is_not_joined_to_the_next_clients_bytes() {
    let _prompt = prompt_closes();
    let sim = one_meter().start().unwrap();
    let frame = rtu_frame(1, &read_volts());
    Client::new(&sim, Link::Pty).send_bytes(&frame[..4]);
    catch_up(&sim);
    let mut next = Client::new(&sim, Link::Pty);
    next.send_bytes(&frame[4..]);
    assert_in_step(&mut next, 7);
}

#[test]
fn a_write_just_before_a_close_is_carried_out_and_its_reply_discarded() {
    let _prompt = prompt_closes();
    let sim = one_meter().start().unwrap();
    for minutes in [8.0, 15.0, 20.0, 60.0].repeat(10) {
        Client::new(&sim, Link::Pty).send(1, &write_pdu(2, &float_words(minutes)));
        catch_up(&sim);
        assert_eq!(Client::new(&sim, Link::Pty).float(1, 3, 2), minutes);
    }
}

#[test]
fn the_backlog_of_a_client_that_left_is_not_answered_to_the_next() {
    let _prompt = prompt_closes();
    let sim = one_meter().timing(Timing::Real).baud(38_400).start().unwrap();
    let mut flooder = Client::new(&sim, Link::Pty);
    flooder.send_bytes(&(0..1000).flat_map(|token| rtu_frame(1, &echo(token))).collect::<Vec<_>>());
    eventually("the flood to be noticed", || (requests(&sim) > 0).then_some(()));
    drop(flooder);
    catch_up(&sim);
    assert_in_step(&mut Client::new(&sim, Link::Pty), 7777);
}

#[test]
fn a_close_by_one_of_two_holders_disturbs_nothing() {
    let _prompt = prompt_closes();
    let sim = one_meter().start().unwrap();
    let mut stays = open_at(&sim, 9600);
    stays.send(1, &echo(7));
    assert!(stays.has_input_within(PATIENCE));
    drop([open_pty(sim.pty()), open_pty(sim.pty())]);
    catch_up(&sim);
    assert_eq!(stays.receive(1, &echo(7)), echo(7));
    assert_eq!(termios::tcgetattr(&stays.stream).unwrap().output_speed(), 9600);
}

/// Runs a test of this binary again as a user without privileges.
fn rerun_unprivileged(test: &str) {
    const NOBODY: u32 = 65_534;
    let folder = tempfile::tempdir().unwrap();
    std::os::unix::fs::chown(&folder, Some(NOBODY), Some(NOBODY)).unwrap();
    // By this name the binary is found even in a folder that the user may not enter.
    let mut command = Command::new("/proc/self/exe");
    command.args(["--exact", test]).uid(NOBODY).gid(NOBODY);
    command.current_dir(&folder).env("TMPDIR", folder.path());
    let output = starting_a_child(|| command.output().unwrap());
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && report.contains(" 1 passed"), "{report}");
}

#[test]
fn exclusive_mode_ends_when_its_client_is_killed() {
    // Exclusive mode does not keep root out.
    if rustix::process::geteuid().is_root() {
        return rerun_unprivileged("pty::exclusive_mode_ends_when_its_client_is_killed");
    }
    let sim = one_meter().start().unwrap();
    let try_open = || {
        rustix::fs::open(sim.pty(), OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty())
    };
    let port = open_pty(sim.pty());
    termios::ioctl_tiocexcl(&port).unwrap();
    let mut holder = starting_a_child(|| {
        Command::new("sleep").arg("60").stdin(port).stdout(Stdio::null()).spawn().unwrap()
    });
    catch_up(&sim);
    let while_held = try_open().err();
    holder.kill().unwrap();
    holder.wait().unwrap();
    assert_eq!(while_held, Some(Errno::BUSY));

    let _reopened = eventually("the port to be free", || try_open().ok());
    assert_in_step(&mut Client::new(&sim, Link::Pty), 7);
}

#[test]
fn a_client_that_never_reads_blocks_nobody() {
    let _prompt = prompt_closes();
    let sim = one_meter().start().unwrap();
    let mut deaf = Client::new(&sim, Link::Pty);
    // 330 kB of replies, where a PTY holds about 20.
    deaf.send_bytes(&rtu_frame(1, &read_pdu(4, 0, 80)).repeat(2000));
    eventually("every request to be served", || (requests(&sim) == 2000).then_some(()));
    assert_in_step(&mut Client::new(&sim, Link::RtuTcp), 7);
    drop(deaf);
    catch_up(&sim);
    assert_in_step(&mut Client::new(&sim, Link::Pty), 8);
}

#[test]
fn each_client_finds_the_port_raw_and_at_a_speed_that_nobody_uses() {
    let _prompt = prompt_closes();
    let sim = one_meter().start().unwrap();
    let found = |port: &File| {
        let settings = termios::tcgetattr(port).unwrap();
        (settings.output_speed(), settings.input_modes, settings.output_modes, settings.local_modes)
    };
    let first = open_pty(sim.pty());
    let fresh = found(&first);
    assert_eq!(fresh.0, UNSET_BAUD);
    configure(&first, |settings| {
        settings.set_speed(19_200).unwrap();
        settings.input_modes |= InputModes::ICRNL | InputModes::IXON;
        settings.output_modes |= termios::OutputModes::OPOST;
        settings.local_modes |= termios::LocalModes::ICANON | termios::LocalModes::ECHO;
    });
    termios::tcflow(&first, Action::OOff).unwrap();
    drop(first);
    catch_up(&sim);

    let mut next = Client::new(&sim, Link::Pty);
    assert_eq!(found(&next.stream), fresh);
    rustix::io::ioctl_fionbio(&next.stream, true).unwrap();
    assert_in_step(&mut next, 7);
    assert!(sim.findings().is_empty(), "50 baud was taken as the client's");
}

#[test]
fn every_byte_passes_a_fresh_port_unchanged_and_is_not_echoed() {
    let sim = one_meter().start().unwrap();
    let mut client = Client::new(&sim, Link::Pty);
    (0..=255).for_each(|byte| assert_in_step(&mut client, u16::from_be_bytes([byte, b'\n'])));
    let stats = &sim.buses()[0].stats;
    assert_eq!((stats.requests, stats.garbage), (256, 0));
}

/// The C library fails a request for parity that changes nothing else, so this checks for a change.
#[test]
fn asking_for_parity_is_always_a_change_and_parity_is_not_judged() {
    let _prompt = prompt_closes();
    let sim = one_meter().start().unwrap();
    let flags = |port: &File| {
        let settings = termios::tcgetattr(port).unwrap();
        (settings.input_modes, settings.output_speed())
    };
    let mut client = Client::new(&sim, Link::Pty);
    // With no close between, as when a client reopens faster than the simulator can react.
    for token in 0..3 {
        let before = flags(&client.stream);
        configure(&client.stream, |settings| {
            settings.make_raw();
            settings.set_speed(9600).unwrap();
            settings.control_modes |= ControlModes::PARENB;
        });
        assert_ne!(flags(&client.stream), before);
        assert_in_step(&mut client, token);
    }
    assert!(sim.findings().is_empty());
}

#[test]
fn a_wrong_baud_rate_gets_silence_and_is_named() {
    let _prompt = prompt_closes();
    for timing in [Timing::Instant, Timing::Real] {
        let sim = one_meter().timing(timing).start().unwrap();
        let mut wrong = open_at(&sim, 19_200);
        wrong.send(1, &read_volts());
        let finding = eventually("a finding", || sim.findings().pop());
        assert_eq!(finding.kind, FindingKind::WrongBaud);
        assert!(finding.message.contains("19200") && finding.message.contains("9600"));
        assert!(!wrong.has_input_within(Duration::from_millis(100)));
        drop(wrong);
        catch_up(&sim);
        assert_in_step(&mut open_at(&sim, 9600), 7);
    }
}

#[test]
fn a_link_that_the_user_did_not_name_starts_with_tty() {
    let name = |link: &std::path::Path| link.file_name().unwrap().to_str().unwrap().to_owned();
    assert!(name(one_meter().start().unwrap().pty()).starts_with("tty"));
}
