//! Which register a printed name stands for, and in which unit.

use std::str::FromStr;

use super::evidence::{Evidence, MeterState, Source};
use super::output::Printed;
use crate::error::{Error, Result};
use crate::input::suggest;
use crate::profile::{Profile, Quantity, Register};
use crate::scenario::Plan;

/// `THEIRS=NAME`, `THEIRS=NAME:UNIT`, `THEIRS=NAME*FACTOR`, or `THEIRS=` to ignore a value.
#[derive(Debug, Clone)]
pub struct Mapping {
    theirs: String,
    ours: String,
    unit: Option<String>,
    /// The printed number times this is in the register's unit.
    factor: f64,
}

impl FromStr for Mapping {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (theirs, ours) =
            (text.rsplit_once('=').filter(|(theirs, _)| !theirs.trim().is_empty()))
                .ok_or("write PRINTED=NAME, PRINTED=NAME:UNIT or PRINTED=NAME*FACTOR")?;
        let (ours, factor) = ours.split_once('*').unwrap_or((ours, "1"));
        let factor = (factor.trim().parse().ok().filter(|factor: &f64| factor.is_normal()))
            .ok_or_else(|| format!("the factor `{factor}` is not a number such as 0.001"))?;
        let (ours, unit) = match ours.split_once(':') {
            Some((ours, unit)) => (ours, Some(unit.trim().to_owned())),
            None => (ours, None),
        };
        Ok(Self { theirs: theirs.trim().to_owned(), ours: ours.trim().to_owned(), unit, factor })
    }
}

impl Mapping {
    /// Fails unless some meter has the register, in a unit that converts.
    pub fn check(&self, plan: &Plan) -> Result<()> {
        let refuse = |why: String| Err(Error::invalid(format!("--map {}: {why}", self.theirs)));
        let meters = || plan.buses.iter().flat_map(|bus| &bus.meters);
        let mut registers = meters().flat_map(|meter| {
            let name = within(&self.ours, &meter.name).unwrap_or(&self.ours);
            named(&meter.profile, name).map(|index| &meter.profile.registers[index])
        });
        match (registers.next(), &self.unit) {
            _ if self.ours.is_empty() => Ok(()),
            (None, _) => {
                let registers = meters().flat_map(|meter| &meter.profile.registers);
                let help = suggest(&self.ours, registers.map(|register| register.name.as_str()));
                refuse(format!("no meter has a register or quantity `{}`; {help}", self.ours))
            }
            (Some(register), Some(unit)) if convert(register, &register.unit, unit).is_none() => {
                refuse(format!(
                    "`{}` is in `{}`, which does not convert to `{unit}`; give a factor, as in {}={}*0.1",
                    register.name, register.unit, self.theirs, self.ours
                ))
            }
            _ => Ok(()),
        }
    }
}

/// A register that a printed value may have come from.
#[derive(Debug, Clone)]
pub struct Target<'a> {
    pub source: Source<'a>,
    /// A value of the register times this is what the client should print.
    pub factor: f64,
    /// What follows the printed number in a message.
    pub unit: String,
}

/// Those that the client read come first. It is empty for a name that means nothing here.
pub fn resolve<'a>(printed: &Printed, map: &[Mapping], evidence: &'a Evidence) -> Vec<Target<'a>> {
    let endings = || endings(&printed.name, printed.is_nested);
    let mapping = endings()
        .find_map(|name| map.iter().rfind(|mapping| mapping.theirs.eq_ignore_ascii_case(name)));
    let name = mapping.map_or(&printed.name, |mapping| &mapping.ours);
    let is_named = |meter: &&MeterState| {
        [name, &printed.name]
            .iter()
            .any(|name| format!(".{name}").contains(&format!(".{}.", meter.name)))
    };
    let is_qualified = evidence.meters.iter().any(|meter| is_named(&meter));
    let none_is_read = !evidence.meters.iter().any(|meter| meter.is_addressed);
    let meters = (evidence.meters.iter()).filter(|meter| match is_qualified {
        true => is_named(meter),
        false => meter.is_addressed || none_is_read,
    });
    let (read, unread): (Vec<Source<'a>>, Vec<_>) = meters
        .flat_map(|meter| {
            let is_dotted = is_qualified || (printed.is_nested && mapping.is_none());
            let mut found = self::endings(name, is_dotted).map(|name| candidates(meter, name));
            found.find(|sources| !sources.is_empty()).unwrap_or_default()
        })
        .partition(|source| source.is_read());

    let unit = mapping.and_then(|mapping| mapping.unit.as_ref()).or(printed.unit.as_ref());
    let given = mapping.map_or(1.0, |mapping| mapping.factor);
    let target = |source: Source<'a>| {
        let own = &source.held().unit;
        Some(match unit.filter(|_| given == 1.0) {
            Some(unit) => Target {
                factor: convert(source.register(), own, unit)?,
                unit: unit.clone(),
                source,
            },
            None if given == 1.0 => Target { factor: 1.0, unit: own.clone(), source },
            None => Target { factor: 1.0 / given, unit: format!("× {given} {own}"), source },
        })
    };
    read.into_iter().chain(unread).filter_map(target).collect()
}

/// The whole name, and if it `is_dotted`, what follows each dot.
fn endings(name: &str, is_dotted: bool) -> impl Iterator<Item = &str> {
    let dots = name.match_indices('.').filter(move |_| is_dotted);
    [name].into_iter().chain(dots.map(|(at, _)| &name[at + 1..]))
}

/// What follows `METER.` in a name.
fn within<'a>(name: &'a str, meter: &str) -> Option<&'a str> {
    name.strip_prefix(meter)?.strip_prefix('.')
}

/// The numeric registers with this name, or that measure the quantity of this name.
fn named<'a>(profile: &'a Profile, name: &'a str) -> impl Iterator<Item = usize> + 'a {
    let quantity = Quantity::parse(&name.to_ascii_lowercase());
    (0..profile.registers.len()).filter(move |&index| {
        let register = &profile.registers[index];
        register.encoding.data_type.is_number()
            && register.is_readable()
            && (register.name.eq_ignore_ascii_case(name)
                || (quantity.is_some() && register.quantity() == quantity))
    })
}

fn candidates<'a>(meter: &'a MeterState, name: &str) -> Vec<Source<'a>> {
    let all: Vec<Source<'a>> =
        named(&meter.profile, name).map(|index| Source { meter, index }).collect();
    let has_name = |source: &Source<'_>| source.register().name.eq_ignore_ascii_case(name);
    let is_known = all.iter().any(|source| source.is_read() || has_name(source));
    // A client may print a `baud` or an `address` of its own, which it never read from the meter.
    let counts = |source: &Source<'_>| {
        source.is_read() || (source.register().is_reading() && (has_name(source) || !is_known))
    };
    all.into_iter().filter(counts).collect()
}

/// What to multiply a value in the unit `from` by, to have it in the unit `to`.
fn convert(register: &Register, from: &str, to: &str) -> Option<f64> {
    if from == to {
        return Some(1.0);
    }
    let quantity = register.quantity()?;
    Some(quantity.factor_to(to)? / quantity.factor_to(from)?)
}
