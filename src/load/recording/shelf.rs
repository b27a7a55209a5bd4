//! The recordings in use, so that meters which replay the same one share it, and all of them
//! together stay within a limit.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::timeline::Origin;
use super::{Complaint, Recording};

const MAX_ROWS_IN_USE: usize = 10_000_000;

struct Shelved {
    fingerprint: u64,
    origin: Origin,
    points: Weak<Vec<(i64, f64)>>,
}

static SHELF: Mutex<Vec<Shelved>> = Mutex::new(Vec::new());

/// `fingerprint` covers everything that `parse` depends on.
pub fn fetch(
    fingerprint: u64,
    parse: impl FnOnce() -> Result<Recording, Complaint>,
) -> Result<Recording, Complaint> {
    let mut shelf = SHELF.lock();
    shelf.retain(|shelved| shelved.points.strong_count() > 0);
    let known = shelf.iter().find(|shelved| shelved.fingerprint == fingerprint);
    if let Some((origin, points)) = known.and_then(|it| Some((it.origin, it.points.upgrade()?))) {
        return Ok(Recording { origin, points });
    }
    let recording = parse()?;
    let in_use = shelf.iter().filter_map(|shelved| shelved.points.upgrade());
    if in_use.map(|points| points.len()).sum::<usize>() + recording.points.len() > MAX_ROWS_IN_USE {
        let message = format!("all recordings together are limited to {MAX_ROWS_IN_USE} rows");
        return Err(Complaint::new("file", message));
    }
    let points = Arc::downgrade(&recording.points);
    shelf.push(Shelved { fingerprint, origin: recording.origin, points });
    Ok(recording)
}
