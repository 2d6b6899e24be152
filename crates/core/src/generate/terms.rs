//! Planted sums of terms. In a sparse tensor each term touches a few labels of each mode, so the model is still exact.

use super::{ModelOptions, scatter_cells, summary, support_sizes};
use crate::Result;
use crate::decompose::Model;
use crate::decompose::cp::Als;
use crate::fit::{Control, Random, relative_error};
use crate::kernel::{Factor, Kruskal, operand};
use crate::solve::explained;
use crate::tensor::{AnyTensor, Entries, Tensor};

pub(super) fn cp(options: &ModelOptions, control: &Control) -> Result<(AnyTensor, Box<dyn Model>)> {
    let _memory = options.check(options.rank, 0.0, control)?;
    let (shape, rank, random) = (&options.shape, options.rank, &mut Random::new(options.seed));
    let (model, data) = match options.planted_entries() {
        None => {
            let model: Kruskal = shape.iter().map(|&rows| options.draw(rows, rank, random)).collect();
            let data = options.with_dense_noise(model.to_dense(), random);
            (model, data)
        }
        Some(count) => {
            let sizes = support_sizes(shape, &vec![1; shape.len()], count / rank as f64);
            let mut model: Kruskal = shape.iter().map(|&rows| Factor::zeros(rows, rank)).collect();
            let mut entries = Entries::new(shape.len());
            for component in 0..rank {
                control.check()?;
                let rows: Vec<Vec<u32>> =
                    shape.iter().zip(&sizes).map(|(&all, &size)| random.distinct(all, size)).collect();
                let term: Kruskal = sizes.iter().map(|&size| options.draw(size, 1, random)).collect();
                scatter_cells(&term.to_dense(), &rows, &mut entries);
                for ((factor, own), rows) in model.factors.iter_mut().zip(&term.factors).zip(&rows) {
                    factor.set_block(rows, component, own);
                }
            }
            (model, options.with_strays(shape, entries, random)?)
        }
    };
    let tensor = Tensor::numbered(data, 0)?;
    let truth = {
        let data = operand(tensor.data());
        let loss = data.norm2() - explained(&model.factors[0], &data.mttkrp(&model.factors, 0), &model.gram_without(0));
        Als::free(&*data, control).finish(&tensor, model, summary(relative_error(loss, data.norm2())))
    };
    Ok((tensor.into(), truth.boxed()))
}
