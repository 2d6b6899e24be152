//! A tensor's first two modes as a small matrix.

use serde::Deserialize;

use super::model::largest;
use crate::fit::Control;
use crate::tensor::{ABSENT, Axis, Tensor};
use crate::{Result, ensure, quoted};

/// Some labels of a mode, each with the bin that it goes to.
#[derive(Debug, Deserialize)]
pub struct Bins(pub Vec<(String, u32)>);

impl Bins {
    fn count(&self) -> usize {
        self.0.iter().map(|&(_, bin)| bin as usize + 1).max().unwrap_or(0)
    }

    fn by_index(&self, axis: &Axis) -> Vec<u32> {
        let mut bins = vec![ABSENT; axis.len()];
        let found = self.0.iter().filter_map(|(label, bin)| Some((axis.labels.find(label)?, *bin)));
        found.for_each(|(index, bin)| bins[index as usize] = bin);
        bins
    }
}

/// Sums the entries by the bins of their first two labels. Gives the `each` heaviest cells of every row.
pub fn pool(tensor: &Tensor, bins: &[Bins; 2], each: usize, control: &Control) -> Result<Vec<(usize, usize, f64)>> {
    let [rows, columns] = bins.each_ref().map(Bins::count);
    let axes = tensor.axes();
    let bytes = 8.0 * rows as f64 * columns as f64 + 4.0 * (axes[0].len() + axes[1].len()) as f64;
    let _memory = control.reserve(bytes, || format!("a picture of {rows} x {columns} cells"))?;
    let by_index = [0, 1].map(|mode| bins[mode].by_index(&axes[mode]));
    let mut sums = vec![0.0; rows * columns];
    for (mode, (bins, by_index)) in bins.iter().zip(&by_index).enumerate() {
        let is_related = bins.0.is_empty() || by_index.iter().any(|&bin| bin != ABSENT);
        ensure!(is_related, ShapeMismatch, "`data` has none of the result's labels in {}", quoted(&axes[mode].name));
    }
    tensor.data().for_each_entry(|index, value| {
        let [row, column] = [0, 1].map(|mode| by_index[mode][index[mode] as usize]);
        if row != ABSENT && column != ABSENT {
            sums[row as usize * columns + column as usize] += value;
        }
    });
    let of_row = |(row, sums): (usize, &[f64])| {
        largest(sums.iter().copied(), each).into_iter().map(|column| (row, column, sums[column])).collect::<Vec<_>>()
    };
    Ok(sums.chunks(columns.max(1)).enumerate().flat_map(of_row).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{dense_from, tensor};

    #[test]
    fn bins_sum_their_labels_over_the_other_modes() {
        let data = tensor(dense_from(&[3, 3, 2], |cell| f64::from(10 * cell[0] + cell[1])));
        let bins = |pairs: &[(&str, u32)]| Bins(pairs.iter().map(|&(label, bin)| (label.into(), bin)).collect());
        let bins = [bins(&[("0", 1), ("2", 1), ("1", 0), ("stranger", 0)]), bins(&[("1", 0), ("2", 1)])];
        let cells = |each| pool(&data, &bins, each, &Control::default()).unwrap();
        assert_eq!(cells(2), [(0, 1, 24.0), (0, 0, 22.0), (1, 1, 48.0), (1, 0, 44.0)]);
        assert_eq!(cells(1), [(0, 1, 24.0), (1, 1, 48.0)]);
    }
}
