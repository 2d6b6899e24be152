//! A model or a session as plain parts, which `polyad-io` puts in a file. docs/files.md gives the layout.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, ArrayD, Dimension};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::kernel::Factor;
use crate::{Result, ensure, error};

/// Reading checks every shape, so that a foreign file cannot break what the methods take for granted.
#[derive(Debug, Default, PartialEq)]
pub struct Record {
    pub fields: serde_json::Map<String, serde_json::Value>,
    pub arrays: BTreeMap<String, ArrayD<f64>>,
}

impl Record {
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
    pub(crate) fn put_factors(&mut self, factors: &[Factor]) {
        for (mode, factor) in factors.iter().enumerate() {
            self.put_array(&format!("factor_{}", mode + 1), factor.view().to_owned());
        }
    }

    /// A `None` in the shape allows any size.
    fn take_array<D: Dimension>(&mut self, name: &str, shape: &[Option<usize>]) -> Result<ndarray::Array<f64, D>> {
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
