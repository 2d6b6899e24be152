//! Keeps a few idle threads awake between the short parallel steps of a sweep.
//!
//! rayon puts a thread to sleep after some 30 microseconds without work. In a virtual machine, waking it takes longer
//! than such a step does, and a small fit then gains nothing from a second core.

use std::cell::Cell;
use std::time::{Duration, Instant};

use rayon::Yield;

/// How long a thread looks for work before it goes to sleep after all.
const PATIENCE: Duration = Duration::from_micros(250);
/// Short steps have work for no more threads than this.
const HELPERS: usize = 3;

thread_local! {
    static LINGERING: Cell<bool> = const { Cell::new(false) };
}

/// Only for a fit that has its pool to itself: a thread with a task of its own could be kept from it.
/// It changes which thread does what, and never a result.
pub fn keep_warm() {
    let Some(this_thread) = rayon::current_thread_index().filter(|_| rayon::current_num_threads() <= HELPERS + 1)
    else {
        return;
    };
    rayon::spawn_broadcast(move |thread| {
        if thread.index() != this_thread && !LINGERING.replace(true) {
            let mut last_work = Instant::now();
            while last_work.elapsed() < PATIENCE {
                match rayon::yield_now() {
                    Some(Yield::Executed) => last_work = Instant::now(),
                    _ => std::hint::spin_loop(),
                }
            }
            LINGERING.set(false);
        }
    });
}
