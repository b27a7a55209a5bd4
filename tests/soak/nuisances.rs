//! One kind of misbehaviour at a time, in both timings.

use std::io::{ErrorKind, Read, Write};
use std::net::UdpSocket;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use crate::probe::assert_falls_asleep;
use crate::rig::{Rig, TIMINGS};
use crate::support::*;

const PAUSE: Duration = Duration::from_millis(1);

/// A way in, by its key in the ready file.
#[derive(Clone, Copy)]
struct Door<'a>(&'a Rig, &'static str);

impl Door<'_> {
    fn open(self) -> Client {
        let Self(rig, key) = self;
        match key {
            "pty" => rig.served.client(Link::Pty),
            "tcp" => rig.served.client(Link::Tcp),
            _ => Client::connect(rig.served.address(key), Link::RtuTcp),
        }
    }

    /// A new UDP peer.
    fn open_peer(self) -> UdpSocket {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.connect(self.0.served.address(self.1)).unwrap();
        socket
    }

    fn frame(self, client: &mut Client, pdu: &[u8]) -> Vec<u8> {
        if self.1 == "ascii_tcp" { ascii_frame(1, pdu) } else { client.frame(1, pdu) }
    }

    /// A client that never blocks, and a run of requests for it.
    fn open_flood(self, request: &[u8]) -> Flood {
        let mut client = self.open();
        rustix::io::ioctl_fionbio(&client.stream, true).unwrap();
        let requests = (0..500).flat_map(|_| self.frame(&mut client, request)).collect();
        Flood { client, requests, sent: 0 }
    }
}

struct Flood {
    client: Client,
    requests: Vec<u8>,
    sent: usize,
}

impl Flood {
    /// Says whether the simulator took any more.
    fn push(&mut self) -> bool {
        match self.client.stream.write(&self.requests[self.sent % self.requests.len()..]) {
            Ok(length) => self.sent += length,
            Err(error) if error.kind() == ErrorKind::WouldBlock => return false,
            Err(error) => panic!("{error}"),
        }
        true
    }
}

/// Does a little harm, and says whether that counts towards enough.
type Step<'a> = Box<dyn FnMut(usize) -> bool + 'a>;

/// Runs a nuisance at each of `doors` until it has taken `steps`, and for a while after. All that
/// time, a good client on each link that is free must get every reply.
fn soak(doors: &[&'static str], steps: usize, nuisance: fn(Door<'_>) -> Step<'_>) {
    for timing in TIMINGS {
        let rig = &Rig::start(timing, 1024);
        let links = Link::ALL.into_iter().filter(|&link| link != Link::Pty || doors != ["pty"]);
        let mut good: Vec<_> = links.map(|link| rig.good_client(link)).collect();
        let (is_over, under_way) = (&AtomicBool::new(false), &AtomicUsize::new(0));
        let end = Instant::now() + PATIENCE;
        thread::scope(|scope| {
            for &door in doors {
                scope.spawn(move || {
                    let (mut step, mut counted) = (nuisance(Door(rig, door)), 0);
                    while !is_over.load(Relaxed) && Instant::now() < end {
                        if step(counted) {
                            counted += 1;
                            under_way.fetch_add(usize::from(counted == steps), Relaxed);
                        }
                        if counted >= steps {
                            thread::sleep(PAUSE);
                        }
                    }
                });
            }
            let mut rounds_left = if rig.is_timed { 2 } else { 20 };
            while rounds_left > 0 {
                rounds_left -= usize::from(under_way.load(Relaxed) == doors.len());
                good.iter_mut().for_each(|client| client.poll());
                assert!(Instant::now() < end, "starved in {timing} timing");
            }
            rig.assert_memory_is_bounded();
            is_over.store(true, Relaxed);
        });
        drop(good);
        rig.good_client(Link::Tcp).poll();
        // In real timing, the requests of clients that have left take their time on the line.
        if !rig.is_timed {
            rig.await_connections(0);
            assert_falls_asleep(&rig.served);
        }
    }
}

const NETWORK: &[&str] = &["tcp", "rtu_tcp", "rfc2217", "ascii_tcp"];

fn half_frames(door: Door<'_>) -> Step<'_> {
    let mut client = door.open();
    Box::new(move |count| {
        let frame = door.frame(&mut client, &write_pdu(2, &float_words(15.0)));
        client.send_bytes(&frame[..1 + count % (frame.len() - 3)]);
        thread::sleep(PAUSE);
        true
    })
}

fn never_reading(door: Door<'_>) -> Step<'_> {
    let mut flood = door.open_flood(&read_pdu(4, 0, if door.0.is_timed { 2 } else { 80 }));
    // A PTY drops replies and goes on, where a socket makes the client wait.
    Box::new(move |_| !flood.push() || door.1 == "pty")
}

fn endless_pipelining(door: Door<'_>) -> Step<'_> {
    let mut flood = door.open_flood(&read_pdu(4, 0, 2));
    Box::new(move |_| {
        flood.push();
        let _ = flood.client.stream.read(&mut [0; 1 << 16]);
        true
    })
}

/// Leaves at once, in mid-frame, with requests unanswered, or with a reset.
fn churn(door: Door<'_>) -> Step<'_> {
    Box::new(move |count| {
        let mut client = door.open();
        let frames = door.frame(&mut client, &read_pdu(4, 0, 2)).repeat(3);
        client.send_bytes(&frames[..[0, 5, frames.len(), frames.len()][count % 4]]);
        if count % 4 == 3 && door.1 != "pty" {
            rustix::net::sockopt::set_socket_linger(&client.stream, Some(Duration::ZERO)).unwrap();
        }
        true
    })
}

#[test]
fn half_frames_on_the_network() {
    soak(NETWORK, 200, half_frames);
}

#[test]
fn half_frames_on_the_pty() {
    soak(&["pty"], 200, half_frames);
}

#[test]
fn never_reading_on_the_network() {
    soak(NETWORK, 20, never_reading);
}

#[test]
fn never_reading_on_the_pty() {
    soak(&["pty"], 20, never_reading);
}

#[test]
fn endless_pipelining_on_the_network() {
    soak(NETWORK, 5, endless_pipelining);
}

#[test]
fn endless_pipelining_on_the_pty() {
    soak(&["pty"], 5, endless_pipelining);
}

#[test]
fn connection_churn() {
    soak(NETWORK, 600, churn);
}

#[test]
fn a_thousand_pty_reopens_that_leave_a_mess() {
    soak(&["pty"], 1000, churn);
}

#[test]
fn telnet_commands_whose_answers_are_never_read() {
    soak(&["rfc2217"], 20, |door| {
        let mut flood = door.open_flood(&[]);
        flood.requests = hex("FF FA 2C 00 FF F0").repeat(1000);
        Box::new(move |_| !flood.push())
    });
}

#[test]
fn an_ascii_line_that_never_ends() {
    // 20 MB in all, which is more than the memory may grow by.
    soak(&["ascii_tcp"], 300, |door| {
        let mut client = door.open();
        client.send_bytes(b":");
        Box::new(move |_| {
            client.send_bytes(&[b'0'; 1 << 16]);
            true
        })
    });
}

#[test]
fn a_udp_peer_that_floods_and_never_reads() {
    soak(&["udp"], 500, |door| {
        let (peer, frame) = (door.open_peer(), tcp_frame(1, 1, &read_pdu(4, 0, 2)));
        Box::new(move |_| (0..100).all(|_| peer.send(&frame).is_ok()))
    });
}

#[test]
fn udp_peers_that_come_and_go() {
    soak(&["udp"], 5000, |door| {
        let frame = tcp_frame(1, 1, &read_pdu(4, 0, 2));
        // On a timed line, each peer's whole request would rightly take its turn.
        let lengths = if door.0.is_timed { frame.len() } else { frame.len() + 1 };
        Box::new(move |count| door.open_peer().send(&frame[..count % lengths]).is_ok())
    });
}

#[test]
fn a_good_client_reopens_the_pty_a_thousand_times_without_a_pause() {
    let rig = Rig::start("instant", 1024);
    let mut beside = rig.good_client(Link::Tcp);
    for token in 0..1000 {
        let echo = read_pdu(8, 0, token);
        assert_eq!(rig.served.client(Link::Pty).ask(1, &echo), Ok(echo));
        if token % 100 == 0 {
            beside.poll();
        }
    }
    rig.await_connections(1);
    rig.assert_memory_is_bounded();
}
