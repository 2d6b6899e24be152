//! Draws one of SamBaTen's samples.

use super::Reservoir;
use crate::Result;
use crate::decompose::cp::Batch;
use crate::fit::Random;
use crate::stream::cp::update::Update;
use crate::tensor::{ABSENT, Data, Dense, Entries, MAX_ORDER, Sparse, cell_count};

impl Reservoir {
    /// Rows of every mode but the last, and the tensor of some old slices and the whole batch at those rows.
    pub(super) fn draw(&self, update: &Update<'_>, random: &mut Random) -> Result<(Vec<Vec<u32>>, Data)> {
        let batch = update.batch;
        let factors = &self.options.sampling_factor;
        let of_mode = |(mode, importance): (usize, &Vec<f64>)| {
            // A row's share of the batch counts as much as its share of the stream, or new rows would not be drawn.
            let total: f64 = importance.iter().sum();
            let mut weights: Vec<f64> = importance.iter().map(|energy| energy / total).collect();
            for (&row, energy) in batch.places[mode].iter().zip(batch.data.energies(mode)) {
                weights[row as usize] += energy / batch.data.norm2();
            }
            pick(&weights, factors[mode], 4 * update.options.rank, random)
        };
        let rows: Vec<Vec<u32>> = self.importance.iter().enumerate().map(of_mode).collect();
        let energies: Vec<f64> =
            self.slices.iter().map(|(standing, slice)| standing.scale.powi(2) * slice.data.norm2()).collect();
        let old =
            pick(&energies, factors[rows.len()], 1, random).into_iter().map(|number| &self.slices[number as usize]);
        let parts: Vec<_> = old.map(|(standing, slice)| (&**slice, standing.scale)).chain([(batch, 1.0)]).collect();
        let sample = restrict(&parts, &rows)?;
        Ok((rows, sample))
    }
}

/// In rising order, one in `factor` of the indices that have any weight, and `least` if there are so many.
fn pick(weights: &[f64], factor: f64, least: usize, random: &mut Random) -> Vec<u32> {
    let live = weights.iter().filter(|&&weight| weight > 0.0).count();
    let drawn = random.by_importance(weights, least.max((live as f64 / factor).ceil() as usize));
    let mut picked: Vec<u32> = drawn.into_iter().map(|(index, _)| index as u32).collect();
    picked.sort_unstable();
    picked
}

/// The parts end to end, each times its scale, at the given rows. It is dense only if they all are, and cover it.
fn restrict(parts: &[(&Batch<'_>, f64)], rows: &[Vec<u32>]) -> Result<Data> {
    let shape: Vec<usize> =
        rows.iter().map(Vec::len).chain([parts.iter().map(|(part, _)| part.data.slices()).sum()]).collect();
    let dense_cells: Option<usize> =
        parts.iter().map(|(part, _)| matches!(*part.data, Data::Dense(_)).then(|| part.data.bytes() / 8)).sum();
    if dense_cells.is_some_and(|cells| cell_count(&shape) <= cells as f64) {
        let mut values = vec![0.0; shape.iter().product()];
        for_each_drawn(parts, rows, |index, value| {
            values[index.iter().zip(&shape).fold(0, |offset, (&i, size)| offset * size + i as usize)] = value;
        });
        return Ok(Data::Dense(Dense::trusted(shape, values)));
    }
    let mut entries = Entries::new(shape.len());
    for_each_drawn(parts, rows, |index, value| entries.push(index, value));
    Sparse::new(shape, entries).map(Data::Sparse)
}

fn for_each_drawn(parts: &[(&Batch<'_>, f64)], rows: &[Vec<u32>], mut visit: impl FnMut(&[u32], f64)) {
    let last = rows.len();
    let mut first_slice = 0;
    let drawn = &mut [0; MAX_ORDER][..=last];
    for (part, scale) in parts {
        let place = |rows: &[u32], row: &u32| rows.binary_search(row).map_or(ABSENT, |place| place as u32);
        let maps: Vec<Vec<u32>> = part
            .places
            .iter()
            .zip(rows)
            .map(|(touched, rows)| touched.iter().map(|row| place(rows, row)).collect())
            .collect();
        part.data.for_each_entry(|index, value| {
            for mode in 0..last {
                drawn[mode] = maps[mode][index[mode] as usize];
                if drawn[mode] == ABSENT {
                    return;
                }
            }
            drawn[last] = first_slice + index[last];
            visit(drawn, value * scale);
        });
        first_slice += part.data.slices() as u32;
    }
}
