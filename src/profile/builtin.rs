//! The profiles built into the binary, which `build.rs` finds in `profiles/`.

use crate::input::{Builtin, closest};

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
