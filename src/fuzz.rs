//! What `scripts/fuzz` feeds, and a test that replays the cases kept in `fuzz/cases`.
//!
//! Whatever a parser accepts is then put to use, since that is where a bad value would panic.

#[cfg(feature = "cli")]
mod maps;

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant, SystemTime};

use jiff::tz::TimeZone;
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Map, Value, json};
use tempfile::NamedTempFile;

use crate::bus::{Adu, Bus, Endpoint, Fault, Journal, Now, PortId, Sequencer, decode_traffic};
use crate::endpoint::rfc2217::Telnet;
use crate::input::{Place, Problems};
use crate::line::Timing;
use crate::load::{BLOCK, Grid, LoadContext, LoadSpec, Site};
use crate::meter::Meter;
use crate::random::Key;
use crate::scenario::{Overrides, Plan, ScenarioSource, compile};
use crate::time::{Calendar, DAY, MINUTE, Moment, SECOND, SimTime};

/// Runs one input through the parser of this name.
pub fn run(target: &str, input: &[u8]) {
    match target {
        "rtu" => wire(Endpoint::RtuTcp, input),
        "tcp" => wire(Endpoint::Tcp, input),
        "ascii" => wire(Endpoint::AsciiTcp, input),
        "udp" => wire(Endpoint::Udp, input),
        "serial" => wire(Endpoint::Serial, input),
        "rfc2217" => wire(Endpoint::Rfc2217, input),
        "scenario" => files(&[("site.toml", input)]),
        "profile" => files(&[
            ("site.toml", b"bus = [{ meter = [{ profile = 'own.toml' }] }]"),
            ("own.toml", input),
        ]),
        "recording" => replay(input, true),
        "export" => replay(input, false),
        #[cfg(feature = "cli")]
        "import" => maps::import(input, <[u8]>::to_vec),
        #[cfg(feature = "cli")]
        "workbook" => maps::import(input, maps::workbook),
        "state" => state(input),
        _ => panic!("there is no fuzz target `{target}`"),
    }
}

static SIX_METERS: LazyLock<Plan> = LazyLock::new(|| {
    let load = Some(json!({"current": [10, -5, 0], "power_factor": 0.9}));
    compile(&Overrides { load, ..Overrides::default() }).expect("the default meters")
});

/// A plan's first bus, with one client and a clock that moves only when told to.
struct Rig<'a> {
    plan: &'a Plan,
    bus: Bus,
    port: PortId,
    endpoint: Endpoint,
    sequencer: Arc<Sequencer>,
    now: Now,
}

impl<'a> Rig<'a> {
    fn new(plan: &'a Plan, endpoint: Endpoint, timing: Timing) -> Self {
        const MOST_METERS: usize = 6;
        let now = Now { wire: Instant::now(), sim: Moment::default() };
        let sequencer = Arc::new(Sequencer::new(now.wire, SystemTime::UNIX_EPOCH));
        let meters =
            (plan.buses[0].meters.iter().take(MOST_METERS).enumerate()).map(|(circuit, meter)| {
                Meter::new(meter.clone(), plan.site.feed(circuit).expect("a checked plan"), None)
            });
        let mut bus = Bus::new(
            plan.buses[0].settings.clone(),
            meters.collect(),
            Journal::new(sequencer.clone(), 64),
        );
        bus.settings.timing = timing;
        for (id, spec) in (0..).zip(&plan.faults) {
            bus.add_fault(
                Arc::new(Fault::new(id, spec.clone(), plan.seed, SimTime::START, Vec::new())),
                now.sim,
            );
        }
        Self { plan, port: bus.open(endpoint), bus, endpoint, sequencer, now }
    }

    fn framed(&self, unit: u8, pdu: &[u8]) -> Vec<u8> {
        let mut frame = Vec::new();
        self.endpoint
            .format()
            .codec()
            .encode(&Adu { transaction: 1, unit, pdu: pdu.into() }, &mut frame);
        frame
    }

    fn wait(&mut self, time: Duration) {
        let end = self.now.wire + time;
        while let Some(deadline) = self.bus.next_deadline().filter(|&deadline| deadline <= end) {
            self.now.wire = self.now.wire.max(deadline);
            self.bus.poll(self.now);
            assert!(
                self.bus.next_deadline().is_none_or(|next| next > self.now.wire),
                "the bus would spin"
            );
        }
        self.now.wire = end;
        while self.bus.next_ready().is_some() {}
    }

    /// Lives through a little time, and reads from each end of every meter's map.
    fn exercise(mut self) {
        self.now.sim = Moment { time: SimTime(MINUTE + 1500), unscaled: Duration::from_secs(61) };
        for index in 0..self.bus.slaves.meters.len() {
            let detail = self.bus.slaves.meters[index].detail("", self.now.sim);
            for register in
                [detail.registers.first(), detail.registers.last()].into_iter().flatten()
            {
                let ([high, low], count) =
                    (register.address.to_be_bytes(), register.words.len() as u8);
                let write =
                    [&[16, high, low, 0, count, 2 * count][..], &vec![0; 2 * usize::from(count)]]
                        .concat();
                for pdu in
                    [&[register.table.read_function(), high, low, 0, count][..], &write, &[17]]
                {
                    self.bus.receive(self.port, &self.framed(detail.info.unit, pdu), self.now);
                    self.wait(Duration::from_secs(200));
                }
            }
        }
        self.decode();
    }

    fn decode(self) {
        decode_traffic(&[Mutex::new(self.bus)], &self.sequencer, &self.plan.calendar, None, 64);
    }
}

/// The first byte picks the timing. Then each chunk follows a byte whose low six bits are its
/// length; bit 6 gives it a valid frame, so that the meters are reached, and bit 7 adds a pause.
fn wire(endpoint: Endpoint, input: &[u8]) {
    let Some((mode, mut rest)) = input.split_first() else { return };
    let mut rig =
        Rig::new(&SIX_METERS, endpoint, if mode & 1 == 0 { Timing::Instant } else { Timing::Real });
    let mut telnet = Telnet::new(rig.bus.settings.line);
    while let Some((control, tail)) = rest.split_first() {
        let chunk;
        (chunk, rest) = tail.split_at(usize::from(control & 0x3F).min(tail.len()));
        let bytes = match chunk {
            [unit, pdu @ ..] if control & 0x40 != 0 => rig.framed(*unit, pdu),
            _ => chunk.to_vec(),
        };
        if endpoint == Endpoint::Rfc2217 {
            telnet.decode(&bytes, &mut Vec::new(), |data, line| {
                rig.bus.port(rig.port).expect("an open port").line = line;
                rig.bus.receive(rig.port, data, rig.now);
            });
        } else {
            rig.bus.receive(rig.port, &bytes, rig.now);
        }
        let pause = if control & 0x80 == 0 { 1 } else { 700 };
        rig.now.sim.time = rig.now.sim.time + pause;
        rig.wait(Duration::from_millis(pause as u64));
    }
    rig.wait(Duration::from_secs(100_000));
    assert_eq!(rig.bus.next_deadline(), None, "the bus never comes to rest");
    rig.decode();
}

/// The first file is a scenario.
fn files(files: &[(&str, &[u8])]) {
    let folder = tempfile::tempdir().expect("a folder");
    files
        .iter()
        .for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).expect("a file"));
    let scenario = Some(ScenarioSource::File(folder.path().join(files[0].0)));
    if let Ok(plan) = compile(&Overrides { scenario, ..Overrides::default() }) {
        Rig::new(&plan, Endpoint::RtuTcp, plan.buses[0].settings.timing).exercise();
    }
}

/// An input is a file, and perhaps a byte 0x1F and up to four more, each of which picks an option.
fn file_and_options<'a, T>(
    input: &'a [u8],
    options: &'a [T],
) -> (&'a [u8], impl Iterator<Item = &'a T>) {
    let mark = (input.len().saturating_sub(5)..input.len()).find(|&at| input[at] == 0x1F);
    let (file, picks) = input.split_at(mark.unwrap_or(input.len()));
    (file, picks.iter().skip(1).map(|&pick| &options[usize::from(pick) % options.len()]))
}

const RECORDING_KEYS: [&str; 14] = [
    r#"{"loop": true}"#,
    r#"{"align": "clock"}"#,
    r#"{"shift": "90m"}"#,
    r#"{"every": "15m"}"#,
    r#"{"column": 2}"#,
    r#"{"column": "power"}"#,
    r#"{"time_column": 2}"#,
    r#"{"time_unit": "d"}"#,
    r#"{"time_unit": "ms"}"#,
    r#"{"time_zone": "America/New_York"}"#,
    r#"{"date_order": "dmy"}"#,
    r#"{"date_order": "mdy"}"#,
    r#"{"decimal": ","}"#,
    r#"{"decimal": "."}"#,
];
const WAVE_KEYS: [&str; 3] =
    [r#"{"period": "1d"}"#, r#"{"interpolate": false}"#, r#"{"scale": 1000}"#];
const EXPORT_KEYS: [&str; 10] = [
    r#"{"unit": "kWh"}"#,
    r#"{"unit": "W"}"#,
    r#"{"unit": "Wh", "holds": "counter"}"#,
    r#"{"unit": "Wh", "holds": "energy"}"#,
    r#"{"holds": "power"}"#,
    r#"{"stamps": "end"}"#,
    r#"{"column": [2, 3]}"#,
    r#"{"where": {"table": "2"}}"#,
    r#"{"where": {"2": "import"}}"#,
    r#"{"where": {"1": "a"}}"#,
];

/// Plays the input as a `csv` wave or as an export. No profile is read, as that would take most of
/// the time.
fn replay(input: &[u8], as_wave: bool) {
    static CALENDAR: LazyLock<Arc<Calendar>> = LazyLock::new(|| {
        let zone = TimeZone::get("Europe/Berlin").expect("a zone");
        Arc::new(Calendar { zone, ..Calendar::default() })
    });
    let options = [if as_wave { &WAVE_KEYS[..] } else { &EXPORT_KEYS }, &RECORDING_KEYS].concat();
    let (bytes, options) = file_and_options(input, &options);
    let file = temporary(bytes);
    let mut keys = Map::from_iter([("file".to_owned(), json!(file.path()))]);
    keys.extend(options.flat_map(|text| serde_json::from_str::<Map<_, _>>(text).expect("keys")));
    if as_wave {
        keys.insert("wave".into(), json!("csv"));
    }
    let load = if as_wave { json!({"power": keys}) } else { Value::Object(keys) };
    let spec = LoadSpec::deserialize(load).expect("a load");
    let context = LoadContext { folder: file.path().parent(), calendar: &CALENDAR };
    let Some(load) = spec.compile(context, &Place::named(""), &mut Problems::default()) else {
        return;
    };
    let mut site = Site::new(Key::new(1), CALENDAR.clone());
    site.add("m".into(), None, load);
    let feed = site.feed(0).expect("no sum");
    for step in [SECOND, DAY] {
        let samples = feed.sample(Grid { start: SimTime::START, step, len: BLOCK });
        assert!(samples.watts.as_flattened().iter().all(|watts| watts.is_finite()));
    }
}

fn temporary(mut bytes: &[u8]) -> NamedTempFile {
    let mut file = NamedTempFile::new().expect("a file");
    std::io::copy(&mut bytes, &mut file).expect("room for the file");
    file
}

/// The input is tried as a whole file, and as the part that a checksum would otherwise shield.
fn state(input: &[u8]) {
    for saved in
        [crate::state::parse(input).ok(), serde_json::from_slice(input).ok()].into_iter().flatten()
    {
        let mut rig = Rig::new(&SIX_METERS, Endpoint::Tcp, Timing::Instant);
        if rig.bus.slaves.meters.iter_mut().any(|meter| meter.restore(saved.clone()).is_ok()) {
            rig.exercise();
        }
    }
}

#[test]
fn the_kept_cases_run_clean() {
    use std::path::Path;
    let entries =
        |folder: &Path| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    for target in entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/cases")) {
        let name = target.file_name().unwrap().to_str().unwrap();
        assert!(entries(&target).next().is_some(), "{name} has no case");
        let is_built = cfg!(feature = "cli") || !["import", "workbook"].contains(&name);
        for case in entries(&target).filter(|_| is_built) {
            println!("{}", case.display());
            run(name, &std::fs::read(case).unwrap());
        }
    }
}
