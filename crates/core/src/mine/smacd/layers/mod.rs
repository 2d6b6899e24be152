//! The graph as SMACD fits it. On raw edges, least squares spends its components on hubs and on the heaviest layer.
//!
//! Start at [`Layers`], which normalises it. `passes` multiplies by it.

mod passes;

use std::ops::Range;

use ndarray::Array2;
pub use passes::Moments;
use rayon::prelude::*;

use crate::kernel::Factor;
use crate::linalg::reciprocal;
use crate::mine::graph::Edge;
use crate::tensor::starts_of;

/// One node's edges in one layer.
#[derive(Clone, Copy)]
pub struct Fibre {
    pub layer: u32,
    pub len: u32,
    /// The node's entry in the layer's unit vector of degrees, whose square is the layer's background.
    pub degree: f64,
}

/// In a directed graph, a "node" is a node as a sender or, from `senders` on, as a receiver.
#[derive(Default)]
pub struct Layers {
    pub count: usize,
    pub senders: usize,
    /// Whether the edges of some layer differ in weight.
    pub is_weighted: bool,
    /// Each node's normalised degree, with a mean of 1. Its row of A sums to that.
    pub sizes: Vec<f64>,
    /// How much of each layer its background explains, as a weight.
    pub backgrounds: Vec<f64>,
    /// What each node's values were multiplied by.
    damping: Vec<f64>,
    /// Each layer's squared norm before it was scaled to 1.
    squared_norms: Vec<f64>,
    fibres: Vec<Fibre>,
    fibre_starts: Vec<usize>,
    arcs: Vec<(u32, u32)>,
    values: Vec<f64>,
    arc_starts: Vec<usize>,
}

impl Layers {
    /// Takes the root of the weights, divides by sqrt(degree + mean / 2) at both ends, and gives each layer unit norm.
    pub fn new(senders: usize, is_directed: bool, count: usize, edges: Vec<(Edge, f64)>) -> Self {
        let nodes = if is_directed { 2 * senders } else { senders };
        let mut layers = Self::of_roots(senders, nodes, count, edges);
        layers.damp_by_degree();
        layers.scale_to_unit_norm();
        layers.backgrounds = layers.background_weights();
        layers
    }

    /// Lists each edge from both ends, by layer, with the root of its weight over the layer's mean weight.
    fn of_roots(senders: usize, nodes: usize, count: usize, mut edges: Vec<(Edge, f64)>) -> Self {
        let mut lengths = vec![0; nodes];
        let mut sums = vec![0.0; count];
        let mut counts = vec![0.0; count];
        for &([a, b, layer], weight) in &edges {
            [a, b].into_iter().for_each(|node| lengths[node as usize] += 1);
            sums[layer as usize] += weight;
            counts[layer as usize] += 1.0;
        }
        let arc_starts = starts_of(lengths);
        let mut next = arc_starts.clone();
        let mut arcs = vec![(0, 0); 2 * edges.len()];
        let mut values = vec![0.0; 2 * edges.len()];
        edges.par_sort_unstable_by_key(|&([a, b, layer], _)| (layer, a, b));
        let is_weighted = edges.windows(2).any(|pair| pair[0].0[2] == pair[1].0[2] && pair[0].1 != pair[1].1);
        for ([a, b, layer], weight) in edges {
            let value = (weight / sums[layer as usize] * counts[layer as usize]).sqrt();
            for (source, target) in [(a as usize, b), (b as usize, a)] {
                arcs[next[source]] = (layer, target);
                values[next[source]] = value;
                next[source] += 1;
            }
        }
        Self { count, senders, is_weighted, arcs, values, arc_starts, ..Self::default() }
    }

    /// Also makes the fibres, and the nodes' sizes.
    fn damp_by_degree(&mut self) {
        let ranges = || self.arc_starts.windows(2).map(|ends| ends[0]..ends[1]);
        let degrees: Vec<f64> = ranges().map(|span| self.values[span].iter().sum()).collect();
        let mean = degrees.iter().sum::<f64>() / degrees.len() as f64;
        let damping: Vec<f64> = degrees.iter().map(|degree| 1.0 / (degree + 0.5 * mean).sqrt()).collect();
        self.fibre_starts.push(0);
        for (node, span) in ranges().enumerate() {
            let mut rest = &mut self.values[span.clone()];
            for run in self.arcs[span].chunk_by(|a, b| a.0 == b.0) {
                let values = rest.split_off_mut(..run.len()).expect("each arc has a value");
                let degree = values.iter().sum::<f64>() * damping[node];
                self.fibres.push(Fibre { layer: run[0].0, len: run.len() as u32, degree });
                for (value, &(_, target)) in values.iter_mut().zip(run) {
                    *value *= damping[node] * damping[target as usize];
                }
            }
            self.fibre_starts.push(self.fibres.len());
        }
        self.sizes = degrees.iter().zip(&damping).map(|(degree, damping)| degree * damping).collect();
        let mean_size = self.sizes.iter().sum::<f64>() / degrees.len() as f64;
        self.sizes.iter_mut().for_each(|size| *size /= mean_size);
        self.damping = damping;
    }

    /// Each layer, and each side's degrees in it.
    fn scale_to_unit_norm(&mut self) {
        let first_receiver = self.fibre_starts[self.senders];
        let (senders, receivers) = self.fibres.split_at_mut(first_receiver);
        for side in [senders, receivers] {
            let mut squares = vec![0.0; self.count];
            side.iter().for_each(|fibre| squares[fibre.layer as usize] += fibre.degree * fibre.degree);
            side.iter_mut().for_each(|fibre| fibre.degree *= reciprocal(squares[fibre.layer as usize].sqrt()));
        }
        let mut squares = vec![0.0; self.count];
        let sent = self.values.iter().zip(&self.arcs[..self.arc_starts[self.senders]]);
        sent.for_each(|(value, &(layer, _))| squares[layer as usize] += value * value);
        let shrink: Vec<f64> = squares.iter().map(|square| reciprocal(square.sqrt())).collect();
        self.values.iter_mut().zip(&self.arcs).for_each(|(value, &(layer, _))| *value *= shrink[layer as usize]);
        self.squared_norms = squares;
    }

    /// u' X v, for each layer X and its degrees u and v.
    fn background_weights(&self) -> Vec<f64> {
        let degree = |node: usize, layer: u32| {
            let node_fibres = &self.fibres[self.fibre_starts[node]..self.fibre_starts[node + 1]];
            node_fibres[node_fibres.partition_point(|fibre| fibre.layer < layer)].degree
        };
        let directions = if self.is_directed() { 1.0 } else { 2.0 };
        let of_task = |nodes: Range<usize>| {
            let mut sums = vec![0.0; self.count];
            for node in nodes {
                for (layer, target, value) in self.arcs_of(node).filter(|&(_, target, _)| target > node) {
                    sums[layer] += directions * value * degree(node, layer as u32) * degree(target, layer as u32);
                }
            }
            sums
        };
        let parts: Vec<Vec<f64>> = self.tasks().into_par_iter().map(of_task).collect();
        (0..self.count).map(|layer| parts.iter().map(|part| part[layer]).sum()).collect()
    }

    pub fn nodes(&self) -> usize {
        self.sizes.len()
    }

    pub fn is_directed(&self) -> bool {
        self.senders < self.nodes()
    }

    /// 1 for a receiver of a directed graph, and otherwise 0.
    pub fn side(&self, node: usize) -> usize {
        usize::from(node >= self.senders)
    }

    /// A'A and B'B.
    pub fn grams(&self, factor: &Factor) -> [Array2<f64>; 2] {
        if !self.is_directed() {
            return [factor.gram().clone(), factor.gram().clone()];
        }
        [0..self.senders, self.senders..self.nodes()].map(|side| factor.row_range(side).gram().clone())
    }

    pub fn edges(&self) -> usize {
        self.arcs.len() / 2
    }

    /// The layers that have edges.
    pub fn used(&self) -> usize {
        self.backgrounds.iter().filter(|&&weight| weight > 0.0).count()
    }

    /// A node's layer, neighbour and value, for each of its edges.
    pub fn arcs_of(&self, node: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        (self.arc_starts[node]..self.arc_starts[node + 1])
            .map(|arc| (self.arcs[arc].0 as usize, self.arcs[arc].1 as usize, self.values[arc]))
    }
}
