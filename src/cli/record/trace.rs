//! An exchange as text for people, or as a line of JSON for programs.

use serde_json::json;

use crate::cli::plural::count;
use crate::input::text::printable;
use crate::modbus::{Exception, hex};
use crate::{Exchange, Outcome};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum TraceFormat {
    /// Frames in hex, with register names, values and reasons.
    #[default]
    Text,
    /// One JSON object on each line.
    Json,
}

impl TraceFormat {
    pub fn exchange(self, exchange: &Exchange) -> String {
        match self {
            Self::Text => text(exchange),
            Self::Json => serde_json::to_string(exchange).unwrap_or_default() + "\n",
        }
    }

    /// Stands in for exchanges that were dropped.
    pub fn gap(self, exchanges: u64) -> String {
        match self {
            Self::Text => format!("... {} dropped here\n", count(exchanges, "exchange")),
            Self::Json => format!("{}\n", json!({"dropped": exchanges})),
        }
    }
}

fn text(exchange: &Exchange) -> String {
    let mut lines = vec![
        format!(
            "{} {} {}#{} {}{}",
            time_of_day(exchange.unix_micros),
            exchange.bus,
            exchange.endpoint.key(),
            exchange.client,
            request(exchange),
            outcome(exchange),
        ),
        format!("  > {}", frame(exchange, &exchange.request)),
    ];
    if !exchange.reply.is_empty() {
        lines.push(format!("  < {}", frame(exchange, &exchange.reply)));
    }
    lines.extend(exchange.values.iter().map(|reading| {
        format!("    {} = {} {}", reading.name, reading.value, reading.unit).trim_end().to_owned()
    }));
    lines.extend(exchange.reason.iter().map(|reason| format!("  ! {reason}")));
    lines.iter().flat_map(|line| [printable(line), "\n".into()]).collect()
}

fn frame(exchange: &Exchange, bytes: &[u8]) -> String {
    if exchange.format.codec().is_text() { bytes.escape_ascii().to_string() } else { hex(bytes) }
}

fn request(exchange: &Exchange) -> String {
    let (Some(unit), Some(function)) = (exchange.unit, exchange.function) else {
        return String::new();
    };
    let meter = exchange.meter.as_ref().map(|meter| format!(" ({meter})")).unwrap_or_default();
    let name = exchange.function_name.as_deref().unwrap_or_default();
    let range = (exchange.address.zip(exchange.count))
        .map(|(address, count)| format!(", {count} from {address}"))
        .unwrap_or_default();
    format!("unit {unit}{meter} {function:02} {name}{range}: ")
}

fn outcome(exchange: &Exchange) -> String {
    let took = exchange.duration_ms;
    match (exchange.outcome, exchange.exception.map(Exception)) {
        (Outcome::Garbage, _) => {
            format!("{} of garbage", count(exchange.request.len() as u64, "byte"))
        }
        (Outcome::Silence, None) => "silence".into(),
        (Outcome::Silence, Some(exception)) => format!("silence, so the gateway sent {exception}"),
        (_, Some(exception)) => format!("{exception} in {took:.1} ms"),
        (_, None) => format!("reply in {took:.1} ms"),
    }
}

/// In UTC.
fn time_of_day(unix_micros: u64) -> String {
    let (seconds, millis) = (unix_micros / 1_000_000, unix_micros / 1000 % 1000);
    format!("{:02}:{:02}:{:02}.{millis:03}", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60)
}
