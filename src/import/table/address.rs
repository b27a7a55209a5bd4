//! Works out each row's table and wire address, and never guesses at how they are counted.

use std::collections::BTreeSet;

use super::columns::Column;
use super::section::Section;
use crate::import::cell::{Format, Number, Words, fold, keyword, shorten};
use crate::import::{Choices, Remarks, commonest};
use crate::input::sheet::Row;
use crate::modbus::Table;

#[derive(Debug, Clone, Copy)]
pub struct Location {
    pub table: Table,
    pub address: u16,
    /// The length, if the address is a range.
    pub span: Option<u16>,
}

/// One column of addresses, or a pair of byte columns.
struct Source {
    /// `None` for a pair.
    column: Option<usize>,
    heading: String,
    numbers: Vec<Option<Number>>,
    radix: u32,
    is_prefixed: bool,
}

impl Source {
    fn new(heading: &str, numbers: Vec<Option<Number>>, choices: &Choices) -> Self {
        let all = || numbers.iter().flatten();
        let distinct = |test: &dyn Fn(&Number) -> bool| {
            all()
                .filter(|number| test(number))
                .map(|number| &number.digits)
                .collect::<BTreeSet<_>>()
                .len()
        };
        let words = Words::of(heading);
        let is_hex = words.has("hex|hexadecimal") && !words.has("dec|decimal");
        let is_mostly_prefixed =
            2 * distinct(&|number| number.prefixed().is_some()) > distinct(&|_| true);
        // Numbers from 10001 alone are more often plain addresses than discrete inputs.
        let is_convincing =
            all().filter_map(Number::prefixed).any(|(table, _)| table != Table::Discrete);
        let is_prefixed = !choices.literal && is_mostly_prefixed && is_convincing;
        let looks_hex = is_hex || all().any(|number| number.is_hex);
        let radix =
            if is_prefixed { 10 } else { choices.radix.unwrap_or(if looks_hex { 16 } else { 10 }) };
        Self { column: None, heading: shorten(heading, 50), numbers, radix, is_prefixed }
    }

    /// The row's number, without any table digit.
    fn number(&self, row: usize) -> Option<i64> {
        let number = self.numbers[row].as_ref()?;
        if self.is_prefixed { Some(number.prefixed()?.1) } else { number.value(self.radix) }
    }

    /// The table that the row's first digit names.
    fn table(&self, row: usize) -> Option<Table> {
        Some(self.numbers[row].as_ref()?.prefixed()?.0).filter(|_| self.is_prefixed)
    }

    fn all(&self) -> impl Iterator<Item = i64> {
        (0..self.numbers.len()).filter_map(|row| self.number(row))
    }

    /// How much higher its numbers are than the other's, if most rows agree.
    fn lead_over(&self, other: &Self) -> Option<i64> {
        let rows = 0..self.numbers.len();
        let leads: Vec<i64> =
            rows.filter_map(|row| Some(self.number(row)? - other.number(row)?)).collect();
        commonest(leads.iter().copied())
            .filter(|lead| 2 * leads.iter().filter(|other| *other == lead).count() > leads.len())
    }

    fn base_question(&self) -> Option<String> {
        let mut rows = (0..self.numbers.len()).filter(|&row| self.number(row).is_some());
        let row = rows.clone().find(|&row| self.number(row) > Some(0)).or(rows.next())?;
        let (written, wire) = (&self.numbers[row].as_ref()?.digits, self.number(row)?);
        let whole = if self.is_prefixed {
            format!(", or --literal --base 0 if it is {written}")
        } else {
            String::new()
        };
        Some(format!(
            "does not show whether its addresses count from 0 or from 1. Give --base 0 if {written} is \
             {wire} on the wire, or --base 1 if it is {}{whole}. An example request in the manual will \
             show which",
            wire - 1,
        ))
    }

    /// An address such as 0010, if nothing shows that the column is decimal.
    fn doubtful_radix(&self) -> Option<&String> {
        let is_stated = self.is_prefixed || Words::of(&self.heading).has("dec|decimal");
        let is_open = self.radix == 10 && !is_stated && self.all().any(|number| number > 9);
        let mut digits = self.numbers.iter().flatten().map(|number| &number.digits);
        digits.find(|digits| digits.len() == 4 && digits.starts_with('0')).filter(|_| is_open)
    }

    /// Where its counting starts, if it shows that by itself.
    fn own_base(&self) -> Option<(i64, &'static str)> {
        let words = Words::of(&self.heading);
        if self.is_prefixed {
            return self.all().all(|number| number > 0).then_some((
                1,
                "3xxxx and 4xxxx numbers do (if these are sent as they stand, give --literal)",
            ));
        }
        if words.has("1 based|one based|base 1|from 1") {
            Some((1, "the heading says"))
        } else if words.has("0 based|zero based|base 0|from 0|wire|pdu|offset|protocol|physical") {
            Some((0, "the heading says"))
        } else if self.all().any(|number| number == 0) {
            Some((0, "there is an address 0"))
        } else {
            (self.radix == 16).then_some((0, "hex addresses usually do (if not, give --base 1)"))
        }
    }
}

fn sources(section: &Section, choices: &Choices) -> Vec<Source> {
    let Section { columns, rows, .. } = section;
    let of_column = |column: usize| {
        let numbers = rows.iter().map(|row| Number::parse(row.cell(column))).collect();
        Source { column: Some(column), ..Source::new(columns.heading(column), numbers, choices) }
    };
    let mut sources: Vec<Source> = columns.all(Column::Address).map(of_column).collect();
    if columns.find(Column::HighByte).and(columns.find(Column::LowByte)).is_some() {
        let byte = |row: &Row, role| {
            let digits = fold(columns.cell(row, role)).replace('o', "0");
            u8::from_str_radix(digits.trim_start_matches("0x"), 16).ok()
        };
        let join = |row: &Row| {
            let (high, low) = (byte(row, Column::HighByte)?, byte(row, Column::LowByte)?);
            Number::parse(&format!("0x{high:02X}{low:02X}"))
        };
        sources.push(Source::new("wire address bytes", rows.iter().map(join).collect(), choices));
    }
    if sources.is_empty() {
        sources.extend(columns.all(Column::Offset).map(of_column));
    }
    sources.retain(|source| source.all().next().is_some());
    sources.sort_by_key(|source| (!source.is_prefixed, source.radix != 16));
    sources
}

/// The one or two columns of addresses that agree, the most trusted first, each with where its
/// counting starts. `None` if the user has to be asked.
fn resolve_bases<'a>(
    sources: &'a [Source],
    choices: &Choices,
    remarks: &mut Remarks,
) -> Option<Vec<(&'a Source, i64)>> {
    let first = &sources[0];
    let second = sources[1..].iter().find_map(|other| Some((other, first.lead_over(other)?)));
    let stated = |source: &Source| source.own_base().filter(|_| !source.is_prefixed);
    let (base, why) = match (choices.base, second) {
        (Some(base), _) => (base.into(), "--base says"),
        (_, Some((_, 1))) => (1, "the other address column confirms"),
        (_, Some((_, -1))) => (0, "the other address column confirms"),
        (_, Some((other, lead)))
            if stated(other).is_some() && (first.is_prefixed || stated(first).is_none()) =>
        {
            (stated(other)?.0 + lead, "the other address column shows")
        }
        _ => first.own_base().or_else(|| {
            remarks.ask(first.base_question()?);
            None
        })?,
    };
    if let Some(padded) =
        first.doubtful_radix().filter(|_| choices.radix.is_none() && second.is_none())
    {
        remarks.ask(format!(
            "has addresses such as {padded}, which may be decimal or hex. Give --radix 10 or --radix 16"
        ));
    }
    remarks.note(match base {
        0 | 1 => format!("Addresses count from {base}, as {why}."),
        _ => format!("Wire addresses are {base} below the table's numbers, as {why}."),
    });
    let second = second.map(|(other, lead)| (other, base - lead));
    Some([(first, base)].into_iter().chain(second).collect())
}

/// For each row: where it lies, or why that is not known. Empty if the user has to be asked.
pub fn locate(
    section: &Section,
    choices: &Choices,
    remarks: &mut Remarks,
) -> Vec<Result<Location, &'static str>> {
    const NO_ADDRESS: &str = "it has no address";
    let sources = sources(section, choices);
    let Some(first) = sources.first() else { return vec![Err(NO_ADDRESS); section.rows.len()] };
    let counted = resolve_bases(&sources, choices, remarks).unwrap_or_default();
    let is_counted = |column| counted.iter().any(|(one, _)| one.column == Some(column));
    for column in sources.iter().filter_map(|source| source.column).filter(|&at| !is_counted(at)) {
        remarks.unused_column(column, section.columns.heading(column));
    }
    let usual_table = commonest((0..section.rows.len()).filter_map(|row| first.table(row)));

    let locate_row = |(index, row): (usize, &Row)| {
        let cell = |role| section.columns.cell(row, role);
        let (number, by_digit) = (first.numbers[index].as_ref(), first.table(index));
        let stated = keyword::table(cell(Column::Table));
        // A first digit that makes a lone bit among registers has been misread.
        let is_misread = by_digit.is_some_and(Table::holds_bits)
            && by_digit != usual_table
            && stated.is_none()
            && Format::parse(cell(Column::Type)).map_or(counted.len() > 1, |it| !it.is_bit());
        let table = (stated.or(by_digit.filter(|_| !is_misread)).or(usual_table).or(choices.table))
            .or_else(|| number.and_then(|_| unstated_table(section, row, remarks)));
        let on_wire = |nth: usize| {
            let (source, base) = counted.get(nth)?;
            u16::try_from(source.number(index)? - base).ok()
        };
        let (own, other) = (on_wire(0).filter(|_| !is_misread), on_wire(1));
        if let Some((own, other)) = own.zip(other).filter(|(own, other)| own != other) {
            let note = format!(
                "its address columns give 0x{own:04X} and 0x{other:04X}; the first was taken"
            );
            remarks.note_at(row.line, note);
        }
        let span = number.and_then(|number| number.span(first.radix));
        match table.zip(own.or(other)) {
            Some((table, address)) => Ok(Location { table, address, span }),
            None if number.is_some() => Err("its address is out of range, or unlike the others"),
            None => Err(NO_ADDRESS),
        }
    };
    // The rows are gone through in any case, so that all questions are asked at once.
    let locations = section.rows.iter().enumerate().map(locate_row).collect();
    if counted.is_empty() { Vec::new() } else { locations }
}

fn unstated_table(section: &Section, row: &Row, remarks: &mut Remarks) -> Option<Table> {
    let table = section.titled_table(row.line);
    match table {
        Some(table) => remarks.note(format!(
            "Rows are in the {} table where a title above them says so.",
            table.name()
        )),
        None => remarks.ask(
            "does not say which table its registers are in. Give --table input if the manual reads \
             them with function 04, or --table holding for function 03",
        ),
    }
    table
}
