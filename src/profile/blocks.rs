//! Rows that stand for many registers: `repeat` and `mirror`.

use super::computed::Computed;
use super::file::{Access, Mirror};
use super::map_builder::MapBuilder;
use super::register::{Binding, Register};
use super::row::RowCompiler;
use super::row_file::RegisterFile;
use crate::input::{Place, Problems};
use crate::load::LoadContext;
use crate::modbus::Table;

const MAX_REPEATED_TEXT: usize = 1000;
/// Room in a row's debug text for the names of the keys that it leaves out.
const EMPTY_KEYS: usize = 400;

/// A row as it stands in one file of an `extends` chain.
pub struct Row<'a> {
    pub table: Table,
    pub file: &'a RegisterFile,
    pub place: Place,
    pub layer: usize,
}

/// Adds the registers of one row. `None` means that there is no point in going on.
pub fn expand(
    row: &Row<'_>,
    context: LoadContext<'_>,
    compiler: &mut RowCompiler<'_>,
    map: &mut MapBuilder,
) -> Option<()> {
    let Some(repeat) = row.file.repeat else {
        map.has_room(&row.place, compiler.problems)?;
        if let Some(register) = compiler.compile(row.table, row.file, context, &row.place) {
            map.add(register, &row.place);
        }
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
    if format!("{:?}", row.file).len() > 4 * MAX_REPEATED_TEXT + EMPTY_KEYS {
        compiler.problems.add(
            &place,
            format!("a repeated register is limited to about {MAX_REPEATED_TEXT} characters"),
        );
        return Some(());
    }
    let (mut at, mut copy) = (u32::from(row.file.at), row.file.clone());
    for n in repeat.n.0..=repeat.n.1 {
        map.has_room(&place, compiler.problems)?;
        let Ok(address) = u16::try_from(at) else {
            compiler.problems.add(&place, "the block runs past address 0xFFFF");
            break;
        };
        copy.at = address;
        number_texts(&mut copy, row.file, &n.to_string());
        let Some(register) = compiler.compile(row.table, &copy, context, &row.place) else { break };
        at += u32::from(repeat.stride.unwrap_or(register.length));
        map.add(register, &row.place);
    }
    Some(())
}

/// Gives `copy` the texts of `row`, with `n` for each `{n}`.
fn number_texts(copy: &mut RegisterFile, row: &RegisterFile, n: &str) {
    let fill = |to: &mut String, from: &String| {
        to.clear();
        let mut rest = from.as_str();
        while let Some((before, after)) = rest.split_once('{') {
            to.push_str(before);
            let numbered = after.strip_prefix("n}");
            to.push_str(if numbered.is_some() { n } else { "{" });
            rest = numbered.unwrap_or(after);
        }
        to.push_str(rest);
    };
    let fill_any = |to: &mut Option<String>, from: &Option<String>| {
        to.iter_mut().zip(from).for_each(|(to, from)| fill(to, from));
    };
    fill(&mut copy.name, &row.name);
    fill_any(&mut copy.quantity, &row.quantity);
    fill_any(&mut copy.description, &row.description);
    for (to, from) in copy.fields.iter_mut().flatten().zip(row.fields.iter().flatten()) {
        fill(&mut to.name, &from.name);
        fill_any(&mut to.quantity, &from.quantity);
    }
}

/// Every copy costs what the register does, so long text must not be multiplied.
fn abridged(register: &Register) -> Register {
    let cut = |text: &str| text[..text.floor_char_boundary(MAX_REPEATED_TEXT)].to_owned();
    Register {
        description: cut(&register.description),
        unit: cut(&register.unit),
        identifies: false,
        ..register.clone()
    }
}

/// Copies from the first `originals` registers. `None` means that there is no point in going on.
pub fn add_mirror(
    mirror: &Mirror,
    place: &Place,
    originals: usize,
    map: &mut MapBuilder,
    problems: &mut Problems,
) -> Option<()> {
    let into = mirror.into.unwrap_or(mirror.table);
    let (first, last) = mirror.range.unwrap_or((0, u16::MAX));
    let chosen = |register: &Register| {
        register.table == mirror.table && (first..=last).contains(&register.address)
    };
    let sources: Vec<Register> = (0..originals)
        .map(|index| map.get(index))
        .filter(|register| chosen(register))
        .map(abridged)
        .collect();
    let prefix_ok = mirror.prefix.len() <= 32
        && mirror
            .prefix
            .replace("{n}", "")
            .chars()
            .all(|c| c.is_alphanumeric() || "_-".contains(c));
    let is_valid = problems.require(
        into.holds_bits() == mirror.table.holds_bits(),
        place,
        "bits and registers cannot mirror each other",
    ) && problems.require(
        !sources.is_empty(),
        place,
        "no register lies in this range",
    ) && problems.require(
        prefix_ok,
        &place.key("prefix"),
        "a prefix is up to 32 letters, digits, `_`, `-` or `{n}`",
    ) && problems.require(
        mirror.count.is_none_or(|count| count == 1 || (count > 1 && mirror.prefix.contains("{n}"))),
        &place.key("count"),
        "`count` is 1 or more, and several copies need `{n}` in the prefix",
    );
    if !is_valid {
        return Some(());
    }
    for n in 1..=i64::from(mirror.count.unwrap_or(1)) {
        for source in &sources {
            map.has_room(place, problems)?;
            let mut copy = source.clone();
            let address = i64::from(copy.address) + n * i64::from(mirror.offset);
            let fits = address >= 0 && address + i64::from(copy.length) <= 0x1_0000;
            if !fits {
                problems.add(&place.key("offset"), "the copy falls outside addresses 0 to 0xFFFF");
                return Some(());
            }
            let prefix = mirror.prefix.replace("{n}", &n.to_string());
            copy.name.insert_str(0, &prefix);
            if let Binding::Computed(computed) = &mut copy.binding
                && let Computed::Fields(fields) = &mut **computed
            {
                fields.iter_mut().for_each(|field| field.register.name.insert_str(0, &prefix));
            }
            if copy.encoding.data_type.is_register_number() {
                copy.encoding.word_order = mirror.word_order.unwrap_or(copy.encoding.word_order);
                copy.encoding.byte_order = mirror.byte_order.unwrap_or(copy.encoding.byte_order);
            }
            (copy.table, copy.address) = (into, address as u16);
            if matches!(into, Table::Input | Table::Discrete) {
                copy.access = Access::Read;
            }
            map.add(copy, place);
        }
    }
    Some(())
}
