//! `metersim import` reads, or names, every row and column.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::import::{import, summary};

const FLAGS: &str = "--base 0 --table input";

#[test]
fn the_address_may_be_in_any_column() {
    let outcome = import(include_str!("tables/address-in-column-7.csv"), FLAGS)
        .says("Columns not used: 2 (M1), 3 (M2), 4 (M3), 5 (M4), 6 (M5).");
    assert_eq!(
        summary(outcome, "address quantity").join(", "),
        "1200 current_l1, 1202 voltage_l1, 1204 power, 1206 power_factor_l1, \
         1208 power_factor_l2, 1210 power_factor_l3, 1212 frequency"
    );
}

#[test]
fn a_first_row_full_of_heading_words_is_still_a_row() {
    let table = "Name,Description,Register,Type,Unit\nmac_address,Modbus address,30001,u16,unit\nfreq,Frequency,30002,u16,Hz\n";
    assert_eq!(summary(import(table, ""), "address name"), ["0 mac_address", "1 freq"]);
}

#[test]
fn a_markdown_table_of_a_frames_bytes_holds_no_registers() {
    let heading = "| Address | Name | Type |\n| --- | --- | --- |\n";
    let frame = "| Data | Description |\n| --- | --- |\n| 04 | Function |\n| 71 CB | CRC |\n";
    let page = format!(
        "{heading}| 0x0000 | Voltage | f32 |\n\n{frame}\n{heading}| 0x0008 | Current | f32 |\n"
    );
    let outcome = import(page, FLAGS).says("line 8: it is under no heading of a register table");
    assert_eq!(summary(outcome, "address quantity"), ["0 voltage_l1", "8 current_l1"]);
}

#[test]
fn aligned_rows_keep_their_short_addresses() {
    let outcome = import(include_str!("tables/aligned-rows-lost.txt"), FLAGS);
    assert_eq!(
        summary(outcome, "address quantity").join(", "),
        "4 null, 6 null, 12000 voltage_l1, 12002 voltage_l2, 12004 current_l1"
    );
}

#[test]
fn factors_and_word_orders_are_read_under_other_headings() {
    let outcome = import(include_str!("tables/unread-columns.csv"), FLAGS);
    assert!(!outcome.err.contains("no word order") && !outcome.err.contains("No integer"));
    let rows = summary(outcome, "address length scale word_order");
    assert_eq!(
        rows[..3],
        ["500 1 0.1 high_first", "501 1 0.001 high_first", "502 2 1.0 low_first"]
    );
    assert!(rows[3].starts_with("504 7 "), "{rows:?}");
}

#[test]
fn a_merged_note_gives_its_type_and_resolution_to_each_phase() {
    let outcome = import(include_str!("tables/type-in-notes.csv"), FLAGS);
    assert_eq!(
        summary(outcome.says("Lines 4, 7: empty cells"), "type scale unit quantity"),
        [
            "u16 0.1 V voltage_l1",
            "u16 0.1 V voltage_l2",
            "i32 0.001 kW power_l1",
            "i32 0.001 kW power_l2",
            "f32 1.0 kW power"
        ]
    );
}

#[test]
fn a_list_of_addresses_is_one_value() {
    let outcome = import(include_str!("tables/address-lists.md"), "");
    assert_eq!(summary(outcome, "address type"), ["10 u16", "11 i32", "20 f64"]);
}

#[test]
fn a_flag_among_registers_takes_one_whatever_type_the_others_have() {
    let outcome = import("Address,Name,Type\n40001,Alarm,bit\n40002,Current,f32\n", "");
    assert_eq!(summary(outcome, "address type quantity"), ["0 u16 null", "1 f32 current_l1"]);
}

#[test]
fn the_limits_of_rows_and_bytes_are_kept() {
    let table = |rows| {
        (0..rows).fold("Address,Name,Type\n".to_owned(), |text, at| text + &format!("{at},x,u16\n"))
    };
    import(table(9999), "--table input").exits(0).says("Imported 9999 rows");
    import(table(10_000), "--table input").exits(2).says("limit of 10000 rows");
    import(" ".repeat((2 << 20) + 1), "").exits(2).says("limit of 2 MiB");
}

/// The lines that the report lists as left out, or names in a note.
fn lines_reported(report: &str) -> BTreeSet<usize> {
    let left_out = report.split("Left out:").nth(1).unwrap_or("").lines();
    let left_out = left_out.filter_map(|line| line.strip_prefix("  line ")?.split(':').next());
    let fates = ["a heading", "part of the row before", "a repeat"];
    let noted = report.lines().filter_map(|line| {
        let (spans, note) = line.strip_prefix("note: Line")?.split_once(": ")?;
        fates
            .iter()
            .any(|fate| note.starts_with(fate))
            .then(|| spans.trim_start_matches(['s', ' ']))
    });
    let span = |span: &str| {
        let (first, last) = span.split_once('-').unwrap_or((span, span));
        first.parse::<usize>().unwrap()..=last.parse().unwrap()
    };
    left_out.chain(noted.flat_map(|spans| spans.split(", "))).flat_map(span).collect()
}

#[test]
fn every_row_and_column_is_accounted_for() {
    const HEADINGS: [&str; 8] =
        ["Address", "Name", "Type", "Unit", "Colour", "Shelf", "Offset", "Uom"];
    // `@` is a free address, and `#` a word by which the row is found in the profile.
    const ROWS: [[&str; 4]; 13] = [
        ["@", "Voltage #", "f32", "V"],
        ["@", "Power factor unit type #", "u16", ""],
        ["@", "Register address #", "mystery", "A"],
        ["@", "#", "", ""],
        ["30001", "Overlap #", "u16", "V"],
        ["99999999", "Far #", "u16", "V"],
        ["soon", "Power factor #", "f32", "unit"],
        ["", "Modbus address #", "u16", ""],
        ["", "Title #", "", ""],
        ["", "wrapped #", "", ""],
        ["Page #", "", "", ""],
        ["---", "---", "---", "---"],
        ["Address", "Name", "Type", "Unit"],
    ];
    let tables = (
        Just((0..HEADINGS.len()).collect::<Vec<_>>()).prop_shuffle(),
        prop::sample::select(vec![",", ";", "\t", " | "]),
        prop::collection::vec(prop::sample::select(ROWS.to_vec()), 0..3),
        prop::collection::vec(prop::sample::select(ROWS.to_vec()), 1..30),
    );
    let config = Config {
        cases: 48,
        rng_seed: RngSeed::Fixed(17),
        failure_persistence: None,
        ..Config::default()
    };
    let result = TestRunner::new(config).run(&tables, |(order, separator, above, below)| {
        let rows = [&above[..], &[ROWS[12], ROWS[0]], &below[..]].concat();
        let word = |line: usize| {
            format!(
                "zz{}{}",
                char::from(b'a' + line as u8 / 26),
                char::from(b'a' + line as u8 % 26)
            )
        };
        let text = |(row, line): (&[&str; 4], usize)| {
            let rest = match row[0] {
                "Address" => &HEADINGS[4..],
                "@" => &["red", "top", "+0", "each"],
                _ => &[""; 4],
            };
            let cells: Vec<&str> = order.iter().map(|&at| [&row[..], rest].concat()[at]).collect();
            let address = (30_001 + 4 * line).to_string();
            cells.join(separator).replace('@', &address).replace('#', &word(line)) + "\n"
        };
        let table: String = rows.iter().zip(1..).map(text).collect();
        let outcome = import(&table, "").exits(0);
        let reported = lines_reported(&outcome.err);
        let registers: String =
            outcome.out.lines().filter(|line| line.starts_with("  { at")).collect();
        let imported = outcome.out.matches("\n  { at").count();
        for line in 1..=rows.len() {
            let is_known = reported.contains(&line) || registers.contains(&word(line));
            prop_assert!(is_known, "line {line} of\n{table}\n{}", outcome.err);
        }
        prop_assert_eq!(imported + reported.len(), rows.len(), "{}\n{}", table, outcome.err);
        let place = |heading: usize| order.iter().position(|&at| at == heading).unwrap();
        let second_unit = if place(3) > place(7) { 3 } else { 7 };
        for unused in [4, 5, 6, second_unit] {
            let name = format!("{} ({})", place(unused) + 1, HEADINGS[unused]);
            prop_assert!(outcome.err.contains(&name), "{name} of\n{table}\n{}", outcome.err);
        }
        Ok(())
    });
    result.unwrap();
}
