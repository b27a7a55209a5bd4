//! Finds the files that are built into the binary: profiles, loads and the dashboard.
//!
//! Each list is written to `OUT_DIR` as a Rust expression, which its module includes. The lists
//! are constants, so nothing is searched or sorted at start-up.

#[path = "link/order.rs"]
mod link_order;

use std::path::{Path, PathBuf};
use std::{env, fs};

/// The kinds of file that the dashboard serves, by extension.
const MEDIA_TYPES: [(&str, &str); 5] = [
    ("css", "text/css; charset=utf-8"),
    ("js", "text/javascript; charset=utf-8"),
    ("png", "image/png"),
    ("svg", "image/svg+xml"),
    ("woff2", "font/woff2"),
];

fn main() {
    watch("profiles");
    let meters = toml_names("profiles");
    let default_bus = listed_names("profiles/default-bus.txt", &meters);
    write_list("default_bus.rs", default_bus.iter().map(|id| format!("{id:?}")));
    write_sources("profiles.rs", "profiles", &in_listed_order("profiles/order.txt", meters));
    let bases: Vec<String> =
        toml_names("profiles/base").iter().map(|name| format!("base/{name}")).collect();
    write_sources("base_profiles.rs", "profiles", &bases);

    watch("loads");
    write_sources("loads.rs", "loads", &in_listed_order("loads/order.txt", toml_names("loads")));

    write_list("dashboard.rs", dashboard_assets().into_iter());
    link_order::request();
}

fn watch(path: &str) {
    println!("cargo::rerun-if-changed={path}");
}

/// The names in a folder, sorted, without hidden ones such as editors' lock and swap files.
fn names_in(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap_or_else(|error| panic!("{folder}: {error}"));
    let mut names: Vec<String> = entries
        .map(|entry| entry.unwrap_or_else(|error| panic!("{folder}: {error}")))
        .map(|entry| entry.file_name().to_string_lossy().into_owned())
        .filter(|name| !name.starts_with('.'))
        .collect();
    names.sort_unstable();
    names
}

/// The name of a file without its extension, if it has that extension and is no stray copy, such
/// as `meter copy.toml` or `meter_BACKUP_12.toml`.
fn stem<'a>(folder: &str, name: &'a str, extension: &str) -> Option<&'a str> {
    let stem = name.strip_suffix(extension)?.strip_suffix('.')?;
    let is_plain = stem.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_'));
    if !is_plain {
        println!(
            "cargo::warning={folder}/{name} is left out: use only a-z, 0-9, - and _ in a name"
        );
    }
    is_plain.then_some(stem)
}

fn toml_names(folder: &str) -> Vec<String> {
    let names = names_in(folder);
    names.iter().filter_map(|name| stem(folder, name, "toml")).map(str::to_owned).collect()
}

/// Reads a list with one of the `known` names on each line, and comments after `#`.
fn listed_names(list: &str, known: &[String]) -> Vec<String> {
    let text = fs::read_to_string(list).unwrap_or_else(|error| panic!("{list}: {error}"));
    let lines = text.trim_start_matches('\u{FEFF}').lines();
    let mut names = Vec::new();
    for (number, line) in (1..).zip(lines) {
        let name = line.split('#').next().unwrap_or_default().trim().to_owned();
        if known.contains(&name) {
            names.push(name);
        } else if !name.is_empty() {
            println!("cargo::error={list}:{number}: there is no {name}.toml beside this list");
        }
    }
    names
}

/// The names that the list has, in its order, and then the others in alphabetical order.
fn in_listed_order(list: &str, mut names: Vec<String>) -> Vec<String> {
    let listed = listed_names(list, &names);
    names.sort_by_cached_key(|name| {
        (listed.iter().position(|other| other == name).unwrap_or(usize::MAX), name.clone())
    });
    names
}

/// Each asset as `(path, media type, bytes)`, with its path below `dashboard/`.
fn dashboard_assets() -> Vec<String> {
    // Watching all of `dashboard/` would rebuild the crate whenever `node_modules` changes. A new
    // file or folder at the top is noticed when the page, or a file below, comes to refer to it.
    watch("dashboard/index.html");
    let (mut assets, mut folders) = (Vec::new(), vec!["dashboard".to_owned()]);
    while let Some(folder) = folders.pop() {
        for name in names_in(&folder) {
            let path = format!("{folder}/{name}");
            // Scripts at the top configure the linters.
            let is_tooling =
                name == "node_modules" || folder == "dashboard" && name.ends_with(".js");
            if is_tooling {
                continue;
            }
            if Path::new(&path).is_dir() {
                watch(&path);
                folders.push(path);
            } else if let Some((_, media_type)) =
                MEDIA_TYPES.iter().find(|(extension, _)| stem(&folder, &name, extension).is_some())
            {
                watch(&path);
                let (url, file) = (&path["dashboard/".len()..], from_root(&path));
                assets.push(format!("({url:?}, {media_type:?}, include_bytes!({file}))"));
            }
        }
    }
    assets
}

/// An expression for a file's full path, which stays right if the source folder is moved.
fn from_root(path: &str) -> String {
    format!("concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/\", {path:?})")
}

/// Writes a `Builtin` for each TOML file.
fn write_sources(list: &str, folder: &str, names: &[String]) {
    let builtin = |name: &String| {
        let path = format!("{folder}/{name}.toml");
        let text = fs::read_to_string(&path).unwrap_or_else(|error| panic!("{path}: {error}"));
        let tree: toml::Table = text.parse().unwrap_or_else(|error| panic!("{path}: {error}"));
        let json: Vec<_> = tree.iter().map(|(key, value)| (key, as_json(value))).collect();
        let (toml, outlines) = (from_root(&path), as_json(&variant_outlines(&tree)));
        format!(
            "Builtin {{ name: {name:?}, path: {path:?}, toml: include_str!({toml}), json: &{json:?}, \
             variant_outlines: {outlines:?} }}"
        )
    };
    write_list(list, names.iter().map(builtin));
}

fn as_json(value: &toml::Value) -> String {
    serde_json::to_string(value).expect("TOML is also JSON")
}

/// The basis and note of each variant.
fn variant_outlines(profile: &toml::Table) -> toml::Value {
    let mut variants =
        profile.get("variants").and_then(toml::Value::as_table).cloned().unwrap_or_default();
    for variant in variants.iter_mut().filter_map(|(_, variant)| variant.as_table_mut()) {
        variant.retain(|key, _| key == "basis" || key == "note");
    }
    variants.into()
}

fn write_list(list: &str, items: impl Iterator<Item = String>) {
    let path = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR")).join(list);
    let items: String = items.map(|item| format!("    {item},\n")).collect();
    fs::write(&path, format!("&[\n{items}]\n"))
        .unwrap_or_else(|error| panic!("{}: {error}", path.display()));
}
