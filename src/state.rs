//! The state folder: one versioned file for each meter, replaced atomically.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crc::{CRC_32_ISO_HDLC, Crc};
use parking_lot::RwLock;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::error::{Error, Result};
use crate::input::text;
use crate::meter::{Meter, Saved, Store};

const FORMAT: u64 = 1;
const MAX_FILE_BYTES: usize = 4 << 20;
static CHECKSUM: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Envelope<'a> {
    format: u64,
    /// Of the text of `state`.
    crc32: u32,
    #[serde(borrow)]
    state: &'a RawValue,
}

#[derive(Debug)]
pub struct StateFolder {
    path: PathBuf,
    /// The system releases it however the process ends. Without it nothing may be written.
    lock: RwLock<Option<File>>,
}

impl StateFolder {
    pub fn open(path: &Path) -> Result<Self> {
        let failed = |error: io::Error| {
            Error::system(format!("cannot use the state folder {}: {error}", path.display()))
        };
        if path.is_file() {
            return Err(failed(io::Error::other("it is a file, not a folder")));
        }
        fs::create_dir_all(path).map_err(failed)?;
        let lock =
            File::options().create(true).append(true).open(path.join("lock")).map_err(failed)?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path: path.to_owned(), lock: RwLock::new(Some(lock)) }),
            Err(TryLockError::Error(error)) => Err(failed(error)),
            Err(TryLockError::WouldBlock) => Err(Error::system(format!(
                "the state folder {} is in use by another metersim; stop that one, or name another folder",
                path.display()
            ))),
        }
    }

    /// Lets another simulator use the folder.
    pub fn release(&self) {
        // A child process that is being started may hold a copy, so closing it is not enough.
        let _ = self.lock.write().take().map(|lock| lock.unlock());
    }

    /// Capitals are escaped too, since some file systems ignore letter case.
    fn file(&self, meter: &str, extension: &str) -> PathBuf {
        let is_plain =
            |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || b"-_".contains(&byte);
        let name: String =
            meter
                .bytes()
                .map(|byte| {
                    if is_plain(byte) {
                        char::from(byte).to_string()
                    } else {
                        format!("%{byte:02X}")
                    }
                })
                .collect();
        self.path.join(format!("{name}.{extension}"))
    }

    /// Gives a meter what an earlier run saved for it, if anything. Writes nothing.
    pub fn restore(&self, meter: &mut Meter) -> Result<()> {
        let path = self.file(meter.name(), "json");
        if path.symlink_metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound) {
            return Ok(());
        }
        let restored = text::read_regular(&path, MAX_FILE_BYTES)
            .and_then(|bytes| meter.restore(parse(&bytes)?));
        restored.map_err(|why| {
            Error::invalid(format!("cannot use the state file {}: {why}. It was left as it is; move it away to start this meter afresh", path.display()))
        })
    }
}

pub fn parse(bytes: &[u8]) -> Result<Saved, String> {
    #[derive(Deserialize)]
    struct Version {
        format: u64,
    }
    let damaged = |error: serde_json::Error| format!("it is damaged ({error})");
    let Version { format } = serde_json::from_slice(bytes).map_err(damaged)?;
    if format > FORMAT {
        return Err(format!(
            "it is in format {format}, from a newer metersim; this one reads format {FORMAT}"
        ));
    }
    let envelope: Envelope<'_> = serde_json::from_slice(bytes).map_err(damaged)?;
    if format != FORMAT {
        return Err(format!("it is damaged (there is no format {format})"));
    }
    if CHECKSUM.checksum(envelope.state.get().as_bytes()) != envelope.crc32 {
        return Err("it is damaged (its checksum does not match)".into());
    }
    serde_json::from_str(envelope.state.get()).map_err(damaged)
}

impl Store for StateFolder {
    fn save(&self, meter: &str, saved: &Saved, durable: bool) -> io::Result<()> {
        let lock = self.lock.read();
        if lock.is_none() {
            return Err(io::Error::other("the simulator has stopped"));
        }
        let state = serde_json::value::to_raw_value(saved)?;
        let envelope = Envelope {
            format: FORMAT,
            crc32: CHECKSUM.checksum(state.get().as_bytes()),
            state: &state,
        };
        let draft = self.file(meter, "tmp");
        let mut file = File::create(&draft)?;
        file.write_all((serde_json::to_string(&envelope)? + "\n").as_bytes())?;
        if durable {
            file.sync_data()?;
        }
        drop(file);
        fs::rename(draft, self.file(meter, "json"))?;
        if durable && let Ok(folder) = File::open(&self.path) {
            // The new file is in place, so a failure here must not pass for a refused write.
            let _ = folder.sync_all();
        }
        Ok(())
    }
}
