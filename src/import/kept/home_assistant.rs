//! The YAML of Home Assistant's Modbus integration: hubs, each with lists of entities.

use super::Reading;
use super::entry::{Entry, Swaps, set_type};
use super::tree::Node;
use crate::import::cell::shorten;
use crate::import::definition::Definition;
use crate::modbus::Table;
use crate::profile::{Access, DataType};

const PLATFORMS: [&str; 7] =
    ["sensors", "binary_sensors", "switches", "lights", "fans", "covers", "climates"];
const TABLES: [(&str, Table); 6] = [
    ("input", Table::Input),
    ("holding", Table::Holding),
    ("holdings", Table::Holding),
    ("coil", Table::Coil),
    ("coils", Table::Coil),
    ("discrete_input", Table::Discrete),
];
const SWAPS: [(&str, Swaps); 4] = [
    ("none", Swaps::NONE),
    ("word", Swaps::WORDS),
    ("byte", Swaps::BYTES),
    ("word_byte", Swaps::BOTH),
];

pub fn is_one(text: &str) -> bool {
    let value = |wanted: &str| {
        let mut pairs = text.lines().filter_map(|line| line.split_once(':'));
        pairs
            .find(|(key, _)| key.trim_start_matches([' ', '-']) == wanted)
            .map(|pair| pair.1.trim())
    };
    let has = |key| value(key).is_some();
    // A table may have the title "modbus: RTU", and a Markdown page an example in YAML.
    let has_hubs = value("modbus").is_some_and(|value| !value.starts_with(char::is_alphanumeric));
    let is_markdown = text.lines().any(|line| line.starts_with('|'));
    !is_markdown && (has_hubs || (has("address") || has("sensors")) && has("name"))
}

pub fn read(text: &str, reading: &mut Reading<'_>) -> Result<(), String> {
    let root = Node::parse(text)?;
    // What `!include` names is a list of hubs, or of one hub's sensors.
    let modbus = root.find("modbus").unwrap_or(&root);
    if modbus.items().iter().any(|item| item.get("address").is_some()) {
        return entities("", "sensors", modbus, reading);
    }
    for hub in modbus.items() {
        if let Some(value) = hub.text() {
            reading.remarks.skipped.push((hub.line, elsewhere(value)));
        }
        let name = hub.get("name").and_then(Node::text).unwrap_or("");
        for platform in PLATFORMS {
            hub.get(platform).map_or(Ok(()), |list| entities(name, platform, list, reading))?;
        }
    }
    Ok(())
}

/// No other file is opened, so neither is `secrets.yaml`.
fn elsewhere(value: &str) -> String {
    format!("\"{}\" is not in this file; import the file that holds it", shorten(value, 70))
}

fn entities(
    hub: &str,
    platform: &str,
    list: &Node,
    reading: &mut Reading<'_>,
) -> Result<(), String> {
    for node in list.items() {
        if let Some(value) = node.text() {
            reading.remarks.skipped.push((node.line, elsewhere(value)));
            continue;
        }
        let mut entry = node.entry();
        let slave = entry.word("slave", "1");
        let unit = entry.word("device_address", &slave);
        reading.add(&format!("{hub}@{unit}"), entry, |entry| define(entry, platform))?;
    }
    Ok(())
}

fn define(entry: &mut Entry, platform: &str) -> Result<Definition, String> {
    let (key, default) = match platform {
        "sensors" => ("input_type", "holding"),
        "binary_sensors" => ("input_type", "coil"),
        "switches" | "lights" | "fans" => ("write_type", "holding"),
        _ => return Err(format!("{platform} are not read")),
    };
    let table = entry.choice(key, default, &TABLES)?;
    let mut row = entry.locate("address", table, 0)?;
    row.access = Some(if key == "write_type" { Access::ReadWrite } else { Access::Read });
    let count = entry.length("count")?;
    let mut swaps = entry.choice("swap", "none", &SWAPS)?;
    let name = match entry.word("data_type", if platform == "sensors" { "int16" } else { "uint16" })
    {
        // Older versions took the size from the count.
        name if ["int", "uint", "float"].contains(&name.as_str()) => {
            format!("{name}{}", 16 * u32::from(count))
        }
        name if name == "custom" => {
            let structure = entry.take("structure");
            if structure.starts_with('<') {
                swaps = Swaps { words: !swaps.words, bytes: !swaps.bytes };
            }
            python_struct(&structure).map_or(structure, String::from)
        }
        name => name,
    };
    set_type(&mut row, &name, count);
    swaps.apply(&mut row);
    entry.scale("scale", &mut row);
    // Further values of the same type follow the first.
    let further = entry.integer("virtual_count")?.or(entry.integer("slave_count")?).unwrap_or(0);
    if row.data_type != DataType::String {
        let length = u64::from(row.length) * (u64::from(further) + 1);
        row.length = length.try_into().map_err(|_| "it runs past the last address")?;
    }
    Ok(row)
}

/// The type of a `structure` that holds one number.
fn python_struct(structure: &str) -> Option<&'static str> {
    Some(match structure.strip_prefix(['>', '!', '<'])?.trim_start_matches('1') {
        "h" => "int16",
        "H" => "uint16",
        "i" | "l" => "int32",
        "I" | "L" => "uint32",
        "q" => "int64",
        "Q" => "uint64",
        "f" => "float32",
        "d" => "float64",
        _ => return None,
    })
}
