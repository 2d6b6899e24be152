//! One process for each state file. The system holds the lock, so a crash frees it.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use polyad_core::{Error, Result, ensure, error};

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
            let path = in_full(given)?;
            let mut held = held();
            if !held.contains_key(&path) {
                let _lock_file = lock_file(&with_suffix(&path, ".lock"))?;
                held.insert(path.clone(), Claim { _lock_file, holders: 0, turn: Arc::default() });
                remove_leftovers(&path);
            }
            let claim = held.get_mut(&path).expect("it was just listed");
            claim.holders += 1;
            Ok(Self { turn: Arc::clone(&claim.turn), path })
        };
        acquire().map_err(|fault: Error| fault.at(given.display()))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Keeps the other holders in this process waiting.
    pub(super) fn take_turn(&self) -> MutexGuard<'_, ()> {
        self.turn.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The one name of a file that may not exist yet.
fn in_full(given: &Path) -> Result<PathBuf> {
    given.canonicalize().or_else(|_| {
        let folder = folder_of(given).canonicalize().map_err(io_error)?;
        ensure!(folder.is_dir(), IoError, "what should be its folder is a file");
        Ok(folder.join(given.file_name().unwrap_or_default()))
    })
}

fn in_use() -> Error {
    error!(StateLocked, "another process is using this state file")
}

/// The state file itself is replaced at each save, so the lock is on a file beside it.
#[cfg(unix)]
fn lock_file(path: &Path) -> Result<File> {
    use std::fs::TryLockError;
    use std::os::unix::fs::MetadataExt;

    // The last holder may have removed the file between our opening and our locking it.
    let is_still_there = |file: &File| {
        file.metadata().ok().zip(path.metadata().ok()).is_some_and(|(ours, there)| ours.ino() == there.ino())
    };
    loop {
        let file = File::options().write(true).create(true).truncate(false).open(path).map_err(io_error)?;
        match file.try_lock() {
            Ok(()) if is_still_there(&file) => return Ok(file),
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Err(in_use()),
            Err(TryLockError::Error(fault)) => return Err(io_error(fault)),
        }
    }
}

#[cfg(windows)]
use windows::lock_file;

/// Compiled with every platform's tests, so that a change cannot break it unseen.
#[cfg(any(windows, test))]
#[cfg_attr(not(windows), expect(dead_code, reason = "only Windows calls it"))]
mod windows {
    use std::fs::File;
    #[cfg(windows)]
    use std::os::windows::fs::OpenOptionsExt;
    use std::path::Path;

    use polyad_core::Result;

    use super::in_use;
    use crate::io_error;
    use crate::store::replace::{SHARING_VIOLATION, patiently};

    /// To open a file and share it with nobody is to lock it. The system removes it when it is closed, in a crash too.
    pub fn lock_file(path: &Path) -> Result<File> {
        const FILE_FLAG_DELETE_ON_CLOSE: u32 = 0x0400_0000;
        let mut options = File::options();
        options.write(true).create(true).truncate(false).share_mode(0).custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
        patiently(|| options.open(path))
            .map_err(|fault| if fault.raw_os_error() == Some(SHARING_VIOLATION) { in_use() } else { io_error(fault) })
    }

    /// The signatures of the standard library's trait, which other platforms lack.
    #[cfg(not(windows))]
    trait OpenOptionsExt {
        fn share_mode(&mut self, _mode: u32) -> &mut Self {
            self
        }

        fn custom_flags(&mut self, _flags: u32) -> &mut Self {
            self
        }
    }

    #[cfg(not(windows))]
    impl OpenOptionsExt for std::fs::OpenOptions {}
}

impl Drop for StateLock {
    fn drop(&mut self) {
        let mut held = held();
        let claim = held.get_mut(&self.path).expect("a lock is listed while it lives");
        claim.holders -= 1;
        if claim.holders == 0 {
            if cfg!(unix) {
                _ = std::fs::remove_file(with_suffix(&self.path, ".lock"));
            }
            held.remove(&self.path);
        }
    }
}
