//! The loads that come with metersim, written in TOML like anyone's.

use super::spec::LoadTable;
use crate::input::{Document, Place, Problems, suggest};

macro_rules! loads {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../../loads/", $name, ".toml")))),*] };
}

const LOADS: &[(&str, &str)] =
    loads!["household", "office", "factory", "motor", "heat-pump", "ev-charger", "solar", "idle"];

pub fn builtin_names() -> impl Iterator<Item = &'static str> {
    LOADS.iter().map(|(name, _)| *name)
}

pub(super) fn table(name: &str, place: &Place, problems: &mut Problems) -> Option<LoadTable> {
    let Some((_, source)) = LOADS.iter().find(|(known, _)| *known == name) else {
        problems.add_with_help(
            place,
            format!("there is no built-in load `{name}`"),
            suggest(name, builtin_names()),
        );
        return None;
    };
    let document =
        Document::from_bytes(&format!("loads/{name}.toml"), source.as_bytes(), problems)?;
    Some(document.parse(problems)?.0)
}
