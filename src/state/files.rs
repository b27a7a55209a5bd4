//! The files of a state folder, and the lock on it.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use parking_lot::{Mutex, RwLock};

use super::{format, names, system};
use crate::error::{Error, Result};
use crate::meter::{SaveKind, Saved};

pub struct Files {
    path: PathBuf,
    /// The system releases it however the process ends. Without it nothing may be written.
    lock: RwLock<Option<File>>,
    /// The meters that have been written to, and whose spare file may be written over: the disk
    /// is known to have it under that name, if at all.
    spares: Mutex<HashSet<String>>,
}

impl Files {
    pub fn open(path: &Path) -> Result<Self> {
        let failed = |error: io::Error| {
            Error::failed(format!("cannot use the state folder {}", path.display()), error)
        };
        if path.is_file() {
            return Err(failed(io::Error::other("it is a file, not a folder")));
        }
        fs::create_dir_all(path).map_err(failed)?;
        // Windows refuses to lock a file that is open only for appending.
        let lock = File::options().create(true).write(true).truncate(false).open(path.join("lock"));
        let lock = lock.map_err(failed)?;
        match lock.try_lock() {
            Ok(()) => Ok(Self {
                path: path.to_owned(),
                lock: RwLock::new(Some(lock)),
                spares: Mutex::default(),
            }),
            Err(TryLockError::Error(error)) => Err(failed(error)),
            Err(TryLockError::WouldBlock) => Err(Error::system(format!(
                "the state folder {} is in use by another metersim; stop that one, or name another folder",
                path.display()
            ))),
        }
    }

    pub fn release(&self) {
        let mut lock = self.lock.write();
        for meter in self.spares.lock().drain() {
            let _ = fs::remove_file(self.file(&meter, "spare"));
        }
        // A child process that is being started may hold a copy, so closing it is not enough.
        let _ = lock.take().map(|lock| lock.unlock());
    }

    /// The meter's file, if it has one.
    pub fn find(&self, meter: &str) -> Option<PathBuf> {
        let path = self.file_with_device_name(meter).unwrap_or_else(|| self.file(meter, "json"));
        (!is_missing(&path)).then_some(path)
    }

    pub fn write(&self, meter: &str, saved: &Saved, kind: SaveKind) -> io::Result<()> {
        let began = Instant::now();
        let result = self.replace(meter, saved, kind);
        match &result {
            Ok(()) => tracing::debug!(?meter, ?kind, took = ?began.elapsed(), "saved state"),
            Err(error) => tracing::debug!(?meter, ?kind, %error, "could not save state"),
        }
        result
    }

    fn file(&self, meter: &str, extension: &str) -> PathBuf {
        self.path.join(format!("{}.{extension}", names::stem(meter)))
    }

    /// The meter's file, if it is still one such as `con.json`, which version 0.1.0 wrote.
    fn file_with_device_name(&self, meter: &str) -> Option<PathBuf> {
        if !names::is_windows_device(meter) || !is_missing(&self.file(meter, "json")) {
            return None;
        }
        // On Windows this gives a verbatim path, in which no name means a device.
        let folder = if cfg!(windows) { self.path.canonicalize().ok()? } else { self.path.clone() };
        Some(folder.join(format!("{meter}.json"))).filter(|path| !is_missing(path))
    }

    /// Every file is synced before it takes the place of the last, which may hold a write that
    /// was acknowledged. So a crash of the machine leaves one of the two, whole.
    fn replace(&self, meter: &str, saved: &Saved, kind: SaveKind) -> io::Result<()> {
        let lock = self.lock.read();
        if lock.is_none() {
            return Err(io::Error::other("the simulator has stopped"));
        }
        let text = format::text(saved)?;
        if kind != SaveKind::Write {
            return self.replace_by_draft(meter, &text);
        }
        if self.spares.lock().remove(meter) {
            self.replace_by_spare(meter, &text)?;
        } else {
            self.replace_by_draft(meter, &text)?;
            let _ = fs::remove_file(self.file(meter, "spare"));
        }
        // The new file is in place, so a failure here must not pass for a refused write.
        if system::sync_folder(&self.path).is_ok() && system::CAN_EXCHANGE {
            self.spares.lock().insert(meter.to_owned());
        }
        Ok(())
    }

    fn replace_by_draft(&self, meter: &str, text: &str) -> io::Result<()> {
        let draft = self.file(meter, "tmp");
        let mut file = File::create(&draft)?;
        file.write_all(text.as_bytes())?;
        file.sync_data()?;
        drop(file);
        let path = self.file(meter, "json");
        if let Some(old_path) = self.file_with_device_name(meter) {
            system::rename(&old_path, &path)?;
        }
        system::rename(&draft, &path)
    }

    /// For a meter that is written to again and again. Two files take turns, since making one and
    /// freeing another takes half of the time of a save.
    fn replace_by_spare(&self, meter: &str, text: &str) -> io::Result<()> {
        let spare = self.file(meter, "spare");
        let (mut file, length) = system::open_to_overwrite(&spare)?;
        // Padded and not cut short, so that the disk need not be told of a new length.
        let width = length.saturating_sub(1);
        file.write_all(format!("{:width$}\n", text.trim_end()).as_bytes())?;
        file.sync_data()?;
        drop(file);
        system::exchange_or_rename(&spare, &self.file(meter, "json"))
    }

    pub fn sync_folder(&self) {
        let _ = system::sync_folder(&self.path);
    }
}

fn is_missing(path: &Path) -> bool {
    path.symlink_metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
}
