//! The servers that metersim is measured against. All of them serve constants.

use std::future::{Ready, ready};
use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};

use mio::{Events, Interest, Poll, Token};
use tokio_modbus::server::tcp::{Server as TokioServer, accept_tcp_connection};
use tokio_modbus::{ExceptionCode, Request, Response};

use crate::load::{REGISTERS, TCP_REPLY_BYTES};
use crate::process::{Server, wait_for};

/// Set by `scripts/bench`.
pub fn installed(variable: &str) -> String {
    std::env::var(variable).expect("the peers; run scripts/bench, which installs them")
}

/// Starts a peer on a free port, and returns once it accepts connections.
pub fn start(name: &str) -> (Server, SocketAddr) {
    let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
        .and_then(|free| free.local_addr())
        .expect("a free port");
    let port = address.port().to_string();
    let server = match name {
        "libmodbus" => Server::spawn(&[&installed("BENCH_LIBMODBUS"), "tcp", &port]),
        "pymodbus" => Server::spawn(&[
            &installed("BENCH_PYTHON"),
            "benches/compare/peers/pymodbus_server.py",
            &port,
        ]),
        _ => Server::spawn(&[
            &std::env::current_exe().expect("this program").to_string_lossy(),
            "peer",
            name,
            &port,
        ]),
    };
    wait_for(|| TcpStream::connect(address).ok());
    (server, address)
}

/// Runs one of the peers that are part of this program, until it is killed.
pub fn serve(name: &str, port: u16) -> ! {
    let address = (Ipv4Addr::LOCALHOST, port).into();
    let stopped = if name == "floor" { floor(address) } else { tokio_modbus(address) };
    panic!("{name} stopped: {stopped:?}")
}

/// The least that any server can do: one wait, one read and one write of fixed bytes.
fn floor(address: SocketAddr) -> std::io::Result<()> {
    const LISTENER: Token = Token(usize::MAX);
    let (mut poll, mut events) = (Poll::new()?, Events::with_capacity(256));
    let mut listener = mio::net::TcpListener::bind(address)?;
    poll.registry().register(&mut listener, LISTENER, Interest::READABLE)?;
    let mut reply = [0; TCP_REPLY_BYTES];
    reply[..9].copy_from_slice(&[0, 1, 0, 0, 0, 3 + 2 * REGISTERS, 1, 4, 2 * REGISTERS]);
    let (mut streams, mut request) = (Vec::new(), [0; 260]);
    loop {
        poll.poll(&mut events, None)?;
        for event in &events {
            if event.token() == LISTENER {
                while let Ok((mut stream, _)) = listener.accept() {
                    stream.set_nodelay(true)?;
                    poll.registry().register(
                        &mut stream,
                        Token(streams.len()),
                        Interest::READABLE,
                    )?;
                    streams.push(Some(stream));
                }
                continue;
            }
            streams[event.token().0].take_if(|stream| {
                !matches!(stream.read(&mut request), Ok(1..)) || stream.write(&reply).is_err()
            });
        }
    }
}

struct Constants;

impl tokio_modbus::server::Service for Constants {
    type Request = Request<'static>;
    type Response = Response;
    type Exception = ExceptionCode;
    type Future = Ready<Result<Response, ExceptionCode>>;

    fn call(&self, request: Self::Request) -> Self::Future {
        ready(match request {
            Request::ReadInputRegisters(_, count) => {
                Ok(Response::ReadInputRegisters(vec![0; count.into()]))
            }
            _ => Err(ExceptionCode::IllegalFunction),
        })
    }
}

fn tokio_modbus(address: SocketAddr) -> std::io::Result<()> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let connected = |stream: tokio::net::TcpStream, from| async move {
            stream.set_nodelay(true)?;
            accept_tcp_connection(stream, from, |_| Ok(Some(Constants)))
        };
        TokioServer::new(tokio::net::TcpListener::bind(address).await?)
            .serve(&connected, |_| {})
            .await
    })
}
