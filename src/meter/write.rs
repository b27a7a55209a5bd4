//! Writes. Everything is checked before anything changes.

use super::effect::Effect;
use super::settings::first_value;
use super::{Cause, Meter, Refusal};
use crate::modbus::{Exception, Table};
use crate::profile::{
    Access, Binding, Computed, InvalidWrite, Meaning, OnWrite, Preset, Profile, Quantity, Register,
    Reset, Role, Setting,
};
use crate::time::Moment;

const BAD_VALUE: Refusal = (Exception::ILLEGAL_VALUE, Cause::BadValue);

impl Meter {
    /// Gives a cause if the write is acknowledged although a value in it was not taken.
    #[inline(never)]
    pub(super) fn write(
        &mut self,
        table: Table,
        start: u16,
        words: &[u16],
        now: Moment,
    ) -> Result<Option<Cause>, Refusal> {
        self.refresh(now);
        let profile = self.profile().clone();
        let count = words.len() as u16;
        let registers = profile.overlapping(table, start, count);
        self.check_enabled(&profile, registers)?;
        check_range(&profile, registers, start, count)?;
        let mut effects = Vec::new();
        for register in registers {
            let (own, given) = register.overlap(start, count);
            self.add_effects(register, own.start, &words[given], &mut effects)?;
        }
        self.join_clock_parts(&mut effects)?;
        let is_invalid = effects.iter().any(|effect| matches!(effect, Effect::Invalid));
        self.commit(effects, now);
        Ok(is_invalid.then_some(Cause::BadValue))
    }

    pub(super) fn join_clock_parts(&self, effects: &mut Vec<Effect<'_>>) -> Result<(), Refusal> {
        let mut parts = Vec::new();
        effects.retain(|effect| {
            let &Effect::ClockPart(part, value) = effect else { return true };
            parts.push((part, value));
            false
        });
        if !parts.is_empty() {
            effects.push(Effect::ClockOffset(self.clock_offset_for(&parts).ok_or(BAD_VALUE)?));
        }
        Ok(())
    }

    pub(super) fn writes_enabled(&self) -> Option<bool> {
        let profile = self.profile();
        profile
            .setting(Role::WriteEnable)
            .map(|index| profile.settings[index].accepts(self.access.write_enable))
    }

    fn check_enabled(&self, profile: &Profile, registers: &[Register]) -> Result<(), Refusal> {
        let enables =
            matches!(registers, [only] if profile.role_of(only) == Some(Role::WriteEnable));
        if self.writes_enabled() == Some(false) && !enables {
            return Err((Exception(profile.quirks.locked_exception), Cause::WriteDisabled));
        }
        Ok(())
    }

    /// `given` replace the register's words from `first` on.
    fn add_effects<'a>(
        &self,
        register: &Register,
        first: usize,
        given: &'a [u16],
        effects: &mut Vec<Effect<'a>>,
    ) -> Result<(), Refusal> {
        if register.on_write == Some(OnWrite::Hold) {
            effects.push(Effect::Hold(register.offset + first, given));
            return Ok(());
        }
        let mut words = vec![0; register.length.into()];
        if given.len() < words.len() {
            self.encode_row(
                register,
                &self.readings(),
                register.factor_among(self.factors()),
                &mut words,
            );
        }
        words[first..first + given.len()].copy_from_slice(given);
        match register.computed() {
            Some(Computed::Commands(_)) if first > 0 => return Err(BAD_VALUE),
            Some(Computed::Commands(commands)) => {
                effects.extend(self.command_effects(commands, given))
            }
            Some(Computed::Fields(fields)) => {
                let bits = register.encoding.read_bits(&words);
                for field in fields {
                    self.add_value_effects(&field.register, &field.extract(bits), effects)?;
                }
            }
            _ => self.add_value_effects(register, &words, effects)?,
        }
        Ok(())
    }

    /// `words` are all of the register's.
    fn add_value_effects(
        &self,
        register: &Register,
        words: &[u16],
        effects: &mut Vec<Effect<'_>>,
    ) -> Result<(), Refusal> {
        let profile = self.profile();
        let effect = match register.binding {
            Binding::Setting(index) => self.setting_effect(index, register, words),
            Binding::Quantity { quantity, factor } => {
                let encoding = register.encoding.reversed_if(self.config.reversed);
                let value = encoding.scaled(register.factor_among(self.factors())).decode(words);
                self.quantity_effect(quantity, register.on_write, value / factor)
            }
            _ => Ok(Effect::Nothing),
        };
        match (effect, profile.quirks.invalid_write, &register.binding) {
            (Err(BAD_VALUE), InvalidWrite::Default, &Binding::Setting(index)) => {
                let setting = &profile.settings[index];
                effects.push(Effect::Invalid);
                effects.extend(
                    setting
                        .role
                        .is_kept()
                        .then(|| Effect::Store(index, factory_value(profile, setting))),
                );
            }
            (Err(BAD_VALUE), InvalidWrite::Default | InvalidWrite::Ignore, _) => {
                effects.push(Effect::Invalid)
            }
            (effect, ..) => effects.push(effect?),
        }
        Ok(())
    }

    fn quantity_effect(
        &self,
        quantity: Quantity,
        on_write: Option<OnWrite>,
        value: f64,
    ) -> Result<Effect<'static>, Refusal> {
        match (on_write, quantity) {
            (Some(OnWrite::Preset), Quantity::Clock(part)) => Ok(Effect::ClockPart(part, value)),
            (Some(OnWrite::Preset), _) if value.is_finite() && value >= 0.0 => {
                let value = value * if self.config.kilo { 1000.0 } else { 1.0 };
                Preset::of(quantity, value).map(Effect::Preset).ok_or(BAD_VALUE)
            }
            (Some(OnWrite::Reset), Quantity::Energy { resettable, .. }) if value == 0.0 => {
                Ok(Effect::Reset(vec![if resettable {
                    Reset::ResettableEnergy
                } else {
                    Reset::Energy
                }]))
            }
            (Some(OnWrite::Preset | OnWrite::Reset), _) => Err(BAD_VALUE),
            _ => Ok(Effect::Nothing),
        }
    }

    pub(super) fn setting_effect(
        &self,
        index: usize,
        register: &Register,
        words: &[u16],
    ) -> Result<Effect<'static>, Refusal> {
        let profile = self.profile();
        let setting = &profile.settings[index];
        if setting.protected && !self.access.is_unlocked() {
            return Err((Exception(profile.quirks.locked_exception), Cause::Locked));
        }
        let in_order = |reversed| register.encoding.reversed_if(reversed).decode(words);
        let value = in_order(self.config.reversed);
        match setting.role {
            Role::Lock => Ok(Effect::Lock),
            Role::LastCommand | Role::CommandResult => Ok(Effect::Nothing),
            Role::WriteEnable => Ok(Effect::WriteEnable(value)),
            Role::PasswordEntry | Role::Authorization => self.password_effect(setting, value),
            Role::WordOrder if Some(in_order(false)) == setting.magic => {
                Ok(Effect::Store(index, 1.0))
            }
            Role::WordOrder if Some(in_order(true)) == setting.magic => {
                Ok(Effect::Store(index, 2.0))
            }
            Role::WordOrder => Err(BAD_VALUE),
            _ if !setting.accepts(value) || !is_offered(profile, setting, value) => Err(BAD_VALUE),
            Role::Apply => Ok(Effect::ApplyPending),
            Role::DemandSlide if setting.in_force(value) >= self.config.demand.period.into() => {
                Err(BAD_VALUE)
            }
            Role::Reset => match setting.meaning(value) {
                Some(Meaning::Reset(resets)) => Ok(Effect::Reset(resets.clone())),
                _ => Ok(Effect::Nothing),
            },
            _ => Ok(Effect::Store(index, value)),
        }
    }

    fn password_effect(&self, setting: &Setting, value: f64) -> Result<Effect<'static>, Refusal> {
        let profile = self.profile();
        let new_password = setting
            .new_password_offset
            .filter(|&offset| (offset..2.0 * offset).contains(&value) && value.fract() == 0.0)
            .map(|offset| value - offset);
        match new_password {
            _ if value == self.settings.password(profile) => Ok(Effect::Unlock),
            Some(new) if self.access.is_unlocked() => match profile.setting(Role::Password) {
                Some(index) if profile.settings[index].accepts(new) => {
                    Ok(Effect::Store(index, new))
                }
                Some(_) => Err(BAD_VALUE),
                None => Ok(Effect::NewPassword(new)),
            },
            Some(_) => Err((Exception(profile.quirks.locked_exception), Cause::Locked)),
            None => Err((Exception(profile.quirks.wrong_password_exception), Cause::WrongPassword)),
        }
    }
}

/// What a setting holds on a meter that nobody has set up.
fn factory_value(profile: &Profile, setting: &Setting) -> f64 {
    let value = first_value(
        profile,
        setting,
        setting.default as u8,
        profile.quirks.factory().unwrap_or_default(),
    );
    if setting.accepts(value) { value } else { setting.default }
}

/// The quirks may offer fewer addresses and line settings than a setting could hold.
fn is_offered(profile: &Profile, setting: &Setting, value: f64) -> bool {
    match (setting.role, setting.meaning(value)) {
        (Role::Unit, _) => {
            (profile.quirks.units.0..=profile.quirks.units.1).contains(&(value as u8))
        }
        (Role::Baud, meaning) => {
            let (baud, offered) = (meaning.and_then(Meaning::baud), profile.bauds());
            offered.is_empty() || offered.contains(&baud.unwrap_or(value as u32))
        }
        (_, Some(Meaning::Framing(framing))) => profile.framings().contains(framing),
        _ => true,
    }
}

fn check_range(
    profile: &Profile,
    registers: &[Register],
    start: u16,
    count: u16,
) -> Result<(), Refusal> {
    let covered: usize =
        registers.iter().map(|register| register.overlap(start, count).0.len()).sum();
    let one_whole = matches!(registers, [only] if only.address == start && only.length == count);
    let cause = match registers {
        [] => Cause::Unlisted,
        [first, ..]
            if profile.quirks.one_parameter_per_write
                && !one_whole
                && !first.table.holds_bits() =>
        {
            Cause::NotOneParameter
        }
        _ if covered < count.into() => Cause::Unlisted,
        _ if registers.iter().any(|register| register.access == Access::Read) => Cause::ReadOnly,
        _ => return Ok(()),
    };
    Err((Exception::ILLEGAL_ADDRESS, cause))
}
