//! Scenario files, the flags that override them, and what is said about wrong ones.

use std::fs;
use std::time::Duration;

use metersim::{Builder, Simulator, json};

use crate::support::{Client, Link, floats, still};

/// Uses every key of format 1. Later releases must go on opening it, so never edit it.
const FORMAT_1: &str = include_str!("scenario-format-1.toml");

#[track_caller]
fn complaint(builder: Builder, expected: &[&str]) {
    let message = builder.check().unwrap_err().to_string();
    for part in expected {
        assert!(message.contains(part), "`{part}` is not in:\n{message}");
    }
}

fn units(sim: &Simulator) -> Vec<(String, u8)> {
    sim.meters().into_iter().map(|meter| (meter.name, meter.unit)).collect()
}

#[test]
fn a_format_1_scenario_opens_whole_however_it_was_saved() {
    let crlf = FORMAT_1.replace('\n', "\r\n");
    let utf16: Vec<u8> =
        format!("\u{FEFF}{crlf}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [FORMAT_1.as_bytes(), format!("\u{FEFF}{crlf}").as_bytes(), &utf16] {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("site.toml"), bytes).unwrap();
        let sim = Simulator::builder().scenario(folder.path().join("site.toml")).start().unwrap();
        assert_eq!(
            (sim.title(), sim.clock().time.as_str()),
            (Some("Werk Süd"), "2026-01-05T08:00:00.000+01:00")
        );
        assert_eq!(
            units(&sim),
            [
                ("grid", 1),
                ("flat", 2),
                ("second-veris-h8036-10", 10),
                ("second-veris-h8036-11", 11)
            ]
            .map(|(name, unit)| (name.into(), unit))
        );
        assert!(folder.path().join("state").is_dir());

        let mut client = Client::new(&sim, Link::Tcp);
        assert_eq!(floats(&client.read(1, 4, 6, 6).unwrap()), [10.0, 17.0, 8.0]);
        assert_eq!((client.float(1, 4, 0x48), client.float(1, 3, 0x3E)), (1500.0, 40.0));
        assert_eq!(client.read(1, 3, 0xFC00, 2), Ok(vec![0, 4711]));
        sim.advance(Duration::from_secs(600)).unwrap();
        assert_eq!(client.float(1, 4, 0), 184.0);
        assert_eq!((sim.faults().len(), sim.buttons()[0].name.as_str()), (2, "cut"));
    }
}

#[test]
fn the_example_in_the_docs_runs() {
    let example = include_str!("../../docs/scenarios.md")
        .split("```toml")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    let sim = still().scenario_text(example).start().unwrap();
    assert_eq!(Client::new(&sim, Link::Tcp).float(1, 4, 0x48), 48210.5);
}

#[test]
fn a_meter_without_a_unit_takes_the_next_free_one() {
    let sim = still()
        .meter("hiq-pm1")
        .meter("hiq-pm3@1")
        .meter("veris-h8036@3-4,amps=800")
        .meter("hiq-pm1")
        .start()
        .unwrap();
    assert_eq!(units(&sim).iter().map(|(_, unit)| *unit).collect::<Vec<_>>(), [2, 1, 3, 4, 5]);
    assert_eq!(sim.meter("veris-h8036-4").unwrap().options["amps"], 800);
}

#[test]
fn flags_override_the_scenario_but_leave_its_sums() {
    let scenario = r#"
        speed = 5
        [[bus]]
        baud = 4800
        meter = [{ name = "part", profile = "hiq-pm3" }, { profile = "hiq-pm3", load.sum = ["part"], load.current = 1 }]
    "#;
    let sim = still()
        .scenario_text(scenario)
        .baud(19200)
        .speed(2.0)
        .load(json!({"current": 7}))
        .start()
        .unwrap();
    assert_eq!((sim.buses()[0].line.as_str(), sim.clock().speed), ("19200 8N1", 2.0));
    assert_eq!([1, 2].map(|unit| Client::new(&sim, Link::Tcp).float(unit, 4, 6)), [7.0, 8.0]);
    assert_eq!(
        units(&still().scenario_text(scenario).meter("hiq-pm1@9").start().unwrap()),
        [("hiq-pm1-9".into(), 9)]
    );
}

#[test]
fn endpoint_flags_need_a_scenario_of_one_bus() {
    let two = "[[bus]]\nmeter = [{ profile = \"hiq-pm1\" }]\n".repeat(2);
    complaint(still().scenario_text(two).tcp(0), &["exactly one bus", "has 2"]);
}

#[test]
fn every_mistake_is_reported_in_one_run_with_its_line_text_and_a_suggestion() {
    let scenario = r#"sead = 1
time_zone = "Europe/Berln"
[[bus]]
baud = 19200
tcp = "nowhere"
[[bus.meter]]
profile = "hiq-pm4"
[[bus.meter]]
profile = "veris-h8036"
unit = 70
load = { power_factor = 1.2, voltage = nan }
[[bus.meter]]
profile = "hiq-pm3"
unit = 70
settings.ct_ratio = 0
counters.energy_imported = 5
"#;
    let expected = [
        ["scenario:1:1", "sead = 1", "did you mean `seed`"],
        ["scenario:2:13", "Europe/Berln", "did you mean `Europe/Berlin`"],
        ["scenario:5:7", "not an address", "HOST:PORT"],
        ["scenario:7:11", "hiq-pm4", "did you mean `hiq-pm3`"],
        ["scenario:9:11", "does not offer 19200 baud", "it offers 9600"],
        ["scenario:10:8", "cannot be unit 70", "1 to 63"],
        ["scenario:11:25", "`power_factor` is 1.2", "`nan` is not a finite number"],
        ["scenario:14:8", "duplicate unit 70", "unit 1 is free"],
        ["scenario:15:21", "from 1 to 2000", "did you mean `energy_import`"],
    ];
    complaint(still().scenario_text(scenario), expected.as_flattened());
}

#[test]
fn a_mistake_after_a_wrong_array_item_is_still_put_on_its_own_line() {
    let scenario =
        "[[bus]]\nmeter = [\n  { unit = 1 },\n  { profile = \"hiq-pm3\", unit = 0 },\n]\n";
    complaint(
        still().scenario_text(scenario),
        &["missing key `profile`", "scenario:3:3", "scenario:4:33"],
    );
}

#[test]
fn a_small_file_cannot_ask_for_sums_that_fill_the_memory() {
    let parts: Vec<String> = (1..=240).map(|unit| format!("\"part-{unit}\"")).collect();
    let bus = |meter: &str| {
        format!("[[bus]]\nmeter = [{{ profile = \"hiq-pm1\", count = 240, {meter} }}]\n")
    };
    let sums = bus(&format!("load.sum = [{}]", parts.join(", ")));
    let storm = "[[event]]\nkind = \"sag\"\nmeter = \"part-1\"\n".repeat(900);
    complaint(
        still().scenario_text(bus("name = \"part\"") + &sums.repeat(4) + &storm),
        &["all sums together"],
    );
}

#[test]
fn wrong_scenarios_name_the_cause() {
    let meter = "[[bus]]\n[[bus.meter]]\nname = \"a\"\nprofile = \"hiq-pm3\"\n";
    for (scenario, cause) in [
        (String::new(), "at least one meter"),
        (format!("format = 2\n{meter}"), "upgrade metersim"),
        (format!("Seed = 2\n{meter}"), "Letter case matters"),
        (format!("title = “x”\n{meter}"), "curly quotes"),
        (format!("start = \"5/1/26\"\n{meter}"), "not a date"),
        (format!("speed = 0\n{meter}"), "pause the clock"),
        (format!("x = {}{}", "[".repeat(5000), "]".repeat(5000)), "limit of 32 levels"),
        (format!("# {}", "x".repeat(3 << 20)), "limit of 2 MiB"),
        ("[bus]\nbaud = 9600".into(), "double brackets"),
        (meter.repeat(2), "two meters are named `a`"),
        (format!("{meter}count = 248"), "1 to 247"),
        (format!("{meter}options.amps = 100"), "no option `amps`"),
        (format!("{meter}phase = 2"), "single-phase"),
        (format!("{meter}load.sum = [\"b\"]"), "no meter named `b`"),
        (
            format!("{meter}[[event]]\nkind = \"load\"\nat = \"1h\"\nload.sum = [\"a\"]"),
            "cycle: a → a",
        ),
        (format!("{meter}[[event]]\nkind = \"sag\"\nlevel = 80"), "from 0 to 1"),
        (
            format!("{meter}[[event]]\nkind = \"outage\"\nat = 2020-01-01T00:00:00"),
            "before the scenario's start",
        ),
        (format!("{meter}[[button]]\nlabel = \"x\""), "1 to 32 events and faults"),
    ] {
        complaint(still().scenario_text(scenario), &[cause]);
    }
    for (flag, cause) in [
        ("hiq-pm3@0", "from 1 to 247"),
        ("hiq-pm3@5-2", "range"),
        ("veris-h8036,amps", "OPTION=VALUE"),
        ("veris-h8036,amps=5", "100, 300"),
    ] {
        complaint(still().meter(flag), &[flag, cause]);
    }
}
