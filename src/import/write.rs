//! An imported map as a tidy profile.

use super::cell::{Direction, shorten};
use super::definition::Facts;
use super::map::{Map, Register, Source};
use super::toml_text::{number, quoted};
use super::{Remarks, commonest};
use crate::input::text::printable;
use crate::modbus::{MAX_READ_REGISTERS, Table};
use crate::profile::{Access, DataType, Encoding, FORMAT, Order, TypeClass};

const LONGEST_DESCRIPTION: usize = 160;
const QUIRKS: &str = "
# A register table does not show these. Take them from the manual's text, or from what
# `metersim verify` finds on a real meter.
[quirks]
";

pub fn profile(name: &str, map: &Map, facts: &Facts, remarks: &Remarks) -> String {
    let mut text = String::new();
    for note in &remarks.notes() {
        text += &format!("# {}\n", printable(note));
    }
    text += &format!("format = {FORMAT}\nname = {}\n", quoted(name));
    if map.is_single_phase {
        text += "phases = 1\nload = \"household\"\n";
    }
    let numbers = map.registers.iter().map(|row| row.definition.data_type);
    let numbers = numbers.filter(|data_type| data_type.is_binary());
    let default_type = commonest(numbers.map(DataType::as_str)).unwrap_or(DataType::U16.as_str());
    let word_order = order_name(map.word_order);
    text += &format!("defaults = {{ type = \"{default_type}\", word_order = \"{word_order}\" }}\n");

    for table in Table::ALL {
        let rows = map.registers.iter().filter(|row| row.definition.table == table);
        let rows: String = rows.map(|row| line(row, default_type, map.word_order)).collect();
        if !rows.is_empty() {
            text += &format!("\n{} = [\n{rows}]\n", table.name());
        }
    }
    let most = facts.max_registers.unwrap_or(MAX_READ_REGISTERS);
    let gaps = facts.has_readable_gaps;
    text += &format!("{QUIRKS}max_registers = {most}\ngaps_read_zero = {gaps}\npairs = false\n");
    if !remarks.skipped.is_empty() {
        text += "\n# Rows that were left out:\n";
    }
    for (line, why) in &remarks.skipped {
        text += &format!("# line {line}: {}\n", printable(why));
    }
    text
}

fn order_name(order: Order) -> &'static str {
    if order == Order::LowFirst { "low_first" } else { "high_first" }
}

fn line(row: &Register, default_type: &str, default_order: Order) -> String {
    let definition = &row.definition;
    let data_type = definition.data_type;
    let mut keys =
        vec![("at", format!("0x{:04X}", definition.address)), ("name", quoted(&row.name))];
    if let Source::Quantity(quantity) = &row.source
        && *quantity != row.name
    {
        keys.push(("quantity", quoted(quantity)));
    }
    keys.extend(row.repeat.map(|(first, last)| ("repeat", format!("{{ n = [{first}, {last}] }}"))));
    if !row.unit.is_empty() {
        keys.push(("unit", quoted(&row.unit)));
    }
    // The `content` of other types shows what they are.
    let needs_type = data_type.is_register_number() || data_type == DataType::WideString;
    if needs_type && data_type.as_str() != default_type {
        keys.push(("type", quoted(data_type.as_str())));
    }
    if data_type.is_register_number() {
        let word_order = definition
            .word_order
            .filter(|&order| order != default_order && data_type.words() > Some(1));
        keys.extend(word_order.map(|order| ("word_order", quoted(order_name(order)))));
        let byte_order = definition.byte_order.filter(|&order| order == Order::LowFirst);
        keys.extend(byte_order.map(|order| ("byte_order", quoted(order_name(order)))));
    }
    keys.extend(definition.factor.map(|(direction, size)| {
        (if direction == Direction::Divide { "divisor" } else { "scale" }, number(size))
    }));
    keys.extend(definition.offset.map(|offset| ("offset", number(offset))));
    keys.extend(content(row));
    let is_short = (1..=80).contains(&definition.description.len());
    let description = if is_short { &definition.description } else { definition.label() };
    if description.contains(char::is_alphanumeric) {
        let description = shorten(description.trim_end_matches([' ', '.']), LONGEST_DESCRIPTION);
        keys.push(("description", quoted(&description)));
    }
    let keys: Vec<String> =
        keys.into_iter().map(|(key, value)| format!("{key} = {value}")).collect();
    let remark = if matches!(row.source, Source::Unbound) { " # unbound" } else { "" };
    format!("  {{ {} }},{remark}\n", keys.join(", "))
}

/// The keys that say what the register holds, and what a write does.
fn content(row: &Register) -> Vec<(&'static str, String)> {
    let definition = &row.definition;
    // With an offset, it is the count that reads zero.
    let first_value = definition.default.filter(|&value| fits(row, value)).or(definition.offset);
    let mut keys = match (&row.source, definition.data_type.class()) {
        (Source::Quantity(_), _) => Vec::new(),
        (Source::Unit, _) => vec![("setting", quoted("unit"))],
        (_, TypeClass::Text) => {
            vec![("length", definition.length.to_string()), ("value", quoted(""))]
        }
        (_, TypeClass::Raw) => vec![("words", format!("{:?}", vec![0; definition.length.into()]))],
        (_, TypeClass::Integer { .. } | TypeClass::Float { .. } | TypeClass::Bit) => {
            if definition.is_writable() {
                let default = first_value.map(|value| ("default", number(value)));
                let is_fractional = definition.offset.is_some_and(|offset| offset.fract() != 0.0);
                let fractions = is_fractional.then(|| ("fractions", "true".to_owned()));
                [("setting", quoted("stored"))]
                    .into_iter()
                    .chain(default)
                    .chain(fractions)
                    .collect()
            } else {
                vec![("value", number(first_value.unwrap_or(0.0)))]
            }
        }
    };
    if definition.is_writable() && keys.iter().all(|(key, _)| *key != "setting") {
        keys.push(("on_write", quoted("ignore")));
    }
    if definition.is_writable() && definition.access == Some(Access::Write) {
        keys.push(("access", quoted("w")));
    }
    keys
}

/// Whether the register can hold the value exactly.
fn fits(row: &Register, value: f64) -> bool {
    let factor = |wanted| {
        row.definition.factor.filter(|factor| factor.0 == wanted).map_or(1.0, |factor| factor.1)
    };
    let encoding = Encoding {
        scale: factor(Direction::Multiply),
        divisor: factor(Direction::Divide),
        ..Encoding::plain(row.definition.data_type)
    };
    encoding.data_type.words().is_some_and(|length| {
        let mut words = vec![0; length.into()];
        encoding.encode(value, &mut words);
        encoding.decode(&words) == value && value.abs() < 1e12
    })
}
