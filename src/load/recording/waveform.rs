//! `wave = "csv"`: one column of a file, taken as it stands.

use std::sync::Arc;

use jiff::tz::TimeZone;

use super::heading::Meaning;
use super::layout::Layout;
use super::records::{Record, Records};
use super::time_axis::{Origin, TimeAxis};
use super::{
    Keys, MAX_ROWS, Recording, ReplayError, cache, is_gap, open, parse_sheet, read_number, rows,
};
use crate::input::{Place, Problems};
use crate::load::LoadContext;
use crate::load::wave::{Curve, Stream, Wave};
use crate::load::wave_spec::{Align, WaveSpec};
use crate::random::Key;
use crate::time::{Calendar, DAY, Span};

pub fn compile(
    file: &str,
    spec: &WaveSpec,
    context: LoadContext<'_>,
    place: &Place,
    problems: &mut Problems,
) -> Option<Wave> {
    let keys = Keys {
        column: spec.column.clone(),
        time_column: spec.time_column.clone(),
        time_unit: spec.time_unit,
        time_zone: spec.time_zone.clone(),
        date_order: spec.date_order,
        decimal: spec.decimal,
        every: spec.every,
    };
    open(file, context, place, problems, |bytes, name| {
        let zone = keys.zone(context.calendar)?;
        let reading = format!("{keys:?} {zone:?}");
        let recording = cache::fetch(bytes, &reading, || parse(bytes, &keys, &zone))?;
        let warning = (!recording.remark.is_empty())
            .then(|| format!("warning: {name}: {}", recording.remark));
        Ok((replay(&recording, spec, context.calendar)?, warning))
    })
}

fn replay(
    recording: &Recording,
    spec: &WaveSpec,
    calendar: &Calendar,
) -> Result<Wave, ReplayError> {
    let (origin, points) = (recording.origin, recording.curves[0].clone());
    let (first, last) = (points[0].0, points[points.len() - 1].0);
    let by_clock = spec.align == Some(Align::Clock);
    let is_daily = by_clock && origin == Origin::Midnight;
    // Left to itself, the last row lasts as long as the one before it.
    let last_step = points.iter().rev().nth(1).map_or(1, |before| last - before.0);
    let period = match (spec.period.map(Span::millis), spec.r#loop) {
        (Some(_), Some(false)) => {
            return Err(ReplayError::new("period", "`period` is the length of a loop")
                .help("leave out `period`, or `loop = false`"));
        }
        (Some(_), _) | (_, Some(false)) if is_daily => {
            let message = "times of day that are aligned with the clock repeat every day";
            return Err(ReplayError::new("align", message).help("leave out `period` and `loop`"));
        }
        _ if is_daily => Some(DAY),
        (None, Some(true)) => Some(last - first + last_step),
        (period, _) => period,
    };
    if period.is_some_and(|period| period < (last - first).max(1)) {
        let length = Span(std::time::Duration::from_millis((last - first) as u64));
        let message = format!("the rows span {length}, which does not fit in one loop");
        return Err(ReplayError::new(if is_daily { "align" } else { "period" }, message));
    }
    let delay = spec.shift.map_or(0, Span::millis)
        + match origin {
            Origin::Start if by_clock => {
                return Err(ReplayError::new("align", "the rows have no dates or times of day"));
            }
            Origin::Epoch if by_clock => -calendar.start.as_millisecond(),
            Origin::Epoch | Origin::Midnight if !by_clock => -first,
            _ => 0,
        };
    let curve = Curve { points, delay, interpolate: spec.interpolate.unwrap_or(true), period };
    let wave = if is_daily {
        Wave::Weekly { curve, jitter: 0, stream: Stream { salt: Key::new(0), shared: true } }
    } else {
        Wave::Curve(curve)
    };
    Ok(match spec.scale {
        None => wave,
        Some(scale) => {
            let of = vec![wave, Wave::Constant(scale)];
            Wave::Combined { product: true, of, low: f64::MIN, high: f64::MAX }
        }
    })
}

fn parse(bytes: &[u8], spec: &Keys, zone: &TimeZone) -> Result<Recording, ReplayError> {
    let sheet = parse_sheet(bytes)?;
    let layout = Layout::find(&sheet, spec)?;
    let column = layout.value_column(spec)?;
    let mut records = Records::default();
    for row in rows::data(&sheet, &layout, MAX_ROWS) {
        let row = row?;
        if !rows::is_aside(&layout, &row) {
            let (time, value) = (&rows::join(&row, &layout.time), row.cell(column));
            records.push(Record { line: row.line, time, value });
        }
    }
    rows::drop_footer(&mut records, &layout)?;
    let decimal = rows::decimal(&sheet, &layout, spec, &records);
    let time_axis = TimeAxis { spec, label: &layout.time_label, zone, decimal };
    let (origin, times) = time_axis.resolve(&mut records)?;
    let mut points = Vec::with_capacity(records.len());
    for (record, &time) in records.iter().zip(&times) {
        if !is_gap(record.value) {
            points.push((time, read_number(record.value, decimal, record.line)?));
        }
    }
    let (Some(&first), Some(&last)) = (points.first(), points.last()) else {
        return Err(ReplayError::new("column", "this column holds no values"));
    };
    // A gap at either end takes the nearest value, so that all columns of a file stay in step.
    points.insert(0, (times[0], first.1));
    points.push((times[times.len() - 1], last.1));
    points.dedup_by_key(|point| point.0);
    let remark = match Meaning::of(&layout.headings[column]).is_energy() {
        Some(true) => format!(
            "column {} holds energy, but a csv wave plays its numbers as they stand; to count \
             that energy, write load = {{ file = … }}",
            layout.title(column)
        ),
        _ => String::new(),
    };
    Ok(Recording { origin, curves: vec![Arc::new(points)], remark })
}
