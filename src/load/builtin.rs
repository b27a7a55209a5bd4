//! The loads that come with metersim, written in TOML like anyone's.

use std::sync::{Arc, OnceLock};

use super::spec::LoadTable;
use super::{Load, LoadContext, LoadSpec};
use crate::input::{Builtin, Place, Problems, suggest};

/// As `build.rs` finds them in `loads/`.
const LOADS: &[Builtin] = include!(concat!(env!("OUT_DIR"), "/loads.rs"));

/// Most meters of a site share a few loads, and every load shares `idle`.
static PARSED: [OnceLock<Option<LoadTable>>; LOADS.len()] =
    [const { OnceLock::new() }; LOADS.len()];

/// Those that a site has compiled so far, for its calendar. Its profiles and meters share them.
#[derive(Debug)]
pub struct BuiltinLoads([OnceLock<Option<Arc<Load>>>; LOADS.len()]);

impl Default for BuiltinLoads {
    fn default() -> Self {
        Self([const { OnceLock::new() }; LOADS.len()])
    }
}

impl BuiltinLoads {
    /// Compiles any load, and one that is built in only once.
    pub fn compile(
        &self,
        spec: &LoadSpec,
        context: LoadContext<'_>,
        place: &Place,
        problems: &mut Problems,
    ) -> Option<Arc<Load>> {
        let mut compile = || spec.compile(context, place, problems);
        match spec {
            LoadSpec::Named(name) if let Some(index) = position(name) => {
                self.0[index].get_or_init(compile).clone()
            }
            _ => compile(),
        }
    }
}

fn position(name: &str) -> Option<usize> {
    LOADS.iter().position(|known| known.name == name)
}

pub fn builtin_names() -> impl Iterator<Item = &'static str> {
    LOADS.iter().map(|load| load.name)
}

pub(super) fn table(name: &str, place: &Place, problems: &mut Problems) -> Option<LoadTable> {
    let Some(index) = position(name) else {
        problems.add_with_help(
            place,
            format!("there is no built-in load `{name}`"),
            suggest(name, builtin_names()),
        );
        return None;
    };
    PARSED[index].get_or_init(|| Some(LOADS[index].open().parse(problems)?.0)).clone()
}

#[test]
fn each_reads_like_a_users_copy_of_it() {
    LOADS.iter().for_each(Builtin::assert_reads_like_a_file);
}
