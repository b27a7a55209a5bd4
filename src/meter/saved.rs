//! What a meter keeps through a power cut, and when it hands that to its store.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::io;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::Meter;
use super::access::Access;
use super::accumulators::Accumulators;
use super::counters::Counters;
use super::demand::Values;
use super::settings::Settings;
use crate::modbus::{Exception, Table};
use crate::profile::{Admitted, Applies};
use crate::time::SimTime;

/// Non-volatile memory.
pub trait Store: Debug + Send + Sync {
    /// Begins to replace what is kept for this meter, all or nothing, and does not block. One
    /// meter's saves take effect in the order of these calls.
    fn save(&self, meter: &str, saved: Saved, kind: SaveKind) -> Receipt;
}

/// Holds the result of a save once it has ended.
pub type Receipt = Arc<OnceLock<Result<(), Arc<io::Error>>>>;

/// Why a meter is saved, in order of how much depends on it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SaveKind {
    /// No reply waits for it.
    Background,
    /// A reply waits until it would survive the end of the process.
    CounterRead,
    /// A reply waits until it would survive a crash of the machine.
    Write,
}

/// A meter's dealings with its store.
#[derive(Debug)]
pub struct Persistence {
    store: Arc<dyn Store>,
    /// The latest save, and how far the counters in it had been brought.
    latest: Option<(Receipt, SimTime)>,
    /// The reply to the last request waits for `latest`.
    is_awaited: bool,
    /// What to go back to if the save of a write fails.
    undo: Option<Box<Undo>>,
}

impl Persistence {
    pub fn new(store: Arc<dyn Store>) -> Box<Self> {
        Box::new(Self { store, latest: None, is_awaited: false, undo: None })
    }

    /// For a change that takes no time, and so would pass for saved.
    pub fn outdate(&mut self) {
        self.latest.iter_mut().for_each(|(_, time)| *time = SimTime::ALWAYS);
    }

    fn holds(&self, counted_to: SimTime) -> bool {
        matches!(&self.latest, Some((receipt, time))
            if *time >= counted_to && receipt.get().is_some_and(Result::is_ok))
    }
}

/// All that a write can change.
#[derive(Debug)]
pub struct Undo {
    settings: Settings,
    accumulators: Vec<Accumulators>,
    access: Access,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Saved {
    profile: String,
    /// Only those that a master wrote, so that the scenario still decides the rest.
    settings: BTreeMap<String, f64>,
    password: Option<f64>,
    counters: Counters,
    max_demand: Values,
    /// Only a meter that shows the demand of each phase has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    max_phase_demand: Option<[Values; 3]>,
    /// What an ideal meter would have counted; only an imperfect one has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    exact: Option<Box<Kept>>,
}

/// What is kept of one set of accumulators.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Kept {
    counters: Counters,
    max_demand: Values,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    max_phase_demand: Option<[Values; 3]>,
}

impl Kept {
    fn of(own: &Accumulators) -> Self {
        Self {
            counters: own.counters.clone(),
            max_demand: own.demand.max,
            max_phase_demand: own.demand.phases.as_ref().map(|all| all.each_ref().map(|it| it.max)),
        }
    }

    /// A new run is a power cycle. `tariff` gets what was counted before there were tariffs.
    fn restore(self, own: &mut Accumulators, tariff: u8) {
        let has_extra = own.counters.extra.is_some();
        (own.counters, own.demand.max) = (self.counters, self.max_demand);
        if has_extra {
            own.counters.add_extra(tariff);
        }
        own.counters.count_power_cycle();
        let maxima = self.max_phase_demand.into_iter().flatten();
        own.demand.each_phase().zip(maxima).for_each(|(phase, max)| phase.max = max);
    }
}

impl Meter {
    /// Saves the meter if its store is behind it. `None` if it has no store.
    pub fn save(&mut self) -> Option<Receipt> {
        let persistence = self.persistence.as_ref()?;
        // A write that may yet be undone must not reach the store by another way.
        if !persistence.is_awaited && !persistence.holds(self.counted_to()) {
            self.begin_save(SaveKind::Background, None);
        }
        Some(self.persistence.as_ref()?.latest.as_ref()?.0.clone())
    }

    /// Whether the reply to the last request has to wait for `finish_save`.
    #[inline]
    pub fn is_saving(&self) -> bool {
        self.persistence.as_ref().is_some_and(|persistence| persistence.is_awaited)
    }

    /// `None` while the save is under way. If it failed, the request is undone, and this gives
    /// the exception to send in place of the reply.
    pub fn finish_save(&mut self) -> Option<Result<(), Exception>> {
        let persistence = self.persistence.as_mut()?;
        let is_saved = persistence.latest.as_ref()?.0.get()?.is_ok();
        persistence.is_awaited = false;
        if let Some(undo) = persistence.undo.take().filter(|_| !is_saved) {
            let Undo { settings, accumulators, access } = *undo;
            (self.settings, self.access) = (settings, access);
            self.all_accumulators().zip(accumulators).for_each(|(own, earlier)| *own = earlier);
            self.reconfigure();
        }
        let failure = Exception(self.profile().quirks.failure_exception);
        Some(if is_saved { Ok(()) } else { Err(failure) })
    }

    /// Call before a write that has to be saved, and pass the result to `begin_save` after it.
    pub(super) fn undo_point(&self) -> Option<Box<Undo>> {
        self.persistence.as_ref().map(|_| {
            let exact = self.imperfect.as_ref().map(|own| &own.exact);
            let accumulators = [&self.accumulators].into_iter().chain(exact).cloned().collect();
            Box::new(Undo { settings: self.settings.clone(), accumulators, access: self.access })
        })
    }

    /// A counter that a master has seen must not go back after a crash, so it is stored first.
    #[inline]
    pub(super) fn save_counters_read(&mut self, table: Table, start: u16, count: u16) {
        if self.persistence.as_ref().is_some_and(|saved| !saved.holds(self.counted_to()))
            && let Ok(Admitted::Registers(plan)) =
                self.read_plans.get(&self.installation.profile, table, start, count)
            && plan.has_counter
        {
            self.begin_save(SaveKind::CounterRead, None);
        }
    }

    pub(super) fn begin_save(&mut self, kind: SaveKind, undo: Option<Box<Undo>>) {
        let Some(persistence) = &mut self.persistence else { return };
        let profile = &self.installation.profile;
        let Kept { counters, max_demand, max_phase_demand } = Kept::of(&self.accumulators);
        let saved = Saved {
            profile: profile.id.clone(),
            settings: (self.settings.written())
                .map(|(index, value)| (profile.settings[index].name.clone(), value))
                .collect(),
            password: self.settings.new_password,
            counters,
            max_demand,
            max_phase_demand,
            exact: self.imperfect.as_ref().map(|own| Box::new(Kept::of(&own.exact))),
        };
        let receipt = persistence.store.save(&self.installation.name, saved, kind);
        persistence.latest = Some((receipt, self.accumulators.time));
        (persistence.is_awaited, persistence.undo) = (kind != SaveKind::Background, undo);
    }

    /// Takes up what an earlier run saved, or says why it does not fit this meter.
    pub fn restore(&mut self, saved: Saved) -> Result<(), String> {
        let profile = self.profile().clone();
        if saved.profile != profile.id {
            return Err(format!(
                "it holds a `{}`, but this meter is a `{}`",
                saved.profile, profile.id
            ));
        }
        if !saved.counters.is_sane()
            || saved.exact.as_ref().is_some_and(|exact| !exact.counters.is_sane())
        {
            return Err("a counter is out of range".into());
        }
        for (name, value) in saved.settings {
            let index = profile.settings.iter().position(|setting| setting.name == name);
            let index = index.ok_or_else(|| {
                let version = profile
                    .variant
                    .as_ref()
                    .map_or_else(|| "the profile".into(), |name| format!("the variant `{name}`"));
                format!("it holds the setting `{name}`, which {version} does not have")
            })?;
            if !profile.settings[index].accepts(value) {
                return Err(format!(
                    "`{name}` is {value}, but must be {}",
                    profile.settings[index].expectation()
                ));
            }
            self.settings.set(index, value, Applies::AfterReply);
        }
        self.settings.new_password = saved.password;
        self.reconfigure();
        let Saved { counters, max_demand, max_phase_demand, exact, .. } = saved;
        let (kept, tariff) =
            (Kept { counters, max_demand, max_phase_demand }, self.config.tariff.first());
        if let Some(own) = &mut self.imperfect {
            exact.map_or_else(|| kept.clone(), |exact| *exact).restore(&mut own.exact, tariff);
        }
        kept.restore(&mut self.accumulators, tariff);
        Ok(())
    }
}
