//! The symlink to a PTY, and the lock that tells a live simulator's link from one left behind.

use std::fs::{self, File, Metadata, TryLockError};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, symlink};
use std::path::{Path, PathBuf};

use rustix::fs::OFlags;

/// Removes the link when dropped.
#[derive(Debug)]
pub struct Link {
    path: PathBuf,
    target: PathBuf,
    lock: Lock,
}

/// Its file holds the identity of the link, so after a kill it proves whose link that was.
#[derive(Debug)]
struct Lock {
    path: PathBuf,
    file: File,
}

impl Lock {
    fn take(link: &Path) -> io::Result<Self> {
        let name = link.file_name().ok_or_else(|| io::Error::other("it has no file name"))?;
        let path = link.with_file_name(format!(".{}.lock", name.to_string_lossy()));
        // An owner that stops removes the file, perhaps just after it was opened here.
        for _ in 0..10 {
            let file = File::options()
                .create(true)
                .truncate(false)
                .read(true)
                .write(true)
                .custom_flags(OFlags::NOFOLLOW.bits() as i32)
                .open(&path)?;
            match file.try_lock() {
                Ok(())
                    if path.symlink_metadata().is_ok_and(|named| {
                        file.metadata().is_ok_and(|held| held.ino() == named.ino())
                    }) =>
                {
                    return Ok(Self { path, file });
                }
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => break,
                Err(TryLockError::Error(error)) => return Err(error),
            }
        }
        Err(io::Error::other("a metersim that is still running owns it"))
    }

    fn vouches_for(&self, identity: &str) -> bool {
        let mut recorded = vec![0; identity.len()];
        self.file.read_exact_at(&mut recorded, 0).is_ok() && recorded == identity.as_bytes()
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
        // A child process that is between fork and exec would otherwise keep the lock.
        let _ = self.file.unlock();
    }
}

/// Tells a link from any other that has had its name.
fn identity(link: &Metadata) -> String {
    format!("{} {}.{:09}\n", link.ino(), link.mtime(), link.mtime_nsec())
}

/// Whether two devices' paths differ only in their numbers.
fn is_same_kind(one: &Path, other: &Path) -> bool {
    let is_digit = |character: char| character.is_ascii_digit();
    one.to_string_lossy().trim_end_matches(is_digit)
        == other.to_string_lossy().trim_end_matches(is_digit)
}

impl Link {
    pub fn create(path: &Path, target: &Path) -> io::Result<Self> {
        let lock = Lock::take(path)?;
        if let Ok(existing) = path.symlink_metadata() {
            if !existing.is_symlink() {
                return Err(io::Error::other("a file that is not a link is already there"));
            }
            let old_target = fs::read_link(path)?;
            let pty_is_gone =
                old_target == target || (is_same_kind(&old_target, target) && !path.exists());
            // The PTY that a killed run pointed to may since have gone to someone else.
            if !pty_is_gone && !lock.vouches_for(&identity(&existing)) {
                return Err(io::Error::other(format!(
                    "it already links to {}, which is not metersim's",
                    old_target.display()
                )));
            }
            fs::remove_file(path)?;
        }
        symlink(target, path)?;
        let link = Self { path: path.to_owned(), target: target.to_owned(), lock };
        link.lock.file.write_all_at(identity(&path.symlink_metadata()?).as_bytes(), 0)?;
        Ok(link)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if fs::read_link(&self.path).is_ok_and(|target| target == self.target) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
