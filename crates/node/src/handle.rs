//! Native memory behind a JavaScript object: reported to V8, and freed by `dispose()` or by the collector.

use std::sync::Arc;

use napi::Env;
use polyad_core::error;

use crate::convert::thrown;

/// Running work holds its own reference, so disposing never pulls memory from under it.
pub struct Held<T> {
    value: Option<Arc<T>>,
    bytes: i64,
}

impl<T> Held<T> {
    pub fn new(env: &Env, bytes: usize, value: T) -> napi::Result<Self> {
        env.adjust_external_memory(bytes as i64)?;
        Ok(Self { value: Some(Arc::new(value)), bytes: bytes as i64 })
    }

    pub fn get(&self) -> napi::Result<Arc<T>> {
        self.value.clone().ok_or_else(|| thrown(error!(Disposed, "this object has been disposed")))
    }

    pub fn release(&mut self, env: &Env) -> napi::Result<()> {
        if self.value.take().is_some() {
            env.adjust_external_memory(-self.bytes)?;
        }
        Ok(())
    }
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
