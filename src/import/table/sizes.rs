//! Finds each row's type and length: in their columns, in its notes, or from the other rows.

use super::columns::{Column, Columns};
use super::rows::Located;
use crate::import::cell::{Format, Words, shorten};
use crate::import::definition::{Definition, unknown_type};
use crate::import::{Choices, Remarks, commonest};
use crate::profile::DataType;

/// Sets the `format` and `length` that each row states.
pub fn read_stated(rows: &mut [Located<'_>], columns: &Columns) {
    for located in rows.iter_mut() {
        let in_notes = || Format::leading(&located.noted(&["format", "data type"])?);
        located.format = match located.cell(Column::Type) {
            written if written.contains(char::is_alphabetic) => Format::parse(written),
            _ => in_notes().or_else(|| Format::leading(located.cell(Column::Notes))),
        };
    }
    let stated = |located: &Located<'_>| Words::of(located.cell(Column::Length));
    let heading = columns.heading_of(Column::Length);
    // If the heading does not say what lengths count, the types may show it.
    let ratio = |one: &Located<'_>| Some(count(&stated(one))? / one.format?.implied_words()?);
    let shown = commonest(rows.iter().filter_map(ratio)).filter(|ratio| [2, 16].contains(ratio));
    let default = per_register(&Words::of(heading)).or(shown).unwrap_or(1);
    let registers =
        |words: Words| Some(count(&words)?.div_ceil(per_register(&words).unwrap_or(default)));
    for located in rows {
        let in_notes = || registers(Words::of(&located.noted(&["length"])?));
        located.length = registers(stated(located)).or_else(in_notes).or(located.location.span);
    }
}

fn count(length: &Words) -> Option<u16> {
    length.iter().next()?.parse().ok().filter(|&count| count > 0)
}

/// How many of what the words name make a register.
fn per_register(words: &Words) -> Option<u16> {
    words.first_held(&[("byte|bytes", 2), ("bit|bits", 16), ("word|words|register|registers", 1)])
}

/// What decides where a row's own cells do not.
pub struct Sizes {
    /// From `--type`.
    chosen: Option<DataType>,
    commonest: Option<DataType>,
    /// The least distance between rows.
    least_step: Option<u16>,
}

impl Sizes {
    pub fn of(rows: &[Located<'_>], choices: &Choices) -> Self {
        let types = rows.iter().filter_map(|one| Some(one.format?.resolve(one.length)));
        let mut types = types.filter(|data_type| data_type.words().is_some());
        let key = |data_type: DataType| (data_type.words(), data_type.as_str());
        let most = commonest(types.clone().map(key));
        let steps =
            rows.windows(2).map(|pair| pair[1].location.address.abs_diff(pair[0].location.address));
        Self {
            chosen: choices.data_type,
            commonest: types.find(|&data_type| Some(key(data_type)) == most),
            least_step: steps.filter(|&step| step > 0).min(),
        }
    }

    /// The type of a value that takes two rows, of which this is the first.
    pub fn of_halves(&self, located: &Located<'_>) -> DataType {
        let chosen = self.chosen.filter(|chosen| chosen.words() == Some(2));
        located.format.map(Format::of_halves).or(chosen).unwrap_or(DataType::U32)
    }

    /// Gives the row its type and length.
    pub fn apply(&self, located: &Located<'_>, row: &mut Definition, remarks: &mut Remarks) {
        let (written, room) = (located.cell(Column::Type), located.room);
        let data_type = match located.format {
            None if written.contains(char::is_alphabetic) => {
                return self.unknown(located, row, remarks);
            }
            None => self.unstated(located, row, remarks),
            Some(format) if format.is_vague(located.length) => {
                if let Some(chosen) = self.chosen {
                    return row.set_type(chosen, 1);
                }
                let taken = format.resolve(located.length);
                let (written, name) =
                    (shorten(written.split(" (").next().unwrap_or(""), 30), taken.name());
                remarks.note(format!(
                    "The type \"{written}\" was taken as {name}; --type says otherwise."
                ));
                taken
            }
            Some(format) => format.resolve(located.length),
        };
        let stated = located.length.or(located.format.and_then(|format| format.length(room)));
        let length = match data_type.words() {
            Some(own) => stated.filter(|length| length % own == 0).unwrap_or(own),
            None => stated.or(room.filter(|room| (1..=32).contains(room))).unwrap_or(1),
        };
        (row.data_type, row.length) = (data_type, length.max(1));
    }

    /// Raw words, unless `--type` says what the row holds.
    fn unknown(&self, located: &Located<'_>, row: &mut Definition, remarks: &mut Remarks) {
        let why = unknown_type(located.cell(Column::Type));
        let fits = |chosen: &DataType| located.length.is_none_or(|own| chosen.words() == Some(own));
        if let Some(chosen) = self.chosen.filter(fits) {
            let note = format!("{why}, and was taken as {}, as --type says", chosen.name());
            remarks.note_at(row.line, note);
            row.set_type(chosen, 1);
        } else {
            let length = located.length.or(located.room.filter(|room| (1..=4).contains(room)));
            row.set_type(DataType::Raw, length.unwrap_or(1));
            row.doubt = Some(why);
        }
    }

    fn unstated(&self, located: &Located<'_>, row: &Definition, remarks: &mut Remarks) -> DataType {
        let fits = |data_type: &DataType| {
            let words = data_type.words().unwrap_or(1);
            located.length.is_none_or(|length| length == words || length > 4 && length % words == 0)
        };
        if let Some(chosen) = self.chosen.filter(fits) {
            return chosen;
        }
        let has_room =
            |data_type: &DataType| located.room.is_none() || located.room >= data_type.words();
        let usual = self.commonest.filter(fits).filter(has_room);
        let data_type = match (usual, located.length.or(self.least_step)) {
            (Some(usual), _) => usual,
            (None, Some(1)) => DataType::U16,
            (None, _) if located.length > Some(2) => DataType::Raw,
            (None, Some(2 | 4 | 6)) if row.factor.is_none() => DataType::F32,
            _ => {
                remarks.ask("does not give its registers' type. Give --type, such as --type u16 or --type f32");
                return DataType::U16;
            }
        };
        let name = data_type.name();
        remarks.note(format!("Rows with no type were taken as {name}; --type says otherwise."));
        data_type
    }
}
