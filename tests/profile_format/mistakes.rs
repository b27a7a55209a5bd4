//! A wrong profile is refused with the file, the line, the text and a suggestion.

use crate::own::*;

#[track_caller]
fn refusal(text: &str) -> String {
    Folder::new(text).refusal("")
}

/// `text` is the file's second line, and its only mistake.
#[track_caller]
fn assert_line_is_refused(before: &str, text: &str, after: &str, said: &[&str]) {
    let message = refusal(&format!("{before}\n{text}\n{after}"));
    assert_says(&message, &["own.toml:2:", text]);
    assert_says(&message, said);
    assert_eq!(message.matches("error: ").count(), 1, "{message}");
}

#[test]
fn a_wrong_row_is_named() {
    for (keys, said) in [
        ("name = 'power', unti = 'W'", &["unknown key `unti`", "did you mean `unit`?"][..]),
        ("name = 'power', Type = 'f32'", &["did you mean `type`? Letter case matters"]),
        ("name = 'power', type = 'f33'", &["unknown value `f33`", "f32"]),
        ("name = 'power', type = 'bit'", &["coils and discrete inputs"]),
        ("name = 'powr'", &["`powr` is not a measured quantity", "did you mean `power`?"]),
        ("name = 'a b', value = 1", &["a name is 1 to 96"]),
        ("name = 'power', unit = 'V'", &["not a unit of `power`", "use W"]),
        ("name = 'power', scale = 0", &["cannot be zero"]),
        ("name = 'power', scale = nan", &["not a finite number"]),
        ("name = 'power', scale = 1, divisor = 1", &["not both"]),
        ("name = 'power', rollover = 9", &["for a counter"]),
        ("name = 'power', length = 3", &["leave `length` out"]),
        ("name = 'power', range = [0, 1]", &["belongs to a setting"]),
        ("name = 'power', access = 'rw'", &["needs `setting` or `on_write`"]),
        ("name = 'power', on_write = 'preset'", &["only a plain counter"]),
        ("name = 'power', on_write = 'hold', access = 'r'", &["that can be written"]),
        ("name = 'a', value = 1, quantity = 'power'", &["only one of"]),
        ("name = 'a', value = 70000", &["70000 does not fit in a u16", "wider"]),
        ("name = 'a', value = 'abc', length = 1", &["do not match the length"]),
        ("name = 'a', value = { wave = 'sin' }", &["did you mean `sine`?"]),
        ("name = 'a', value = 1, repeat = { n = [1, 2] }", &["`{n}` in the register's name"]),
        (
            "name = 'a{n}', value = 1, repeat = { n = [1, 3], stride = 40000 }",
            &["past address 0xFFFF"],
        ),
        ("name = 'a', setting = 'stored', default = -1", &["-1 does not fit"]),
        (
            "name = 'a', setting = 'stored', range = [1, 5], default = 6",
            &["a whole number from 1 to 5"],
        ),
        ("name = 'a', setting = 'stored', range = [5, 1]", &["[least, greatest]"]),
        ("name = 'a', setting = 'stored', range = [1, 5], allowed = [1]", &["only one of"]),
        ("name = 'a', setting = 'stored', allowed = []", &["at least one"]),
        ("name = 'a', setting = 'stored', magic = 1", &["belongs to a `word_order`"]),
        (
            "name = 'a', setting = 'stored', protected = true",
            &["nothing can unlock", "`password_entry`"],
        ),
        ("name = 'a', setting = 'password', default = 1", &["under [quirks]"]),
        ("name = 'a', setting = 'unit', fractions = true", &["only whole numbers"]),
        ("name = 'a', setting = 'stord', range = [0, 1]", &["did you mean `stored`?"]),
        ("name = 'a', setting = 'wiring'", &["needs `codes`"]),
        ("name = 'a', setting = 'wiring', codes = { 1 = 'delta' }", &["3p4w, 3p3w or 1p2w"]),
        ("name = 'a', setting = 'word_order', magic = 1", &["is a float"]),
    ] {
        assert_line_is_refused("holding = [", &format!("{{ at = 0, {keys} }},"), "]", said);
    }
    assert_line_is_refused(
        "input = [",
        "{ at = 300001, name = 'power' },",
        "]",
        &["from 0 to 65535"],
    );
    assert_line_is_refused(
        "input = [",
        "{ name = 'power' },",
        "{ at = 9, name = 'frequency' }]",
        &["missing key `at`"],
    );
}

#[test]
fn a_wrong_line_of_a_derived_profile_is_named() {
    for (text, said) in [
        ("format = 2", &["in format 2", "upgrade metersim"][..]),
        ("phases = 2", &["1 or 3"]),
        ("inputs = []", &["did you mean `input`?"]),
        ("load = 'ofice'", &["did you mean `office`?"]),
        ("remove = ['frequncy']", &["did you mean `frequency`?"]),
        ("quirks.latancy = 1", &["did you mean `latency`?"]),
        ("quirks.max_registers = 126", &["from 1 to 125"]),
        ("quirks.functions = [3, 23]", &["can list only"]),
        ("quirks.refresh = '$max_register'", &["did you mean `max_registers`?"]),
        ("quirks.pairs = { value = true, basis = 'manuel' }", &["did you mean `manual`?"]),
        (
            "options.size = { default = 3, choices = { 1 = {} } }",
            &["cannot be 3", "the choices are 1"],
        ),
        ("name = “Mine”", &["curly quotes"]),
        // The inherited row comes later in the map, but the user's own is the one to change.
        ("input = [{ at = 5, name = 'a', value = 1 }]", &["overlaps `current_l1`", "`remove`"]),
        ("mirror = [{ table = 'input', into = 'coil', prefix = 'a' }]", &["cannot mirror"]),
        ("mirror = [{ table = 'input', offset = -1, prefix = 'a' }]", &["outside addresses"]),
        ("mirror = [{ table = 'input', offset = 999, count = 2, prefix = 'a' }]", &["need `{n}`"]),
    ] {
        assert_line_is_refused("extends = 'hiq-pm1'", text, "", said);
    }
    assert_line_is_refused(
        "",
        "extends = 'hiq-pm2'",
        "",
        &["no built-in profile", "did you mean `hiq-pm"],
    );
    assert_line_is_refused("", "extends = 'gone.toml'", "", &["cannot read"]);
}

#[test]
fn a_map_written_below_a_heading_is_explained() {
    for heading in ["[defaults]", "[quirks]", "[options.size]"] {
        let after = if heading.contains("size") { "default = 1" } else { "" };
        let said = ["stands below the heading", heading, "move `input` above"];
        assert_line_is_refused(heading, "input = [{ at = 0, name = 'power' }]", after, &said);
    }
}

#[test]
fn every_problem_is_reported_in_one_run() {
    let message = refusal(
        r#"nmae = "Mine"
        input = [
          { at = 0, name = "voltage_l1", type = "f64" },
          { at = 1, name = "voltage_l2" },
          { at = 3, name = "voltage_l3" },
          { at = -1, name = "current_l1" },
          { at = 8, name = "curent_l2" },
          { at = 9, name = "voltage_l1" },
        ]
        [quirks]
        refresh = "1ms""#,
    );
    let lines: Vec<&str> =
        message.split("own.toml:").skip(1).filter_map(|rest| rest.split(':').next()).collect();
    assert_eq!(lines, ["1", "4", "5", "6", "7", "8", "11"], "{message}");
}

#[test]
fn a_problem_in_an_extended_file_names_that_file() {
    let folder = Folder::new("extends = 'base.toml'")
        .with("base.toml", "\ninput = [{ at = 0, name = 'powr' }]");
    assert_says(&folder.refusal(""), &["base.toml:2:", "powr"]);
}

#[test]
fn an_extends_cycle_is_spelled_out() {
    let folder = Folder::new("extends = 'a.toml'").with("a.toml", "\nextends = './own.toml'");
    assert_says(&folder.refusal(""), &["cycle: own → a → own", "a.toml:2:", "remove `extends`"]);
}

#[test]
fn quirks_and_settings_that_disagree_are_refused() {
    assert_says(
        &refusal("extends = 'hiq-pm1'\nquirks.bauds = [9600, 38400]"),
        &["`bauds` offers a rate"],
    );
}

#[test]
fn an_empty_profile_is_shown_how_to_start() {
    assert_says(&refusal(""), &["no registers", "add a table such as"]);
}

#[test]
fn each_limit_is_named_when_it_is_passed() {
    let big_option = format!("options.a.default = '{}'\n", "x".repeat(4000));
    for (text, limit) in [
        (format!("# {}", "x".repeat(2 << 20)), "limit of 2 MiB"),
        (format!("load = {}1{}", "[".repeat(40), "]".repeat(40)), "limit of 32 levels"),
        (format!("load = {}", "[".repeat(100_000)), "limit of 32 levels"),
        (format!("{big_option}name = '{}'", "${a}".repeat(1000)), "limit of 2 MiB"),
        ("[[mirror]]\ntable = 'input'\nprefix = 'a'\n".repeat(101), "limited to 100 mirrors"),
        (format!("options.a.default = '{}'", "x".repeat(5000)), "limited to 4096 bytes"),
        ("coil = [{ at = 0, name = 'a{n}', value = 0, repeat = { n = [0, 20000] } }]".into(), "limited to 20000 registers"),
        (
            "input = [{ at = 0, name = 'a{n}', value = { wave = 'noise', min = 0, max = 1 }, repeat = { n = [0, 1000] } }]".into(),
            "limited to 1000 registers with a waveform",
        ),
    ] {
        assert_says(&refusal(&text), &[limit]);
    }
    let link = |folder: Folder, n: u32| {
        folder.with(&format!("{n}.toml"), format!("extends = '{}.toml'", n + 1))
    };
    assert_says(
        &(1..20).fold(Folder::new("extends = '1.toml'"), link).refusal(""),
        &["limited to 8 levels"],
    );
    let many: String = (0..80).map(|at| format!("{{ at = {at}, name = 'x{at}' }},\n")).collect();
    assert_says(&refusal(&format!("input = [{many}]")), &["stopped after 50 problems"]);
}
