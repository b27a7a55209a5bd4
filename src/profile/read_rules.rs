//! Which reads a meter answers, and how it refuses the rest.
//!
//! The simulated meter, the faults and the master's planner all ask [`check_read`]. A read quirk
//! that is declared in `quirks.rs` and given a rule here is therefore served, planned around by
//! `metersim read`, and probed by `metersim verify`.

use std::ops::Range;

use super::quirks::Quirks;
use crate::modbus::{Exception, MAX_READ_BITS, Table};

/// What a meter sends for a read that it does not refuse.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Admitted<T> {
    /// The words at the requested addresses, with a fill word or zero where nothing is readable.
    Registers(T),
    /// This fixed word, whatever the register holds.
    Placeholder(u16),
}

/// A read that gets an exception, or no reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ReadRefusal {
    pub exception: Option<Exception>,
    pub reason: ReadMistake,
}

/// What is wrong with a refused read. It decides which finding the master's author is shown.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReadMistake {
    TooMany,
    OddStart,
    OddCount,
    /// One register of a pair, on a meter with no placeholder.
    HalfValue,
    /// It starts or ends inside a value.
    SplitValue,
    /// It reaches an address that the meter does not list.
    Unlisted,
    /// Its last address has only a fill word, in a range where that is refused.
    EndsInGap,
}

/// Whether a read of one register gets data only from a one-register value.
#[inline]
pub fn restricts_single_reads(quirks: &Quirks) -> bool {
    quirks.pairs || quirks.single_register.0.is_some()
}

/// Applies the rules in the order that meters do, which decides the exception when a read breaks
/// several. `values` are the addresses of each readable value that the read overlaps, in order.
pub fn check_read(
    quirks: &Quirks,
    table: Table,
    start: u16,
    count: u16,
    values: impl Iterator<Item = Range<u32>> + Clone,
) -> Result<Admitted<()>, ReadRefusal> {
    let refuse_with = |exception, reason| Err(ReadRefusal { exception, reason });
    let refuse = |reason| refuse_with(Some(Exception::ILLEGAL_ADDRESS), reason);
    let read = u32::from(start)..u32::from(start) + u32::from(count);

    if table.holds_bits() {
        if count > MAX_READ_BITS {
            return refuse_with(Some(Exception::ILLEGAL_VALUE), ReadMistake::TooMany);
        }
    } else {
        if count == 1 && restricts_single_reads(quirks) {
            return match quirks.single_register.0 {
                _ if values.clone().any(|value| value.len() == 1) => Ok(Admitted::Registers(())),
                Some(word) => Ok(Admitted::Placeholder(word)),
                None => refuse(ReadMistake::HalfValue),
            };
        }
        if count > quirks.read_limit(table, start, count) {
            return refuse_with(
                quirks.max_registers_exception.0.map(Exception),
                ReadMistake::TooMany,
            );
        }
        if quirks.pairs && !start.is_multiple_of(2) {
            return refuse(ReadMistake::OddStart);
        }
        if quirks.pairs && !count.is_multiple_of(2) {
            return refuse(ReadMistake::OddCount);
        }
    }

    let requested_of = |value: Range<u32>| value.end.min(read.end) - value.start.max(read.start);
    let is_answerable = if values.clone().next().is_none() {
        quirks.unlisted_read_zero.contains(&table)
    } else {
        quirks.gaps_read_zero || values.clone().map(requested_of).sum::<u32>() == u32::from(count)
    };
    let is_listed = |address: u32| values.clone().any(|value| value.contains(&address));
    let is_filled = || {
        let mut next = read.start;
        let mut gaps = values
            .clone()
            .chain(std::iter::once(read.end..read.end))
            .flat_map(|value| std::mem::replace(&mut next, value.end)..value.start);
        gaps.all(|address| quirks.fill_at(table, address).is_some())
    };
    if !(is_answerable || is_filled()) || read.end > 0x1_0000 {
        return refuse(ReadMistake::Unlisted);
    }
    let last = read.end.saturating_sub(1);
    if quirks.fill_at(table, last).is_some_and(|fill| !fill.may_end) && !is_listed(last) {
        return refuse(ReadMistake::EndsInGap);
    }

    let is_split = |value: Range<u32>| value.start < read.start || read.end < value.end;
    if !quirks.partial_reads && values.clone().any(is_split) {
        return refuse(ReadMistake::SplitValue);
    }
    Ok(Admitted::Registers(()))
}
