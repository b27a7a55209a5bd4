//! A user's command, as `run` and `audit` start it.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

/// Changes to the command's environment. A variable that is `None` is removed.
pub type Variables = Vec<(String, Option<OsString>)>;

/// `words` are the program and its arguments.
pub fn command(words: &[OsString], variables: &Variables) -> Command {
    let mut command = Command::new(find(&words[0]));
    command.args(&words[1..]);
    for (name, value) in variables {
        match value {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        };
    }
    command
}

/// On Windows `npm`, `mvn` and their like are batch files, which a shell finds and std does not.
fn find(name: &OsStr) -> PathBuf {
    let name = Path::new(name);
    if !cfg!(windows) || name.extension().is_some() {
        return name.into();
    }
    let folders: Vec<PathBuf> = match std::env::var_os("PATH") {
        Some(path) if name.components().count() == 1 => std::env::split_paths(&path).collect(),
        _ => vec![PathBuf::new()],
    };
    (folders.iter())
        .flat_map(|folder| ["exe", "bat", "cmd"].map(|end| folder.join(name).with_extension(end)))
        .find(|path| path.is_file())
        .unwrap_or_else(|| name.into())
}
