//! One profile in all its versions, and how it has fared against a device's answers.

use std::sync::Arc;
use std::time::Duration;

use super::expectation::{Expectation, Sign, Verdict};
use super::{Match, is_passing_trouble, probes};
use crate::error::{Error, Result};
use crate::line::Line;
use crate::load::Site;
use crate::master::exchange::{Answer, Pacing, Query};
use crate::meter::{Installation, Meter};
use crate::profile::{Library, Options, Profile, VARIANT_KEY};
use crate::random::Key;
use crate::scenario::parse_option;

/// The profile as it stands, or with one variant or option.
struct Version {
    label: String,
    meter: Meter,
    signature: Vec<Query>,
    expectations: Vec<(Query, Expectation)>,
    differences: usize,
}

impl Version {
    fn new(label: String, profile: Arc<Profile>) -> Result<Self> {
        let name: Arc<str> = profile.id.as_str().into();
        let mut site = Site::new(Key::new(0), Arc::default());
        site.add(name.clone(), (profile.phases == 1).then_some(0), profile.load.clone());
        let signature = probes::signature(&profile);
        let installation = Installation {
            name,
            profile,
            unit: 1,
            line: Line::default(),
            serial_number: 1,
            settings: Vec::new(),
            counters: Vec::new(),
            imperfect: None,
        };
        let meter = Meter::new(Arc::new(installation), site.feed(0).map_err(Error::invalid)?, None);
        Ok(Self { label, meter, signature, expectations: Vec::new(), differences: 0 })
    }

    fn expect(&mut self, query: Query) -> &Expectation {
        let known = self.expectations.iter().rposition(|(known, _)| *known == query);
        let index = known.unwrap_or_else(|| {
            self.expectations.push((query, Expectation::new(&mut self.meter, query)));
            self.expectations.len() - 1
        });
        &self.expectations[index].1
    }
}

/// Variants combine, so an answer counts against a candidate only if no version would give it.
pub struct Candidate {
    /// The default comes first.
    versions: Vec<Version>,
    signs: Vec<Sign>,
    differences: Vec<String>,
}

impl Candidate {
    pub fn new(profile: &Arc<Profile>) -> Result<Self> {
        let versions = vec![Version::new(String::new(), profile.clone())?];
        Ok(Self { versions, signs: Vec::new(), differences: Vec::new() })
    }

    fn profile(&self) -> &Profile {
        self.versions[0].meter.profile()
    }

    /// Loads each variant and each choice of an option, and judges the answers so far again.
    pub fn add_versions(&mut self, answers: &[(Query, Answer)], unit: u8) {
        let profile = self.versions[0].meter.profile().clone();
        let variants = profile.variants.iter().map(|variant| (VARIANT_KEY, &variant.name));
        let choices = profile.options.iter().flat_map(|(name, option)| {
            option.choices.iter().flatten().map(move |(choice, _)| (name.as_str(), choice))
        });
        for (key, value) in variants.chain(choices) {
            let label = format!("{key}={value}");
            let options = Options::from_iter(parse_option(&label));
            // An inherited variant may not fit the profile that extends it.
            let version = Library::load(&profile.id, &options)
                .and_then(|version| Version::new(label, version));
            self.versions.extend(version);
        }
        (self.signs, self.differences, self.versions[0].differences) = (Vec::new(), Vec::new(), 0);
        for (query, answer) in answers {
            self.observe(*query, answer, unit);
        }
    }

    pub fn observe(&mut self, query: Query, answer: &Answer, unit: u8) {
        if is_passing_trouble(answer) {
            return;
        }
        let (mut fit, mut misfit) = (None::<Vec<Sign>>, None);
        for version in &mut self.versions {
            match version.expect(query).judge(answer.data(), unit) {
                Verdict::Fits(signs) if fit.as_ref().is_none_or(Vec::is_empty) => fit = Some(signs),
                Verdict::Fits(_) => {}
                Verdict::Differs(how) => {
                    version.differences += 1;
                    misfit.get_or_insert(how);
                }
            }
        }
        match fit {
            Some(signs) => {
                for sign in signs {
                    if !self.signs.contains(&sign) {
                        self.signs.push(sign);
                    }
                }
            }
            None => self.differences.extend(misfit.map(|how| match how {
                Some(how) => how,
                None => format!("{} got {answer}", probes::name(query)),
            })),
        }
    }

    pub fn differences(&self) -> usize {
        self.differences.len()
    }

    /// The weight of its signs, in which a name or a model code counts double.
    pub fn signs(&self) -> usize {
        self.signs.iter().map(|sign| 1 + usize::from(sign.names_the_model)).sum()
    }

    /// Refusing the right reads is not enough: any small device might.
    pub fn is_match(&self) -> bool {
        self.differences() == 0 && self.signs() > 0
    }

    pub fn pause(&self) -> Duration {
        let quirks = self.versions.iter().map(|version| &version.meter.profile().quirks);
        quirks.map(Pacing::pause_for).max().unwrap_or_default()
    }

    /// The version that has differed least, the default if that is as good.
    fn likeliest(&self) -> usize {
        (0..self.versions.len()).min_by_key(|&index| self.versions[index].differences).unwrap_or(0)
    }

    /// The data that it would most likely send, or `None` for a refusal.
    pub fn typical(&mut self, query: Query) -> Option<Vec<u16>> {
        let likeliest = self.likeliest();
        self.versions[likeliest].expect(query).typical.clone()
    }

    pub fn allows(&mut self, query: Query, reply: Option<&[u16]>) -> bool {
        let fits = |version: &mut Version| {
            matches!(version.expect(query).judge(reply, 0), Verdict::Fits(_))
        };
        self.versions.iter_mut().any(fits)
    }

    pub fn signature(&self) -> Vec<Query> {
        self.versions[self.likeliest()].signature.clone()
    }

    pub fn every_probe(&self) -> Vec<Query> {
        probes::every_probe(self.versions[self.likeliest()].meter.profile())
    }

    pub fn report(&self) -> Match {
        let (usual, least) = (self.versions[0].differences, &self.versions[self.likeliest()]);
        let better = (self.versions.iter()).filter(|version| {
            version.differences < usual && version.differences == least.differences
        });
        Match {
            profile: self.profile().id.clone(),
            name: self.profile().name.clone(),
            versions: better.map(|version| version.label.clone()).collect(),
            signs: self.signs.iter().map(|sign| sign.text.clone()).collect(),
            differences: self.differences.clone(),
        }
    }
}
