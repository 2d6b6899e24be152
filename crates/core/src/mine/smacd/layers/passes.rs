//! Products of the layers with a factor.

use std::ops::Range;

use rayon::prelude::*;

use super::{Fibre, Layers};
use crate::kernel::{Factor, add_products, add_scaled, prefetch, vectorized};

/// The nodes are cut into at most this many tasks, each with its own sums for the layers.
const TASKS: usize = 32;
/// How many arcs ahead their targets' rows are prefetched, from a factor of more bytes than stay in the near caches.
const AHEAD: usize = 48;
const NEAR_BYTES: usize = 1 << 19;
const SINGLES_A_LINE: usize = 16;

/// A factor's padded rows.
struct Rows<'a, Value> {
    values: &'a [Value],
    width: usize,
    is_far: bool,
}

/// For each layer X and each column a of the senders and b of the receivers. In an undirected graph, b is a.
pub struct Moments {
    /// a' X b.
    pub quadratic: Factor,
    /// u' a and v' b, where u and v are the layer's unit vectors of degrees.
    pub linear: [Factor; 2],
}

impl Moments {
    /// (u' a)(v' b): how much of the layer's background each column's term holds.
    pub fn background(&self, layer: usize) -> Vec<f64> {
        let [senders, receivers] = self.linear.each_ref().map(|linear| linear.padded_row(layer));
        senders.iter().zip(receivers).map(|(a, b)| a * b).collect()
    }
}

impl Layers {
    fn task_len(&self) -> usize {
        self.nodes().div_ceil((self.arcs.len() / 20_000).clamp(1, TASKS))
    }

    pub(super) fn tasks(&self) -> Vec<Range<usize>> {
        (0..self.nodes())
            .step_by(self.task_len())
            .map(|first| first..self.nodes().min(first + self.task_len()))
            .collect()
    }

    /// Shows `visit` each node's each fibre times `factor`, with a padded row of sums for the node and one for the layer.
    /// Returns those sums, which have these numbers of columns.
    pub fn pass(
        &self,
        factor: &Factor,
        columns: (usize, usize),
        visit: impl Fn(usize, Fibre, &[f64], &mut [f64], &mut [f64]) + Sync,
    ) -> (Factor, Factor) {
        self.pass_over(|value| value, factor, columns, visit)
    }

    /// As `pass`, over the weights as they were given, in units of each layer's mean weight. The product is to be
    /// multiplied by the number that `visit` gets after the fibre's layer.
    pub fn raw_pass(
        &self,
        factor: &Factor,
        columns: (usize, usize),
        visit: impl Fn(usize, usize, f64, &[f64], &mut [f64], &mut [f64]) + Sync,
    ) -> (Factor, Factor) {
        let undamp = |node: usize| self.damping[node].powi(-2);
        let mut undamped = factor.clone();
        undamped.scale_rows(undamp);
        self.pass_over(
            |value| value * value,
            &undamped,
            columns,
            #[inline(always)]
            |node, fibre, product, for_node, for_layer| {
                let layer = fibre.layer as usize;
                visit(node, layer, self.squared_norms[layer] * undamp(node), product, for_node, for_layer)
            },
        )
    }

    /// A factor too large for the near caches is read in single precision, which halves what each arc waits for.
    fn pass_over(
        &self,
        weight: impl Fn(f64) -> f64 + Sync,
        factor: &Factor,
        columns: (usize, usize),
        visit: impl Fn(usize, Fibre, &[f64], &mut [f64], &mut [f64]) + Sync,
    ) -> (Factor, Factor) {
        let values = factor.values();
        if factor.bytes() <= NEAR_BYTES {
            return self.pass_through(weight, &Rows { values, width: factor.stride(), is_far: false }, columns, visit);
        }
        let mut singles = vec![0.0; values.len() + SINGLES_A_LINE];
        let aligned = singles.as_ptr().align_offset(4 * SINGLES_A_LINE).min(SINGLES_A_LINE);
        let singles = &mut singles[aligned..][..values.len()];
        singles.par_iter_mut().zip(values).with_min_len(1 << 16).for_each(|(single, &value)| *single = value as f32);
        self.pass_through(weight, &Rows { values: singles, width: factor.stride(), is_far: true }, columns, visit)
    }

    fn pass_through<Value: Copy + Into<f64> + Sync>(
        &self,
        weight: impl Fn(f64) -> f64 + Sync,
        rows: &Rows<'_, Value>,
        (for_nodes, for_layers): (usize, usize),
        visit: impl Fn(usize, Fibre, &[f64], &mut [f64], &mut [f64]) + Sync,
    ) -> (Factor, Factor) {
        let mut by_node = Factor::zeros(self.nodes(), for_nodes);
        let stride = by_node.stride();
        let tasks = by_node.values_mut().par_chunks_mut(self.task_len() * stride).zip(self.tasks());
        let of_task = |(out, nodes): (&mut [f64], Range<usize>)| {
            let mut by_layer = Factor::zeros(self.count, for_layers);
            let layer_stride = by_layer.stride();
            let sums = by_layer.values_mut();
            let mut product = vec![0.0; rows.width];
            let mut first = self.arc_starts[nodes.start];
            vectorized(
                #[inline(always)]
                || {
                    for (node, out) in nodes.zip(out.chunks_exact_mut(stride)) {
                        for &fibre in &self.fibres[self.fibre_starts[node]..self.fibre_starts[node + 1]] {
                            let span = first..first + fibre.len as usize;
                            first = span.end;
                            self.multiply(span, &weight, rows, &mut product);
                            let for_layer = &mut sums[fibre.layer as usize * layer_stride..][..layer_stride];
                            visit(node, fibre, &product, out, for_layer);
                        }
                    }
                },
            );
            by_layer
        };
        let by_layer = total(tasks.map(of_task).collect());
        (by_node, by_layer)
    }

    /// The sum of these arcs' weights times their targets' rows.
    #[inline(always)]
    fn multiply<Value: Copy + Into<f64>>(
        &self,
        arcs: Range<usize>,
        weight: impl Fn(f64) -> f64,
        rows: &Rows<'_, Value>,
        product: &mut [f64],
    ) {
        let row = |target: u32| &rows.values[target as usize * rows.width..][..rows.width];
        let later = self.arcs.get(arcs.start + AHEAD..arcs.end + AHEAD).filter(|_| rows.is_far);
        for &(_, target) in later.unwrap_or_default() {
            row(target).chunks(SINGLES_A_LINE).for_each(|line| prefetch(line.as_ptr()));
        }
        for (line, product) in product.chunks_exact_mut(8).enumerate() {
            let mut sum = [0.0; 8];
            for (&(_, target), &value) in self.arcs[arcs.clone()].iter().zip(&self.values[arcs.clone()]) {
                let cells = &row(target)[8 * line..][..8];
                add_scaled(&mut sum, weight(value), &std::array::from_fn::<f64, 8, _>(|lane| cells[lane].into()));
            }
            product.copy_from_slice(&sum);
        }
    }

    /// The `linear` part of the moments, which needs no pass over the edges.
    pub fn linear(&self, factor: &Factor) -> [Factor; 2] {
        let of_task = |nodes: Range<usize>| {
            let mut sums = Factor::zeros(2 * self.count, factor.columns());
            let width = sums.stride();
            let values = sums.values_mut();
            for node in nodes {
                for fibre in &self.fibres[self.fibre_starts[node]..self.fibre_starts[node + 1]] {
                    let row = self.side(node) * self.count + fibre.layer as usize;
                    add_scaled(&mut values[row * width..][..width], fibre.degree, factor.padded_row(node));
                }
            }
            sums
        };
        let sums = total(self.tasks().into_par_iter().map(of_task).collect());
        [0, self.side(self.nodes() - 1)].map(|side| sums.row_range(side * self.count..(side + 1) * self.count))
    }

    pub fn moments(&self, factor: &Factor) -> Moments {
        let (_, quadratic) = self.pass(
            factor,
            (1, factor.columns()),
            #[inline(always)]
            |node, _, product, _, sums| self.add_quadratic(sums, node, product, factor),
        );
        Moments { quadratic, linear: self.linear(factor) }
    }

    #[inline(always)]
    fn add_quadratic(&self, sums: &mut [f64], node: usize, product: &[f64], factor: &Factor) {
        if node < self.senders {
            add_products(sums, product, factor.padded_row(node));
        }
    }

    /// The sum over the layers of (X - background u v') B diag(c) for the senders, and its like for the receivers.
    /// The `quadratic` moments come with it.
    pub fn by_node(&self, factor: &Factor, linear: &[Factor; 2], c: &Factor, backgrounds: &[f64]) -> (Factor, Factor) {
        let offsets = [1, 0].map(|other_side| {
            let mut offsets = linear[other_side].clone();
            offsets.combine(c, |linear, c| linear * c);
            offsets.scale_rows(|layer| backgrounds[layer]);
            offsets
        });
        self.pass(
            factor,
            (factor.columns(), factor.columns()),
            #[inline(always)]
            |node, fibre, product, sums, quadratic| {
                add_products(sums, product, c.padded_row(fibre.layer as usize));
                add_scaled(sums, -fibre.degree, offsets[self.side(node)].padded_row(fibre.layer as usize));
                self.add_quadratic(quadratic, node, product, factor);
            },
        )
    }
}

/// In the order of the tasks, so that the threads do not matter.
fn total(parts: Vec<Factor>) -> Factor {
    let mut parts = parts.into_iter();
    let mut sum = parts.next().expect("there is a node");
    parts.for_each(|part| sum.add_scaled(1.0, &part));
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::Random;

    /// Each node has an edge of some weight to three later ones.
    fn ring(nodes: usize, is_directed: bool) -> Layers {
        let edge = |(a, step): (usize, usize)| {
            let b = (a + step) % nodes;
            let ends = if is_directed { [a, nodes + b] } else { [a.min(b), a.max(b)] };
            ([ends[0] as u32, ends[1] as u32, (step % 2) as u32], 1.0 + (a % 5) as f64)
        };
        let pairs = (0..nodes).flat_map(|a| [1, 2, 7].map(|step| (a, step)));
        Layers::new(nodes, is_directed, 2, pairs.map(edge).collect())
    }

    #[test]
    fn moments_are_those_of_a_plain_loop() {
        for (nodes, is_directed, tolerance) in [(30, false, 1e-12), (30, true, 1e-12), (9000, false, 1e-5)] {
            let graph = ring(nodes, is_directed);
            let factor = Random::new(1).uniform_factor(graph.nodes(), 3);
            let mut quadratic = Factor::zeros(2, 3);
            let mut linear = [Factor::zeros(2, 3), Factor::zeros(2, 3)];
            for (node, r) in (0..graph.nodes()).flat_map(|node| (0..3).map(move |r| (node, r))) {
                for (layer, target, value) in graph.arcs_of(node).filter(|_| node < nodes) {
                    quadratic.row_mut(layer)[r] += value * factor.row(node)[r] * factor.row(target)[r];
                }
                for fibre in &graph.fibres[graph.fibre_starts[node]..graph.fibre_starts[node + 1]] {
                    linear[node / nodes].row_mut(fibre.layer as usize)[r] += fibre.degree * factor.row(node)[r];
                }
            }
            let found = graph.moments(&factor);
            let receivers = &linear[usize::from(is_directed)];
            for (found, wanted) in
                [(&found.quadratic, &quadratic), (&found.linear[0], &linear[0]), (&found.linear[1], receivers)]
            {
                assert!(found.view().iter().zip(wanted.view()).all(|(a, b)| (a / b - 1.0).abs() < tolerance));
            }
        }
    }

    #[test]
    fn a_raw_pass_sees_the_weights_as_they_were_given() {
        // Node 3 sends three edges of weight 4, where the mean is 3.
        let graph = ring(30, true);
        let ones = Factor::from_fn(60, 1, |_, _| 1.0);
        let (sums, _) = graph.raw_pass(&ones, (1, 1), |_, _, scale, product, sums, _| add_scaled(sums, scale, product));
        assert!((sums.row(3)[0] - 4.0).abs() < 1e-12);
    }
}
