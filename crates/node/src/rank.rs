//! Choosing a rank.

use napi::Env;
use napi::bindgen_prelude::Object;
use napi_derive::napi;
use polyad_core::rank;

use crate::convert::{from_json, to_json};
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
    job.run(env, move |control| rank::corcondia(&tensor, &model, control), |_, score| Ok(score))
}

#[napi(catch_unwind)]
pub fn get_rank<'env>(env: &'env Env, job: &Job, tensor: &TensorHandle, options: String) -> napi::Result<Object<'env>> {
    let (tensor, options) = (tensor.held.get()?, from_json(&options)?);
    let finish = |env: &Env, (choice, model)| Ok((ModelHandle::new(env, model)?, to_json(&choice)));
    job.run(env, move |control| rank::get_rank(&tensor, &options, control), finish)
}
