//! Faults that leave a reply well formed, and make its values wrong.

use super::spec::{FaultKind, Stage};
use super::{Faults, Subject, selected};
use crate::bus::Now;
use crate::bus::journal::Entry;
use crate::bus::port::Call;
use crate::meter::Meter;
use crate::modbus::{Exception, Request};
use crate::profile::Register;

fn affects(kind: FaultKind, register: &Register) -> bool {
    match kind {
        FaultKind::CounterGlitch => register.is_counter(),
        FaultKind::Nan => register.is_reading() && register.encoding.data_type.is_float(),
        _ => register.is_reading(),
    }
}

impl Faults {
    /// Rewrites the reply in `entry`. A read with nothing that a fault affects does not use it up.
    pub fn falsify(
        &mut self,
        index: usize,
        meter: &mut Meter,
        call: &Call<'_>,
        entry: &mut Entry,
        now: Now,
    ) {
        let Request::Read { table, start, count } = Request::parse(&call.pdu) else { return };
        let (name, profile) = (meter.name().clone(), meter.profile().clone());
        let is_placeholder = profile.quirks.pairs && count == 1;
        if table.holds_bits() || is_placeholder || Exception::in_reply(&entry.reply).is_some() {
            return;
        }
        let subject = Subject {
            name: &name,
            function: call.function(),
            range: Some((table, start, count)),
            now,
        };
        for fault in selected(&self.active, Stage::Values, &subject) {
            let kind = fault.spec.kind;
            let hit: Vec<&Register> = (profile.overlapping(table, start, count).iter())
                .filter(|register| {
                    register.is_readable()
                        && affects(kind, register)
                        && fault.covers(register.address, register.length)
                })
                .collect();
            if hit.is_empty() || fault.roll(entry).is_none() {
                continue;
            }
            let mut image = meter.words(now.sim);
            if kind == FaultKind::Freeze {
                image = self.frozen.entry((fault.id, index)).or_insert_with(|| image.into());
            }
            for register in hit {
                let mut words = image[register.image_range()].to_vec();
                let encoding = register.encoding.reversed_if(entry.reversed);
                match kind {
                    FaultKind::Nan => encoding.encode(f64::NAN, &mut words),
                    FaultKind::CounterGlitch => {
                        let value =
                            fault.spec.by.map_or(0.0, |by| (encoding.decode(&words) - by).max(0.0));
                        encoding.encode(value, &mut words);
                    }
                    _ => {}
                }
                let (own, requested) = register.overlap(start, count);
                for (bytes, word) in
                    entry.reply[2 + 2 * requested.start..].chunks_exact_mut(2).zip(&words[own])
                {
                    bytes.copy_from_slice(&word.to_be_bytes());
                }
            }
        }
    }
}
