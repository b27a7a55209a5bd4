//! Has the linker put the functions that every run needs side by side.
//!
//! Linux maps a program's code 64 kB at a time, so when those functions lie among the others,
//! nearly all of it becomes resident. `scripts/link-order` writes the list.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

const LIST: &str = "link/hot-functions.txt";
/// Parts of the names of what serving never calls. That code goes apart from the rest, so a function
/// that the list has missed lies among fewer pages.
const COLD: &str = "annotate_snippets 5audit ..audit axum calamine _ZN3cfb clap_complete clap_mangen \
    8metersim7control metersim..control csv encoding_rs gimli hyper 6import ..import indicatif \
    6master ..master pcap quick_xml rayon recording saphyr schemars serialport toml 3cli5tools \
    cli..tools _ZN3zip zlib";

pub fn request() {
    let is = |name: &str, value: &str| env::var(name).is_ok_and(|given| given == value);
    if !(is("CARGO_CFG_TARGET_OS", "linux")
        && is("PROFILE", "release")
        && is("CARGO_FEATURE_CLI", "1"))
    {
        return;
    }
    super::watch(LIST);
    let list = fs::read_to_string(LIST).unwrap_or_else(|error| panic!("{LIST}: {error}"));
    // A hash holds only for the compiler and the dependencies that the list was made with. Failing
    // that, all copies of a generic function go next, which takes twice the room.
    let (mut called, mut alike) = (String::new(), String::new());
    // Each comment begins a group, which is kept together.
    for group in list.split('#').skip(1) {
        called += "*(\n";
        for line in group.lines().skip(1) {
            let (stem, hashes) = line.split_once(' ').unwrap_or((line, ""));
            called.extend(hashes.split(' ').map(|hash| sections(&format!("{stem}{hash}"))));
            alike.extend((!hashes.is_empty()).then(|| sections(stem)));
        }
        called += ")\n";
    }
    let folder = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    let script = folder.join("order.ld");
    let cold: String = COLD.split(' ').map(|part| format!("  .text.*{part}*\n")).collect();
    let order = format!("{called}*(\n{alike})\n*(\n{cold})\n*(SORT_BY_NAME(.text._*))");
    let text = format!("SECTIONS {{ .text.ordered : {{\n{order}\n}} }} INSERT BEFORE .text;\n");
    fs::write(&script, text).unwrap_or_else(|error| panic!("{}: {error}", script.display()));

    // Not every linker reads scripts, and the program works without.
    let flag = format!("-T{}", script.display());
    if links_with(&flag, &folder) {
        println!("cargo::rustc-link-arg-bins={flag}");
    }
}

fn sections(symbol: &str) -> String {
    format!("  .text.{symbol}* .text.unlikely.{symbol}*\n")
}

/// Whether an empty program links with this flag, for the same target and with the same linker.
fn links_with(flag: &str, folder: &Path) -> bool {
    let given = |name: &str| env::var(name).ok().filter(|value| !value.is_empty());
    let source = folder.join("probe.rs");
    let mut rustc = Command::new(given("RUSTC").unwrap_or("rustc".into()));
    rustc.arg(&source).arg("--out-dir").arg(folder).arg(format!("-Clink-arg={flag}"));
    rustc.args(given("TARGET").map(|target| format!("--target={target}")));
    rustc.args(given("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    rustc.args(given("CARGO_ENCODED_RUSTFLAGS").iter().flat_map(|flags| flags.split('\x1f')));
    fs::write(&source, "fn main() {}").is_ok()
        && rustc.stderr(Stdio::null()).status().is_ok_and(|status| status.success())
}
