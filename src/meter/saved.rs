//! What a meter keeps through a power cut, and when it hands that to its store.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::io;

use serde::{Deserialize, Serialize};

use super::counters::Counters;
use super::demand::Values;
use super::{Cause, Meter, Refusal};
use crate::modbus::{Exception, Table};
use crate::profile::{Applies, Register};

/// Non-volatile memory.
pub trait Store: Debug + Send + Sync {
    /// Replaces what is kept for this meter, all or nothing. When it returns, the data survives
    /// the end of the process; if `durable`, that of the machine too.
    fn save(&self, meter: &str, saved: &Saved, durable: bool) -> io::Result<()>;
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
}

impl Meter {
    /// Does nothing for a meter with no store.
    pub fn save(&mut self, durable: bool) -> io::Result<()> {
        let Some(store) = &self.store else { return Ok(()) };
        let profile = self.profile();
        let saved = Saved {
            profile: profile.id.clone(),
            settings: self
                .settings
                .written()
                .map(|(index, value)| (profile.settings[index].name.clone(), value))
                .collect(),
            password: self.settings.new_password,
            counters: self.tally.counters.clone(),
            max_demand: self.tally.demand.max,
        };
        store.save(self.name(), &saved, durable)?;
        self.saved_at = Some(self.tally.time);
        Ok(())
    }

    /// A counter that a master has seen must not go back after a crash, so it is stored first.
    pub(super) fn save_before_showing(
        &mut self,
        table: Table,
        start: u16,
        count: u16,
    ) -> Result<(), Refusal> {
        let is_saved = self.saved_at.is_some_and(|saved_at| saved_at >= self.tally.time);
        if is_saved
            || !self.profile().overlapping(table, start, count).iter().any(Register::is_counter)
        {
            return Ok(());
        }
        self.save(false)
            .map_err(|_| (Exception(self.profile().quirks.failure_exception), Cause::NotStored))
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
        if !saved.counters.is_sane() {
            return Err("a counter is out of range".into());
        }
        for (name, value) in saved.settings {
            let index = profile.settings.iter().position(|setting| setting.name == name);
            let index = index.ok_or_else(|| {
                format!("it holds the setting `{name}`, which the profile does not have")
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
        self.tally.counters = saved.counters;
        self.tally.demand.max = saved.max_demand;
        self.reconfigure();
        Ok(())
    }
}
