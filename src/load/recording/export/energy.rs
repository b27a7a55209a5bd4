//! The series of an export, each turned into slices of energy.

use jiff::tz::TimeZone;

use super::counter::{self, Verdict};
use super::curve::Slice;
use super::table::{Group, Series, Table};
use super::{Export, Holds, Stamps, Unit, clock};
use crate::load::recording::heading::{self, Flow};
use crate::load::recording::time_axis::Readings;
use crate::load::recording::{ReplayError, quoted};
use crate::time::{DAY, SECOND};

/// One series, ready to play.
pub struct Track {
    pub name: String,
    pub unit: Unit,
    pub phase: Option<usize>,
    pub holds: Holds,
    pub slices: Vec<Slice>,
    /// From its first row to the end of its last, gaps included.
    pub span: (i64, i64),
    pub by_ends: bool,
    pub glitches: usize,
    pub resets: usize,
}

/// A group's rows in order of time, with copies left out.
struct Rows<'a> {
    group: &'a Group,
    readings: &'a Readings,
    times: Vec<i64>,
    /// The place of each in its group.
    places: Vec<usize>,
}

impl Rows<'_> {
    /// How long one says that it lasts.
    fn stated(&self, index: usize) -> Option<i64> {
        self.readings.lengths[self.group.rows[self.places[index]]]
    }
}

pub struct Source<'a> {
    pub export: &'a Export,
    pub table: &'a Table,
    pub readings: &'a Readings,
    pub zone: &'a TimeZone,
    pub time_label: &'a str,
}

impl Source<'_> {
    pub fn tracks(&self) -> Result<Vec<Track>, ReplayError> {
        let groups = &self.table.groups;
        let rows: Vec<Rows<'_>> =
            groups.iter().map(|it| self.rows(it)).collect::<Result<_, _>>()?;
        let all = || {
            groups
                .iter()
                .zip(&rows)
                .flat_map(|(it, rows)| it.series.iter().map(move |series| (series, rows)))
        };
        let verdicts: Vec<Verdict> =
            all().map(|(series, rows)| self.verdict(series, rows)).collect::<Result<_, _>>()?;
        // A series that does not show what it holds is like the others in its file.
        let shown = |holds| verdicts.contains(&Verdict::Clear(holds));
        let track = |((series, rows), verdict): ((&Series, &Rows<'_>), &Verdict)| {
            let holds = match (verdict, shown(Holds::Counter), shown(Holds::Energy)) {
                (Verdict::Clear(Holds::Energy), true, _) => None,
                (&Verdict::Clear(holds), ..) => Some(holds),
                (_, true, _) => Some(Holds::Counter),
                (_, _, true) | (Verdict::Level, ..) => Some(Holds::Energy),
                (Verdict::Open, ..) => None,
            };
            let holds = holds.ok_or_else(|| {
                let message = format!(
                    "column {} could be a counter, or the energy of each interval",
                    series.name
                );
                ReplayError::new("file", message).help("set `holds` to \"counter\" or \"energy\"")
            })?;
            self.track(series, rows, holds)
        };
        all().zip(&verdicts).map(track).collect()
    }

    fn rows<'a>(&'a self, group: &'a Group) -> Result<Rows<'a>, ReplayError> {
        let records = &self.table.records;
        let instants = clock::instants(self.readings, group, self.zone)
            .map_err(|row| records.get(row).skipped_in(self.zone))?;
        let length = |place: usize| self.readings.lengths[group.rows[place]];
        let covered = instants[instants.len() - 1].0 - instants[0].0;
        let (times, places) =
            (Vec::with_capacity(instants.len()), Vec::with_capacity(instants.len()));
        let mut rows = Rows { group, readings: self.readings, times, places };
        for &(time, place) in &instants {
            // A row of totals has the range of all the others together.
            let is_total = time == instants[0].0
                && covered > 0
                && length(place) > Some(covered)
                && instants[1].0 == time;
            let is_empty = |place: usize| group.series.iter().all(|it| it.value(place).is_none());
            if is_total {
                continue;
            }
            if let Some(&twin) = rows.places.last().filter(|_| rows.times.last() == Some(&time)) {
                if is_empty(place)
                    || group.series.iter().all(|it| it.value(place) == it.value(twin))
                {
                    continue;
                }
                if !is_empty(twin) {
                    let twin = records.get(group.rows[twin]);
                    let message = format!(
                        "is also the time at line {}, {}, with another value",
                        twin.line,
                        quoted(twin.time)
                    );
                    let example = self.table.example_filter.as_deref().unwrap_or("`where`");
                    let help = format!(
                        "choose one series with {example}, or if the clocks went back, set `time_zone`"
                    );
                    return Err(records.get(group.rows[place]).error(message).help(help));
                }
                let _ = (rows.times.pop(), rows.places.pop());
            }
            rows.times.push(time);
            rows.places.push(place);
        }
        Ok(rows)
    }

    fn verdict(&self, series: &Series, rows: &Rows<'_>) -> Result<Verdict, ReplayError> {
        let Series { name, unit, meaning, .. } = series;
        Ok(match self.export.holds {
            Some(holds) if (holds == Holds::Power) == unit.is_energy() => {
                let message = format!("column {name} is in {unit}, which does not fit `holds`");
                return Err(ReplayError::new("holds", message).help("correct it, or set `unit`"));
            }
            Some(holds) => Verdict::Clear(holds),
            None if !unit.is_energy() => Verdict::Clear(Holds::Power),
            None => {
                let has_ends = rows.stated(0).is_some() && self.export.keys.every.is_none();
                let leans_to = meaning.leans_to.filter(|_| !meaning.names_counter);
                match counter::judge(&counts(series, rows), has_ends, leans_to) {
                    Verdict::Level | Verdict::Open if meaning.names_counter => {
                        Verdict::Clear(Holds::Counter)
                    }
                    Verdict::Clear(Holds::Energy) if meaning.names_counter => Verdict::Open,
                    verdict => verdict,
                }
            }
        })
    }

    /// By the key, the heading, or rows that run from one step after midnight until midnight.
    fn by_ends(&self, group_rows: &Rows<'_>) -> bool {
        let times = &self.readings.times;
        let (first, last) = (times[0].millis(), times[times.len() - 1].millis());
        let fills_days = match group_rows.times[..] {
            [one, two, _, ..] if two - one < DAY && last - first > DAY / 2 => {
                first.rem_euclid(DAY) == two - one && last.rem_euclid(DAY) == 0
            }
            _ => false,
        };
        group_rows.stated(0).is_none()
            && self.export.stamps.map_or_else(
                || {
                    heading::marks_end(self.time_label)
                        || fills_days && !heading::marks_start(self.time_label)
                },
                |stamps| stamps == Stamps::End,
            )
    }

    fn track(&self, series: &Series, rows: &Rows<'_>, holds: Holds) -> Result<Track, ReplayError> {
        let times = &rows.times;
        // A series with one row takes its interval from the rest of the file.
        let steps =
            self.readings.times.windows(2).map(|it| (it[1].millis() - it[0].millis()).abs());
        let shortest = if times.len() < 2 { steps.filter(|&step| step > 0).min() } else { None };
        let is_timed = holds != Holds::Counter && rows.stated(0).is_some();
        if times.len() < 2 && !is_timed && (shortest.is_none() || self.table.groups.len() < 2) {
            let message = format!("column {} has one row, which spans no time", series.name);
            return Err(
                ReplayError::new("file", message).help("give at least two rows, or set `every`")
            );
        }
        let by_ends = holds != Holds::Counter && self.by_ends(rows);
        let (mut glitches, mut resets) = (0, 0);
        let (mut slices, span);
        if holds == Holds::Counter {
            (slices, glitches, resets) = counter::slices(&counts(series, rows));
            span = (times[0], times[times.len() - 1]);
        } else {
            let intervals = intervals(rows, by_ends, shortest.unwrap_or(SECOND));
            span = (intervals[0].0, intervals[intervals.len() - 1].1);
            let filled = (intervals.iter().zip(&rows.places))
                .filter_map(|(&(from, to), &place)| Some((from, to, series.value(place)?)));
            let mut filled: Vec<_> = filled.collect();
            let is_logged =
                !by_ends && rows.stated(0).is_none() && series.meaning.tariff.is_empty();
            if holds == Holds::Power && is_logged {
                // A logger's reading stands until its next one.
                for index in 1..filled.len() {
                    filled[index - 1].1 = filled[index].0;
                }
            }
            let slice = |(from, to, value): (i64, i64, f64)| {
                let seconds =
                    if holds == Holds::Power { (to - from) as f64 / SECOND as f64 } else { 1.0 };
                Slice { from, to, joules: value * series.unit.size() * seconds }
            };
            slices = filled.into_iter().map(slice).collect();
        }
        // Files write export with either sign.
        let is_outward = matches!(series.meaning.flow, Some(Flow::Export | Flow::Production));
        let is_reversed = match holds {
            Holds::Counter => is_outward || series.is_negative(),
            _ => is_outward && slices.iter().map(|slice| slice.joules).sum::<f64>() > 0.0,
        };
        if is_reversed {
            slices.iter_mut().for_each(|slice| slice.joules = -slice.joules);
        }
        let (name, unit, phase) = (series.name.clone(), series.unit, series.meaning.phase);
        Ok(Track { name, unit, phase, holds, slices, span, by_ends, glitches, resets })
    }
}

/// The values as joules, with those of a series that is negative throughout turned round.
fn counts(series: &Series, rows: &Rows<'_>) -> Vec<counter::Reading> {
    let size = series.unit.size() * if series.is_negative() { -1.0 } else { 1.0 };
    let rows = rows.times.iter().zip(&rows.places);
    rows.filter_map(|(&time, &place)| Some((time, series.value(place)? * size))).collect()
}

/// When each row begins and ends. No two overlap. A row with no other lasts for `alone`.
fn intervals(rows: &Rows<'_>, by_ends: bool, alone: i64) -> Vec<(i64, i64)> {
    let lengths =
        |steps: &[i64]| if steps.is_empty() { vec![alone] } else { clock::lengths(steps) };
    let mut steps: Vec<i64> = rows.times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    if by_ends {
        steps.reverse();
        let lengths = lengths(&steps).into_iter().rev();
        return rows.times.iter().zip(lengths).map(|(&end, length)| (end - length, end)).collect();
    }
    let usual = lengths(&steps);
    let interval = |(index, &start): (usize, &i64)| {
        let length = rows.stated(index).unwrap_or(usual[index]);
        // Across a change of the clocks, a range seems an hour too long.
        (start, start + steps.get(index).map_or(length, |&step| step.min(length)))
    };
    rows.times.iter().enumerate().map(interval).collect()
}
