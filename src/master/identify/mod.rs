//! Asks a device which of some profiles it could be.
//!
//! Each profile is run as a meter in memory, which shows how it answers any request. The next
//! probe is the one that is expected to leave the fewest candidates, and whichever are left must
//! then show their own signs.

mod candidate;
mod expectation;
mod probes;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use self::candidate::Candidate;
use super::exchange::{Answer, Master, Query};
use crate::error::Result;
use crate::modbus::Exception;
use crate::profile::Profile;

const MOST_PROBES: usize = 80;
/// A profile that differs in more answers than this is not worth naming.
const MOST_DIFFERENCES: usize = 2;
/// A probe may split two meters for only one of their answers. This many may fail in a row.
const MOST_FRUITLESS: usize = 4;
/// Comparing whole maps is worth its time only among this few.
const MOST_COMPARED: usize = 8;
/// Exceptions 04 to 06 tell of a device's state, and nothing of its map.
const PASSING_TROUBLE: [Exception; 3] = [Exception::DEVICE_FAILURE, Exception(5), Exception(6)];
/// After so many of those exceptions in a row, asking on is no use.
const MOST_TROUBLE: usize = 10;

#[derive(Debug, Serialize)]
pub struct Match {
    pub profile: String,
    pub name: String,
    /// Variants or options, such as `variant=older-firmware`, that fit where the default does not.
    pub versions: Vec<String>,
    /// What the device has that this meter would have.
    pub signs: Vec<String>,
    pub differences: Vec<String>,
}

#[derive(Debug)]
pub struct Identification {
    /// Those that explain every answer. No probe told them apart.
    pub matches: Vec<Match>,
    /// If there are none, those that come close.
    pub nearest: Vec<Match>,
    pub answers: Vec<(String, String)>,
    pub requests: u32,
}

/// `keeps_rests` lengthens the master's pause to the rest of any meter that is still in question.
pub fn identify(
    master: &mut Master,
    profiles: &[Arc<Profile>],
    keeps_rests: bool,
) -> Result<Identification> {
    let candidates = profiles.iter().map(Candidate::new).collect::<Result<_>>()?;
    let least_pause = keeps_rests.then_some(master.pacing.pause);
    let mut search = Search { master, candidates, answers: Vec::new(), least_pause };
    search.make_contact()?;
    search.narrow(0)?;

    // Variants take most of the time to load, so they wait until they could change the answer.
    let has_match = search.candidates.iter().any(|candidate| candidate.is_match());
    for candidate in &mut search.candidates {
        if !has_match || candidate.differences() <= 1 || candidate.signs() > 0 {
            candidate.add_versions(&search.answers, search.master.unit);
        }
    }
    search.narrow(0)?;
    let matches = search.matching(Candidate::is_match);
    let mut nearest = Vec::new();
    for tolerance in 1..=MOST_DIFFERENCES {
        if matches.is_empty() && nearest.is_empty() {
            search.narrow(tolerance)?;
            nearest = search.matching(|candidate| {
                candidate.differences() <= tolerance && candidate.signs() > tolerance
            });
        }
    }
    search.check_still_there()?;
    let answers = search.answers.iter();
    Ok(Identification {
        matches,
        nearest,
        answers: answers
            .map(|(query, answer)| (probes::name(*query), answer.to_string()))
            .collect(),
        requests: search.master.requests,
    })
}

struct Search<'a> {
    master: &'a mut Master,
    candidates: Vec<Candidate>,
    answers: Vec<(Query, Answer)>,
    least_pause: Option<Duration>,
}

impl Search<'_> {
    /// The positions of the candidates that differ in at most so many answers.
    fn within(&self, tolerance: usize) -> Vec<usize> {
        let is_within = |&index: &usize| self.candidates[index].differences() <= tolerance;
        (0..self.candidates.len()).filter(is_within).collect()
    }

    fn matching(&self, wanted: impl Fn(&Candidate) -> bool) -> Vec<Match> {
        self.candidates
            .iter()
            .filter(|candidate| wanted(candidate))
            .map(Candidate::report)
            .collect()
    }

    fn is_new(&self, query: Query) -> bool {
        self.answers.iter().all(|(asked, _)| *asked != query)
    }

    fn is_in_trouble(&self) -> bool {
        let latest = self.answers.iter().rev();
        latest.take_while(|(_, answer)| is_passing_trouble(answer)).count() >= MOST_TROUBLE
    }

    fn rest_for(&mut self, left: &[usize]) {
        if let Some(least) = self.least_pause {
            let pauses = left.iter().map(|&index| self.candidates[index].pause());
            self.master.pacing.pause = pauses.fold(least, Duration::max);
        }
    }

    fn record(&mut self, query: Query, answer: Answer) {
        for candidate in &mut self.candidates {
            candidate.observe(query, &answer, self.master.unit);
        }
        self.answers.push((query, answer));
    }

    /// A device may ignore what it lacks, so each try is a read that other meters would answer.
    /// Until one is answered, silence says nothing of the map.
    fn make_contact(&mut self) -> Result<()> {
        let mut unheard = self.within(0);
        self.rest_for(&unheard);
        let retries = std::mem::take(&mut self.master.pacing.retries);
        let mut tries_left = 2 * (u32::from(retries) + 1);
        loop {
            let pool = self.pool(&unheard, Candidate::signature);
            let candidates = &mut self.candidates;
            let mut answering = |query| {
                unheard.iter().filter(|&&index| candidates[index].typical(query).is_some()).count()
            };
            let query = pool.into_iter().rev().max_by_key(|&query| answering(query));
            let query = query.unwrap_or(Query::SlaveId);
            let answer = self.master.ask(query)?;
            tries_left -= 1;
            if !answer.is_silent() {
                self.master.pacing.retries = retries;
                if !is_passing_trouble(&answer) {
                    self.record(query, answer);
                }
                return Ok(());
            } else if tries_left == 0 {
                return Err(self.master.no_reply_error(&answer));
            }
            unheard.retain(|&index| self.candidates[index].typical(query).is_none());
            if unheard.is_empty() {
                unheard = self.within(0);
            }
        }
    }

    /// Probes until those within `tolerance` cannot be split, and have all shown their signs.
    fn narrow(&mut self, tolerance: usize) -> Result<()> {
        let mut fruitless = 0;
        while self.answers.len() < MOST_PROBES && !self.is_in_trouble() {
            let left = self.within(tolerance);
            let signatures = self.pool(&left, Candidate::signature);
            let mut query = self.best_split(&left, &signatures).or(signatures.first().copied());
            let is_last_resort = query.is_none();
            if is_last_resort
                && (2..=MOST_COMPARED).contains(&left.len())
                && fruitless < MOST_FRUITLESS
            {
                query = self.best_split(&left, &self.pool(&left, Candidate::every_probe));
            }
            let Some(query) = query else { break };
            self.rest_for(&left);
            let answer = self.master.probe(query)?;
            self.record(query, answer);
            let is_fruitless = is_last_resort && self.within(tolerance).len() == left.len();
            fruitless = if is_fruitless { fruitless + 1 } else { 0 };
        }
        Ok(())
    }

    /// The probes of these candidates that are still to be asked, each one's most telling first.
    fn pool(&self, left: &[usize], of: fn(&Candidate) -> Vec<Query>) -> Vec<Query> {
        let own =
            left.iter().flat_map(|&index| of(&self.candidates[index]).into_iter().enumerate());
        let mut ranked: Vec<(usize, Query)> = own.collect();
        ranked.sort_by_key(|(rank, _)| *rank);
        let mut pool = Vec::new();
        for (_, query) in ranked {
            if self.is_new(query) && !pool.contains(&query) {
                pool.push(query);
            }
        }
        pool
    }

    /// The probe that leaves the fewest on average, if any would rule one out.
    fn best_split(&mut self, left: &[usize], pool: &[Query]) -> Option<Query> {
        let mut survivors = |query| {
            let mut replies = BTreeMap::<Option<Vec<u16>>, usize>::new();
            for &index in left {
                *replies.entry(self.candidates[index].typical(query)).or_default() += 1;
            }
            let weigh = |(reply, senders): (Option<Vec<u16>>, usize)| {
                let allows =
                    |index: &&usize| self.candidates[**index].allows(query, reply.as_deref());
                senders * left.iter().filter(allows).count()
            };
            replies.into_iter().map(weigh).sum::<usize>()
        };
        let scored = pool.iter().map(|&query| (survivors(query), query));
        let (survivors, query) = scored.min_by_key(|(survivors, _)| *survivors)?;
        (survivors < left.len() * left.len()).then_some(query)
    }

    /// Silence at the end may be that of a device that has gone.
    fn check_still_there(&mut self) -> Result<()> {
        let heard = self.answers.iter().find(|(_, answer)| !answer.is_silent());
        if let Some(((query, _), (_, Answer::Silent(_)))) = heard.zip(self.answers.last()) {
            self.master.require(*query)?;
        }
        Ok(())
    }
}

fn is_passing_trouble(answer: &Answer) -> bool {
    matches!(answer, Answer::Refused(exception) if PASSING_TROUBLE.contains(exception))
}
