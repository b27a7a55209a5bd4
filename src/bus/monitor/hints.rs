//! What looks like a mistake, but may be meant. Later traffic can show that it was.

use crate::bus::explain::{Explanation, hint};
use crate::bus::finding::HintKind;
use crate::bus::record::{Disposition, NoReply, Record};
use crate::bus::settings::BusSettings;
use crate::bus::slaves::Slaves;
use crate::bus::transport::Medium;
use crate::modbus::{Request, Table};
use crate::profile::{Profile, Register};

/// Which of a meter's tables a master has used.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum TableUse {
    #[default]
    Unknown,
    /// It has read only holding registers, among them this address of an input reading.
    HoldingOnly(u16),
    /// It has read the input table or has written, so it knows the map.
    Informed,
}

#[derive(Debug, Default)]
pub struct Hints {
    /// By meter.
    tables: Vec<TableUse>,
    pub was_pty_opened: bool,
    has_pty_spoken: bool,
    lost_after_connect: u64,
}

impl Hints {
    #[inline]
    pub fn observe(&mut self, record: &Record, slaves: &Slaves) {
        self.has_pty_spoken |= record.client.endpoint.medium() == Medium::Pty;
        self.lost_after_connect +=
            u64::from(matches!(record.disposition, Disposition::NoReply(NoReply::ConnectDelay)));
        if let Some(meter) = record.meter
            && self.tables.get(meter) != Some(&TableUse::Informed)
        {
            self.tables.resize(slaves.meters.len(), TableUse::Unknown);
            self.observe_table(meter, record, slaves.meters[meter].profile());
        }
    }

    #[inline(never)]
    fn observe_table(&mut self, meter: usize, record: &Record, profile: &Profile) {
        let used = &mut self.tables[meter];
        match Request::parse(&record.request) {
            _ if profile.table(Table::Input).is_empty() => *used = TableUse::Informed,
            Request::Read { table: Table::Input, .. } | Request::Write { .. } => {
                *used = TableUse::Informed;
            }
            // A read that was refused has its own finding.
            Request::Read { table: Table::Holding, start, .. }
                if record.disposition == Disposition::Answered(None)
                    && *used == TableUse::Unknown
                    && shadowed_reading(profile, start).is_some() =>
            {
                *used = TableUse::HoldingOnly(start);
            }
            _ => {}
        }
    }

    pub fn explain(&self, slaves: &Slaves, settings: &BusSettings) -> Vec<(HintKind, Explanation)> {
        let mut hints = Vec::new();
        if self.was_pty_opened && !self.has_pty_spoken {
            hints.push((HintKind::SilentPty, hint::silent_pty(settings.line.framing.parity)));
        }
        if self.lost_after_connect > 0 {
            let delay = settings.gateway.connect_delay;
            hints.push((
                HintKind::ConnectDelay,
                hint::connect_delay(self.lost_after_connect, delay),
            ));
        }
        let wrong_table = self.tables.iter().zip(&slaves.meters).find_map(|(used, meter)| {
            let TableUse::HoldingOnly(address) = *used else { return None };
            let reading = shadowed_reading(meter.profile(), address)?;
            Some(hint::wrong_table(meter.config().unit, meter.profile(), reading))
        });
        hints.extend(wrong_table.map(|explanation| (HintKind::WrongTable, explanation)));
        hints
    }
}

/// The input reading at `address`, if the holding table has something else there.
fn shadowed_reading(profile: &Profile, address: u16) -> Option<&Register> {
    let at = |table| profile.overlapping(table, address, 1).first();
    at(Table::Input).filter(|input| {
        input.address == address
            && input.is_reading()
            && at(Table::Holding).is_none_or(|holding| holding.quantity() != input.quantity())
    })
}
