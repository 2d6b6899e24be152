//! Fitting and mining, and models of every kind.

use std::path::Path;

use napi::Env;
use napi::bindgen_prelude::{Float64Array, Int32Array, Object, Reference};
use napi_derive::napi;
use polyad_core::decompose::parafac2::Parafac2Model;
use polyad_core::decompose::{self, Inputs, Model};
use polyad_core::fit::Control;
use polyad_core::tensor::{AnyTensor, Axis, Preparation};
use serde_json::json;

use crate::convert::{from_json, thrown, to_json};
use crate::handle::handle;
use crate::job::Job;
use crate::store::{self, Source};
use crate::tensor::{TensorHandle, labels_of, names_of};

handle!(ModelHandle, Box<dyn Model>);

/// What a method is given beside its data and its options.
#[napi(object, object_to_js = false)]
pub struct Extras {
    pub init: Option<Reference<ModelHandle>>,
    /// The tensors among the options, each with the option's name.
    pub tensors: Vec<(String, Reference<TensorHandle>)>,
}

impl Extras {
    /// Work for a job, which calls `method` on these and `tensor`.
    pub(crate) fn work<T>(
        self,
        tensor: &TensorHandle,
        method: impl FnOnce(Inputs<'_>, &Control) -> polyad_core::Result<T> + Send + 'static,
    ) -> napi::Result<impl FnOnce(&Control) -> polyad_core::Result<T> + Send + 'static> {
        let tensor = tensor.held.get()?;
        let init = self.init.map(|init| init.held.get()).transpose()?;
        let more = self.tensors.into_iter().map(|(name, tensor)| Ok((name, tensor.held.get()?)));
        let more = more.collect::<napi::Result<Vec<_>>>()?;
        Ok(move |control: &Control| {
            let more: Vec<_> = more.iter().map(|(name, tensor)| (name.as_str(), &**tensor)).collect();
            method(Inputs { tensor: &tensor, init: init.as_deref().map(Box::as_ref), more: &more }, control)
        })
    }
}

#[napi(catch_unwind)]
pub fn decompose<'env>(
    env: &'env Env,
    job: &Job,
    tensor: &TensorHandle,
    options: String,
    extras: Extras,
    method: String,
) -> napi::Result<Object<'env>> {
    let options = from_json(&options)?;
    job.run(
        env,
        extras.work(tensor, move |inputs, control| decompose::decompose(&method, inputs, options, control))?,
        ModelHandle::new,
    )
}

#[napi(catch_unwind)]
pub fn mine<'env>(
    env: &'env Env,
    job: &Job,
    tensor: &TensorHandle,
    options: String,
    extras: Extras,
    method: String,
) -> napi::Result<Object<'env>> {
    let options = from_json(&options)?;
    let work =
        extras.work(tensor, move |inputs, control| polyad_core::mine::mine(&method, inputs, options, control))?;
    job.run(env, work, |_, json| Ok(json))
}

#[napi(catch_unwind)]
pub fn load_model<'env>(env: &'env Env, job: &Job, source: Source) -> napi::Result<Object<'env>> {
    let stored = store::stored(job, source)?;
    job.run(
        env,
        move |control| polyad_io::load_model(&stored, control),
        |env, (model, known)| {
            Ok((ModelHandle::new(env, model)?, known.map(|known| TensorHandle::new(env, known.into())).transpose()?))
        },
    )
}

/// As they are listed, sorted and written.
fn known_bytes(known: Option<&AnyTensor>) -> f64 {
    known.map_or(0.0, |known| (known.stored().non_zeros() * 24 * (known.axes().len() + 1)) as f64)
}

#[napi]
impl ModelHandle {
    #[napi(catch_unwind)]
    pub fn info(&self) -> napi::Result<String> {
        let model = self.held.get()?;
        Ok(to_json(&json!({
            "kind": model.kind(),
            "summary": model.summary(),
            "weights": model.weights(),
            "shape": Axis::shape_of(model.axes()),
            "modes": names_of(model.axes()),
            "preparation": Preparation::of(model.axes()),
            "details": model.details(),
        })))
    }

    #[napi(catch_unwind)]
    pub fn labels(&self, mode: u32) -> napi::Result<Vec<String>> {
        Ok(labels_of(self.held.get()?.axes(), mode))
    }

    /// Each row's label, the number of columns, and the values.
    #[napi(catch_unwind)]
    pub fn table(&self, number: u32) -> napi::Result<(Vec<String>, u32, Float64Array)> {
        let model = self.held.get()?;
        let table = model.tables().swap_remove(number as usize);
        let labels = (0..table.values.rows()).map(|row| table.keys[table.keys.len() - 1].label(row).into_owned());
        Ok((labels.collect(), table.values.columns() as u32, table.values.to_row_major().into()))
    }

    #[napi(catch_unwind)]
    pub fn cores(&self) -> napi::Result<Vec<Float64Array>> {
        Ok(self.held.get()?.cores().iter().map(|core| core.iter().copied().collect::<Vec<_>>().into()).collect())
    }

    #[napi(catch_unwind)]
    pub fn slice_errors(&self) -> napi::Result<Vec<f64>> {
        Ok(self.held.get()?.slice_errors().to_vec())
    }

    #[napi(catch_unwind)]
    pub fn top(&self, component: u32, count: u32) -> napi::Result<String> {
        Ok(to_json(&self.held.get()?.top(component as usize, count as usize).map_err(thrown)?))
    }

    /// -1 stands for a label in no component.
    #[napi(catch_unwind)]
    pub fn clusters(&self, mode: u32) -> napi::Result<Int32Array> {
        let clusters = self.held.get()?.clusters(mode as usize).map_err(thrown)?;
        Ok(clusters
            .into_iter()
            .map(|component| component.map_or(-1, |component| component as i32))
            .collect::<Vec<_>>()
            .into())
    }

    #[napi(catch_unwind)]
    pub fn predict(&self, labels: Vec<String>) -> napi::Result<f64> {
        self.held.get()?.predict(&labels).map_err(thrown)
    }

    #[napi(catch_unwind)]
    pub fn predict_side(&self, labels: Vec<String>) -> napi::Result<f64> {
        self.held.get()?.narrow::<Parafac2Model>("`side`").and_then(|model| model.predict_side(&labels)).map_err(thrown)
    }

    #[napi(catch_unwind)]
    pub fn project<'env>(&self, env: &'env Env, job: &Job, tensor: &TensorHandle) -> napi::Result<Object<'env>> {
        let (model, tensor) = (self.held.get()?, tensor.held.get()?);
        job.run(
            env,
            move |control| model.project(&*tensor.prepared_like(model.axes(), control)?, control),
            |_, found| Ok((found.rows.columns() as u32, Float64Array::from(found.rows.to_row_major()), found.errors)),
        )
    }

    #[napi(catch_unwind)]
    pub fn explain<'env>(
        &self,
        env: &'env Env,
        job: &Job,
        tensor: &TensorHandle,
        slice: String,
        count: u32,
    ) -> napi::Result<Object<'env>> {
        let (model, tensor) = (self.held.get()?, tensor.held.get()?);
        let work = move |control: &Control| {
            let slice = tensor.axes()[tensor.axes().len() - 1].index_of(&slice)?;
            let slice = tensor.slice_range(slice..slice + 1);
            model.explain(&*slice.prepared_like(model.axes(), control)?, count as usize, control)
        };
        job.run(env, work, |_, entries| Ok(to_json(&entries)))
    }

    #[napi(catch_unwind)]
    pub fn save<'env>(
        &self,
        env: &'env Env,
        job: &Job,
        path: String,
        known: Option<&TensorHandle>,
    ) -> napi::Result<Object<'env>> {
        let model = self.held.get()?;
        let known = TensorHandle::held_of(known)?;
        let work = move |control: &Control| {
            let _memory = control.reserve(known_bytes(known.as_deref()), || "the known entries".into())?;
            polyad_io::save_model(polyad_io::model_record(&**model, known.as_deref())?, Path::new(&path))
        };
        job.run(env, work, |_, ()| Ok(()))
    }

    #[napi(catch_unwind)]
    pub fn to_bytes<'env>(
        &self,
        env: &'env Env,
        job: &Job,
        known: Option<&TensorHandle>,
    ) -> napi::Result<Object<'env>> {
        let model = self.held.get()?;
        let known = TensorHandle::held_of(known)?;
        store::to_bytes(env, job, move |control| {
            let _memory = control.reserve(known_bytes(known.as_deref()), || "the known entries".into())?;
            polyad_io::model_record(&**model, known.as_deref())
        })
    }

    #[napi(catch_unwind)]
    pub fn write_factors<'env>(&self, env: &'env Env, job: &Job, folder: String) -> napi::Result<Object<'env>> {
        let model = self.held.get()?;
        job.run(env, move |_| polyad_io::write_factors(&**model, Path::new(&folder)), |_, names| Ok(names))
    }

    #[napi(catch_unwind)]
    pub fn dispose(&mut self, env: &Env) -> napi::Result<()> {
        self.held.release(env)
    }
}
