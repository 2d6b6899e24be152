//! One part of a tensor, with its own numbers for the rows that it touches.

use serde::{Deserialize, Serialize};

use crate::kernel::{Factor, Magnitudes, Operand, SparseOperand};
use crate::tensor::{Absent, Aggregate, Data, Entries, Grouped, Sparse, Transform};
use crate::{Result, ensure};

/// The entries of a run. It is read into cache, checked and used there.
const RUN: usize = 1 << 16;

/// What the fit must know of a part.
pub struct Outline {
    /// For each mode, the rows that it touches, in rising order.
    pub rows: Vec<Vec<u32>>,
    /// Its sum of squares in each of its slices.
    pub energies: Vec<f64>,
    pub non_zeros: usize,
    pub total: f64,
    /// Its least entry, or zero if none is below.
    pub least: f64,
    pub magnitudes: Magnitudes,
}

/// Some entries in the kernel's layout for one mode; see [`Grouped`].
#[derive(Clone)]
pub struct Run {
    pub keys: Vec<u32>,
    pub starts: Vec<u32>,
    pub others: Vec<u32>,
    pub values: Vec<f64>,
}

/// What a pass over the entries sums for each row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Summand {
    /// The MTTKRP.
    Values,
    /// See [`Entrywise::ratio_mttkrp`](crate::kernel::Entrywise::ratio_mttkrp).
    Ratios { wants_logs: bool },
}

/// How rows become the entries of a part.
#[derive(Serialize, Deserialize)]
pub struct Packing {
    /// Of the whole tensor.
    pub shape: Vec<usize>,
    pub aggregate: Option<Aggregate>,
    pub transform: Option<Transform>,
}

pub struct Part(Sparse);

impl Part {
    pub fn new(packing: &Packing, mut entries: Entries) -> Result<(Self, Outline)> {
        let rows = entries.compact(&packing.shape)?;
        let shape = rows.iter().map(Vec::len).collect();
        let aggregate = packing.aggregate.unwrap_or(Aggregate::Sum);
        let (mut sparse, _) = Sparse::merged(shape, entries, Absent::Zero, aggregate)?;
        if let Some(transform) = packing.transform {
            let least = least_of(&sparse);
            ensure!(
                least >= 0.0 || transform.takes_negatives(),
                InvalidData,
                "`transform` {transform} takes no negative value, and the data has {least}"
            );
            sparse = sparse.map(|value| transform.of(value));
        }
        let least = least_of(&sparse);
        let data = Data::Sparse(sparse);
        let energies = data.energies(data.last_mode());
        let Data::Sparse(sparse) = data else { unreachable!() };
        let values = sparse.by_slice().values();
        let total = values.iter().sum();
        let magnitudes = Magnitudes::of(values);
        let outline = Outline { rows, energies, non_zeros: values.len(), total, least, magnitudes };
        Ok((Self(sparse), outline))
    }

    /// Gives `keep` the runs that together make the MTTKRP of `mode`.
    pub fn for_each_run(&self, mode: usize, keep: impl FnMut(Run) -> Result<()>) -> Result<()> {
        let copy: Option<Grouped> = (mode + 1 < self.0.shape().len()).then(|| self.0.grouped_by(mode));
        let grouped = copy.as_ref().unwrap_or(self.0.by_slice());
        let width = self.0.shape().len() - 1;
        let run = |first: usize| {
            let end = grouped.len().min(first + RUN);
            let starts = grouped.starts();
            let groups =
                starts.partition_point(|&start| start <= first) - 1..starts.partition_point(|&start| start < end);
            Run {
                keys: grouped.keys()[groups.clone()].to_vec(),
                starts: starts[groups.start..=groups.end]
                    .iter()
                    .map(|&start| (start.clamp(first, end) - first) as u32)
                    .collect(),
                others: grouped.others()[first * width..end * width].to_vec(),
                values: grouped.values()[first..end].to_vec(),
            }
        };
        (0..grouped.len()).step_by(RUN).map(run).try_for_each(keep)
    }
}

fn least_of(sparse: &Sparse) -> f64 {
    sparse.by_slice().values().iter().copied().fold(0.0, f64::min)
}

impl Run {
    /// Adds this run's sums to `out`, and returns its sum of logarithms, if any. `factors` are those of the other modes,
    /// and then, for ratios, its own. A run may come from a file, so it is checked first.
    pub fn add(self, summand: Summand, factors: &[Factor], out: &mut Factor) -> Result<f64> {
        let others = &factors[..factors.len() - usize::from(summand != Summand::Values)];
        let shape = others.iter().chain([&*out]).map(Factor::rows).collect();
        let starts = self.starts.into_iter().map(|start| start as usize).collect();
        let tensor = Sparse::from_groups(shape, self.keys, starts, self.others, self.values)?;
        let operand = SparseOperand::new(&tensor);
        let mode = others.len();
        Ok(match summand {
            Summand::Values => {
                operand.add_mttkrp(others, mode, out);
                0.0
            }
            Summand::Ratios { wants_logs } => {
                operand.add_ratios(&others.iter().collect::<Vec<_>>(), &factors[mode], mode, wants_logs, out)
            }
        })
    }
}
