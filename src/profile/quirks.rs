//! The general mechanisms that a profile turns on, each with the basis for it.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::counter::{Counter, Energy};
use super::formulas::{
    AngleRange, ApparentEnergy, EnergySummation, FilterStage, PowerDemand, ReactiveSign, Summation,
};
use super::marker::MarkerRule;
use super::mechanisms::{Fill, InvalidWrite, MakerFunction, ReadLimit, TariffSwitch};
use super::quantity::Quantity;
use super::ruling::{Basis, OrNone, Ruling, Stated};
use crate::line::{Framing, Line};
use crate::modbus::{MAX_READ_REGISTERS, MAX_UNIT, Table, UnitRule};
use crate::time::Span;

/// A filter remembers this many times its settling time; what is left is below one part in 10⁸.
pub const FILTER_REACH: i64 = 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PowerFactorSign {
    ActivePower,
    CapacitivePositive,
    InductivePositive,
    Unsigned,
    /// Positive in quadrants 1 and 3.
    LeadLag,
}

impl PowerFactorSign {
    /// `vars` are positive for an inductive load.
    #[inline]
    pub fn is_negative(self, watts: f64, vars: f64) -> bool {
        match self {
            Self::ActivePower => watts < 0.0,
            Self::CapacitivePositive => vars > 0.0,
            Self::InductivePositive => vars < 0.0,
            Self::Unsigned => false,
            Self::LeadLag => watts * vars < 0.0,
        }
    }
}

/// Declares each quirk once: its key in a file, its type, and its value when no file states it.
/// The file format, the schema and every listing of a meter's quirks follow from this. A quirk
/// that decides which reads are answered also needs its rule in `read_rules.rs`.
macro_rules! quirks {
    ($($(#[$doc:meta])* $name:ident: $type:ty = $default:expr,)*) => {
        /// Each quirk is a plain value, or `{ value = …, basis = "manual", note = "…" }`.
        #[derive(Debug, Default, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        #[schemars(rename = "Quirks")]
        pub struct QuirksFile {
            $($(#[$doc])* $name: Option<Stated<$type>>,)*
        }

        #[derive(Debug, Clone)]
        pub struct Quirks {
            $($(#[$doc])* pub $name: $type,)*
        }

        impl Default for Quirks {
            fn default() -> Self {
                Self { $($name: $default,)* }
            }
        }

        impl Quirks {
            /// These quirks, but with the one named `key` at its default.
            pub fn without(&self, key: &str) -> Self {
                let mut quirks = self.clone();
                $(if key == stringify!($name) {
                    quirks.$name = $default;
                })*
                quirks
            }
        }

        impl QuirksFile {
            /// Lays these quirks over `quirks`, and returns the ruling for each.
            pub fn apply(self, quirks: &mut Quirks) -> Vec<Ruling> {
                let mut rulings = Vec::new();
                $(if let Some(Stated { value, basis, note }) = self.$name {
                    add_ruling(&mut rulings, stringify!($name), json!(value), basis, note);
                    quirks.$name = value;
                })*
                rulings
            }
        }
    };
}

/// Out of line, or it would be compiled once for each quirk.
#[inline(never)]
fn add_ruling(rulings: &mut Vec<Ruling>, name: &str, value: Value, basis: Basis, note: String) {
    rulings.push(Ruling { name: name.into(), value, basis, note });
}

pub(super) const fn millis(millis: u64) -> Span {
    Span(Duration::from_millis(millis))
}

quirks! {
    /// The functions served; any other gets exception 01. If left out: 1 to 6, 15 and 16, with 8
    /// if `echo_bytes` is stated, 17 if a slave id is and 43 if `device_id` is.
    functions: Vec<u8> = vec![1, 2, 3, 4, 5, 6, 15, 16],
    /// The most registers in one read.
    max_registers: u16 = MAX_READ_REGISTERS,
    /// The exception for a read of more than `max_registers`; "none" for no reply at all.
    max_registers_exception: OrNone<u8> = OrNone(Some(2)),
    /// Ranges in which another limit takes the place of `max_registers`.
    read_limits: Vec<ReadLimit> = Vec::new(),
    /// Reads need an even start and count, except those of a single one-register value.
    pairs: bool = false,
    /// The word that answers a read of one register, at any address but a one-register value's.
    single_register: OrNone<u16> = OrNone(None),
    /// A read may start or end inside a value.
    partial_reads: bool = true,
    /// Unlisted registers read as zero when the range also holds a listed one.
    gaps_read_zero: bool = false,
    /// The tables in which a range with no listed register at all reads as zero.
    unlisted_read_zero: Vec<Table> = Vec::new(),
    /// Ranges in which unlisted registers read as a fill word.
    fill: Vec<Fill> = Vec::new(),
    /// What a reading of each type holds when it is not available.
    unavailable: Vec<MarkerRule> = Vec::new(),
    /// What a reading of each type holds when it is too large. Without one, it saturates.
    overflow: Vec<MarkerRule> = Vec::new(),
    /// What becomes of a write of a value that a setting does not take.
    invalid_write: InvalidWrite = InvalidWrite::Exception,
    /// A write carries exactly one whole parameter.
    one_parameter_per_write: bool = false,
    /// Writes to unit 0 are applied, with no reply. The Modbus specification asks for this, but
    /// many meters ignore broadcasts, and so does a profile that does not state it.
    broadcast: bool = false,
    /// The only number of data bytes that function 08 echoes.
    echo_bytes: OrNone<u8> = OrNone(None),
    /// What function 17 returns after its byte count, before `slave_id_text`.
    slave_id: Vec<u8> = Vec::new(),
    /// The text that ends the reply to function 17.
    slave_id_text: String = String::new(),
    /// The objects of function 43, from 0: vendor, product code, revision, and then optional ones.
    device_id: Vec<String> = Vec::new(),
    /// The conformity level of function 43; 0x81, or 0x82 with optional objects, if left out.
    device_id_conformity: OrNone<u8> = OrNone(None),
    /// Function codes of the maker's own, which are served whatever `functions` says.
    maker_functions: Vec<MakerFunction> = Vec::new(),
    /// A unit above 247 that every meter of this kind answers, beside its own.
    catch_all_unit: OrNone<u8> = OrNone(None),
    /// The meter is its own Modbus TCP server, and takes these units, unless its bus says otherwise.
    tcp_server: OrNone<UnitRule> = OrNone(None),
    /// The line of a new meter, such as "2400 8N1". A bus takes from it what it does not state.
    factory_line: OrNone<String> = OrNone(None),
    /// When each tariff begins, by the meter's clock.
    tariff_schedule: Vec<TariffSwitch> = Vec::new(),
    /// The exception when a setting cannot be stored.
    failure_exception: u8 = 4,
    /// The password that a new meter has.
    password: u32 = 0,
    /// How long an unlock lasts.
    password_timeout: OrNone<Span> = OrNone(None),
    /// The exception for a protected write while locked, or any write before write enable.
    locked_exception: u8 = 1,
    /// The exception for a wrong password.
    wrong_password_exception: u8 = 3,
    /// The baud rates offered; those of the baud setting, or any, if empty.
    bauds: Vec<u32> = Vec::new(),
    /// The framings offered, such as "8N1"; those of the framing setting, or any, if empty.
    framings: Vec<String> = Vec::new(),
    /// The lowest and highest address.
    units: (u8, u8) = (1, MAX_UNIT),
    /// The typical shortest and longest time from the end of a request to the start of its reply.
    /// On a serial line no reply starts within 3.5 characters, whatever this says.
    latency: (Span, Span) = (millis(10), millis(20)),
    /// The latency under `--timing worst`; the longest `latency` if less than that.
    worst_latency: Span = millis(0),
    /// The rest needed after this meter's own reply.
    rest: Span = millis(0),
    /// The rest needed after another meter's reply.
    rest_after_others: Span = millis(0),
    /// A request during a rest is not heard. Otherwise it is answered, and reported.
    deaf_while_resting: bool = false,
    /// The silence inside a request, in characters, that makes the meter drop it.
    request_gap: f64 = 1.5,
    /// How often readings change.
    refresh: Span = millis(1000),
    /// How long a low-pass filter on the readings takes to come within 1% of a step.
    filter: OrNone<Span> = OrNone(None),
    /// What the filter acts on.
    filter_stage: FilterStage = FilterStage::Inputs,
    /// The meter keeps the last float it sampled, and serves that float's words from there.
    float_buffer: bool = false,
    /// How long the float buffer stays valid.
    float_timeout: OrNone<Span> = OrNone(None),
    /// What the sign of a power factor means.
    power_factor_sign: PowerFactorSign = PowerFactorSign::ActivePower,
    /// Powers are magnitudes, and energy counts up whichever way it flows.
    magnitudes: bool = false,
    /// The demand period of a meter that has no setting for it, in minutes.
    demand_minutes: u16 = 60,
    /// The line-to-neutral voltage that low limits and nominal power refer to.
    nominal_volts: f64 = 230.0,
    /// Which kind of load has positive reactive power and phase angle.
    reactive_sign: ReactiveSign = ReactiveSign::InductivePositive,
    /// Reactive power is √(S² − P²), so that harmonics count towards it.
    distortion_as_var: bool = false,
    /// How the phases add up to the total apparent power.
    total_apparent_power: Summation = Summation::Arithmetic,
    /// The apparent power that the total power factor divides by.
    total_power_factor: Summation = Summation::Arithmetic,
    /// In 3P3W, L1 and L3 show the two wattmeters and L2 shows no power.
    two_wattmeters: bool = false,
    /// The range of phase angles.
    phase_angle: AngleRange = AngleRange::Signed,
    /// Whether import and export are told apart on each phase, or in their total.
    energy_summation: EnergySummation = EnergySummation::ByPhase,
    /// How apparent energy is worked out.
    apparent_energy: ApparentEnergy = ApparentEnergy::Integrated,
    /// How import and export make the total power demand.
    power_demand: PowerDemand = PowerDemand::Net,
    /// Demand changes only when a period ends, on a meter that has no setting for that.
    fixed_demand: bool = false,
    /// The resolution of voltages, in V; 0 for no limit.
    voltage_step: f64 = 0.0,
    /// The resolution of currents, in A; 0 for no limit.
    current_step: f64 = 0.0,
    /// The resolution of active and reactive power, in W and var; 0 for no limit.
    power_step: f64 = 0.0,
    /// The resolution of active and reactive energy, in kWh and kvarh; 0 for no limit.
    energy_step: f64 = 0.0,
    /// Under `--imperfect`, the greatest error of any reading, in percent.
    accuracy_class: f64 = 1.0,
    /// The current that `starting_current` and `over_range` refer to, unless a scenario sets the CT.
    rated_amps: OrNone<f64> = OrNone(None),
    /// Under `--imperfect`, a current below this percentage of the rating reads and counts nothing.
    starting_current: f64 = 0.2,
    /// Under `--imperfect`, a current above this percentage of the rating reads as that.
    over_range: f64 = 120.0,
    /// Under `--imperfect`, the meter is off unless its highest phase voltage is in this range.
    /// "none" for a meter with a supply of its own.
    supply_volts: OrNone<(f64, f64)> = OrNone(Some((50.0, 1e6))),
    /// Under `--imperfect`, how long the meter is silent after power returns.
    boot_silence: Span = millis(3000),
    /// Under `--imperfect`, how long its readings are zero after that.
    boot_zeros: Span = millis(2000),
}

impl Quirks {
    pub fn longest_latency(&self) -> Duration {
        self.worst_latency.max(self.latency.1).0
    }

    /// The resolution of a quantity in its own unit, or 0.
    #[inline]
    pub fn step_of(&self, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::Voltage(_) | Quantity::LineVoltage(_) => self.voltage_step,
            Quantity::Current(_) | Quantity::CurrentSum | Quantity::NeutralCurrent => {
                self.current_step
            }
            Quantity::Power(_) | Quantity::ReactivePower(_) => self.power_step,
            Quantity::Energy {
                energy: Energy::Plain(Counter::Apparent | Counter::Charge), ..
            } => 0.0,
            Quantity::Energy { .. } => self.energy_step,
            _ => 0.0,
        }
    }

    /// The most registers that a read of this range may have.
    #[inline]
    pub fn read_limit(&self, table: Table, start: u16, count: u16) -> u16 {
        let end = u32::from(start) + u32::from(count);
        let holds = |limit: &&ReadLimit| {
            limit.table == table && limit.range.0 <= start && end <= u32::from(limit.range.1) + 1
        };
        self.read_limits.iter().find(holds).map_or(self.max_registers, |limit| limit.max_registers)
    }

    /// The range that gives an unlisted address its word, if one does.
    #[inline]
    pub fn fill_at(&self, table: Table, address: u32) -> Option<&Fill> {
        self.fill.iter().find(|fill| fill.covers(table, address))
    }

    /// The line settings that a new meter has, if the profile states them.
    pub fn factory(&self) -> Option<Line> {
        let (baud, framing) = self.factory_line.0.as_ref()?.split_once(' ')?;
        let baud = baud.parse().ok().filter(|baud| (300..=4_000_000).contains(baud))?;
        Some(Line { baud, framing: Framing::parse(framing)? })
    }

    /// The conformity level that function 43 reports.
    pub fn conformity(&self) -> u8 {
        self.device_id_conformity.0.unwrap_or(if self.device_id.len() > 3 { 0x82 } else { 0x81 })
    }
}
