//! Finds each row's unit and factor, and which way the table's factors go.

use super::columns::Column;
use super::rows::Located;
use crate::import::cell::scale::{self, Direction, Factor};
use crate::import::cell::{Unit, shorten};
use crate::import::definition::Definition;
use crate::import::{Choices, Remarks};
use crate::input::sheet::{Decimal, NumberError};

const COLUMNS: [(Column, Option<Direction>); 3] = [
    (Column::Multiplier, Some(Direction::Multiply)),
    (Column::Divisor, Some(Direction::Divide)),
    (Column::Scale, None),
];

pub struct Factors {
    pub decimal: Option<Decimal>,
    /// From `--scale`.
    chosen: Option<Direction>,
    seem_to_multiply: bool,
}

impl Factors {
    pub fn of(rows: &[Located<'_>], choices: &Choices) -> Self {
        let cells = |(role, _)| rows.iter().map(move |located| located.cell(role));
        let decimal = choices.decimal.or_else(|| Decimal::of(COLUMNS.into_iter().flat_map(cells)));
        let size = |located: &Located<'_>| {
            let factor = scale::parse(located.cell(Column::Scale), decimal).ok()??;
            factor.direction.is_none().then_some(factor.size.abs())
        };
        // Few manuals divide by 0.1, but no meter counts in tens of volts or hertz.
        let must_divide = |located: &Located<'_>| {
            let unit = Unit::parse(located.cell(Column::Unit)).map(Unit::symbol);
            size(located) >= Some(10.0) && matches!(unit.as_deref(), Some("V" | "Hz"))
        };
        let seem_to_multiply =
            rows.iter().filter_map(size).any(|size| size < 1.0) && !rows.iter().any(must_divide);
        Self { decimal, chosen: choices.scale, seem_to_multiply }
    }

    /// Gives the row its unit and its factor.
    pub fn apply(&self, located: &Located<'_>, row: &mut Definition, remarks: &mut Remarks) {
        let (unit, in_unit) = self.unit(located);
        let in_column = self.in_column(located, remarks).unwrap_or_else(|doubt| {
            row.doubt = Some(doubt);
            None
        });
        let factor = [in_column, in_unit].into_iter().flatten().find(|factor| factor.size != 1.0);
        row.factor =
            factor.and_then(|factor| Some((self.direction(factor, remarks)?, factor.size)));
        row.unit = unit;
    }

    /// The unit, and any factor that is written with it.
    fn unit(&self, located: &Located<'_>) -> (String, Option<Factor>) {
        // Some manuals give the unit only in a note, as "Resolution: 0.1 V" or "Weight: Volt*10".
        let in_notes = |labels| {
            let text = located.noted(labels).unwrap_or_default();
            if Unit::parse(scale::split_unit(&text, self.decimal).0).is_some() {
                return text;
            }
            text.split([' ', ';']).next().unwrap_or("").trim_end_matches([',', '.']).to_owned()
        };
        let (resolution, noted) = (in_notes(&["resolution", "weight"]), in_notes(&["unit"]));
        let [stated, resolution, noted] = [located.cell(Column::Unit), &resolution, &noted]
            .map(|text| scale::split_unit(text, self.decimal));
        let unit = [stated.0, resolution.0, noted.0].into_iter().find(|unit| !unit.is_empty());
        // Beside a float's own unit, a resolution in the notes is only the meter's precision.
        let limits = located.format.and_then(|format| format.resolve(located.length).limits());
        let notes_count = stated.0.is_empty() || limits.is_some();
        let factor = stated.1.or(resolution.1.or(noted.1).filter(|_| notes_count));
        (unit.unwrap_or("").to_owned(), factor)
    }

    /// From the first column that holds one. An error says why a filled cell does not.
    fn in_column(
        &self,
        located: &Located<'_>,
        remarks: &mut Remarks,
    ) -> Result<Option<Factor>, String> {
        let mut doubt = None;
        for (role, direction) in COLUMNS {
            let cell = located.cell(role);
            let with_unit = |error| scale::split_unit(cell, self.decimal).1.map(Some).ok_or(error);
            match scale::parse(cell, self.decimal).or_else(with_unit) {
                Ok(None) => {}
                Ok(Some(own)) => {
                    return Ok(Some(Factor { direction: own.direction.or(direction), ..own }));
                }
                Err(NumberError::Ambiguous { point, comma }) => remarks.ask(format!(
                    "has the factor {cell} at line {}, which is {point} with --decimal point and \
                     {comma} with --decimal comma",
                    located.row.line
                )),
                Err(NumberError::NotANumber) => {
                    doubt = Some(format!("\"{}\" is no usable factor", shorten(cell, 30)));
                }
            }
        }
        doubt.map_or(Ok(None), Err)
    }

    /// Plenty of manuals multiply by 10, and plenty divide by it.
    fn direction(&self, factor: Factor, remarks: &mut Remarks) -> Option<Direction> {
        if let Some(stated) = factor.direction.or(self.chosen) {
            return Some(stated);
        }
        if self.seem_to_multiply || factor.size.abs() < 1.0 {
            remarks.note("Factors multiply the count, as those below 1 suggest; --scale divide says otherwise.");
            return Some(Direction::Multiply);
        }
        remarks.ask(
            "does not say which way its factors go. With a factor of 10, give --scale divide if a \
             count of 2300 means 230, or --scale multiply if it means 23000",
        );
        None
    }
}
