//! `health`, `completions`, `man`, and the example scenario.

use std::io::{Read, Write};
use std::net::TcpListener;

use tempfile::TempDir;

use crate::held::Held;
use crate::support::{Link, Served, assert_near, metersim};
use crate::{QUICK, assert_has, names_in, stderr, stdout};

#[test]
fn health_succeeds_against_a_simulator() {
    let served = Served::start(&[&QUICK[..], &["--http", "0"]].concat());
    let address = served.ready["http"].as_str().unwrap();
    for place in [address, address.rsplit_once(':').unwrap().1, &format!("http://{address}/")] {
        assert!(metersim().args(["health", place]).status().unwrap().success(), "{place}");
    }
    let mut nested = metersim();
    nested.args(["run", "--", env!("CARGO_BIN_EXE_metersim"), "health"]);
    assert!(nested.output().unwrap().status.success());
}

#[test]
fn health_fails_with_1_against_anything_else() {
    for (answer, message) in [("HTTP/1.1 503 Busy\r\n\r\n", "HTTP/1.1 503"), ("", "did not answer")]
    {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let server = std::thread::spawn(move || {
            let (mut stream, _) = listener.accept().unwrap();
            assert!(stream.read(&mut [0; 1024]).unwrap() > 0);
            stream.write_all(answer.as_bytes()).unwrap();
        });
        let output = metersim().args(["health", &address]).output().unwrap();
        server.join().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert_has(&stderr(&output), message);
    }
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert_has(&stdout(&metersim().args(["completions", shell]).output().unwrap()), "rtu-tcp");
    }
    let mut into_closed_pipe = metersim();
    into_closed_pipe.args(["completions", "bash"]).stdout(std::io::pipe().unwrap().1);
    assert!(into_closed_pipe.status().unwrap().success());
}

#[test]
fn there_is_a_man_page_for_each_command() {
    assert_has(&stdout(&metersim().arg("man").output().unwrap()), ".TH metersim 1");
    let folder = TempDir::new().unwrap();
    let pages = folder.path().join("man1");
    assert!(metersim().args(["man", "--dir"]).arg(&pages).status().unwrap().success());
    for page in ["metersim.1", "metersim-serve.1", "metersim-run.1", "metersim-profiles.1"] {
        assert!(names_in(&pages).contains(&page.to_owned()), "{page}");
    }
}

#[test]
fn the_example_scenario_does_what_its_comments_say() {
    let site = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/site.toml");
    let held = Held::start(&[site, "--paused", "--timing", "instant"]);
    let mut client = held.client(Link::Tcp);
    assert_near(client.float(1, 4, 0x34), 230.0 * 30.0 * 0.95, 1e-6);
    assert_eq!(client.float(1, 4, 0x48), 48_210.0);
    assert!(client.float(2, 4, 0x0C) < 0.0);
    assert_has(&std::fs::read_to_string(held.get("READY")).unwrap(), "tenant-14");
    assert!(held.finish(0).status.success());
}
