//! The link between running work and its caller: cancellation, progress and the memory that it may take.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use serde::Serialize;

use super::Step;
use crate::{Result, ensure, error};

/// The part of the work that a report of progress is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Stage {
    Read,
    Start,
    Fit,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Progress {
    pub stage: Stage,
    /// The share of the stage that is done, of the most that it could take.
    pub fraction: f64,
    pub iteration: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relative_error: Option<f64>,
}

/// Bytes promised to the work now running in this process.
static RESERVED: AtomicU64 = AtomicU64::new(0);

/// What every long call is given: it checks for cancellation, reports progress, and reserves memory.
pub struct Control {
    cancelled: AtomicBool,
    progress: Mutex<Option<Progress>>,
    memory_limit: f64,
    memory_in_use: f64,
    switched_off: Vec<Step>,
}

impl Default for Control {
    fn default() -> Self {
        Self::new(f64::INFINITY, 0.0)
    }
}

impl Control {
    /// Takes the bytes that the process may use, and those that it uses already.
    pub fn new(memory_limit: f64, memory_in_use: f64) -> Self {
        Self {
            cancelled: AtomicBool::new(false),
            progress: Mutex::new(None),
            memory_limit,
            memory_in_use,
            switched_off: vec![],
        }
    }

    pub fn without(self, steps: Vec<Step>) -> Self {
        Self { switched_off: steps, ..self }
    }

    pub(crate) fn takes(&self, step: Step) -> bool {
        !self.switched_off.contains(&step)
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Fails once the work is cancelled.
    pub fn check(&self) -> Result<()> {
        ensure!(!self.cancelled.load(Ordering::Relaxed), Cancelled, "the call was cancelled");
        Ok(())
    }

    pub fn report(&self, progress: Progress) {
        *self.progress.lock().expect("nothing panics while holding it") = Some(progress);
    }

    /// Says how far the search for a start has come.
    pub(crate) fn report_start(&self, done: usize, most: usize, relative_error: Option<f64>) {
        let fraction = f64::min(1.0, done as f64 / most as f64);
        self.report(Progress { stage: Stage::Start, fraction, iteration: done, relative_error });
    }

    /// The latest report, if there is a new one.
    pub fn take_progress(&self) -> Option<Progress> {
        self.progress.lock().expect("nothing panics while holding it").take()
    }

    /// Claims memory before it is allocated. `purpose` should name the numbers that make it large.
    pub fn reserve(&self, bytes: f64, purpose: impl FnOnce() -> String) -> Result<Reservation> {
        // What other work has claimed may be in use already, so the larger of the two counts, not their sum.
        let free = |reserved: u64| (self.memory_limit - self.memory_in_use.max(reserved as f64)).min(2f64.powi(56));
        let claim = |reserved: u64| (bytes <= free(reserved)).then(|| reserved + bytes as u64);
        match RESERVED.fetch_update(Ordering::Relaxed, Ordering::Relaxed, claim) {
            Ok(_) => Ok(Reservation(bytes as u64)),
            Err(reserved) => Err(error!(
                OutOfMemory,
                "{} needs {} of memory, and this process has {} left",
                purpose(),
                in_units(bytes),
                in_units(free(reserved).max(0.0))
            )),
        }
    }
}

fn in_units(bytes: f64) -> String {
    match bytes {
        ..1e9 => format!("{:.0} MB", bytes / 1e6),
        ..1e15 => format!("{:.1} GB", bytes / 1e9),
        _ => format!("{:.1e} GB", bytes / 1e9),
    }
}

/// Gives its memory back when dropped.
#[must_use]
pub struct Reservation(u64);

impl Drop for Reservation {
    fn drop(&mut self) {
        RESERVED.fetch_sub(self.0, Ordering::Relaxed);
    }
}
