//! An export's rows, sorted into the series of numbers that are to be played.

mod naming;

use std::collections::{BTreeSet, HashMap};

use super::choose::choose;
use super::{Export, Holds, Unit};
use crate::input::sheet::{Decimal, Row, Sheet};
use crate::input::{list, suggest};
use crate::load::recording::heading::{self, Flow, Meaning};
use crate::load::recording::layout::Layout;
use crate::load::recording::records::{Cells, Record, Records};
use crate::load::recording::{MAX_ROWS, ReplayError, is_gap, quoted, read_number, rows};
use crate::load::wave_spec::Column;

/// The name in `where` that chooses among the tables of one file.
const TABLE: &str = "table";
const TABLE_EXAMPLE: &str = "`where = { table = \"1\" }`";
const MAX_COLUMNS_PLAYED: usize = 24;
const MAX_SERIES: usize = 256;
/// Rows times the columns played.
const MAX_VALUES: usize = 6 * MAX_ROWS;

/// The rows that share their labels, such as those of one register.
pub struct Group {
    /// Places in [`Table::records`].
    pub rows: Vec<usize>,
    pub series: Vec<Series>,
}

/// One column of a group.
pub struct Series {
    pub name: String,
    pub meaning: Meaning,
    pub unit: Unit,
    /// One for each row of the group, and NaN for a gap.
    values: Vec<f64>,
}

impl Series {
    /// That of the row at `place` in the group, unless it is a gap.
    pub fn value(&self, place: usize) -> Option<f64> {
        Some(self.values[place]).filter(|value| !value.is_nan())
    }

    pub fn is_negative(&self) -> bool {
        !self.values.iter().any(|&value| value > 0.0)
    }
}

pub struct Table {
    pub records: Records,
    pub groups: Vec<Group>,
    pub decimal: Option<Decimal>,
    /// A `where` that may tell rows with the same time apart.
    pub example_filter: Option<String>,
}

/// What one column holds, over the whole file.
#[derive(Default, Clone)]
struct Census {
    numbers: usize,
    texts: usize,
    /// The first few different cells.
    cells: BTreeSet<String>,
}

fn looks_numeric(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit())
        && cell.chars().all(|c| c.is_ascii_digit() || c.is_whitespace() || ".,'’+-−–eE".contains(c))
        && heading::obis(cell).is_none()
}

struct Reader<'a> {
    sheet: &'a Sheet,
    layout: &'a Layout,
    export: &'a Export,
    /// A column, the text wanted in it, and whether more words may follow that.
    filter: Vec<(usize, String, bool)>,
    /// The one to read, from 1, of several tables under the same header.
    table: Option<usize>,
}

impl Table {
    pub fn read(sheet: &Sheet, layout: &Layout, export: &Export) -> Result<Self, ReplayError> {
        let mut reader = Reader { sheet, layout, export, filter: Vec::new(), table: None };
        let is_column = layout.headings.iter().any(|name| name.eq_ignore_ascii_case(TABLE));
        reader.table =
            export.filter.get(TABLE).filter(|_| !is_column).and_then(|it| it.parse().ok());
        reader.filter = reader.filter()?;
        let census = reader.census()?;
        let columns = reader.value_columns(&census)?;
        let labels = reader.label_columns(&census, &columns);
        let (records, mut found, has_tables) = reader.gather(&columns, &labels)?;
        let decimal = rows::decimal(sheet, layout, &export.keys, &records);

        found.retain(|group| group.cells.iter().any(|cell| !is_gap(cell)));
        let meanings: Vec<Meaning> = found.iter().map(|it| reader.meaning(it, &labels)).collect();
        let chosen = choose(&meanings, reader.wants_energy())
            .map_err(|open| reader.several_series(&found, &open, &labels))?;
        let mut groups = Vec::new();
        for (group, labelled) in chosen.into_iter().map(|it| (&found[it], &meanings[it])) {
            let mut series = Vec::new();
            for (nth, &column) in columns.iter().enumerate() {
                let cells = (nth..).step_by(columns.len()).map(|index| group.cells.get(index));
                let values = group.rows.iter().zip(cells).map(|(&row, cell)| match is_gap(cell) {
                    true => Ok(f64::NAN),
                    false => read_number(cell, decimal, records.get(row).line),
                });
                let values = values.collect::<Result<_, _>>()?;
                let meaning = labelled.or(&Meaning::of(&layout.headings[column]));
                let name = reader.name(column, group);
                let unit = reader.unit(&meaning, &name)?;
                series.push(Series { name, meaning, unit, values });
            }
            groups.push(Group { rows: group.rows.clone(), series });
        }
        if groups.is_empty() {
            return Err(ReplayError::new("column", "this column holds no values"));
        }
        let example_filter = (reader.others(&census, &columns))
            .filter(|&column| (2..MAX_SERIES).contains(&census[column].cells.len()))
            .min_by_key(|&column| census[column].texts == 0)
            .and_then(|column| Some(reader.example(column, census[column].cells.first()?)));
        let example_filter = example_filter.or_else(|| has_tables.then(|| TABLE_EXAMPLE.into()));
        Ok(Self { records, groups, decimal, example_filter })
    }
}

/// A group before its numbers are read.
struct Found {
    /// The cell of each label column, and last the title of its section of the file.
    labels: Vec<String>,
    rows: Vec<usize>,
    /// Row by row, the cell of each value column.
    cells: Cells,
}

impl Reader<'_> {
    fn rows(&self) -> impl Iterator<Item = Result<Row, ReplayError>> {
        let mut table = 1;
        rows::data(self.sheet, self.layout, MAX_ROWS).filter(move |row| {
            let (Some(wanted), Ok(row)) = (self.table, row) else { return true };
            table += usize::from(self.begins_table(row));
            table == wanted
        })
    }

    fn begins_table(&self, row: &Row) -> bool {
        let is_named = |&column: &usize| row.cell(column) == self.layout.name(column);
        self.layout.time.first().is_some_and(is_named) && !self.has_time(row)
    }

    fn passes(&self, row: &Row) -> bool {
        self.filter.iter().all(|(column, wanted, is_prefix)| {
            let cell = row.cell(*column).to_lowercase();
            cell.strip_prefix(wanted)
                .is_some_and(|rest| rest.is_empty() || *is_prefix && rest.starts_with(' '))
        })
    }

    fn wants_energy(&self) -> Option<bool> {
        (self.export.unit.map(Unit::is_energy)).or(self.export.holds.map(|it| it != Holds::Power))
    }

    /// `Offtake` also stands for `Offtake Day` and `Offtake Night`, if no row has just that.
    fn filter(&self) -> Result<Vec<(usize, String, bool)>, ReplayError> {
        if self.export.filter.len() > 8 {
            return Err(ReplayError::new("where", "`where` is limited to 8 columns"));
        }
        let mut filter = Vec::new();
        for (name, wanted) in &self.export.filter {
            if name == TABLE && self.table.is_some() {
                continue;
            }
            let by_number = |error| match name.parse() {
                Ok(number) => self.layout.chosen("where", &Column::Number(number)),
                Err(_) => Err(error),
            };
            let column =
                self.layout.chosen("where", &Column::Name(name.clone())).or_else(by_number)?;
            let lower = wanted.trim().to_lowercase();
            let (mut seen, mut is_exact, mut is_prefix) = (BTreeSet::new(), false, false);
            for row in self.rows() {
                let row = row?;
                let cell = row.cell(column).to_lowercase();
                is_exact |= cell == lower;
                is_prefix |= cell.strip_prefix(&lower).is_some_and(|rest| rest.starts_with(' '));
                if seen.len() < MAX_SERIES {
                    seen.insert(row.cell(column).to_owned());
                }
            }
            if !is_exact && !is_prefix {
                let message = format!("no row has {} under {}", quoted(wanted), quoted(name));
                let help = suggest(wanted, seen.iter().map(String::as_str));
                return Err(ReplayError::new("where", message).help(help));
            }
            filter.push((column, lower, !is_exact));
        }
        Ok(filter)
    }

    fn has_time(&self, row: &Row) -> bool {
        self.layout.time.first().is_none_or(|&column| rows::could_be_time(row.cell(column)))
    }

    fn census(&self) -> Result<Vec<Census>, ReplayError> {
        let mut census = vec![Census::default(); self.layout.headings.len()];
        for row in self.rows() {
            let row = row?;
            if rows::is_aside(self.layout, &row) || !self.passes(&row) || !self.has_time(&row) {
                continue;
            }
            for (column, cell) in census.iter_mut().zip(&row.cells).filter(|it| !is_gap(it.1)) {
                *if looks_numeric(cell) { &mut column.numbers } else { &mut column.texts } += 1;
                if column.cells.len() < MAX_SERIES && !column.cells.contains(cell) {
                    column.cells.insert(cell.clone());
                }
            }
        }
        Ok(census)
    }

    /// The columns that hold neither times nor the values played.
    fn others(&self, census: &[Census], values: &[usize]) -> impl Iterator<Item = usize> {
        let taken = [&self.layout.time[..], &self.layout.end, values].concat();
        (0..census.len()).filter(move |column| !taken.contains(column))
    }

    fn value_columns(&self, census: &[Census]) -> Result<Vec<usize>, ReplayError> {
        let layout = self.layout;
        let mut columns = if layout.across.is_some() {
            vec![census.len() - 1]
        } else if !self.export.columns.is_empty() {
            let chosen = self.export.columns.iter().map(|column| layout.chosen("column", column));
            chosen.collect::<Result<_, _>>()?
        } else {
            let is_numeric = |&column: &usize| census[column].numbers > census[column].texts;
            let numeric: Vec<usize> = self.others(census, &[]).filter(is_numeric).collect();
            let meanings: Vec<_> =
                numeric.iter().map(|&it| Meaning::of(&layout.headings[it])).collect();
            let chosen = choose(&meanings, self.wants_energy()).map_err(|open| {
                let names = list(open.iter().take(12).map(|&it| layout.title(numeric[it])));
                ReplayError::new("file", format!("several columns could be the load: {names}"))
                    .help("choose one with `column`, or several to add up with `column = [...]`")
            })?;
            chosen.into_iter().map(|index| numeric[index]).collect()
        };
        columns.sort_unstable();
        columns.dedup();
        match columns.len() {
            0 => Err(ReplayError::new("file", "no column but the time holds numbers")),
            1..=MAX_COLUMNS_PLAYED => Ok(columns),
            _ => Err(ReplayError::new(
                "column",
                format!("the limit is {MAX_COLUMNS_PLAYED} columns"),
            )),
        }
    }

    /// The columns that say what a row's value is, unlike those that only remark on it.
    fn label_columns(&self, census: &[Census], values: &[usize]) -> Vec<usize> {
        const MOST: usize = 8;
        let name = |column: usize| self.layout.name(column);
        let (units, rest): (Vec<_>, Vec<_>) = (self.others(census, values))
            .filter(|&column| {
                census[column].texts > 0 || name(column).eq_ignore_ascii_case("phase")
            })
            .partition(|&column| heading::names_units(name(column)));
        let is_telling = |&column: &usize| {
            let tells = |cell: &String| {
                let meaning = self.label_meaning(column, cell);
                matches!(meaning.flow, Some(Flow::Import | Flow::Export | Flow::Production))
                    || meaning.unit.is_some()
                    || meaning.phase.is_some()
                    || cell.to_lowercase().starts_with("gas")
            };
            heading::names_series(name(column)) || census[column].cells.iter().any(tells)
        };
        let nearest = units.iter().find(|&&column| column > values[0]).or(units.last());
        rest.into_iter().filter(is_telling).take(MOST).chain(nearest.copied()).collect()
    }

    fn label_meaning(&self, column: usize, cell: &str) -> Meaning {
        match self.layout.name(column) {
            name if name.eq_ignore_ascii_case("phase") => Meaning::of(&format!("phase {cell}")),
            name if heading::names_units(name) => {
                let unit = Meaning::of(cell).unit;
                Meaning { unit, is_aside: unit.is_none(), ..Meaning::default() }
            }
            _ => Meaning::of(cell),
        }
    }

    fn meaning(&self, group: &Found, labels: &[usize]) -> Meaning {
        let section = Meaning::of(&group.labels[labels.len()]);
        let cells = labels.iter().zip(&group.labels);
        cells.fold(section, |all, (&column, cell)| self.label_meaning(column, cell).or(&all))
    }

    /// Also tells whether the header comes again.
    fn gather(
        &self,
        columns: &[usize],
        labels: &[usize],
    ) -> Result<(Records, Vec<Found>, bool), ReplayError> {
        let layout = self.layout;
        let (mut records, mut found) = (Records::default(), Vec::<Found>::new());
        let mut places = HashMap::new();
        // A file may hold several tables, each under a title and the same header.
        let title_of = |row: &Row| {
            (row.cells.len() == 1).then(|| row.cell(0).chars().take(100).collect::<String>())
        };
        let first_title = layout.preamble.iter().rev().nth(1).and_then(title_of);
        let (mut title, mut section, mut has_tables) = (None, String::new(), false);
        for row in self.rows() {
            let row = row?;
            let is_remark =
                !self.has_time(&row) && !columns.iter().any(|&it| looks_numeric(row.cell(it)));
            if rows::is_aside(layout, &row) || is_remark {
                let is_header = layout.header.as_ref().is_some_and(|it| it.cells == row.cells);
                if let Some(title) = title.take().filter(|_| is_header) {
                    section =
                        if Some(&title) == first_title.as_ref() { String::new() } else { title };
                }
                has_tables |= self.begins_table(&row);
                title = title_of(&row);
                continue;
            }
            if !self.passes(&row) {
                continue;
            }
            let key: Vec<String> =
                labels.iter().map(|&it| row.cell(it).to_owned()).chain([section.clone()]).collect();
            let place = *places.entry(key).or_insert_with_key(|key| {
                found.push(Found {
                    labels: key.clone(),
                    rows: Vec::new(),
                    cells: Cells::default(),
                });
                found.len() - 1
            });
            if found.len() > MAX_SERIES || records.len() * columns.len() >= MAX_VALUES {
                let message = format!("the limit is {MAX_SERIES} series and {MAX_VALUES} values");
                return Err(
                    ReplayError::new("file", message).help("play fewer, with `where` or `column`")
                );
            }
            found[place].rows.push(records.len());
            columns.iter().for_each(|&column| found[place].cells.push(row.cell(column)));
            let time = match (rows::join(&row, &layout.time), rows::join(&row, &layout.end)) {
                (start, end) if end.trim().is_empty() => start,
                (start, end) => format!("{start} to {end}"),
            };
            records.push(Record { line: row.line, time: &time, value: row.cell(columns[0]) });
        }
        if !layout.time.is_empty() || records.is_empty() {
            rows::drop_footer(&mut records, layout)?;
        }
        let has_sections = found.iter().any(|group| !group.labels[labels.len()].is_empty());
        for group in &mut found {
            group.rows.retain(|&row| row < records.len());
            group.cells.truncate(group.rows.len() * columns.len());
            if has_sections && group.labels[labels.len()].is_empty() {
                group.labels[labels.len()] = first_title.clone().unwrap_or_default();
            }
        }
        Ok((records, found, has_tables))
    }
}
