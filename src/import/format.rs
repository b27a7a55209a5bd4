//! Data types, orders, access and tables, as manuals spell them.

use super::spelling::Words;
use crate::modbus::Table;
use crate::profile::{Access, DataType, Order, TypeClass};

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
    pub words: Option<u16>,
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
                bytes.filter(|_| !words.is("utf 8")).map(|bytes| bytes.div_ceil(2))
            }
            _ if words.has("64|qword|lint|ulint|long long|8 byte|8 bytes") => Some(4),
            Family::Float if words.has("double") && !words.has("double word") => Some(4),
            _ if words.has("32|dword|double word|long|ulong|dint|udint|4 byte|4 bytes") => Some(2),
            _ if words.has("48") => Some(3),
            Family::Float if words.has("16") && half(cell).is_none() => return None,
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

    /// The type of a row that is `length` registers long, if that is known.
    pub fn resolve(self, length: Option<u16>) -> DataType {
        if let Some(named) = self.named.filter(|named| named.words() == self.words) {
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
fn type_words(cell: &str) -> Words {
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

pub fn yes_or_no(cell: &str) -> Option<bool> {
    let words = Words::of(cell);
    let is_yes = words.is("yes|y|true|1|ja|oui|si|wahr");
    (is_yes || words.is("no|n|false|0|nein|non|nee|falsch")).then_some(is_yes)
}

/// From a column that holds nothing else.
pub fn order(cell: &str) -> Option<Order> {
    let words = Words::of(cell);
    match words.iter().next()? {
        "high" | "hi" | "big" | "be" | "msw" | "msb" => Some(Order::HighFirst),
        "low" | "lo" | "little" | "le" | "lsw" | "lsb" | "swapped" => Some(Order::LowFirst),
        _ => None,
    }
}

/// The word and byte order, from wherever they are named.
pub fn orders(cell: &str) -> Option<(Order, Order)> {
    use Order::{HighFirst, LowFirst};
    let words = type_words(cell);
    // Alone in a column of one order, "LE" says nothing of the other.
    let is_typed = Format::parse(cell).is_some();
    [
        ("abcd|ab cd|big endian|msw first|high word first", "be", (HighFirst, HighFirst)),
        ("cdab|cd ab|word swapped|lsw first|low word first", "sw|swapped", (LowFirst, HighFirst)),
        ("badc|ba dc", "sb", (HighFirst, LowFirst)),
        ("dcba|dc ba", "le|little endian", (LowFirst, LowFirst)),
    ]
    .into_iter()
    .find_map(|(names, endings, orders)| {
        (words.has(names) || is_typed && words.has(endings)).then_some(orders)
    })
}

const HIGH_HALF: &str = "upper 16 bits|high 16 bits|upper word|high word|hi word|msw|msr";
const LOW_HALF: &str = "lower 16 bits|low 16 bits|lower word|low word|lo word|lsw|lsr";

/// For a row that is one word of a value: the order that the value has if this row comes first.
pub fn half(text: &str) -> Option<Order> {
    let words = Words::of(text);
    match (words.has(HIGH_HALF), words.has(LOW_HALF)) {
        _ if words.has("first") => None,
        (true, false) => Some(Order::HighFirst),
        (false, true) => Some(Order::LowFirst),
        _ => None,
    }
}

pub fn access(cell: &str) -> Option<Access> {
    let words = Words::of(cell);
    if words.has("rw|r w|wr|r wp|rwp|r wc|rwc|rd wr|read write|read and write|readwrite") {
        Some(Access::ReadWrite)
    } else if words.is("r|ro|r o|rd|read|read only|readonly|only read") {
        Some(Access::Read)
    } else {
        words.is("w|wo|w o|wp|wc|write|write only|writeonly").then_some(Access::Write)
    }
}

/// From a column of tables or of function codes.
pub fn table(cell: &str) -> Option<Table> {
    let words = Words::of(cell);
    let short_names = [
        ("input|ir|3 x|3 xxxx", Table::Input),
        ("hr|4 x|4 xxxx", Table::Holding),
        ("di|1 x", Table::Discrete),
        ("0 x", Table::Coil),
    ];
    let by_short_name = || short_names.iter().find(|(names, _)| words.is(names)).map(|one| one.1);
    let by_function = || words.iter().find_map(|word| Table::of_function(word.parse().ok()?));
    table_in_words(&words).or_else(by_short_name).or_else(by_function)
}

/// The one table that a heading names.
pub fn table_in_words(words: &Words) -> Option<Table> {
    let mut named = [
        ("holding|function 03|function code 03|fc 03|fc 3", Table::Holding),
        ("input register|input registers|function 04|function code 04|fc 04|fc 4", Table::Input),
        ("coil|coils", Table::Coil),
        ("discrete", Table::Discrete),
    ]
    .into_iter()
    .filter(|(names, _)| words.has(names));
    named.next().filter(|_| named.next().is_none()).map(|(_, table)| table)
}
