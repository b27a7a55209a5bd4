//! Merges a profile with those it extends, and checks the map as a whole.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::PathBuf;

use serde_json::Value;

use super::about::About;
use super::blocks::{Row, add_mirror, expand};
use super::file::{Applies, Defaults, Mirror, OptionFile, ProfileFile};
use super::map_builder::MapBuilder;
use super::meaning::{Meaning, TariffMode};
use super::quantity::Quantity;
use super::quirks::Quirks;
use super::register::Register;
use super::role::Role;
use super::row::RowCompiler;
use super::ruling::{Basis, Ruling};
use super::setting::Setting;
use super::{Needs, Profile};
use crate::input::{Place, Problems, suggest};
use crate::line::Framing;
use crate::load::{BuiltinLoads, LoadContext, LoadSpec};
use crate::modbus::Table;
use crate::time::Calendar;

const MAX_MIRRORS: usize = 100;

/// One file of an `extends` chain.
pub struct Layer {
    pub file: ProfileFile,
    pub place: Place,
    pub folder: PathBuf,
}

/// `layers` run from the furthest ancestor to the profile itself.
pub fn compile(
    fallback_id: String,
    mut layers: Vec<Layer>,
    options: BTreeMap<String, OptionFile>,
    (calendar, loads): (&Calendar, &BuiltinLoads),
    problems: &mut Problems,
) -> Option<Profile> {
    let (mut quirks, mut rulings) = merge_quirks(&mut layers, problems);
    let context = |layer: usize| LoadContext { folder: Some(&layers[layer].folder), calendar };
    let own = layers.last()?;

    let before = problems.count();
    let (mut settings, mut map) = (Vec::new(), MapBuilder::default());
    let (rows, mirrors) = merge_maps(&layers, problems);
    for row in &rows {
        if let Some(text) = &row.file.note {
            rulings.push(note(&row.file.name, row.file.basis.unwrap_or_default(), text));
        }
        let defaults = defaults(&layers, row.layer);
        let mut compiler =
            RowCompiler { defaults, quirks: &quirks, settings: &mut settings, problems };
        expand(row, context(row.layer), &mut compiler, &mut map)?;
    }
    if let Some((_, place)) = mirrors.get(MAX_MIRRORS) {
        problems.add(place, format!("a profile is limited to {MAX_MIRRORS} mirrors"));
        return None;
    }
    let originals = map.count();
    for (mirror, place) in &mirrors {
        add_mirror(mirror, place, originals, &mut map, problems)?;
    }
    let notes = layers.iter().flat_map(|layer| &layer.file.notes);
    rulings.extend(notes.map(|stated| note("", stated.basis, &stated.text)));
    // A row that was wrong is missing, and these checks would only complain of that.
    let is_whole = problems.count() == before;
    if is_whole {
        if rows.is_empty() && before == 0 {
            let help =
                "add a table such as input = [{ at = 0, name = \"voltage_l1\", type = \"f32\" }]";
            problems.add_with_help(&own.place, "the profile has no registers", help);
        }
        reconcile(&settings, &mut quirks, &map, problems);
    }
    let registers = map.arrange(is_whole, problems);

    let phases =
        layers.iter().rev().find_map(|layer| Some((layer.file.phases?, layer.place.key("phases"))));
    if let Some((phases, place)) = &phases {
        problems.require(matches!(phases, 1 | 3), place, "`phases` is 1 or 3");
    }
    let load = match layers.iter().rposition(|layer| layer.file.load.is_some()) {
        Some(index) => {
            let Layer { file, place, .. } = &layers[index];
            loads.compile(file.load.as_ref()?, context(index), &place.key("load"), problems)
        }
        None => loads.compile(&LoadSpec::Named("office".into()), context(0), &own.place, problems),
    };
    let id = own.file.id.clone().unwrap_or(fallback_id);
    let id_ok = (1..=64).contains(&id.len()) && !id.contains(char::is_control);
    problems.require(id_ok, &own.place.key("id"), "an id is 1 to 64 bytes of plain text");
    let shown = || registers.iter().flat_map(Register::with_fields).filter_map(Register::quantity);
    let needs = Needs {
        extra_counters: shown().any(Quantity::needs_extra_counters),
        phase_demand: shown().any(|quantity| matches!(quantity, Quantity::PhaseDemand { .. })),
    };
    let profile = Profile {
        needs,
        scaled: (0..registers.len()).filter(|&index| registers[index].scaling.is_some()).collect(),
        alone_starts: [0, 1, 2, 3].map(|table| {
            registers.partition_point(|register| {
                (register.table as usize, register.alone) < (table, true)
            })
        }),
        name: own.file.name.clone().unwrap_or_else(|| id.clone()),
        id,
        description: own.file.description.clone().unwrap_or_default(),
        about: About::of(&layers),
        phases: phases.map_or(3, |(phases, _)| phases),
        load: load?,
        options,
        variants: Vec::new(),
        variant: None,
        quirks,
        rulings,
        table_starts: [0, 1, 2, 3, 4]
            .map(|table| registers.partition_point(|register| (register.table as usize) < table)),
        image_words: registers.last().map_or(0, |last| last.image_range().end),
        registers,
        settings,
    };
    if profile.quirks.factory().is_some_and(|line| {
        !profile.offers_baud(line.baud) || !profile.offers_framing(line.framing)
    }) {
        let place = own.place.key("quirks").key("factory_line");
        problems
            .add(&place, "`factory_line` has a baud rate or framing that the meter does not offer");
    }
    Some(profile)
}

fn note(name: &str, basis: Basis, text: &str) -> Ruling {
    Ruling { name: name.to_owned(), value: Value::Null, basis, note: text.to_owned() }
}

/// For the rows of one layer. A type decides a row's length, so it never reaches back to
/// inherited rows; word and byte order do.
fn defaults(layers: &[Layer], layer: usize) -> Defaults {
    let latest_first = |count: usize| layers[..count].iter().rev().map(|layer| layer.file.defaults);
    Defaults {
        data_type: latest_first(layer + 1).find_map(|stated| stated.data_type),
        word_order: latest_first(layers.len()).find_map(|stated| stated.word_order),
        byte_order: latest_first(layers.len()).find_map(|stated| stated.byte_order),
    }
}

/// Makes the settings agree with each other and with the quirks that say the same thing.
fn reconcile(settings: &[Setting], quirks: &mut Quirks, map: &MapBuilder, problems: &mut Problems) {
    let can_unlock = settings.iter().any(|setting| setting.role.unlocks());
    let has = |role| settings.iter().any(|setting| setting.role == role);
    for setting in settings {
        let mistake = match (setting.role, setting.range) {
            _ if setting.applies == Applies::OnCommand && !has(Role::Apply) => {
                Some(("applies", "no command applies this setting", "add an `apply` setting"))
            }
            (Role::Parity | Role::StopBits, _) if has(Role::Framing) => Some((
                "setting",
                "the `framing` setting already holds this",
                "keep either `framing`, or `parity` and `stop_bits`",
            )),
            (Role::TariffMode, _)
                if quirks.tariff_schedule.is_empty()
                    && setting.code_for(&Meaning::TariffMode(TariffMode::Schedule)).is_some() =>
            {
                Some(("codes", "the profile has no schedule", "add the quirk `tariff_schedule`"))
            }
            _ if setting.protected && !can_unlock => Some((
                "protected",
                "nothing can unlock this setting",
                "add a `password_entry` or `authorization` setting",
            )),
            (Role::Unit, Some((least, most))) => {
                quirks.units = (quirks.units.0.max(least as u8), quirks.units.1.min(most as u8));
                None
            }
            (Role::Baud, _) => {
                let listed = setting.bauds();
                let covers =
                    listed.is_empty() || quirks.bauds.iter().all(|baud| listed.contains(baud));
                (!covers).then_some((
                    "setting",
                    "the quirk `bauds` offers a rate that this setting cannot show",
                    "add it here, or leave `bauds` out",
                ))
            }
            (Role::Framing, _) => {
                let mut offered = quirks.framings.iter().filter_map(|text| Framing::parse(text));
                let covers = offered.all(|framing| setting.framings().contains(&framing));
                (!covers).then_some((
                    "setting",
                    "the quirk `framings` offers one that this setting cannot show",
                    "add it here, or leave `framings` out",
                ))
            }
            _ => None,
        };
        if let Some((key, message, help)) = mistake.filter(|_| !problems.is_full())
            && let Some(place) = map.place_of(&setting.name)
        {
            problems.add_with_help(&place.key(key), message, help);
        }
    }
}

fn merge_quirks(layers: &mut [Layer], problems: &mut Problems) -> (Quirks, Vec<Ruling>) {
    let (mut quirks, mut rulings, mut places) =
        (Quirks::default(), Vec::<Ruling>::new(), HashMap::new());
    for layer in layers.iter_mut() {
        for ruling in std::mem::take(&mut layer.file.quirks).apply(&mut quirks) {
            places.insert(ruling.name.clone(), layer.place.clone());
            rulings.retain(|earlier| earlier.name != ruling.name);
            rulings.push(ruling);
        }
    }
    if !places.contains_key("functions") {
        quirks.functions.extend(places.contains_key("echo_bytes").then_some(8));
        let has_id = !quirks.slave_id.is_empty() || !quirks.slave_id_text.is_empty();
        quirks.functions.extend(has_id.then_some(17));
        quirks.functions.extend((!quirks.device_id.is_empty()).then_some(43));
        quirks.functions.sort_unstable();
    }
    if let Some(own) = layers.last() {
        quirks
            .validate(|key| places.get(key).unwrap_or(&own.place).key("quirks").key(key), problems);
    }
    (quirks, rulings)
}

/// The rows and mirrors that are left once each layer has replaced and removed what it names.
fn merge_maps<'a>(
    layers: &'a [Layer],
    problems: &mut Problems,
) -> (Vec<Row<'a>>, Vec<(&'a Mirror, Place)>) {
    let (mut rows, mut mirrors) = (Vec::<Row<'a>>::new(), Vec::<(&'a Mirror, Place)>::new());
    for (layer, Layer { file, place, .. }) in layers.iter().enumerate() {
        let inherited: BTreeSet<&str> = (rows.iter().map(|row| row.file.name.as_str()))
            .chain(mirrors.iter().map(|(mirror, _)| mirror.prefix.as_str()))
            .chain(
                layers[..layer]
                    .iter()
                    .flat_map(|layer| layer.file.variants.keys().map(String::as_str)),
            )
            .collect();
        for (index, name) in file.remove.iter().enumerate() {
            if !inherited.contains(name.as_str()) && !problems.is_full() {
                problems.add_with_help(
                    &place.key("remove").index(index),
                    format!("no register `{name}` is inherited"),
                    suggest(name, inherited.iter().copied()),
                );
            }
        }
        let tables =
            Table::ALL.into_iter().zip([&file.input, &file.holding, &file.coil, &file.discrete]);
        let own: Vec<Row<'a>> = tables
            .flat_map(|(table, files)| {
                let place = place.key(table.name());
                files.iter().enumerate().map(move |(index, file)| Row {
                    table,
                    file,
                    place: place.index(index),
                    layer,
                })
            })
            .collect();
        let replaced: HashSet<&String> =
            own.iter().map(|row| &row.file.name).chain(&file.remove).collect();
        rows.retain(|row| !replaced.contains(&row.file.name));
        rows.extend(own);
        mirrors.retain(|(mirror, _)| !replaced.contains(&mirror.prefix));
        let places = (0..).map(|index| place.key("mirror").index(index));
        mirrors.extend(file.mirror.iter().zip(places));
    }
    (rows, mirrors)
}
