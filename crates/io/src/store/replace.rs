//! Replaces a file atomically: a reader, or a crash, finds the old contents or the new, and never a part.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant};

use polyad_core::Result;

use crate::io_error;

const TEMPORARY: &str = ".partial";
/// Windows's codes for a file that is held.
const ACCESS_DENIED: i32 = 5;
pub const SHARING_VIOLATION: i32 = 32;
const PATIENCE: Duration = Duration::from_secs(2);

/// On Windows a reader or a virus scanner that has a file open keeps others from it, so this tries for a while.
pub fn patiently<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    let is_held = |fault: &io::Error| matches!(fault.raw_os_error(), Some(ACCESS_DENIED | SHARING_VIOLATION));
    let began = Instant::now();
    loop {
        match attempt() {
            Err(fault) if cfg!(windows) && is_held(&fault) && began.elapsed() < PATIENCE => sleep(PATIENCE / 100),
            outcome => return outcome,
        }
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The path with more at the end of its name.
pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Writes beside `path`, syncs, and renames. If anything fails, `path` is as it was.
pub fn replace_file<T>(path: &Path, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<T>) -> Result<T> {
    static SERIAL: AtomicU64 = AtomicU64::new(0);
    // A link is followed, not replaced.
    let target = path.canonicalize().unwrap_or_else(|_| path.into());
    let temporary =
        with_suffix(&target, &format!(".{}-{}{TEMPORARY}", std::process::id(), SERIAL.fetch_add(1, Ordering::Relaxed)));
    let attempt = || {
        let old = target.metadata().ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Err(io::Error::other("this is not a regular file"));
        }
        let mut file = BufWriter::with_capacity(
            1 << 16,
            File::options().read(true).write(true).create_new(true).open(&temporary)?,
        );
        old.map_or(Ok(()), |old| file.get_ref().set_permissions(old.permissions()))?;
        let written = write(&mut file)?;
        file.into_inner()?.sync_all()?;
        patiently(|| fs::rename(&temporary, &target))?;
        // The new name lasts once its folder is synced. Not every system can open a folder for that.
        _ = File::open(folder_of(&target)).and_then(|folder| folder.sync_all());
        Ok(written)
    };
    attempt().map_err(|fault| {
        _ = fs::remove_file(&temporary);
        io_error(fault).at(format_args!("cannot write {}", path.display()))
    })
}

/// Removes what killed writers of `path` left behind. Only the holder of its lock may call this.
pub fn remove_leftovers(path: &Path) {
    let prefix = format!("{}.", path.file_name().unwrap_or_default().to_string_lossy());
    for entry in fs::read_dir(folder_of(path)).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let serial =
            name.to_str().and_then(|name| name.strip_prefix(&prefix)?.strip_suffix(TEMPORARY)?.split_once('-'));
        if serial.is_some_and(|(process, count)| process.parse::<u32>().is_ok() && count.parse::<u64>().is_ok()) {
            _ = fs::remove_file(entry.path());
        }
    }
}
