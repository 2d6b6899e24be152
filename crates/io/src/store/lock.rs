//! One process for each state file. The system holds the lock, so a crash frees it.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use polyad_core::{Result, error};

use super::replace::{folder_of, remove_leftovers, with_suffix};
use crate::io_error;

/// A state file that this process holds.
struct Claim {
    _lock_file: File,
    holders: usize,
    turn: Arc<Mutex<()>>,
}

type Held = BTreeMap<PathBuf, Claim>;

fn held() -> MutexGuard<'static, Held> {
    static HELD: Mutex<Held> = Mutex::new(BTreeMap::new());
    HELD.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The right to write a state file, until it is dropped.
pub struct StateLock {
    path: PathBuf,
    turn: Arc<Mutex<()>>,
}

impl StateLock {
    pub fn acquire(given: &Path) -> Result<Self> {
        let acquire = || {
            let in_folder =
                || folder_of(given).canonicalize().map(|folder| folder.join(given.file_name().unwrap_or_default()));
            let (path, mut held) = (given.canonicalize().or_else(|_| in_folder()).map_err(io_error)?, held());
            if !held.contains_key(&path) {
                let _lock_file = lock_file(&with_suffix(&path, ".lock"))?;
                held.insert(path.clone(), Claim { _lock_file, holders: 0, turn: Arc::default() });
                remove_leftovers(&path);
            }
            let claim = held.get_mut(&path).expect("it was just listed");
            claim.holders += 1;
            Ok(Self { turn: Arc::clone(&claim.turn), path })
        };
        acquire().map_err(|fault: polyad_core::Error| fault.at(given.display()))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Keeps the other holders in this process waiting.
    pub(super) fn take_turn(&self) -> MutexGuard<'_, ()> {
        self.turn.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The state file itself is replaced at each save, so the lock is on a file beside it.
fn lock_file(path: &Path) -> Result<File> {
    loop {
        let file = File::options().write(true).create(true).truncate(false).open(path).map_err(io_error)?;
        match file.try_lock() {
            Ok(()) if is_still_at(&file, path) => return Ok(file),
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                return Err(error!(StateLocked, "another process is using this state file"));
            }
            Err(TryLockError::Error(fault)) => return Err(io_error(fault)),
        }
    }
}

/// The last holder may have removed the file between our opening and our locking it.
#[cfg(unix)]
fn is_still_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    file.metadata().ok().zip(path.metadata().ok()).is_some_and(|(ours, there)| ours.ino() == there.ino())
}

#[cfg(not(unix))]
fn is_still_at(_file: &File, _path: &Path) -> bool {
    true
}

impl Drop for StateLock {
    fn drop(&mut self) {
        let mut held = held();
        let claim = held.get_mut(&self.path).expect("a lock is listed while it lives");
        claim.holders -= 1;
        if claim.holders == 0 {
            if cfg!(unix) {
                _ = fs::remove_file(with_suffix(&self.path, ".lock"));
            }
            held.remove(&self.path);
        }
    }
}
