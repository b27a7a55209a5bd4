//! Daily and weekly schedules.

use std::collections::BTreeMap;

use super::wave::Curve;
use crate::input::{Place, Problems};
use crate::time::{DAY, HOUR, MINUTE, SECOND, WEEK};

/// Values by local time of day, such as `{ "06:30" = 400, "22:00" = 80 }`.
pub type Day = BTreeMap<String, f64>;

/// The keys that can describe each day from Monday on, most specific first.
const DAY_KEYS: [[&str; 3]; 7] = [
    ["mon", "weekdays", "daily"],
    ["tue", "weekdays", "daily"],
    ["wed", "weekdays", "daily"],
    ["thu", "weekdays", "daily"],
    ["fri", "weekdays", "daily"],
    ["sat", "weekend", "daily"],
    ["sun", "weekend", "daily"],
];

pub fn compile(
    days: &[(&str, &Option<Day>)],
    interpolate: bool,
    place: &Place,
    problems: &mut Problems,
) -> Option<Curve> {
    let before = problems.count();
    let find = |key: &str| days.iter().find(|day| day.0 == key).and_then(|day| day.1.as_ref());
    let mut points = BTreeMap::new();
    for (index, keys) in (0..).zip(DAY_KEYS) {
        let Some((key, day)) = keys.into_iter().find_map(|key| Some((key, find(key)?))) else {
            let help = format!("add `{}`, `{}` or `daily`", keys[0], keys[1]);
            problems.add_with_help(
                place,
                format!("the schedule says nothing about {}", keys[0]),
                help,
            );
            return None;
        };
        let place = place.key(key);
        problems.require(
            !day.is_empty(),
            &place,
            "a day needs at least one time, such as \"06:30\" = 400",
        );
        for (time, &value) in day {
            match time_of_day(time) {
                Some(millis) if points.insert(index * DAY + millis, value).is_none() => {}
                Some(_) => problems.add(&place.key(time), format!("`{time}` is listed twice")),
                None => problems.add(
                    &place.key(time),
                    format!("`{time}` is not a time from \"00:00\" to \"23:59:59\""),
                ),
            }
        }
    }
    (problems.count() == before).then(|| Curve {
        points: points.into_iter().collect(),
        interpolate,
        period: Some(WEEK),
    })
}

fn time_of_day(text: &str) -> Option<i64> {
    let parts: Vec<u8> =
        text.trim().split(':').map(|part| part.parse().ok()).collect::<Option<_>>()?;
    match parts[..] {
        [hour @ ..24, minute @ ..60] | [hour @ ..24, minute @ ..60, ..60] => {
            let second = parts.get(2).copied().unwrap_or(0);
            Some(i64::from(hour) * HOUR + i64::from(minute) * MINUTE + i64::from(second) * SECOND)
        }
        _ => None,
    }
}
