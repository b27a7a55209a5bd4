//! One meter: measures its load, and turns a request into a reply. Does no I/O and never sleeps.

mod access;
mod accumulators;
mod calendar;
mod command;
mod counters;
mod demand;
mod effect;
mod extra;
mod filter;
mod float_buffer;
mod formulas;
mod history;
mod image;
mod imperfect;
mod integral;
mod look_ahead;
mod measure;
mod power;
mod read;
mod read_plan;
mod readings;
mod saved;
mod settings;
mod values;
mod view;
mod write;

use std::sync::Arc;

pub use history::{HistoryPoint, history};
pub use image::Pin;
pub use look_ahead::LookAhead;
pub use saved::{Receipt, SaveKind, Saved, Store};
pub use settings::Config;
pub use view::{MeterDetail, MeterInfo, RegisterInfo, SettingInfo};

use self::access::Access;
use self::accumulators::Accumulators;
use self::float_buffer::FloatBuffer;
use self::image::Image;
use self::imperfect::Imperfect;
use self::read_plan::ReadPlans;
use self::saved::Persistence;
use self::settings::Settings;
use crate::line::Line;
use crate::load::Feed;
use crate::modbus::{Exception, Request, Table, device_id};
use crate::profile::{Factors, Preset, Profile};
use crate::random::Key;
use crate::time::{Moment, SimTime};

/// A meter as its installer left it.
#[derive(Debug)]
pub struct Installation {
    pub name: Arc<str>,
    pub profile: Arc<Profile>,
    pub unit: u8,
    pub line: Line,
    pub serial_number: u32,
    /// By position in the profile's settings.
    pub settings: Vec<(usize, f64)>,
    pub counters: Vec<Preset>,
    /// Decides its errors, if it is not an ideal instrument.
    pub imperfect: Option<Key>,
}

/// Why a request was refused, or what is deceptive about the reply it got.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    UnsupportedFunction,
    Malformed,
    BadCount,
    BadDiagnostics,
    EmptyTable,
    TooMany,
    OddStart,
    OddCount,
    /// One register of a pair, on a meter with no placeholder.
    HalfValue,
    SplitValue,
    Unlisted,
    /// The read ends on a fill word.
    EndsInGap,
    /// Function 43 was asked for an object that the meter does not have.
    NoSuchObject,
    NotOneParameter,
    ReadOnly,
    BadValue,
    Locked,
    WriteDisabled,
    WrongPassword,
    NotStored,
    /// No reply, since power has only just returned.
    Booting,
    /// Answered with the placeholder word.
    Placeholder,
    /// Answered from the float buffer, for the float at this address.
    StaleFloat(u16),
}

type Refusal = (Exception, Cause);

#[derive(Debug)]
pub struct Meter {
    installation: Arc<Installation>,
    feed: Arc<Feed>,
    settings: Settings,
    config: Config,
    access: Access,
    accumulators: Accumulators,
    image: Image,
    float_buffer: FloatBuffer,
    read_plans: ReadPlans,
    switched_on: bool,
    imperfect: Option<Box<Imperfect>>,
    persistence: Option<Box<Persistence>>,
}

impl Meter {
    pub fn new(installation: Arc<Installation>, feed: Feed, store: Option<Arc<dyn Store>>) -> Self {
        let settings = Settings::new(&installation);
        let config = settings.config(&installation);
        let accumulators = Accumulators::new(&installation, &config);
        let imperfect = installation
            .imperfect
            .map(|key| Box::new(Imperfect::new(&installation, key, &feed, accumulators.clone())));
        Self {
            accumulators,
            imperfect,
            installation,
            feed: Arc::new(feed),
            settings,
            config,
            access: Access::default(),
            image: Image::default(),
            float_buffer: FloatBuffer::default(),
            read_plans: ReadPlans::default(),
            switched_on: true,
            persistence: store.map(Persistence::new),
        }
    }

    pub fn name(&self) -> &Arc<str> {
        &self.installation.name
    }

    #[inline]
    pub fn profile(&self) -> &Arc<Profile> {
        &self.installation.profile
    }

    /// The settings in force, as of the last time it was brought up to date.
    #[inline]
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The scale factors of the words that it last showed.
    #[inline]
    pub fn factors(&self) -> &Factors {
        &self.image.factors
    }

    /// Whether a restart would change a setting in force.
    pub fn awaits_restart(&self) -> bool {
        self.settings.awaits_restart()
    }

    /// How far its counters have been brought.
    pub fn counted_to(&self) -> SimTime {
        self.accumulators.time
    }

    /// The instant whose readings are on show at `now`.
    #[inline]
    fn refresh_instant(&self, now: SimTime) -> SimTime {
        now.floor(self.profile().quirks.refresh.millis()).max(self.feed.last_break(now))
    }

    /// Does the work that is due by `now`. When and how often this is called changes no reading.
    #[inline]
    pub fn catch_up(&mut self, now: SimTime) {
        self.count_to(self.refresh_instant(now));
    }

    fn reconfigure(&mut self) {
        self.config = self.settings.config(&self.installation);
        let window = self.config.demand;
        self.all_accumulators().for_each(|own| own.demand.set_window(window, own.time));
        self.image.invalidate();
    }

    /// Writes the reply PDU to `reply`, which must be empty. No request makes this panic.
    /// It is left empty if the meter stays silent. If the meter then `is_saving`, the reply has to
    /// wait for `finish_save`.
    #[inline]
    pub fn handle(&mut self, pdu: &[u8], now: Moment, reply: &mut Vec<u8>) -> Option<Cause> {
        if self.is_booting(now.time) {
            return Some(Cause::Booting);
        }
        let function = pdu.first().copied().unwrap_or(0);
        reply.push(function);
        self.serve(function, pdu, now, reply).unwrap_or_else(|(exception, cause)| {
            reply.clear();
            reply.extend(exception.pdu(function));
            Some(cause)
        })
    }

    #[inline]
    fn serve(
        &mut self,
        function: u8,
        pdu: &[u8],
        now: Moment,
        reply: &mut Vec<u8>,
    ) -> Result<Option<Cause>, Refusal> {
        let profile = self.profile();
        let quirks = &profile.quirks;
        if !quirks.functions.contains(&function) {
            let own = quirks.maker_functions.iter().find(|own| own.code == function).cloned();
            let own = own.ok_or((Exception::ILLEGAL_FUNCTION, Cause::UnsupportedFunction))?;
            self.run_maker_function(&own, &pdu[1..], now)?;
            reply.extend_from_slice(&pdu[1..]);
            return Ok(None);
        }
        let is_absent = |table: Table| {
            profile.table(table).is_empty()
                && !quirks.unlisted_read_zero.contains(&table)
                && !quirks.fill.iter().any(|fill| fill.covers(table, fill.range.0.into()))
        };
        if Table::of_function(function).is_some_and(is_absent) {
            return Err((Exception::ILLEGAL_ADDRESS, Cause::EmptyTable));
        }
        match Request::parse(pdu) {
            Request::Read { table, start, count } => {
                let cause = self.read(table, start, count, now, reply)?;
                if !reply.is_empty() {
                    self.save_counters_read(table, start, count);
                }
                return Ok(cause);
            }
            Request::Write { table, start, words } => {
                let cause = self.write(table, start, &words, now)?;
                reply.extend_from_slice(&pdu[1..5]);
                return Ok(cause);
            }
            Request::Diagnostics { sub_function: 1.., .. } => {
                return Err((Exception::ILLEGAL_FUNCTION, Cause::BadDiagnostics));
            }
            Request::Diagnostics { data, .. } => {
                if quirks.echo_bytes.0.is_some_and(|length| usize::from(length) != data.len()) {
                    return Err((Exception::ILLEGAL_VALUE, Cause::BadDiagnostics));
                }
                reply.extend_from_slice(&pdu[1..]);
            }
            Request::ReportSlaveId => {
                reply.push((quirks.slave_id.len() + quirks.slave_id_text.len()) as u8);
                reply.extend(quirks.slave_id.iter().chain(quirks.slave_id_text.as_bytes()));
            }
            Request::DeviceId { code, object } => {
                device_id::reply(&quirks.device_id, quirks.conformity(), (code, object), reply)
                    .map_err(|exception| {
                        let is_missing = exception == Exception::ILLEGAL_ADDRESS;
                        (exception, if is_missing { Cause::NoSuchObject } else { Cause::Malformed })
                    })?;
            }
            Request::BadCount { count: 1.. }
                if matches!(function, 3 | 4) && quirks.max_registers_exception.0.is_none() =>
            {
                reply.clear();
                return Ok(Some(Cause::TooMany));
            }
            Request::BadCount { .. } => return Err((Exception::ILLEGAL_VALUE, Cause::BadCount)),
            Request::Malformed => return Err((Exception::ILLEGAL_VALUE, Cause::Malformed)),
            Request::Unknown => {
                return Err((Exception::ILLEGAL_FUNCTION, Cause::UnsupportedFunction));
            }
        }
        Ok(None)
    }
}
