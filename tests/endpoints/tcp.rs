//! Modbus TCP and RTU over TCP.

use std::io::{Read, Write};
use std::thread;
use std::time::Duration;

use metersim::{FindingKind, Timing, json};
use rustix::net::{Shutdown, shutdown};

use crate::common::*;
use crate::probe::assert_falls_asleep;
use crate::support::*;

const NETWORK: [Link; 2] = [Link::Tcp, Link::RtuTcp];

#[test]
fn a_frame_split_at_any_byte_is_reassembled() {
    let sim = one_meter().tolerance(PATIENCE).start().unwrap();
    let mut other = Client::new(&sim, Link::Tcp);
    let request = write_pdu(2, &float_words(15.0));
    for link in Link::ALL {
        let mut client = Client::new(&sim, link);
        for cut in 1..client.frame(1, &request).len() {
            let frame = client.frame(1, &request);
            client.send_bytes(&frame[..cut]);
            // Gives the first part time to be read alone.
            assert_in_step(&mut other, 0);
            client.send_bytes(&frame[cut..]);
            assert_eq!(client.receive(1, &request), request[..5]);
        }
    }
}

#[test]
fn joined_frames_are_answered_in_order() {
    let sim = one_meter().start().unwrap();
    for link in Link::ALL {
        let mut client = Client::new(&sim, link);
        let frames: Vec<u8> = (0..300).flat_map(|token| client.frame(1, &echo(token))).collect();
        client.send_bytes(&frames);
        assert_eq!(client.receive_bytes(frames.len()), frames);
    }
}

#[test]
fn garbage_is_dropped_and_the_next_frame_answered() {
    let sim = one_meter().start().unwrap();
    for link in Link::ALL {
        let mut client = Client::new(&sim, link);
        for garbage in [&b"GET / HTTP/1.1\r\n\r\n"[..], &[0xFF; 3000], &[0]] {
            client.send_bytes(garbage);
            assert_eq!(client.float(1, 4, 0), VOLTS);
        }
    }
}

#[test]
fn units_0_and_255_reach_a_lone_meter_and_are_echoed() {
    let sim = still().meter("hiq-pm3@17").load(json!({"voltage": VOLTS})).start().unwrap();
    let mut client = Client::new(&sim, Link::Tcp);
    for unit in [0, 255, 17] {
        assert_eq!(client.float(unit, 4, 0), VOLTS);
    }
}

#[test]
fn the_gateway_answers_0b_for_a_silent_unit() {
    let sim = still().meter("hiq-pm3@1-2").start().unwrap();
    let mut client = Client::new(&sim, Link::Tcp);
    assert_eq!(client.read(3, 4, 0, 2), Err(0x0B));
    assert_eq!(client.read(255, 4, 0, 2), Err(0x0B));
}

#[test]
fn the_wrong_framing_is_named_with_the_right_port() {
    let addresses: [fn(&metersim::Simulator) -> _; 2] =
        [|sim| (sim.rtu_tcp(), sim.tcp()), |sim| (sim.tcp(), sim.rtu_tcp())];
    for (link, addresses) in NETWORK.into_iter().zip(addresses) {
        let sim = one_meter().start().unwrap();
        let (wrong, right) = addresses(&sim);
        let mut client = Client::connect(wrong, link);
        client.send(1, &read_volts());
        let finding = eventually("a finding", || sim.findings().pop());
        assert_eq!(finding.kind, FindingKind::WrongFraming);
        assert!(finding.to_string().contains(&right.to_string()), "{finding}");
        assert!(!client.has_input_within(Duration::ZERO));
    }
}

#[test]
fn each_of_many_clients_gets_only_its_own_replies() {
    for (timing, clients, rounds) in [(Timing::Instant, 64, 50), (Timing::Real, 8, 2)] {
        let sim = &one_meter().timing(timing).baud(38_400).start().unwrap();
        thread::scope(|scope| {
            for number in 0..clients {
                let link = if number == 0 { Link::Pty } else { NETWORK[usize::from(number % 2)] };
                scope.spawn(move || {
                    let mut client = Client::new(sim, link);
                    (0..rounds).for_each(|round| assert_in_step(&mut client, number << 8 | round));
                });
            }
        });
        assert_eq!(sim.buses()[0].stats.replies, u64::from(clients * rounds));
    }
}

#[test]
fn clients_that_ask_together_are_answered_whichever_of_them_leave() {
    let sim = one_meter().start().unwrap();
    for round in 0..20 {
        let mut clients: Vec<_> = (0..40).map(|it| Client::new(&sim, NETWORK[it % 2])).collect();
        clients.iter_mut().for_each(|client| assert_in_step(client, 0));
        let mut waiting = Vec::new();
        for (token, mut client) in (0..).zip(clients) {
            // Every fourth sends more than one read takes, and together they overfill a group.
            let count = if token % 4 == 0 { 200 } else { 1 };
            let frames: Vec<u8> = (0..count).flat_map(|_| client.frame(1, &echo(token))).collect();
            client.send_bytes(&frames);
            if (token + round) % 3 != 0 {
                waiting.push((client, frames));
            }
        }
        for (mut client, frames) in waiting {
            assert_eq!(client.receive_bytes(frames.len()), frames);
        }
    }
}

#[test]
fn several_buses_keep_apart_and_one_holds_247_meters() {
    let bus = |name: &str, count: u8, volts: f32| {
        format!(
            "[[bus]]\n[[bus.meter]]\nprofile = 'hiq-pm1'\nname = '{name}'\nunit = 1\n\
             count = {count}\nload = {{ voltage = {volts} }}\n"
        )
    };
    let buses = [("a", 247, 220.0), ("b", 2, 230.0), ("c", 3, 240.0)];
    let scenario: String = buses.map(|(name, count, volts)| bus(name, count, volts)).concat();
    let sim = still().scenario_text(scenario).start().unwrap();
    for (open, (_, count, volts)) in sim.endpoints().buses.iter().zip(buses) {
        for mut client in [
            Client::pty(open.pty.as_ref().unwrap()),
            Client::connect(open.rtu_tcp.unwrap(), Link::RtuTcp),
            Client::connect(open.tcp.unwrap(), Link::Tcp),
        ] {
            for unit in 1..=count {
                assert_eq!(client.float(unit, 4, 0), volts);
                assert_eq!(client.float(unit, 3, 0x14), f32::from(unit));
            }
            if client.link == Link::Tcp {
                client.expect_silence(count + 1, &read_volts());
            }
        }
    }
}

#[test]
fn a_client_that_has_closed_its_side_gets_its_replies_and_then_the_end() {
    for (timing, count) in [(Timing::Instant, 200), (Timing::Real, 3)] {
        let sim = one_meter().timing(timing).start().unwrap();
        for link in NETWORK {
            let mut client = Client::new(&sim, link);
            let frames: Vec<u8> = (0..count).flat_map(|n| client.frame(1, &echo(n))).collect();
            client.send_bytes(&[&frames[..], &frames[..3]].concat());
            shutdown(&client.stream, Shutdown::Write).unwrap();
            assert_eq!(client.receive_bytes(frames.len()), frames);
            assert!(client.has_input_within(PATIENCE));
            assert_eq!(client.stream.read(&mut [0]).unwrap(), 0);
        }
        assert_eq!(sim.buses()[0].clients, 0);
    }
}

#[test]
fn a_client_that_stops_reading_is_made_to_wait_and_loses_nothing() {
    // 2.5 MB of replies, far more than the buffers on the way hold.
    const COUNT: u16 = 15_000;
    let served = serve(&["--tcp", "0", "--paused"]);
    let request = read_pdu(4, 0, 80);
    let mut client = served.client(Link::Tcp);
    let reply = client.ask(1, &request).unwrap();
    let mut writer = client.stream.try_clone().unwrap();
    let frames: Vec<u8> = (0..COUNT).flat_map(|id| tcp_frame(id, 1, &request)).collect();
    let writer = thread::spawn(move || writer.write_all(&frames).unwrap());
    assert!(client.has_input_within(PATIENCE));
    assert_falls_asleep(&served);
    assert_in_step(&mut served.client(Link::Tcp), 7);
    for id in 0..COUNT {
        assert_eq!(client.receive_bytes(7 + reply.len()), tcp_frame(id, 1, &reply));
    }
    writer.join().unwrap();
}

#[test]
fn idle_clients_and_half_frames_keep_nothing_awake() {
    let served = starting_a_child(|| Served::start(&["--tcp", "0", "--rtu-tcp", "0"]));
    let _held = NETWORK.map(|link| {
        let mut client = served.client(link);
        assert_in_step(&mut client, 1);
        let frame = client.frame(1, &read_volts());
        client.send_bytes(&frame[..5]);
        drop(served.client(link));
        (client, served.client(link))
    });
    assert_falls_asleep(&served);
}

#[test]
fn a_reset_frees_a_client_that_was_being_made_to_wait() {
    let sim = one_meter().timing(Timing::Real).baud(38_400).start().unwrap();
    let mut client = Client::new(&sim, Link::Tcp);
    // Each of these holds the line for the gateway's whole timeout.
    let flood: Vec<u8> = (0..40).flat_map(|token| client.frame(9, &echo(token))).collect();
    client.send_bytes(&flood);
    eventually("the flood to be read", || (sim.buses()[0].stats.requests > 0).then_some(()));
    let last = client.frame(1, &echo(7));
    client.send_bytes(&last);
    sim.reset().unwrap();
    let mut received = Vec::new();
    while !received.ends_with(&last) {
        received.extend(client.receive_bytes(1));
    }
    assert!(received.len() < 40 * 9, "the reset dropped none of the queue");
}
