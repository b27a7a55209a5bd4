//! The meters of a bus: their units, names, loads and first settings.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use super::buses::{OpenLine, check_name};
use super::file::MeterFile;
use crate::bus::BusSettings;
use crate::input::{Place, Problems, list, suggest};
use crate::load::{Load, LoadContext, Site};
use crate::meter::Installation;
use crate::modbus::MAX_UNIT;
use crate::profile::{Choice, Counter, Library, Preset, Profile, Quantity};
use crate::random::Key;
use crate::time::Calendar;

const MAX_METERS: usize = 100_000;

/// One `[[bus.meter]]` or `--meter`.
pub struct MeterSource<'a> {
    pub file: &'a MeterFile,
    pub place: Place,
    pub folder: &'a Path,
}

pub struct Installer<'a> {
    pub library: Library,
    pub site: Site,
    pub seed: Key,
    pub calendar: &'a Calendar,
    /// Takes the place of every load that is not a sum.
    pub forced_load: Option<Arc<Load>>,
    /// Outranks what the scenario and its meters say.
    pub forced_imperfect: Option<bool>,
    /// For meters that do not say.
    pub imperfect: bool,
    /// The circuits that sum others, with where their loads were given.
    pub sums: Vec<(usize, Place)>,
    /// The problems of some meter kept it off the site.
    pub incomplete: bool,
}

impl Installer<'_> {
    pub fn install(
        &mut self,
        sources: &[MeterSource<'_>],
        bus: &mut BusSettings,
        open: OpenLine,
        problems: &mut Problems,
    ) -> Vec<Arc<Installation>> {
        let units = assign_units(sources, problems);
        let plain = sources.iter().map(|source| source.file);
        let plain = plain.filter(|file| file.options.is_empty() && file.variant.is_none());
        self.library.compile_ahead(plain.map(|file| file.profile.as_str()));
        let profiles: Vec<_> =
            sources.iter().map(|source| self.profile(source, problems)).collect();
        open.fill(
            &mut bus.line,
            &profiles.iter().flatten().map(|profile| &**profile).collect::<Vec<_>>(),
        );
        let mut meters = Vec::new();
        for (source, (profile, units)) in sources.iter().zip(profiles.into_iter().zip(units)) {
            self.incomplete |=
                self.install_source(source, profile, units, bus, &mut meters, problems).is_none();
        }
        meters
    }

    fn profile(
        &mut self,
        source: &MeterSource<'_>,
        problems: &mut Problems,
    ) -> Option<Arc<Profile>> {
        let MeterSource { file, place, folder } = source;
        let variant_place = place.key("variant");
        self.library.get(
            &file.profile,
            folder,
            Choice {
                options: &file.options,
                variant: file.variant.as_deref().map(|name| (name, &variant_place)),
            },
            (&place.key("profile"), &place.key("options")),
            problems,
        )
    }

    fn install_source(
        &mut self,
        source: &MeterSource<'_>,
        profile: Option<Arc<Profile>>,
        units: Option<RangeInclusive<u8>>,
        bus: &BusSettings,
        meters: &mut Vec<Arc<Installation>>,
        problems: &mut Problems,
    ) -> Option<()> {
        let MeterSource { file, place, folder } = source;
        let context = LoadContext { folder: Some(folder), calendar: self.calendar };
        let load = (file.load.as_ref())
            .map(|load| self.library.loads.compile(load, context, &place.key("load"), problems));
        let profile = profile?;
        check_fit(&profile, units.as_ref(), bus, place, problems);
        let (settings, counters) =
            (settings(&profile, source, problems), counters(source, problems));
        let phase_ok =
            file.phase.is_none_or(|phase| profile.phases == 1 && (1..=3).contains(&phase));
        problems
            .require(
                phase_ok,
                &place.key("phase"),
                "`phase` is 1, 2 or 3, and only for a single-phase meter",
            )
            .then_some(())?;
        let load = load.unwrap_or_else(|| Some(profile.load.clone()))?;
        let load = self.forced_load.clone().filter(|_| load.members.is_empty()).unwrap_or(load);
        let imperfect = self.forced_imperfect.or(file.imperfect).unwrap_or(self.imperfect);

        for (unit, nth) in units?.zip(0..) {
            let name: Arc<str> = match (&file.name, file.count) {
                (Some(name), None | Some(1)) => name.clone(),
                (Some(name), _) => format!("{name}-{unit}"),
                (None, _) if &*bus.name == "main" => format!("{}-{unit}", profile.id),
                (None, _) => format!("{}-{}-{unit}", bus.name, profile.id),
            }
            .into();
            check_name(&name, &place.key("name"), problems);
            if self.site.contains(&name) {
                problems.add_with_help(
                    &place.key("name"),
                    format!("two meters are named `{name}`"),
                    "give each a `name` of its own",
                );
                return None;
            }
            problems
                .require(
                    self.site.len() < MAX_METERS,
                    place,
                    format!("a scenario is limited to {MAX_METERS} meters"),
                )
                .then_some(())?;
            if !load.members.is_empty() {
                self.sums.push((self.site.len(), place.key("load").key("sum")));
            }
            let phase = (profile.phases == 1).then(|| usize::from(file.phase.unwrap_or(1) - 1));
            self.site.add(name.clone(), phase, load.clone());
            let seeded = 10_000_000
                + (self.seed.with_text(&name).with_text("serial").bits() % 90_000_000) as u32;
            meters.push(Arc::new(Installation {
                imperfect: imperfect.then(|| self.seed.with_text(&name).with_text("error")),
                name,
                profile: profile.clone(),
                unit,
                line: bus.line,
                serial_number: file.serial_number.map_or(seeded, |first| first.wrapping_add(nth)),
                settings: settings.clone(),
                counters: counters.clone(),
            }));
        }
        Some(())
    }
}

/// Stated units are taken first, so that a meter with none never takes one that comes later.
fn assign_units(
    sources: &[MeterSource<'_>],
    problems: &mut Problems,
) -> Vec<Option<RangeInclusive<u8>>> {
    let mut owners: BTreeMap<u8, &str> = BTreeMap::new();
    let mut assigned = vec![None; sources.len()];
    let (stated, open): (Vec<_>, Vec<_>) =
        sources.iter().enumerate().partition(|(_, source)| source.file.unit.is_some());
    for (index, MeterSource { file, place, .. }) in stated.into_iter().chain(open) {
        let count = file.count.unwrap_or(1);
        if problems.is_full()
            || !problems.require(count > 0, &place.key("count"), "`count` must be 1 or more")
        {
            continue;
        }
        let from = |first: u8| {
            first
                .checked_add(count - 1)
                .filter(|&last| first > 0 && last <= MAX_UNIT)
                .map(|last| first..=last)
        };
        let free = || {
            (1..=MAX_UNIT)
                .filter_map(from)
                .find(|units| owners.range(units.clone()).next().is_none())
        };
        let Some(units) = file.unit.map_or_else(free, from) else {
            problems.add(
                &place.key("unit"),
                format!("a bus has the units 1 to {MAX_UNIT}, and this does not fit in them"),
            );
            continue;
        };
        if let Some((unit, owner)) = owners.range(units.clone()).next() {
            let help = free().map_or_else(
                || "add another bus".into(),
                |free| format!("unit {} is free", free.start()),
            );
            problems.add_with_help(
                &place.key("unit"),
                format!("duplicate unit {unit}: `{owner}` already has it on this bus"),
                help,
            );
            continue;
        }
        owners.extend(
            units.clone().map(|unit| (unit, file.name.as_deref().unwrap_or(&file.profile))),
        );
        assigned[index] = Some(units);
    }
    assigned
}

fn check_fit(
    profile: &Profile,
    units: Option<&RangeInclusive<u8>>,
    bus: &BusSettings,
    place: &Place,
    problems: &mut Problems,
) {
    let (id, line) = (&profile.id, bus.line);
    let (bauds, framings) = (profile.bauds(), profile.framings());
    if !bauds.is_empty() && !bauds.contains(&line.baud) {
        problems.add_with_help(
            &place.key("profile"),
            format!("{id} does not offer {} baud", line.baud),
            format!("it offers {}", list(bauds)),
        );
    }
    if !framings.is_empty() && !framings.contains(&line.framing) {
        let message = format!("{id} does not offer the parity and stop bits {}", line.framing);
        problems.add_with_help(
            &place.key("profile"),
            message,
            format!("it offers {}", list(framings)),
        );
    }
    let (lowest, highest) = profile.quirks.units;
    if let Some(unit) =
        units.and_then(|units| units.clone().find(|unit| !(lowest..=highest).contains(unit)))
    {
        problems.add_with_help(
            &place.key("unit"),
            format!("{id} cannot be unit {unit}"),
            format!("it offers {lowest} to {highest}"),
        );
    }
}

fn settings(
    profile: &Profile,
    source: &MeterSource<'_>,
    problems: &mut Problems,
) -> Vec<(usize, f64)> {
    let settable = || {
        profile
            .settings
            .iter()
            .enumerate()
            .filter(|(_, setting)| setting.role.is_kept() && !setting.role.follows_bus())
    };
    let mut values = Vec::new();
    for (name, &value) in &source.file.settings {
        let place = source.place.key("settings").key(name);
        match settable().find(|(_, setting)| setting.name == *name) {
            Some((index, setting)) if setting.accepts(value) => values.push((index, value)),
            Some((_, setting)) => {
                problems.add(&place, format!("`{name}` must be {}", setting.expectation()))
            }
            None => {
                let help = suggest(name, settable().map(|(_, setting)| setting.name.as_str()));
                problems.add_with_help(
                    &place,
                    format!("{} has no setting `{name}` that a scenario can set", profile.id),
                    help,
                );
            }
        }
    }
    values
}

fn counters(source: &MeterSource<'_>, problems: &mut Problems) -> Vec<Preset> {
    let mut values = Vec::<Preset>::new();
    for (name, &value) in &source.file.counters {
        let place = source.place.key("counters").key(name);
        let Some(preset) = Quantity::parse(name)
            .and_then(|quantity| Preset::of(quantity, value))
            .filter(|it| !it.resettable)
        else {
            problems.add_with_help(
                &place,
                format!("`{name}` is not a counter that can be given a value"),
                suggest(name, Counter::ALL.map(|(name, _)| name)),
            );
            continue;
        };
        problems.require(
            (0.0..=1e12).contains(&value),
            &place,
            format!("a counter starts from 0 to 1e12 {}", preset.counter.unit()),
        );
        if let Some(other) = values.iter().find(|other| other.overlaps(&preset)) {
            let parts = if other.tariff == preset.tariff { "phases" } else { "tariffs" };
            problems.add(&place, format!("give a counter's total or its {parts}, not both"));
        }
        values.push(preset);
    }
    values
}
