//! `metersim check`.

use std::io::Write;

use crate::support::metersim;
use crate::tool::Desk;

const PROFILE: &str = "input = [{ at = 0, name = \"voltage_l1\", type = \"f32\" }]\n";

#[test]
fn profiles_and_scenarios_are_told_apart() {
    let desk = Desk::new();
    desk.save("a.toml", PROFILE);
    desk.save("b.toml", "[[bus]]\n[[bus.meter]]\nprofile = \"a.toml\"\n");
    let outcome = desk.run("check a.toml b.toml").exits(0);
    assert_eq!(outcome.out, "a.toml: ok, a profile with 1 register\nb.toml: ok, a scenario\n");
    desk.save("empty.toml", "");
    desk.run("check empty.toml").exits(2).says("neither a profile nor a scenario");
}

#[test]
fn every_problem_of_every_file_is_reported_in_one_run() {
    let desk = Desk::new();
    let rows = [
        "input = [",
        r#"{ at = 0, name = "voltage_l1", type = "f32", unti = "V" },"#,
        r#"{ at = 1, name = "current_l1", type = "f32" },"#,
        r#"{ at = 4, name = "frequncy" },"#,
        "]",
    ];
    desk.save("meter.toml", rows.join("\n"));
    desk.save("good.toml", PROFILE);
    desk.save("site.toml", "sede = 1\n[[bus]]\n[[bus.meter]]\nprofile = \"hiq-pm9\"\n");
    let outcome = desk.run("check meter.toml missing.toml good.toml site.toml").exits(2);
    assert!(outcome.out.starts_with("good.toml: ok"));
    ["meter.toml:2:", "`unit`", "meter.toml:3:", "overlaps", "meter.toml:4:", "`frequency`"]
        .into_iter()
        .chain(["missing.toml", "site.toml:1:", "`seed`", "site.toml:4:", "3 of 4 files"])
        .fold(outcome, |outcome, words| outcome.says(words));
}

#[test]
fn each_choice_of_an_option_is_checked() {
    let desk = Desk::new();
    let options = "[options.size]\ndefault = 1\nchoices = { 1 = { step = 1 }, 2 = { step = 0 } }";
    desk.save(
        "m.toml",
        format!("input = [{{ at = 0, name = \"power\", scale = \"$step\" }}]\n{options}"),
    );
    desk.run("check m.toml").exits(2).says("m.toml:1:").says("size");
}

#[test]
fn oversized_and_deeply_nested_files_are_refused_with_the_limit() {
    let desk = Desk::new();
    desk.save("big.toml", PROFILE.repeat(60_000));
    desk.run("check big.toml").exits(2).says("limit of 2 MiB");
    desk.run("import big.toml").exits(2).says("limit of 2 MiB");
    for (open, close) in [("[", "]"), ("{a=", "}")] {
        desk.save(
            "deep.toml",
            format!("input = {}1{}", open.repeat(100_000), close.repeat(100_000)),
        );
        desk.run("check deep.toml").exits(2).says("limit of 32 levels");
    }
    desk.save("long.csv", "40001,Voltage\n".repeat(10_001));
    desk.run("import long.csv").exits(2).says("limit of 10000 rows");
}

#[test]
fn a_pipe_is_checked_under_its_own_name() {
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(PROFILE.replace("f32", "f33").as_bytes()).unwrap();
    drop(writer);
    let output = metersim().args(["check", "/dev/stdin"]).stdin(reader).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8(output.stderr).unwrap().contains("--> /dev/stdin:1:"));
}
