//! Similarity views.

use napi::Env;
use napi::bindgen_prelude::Object;
use napi_derive::napi;
use polyad_core::decompose::poplar;
use polyad_core::fit::Control;
use polyad_core::tensor::Dictionary;

use crate::convert::options_from;
use crate::job::Job;
use crate::tensor::TensorHandle;

#[napi(catch_unwind)]
pub fn similar_rows<'env>(
    env: &'env Env,
    job: &Job,
    tensor: &TensorHandle,
    mode: u32,
    options: String,
) -> napi::Result<Object<'env>> {
    let tensor = tensor.held.get()?;
    let options = options_from(&options)?;
    job.run(
        env,
        move |control| Ok(poplar::similar_rows(&tensor, mode as usize, &options, control)?.into()),
        TensorHandle::new,
    )
}

#[napi(catch_unwind)]
pub fn similar_texts<'env>(
    env: &'env Env,
    job: &Job,
    labels: Vec<String>,
    texts: Vec<String>,
    options: String,
) -> napi::Result<Object<'env>> {
    let options = options_from(&options)?;
    let work = move |control: &Control| {
        Ok(poplar::similar_texts(&Dictionary::from_distinct(labels)?.into(), &texts, &options, control)?.into())
    };
    job.run(env, work, TensorHandle::new)
}
