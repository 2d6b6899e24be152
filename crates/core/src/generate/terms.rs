//! Planted sums of terms. In a sparse tensor each term touches a few labels of each mode, so the model is still exact.

use ndarray::ArrayD;

use super::{ModelOptions, scatter_cells, summary, support_sizes};
use crate::Result;
use crate::decompose::Model;
use crate::decompose::blocks::{Block, BlockModel, Sizes, check_sizes, fold, unfold};
use crate::decompose::cp::CpModel;
use crate::fit::{Control, Random, Summary, relative_error};
use crate::kernel::{Factor, Kruskal, Projector, operand};
use crate::linalg::polar;
use crate::loss::Als;
use crate::solve::{Rules, explained};
use crate::tensor::{AnyTensor, Axis, Dense, Entries, Tensor, cell_count};

pub(super) fn cp(options: &ModelOptions, control: &Control) -> Result<(AnyTensor, Box<dyn Model>)> {
    let _memory = options.check(options.rank, 0.0, control)?;
    let shape = &options.shape;
    let rank = options.rank;
    let random = &mut Random::new(options.seed);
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
                for ((factor, block), rows) in model.factors.iter_mut().zip(&term.factors).zip(&rows) {
                    factor.set_block(rows, component, block);
                }
            }
            (model, options.with_strays(shape, entries, random)?)
        }
    };
    let tensor = Tensor::numbered(data, 0)?;
    let truth = {
        let data = operand(tensor.data());
        let loss = data.norm2() - explained(&model.factors[0], &data.mttkrp(&model.factors, 0), &model.gram_without(0));
        CpModel::of_fit(
            Als::free(&*data, control),
            tensor.axes(),
            tensor.data().energies(shape.len() - 1),
            model,
            summary(relative_error(loss, data.norm2())),
        )
    };
    Ok((tensor.into(), truth.boxed()))
}

/// `method` is tucker, for one block, or btd.
pub(super) fn blocks(method: &str, options: &ModelOptions, control: &Control) -> Result<(AnyTensor, Box<dyn Model>)> {
    let shape = &options.shape;
    let random = &mut Random::new(options.seed);
    let sizes = match &options.block {
        block if method == "tucker" => block.as_ref().unwrap_or(&Sizes::One(options.rank)).resolve(1, shape.len())?,
        Some(each @ Sizes::Each(_)) => each.resolve(0, shape.len())?,
        block => block.as_ref().unwrap_or(&Sizes::One(2)).resolve(options.rank, shape.len())?,
    };
    let _memory = options.check(sizes.iter().flatten().sum(), 0.0, control)?;
    let axes: Vec<Axis> = shape.iter().enumerate().map(|(mode, &size)| Axis::numbered(mode, 0, size)).collect();
    check_sizes(&sizes, &axes)?;
    let cells: f64 = sizes.iter().map(|sizes| cell_count(sizes)).sum();
    let _cores = control.reserve(160.0 * cells, || format!("cores of {cells} cells"))?;
    let mut blocks = vec![];
    let mut entries = Entries::new(shape.len());
    let mut sum = None::<Dense>;
    for term_sizes in &sizes {
        control.check()?;
        let rows = options
            .planted_entries()
            .map_or(shape.clone(), |count| support_sizes(shape, term_sizes, count / sizes.len() as f64));
        let factors = rows.iter().zip(term_sizes).map(|(&rows, &size)| options.draw(rows, size, random)).collect();
        let mut block = Block { core: core(term_sizes, options, random), factors };
        if options.entries.is_some() {
            let places: Vec<Vec<u32>> =
                shape.iter().zip(&rows).map(|(&all, &size)| random.distinct(all, size)).collect();
            scatter_cells(&block.to_dense(), &places, &mut entries);
            for ((factor, places), &all) in block.factors.iter_mut().zip(&places).zip(shape) {
                let small = std::mem::replace(factor, Factor::zeros(all, factor.columns()));
                factor.scatter(places, &small);
            }
        } else {
            sum = Some(sum.into_iter().fold(block.to_dense(), |term, sum| term.combined(sum, |a, b| a + b)));
        }
        blocks.push(block.tidied());
    }
    let data = match sum {
        Some(clean) => options.with_dense_noise(clean, random),
        None => options.with_strays(shape, entries, random)?,
    };
    let tensor = Tensor::new(axes, data)?;
    let summary = Summary { method: if method == "tucker" { method } else { "planted" }.into(), ..summary(0.0) };
    let truth = BlockModel::of_fit(&tensor, &Projector::new(tensor.data()), blocks, Rules::default(), summary);
    Ok((tensor.into(), truth.boxed()))
}

/// With slices of like size in every mode, so that no direction drowns in the noise.
fn core(sizes: &[usize], options: &ModelOptions, random: &mut Random) -> ArrayD<f64> {
    let mut core = fold(&options.draw(sizes[0], sizes[1..].iter().product(), random).view().to_owned(), 0, sizes);
    for mode in (0..sizes.len()).cycle().take(if options.non_negative { 0 } else { 3 * sizes.len() }) {
        core = fold(&polar(unfold(&core, mode).view()), mode, sizes);
    }
    core
}
