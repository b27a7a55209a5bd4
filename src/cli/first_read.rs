//! A client command that reads something worth seeing from the first meter, whatever its map.

use super::address::reachable;
use crate::audit::quoted;
use crate::line::{Framing, Line};
use crate::profile::builtin_source;
use crate::{BusInfo, Control, MeterInfo, Mode, RegisterInfo, Table};

/// More than one, so that a meter that buffers the last float read still gives fresh values.
const FLOATS: usize = 3;
/// These mostly have a float, and describing hundreds more would slow the start.
const FIRST_FEW: usize = 12;

#[derive(Debug)]
pub struct FirstRead {
    pub purpose: String,
    /// Any one will do.
    pub commands: Vec<String>,
}

pub fn suggest(control: &Control, buses: &[BusInfo]) -> Option<FirstRead> {
    let bus = buses.iter().find(|bus| !bus.endpoints.meters.is_empty())?;
    let first = |most| control.registers(&bus.endpoints.meters[0].name, most).ok();
    let (meter, all) =
        first(FIRST_FEW).filter(|(_, few)| floats(few).is_some()).or_else(|| first(usize::MAX))?;
    let (registers, shape) = floats(&all).or_else(|| words(&all))?;
    let names: Vec<&str> = registers.iter().map(|register| register.name.as_str()).collect();
    let (unit, first) = (meter.unit, registers.first()?);
    let mbpoll = mbpoll_link(bus, &meter).map(|(link, target)| {
        let (table, address) = (first.table.digit(), first.address);
        format!("mbpoll {link} -a {unit} -t {table}{shape} -0 -r {address} -1 {}", quoted(&target))
    });
    let commands: Vec<String> = mbpoll.into_iter().chain(own_read(bus, &meter, &names)).collect();
    let purpose = format!("Read {} from unit {unit}", names.join(", "));
    (!commands.is_empty()).then_some(FirstRead { purpose, commands })
}

/// For those who have no mbpoll. Only a built-in profile can be named by its id.
fn own_read(bus: &BusInfo, meter: &MeterInfo, names: &[&str]) -> Option<String> {
    let open = &bus.endpoints;
    builtin_source(&meter.profile)?;
    let network = |flag, address: Option<_>| {
        Some(format!("{flag} {}", quoted(&reachable(address?).to_string())))
    };
    let serial = || {
        Some(format!(
            "--serial {}",
            quoted(open.pty.as_ref().filter(|_| bus.mode == Mode::Rtu)?.to_str()?)
        ))
    };
    let mut link = network("--tcp", open.tcp)
        .or_else(|| network("--rtu-tcp", open.rtu_tcp))
        .or_else(serial)?;
    if meter.line != Line::default().to_string() {
        let (baud, parity, stop_bits) = line_settings(meter)?;
        link += &format!(" --baud {baud} --parity {parity} --stop-bits {stop_bits}");
    }
    Some(format!(
        "metersim read {link} --meter {}@{} {}",
        meter.profile,
        meter.unit,
        names.join(" ")
    ))
}

fn line_settings(meter: &MeterInfo) -> Option<(&str, String, u8)> {
    let (baud, framing) = meter.line.split_once(' ')?;
    let Framing { parity, stop_bits } = Framing::parse(framing)?;
    Some((baud, format!("{parity:?}").to_lowercase(), stop_bits))
}

fn mbpoll_link(bus: &BusInfo, meter: &MeterInfo) -> Option<(String, String)> {
    let serial = || {
        let link = bus.endpoints.pty.as_ref().filter(|_| bus.mode == Mode::Rtu)?.to_str()?;
        let (baud, parity, stop_bits) = line_settings(meter)?;
        Some((format!("-m rtu -b {baud} -P {parity} -s {stop_bits}"), link.to_owned()))
    };
    serial().or_else(|| {
        let address = reachable(bus.endpoints.tcp?);
        Some((format!("-m tcp -p {}", address.port()), address.ip().to_string()))
    })
}

/// Neighbouring floats around the first reading whose words show which way round they go.
fn floats(registers: &[RegisterInfo]) -> Option<(&[RegisterInfo], String)> {
    let is_float = |register: &RegisterInfo| register.data_type == "f32" && register.access != "w";
    let follows = |a: &RegisterInfo, b: &RegisterInfo| {
        is_float(a)
            && is_float(b)
            && (a.table, a.address.checked_add(2)) == (b.table, Some(b.address))
    };
    registers.chunk_by(follows).filter(|run| is_float(&run[0])).find_map(|run| {
        let (position, flag) = (run.iter().enumerate())
            .find_map(|(position, register)| Some((position, order_flag(register)?)))?;
        let length = run.len().min(FLOATS);
        let start = position.min(run.len() - length);
        Some((&run[start..start + length], format!(":float{flag} -c {length}")))
    })
}

fn order_flag(register: &RegisterInfo) -> Option<&'static str> {
    let (&[first, second], Some(value)) = (&register.words[..], register.value.number()) else {
        return None;
    };
    let reads_true = |high: u16, low: u16| {
        f32::from_bits(u32::from(high) << 16 | u32::from(low)) == value as f32
    };
    match (reads_true(first, second), reads_true(second, first)) {
        (true, false) => Some(" -B"),
        (false, true) => Some(""),
        _ => None,
    }
}

/// The plain words of a voltage, since a counter starts at zero; or else of the first reading, or
/// of the first register that can be read.
fn words(registers: &[RegisterInfo]) -> Option<(&[RegisterInfo], String)> {
    let readable = || registers.iter().filter(|register| register.access != "w");
    let reading = |start: &str| {
        readable().find(|it| it.quantity.as_ref().is_some_and(|name| name.starts_with(start)))
    };
    let register = reading("voltage_l").or(reading("")).or(readable().next())?;
    let length = register.words.len();
    let is_hex = length > 1 && matches!(register.table, Table::Input | Table::Holding);
    let shape = format!("{} -c {length}", if is_hex { ":hex" } else { "" });
    Some((std::slice::from_ref(register), shape))
}
