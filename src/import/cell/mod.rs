//! Parses one cell, as manuals spell it.

mod format;
pub mod keyword;
mod number;
pub mod scale;
mod spelling;
mod unit;

pub use format::Format;
pub use number::{Number, is_number, starts_with_address};
pub use scale::Direction;
pub use spelling::{Words, clean, fold, shorten, unaccented};
pub use unit::Unit;
