//! Reads a table from a manual, whose layout has to be worked out.
//!
//! 1. `section` cuts the rows wherever the `columns` change. Text without separators first gets
//!    its cells from `prose`.
//! 2. `address` locates each row, and `rows` tells registers from titles and wrapped text.
//! 3. Each register is defined from its cells, with `factors` and `sizes` for what it leaves to
//!    the rest of the table.

mod address;
mod columns;
mod factors;
mod prose;
mod rows;
mod section;
mod sizes;

pub use columns::Column;
pub use section::{NO_TABLE, Section, of_text, split};

use self::factors::Factors;
use self::rows::Located;
use self::sizes::Sizes;
use super::cell::{Format, Words, keyword, shorten};
use super::definition::Definition;
use super::{Choices, Remarks};
use crate::input::sheet;
use crate::profile::{Access, DataType, Order};

pub fn read(sections: Vec<Section>, choices: &Choices, remarks: &mut Remarks) -> Vec<Definition> {
    let maps = section::register_maps(sections, remarks);
    maps.iter().flat_map(|section| read_section(section, choices, remarks)).collect()
}

fn read_section(section: &Section, choices: &Choices, remarks: &mut Remarks) -> Vec<Definition> {
    section.columns.report_unused(&section.rows, remarks);
    let mut rows = rows::registers(section, choices, remarks);
    sizes::read_stated(&mut rows, &section.columns);
    let (sizes, factors) = (Sizes::of(&rows, choices), Factors::of(&rows, choices));

    let mut definitions = Vec::new();
    let mut rows = rows.iter().peekable();
    while let Some(located) = rows.next() {
        let mut definition = as_written(located, remarks);
        definition.default = sheet::number(located.cell(Column::Default), factors.decimal).ok();
        factors.apply(located, &mut definition, remarks);
        let holds_bits = definition.table.holds_bits();
        if let Some(next) = rows.peek()
            && let Some(order) = halves(located, next)
        {
            remarks.joined(next.row.line);
            rows.next();
            definition.set_type(sizes.of_halves(located), 2);
            definition.word_order = Some(order);
        } else if !holds_bits {
            sizes.apply(located, &mut definition, remarks);
            // A flag among registers takes a whole one.
            if definition.data_type == DataType::Bit {
                definition.data_type = DataType::U16;
            }
        }
        if holds_bits || !definition.data_type.is_number() {
            definition.factor = None;
        }
        definitions.push(definition);
    }
    definitions
}

/// What a row says by itself.
fn as_written(located: &Located<'_>, remarks: &mut Remarks) -> Definition {
    let with_phase = |role| match (located.cell(role), located.cell(Column::Phase)) {
        (name @ "", _) | (name, "") => name.to_owned(),
        (name, phase) => format!("{name} {phase}"),
    };
    let (word_order, byte_order) = orders(located, remarks);
    Definition {
        word_order,
        byte_order,
        access: access(located),
        name: with_phase(Column::Name),
        description: with_phase(Column::Description),
        quantity: located.cell(Column::Quantity).to_owned(),
        notes: located.notes.clone(),
        titles: located.titles.clone(),
        doubt: located.format.is_some_and(Format::is_coded).then(String::new),
        ..Definition::at(located.row.line, located.location.table, located.location.address)
    }
}

/// The word order, if the two rows are the halves of one value.
fn halves(first: &Located<'_>, second: &Located<'_>) -> Option<Order> {
    if first.location.table.holds_bits() || first.room != Some(1) {
        return None;
    }
    let half = |located: &Located<'_>| {
        let roles = [Column::Type, Column::Name, Column::Description];
        roles.into_iter().find_map(|role| keyword::half(located.cell(role)))
    };
    let (order, other) = (half(first)?, half(second)?);
    (order != other).then_some(order)
}

/// The word order and the byte order. One cell may give both, as "CDAB" does.
fn orders(located: &Located<'_>, remarks: &mut Remarks) -> (Option<Order>, Option<Order>) {
    let roles = [Column::WordOrder, Column::ByteOrder, Column::Type];
    let both = roles.into_iter().find_map(|role| keyword::orders(located.cell(role)));
    match both {
        Some((words, bytes)) => (Some(words), Some(bytes)),
        None => {
            (order(located, Column::WordOrder, remarks), order(located, Column::ByteOrder, remarks))
        }
    }
}

fn order(located: &Located<'_>, role: Column, remarks: &mut Remarks) -> Option<Order> {
    const QUESTIONS: [(&str, [Order; 2]); 2] = [
        ("swap|mixed|little", [Order::LowFirst, Order::HighFirst]),
        ("big", [Order::HighFirst, Order::LowFirst]),
    ];
    let cell = located.cell(role);
    let order = answer(located, role, &QUESTIONS).or_else(|| keyword::order(cell));
    if order.is_none() && cell.contains(char::is_alphanumeric) {
        remarks.note_at(located.row.line, format!("\"{}\" is no known order", shorten(cell, 30)));
    }
    order
}

fn access(located: &Located<'_>) -> Option<Access> {
    let question = ("writable|writeable", [Access::ReadWrite, Access::Read]);
    answer(located, Column::Access, &[question])
        .or_else(|| keyword::access(located.cell(Column::Access)))
}

/// For a heading that asks a question. Each of `questions` comes with what yes and no mean.
fn answer<T: Copy>(located: &Located<'_>, role: Column, questions: &[(&str, [T; 2])]) -> Option<T> {
    let [yes, no] = Words::of(located.columns.heading_of(role)).first_held(questions)?;
    Some(if keyword::yes_or_no(located.cell(role))? { yes } else { no })
}
