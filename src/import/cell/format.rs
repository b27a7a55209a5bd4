//! Data types, as manuals spell them.

use super::keyword;
use super::spelling::Words;
use crate::profile::{DataType, TypeClass};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Family {
    Float,
    Signed,
    Unsigned,
    /// An integer that does not say whether it has a sign.
    Whole,
    /// Codes, flags and dates, of any length, which are no plain number.
    Coded,
    Hex,
    Text,
    Raw,
    Bit,
}

/// The words that name a family, and those of which one must be beside them. The first match
/// decides, so that a "double word" is no double.
const FAMILIES: [(Family, &str, &str); 14] = [
    (Family::Coded, "bcd|bitmap|bitfield|bitmask|enum|flags|datetime", ""),
    (Family::Float, "float|floating|real|ieee|flt|fp", ""),
    (Family::Float, "f", BITS),
    (Family::Text, TEXT, ""),
    (Family::Signed, "signed|s", "word|dword|qword"),
    (Family::Unsigned, "word", ""),
    (Family::Float, "single|double", ""),
    (Family::Unsigned, "unsigned|uint|ushort|ulong|udint|ulint|dword|qword|uns", ""),
    (Family::Unsigned, "u|acc", "8|16|32|64|int|long|short"),
    (Family::Signed, "signed|int|sint|short|long|dint|lint", ""),
    (Family::Signed, "s|i", BITS),
    (Family::Whole, "integer", ""),
    (Family::Hex, "hex", ""),
    (Family::Whole, "bit|bits", BITS),
];
const BITS: &str = "8|16|32|64";
const TEXT: &str = "ascii|ascil|string|str|char|text|utf";

/// A data type, whose size a table may give elsewhere.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Format {
    family: Family,
    words: Option<u16>,
    /// The 7 of `string[7]`, which counts registers in some tables and bytes in others.
    dimension: Option<u16>,
    /// The type, if the table spells it as a profile does.
    named: Option<DataType>,
}

impl Format {
    pub fn parse(cell: &str) -> Option<Self> {
        let name = match cell.trim().to_ascii_lowercase() {
            name if name == "4q_fp_pf" => "pf_quadrant".into(),
            name => name,
        };
        let named: Option<DataType> = serde_json::from_value(name.into()).ok();
        named.map(Self::of).or_else(|| Self::from_wording(cell))
    }

    /// The type with which a note starts, as in "UINT16 Resolution: 0.1 V".
    pub fn leading(text: &str) -> Option<Self> {
        let words: Vec<&str> = text.split([' ', ';']).take(3).collect();
        let format =
            (1..=words.len()).rev().find_map(|count| Self::parse(&words[..count].join(" ")));
        // "Single phase only" and "Real time" name no type.
        let is_prose = words.len() > 1
            && Words::of(words[0]).is("single|real|long|short|word|text|double|bit|raw");
        format.filter(|format| !is_prose && !matches!(format.family, Family::Bit | Family::Whole))
    }

    fn of(data_type: DataType) -> Self {
        let family = match data_type.class() {
            TypeClass::Integer { least: ..0, .. } => Family::Signed,
            TypeClass::Integer { .. } => Family::Unsigned,
            TypeClass::Float { .. } => Family::Float,
            TypeClass::Bit => Family::Bit,
            TypeClass::Text => Family::Text,
            TypeClass::Raw => Family::Raw,
        };
        Self { family, words: data_type.words(), dimension: None, named: Some(data_type) }
    }

    fn from_wording(cell: &str) -> Option<Self> {
        let words = is_all_known(cell).then(|| type_words(cell))?;
        let is_named = |(_, names, beside): &&(Family, &str, &str)| {
            words.has(names) && (beside.is_empty() || words.has(beside))
        };
        let family = match FAMILIES.iter().find(is_named) {
            Some(&(family, ..)) => family,
            None if words.is("raw") => Family::Raw,
            None if words.is("bit|bool|boolean") => Family::Bit,
            None => return None,
        };
        let size = match family {
            Family::Text => {
                let bytes = words.iter().filter_map(|word| word.parse::<u16>().ok()).last();
                bytes.filter(|_| !words.is("utf 8")).map(|bytes| bytes.div_ceil(2).max(1))
            }
            _ if words.has("64|qword|lint|ulint|long long|8 byte|8 bytes") => Some(4),
            Family::Float if words.has("double") && !words.has("double word") => Some(4),
            _ if words.has("32|dword|double word|long|ulong|dint|udint|4 byte|4 bytes") => Some(2),
            _ if words.has("48") => Some(3),
            Family::Float if words.has("16") && keyword::half(cell).is_none() => return None,
            Family::Float => None,
            _ if words.has("8|16|short|ushort|word") => Some(1),
            _ => None,
        };
        let dimension = cell.split(['[', ']']).nth(1).and_then(|count| count.trim().parse().ok());
        let dimension = dimension.filter(|_| words.has("string"));
        Some(Self { family, words: size, dimension, named: None })
    }

    /// The registers that the type states. `room` is the distance to the next row.
    pub fn length(self, room: Option<u16>) -> Option<u16> {
        self.dimension.filter(|&count| room.is_none_or(|room| room >= count)).or(self.words)
    }

    pub fn is_coded(self) -> bool {
        self.family == Family::Coded
    }

    pub fn is_bit(self) -> bool {
        self.family == Family::Bit
    }

    /// Whether it is an integer whose size or sign has to be assumed.
    pub fn is_vague(self, length: Option<u16>) -> bool {
        let is_integer = self.resolve(length).limits().is_some() && !self.is_bit();
        is_integer && (self.family == Family::Whole || self.implied_words().or(length).is_none())
    }

    /// The size, where the type's name implies it.
    pub fn implied_words(self) -> Option<u16> {
        self.words.or((self.family == Family::Float).then_some(2))
    }

    /// The type of a value that takes two rows, of which one has this format.
    pub fn of_halves(self) -> DataType {
        let named = self.named.filter(|named| named.words() == Some(2));
        Self { words: Some(2), named, ..self }.resolve(None)
    }

    /// The type of a row that is `length` registers long, if that is known.
    pub fn resolve(self, length: Option<u16>) -> DataType {
        if let Some(named) = self.named {
            return named;
        }
        match (self.family, self.words.or(length)) {
            (Family::Text, _) => DataType::String,
            (Family::Raw, _) => DataType::Raw,
            (Family::Float, Some(4)) => DataType::F64,
            (Family::Float, _) => DataType::F32,
            (Family::Signed, None | Some(1)) => DataType::I16,
            (Family::Signed, Some(2)) => DataType::I32,
            (Family::Signed, Some(4)) => DataType::I64,
            (_, None | Some(1)) => DataType::U16,
            (_, Some(2)) => DataType::U32,
            (_, Some(4)) => DataType::U64,
            _ => DataType::Raw,
        }
    }
}

/// With an order that is joined to its type, as in `floatbe`, set apart.
pub(super) fn type_words(cell: &str) -> Words {
    let apart = |word: &str| match word.split_at_checked(word.len().saturating_sub(2)) {
        Some((stem @ ("float" | "double" | "string"), order)) => format!("{stem} {order}"),
        _ => word.to_owned(),
    };
    Words::of(&Words::of(cell).iter().map(apart).collect::<Vec<_>>().join(" "))
}

/// A word such as the "mod 10" of "INT32 MOD10" makes a type into another. Brackets only explain.
fn is_all_known(cell: &str) -> bool {
    const HARMLESS: &str = "point|precision|chars|characters|words|un|raw|bool|boolean|byte|bytes|\
        register|registers|number|value|format|data|type|t|two|twos|complement|be|le|sw|sb|abcd|\
        cdab|badc|dcba|ab|cd|ba|dc|big|little|endian|swapped|first|upper|lower|high|low|hi|lo|msw|\
        lsw|msr|lsr|msb|1|2|4|8|16|32|48|64|754";
    let known = || FAMILIES.iter().map(|&(_, names, _)| names).chain([HARMLESS]);
    let words = type_words(cell.split(['(', '[']).next().unwrap_or(""));
    let is_text = words.has(TEXT);
    words.iter().all(|word| {
        known().any(|names| names.split('|').any(|name| name == word))
            || is_text && word.parse::<u16>().is_ok()
    })
}
