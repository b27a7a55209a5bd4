//! Turns a manual's register table into a profile.

pub mod toml_text;
