//! The profiles built into the binary.

macro_rules! profiles {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../../profiles/", $name, ".toml")))),*] };
}

const METERS: &[(&str, &str)] = profiles![
    "hiq-pm3",
    "hiq-pm1",
    "crompton-sl1",
    "sifam-ap15",
    "veris-h8035",
    "veris-h8036",
    "eastron-sdm630",
    "eastron-sdm120"
];

/// Parts that several meters share. They can be extended, and are not listed as meters.
const BASES: &[(&str, &str)] = profiles!["base/float-meter", "base/float-three-phase"];

pub fn builtin_ids() -> impl Iterator<Item = &'static str> {
    METERS.iter().map(|(id, _)| *id)
}

/// The bus that runs when nothing says otherwise: the meters that follow their own manuals.
pub fn usual_ids() -> impl Iterator<Item = &'static str> {
    builtin_ids().take(6)
}

pub fn builtin_source(id: &str) -> Option<&'static str> {
    METERS.iter().chain(BASES).find(|(known, _)| *known == id).map(|(_, source)| *source)
}
