//! A meter as tests, scripts and the dashboard see it. Looking changes nothing.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};

use super::readings::Readings;
use super::{Meter, Pin};
use crate::modbus::Table;
use crate::profile::{
    Binding, Counter, Energy, Part, Quantity, Register, RegisterValue, Ruling, Variant,
};
use crate::time::Moment;

/// A meter at a glance. The figures are true values, whatever its registers say.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct MeterInfo {
    /// Unique in the simulator.
    pub name: String,
    /// The name of its bus.
    pub bus: String,
    /// The profile's id.
    pub profile: String,
    /// The maker and model.
    pub model: String,
    /// The profile's variant in force, if any.
    pub variant: Option<String>,
    /// Whether its registers have the errors and limits of a real instrument.
    pub imperfect: bool,
    /// The address it answers to now.
    pub unit: u8,
    /// Its line settings now, such as `9600 8N1`.
    pub line: String,
    /// 1 or 3.
    pub phases: u8,
    /// False while it is switched off, in an outage, or imperfect and outside its supply range.
    pub powered: bool,
    /// The meters whose loads its own load sums.
    pub sums: Vec<String>,
    /// Watts in total; negative for export.
    pub power: f64,
    /// Volts to neutral on each phase.
    pub voltage: Vec<f64>,
    /// Amps on each phase.
    pub current: Vec<f64>,
    /// The import counter, in kWh.
    pub energy_import: f64,
    /// The export counter, in kWh.
    pub energy_export: f64,
}

/// Everything about one meter.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct MeterDetail {
    /// The same as in the list of meters.
    #[serde(flatten)]
    pub info: MeterInfo,
    /// Whether protected settings are locked; null if it has no password.
    pub locked: Option<bool>,
    /// Whether write enable is set; null if it needs none.
    pub writes_enabled: Option<bool>,
    /// The load in force, as it was given.
    pub load: Value,
    /// The profile's options in force.
    pub options: BTreeMap<String, Value>,
    /// The variants that its profile offers.
    pub variants: Vec<Variant>,
    /// Its settings, in the profile's order.
    pub settings: Vec<SettingInfo>,
    /// Its rulings, each with a basis.
    pub quirks: Vec<Ruling>,
    /// Its whole map, by table and address.
    pub registers: Vec<RegisterInfo>,
    /// The circuit by quantity name, in V, A, W, var, VA, Hz, degrees and percent, free of
    /// ratios, filters, limits, pins and faults; and the meter's own counters (kWh) and demand.
    pub truth: BTreeMap<String, f64>,
}

impl MeterDetail {
    /// The register with this name.
    pub fn register(&self, name: &str) -> Option<&RegisterInfo> {
        self.registers.iter().find(|register| register.name == name)
    }
}

/// One setting of a meter.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct SettingInfo {
    /// The name of its register.
    pub name: String,
    /// What it reads.
    pub value: f64,
    /// What the value stands for, if it is a code.
    pub meaning: Option<String>,
    /// A write needs the meter unlocked.
    pub protected: bool,
    /// The value takes effect at the next restart.
    pub awaits_restart: bool,
}

/// One register of a meter, decoded.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct RegisterInfo {
    /// Unique in the profile.
    pub name: String,
    /// Its address space.
    pub table: Table,
    /// As sent on the wire, counted from 0.
    pub address: u16,
    /// As a manual prints it, such as `30001`.
    pub number: String,
    /// Such as `f32` or `u16`.
    #[serde(rename = "type")]
    pub data_type: String,
    /// `r`, `rw` or `w`.
    pub access: String,
    /// The unit of `value`.
    pub unit: String,
    /// From the profile.
    pub description: String,
    /// The quantity that it measures, if any.
    pub quantity: Option<String>,
    /// As they go on the wire.
    pub words: Vec<u16>,
    /// What the words mean.
    pub value: RegisterValue,
    /// The value before rounding, saturation, pins and the errors of an imperfect meter; null for text.
    pub true_value: Option<f64>,
    /// What it is fixed at, if anything.
    pub pin: Option<Pin>,
}

impl Meter {
    pub fn info(&mut self, bus: &str, now: Moment) -> MeterInfo {
        self.refresh(now);
        let truth = self.true_readings();
        let profile = self.profile();
        let per_phase = |quantity: fn(Option<u8>) -> Quantity| {
            (0..profile.phases).map(|phase| truth.get(quantity(Some(phase)))).collect()
        };
        let count = |counter| {
            truth.get(Quantity::Energy {
                energy: Energy::Plain(counter),
                scope: None,
                resettable: false,
                part: Part::Whole,
            })
        };
        MeterInfo {
            name: self.name().to_string(),
            bus: bus.to_owned(),
            profile: profile.id.clone(),
            model: profile.name.clone(),
            variant: profile.variant.clone(),
            imperfect: self.installation.imperfect.is_some(),
            unit: self.config.unit,
            line: self.config.line.to_string(),
            phases: profile.phases,
            powered: self.is_on(now.time),
            sums: self.feed.load(now.time).members.clone(),
            power: truth.get(Quantity::Power(None)) + 0.0,
            voltage: per_phase(Quantity::Voltage),
            current: per_phase(Quantity::Current),
            energy_import: count(Counter::ActiveImport),
            energy_export: count(Counter::ActiveExport),
        }
    }

    /// The quick part of `detail`, with the first registers only if there are over `most`.
    pub fn registers(
        &mut self,
        bus: &str,
        now: Moment,
        most: usize,
    ) -> (MeterInfo, Vec<RegisterInfo>) {
        let info = self.info(bus, now);
        let (registers, readings) =
            (self.profile().registers.iter().take(most), self.exact_readings());
        (info, registers.map(|register| self.register_info(register, &readings)).collect())
    }

    pub fn detail(&mut self, bus: &str, now: Moment) -> MeterDetail {
        let (info, registers) = self.registers(bus, now, usize::MAX);
        let (profile, truth) = (self.profile(), self.true_readings());
        let has_password = profile.settings.iter().any(|setting| setting.role.unlocks());
        let settings = profile.settings.iter().enumerate().map(|(index, setting)| SettingInfo {
            name: setting.name.clone(),
            value: self.setting_value(index),
            meaning: setting
                .label(self.setting_value(index))
                .filter(|_| setting.role.is_kept())
                .map(str::to_owned),
            protected: setting.protected,
            awaits_restart: self.settings.stored(index) != self.settings.active(index),
        });
        let shown = profile.registers.iter().flat_map(Register::with_fields);
        let optional =
            shown.filter_map(Register::quantity).filter(|quantity| quantity.is_optional());
        MeterDetail {
            info,
            locked: has_password.then_some(!self.access.is_unlocked()),
            writes_enabled: self.writes_enabled(),
            load: json!(self.feed.load(now.time).spec),
            options: profile
                .options
                .iter()
                .map(|(name, option)| (name.clone(), option.default.clone()))
                .collect(),
            variants: profile.variants.clone(),
            settings: settings.collect(),
            quirks: profile.rulings.clone(),
            registers,
            truth: Quantity::all()
                .map(|(name, quantity)| (name.to_owned(), quantity))
                .chain(optional.map(|quantity| (quantity.name(), quantity)))
                .map(|(name, quantity)| (name, truth.get(quantity) + 0.0))
                .collect(),
        }
    }

    fn register_info(&self, register: &Register, readings: &Readings<'_>) -> RegisterInfo {
        let words = &self.image.words[register.image_range()];
        let value = register.decode_scaled(
            words,
            self.config.reversed,
            register.factor_among(self.factors()),
        );
        RegisterInfo {
            name: register.name.clone(),
            table: register.table,
            address: register.address,
            number: register.table.manual_number(register.address),
            data_type: register.encoding.data_type.name(),
            access: register.access.name().to_owned(),
            unit: register.unit_with_prefix(self.config.kilo),
            description: register.description.clone(),
            quantity: register.quantity().map(Quantity::name),
            words: words.to_vec(),
            true_value: (value.number().is_some()
                && register.is_available()
                && !matches!(register.binding, Binding::Words(_)))
            .then(|| self.value_of(register, readings) + 0.0),
            value,
            pin: self.image.pin_of(register).cloned(),
        }
    }
}
