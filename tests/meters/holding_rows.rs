//! The holding tables of the four float meters: defaults, ranges and protection, row by row.

use metersim::Table;

use crate::rig::*;
use crate::support::float_words;

#[derive(Clone, Copy)]
enum Row {
    /// A float: its default, values it takes, and values it refuses.
    Open(f32, &'static [f32], &'static [f32]),
    /// The same, behind the password.
    Protected(f32, &'static [f32], &'static [f32]),
    /// A two-byte parameter.
    Word(u16, &'static [u16], &'static [u16]),
    Fixed(f32),
    FixedWords(&'static [u16]),
    /// Has tests of its own.
    Special,
}
use Row::*;

const SERIAL_NUMBER: Row = FixedWords(&[0x0102, 0x0304]);
// Taking another value would take the meter off its bus.
const FRAMING: Row = Open(0.0, &[0.0], &[-1.0, 4.0]);
const ADDRESS: Row = Open(1.0, &[1.0], &[0.0, 248.0, 1.5]);
const BAUD: Row = Open(2.0, &[2.0], &[5.0, 9600.0]);
const SYSTEM_TYPE: Row = Protected(3.0, &[1.0, 2.0, 3.0], &[0.0, 4.0]);
const PULSE_ENERGY_TYPE: Row = Open(4.0, &[1.0, 2.0, 4.0, 5.0, 6.0, 8.0], &[0.0, 3.0, 7.0, 9.0]);

const fn pulse_width(default: f32) -> Row {
    Open(default, &[60.0, 100.0, 200.0], &[0.0, 80.0])
}

const fn low_limit(default: f32) -> Row {
    Protected(default, &[0.0, 0.025, 0.05], &[-0.001, 0.051])
}

const PM3_ROWS: &[(u32, Row)] = &[
    (40001, Fixed(0.0)),
    (40003, Open(60.0, &[0.0, 5.0, 8.0, 10.0, 15.0, 20.0, 30.0, 60.0], &[1.0, 45.0, 61.0])),
    (40011, SYSTEM_TYPE),
    (40013, pulse_width(200.0)),
    (40015, Special),
    (40019, FRAMING),
    (40021, ADDRESS),
    (40023, Open(1.0, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], &[0.0, 7.0])),
    (40025, Special),
    (40029, BAUD),
    // Register order: in the manual's text, and not in its table.
    (40041, Special),
    (40063, Protected(1.0, &[1.0, 12.5, 2000.0], &[0.0, 2001.0])),
    (40065, Protected(1.0, &[1.0, 27.5, 2000.0], &[0.0, 2001.0])),
    (40087, Open(39.0, &[37.0, 39.0], &[38.0, 4.0])),
    (461457, Special),
    (464513, SERIAL_NUMBER),
];

const SL1_ROWS: &[(u32, Row)] = &[
    (40001, Fixed(0.0)),
    (40003, Open(30.0, &[8.0, 15.0, 20.0, 30.0, 60.0], &[0.0, 5.0, 10.0])),
    (40015, Special),
    (40019, Open(0.0, &[0.0, 1.0, 2.0, 3.0], &[4.0])),
    (40021, Open(1.0, &[1.0, 247.0], &[0.0, 248.0])),
    (40025, Special),
    (40029, Open(2.0, &[0.0, 1.0, 2.0, 3.0, 4.0], &[5.0])),
    (40031, Protected(0.0, &[0.0, 1.0], &[2.0])),
    (40033, Protected(1.0, &[0.0, 1.0], &[2.0])),
    (40037, Fixed(230.0 * 60.0 * 3.0)),
    (40041, Special),
    (40059, Protected(60.0, &[1.0, 9999.0], &[0.0, 10000.0])),
    (40105, Protected(0.0, &[0.0, 1.0], &[2.0])),
    (40107, Open(0.0, &[0.0, 1.0], &[2.0])),
    (40217, Open(0.0, &[], &[0.0, 2.0, 3.0, 7.0, 8.0, 12.0])),
    (40231, Fixed(2287.0)),
    (40233, Fixed(2287.0)),
    (40235, Fixed(1.0)),
    (40237, Fixed(1.0)),
    (40239, Fixed(0.0)),
    (40241, Fixed(0.0)),
    (40269, low_limit(0.01)),
    (40271, low_limit(0.008)),
    (40275, Protected(0.001, &[0.0, 0.5, 1.0], &[-0.1, 1.1])),
    (40277, Protected(0.002, &[0.0, 0.5, 1.0], &[-0.1, 1.1])),
    (40283, Fixed(0.0)),
    (40285, low_limit(0.03)),
    (40287, low_limit(0.01)),
    (40319, Fixed(0.0)),
    (40321, Fixed(0.0)),
];

const PM1_ROWS: &[(u32, Row)] = &[
    (40013, pulse_width(100.0)),
    (40019, Open(0.0, &[0.0, 1.0, 2.0, 3.0], &[4.0])),
    (40021, ADDRESS),
    (40029, Open(2.0, &[2.0], &[3.0, 4.0, 6.0])),
    (40051, Open(5.0, &[1.0, 2000.0], &[0.0, 2001.0])),
    (40087, PULSE_ENERGY_TYPE),
    (463745, Word(0, &[0, 30], &[31, 0xFFFF])),
    (463761, Word(0, &[0, 1, 2, 3, 4, 5, 6], &[7])),
    (463777, Word(2, &[1, 2, 3], &[0, 4])),
    (464513, SERIAL_NUMBER),
];

const AP15_ROWS: &[(u32, Row)] = &[
    (40001, Fixed(0.0)),
    (40003, Open(60.0, &[0.0, 1.0, 37.0, 60.0], &[-1.0, 61.0, 7.5])),
    (40005, Open(1.0, &[1.0, 59.0], &[0.0, 60.0])),
    (40007, Open(0.0, &[0.0, 1.0], &[2.0])),
    (40011, SYSTEM_TYPE),
    (40013, pulse_width(200.0)),
    (40015, Special),
    (40019, FRAMING),
    (40021, ADDRESS),
    (40023, Open(0.0, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0], &[7.0])),
    (40025, Open(1000.0, &[0.0, 9999.0, 1000.0], &[-1.0, 10000.0])),
    (40029, Open(2.0, &[2.0], &[6.0, 9600.0])),
    // Register order: in the manual's text, and not in its table.
    (40041, Special),
    (40047, Protected(400.0, &[174.0, 500_000.0], &[173.0, 500_001.0])),
    (40049, Protected(400.0, &[174.0, 480.0], &[173.0, 481.0])),
    (40051, Protected(5.0, &[1.0, 9999.0], &[0.0, 10000.0])),
    (40053, Protected(5.0, &[1.0, 5.0], &[0.0, 2.0])),
    (40057, Protected(0.0, &[0.0, 7.0], &[-1.0, 8.0, 0.5])),
    (40059, Open(5.0, &[1.0, 255.0], &[0.0, 256.0])),
    (40061, Open(0.0, &[0.0, 120.0], &[-1.0, 121.0])),
    (40087, PULSE_ENERGY_TYPE),
    (40513, Special),
    (461457, Special),
    // "AP15-P5CO V01.00"
    (461697, FixedWords(&[0x4150, 0x3135, 0x2D50, 0x3543, 0x4F20, 0x5630, 0x312E, 0x3030])),
];

type Words = Vec<u16>;

/// The default, the values taken and the values refused.
fn values(row: Row) -> Option<(Words, Vec<Words>, Vec<Words>)> {
    let float = |&value: &f32| float_words(value).to_vec();
    let word = |&value: &u16| vec![value];
    match row {
        Open(default, taken, refused) | Protected(default, taken, refused) => {
            let refused = refused.iter().chain(&[f32::NAN, f32::INFINITY, f32::NEG_INFINITY]);
            Some((float(&default), taken.iter().map(float).collect(), refused.map(float).collect()))
        }
        Word(default, taken, refused) => Some((
            word(&default),
            taken.iter().map(word).collect(),
            refused.iter().map(word).collect(),
        )),
        Fixed(value) => Some((float(&value), Vec::new(), Vec::new())),
        FixedWords(words) => Some((words.to_vec(), Vec::new(), Vec::new())),
        Special => None,
    }
}

fn check_row(rig: &mut Rig, at: u16, row: Row) {
    let Some((default, taken, refused)) = values(row) else { return };
    let count = default.len() as u16;
    assert_eq!(rig.read(3, at, count).unwrap(), default);
    match row {
        Fixed(_) | FixedWords(_) => assert_eq!(rig.write(at, &default), Err(2)),
        Protected(..) => {
            assert_eq!(rig.write(at, &taken[0]), Err(1));
            rig.unlock();
        }
        _ => {}
    }
    for words in &refused {
        assert_eq!(rig.write(at, words), Err(3), "{words:04X?}");
    }
    assert_eq!(rig.read(3, at, count).unwrap(), default);
    for words in &taken {
        assert_eq!(rig.write(at, words), Ok(()), "{words:04X?}");
        assert_eq!(&rig.read(3, at, count).unwrap(), words);
    }
}

fn check(profile: &'static str, rows: &[(u32, Row)]) {
    each_with(&[profile], "serial_number = 0x01020304", |rig| {
        let listed: Vec<u16> = rig.listed(Table::Holding).into_iter().map(|row| row.0).collect();
        assert_eq!(listed, rows.iter().map(|row| address(row.0)).collect::<Vec<_>>());
        assert_eq!([rig.listed(Table::Coil), rig.listed(Table::Discrete)], [[], []]);
        for &(number, row) in rows {
            println!("{number}");
            rig.sim.reset().unwrap();
            rig.enable_writes();
            check_row(rig, address(number), row);
        }
    });
}

#[test]
fn pm3_rows() {
    check(PM3, PM3_ROWS);
}

#[test]
fn sl1_rows() {
    check(SL1, SL1_ROWS);
}

#[test]
fn pm1_rows() {
    check(PM1, PM1_ROWS);
}

#[test]
fn ap15_rows() {
    check(AP15, AP15_ROWS);
}
