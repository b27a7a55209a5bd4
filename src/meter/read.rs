//! Serves a read from the register image.

use super::read_plan::Piece;
use super::{Cause, Meter, Refusal};
use crate::modbus::Table;
use crate::profile::{Admitted, ReadMistake, ReadRefusal};
use crate::time::Moment;

fn cause_of(reason: ReadMistake) -> Cause {
    match reason {
        ReadMistake::TooMany => Cause::TooMany,
        ReadMistake::OddStart => Cause::OddStart,
        ReadMistake::OddCount => Cause::OddCount,
        ReadMistake::HalfValue => Cause::HalfValue,
        ReadMistake::SplitValue => Cause::SplitValue,
        ReadMistake::Unlisted => Cause::Unlisted,
        ReadMistake::EndsInGap => Cause::EndsInGap,
    }
}

/// Puts `words` into a reply's data, from its register or bit number `first` on.
#[inline]
fn pack(table: Table, words: &[u16], first: usize, data: &mut [u8]) {
    if table.holds_bits() {
        (first..)
            .zip(words)
            .for_each(|(bit, &word)| data[bit / 8] |= u8::from(word != 0) << (bit % 8));
    } else {
        let slots = data[2 * first..].as_chunks_mut().0.iter_mut();
        slots.zip(words).for_each(|(bytes, word)| *bytes = word.to_be_bytes());
    }
}

impl Meter {
    #[inline]
    pub(super) fn read(
        &mut self,
        table: Table,
        start: u16,
        count: u16,
        now: Moment,
        reply: &mut Vec<u8>,
    ) -> Result<Option<Cause>, Refusal> {
        self.refresh(now);
        let profile = &*self.installation.profile;
        let plan = match *self.read_plans.get(profile, table, start, count) {
            Err(ReadRefusal { exception: Some(exception), reason }) => {
                return Err((exception, cause_of(reason)));
            }
            Err(ReadRefusal { exception: None, reason }) => {
                reply.clear();
                return Ok(Some(cause_of(reason)));
            }
            Ok(Admitted::Registers(ref plan)) => plan,
            Ok(Admitted::Placeholder(word)) => {
                reply.push(2);
                reply.extend(word.to_be_bytes());
                return Ok(Some(Cause::Placeholder));
            }
        };
        let length = if table.holds_bits() { count.div_ceil(8) } else { count * 2 };
        reply.push(length as u8);
        reply.resize(2 + usize::from(length), 0);
        let data = &mut reply[2..];
        if !profile.quirks.fill.is_empty() {
            for (address, bytes) in (u32::from(start)..).zip(data.as_chunks_mut().0) {
                if let Some(fill) = profile.quirks.fill_at(table, address) {
                    *bytes = fill.word(address).to_be_bytes();
                }
            }
        }

        let mut cause = None;
        for Piece { words, to, buffered } in &plan.pieces {
            let Some(float) = buffered.map(|index| &profile.registers[index]) else {
                pack(table, &self.image.words[words.clone()], *to, data);
                continue;
            };
            let part = words.start - float.offset..words.end - float.offset;
            let served =
                self.float_buffer.serve(float, part, &self.image, &profile.quirks, now.unscaled);
            // A master that polls one float alone, with no timeout, never sees a new value, so
            // any repeat is reported. Otherwise it is reported only once the value is outdated.
            let never_refreshes = plan.is_one_register && profile.quirks.float_timeout.0.is_none();
            if served.is_repeat && (never_refreshes || served.is_outdated) {
                cause = Some(Cause::StaleFloat(float.address));
            }
            pack(table, served.words, *to, data);
        }

        if plan.keeps_unlocked && self.access.is_unlocked() {
            self.access.unlock(now.unscaled);
        }
        // A meter that allows it answers a read across the middle of two values with nonsense.
        Ok(if plan.straddles { Some(Cause::SplitValue) } else { cause })
    }
}
