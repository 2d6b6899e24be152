//! Monitors, and the files that feed them. Unlike a session, a monitor changes in place: one event must cost no copy.

use std::path::Path;
use std::sync::Mutex;

use napi::Env;
use napi::bindgen_prelude::{Float64Array, Object, ObjectFinalize};
use napi_derive::napi;
use polyad_core::Result;
use polyad_core::fit::Control;
use polyad_core::monitor::Monitor;
use polyad_io::{Feed, Loaded, Outcome, Watch, state_record};
use serde_json::json;

use crate::convert::{from_json, options_from, thrown, to_json};
use crate::handle::{Held, free};
use crate::job::Job;
use crate::model::ModelHandle;
use crate::reader::{Cells, copied};
use crate::store::{self, LockHandle, Source};

#[napi(custom_finalize)]
pub struct MonitorHandle {
    held: Held<Mutex<Watch>>,
}

impl ObjectFinalize for MonitorHandle {
    fn finalize(mut self, env: Env) -> napi::Result<()> {
        _ = self.held.release(&env);
        Ok(())
    }
}

/// The outcome as JSON, and its scores.
type Told = (String, Float64Array);

fn told(outcome: Outcome) -> Told {
    (to_json(&outcome), outcome.scores.into())
}

#[napi(catch_unwind)]
pub fn new_monitor(env: &Env, options: String, reading: String) -> napi::Result<MonitorHandle> {
    let monitor = Monitor::new(options_from(&options)?).map_err(thrown)?;
    MonitorHandle::new(env, Watch::new(monitor, &from_json(&reading)?))
}

#[napi(catch_unwind)]
pub fn load_monitor<'env>(env: &'env Env, job: &Job, source: Source) -> napi::Result<Object<'env>> {
    let stored = store::stored(job, source)?;
    let finish = |env: &Env, loaded: Loaded<Watch>| Ok((to_json(&loaded), MonitorHandle::new(env, loaded.state)?));
    job.run(env, move |control| polyad_io::load_monitor(&stored, control), finish)
}

#[napi]
impl MonitorHandle {
    fn new(env: &Env, watch: Watch) -> napi::Result<Self> {
        Ok(Self { held: Held::new(env, watch.bytes(), Mutex::new(watch))? })
    }

    fn with<T>(&self, work: impl FnOnce(&mut Watch) -> Result<T>) -> napi::Result<T> {
        free(&*self.held.get()?).and_then(|mut watch| work(&mut watch)).map_err(thrown)
    }

    /// `work` as a job's.
    fn task<T, Work>(&self, work: Work) -> napi::Result<impl FnOnce(&Control) -> Result<T> + Send + use<T, Work>>
    where
        Work: FnOnce(&mut Watch, &Control) -> Result<T> + Send + 'static,
    {
        let watch = self.held.get()?;
        Ok(move |control: &Control| work(&mut *free(&watch)?, control))
    }

    #[napi(catch_unwind)]
    pub fn info(&self) -> napi::Result<String> {
        self.with(|Watch { monitor, offset, .. }| {
            Ok(to_json(&json!({
                "modes": monitor.modes(),
                "offset": offset,
                "counts": monitor.counts(),
                "bins": monitor.timeline(),
                "alerts": monitor.alerts(),
                "binned": monitor.binned(),
            })))
        })
    }

    /// Tells V8 the present size.
    #[napi(catch_unwind)]
    pub fn weigh(&self, env: &Env) -> napi::Result<()> {
        self.held.resize(env, self.with(|watch| Ok(watch.bytes()))?)
    }

    #[napi(catch_unwind)]
    pub fn check_options(&self, options: String) -> napi::Result<()> {
        let options = options_from(&options)?;
        self.with(|watch| watch.monitor.check_options(&options))
    }

    #[napi(catch_unwind)]
    pub fn name_modes(&self, modes: Vec<String>) -> napi::Result<()> {
        self.with(|watch| watch.name_modes(modes))
    }

    #[napi(catch_unwind)]
    pub fn stage(&self, columns: Vec<Cells>, is_first: bool) -> napi::Result<()> {
        self.with(|watch| watch.stage(copied(columns), is_first))
    }

    #[napi(catch_unwind)]
    pub fn commit_if_quick(&self, offset: String) -> napi::Result<Option<Told>> {
        let offset = from_json(&offset)?;
        self.with(|watch| watch.commit_if_quick(offset)).map(|outcome| outcome.map(told))
    }

    #[napi(catch_unwind)]
    pub fn commit<'env>(&self, env: &'env Env, job: &Job, offset: String) -> napi::Result<Object<'env>> {
        let offset = from_json(&offset)?;
        job.run(env, self.task(|watch, control| watch.commit(offset, control))?, |_, outcome| Ok(told(outcome)))
    }

    #[napi(catch_unwind)]
    pub fn advance<'env>(&self, env: &'env Env, job: &Job, time: String) -> napi::Result<Object<'env>> {
        job.run(env, self.task(move |watch, control| watch.advance(&time, control))?, |_, outcome| Ok(told(outcome)))
    }

    #[napi(catch_unwind)]
    pub fn finish<'env>(&self, env: &'env Env, job: &Job) -> napi::Result<Object<'env>> {
        job.run(env, self.task(Watch::finish)?, |_, outcome| Ok(told(outcome)))
    }

    #[napi(catch_unwind)]
    pub fn unusual<'env>(&self, env: &'env Env, job: &Job) -> napi::Result<Object<'env>> {
        job.run(env, self.task(|watch, _| Ok(to_json(&watch.monitor.unusual())))?, |_, json| Ok(json))
    }

    /// Each cell is its labels, of which any may be null, and its time.
    #[napi(catch_unwind)]
    pub fn expected<'env>(&self, env: &'env Env, job: &Job, cells: String) -> napi::Result<Object<'env>> {
        let cells: Vec<(Vec<Option<String>>, String)> = from_json(&cells)?;
        let work = move |watch: &mut Watch, _: &Control| {
            cells.iter().map(|(labels, time)| watch.monitor.expected(labels, time)).collect::<Result<Vec<f64>>>()
        };
        job.run(env, self.task(work)?, |_, values| Ok(Float64Array::from(values)))
    }

    #[napi(catch_unwind)]
    pub fn model<'env>(&self, env: &'env Env, job: &Job) -> napi::Result<Object<'env>> {
        job.run(env, self.task(|watch, control| watch.monitor.model(control))?, ModelHandle::new)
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
        let watch = self.held.get()?;
        let notes = from_json(&notes)?;
        store::save_state(env, job, (lock, seen), move || Ok(state_record(free(&watch)?.to_record(), &notes)))
    }

    #[napi(catch_unwind)]
    pub fn to_bytes<'env>(&self, env: &'env Env, job: &Job, notes: String) -> napi::Result<Object<'env>> {
        let watch = self.held.get()?;
        let notes = from_json(&notes)?;
        store::to_bytes(env, job, move |_| Ok(state_record(free(&watch)?.to_record(), &notes)))
    }

    #[napi(catch_unwind)]
    pub fn dispose(&mut self, env: &Env) -> napi::Result<()> {
        self.held.release(env)
    }
}

#[napi]
pub struct FeedHandle {
    held: Held<Mutex<Feed>>,
}

/// Resolves to null for Parquet, unless the `names` of its columns are given.
#[napi(catch_unwind)]
pub fn open_feed<'env>(
    env: &'env Env,
    job: &Job,
    path: String,
    options: String,
    names: Option<Vec<String>>,
) -> napi::Result<Object<'env>> {
    let options = from_json(&options)?;
    let finish = |env: &Env, feed: Option<Feed>| {
        feed.map(|feed| Ok(FeedHandle { held: Held::new(env, 0, Mutex::new(feed))? })).transpose()
    };
    job.run(env, move |control| Feed::open(Path::new(&path), names.as_deref(), options, control), finish)
}

#[napi]
impl FeedHandle {
    fn with<T>(&self, work: impl FnOnce(&mut Feed) -> Result<T>) -> napi::Result<T> {
        free(&*self.held.get()?).and_then(|mut feed| work(&mut feed)).map_err(thrown)
    }

    #[napi(catch_unwind)]
    pub fn attach(&self, monitor: &MonitorHandle, resumes: bool) -> napi::Result<Vec<String>> {
        let watch = monitor.held.get()?;
        self.with(|feed| feed.attach(&mut *free(&watch)?, resumes))
    }

    #[napi(catch_unwind)]
    pub fn reading(&self) -> napi::Result<String> {
        self.with(|feed| Ok(to_json(feed.reading())))
    }

    #[napi(catch_unwind)]
    pub fn used_columns(&self) -> napi::Result<Vec<u32>> {
        self.with(|feed| Ok(feed.used_columns().into_iter().map(|column| column as u32).collect()))
    }

    /// Null ends the table.
    #[napi(catch_unwind)]
    pub fn push(&self, columns: Option<Vec<Cells>>) -> napi::Result<()> {
        self.with(|feed| feed.push(columns.map(copied)))
    }

    /// Reads a block, which may wait for a pipe, and so does not touch the monitor. Resolves to false if there is none.
    #[napi(catch_unwind)]
    pub fn read<'env>(&self, env: &'env Env, job: &Job) -> napi::Result<Object<'env>> {
        let feed = self.held.get()?;
        job.run(env, move |control| free(&feed)?.read(control), |_, has_block| Ok(has_block))
    }

    /// Gives that block to the monitor.
    #[napi(catch_unwind)]
    pub fn apply<'env>(&self, env: &'env Env, job: &Job, monitor: &MonitorHandle) -> napi::Result<Object<'env>> {
        let feed = self.held.get()?;
        job.run(env, monitor.task(move |watch, control| free(&feed)?.apply(watch, control))?, |_, outcome| {
            Ok(told(outcome))
        })
    }

    #[napi(catch_unwind)]
    pub fn dispose(&mut self, env: &Env) -> napi::Result<()> {
        self.held.release(env)
    }
}
