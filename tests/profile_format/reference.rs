//! The reference page is true.

use crate::own::*;

const PAGE: &str = include_str!("../../docs/profiles.md");

#[test]
fn every_example_is_a_working_profile() {
    let examples: Vec<&str> =
        PAGE.split("```toml").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    assert!(examples.len() >= 4);
    for example in examples {
        Folder::new(example).builder("").check().unwrap();
    }
}

#[test]
fn every_quantity_is_listed() {
    let (sim, _) = start("input = [{ at = 0, name = 'power' }]");
    for quantity in sim.meter(METER).unwrap().truth.keys() {
        let stem = quantity.trim_start_matches("max_").trim_start_matches("resettable_");
        let stem = stem
            .replace("_l23", "_l12")
            .replace("_l31", "_l12")
            .replace("_l2", "_l1")
            .replace("_l3", "_l1");
        let is_counter = stem.contains("energy") || stem.contains("hours");
        let listed = if is_counter { stem.trim_end_matches("_l1") } else { &stem };
        assert!(PAGE.contains(&format!("`{listed}`")), "{quantity}");
    }
}
