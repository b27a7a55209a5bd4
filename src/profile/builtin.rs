//! The profiles built into the binary, which `build.rs` finds in `profiles/`.

use super::file::ProfileFile;
use crate::input::{Builtin, Document, closest};
use crate::modbus::Table;

const METERS: &[Builtin] = include!(concat!(env!("OUT_DIR"), "/profiles.rs"));

/// What several meters share. These can be extended, and are not listed as meters.
const BASES: &[Builtin] = include!(concat!(env!("OUT_DIR"), "/base_profiles.rs"));

const DEFAULT_BUS: &[&str] = include!(concat!(env!("OUT_DIR"), "/default_bus.rs"));

pub fn builtin_ids() -> impl Iterator<Item = &'static str> {
    METERS.iter().map(|meter| meter.name)
}

/// The meters of the default bus in order of unit, from `profiles/default-bus.txt`.
pub fn default_bus_ids() -> impl Iterator<Item = &'static str> {
    DEFAULT_BUS.iter().copied()
}

pub(super) fn builtin(id: &str) -> Option<&'static Builtin> {
    METERS.iter().chain(BASES).find(|known| known.name == id)
}

/// Whether this key of a built-in file holds rows that no option changes. Unless a variant does,
/// they need no tree, and `add_plain_rows` reads them in a third of the time.
fn holds_plain_rows(key: &str, json: &str) -> bool {
    Table::ALL.iter().any(|table| table.name() == key) && !json.contains('$')
}

/// Without its plain rows, and with no more of each variant than a list of them shows.
pub(super) fn open_for_no_variant(file: &Builtin) -> Document {
    let mut document =
        file.open_without(|key, json| key == "variants" || holds_plain_rows(key, json));
    document.tree["variants"] = file.variant_outlines.parse().expect("build.rs writes valid JSON");
    document
}

pub(super) fn add_plain_rows(from: &Builtin, to: &mut ProfileFile) {
    let tables = [&mut to.input, &mut to.holding, &mut to.coil, &mut to.discrete];
    for (table, rows) in Table::ALL.into_iter().zip(tables) {
        let is_plain = |&&(key, json): &&(_, _)| key == table.name() && holds_plain_rows(key, json);
        if let Some((_, json)) = from.json.iter().find(is_plain) {
            *rows = serde_json::from_str(json).expect("a built-in profile has valid rows");
        }
    }
}

pub fn builtin_source(id: &str) -> Option<&'static str> {
    builtin(id).map(|file| file.toml)
}

/// Help for a name that is no built-in id. It parses no profile.
pub fn suggest_builtin(name: &str) -> String {
    let squash = |text: &str| text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let wanted = squash(name);
    let holds = |id: &&str| wanted.len() > 1 && squash(id).contains(&wanted);
    let mut near: Vec<&str> = builtin_ids().filter(holds).collect();
    if near.is_empty() {
        near.extend(closest(name, builtin_ids()));
    }
    let search = "`metersim profiles --search TEXT` finds a meter by maker, model or rebadged name";
    match near[..] {
        [] => search.to_owned(),
        _ => format!("did you mean `{}`? {search}", near.join("` or `")),
    }
}

#[test]
fn each_reads_like_a_users_copy_of_it() {
    METERS.iter().chain(BASES).for_each(Builtin::assert_reads_like_a_file);
}

#[test]
fn plain_rows_are_the_same_without_a_tree() {
    let mut rows = 0;
    for file in METERS.iter().chain(BASES) {
        let tree = file.open_without(|key, json| !holds_plain_rows(key, json));
        let (from_tree, _) = tree.parse::<ProfileFile>(&mut Default::default()).unwrap();
        let mut direct = ProfileFile::default();
        add_plain_rows(file, &mut direct);
        assert_eq!(format!("{direct:?}"), format!("{from_tree:?}"), "{}", file.path);
        rows += direct.input.len() + direct.holding.len();
    }
    assert!(rows > 1000, "{rows}");
}
