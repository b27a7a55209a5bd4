//! Finds profiles by id or path, follows `extends`, and compiles each version once.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use serde_json::Value;

use super::builtin::{add_plain_rows, builtin, open_for_no_variant, suggest_builtin};
use super::compile::{Layer, compile};
use super::file::{FORMAT, ProfileFile};
use super::options::{self, Options, Variables};
use super::variants::{self, Declared, VARIANT_KEY};
use super::{Profile, ruling};
use crate::error::Result;
use crate::input::{Document, Place, Problems};
use crate::load::BuiltinLoads;
use crate::time::Calendar;

const MAX_EXTENDS: usize = 8;
const MAX_VERSIONS: usize = 500;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum Origin {
    Builtin(String),
    File(PathBuf),
}

impl Origin {
    fn find(
        reference: &str,
        folder: &Path,
        place: &Place,
        problems: &mut Problems,
    ) -> Option<Self> {
        if builtin(reference).is_some() {
            return Some(Self::Builtin(reference.to_owned()));
        }
        let path = folder.join(reference);
        if reference.contains(['/', '\\', '.']) || path.is_file() {
            return Some(Self::File(path));
        }
        let help = format!(
            "{} (a path to a profile of your own ends in .toml)",
            suggest_builtin(reference)
        );
        problems.add_with_help(place, format!("there is no built-in profile `{reference}`"), help);
        None
    }

    /// A variant may change any row. Without one, plain built-in rows are left for `parse_layers`.
    fn open(&self, has_variant: bool, place: &Place, problems: &mut Problems) -> Option<Document> {
        match self {
            Self::Builtin(id) if has_variant => Some(builtin(id)?.open()),
            Self::Builtin(id) => Some(open_for_no_variant(builtin(id)?)),
            Self::File(path) => Document::read(path, place, problems),
        }
    }

    fn folder(&self) -> &Path {
        match self {
            Self::File(path) => path.parent().unwrap_or(Path::new("")),
            Self::Builtin(_) => Path::new(""),
        }
    }

    fn name(&self) -> String {
        match self {
            Self::Builtin(id) => id.clone(),
            Self::File(path) => path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
        }
    }

    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::File(a), Self::File(b)) => {
                a == b || a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
            }
            _ => self == other,
        }
    }
}

/// Which version of a profile a user asks for.
#[derive(Debug, Clone, Copy)]
pub struct Choice<'a> {
    /// These may also name the variant, under [`VARIANT_KEY`].
    pub options: &'a Options,
    /// The variant, with where it was named.
    pub variant: Option<(&'a str, &'a Place)>,
}

impl Choice<'_> {
    fn version(self) -> String {
        serde_json::to_string(&(self.options, self.variant.map(|(name, _)| name)))
            .unwrap_or_default()
    }
}

#[derive(Debug)]
pub struct Library {
    calendar: Arc<Calendar>,
    /// `None` for a profile whose problems have been reported.
    compiled: HashMap<(Origin, String), Option<Arc<Profile>>>,
    pub loads: Arc<BuiltinLoads>,
}

impl Library {
    pub fn new(calendar: Arc<Calendar>) -> Self {
        Self { calendar, compiled: HashMap::new(), loads: Arc::default() }
    }

    /// One profile, outside any scenario. A path is relative to the working folder.
    pub fn load(reference: &str, options: &Options) -> Result<Arc<Profile>> {
        Self::load_variant(reference, options, None)
    }

    /// The same, as one of its variants.
    pub fn load_variant(
        reference: &str,
        options: &Options,
        variant: Option<&str>,
    ) -> Result<Arc<Profile>> {
        let mut problems = Problems::default();
        let place = Place::named("");
        let profile = Self::new(Arc::default()).get(
            reference,
            Path::new(""),
            Choice { options, variant: variant.map(|name| (name, &place)) },
            (&place, &place),
            &mut problems,
        );
        problems.finish(profile)
    }

    /// Compiles the built-in profiles among `references`, with no options, on two threads. That
    /// is most of the time of a start, and they have no problems to report.
    pub fn compile_ahead<'a>(&mut self, references: impl Iterator<Item = &'a str>) {
        let (options, place) = (Options::new(), Place::named(""));
        let choice = Choice { options: &options, variant: None };
        let is_new = |id: &&str| {
            builtin(id).is_some()
                && !self.compiled.contains_key(&(Origin::Builtin((*id).into()), choice.version()))
        };
        let mut wanted: Vec<_> =
            references.collect::<BTreeSet<_>>().into_iter().filter(is_new).collect();
        if wanted.len() < 2 {
            return;
        }
        // The longest first, so that both threads end at about the same time.
        wanted.sort_by_key(|id| Reverse(builtin(id).map(|file| file.toml.len())));
        let taken = AtomicUsize::new(0);
        let work = |library: &mut Self| {
            while let Some(id) = wanted.get(taken.fetch_add(1, Ordering::Relaxed)) {
                library.get(id, Path::new(""), choice, (&place, &place), &mut Problems::default());
            }
        };
        let mut second = Self { loads: self.loads.clone(), ..Self::new(self.calendar.clone()) };
        thread::scope(|scope| {
            // Without it, this thread does all.
            let _ = thread::Builder::new().spawn_scoped(scope, || work(&mut second));
            work(self);
        });
        self.compiled.extend(second.compiled);
    }

    /// `places` are where the profile and its options were named.
    pub fn get(
        &mut self,
        reference: &str,
        folder: &Path,
        choice: Choice<'_>,
        places: (&Place, &Place),
        problems: &mut Problems,
    ) -> Option<Arc<Profile>> {
        let origin = Origin::find(reference, folder, places.0, problems)?;
        let key = (origin, choice.version());
        if let Some(known) = self.compiled.get(&key) {
            return known.clone();
        }
        if self.compiled.len() >= MAX_VERSIONS {
            problems.add(
                places.0,
                format!(
                    "a scenario is limited to {MAX_VERSIONS} different profiles and option sets"
                ),
            );
            return None;
        }
        let before = problems.count();
        let profile = self
            .build(&key.0, choice, places, problems)
            .filter(|_| problems.count() == before)
            .map(Arc::new);
        self.compiled.insert(key, profile.clone());
        profile
    }

    fn build(
        &mut self,
        origin: &Origin,
        choice: Choice<'_>,
        places: (&Place, &Place),
        problems: &mut Problems,
    ) -> Option<Profile> {
        let has_variant = choice.variant.is_some() || choice.options.contains_key(VARIANT_KEY);
        let mut chain = ancestry(origin.clone(), has_variant, places.0, problems)?;
        chain.reverse();
        let mut documents: Vec<_> = chain.iter_mut().map(|(_, document)| document).collect();
        let mut offered = BTreeMap::new();
        for document in &mut documents {
            lift_stray_keys(document, problems);
            ruling::expand_shorthand(&mut document.tree);
            options::offer(&mut document.tree, &mut offered);
        }
        let mut chosen = choice.options.clone();
        let as_option = match offered.contains_key(VARIANT_KEY) {
            true => None,
            false => chosen.remove(VARIANT_KEY).map(|name| options::plain(&name)),
        };
        let (names, named_at) = match (choice.variant, as_option) {
            (Some((_, place)), Some(_)) => {
                problems.add(place, "give `variant` here or in `options`, not both");
                return None;
            }
            (Some((names, place)), None) => (Some(names.to_owned()), place.clone()),
            (None, names) => (names, places.1.key(VARIANT_KEY)),
        };
        let on_offer = variants::declared(&mut documents, problems);
        let in_force = match &names {
            Some(names) => variants::find(names, &on_offer, &named_at, problems)?,
            None => Vec::new(),
        };
        let before = problems.count();
        for variant in &in_force {
            variants::prepare(variant, &mut documents, &mut offered, problems);
        }
        let declared = documents.last()?.place().key("options");
        let variables = options::choose(&mut offered, &chosen, (places.1, &declared), problems)?;
        let layers = parse_layers(chain, &variables, &in_force, problems);
        let profile = layers.and_then(|layers| {
            compile(origin.name(), layers, offered, (&self.calendar, &self.loads), problems)
        });
        if problems.count() > before {
            if let Some(names) = &names {
                problems
                    .add(&named_at, format!("the profile does not work as the variant `{names}`"));
            } else if profile.is_some() && !chosen.is_empty() {
                let chosen = serde_json::json!(chosen);
                problems
                    .add(places.1, format!("the profile does not work with the options {chosen}"));
            }
        }
        let variants = on_offer.into_iter().map(|(variant, _)| variant).collect();
        Some(Profile { variants, variant: names, ..profile? })
    }
}

/// One layer for each file of `chain`, and then one for each variant in force.
fn parse_layers(
    chain: Vec<(Origin, Document)>,
    variables: &Variables,
    in_force: &[&Declared],
    problems: &mut Problems,
) -> Option<Vec<Layer>> {
    let mut layers = Vec::with_capacity(chain.len() + in_force.len());
    for (origin, mut document) in chain {
        if matches!(origin, Origin::Builtin(_)) {
            variants::skip_unused(&mut document.tree, in_force);
        }
        let place = document.place();
        options::substitute(&mut document.tree, variables, &place, problems)?;
        let (mut file, place) = document.parse::<ProfileFile>(problems)?;
        if let Origin::Builtin(id) = &origin
            && in_force.is_empty()
        {
            add_plain_rows(builtin(id)?, &mut file);
        }
        layers.push(Layer { file, place, folder: origin.folder().to_owned() });
    }
    for (variant, declared_in) in in_force {
        let Layer { file, place, folder } = &mut layers[*declared_in];
        let stated = std::mem::take(file.variants.get_mut(&variant.name)?);
        let (place, folder) = (place.key("variants").key(&variant.name), folder.clone());
        layers.push(Layer { file: stated.into_layer(&layers.last()?.file), place, folder });
    }
    Some(layers)
}

/// In TOML a key belongs to the last `[heading]` above it, so a map written below `[quirks]` or
/// `[defaults]` lands in that table. Says so, and moves it up so that checking can go on.
fn lift_stray_keys(document: &mut Document, problems: &mut Problems) {
    const TOP_LEVEL: [&str; 8] =
        ["input", "holding", "coil", "discrete", "mirror", "notes", "remove", "load"];
    let options = document.tree.get("options").and_then(Value::as_object).into_iter().flatten();
    let mut headings = vec![vec!["defaults".to_owned()], vec!["quirks".to_owned()]];
    headings.extend(options.map(|(name, _)| vec!["options".to_owned(), name.clone()]));
    for (heading, key) in headings.iter().flat_map(|heading| TOP_LEVEL.map(|key| (heading, key))) {
        let table = heading.iter().try_fold(&mut document.tree, |table, key| table.get_mut(key));
        let Some(stray) =
            table.and_then(Value::as_object_mut).and_then(|table| table.shift_remove(key))
        else {
            continue;
        };
        problems.add_with_help(
            &heading.iter().fold(document.place(), |place, key| place.key(key)).key(key),
            format!(
                "`{key}` stands below the heading [{}], so it is part of that table",
                heading.join(".")
            ),
            format!("move `{key}` above the file's first [heading]"),
        );
        if document.tree.get(key).is_none() {
            document.tree[key] = stray;
        }
    }
}

/// A profile's document, then that of the one it extends, and so on.
fn ancestry(
    mut origin: Origin,
    has_variant: bool,
    place: &Place,
    problems: &mut Problems,
) -> Option<Vec<(Origin, Document)>> {
    let (mut chain, mut place) = (Vec::<(Origin, Document)>::new(), place.clone());
    loop {
        if chain.iter().any(|(earlier, _)| earlier.is_same(&origin)) {
            let names: Vec<_> =
                chain.iter().map(|(origin, _)| origin.name()).chain([origin.name()]).collect();
            let message = format!("`extends` forms a cycle: {}", names.join(" → "));
            problems.add_with_help(&place, message, "remove `extends` from one of these files");
            return None;
        }
        if !problems.require(
            chain.len() <= MAX_EXTENDS,
            &place,
            format!("`extends` is limited to {MAX_EXTENDS} levels"),
        ) {
            return None;
        }
        let document = origin.open(has_variant, &place, problems)?;
        if !document.has_format(FORMAT, "profile", problems) {
            return None;
        }
        place = document.place().key("extends");
        let parent = document.tree.get("extends").and_then(Value::as_str);
        let parent = parent.map(|parent| Origin::find(parent, origin.folder(), &place, problems));
        chain.push((origin, document));
        match parent {
            Some(parent) => origin = parent?,
            None => return Some(chain),
        }
    }
}
