//! What models, sessions and monitors share for being saved and loaded.

use std::path::Path;

use napi::bindgen_prelude::{Buffer, Object, Uint8Array};
use napi::{Either, Env};
use napi_derive::napi;
use polyad_core::fit::{Control, Record};
use polyad_core::time::Width;
use polyad_io::{StateLock, Stored};

use crate::convert::thrown;
use crate::handle::Held;
use crate::job::Job;

/// A path, or bytes.
pub type Source = Either<String, Uint8Array>;

/// JavaScript waits for this call, so the bytes cannot change while they are copied.
pub(crate) fn stored(job: &Job, source: Source) -> napi::Result<Stored> {
    match source {
        Either::A(path) => Ok(Stored::File(path.into())),
        Either::B(bytes) => {
            let bytes = &bytes[..];
            job.run_now(|control| {
                let _memory = control.reserve(bytes.len() as f64, || format!("a copy of {} bytes", bytes.len()))?;
                Ok(Stored::Bytes(bytes.to_vec()))
            })
        }
    }
}

pub(crate) fn to_bytes<'env>(
    env: &'env Env,
    job: &Job,
    record: impl FnOnce(&Control) -> polyad_core::Result<Record> + Send + 'static,
) -> napi::Result<Object<'env>> {
    job.run(
        env,
        move |control: &Control| polyad_io::to_bytes(record(control)?, control),
        |_, bytes| Ok(Buffer::from(bytes)),
    )
}

/// Resolves to the file's new checksum.
pub(crate) fn save_state<'env>(
    env: &'env Env,
    job: &Job,
    (lock, seen): (&LockHandle, Option<String>),
    record: impl FnOnce() -> polyad_core::Result<Record> + Send + 'static,
) -> napi::Result<Object<'env>> {
    let lock = lock.held.get()?;
    job.run(env, move |_| polyad_io::save_state(record()?, &lock, seen.as_deref()), |_, checksum| Ok(checksum))
}

/// The same text for widths that are equal, such as 60m and 1h.
#[napi(catch_unwind)]
pub fn plain_width(width: String) -> napi::Result<String> {
    Width::parse(&width, "bin").map(String::from).map_err(thrown)
}

#[napi]
pub struct LockHandle {
    held: Held<StateLock>,
}

#[napi(catch_unwind)]
pub fn lock_state<'env>(env: &'env Env, job: &Job, path: String) -> napi::Result<Object<'env>> {
    job.run(
        env,
        move |_| StateLock::acquire(Path::new(&path)),
        |env, lock| Ok(LockHandle { held: Held::new(env, 0, lock)? }),
    )
}

#[napi]
impl LockHandle {
    /// In full, with links followed.
    #[napi(catch_unwind)]
    pub fn path(&self) -> napi::Result<String> {
        Ok(self.held.get()?.path().to_string_lossy().into_owned())
    }

    #[napi(catch_unwind)]
    pub fn dispose(&mut self, env: &Env) -> napi::Result<()> {
        self.held.release(env)
    }
}
