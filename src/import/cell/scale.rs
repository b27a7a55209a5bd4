//! Scale factors, and which way they go.

use super::spelling::fold;
use crate::input::sheet::{self, Decimal, NumberError};

/// What turns a register's count into its value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Direction {
    /// The value is the count times the factor.
    Multiply,
    /// The value is the count over the factor.
    Divide,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Factor {
    pub size: f64,
    /// If the cell itself shows it.
    pub direction: Option<Direction>,
}

/// `0.1`, `x10`, `/100`, `1/100`, `10^-2` or `scale(0.1)`. `None` for an empty cell, or a dash.
pub fn parse(cell: &str, decimal: Option<Decimal>) -> Result<Option<Factor>, NumberError> {
    let folded = fold(cell);
    let call = folded.strip_prefix("scale(").and_then(|rest| rest.strip_suffix(')'));
    let text =
        call.unwrap_or(&folded).trim_start_matches(['x', '*', ' ']).trim_end_matches(['x', ' ']);
    if text.trim_matches(['-', '/']).is_empty() || ["n/a", "na", "none"].contains(&text) {
        return Ok(None);
    }
    let number = |text: &str| sheet::number(text.trim(), decimal);
    let divisor = ["1/", "/", "÷"].into_iter().find_map(|sign| text.strip_prefix(sign));
    let (size, direction) = match (divisor, text.strip_prefix("10^")) {
        (Some(divisor), _) => (number(divisor)?, Some(Direction::Divide)),
        (_, Some(power)) => (number(&format!("1e{}", power.trim_matches(['(', ')'])))?, None),
        _ => (number(text)?, None),
    };
    is_usable(size).then_some(Some(Factor { size, direction })).ok_or(NumberError::NotANumber)
}

pub fn is_usable(size: f64) -> bool {
    (1e-12..=1e12).contains(&size.abs())
}

/// Splits `0.1 V`, `V/10` or `V*10` into the unit and its factor.
pub fn split_unit(cell: &str, decimal: Option<Decimal>) -> (&str, Option<Factor>) {
    let factor = |text: &str| parse(text, decimal).ok().flatten();
    let digits = cell.trim_start_matches(['x', '×', '*', ' ']);
    let unit = digits.trim_start_matches(|c: char| c.is_ascii_digit() || ".,/ ".contains(c));
    if let Some(Factor { size, direction }) = factor(&digits[..digits.len() - unit.len()])
        && !unit.is_empty()
    {
        return (unit, Some(Factor { size, direction: direction.or(Some(Direction::Multiply)) }));
    }
    let split = cell.find(['/', '*', '×', 'x', '÷']).map(|at| cell.split_at(at));
    match split.and_then(|(unit, rest)| Some((unit.trim(), factor(rest)?))) {
        Some((unit, factor)) => (unit, Some(factor)),
        None => (cell, None),
    }
}
