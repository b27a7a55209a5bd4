//! Servers as child processes on one core, watched from the load's process on the other.

use std::fs;
use std::io::{Read, Write};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use serde_json::Value;
use tempfile::TempDir;

use crate::load::connect;
use crate::peers::installed;

pub const SERVER_CORE: &str = "0";
pub const BOTH_CORES: &str = "0,1";
pub const LOAD_CORE: &str = "1";

/// Moves this process, and so any child that is not `pinned`.
pub fn move_to(cores: &str) {
    let moved =
        Command::new("taskset").args(["-pc", cores, &std::process::id().to_string()]).output();
    assert!(moved.is_ok_and(|output| output.status.success()), "this needs taskset and two cores");
}

pub fn prepare_load_process() {
    move_to(LOAD_CORE);
    let most = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most }).expect("more descriptors");
}

/// Polls closely enough to time a start of a few milliseconds.
pub fn wait_for<T>(mut ready: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(30);
    loop {
        if let Some(value) = ready() {
            return value;
        }
        assert!(Instant::now() < deadline, "a server did not start");
        sleep(Duration::from_micros(100));
    }
}

/// Runs the command that is added to it on these cores, with its output dropped.
pub fn pinned(cores: &str) -> Command {
    let mut command = Command::new("taskset");
    command.args(["-c", cores]).stdout(Stdio::null()).stderr(Stdio::null());
    command
}

/// The binary of this checkout, and then that of the release which it is measured against.
pub fn binaries() -> [String; 2] {
    ["BENCH_CHECKOUT", "BENCH_RELEASE"].map(|root| installed(root) + "/bin/metersim")
}

/// Killed when dropped.
pub struct Server(Child);

impl Server {
    pub fn spawn(command: &[&str]) -> Self {
        Self(pinned(SERVER_CORE).args(command).spawn().expect("a server"))
    }

    pub fn resident_mb(&self) -> f64 {
        let status =
            fs::read_to_string(format!("/proc/{}/status", self.0.id())).expect("its status");
        let kib = status.lines().find_map(|line| {
            line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse::<f64>().ok()
        });
        kib.expect("its resident size") * 1024.0 / 1e6
    }

    /// Of all its living threads, in user and system mode.
    fn cpu_seconds(&self) -> f64 {
        let threads =
            fs::read_dir(format!("/proc/{}/task", self.0.id())).expect("its threads").flatten();
        let nanos = |thread: fs::DirEntry| {
            fs::read_to_string(thread.path().join("schedstat"))
                .ok()?
                .split(' ')
                .next()?
                .parse::<f64>()
                .ok()
        };
        threads.filter_map(nanos).sum::<f64>() / 1e9
    }

    /// The same with the threads that have ended, such as an advance's, but only to 10 ms.
    pub fn lifetime_cpu_seconds(&self) -> f64 {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.0.id())).expect("its times");
        let ticks = stat.split(' ').skip(13).take(2).filter_map(|it| it.parse::<f64>().ok());
        ticks.sum::<f64>() / 100.0
    }

    /// The share of one core that it used while `work` ran.
    pub fn cpu_share<T>(&self, work: impl FnOnce() -> T) -> (f64, T) {
        let (began, before) = (Instant::now(), self.cpu_seconds());
        let result = work();
        ((self.cpu_seconds() - before) / began.elapsed().as_secs_f64(), result)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Metersim {
    pub server: Server,
    pub start_seconds: f64,
    pub ready: Value,
    _folder: TempDir,
}

impl Metersim {
    /// `{}` in an argument stands for a private folder, which holds `files`.
    pub fn start(args: &[&str], files: &[(&str, &str)]) -> Self {
        Self::start_as(pinned(SERVER_CORE).arg(&binaries()[0]), args, files)
    }

    /// The same for a `command` that so far names only the binary.
    pub fn start_as(command: &mut Command, args: &[&str], files: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().expect("a folder");
        files
            .iter()
            .for_each(|(name, text)| fs::write(folder.path().join(name), text).expect("a file"));
        let args = ["serve", "--ready-file", "{}/ready.json"].iter().chain(args);
        command.args(args.map(|arg| arg.replace("{}", &folder.path().to_string_lossy())));
        let began = Instant::now();
        let server = Server(command.spawn().expect("a server"));
        let ready = wait_for(|| fs::read(folder.path().join("ready.json")).ok());
        let start_seconds = began.elapsed().as_secs_f64();
        Self {
            server,
            start_seconds,
            ready: serde_json::from_slice(&ready).expect("JSON"),
            _folder: folder,
        }
    }

    /// One live `hiq-pm3` that keeps no time.
    pub fn instant() -> Self {
        Self::start(
            &["--meter", "hiq-pm3", "--timing", "instant", "--tcp", "0", "--pty", "{}/tty"],
            &[],
        )
    }

    /// Calls the control API, which must be served.
    pub fn call(&self, method: &str, route: &str, body: &str) -> Value {
        let address = self.ready["http"].as_str().and_then(|address| address.parse().ok());
        let (mut client, mut answer) = (connect(address.expect("the API")), String::new());
        let length = body.len();
        let head = format!("{method} /api/v1{route} HTTP/1.0\r\nContent-Length: {length}\r\n\r\n");
        (client.write_all((head + body).as_bytes()))
            .and_then(|()| client.read_to_string(&mut answer))
            .expect("an answer");
        let body = answer.split_once("\r\n\r\n").filter(|(head, _)| head.contains(" 200 "));
        serde_json::from_str(body.expect(&answer).1).expect("JSON")
    }

    pub fn advance(&self, by: &str) {
        self.call("POST", "/clock/advance", &format!("{{\"by\": \"{by}\"}}"));
    }

    pub fn endpoint(&self, key: &str) -> &str {
        self.ready["buses"][0][key].as_str().expect("an open endpoint")
    }

    /// One for each bus.
    pub fn addresses(&self, key: &str) -> Vec<SocketAddr> {
        let buses = self.ready["buses"].as_array().into_iter().flatten();
        buses.filter_map(|bus| bus[key].as_str()?.parse().ok()).collect()
    }
}
