//! CP and its model.

use std::path::Path;

use napi::Env;
use napi::bindgen_prelude::{Float64Array, Int32Array, Object};
use napi_derive::napi;
use polyad_core::decompose::cp::{self, CpModel};
use polyad_core::kernel::Factor;
use serde_json::json;

use crate::convert::{from_json, thrown, to_json};
use crate::handle::handle;
use crate::job::Job;
use crate::tensor::{TensorHandle, labels_of, names_of};

handle!(ModelHandle, CpModel);

#[napi(catch_unwind)]
pub fn cp<'env>(
    env: &'env Env,
    job: &Job,
    tensor: &TensorHandle,
    options: String,
    init: Option<&ModelHandle>,
) -> napi::Result<Object<'env>> {
    let (tensor, options, init) =
        (tensor.held.get()?, from_json(&options)?, init.map(|init| init.held.get()).transpose()?);
    job.run(env, move |control| cp::cp(&tensor, &options, init.as_deref(), control), ModelHandle::new)
}

#[napi(catch_unwind)]
pub fn load_model<'env>(env: &'env Env, job: &Job, path: String) -> napi::Result<Object<'env>> {
    job.run(env, move |control| polyad_io::load_model(Path::new(&path), control), ModelHandle::new)
}

#[napi]
impl ModelHandle {
    #[napi(catch_unwind)]
    pub fn info(&self) -> napi::Result<String> {
        let model = self.held.get()?;
        let shape: Vec<usize> = model.factors.iter().map(Factor::rows).collect();
        Ok(to_json(
            &json!({ "summary": model.summary, "weights": model.weights, "shape": shape, "modes": names_of(&model.axes) }),
        ))
    }

    #[napi(catch_unwind)]
    pub fn labels(&self, mode: u32) -> napi::Result<Vec<String>> {
        Ok(labels_of(&self.held.get()?.axes, mode))
    }

    #[napi(catch_unwind)]
    pub fn factor(&self, mode: u32) -> napi::Result<Float64Array> {
        Ok(self.held.get()?.factors[mode as usize].to_row_major().into())
    }

    #[napi(catch_unwind)]
    pub fn slice_errors(&self) -> napi::Result<Vec<f64>> {
        Ok(self.held.get()?.slice_errors.clone())
    }

    #[napi(catch_unwind)]
    pub fn top(&self, component: u32, count: u32) -> napi::Result<String> {
        Ok(to_json(&self.held.get()?.top(component as usize, count as usize).map_err(thrown)?))
    }

    /// -1 stands for a label in no component.
    #[napi(catch_unwind)]
    pub fn clusters(&self, mode: u32) -> napi::Result<Int32Array> {
        let clusters = self.held.get()?.clusters(mode as usize);
        Ok(clusters
            .into_iter()
            .map(|component| component.map_or(-1, |component| component as i32))
            .collect::<Vec<_>>()
            .into())
    }

    #[napi(catch_unwind)]
    pub fn predict(&self, labels: Vec<Option<String>>) -> napi::Result<f64> {
        self.held.get()?.predict(&labels).map_err(thrown)
    }

    #[napi(catch_unwind)]
    pub fn recommend(
        &self,
        mode: u32,
        given: Vec<Option<String>>,
        count: u32,
        known: Option<&TensorHandle>,
    ) -> napi::Result<String> {
        let known = known.map(|known| known.held.get()).transpose()?;
        Ok(to_json(
            &self.held.get()?.recommend(mode as usize, &given, count as usize, known.as_deref()).map_err(thrown)?,
        ))
    }

    #[napi(catch_unwind)]
    pub fn project<'env>(&self, env: &'env Env, job: &Job, tensor: &TensorHandle) -> napi::Result<Object<'env>> {
        let (model, tensor) = (self.held.get()?, tensor.held.get()?);
        job.run(
            env,
            move |control| model.project(&tensor, control),
            |_, (rows, errors)| Ok((Float64Array::from(rows.to_row_major()), errors)),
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
        job.run(
            env,
            move |control| model.explain(&tensor, &slice, count as usize, control),
            |_, entries| Ok(to_json(&entries)),
        )
    }

    #[napi(catch_unwind)]
    pub fn save<'env>(&self, env: &'env Env, job: &Job, path: String) -> napi::Result<Object<'env>> {
        let model = self.held.get()?;
        job.run(env, move |_| polyad_io::save_model(&model, Path::new(&path)), |_, ()| Ok(()))
    }

    #[napi(catch_unwind)]
    pub fn write_factors<'env>(&self, env: &'env Env, job: &Job, folder: String) -> napi::Result<Object<'env>> {
        let model = self.held.get()?;
        job.run(env, move |_| polyad_io::write_factors(&model, Path::new(&folder)), |_, ()| Ok(()))
    }

    #[napi(catch_unwind)]
    pub fn dispose(&mut self, env: &Env) -> napi::Result<()> {
        self.held.release(env)
    }
}
