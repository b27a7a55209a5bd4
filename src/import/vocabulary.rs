//! The words of register tables, in several languages, from `vocabulary.toml` and the user's files.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use clap::ValueEnum;

use super::cell::Words;
use super::table::Column;
use crate::input::suggest;

const LONGEST_PHRASE: usize = 10;

/// One piece of what a row's name says.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, ValueEnum)]
pub enum Term {
    Voltage,
    Current,
    Power,
    Energy,
    Charge,
    PowerFactor,
    Angle,
    Frequency,
    LoadNature,
    Sequence,
    SerialNumber,
    DemandTime,
    /// The meter's own, as a setting.
    ModbusAddress,
    /// P, Q or S: a power, and beside an energy perhaps a quadrant.
    Symbol,
    Active,
    Reactive,
    Apparent,
    Fundamental,
    /// Cos φ, which manuals write for both kinds of power factor.
    Cosine,
    Displacement,
    Thd,
    Harmonic,
    Import,
    Export,
    Delivered,
    Received,
    Net,
    Total,
    Average,
    Maximum,
    Minimum,
    Demand,
    Resettable,
    L1,
    L2,
    L3,
    Neutral,
    ToNeutral,
    LineToLine,
    /// As in "line voltage": between lines, unless more is said.
    Line,
    /// "In", which beside a power or an energy may be a direction.
    Within,
    Filler,
    /// Something that the simulator does not measure.
    Other,
    #[value(skip)]
    Plus,
    #[value(skip)]
    Minus,
    #[value(skip)]
    Unknown,
}

#[derive(Debug, Clone)]
pub struct Vocabulary {
    phrases: Arc<HashMap<String, Vec<Term>>>,
    /// Each phrase of a heading, with its rank and role. The lowest rank decides.
    headings: Arc<HashMap<String, (isize, Column)>>,
}

impl Default for Vocabulary {
    fn default() -> Self {
        static BUILT_IN: LazyLock<Vocabulary> = LazyLock::new(|| {
            let signs = [("plus".into(), vec![Term::Plus]), ("minus".into(), vec![Term::Minus])];
            let mut all = Vocabulary { phrases: Arc::new(signs.into()), headings: Arc::default() };
            all.add(include_str!("vocabulary.toml")).expect("the built-in vocabulary is valid");
            all
        });
        BUILT_IN.clone()
    }
}

/// One of a `T`'s names, or what was probably meant.
pub fn one_of<T: ValueEnum>(name: &str) -> Result<T, String> {
    T::from_str(name, true).map_err(|_| {
        let all: Vec<_> = T::value_variants().iter().filter_map(T::to_possible_value).collect();
        suggest(name, all.iter().map(|value| value.get_name()))
    })
}

/// The phrases of an entry, which is a text or a list of texts.
fn phrases(value: &toml::Value) -> Result<Vec<String>, String> {
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    let texts: Option<Vec<&str>> = items.iter().map(toml::Value::as_str).collect();
    let texts = texts.ok_or("write its phrases as text, such as \"spenning|jännite\"")?;
    let phrase = |text: &str| match Words::of(text).list() {
        words if (1..=LONGEST_PHRASE).contains(&words.len()) => Ok(words.join(" ")),
        _ => Err(format!("a phrase has 1 to {LONGEST_PHRASE} words")),
    };
    texts.iter().flat_map(|text| text.split('|')).map(phrase).collect()
}

impl Vocabulary {
    /// Adds a file's entries, which win over those already here.
    pub fn add(&mut self, text: &str) -> Result<(), String> {
        let file: toml::Table = text.parse().map_err(|error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or("");
            format!("line {}: {}", before.matches('\n').count() + 1, error.message())
        })?;
        for (part, entries) in &file {
            let entries = entries.as_table().filter(|_| part == "words" || part == "headings");
            let entries =
                entries.ok_or_else(|| format!("`{part}` is not [words] or [headings]"))?;
            let lowest = self.headings.values().map(|&(rank, _)| rank).min().unwrap_or(0);
            for ((key, value), rank) in entries.iter().zip(lowest - entries.len() as isize..) {
                let blame = |why: String| format!("[{part}] {key}: {why}");
                let phrases = phrases(value).map_err(blame)?.into_iter();
                if part == "words" {
                    let terms = key.split(' ').map(one_of).collect::<Result<Vec<Term>, _>>();
                    let terms = terms.map_err(blame)?;
                    Arc::make_mut(&mut self.phrases)
                        .extend(phrases.map(|phrase| (phrase, terms.clone())));
                } else {
                    let role = one_of(key).map_err(blame)?;
                    Arc::make_mut(&mut self.headings)
                        .extend(phrases.map(|phrase| (phrase, (rank, role))));
                }
            }
        }
        Ok(())
    }

    /// The role of the column with this heading.
    pub fn column(&self, heading: &str) -> Option<Column> {
        const LONGEST_HEADING: usize = 60;
        /// These name a column only if no word of the vocabulary does.
        const VAGUE: [(&str, Column); 3] = [
            ("offset|index|start|modbus", Column::Offset),
            ("function", Column::Table),
            ("item|point|value|data", Column::Name),
        ];
        let words = Some(heading).filter(|text| text.len() <= LONGEST_HEADING).map(Words::of)?;
        let list = words.list();
        let runs = (1..=LONGEST_PHRASE).flat_map(|length| list.windows(length));
        let found = runs.filter_map(|run| self.headings.get(&run.join(" ")));
        found
            .min_by_key(|(rank, _)| rank)
            .map(|&(_, role)| role)
            .or_else(|| words.first_held(&VAGUE))
    }

    /// The meaning of the longest phrase that the words start with, and its length.
    pub fn phrase(&self, words: &[&str]) -> Option<(Vec<Term>, usize)> {
        let mut lengths = (1..=words.len().min(LONGEST_PHRASE)).rev();
        let known = |length| Some((self.phrases.get(&words[..length].join(" "))?.clone(), length));
        lengths.find_map(known).or_else(|| Some((self.compound(words.first()?, 4)?, 1)))
    }

    /// Whether the whole text is a phrase for this term.
    pub fn means(&self, text: &str, term: Term) -> bool {
        self.phrases.get(&Words::of(text).list().join(" ")).is_some_and(|terms| *terms == [term])
    }

    /// A word made of at most `parts` known words, each perhaps followed by a linking s.
    fn compound(&self, word: &str, parts: usize) -> Option<Vec<Term>> {
        // Shorter words turn up inside others by chance.
        const SHORTEST: usize = 4;
        const LONGEST: usize = 40;
        if parts == 0 || word.len() > LONGEST {
            return None;
        }
        (SHORTEST..=word.len()).rev().find_map(|cut| {
            let (head, tail) = word.split_at_checked(cut)?;
            let head = self.phrases.get(head)?;
            let rest = |tail| self.compound(tail, parts - 1);
            let tail = match tail {
                "" => Vec::new(),
                _ => rest(tail).or_else(|| rest(tail.strip_prefix('s')?))?,
            };
            Some([&head[..], &tail].concat())
        })
    }
}
