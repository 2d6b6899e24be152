//! Tucker with non-negative factors (Kim and Choi 2007): each factor by its rule, and then the core.

use ndarray::{Array1, Array2, ArrayD, Axis, s};

use crate::Result;
use crate::decompose::blocks::{Block, fold, mode_gram, mode_target, through, times, unfold};
use crate::decompose::heaviest_first;
use crate::fit::{Control, Descent, Objective, Random, SquaredError, Start, Stopping};
use crate::kernel::{Factor, Projector, operand};
use crate::linalg::{gram_inverse, reciprocal, spectrum};
use crate::loss::{Als, CpLoss, Search};
use crate::solve::{Holed, Rules};
use crate::tensor::Data;

/// Steps of accelerated projected gradient in one update of a non-negative core.
const CORE_STEPS: usize = 20;
const CP_FIT: Stopping = Stopping::new(50, 1e-5);

/// Tucker's sweep where some factors may not be negative.
pub struct Signed<'a> {
    pub data: &'a Projector<'a>,
    pub rules: &'a Rules,
    pub control: &'a Control,
}

impl Signed<'_> {
    /// The columns of a CP fit under the same rules, which are non-negative already and tend to be distinct.
    pub fn start(&self, sizes: &[usize], kind: Start, limit: Stopping, random: &mut Random) -> Result<Block> {
        let data = self.data.data;
        let holed = Holed::of(self.data.data)?;
        let factors: Vec<Factor> = if kind == Start::Random {
            data.shape().iter().zip(sizes).map(|(&rows, &size)| random.uniform_factor(rows, size)).collect()
        } else {
            let whole = operand(Holed::filled(&holed, data));
            let mask = holed.as_ref().map(Holed::mask);
            let als = Als { data: &*whole, mask: mask.as_ref(), rules: self.rules, control: self.control };
            let rank = sizes.iter().copied().max().unwrap_or(1);
            let start = Search::new(als, rank, limit).with_starts(1).run(None, random)?;
            let model = als.run(start, CP_FIT.within(limit))?.model;
            let weights = model.factors[sizes.len() - 1].lengths();
            model
                .factors
                .into_iter()
                .zip(sizes)
                .map(|(factor, &size)| distinct_columns(factor, &weights, size, random))
                .collect()
        };
        let mut block = Block { core: ArrayD::zeros(sizes), factors };
        let filled = Projector::new(Holed::filled(&holed, data));
        let projected = filled.project(&[&block.factors], sizes.len() - 1).remove(0);
        self.update_core(&mut block, &projected);
        Ok(block)
    }

    pub fn feasible(&self, mut block: Block) -> Block {
        // The columns of an orthonormal model would be lost if they were clipped.
        for mode in self.rules.non_negative_modes() {
            block.factors[mode].map_in_place(f64::abs);
        }
        if self.has_non_negative_core(&block) {
            block.core.mapv_inplace(f64::abs);
        }
        block
    }

    fn has_non_negative_core(&self, block: &Block) -> bool {
        self.rules.non_negative_modes().count() == block.factors.len()
    }

    /// `projected` is the data times every factor but the last. Returns the squared norm explained.
    fn update_core(&self, block: &mut Block, projected: &Factor) -> f64 {
        let last = block.factors.len() - 1;
        let target = fold(&block.factors[last].cross(projected), last, &block.sizes());
        let grams = block.crosses(block, None);
        let explained = |core: &ArrayD<f64>| (core * (2.0 * &target - through(core, &grams))).sum();
        if !self.has_non_negative_core(block) {
            let inverses: Vec<_> = grams.iter().map(|gram| gram.as_ref().map(gram_inverse)).collect();
            block.core = through(&target, &inverses);
            return explained(&block.core);
        }
        let step = reciprocal(grams.iter().flatten().map(|gram| spectrum(gram).0[0]).product());
        let mut core = block.core.clone();
        let mut ahead = block.core.clone();
        for done in 0..CORE_STEPS {
            let next = (&ahead + step * (&target - through(&ahead, &grams))).mapv(|value| value.max(0.0));
            ahead = &next + done as f64 / (done + 3) as f64 * (&next - &core);
            core = next;
        }
        // With momentum, the steps need not descend.
        let found = explained(&core);
        let before = explained(&block.core);
        if found >= before {
            block.core = core;
        }
        found.max(before)
    }
}

/// `count` unit columns: each time the one that those before it leave most of, by weight. One that is zero is drawn anew.
fn distinct_columns(mut factor: Factor, weights: &Array1<f64>, count: usize, random: &mut Random) -> Factor {
    let lengths = factor.normalize();
    for dead in (0..lengths.len()).filter(|&r| lengths[r] == 0.0) {
        factor.view_mut().column_mut(dead).mapv_inplace(|_| random.uniform());
    }
    factor.normalize();
    let mut left = factor.gram().clone();
    let mut open = (0..factor.columns()).collect::<Vec<_>>();
    let mut chosen = vec![];
    for _ in 0..count {
        let worth = |place: &usize| left[[open[*place], open[*place]]] * weights[open[*place]];
        let best = (0..open.len()).max_by(|a, b| worth(a).total_cmp(&worth(b))).expect("there are columns enough");
        let r = open.remove(best);
        let column = left.slice(s![.., r..=r]).to_owned();
        left -= &(column.dot(&column.t()) * reciprocal(column[[r, 0]].max(1e-12)));
        chosen.push(r);
    }
    factor.select_columns(&chosen)
}

impl Descent for Signed<'_> {
    type Model = Block;

    fn objective(&self) -> impl Objective {
        SquaredError(self.data.data.norm2())
    }

    /// Missing values first take the model's.
    fn sweep(&self, block: &mut Block) -> Result<f64> {
        let holed = self.data.data.holed();
        let filled = holed.map(|holed| Data::Dense(holed.filled_from(block.to_dense())));
        let refilled = filled.as_ref().map(Projector::new);
        let mut projected = vec![];
        for mode in 0..block.factors.len() {
            self.control.check()?;
            let blocks = std::slice::from_ref(&*block);
            let target;
            (target, projected) = mode_target(refilled.as_ref().unwrap_or(self.data), blocks, mode);
            let gram = mode_gram(blocks, mode);
            let mut factor = block.factors[mode].clone();
            self.rules.of(mode).update(&mut factor, &target, &gram);
            set_unit_factor(block, mode, factor);
        }
        let explained = self.update_core(block, &projected[0]);
        Ok(holed.map_or(self.data.data.norm2() - explained, |holed| holed.minus(block.to_dense()).norm2()))
    }

    fn extrapolate(&self, new: &Block, old: &mut Block, step: f64) {
        let floor = if self.has_non_negative_core(new) { 0.0 } else { f64::NEG_INFINITY };
        old.core.zip_mut_with(&new.core, |old, new| *old = (new + step * (new - *old)).max(floor));
        for (mode, (old, new)) in old.factors.iter_mut().zip(&new.factors).enumerate() {
            old.extrapolate(new, step, self.rules.of(mode).floor());
        }
    }
}

/// The core takes the columns' lengths. A column that has died keeps its direction, so that it can return.
fn set_unit_factor(block: &mut Block, mode: usize, mut factor: Factor) {
    let lengths = factor.normalize();
    factor.add_scaled_columns(&lengths.mapv(|length| f64::from(length == 0.0)), &block.factors[mode]);
    factor.normalize();
    block.core = times(&block.core, mode, &Array2::from_diag(&lengths));
    block.factors[mode] = factor;
}

/// With the last mode's columns in falling order of strength, and each other mode's paired with those: so that
/// component j, which is column j of every factor, has columns that act together.
pub fn sorted(mut block: Block) -> Block {
    let last = block.factors.len() - 1;
    let strengths = |block: &Block, mode: usize| unfold(&block.core, mode).pow2().sum_axis(Axis(1)).to_vec();
    for mode in (0..=last).rev() {
        let mut open = heaviest_first(&strengths(&block, mode));
        let mut order = vec![];
        for j in (0..block.sizes()[last].min(open.len())).filter(|_| mode < last) {
            let together = unfold(&block.core.index_axis(Axis(last), j).to_owned(), mode).pow2().sum_axis(Axis(1));
            let best = (0..open.len()).min_by(|&a, &b| together[open[b]].total_cmp(&together[open[a]]));
            order.push(open.remove(best.expect("a column is left")));
        }
        order.append(&mut open);
        let flips = block.factors[mode].positive_flips();
        block.factors[mode].scale_columns(&flips);
        block.core = times(&block.core, mode, &Array2::from_diag(&flips).select(Axis(0), &order));
        block.factors[mode] = block.factors[mode].select_columns(&order);
    }
    block
}
