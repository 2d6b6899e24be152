//! Streaming sessions. A handle is one immutable state: an update gives a new handle, and TypeScript adopts it.

use napi::Env;
use napi::bindgen_prelude::Object;
use napi_derive::napi;
use polyad_core::stream::{BatchReport, Session};
use polyad_io::{Loaded, state_record};

use crate::convert::{from_json, thrown, to_json};
use crate::handle::{Account, Held, handle};
use crate::job::Job;
use crate::model::{Extras, ModelHandle};
use crate::store::{self, LockHandle, Source};
use crate::tensor::TensorHandle;

handle!(SessionHandle, Session);

fn updated(
    env: &Env,
    earlier: &Account,
    (session, report): (Session, BatchReport),
) -> napi::Result<(SessionHandle, String)> {
    Ok((SessionHandle { held: Held::succeeding(env, earlier, session.bytes(), session)? }, to_json(&report)))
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
    let first = first.held.get()?;
    let options = from_json(&options)?;
    let init = extras.init.map(|init| init.held.get()).transpose()?;
    job.run(
        env,
        move |control| {
            Session::new(options, first.axes(), init.as_deref().map(Box::as_ref))?.update(
                &first,
                explain as usize,
                control,
            )
        },
        |env, outcome| updated(env, &Account::default(), outcome),
    )
}

#[napi(catch_unwind)]
pub fn load_session<'env>(env: &'env Env, job: &Job, source: Source) -> napi::Result<Object<'env>> {
    let stored = store::stored(job, source)?;
    let finish = |env: &Env, loaded: Loaded<Session>| Ok((to_json(&loaded), SessionHandle::new(env, loaded.state)?));
    job.run(env, move |control| polyad_io::load_session(&stored, control), finish)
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
    pub fn slice_scores(&self) -> napi::Result<Vec<f64>> {
        Ok(self.held.get()?.history().scores())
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
        let account = self.held.account();
        let finish = move |env: &Env, outcome| updated(env, &account, outcome);
        job.run(env, move |control| session.update(&batch, explain as usize, control), finish)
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
        seen: Option<String>,
        notes: String,
    ) -> napi::Result<Object<'env>> {
        let session = self.held.get()?;
        let notes = from_json(&notes)?;
        store::save_state(env, job, (lock, seen), move || Ok(state_record(session.to_record(), &notes)))
    }

    #[napi(catch_unwind)]
    pub fn to_bytes<'env>(&self, env: &'env Env, job: &Job, notes: String) -> napi::Result<Object<'env>> {
        let session = self.held.get()?;
        let notes = from_json(&notes)?;
        store::to_bytes(env, job, move |_| Ok(state_record(session.to_record(), &notes)))
    }

    #[napi(catch_unwind)]
    pub fn dispose(&mut self, env: &Env) -> napi::Result<()> {
        self.held.release(env)
    }
}
