//! The MTTKRP of the data over the model, entry by entry, which a Poisson fit needs. One pass finds the model's value at
//! an entry, divides by it, and adds to the row.

use pulp::{Simd, WithSimd};

use super::logarithm::weighted_logs;
use super::row_tasks::{Gather, RowTask};
use super::simd::{accumulate, add_scaled, arch, dot, load};
use super::{Factor, Operand, SparseOperand};
use crate::tensor::Stored;

/// Where the model is zero. The entry then adds nothing, and costs much.
const MOST_RATIO: f64 = 1e100;

/// Data that can be held against a model one entry at a time.
pub trait Entrywise: Operand {
    /// The sum of the entries.
    fn total(&self) -> f64;

    /// The MTTKRP of x / m, where m is the model's value at the entry x. And if `wants_logs`, the sum of x ln(x / m).
    fn ratio_mttkrp(&self, factors: &[Factor], mode: usize, wants_logs: bool) -> (Factor, f64);
}

impl<V: Stored> Entrywise for SparseOperand<'_, V> {
    fn total(&self) -> f64 {
        self.values().iter().sum()
    }

    fn ratio_mttkrp(&self, factors: &[Factor], mode: usize, wants_logs: bool) -> (Factor, f64) {
        let mut out = Factor::zeros(self.shape()[mode], factors[mode].columns());
        let others: Vec<&Factor> = factors[..mode].iter().chain(&factors[mode + 1..]).collect();
        let logs = self.add_ratios(&others, &factors[mode], mode, wants_logs, &mut out);
        (out, logs)
    }
}

impl<V: Stored> SparseOperand<'_, V> {
    /// As [`Entrywise::ratio_mttkrp`], adding to `out`. `own` is the factor of `mode`.
    pub fn add_ratios(&self, others: &[&Factor], own: &Factor, mode: usize, wants_logs: bool, out: &mut Factor) -> f64 {
        assert!(own.columns() == others[0].columns() && own.columns() == out.columns());
        self.visit_rows(others, mode, 0, out.values_mut(), |task| arch().dispatch(Ratios { task, own, wants_logs }))
    }
}

struct Ratios<'a> {
    task: RowTask<'a>,
    /// The factor of the task's own mode.
    own: &'a Factor,
    wants_logs: bool,
}

impl WithSimd for Ratios<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> f64 {
        let mut ratios = self.task.values.to_vec();
        match self.task.others.len() {
            2 => self.any_width::<S, 2>(simd, &mut ratios),
            3 => self.any_width::<S, 3>(simd, &mut ratios),
            _ => self.any_width::<S, 0>(simd, &mut ratios),
        }
        if self.wants_logs { weighted_logs(self.task.values, &ratios) } else { 0.0 }
    }
}

/// Here `ratios` begins as the task's values, and each is divided by the model's.
impl Ratios<'_> {
    #[inline(always)]
    fn any_width<S: Simd, const K: usize>(&mut self, simd: S, ratios: &mut [f64]) {
        match self.own.columns().div_ceil(S::F64_LANES) {
            1 => self.in_registers::<S, K, 1>(simd, ratios),
            2 => self.in_registers::<S, K, 2>(simd, ratios),
            3 => self.in_registers::<S, K, 3>(simd, ratios),
            4 => self.in_registers::<S, K, 4>(simd, ratios),
            5 => self.in_registers::<S, K, 5>(simd, ratios),
            6 => self.in_registers::<S, K, 6>(simd, ratios),
            7 => self.in_registers::<S, K, 7>(simd, ratios),
            8 => self.in_registers::<S, K, 8>(simd, ratios),
            _ => self.in_memory::<K>(ratios),
        }
    }

    /// For rows of `V` vectors.
    #[inline(always)]
    fn in_registers<S: Simd, const K: usize, const V: usize>(&mut self, simd: S, ratios: &mut [f64]) {
        let gather = Gather::<K>::new(&self.task, 0, V * S::F64_LANES);
        for (key, entries) in self.task.rows() {
            // SAFETY: this row is as long as those of the other factors, in which `gather` found V vectors.
            let own = unsafe { load::<S, V>(self.own.padded_row(key).as_ptr()) };
            let mut sums = [simd.splat_f64s(0.0); V];
            for (entry, ratio) in entries.clone().zip(&mut ratios[entries]) {
                // SAFETY: the entry is one of the task's, and `gather` was made for V vectors.
                let product = unsafe {
                    gather.prefetch_after(entry);
                    let mut product = load::<S, V>(gather.row(entry, 0));
                    for k in 1..gather.modes() {
                        let row = load::<S, V>(gather.row(entry, k));
                        for v in 0..V {
                            product[v] = simd.mul_f64s(product[v], row[v]);
                        }
                    }
                    product
                };
                let mut rate = simd.mul_f64s(product[0], own[0]);
                for v in 1..V {
                    rate = simd.mul_add_e_f64s(product[v], own[v], rate);
                }
                *ratio = capped(*ratio / simd.reduce_sum_f64s(rate));
                let scale = simd.splat_f64s(*ratio);
                for v in 0..V {
                    sums[v] = simd.mul_add_e_f64s(product[v], scale, sums[v]);
                }
            }
            // SAFETY: the result's rows are as long too.
            unsafe { accumulate(simd, self.task.out_row(key).as_mut_ptr(), sums) };
        }
    }

    /// For rows too long for the registers.
    #[inline(always)]
    fn in_memory<const K: usize>(&mut self, ratios: &mut [f64]) {
        let (others, mut product) = (self.task.others, vec![0.0; self.own.stride()]);
        let gather = Gather::<K>::new(&self.task, 0, product.len());
        for (key, entries) in self.task.rows() {
            for entry in entries {
                // SAFETY: the entry is one of the task's.
                unsafe { gather.prefetch_after(entry) };
                let indices = self.task.indices_of(entry);
                product.copy_from_slice(others[0].padded_row(indices[0] as usize));
                for k in 1..gather.modes() {
                    let row = others[k].padded_row(indices[k] as usize);
                    product.iter_mut().zip(row).for_each(|(product, value)| *product *= value);
                }
                ratios[entry] = capped(ratios[entry] / dot(&product, self.own.padded_row(key)));
                add_scaled(self.task.out_row(key), ratios[entry], &product);
            }
        }
    }
}

#[inline(always)]
fn capped(ratio: f64) -> f64 {
    if ratio < MOST_RATIO { ratio } else { MOST_RATIO }
}
