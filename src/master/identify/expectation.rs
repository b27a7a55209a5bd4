//! What one meter may answer to one request, whatever its load, settings and firmware version.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use crate::master::exchange::{Answer, Query};
use crate::master::layout::Block;
use crate::master::read::tidied;
use crate::meter::{Cause, Meter};
use crate::profile::{Binding, Profile, Quantity, Register, RegisterValue, Role};
use crate::time::Moment;

/// What a supply usually has, and what it can have behind a transformer or a converter.
const VOLTS: [RangeInclusive<f64>; 2] = [45.0..=800.0, 1.0..=1e6];
const HERTZ: [RangeInclusive<f64>; 2] = [45.0..=65.0, 10.0..=500.0];

/// Something in an answer that speaks for a meter.
#[derive(Debug, PartialEq, Eq)]
pub struct Sign {
    pub text: String,
    pub names_the_model: bool,
}

pub enum Verdict {
    Fits(Vec<Sign>),
    /// With how, unless the answer is simply of the wrong kind.
    Differs(Option<String>),
}

enum Check {
    /// A row that lies at these positions of the reply.
    Row(Box<Register>, Range<usize>),
    /// A gap or a placeholder at this position.
    Word(usize),
    /// Words of the maker's and model's names, in lower case, that the reply's text holds.
    Names(Vec<String>),
}

pub struct Expectation {
    profile: Arc<Profile>,
    /// What the simulated meter sends. Any exception, and silence, is `None`: real units vary there.
    pub typical: Option<Vec<u16>>,
    checks: Vec<Check>,
}

impl Expectation {
    pub fn new(meter: &mut Meter, query: Query) -> Self {
        let mut reply = Vec::new();
        let cause = meter.handle(&query.pdu(), Moment::default(), &mut reply);
        let answer = query.fits(&reply).then(|| query.answer(&reply));
        let typical = answer.as_ref().and_then(Answer::data).map(<[u16]>::to_vec);
        let mut expectation =
            Self { profile: meter.profile().clone(), typical, checks: Vec::new() };
        let Some(words) = &expectation.typical else { return expectation };
        let mut checks = match query {
            Query::Read(_) if cause == Some(Cause::Placeholder) => vec![Check::Word(0)],
            Query::Read(read) => checks_of(&expectation.profile, read),
            _ => vec![names_in(&expectation.profile, words)],
        };
        // The meter itself must pass, as it may not with a setting that only takes writes.
        checks.retain(|check| expectation.apply(check, words, 0).is_ok());
        expectation.checks = checks;
        expectation
    }

    /// `unit` is the address at which the device was asked.
    pub fn judge(&self, reply: Option<&[u16]>, unit: u8) -> Verdict {
        if reply.is_some() != self.typical.is_some() {
            return Verdict::Differs(None);
        }
        let words = reply.unwrap_or_default();
        let signs = self.checks.iter().map(|check| self.apply(check, words, unit).transpose());
        signs.flatten().collect::<Result<_, _>>().map_or_else(Verdict::Differs, Verdict::Fits)
    }

    fn apply(
        &self,
        check: &Check,
        words: &[u16],
        unit: u8,
    ) -> Result<Option<Sign>, Option<String>> {
        let typical = self.typical.as_deref().unwrap_or_default();
        match check {
            Check::Word(at) if words.get(*at) == typical.get(*at) => Ok(None),
            Check::Word(_) => Err(None),
            Check::Names(names) => {
                let text = text_of(words);
                let sign = format!("it calls itself {text:?}");
                match names.iter().all(|name| text.to_lowercase().contains(name)) {
                    true => {
                        Ok((!names.is_empty())
                            .then_some(Sign { text: sign, names_the_model: true }))
                    }
                    false => Err(Some(sign)),
                }
            }
            Check::Row(register, at) => {
                let words = words.get(at.clone()).ok_or(None)?;
                let usual = register.decode(&typical[at.clone()], false);
                let judge =
                    |reversed| {
                        let value = register.decode(words, reversed);
                        let shown = tidied(register, &value);
                        let text = format!("{} reads {shown} {}", register.name, register.unit);
                        let text = text.trim_end().to_owned();
                        match is_sign(&self.profile, register, &value, &usual, unit) {
                            Some(is_sign) => Ok(is_sign
                                .then_some(Sign { text, names_the_model: register.identifies })),
                            None => Err(Some(text)),
                        }
                    };
                // The meter may have been told to swap the words of its floats.
                match judge(false) {
                    Ok(Some(sign)) => Ok(Some(sign)),
                    plain if self.profile.setting(Role::WordOrder).is_some() => {
                        judge(true).or(plain)
                    }
                    plain => plain,
                }
            }
        }
    }
}

/// Whether the value speaks for the meter, or `None` if the meter would not send it.
fn is_sign(
    profile: &Profile,
    register: &Register,
    value: &RegisterValue,
    usual: &RegisterValue,
    unit: u8,
) -> Option<bool> {
    let number = value.number();
    match (&register.binding, value, usual) {
        // Makers add letters for the version to a model's name.
        (_, RegisterValue::Text(text), RegisterValue::Text(name)) if register.identifies => {
            text.starts_with(name.trim_end()).then_some(true)
        }
        _ if register.identifies => (value == usual).then_some(number != Some(0.0)),
        (&Binding::Setting(index), ..) => {
            let setting = &profile.settings[index];
            let is_own_unit = setting.role == Role::Unit && number == Some(unit.into());
            (!setting.role.is_kept() || number.is_none_or(|number| setting.accepts(number)))
                .then_some(is_own_unit)
        }
        (&Binding::Quantity { quantity, factor }, RegisterValue::Number(number), _) => {
            let [usual, possible] = match quantity {
                Quantity::Voltage(_) | Quantity::LineVoltage(_) => VOLTS,
                Quantity::Frequency => HERTZ,
                _ => return Some(false),
            };
            // A phase may be dead, or not part of the wiring system.
            let size = number / factor;
            (size == 0.0 || size.is_nan() || possible.contains(&size))
                .then_some(usual.contains(&size))
        }
        _ => Some(false),
    }
}

fn checks_of(profile: &Profile, read: Block) -> Vec<Check> {
    let rows = profile.overlapping(read.table, read.start, read.count);
    // A row that others scale cannot be judged from this reply alone.
    let whole = rows.iter().filter(|row| {
        row.is_readable() && row.is_within(read.start, read.count) && row.scaling.is_none()
    });
    let is_gap = |address: u16| {
        rows.iter().all(|row| address < row.address || row.end() <= u32::from(address))
    };
    let gaps = read.addresses().enumerate().filter(|(_, address)| is_gap(*address));
    whole
        .map(|row| Check::Row(Box::new(row.clone()), row.overlap(read.start, read.count).1))
        .chain(gaps.map(|(at, _)| Check::Word(at)))
        .collect()
}

/// The rest of such a text is a size, a version or a serial number, which varies.
fn names_in(profile: &Profile, bytes: &[u16]) -> Check {
    let text = text_of(bytes).to_lowercase();
    let names = format!("{} {}", profile.about.maker, profile.about.model).to_lowercase();
    let words = names.split(|c: char| !c.is_alphanumeric());
    Check::Names(
        words.filter(|word| word.len() > 2 && text.contains(word)).map(Into::into).collect(),
    )
}

/// The printable stretches of a reply's bytes.
fn text_of(bytes: &[u16]) -> String {
    let bytes: Vec<u8> = bytes.iter().map(|&byte| byte as u8).collect();
    let stretches = bytes.split(|byte| !(b' '..=b'~').contains(byte)).filter(|part| part.len() > 1);
    stretches.map(String::from_utf8_lossy).collect::<Vec<_>>().join(" ")
}
