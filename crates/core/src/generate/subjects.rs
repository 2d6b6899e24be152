//! Planted PARAFAC2 data.

use ndarray::{Array2, s};

use super::{ModelOptions, scatter_cells, summary, support_sizes};
use crate::decompose::Model;
use crate::decompose::parafac2::{Parafac2Model, Parts, Slices};
use crate::fit::{Control, Random, relative_error};
use crate::kernel::{Factor, Kruskal};
use crate::linalg::{leading_root, qr};
use crate::solve::Rules;
use crate::tensor::{AnyTensor, Axis, Data, Entries, Irregular, Ragged};
use crate::{Result, ensure};

/// The cosine between any two columns of a dense U_k.
const OVERLAP: f64 = 0.3;

/// The shape is the most rows of a subject, the features and the subjects.
pub(super) fn parafac2(options: &ModelOptions, control: &Control) -> Result<(AnyTensor, Box<dyn Model>)> {
    let shape = &options.shape;
    let rank = options.rank;
    let random = &mut Random::new(options.seed);
    ensure!(shape.len() >= 3, InvalidOption, "`shape` needs three modes or more: the most rows, features and subjects");
    let most = shape[0];
    let last = shape.len() - 1;
    let _memory = options.check(rank, most as f64 * shape[last] as f64, control)?;
    let least = options.min_rows.unwrap_or(most.div_ceil(2).max(rank.min(most)));
    ensure!((1..=most).contains(&least), InvalidOption, "`minRows` must be from 1 to the {most} rows of `shape`");
    let ragged =
        Ragged::numbered(&(0..shape[last]).map(|_| least + random.below(most - least + 1)).collect::<Vec<_>>());
    let w = Factor::from_fn(shape[last], rank, |_, _| 0.1 + random.uniform());
    let (parts, data) = match options.planted_entries() {
        None => dense(options, &ragged, w, random, control)?,
        Some(count) => sparse(options, &ragged, w, count, random)?,
    };

    let mut axes: Vec<Axis> = shape.iter().enumerate().map(|(mode, &size)| Axis::numbered(mode, 0, size)).collect();
    for (mode, axis) in axes.iter_mut().enumerate() {
        axis.name = match mode {
            0 => "row".into(),
            _ if mode == last => "subject".into(),
            _ if last == 2 => "feature".into(),
            _ => format!("feature{mode}"),
        };
    }
    let tensor = Irregular::new(axes, ragged.clone(), data)?;
    let (losses, energies) = {
        let slices = Slices::new(tensor.stacked(), &ragged.starts, rank, control);
        (slices.losses(&parts), slices.energies())
    };
    let errors = losses.iter().zip(&energies).map(|(&loss, &energy)| relative_error(loss, energy)).collect();
    let summary = summary(relative_error(losses.iter().sum(), tensor.stacked().norm2()));
    let rules = Rules::non_negative([last]);
    let truth =
        Parafac2Model::new((tensor.axes().to_vec(), ragged), parts, rules.into(), summary, (energies, errors), None);
    Ok((tensor.into(), truth.boxed()))
}

fn dense(
    options: &ModelOptions,
    ragged: &Ragged,
    w: Factor,
    random: &mut Random,
    control: &Control,
) -> Result<(Parts, Data)> {
    let rank = options.rank;
    let features = &options.shape[1..options.shape.len() - 1];
    let h = leading_root(&Array2::from_shape_fn((rank, rank), |(r, s)| if r == s { 1.0 } else { OVERLAP }), rank);
    let mut u = Factor::zeros(ragged.row_count(), rank);
    for rows in (0..ragged.subjects()).map(|subject| ragged.rows_of(subject)) {
        control.check()?;
        let (q, _) = qr(random.normal_factor(rows.len().max(rank), rank).view());
        u.view_mut().slice_mut(s![rows.clone(), ..]).assign(&q.slice(s![..rows.len(), ..]).dot(&h));
    }
    let v: Vec<Factor> = features.iter().map(|&rows| options.draw(rows, rank, random)).collect();
    let clean = Kruskal::with_last(v.clone(), u.clone().scaled_groups(&ragged.starts, &w)).to_dense();
    Ok((Parts { u, ..Parts::new(Factor::from_matrix(&h), v, w) }, options.with_dense_noise(clean, random)))
}

/// Each row shows one component, which touches a few features. The columns of U_k are then orthogonal.
fn sparse(
    options: &ModelOptions,
    ragged: &Ragged,
    w: Factor,
    count: f64,
    random: &mut Random,
) -> Result<(Parts, Data)> {
    let rank = options.rank;
    let features = &options.shape[1..options.shape.len() - 1];
    let mut u = Factor::zeros(ragged.row_count(), rank);
    let mut rows_of = vec![vec![]; rank];
    for rows in (0..ragged.subjects()).map(|subject| ragged.rows_of(subject)) {
        let first = random.below(rank);
        for (offset, component) in (0..rank.min(rows.len())).map(|offset| (offset, (first + offset) % rank)) {
            let bump: Vec<(usize, f64)> =
                rows.clone().skip(offset).step_by(rank).map(|row| (row, 0.3 + random.uniform())).collect();
            let length = bump.iter().map(|(_, height)| height * height).sum::<f64>().sqrt();
            bump.iter().for_each(|&(row, height)| u.row_mut(row)[component] = height / length);
            rows_of[component].extend(bump.iter().map(|&(row, _)| row as u32));
        }
    }
    let sizes = support_sizes(features, &vec![1; features.len()], count / ragged.row_count() as f64);
    let heights = u.clone().scaled_groups(&ragged.starts, &w);
    let mut entries = Entries::new(features.len() + 1);
    let mut v: Vec<Factor> = features.iter().map(|&rows| Factor::zeros(rows, rank)).collect();
    for (component, stacked) in rows_of.into_iter().enumerate() {
        let mut rows: Vec<Vec<u32>> =
            features.iter().zip(&sizes).map(|(&all, &size)| random.distinct(all, size)).collect();
        let drawn: Vec<Factor> = sizes.iter().map(|&size| options.draw(size, 1, random)).collect();
        (0..v.len()).for_each(|mode| v[mode].set_block(&rows[mode], component, &drawn[mode]));
        let term = Kruskal::with_last(drawn, heights.gather(&stacked, 0).select_columns(&[component]));
        rows.push(stacked);
        scatter_cells(&term.to_dense(), &rows, &mut entries);
    }
    let data = options.with_strays(&[features, &[ragged.row_count()]].concat(), entries, random)?;
    Ok((Parts { u, ..Parts::new(Factor::identity(rank), v, w) }, data))
}
