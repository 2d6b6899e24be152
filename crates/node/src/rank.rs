//! Choosing a rank, and judging a model on data that it has not seen.

use napi::Env;
use napi::bindgen_prelude::Object;
use napi_derive::napi;
use polyad_core::decompose::Model;
use polyad_core::decompose::parafac2::as_irregular;
use polyad_core::fit::{Control, Split};
use polyad_core::{rank, validate};
use serde::Serialize;

use crate::convert::{options_from, to_json};
use crate::job::Job;
use crate::model::{Extras, ModelHandle};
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
        move |control| {
            let tensor = tensor.prepared_like(model.axes(), control)?;
            rank::corcondia(tensor.regular("corcondia")?, model.narrow("corcondia")?, control)
        },
        |_, score| Ok(score),
    )
}

#[napi(catch_unwind)]
pub fn get_rank<'env>(env: &'env Env, job: &Job, tensor: &TensorHandle, options: String) -> napi::Result<Object<'env>> {
    let tensor = tensor.held.get()?;
    let options = options_from(&options)?;
    job.run(env, move |control| rank::get_rank(tensor.regular("getRank")?, &options, control), chosen)
}

#[napi(catch_unwind)]
pub fn aptera<'env>(env: &'env Env, job: &Job, tensor: &TensorHandle, options: String) -> napi::Result<Object<'env>> {
    let tensor = tensor.held.get()?;
    let options = options_from(&options)?;
    let work = move |control: &Control| {
        tensor.stored().refuse_gaps("aptera")?;
        rank::aptera(&*as_irregular(&tensor, control)?, &options, control)
    };
    job.run(env, work, chosen)
}

#[napi(catch_unwind)]
pub fn rank_by_held_out<'env>(
    env: &'env Env,
    job: &Job,
    tensor: &TensorHandle,
    options: String,
) -> napi::Result<Object<'env>> {
    let tensor = tensor.held.get()?;
    let options = options_from(&options)?;
    job.run(env, move |control| validate::rank_by_held_out(tensor.regular("getRank")?, &options, control), chosen)
}

#[napi(catch_unwind)]
pub fn split<'env>(env: &'env Env, job: &Job, tensor: &TensorHandle, options: String) -> napi::Result<Object<'env>> {
    let tensor = tensor.held.get()?;
    let options = options_from(&options)?;
    job.run(
        env,
        move |control: &Control| validate::split(tensor.regular("split")?, options, control),
        |env, Split { train, test }| Ok((TensorHandle::new(env, train.into())?, TensorHandle::new(env, test.into())?)),
    )
}

/// The model of `extras`, if any, is the one to be scored.
#[napi(catch_unwind)]
pub fn replicability<'env>(
    env: &'env Env,
    job: &Job,
    tensor: &TensorHandle,
    options: String,
    extras: Extras,
) -> napi::Result<Object<'env>> {
    let options = options_from(&options)?;
    let work = extras.work(tensor, move |inputs, control| {
        let whole = inputs.init.map(|model| model.narrow("replicability")).transpose()?;
        validate::replicability(inputs.tensor.regular("replicability")?, &options, whole, control)
    })?;
    job.run(env, work, |_, scores| Ok(scores))
}

fn chosen(env: &Env, (choice, model): (impl Serialize, impl Model)) -> napi::Result<(ModelHandle, String)> {
    Ok((ModelHandle::new(env, model.boxed())?, to_json(&choice)))
}
