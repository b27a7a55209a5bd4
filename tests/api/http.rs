//! Just enough of an HTTP client, so that a test controls every byte.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use metersim::{Builder, Simulator};
use serde_json::Value;

use crate::support::PATIENCE;

pub struct Answer {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Answer {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("not JSON: {}", self.body))
    }
}

#[derive(Clone, Copy)]
pub struct Api(pub SocketAddr);

pub fn serve(builder: Builder) -> (Simulator, Api) {
    let sim = builder.http(0).start().unwrap();
    let api = Api(sim.endpoints().http.unwrap());
    (sim, api)
}

impl Api {
    /// `request` is a method and a path, which is under `/api/v1` unless it starts with `//`.
    pub fn send(self, request: &str, headers: &str, body: &[u8]) -> TcpStream {
        let (method, path) = request.split_once(' ').unwrap();
        let path =
            path.strip_prefix("//").map_or(format!("/api/v1{path}"), |path| format!("/{path}"));
        let head =
            format!("{method} {path} HTTP/1.0\r\n{headers}Content-Length: {}\r\n\r\n", body.len());
        let mut stream = TcpStream::connect(self.0).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
        stream
    }

    pub fn raw(self, request: &str, headers: &str, body: &[u8]) -> Answer {
        let mut bytes = Vec::new();
        // A server that refuses a long body early resets the connection after its answer.
        let _ = self.send(request, headers, body).read_to_end(&mut bytes);
        let text = String::from_utf8(bytes).unwrap();
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        Answer {
            status: head[9..12].parse().unwrap(),
            head: head.to_lowercase(),
            body: body.to_owned(),
        }
    }

    #[track_caller]
    pub fn ok(self, request: &str, body: &str) -> Value {
        let answer = self.raw(request, "", body.as_bytes());
        assert_eq!(answer.status, 200, "{request}: {}", answer.body);
        answer.json()
    }

    #[track_caller]
    pub fn refuses(self, request: &str, body: &str, status: u16, cause: &str) {
        let answer = self.raw(request, "", body.as_bytes());
        assert_eq!(answer.status, status, "{request}: {}", answer.body);
        assert!(
            answer.json()["error"].as_str().unwrap().contains(cause),
            "{request}: {}",
            answer.body
        );
    }
}
