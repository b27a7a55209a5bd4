//! How closely replies keep to the wire's schedule with `--timing real`.

use std::io::{Read, Write};
use std::time::{Duration, Instant};

use crate::load::{RTU_REPLY_BYTES, RTU_REQUEST, drive, open_terminal};
use crate::process::Metersim;
use crate::report::{Report, median, quantile};

/// With one fixed latency, the schedule is known here without asking the simulator.
const PROFILE: (&str, &str) = (
    "steady.toml",
    "extends = \"hiq-pm3\"\nquirks = { latency = [\"40ms\", \"40ms\"], rest = \"0s\" }\n",
);
const LATENCY_MS: f64 = 40.0;

/// Milliseconds from the start of the request until this many bytes of the reply are due.
fn due(bytes: usize, baud: u32) -> f64 {
    (RTU_REQUEST.len() + bytes) as f64 * 10_000.0 / f64::from(baud) + LATENCY_MS
}

fn millis(time: Duration) -> f64 {
    time.as_secs_f64() * 1000.0
}

pub fn busy_buses(report: &mut Report) {
    let scenario = "[[bus]]\nrtu_tcp = 0\nmeter = [{ profile = \"steady.toml\" }]\n".repeat(200);
    let metersim = Metersim::start(&["{}/buses.toml"], &[PROFILE, ("buses.toml", &scenario)]);
    let mut late = Vec::new();
    let (cpu, ()) = metersim.server.cpu_share(|| {
        let note = |took| late.push(millis(took) - due(RTU_REPLY_BYTES, 9600));
        drive(
            &metersim.addresses("rtu_tcp"),
            &RTU_REQUEST,
            RTU_REPLY_BYTES,
            Duration::from_secs(15),
            note,
        );
    });
    let [earliest, usual, slow] = [0.0, 0.5, 0.99].map(|share| quantile(late.clone(), share));
    report.judge(
        "200 buses polled without pause, real timing",
        format!("{cpu:.2} of a core; {} replies late by {earliest:.2} ms at least, {usual:.2} ms median, {slow:.2} ms at 99%", late.len()),
        "under 1 core, never early, 99% within 5 ms",
        cpu < 1.0 && earliest >= 0.0 && slow <= 5.0,
    );
}

pub fn byte_pacing(report: &mut Report) {
    for baud in [2400, 9600, 38_400] {
        let metersim = Metersim::start(
            &["--meter", "{}/steady.toml", "--baud", &baud.to_string(), "--pty", "{}/tty"],
            &[PROFILE],
        );
        let mut port = open_terminal(metersim.endpoint("pty"));
        let (mut late, mut overslept) = (Vec::new(), Vec::new());
        let (began, character) = (Instant::now(), Duration::from_secs(10) / baud);
        let mut shares = Vec::new();
        while began.elapsed() < Duration::from_secs(5) {
            let (share, ()) = metersim.server.cpu_share(|| {
                let asked = Instant::now();
                port.write_all(&RTU_REQUEST).expect("a request");
                for byte in 1..=RTU_REPLY_BYTES {
                    port.read_exact(&mut [0]).expect("a byte");
                    late.push(millis(asked.elapsed()) - due(byte, baud));
                }
            });
            shares.push(share);
            overslept.extend((0..30).map(|_| {
                let asleep = Instant::now();
                std::thread::sleep(character);
                millis(asleep.elapsed() - character)
            }));
        }
        let (error, earliest, sleep, cpu) =
            (median(late.clone()), quantile(late, 0.0), median(overslept), median(shares));
        report.judge(
            &format!("Pacing of each byte at {baud} baud"),
            format!("{error:.2} ms late (median), {:.1} × a plain sleep's {sleep:.2} ms; {:.1}% of a core", error / sleep, 100.0 * cpu),
            "0.3 ms, never early, no spinning",
            error <= 0.3 && earliest >= 0.0 && cpu < 0.5,
        );
    }
}
