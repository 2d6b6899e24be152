//! Streaming sessions. A handle is one immutable state: an update gives a new handle, and TypeScript adopts it.

use std::path::Path;

use napi::Env;
use napi::bindgen_prelude::Object;
use napi_derive::napi;
use polyad_core::stream::{BatchReport, Session, new_session};
use polyad_io::StateLock;

use crate::convert::{from_json, thrown, to_json};
use crate::handle::{Held, handle};
use crate::job::Job;
use crate::model::{Extras, ModelHandle};
use crate::tensor::TensorHandle;

handle!(SessionHandle, Box<dyn Session>);

fn updated(env: &Env, (session, report): (Box<dyn Session>, BatchReport)) -> napi::Result<(SessionHandle, String)> {
    Ok((SessionHandle::new(env, session)?, to_json(&report)))
}

#[napi(catch_unwind)]
pub fn start_session<'env>(
    env: &'env Env,
    job: &Job,
    first: &TensorHandle,
    options: String,
    extras: Extras,
    explain: u32,
) -> napi::Result<Object<'env>> {
    let (first, options, init) =
        (first.held.get()?, from_json(&options)?, extras.init.map(|init| init.held.get()).transpose()?);
    job.run(
        env,
        move |control| {
            new_session(options, first.axes(), init.as_deref().map(Box::as_ref))?.update(
                &first,
                explain as usize,
                control,
            )
        },
        updated,
    )
}

#[napi(catch_unwind)]
pub fn load_session<'env>(env: &'env Env, job: &Job, path: String) -> napi::Result<Object<'env>> {
    let finish = |env: &Env, (session, layout)| Ok((SessionHandle::new(env, session)?, to_json(&layout)));
    job.run(env, move |control| polyad_io::load_session(Path::new(&path), control), finish)
}

#[napi]
impl SessionHandle {
    #[napi(catch_unwind)]
    pub fn info(&self) -> napi::Result<String> {
        Ok(to_json(&self.held.get()?.info()))
    }

    #[napi(catch_unwind)]
    pub fn slice_errors(&self) -> napi::Result<(Vec<String>, Vec<f64>)> {
        let session = self.held.get()?;
        Ok((session.history().labels().iter().map(Into::into).collect(), session.history().errors()))
    }

    #[napi(catch_unwind)]
    pub fn check_options(&self, options: String) -> napi::Result<()> {
        self.held.get()?.check_options(from_json(&options)?).map_err(thrown)
    }

    #[napi(catch_unwind)]
    pub fn update<'env>(
        &self,
        env: &'env Env,
        job: &Job,
        batch: &TensorHandle,
        explain: u32,
    ) -> napi::Result<Object<'env>> {
        let (session, batch) = (self.held.get()?, batch.held.get()?);
        job.run(env, move |control| session.update(&batch, explain as usize, control), updated)
    }

    #[napi(catch_unwind)]
    pub fn model<'env>(&self, env: &'env Env, job: &Job) -> napi::Result<Object<'env>> {
        let session = self.held.get()?;
        job.run(env, move |control| session.model(control), ModelHandle::new)
    }

    #[napi(catch_unwind)]
    pub fn save<'env>(
        &self,
        env: &'env Env,
        job: &Job,
        lock: &LockHandle,
        layout: String,
    ) -> napi::Result<Object<'env>> {
        let (session, lock, layout) = (self.held.get()?, lock.held.get()?, from_json(&layout)?);
        job.run(env, move |_| polyad_io::save_session(&**session, &layout, &lock), |_, ()| Ok(()))
    }

    #[napi(catch_unwind)]
    pub fn dispose(&mut self, env: &Env) -> napi::Result<()> {
        self.held.release(env)
    }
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
    #[napi(catch_unwind)]
    pub fn dispose(&mut self, env: &Env) -> napi::Result<()> {
        self.held.release(env)
    }
}
