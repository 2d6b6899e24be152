//! Tensors.

use std::path::PathBuf;

use napi::Env;
use napi::bindgen_prelude::{Float64Array, Object, Uint32Array};
use napi_derive::napi;
use polyad_core::tensor::{Axis, Data, Dense, Dictionary, Entries, Sparse, Tensor};
use polyad_core::{Result, error, quoted};
use serde::Deserialize;
use serde_json::json;

use crate::convert::{from_json, thrown, to_json};
use crate::handle::handle;
use crate::job::Job;

handle!(TensorHandle, Tensor);

#[derive(Deserialize)]
struct AxisOptions {
    size: usize,
    name: Option<String>,
    labels: Option<Vec<String>>,
}

fn build(axes: Vec<AxisOptions>, data: impl FnOnce(Vec<usize>) -> Result<Data>) -> Result<Tensor> {
    let data = data(axes.iter().map(|axis| axis.size).collect())?;
    let axis = |(mode, given): (usize, AxisOptions)| {
        let plain = Axis::numbered(mode, 0, given.size);
        let name = given.name.unwrap_or(plain.name);
        let labels = given.labels.map(Dictionary::from_distinct).transpose();
        let labels = labels.map_err(|fault| fault.at(format_args!("mode {}", quoted(&name))))?;
        Ok(Axis { name, labels: labels.map_or(plain.labels, Into::into) })
    };
    Tensor::new(axes.into_iter().enumerate().map(axis).collect::<Result<_>>()?, data)
}

pub(crate) fn labels_of(axes: &[Axis], mode: u32) -> Vec<String> {
    axes[mode as usize].labels.iter().map(Into::into).collect()
}

pub(crate) fn names_of(axes: &[Axis]) -> Vec<&str> {
    axes.iter().map(|axis| axis.name.as_str()).collect()
}

#[napi(catch_unwind)]
pub fn dense_tensor(env: &Env, job: &Job, axes: String, values: Float64Array) -> napi::Result<TensorHandle> {
    // JavaScript waits for this call, so the array cannot change while it is copied.
    let (axes, values) = (from_json(&axes)?, &values[..]);
    let tensor = job.run_now(|control| {
        let _memory = control.reserve(size_of_val(values) as f64, || format!("a tensor of {} cells", values.len()))?;
        build(axes, |shape| Dense::new(shape, values.to_vec()).map(Data::Dense))
    })?;
    TensorHandle::new(env, tensor)
}

#[napi(catch_unwind)]
pub fn sparse_tensor(
    env: &Env,
    job: &Job,
    axes: String,
    indices: Vec<Uint32Array>,
    values: Float64Array,
) -> napi::Result<TensorHandle> {
    let (axes, values) = (from_json(&axes)?, &values[..]);
    let indices: Vec<&[u32]> = indices.iter().map(|indices| &indices[..]).collect();
    let tensor = job.run_now(|control| {
        let bytes = 3 * (size_of_val(values) + indices.iter().map(|indices| size_of_val(*indices)).sum::<usize>());
        let _memory = control.reserve(bytes as f64, || format!("a tensor of {} entries", values.len()))?;
        let entries =
            Entries { indices: indices.iter().map(|indices| indices.to_vec()).collect(), values: values.to_vec() };
        build(axes, |shape| Sparse::new(shape, entries).map(Data::Sparse))
    })?;
    TensorHandle::new(env, tensor)
}

#[napi]
impl TensorHandle {
    #[napi(catch_unwind)]
    pub fn info(&self) -> napi::Result<String> {
        let tensor = self.held.get()?;
        let data = tensor.data();
        Ok(to_json(&json!({
            "dense": matches!(data, Data::Dense(_)),
            "shape": data.shape(),
            "modes": names_of(tensor.axes()),
            "nonZeros": data.non_zeros(),
            "missing": data.missing(),
        })))
    }

    #[napi(catch_unwind)]
    pub fn labels(&self, mode: u32) -> napi::Result<Vec<String>> {
        let tensor = self.held.get()?;
        // A sparse mode can have billions of numbered indices at no cost, until they become strings.
        match tensor.axes()[mode as usize].len() {
            len @ 50_000_001.. => {
                Err(thrown(error!(LimitExceeded, "the mode has {len} labels, too many for an array of strings")))
            }
            _ => Ok(labels_of(tensor.axes(), mode)),
        }
    }

    #[napi(catch_unwind)]
    pub fn get(&self, labels: Vec<String>) -> napi::Result<f64> {
        let tensor = self.held.get()?;
        let index =
            tensor.axes().iter().zip(&labels).map(|(axis, label)| axis.index_of(label).map(|index| index as u32));
        Ok(tensor.data().get(&index.collect::<Result<Vec<_>>>().map_err(thrown)?))
    }

    #[napi(catch_unwind)]
    pub fn slice(&self, env: &Env, job: &Job, start: u32, end: u32) -> napi::Result<TensorHandle> {
        let (tensor, range) = (self.held.get()?, start as usize..end as usize);
        let part = job.run_now(|control| {
            let share = range.len() as f64 / tensor.data().slices().max(1) as f64;
            let _memory =
                control.reserve(share * tensor.bytes() as f64, || format!("a copy of {} slices", range.len()))?;
            Ok(tensor.slice_range(range))
        })?;
        Self::new(env, part)
    }

    #[napi(catch_unwind)]
    pub fn inspect<'env>(&self, env: &'env Env, job: &Job) -> napi::Result<Object<'env>> {
        let tensor = self.held.get()?;
        job.run(env, move |_| Ok(to_json(&polyad_io::inspect(&tensor))), |_, json| Ok(json))
    }

    #[napi(catch_unwind)]
    pub fn write<'env>(&self, env: &'env Env, job: &Job, path: String, as_entries: bool) -> napi::Result<Object<'env>> {
        let (tensor, write) =
            (self.held.get()?, if as_entries { polyad_io::write_entries } else { polyad_io::write_tensor });
        job.run(env, move |_| write(&tensor, &PathBuf::from(path)), |_, ()| Ok(()))
    }

    #[napi(catch_unwind)]
    pub fn dispose(&mut self, env: &Env) -> napi::Result<()> {
        self.held.release(env)
    }
}
