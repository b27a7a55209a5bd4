//! Words for what happened on the line, before any meter looked at the request.

use super::{Scene, Words, millis, words};
use crate::bus::framer::Junk;
use crate::bus::journal::{Silence, Timeliness};
use crate::bus::port::Endpoint;
use crate::bus::schedule::EarlyRetry;
use crate::input::list;
use crate::modbus::{hex, rtu};

pub fn timing(timeliness: Timeliness, heard: bool) -> Words {
    let unheard = if heard { "" } else { ", so it was not heard" };
    match timeliness {
        Timeliness::Good => words("", ""),
        Timeliness::Resting { waited, needed, own } => {
            let (waited, whose) = (millis(waited), if own { "its own" } else { "another meter's" });
            words(
                format!(
                    "a request came {waited} after {whose} reply, inside its rest period{unheard}"
                ),
                format!("wait {} after {whose} reply", millis(needed)),
            )
        }
        Timeliness::RunTogether { waited, needed } => words(
            format!(
                "a request came {} after the last frame and ran into it{unheard}",
                millis(waited)
            ),
            format!("leave 3.5 characters of silence ({}) between frames", millis(needed)),
        ),
        Timeliness::Interrupted { gap, limit } => words(
            format!("a request paused for {} in the middle{unheard}", millis(gap)),
            format!("send each frame in one write; the meter allows {}", millis(limit)),
        ),
    }
}

pub fn early_retry(retry: EarlyRetry) -> Words {
    let (waited, needed) = (millis(retry.waited), millis(retry.needed));
    let timeout = retry.safe_timeout.as_millis() + 1;
    words(
        format!("another request came {waited} after the last, whose reply needed {needed}"),
        format!("wait for each reply, with a timeout of at least {timeout} ms for this request"),
    )
}

pub fn silence(silence: Silence, scene: Scene<'_>) -> Words {
    let blameless = |what: &str| words(what, "");
    match silence {
        Silence::Absent => words("no meter has this address", units(scene.units)),
        Silence::BroadcastRead => {
            words("this is the broadcast address, which is never answered", units(scene.units))
        }
        Silence::WrongBaud { client, meter } => words(
            format!("the request was sent at {client} baud, but the meter listens at {meter} baud"),
            line_remedy(&format!("{meter} baud"), "the PTY or RFC 2217", scene.endpoint),
        ),
        Silence::WrongParity { client, data_bits, meter } => words(
            format!(
                "the request was sent as {data_bits}{}, but the meter's parity setting is {meter}",
                &client.to_string()[1..]
            ),
            line_remedy(&meter.to_string(), "RFC 2217", scene.endpoint),
        ),
        Silence::Untimely => blameless("the request came at the wrong time"),
        Silence::NotOurs => blameless("not a simulated unit"),
        Silence::PoweredOff => blameless("the meter has no power"),
        Silence::Busy => blameless("the meter was still answering the last request"),
        Silence::TooSlow => blameless("the meter's latency is longer than the gateway's timeout"),
        Silence::Injected => blameless("the request was lost"),
        Silence::Disconnected => blameless("the connection was closed"),
    }
}

fn units(units: &[u8]) -> String {
    let runs = units.chunk_by(|a, b| b - a == 1).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => list(run),
    });
    match units {
        [only] => format!("the only unit on this bus is {only}"),
        _ => format!("the units on this bus are {}", list(runs)),
    }
}

fn line_remedy(setting: &str, adjustable: &str, endpoint: Endpoint) -> String {
    match endpoint {
        Endpoint::Pty | Endpoint::Rfc2217 => format!("open the port at {setting}"),
        _ => format!(
            "this endpoint keeps the bus's settings; reach the meter at {setting} over {adjustable}"
        ),
    }
}

pub fn broadcast(applied: u8, refused: bool) -> Words {
    match (applied, refused) {
        (0, false) => words(
            "no meter on this bus took the broadcast",
            "write to each meter at its own address",
        ),
        (0, true) => words(
            "every meter that heard the broadcast refused the write",
            "send it to one meter to see the exception",
        ),
        _ => words(format!("broadcast, applied by {applied} and answered by none"), ""),
    }
}

pub fn junk(junk: Junk, bytes: &[u8], scene: Scene<'_>) -> Words {
    let here = scene.endpoint;
    let (wanted, stranger, its_endpoint) = match here {
        Endpoint::Tcp => ("Modbus TCP", "an RTU", Endpoint::RtuTcp),
        _ => ("RTU", "a Modbus TCP", Endpoint::Tcp),
    };
    let switch = format!("switch the client to {wanted} framing");
    match (junk, bytes) {
        (Junk::OtherFraming, _) => {
            let elsewhere = match scene.addresses.iter().find(|(kind, _)| *kind == its_endpoint) {
                Some((_, address)) => {
                    format!("connect to {address}, the {} port", its_endpoint.title())
                }
                None => {
                    format!("open a port for it with --{}", its_endpoint.key().replace('_', "-"))
                }
            };
            words(
                format!("{stranger} frame arrived on the {} endpoint", here.title()),
                format!("{elsewhere}, or {switch}"),
            )
        }
        (Junk::Ascii, _) => words("a Modbus ASCII frame arrived", switch),
        (Junk::BadCrc, &[unit, ref pdu @ .., first, second]) => {
            let mut right = Vec::new();
            rtu::encode(unit, pdu, &mut right);
            let (sent, right) = (hex(&[first, second]), hex(&right[1 + pdu.len()..]));
            words(
                format!("a request ends in {sent}, but its CRC is {right}"),
                "use CRC-16/MODBUS, and send its low byte first",
            )
        }
        (Junk::Unfinished, [_, _, ..]) => words(
            format!("a request stopped after {} bytes, and was dropped", bytes.len()),
            "send each frame whole, in one write",
        ),
        (_, [byte]) => words(
            format!("a stray byte, 0x{byte:02X}, was dropped"),
            "send nothing but whole frames",
        ),
        _ => words(
            format!("{} bytes that are no request were dropped", bytes.len()),
            "check the client's protocol and port",
        ),
    }
}
