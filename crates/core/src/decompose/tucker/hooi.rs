//! Higher-order orthogonal iteration (De Lathauwer et al. 2000).

use std::borrow::Cow;

use ndarray::s;

use crate::Result;
use crate::decompose::blocks::{Block, as_array, fold};
use crate::fit::{Control, Descent, Objective, Random, SquaredError, Start};
use crate::kernel::{Factor, Projector, Unfolding, mode_products};
use crate::linalg::{reciprocal, spectrum};
use crate::solve::{SPARE_COLUMNS, leading_subspace, orthonormal, powered};
use crate::tensor::Data;

/// A projection with no more columns than this has its leading vectors found exactly.
const NARROW: usize = 96;

/// Higher-order orthogonal iteration, for the shared descent.
pub(crate) struct Hooi<'a> {
    pub data: &'a Projector<'a>,
    pub control: &'a Control,
}

impl Hooi<'_> {
    /// A truncated HOSVD, or random factors. Dense data shrinks as each mode is done, so only the first reads it all.
    pub fn start(&self, sizes: &[usize], kind: Start, random: &mut Random) -> Result<Block> {
        let mut data = self.data.data.holed().map_or(Cow::Borrowed(self.data.data), |holed| {
            let observed = || holed.values().iter().filter(|value| !value.is_nan());
            let mean = observed().sum::<f64>() / observed().count() as f64;
            Cow::Owned(Data::Dense(holed.map(|value| if value.is_nan() { mean } else { value })))
        });
        let mut factors = vec![];
        let is_dense = matches!(*data, Data::Dense(_));
        for (mode, &size) in sizes.iter().enumerate().rev() {
            let rows = data.shape()[mode];
            self.control.report_start(factors.len(), sizes.len(), None);
            let drawn =
                random.normal_factor(rows, if kind == Start::Random { size } else { rows.min(size + SPARE_COLUMNS) });
            if kind == Start::Random {
                factors.insert(0, orthonormal(&drawn));
                continue;
            }
            let unfolding = Unfolding::new(&data, mode)?;
            let steps = if data.non_zeros() > 1 << 22 { 2 } else { 5 };
            let apply = |basis: &Factor| self.control.check().map(|()| unfolding.gram_times(basis));
            if !is_dense {
                factors.insert(0, leading_subspace(&drawn, size, steps, apply)?.0);
                continue;
            }
            // The last step needs only the data's projection on the basis, which spares it two passes.
            let basis = powered(&drawn, steps - 1, apply)?;
            let projection = unfolding.times(data.shape(), &basis)?;
            drop(unfolding);
            let within = Unfolding::new(&projection, mode)?;
            let (turn, _) =
                leading_subspace(
                    &Factor::identity(basis.columns()),
                    size,
                    1,
                    |vectors| Ok(within.gram_times(vectors)),
                )?;
            data = Cow::Owned(within.times(projection.shape(), &turn)?);
            factors.insert(0, basis.times(&turn.view().to_owned()));
        }
        // Only the guesses for missing values need a core before the first sweep.
        let core = match &*data {
            _ if self.data.data.holed().is_none() => ndarray::ArrayD::zeros(sizes),
            Data::Dense(small) if kind == Start::Auto => as_array(small.clone()),
            whole => as_array(mode_products(whole, &factors)),
        };
        Ok(Block { core, factors })
    }
}

impl Descent for Hooi<'_> {
    type Model = Block;

    /// It takes no momentum.
    const CALM_SWEEPS: usize = 1;

    fn objective(&self) -> impl Objective {
        SquaredError(self.data.data.norm2())
    }

    /// Missing values first take the model's.
    fn sweep(&self, block: &mut Block) -> Result<f64> {
        let filled = self.data.data.holed().map(|holed| Data::Dense(holed.filled_from(block.to_dense())));
        let refilled = filled.as_ref().map(Projector::new);
        let last = block.factors.len() - 1;
        for mode in 0..=last {
            self.control.check()?;
            let projected = refilled.as_ref().unwrap_or(self.data).project(&[&block.factors], mode).remove(0);
            block.factors[mode] = leading_vectors(&projected, &block.factors[mode], self.control)?;
            if mode == last {
                block.core = fold(&block.factors[last].cross(&projected), last, &block.sizes());
            }
        }
        Ok(self.data.data.holed().map_or_else(
            || self.data.data.norm2() - block.core.pow2().sum(),
            |holed| holed.minus(block.to_dense()).norm2(),
        ))
    }

    /// A basis has no preferred columns to run ahead with, so HOOI takes no momentum.
    fn extrapolate(&self, new: &Block, old: &mut Block, _step: f64) {
        old.clone_from(new);
    }
}

/// The leading left singular vectors. For a wide projection they are improved from `known`, which costs far less.
fn leading_vectors(projected: &Factor, known: &Factor, control: &Control) -> Result<Factor> {
    let rows = known.rows();
    let count = known.columns();
    let width = projected.columns();
    if width <= NARROW.max(count + SPARE_COLUMNS) {
        let (values, vectors) = spectrum(projected.gram());
        let scales = values.mapv(|value| if value > 1e-24 * values[0] { reciprocal(value.sqrt()) } else { 0.0 });
        let found = projected.times(&(vectors * scales).slice_move(s![.., ..count.min(width)]));
        return Ok(orthonormal(&found.beside(&Factor::zeros(rows, count - found.columns()))));
    }
    let spare = Random::new(0).normal_factor(width, SPARE_COLUMNS.min(rows - count));
    let start = known.beside(&projected.times(&spare.view().to_owned()));
    let apply = |basis: &Factor| control.check().map(|()| projected.times(&projected.cross(basis)));
    Ok(leading_subspace(&start, count, 3, apply)?.0)
}
