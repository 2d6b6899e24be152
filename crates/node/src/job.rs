//! One call's work, off the event loop.

use std::cell::RefCell;
use std::sync::{Arc, Weak};

use napi::Env;
use napi::bindgen_prelude::{Object, ToNapiValue};
use napi_derive::napi;
use polyad_core::Result;
use polyad_core::fit::Control;
use polyad_core::fit::Step;

use crate::convert::{contained, thrown, to_json};
use crate::pool::Pool;

thread_local! {
    /// The jobs of this thread's JavaScript environment; none, until its cleanup hook is set.
    static JOBS: RefCell<Option<Vec<Weak<Control>>>> = const { RefCell::new(None) };
}

/// When a worker or the process ends, its fits stop too.
fn cancel_at_exit(env: &Env, control: &Arc<Control>) -> napi::Result<()> {
    if JOBS.with_borrow(Option::is_none) {
        // Our threads may outlive the environment, so their code must stay loaded.
        napi::bindgen_prelude::retain_current_module_for_unload_safety();
        // A panic is reported as an error, and should not also be printed on the host's standard error.
        std::panic::set_hook(Box::new(|_| {}));
        env.add_env_cleanup_hook((), |()| {
            JOBS.take().iter().flatten().filter_map(Weak::upgrade).for_each(|job| job.cancel())
        })?;
    }
    JOBS.with_borrow_mut(|jobs| {
        let jobs = jobs.get_or_insert_default();
        jobs.retain(|job| job.strong_count() > 0);
        jobs.push(Arc::downgrade(control));
    });
    Ok(())
}

/// For tests and benchmarks: `POLYAD_WITHOUT` lists steps to leave out, with commas between them.
fn steps_switched_off() -> Vec<Step> {
    let names = std::env::var("POLYAD_WITHOUT").unwrap_or_default();
    names.split(',').filter_map(|name| serde_json::from_value(name.into()).ok()).collect()
}

/// TypeScript polls it for progress, so no queue of callbacks can build up and none can throw into Rust.
#[napi]
pub struct Job {
    control: Option<Arc<Control>>,
    threads: usize,
}

#[napi]
impl Job {
    #[napi(constructor, catch_unwind)]
    pub fn new(env: &Env, threads: u32, memory_limit: f64, memory_in_use: f64) -> napi::Result<Self> {
        let control = Arc::new(Control::new(memory_limit, memory_in_use).without(steps_switched_off()));
        cancel_at_exit(env, &control)?;
        Ok(Self { control: Some(control), threads: threads.max(1) as usize })
    }

    #[napi(catch_unwind)]
    pub fn cancel(&self) {
        self.control.iter().for_each(|control| control.cancel());
    }

    #[napi(catch_unwind)]
    pub fn progress(&self) -> Option<String> {
        self.control.as_ref()?.take_progress().map(|progress| to_json(&progress))
    }

    /// Lets go of the job without waiting for the collector.
    #[napi(catch_unwind)]
    pub fn dispose(&mut self) {
        self.control = None;
    }

    /// For the test that a panic becomes an error.
    #[napi(catch_unwind)]
    pub fn panic<'env>(&self, env: &'env Env) -> napi::Result<Object<'env>> {
        self.run(env, |_| rayon::join(|| Ok(()), || panic!("asked to panic")).0, |_, ()| Ok(()))
    }
}

impl Job {
    /// A promise of `finish`, on the JavaScript thread, of what `work` gives on a pool.
    pub(crate) fn run<'env, T: Send + 'static, Out: ToNapiValue + 'static>(
        &self,
        env: &'env Env,
        work: impl FnOnce(&Control) -> Result<T> + Send + 'static,
        finish: impl FnOnce(&Env, T) -> napi::Result<Out> + Send + 'static,
    ) -> napi::Result<Object<'env>> {
        let pool = Arc::new(Pool::borrow(self.threads).map_err(thrown)?);
        let control = self.control.clone().unwrap_or_default();
        let (deferred, promise) = env.create_deferred()?;
        let lent = Arc::clone(&pool);
        pool.spawn(move || {
            let outcome = contained(|| work(&control));
            drop(lent);
            deferred.resolve(move |env| finish(&env, outcome.map_err(thrown)?));
        });
        Ok(promise)
    }

    /// For the few calls that are synchronous.
    pub(crate) fn run_now<T: Send>(&self, work: impl FnOnce(&Control) -> Result<T> + Send) -> napi::Result<T> {
        let control = self.control.clone().unwrap_or_default();
        Pool::borrow(self.threads).and_then(|pool| pool.install(|| contained(|| work(&control)))).map_err(thrown)
    }
}
