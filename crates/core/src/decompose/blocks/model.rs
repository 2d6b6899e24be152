//! A finished model of one or more block terms, sorted by norm.

use ndarray::{Array2, IxDyn};

use super::{Block, joined_factor, mode_gram, mode_target, split_factor, unfold};
use crate::decompose::cp::degeneracy_warnings;
use crate::decompose::heaviest_first;
use crate::fit::{NonNegativeModes, Record, Summary, relative_error};
use crate::kernel::{Factor, Projector};
use crate::linalg::cosines;
use crate::solve::{Rules, explained_by_row};
use crate::tensor::{Axis, Data, Tensor, check_shape, starts_of};
use crate::{Result, ensure};

#[derive(Debug)]
pub struct BlockModel {
    pub(crate) axes: Vec<Axis>,
    pub(crate) blocks: Vec<Block>,
    /// For each mode, the blocks' factors side by side.
    pub(super) factors: Vec<Factor>,
    pub(super) weights: Vec<f64>,
    pub(crate) summary: Summary,
    pub(super) slice_errors: Vec<f64>,
    pub(super) rules: Rules,
}

impl BlockModel {
    pub const KIND: &str = "block-model";

    /// Works out each slice's error, and from those the whole.
    pub(crate) fn of_fit(
        tensor: &Tensor,
        data: &Projector<'_>,
        blocks: Vec<Block>,
        rules: Rules,
        mut summary: Summary,
    ) -> Self {
        let last = data.data.last_mode();
        let energies = data.data.energies(data.data.last_mode());
        let losses: Vec<f64> = match (data.data, &blocks[..]) {
            (Data::Dense(holed), [only]) if holed.missing() > 0 => holed.minus(only.to_dense()).energies(last),
            _ => {
                let explained = explained_by_row(
                    &joined_factor(&blocks, last),
                    &mode_target(data, &blocks, last).0,
                    &mode_gram(&blocks, last),
                );
                energies.iter().zip(explained).map(|(energy, explained)| energy - explained).collect()
            }
        };
        summary.relative_error = relative_error(losses.iter().sum(), data.data.norm2());
        let errors = losses.iter().zip(&energies).map(|(&loss, &energy)| relative_error(loss, energy)).collect();
        Self::new(tensor.axes().to_vec(), blocks, rules, summary, errors)
    }

    pub(crate) fn new(
        axes: Vec<Axis>,
        blocks: Vec<Block>,
        rules: Rules,
        summary: Summary,
        slice_errors: Vec<f64>,
    ) -> Self {
        let order = heaviest_first(&blocks.iter().map(Block::norm2).collect::<Vec<_>>());
        let mut model =
            Self::assembled(axes, order.iter().map(|&r| blocks[r].clone()).collect(), rules, summary, slice_errors);
        let blocks = &model.blocks;
        let count = model.blocks.len();
        let inner = |(r, s): (usize, usize)| blocks[r].inner(&blocks[s]);
        let warnings =
            degeneracy_warnings(&cosines(&Array2::from_shape_fn((count, count), inner)), &model.weights[..count]);
        model.summary.warnings.extend(warnings.into_iter().map(|warning| warning.replace(", or `nonNegative`", "")));
        model
    }

    fn assembled(axes: Vec<Axis>, blocks: Vec<Block>, rules: Rules, summary: Summary, slice_errors: Vec<f64>) -> Self {
        let weights = match &blocks[..] {
            [only] if summary.method == "tucker" => {
                let slabs = unfold(&only.core, axes.len() - 1).pow2().sum_axis(ndarray::Axis(1)).sqrt();
                slabs.into_iter().take(only.sizes().into_iter().min().unwrap_or(1)).collect()
            }
            _ => blocks.iter().map(|block| block.norm2().sqrt()).collect(),
        };
        let factors = (0..axes.len()).map(|mode| joined_factor(&blocks, mode)).collect();
        Self { axes, blocks, factors, weights, summary, slice_errors, rules }
    }

    /// The blocks, with their rows matched by label to `axes`. They must have these sizes, in any order.
    pub(crate) fn as_start(&self, axes: &[Axis], sizes: &[Vec<usize>]) -> Result<Vec<Block>> {
        let places = Axis::match_all(&self.axes, axes)?;
        let mut wanted = sizes.to_vec();
        let mut present: Vec<Vec<usize>> = self.blocks.iter().map(Block::sizes).collect();
        [&mut present, &mut wanted].into_iter().for_each(|sizes| sizes.sort());
        ensure!(present == wanted, ShapeMismatch, "the `init` model has blocks of {present:?}, not {wanted:?}");
        let matched = |block: &Block| Block {
            core: block.core.clone(),
            factors: block.factors.iter().zip(&places).map(|(factor, places)| factor.gather(places, 0)).collect(),
        };
        Ok(self.blocks.iter().map(matched).collect())
    }

    pub(super) fn record(&self) -> Record {
        let mut record = Record::default();
        record.put("axes", &self.axes);
        record.put("summary", &self.summary);
        record.put("nonNegative", &NonNegativeModes::of(&self.rules));
        record.put_values("slice_errors", &self.slice_errors);
        Self::save_blocks(&self.blocks, &mut record);
        record
    }

    pub fn from_record(mut record: Record) -> Result<Self> {
        let axes: Vec<Axis> = record.take("axes")?;
        let shape = Axis::shape_of(&axes);
        let blocks = Self::restore_blocks(&mut record, &shape)?;
        let errors = record.take_values("slice_errors", shape.last().copied())?;
        let rules = record.take::<NonNegativeModes>("nonNegative")?.resolve(&axes)?;
        Ok(Self::assembled(axes, blocks, rules, record.take("summary")?, errors))
    }

    pub(crate) fn save_blocks(blocks: &[Block], record: &mut Record) {
        record.put("blocks", &blocks.len());
        record.put_factors(&(0..blocks[0].factors.len()).map(|mode| joined_factor(blocks, mode)).collect::<Vec<_>>());
        (1..).zip(blocks).for_each(|(number, block)| record.put_array(&format!("core_{number}"), block.core.clone()));
    }

    pub(crate) fn restore_blocks(record: &mut Record, shape: &[usize]) -> Result<Vec<Block>> {
        check_shape(shape)?;
        let cores = (1..=record.take("blocks")?)
            .map(|number: usize| record.take_array::<IxDyn>(&format!("core_{number}"), &[]));
        let mut blocks: Vec<Block> =
            cores.map(|core| Ok(Block { core: core?, factors: vec![] })).collect::<Result<_>>()?;
        let sound = |block: &Block| block.core.ndim() == shape.len() && !block.core.is_empty();
        ensure!(!blocks.is_empty() && blocks.iter().all(sound), DamagedFile, "its cores have the wrong shape");
        for (mode, &rows) in shape.iter().enumerate() {
            let starts = starts_of(blocks.iter().map(|block| block.core.shape()[mode]));
            let joined = record.take_factor(&format!("factor_{}", mode + 1), rows, starts[blocks.len()])?;
            blocks
                .iter_mut()
                .zip(split_factor(&joined, &starts))
                .for_each(|(block, factor)| block.factors.push(factor));
        }
        Ok(blocks)
    }
}
