//! Settles between rows that claim the same quantity.

use std::collections::HashMap;

use super::{Binding, Verdict};
use crate::import::Remarks;
use crate::import::cell::{Words, shorten};
use crate::import::definition::Definition;

struct Claim<'a> {
    index: usize,
    row: &'a Definition,
    binding: Binding,
}

/// Meters do offer a reading twice, so rows that both spell it out stay bound, and are reported.
pub fn settle(rows: &[Definition], verdicts: &mut [Verdict], remarks: &mut Remarks) {
    let claim = |(index, row)| Some(Claim { index, row, binding: verdicts[index].clone().ok()? });
    let mut claims: Vec<Claim<'_>> = rows.iter().enumerate().filter_map(claim).collect();
    claims.retain(|claim| !claim.binding.wording.is_empty());
    claims.sort_by_key(|claim| (claim.binding.meaning.is_vague, claim.row.line));
    let (mut firsts, mut firsts_of_type) = (HashMap::new(), HashMap::new());
    for claim in &claims {
        let (row, quantity) = (claim.row, &claim.binding.meaning.quantity);
        let first = *firsts.entry(quantity).or_insert(claim);
        let kind = (quantity, row.table.name(), row.data_type.name());
        let rival = *firsts_of_type.entry(kind).or_insert(claim);
        if rival.index != claim.index {
            unbind_weaker(claim, rival, verdicts);
        }
        if Words::of(row.label()).list() != Words::of(first.row.label()).list() {
            let (own, other) = (shorten(row.label(), 50), shorten(first.row.label(), 50));
            let fate = if verdicts[claim.index].is_ok() { "stays bound" } else { "is not bound" };
            let line = first.row.line;
            let text = format!(
                "\"{own}\" claims {quantity}, as does \"{other}\" at line {line}, and {fate}"
            );
            remarks.conflicts.push((row.line, text));
        }
    }
    remarks.conflicts.sort();
}

/// Of two rows with one table and type. `rival` is the more exact, or else the earlier.
fn unbind_weaker(claim: &Claim<'_>, rival: &Claim<'_>, verdicts: &mut [Verdict]) {
    let (own, other, line) = (&claim.binding, &rival.binding, rival.row.line);
    let (quantity, is_vague) = (&own.meaning.quantity, own.meaning.is_vague);
    let is_copy = own.wording == other.wording && own.unit == other.unit;
    let is_twin = is_copy && claim.row.factor == rival.row.factor;
    if is_vague && !other.meaning.is_vague {
        verdicts[claim.index] = Err(format!("line {line} names {quantity} more exactly"));
    } else if is_copy && claim.row.titles != rival.row.titles {
        verdicts[claim.index] = Err(format!("it repeats line {line} under another title"));
    } else if is_twin && is_vague && quantity != "frequency" {
        // Something that was not read, such as their phase, must tell them apart.
        verdicts[claim.index] = Err(format!("line {line} has the same name"));
        verdicts[rival.index] = Err(format!("line {} has the same name", claim.row.line));
    }
}
