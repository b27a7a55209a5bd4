//! Reads, checked in the order that the meters check them.

use std::time::Duration;

use super::{Cause, Meter, Refusal};
use crate::modbus::{Exception, Table};
use crate::profile::{Profile, Register, Role};
use crate::time::{Moment, SimTime};

/// The one float that a meter with `float_buffer` keeps.
#[derive(Debug, Clone, Copy)]
pub struct FloatBuffer {
    /// Which float, by its place in the image.
    pub offset: usize,
    words: [u16; 4],
    sampled: SimTime,
    filled: Duration,
    /// A bit for each word already sent. Sending one again repeats old data.
    served: u8,
}

enum Admitted<'a> {
    Registers(&'a [Register]),
    Placeholder(u16),
}

#[inline]
fn admit(profile: &Profile, table: Table, start: u16, count: u16) -> Result<Admitted<'_>, Refusal> {
    let quirks = &profile.quirks;
    let refuse = |cause| Err((Exception::ILLEGAL_ADDRESS, cause));
    let registers = profile.overlapping(table, start, count);
    let readable = || registers.iter().filter(|register| register.is_readable());
    if !table.holds_bits() {
        if count == 1 && (quirks.pairs || quirks.single_register.0.is_some()) {
            return match quirks.single_register.0 {
                _ if readable().any(|register| register.length == 1) => {
                    Ok(Admitted::Registers(registers))
                }
                Some(word) => Ok(Admitted::Placeholder(word)),
                None => refuse(Cause::HalfValue),
            };
        }
        if count > quirks.max_registers {
            return Err((Exception(quirks.max_registers_exception), Cause::TooMany));
        }
        if quirks.pairs && (start | count) & 1 == 1 {
            return refuse(if start & 1 == 1 { Cause::OddStart } else { Cause::OddCount });
        }
    }
    let answerable = if readable().next().is_none() {
        quirks.unlisted_read_zero.contains(&table)
    } else {
        quirks.gaps_read_zero
            || readable().map(|register| register.overlap(start, count).0.len()).sum::<usize>()
                == usize::from(count)
    };
    if !answerable || u32::from(start) + u32::from(count) > 0x1_0000 {
        return refuse(Cause::Unlisted);
    }
    if !quirks.partial_reads && !readable().all(|register| register.is_within(start, count)) {
        return refuse(Cause::SplitValue);
    }
    Ok(Admitted::Registers(registers))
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
        if self.store.is_some() {
            self.save_before_showing(table, start, count)?;
        }
        let profile = &*self.installation.profile;
        let registers = match admit(profile, table, start, count)? {
            Admitted::Registers(registers) => registers,
            Admitted::Placeholder(word) => {
                reply.push(2);
                reply.extend(word.to_be_bytes());
                return Ok(Some(Cause::Placeholder));
            }
        };
        let length = if table.holds_bits() { count.div_ceil(8) } else { count * 2 };
        reply.push(length as u8);
        reply.resize(2 + usize::from(length), 0);
        let data = &mut reply[2..];

        let mut cause = None;
        for register in registers.iter().filter(|register| register.is_readable()) {
            let (own, requested) = register.overlap(start, count);
            let mut words = &self.image.words[register.image_range()];
            if table.holds_bits() {
                data[requested.start / 8] |= u8::from(words[0] != 0) << (requested.start % 8);
                continue;
            }
            if profile.quirks.float_buffer && register.encoding.data_type.is_float() {
                let expired = |buffer: &FloatBuffer| {
                    profile
                        .quirks
                        .float_timeout
                        .0
                        .is_some_and(|timeout| now.unhurried >= buffer.filled + timeout.0)
                };
                self.float_buffer
                    .take_if(|buffer| buffer.offset != register.offset || expired(buffer));
                let buffer = self.float_buffer.get_or_insert_with(|| FloatBuffer {
                    offset: register.offset,
                    words: std::array::from_fn(|index| words.get(index).copied().unwrap_or(0)),
                    sampled: self.image.shown,
                    filled: now.unhurried,
                    served: 0,
                });
                let sending = ((1 << own.len()) - 1) << own.start;
                // With a timeout, or within a block, a repeat is harmless until it is out of date.
                let for_ever = registers.len() == 1 && profile.quirks.float_timeout.0.is_none();
                if buffer.served & sending != 0 && (for_ever || buffer.sampled < self.image.shown) {
                    cause = Some(Cause::StaleFloat(register.address));
                }
                buffer.served |= sending;
                words = &buffer.words;
            }
            for (bytes, word) in data[2 * requested.start..].chunks_exact_mut(2).zip(&words[own]) {
                bytes.copy_from_slice(&word.to_be_bytes());
            }
        }

        let keeps_unlocked = |register: &Register| {
            profile.role_of(register).is_some_and(|role| role == Role::Lock || role.unlocks())
        };
        if self.access.is_unlocked() && registers.iter().any(keeps_unlocked) {
            self.access.unlock(now.unhurried);
        }
        // A meter that allows it answers a read across the middle of two values with nonsense.
        let straddles = matches!(registers, [first, .., last] if first.address < start && !last.is_within(start, count));
        Ok(if straddles { Some(Cause::SplitValue) } else { cause })
    }
}
