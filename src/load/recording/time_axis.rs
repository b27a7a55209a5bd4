//! A recording's time cells, turned into milliseconds that only go forward.

use jiff::SignedDuration;
use jiff::civil::{Date, Time, date};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::layout::words;
use super::records::{Record, Records};
use super::stamp::{Period, Stamp};
use super::{Keys, ReplayError, quoted, read_number};
use crate::input::sheet::Decimal;
use crate::load::wave_spec::{DateOrder, TimeUnit};
use crate::time::{DAY, HOUR, MINUTE, SECOND, Span};

const EPOCH: Date = date(1970, 1, 1);
/// Spreadsheets count days from 30 December 1899.
const EPOCH_IN_SPREADSHEET_DAYS: i64 = 25_569;
/// Numbers that are far likelier to be dates of this century than elapsed times.
const SPREADSHEET_DAYS: std::ops::Range<f64> = 36_526.0..73_051.0;
const LEAST_UNIX_SECONDS: f64 = 9e8;
/// The year 3000, as milliseconds since 1970.
const LATEST: f64 = 3.25e13;

/// What times count from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Start,
    Midnight,
    /// 1970, UTC.
    Epoch,
}

/// One row's time, before the order of the rows resolves what it leaves open.
#[derive(Debug, Clone, Copy)]
pub enum Reading {
    Exact(i64),
    /// Milliseconds since 1970 by the local clock, which repeats an hour in autumn.
    Local(i64),
    /// Milliseconds since some midnight.
    Clock(i64),
}

impl Reading {
    pub fn millis(self) -> i64 {
        let (Self::Exact(millis) | Self::Local(millis) | Self::Clock(millis)) = self;
        millis
    }
}

/// The time of each row, in the order of the file.
pub struct Readings {
    pub origin: Origin,
    pub times: Vec<Reading>,
    /// How long each row lasts by the clock, where it says so.
    pub lengths: Vec<Option<i64>>,
}

/// Whether most steps go back in time.
pub fn is_newest_first(origin: Origin, readings: impl Iterator<Item = Reading> + Clone) -> bool {
    let pairs = readings.clone().zip(readings.skip(1));
    let steps = pairs.map(|(from, to)| match to.millis() - from.millis() {
        step if origin == Origin::Midnight && step < -DAY / 2 => 1,
        step => step.signum(),
    });
    steps.sum::<i64>() < 0
}

/// A clock that goes back by over half a day has passed midnight.
pub fn clock_after(clock: i64, previous: i64) -> i64 {
    let today = previous - previous % DAY + clock % DAY;
    if previous - today > DAY / 2 { today + DAY } else { today }
}

/// The offsets from UTC that a local time may have.
pub fn offsets(zone: &TimeZone, local: i64) -> AmbiguousOffset {
    let clock = EPOCH.to_datetime(Time::midnight()) + SignedDuration::from_millis(local);
    zone.to_ambiguous_timestamp(clock).offset()
}

pub struct TimeAxis<'a> {
    pub spec: &'a Keys,
    /// The words above the time column.
    pub label: &'a str,
    pub zone: &'a TimeZone,
    pub decimal: Option<Decimal>,
}

impl TimeAxis<'_> {
    /// There is at least one record.
    pub fn read(&self, records: &Records) -> Result<Readings, ReplayError> {
        let (origin, times) = match self.spec.every {
            Some(every) => (Origin::Start, evenly(every, records.len())?),
            None if Stamp::parse(records.get(0).time).is_some() => return self.stamps(records),
            None => self.numbers(records)?,
        };
        let lengths = vec![self.spec.every.map(Span::millis); times.len()];
        Ok(Readings { origin, times, lengths })
    }

    /// Puts `records` oldest first, and returns the time of each.
    pub fn resolve(&self, records: &mut Records) -> Result<(Origin, Vec<i64>), ReplayError> {
        let Readings { origin, times: mut readings, .. } = self.read(records)?;
        if is_newest_first(origin, readings.iter().copied()) {
            records.reverse();
            readings.reverse();
        }
        let mut times: Vec<i64> = Vec::with_capacity(records.len());
        for (index, (record, reading)) in records.iter().zip(readings).enumerate() {
            let previous = times.last().copied();
            let time = match (reading, previous) {
                (Reading::Local(local), _) => self.instant(local, previous, record)?,
                (Reading::Clock(clock @ ..=DAY), Some(previous)) => clock_after(clock, previous),
                _ => reading.millis(),
            };
            let is_copy = previous == Some(time) && records.get(index - 1).value == record.value;
            if previous.is_some_and(|previous| time <= previous) && !is_copy {
                let earlier = records.get(index - 1);
                let message = format!(
                    "does not come after {} at line {}",
                    quoted(earlier.time),
                    earlier.line
                );
                return Err(record.error(message).help(match reading {
                    Reading::Local(_) => {
                        "sort the rows, or if the clocks went back, set `time_zone`"
                    }
                    _ => "sort the rows by time, with one value for each",
                }));
            }
            times.push(time);
        }
        Ok((origin, times))
    }

    fn instant(
        &self,
        local: i64,
        previous: Option<i64>,
        record: Record<'_>,
    ) -> Result<i64, ReplayError> {
        let at = |offset: Offset| local - i64::from(offset.seconds()) * SECOND;
        match offsets(self.zone, local) {
            AmbiguousOffset::Unambiguous { offset } => Ok(at(offset)),
            AmbiguousOffset::Fold { before, after } => {
                Ok(at(if previous < Some(at(before)) { before } else { after }))
            }
            AmbiguousOffset::Gap { .. } => Err(record.skipped_in(self.zone)),
        }
    }

    fn stamps(&self, records: &Records) -> Result<Readings, ReplayError> {
        let is_dated = Stamp::parse(records.get(0).time).is_some_and(|stamp| stamp.date.is_some());
        let parse = |record: Record<'_>| {
            let period =
                Period::parse(record.time).filter(|it| it.start.date.is_some() == is_dated);
            period.ok_or_else(|| {
                record.error(format!("is not a time like {}", quoted(records.get(0).time)))
            })
        };
        let mut periods: Vec<Period> = records.iter().map(parse).collect::<Result<_, _>>()?;
        Period::settle(&mut periods);
        let stamps = periods.iter().map(|period| period.start);
        if !is_dated {
            let clocks = stamps.map(|stamp| Reading::Clock(stamp.clock.unwrap_or(0)));
            let lengths = periods.iter().map(|period| length(period, DateOrder::Ymd)).collect();
            return Ok(Readings { origin: Origin::Midnight, times: clocks.collect(), lengths });
        }
        let is_utc =
            words(self.label).any(|word| word == "utc") && !self.label.contains(['+', '-']);
        let default_offset = (is_utc && self.spec.time_zone.is_none()).then_some(0);
        let (order, dates) = self.dates(records, &periods)?;
        let lengths = periods.iter().map(|period| length(period, order)).collect();
        let readings = dates.into_iter().zip(stamps).map(|(date, stamp)| {
            let local = date.duration_since(EPOCH).as_secs() * SECOND + stamp.clock.unwrap_or(0);
            let offset = stamp.offset.or(default_offset);
            offset.map_or(Reading::Local(local), |offset| Reading::Exact(local - offset))
        });
        Ok(Readings { origin: Origin::Epoch, times: readings.collect(), lengths })
    }

    /// The dates in the one order of day, month and year that fits them all.
    fn dates(
        &self,
        records: &Records,
        periods: &[Period],
    ) -> Result<(DateOrder, Vec<Date>), ReplayError> {
        let read_all = |order: DateOrder| -> Result<Vec<Date>, usize> {
            let read = |period: &Period| period.start.date?.read(order);
            periods.iter().enumerate().map(|(index, period)| read(period).ok_or(index)).collect()
        };
        let letters: String = self.label.chars().filter(|c| c.is_alphabetic()).collect();
        let hints = [("ddmmyy", DateOrder::Dmy), ("mmddyy", DateOrder::Mdy)];
        let hinted = hints.into_iter().find(|hint| letters.contains(hint.0)).map(|hint| hint.1);
        let orders = match self.spec.date_order.or(hinted) {
            Some(order) => vec![order],
            None => vec![DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd],
        };
        let span = |dates: &[Date]| dates[dates.len() - 1].duration_since(dates[0]).abs();
        let (mut fitting, mut furthest_misfit) = (Vec::<(DateOrder, Vec<Date>)>::new(), 0);
        for order in orders {
            match read_all(order) {
                Err(index) => furthest_misfit = furthest_misfit.max(index),
                // A two-digit year seldom comes first, so that reading counts only where it
                // brings the rows closer together.
                Ok(dates)
                    if order == DateOrder::Ymd
                        && fitting.iter().any(|(_, other)| span(other) <= span(&dates)) => {}
                Ok(dates) => fitting.push((order, dates)),
            }
        }
        let Some((order, dates)) = fitting.pop() else {
            return Err(records
                .get(furthest_misfit)
                .error("is not a date that exists, in the order of the other rows")
                .help("correct it, or set `date_order` to \"dmy\", \"mdy\" or \"ymd\""));
        };
        let differs = |(_, other): &(DateOrder, Vec<Date>)| {
            let index = other.iter().zip(&dates).position(|(a, b)| a != b)?;
            Some((index, [other[index], dates[index]].map(|date| date.strftime("%-d %B %Y"))))
        };
        if let Some((index, [one, other])) = fitting.iter().find_map(differs) {
            return Err(records
                .get(index)
                .error(format!("could be {one} or {other}"))
                .help("set `date_order` to \"dmy\", \"mdy\" or \"ymd\""));
        }
        Ok((order, dates))
    }

    fn numbers(&self, records: &Records) -> Result<(Origin, Vec<Reading>), ReplayError> {
        let decimal = Decimal::of(records.iter().map(|record| record.time)).or(self.decimal);
        let number = |record: Record<'_>| read_number(record.time, decimal, record.line);
        let first = number(records.get(0)).unwrap_or(0.0);
        let unit = match self.spec.time_unit.or_else(|| self.labelled_unit()) {
            Some(unit) => unit.millis() as f64,
            None if SPREADSHEET_DAYS.contains(&first) => {
                return Err(records
                    .get(0)
                    .error("could be seconds, or a date as a spreadsheet's count of days")
                    .help("set `time_unit` to \"s\" or \"d\""));
            }
            // Unix time comes in seconds, milliseconds, microseconds and nanoseconds.
            None => [1e3, 1.0, 1e-3].into_iter().find(|unit| first * unit < LATEST).unwrap_or(1e-6),
        };
        let is_spreadsheet_date = unit == DAY as f64 && SPREADSHEET_DAYS.contains(&first);
        let is_unix = first * unit >= LEAST_UNIX_SECONDS * SECOND as f64;
        let read = |record: Record<'_>| {
            let millis = match record.time.parse::<Span>() {
                Ok(span) => span.millis() as f64,
                Err(_) => number(record)? * unit,
            };
            match millis.abs() < LATEST {
                false => Err(record.error("is too far off to be a time")),
                // A count of days is seldom saved with the digits for less than a second.
                true if is_spreadsheet_date => Ok(Reading::Local(
                    (millis / SECOND as f64).round() as i64 * SECOND
                        - EPOCH_IN_SPREADSHEET_DAYS * DAY,
                )),
                true => Ok(Reading::Exact(millis.round() as i64)),
            }
        };
        let readings = records.iter().map(read).collect::<Result<_, _>>()?;
        Ok((if is_unix { Origin::Epoch } else { Origin::Start }, readings))
    }

    fn labelled_unit(&self) -> Option<TimeUnit> {
        words(self.label).find_map(|word| match word {
            "ms" | "millis" | "milliseconds" => Some(TimeUnit::Ms),
            "s" | "sec" | "secs" | "second" | "seconds" => Some(TimeUnit::S),
            "m" | "min" | "mins" | "minute" | "minutes" => Some(TimeUnit::M),
            "h" | "hr" | "hrs" | "hour" | "hours" => Some(TimeUnit::H),
            "d" | "day" | "days" => Some(TimeUnit::D),
            _ => None,
        })
    }
}

/// How long a range lasts. An end with no date is the next time that the clock shows it.
fn length(period: &Period, order: DateOrder) -> Option<i64> {
    const ROUND: i64 = 5 * MINUTE;
    let (start, end) = (period.start, period.end?);
    let shift = start.offset.zip(end.offset).map_or(0, |(start, end)| start - end);
    let by_clock = end.clock.unwrap_or(0) - start.clock.unwrap_or(0) + shift;
    let length = match start.date.zip(end.date) {
        Some((from, to)) => {
            to.read(order)?.duration_since(from.read(order)?).as_secs() * SECOND + by_clock
        }
        None => (by_clock - 1).rem_euclid(DAY) + 1,
    };
    // Some files give the last minute or second inside the range, as in 08:00-08:14.
    let short_by = ROUND - length.rem_euclid(ROUND);
    let is_inclusive = [1, SECOND].contains(&short_by) || short_by == MINUTE && length > ROUND;
    Some(if is_inclusive { length + short_by } else { length }).filter(|&length| length > 0)
}

fn evenly(every: Span, rows: usize) -> Result<Vec<Reading>, ReplayError> {
    if every.millis() == 0 || every.millis() as f64 * rows as f64 >= LATEST {
        let message = "`every` must be at least 1ms, and the recording at most 1000 years";
        return Err(ReplayError::new("every", message));
    }
    Ok((0..rows as i64).map(|row| Reading::Exact(row * every.millis())).collect())
}

impl TimeUnit {
    fn millis(self) -> i64 {
        match self {
            Self::Ms => 1,
            Self::S => SECOND,
            Self::M => MINUTE,
            Self::H => HOUR,
            Self::D => DAY,
        }
    }
}
