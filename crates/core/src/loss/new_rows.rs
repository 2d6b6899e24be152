//! Labels that a finished model has not seen, with their entries.

use ndarray::Array1;

use crate::kernel::Factor;
use crate::tensor::Grouped;

#[derive(Clone, Copy)]
pub struct NewRows<'a> {
    pub mode: usize,
    pub count: usize,
    /// By new row. Their indices are places in `places`.
    pub entries: &'a Grouped,
    /// For each other mode: its factor, and the rows of it that the entries use.
    pub factors: &'a [&'a Factor],
    pub places: &'a [Vec<u32>],
    pub weights: &'a Array1<f64>,
}

impl NewRows<'_> {
    /// The rows that are used, with the weights times `scale` in the first factor.
    pub fn gathered(&self, scale: f64) -> Vec<Factor> {
        let mut gathered: Vec<Factor> =
            self.factors.iter().zip(self.places).map(|(factor, places)| factor.gather(places, 0)).collect();
        gathered[0].scale_columns(&(self.weights * scale));
        gathered
    }

    /// The updates that settle a row which starts from nothing, where one update is not exact.
    pub fn passes(is_gradual: bool) -> usize {
        if is_gradual { 30 } else { 1 }
    }
}
