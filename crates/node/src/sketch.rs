//! What a report draws.

use napi::Env;
use napi::bindgen_prelude::{Object, Uint16Array};
use napi_derive::napi;
use polyad_core::sketch;

use crate::convert::{from_json, to_json};
use crate::job::Job;
use crate::model::ModelHandle;
use crate::tensor::TensorHandle;

#[napi(catch_unwind)]
pub fn sketch<'env>(env: &'env Env, job: &Job, model: &ModelHandle, limits: String) -> napi::Result<Object<'env>> {
    let model = model.held.get()?;
    let limits = from_json(&limits)?;
    job.run(env, move |_| Ok(to_json(&sketch::sketch(&**model, limits))), |_, json| Ok(json))
}

#[napi(catch_unwind)]
pub fn total_by_group<'env>(
    env: &'env Env,
    job: &Job,
    model: &ModelHandle,
    mode: u32,
    groups: Uint16Array,
    components: u32,
) -> napi::Result<Object<'env>> {
    let model = model.held.get()?;
    let groups = groups.to_vec();
    let work =
        move |_: &_| Ok(to_json(&sketch::total_by_group(&**model, mode as usize, &groups, components as usize)?));
    job.run(env, work, |_, json| Ok(json))
}

#[napi(catch_unwind)]
pub fn pool<'env>(
    env: &'env Env,
    job: &Job,
    tensor: &TensorHandle,
    bins: String,
    each: u32,
) -> napi::Result<Object<'env>> {
    let tensor = tensor.held.get()?;
    let bins = from_json(&bins)?;
    let work = move |control: &_| Ok(to_json(&sketch::pool(tensor.regular("`data`")?, &bins, each as usize, control)?));
    job.run(env, work, |_, json| Ok(json))
}
