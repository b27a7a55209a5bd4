//! Tables pasted out of a PDF, where only spaces separate the cells.

use super::columns::{Column, Columns};
use super::section::Section;
use crate::import::cell::{Format, Unit, Words, clean, keyword, starts_with_address};
use crate::input::sheet::Row;

/// A row's type is looked for this far, since a row can wrap over several lines.
const MOST_WORDS: usize = 16;

/// The places, in characters, at which a cell starts: some row has two spaces before it, and none
/// runs through it.
pub fn cuts(text: &str) -> Vec<usize> {
    const WIDEST: usize = 400;
    let (mut starts, mut crossed) = ([false; WIDEST], [false; WIDEST]);
    for line in text.lines().filter(|line| starts_with_address(line)) {
        let chars: Vec<char> = line.chars().take(WIDEST).collect();
        let indent = chars.iter().take_while(|&&c| c == ' ').count();
        for at in indent.max(1) + 1..chars.len() {
            starts[at] |= chars[at - 2..at] == [' ', ' '] && chars[at] != ' ';
            crossed[at] |= chars[at - 1] != ' ';
        }
    }
    (0..WIDEST).filter(|&at| starts[at] && !crossed[at]).collect()
}

/// Registers are cut at `cuts`, if given. Other cells end at two spaces, or at a `|`.
pub fn aligned<'a>(text: &'a str, cuts: Option<&'a [usize]>) -> impl Iterator<Item = Row> + 'a {
    let lines = text.lines().zip(1..).filter(|(text, _)| !text.trim().is_empty());
    lines.map(move |(text, line)| {
        let cells = match cuts.filter(|_| starts_with_address(text)) {
            Some(cuts) => {
                let mut chars = text.chars();
                let ends = cuts.iter().copied().chain([usize::MAX]);
                let widths = ends.zip([0].iter().chain(cuts)).map(|(end, start)| end - start);
                widths.map(|width| chars.by_ref().take(width).collect()).collect()
            }
            None => {
                let cells =
                    text.trim_start_matches('#').split("  ").flat_map(|part| part.split('|'));
                cells.map(str::trim).filter(|cell| !cell.is_empty()).map(str::to_owned).collect()
            }
        };
        Row { line, cells }
    })
}

/// Whether each register has a cell for each heading. If not, its cells may have shifted.
pub fn is_even(section: &Section, cuts: Option<&[usize]>) -> bool {
    let Columns { headings, roles } = &section.columns;
    let width = if headings.is_empty() && cuts.is_none() { roles.len() } else { headings.len() };
    let is_register = |row: &&Row| section.is_addressed(row) || starts_with_address(row.cell(0));
    section.rows.iter().filter(is_register).all(|row| row.cells.len() == width)
}

/// Rows that start with an address, followed by a name, and a unit and a type in either order.
pub fn running(text: &str) -> Section {
    let roles = [Column::Address, Column::Name, Column::Unit, Column::Type, Column::Access];
    let columns = Columns { roles: roles.map(Some).into(), headings: Vec::new() };
    let mut section = Section { columns, ..Section::default() };
    let lines = text
        .lines()
        .zip(1..)
        .map(|(text, line)| (line, text.split_whitespace().take(MOST_WORDS).collect::<Vec<_>>()));
    let lines: Vec<(usize, Vec<&str>)> = lines.filter(|(_, words)| !words.is_empty()).collect();
    for record in lines.chunk_by(|_, (_, words)| !starts_row(words)) {
        let mut rest = record;
        if let [(line, first), others @ ..] = record
            && starts_row(first)
        {
            let words = record.iter().flat_map(|(_, words)| words).copied().take(MOST_WORDS);
            let words: Vec<&str> = words.collect();
            let cells = cells(&words, first.len()).map(|cell| clean(&cell));
            // The row runs on as far as its type.
            let (mut taken, end) = (first.len(), type_at(&words).unwrap_or(0));
            let wraps = |(_, words): &&(usize, Vec<&str>)| {
                taken += words.len();
                taken - words.len() <= end
            };
            let wrapped = others.iter().take_while(wraps).count();
            if !cells[1].is_empty() {
                section.rows.push(Row { line: *line, cells: cells.into() });
                section.wrapped.extend(others[..wrapped].iter().map(|(line, _)| line));
                rest = &others[wrapped..];
            }
        }
        for (line, words) in rest {
            let text = clean(&words.join(" "));
            match keyword::table_in_title(&text) {
                Some(table) => {
                    section.titles.push((*line, table));
                    section.headings.push(*line);
                }
                // Nothing tells a title from the end of a name, so each such line is listed.
                None => section.rows.push(Row { line: *line, cells: vec!["text".into(), text] }),
            }
        }
    }
    section
}

/// Short numbers also start list items and page footers, so they need a type beside them.
fn starts_row(words: &[&str]) -> bool {
    starts_with_address(words[0]) && (words[0].len() >= 4 || type_at(words).is_some())
}

fn type_at(words: &[&str]) -> Option<usize> {
    let is_type =
        |word: &str| Format::parse(word).is_some() && !Words::of(word).is("single|real|word");
    (2..words.len()).find(|&at| is_type(words[at]))
}

fn cells(words: &[&str], on_first_line: usize) -> [String; 5] {
    let is_unit = |word: &&&str| Unit::parse(word).is_some();
    let (mut name, rest) = match type_at(words) {
        Some(at) => (&words[1..at], &words[at..on_first_line.max(at + 1)]),
        None => (&words[1..on_first_line], &[][..]),
    };
    name = without_numbering(name);
    let mut unit = rest.get(1).filter(is_unit);
    if let (None, [before @ .., last]) = (unit, name)
        && !before.is_empty()
        && is_unit(&last)
    {
        (name, unit) = (before, Some(last));
    }
    let access =
        rest.iter().skip(1).find(|word| Some(*word) != unit && keyword::access(word).is_some());
    let text = |word: Option<&&str>| word.map_or_else(String::new, |word| (*word).to_owned());
    [words[0].into(), name.join(" "), text(unit), text(rest.first()), text(access)]
}

/// A manual may number its parameters, and end the row with the address as two bytes.
fn without_numbering<'a>(name: &'a [&'a str]) -> &'a [&'a str] {
    let is_byte = |word: &&str| word.len() == 2 && u8::from_str_radix(word, 16).is_ok();
    let bytes = name.windows(2).position(|pair| pair.iter().all(is_byte));
    let name = &name[..bytes.unwrap_or(name.len())];
    let is_number = |at: usize| name.get(at).is_some_and(|word| word.parse::<u16>().is_ok());
    let counts_phases =
        name.get(1).is_some_and(|word| word.eq_ignore_ascii_case("phase")) && !is_number(2);
    if name.len() > 1 && is_number(0) && !counts_phases { &name[1..] } else { name }
}
