//! Choosing a rank.

use napi::Env;
use napi::bindgen_prelude::Object;
use napi_derive::napi;
use polyad_core::decompose::Model;
use polyad_core::decompose::parafac2::as_irregular;
use polyad_core::rank;
use serde::Serialize;

use crate::convert::{options_from, to_json};
use crate::job::Job;
use crate::model::ModelHandle;
use crate::tensor::TensorHandle;

#[napi(catch_unwind)]
pub fn corcondia<'env>(
    env: &'env Env,
    job: &Job,
    tensor: &TensorHandle,
    model: &ModelHandle,
) -> napi::Result<Object<'env>> {
    let (tensor, model) = (tensor.held.get()?, model.held.get()?);
    job.run(
        env,
        move |control| rank::corcondia(tensor.regular("corcondia")?, model.narrow("corcondia")?, control),
        |_, score| Ok(score),
    )
}

#[napi(catch_unwind)]
pub fn get_rank<'env>(env: &'env Env, job: &Job, tensor: &TensorHandle, options: String) -> napi::Result<Object<'env>> {
    let (tensor, options) = (tensor.held.get()?, options_from(&options)?);
    job.run(env, move |control| rank::get_rank(tensor.regular("getRank")?, &options, control), chosen)
}

#[napi(catch_unwind)]
pub fn aptera<'env>(env: &'env Env, job: &Job, tensor: &TensorHandle, options: String) -> napi::Result<Object<'env>> {
    let (tensor, options) = (tensor.held.get()?, options_from(&options)?);
    job.run(env, move |control| rank::aptera(&*as_irregular(&tensor, control)?, &options, control), chosen)
}

fn chosen(env: &Env, (choice, model): (impl Serialize, impl Model)) -> napi::Result<(ModelHandle, String)> {
    Ok((ModelHandle::new(env, model.boxed())?, to_json(&choice)))
}
