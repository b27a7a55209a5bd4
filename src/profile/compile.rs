//! Merges a profile with those it extends, and checks the map as a whole.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::PathBuf;

use serde_json::Value;

use super::Profile;
use super::file::{Access, Defaults, Mirror, OptionFile, ProfileFile, RegisterFile};
use super::quirks::{Quirks, Ruling};
use super::register::{Register, RowCompiler};
use crate::input::{Place, Problems, suggest};
use crate::load::{LoadSpec, Surroundings};
use crate::modbus::Table;
use crate::time::Calendar;

const MAX_REGISTERS: usize = 20_000;
const MAX_REPEATED_DESCRIPTION: usize = 1000;

/// One file of an `extends` chain.
pub struct Layer {
    pub file: ProfileFile,
    pub place: Place,
    pub folder: PathBuf,
}

struct Row<'a> {
    table: Table,
    file: &'a RegisterFile,
    place: Place,
    layer: usize,
}

/// `layers` run from the furthest ancestor to the profile itself.
pub fn compile(
    fallback_id: String,
    mut layers: Vec<Layer>,
    options: BTreeMap<String, OptionFile>,
    calendar: &Calendar,
    problems: &mut Problems,
) -> Option<Profile> {
    let (quirks, mut rulings) = merge_quirks(&mut layers, problems);
    let around = |layer: usize| Surroundings { folder: Some(&layers[layer].folder), calendar };
    let defaults = layers.iter().fold(Defaults::default(), |earlier, layer| Defaults {
        data_type: layer.file.defaults.data_type.or(earlier.data_type),
        word_order: layer.file.defaults.word_order.or(earlier.word_order),
        byte_order: layer.file.defaults.byte_order.or(earlier.byte_order),
    });

    let before = problems.count();
    let (mut settings, mut placed) = (Vec::new(), Vec::new());
    for row in merge_rows(&layers, problems) {
        if let Some(note) = &row.file.note {
            let basis = row.file.basis.unwrap_or_default();
            rulings.push(Ruling {
                name: row.file.name.clone(),
                value: Value::Null,
                basis,
                note: note.clone(),
            });
        }
        let mut compiler = RowCompiler { defaults, settings: &mut settings, problems };
        expand(&row, around(row.layer), &mut compiler, &mut placed)?;
    }
    let originals = placed.len();
    for layer in &layers {
        for (index, mirror) in layer.file.mirror.iter().enumerate() {
            reflect(
                mirror,
                &layer.place.key("mirror").index(index),
                originals,
                &mut placed,
                problems,
            )?;
        }
        let notes = layer.file.notes.iter();
        rulings.extend(notes.map(|note| Ruling {
            name: String::new(),
            value: Value::Null,
            basis: note.basis,
            note: note.text.clone(),
        }));
    }
    let own = layers.last()?;
    if placed.is_empty() && problems.count() == before {
        let help =
            "add a table such as input = [{ at = 0, name = \"voltage_l1\", type = \"f32\" }]";
        problems.add_with_help(&own.place, "the profile has no registers", help);
    }
    let registers = arrange(placed, problems);

    let phases =
        layers.iter().rev().find_map(|layer| Some((layer.file.phases?, layer.place.key("phases"))));
    if let Some((phases, place)) = &phases {
        problems.require(matches!(phases, 1 | 3), place, "`phases` is 1 or 3");
    }
    let load = match layers.iter().rposition(|layer| layer.file.load.is_some()) {
        Some(index) => layers[index].file.load.as_ref()?.compile(
            around(index),
            &layers[index].place.key("load"),
            problems,
        ),
        None => LoadSpec::Named("office".into()).compile(around(0), &own.place, problems),
    };
    let id = own.file.id.clone().unwrap_or(fallback_id);
    let id_ok = (1..=64).contains(&id.len()) && !id.contains(char::is_control);
    problems.require(id_ok, &own.place.key("id"), "an id is 1 to 64 bytes of plain text");
    Some(Profile {
        name: own.file.name.clone().unwrap_or_else(|| id.clone()),
        id,
        description: own.file.description.clone().unwrap_or_default(),
        phases: phases.map_or(3, |(phases, _)| phases),
        load: load?,
        options,
        quirks,
        rulings,
        table_starts: [0, 1, 2, 3, 4]
            .map(|table| registers.partition_point(|register| (register.table as usize) < table)),
        image_words: registers.last().map_or(0, |last| last.image_range().end),
        registers,
        settings,
    })
}

fn merge_quirks(layers: &mut [Layer], problems: &mut Problems) -> (Quirks, Vec<Ruling>) {
    let (mut quirks, mut rulings, mut places) =
        (Quirks::default(), Vec::<Ruling>::new(), HashMap::new());
    for layer in layers.iter_mut() {
        for ruling in std::mem::take(&mut layer.file.quirks).apply(&mut quirks) {
            places.insert(ruling.name.clone(), layer.place.clone());
            rulings.retain(|earlier| earlier.name != ruling.name);
            rulings.push(ruling);
        }
    }
    if let Some(own) = layers.last() {
        quirks
            .validate(|key| places.get(key).unwrap_or(&own.place).key("quirks").key(key), problems);
    }
    (quirks, rulings)
}

fn merge_rows<'a>(layers: &'a [Layer], problems: &mut Problems) -> Vec<Row<'a>> {
    let mut rows: Vec<Row<'a>> = Vec::new();
    for (layer, Layer { file, place, .. }) in layers.iter().enumerate() {
        let inherited: HashSet<&str> = rows.iter().map(|row| row.file.name.as_str()).collect();
        for (index, name) in file
            .remove
            .iter()
            .enumerate()
            .filter(|(_, name)| !inherited.contains(name.as_str()))
            .take(50)
        {
            let help = suggest(name, rows.iter().map(|row| row.file.name.as_str()));
            problems.add_with_help(
                &place.key("remove").index(index),
                format!("no register `{name}` is inherited"),
                help,
            );
        }
        let tables =
            Table::ALL.into_iter().zip([&file.input, &file.holding, &file.coil, &file.discrete]);
        let own: Vec<Row<'a>> = tables
            .flat_map(|(table, files)| {
                let place = place.key(table.name());
                files.iter().enumerate().map(move |(index, file)| Row {
                    table,
                    file,
                    place: place.index(index),
                    layer,
                })
            })
            .collect();
        let replaced: HashSet<&String> =
            own.iter().map(|row| &row.file.name).chain(&file.remove).collect();
        rows.retain(|row| !replaced.contains(&row.file.name));
        rows.extend(own);
    }
    rows
}

fn has_room(placed: &[(Register, Place)], place: &Place, problems: &mut Problems) -> Option<()> {
    if placed.len() >= MAX_REGISTERS {
        problems.add(place, format!("a profile is limited to {MAX_REGISTERS} registers"));
    }
    (placed.len() < MAX_REGISTERS && !problems.is_full()).then_some(())
}

/// Adds the registers of one row. `None` means that there is no point in going on.
fn expand(
    row: &Row<'_>,
    around: Surroundings<'_>,
    compiler: &mut RowCompiler<'_>,
    placed: &mut Vec<(Register, Place)>,
) -> Option<()> {
    let Some(repeat) = row.file.repeat else {
        has_room(placed, &row.place, compiler.problems)?;
        placed.extend(
            compiler
                .compile(row.table, row.file, around, &row.place)
                .map(|register| (register, row.place.clone())),
        );
        return Some(());
    };
    let place = row.place.key("repeat");
    if repeat.n.0 > repeat.n.1 || !row.file.name.contains("{n}") {
        compiler
            .problems
            .add(&place, "`repeat` needs n = [first, last], and `{n}` in the register's name");
        return Some(());
    }
    // Every copy costs what the row does, so a large row must not be multiplied.
    if format!("{:?}", row.file).len() > 4 * MAX_REPEATED_DESCRIPTION {
        compiler.problems.add(
            &place,
            format!(
                "a repeated register is limited to about {MAX_REPEATED_DESCRIPTION} characters"
            ),
        );
        return Some(());
    }
    let mut at = u32::from(row.file.at);
    for n in repeat.n.0..=repeat.n.1 {
        has_room(placed, &place, compiler.problems)?;
        let fill = |text: &String| text.replace("{n}", &n.to_string());
        let Ok(address) = u16::try_from(at) else {
            compiler.problems.add(&place, "the block runs past address 0xFFFF");
            break;
        };
        let copy = RegisterFile {
            at: address,
            name: fill(&row.file.name),
            quantity: row.file.quantity.as_ref().map(fill),
            description: row.file.description.as_ref().map(fill),
            ..row.file.clone()
        };
        let Some(register) = compiler.compile(row.table, &copy, around, &row.place) else { break };
        at += u32::from(repeat.stride.unwrap_or(register.length));
        placed.push((register, row.place.clone()));
    }
    Some(())
}

/// Copies from the first `originals` registers. `None` means that there is no point in going on.
fn reflect(
    mirror: &Mirror,
    place: &Place,
    originals: usize,
    placed: &mut Vec<(Register, Place)>,
    problems: &mut Problems,
) -> Option<()> {
    let into = mirror.into.unwrap_or(mirror.table);
    let (first, last) = mirror.range.unwrap_or((0, u16::MAX));
    let chosen = |register: &Register| {
        register.table == mirror.table && (first..=last).contains(&register.address)
    };
    let sources: Vec<usize> = (0..originals).filter(|&index| chosen(&placed[index].0)).collect();
    let prefix_ok = mirror.prefix.len() <= 32
        && mirror
            .prefix
            .replace("{n}", "")
            .chars()
            .all(|c| c.is_alphanumeric() || "_-".contains(c));
    let sound = problems.require(
        into.holds_bits() == mirror.table.holds_bits(),
        place,
        "bits and registers cannot mirror each other",
    ) && problems.require(!sources.is_empty(), place, "no register lies in this range")
        && problems.require(
            prefix_ok,
            &place.key("prefix"),
            "a prefix is up to 32 letters, digits, `_`, `-` or `{n}`",
        );
    sound.then_some(())?;
    for n in 1..=i64::from(mirror.count.unwrap_or(1)) {
        for &source in &sources {
            has_room(placed, place, problems)?;
            let mut copy = placed[source].0.clone();
            let address = i64::from(copy.address) + n * i64::from(mirror.offset);
            let fits = address >= 0 && address + i64::from(copy.length) <= 0x1_0000;
            problems
                .require(fits, &place.key("offset"), "the copy falls outside addresses 0 to 0xFFFF")
                .then_some(())?;
            copy.name = format!("{}{}", mirror.prefix.replace("{n}", &n.to_string()), copy.name);
            copy.description = copy.description.chars().take(MAX_REPEATED_DESCRIPTION).collect();
            (copy.table, copy.address) = (into, address as u16);
            if matches!(into, Table::Input | Table::Discrete) {
                copy.access = Access::Read;
            }
            placed.push((copy, place.clone()));
        }
    }
    Some(())
}

/// Sorts the registers, refuses clashes, and lays them out in the image.
fn arrange(mut placed: Vec<(Register, Place)>, problems: &mut Problems) -> Vec<Register> {
    let mut names = HashSet::new();
    for (register, place) in placed.iter().filter(|(register, _)| !names.insert(&register.name)) {
        problems.add_with_help(
            &place.key("name"),
            format!("two registers are named `{}`", register.name),
            "rename one, and bind it with `quantity`",
        );
    }
    placed.sort_by_key(|(register, _)| (register.table, register.address));
    for ((earlier, _), (later, place)) in placed.iter().zip(placed.iter().skip(1)) {
        if earlier.table == later.table && earlier.end() > later.address.into() {
            let message = format!(
                "`{}` at 0x{:04X} overlaps `{}`, which takes 0x{:04X} to 0x{:04X}",
                later.name,
                later.address,
                earlier.name,
                earlier.address,
                earlier.end() - 1
            );
            let help = format!(
                "move it to 0x{:04X} or later; to replace an inherited register, reuse its name or list it in `remove`",
                earlier.end()
            );
            problems.add_with_help(&place.key("at"), message, help);
        }
    }
    let mut offset = 0;
    let lay_out = |(mut register, _): (Register, Place)| {
        register.offset = offset;
        offset += usize::from(register.length);
        register
    };
    placed.into_iter().map(lay_out).collect()
}
