//! The load: clients that each send a read as soon as their last was answered.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use mio::{Events, Interest, Poll, Token};
use rustix::fs::{Mode, OFlags};

pub const REGISTERS: u8 = 60;
pub const TCP_REQUEST: [u8; 12] = [0, 1, 0, 0, 0, 6, 1, 4, 0, 0, 0, REGISTERS];
pub const TCP_REPLY_BYTES: usize = 9 + 2 * REGISTERS as usize;
pub const RTU_REQUEST: [u8; 8] = [1, 4, 0, 0, 0, REGISTERS, 0xF0, 0x1B];
pub const RTU_REPLY_BYTES: usize = 5 + 2 * REGISTERS as usize;

pub fn open_terminal(path: &str) -> File {
    rustix::fs::open(path, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty())
        .expect("a PTY")
        .into()
}

pub fn connect(address: SocketAddr) -> TcpStream {
    let stream = TcpStream::connect(address).expect("a connection");
    stream
        .set_nodelay(true)
        .and_then(|()| stream.set_read_timeout(Some(Duration::from_secs(60))))
        .expect("its options");
    stream
}

/// Reads `count` registers from `start` over Modbus TCP, and checks that they came.
pub fn read_once(stream: &mut TcpStream, unit: u8, function: u8, start: u16, count: u8) {
    let [high, low] = start.to_be_bytes();
    stream.write_all(&[0, 1, 0, 0, 0, 6, unit, function, high, low, 0, count]).expect("a request");
    let mut reply = vec![0; 9 + 2 * usize::from(count)];
    stream.read_exact(&mut reply).expect("a reply");
    assert_eq!(reply[7], function);
}

/// Keeps one request under way on a connection to each address, for `time`. `answered` gets each
/// exchange's duration.
pub fn drive(
    addresses: &[SocketAddr],
    request: &[u8],
    reply_bytes: usize,
    time: Duration,
    mut answered: impl FnMut(Duration),
) {
    let (mut poll, mut events) = (Poll::new().expect("a poll"), Events::with_capacity(512));
    let mut clients = Vec::new();
    for &address in addresses {
        let stream = connect(address);
        stream.set_nonblocking(true).expect("non-blocking");
        let mut stream = mio::net::TcpStream::from_std(stream);
        poll.registry()
            .register(&mut stream, Token(clients.len()), Interest::READABLE)
            .expect("to be watched");
        clients.push((stream, Instant::now(), 0));
    }
    for (stream, asked, _) in &mut clients {
        *asked = Instant::now();
        stream.write_all(request).expect("a request");
    }
    let (end, mut buffer) = (Instant::now() + time, [0; 512]);
    while Instant::now() < end {
        poll.poll(&mut events, Some(time)).expect("events");
        for event in &events {
            let (stream, asked, received) = &mut clients[event.token().0];
            match stream.read(&mut buffer) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => continue,
                read => *received += read.expect("a reply"),
            }
            assert!(*received <= reply_bytes, "a reply was too long");
            if *received == reply_bytes {
                let now = Instant::now();
                answered(now - *asked);
                (*asked, *received) = (now, 0);
                stream.write_all(request).expect("a request");
            }
        }
    }
}

/// Modbus TCP reads answered in a second.
pub fn rate(address: SocketAddr, connections: usize, time: Duration) -> f64 {
    let mut count = 0;
    drive(&vec![address; connections], &TCP_REQUEST, TCP_REPLY_BYTES, time, |_| count += 1);
    assert!(count > 0, "the server at {address} never answered in full");
    f64::from(count) / time.as_secs_f64()
}
