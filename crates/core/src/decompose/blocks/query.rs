//! How a block model answers what every model is asked.

use std::borrow::Cow;

use ndarray::{Array1, ArrayD};

use super::{Block, BlockModel, column_starts, mode_gram, mode_target, reserve, split_factor, times, unfold};
use crate::Result;
use crate::decompose::cp::{Batch, Projection, Ranking};
use crate::decompose::{Model, Outlier, Projected, Table};
use crate::fit::{Control, Record, Summary};
use crate::kernel::{Factor, Projector};
use crate::solve::{Rule, explained_by_row};
use crate::tensor::{AnyTensor, Axis, Tensor};

impl Model for BlockModel {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    fn summary(&self) -> &Summary {
        &self.summary
    }

    fn weights(&self) -> &[f64] {
        &self.weights
    }

    fn slice_errors(&self) -> &[f64] {
        &self.slice_errors
    }

    fn details(&self) -> serde_json::Value {
        serde_json::json!({ "blocks": self.blocks.iter().map(Block::sizes).collect::<Vec<_>>() })
    }

    fn tables(&self) -> Vec<Table<'_>> {
        (0..self.axes.len()).map(|mode| Table::factor(mode, &self.axes[mode], &self.factors[mode])).collect()
    }

    fn cores(&self) -> Vec<&ArrayD<f64>> {
        self.blocks.iter().map(|block| &block.core).collect()
    }

    /// Of Tucker, the leading columns. Of a block, the norm of its part at each label.
    fn loadings(&self, mode: usize) -> Option<Cow<'_, Factor>> {
        if self.summary.method == "tucker" {
            return Some(Cow::Owned(self.factors[mode].select_columns(&(0..self.weights.len()).collect::<Vec<_>>())));
        }
        let weighed: Vec<Factor> =
            self.blocks.iter().map(|block| block.factors[mode].times(&block.gram_with(block, mode))).collect();
        let norm = |row: usize, r: usize| weighed[r].row_dot(row, &self.blocks[r].factors[mode]).max(0.0).sqrt();
        let mut norms = Factor::from_fn(self.axes[mode].len(), self.blocks.len(), norm);
        norms.normalize();
        Some(Cow::Owned(norms))
    }

    fn value_at(&self, index: &[usize]) -> Result<f64> {
        Ok(self
            .profile(&index.iter().copied().map(Some).collect::<Vec<_>>(), 0)
            .dot(&self.factors[0].view().row(index[0])))
    }

    fn values_along(&self, mode: usize, index: &[Option<usize>]) -> Result<Vec<f64>> {
        Ok(self.factors[mode].view().dot(&self.profile(index, mode)).to_vec())
    }

    fn project(&self, tensor: &AnyTensor, control: &Control) -> Result<Projected> {
        let Placed { projection, .. } = self.place(tensor, control)?;
        Ok(Projected { errors: projection.slice_errors(), rows: projection.rows })
    }

    fn explain(&self, slice: &AnyTensor, count: usize, control: &Control) -> Result<Vec<Outlier>> {
        Ok(self.place(slice, control)?.outliers(&self.blocks, 0, count))
    }

    fn to_record(&self) -> Record {
        self.record()
    }
}

impl BlockModel {
    fn profile(&self, index: &[Option<usize>], free: usize) -> Array1<f64> {
        self.blocks.iter().flat_map(|block| block.profile(index, free)).collect()
    }

    fn place<'a>(&self, tensor: &'a AnyTensor, control: &Control) -> Result<Placed<'a>> {
        Placed::new(
            tensor.regular("a block model")?,
            &self.axes,
            &self.blocks,
            self.rules.of(self.axes.len() - 1),
            control,
        )
    }
}

/// New slices, fitted on fixed blocks.
pub struct Placed<'a> {
    batch: Batch<'a>,
    /// Of every mode but the last, with the slices' new labels.
    pub axes: Vec<Axis>,
    pub projection: Projection,
}

impl<'a> Placed<'a> {
    pub fn new(
        tensor: &'a Tensor,
        known: &[Axis],
        blocks: &[Block],
        rule: &dyn Rule,
        control: &Control,
    ) -> Result<Self> {
        tensor.data().refuse_missing("a projection on blocks")?;
        let axes = Axis::grown(known, tensor.axes())?;
        let _memory = reserve(tensor.data(), &blocks.iter().map(Block::sizes).collect::<Vec<_>>(), 0.0, control)?;
        let batch = Batch::new(tensor, &axes);
        let last = axes.len();
        let gathered = |block: &Block| {
            let factors = batch.gather(&block.factors).into_iter().chain([block.factors[last].clone()]).collect();
            Block { core: block.core.clone(), factors }
        };
        let (target, _) =
            mode_target(&Projector::new(&batch.data), &blocks.iter().map(gathered).collect::<Vec<_>>(), last);
        let gram = mode_gram(blocks, last);
        let rows = rule.solve(&target, &gram);
        let projection = Projection {
            explained: explained_by_row(&rows, &target, &gram),
            energies: batch.data.energies(last),
            rows,
        };
        Ok(Self { batch, axes, projection })
    }

    /// A slice's model is written as CP, with a component for each cell of a core's middle modes.
    pub fn outliers(&self, blocks: &[Block], slice: usize, count: usize) -> Vec<Outlier> {
        let last = self.axes.len();
        let mut parts = vec![vec![]; self.axes.len()];
        for (block, row) in blocks
            .iter()
            .zip(split_factor(&self.projection.rows.row_range(slice..slice + 1), &column_starts(blocks, last)))
        {
            let core = unfold(&times(&block.core, last, &row.view().to_owned()), 0);
            let sizes = block.sizes();
            parts[0].push(block.factors[0].times(&core));
            for mode in 1..last {
                let inner: usize = sizes[mode + 1..last].iter().product();
                parts[mode].push(
                    block.factors[mode]
                        .select_columns(&(0..core.ncols()).map(|cell| cell / inner % sizes[mode]).collect::<Vec<_>>()),
                );
            }
        }
        let factors: Vec<Factor> = parts.iter().map(Factor::side_by_side).collect();
        self.batch.outliers(slice, &factors, &vec![1.0; factors[0].columns()], &self.axes, Ranking::by_squares(count))
    }
}
