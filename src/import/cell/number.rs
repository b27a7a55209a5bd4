//! Addresses, as manuals spell them.

use super::spelling::fold;
use crate::input::sheet::{self, Decimal};
use crate::modbus::Table;

/// An address as it is written, before the column says how to read it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Number {
    pub digits: String,
    pub is_hex: bool,
    /// The digits of a range's last address.
    last: Option<String>,
}

pub fn is_number(cell: &str) -> bool {
    Number::parse(cell).is_some()
}

/// Whether its first word is a number, other than one such as "Face" that starts with a letter.
pub fn starts_with_address(text: &str) -> bool {
    let first = text.split_whitespace().next().unwrap_or("");
    first.starts_with(|c: char| c.is_ascii_digit()) && is_number(first)
}

impl Number {
    /// `30001`, `3x0001`, `0x001A`, `001Ah`, `00 1A`, `40,001`, `40001-40002` or `40001, 40002`.
    pub fn parse(cell: &str) -> Option<Self> {
        let text = Some(cell).filter(|cell| cell.len() <= 400).map(fold)?;
        if text.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            return Self::single(&text);
        }
        if let Some(list) = Self::list(&text) {
            return Some(list);
        }
        let range =
            ["-", "~", "..", "…", "/", " to "].iter().find_map(|sign| text.split_once(sign));
        match range {
            Some((first, last)) => {
                Some(Self { last: Some(Self::single(last)?.digits), ..Self::single(first)? })
            }
            None => Self::single(text.split(" (").next()?),
        }
    }

    /// Each of a value's addresses in turn, perhaps with another numbering in brackets.
    fn list(text: &str) -> Option<Self> {
        let items = text.split([',', ';', '+', '&', '/', ' ']);
        let items = items.filter(|item| !item.is_empty() && !item.starts_with('('));
        let all: Vec<Self> = items.map(Self::single).collect::<Option<_>>()?;
        let [first, .., last] = &all[..] else { return None };
        let follows = |radix| {
            let values = all.iter().map(|number| number.value(radix));
            first
                .value(radix)
                .is_some_and(|first| values.zip(first..).all(|(own, due)| own == Some(due)))
        };
        // "00 01" is two bytes, and "1,002" has a thousands mark.
        let is_one = matches!(text.as_bytes(), [_, _, b' ', _, _])
            || last.digits.len() > first.digits.len() + 1;
        let is_hex = all.iter().any(|number| number.is_hex);
        let list = Self { digits: first.digits.clone(), is_hex, last: Some(last.digits.clone()) };
        (!is_one && (follows(10) || follows(16))).then_some(list)
    }

    fn single(text: &str) -> Option<Self> {
        let text = text.trim().trim_start_matches('+');
        let marked = ["0x", "16#", "$", "&h"].iter().find_map(|mark| text.strip_prefix(mark));
        let marked = marked.or_else(|| text.strip_suffix('h')).map(str::trim);
        let digits = match (marked, text.as_bytes()) {
            (Some(digits), _) => digits.to_owned(),
            (_, [_, _, b' ', _, _]) => {
                return Self::single(&format!("0x{}", text.replace(' ', "").replace('o', "0")));
            }
            (_, [table @ (b'1' | b'3' | b'4'), b'x' | b':', ..]) => {
                format!("{}{:0>4}", char::from(*table), &text[2..])
            }
            _ if text.bytes().all(|byte| byte.is_ascii_hexdigit()) => text.to_owned(),
            // A spreadsheet may have grouped the digits, or added decimals.
            _ => [Decimal::Point, Decimal::Comma]
                .into_iter()
                .filter_map(|mark| sheet::number(text, Some(mark)).ok())
                .filter(|number| number.fract() == 0.0 && *number >= 0.0)
                .reduce(f64::max)?
                .to_string(),
        };
        let has_letters = !digits.bytes().all(|byte| byte.is_ascii_digit());
        let longest = if has_letters { 4 } else { 8 };
        ((1..=longest).contains(&digits.len())
            && digits.bytes().all(|byte| byte.is_ascii_hexdigit()))
        .then_some(Self { digits, is_hex: marked.is_some() || has_letters, last: None })
    }

    pub fn value(&self, radix: u32) -> Option<i64> {
        i64::from_str_radix(&self.digits, radix).ok()
    }

    /// The table and the number within it, of a number such as 30001 or 400001.
    pub fn prefixed(&self) -> Option<(Table, i64)> {
        let (digit, rest) = self.digits.split_at(1);
        let table = Table::ALL.into_iter().find(|table| digit.parse() == Ok(table.digit()))?;
        let number = rest.parse().ok().filter(|&number| number <= 0x1_0000)?;
        (!self.is_hex && matches!(rest.len(), 4 | 5)).then_some((table, number))
    }

    pub fn span(&self, radix: u32) -> Option<u16> {
        let last = i64::from_str_radix(self.last.as_ref()?, radix).ok()?;
        u16::try_from(last - self.value(radix)? + 1).ok().filter(|&span| span > 0)
    }
}
