//! Commands: a block that takes a code and its parameters, and a maker's own function codes.

use super::effect::Effect;
use super::{Cause, Meter, Refusal};
use crate::modbus::Exception;
use crate::profile::{
    Binding, Command, CommandResult, MakerFunction, Meaning, Parameter, Reset, Role,
};
use crate::time::Moment;

impl Meter {
    /// A command is always acknowledged, and other registers tell what came of it. `words` are not
    /// empty.
    pub(super) fn command_effects(
        &self,
        commands: &[Command],
        words: &[u16],
    ) -> Vec<Effect<'static>> {
        let command = commands.iter().find(|command| command.code == words[0]);
        let outcome = command.ok_or(CommandResult::Unknown);
        let (mut effects, result) =
            match outcome.and_then(|it| self.parameter_effects(it, &words[1..])) {
                Ok(effects) => (effects, CommandResult::Ok),
                Err(result) => (vec![Effect::Invalid], result),
            };
        let profile = self.profile();
        effects.extend(
            profile.setting(Role::LastCommand).map(|index| Effect::Show(index, words[0].into())),
        );
        effects.extend(profile.setting(Role::CommandResult).and_then(|index| {
            Some(Effect::Show(
                index,
                profile.settings[index].code_for(&Meaning::CommandResult(result))?,
            ))
        }));
        effects
    }

    fn parameter_effects(
        &self,
        command: &Command,
        mut words: &[u16],
    ) -> Result<Vec<Effect<'static>>, CommandResult> {
        let mut effects = Vec::new();
        for parameter in &command.parameters {
            let mut take =
                |length: u16| words.split_off(..usize::from(length)).ok_or(CommandResult::BadCount);
            match parameter {
                // A master may leave out those that come last.
                Parameter::Ignored => _ = take(1),
                &Parameter::Clock(part) => {
                    effects.push(Effect::ClockPart(part, take(1)?[0].into()))
                }
                Parameter::Setting(link) => {
                    let register = &self.profile().registers[link.index];
                    let Binding::Setting(index) = register.binding else { continue };
                    let effect = self.setting_effect(index, register, take(register.length)?);
                    effects.push(effect.map_err(|_| CommandResult::BadValue)?);
                }
            }
        }
        if !words.is_empty() {
            return Err(CommandResult::BadCount);
        }
        effects.extend(command.reset.iter().map(|&reset| Effect::Reset(vec![reset])));
        self.join_clock_parts(&mut effects).map_err(|_| CommandResult::BadValue)?;
        Ok(effects)
    }

    #[inline(never)]
    pub(super) fn run_maker_function(
        &mut self,
        function: &MakerFunction,
        data: &[u8],
        now: Moment,
    ) -> Result<(), Refusal> {
        if data != function.data {
            return Err((Exception::ILLEGAL_VALUE, Cause::Malformed));
        }
        self.refresh(now);
        let resets = function.reset.iter().filter_map(|name| Reset::parse(name));
        self.commit(vec![Effect::Reset(resets.collect())], now);
        Ok(())
    }
}
