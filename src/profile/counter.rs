//! What a meter counts, and the names of its counters.

use super::quantity::{Quantity, Scope};

pub const TARIFFS: u8 = 4;

/// The order is that of the meter's counters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Counter {
    ActiveImport,
    ActiveExport,
    ReactiveImport,
    ReactiveExport,
    Apparent,
    Charge,
}

impl Counter {
    pub const ALL: [(&str, Self); 6] = [
        ("energy_import", Self::ActiveImport),
        ("energy_export", Self::ActiveExport),
        ("reactive_energy_import", Self::ReactiveImport),
        ("reactive_energy_export", Self::ReactiveExport),
        ("apparent_energy", Self::Apparent),
        ("amp_hours", Self::Charge),
    ];

    pub fn unit(self) -> &'static str {
        match self {
            Self::ActiveImport | Self::ActiveExport => "kWh",
            Self::ReactiveImport | Self::ReactiveExport => "kvarh",
            Self::Apparent => "kVAh",
            Self::Charge => "Ah",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Energy {
    Plain(Counter),
    /// Import and export combined as the measurement mode says; their sum by default.
    Total(Counter, Counter),
    Net(Counter, Counter),
}

/// The share of a counter that a register shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Whole,
    /// What was counted under this tariff, from 1.
    Tariff(u8),
    /// What was counted while active power was not negative.
    Importing,
    Exporting,
    /// Importing less exporting.
    Net,
}

impl Part {
    /// The counters that are split by the direction of active power.
    pub const DIRECTED: [(&str, Counter, Self); 7] = [
        ("reactive_energy_q1", Counter::ReactiveImport, Self::Importing),
        ("reactive_energy_q2", Counter::ReactiveImport, Self::Exporting),
        ("reactive_energy_q3", Counter::ReactiveExport, Self::Exporting),
        ("reactive_energy_q4", Counter::ReactiveExport, Self::Importing),
        ("apparent_energy_import", Counter::Apparent, Self::Importing),
        ("apparent_energy_export", Counter::Apparent, Self::Exporting),
        ("apparent_energy_net", Counter::Apparent, Self::Net),
    ];
}

/// The order is that of the meter's hour counters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hours {
    Run,
    Import,
    Export,
}

/// A value for a counter.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Preset {
    pub counter: Counter,
    pub scope: Scope,
    pub tariff: Option<u8>,
    /// It is for the counter's resettable twin, and leaves the counter itself as it is.
    pub resettable: bool,
    /// In the counter's unit.
    pub value: f64,
}

impl Preset {
    /// `None` for a quantity that is worked out from others, or is no counter.
    pub fn of(quantity: Quantity, value: f64) -> Option<Self> {
        let Quantity::Energy { energy: Energy::Plain(counter), scope, resettable, part } = quantity
        else {
            return None;
        };
        let tariff = match part {
            Part::Whole => None,
            Part::Tariff(tariff) => Some(tariff),
            Part::Importing | Part::Exporting | Part::Net => return None,
        };
        Some(Self { counter, scope, tariff, resettable, value })
    }

    /// Whether setting one would change the other.
    pub fn overlaps(&self, other: &Self) -> bool {
        let meet = |a: Option<u8>, b: Option<u8>| a.zip(b).is_none_or(|(a, b)| a == b);
        self.counter == other.counter
            && meet(self.scope, other.scope)
            && meet(self.tariff, other.tariff)
    }
}

impl From<(Counter, Scope, f64)> for Preset {
    fn from((counter, scope, value): (Counter, Scope, f64)) -> Self {
        Self { counter, scope, tariff: None, resettable: false, value }
    }
}
