//! Sets of unexplained edges from which a structure may grow.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::summary::{Map, Summary};
use crate::Result;
use crate::decompose::cll1::{AoAdmm, Restriction, random_terms};
use crate::loss::{describe, fit_bytes};

use crate::fit::{Control, Random, Stopping, descend};
use crate::kernel::operand;
use crate::solve::Rules;
use crate::tensor::{Data, Entries, Sparse};

/// An edge belongs to a term only where that is above this share of its own peak.
const THRESHOLD: f64 = 0.25;

impl Summary {
    /// A rough cLL1 of the unexplained edges. Each term's A B' is read at those edges only, keeps the ones where it
    /// is the largest, and falls into connected pieces. So does each column, since a term may join several structures.
    pub fn block_seeds(
        &self,
        widths: &[usize],
        stopping: Stopping,
        random: &mut Random,
        control: &Control,
    ) -> Result<Vec<Vec<u32>>> {
        let edges = self.fresh_edges();
        let mut entries = Entries::new(3);
        edges.iter().for_each(|&edge| entries.push(&self.edges[edge as usize], 1.0));
        entries.mirror();
        let (sparse, kept) = Sparse::new(vec![self.nodes, self.nodes, self.layers()], entries)?.compacted();
        let data = Data::Sparse(sparse);
        let columns = widths.iter().sum();
        let _memory =
            control.reserve(2.0 * fit_bytes(&data, data.shape(), columns), || describe(data.shape(), columns))?;
        let rules = &Rules::non_negative(0..3);
        let method = AoAdmm { data: &*operand(&data), rules, restriction: &Restriction::None, control };
        let mut terms = descend(&method, random_terms(data.shape(), widths, random), stopping, |_, _| {})?.model;
        terms.factors[2] = terms.factors[2].select_columns(&terms.owners);
        terms.factors[2].scale_columns(&terms.weights);

        let mut rows = vec![0; self.nodes];
        kept[0].iter().enumerate().for_each(|(row, &node)| rows[node as usize] = row);
        let shares = |edge: u32| {
            let [i, j, layer] = self.edges[edge as usize];
            let [a, b, c] = [0, 1, 2].map(|mode| &terms.factors[mode]);
            let i = rows[i as usize];
            let j = rows[j as usize];
            let c = c.row(layer as usize);
            let forth = a.row(i).iter().zip(b.row(j));
            let back = a.row(j).iter().zip(b.row(i));
            forth.zip(back).zip(c).map(|(((a, b), (back_a, back_b)), c)| (a * b + back_a * back_b) * c)
        };
        let (by_terms, by_columns): (Vec<_>, Vec<_>) = edges
            .par_iter()
            .map(|&edge| {
                let mut of_terms = vec![0.0; widths.len()];
                shares(edge).zip(&terms.owners).for_each(|(share, &term)| of_terms[term] += share);
                (largest(of_terms.into_iter()), largest(shares(edge)))
            })
            .unzip();
        let strong = [strong_edges(&edges, &by_terms, widths.len()), strong_edges(&edges, &by_columns, columns)];
        let pieces = strong.into_iter().flatten().flat_map(|edges| self.pieces(edges));
        Ok(pieces.filter(|piece| piece.len() >= 3).collect())
    }

    /// The connected components of a set of edges, by union and find.
    fn pieces(&self, edges: Vec<u32>) -> Vec<Vec<u32>> {
        let mut parents = Map::<u32>::default();
        let root = |parents: &mut Map<u32>, mut node: u32| {
            while let Some(&parent) = parents.get(&node) {
                let above = parents.get(&parent).copied().unwrap_or(parent);
                parents.insert(node, above);
                node = above;
            }
            node
        };
        for &edge in &edges {
            let [a, b] = [0, 1].map(|end| root(&mut parents, self.edges[edge as usize][end]));
            if a != b {
                parents.insert(a.max(b), a.min(b));
            }
        }
        groups(
            edges.into_iter().map(|edge| (u64::from(root(&mut parents, self.edges[edge as usize][0])), edge)).collect(),
            1,
            usize::MAX,
        )
    }

    /// What is too faint for least squares: the `count` pairs repeated in most layers, and nodes busiest in one.
    pub fn leftover_seeds(&self, count: usize) -> Vec<Vec<u32>> {
        let edges = self.fresh_edges();
        let keyed = |edge: u32, [first, second]: [usize; 2]| {
            let ends = self.edges[edge as usize];
            (u64::from(ends[first]) << 32 | u64::from(ends[second]), edge)
        };
        let pairs = edges.iter().map(|&edge| keyed(edge, [0, 1])).collect();
        let ends = edges.iter().flat_map(|&edge| [keyed(edge, [0, 2]), keyed(edge, [1, 2])]).collect();
        [groups(pairs, 2, count), groups(ends, 2, count)].concat()
    }
}

/// The place and the value of the largest share.
fn largest(shares: impl Iterator<Item = f64>) -> (usize, f64) {
    shares.enumerate().min_by(|a, b| b.1.total_cmp(&a.1)).expect("there is a term")
}

/// For each of `count` owners, the edges that it owns with a share near its peak.
fn strong_edges(edges: &[u32], owners: &[(usize, f64)], count: usize) -> Vec<Vec<u32>> {
    let mut peaks = vec![0.0; count];
    let mut strong = vec![vec![]; count];
    owners.iter().for_each(|&(owner, share)| peaks[owner] = f64::max(peaks[owner], share));
    for (&edge, &(owner, share)) in edges.iter().zip(owners) {
        if share > THRESHOLD * peaks[owner] {
            strong[owner].push(edge);
        }
    }
    strong
}

/// The edges that share a key: the `count` largest such groups that have `least` or more.
fn groups(mut keyed: Vec<(u64, u32)>, least: usize, count: usize) -> Vec<Vec<u32>> {
    keyed.par_sort_unstable();
    let mut runs: Vec<_> = keyed.chunk_by(|a, b| a.0 == b.0).filter(|run| run.len() >= least).collect();
    runs.sort_by_key(|run| Reverse(run.len()));
    runs.into_iter().take(count).map(|run| run.iter().map(|&(_, edge)| edge).collect()).collect()
}
