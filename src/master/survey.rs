//! Finds a device's read quirks, by choosing the reads whose outcome depends on each.

use super::exchange::{Answer, Master};
use super::layout::{Block, Layout};
use crate::error::Result;
use crate::modbus::{MAX_READ_REGISTERS, Table};
use crate::profile::{Quirks, restricts_single_reads};

/// A quirk that is on or off.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Switch {
    Pairs,
    PartialReads,
    GapsReadZero,
    UnlistedReadZero(Table),
}

impl Switch {
    pub fn is_on(self, quirks: &Quirks) -> bool {
        match self {
            Self::Pairs => quirks.pairs,
            Self::PartialReads => quirks.partial_reads,
            Self::GapsReadZero => quirks.gaps_read_zero,
            Self::UnlistedReadZero(table) => quirks.unlisted_read_zero.contains(&table),
        }
    }

    fn flipped(self, quirks: &Quirks) -> Quirks {
        let (on, mut quirks) = (self.is_on(quirks), quirks.clone());
        match self {
            Self::Pairs => quirks.pairs = !on,
            Self::PartialReads => quirks.partial_reads = !on,
            Self::GapsReadZero => quirks.gaps_read_zero = !on,
            Self::UnlistedReadZero(table) if on => {
                quirks.unlisted_read_zero.retain(|&other| other != table);
            }
            Self::UnlistedReadZero(table) => quirks.unlisted_read_zero.push(table),
        }
        quirks
    }
}

/// What a device did with the reads that depend on a quirk.
#[derive(Debug)]
pub struct Evidence {
    /// `None` if some reads went one way and some the other.
    pub is_on: Option<bool>,
    /// A read that went against what was assumed, or else any.
    pub example: (Block, Answer),
}

#[derive(Debug)]
pub struct Limit {
    /// The most registers that were read at once.
    pub answered: u16,
    /// The next longer read, if the map allows one.
    pub refused: Option<(u16, Answer)>,
}

pub struct Survey<'a> {
    pub master: &'a mut Master,
    pub layout: &'a Layout,
    /// The quirks that the device is assumed to have. Each probe corrects them.
    pub quirks: Quirks,
    /// Every read stays within one of these ranges. If empty, any address may be read.
    pub bounds: &'a [Block],
    /// The reads that were refused for their address or alignment.
    pub refusals: Vec<(Block, Answer)>,
}

impl Survey<'_> {
    fn may_read(&self, read: Block) -> bool {
        self.quirks.functions.contains(&read.table.read_function())
            && (self.bounds.is_empty() || self.bounds.iter().any(|bound| bound.contains(read)))
    }

    /// Short reads around the edges of every value.
    fn candidates(&self) -> Vec<Block> {
        let values = &self.layout.values;
        let around = values.iter().enumerate().flat_map(|(index, value)| {
            let (start, end) = (i64::from(value.start), i64::from(value.end()));
            let next = values.get(index + 1).map_or(end, |next| next.end().into()).min(end + 8);
            let even = end + end % 2;
            [
                (start, end),
                (start, next),
                (start, end + 1),
                (start, even + 2),
                (start - 2, end),
                (start + 1, end),
                (start + 1, end + 1),
                (start, end - 1),
                (start, start + 2),
                (even, even + 2),
            ]
            .map(|(start, end)| Block::between(value.table, start, end))
        });
        let origins = Table::ALL.map(|table| Block::between(table, 0, 2));
        let mut reads: Vec<Block> = around.chain(origins).flatten().collect();
        reads.retain(|&read| self.may_read(read) && read.count <= 16);
        reads.sort_unstable();
        reads.dedup();
        reads
    }

    /// Up to three reads that the assumed quirks and `alternative` treat differently, chosen to
    /// depend on as few other switches as possible. `switch` is the one in which the two differ.
    fn distinguishing_reads(&self, alternative: &Quirks, switch: Option<Switch>) -> Vec<Block> {
        let both = [&self.quirks, alternative];
        let others = [Switch::Pairs, Switch::PartialReads, Switch::GapsReadZero];
        let changes: Vec<(&Quirks, Quirks)> =
            (others.iter().filter(|&&other| Some(other) != switch))
                .flat_map(|other| both.map(|quirks| (quirks, other.flipped(quirks))))
                .collect();
        let differs = |read: Block, a: &Quirks, b: &Quirks| {
            self.layout.admits(a, read) != self.layout.admits(b, read)
        };
        let other_causes =
            |read: Block| changes.iter().filter(|(a, b)| differs(read, a, b)).count();
        // A read of one register may get a placeholder, which says nothing.
        let is_plain =
            |read: Block| read.count > 1 || !both.into_iter().any(restricts_single_reads);
        let mut reads = self.candidates();
        reads.retain(|&read| is_plain(read) && differs(read, both[0], both[1]));
        let least = reads.iter().map(|&read| other_causes(read)).min();
        reads.retain(|&read| Some(other_causes(read)) == least);
        let spread = reads.len().div_ceil(3).max(1);
        reads.into_iter().step_by(spread).collect()
    }

    /// Finds whether the switch is on, and corrects `quirks`. `None` if no read can show it.
    pub fn probe_switch(&mut self, switch: Switch) -> Result<Option<Evidence>> {
        let assumed = switch.is_on(&self.quirks);
        self.probe(switch.flipped(&self.quirks), Some(switch), assumed)
    }

    /// Finds whether the device has the quirk named `key` as assumed, and resets it in `quirks`
    /// if not. It works for any quirk that the read rules use. `None` if no short read can show it.
    pub fn probe_quirk(&mut self, key: &str) -> Result<Option<Evidence>> {
        self.probe(self.quirks.without(key), None, true)
    }

    /// Adopts `alternative` if every distinguishing read goes its way.
    fn probe(
        &mut self,
        alternative: Quirks,
        switch: Option<Switch>,
        assumed: bool,
    ) -> Result<Option<Evidence>> {
        let (mut agreeing, mut disagreeing) = (None, None);
        for read in self.distinguishing_reads(&alternative, switch) {
            let answer = self.master.read(read)?;
            let as_assumed = answer.is_data() == self.layout.admits(&self.quirks, read);
            if !answer.is_data() {
                self.refusals.push((read, answer.clone()));
            }
            if as_assumed { &mut agreeing } else { &mut disagreeing }.get_or_insert((read, answer));
        }
        Ok(match (agreeing, disagreeing) {
            (None, None) => None,
            (Some(example), None) => Some(Evidence { is_on: Some(assumed), example }),
            (Some(_), Some(example)) => Some(Evidence { is_on: None, example }),
            (None, Some(example)) => {
                self.quirks = alternative;
                Some(Evidence { is_on: Some(!assumed), example })
            }
        })
    }

    /// The fixed word that answers a read of half a value, if there is one. The outer `None`
    /// means that no read can show it.
    pub fn single_register(&mut self) -> Result<Option<Option<u16>>> {
        const MOST_TRIED: usize = 8;
        let is_pair =
            |value: &&Block| value.count == 2 && self.layout.admits(&self.quirks, **value);
        let pairs = self.layout.values.iter().filter(is_pair).filter(|pair| self.may_read(**pair));
        for pair in pairs.copied().take(MOST_TRIED).collect::<Vec<_>>() {
            // The halves of a value whose words are equal would pass for a fixed word.
            if !matches!(self.master.read(pair)?.data(), Some([high, low]) if high != low) {
                continue;
            }
            let mut halves = Vec::new();
            for half in pair.chunks(1) {
                halves.push(self.master.read(half)?.data().map(|words| words[0]));
            }
            self.quirks.single_register.0 = halves[0].filter(|_| halves[0] == halves[1]);
            return Ok(Some(self.quirks.single_register.0));
        }
        Ok(None)
    }

    /// Finds the most registers that the device reads at once. It bisects among reads that break
    /// no other rule, all from the start that allows the longest.
    pub fn limit(&mut self) -> Result<Option<Limit>> {
        const MOST_STARTS: usize = 500;
        let unlimited = Quirks { max_registers: MAX_READ_REGISTERS, ..self.quirks.clone() };
        let reads_from = |first: Block| -> Vec<Block> {
            let reads = (1..=MAX_READ_REGISTERS).filter_map(|count| {
                Block::between(first.table, first.start, u32::from(first.start) + u32::from(count))
            });
            reads
                .filter(|&read| self.may_read(read) && self.layout.admits(&unlimited, read))
                .collect()
        };
        let starts = self.layout.runs().map(|run| run[0]).filter(|first| !first.table.holds_bits());
        let series = starts.take(MOST_STARTS).map(reads_from);
        let reach = |reads: &Vec<Block>| reads.last().map(|read| read.count);
        let reads =
            series.reduce(|best, next| if reach(&next) > reach(&best) { next } else { best });
        let reads = reads.unwrap_or_default();
        let (mut answered, mut refused_from, mut refused) = (0, reads.len(), None);
        while answered < refused_from {
            let middle = answered.midpoint(refused_from);
            match self.master.read(reads[middle])? {
                Answer::Data(_) => answered = middle + 1,
                answer => (refused_from, refused) = (middle, Some((reads[middle].count, answer))),
            }
        }
        let Some(longest) = answered.checked_sub(1).map(|last| reads[last].count) else {
            return Ok(None);
        };
        if refused.is_some() {
            self.quirks.max_registers = longest;
        }
        Ok(Some(Limit { answered: longest, refused }))
    }
}
