//! `--report`, for `run` and `audit`: files whose names say which form each is in.

use std::path::PathBuf;

use serde::Serialize;

use crate::cli::whole_file::WholeFile;
use crate::error::{Error, Result};
use crate::input::text::printable;

type Render<R> = fn(&R) -> String;

pub struct Forms<R: 'static> {
    pub by_extension: &'static [(&'static str, Render<R>)],
    /// What to do in place of naming any other file.
    pub advice: &'static str,
}

pub struct ReportFiles<R>(Vec<(WholeFile, Render<R>)>);

impl<R> ReportFiles<R> {
    /// Fails before the command has run, and not after.
    pub fn check(paths: &[PathBuf], forms: &Forms<R>) -> Result<Self> {
        let mut files = Vec::new();
        for path in paths {
            let extension = path.extension().unwrap_or_default();
            let form =
                forms.by_extension.iter().find(|form| extension.eq_ignore_ascii_case(form.0));
            let Some(&(_, render)) = form else {
                let path = path.to_string_lossy();
                let message = format!("--report {}: {}", printable(&path), forms.advice);
                return Err(Error::invalid(message));
            };
            files.push((WholeFile::check(path, "report")?, render));
        }
        Ok(Self(files))
    }

    /// Tries every file, and gives the failures.
    pub fn write(&self, report: &R) -> Vec<Error> {
        self.0.iter().filter_map(|(file, render)| file.write(&render(report)).err()).collect()
    }
}

pub fn json(report: &impl Serialize) -> String {
    serde_json::to_string_pretty(report).unwrap_or_default() + "\n"
}
