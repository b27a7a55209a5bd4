//! The file operations that differ between systems.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

/// Whether the system can swap the names of two files.
pub const CAN_EXCHANGE: bool = cfg!(target_os = "linux");
const LONGEST_WAIT_FOR_READER: Duration = Duration::from_secs(1);

/// Windows refuses while a virus scanner, an indexer or a backup has either file open, which is
/// seldom for long.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    let give_up = Instant::now() + LONGEST_WAIT_FOR_READER;
    loop {
        match fs::rename(from, to) {
            Err(error) if is_held_open(&error) && Instant::now() < give_up => {
                std::thread::sleep(Duration::from_millis(10));
            }
            result => return result,
        }
    }
}

/// Where the file system can, the file that was at `to` is kept, at `from`.
pub fn exchange_or_rename(from: &Path, to: &Path) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        if renameat_with(CWD, from, CWD, to, RenameFlags::EXCHANGE).is_ok() {
            return Ok(());
        }
    }
    rename(from, to)
}

/// The file at `path` with its length, or else a new one. A file that has another name too, as in
/// a backup made of links, is left as it is.
pub fn open_to_overwrite(path: &Path) -> io::Result<(File, usize)> {
    #[cfg(target_os = "linux")]
    if let Ok(found) = path.symlink_metadata()
        && found.is_file()
        && std::os::unix::fs::MetadataExt::nlink(&found) == 1
        && let Ok(length) = u16::try_from(found.len())
        && let Ok(file) = File::options().write(true).open(path)
    {
        return Ok((file, length.into()));
    }
    let _ = fs::remove_file(path);
    Ok((File::create_new(path)?, 0))
}

fn is_held_open(error: &io::Error) -> bool {
    const ERROR_ACCESS_DENIED: i32 = 5;
    const ERROR_SHARING_VIOLATION: i32 = 32;
    cfg!(windows)
        && matches!(error.raw_os_error(), Some(ERROR_ACCESS_DENIED | ERROR_SHARING_VIOLATION))
}

/// Its names, which are its data. Its times would cost another write.
#[cfg(unix)]
pub fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_data()
}

/// Windows opens a folder only with this flag, and flushes only what is open for writing.
#[cfg(windows)]
pub fn sync_folder(path: &Path) -> io::Result<()> {
    use std::os::windows::fs::OpenOptionsExt;
    const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;
    File::options().write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)?.sync_all()
}
