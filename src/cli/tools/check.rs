//! `metersim check`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use serde_json::Value;
use tempfile::NamedTempFile;

use super::output::{print, tell};
use super::schema::Format;
use crate::cli::plural::count;
use crate::error::{Error, Result};
use crate::input::text::{self, printable};
use crate::input::{Document, MAX_DOCUMENT_BYTES, Place, Problems, closest};
use crate::profile::{Library, Options, builtin_source};
use crate::scenario::parse_option;
use crate::simulator::Simulator;

/// Limits the work, since the profile is compiled again for each choice of an option.
const MOST_CHOICES_CHECKED: usize = 32;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Profiles and scenarios, in any mix.
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let mut failed = 0;
    for path in &args.files {
        match check(path) {
            Ok(summary) => {
                print(&format!("{}: ok, {summary}\n", printable(&path.to_string_lossy())))?;
            }
            Err(error) => {
                failed += 1;
                tell(format_args!("{}\n", error.report()));
            }
        }
    }
    match (failed, args.files.len()) {
        (0, _) => Ok(ExitCode::SUCCESS),
        (_, 1) => Ok(ExitCode::from(2)),
        (_, all) => Err(Error::invalid(format!("problems in {failed} of {all} files"))),
    }
}

fn check(path: &Path) -> Result<String> {
    let name = path.to_string_lossy();
    match (builtin_source(&name), path.metadata()) {
        (Some(_), Err(_)) => return check_profile(&name),
        (_, Ok(found)) if !found.is_file() && !found.is_dir() => return check_pipe(path),
        _ => {}
    }
    let mut problems = Problems::default();
    let Some(document) = Document::read(path, &Place::named(""), &mut problems) else {
        return problems.finish(None);
    };
    match format_of(&document.tree) {
        Some(Format::Scenario) => {
            let notes = Simulator::builder().named_endpoints().scenario(path).recordings()?;
            Ok(notes.iter().fold("a scenario".into(), |text, line| format!("{text}\n{line}")))
        }
        Some(Format::Profile) if builtin_source(&name).is_some() => {
            check_profile(&format!("./{name}"))
        }
        Some(Format::Profile) => check_profile(&name),
        None => {
            let help = "a profile has registers, such as input = [...], and a scenario has [[bus]]";
            let message = "this is neither a profile nor a scenario";
            problems.add_with_help(&document.place(), message, help);
            problems.finish(None)
        }
    }
}

/// A pipe can be read only once, so a copy is checked under its name.
fn check_pipe(path: &Path) -> Result<String> {
    let bytes = text::read(path, MAX_DOCUMENT_BYTES).map_err(Error::invalid)?;
    let copy = NamedTempFile::new()
        .and_then(|mut copy| copy.write_all(&bytes).map(|()| copy))
        .map_err(|error| Error::system(format!("cannot make a temporary file: {error}")))?;
    check(copy.path()).map_err(|error| {
        let (copy, name) = (copy.path().to_string_lossy(), path.to_string_lossy());
        Error::rendered(error.kind(), error.report().replace(&*copy, &printable(&name)))
    })
}

/// With its default options, and then with each other choice and each variant of its own.
fn check_profile(reference: &str) -> Result<String> {
    let profile = Library::load(reference, &Options::new())?;
    let choices = profile.options.iter().flat_map(|(name, option)| {
        let values = option.choices.iter().flat_map(|choices| choices.keys());
        values.filter_map(move |value| parse_option(&format!("{name}={value}")).ok())
    });
    for choice in choices.take(MOST_CHOICES_CHECKED) {
        Library::load(reference, &Options::from([choice]))?;
    }
    for variant in profile.variants.iter().filter(|variant| !variant.inherited) {
        Library::load_variant(reference, &Options::new(), Some(&variant.name))?;
    }
    Ok(format!("a profile with {}", count(profile.registers.len() as u64, "register")))
}

/// The format that has more of the file's keys. A misspelt key counts for less.
fn format_of(tree: &Value) -> Option<Format> {
    let score = |format: Format| -> usize {
        let known = format.keys();
        let weight = |key: &String| match key.as_str() {
            "format" => 0,
            "bus" | "input" | "holding" | "extends" if known.contains(key) => 10,
            _ if known.contains(key) => 2,
            _ => closest(key, known.iter().map(String::as_str)).is_some().into(),
        };
        tree.as_object().into_iter().flat_map(|table| table.keys()).take(100).map(weight).sum()
    };
    match (score(Format::Profile), score(Format::Scenario)) {
        (0, 0) => None,
        (profile, scenario) if scenario > profile => Some(Format::Scenario),
        _ => Some(Format::Profile),
    }
}
