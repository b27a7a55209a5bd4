//! What `verify` found: a verdict for each quirk and each block.

use serde::Serialize;

use super::variants::VariantCheck;
use crate::profile::Quirks;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Same,
    Differs,
    /// Two meters of one model may differ in it, or no profile could say otherwise.
    Note,
    Unchecked,
}

#[derive(Debug, Serialize)]
pub struct Check {
    /// A quirk's key, or a block's addresses.
    pub subject: String,
    pub verdict: Verdict,
    pub detail: String,
}

/// Whether a meter with these quirks would have done what the device did.
pub type Fits = Box<dyn Fn(&Quirks) -> bool>;

#[derive(Default)]
pub struct Report {
    pub quirks: Vec<Check>,
    pub blocks: Vec<Check>,
    pub variants: Vec<VariantCheck>,
    pub requests: u32,
    /// By the quirk that each is about.
    observations: Vec<(&'static str, Fits)>,
}

impl Report {
    pub fn count(&self, verdict: Verdict) -> usize {
        self.quirks.iter().chain(&self.blocks).filter(|check| check.verdict == verdict).count()
    }

    pub(super) fn has_checked(&self, quirk: &str) -> bool {
        self.quirks.iter().any(|check| check.subject == quirk)
    }

    pub(super) fn add(&mut self, quirk: &str, verdict: Verdict, detail: impl Into<String>) {
        self.quirks.push(Check { subject: quirk.into(), verdict, detail: detail.into() });
    }

    /// Keeps what the device showed of a quirk, so that variants are judged with no more requests.
    pub(super) fn observe(
        &mut self,
        quirk: &'static str,
        fits: impl Fn(&Quirks) -> bool + 'static,
    ) {
        self.observations.push((quirk, Box::new(fits)));
    }

    /// Whether `quirks` explain all that the device showed of one quirk, if it showed anything.
    pub(super) fn fits(&self, quirk: &str, quirks: &Quirks) -> Option<bool> {
        let own = self.observations.iter().filter(|(known, _)| *known == quirk);
        own.map(|(_, fits)| fits(quirks)).reduce(|a, b| a && b)
    }

    pub(super) fn append(&mut self, mut other: Self) {
        self.quirks.append(&mut other.quirks);
        self.observations.append(&mut other.observations);
    }

    /// `stated` is what the profile says, and `seen` what the device did.
    pub(super) fn compare(
        &mut self,
        quirk: &str,
        same: bool,
        stated: impl ToString,
        seen: impl AsRef<str>,
    ) {
        let (stated, seen) = (stated.to_string(), seen.as_ref());
        if same {
            self.add(quirk, Verdict::Same, format!("{stated}: {seen}"));
        } else {
            self.add(quirk, Verdict::Differs, format!("the profile says {stated}, but {seen}"));
        }
    }
}
