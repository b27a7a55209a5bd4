//! Maps that people keep for other programs, each read by that program's own rules.

mod entry;
mod home_assistant;
mod iobroker;
mod mbmap;
mod modpoll;
mod tree;

use std::collections::BTreeMap;

use self::entry::Entry;
use super::cell::{Words, shorten};
use super::definition::{Definition, Facts};
use super::{Choices, MAX_ROWS, Remarks, commonest, too_many_rows};
use crate::input::sheet::{Row, Sheet};

/// A format's name, the test that tells it, and its reader.
type Kind = (&'static str, fn(&str) -> bool, fn(&str, &mut Reading<'_>) -> Result<(), String>);

const KINDS: [Kind; 4] = [
    ("an mbmap file", mbmap::is_one, mbmap::read),
    ("Home Assistant's modbus settings", home_assistant::is_one, home_assistant::read),
    ("a modpoll file", modpoll::is_one, modpoll::read),
    ("an ioBroker export", iobroker::is_one, iobroker::read),
];

/// `None` if the text is in none of these formats.
pub fn read(
    text: &str,
    choices: &Choices,
    remarks: &mut Remarks,
) -> Option<Result<(Vec<Definition>, Facts), String>> {
    let (name, _, read) = KINDS.iter().find(|(_, is_one, _)| is_one(text))?;
    remarks.note(format!("The file was read as {name}."));
    let mut reading =
        Reading { choices, remarks, facts: Facts::default(), found: Vec::new(), rows: 0 };
    Some(read(text, &mut reading).and_then(|()| {
        let mut definitions = one_device(reading.found, choices, reading.remarks)?;
        mark_prefixes(&mut definitions);
        Ok((definitions, reading.facts))
    }))
}

struct Reading<'a> {
    choices: &'a Choices,
    remarks: &'a mut Remarks,
    facts: Facts,
    /// Each with the name of its device.
    found: Vec<(String, Definition)>,
    rows: usize,
}

impl Reading<'_> {
    /// Keeps what `define` makes of an entry, or its reason for making nothing.
    fn add(
        &mut self,
        device: &str,
        mut entry: Entry,
        define: impl FnOnce(&mut Entry) -> Result<Definition, String>,
    ) -> Result<(), String> {
        self.rows += 1;
        if self.rows > MAX_ROWS {
            return Err(too_many_rows());
        }
        let name = entry.take("name");
        let unit = entry.take("unit") + &entry.take("unit_of_measurement");
        match define(&mut entry) {
            Ok(definition) => {
                entry.fields.keys().for_each(|key| self.remarks.unused_key(key));
                self.found.push((shorten(device, 100), Definition { name, unit, ..definition }));
            }
            Err(why) => self.remarks.skip_at(entry.line, &why, &name),
        }
        Ok(())
    }
}

/// The rows of a file's table. Lines that start with one of `marks` are comments.
fn table_rows(text: &str, marks: &[char], remarks: &mut Remarks) -> Result<Vec<Row>, String> {
    let mut table = String::new();
    for (text, line) in text.lines().zip(1..) {
        if text.trim_start().starts_with(marks) {
            remarks.heading(line)
        } else {
            table += text
        }
        table.push('\n');
    }
    let rows: Vec<Row> =
        Sheet::parse(table.as_bytes(), usize::MAX)?.rows().take(2 * MAX_ROWS + 1).collect();
    if rows.len() > 2 * MAX_ROWS { Err(too_many_rows()) } else { Ok(rows) }
}

/// The first cell of each of the first lines, in lower case.
fn first_cells(text: &str) -> impl Iterator<Item = String> {
    let cells = text.lines().filter_map(|line| line.split([',', ';', '\t']).next());
    let cells = cells.map(|cell| cell.trim().trim_matches('"').trim().to_lowercase());
    cells.filter(|cell| !cell.is_empty() && !cell.starts_with('#')).take(20)
}

/// A profile describes one device: the chosen one, or else the one with the most rows.
fn one_device(
    found: Vec<(String, Definition)>,
    choices: &Choices,
    remarks: &mut Remarks,
) -> Result<Vec<Definition>, String> {
    let mut counts = BTreeMap::<String, usize>::new();
    found.iter().for_each(|(device, _)| *counts.entry(device.clone()).or_default() += 1);
    let listed = counts.keys().map(|name| format!("\"{name}\"")).collect::<Vec<_>>().join(", ");
    let chosen = match &choices.device {
        Some(wanted) => (counts.keys().find(|name| name.eq_ignore_ascii_case(wanted)))
            .ok_or_else(|| format!("has no device \"{wanted}\"; it has {listed}"))?,
        None => match counts.iter().rev().max_by_key(|&(_, count)| count) {
            Some((name, _)) => name,
            None => return Ok(Vec::new()),
        },
    };
    if counts.len() > 1 {
        remarks.note(format!("The device \"{chosen}\" was read. --device picks one of {listed}."));
    }
    let (own, others): (Vec<_>, Vec<_>) = found.into_iter().partition(|(name, _)| name == chosen);
    for (device, row) in others {
        remarks.skip_at(row.line, &format!("it belongs to the device \"{device}\""), row.label());
    }
    Ok(own.into_iter().map(|(_, row)| row).collect())
}

/// People start their names with the device's, as in "Garage voltage", or with a running number.
fn mark_prefixes(rows: &mut [Definition]) {
    const LONGEST: usize = 6;
    let names: Vec<Words> = rows.iter().map(|row| Words::of(&row.name)).collect();
    let mut sharing: Vec<usize> = (0..rows.len()).collect();
    for place in 0..LONGEST {
        let word = |index: &usize| {
            let word = names[*index].iter().nth(place)?;
            Some(if place == 0 && word.parse::<u16>().is_ok() { "0" } else { word })
        };
        let Some(common) = commonest(sharing.iter().filter_map(word)) else { break };
        sharing.retain(|index| word(index) == Some(common));
        if sharing.len() < 2 || 4 * sharing.len() < 3 * rows.len() {
            break;
        }
        sharing.iter().for_each(|&index| rows[index].prefix = place + 1);
    }
}
