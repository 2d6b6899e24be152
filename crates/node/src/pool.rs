//! Thread pools of our own, so that libuv's stay free for the host's files and DNS.
//!
//! Each job has a pool to itself. In a shared one, a thread that waits for half of its task could take up another
//! job's whole fit, and the first job could then neither finish nor be cancelled.

use std::ops::Deref;
use std::sync::{Mutex, MutexGuard, PoisonError};

use polyad_core::{Result, error};
use rayon::{ThreadPool, ThreadPoolBuilder};

/// Pools kept for the next jobs, which spares a stream of small updates the starting of threads.
const MOST_IDLE: usize = 3;

fn idle() -> MutexGuard<'static, Vec<ThreadPool>> {
    static IDLE: Mutex<Vec<ThreadPool>> = Mutex::new(Vec::new());
    IDLE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Pool(Option<ThreadPool>);

impl Pool {
    pub fn borrow(threads: usize) -> Result<Self> {
        let kept = {
            let mut idle = idle();
            idle.iter().rposition(|pool| pool.current_num_threads() == threads).map(|place| idle.remove(place))
        };
        // Without a handler, a panic that reached the pool would abort the process.
        let builder =
            || ThreadPoolBuilder::new().num_threads(threads).thread_name(|_| "polyad".into()).panic_handler(drop);
        let pool = kept.map_or_else(|| builder().build(), Ok);
        pool.map(|pool| Self(Some(pool)))
            .map_err(|fault| error!(LimitExceeded, "{threads} `threads` could not be started: {fault}"))
    }
}

impl Deref for Pool {
    type Target = ThreadPool;

    fn deref(&self) -> &ThreadPool {
        self.0.as_ref().expect("a pool is there until it is dropped")
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let mut idle = idle();
        idle.extend(self.0.take());
        if idle.len() > MOST_IDLE {
            idle.remove(0);
        }
    }
}
