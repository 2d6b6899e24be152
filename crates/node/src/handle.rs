//! Native memory behind a JavaScript object: reported to V8, and freed by `dispose()` or by the collector.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard};

use napi::Env;
use polyad_core::error;

use crate::convert::thrown;

/// The bytes that V8 has been told of for one value.
#[derive(Clone, Default)]
pub struct Account(Arc<AtomicI64>);

/// Running work holds its own reference, so disposing never pulls memory from under it.
pub struct Held<T> {
    value: Option<Arc<T>>,
    account: Account,
}

impl<T> Held<T> {
    pub fn new(env: &Env, bytes: usize, value: T) -> napi::Result<Self> {
        Self::succeeding(env, &Account::default(), bytes, value)
    }

    /// For a value that shares most of its memory with one that it replaces. V8 is told only of the difference: it
    /// would answer the whole size, reported at each update, with a major collection.
    pub fn succeeding(env: &Env, earlier: &Account, bytes: usize, value: T) -> napi::Result<Self> {
        let held = Self { value: Some(Arc::new(value)), account: Account(Arc::new(earlier.0.swap(0, Relaxed).into())) };
        held.resize(env, bytes)?;
        Ok(held)
    }

    pub fn account(&self) -> Account {
        self.account.clone()
    }

    pub fn resize(&self, env: &Env, bytes: usize) -> napi::Result<()> {
        match bytes as i64 - self.account.0.swap(bytes as i64, Relaxed) {
            0 => Ok(()),
            change => env.adjust_external_memory(change).map(drop),
        }
    }

    pub fn get(&self) -> napi::Result<Arc<T>> {
        self.value.clone().ok_or_else(|| thrown(error!(Disposed, "this object has been disposed")))
    }

    pub fn release(&mut self, env: &Env) -> napi::Result<()> {
        self.value = None;
        self.resize(env, 0)
    }
}

/// For a value that changes. TypeScript makes one call on it at a time, so this never waits, and cannot block the event loop.
pub fn free<T>(shared: &Mutex<T>) -> polyad_core::Result<MutexGuard<'_, T>> {
    shared.try_lock().map_err(|_| error!(Internal, "this object is busy, or has failed"))
}

/// Declares a JavaScript class that holds one value with a `bytes` method.
macro_rules! handle {
    ($class:ident, $value:ty) => {
        #[napi(custom_finalize)]
        pub struct $class {
            pub(crate) held: $crate::handle::Held<$value>,
        }

        impl $class {
            pub(crate) fn new(env: &napi::Env, value: $value) -> napi::Result<Self> {
                Ok(Self { held: $crate::handle::Held::new(env, value.bytes(), value)? })
            }
        }

        impl napi::bindgen_prelude::ObjectFinalize for $class {
            fn finalize(mut self, env: napi::Env) -> napi::Result<()> {
                // This fails only while the environment is closing, when the count no longer matters.
                _ = self.held.release(&env);
                Ok(())
            }
        }
    };
}

pub(crate) use handle;
