//! Merges the flags into the scenario file, and validates the result.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::date::{Refusal, find_zone, parse_start};
use super::file::{BusFile, FORMAT, MeterFile, ScenarioFile};
use super::meters::{Installer, MeterSource};
use super::overrides::{Overrides, ScenarioSource, flag_for, parse_address, parse_meter};
use super::timeline::TimelineCompiler;
use super::{BusPlan, Plan, buses};
use crate::clock::check_speed;
use crate::error::{ErrorKind, Result};
use crate::input::{Document, MAX_DOCUMENT_BYTES, Place, Problems};
use crate::load::{LoadContext, LoadSpec, Site};
use crate::profile::{Library, default_bus_ids};
use crate::random::Key;
use crate::time::Calendar;

const MAX_BUSES: usize = 1000;

/// Reports every problem at once. Opens no endpoint and writes nothing.
pub fn compile(flags: &Overrides) -> Result<Plan> {
    let mut problems = Problems::default();
    let (document, folder) = match &flags.scenario {
        Some(ScenarioSource::File(path)) => {
            let name = path.display().to_string();
            (Document::from_bytes(&name, &read(path)?, &mut problems), path.parent())
        }
        Some(ScenarioSource::Text(text)) => {
            (Document::from_bytes("scenario", text.as_bytes(), &mut problems), None)
        }
        None => (Some(Document::from_json(serde_json::json!({}))), None),
    };
    let plan = document
        .filter(|document| document.has_format(FORMAT, "scenario", &mut problems))
        .and_then(|document| document.parse(&mut problems))
        .and_then(|(file, place)| {
            let folder = folder.unwrap_or(Path::new(""));
            Compiler { file: &file, flags, folder, place, problems: &mut problems }.plan()
        });
    let plan = plan.map(|plan| Plan { notes: problems.take_notes(), ..plan });
    problems.finish(plan)
}

/// Reads one byte past the limit at most, which is enough for `Document` to refuse the file.
fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match File::open(path)
        .and_then(|file| file.take(MAX_DOCUMENT_BYTES as u64 + 1).read_to_end(&mut bytes))
    {
        Ok(_) => Ok(bytes),
        Err(cause) => {
            let message = format!("cannot read {}: {cause}", path.display());
            Err(Place::named("").error(ErrorKind::Invalid, message, "").with_source(cause))
        }
    }
}

struct Compiler<'a> {
    file: &'a ScenarioFile,
    flags: &'a Overrides,
    folder: &'a Path,
    place: Place,
    problems: &'a mut Problems,
}

impl Compiler<'_> {
    fn plan(mut self) -> Option<Plan> {
        let (file, flags) = (self.file, self.flags);
        let seed_number = flags.seed.or(file.seed).unwrap_or(1);
        let seed = Key::new(seed_number);
        let calendar = Arc::new(self.calendar());
        let speed = self
            .choose("speed", flags.speed, file.speed)
            .and_then(|(speed, place)| self.problems.take(&place, check_speed(speed)));
        let http = self.choose(
            "http",
            flags.http.as_ref(),
            file.http.as_ref().map(|address| &address.0).filter(|_| flags.named_endpoints),
        );
        let http = http.and_then(|(text, place)| {
            Some((self.problems.take(&place, parse_address(text))?, place))
        });

        let context = LoadContext { folder: Some(Path::new("")), calendar: &calendar };
        let forced_load = flags.load.clone().and_then(|load| {
            let (spec, _) = Document::from_json(load).parse::<LoadSpec>(self.problems)?;
            spec.compile(context, &Place::named("--load"), self.problems)
        });
        let mut installer = Installer {
            library: Library::new(calendar.clone()),
            site: Site::new(seed, calendar.clone()),
            seed,
            calendar: &calendar,
            forced_load,
            forced_imperfect: flags.imperfect,
            imperfect: file.imperfect.unwrap_or(false),
            sums: Vec::new(),
            incomplete: false,
        };
        let buses = self.buses(&mut installer)?;
        let Installer { site, sums, incomplete, .. } = installer;
        let mut plan = Plan {
            title: file.title.clone(),
            seed_number,
            seed,
            calendar: calendar.clone(),
            speed: speed.unwrap_or(1.0),
            paused: flags.paused.or(file.paused).unwrap_or(false),
            state: flags.state.clone().or(file.state.as_ref().map(|state| self.folder.join(state))),
            http,
            buses,
            buses_before: Vec::new(),
            buses_after: Vec::new(),
            site,
            faults: file.fault.clone(),
            buttons: Vec::new(),
            notes: Vec::new(),
        };
        // With a meter missing, each mention of it would be reported as a mistake of its own.
        if !incomplete {
            let context = LoadContext { folder: Some(self.folder), calendar: &calendar };
            TimelineCompiler { file, context, place: self.place, problems: self.problems }
                .compile(&mut plan, &sums);
        }
        if let Some(shard) = flags.shard {
            plan.keep_buses(shard.share(plan.buses.len(), self.problems)?);
        }
        Some(plan)
    }

    /// The flag's value or else the file's, with where it was given.
    fn choose<T>(&self, key: &str, flag: Option<T>, stated: Option<T>) -> Option<(T, Place)> {
        let flag = flag.map(|value| (value, flag_for(key)));
        flag.or_else(|| stated.map(|value| (value, self.place.key(key))))
    }

    fn calendar(&mut self) -> Calendar {
        let (file, flags) = (self.file, self.flags);
        let default = Calendar::default();
        let given_zone = self
            .choose("time_zone", flags.time_zone.as_ref(), file.time_zone.as_ref())
            .and_then(|(name, place)| self.accept(&place, find_zone(name)));
        let start = self.choose("start", flags.start.as_ref(), file.start.as_ref()).and_then(
            |(text, place)| {
                self.accept(&place, parse_start(text, given_zone.as_ref().unwrap_or(&default.zone)))
            },
        );
        let (start, start_zone) = start.map(|date| (date.instant, date.zone)).unzip();
        let zone = given_zone.or(start_zone.flatten()).unwrap_or(default.zone.clone());
        // The default start is noon wherever the site is.
        let noon = zone.to_timestamp(default.zone.to_datetime(default.start)).ok();
        Calendar { start: start.or(noon).unwrap_or(default.start), zone }
    }

    fn accept<T>(&mut self, place: &Place, result: Result<T, Refusal>) -> Option<T> {
        result.map_err(|(message, help)| self.problems.add_with_help(place, message, help)).ok()
    }

    fn buses(&mut self, installer: &mut Installer<'_>) -> Option<Vec<BusPlan>> {
        let (file, flags) = (self.file, self.flags);
        let only_bus = [BusFile::default()];
        let bus_files = if file.bus.is_empty() { &only_bus[..] } else { &file.bus };
        let place = self.place.key("bus");
        self.problems
            .require(
                bus_files.len() <= MAX_BUSES,
                &place,
                format!("a scenario is limited to {MAX_BUSES} buses"),
            )
            .then_some(())?;
        if bus_files.len() > 1
            && !(flags.meters.is_empty() && flags.paths.is_empty() && flags.addresses.is_empty())
        {
            let message = format!(
                "--meter and endpoint flags need a scenario of exactly one bus, and this one has {}",
                bus_files.len()
            );
            self.problems.add(&Place::named(""), message);
            return None;
        }
        let defaults: Vec<String> = default_bus_ids().map(str::to_owned).collect();
        let from_flags: Vec<(MeterFile, Place)> =
            (if flags.meters.is_empty() && flags.scenario.is_none() {
                &defaults[..]
            } else {
                &flags.meters
            })
            .iter()
            .filter_map(|text| {
                let place = Place::named(format!("--meter {text}"));
                Some((self.problems.take(&place, parse_meter(text))?, place))
            })
            .collect();

        let mut plans: Vec<BusPlan> = Vec::new();
        for (index, bus) in bus_files.iter().enumerate() {
            let place = place.index(index);
            let mut settings =
                buses::settings(index, bus, flags, installer.seed, &place, self.problems);
            let is_new = plans.iter().all(|plan| plan.settings.name != settings.name);
            self.problems.require(
                is_new,
                &place.key("name"),
                format!("two buses are named `{}`", settings.name),
            );
            let sources: Vec<MeterSource<'_>> = if from_flags.is_empty() && flags.meters.is_empty()
            {
                let place = place.key("meter");
                bus.meter
                    .iter()
                    .enumerate()
                    .map(|(index, file)| MeterSource {
                        file,
                        place: place.index(index),
                        folder: self.folder,
                    })
                    .collect()
            } else {
                from_flags
                    .iter()
                    .map(|(file, place)| MeterSource {
                        file,
                        place: place.clone(),
                        folder: Path::new(""),
                    })
                    .collect()
            };
            if sources.is_empty() && self.problems.count() == 0 {
                self.problems.add_with_help(
                    &place,
                    "a bus needs at least one meter",
                    "add a [[bus.meter]] with a `profile`, under a [[bus]]",
                );
            }
            installer.incomplete |= sources.is_empty();
            let meters = installer.install(
                &sources,
                &mut settings,
                buses::OpenLine::of(bus, flags),
                self.problems,
            );
            let mut plan = BusPlan {
                settings,
                endpoints: buses::endpoints(bus, flags, self.folder, &place, self.problems),
                meters,
            };
            buses::apply_tcp_server(bus, &mut plan, &place, self.problems);
            plans.push(plan);
        }
        Some(plans)
    }
}
