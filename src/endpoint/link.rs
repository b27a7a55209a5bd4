//! The symlink to a PTY, and the lock that tells a live simulator's link from one left behind.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, symlink};
use std::path::{Path, PathBuf};

use rustix::fs::OFlags;

/// Removes the link when dropped.
#[derive(Debug)]
pub struct Link {
    path: PathBuf,
    target: PathBuf,
    _lock: Lock,
}

#[derive(Debug)]
struct Lock {
    path: PathBuf,
    file: File,
    /// Its file was there already, so a simulator was killed while it held this link.
    inherited: bool,
}

impl Lock {
    fn take(link: &Path) -> io::Result<Self> {
        let name = link.file_name().ok_or_else(|| io::Error::other("it has no file name"))?;
        let path = link.with_file_name(format!(".{}.lock", name.to_string_lossy()));
        // An owner that stops removes the file, perhaps just after it was opened here.
        for _ in 0..10 {
            let inherited = path.symlink_metadata().is_ok();
            let file = File::options()
                .create(true)
                .append(true)
                .custom_flags(OFlags::NOFOLLOW.bits() as i32)
                .open(&path)?;
            match file.try_lock() {
                Ok(())
                    if path.symlink_metadata().is_ok_and(|named| {
                        file.metadata().is_ok_and(|held| held.ino() == named.ino())
                    }) =>
                {
                    return Ok(Self { path, file, inherited });
                }
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => break,
                Err(TryLockError::Error(error)) => return Err(error),
            }
        }
        Err(io::Error::other("another metersim that is still running owns it"))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
        // A child process that is between fork and exec would otherwise keep the lock.
        let _ = self.file.unlock();
    }
}

impl Link {
    pub fn create(path: &Path, target: &Path) -> io::Result<Self> {
        let lock = Lock::take(path)?;
        if let Ok(existing) = path.symlink_metadata() {
            if !existing.is_symlink() {
                return Err(io::Error::other("a file that is not a link is already there"));
            }
            // The terminal that a killed run pointed to may since have gone to someone else.
            let old_target = fs::read_link(path)?;
            let is_stale = !path.exists()
                || old_target == target
                || (lock.inherited && old_target.parent() == target.parent());
            if !is_stale {
                return Err(io::Error::other(format!(
                    "it already links to {}, which is not metersim's",
                    old_target.display()
                )));
            }
            fs::remove_file(path)?;
        }
        symlink(target, path)?;
        Ok(Self { path: path.to_owned(), target: target.to_owned(), _lock: lock })
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if fs::read_link(&self.path).is_ok_and(|target| target == self.target) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
