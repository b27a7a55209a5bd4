//! `extends`, `remove`, defaults and options.

use metersim::Basis;

use crate::own::*;
use crate::support::float_words;

#[test]
fn a_profile_adds_replaces_and_removes_rows_and_quirks_of_a_built_in() {
    let (sim, mut client) = start(
        r#"extends = "crompton-sl1"
        remove = ["frequency", "system_"]
        load = {}
        input = [
          { at = 0x0000, name = "voltage_l1", unit = "kV" },
          { at = 0x0200, name = "temperature", value = 21.5 },
        ]
        [quirks]
        single_register = { value = "none", basis = "field", note = "Seen on our unit." }"#,
    );
    assert_eq!([0, 2, 0x200].map(|at| client.float(1, 4, at)), [0.23, 230.0, 21.5]);
    for (start, count) in [(0x46, 2), (6000, 2), (0, 1)] {
        assert_eq!(client.read(1, 4, start, count), Err(2));
    }
    let rulings = sim.meter(METER).unwrap().quirks;
    let changed: Vec<_> =
        rulings.iter().filter(|ruling| ruling.name == "single_register").collect();
    assert!(
        matches!(changed[..], [only] if only.basis == Basis::Field && only.note == "Seen on our unit.")
    );
}

#[test]
fn a_path_is_relative_to_the_file_that_names_it() {
    let folder = Folder::new("extends = 'family/middle.toml'")
        .with(
            "family/middle.toml",
            "extends = 'root.toml'\ninput = [{ at = 1, name = 'b', value = 2 }]",
        )
        .with("family/root.toml", "input = [{ at = 0, name = 'a', value = 1 }]");
    let (_sim, mut client) = folder.start("");
    assert_eq!(client.read(1, 4, 0, 2), Ok(vec![1, 2]));
}

#[test]
fn a_default_order_reaches_inherited_rows_but_a_default_type_does_not() {
    let (_sim, mut client) = start(
        r#"extends = "hiq-pm1"
        load = {}
        defaults = { type = "u16", word_order = "low_first" }
        input = [{ at = 2, name = "a", value = 1 }, { at = 3, name = "b", value = 2 }]"#,
    );
    let [high, low] = float_words(230.0);
    assert_eq!(client.read(1, 4, 0, 4), Ok(vec![low, high, 1, 2]));
}

#[test]
fn options_fill_in_values_and_text() {
    let folder = Folder::new(
        r#"input = [
          { at = 0, name = "size", value = "$size" },
          { at = 1, name = "steps", value = "$steps" },
          { at = 2, name = "label", value = "${colour} ${size}, $5 ${other}" },
        ]
        options.colour.default = "red"
        options.size = { default = 1, choices = { 1 = { steps = 10 }, 2 = { steps = 20 } } }"#,
    );
    for (suffix, numbers, label) in
        [("", [1, 10], "red 1"), (",size=2,colour=blue", [2, 20], "blue 2")]
    {
        let (sim, mut client) = folder.start(suffix);
        assert_eq!(client.read(1, 4, 0, 2).unwrap(), numbers);
        let shown = sim.meter(METER).unwrap().register("label").unwrap().value.to_string();
        assert_eq!(shown, format!("\"{label}, $5 ${{other}}\""));
    }
    assert_says(&folder.refusal(",size=3"), &["`size` cannot be 3", "the choices are 1, 2"]);
    assert_says(&folder.refusal(",sise=2"), &["no option `sise`", "did you mean `size`?"]);
}

#[test]
fn a_new_default_for_an_option_keeps_its_choices() {
    let folder = Folder::new(
        "extends = 'veris-h8035'\nload = { power = 16000 }\noptions.amps.default = 800",
    );
    for (suffix, count) in [("", 1500), (",amps=1600", 750)] {
        let (_sim, mut client) = folder.start(suffix);
        assert_eq!(client.read(1, 3, 2, 1), Ok(vec![count]));
    }
}

#[test]
fn a_quirk_stated_over_an_option_leaves_the_option_working() {
    let folder = Folder::new("extends = 'hiq-pm3'\nquirks.max_registers = 50");
    for (suffix, limit) in [("", 50), (",max_registers=20", 20)] {
        let (_sim, mut client) = folder.start(suffix);
        assert!(client.read(1, 4, 0, limit).is_ok());
        assert_eq!(client.read(1, 4, 0, limit + 2), Err(2));
    }
}

#[test]
fn a_profile_saved_on_windows_reads_the_same() {
    let text = "\u{FEFF}name = 'Zähler'\r\n[[input]]\r\nat = 0\r\nname = 'a'\r\nvalue = 7\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        let (sim, mut client) = Folder::new(bytes).start("");
        assert_eq!((&*sim.meters()[0].model, client.read(1, 4, 0, 1)), ("Zähler", Ok(vec![7])));
    }
}

#[test]
fn the_demand_period_of_a_meter_with_no_setting_for_it_can_be_changed() {
    let (sim, mut client) =
        start("extends = 'hiq-pm1'\nload = { power = 900 }\nquirks.demand_minutes = 15");
    sim.advance(std::time::Duration::from_secs(15 * 60)).unwrap();
    assert_eq!(client.float(1, 4, 0x54), 900.0);
}
