//! Sums, the timeline, faults and buttons: all of a scenario that refers to meters by name.

use std::collections::BTreeMap;

use super::file::{ButtonFile, ScenarioFile};
use super::{Button, Event, Plan, buses, position};
use crate::bus::{Endpoint, FaultScope, FaultSpec};
use crate::input::{Place, Problems, suggest};
use crate::load::{LoadContext, Site};
use crate::profile::Profile;
use crate::time::SimTime;

const MAX_EVENTS: usize = 10_000;
/// Events times the meters that each is for.
const MAX_EVENT_TARGETS: usize = 1_000_000;
/// Each sum holds its own copy of its members' loads and events.
const MAX_SUMMED: usize = 1_000_000;
const MAX_BUTTONS: usize = 24;

pub struct TimelineCompiler<'a> {
    pub file: &'a ScenarioFile,
    pub context: LoadContext<'a>,
    pub place: Place,
    pub problems: &'a mut Problems,
}

impl TimelineCompiler<'_> {
    /// `sums` are the circuits that start as sums, with where their loads were given.
    pub fn compile(mut self, plan: &mut Plan, sums: &[(usize, Place)]) {
        let sums_are_valid =
            self.check_sums(&plan.site, sums.iter().map(|(circuit, place)| (*circuit, place)));
        let events = self.events(&plan.site);
        if sums_are_valid && !events.is_empty() {
            self.timeline(&mut plan.site, &events, sums);
        }
        self.faults(plan, &self.file.fault, &self.place.key("fault"));
        let place = self.place.key("button");
        let message = format!("a scenario is limited to {MAX_BUTTONS} buttons");
        self.problems.require(self.file.button.len() <= MAX_BUTTONS, &place, message);
        for (index, file) in self.file.button.iter().enumerate().take(MAX_BUTTONS) {
            let button = self.button(plan, file, &place.index(index));
            plan.buttons.push(button);
        }
    }

    /// Stops at the first invalid sum, since a cycle would be reported for each meter in it.
    fn check_sums<'p>(
        &mut self,
        site: &Site,
        mut circuits: impl Iterator<Item = (usize, &'p Place)>,
    ) -> bool {
        let mut summed = 0;
        circuits.all(|(circuit, place)| {
            let Some(feed) = self.problems.take(place, site.feed(circuit)) else { return false };
            summed += feed.size();
            let message = format!("all sums together are limited to {MAX_SUMMED} loads and events");
            self.problems.require(summed <= MAX_SUMMED, place, message)
        })
    }

    /// The valid events, sorted by their start.
    fn events(&mut self, site: &Site) -> Vec<(Event, Place)> {
        let (mut events, mut targets) = (Vec::new(), 0);
        for (index, spec) in self.file.event.iter().enumerate() {
            let place = self.place.key("event").index(index);
            if index >= MAX_EVENTS || targets > MAX_EVENT_TARGETS || self.problems.is_full() {
                let message = format!(
                    "a timeline is limited to {MAX_EVENTS} events, and {MAX_EVENT_TARGETS} \
                     counting each meter that one is for"
                );
                self.problems.add(&place, message);
                return Vec::new();
            }
            if let Some(event) = spec.compile(site, true, self.context, &place, self.problems) {
                targets += event.targets.len();
                events.push((event, place));
            }
        }
        events.sort_by_key(|(event, _)| event.start(SimTime::START));
        events
    }

    fn timeline(&mut self, site: &mut Site, events: &[(Event, Place)], sums: &[(usize, Place)]) {
        let mut sum_places: BTreeMap<usize, &Place> =
            sums.iter().map(|(circuit, place)| (*circuit, place)).collect();
        let mut planned = 0;
        for (event, place) in events {
            let Some(touched) = self.problems.take(place, event.plan(site, SimTime::START)) else {
                return;
            };
            planned += touched.len();
            if planned > MAX_EVENT_TARGETS {
                let message =
                    format!("a timeline is limited to {MAX_EVENT_TARGETS} changes to meters");
                return self.problems.add(place, message);
            }
            if event.sets_sum() {
                sum_places.extend(event.targets.iter().map(|&circuit| (circuit, place)));
            }
        }
        self.check_sums(site, sum_places.into_iter());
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

    fn button(&mut self, plan: &Plan, file: &ButtonFile, place: &Place) -> Button {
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
                        self.context,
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

    /// Returns the buses of this shard that a fault is on, and its warnings.
    pub fn check_fault(
        &self,
        fault: &FaultSpec,
        place: &Place,
        problems: &mut Problems,
    ) -> (Vec<usize>, Vec<String>) {
        let all: Vec<_> = self.all_buses().collect();
        let mut buses: Vec<usize> = (0..all.len()).collect();
        if let Some(name) = &fault.bus {
            buses.retain(|&bus| *all[bus].settings.name == **name);
            if buses.is_empty() {
                let help = suggest(name, all.iter().map(|bus| &*bus.settings.name));
                problems.add_with_help(
                    &place.key("bus"),
                    format!("there is no bus named `{name}`"),
                    help,
                );
            }
        }
        if let Some(name) = &fault.meter
            && let Some(circuit) = problems.take(&place.key("meter"), self.site.find(name))
            && let Some((own, _)) = position(self.all_buses(), circuit)
        {
            problems.require(
                buses.is_empty() || buses.contains(&own),
                &place.key("bus"),
                "the meter is not on this bus",
            );
            buses = vec![own];
        }
        let (mut open, mut profiles) = (Vec::new(), Vec::<&Profile>::new());
        for bus in buses.iter().map(|&bus| all[bus]) {
            let has_line = bus.settings.tcp_server.is_none();
            open.extend(bus.endpoints.iter().map(|plan| (plan.kind, has_line)));
            for meter in bus
                .meters
                .iter()
                .filter(|it| fault.meter.as_ref().is_none_or(|name| **name == *it.name))
            {
                if !profiles.iter().any(|known| known.id == meter.profile.id) {
                    profiles.push(&meter.profile);
                }
            }
        }
        let in_order = Endpoint::ALL.into_iter().flat_map(|kind| [(kind, false), (kind, true)]);
        let endpoints = in_order.filter(|endpoint| open.contains(endpoint)).collect();
        let warnings = fault.validate(&FaultScope { endpoints, profiles }, place, problems);
        let served = buses.into_iter().filter_map(|bus| bus.checked_sub(self.buses_before.len()));
        (served.filter(|&bus| bus < self.buses.len()).collect(), warnings)
    }
}
