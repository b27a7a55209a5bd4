//! The state folder: one versioned file for each meter, replaced atomically.

mod files;
mod format;
mod names;
mod system;
mod writer;

use std::path::Path;
use std::sync::Arc;

use self::files::Files;
pub use self::format::parse;
use self::writer::Writer;
use crate::error::{Error, Result};
use crate::input::text;
use crate::meter::{Meter, Receipt, SaveKind, Saved, Store};

const MAX_FILE_BYTES: usize = 4 << 20;

#[derive(Debug)]
pub struct StateFolder(Arc<Writer>);

impl StateFolder {
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self(Writer::new(Files::open(path)?)))
    }

    /// Names whom to wake when a save that a reply waits for has ended.
    pub fn wake_after_saves(&self, waker: &Arc<mio::Waker>) {
        let _ = self.0.waker.set(Arc::downgrade(waker));
    }

    /// Makes the files that are in place now the ones that outlast a crash of the machine.
    pub fn sync(&self) {
        self.0.files.sync_folder();
    }

    /// Lets another simulator use the folder, once the saves under way have ended.
    pub fn release(&self) {
        self.0.files.release();
    }

    /// Gives a meter what an earlier run saved for it, if anything. Writes nothing.
    pub fn restore(&self, meter: &mut Meter) -> Result<()> {
        let Some(path) = self.0.files.find(meter.name()) else { return Ok(()) };
        tracing::debug!(?path, "restoring state");
        let restored = text::read_regular(&path, MAX_FILE_BYTES)
            .and_then(|bytes| meter.restore(parse(&bytes)?));
        restored.map_err(|why| {
            Error::invalid(format!("cannot use the state file {}: {why}. It was left as it is; move it away to start this meter afresh", path.display()))
        })
    }
}

impl Store for StateFolder {
    fn save(&self, meter: &str, saved: Saved, kind: SaveKind) -> Receipt {
        self.0.submit(meter, saved, kind)
    }
}
