//! The default start. ALS from a random one stalls on unequal or correlated terms, so the data is compressed by
//! Tucker, and several starts race on that small tensor. Most of them are algebraic.

use ndarray::{Array2, ArrayD, Axis};
use rayon::prelude::*;

use super::BlockAls;
use crate::Result;
use crate::decompose::blocks::{Block, as_array, as_data, fold, unfold};
use crate::decompose::tucker::Hooi;
use crate::fit::{Control, Random, Start, Stopping, descend};
use crate::kernel::Projector;
use crate::linalg::{gram_inverse, real_eigenvectors, reciprocal, spectrum};
use crate::solve::orthonormal;

const COMPRESS: Stopping = Stopping::new(5, 1e-3);
const MOST_ALGEBRAIC: usize = 6;

/// How hard the start searches.
#[derive(Clone, Copy)]
pub enum Effort {
    Full,
    /// For a rival to a model that is probably good.
    Light,
}

/// All the blocks side by side, as far as the modes have room.
pub fn wide_sizes(shape: &[usize], sizes: &[Vec<usize>]) -> Vec<usize> {
    (0..shape.len()).map(|mode| shape[mode].min(sizes.iter().map(|sizes| sizes[mode]).sum())).collect()
}

pub fn random_start(shape: &[usize], sizes: &[Vec<usize>], random: &mut Random) -> Vec<Block> {
    let block = |sizes: &Vec<usize>| Block {
        core: ArrayD::from_shape_vec(&sizes[..], random.normal_factor(sizes.iter().product(), 1).to_row_major())
            .expect("the cells agree"),
        factors: shape.iter().zip(sizes).map(|(&rows, &size)| orthonormal(&random.normal_factor(rows, size))).collect(),
    };
    sizes.iter().map(block).collect()
}

/// The data as a wide Tucker model, in whose small core the blocks are sought.
pub struct Compression<'a> {
    wide: Block,
    /// What the wide Tucker model explains. Blocks can explain little more.
    pub explained: f64,
    sizes: &'a [Vec<usize>],
    control: &'a Control,
}

impl<'a> Compression<'a> {
    pub fn new(
        data: &Projector<'_>,
        sizes: &'a [Vec<usize>],
        random: &mut Random,
        control: &'a Control,
    ) -> Result<Self> {
        let hooi = Hooi { data, control };
        let fit = descend(
            &hooi,
            hooi.start(&wide_sizes(data.data.shape(), sizes), Start::Auto, random)?,
            COMPRESS,
            |_, _| {},
        )?;
        Ok(Self { wide: fit.model.tidied(), explained: data.data.norm2() - fit.loss, sizes, control })
    }

    /// The winner, in the data's own space.
    pub fn race(&self, effort: Effort, stopping: Stopping, random: &mut Random) -> Result<Vec<Block>> {
        let norm = self.explained.max(0.0).sqrt();
        let small = &self.wide.core * reciprocal(norm);
        // Each heat has its sweeps, and the number that go on from it.
        let (entrants, heats) = match effort {
            _ if self.sizes.len() == 1 => (1, [(1, 1), (1, 1)]),
            Effort::Full => (10, [(10, 3), (100, 1)]),
            Effort::Light => (4, [(6, 1), (30, 1)]),
        };
        let is_roomy =
            |mode: &usize| small.shape()[*mode] == self.sizes.iter().map(|sizes| sizes[*mode]).sum::<usize>();
        let roomy: Vec<usize> = (0..small.ndim()).filter(is_roomy).collect();
        let pairs = roomy.iter().flat_map(|&n| roomy.iter().filter(move |&&m| m != n).map(move |&m| (n, m)));
        let pairs: Vec<_> =
            pairs.take(MOST_ALGEBRAIC.min(entrants - 1)).map(|modes| (modes, random.next_seed())).collect();
        let split = pairs.into_par_iter().map(|(modes, seed)| self.split_start(&small, modes, &mut Random::new(seed)));
        let mut starts: Vec<Vec<Block>> = split.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        starts.push(peeled_start(small.clone(), self.sizes));
        starts.resize_with(entrants, || random_start(small.shape(), self.sizes, random));

        let data = as_data(&small);
        for (heat, (sweeps, kept)) in heats.into_iter().enumerate() {
            self.control.report_start(heat + 1, heats.len() + 1, None);
            let limit = Stopping::new(sweeps, 1e-5).within(stopping);
            let run = |start| descend(&BlockAls::new(&Projector::new(&data), self.control), start, limit, |_, _| {});
            let mut fits = starts.into_par_iter().with_max_len(1).map(run).collect::<Result<Vec<_>>>()?;
            fits.sort_by(|a, b| a.loss.total_cmp(&b.loss));
            starts = fits.into_iter().take(kept).map(|fit| fit.model).collect();
        }
        let lifted = |block: Block| {
            let factors = self
                .wide
                .factors
                .iter()
                .zip(&block.factors)
                .map(|(basis, small)| basis.times(&small.view().to_owned()));
            Block { core: block.core * norm, factors: factors.collect() }
        };
        Ok(starts.swap_remove(0).into_iter().map(lifted).collect())
    }

    /// Finds P and Q with P S_k = S_k Q for every slice S_k of the modes n and m. P's eigenspaces are the blocks in mode n.
    fn split_start(
        &self,
        small: &ArrayD<f64>,
        (n, m): (usize, usize),
        random: &mut Random,
    ) -> Result<Option<Vec<Block>>> {
        let (rows, columns) = (small.shape()[n], small.shape()[m]);
        let order: Vec<usize> = (0..small.ndim()).filter(|&mode| mode != n && mode != m).chain([n, m]).collect();
        let moved = small.view().permuted_axes(order).as_standard_layout().into_owned();
        let slices =
            moved.into_shape_with_order((small.len() / (rows * columns), rows, columns)).expect("the cells agree");
        let to_rows = |q: &Array2<f64>| {
            slices.outer_iter().fold(Array2::zeros((rows, rows)), |sum, s| sum + s.dot(q).dot(&s.t()))
        };
        let to_columns = |p: &Array2<f64>| {
            slices.outer_iter().fold(Array2::zeros((columns, columns)), |sum, s| sum + s.t().dot(p).dot(&s))
        };
        let left = gram_inverse(&to_rows(&Array2::eye(columns)));
        let right = gram_inverse(&to_columns(&Array2::eye(rows)));
        let mut p = random.normal_factor(rows, rows).view().to_owned();
        for _ in 0..30 {
            self.control.check()?;
            p = to_rows(&right.dot(&to_columns(&p))).dot(&left);
            // The identity always solves it, and says nothing.
            let mean = p.diag().sum() / rows as f64;
            p.diag_mut().mapv_inplace(|value| value - mean);
            p *= reciprocal(p.pow2().sum().sqrt());
        }
        let Some(basis) = real_eigenvectors(&p) else { return Ok(None) };
        let slabs = gram_inverse(&basis.t().dot(&basis)).dot(&basis.t()).dot(&unfold(small, n));
        let block = |(group, sizes): (&Vec<usize>, &Vec<usize>)| {
            Block::of_small(
                &fold(&basis.select(Axis(1), group).dot(&slabs.select(Axis(0), group)), n, small.shape()),
                sizes,
            )
        };
        Ok(Some(self.grouped(&fold(&slabs, n, small.shape()), n)?.iter().zip(self.sizes).map(block).collect()))
    }

    /// Cuts mode n into a run for each block, then swaps members while that lets the runs fit their other sizes better.
    fn grouped(&self, array: &ArrayD<f64>, n: usize) -> Result<Vec<Vec<usize>>> {
        let others: Vec<usize> = (0..array.ndim()).filter(|&mode| mode != n).collect();
        let grams_of = |slab: usize| {
            let slab = array.select(Axis(n), &[slab]);
            let shrink = reciprocal(slab.pow2().sum());
            others.iter().map(|&mode| unfold(&slab, mode)).map(|rows| rows.dot(&rows.t()) * shrink).collect::<Vec<_>>()
        };
        let grams: Vec<_> = (0..array.shape()[n]).map(grams_of).collect();
        let lost = |group: &[usize], r: usize| {
            let beyond = |(k, &mode): (usize, &usize)| {
                let sum = group[1..].iter().fold(grams[group[0]][k].clone(), |sum, &slab| sum + &grams[slab][k]);
                spectrum(&sum).0.iter().skip(self.sizes[r][mode]).map(|value| value.sqrt()).sum::<f64>()
            };
            others.iter().enumerate().map(beyond).sum::<f64>()
        };
        let starts = crate::tensor::starts_of(self.sizes.iter().map(|sizes| sizes[n]));
        let mut groups: Vec<Vec<usize>> = starts.windows(2).map(|ends| (ends[0]..ends[1]).collect()).collect();
        let mut losses: Vec<f64> = (0..groups.len()).map(|r| lost(&groups[r], r)).collect();
        let places: Vec<(usize, usize)> =
            (0..groups.len()).flat_map(|r| (0..self.sizes[r][n]).map(move |i| (r, i))).collect();
        for _ in 0..3 {
            let before: f64 = losses.iter().sum();
            for (&(r, i), &(t, j)) in
                places.iter().flat_map(|a| places.iter().filter(|b| b.0 > a.0).map(move |b| (a, b)))
            {
                self.control.check()?;
                let mut first = groups[r].clone();
                let mut second = groups[t].clone();
                std::mem::swap(&mut first[i], &mut second[j]);
                let trial = (lost(&first, r), lost(&second, t));
                if trial.0 + trial.1 < losses[r] + losses[t] - 1e-6 {
                    (groups[r], groups[t], (losses[r], losses[t])) = (first, second, trial);
                }
            }
            if losses.iter().sum::<f64>() == before {
                break;
            }
        }
        Ok(groups)
    }
}

/// Each block is the HOSVD of what those before it leave.
fn peeled_start(mut rest: ArrayD<f64>, sizes: &[Vec<usize>]) -> Vec<Block> {
    let peel = |sizes: &Vec<usize>| {
        let block = Block::of_small(&rest, sizes);
        rest -= &as_array(block.to_dense());
        block
    };
    sizes.iter().map(peel).collect()
}
