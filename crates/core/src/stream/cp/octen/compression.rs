//! OCTen's Gaussian matrices, and the least-squares systems that undo them.

use std::sync::Arc;

use ndarray::s;
use rayon::prelude::*;

use crate::fit::Random;
use crate::kernel::Factor;
use crate::linalg::RowSpace;
use crate::stream::cp::options::OctenOptions;
use crate::stream::cp::update::Update;
use crate::{Result, ensure};

/// Recovery solves a system that is square in a mode's size.
const MAX_LABELS: usize = 4096;
/// The cells of all replicas together: 1 GiB.
const MAX_CELLS: f64 = (1u64 << 27) as f64;
/// Names the matrices' branch of the generator, apart from those of the updates.
const BRANCH: u64 = u64::MAX - 1;

#[derive(Debug)]
pub struct Compression {
    /// Rows in each mode's matrices: more than it has labels, so that a few new ones change nothing.
    capacities: Vec<usize>,
    /// By replica, then by mode. The first `shared` columns are the same in every replica.
    matrices: Vec<Vec<Factor>>,
    /// By mode, for all the distinct columns side by side.
    pub systems: Vec<RowSpace>,
}

impl Compression {
    /// The compression for an update's labels: `kept`, if that is it.
    pub fn covering(kept: Option<&Arc<Self>>, options: &OctenOptions, update: &Update<'_>) -> Result<Arc<Self>> {
        let unshared = options.size - options.shared;
        let longest = update.sizes.iter().copied().max().unwrap_or(0);
        ensure!(
            longest <= MAX_LABELS,
            LimitExceeded,
            "octen recovers at most {MAX_LABELS} labels in a mode, and one has {longest}; use online-cp, which has no such limit"
        );
        let roomy = |size: usize| size.next_multiple_of((size.next_power_of_two() / 8).max(1));
        // With only as many equations as labels, recovery amplifies the noise; with twice as many it does not.
        // What is recovered while refining is only a start for sweeps over the data, so less will do.
        let wanted = if update.options.refine { roomy(longest) * 6 / 5 } else { 2 * roomy(longest) };
        let count = options.replicas.unwrap_or(wanted.div_ceil(unshared).max(2));
        ensure!(
            count as f64 * (options.size as f64).powi(update.sizes.len() as i32 + 1) <= MAX_CELLS,
            LimitExceeded,
            "{count} replicas of `size` {} would pass octen's limit of 1 GiB; use online-cp, which has no such limit",
            options.size
        );
        let equations = count * unshared + options.shared;
        ensure!(
            equations >= longest,
            InvalidOption,
            "{count} `replicas` of `size` {} recover at most {equations} labels, and a mode has {longest}; give more, or use online-cp",
            options.size
        );
        let capacities: Vec<usize> = update.sizes.iter().map(|&size| roomy(size).min(equations)).collect();
        match kept {
            Some(kept) if kept.capacities == capacities => Ok(Arc::clone(kept)),
            _ => Self::new(capacities, count, options, update).map(Arc::new),
        }
    }

    /// Each matrix has its own generator and is drawn row by row, so a taller one begins with the shorter.
    fn new(capacities: Vec<usize>, count: usize, options: &OctenOptions, update: &Update<'_>) -> Result<Self> {
        let bytes: usize =
            capacities.iter().map(|rows| 8 * rows * (3 * rows + count * options.size.next_multiple_of(8))).sum();
        let _memory =
            update.control.reserve(bytes as f64, || format!("recovering modes of {:?} labels", update.sizes))?;
        let draw = |block: usize, mode: usize, columns: usize| {
            Random::branch(update.options.fit.seed, &[BRANCH, block as u64, mode as u64])
                .normal_factor(capacities[mode], columns)
        };
        let shared: Vec<Factor> = (0..capacities.len()).map(|mode| draw(0, mode, options.shared)).collect();
        let of_replica = |number: usize| {
            shared
                .iter()
                .enumerate()
                .map(|(mode, shared)| shared.beside(&draw(number + 1, mode, options.size - options.shared)))
                .collect()
        };
        let matrices: Vec<Vec<Factor>> = (0..count).into_par_iter().map(of_replica).collect();
        let system = |mode: usize| {
            let unshared = matrices.iter().map(|replica| replica[mode].view().slice_move(s![.., options.shared..]));
            let blocks = [shared[mode].view()].into_iter().chain(unshared);
            RowSpace::of(capacities[mode], blocks.map(|block| update.control.check().map(|()| block)))
        };
        let systems = (0..capacities.len()).into_par_iter().map(system).collect::<Result<_>>()?;
        Ok(Self { capacities, matrices, systems })
    }

    pub fn count(&self) -> usize {
        self.matrices.len()
    }

    pub fn of_replica(&self, number: usize) -> &[Factor] {
        &self.matrices[number]
    }

    pub fn bytes(&self) -> usize {
        self.matrices
            .iter()
            .flatten()
            .map(Factor::bytes)
            .chain(self.capacities.iter().map(|rows| 8 * rows * rows))
            .sum()
    }
}
