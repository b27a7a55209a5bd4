//! Daily and weekly schedules.

use std::collections::BTreeMap;

use super::wave::Curve;
use super::wave_spec::WaveSpec;
use crate::input::{Place, Problems};
use crate::time::{DAY, HOUR, MINUTE, SECOND, WEEK};

pub fn compile(spec: &WaveSpec, place: &Place, problems: &mut Problems) -> Option<Curve> {
    let before = problems.count();
    let (weekdays, weekend) = (("weekdays", &spec.weekdays), ("weekend", &spec.weekend));
    let week = [
        (("mon", &spec.mon), weekdays),
        (("tue", &spec.tue), weekdays),
        (("wed", &spec.wed), weekdays),
        (("thu", &spec.thu), weekdays),
        (("fri", &spec.fri), weekdays),
        (("sat", &spec.sat), weekend),
        (("sun", &spec.sun), weekend),
    ];
    let (mut points, mut times, mut read) = (Vec::new(), BTreeMap::new(), "");
    for (index, (own, group)) in (0..).zip(week) {
        let mut choices = [own, group, ("daily", &spec.daily)].into_iter();
        let Some((key, day)) = choices.find_map(|(key, day)| Some((key, day.as_ref()?))) else {
            let help = format!("add `{}`, `{}` or `daily`", own.0, group.0);
            problems.add_with_help(
                place,
                format!("the schedule says nothing about {}", own.0),
                help,
            );
            return None;
        };
        // Most days are like the one before.
        if std::mem::replace(&mut read, key) != key {
            times = read_day(day, &place.key(key), problems);
        }
        points.extend(times.iter().map(|(millis, &value)| (index * DAY + millis, value)));
    }
    (problems.count() == before).then(|| Curve {
        points: points.into(),
        delay: 0,
        interpolate: spec.interpolate.unwrap_or(true),
        period: Some(WEEK),
    })
}

/// Its values by milliseconds since midnight.
fn read_day(
    day: &BTreeMap<String, f64>,
    place: &Place,
    problems: &mut Problems,
) -> BTreeMap<i64, f64> {
    problems.require(
        !day.is_empty(),
        place,
        "a day needs at least one time, such as \"06:30\" = 400",
    );
    let mut times = BTreeMap::new();
    for (time, &value) in day {
        match time_of_day(time) {
            Some(millis) if times.insert(millis, value).is_none() => {}
            Some(_) => problems.add(&place.key(time), format!("`{time}` is listed twice")),
            None => problems.add(
                &place.key(time),
                format!("`{time}` is not a time from \"00:00\" to \"23:59:59\""),
            ),
        }
    }
    times
}

fn time_of_day(text: &str) -> Option<i64> {
    let (hour, rest) = text.trim().split_once(':')?;
    let (minute, second) = rest.split_once(':').unwrap_or((rest, "0"));
    let below =
        |limit: u8, part: &str| part.parse::<u8>().ok().filter(|&it| it < limit).map(i64::from);
    Some(below(24, hour)? * HOUR + below(60, minute)? * MINUTE + below(60, second)? * SECOND)
}
