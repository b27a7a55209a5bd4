//! One cell's date or time of day, in the spellings of spreadsheets and loggers.

use jiff::civil::Date;

use crate::load::wave_spec::DateOrder;
use crate::time::{HOUR, MINUTE, SECOND};

const LONGEST_CELL: usize = 80;
const MONTHS: [&[&str]; 12] = [
    &["january", "januar"],
    &["february", "februar"],
    &["march", "märz", "mrz"],
    &["april"],
    &["may", "mai"],
    &["june", "juni"],
    &["july", "juli"],
    &["august"],
    &["september"],
    &["october", "oktober"],
    &["november"],
    &["december", "dezember"],
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const RANGE_MARKS: [&str; 8] = [" to ", " - ", "–", "—", "~", " bis ", " tot ", " à "];
const FILLERS: [&str; 6] = ["t", "at", "st", "nd", "rd", "th"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct WrittenDate {
    parts: [i16; 3],
    /// Where the spelling itself shows it.
    order: Option<DateOrder>,
}

impl WrittenDate {
    /// `order` counts only where the spelling leaves it open.
    pub fn read(self, order: DateOrder) -> Option<Date> {
        let [a, b, c] = self.parts;
        let (year, month, day) = match self.order.unwrap_or(order) {
            DateOrder::Dmy => (c, b, a),
            DateOrder::Mdy => (c, a, b),
            DateOrder::Ymd => (a, b, c),
        };
        let century = match year {
            ..70 => 2000,
            70..100 => 1900,
            1900..=2999 => 0,
            _ => return None,
        };
        Date::new(year + century, month.try_into().ok()?, day.try_into().ok()?).ok()
    }
}

/// At least one of `date` and `clock` is there.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    pub date: Option<WrittenDate>,
    /// Milliseconds since midnight. A stopwatch may go past 24 hours.
    pub clock: Option<i64>,
    /// Milliseconds ahead of UTC.
    pub offset: Option<i64>,
}

/// A stamp, or a range of two.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Period {
    pub start: Stamp,
    pub end: Option<Stamp>,
    /// The end may be an offset from UTC instead, as in `2026-01-05 04:45-05:00`.
    pub or_offset: Option<i64>,
}

impl Period {
    pub fn parse(cell: &str) -> Option<Self> {
        // Most cells are words or short numbers, and are told from times at a glance.
        let is_short_number = cell.len() < "20260105".len() && cell.parse::<f64>().is_ok();
        let has_digit = cell.bytes().any(|byte| byte.is_ascii_digit());
        if cell.len() > 2 * LONGEST_CELL || is_short_number || !has_digit {
            return None;
        }
        let text = cell.trim_start_matches('\'').to_lowercase().replace(char::is_whitespace, " ");
        let halves = |(from, to): (&str, &str)| {
            let (start, end) = (Stamp::single(from.trim())?, Stamp::single(to.trim())?);
            let is_alike = start.clock.is_some() || end.clock.is_none();
            is_alike.then_some(Self { start, end: Some(end), or_offset: None })
        };
        let mut marks = RANGE_MARKS.into_iter().filter(|mark| text.contains(mark));
        if let Some(range) = marks.find_map(|mark| halves(text.split_once(mark)?)) {
            return Some(range);
        }
        let whole = Stamp::single(&text);
        let after_clock = text.find(':').and_then(|colon| {
            let mark = colon + text[colon..].find(['-', '/'])?;
            Some((&text[..mark], &text[mark + 1..]))
        });
        if let Some((from, to)) = after_clock
            && let Some(range) = halves((from, to))
        {
            let or_offset = whole.and_then(|whole| whole.offset);
            // The two ends of a range are spelt alike, but an offset never has seconds.
            if or_offset.is_none() || from.matches(':').count() == to.matches(':').count() {
                let or_offset = or_offset.filter(|_| range.start.date.is_some());
                return Some(Self { or_offset, ..range });
            }
        }
        let start = whole.or_else(|| {
            let (from, _) = text.split_once(" - ").or_else(|| text.split_once(" – "))?;
            Stamp::single(from).filter(|stamp| stamp.clock.is_some())
        })?;
        Some(Self { start, end: None, or_offset: None })
    }

    /// Decides for a whole column: an offset stays the same from row to row, and an end moves.
    pub fn settle(periods: &mut [Self]) {
        let open: Vec<&Self> = periods.iter().filter(|it| it.or_offset.is_some()).collect();
        let pairs = || open.windows(2).filter(|pair| pair[0].start != pair[1].start);
        let moves = pairs().filter(|pair| pair[0].end != pair[1].end);
        let is_after = |it: &Self| it.end.is_some_and(|end| end.clock > it.start.clock);
        let are_ends = 2 * moves.count() >= pairs().count()
            && 4 * open.iter().filter(|it| is_after(it)).count() >= 3 * open.len();
        for period in periods {
            if let Some(offset) = period.or_offset.take().filter(|_| !are_ends) {
                (period.start.offset, period.end) = (Some(offset), None);
            }
        }
    }
}

impl Stamp {
    /// A range stands for its beginning.
    pub fn parse(cell: &str) -> Option<Self> {
        Period::parse(cell).map(|period| period.start)
    }

    /// `text` is in lower case.
    fn single(text: &str) -> Option<Self> {
        if text.len() > LONGEST_CELL {
            return None;
        }
        let punctuated = punctuate(text);
        let text = punctuated.as_deref().unwrap_or(text);
        let Some(colon) = text.find(':') else {
            return Some(Self { date: Some(date(text)?), clock: None, offset: None });
        };
        let before = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let (clock, after) = clock(&text[before.len()..])?;
        let (offset, after) = offset(after)?;
        let rest = format!("{before} {after}");
        let date = if rest.trim().is_empty() { None } else { Some(date(&rest)?) };
        let is_plausible = date.is_none() || clock <= 24 * HOUR;
        is_plausible.then_some(Self { date, clock: Some(clock), offset })
    }
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()))
}

/// Spells out `20260105`, `202601050800` and `20260105T080000Z`.
fn punctuate(text: &str) -> Option<String> {
    let (day, rest) = text.split_at_checked(8)?;
    if !split_digits(day).1.is_empty() || !["19", "20"].contains(&&day[..2]) {
        return None;
    }
    let day = format!("{}-{}-{}", &day[..4], &day[4..6], &day[6..]);
    day.parse::<Date>().ok()?;
    let (time, zone) = split_digits(rest.trim_start_matches(['t', ' ', '_']));
    match time.len() {
        0 if zone.is_empty() => Some(day),
        1 | 2 if zone.starts_with(':') => Some(format!("{day} {time}{zone}")),
        4 | 6 => Some(format!("{day} {}:{}:{:0>2}{zone}", &time[..2], &time[2..4], &time[4..])),
        _ => None,
    }
}

/// Reads `8:05`, `08:05:30.250` or `8:05 pm` off the front.
fn clock(text: &str) -> Option<(i64, &str)> {
    let sixtieths = |digits: &str| digits.parse::<i64>().ok().filter(|&count| count < 60);
    let (hours, rest) = split_digits(text);
    let (minutes, mut rest) = split_digits(rest.strip_prefix(':')?);
    let mut millis = sixtieths(minutes)? * MINUTE;
    if let Some((seconds, after)) = rest.strip_prefix(':').map(split_digits) {
        (millis, rest) = (millis + sixtieths(seconds)? * SECOND, after);
        if let Some((fraction, after)) = rest.strip_prefix(['.', ',']).map(split_digits) {
            (millis, rest) = (millis + format!("{fraction:0<3.3}").parse::<i64>().ok()?, after);
        }
    }
    let mut hours = i64::from(hours.parse::<u16>().ok()?);
    for (mark, added) in [("am", 0), ("a.m.", 0), ("pm", 12), ("p.m.", 12)] {
        if let Some(after) = rest.trim_start().strip_prefix(mark) {
            (hours, rest) = ((hours <= 12).then_some(hours % 12 + added)?, after);
            break;
        }
    }
    Some((hours * HOUR + millis, rest))
}

/// Reads `z`, `utc`, `+01:00` or `gmt-0500` off the front, if one is there.
fn offset(text: &str) -> Option<(Option<i64>, &str)> {
    let text = text.trim_start();
    let named = ["utc", "gmt", "z"].into_iter().find_map(|name| text.strip_prefix(name));
    let rest = named.unwrap_or(text);
    let Some((digits, after)) = rest.strip_prefix(['+', '-']).map(split_digits) else {
        return Some((named.map(|_| 0), rest));
    };
    let (hours, (minutes, after)) = match after.strip_prefix(':') {
        Some(after) => (digits, split_digits(after)),
        None if digits.len() == 4 => (&digits[..2], (&digits[2..], after)),
        None => (digits, ("0", after)),
    };
    let hours = hours.parse::<i64>().ok().filter(|&hours| hours <= 14)?;
    let minutes = minutes.parse::<i64>().ok().filter(|&minutes| minutes < 60)?;
    let sign = if rest.starts_with('-') { -1 } else { 1 };
    Some((Some(sign * (hours * HOUR + minutes * MINUTE)), after))
}

fn date(text: &str) -> Option<WrittenDate> {
    let mut month = None;
    for word in text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()) {
        let names = |name: &&str| word.len() >= 3 && name.starts_with(word);
        match (1..).zip(MONTHS).find(|(_, spellings)| spellings.iter().any(names)) {
            Some((number, _)) if month.is_none() => month = Some(number),
            None if FILLERS.contains(&word) || WEEKDAYS.iter().any(names) => {}
            _ => return None,
        }
    }
    let numbers: Vec<&str> =
        text.split(|c: char| !c.is_ascii_digit()).filter(|digits| !digits.is_empty()).collect();
    let number = |index: usize| numbers[index].parse().ok();
    let year_first = (numbers.first()?.len() == 4).then_some(DateOrder::Ymd);
    let is_split_by = |mark: char| text.matches(mark).count() >= 2;
    let (parts, order) = match (month, numbers.len()) {
        (Some(month), 2) => ([number(0)?, month, number(1)?], year_first.or(Some(DateOrder::Dmy))),
        (None, 3) if ['/', '-', '.'].into_iter().any(is_split_by) => {
            // No country that writes dates with points puts the month first.
            let dotted = is_split_by('.').then_some(DateOrder::Dmy);
            ([number(0)?, number(1)?, number(2)?], year_first.or(dotted))
        }
        _ => return None,
    };
    Some(WrittenDate { parts, order })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_afternoon_in_many_spellings() {
        for (cell, offset) in [
            ("2026-01-05 13:30", None),
            ("2026-01-05T13:30:00.000Z", Some(0)),
            ("2026-01-05T13:30:00-05:00", Some(-5 * HOUR)),
            ("2026/1/5 13:30:00 +0530", Some(330 * MINUTE)),
            ("20260105T133000Z", Some(0)),
            ("202601051330", None),
            ("05.01.26 13:30 - 13:45", None),
            ("1/5/2026 1:30:00\u{202F}PM", None),
            ("5-Jan-26 13:30", None),
            ("Monday, January 5th, 2026 at 1:30 p.m.", None),
            ("Mon Jan  5 13:30:00 UTC 2026", Some(0)),
            ("13:30 5. Januar 2026", None),
        ] {
            let stamp = Stamp::parse(cell).expect(cell);
            let date = stamp.date.unwrap().read(DateOrder::Mdy);
            assert_eq!(date, Some(jiff::civil::date(2026, 1, 5)), "{cell}");
            assert_eq!((stamp.clock, stamp.offset), (Some(810 * MINUTE), offset), "{cell}");
        }
    }

    #[test]
    fn twelve_is_the_first_hour_of_each_half_of_the_day() {
        assert_eq!(Stamp::parse("12:10 AM").unwrap().clock, Some(10 * MINUTE));
        assert_eq!(Stamp::parse("12:10 PM").unwrap().clock, Some(730 * MINUTE));
    }

    #[test]
    fn other_text_is_no_stamp() {
        for cell in [
            "",
            "1.5",
            "1767620000",
            "20123456",
            "Total",
            "8:61",
            "13:00 pm",
            "May",
            "é:é",
            "1/2/3/4",
        ] {
            assert_eq!(Stamp::parse(cell), None, "{cell}");
        }
    }
}
