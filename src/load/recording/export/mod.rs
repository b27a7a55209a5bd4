//! `load = { file = … }`: an export of power or energy, played as a whole circuit's load.
//!
//! `table` sorts the cells into series, `energy` turns each into slices of energy, and `curve`
//! joins those into the power of each phase.

mod choose;
mod clock;
mod counter;
mod curve;
mod energy;
mod keys;
mod table;

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use jiff::tz::TimeZone;

use self::curve::Slice;
use self::energy::{Source, Track};
pub(in crate::load) use self::keys::Columns;
pub use self::keys::{Holds, Stamps, Unit};
use self::table::Table;
use super::layout::Layout;
use super::time_axis::{Origin, TimeAxis};
use super::{Keys, Points, Recording, ReplayError, cache, heading, open, parse_sheet};
use crate::input::{Place, Problems, list};
use crate::load::LoadContext;
use crate::load::electrical::Phased;
use crate::load::wave::{Curve, Stream, Wave};
use crate::load::wave_spec::{Align, Column};
use crate::random::Key;
use crate::time::{Calendar, DAY, SECOND, Span, zone_name};

const MAX_WATTS: f64 = 1e10;

/// The keys of a load that go with `file`.
#[derive(Debug)]
pub(in crate::load) struct Export {
    pub keys: Keys,
    pub columns: Vec<Column>,
    pub unit: Option<Unit>,
    pub holds: Option<Holds>,
    pub filter: BTreeMap<String, String>,
    pub stamps: Option<Stamps>,
    pub looping: Option<bool>,
    pub align: Option<Align>,
    pub shift: Option<Span>,
}

impl Export {
    pub fn keys_given(&self) -> impl Iterator<Item = &'static str> {
        let keys = &self.keys;
        let given = [
            ("column", keys.column.is_some()),
            ("unit", self.unit.is_some()),
            ("holds", self.holds.is_some()),
            ("where", !self.filter.is_empty()),
            ("stamps", self.stamps.is_some()),
            ("loop", self.looping.is_some()),
            ("align", self.align.is_some()),
            ("shift", self.shift.is_some()),
            ("every", keys.every.is_some()),
            ("time_column", keys.time_column.is_some()),
            ("time_unit", keys.time_unit.is_some()),
            ("time_zone", keys.time_zone.is_some()),
            ("date_order", keys.date_order.is_some()),
            ("decimal", keys.decimal.is_some()),
        ];
        given.into_iter().filter_map(|(key, is_given)| is_given.then_some(key))
    }

    /// The watts of the whole circuit, or of each phase.
    pub fn compile(
        &self,
        file: &str,
        context: LoadContext<'_>,
        place: &Place,
        problems: &mut Problems,
    ) -> Option<Phased> {
        open(file, context, place, problems, |bytes, name| {
            let zone = self.keys.zone(context.calendar)?;
            let reading = format!("{self:?} {zone:?}");
            let recording = cache::fetch(bytes, &reading, || self.parse(bytes, &zone))?;
            let wave = |points: &Arc<Points>| self.wave(points, &recording, context.calendar);
            let power = match &recording.curves[..] {
                [a, b, c] => Phased::Each([wave(a)?, wave(b)?, wave(c)?]),
                whole => Phased::All(wave(&whole[0])?),
            };
            Ok((power, Some(format!("{name}: {}", recording.remark))))
        })
    }

    /// Whether the rows may begin after the scenario does, with no load until then.
    fn has_lead_in(&self, origin: Origin) -> bool {
        let by_clock = self.align == Some(Align::Clock);
        let repeats = self.looping == Some(true) || by_clock && origin == Origin::Midnight;
        !repeats && (by_clock || self.shift.is_some())
    }

    fn wave(
        &self,
        points: &Arc<Points>,
        recording: &Recording,
        calendar: &Calendar,
    ) -> Result<Wave, ReplayError> {
        let first = points[usize::from(self.has_lead_in(recording.origin))].0;
        let ends = recording.curves.iter().map(|points| points[points.len() - 1].0);
        let length = ends.max().unwrap_or(first) - first;
        let curve = |delay: i64, period: Option<i64>| {
            let delay = delay + self.shift.map_or(0, Span::millis);
            Curve { points: points.clone(), delay, interpolate: false, period }
        };
        let period = (self.looping == Some(true)).then_some(length);
        match (self.align, recording.origin) {
            (None | Some(Align::Start), _) => Ok(Wave::Curve(curve(-first, period))),
            (_, Origin::Epoch) => Ok(Wave::Curve(curve(-calendar.start.as_millisecond(), period))),
            (_, Origin::Midnight) if length <= DAY => {
                let stream = Stream { salt: Key::new(0), shared: true };
                Ok(Wave::Weekly { curve: curve(0, Some(DAY)), jitter: 0, stream })
            }
            _ => Err(ReplayError::new("align", "the rows have no dates, nor the times of one day")),
        }
    }

    /// Also gives the zone whose clock changes the file shows, if that is another than `zone`.
    fn tracks(
        &self,
        bytes: &[u8],
        zone: &TimeZone,
    ) -> Result<(Vec<Track>, Origin, Option<TimeZone>), ReplayError> {
        let sheet = parse_sheet(bytes)?;
        let layout = Layout::find(&sheet, &self.keys)?;
        let table = Table::read(&sheet, &layout, self)?;
        drop(sheet);
        let time_label = &layout.time_label;
        let axis = TimeAxis { spec: &self.keys, label: time_label, zone, decimal: table.decimal };
        let readings = axis.read(&table.records)?;
        let shown_zone = match self.keys.time_zone {
            None => clock::better_zone(&readings, &table.groups, zone),
            Some(_) => None,
        };
        let zone = shown_zone.as_ref().unwrap_or(zone);
        // Of a date and a time column, it is the time that may be named as an end.
        let names = layout.time.iter().map(|&column| layout.name(column));
        let time_label =
            names.clone().find(|name| heading::marks_end(name)).or(names.clone().next_back());
        let time_label = time_label.unwrap_or("");
        let tracks = Source { export: self, table: &table, readings: &readings, zone, time_label }
            .tracks()?;
        Ok((tracks, readings.origin, shown_zone))
    }

    fn parse(&self, bytes: &[u8], zone: &TimeZone) -> Result<Recording, ReplayError> {
        let (tracks, origin, shown_zone) = self.tracks(bytes, zone)?;
        let spans = tracks.iter().map(|track| track.span);
        let (first, last) = spans.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let phases: HashSet<_> = tracks.iter().filter_map(|it| it.phase).collect();
        let phases = if phases.len() > 1 { vec![Some(0), Some(1), Some(2)] } else { vec![None] };
        let mut curves = Vec::new();
        for &phase in &phases {
            let mut points = curve::points(&slices_on(phase, &tracks, first), last - first);
            if !points.iter().all(|point| point.1.abs() <= MAX_WATTS) {
                return Err(ReplayError::new("file", "the values come to a power of over 10 GW")
                    .help("check `unit` and `holds`"));
            }
            if self.has_lead_in(origin) {
                points.insert(0, (-SECOND, 0.0));
            }
            points.iter_mut().for_each(|point| point.0 += first - first.rem_euclid(SECOND));
            points.shrink_to_fit();
            curves.push(Arc::new(points));
        }
        let mut remark = describe(&tracks, last - first, phases.len() > 1);
        remark.extend(shown_zone.map(|zone| format!("; clock changes as in {}", zone_name(&zone))));
        Ok(Recording { origin, curves, remark })
    }
}

/// The slices of one phase, or of the whole circuit, with their times counted from `first`.
fn slices_on(phase: Option<usize>, tracks: &[Track], first: i64) -> Vec<Slice> {
    let mut slices = Vec::with_capacity(tracks.iter().map(|track| track.slices.len()).sum());
    for track in tracks {
        let share = match (phase, track.phase) {
            (Some(_), None) => 1.0 / 3.0,
            (Some(phase), Some(own)) if own != phase => continue,
            _ => 1.0,
        };
        slices.extend(track.slices.iter().filter(|slice| slice.joules != 0.0).map(|slice| Slice {
            from: slice.from - first,
            to: slice.to - first,
            joules: slice.joules * share,
        }));
    }
    slices
}

/// How the file was read, in one line.
fn describe(tracks: &[Track], millis: i64, by_phase: bool) -> String {
    const MOST_NAMED: usize = 4;
    let mut names = list(tracks.iter().take(MOST_NAMED).map(|track| &track.name));
    if tracks.len() > MOST_NAMED {
        names += &format!(" and {} more", tracks.len() - MOST_NAMED);
    }
    let mut kinds: Vec<String> = Vec::new();
    for track in tracks {
        let holds = match track.holds {
            Holds::Power => "power",
            Holds::Energy => "energy for each interval",
            Holds::Counter => "a counter",
        };
        let kind = format!("{holds} in {}", track.unit);
        if !kinds.contains(&kind) {
            kinds.push(kind);
        }
    }
    let total = |sign: f64| {
        let slices = tracks.iter().flat_map(|track| &track.slices);
        let kwh =
            slices.map(|it| (sign * it.joules).max(0.0)).sum::<f64>() / Unit::KilowattHours.size();
        let digits = if kwh < 10.0 { 6 } else { 3 };
        format!("{:.digits$}", kwh.abs()).trim_end_matches('0').trim_end_matches('.').to_owned()
    };
    let totals = match (total(1.0), total(-1.0)) {
        (import, export) if export == "0" => format!("{import} kWh imported"),
        (import, export) if import == "0" => format!("{export} kWh exported"),
        (import, export) => format!("{import} kWh imported and {export} kWh exported"),
    };
    let mut line = format!(
        "column {names} read as {}{}{}, over {}: {totals}",
        kinds.join(" and "),
        if by_phase { " by phase" } else { "" },
        if tracks.iter().any(|track| track.by_ends) {
            ", stamped at each interval's end"
        } else {
            ""
        },
        Span(Duration::from_millis(millis as u64)),
    );
    let resets: usize = tracks.iter().map(|track| track.resets).sum();
    let glitches: usize = tracks.iter().map(|track| track.glitches).sum();
    for (count, what) in [(resets, "resets"), (glitches, "glitches left out")] {
        if count > 0 {
            line += &format!("; {what}: {count}");
        }
    }
    line
}
