//! Turns a row's name into the terms of the vocabulary.

use std::collections::HashSet;

use crate::import::cell::{Unit, Words, fold};
use crate::import::vocabulary::{Term, Vocabulary};

/// Longer text explains a row, and does not name it.
const LONGEST_LABEL: usize = 120;

/// What a name says.
#[derive(Debug, Clone, Default)]
pub struct Label {
    /// In the order of its words, without filler.
    pub terms: Vec<Term>,
    /// Its words without filler, by which two names are told apart.
    pub wording: String,
    /// The units among its words.
    pub units: Vec<Unit>,
    /// The orders of harmonics among its words.
    pub orders: Vec<u16>,
    pub has_dash: bool,
    /// How its word for an average starts, which is the same in each of the word's forms.
    pub average: Option<String>,
}

impl Label {
    pub fn has(&self, term: Term) -> bool {
        self.terms.contains(&term)
    }

    pub fn has_any(&self, terms: &[Term]) -> bool {
        terms.iter().any(|&term| self.has(term))
    }

    /// Those of these terms that it has, in the order given.
    pub fn among(&self, terms: &[Term]) -> Vec<Term> {
        terms.iter().copied().filter(|&term| self.has(term)).collect()
    }

    /// Whether it names L1, L2 and L3, in turn.
    pub fn phases(&self) -> [bool; 3] {
        [Term::L1, Term::L2, Term::L3].map(|phase| self.has(phase))
    }

    /// Whether it is about one phase, or the voltage between two.
    pub fn is_of_one_phase(&self) -> bool {
        self.phases().contains(&true) && self.phases().contains(&false)
    }
}

/// Reads the names of one table, each in the light of the others.
pub struct Labels<'a> {
    vocabulary: &'a Vocabulary,
    all: HashSet<&'a str>,
}

impl<'a> Labels<'a> {
    pub fn new(vocabulary: &'a Vocabulary, all: impl Iterator<Item = &'a str>) -> Self {
        Self { vocabulary, all: all.collect() }
    }

    /// Unknown words among the first `prefix` only name the device, and are passed over.
    pub fn read(&self, text: &str, prefix: usize) -> Label {
        let mut label = Label { has_dash: fold(text).contains('-'), ..Label::default() };
        if text.len() > LONGEST_LABEL {
            return label;
        }
        let words = Words::of(&without_asides(&self.spell_signs(text), &mut label.units));
        let words = words.list();
        let is_harmonic = (0..words.len()).any(|at| {
            self.vocabulary.phrase(&words[at..]).is_some_and(|(terms, _)| terms == [Term::Harmonic])
        });
        let mut at = 0;
        while let Some(&word) = words.get(at) {
            // In a name, GW is a gateway.
            let is_likely = |unit: &Unit| !unit.base.is_empty() && unit.prefix != "G";
            let unit = || Unit::parse(word).filter(is_likely);
            let order = word.parse().ok().filter(|_| is_harmonic);
            let (terms, length) = if let Some(phrase) = self.vocabulary.phrase(&words[at..]) {
                phrase
            } else if at < prefix {
                (vec![Term::Filler], 1)
            } else if let Some(unit) = unit() {
                label.units.push(unit);
                (Vec::new(), 1)
            } else if let Some(order) = order {
                label.orders.push(order);
                let is_ordinal = matches!(words.get(at + 1), Some(&("st" | "nd" | "rd" | "th")));
                (Vec::new(), 1 + usize::from(is_ordinal))
            } else {
                // The 1 of "CH1" belongs to the word that was passed over.
                let phase = self.numbered_phase(text, word).filter(|_| prefix == 0 || at > prefix);
                (vec![phase.unwrap_or(Term::Unknown)], 1)
            };
            if terms.contains(&Term::Average) {
                label.average = Some(word.chars().take(5).collect());
            }
            if terms != [Term::Filler] {
                label.wording.extend(words[at..at + length].iter().flat_map(|word| [word, " "]));
            }
            label.terms.extend(terms.into_iter().filter(|&term| term != Term::Filler));
            at += length;
        }
        // Q1 to Q4 are quadrants, though Q1 to Q3 alone are the phases' reactive power.
        if ["Q1", "Q2", "Q3"].iter().any(|q| text.contains(q) && self.has_twin(text, q, "Q4")) {
            label.terms.push(Term::Other);
        }
        label
    }

    /// Whether some row's name is this one with `from` replaced by `to`.
    fn has_twin(&self, text: &str, from: &str, to: &str) -> bool {
        self.all.contains(text.replace(from, to).as_str())
    }

    /// "Voltage 2" is a phase if the table has 1, 2 and 3 of it and no more. Numbered counters
    /// may as well be tariffs.
    fn numbered_phase(&self, text: &str, number: &str) -> Option<Term> {
        let phases = [("1", Term::L1), ("2", Term::L2), ("3", Term::L3)];
        let (_, phase) = phases.into_iter().find(|&(digit, _)| digit == number)?;
        let twins = ["0", "1", "2", "3", "4"].map(|other| self.has_twin(text, number, other));
        let words = Words::of(text);
        let is_counter = words.iter().any(|word| {
            self.vocabulary.phrase(&[word]).is_some_and(|(terms, _)| terms.contains(&Term::Energy))
                || Unit::parse(word).is_some_and(|unit| unit.base.ends_with('h'))
        });
        (twins == [false, true, true, true, false] && !is_counter).then_some(phase)
    }

    /// Writes as words the signs that have a meaning. Most dashes only join or separate.
    fn spell_signs(&self, text: &str) -> String {
        let is_dash = |c: char| "-–—−".contains(c);
        let is_sign = |before: &str, after: &str| {
            let (last, next) = (before.chars().next_back(), after.chars().next());
            let is_leading = last.is_none() && next.is_some_and(char::is_alphabetic);
            let is_trailing = last.is_some_and(|last| !is_dash(last))
                && (next.is_none_or(|next| ")]".contains(next))
                    || last.is_some_and(char::is_alphabetic) && next == Some(' '));
            is_leading || is_trailing || self.all.contains(format!("{before}+{after}").as_str())
        };
        let text = match text {
            "In" | "IN" => "I N".into(),
            _ => text.replace("+/-", " ").replace("..", "…"),
        };
        let mut spelt = String::new();
        for (at, c) in text.char_indices() {
            match c {
                '+' => spelt += " plus ",
                'Σ' | '∑' => spelt += " sum ",
                '…' => spelt += " thru ",
                _ if is_dash(c) && is_sign(&text[..at], &text[at + c.len_utf8()..]) => {
                    spelt += " minus ";
                }
                _ => spelt.push(c),
            }
        }
        spelt
    }
}

/// Drops footnote marks and explanations in brackets, and collects the units found in them.
fn without_asides(label: &str, units: &mut Vec<Unit>) -> String {
    let mut pieces = label.split(['(', '[']);
    let mut text = pieces.next().unwrap_or("").to_owned();
    for piece in pieces {
        let (inside, after) = piece.split_once([')', ']']).unwrap_or((piece, ""));
        let folded = fold(inside);
        // Some manuals call the present power "Demand (power)".
        if folded == "power" && fold(text.trim()) == "demand" {
            text.clear();
        }
        // "(1)" marks a footnote, but "[1]" is an index.
        let is_footnote = inside.trim().parse::<u8>().is_ok() && piece.contains(')');
        match Unit::parse(inside) {
            Some(unit) => units.extend(Some(unit).filter(|unit| !unit.base.is_empty())),
            None if is_footnote || inside.contains('=') || folded.starts_with("same ") => {}
            None => text.extend([" ", inside]),
        }
        text.extend([" ", after]);
    }
    text
}
