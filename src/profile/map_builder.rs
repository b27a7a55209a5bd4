//! Collects a profile's registers, refuses clashes, and lays them out in a meter's image.

use std::collections::HashSet;

use super::computed::Computed;
use super::links;
use super::register::{Binding, Register};
use crate::input::{Place, Problems};

const MAX_REGISTERS: usize = 20_000;
const MAX_WAVEFORMS: usize = 1000;

/// Registers in the order they were defined, inherited ones first.
#[derive(Default)]
pub struct MapBuilder {
    placed: Vec<(Register, Place)>,
    waveforms: usize,
    /// Bit fields, commands and parameters, which count as registers towards the limit.
    parts: usize,
}

impl MapBuilder {
    pub fn count(&self) -> usize {
        self.placed.len()
    }

    pub fn get(&self, index: usize) -> &Register {
        &self.placed[index].0
    }

    /// Where the register with this name was defined.
    pub fn place_of(&self, name: &str) -> Option<&Place> {
        self.placed
            .iter()
            .find(|(register, _)| register.with_fields().any(|row| row.name == name))
            .map(|(_, place)| place)
    }

    /// `None` when a limit is reached, and there is no point in going on.
    pub fn has_room(&self, place: &Place, problems: &mut Problems) -> Option<()> {
        if self.placed.len() + self.parts >= MAX_REGISTERS {
            problems.add(place, format!("a profile is limited to {MAX_REGISTERS} registers"));
            return None;
        }
        (self.has_room_for_waveforms(problems) && !problems.is_full()).then_some(())
    }

    fn has_room_for_waveforms(&self, problems: &mut Problems) -> bool {
        let Some((_, place)) = self.placed.last().filter(|_| self.waveforms > MAX_WAVEFORMS) else {
            return true;
        };
        problems.add(
            place,
            format!(
                "a profile is limited to {MAX_WAVEFORMS} registers with a waveform of their own"
            ),
        );
        false
    }

    pub fn add(&mut self, register: Register, place: &Place) {
        let moves = |row: &&Register| matches!(&row.binding, Binding::Wave(wave) if wave.constant().is_none());
        self.waveforms += register.with_fields().filter(moves).count();
        self.parts += match register.computed() {
            Some(Computed::Commands(commands)) => {
                commands.iter().map(|it| 1 + it.parameters.len()).sum()
            }
            _ => register.fields().len(),
        };
        self.placed.push((register, place.clone()));
    }

    /// The registers in the profile's order, each with its offset in the image. `is_whole` is false
    /// if a row is missing because it was wrong.
    pub fn arrange(mut self, is_whole: bool, problems: &mut Problems) -> Vec<Register> {
        self.has_room_for_waveforms(problems);
        self.check_names(problems);
        self.check_overlaps(problems);
        // By their keys alone, since a register is slow to move.
        self.placed
            .sort_by_cached_key(|(register, _)| (register.table, register.alone, register.address));
        if is_whole {
            links::resolve(&mut self.placed, problems);
        }
        let mut offset = 0;
        let lay_out = |(mut register, _): (Register, Place)| {
            register.offset = offset;
            offset += usize::from(register.length);
            register
        };
        let mut registers: Vec<Register> = self.placed.into_iter().map(lay_out).collect();
        let adjoin = |a: &Register, b: &Register| {
            (a.table, a.end(), a.is_readable()) == (b.table, b.address.into(), b.is_readable())
                && !b.alone
        };
        for run in registers.chunk_by_mut(adjoin) {
            run.iter_mut().rev().zip(1..).for_each(|(register, left)| register.run = left);
        }
        registers
    }

    fn check_names(&self, problems: &mut Problems) {
        let mut names = HashSet::with_capacity(self.placed.len() + self.parts);
        let all = self
            .placed
            .iter()
            .flat_map(|(register, place)| register.with_fields().map(move |row| (row, place)));
        for (register, place) in all.filter(|(register, _)| !names.insert(&register.name)) {
            problems.add_with_help(
                &place.key("name"),
                format!("two registers are named `{}`", register.name),
                "rename one, and bind it with `quantity`",
            );
        }
    }

    fn check_overlaps(&self, problems: &mut Problems) {
        let mut by_address: Vec<usize> = (0..self.count()).collect();
        // Rows that are read alone have an address space of their own.
        let space = |register: &Register| (register.table, register.alone);
        by_address.sort_by_key(|&index| (space(self.get(index)), self.get(index).address));
        let Some((&(mut furthest), rest)) = by_address.split_first() else { return };
        for &index in rest {
            let (earlier, later) = (self.get(furthest), self.get(index));
            if space(earlier) == space(later) && earlier.end() > later.address.into() {
                // The row defined last is the one in the user's own file.
                self.report_overlap(furthest.max(index), furthest.min(index), problems);
            }
            if (space(later), later.end()) > (space(earlier), earlier.end()) {
                furthest = index;
            }
        }
    }

    fn report_overlap(&self, blamed: usize, other: usize, problems: &mut Problems) {
        let ((register, place), other) = (&self.placed[blamed], self.get(other));
        let message = format!(
            "`{}` at 0x{:04X} overlaps `{}`, which takes 0x{:04X} to 0x{:04X}",
            register.name,
            register.address,
            other.name,
            other.address,
            other.end() - 1
        );
        let help = format!(
            "check its address and type; if `{}` is inherited, reuse its name to replace it or list it in `remove`",
            other.name
        );
        problems.add_with_help(&place.key("at"), message, help);
    }
}
