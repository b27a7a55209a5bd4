//! Reads what users write (TOML, JSON and CSV) and reports what is wrong with it, and where.

mod document;
mod problem;
pub mod sheet;
pub mod text;
mod untagged;

pub use document::{Builtin, Document, MAX_DOCUMENT_BYTES};
pub use problem::{Place, Problems, closest, list, suggest};
pub(crate) use untagged::untagged;
