//! `metersim read`.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use serde_json::{Value, json};

use super::device::DeviceFlags;
use super::output::{columns, print, tell};
use super::reference::Reference;
use crate::error::Result;
use crate::master::read::{Poll, Reading, tidied};
use crate::time::Span;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The registers to show, such as power or 'voltage_*' [default: all].
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// A built-in id or a path to a profile, such as veris-h8036@10,amps=800.
    #[arg(long, value_name = "PROFILE[@UNIT][,OPTION=VALUE]...")]
    meter: Reference,
    /// Read again and again, this often [default with --count: 1s].
    #[arg(long, value_name = "DURATION")]
    every: Option<Span>,
    /// Stop after so many readings.
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Print each reading as one line of JSON.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    device: DeviceFlags,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let profile = args.meter.load()?;
    let poll = Poll::new(&profile, &args.names)?;
    let mut master = args.device.connect(Some(&profile), args.meter.unit)?;
    let count = args.count.unwrap_or(if args.every.is_some() { u64::MAX } else { 1 });
    let every = args.every.map_or(Duration::from_secs(1), |every| every.0);
    let (mut due, mut status) = (Instant::now(), ExitCode::SUCCESS);
    for round in 0..count {
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        due = due.max(Instant::now() - every.min(Duration::from_millis(50))) + every;
        let time = format!("{:.3}", Timestamp::now());
        let readings = match poll.run(&mut master) {
            Ok(readings) => readings,
            // Keep polling through an outage, but stop if the device has never answered.
            Err(error) if round > 0 => {
                tell(format_args!("{time} {}", error.report()));
                status = ExitCode::FAILURE;
                due = due.max(Instant::now() + Duration::from_millis(250));
                continue;
            }
            Err(error) => return Err(error),
        };
        if readings.iter().any(|reading| reading.value.is_err()) {
            status = ExitCode::FAILURE;
        }
        let text = if args.json {
            let values: Value = readings.iter().map(field).collect();
            let unit = master.unit();
            format!(
                "{}\n",
                json!({"time": time, "profile": profile.id, "unit": unit, "values": values})
            )
        } else if count > 1 {
            format!("{time}\n{}\n", columns("  ", readings.iter().map(row)))
        } else {
            columns("", readings.iter().map(row))
        };
        if !print(&text)? {
            break;
        }
    }
    Ok(status)
}

fn row(reading: &Reading<'_>) -> [String; 2] {
    let value = reading.value.as_ref().map(|value| tidied(reading.register, value));
    let shown = match (value, reading.meaning) {
        (Ok(value), Some(meaning)) => format!("{value} ({meaning})"),
        (Ok(value), None) => format!("{value} {}", reading.unit),
        (Err(why), _) => format!("not read: {why}"),
    };
    [reading.register.name.clone(), shown]
}

fn field(reading: &Reading<'_>) -> (String, Value) {
    let mut field = json!({"value": reading.value.as_ref().ok(), "unit": reading.unit});
    if let Some(meaning) = reading.meaning {
        field["meaning"] = meaning.into();
    }
    if let Err(why) = &reading.value {
        field["error"] = why.as_str().into();
    }
    (reading.register.name.clone(), field)
}
