//! Settings: what may be written to them and what their codes mean.

use super::encoding::Encoding;
use super::file::Applies;
use super::meaning::Meaning;
use super::options::plain;
use super::role::Role;
use super::row_computed::{parse_code, parse_map};
use super::row_file::RegisterFile;
use crate::input::{Place, Problems, list};
use crate::line::Framing;

#[derive(Debug, Clone)]
pub struct Setting {
    /// The name of its register.
    pub name: String,
    pub role: Role,
    pub default: f64,
    pub range: Option<(f64, f64)>,
    pub fractions: bool,
    /// If not empty, the only values accepted.
    pub allowed: Vec<f64>,
    pub codes: Vec<(f64, Meaning)>,
    /// Each code's meaning as the profile words it.
    pub labels: Vec<String>,
    pub magic: Option<f64>,
    pub new_password_offset: Option<f64>,
    pub protected: bool,
    pub applies: Applies,
}

/// The codes in order, each with its meaning and the profile's words for that.
fn codes(
    role: Role,
    row: &RegisterFile,
    place: &Place,
    problems: &mut Problems,
) -> Vec<(f64, Meaning, String)> {
    let mut codes = Vec::new();
    for (code, value) in row.codes.iter().flatten() {
        let place = place.key("codes").key(code);
        let number = parse_code(code);
        if let (Some(number), Some(meaning)) =
            (problems.take(&place, number), problems.take(&place, Meaning::parse(role, value)))
        {
            codes.push((number, meaning, plain(value)));
        }
    }
    for (code, number) in parse_map(row.map.as_ref(), place, problems) {
        let (least, most) = role.limits().unwrap_or((number, number));
        if !(least..=most).contains(&number) {
            problems.add(&place.key("map"), format!("{number} is not from {least} to {most}"));
        }
        codes.push((code, Meaning::Number(number), number.to_string()));
    }
    codes.sort_by(|a, b| a.0.total_cmp(&b.0));
    codes
}

/// Reports the keys that this kind of setting lacks, and those that it would ignore.
fn check_keys(
    role: Role,
    row: &RegisterFile,
    encoding: &Encoding,
    place: &Place,
    problems: &mut Problems,
) {
    let lacks = match role {
        Role::Framing
        | Role::Wiring
        | Role::EnergyPrefix
        | Role::TotalMode
        | Role::DemandMethod
        | Role::Parity
        | Role::ExportMode
        | Role::TariffMode
        | Role::CommandResult
        | Role::Reset => row.codes.as_ref().is_none_or(|codes| codes.is_empty()).then_some("codes"),
        Role::WordOrder => row.magic.is_none().then_some("magic"),
        Role::WriteEnable | Role::Apply => row.allowed.is_none().then_some("allowed"),
        Role::CtPrimary | Role::CtSecondary | Role::PtPrimary | Role::PtSecondary => {
            row.default.is_none().then_some("default")
        }
        _ => None,
    };
    if let Some(key) = lacks {
        problems.add(place, format!("this kind of setting needs `{key}`"));
    }
    let lists = [row.range.is_some(), row.allowed.is_some(), row.codes.is_some()];
    let mistakes = [
        (
            row.map.is_some() && (!role.takes_map() || lists.contains(&true)),
            "map",
            "`map` takes the place of `range`, `allowed` and `codes`, on a setting that is a number with an effect",
        ),
        (
            row.range.is_some_and(|(least, most)| least > most),
            "range",
            "`range` is [least, greatest]",
        ),
        (
            row.allowed.as_ref().is_some_and(Vec::is_empty),
            "allowed",
            "`allowed` needs at least one value",
        ),
        (
            lists.into_iter().filter(|&given| given).count() > 1,
            "setting",
            "give only one of `range`, `allowed` and `codes`",
        ),
        (
            row.magic.is_some() && role != Role::WordOrder,
            "magic",
            "`magic` belongs to a `word_order` setting",
        ),
        (
            role == Role::WordOrder && !encoding.data_type.is_float(),
            "type",
            "a `word_order` setting is a float",
        ),
        (
            row.new_password_offset
                .is_some_and(|offset| offset < 1.0 || role != Role::PasswordEntry),
            "new_password_offset",
            "`new_password_offset` is a positive number, for a `password_entry` setting",
        ),
        (
            row.fractions == Some(true) && !role.can_be_fractional(),
            "fractions",
            "this kind of setting takes only whole numbers",
        ),
        (
            row.default.is_some() && (role == Role::Password || role.unlocks()),
            "default",
            "the first password is `password` under [quirks]",
        ),
        (
            row.protected == Some(true) && role.unlocks(),
            "protected",
            "the setting that unlocks the meter cannot be protected",
        ),
    ];
    for (_, key, message) in mistakes.into_iter().filter(|(made, ..)| *made) {
        problems.add(&place.key(key), message);
    }
}

/// A range of whole numbers on a float is taken to mean whole numbers, as in "1 to 247".
fn implies_fractions(row: &RegisterFile, encoding: &Encoding) -> bool {
    if !encoding.data_type.is_float() {
        return (encoding.scale / encoding.divisor).fract() != 0.0;
    }
    row.range.is_none_or(|(least, most)| {
        [least, most, row.default.unwrap_or(0.0)].iter().any(|number| number.fract() != 0.0)
    })
}

impl Setting {
    pub(super) fn compile(
        role: Role,
        row: &RegisterFile,
        encoding: &Encoding,
        place: &Place,
        problems: &mut Problems,
    ) -> Option<Self> {
        let before = problems.count();
        let codes = codes(role, row, place, problems);
        check_keys(role, row, encoding, place, problems);
        let allowed =
            row.allowed.clone().unwrap_or_else(|| codes.iter().map(|code| code.0).collect());
        let range = row.range.or(role.limits().filter(|_| row.map.is_none()));
        let first = allowed
            .first()
            .copied()
            .or(range.map(|(least, most)| 0f64.clamp(least, most.max(least))));
        let setting = Self {
            name: row.name.clone(),
            role,
            default: row.default.or(first).unwrap_or(0.0),
            range,
            fractions: row
                .fractions
                .unwrap_or(role.can_be_fractional() && implies_fractions(row, encoding)),
            allowed,
            labels: codes.iter().map(|code| code.2.clone()).collect(),
            codes: codes.into_iter().map(|(code, meaning, _)| (code, meaning)).collect(),
            magic: row.magic,
            new_password_offset: row.new_password_offset,
            protected: row.protected.unwrap_or(false),
            applies: row.applies.unwrap_or_default(),
        };
        if problems.count() == before && row.default.is_some() && !setting.accepts(setting.default)
        {
            problems.add(
                &place.key("default"),
                format!("the default must be {}", setting.expectation()),
            );
        }
        (problems.count() == before).then_some(setting)
    }

    pub fn accepts(&self, value: f64) -> bool {
        let within = |range: Option<(f64, f64)>, value: f64| {
            range.is_none_or(|(least, most)| (least..=most).contains(&value))
        };
        let listed = match self.role {
            Role::WordOrder => value == 1.0 || value == 2.0,
            Role::Baud if self.allowed.is_empty() => value >= 1.0,
            _ if self.allowed.is_empty() => self.fractions || value.fract() == 0.0,
            _ => self.allowed.contains(&value),
        };
        value.is_finite()
            && listed
            && within(self.range, value)
            && within(self.role.limits(), self.in_force(value))
    }

    /// What `accepts` wants, to follow "must be".
    pub fn expectation(&self) -> String {
        let number = if self.fractions { "a number" } else { "a whole number" };
        match self.range {
            _ if self.role == Role::WordOrder => "1 (normal) or 2 (reversed)".into(),
            _ if !self.allowed.is_empty() => format!("one of {}", list(&self.allowed)),
            Some((least, most)) => format!("{number} from {least} to {most}"),
            None => number.into(),
        }
    }

    pub fn meaning(&self, value: f64) -> Option<&Meaning> {
        self.codes.iter().find(|(code, _)| *code == value).map(|(_, meaning)| meaning)
    }

    /// The number that a value stands for: itself, unless the setting has a `map`.
    pub fn in_force(&self, value: f64) -> f64 {
        if let Some(&Meaning::Number(number)) = self.meaning(value) { number } else { value }
    }

    /// The value that puts this number in force, if the setting takes one.
    pub fn value_for(&self, number: f64) -> Option<f64> {
        let own = (self.accepts(number) && self.in_force(number) == number).then_some(number);
        self.code_for(&Meaning::Number(number)).or(own)
    }

    /// The rates that a baud setting lists, as codes or as themselves.
    pub(super) fn bauds(&self) -> Vec<u32> {
        let baud =
            |&value: &f64| self.meaning(value).and_then(Meaning::baud).unwrap_or(value as u32);
        self.allowed.iter().map(baud).collect()
    }

    pub(super) fn framings(&self) -> Vec<Framing> {
        self.codes.iter().filter_map(|(_, meaning)| meaning.framing()).collect()
    }

    pub fn label(&self, value: f64) -> Option<&str> {
        self.codes
            .iter()
            .position(|(code, _)| *code == value)
            .map(|index| self.labels[index].as_str())
    }

    pub fn code_for(&self, meaning: &Meaning) -> Option<f64> {
        self.codes.iter().find(|(_, known)| known == meaning).map(|(code, _)| *code)
    }
}
