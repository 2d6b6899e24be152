//! The steps that every PARAFAC2 method takes on the data. They need only Z = X V, X' E, and R x R work for each
//! subject: Y_k = Q_k' X_k is never formed.
//!
//! A subject with fewer rows than the rank cannot have an orthonormal Q_k. It gets phantom rows, which are missing
//! values and not zeros. They and NaN take the model's values before each sweep, and stay out of the error.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};
use rayon::prelude::*;

use super::Parts;
use crate::Result;
use crate::fit::Control;
use crate::kernel::{Factor, Kruskal, Operand, Squares, Turns, dot, operand};
use crate::linalg::{leading_root, polar};
use crate::solve::{explained, explained_by_row};
use crate::tensor::{Data, Dense, starts_of};

/// A Q whose squared norm is this far short of the rank lacks a direction.
const SHORTFALL: f64 = 1e-8;

/// The subjects' data, one below another.
pub struct Slices<'a> {
    /// The feature modes, and last the stacked rows.
    pub data: &'a Data,
    /// Subject k has the rows `starts[k]..starts[k + 1]`.
    pub starts: &'a [usize],
    pub phantom_starts: Vec<usize>,
    pub rank: usize,
    pub control: &'a Control,
    /// None if values are missing, since the filled data then differs for each sweep.
    operand: Option<Box<dyn Operand + 'a>>,
}

/// The data with a guess in place of each missing value.
pub struct Filled<'a> {
    slices: &'a Slices<'a>,
    guessed: Option<Data>,
}

/// Each subject's Q_k, for a model's present H, V and W.
pub struct Aligned<'a> {
    pub filled: Filled<'a>,
    /// Z = X V, on the real rows and on the phantom ones.
    z: [Factor; 2],
    /// Z_k' Z_k
    pub grams: Squares,
    pub turns: Turns,
}

impl<'a> Slices<'a> {
    pub fn new(data: &'a Data, starts: &'a [usize], rank: usize, control: &'a Control) -> Self {
        let lacking = |ends: &[usize]| if ends[0] == ends[1] { 0 } else { rank.saturating_sub(ends[1] - ends[0]) };
        let phantom_starts = starts_of(starts.windows(2).map(lacking));
        let operand = (data.missing() == 0).then(|| operand(data));
        Self { data, starts, phantom_starts, rank, control, operand }
    }

    pub fn subjects(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn feature_shape(&self) -> &[usize] {
        &self.data.shape()[..self.data.last_mode()]
    }

    /// What a sweep costs for each column; see [`Operand::work`].
    pub fn work(&self) -> f64 {
        let passes = self.operand.as_ref().map_or_else(|| self.data.bytes() as f64 / 2.0, |operand| operand.work());
        passes + (self.data.slices() * self.rank + self.subjects() * self.rank * self.rank) as f64
    }

    pub fn rows_of(&self, subject: usize) -> Range<usize> {
        self.starts[subject]..self.starts[subject + 1]
    }

    pub fn phantoms_of(&self, subject: usize) -> Range<usize> {
        self.phantom_starts[subject]..self.phantom_starts[subject + 1]
    }

    /// The sum of a figure over each subject's rows.
    pub fn by_subject(&self, by_row: &[f64]) -> Vec<f64> {
        (0..self.subjects()).map(|subject| by_row[self.rows_of(subject)].iter().sum()).collect()
    }

    pub fn energies(&self) -> Vec<f64> {
        self.by_subject(&self.data.energies(self.data.last_mode()))
    }

    /// E = U_k diag(W[k]), stacked.
    pub fn heights(&self, u: Factor, w: &Factor) -> Factor {
        u.scaled_groups(self.starts, w)
    }

    fn model_cells(&self, parts: &Parts) -> Dense {
        Kruskal::with_last(parts.v.clone(), self.heights(parts.u.clone(), &parts.w)).to_dense()
    }

    /// Missing values take the model's; or zero, while it has no U.
    pub fn fill(&self, parts: Option<&Parts>) -> Filled<'_> {
        let guess = |holed: &Dense| match parts.filter(|parts| parts.u.rows() > 0) {
            Some(parts) => holed.filled_from(self.model_cells(parts)),
            None => holed.map(|value| if value.is_nan() { 0.0 } else { value }),
        };
        Filled { slices: self, guessed: self.data.holed().map(guess).map(Data::Dense) }
    }

    pub fn align(&self, parts: &Parts) -> Result<Aligned<'_>> {
        self.control.check()?;
        let filled = self.fill(Some(parts));
        let phantom = self.phantom_heights(parts, &parts.w);
        let z = [filled.times_features(&parts.v), phantom.times(&parts.feature_gram())];
        let grams = self.crosses(&z[0], &z[1]);
        Ok(Aligned { turns: grams.procrustes(&parts.h, &parts.w), filled, z, grams })
    }

    /// Each subject's Gram matrix, over its real rows and its phantom ones.
    pub fn crosses(&self, real: &Factor, phantom: &Factor) -> Squares {
        let mut grams = Squares::crosses(self.starts, real, real);
        if phantom.rows() > 0 {
            grams.add_crosses(&self.phantom_starts, phantom, phantom);
        }
        grams
    }

    /// Each subject's real and phantom rows times its matrix.
    pub fn apply(&self, matrices: &Squares, [real, phantom]: [&Factor; 2]) -> (Factor, Factor) {
        let phantom = if phantom.rows() > 0 { matrices.apply(&self.phantom_starts, phantom) } else { phantom.clone() };
        (matrices.apply(self.starts, real), phantom)
    }

    fn phantom_heights(&self, parts: &Parts, w: &Factor) -> Factor {
        let rows = parts.phantom.clone();
        if rows.rows() > 0 { rows.scaled_groups(&self.phantom_starts, w) } else { rows }
    }

    /// E'E over the real rows, with one of its two W's given apart so that subjects can be weighted.
    pub fn heights_gram(&self, parts: &Parts, weighted: &Factor) -> Array2<f64> {
        let phantom = self.phantom_heights(parts, weighted).cross(&self.phantom_heights(parts, &parts.w));
        parts.h.gram() * &weighted.cross(&parts.w) - phantom
    }

    /// Gives each short subject the rows that make U_k'U_k = H'H. Any rotation of them would serve as well.
    pub fn add_phantoms(&self, parts: &mut Parts, u: &Factor) {
        let mut phantom = Factor::zeros(self.phantom_starts[self.subjects()], self.rank);
        let stride = u.stride();
        let whole = parts.h.gram();
        phantom.for_each_group(
            &self.phantom_starts,
            || (),
            |(), subject, rows| {
                let real_rows = u.view().slice_move(s![self.rows_of(subject), ..]);
                let rest = leading_root(&(whole - real_rows.t().dot(&real_rows)), rows.len() / stride);
                for (row, found) in rows.chunks_exact_mut(stride).zip(rest.rows()) {
                    row.iter_mut().zip(found).for_each(|(value, found)| *value = *found);
                }
            },
        );
        parts.phantom = phantom;
    }

    /// A last step of Q, after which U is whole: U_k'U_k = H'H wherever there are rows enough.
    pub fn finish(&self, parts: &mut Parts) -> Result<()> {
        let aligned = self.align(parts)?;
        let (mut q, mut phantom) = self.apply(&aligned.turns.mix, [&aligned.z[0], &aligned.z[1]]);
        drop(aligned);
        let ranges =
            |subject: usize| [self.rows_of(subject), if phantom.rows() > 0 { self.phantoms_of(subject) } else { 0..0 }];
        let completed = |subject: usize| {
            let [real, more] = ranges(subject);
            let norm2 = |rows: &Factor, range: Range<usize>| {
                range.map(|row| dot(rows.padded_row(row), rows.padded_row(row))).sum::<f64>()
            };
            let held = norm2(&q, real.clone()) + norm2(&phantom, more.clone());
            (held > 0.0 && (self.rank as f64 - held).abs() > SHORTFALL).then(|| {
                let halves: [ArrayView2<'_, f64>; 2] =
                    [q.view().slice_move(s![real.clone(), ..]), phantom.view().slice_move(s![more.clone(), ..])];
                (real, more, polar(concatenate(Axis(0), &halves).expect("the widths agree").view()))
            })
        };
        for (real, more, whole) in (0..self.subjects()).into_par_iter().filter_map(completed).collect::<Vec<_>>() {
            phantom.view_mut().slice_mut(s![more, ..]).assign(&whole.slice(s![real.len().., ..]));
            q.view_mut().slice_mut(s![real.clone(), ..]).assign(&whole.slice(s![..real.len(), ..]));
        }
        let h = parts.h.view().to_owned();
        (parts.u, parts.phantom) = (q.times(&h), phantom.times(&h));
        Ok(())
    }

    /// Each subject's squared error over its observed entries, for a model that has its U.
    pub fn losses(&self, parts: &Parts) -> Vec<f64> {
        if let Some(holed) = self.data.holed() {
            return self.by_subject(&holed.minus(self.model_cells(parts)).energies(parts.v.len()));
        }
        let heights = self.heights(parts.u.clone(), &parts.w);
        let z = self.fill(None).times_features(&parts.v);
        let explained = self.by_subject(&explained_by_row(&heights, &z, &parts.feature_gram()));
        self.energies().iter().zip(explained).map(|(energy, explained)| (energy - explained).max(0.0)).collect()
    }
}

impl Filled<'_> {
    pub fn with_operand<T>(&self, work: impl FnOnce(&dyn Operand) -> T) -> T {
        match (&self.slices.operand, &self.guessed) {
            (Some(whole), _) => work(&**whole),
            (None, guessed) => work(&*operand(guessed.as_ref().expect("data with holes has been filled"))),
        }
    }

    /// Z = X V
    pub fn times_features(&self, v: &[Factor]) -> Factor {
        self.with_operand(|data| data.mttkrp(v, v.len()))
    }

    /// Gives `solve` each feature mode in turn, with its factor, its target and its Gram matrix, for fixed `heights`.
    /// Returns the squared error that is left, over the observed entries.
    pub fn update_features(
        &self,
        v: &mut Vec<Factor>,
        (heights, heights_gram): (Factor, Array2<f64>),
        mut solve: impl FnMut(usize, &mut Factor, &Factor, &Array2<f64>) -> Result<()>,
    ) -> Result<f64> {
        let modes = v.len();
        let mut model = Kruskal::with_last(std::mem::take(v), heights);
        let mut found = 0.0;
        self.with_operand(|data| {
            (0..modes).try_for_each(|mode| {
                let others = (0..modes).filter(|&other| other != mode);
                let gram = others.fold(heights_gram.clone(), |gram, other| gram * model.factors[other].gram());
                let target = data.mttkrp(&model.factors, mode);
                solve(mode, &mut model.factors[mode], &target, &gram)?;
                found = explained(&model.factors[mode], &target, &gram);
                Ok(())
            })
        })?;
        let loss = self
            .slices
            .data
            .holed()
            .map_or(self.slices.data.norm2() - found, |holed| holed.minus(model.to_dense()).norm2());
        *v = model.without_last();
        Ok(loss)
    }
}

impl Aligned<'_> {
    /// The target of the normal equations for H.
    pub fn h_target(&self, w: &Factor) -> Factor {
        self.turns.projected.scaled_sum(w)
    }

    /// The target of the normal equations for W.
    pub fn w_target(&self, h: &Factor) -> Factor {
        self.turns.projected.diagonals(h)
    }

    /// For the model's new W, on the same guesses.
    pub fn realigned(self, parts: &Parts) -> Self {
        Self { turns: self.grams.procrustes(&parts.h, &parts.w), ..self }
    }

    /// U = Q H, for the model's new H. The model keeps what the next sweep's guesses need.
    pub fn profiles(&self, parts: &mut Parts) -> Factor {
        let u;
        (u, parts.phantom) = self.filled.slices.apply(&self.turns.mix.times(&parts.h), [&self.z[0], &self.z[1]]);
        parts.u = if self.filled.guessed.is_some() { u.clone() } else { Factor::zeros(0, u.columns()) };
        u
    }

    /// Sets U from the model's new H, and updates V as [`Filled::update_features`] does.
    pub fn update_features(
        self,
        parts: &mut Parts,
        solve: impl FnMut(usize, &mut Factor, &Factor, &Array2<f64>) -> Result<()>,
    ) -> Result<f64> {
        let slices = self.filled.slices;
        let u = self.profiles(parts);
        let heights = (slices.heights(u, &parts.w), slices.heights_gram(parts, &parts.w));
        self.filled.update_features(&mut parts.v, heights, solve)
    }
}
