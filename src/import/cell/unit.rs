//! Units, as manuals spell them.

use super::spelling::{fold, unaccented};

const SPELLINGS: [(&str, &str); 15] = [
    ("V", "v|volt|volts|vac|vrms|voltios"),
    ("A", "a|amp|amps|ampere|amperes|aac|arms|amperios"),
    ("W", "w|watt|watts|vatios"),
    ("var", "var|vars|voltampsreactive"),
    ("VA", "va|voltamps|voltamp|voltampere|voltamperes"),
    ("Wh", "wh|watthour|watthours|whr"),
    ("varh", "varh|varhr|varhours"),
    ("VAh", "vah|vahr"),
    ("Ah", "ah|amphours"),
    ("Hz", "hz|hertz"),
    ("°", "°|º|deg|degree|degrees|grad|degres|grados|gradi|graden"),
    ("%", "%|percent"),
    ("s", "s|sec|second|seconds"),
    ("min", "min|minute|minutes"),
    ("", "|none|na|n/a|/|nounit|unitless|pf|pft|pf1|pf2|pf3|cos|cosφ|cosphi|pu"),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Unit {
    pub prefix: &'static str,
    /// Empty for a pure number.
    pub base: &'static str,
}

impl Unit {
    /// Of "kWh/MWh", which a setting chooses between, the first. Brackets may explain it.
    pub fn parse(cell: &str) -> Option<Self> {
        let explained = || {
            Self::single(cell.split_once(" (")?.0)
                .filter(|_| !cell.contains(|c: char| c.is_ascii_digit()) && !cell.contains("DC"))
        };
        Self::single(cell).or_else(explained).or_else(|| {
            let (first, second) = cell.split_once('/').or(cell.split_once(" or "))?;
            Self::single(first)
                .filter(|first| Self::single(second).is_some_and(|other| other.base == first.base))
        })
    }

    fn single(cell: &str) -> Option<Self> {
        let text = unaccented(&fold(cell)).replace([' ', '.', '-', '·', '[', ']', '(', ')'], "");
        let base = |text: &str| {
            let known = SPELLINGS.iter().find(|(_, all)| all.split('|').any(|one| one == text));
            known.map(|&(base, _)| base)
        };
        if let Some(base) = base(&text) {
            return Some(Self { prefix: "", base });
        }
        [("kilo", "k"), ("mega", "M"), ("milli", "m"), ("k", "k"), ("m", "m"), ("g", "G")]
            .into_iter()
            .find_map(|(spelt, prefix)| {
                let takes_prefix = |base: &&str| !["", "°", "%", "min"].contains(base);
                let base = base(text.strip_prefix(spelt)?).filter(takes_prefix)?;
                // In a table set in capitals, MA is no megaampere.
                let is_mega = spelt == "m" && cell.contains('M') && !["A", "s"].contains(&base);
                Some(Self { prefix: if is_mega { "M" } else { prefix }, base })
            })
    }

    pub fn symbol(self) -> String {
        format!("{}{}", self.prefix, self.base)
    }
}
