//! Orders, access, tables and answers, as manuals spell them.

use super::format::{Format, type_words};
use super::spelling::Words;
use crate::modbus::Table;
use crate::profile::Access;
use crate::profile::Order::{self, HighFirst, LowFirst};

pub fn yes_or_no(cell: &str) -> Option<bool> {
    Words::of(cell).look_up(&[
        ("yes|y|true|1|ja|oui|si|wahr", true),
        ("no|n|false|0|nein|non|nee|falsch", false),
    ])
}

/// From a column that holds nothing else.
pub fn order(cell: &str) -> Option<Order> {
    match Words::of(cell).iter().next()? {
        "high" | "hi" | "big" | "be" | "msw" | "msb" => Some(HighFirst),
        "low" | "lo" | "little" | "le" | "lsw" | "lsb" | "swapped" => Some(LowFirst),
        _ => None,
    }
}

/// The word and byte order, from wherever they are named.
pub fn orders(cell: &str) -> Option<(Order, Order)> {
    let words = type_words(cell);
    // Alone in a column of one order, "LE" says nothing of the other.
    let is_typed = || Format::parse(cell).is_some();
    [
        ("abcd|ab cd|big endian|msw first|high word first", "be", (HighFirst, HighFirst)),
        ("cdab|cd ab|word swapped|lsw first|low word first", "sw|swapped", (LowFirst, HighFirst)),
        ("badc|ba dc", "sb", (HighFirst, LowFirst)),
        ("dcba|dc ba", "le|little endian", (LowFirst, LowFirst)),
    ]
    .into_iter()
    .find_map(|(names, endings, orders)| {
        (words.has(names) || words.has(endings) && is_typed()).then_some(orders)
    })
}

/// For a row that is one word of a value: the order that the value has if this row comes first.
pub fn half(text: &str) -> Option<Order> {
    const HALVES: [(&str, Order); 2] = [
        ("upper 16 bits|high 16 bits|upper word|high word|hi word|msw|msr", HighFirst),
        ("lower 16 bits|low 16 bits|lower word|low word|lo word|lsw|lsr", LowFirst),
    ];
    let words = Words::of(text);
    only_held(&words, &HALVES).filter(|_| !words.has("first"))
}

pub fn access(cell: &str) -> Option<Access> {
    let words = Words::of(cell);
    if words.has("rw|r w|wr|r wp|rwp|r wc|rwc|rd wr|read write|read and write|readwrite") {
        return Some(Access::ReadWrite);
    }
    words.look_up(&[
        ("r|ro|r o|rd|read|read only|readonly|only read", Access::Read),
        ("w|wo|w o|wp|wc|write|write only|writeonly", Access::Write),
    ])
}

const TABLES: [(&str, Table); 4] = [
    ("holding|function 03|function code 03|fc 03|fc 3", Table::Holding),
    ("input register|input registers|function 04|function code 04|fc 04|fc 4", Table::Input),
    ("coil|coils", Table::Coil),
    ("discrete", Table::Discrete),
];

/// From a column of tables or of function codes.
pub fn table(cell: &str) -> Option<Table> {
    const SHORT_NAMES: [(&str, Table); 4] = [
        ("input|ir|3 x|3 xxxx", Table::Input),
        ("hr|4 x|4 xxxx", Table::Holding),
        ("di|1 x", Table::Discrete),
        ("0 x", Table::Coil),
    ];
    let words = Words::of(cell);
    let by_function = || words.iter().find_map(|word| Table::of_function(word.parse().ok()?));
    only_held(&words, &TABLES).or_else(|| words.look_up(&SHORT_NAMES)).or_else(by_function)
}

/// The one table that a title names.
pub fn table_in_title(title: &str) -> Option<Table> {
    only_held(&Words::of(title), &TABLES)
}

/// The meaning of the entry of which the words hold a phrase, if there is just one.
fn only_held<T: Copy>(words: &Words, entries: &[(&str, T)]) -> Option<T> {
    let mut held = entries.iter().filter(|(phrases, _)| words.has(phrases));
    held.next().filter(|_| held.next().is_none()).map(|&(_, meaning)| meaning)
}
