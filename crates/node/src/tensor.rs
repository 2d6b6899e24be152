//! Tensors.

use std::path::PathBuf;
use std::sync::Arc;

use napi::Env;
use napi::bindgen_prelude::{ClassInstance, Float64Array, Object, Uint32Array};
use napi_derive::napi;
use polyad_core::decompose::parafac2::as_irregular;
use polyad_core::tensor::{
    Absent, AnyTensor, Axis, Data, Dense, Dictionary, Entries, Irregular, Labels, Sparse, Tensor, cell_count,
};
use polyad_core::{Result, error, quoted};
use serde::Deserialize;
use serde_json::json;

use crate::convert::{from_json, thrown, to_json};
use crate::handle::handle;
use crate::job::Job;

handle!(TensorHandle, AnyTensor);

/// What a short label takes as text, with its place in a table or its copy in JavaScript.
const LABEL_BYTES: usize = 96;

#[derive(Deserialize)]
struct AxisOptions {
    size: usize,
    name: Option<String>,
    labels: Option<Vec<String>>,
}

impl AxisOptions {
    fn into_axis(self, mode: usize) -> Result<Axis> {
        let plain = Axis::numbered(mode, 0, self.size);
        let name = self.name.unwrap_or(plain.name);
        let labels = self.labels.map(Dictionary::from_distinct).transpose();
        let labels = labels.map_err(|fault| fault.at(format_args!("mode {}", quoted(&name))))?;
        Ok(Axis::new(name, labels.map_or(plain.labels, Into::into)))
    }
}

fn build(axes: Vec<AxisOptions>, data: impl FnOnce(Vec<usize>) -> Result<Data>) -> Result<AnyTensor> {
    let data = data(axes.iter().map(|axis| axis.size).collect())?;
    let axes = axes.into_iter().enumerate().map(|(mode, axis)| axis.into_axis(mode));
    Tensor::new(axes.collect::<Result<_>>()?, data).map(Into::into)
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
    let axes = from_json(&axes)?;
    let values = &values[..];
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
    has_gaps: bool,
) -> napi::Result<TensorHandle> {
    let axes = from_json(&axes)?;
    let values = &values[..];
    let absent = if has_gaps { Absent::Missing } else { Absent::Zero };
    let indices: Vec<&[u32]> = indices.iter().map(|indices| &indices[..]).collect();
    let tensor = job.run_now(|control| {
        let bytes = 3 * (size_of_val(values) + indices.iter().map(|indices| size_of_val(*indices)).sum::<usize>());
        let _memory = control.reserve(bytes as f64, || format!("a tensor of {} entries", values.len()))?;
        let entries =
            Entries { indices: indices.iter().map(|indices| indices.to_vec()).collect(), values: values.to_vec() };
        build(axes, |shape| Sparse::with_absent(shape, entries, absent).map(Data::Sparse))
    })?;
    TensorHandle::new(env, tensor)
}

#[derive(Deserialize)]
struct Stacking {
    sizes: Option<Vec<usize>>,
    subjects: AxisOptions,
    names: Option<Vec<String>>,
}

#[napi(catch_unwind)]
pub fn irregular_tensor(
    env: &Env,
    job: &Job,
    parts: Vec<ClassInstance<'_, TensorHandle>>,
    stacking: String,
) -> napi::Result<TensorHandle> {
    let Stacking { sizes, subjects, names } = from_json(&stacking)?;
    let parts = parts.iter().map(|part| part.held.get()).collect::<napi::Result<Vec<_>>>()?;
    let tensor = job.run_now(|control| {
        // Each part's labels are matched one by one, and numbered ones become text if they meet names.
        let has_names = parts.iter().flat_map(|part| part.axes()).any(|axis| matches!(axis.labels, Labels::Named(_)));
        let per_label = if has_names && parts.len() > 1 { LABEL_BYTES } else { 16 };
        let labels: usize = parts.iter().flat_map(|part| part.axes()).map(Axis::len).sum();
        let bytes = per_label * labels + parts.iter().map(|part| 4 * part.stored().bytes()).sum::<usize>();
        let _memory = control.reserve(bytes as f64, || format!("{} subjects with {labels} labels", subjects.size))?;
        let parts = parts.iter().map(|part| part.regular("a slice")).collect::<Result<Vec<_>>>()?;
        Irregular::from_parts(&parts, sizes.as_deref(), subjects.into_axis(0)?, names)
    })?;
    TensorHandle::new(env, tensor.into())
}

impl TensorHandle {
    pub(crate) fn held_of(handle: Option<&Self>) -> napi::Result<Option<Arc<AnyTensor>>> {
        handle.map(|handle| handle.held.get()).transpose()
    }
}

#[napi]
impl TensorHandle {
    #[napi(catch_unwind)]
    pub fn info(&self) -> napi::Result<String> {
        let tensor = self.held.get()?;
        let data = tensor.stored();
        let (kind, row_counts) = match &*tensor {
            AnyTensor::Irregular(tensor) => ("irregular", tensor.ragged().sizes()),
            _ => (if matches!(data, Data::Dense(_)) { "dense" } else { "sparse" }, vec![]),
        };
        Ok(to_json(&json!({
            "kind": kind,
            "rowCounts": row_counts,
            "shape": Axis::shape_of(tensor.axes()),
            "modes": names_of(tensor.axes()),
            "nonZeros": data.non_zeros(),
            "missing": if data.has_gaps() { cell_count(data.shape()) - data.observed() } else { data.missing() as f64 },
            "absent": if data.has_gaps() { Absent::Missing } else { Absent::Zero },
        })))
    }

    #[napi(catch_unwind)]
    pub fn labels(&self, job: &Job, mode: u32) -> napi::Result<Vec<String>> {
        let tensor = self.held.get()?;
        // A sparse mode can have billions of numbered indices at no cost, until they become strings.
        match tensor.axes()[mode as usize].len() {
            len @ 50_000_001.. => {
                Err(thrown(error!(LimitExceeded, "the mode has {len} labels, too many for an array of strings")))
            }
            len => job.run_now(|control| {
                let _memory = control.reserve((LABEL_BYTES * len) as f64, || format!("{len} labels"))?;
                Ok(labels_of(tensor.axes(), mode))
            }),
        }
    }

    /// For each mode, the labels that have entries and each entry's place among them; and the values.
    #[napi(catch_unwind)]
    pub fn entries(&self, job: &Job) -> napi::Result<(Vec<Vec<String>>, Vec<Uint32Array>, Float64Array)> {
        let tensor = self.held.get()?;
        job.run_now(|control| {
            let count = tensor.stored().non_zeros();
            let axes = tensor.axes();
            let labels: usize = axes.iter().map(|axis| axis.len().min(count)).sum();
            let bytes = LABEL_BYTES * labels + 3 * count * (4 * axes.len() + 8) + tensor.stored().bytes();
            let _memory = control.reserve(bytes as f64, || format!("a list of {count} entries"))?;
            let mut entries = tensor.entries()?;
            let labels_of = |(used, axis): (Vec<u32>, &Axis)| {
                used.into_iter().map(|index| axis.labels.get(index as usize).into_owned()).collect()
            };
            let labels = entries.compact(&Axis::shape_of(axes))?.into_iter().zip(axes).map(labels_of).collect();
            Ok((labels, entries.indices.into_iter().map(Into::into).collect(), entries.values.into()))
        })
    }

    #[napi(catch_unwind)]
    pub fn get(&self, labels: Vec<String>) -> napi::Result<f64> {
        let tensor = self.held.get()?;
        let index = Axis::index_at(tensor.axes(), &labels).map_err(thrown)?;
        tensor.get(&index.into_iter().map(|index| index as u32).collect::<Vec<_>>()).map_err(thrown)
    }

    #[napi(catch_unwind)]
    pub fn slice(&self, env: &Env, job: &Job, start: u32, end: u32) -> napi::Result<TensorHandle> {
        let tensor = self.held.get()?;
        let range = start as usize..end as usize;
        let part = job.run_now(|control| {
            let share = range.len() as f64 / tensor.axes().last().map_or(0, Axis::len).max(1) as f64;
            let _memory =
                control.reserve(share * tensor.bytes() as f64, || format!("a copy of {} slices", range.len()))?;
            Ok(tensor.slice_range(range))
        })?;
        Self::new(env, part)
    }

    #[napi(catch_unwind)]
    pub fn irregular<'env>(&self, env: &'env Env, job: &Job) -> napi::Result<Object<'env>> {
        let tensor = self.held.get()?;
        job.run(env, move |control| Ok(as_irregular(&tensor, control)?.into_owned().into()), Self::new)
    }

    #[napi(catch_unwind)]
    pub fn inspect<'env>(&self, env: &'env Env, job: &Job) -> napi::Result<Object<'env>> {
        let tensor = self.held.get()?;
        job.run(env, move |_| Ok(to_json(&polyad_io::inspect(&*tensor.to_regular()?))), |_, json| Ok(json))
    }

    #[napi(catch_unwind)]
    pub fn write<'env>(&self, env: &'env Env, job: &Job, path: String, as_entries: bool) -> napi::Result<Object<'env>> {
        let tensor = self.held.get()?;
        let write = if as_entries { polyad_io::write_entries } else { polyad_io::write_tensor };
        let work = move |_: &_| {
            if let AnyTensor::Irregular(tensor) = &*tensor {
                tensor.stacked().refuse_missing("a file of entries")?;
            }
            write(&*tensor.to_regular()?, &PathBuf::from(path))
        };
        job.run(env, work, |_, ()| Ok(()))
    }

    #[napi(catch_unwind)]
    pub fn dispose(&mut self, env: &Env) -> napi::Result<()> {
        self.held.release(env)
    }
}
