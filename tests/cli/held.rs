//! A `metersim run` whose command only waits, so that the test can be the client.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Output, Stdio};

use crate::assert_has;
use crate::support::{Client, Link, metersim};

pub struct Held {
    pub child: Child,
    pub variables: HashMap<String, String>,
}

impl Held {
    pub fn start(flags: &[&str]) -> Self {
        Self::ready(Self::spawn(metersim().arg("run").args(flags)))
    }

    pub fn spawn(run: &mut Command) -> Child {
        let script = "env | grep ^METERSIM_; echo; read status; exit ${status:-99}";
        run.args(["--", "sh", "-c", script]).stdin(Stdio::piped());
        run.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    pub fn ready(mut child: Child) -> Self {
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let variables: HashMap<_, _> = lines
            .map_while(|line| {
                line.unwrap().split_once('=').map(|(name, value)| (name.into(), value.into()))
            })
            .collect();
        assert!(!variables.is_empty(), "{:?}", child.wait_with_output());
        Self { child, variables }
    }

    pub fn get(&self, name: &str) -> &str {
        &self.variables[&format!("METERSIM_{name}")]
    }

    pub fn client(&self, link: Link) -> Client {
        match link {
            Link::Pty => Client::pty(self.get("PTY")),
            Link::RtuTcp => Client::connect(self.get("RTU_TCP").parse().unwrap(), link),
            Link::Tcp => Client::connect(self.get("TCP").parse().unwrap(), link),
        }
    }

    pub fn reset(&self) {
        let address = self.get("HTTP").strip_prefix("http://").unwrap();
        let (mut stream, mut reply) = (TcpStream::connect(address).unwrap(), String::new());
        let head = format!("Host: {address}\r\nContent-Length: 0\r\nConnection: close");
        stream
            .write_all(format!("POST /api/v1/reset HTTP/1.1\r\n{head}\r\n\r\n").as_bytes())
            .unwrap();
        stream.read_to_string(&mut reply).unwrap();
        assert_has(&reply, "HTTP/1.1 200");
    }

    /// Lets the command exit with `status`.
    pub fn finish(mut self, status: u8) -> Output {
        writeln!(self.child.stdin.as_mut().unwrap(), "{status}").unwrap();
        self.child.wait_with_output().unwrap()
    }
}
