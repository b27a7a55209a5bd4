//! `metersim health`, for an image that has neither a shell nor curl.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::ExitCode;
use std::time::Duration;

use super::address::reachable;
use crate::error::{Error, Result};
use crate::input::text::printable;
use crate::scenario::parse_address;

const TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where the control API is: HOST:PORT, a port on loopback, or an http:// URL.
    #[arg(value_name = "ADDR", env = "METERSIM_HTTP", default_value = "8080")]
    address: String,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let text = args.address.strip_prefix("http://").unwrap_or(&args.address).trim_end_matches('/');
    let address = parse_address(text).map_err(|error| Error::invalid(printable(&error)))?;
    let address = reachable(address);
    check(address)
        .map_err(|error| Error::failed(format!("no healthy simulator at {address}"), error))?;
    Ok(ExitCode::SUCCESS)
}

fn check(address: SocketAddr) -> io::Result<()> {
    let mut stream = TcpStream::connect_timeout(&address, TIMEOUT)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    let request = format!("GET /healthz HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n\r\n");
    stream.write_all(request.as_bytes())?;
    let mut status = [0; "HTTP/1.1 200".len()];
    stream.read_exact(&mut status).map_err(|_| io::Error::other("it did not answer"))?;
    if status.starts_with(b"HTTP/1.") && status.ends_with(b" 200") {
        return Ok(());
    }
    Err(io::Error::other(format!("it answered `{}`", status.escape_ascii())))
}
