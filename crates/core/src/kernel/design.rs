//! Weighted least squares in which each row of a factor has entries of its own. An entry gives an equation h f = y,
//! where h is the product of its rows in the other modes. Nothing is ever dense.

use std::ops::Range;

use rayon::prelude::*;

use super::Factor;
use super::lanes::Lanes;
use super::simd::{LINE, add_scaled, prefetch, vectorized};
use super::symmetric::add_gram;
use crate::tensor::{Grouped, MAX_ORDER};

/// The equations that are formed at a time, and stay in the nearest cache.
const BLOCK: usize = 64;
/// About the entries of one task. A longer row is halved until its parts fit.
const TASK: usize = 1 << 14;
/// How many entries ahead the factor rows are prefetched.
const AHEAD: usize = 24;

/// How an entry's value gives its equation's weight and target.
#[derive(Clone, Copy)]
pub enum Weighing<'a> {
    /// The target is the value times `scale`. The weight's root is the product of those of its labels, if they have any.
    ByLabels { scale: f64, roots: &'a [&'a [f64]] },
    /// The value is the root of a confidence c. Added to a weight of 1 on a target of 0, it gives 1 + c on a target of 1.
    ByConfidence,
}

/// The equations of one mode. The lists have an item for each other mode.
#[derive(Clone, Copy)]
pub struct Design<'a> {
    pub entries: &'a Grouped,
    pub means: &'a [&'a Factor],
    /// Empty, where the other factors are certain.
    pub variances: &'a [&'a Factor],
    pub weighing: Weighing<'a>,
}

/// A row's normal equations, all weighted.
pub struct Sums {
    /// The sum of h h', in the form of [`super::symmetric`].
    pub gram: Factor,
    /// The sum of y h, padded.
    pub target: Vec<f64>,
    /// The diagonal of `gram`, as it is on average over the other factors' variances. Zeros, if they have none.
    pub diagonal: Vec<f64>,
    /// The sum of y².
    pub energy: f64,
    /// Each equation's h, times the root of its weight.
    equations: Factor,
}

/// A row that is to be updated.
pub struct Row<'a> {
    pub index: usize,
    pub entries: Range<usize>,
    /// Padded, as is its row in the second factor, if there is one.
    pub values: &'a mut [f64],
    pub beside: &'a mut [f64],
}

impl Sums {
    pub fn new(rank: usize) -> Self {
        let equations = Factor::zeros(BLOCK, rank);
        let gram = Factor::zeros(equations.stride(), rank);
        let zeros = vec![0.0; equations.stride()];
        Self { gram, target: zeros.clone(), diagonal: zeros, energy: 0.0, equations }
    }

    fn clear_vectors(&mut self) {
        self.target.fill(0.0);
        self.diagonal.fill(0.0);
        self.energy = 0.0;
    }

    /// Those that [`Design::list`] formed, which were so many.
    pub fn equations(&self, count: usize) -> &[f64] {
        &self.equations.values()[..count * self.equations.stride()]
    }
}

impl Design<'_> {
    pub fn rank(&self) -> usize {
        self.means[0].columns()
    }

    /// Visits every row, in parallel, and lists what `visit` says of each. A task's rows share a `Scratch`.
    pub fn for_each_row<Scratch, Note: Send>(
        &self,
        (factor, beside): (&mut Factor, Option<&mut Factor>),
        scratch: impl Fn() -> Scratch + Sync,
        visit: impl Fn(Row<'_>, &mut Scratch) -> Note + Sync,
    ) -> Vec<Note> {
        let stride = factor.stride();
        let tasks = self.tasks(factor.rows());
        let mut written = factor.values_mut();
        let mut others = beside.map_or(&mut [][..], Factor::values_mut);
        let cut = |rows: Range<usize>| {
            let len = rows.len() * stride;
            (rows, written.split_off_mut(..len).expect("the tasks cover the rows"), others.split_off_mut(..len))
        };
        let tasks: Vec<_> = tasks.into_iter().map(cut).collect();
        let keys = self.entries.keys();
        let starts = self.entries.starts();
        let of_task = |(rows, written, others): (Range<usize>, &mut [f64], Option<&mut [f64]>)| {
            let mut group = keys.partition_point(|&key| (key as usize) < rows.start);
            let mut scratch = scratch();
            let mut others = others.unwrap_or_default().chunks_exact_mut(stride);
            let of_row = |(index, values): (usize, &mut [f64])| {
                let first = starts[group];
                group += usize::from(keys.get(group) == Some(&(index as u32)));
                let beside = others.next().unwrap_or_default();
                visit(Row { index, entries: first..starts[group], values, beside }, &mut scratch)
            };
            rows.zip(written.chunks_exact_mut(stride)).map(of_row).collect::<Vec<Note>>()
        };
        tasks.into_par_iter().with_max_len(1).flat_map_iter(of_task).collect()
    }

    /// Ranges of rows with about equal work. A row's own system costs about as much as `rank` entries.
    fn tasks(&self, rows: usize) -> Vec<Range<usize>> {
        let most = (self.entries.len() / 16).clamp(TASK / 16, TASK);
        let mut tasks = vec![];
        let mut first = 0;
        let mut work = 0;
        for (key, entries) in self.entries.groups() {
            work += entries.len() + self.rank();
            if work >= most {
                tasks.push(first..key as usize + 1);
                (first, work) = (key as usize + 1, 0);
            }
        }
        tasks.push(first..rows);
        tasks
    }

    /// Sets `sums` to those of these entries.
    pub fn sum(&self, entries: Range<usize>, sums: &mut Sums) {
        if entries.len() > TASK {
            let middle = entries.start.midpoint(entries.end);
            let mut rest = Sums::new(self.rank());
            rayon::join(|| self.sum(entries.start..middle, sums), || self.sum(middle..entries.end, &mut rest));
            add_scaled(sums.gram.values_mut(), 1.0, rest.gram.values());
            add_scaled(&mut sums.target, 1.0, &rest.target);
            add_scaled(&mut sums.diagonal, 1.0, &rest.diagonal);
            sums.energy += rest.energy;
            return;
        }
        sums.clear_vectors();
        sums.gram.values_mut().fill(0.0);
        for first in entries.clone().step_by(BLOCK) {
            let block = first..entries.end.min(first + BLOCK);
            self.form(block.clone(), sums);
            add_gram(&sums.equations.values()[..block.len() * sums.target.len()], sums.gram.values_mut(), self.rank());
        }
    }

    /// As `sum`, but keeps the equations in place of `gram`. False, if they are too many for that to pay.
    pub fn list(&self, entries: Range<usize>, sums: &mut Sums) -> bool {
        if entries.len() > TASK / 4 {
            return false;
        }
        if entries.len() > sums.equations.rows() {
            sums.equations = Factor::zeros(2 * entries.len(), self.rank());
        }
        sums.clear_vectors();
        self.form(entries, sums);
        true
    }

    /// The number of modes is a constant in the common loops, or their rows would not stay in registers.
    fn form(&self, entries: Range<usize>, sums: &mut Sums) {
        match (self.means.len(), self.variances.is_empty()) {
            (1, true) => self.form_of::<1, false>(entries, sums),
            (1, false) => self.form_of::<1, true>(entries, sums),
            (2, false) => self.form_of::<2, true>(entries, sums),
            (_, true) => self.form_of::<0, false>(entries, sums),
            (_, false) => self.form_of::<0, true>(entries, sums),
        }
    }

    /// `K` is the number of other modes, or 0 where that is left to run time.
    fn form_of<const K: usize, const UNCERTAIN: bool>(&self, entries: Range<usize>, sums: &mut Sums) {
        vectorized(
            #[inline(always)]
            || {
                let modes = if K == 0 { self.means.len() } else { K };
                let lines = sums.target.len() / LINE;
                let means = lines_of(self.means);
                let variances = lines_of(self.variances);
                let indices = self.entries.others();
                let values = self.entries.values();
                let equations = sums.equations.values_mut().as_chunks_mut::<LINE>().0.chunks_exact_mut(lines);
                let targets = &mut sums.target.as_chunks_mut::<LINE>().0[..lines];
                let diagonal = &mut sums.diagonal.as_chunks_mut::<LINE>().0[..lines];
                let mut energy = 0.0;
                for (entry, equation) in entries.zip(equations) {
                    let index = &indices[entry * modes..][..modes];
                    let later = &indices[(entry + AHEAD).min(values.len() - 1) * modes..][..modes];
                    let (root, target) = self.weighing.of(index, values[entry]);
                    energy += target * target;
                    for line in 0..lines {
                        let mut product = Lanes::splat(root);
                        let mut square = Lanes::splat(root * root);
                        for k in 0..modes {
                            let place = index[k] as usize * lines + line;
                            let ahead = later[k] as usize * lines + line;
                            let mean = Lanes(means[k][place]);
                            prefetch(means[k].as_ptr().wrapping_add(ahead));
                            product = product * mean;
                            if UNCERTAIN {
                                prefetch(variances[k].as_ptr().wrapping_add(ahead));
                                square = square * (mean * mean + Lanes(variances[k][place]));
                            }
                        }
                        equation[line] = product.0;
                        targets[line] = (Lanes(targets[line]) + Lanes::splat(target) * product).0;
                        if UNCERTAIN {
                            diagonal[line] = (Lanes(diagonal[line]) + square).0;
                        }
                    }
                }
                sums.energy += energy;
            },
        );
    }
}

#[inline(always)]
fn lines_of<'a>(factors: &[&'a Factor]) -> [&'a [[f64; LINE]]; MAX_ORDER] {
    std::array::from_fn(|k| factors.get(k).map_or(&[][..], |factor| factor.values().as_chunks::<LINE>().0))
}

impl Weighing<'_> {
    /// The root of the weight, and the target times that.
    #[inline(always)]
    fn of(self, index: &[u32], value: f64) -> (f64, f64) {
        match self {
            Self::ByLabels { scale, roots } => {
                let root: f64 = index.iter().zip(roots).map(|(&label, roots)| roots[label as usize]).product();
                (root, root * scale * value)
            }
            Self::ByConfidence => (value, value + 1.0 / value),
        }
    }
}
