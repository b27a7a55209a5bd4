//! Lays the flags over the scenario file, and checks the whole.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::event::parse_date;
use super::file::{BusFile, ButtonFile, FORMAT, MeterFile, ScenarioFile};
use super::meters::{Entry, Installer};
use super::overrides::{Overrides, ScenarioSource, parse_address, parse_meter};
use super::{BusPlan, Button, Plan, buses};
use crate::bus::{Endpoint, FaultSpec};
use crate::clock::check_speed;
use crate::error::Result;
use crate::input::{Document, Place, Problems, suggest};
use crate::load::{LoadSpec, Site, Surroundings};
use crate::profile::Library;
use crate::random::Key;
use crate::time::{Calendar, SimTime};

/// The bus that runs when nothing says otherwise.
const USUAL_METERS: [&str; 6] =
    ["hiq-pm3", "hiq-pm1", "crompton-sl1", "sifam-ap15", "veris-h8035", "veris-h8036"];
const MAX_BUSES: usize = 1000;
const MAX_EVENTS: usize = 10_000;
/// Events times the meters that each is for.
const MAX_EVENT_TARGETS: usize = 1_000_000;
const MAX_BUTTONS: usize = 24;

/// Reports every problem at once. Opens no endpoint and writes nothing.
pub fn compile(flags: &Overrides) -> Result<Plan> {
    let mut problems = Problems::default();
    let plan = read(flags, &mut problems).and_then(|(file, place)| {
        let folder = match &flags.scenario {
            Some(ScenarioSource::File(path)) => path.parent().unwrap_or(Path::new("")),
            _ => Path::new(""),
        };
        Compiler { file: &file, flags, folder, place, problems: &mut problems }.plan()
    });
    problems.finish(plan)
}

fn read(flags: &Overrides, problems: &mut Problems) -> Option<(ScenarioFile, Place)> {
    let document = match &flags.scenario {
        Some(ScenarioSource::File(path)) => Document::read(path, &Place::named(""), problems)?,
        Some(ScenarioSource::Text(text)) => {
            Document::from_bytes("scenario", text.as_bytes(), problems)?
        }
        None => return Some((ScenarioFile::default(), Place::named(""))),
    };
    document.has_format(FORMAT, "scenario", problems).then(|| document.parse(problems))?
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
        let seed = Key::new(flags.seed.or(file.seed).unwrap_or(1));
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

        let around = Surroundings { folder: Some(Path::new("")), calendar: &calendar };
        let forced_load = flags.load.clone().and_then(|load| {
            let (spec, _) = Document::from_json(load).parse::<LoadSpec>(self.problems)?;
            spec.compile(around, &Place::named("--load"), self.problems)
        });
        let mut installer = Installer {
            library: Library::new(calendar.clone()),
            site: Site::new(seed, calendar.clone()),
            seed,
            calendar: &calendar,
            forced_load,
            sums: Vec::new(),
            named_loads: HashMap::new(),
            incomplete: false,
        };
        let buses = self.buses(&mut installer)?;
        let Installer { site, sums, incomplete, .. } = installer;
        let mut plan = Plan {
            title: file.title.clone(),
            seed,
            calendar: calendar.clone(),
            speed: speed.unwrap_or(1.0),
            paused: flags.paused.or(file.paused).unwrap_or(false),
            state: flags.state.clone().or(file.state.as_ref().map(|state| self.folder.join(state))),
            http,
            buses,
            site,
            faults: file.fault.clone(),
            buttons: Vec::new(),
        };
        // With a meter missing, each mention of it would be reported as a mistake of its own.
        if !incomplete {
            self.story(&mut plan, &sums);
        }
        Some(plan)
    }

    /// The flag's value or else the file's, with where it was given.
    fn choose<T>(&self, key: &str, flag: Option<T>, stated: Option<T>) -> Option<(T, Place)> {
        let flag = flag.map(|value| (value, Place::named(format!("--{}", key.replace('_', "-")))));
        flag.or_else(|| stated.map(|value| (value, self.place.key(key))))
    }

    fn calendar(&mut self) -> Calendar {
        let mut calendar = Calendar::default();
        if let Some((name, place)) =
            self.choose("time_zone", self.flags.time_zone.as_ref(), self.file.time_zone.as_ref())
        {
            match TimeZone::get(name.trim()) {
                Ok(zone) => {
                    // The usual start is noon wherever the site is.
                    calendar.start = zone
                        .to_timestamp(calendar.zone.to_datetime(calendar.start))
                        .unwrap_or(calendar.start);
                    calendar.zone = zone;
                }
                Err(_) => {
                    let known: Vec<String> =
                        jiff::tz::db().available().map(|name| name.to_string()).collect();
                    self.problems.add_with_help(
                        &place,
                        format!("`{name}` is not an IANA time zone"),
                        suggest(name, known.iter().map(String::as_str)),
                    );
                }
            }
        }
        if let Some((text, place)) =
            self.choose("start", self.flags.start.as_ref(), self.file.start.as_ref())
        {
            let start = if text == "now" {
                Some(Timestamp::now())
            } else {
                parse_date(text, &calendar.zone)
            };
            const YEAR_2500: i64 = 16_725_225_600;
            match start
                .map(|start| start.as_second())
                .filter(|second| (0..YEAR_2500).contains(second))
                .map(Timestamp::from_second)
            {
                Some(Ok(start)) => calendar.start = start,
                _ => self.problems.add_with_help(
                    &place,
                    format!("`{text}` is not a date from 1970 to 2499"),
                    "write it like \"2026-01-05T08:00\", or \"now\"",
                ),
            }
        }
        calendar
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
        let usual = USUAL_METERS.map(str::to_owned);
        let flagged: Vec<(MeterFile, Place)> =
            (if flags.meters.is_empty() && flags.scenario.is_none() {
                &usual[..]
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
            let settings =
                buses::settings(index, bus, flags, installer.seed, &place, self.problems);
            let is_new = plans.iter().all(|plan| plan.settings.name != settings.name);
            self.problems.require(
                is_new,
                &place.key("name"),
                format!("two buses are named `{}`", settings.name),
            );
            let entries: Vec<Entry<'_>> = if flagged.is_empty() && flags.meters.is_empty() {
                let place = place.key("meter");
                bus.meter
                    .iter()
                    .enumerate()
                    .map(|(index, file)| Entry {
                        file,
                        place: place.index(index),
                        folder: self.folder,
                    })
                    .collect()
            } else {
                flagged
                    .iter()
                    .map(|(file, place)| Entry {
                        file,
                        place: place.clone(),
                        folder: Path::new(""),
                    })
                    .collect()
            };
            if entries.is_empty() && self.problems.count() == 0 {
                self.problems.add_with_help(
                    &place,
                    "a bus needs at least one meter",
                    "add a [[bus.meter]] with a `profile`, under a [[bus]]",
                );
            }
            installer.incomplete |= entries.is_empty();
            let meters = installer.install(&entries, &settings, self.problems);
            plans.push(BusPlan {
                settings,
                endpoints: buses::endpoints(bus, flags, self.folder, &place, self.problems),
                meters,
            });
        }
        Some(plans)
    }

    /// Sums, the timeline, faults and buttons: all that refers to meters by name.
    fn story(&mut self, plan: &mut Plan, sums: &[(usize, Place)]) {
        let calendar = plan.calendar.clone();
        let around = Surroundings { folder: Some(self.folder), calendar: &calendar };
        let place = self.place.key("event");
        let sums_hold = self.problems.check_all(
            sums.iter().map(|(circuit, place)| (place.clone(), plan.site.feed(*circuit).map(drop))),
        );
        let (mut events, mut targets) = (Vec::new(), 0);
        for (index, spec) in self.file.event.iter().enumerate() {
            if index >= MAX_EVENTS || targets > MAX_EVENT_TARGETS {
                let message = format!(
                    "a timeline is limited to {MAX_EVENTS} events, and {MAX_EVENT_TARGETS} counting each meter that one is for"
                );
                return self.problems.add(&place.index(index), message);
            }
            let Some(event) =
                spec.compile(&plan.site, true, around, &place.index(index), self.problems)
            else {
                continue;
            };
            targets += event.targets.len();
            events.push((event, place.index(index)));
        }
        events.sort_by_key(|(event, _)| event.start(SimTime::START));
        if sums_hold {
            self.problems.check_all(events.iter().map(|(event, place)| {
                (place.clone(), event.plan(&mut plan.site, SimTime::START).map(drop))
            }));
            let mut blamed = HashMap::new();
            for (event, place) in events.iter().filter(|(event, _)| event.sets_sum()) {
                blamed.extend(event.targets.iter().map(|&circuit| (circuit, place)));
            }
            let circuits = plan.site.with_upstream(blamed.keys().copied().collect());
            self.problems.check_all(circuits.iter().map(|circuit| {
                (
                    (*blamed.get(circuit).unwrap_or(&&place)).clone(),
                    plan.site.feed(*circuit).map(drop),
                )
            }));
        }

        self.faults(plan, &self.file.fault, &self.place.key("fault"));
        let place = self.place.key("button");
        self.problems.require(
            self.file.button.len() <= MAX_BUTTONS,
            &place,
            format!("a scenario is limited to {MAX_BUTTONS} buttons"),
        );
        for (index, file) in self.file.button.iter().enumerate().take(MAX_BUTTONS) {
            let button = self.button(plan, file, around, &place.index(index));
            plan.buttons.push(button);
        }
    }

    fn faults(&mut self, plan: &Plan, faults: &[FaultSpec], place: &Place) {
        self.problems.require(
            faults.len() <= Plan::MAX_FAULTS,
            place,
            format!("the limit is {} faults", Plan::MAX_FAULTS),
        );
        for (index, fault) in faults.iter().enumerate().take(Plan::MAX_FAULTS) {
            plan.check_fault(fault, &place.index(index), self.problems);
        }
    }

    fn button(
        &mut self,
        plan: &Plan,
        file: &ButtonFile,
        around: Surroundings<'_>,
        place: &Place,
    ) -> Button {
        const MAX_STEPS: usize = 32;
        let words: Vec<&str> = file
            .label
            .split(|c: char| !c.is_alphanumeric())
            .filter(|word| !word.is_empty())
            .collect();
        let name = file.name.clone().unwrap_or_else(|| match words.join("-").to_lowercase() {
            name if (1..=64).contains(&name.len()) => name,
            _ => format!("button-{}", plan.buttons.len() + 1),
        });
        buses::check_name(&name, &place.key("name"), self.problems);
        let is_new = plan.buttons.iter().all(|button| button.name != name);
        self.problems.require(
            is_new,
            &place.key("name"),
            format!("two buttons are named `{name}`"),
        );
        let steps = file.event.len() + file.fault.len();
        self.problems.require(
            (1..=MAX_STEPS).contains(&steps),
            place,
            format!("a button needs 1 to {MAX_STEPS} events and faults"),
        );
        self.faults(plan, &file.fault, &place.key("fault"));
        let events = file.event.iter().enumerate().take(MAX_STEPS);
        Button {
            name,
            label: file.label.clone(),
            description: file.description.clone().unwrap_or_default(),
            icon: file.icon.clone(),
            events: events
                .filter_map(|(index, event)| {
                    event.compile(
                        &plan.site,
                        false,
                        around,
                        &place.key("event").index(index),
                        self.problems,
                    )
                })
                .collect(),
            faults: file.fault.clone(),
        }
    }
}

impl Plan {
    pub const MAX_FAULTS: usize = 256;

    /// Returns the buses that a fault is on, and its warnings.
    pub fn check_fault(
        &self,
        fault: &FaultSpec,
        place: &Place,
        problems: &mut Problems,
    ) -> (Vec<usize>, Vec<String>) {
        let mut buses: Vec<usize> = (0..self.buses.len()).collect();
        if let Some(name) = &fault.bus {
            buses.retain(|&bus| *self.buses[bus].settings.name == **name);
            if buses.is_empty() {
                let help = suggest(name, self.buses.iter().map(|bus| &*bus.settings.name));
                problems.add_with_help(
                    &place.key("bus"),
                    format!("there is no bus named `{name}`"),
                    help,
                );
            }
        }
        if let Some(circuit) = fault
            .meter
            .as_ref()
            .and_then(|name| problems.take(&place.key("meter"), self.site.find(name)))
        {
            let own = self.locate(circuit).0;
            problems.require(
                buses.is_empty() || buses.contains(&own),
                &place.key("bus"),
                "the meter is not on this bus",
            );
            buses = vec![own];
        }
        let is_open = |kind: &Endpoint| {
            buses.iter().any(|&bus| self.buses[bus].endpoints.iter().any(|plan| plan.kind == *kind))
        };
        let endpoints: Vec<_> = Endpoint::ALL.into_iter().filter(is_open).collect();
        let warnings = fault.validate(&endpoints, place, problems);
        (buses, warnings)
    }
}
