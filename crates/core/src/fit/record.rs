//! A model or a session as plain parts, which `polyad-io` puts in a file. docs/files.md gives the layout.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, ArrayD, Dimension};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::kernel::Factor;
use crate::tensor::{Data, Dense, Entries, Labels, Ragged, Sparse, starts_of};
use crate::{Result, ensure, error};

/// Reading checks every shape, so that a foreign file cannot break what the methods take for granted.
#[derive(Debug, Default, PartialEq)]
pub struct Record {
    pub fields: serde_json::Map<String, serde_json::Value>,
    pub arrays: BTreeMap<String, ArrayD<f64>>,
    /// The first version of the format whose readers understand it, if that is not the very first.
    pub format: Option<u64>,
}

impl Record {
    pub fn needs_format(&mut self, version: u64) {
        self.format = self.format.max(Some(version));
    }

    pub fn put(&mut self, name: &str, value: &impl Serialize) {
        self.fields.insert(name.into(), serde_json::to_value(value).expect("plain data is JSON"));
    }

    pub fn take<T: DeserializeOwned>(&mut self, name: &str) -> Result<T> {
        let value = self.fields.remove(name).unwrap_or_default();
        serde_json::from_value(value).map_err(|fault| error!(DamagedFile, "its field {name} is wrong: {fault}"))
    }

    pub(crate) fn put_array<D: Dimension>(&mut self, name: &str, array: ndarray::Array<f64, D>) {
        self.arrays.insert(name.into(), array.into_dyn());
    }

    pub(crate) fn put_values(&mut self, name: &str, values: &[f64]) {
        self.put_array(name, Array1::from(values.to_vec()));
    }

    /// As `factor_1`, `factor_2` and so on.
    pub(crate) fn put_factors<'a>(&mut self, factors: impl IntoIterator<Item = &'a Factor>) {
        for (mode, factor) in factors.into_iter().enumerate() {
            self.put_factor(&format!("factor_{}", mode + 1), factor);
        }
    }

    pub(crate) fn put_factor(&mut self, name: &str, factor: &Factor) {
        self.put_array(name, factor.view().to_owned());
    }

    /// The labels as a field; each row's label and each subject's size as arrays.
    pub(crate) fn put_ragged(&mut self, name: &str, ragged: &Ragged) {
        self.put(name, &ragged.labels);
        self.put_indices(&format!("{name}_labels"), &ragged.rows);
        self.put_array(
            &format!("{name}_counts"),
            ragged.sizes().iter().map(|&size| size as f64).collect::<Array1<f64>>(),
        );
    }

    pub(crate) fn take_ragged(&mut self, name: &str, subjects: usize) -> Result<Ragged> {
        let labels: Labels = self.take(name)?;
        let rows = self.take_indices(&format!("{name}_labels"), labels.len())?;
        let sizes = self.take_indices(&format!("{name}_counts"), rows.len() + 1)?;
        let starts = starts_of(sizes.into_iter().map(|size| size as usize));
        ensure!(starts.get(subjects..) == Some(&[rows.len()]), DamagedFile, "its array {name}_counts does not add up");
        Ok(Ragged { labels, rows, starts })
    }

    pub(crate) fn put_indices(&mut self, name: &str, indices: &[u32]) {
        self.put_array(name, indices.iter().map(|&index| f64::from(index)).collect::<Array1<f64>>());
    }

    /// A dense tensor as itself. A sparse one as its values, with its shape as a field and an array for each mode.
    pub(crate) fn put_data(&mut self, name: &str, data: &Data) {
        match data {
            Data::Dense(dense) => {
                self.put_array(
                    name,
                    ArrayD::from_shape_vec(dense.shape(), dense.values().to_vec()).expect("it has this shape"),
                );
            }
            Data::Sparse(sparse) => {
                let mut entries = Entries::new(sparse.shape().len());
                sparse.for_each_entry(|index, value| entries.push(index, value));
                self.put(name, &sparse.shape());
                self.put_values(name, &entries.values);
                (1..)
                    .zip(&entries.indices)
                    .for_each(|(mode, indices)| self.put_indices(&format!("{name}_indices_{mode}"), indices));
            }
        }
    }

    pub(crate) fn take_data(&mut self, name: &str) -> Result<Data> {
        let Some(shape) = self.take::<Option<Vec<usize>>>(name)? else {
            let array = self.take_array::<ndarray::IxDyn>(name, &[])?;
            return Dense::new(array.shape().to_vec(), array.into_iter().collect()).map(Data::Dense);
        };
        let indices = (1..).zip(&shape).map(|(mode, &size)| self.take_indices(&format!("{name}_indices_{mode}"), size));
        let entries = Entries { indices: indices.collect::<Result<_>>()?, values: self.take_values(name, None)? };
        Sparse::new(shape, entries).map(Data::Sparse)
    }

    pub(crate) fn take_indices(&mut self, name: &str, size: usize) -> Result<Vec<u32>> {
        let indices = self.take_values(name, None)?;
        ensure!(
            indices.iter().all(|index| (0.0..size as f64).contains(index)),
            DamagedFile,
            "its array {name} is out of range"
        );
        Ok(indices.into_iter().map(|index| index as u32).collect())
    }

    /// A `None` in the shape allows any size.
    pub(crate) fn take_array<D: Dimension>(
        &mut self,
        name: &str,
        shape: &[Option<usize>],
    ) -> Result<ndarray::Array<f64, D>> {
        let array = self.arrays.remove(name).ok_or_else(|| error!(DamagedFile, "its array {name} is absent"))?;
        let fits = array.shape().iter().zip(shape).all(|(&size, wanted)| wanted.is_none_or(|wanted| wanted == size));
        ensure!(array.iter().all(|value| value.is_finite()), DamagedFile, "its array {name} is not finite");
        let array = array.into_dimensionality().ok().filter(|_| fits);
        array.ok_or_else(|| error!(DamagedFile, "its array {name} has the wrong shape"))
    }

    pub(crate) fn take_values(&mut self, name: &str, len: Option<usize>) -> Result<Vec<f64>> {
        Ok(self.take_array::<ndarray::Ix1>(name, &[len])?.to_vec())
    }

    pub(crate) fn take_matrix(
        &mut self,
        name: &str,
        rows: Option<usize>,
        columns: Option<usize>,
    ) -> Result<Array2<f64>> {
        self.take_array(name, &[rows, columns])
    }

    pub(crate) fn take_factor(&mut self, name: &str, rows: usize, columns: usize) -> Result<Factor> {
        Ok(Factor::from_view(self.take_matrix(name, Some(rows), Some(columns))?.view()))
    }

    pub(crate) fn take_factors(&mut self, sizes: &[usize], columns: usize) -> Result<Vec<Factor>> {
        (1..).zip(sizes).map(|(mode, &rows)| self.take_factor(&format!("factor_{mode}"), rows, columns)).collect()
    }
}
