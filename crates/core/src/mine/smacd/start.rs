//! Where the fit begins: from the labels if every community has one, and otherwise from the graph alone.

use rayon::prelude::*;

use super::fit::Coupled;
use super::known::winners;
use super::layers::Moments;
use crate::Result;
use crate::fit::Random;
use crate::kernel::{Factor, add_products, add_scaled};
use crate::linalg::{reciprocal, triangular_basis};
use crate::mine::kmeans::{kmeans, unit_rows};
use crate::solve::{assign, orthonormal};

const SPREADING_STEPS: usize = 30;
const SPECTRAL_STEPS: usize = 100;
/// With the columns kept apart, and as many again without.
const SMOOTHING_STEPS: usize = 50;
const SPARE_DIRECTIONS: usize = 32;

impl Coupled<'_> {
    /// Each node's degree in the weighted sum of the layers.
    fn degrees(&self, weights: &[f64]) -> Vec<f64> {
        let degree = |node| self.graph.arcs_of(node).map(|(layer, _, value)| weights[layer] * value).sum();
        (0..self.graph.nodes()).into_par_iter().map(degree).collect()
    }

    /// diag(scales) times the weighted sum of the layers, times `rows`.
    fn neighbour_sums(&self, rows: &Factor, weights: &[f64], scales: &[f64]) -> Factor {
        let (sums, _) = self.graph.pass(
            rows,
            (rows.columns(), 1),
            #[inline(always)]
            |node, fibre, product, sums, _| add_scaled(sums, scales[node] * weights[fibre.layer as usize], product),
        );
        sums
    }

    /// Label spreading over the weighted sum of the layers.
    pub fn spread(&self, weights: &[f64], seeds: &Factor) -> Result<Factor> {
        let shrink: Vec<f64> = self.degrees(weights).into_iter().map(|degree| reciprocal(degree.sqrt())).collect();
        let mut scores = seeds.clone();
        for _ in 0..SPREADING_STEPS {
            self.control.check()?;
            scores.scale_rows(|node| 0.9 * shrink[node]);
            scores = self.neighbour_sums(&scores, weights, &shrink);
            scores.add_scaled(0.1, seeds);
        }
        Ok(scores)
    }

    /// Weighs each layer by how far its two-step paths join equal labels, and spreads the labels.
    pub fn label_start(&self) -> Result<Factor> {
        let (y, rows) = (&self.known.y, &self.known.rows);
        let mut labels = y.gather(rows, 0);
        let mut centred = Factor::zeros(y.rows(), y.columns());
        let mean = labels.view().mean_axis(ndarray::Axis(0)).expect("a node is labelled");
        labels.view_mut().rows_mut().into_iter().for_each(|mut row| row -= &mean);
        centred.scatter(rows, &labels);
        let (_, squares) =
            self.graph.pass(&centred, (1, y.columns()), |_, _, product, _, sums| add_products(sums, product, product));
        let mut agreement = squares.view().sum_axis(ndarray::Axis(1));
        // A path that goes back where it began agrees with itself, and says nothing.
        for node in rows.iter().map(|&node| node as usize) {
            self.graph
                .arcs_of(node)
                .for_each(|(layer, _, value)| agreement[layer] -= value * value * centred.row_dot(node, &centred));
        }
        let weights = agreement.mapv(|value| value.max(0.0).sqrt());
        let weights = &weights * reciprocal(weights.fold(0.0, |most, &weight| weight.max(most)))
            + (y.columns() as f64 / rows.len() as f64).powi(2);
        let mut scores = self.spread(&weights.to_vec(), y)?;
        scores.scale_columns(&scores.view().sum_axis(ndarray::Axis(0)).mapv(|mass| reciprocal(mass.sqrt())));
        Ok(self.known.pinned(winners(scores)))
    }

    /// Subspace iteration in which each column weighs the layers for itself. Returns the columns and those weights.
    pub fn embed(&self, rank: usize, random: &mut Random) -> Result<(Factor, Factor)> {
        let backgrounds = &self.graph.backgrounds;
        let mut v = orthonormal(&random.normal_factor(self.graph.nodes(), rank));
        let mut c = Factor::from_fn(self.graph.count, rank, |_, _| 1.0);
        let mut strength = 0.0;
        for step in 0..SPECTRAL_STEPS {
            self.control.check()?;
            self.control.report_start(step, SPECTRAL_STEPS, None);
            // The weights lag a step behind, so that a step takes one pass over the edges.
            let linear = self.graph.linear(&v);
            let (mut next, quadratic) = self.graph.by_node(&v, &linear, &c, backgrounds);
            let moments = Moments { quadratic, linear };
            if step >= 10 {
                for (layer, &background) in backgrounds.iter().enumerate() {
                    let both = moments.quadratic.row(layer).iter().zip(moments.background(layer));
                    for (weight, (quadratic, shared)) in c.row_mut(layer).iter_mut().zip(both) {
                        *weight = (quadratic - background * shared).max(0.0) + 1e-9;
                    }
                }
                let before = std::mem::replace(&mut strength, c.inner(&c));
                if step >= 30 && (strength - before).abs() < 2e-4 * strength {
                    break;
                }
            }
            next.normalize();
            next.add_scaled(0.5, &v);
            v = whitened(&next);
        }
        Ok((v, c))
    }

    /// k-means on an embedding.
    pub fn spectral_start(&self, (v, c): &(Factor, Factor), random: &mut Random) -> Result<Factor> {
        let mut points = v.clone();
        points.scale_columns(&c.gram().diag().to_owned());
        points.scale_rows(|node| f64::from(self.graph.sizes[node] > 0.0));
        Ok(self.named(&kmeans(&unit_rows(points), v.columns(), 5, random, self.control)?))
    }

    /// k-means on directions that each node takes from its neighbours. All nodes count alike, so a small tight knot
    /// cannot take a column for itself as it takes an eigenvector. The columns are kept apart at first, so that they
    /// hold many ways to divide the graph, and then let go, so that the broad ones prevail.
    pub fn smooth_start(&self, weights: &[f64], is_wanted: &[bool], random: &mut Random) -> Result<Factor> {
        let count = self.known.y.columns();
        let wanted = is_wanted.iter().filter(|&&is_wanted| is_wanted).count();
        let columns = (count + SPARE_DIRECTIONS).min(wanted / 2).max(1);
        let shrink: Vec<f64> = self.degrees(weights).into_iter().map(reciprocal).collect();
        let mut points = random.normal_factor(self.graph.nodes(), columns);
        for step in 0..2 * SMOOTHING_STEPS {
            self.control.check()?;
            points.scale_rows(|node| f64::from(is_wanted[node]));
            let mut means = self.neighbour_sums(&points, weights, &shrink);
            means.add_scaled(0.3, &points);
            points = unit_rows(means);
            let centre = Factor::from_matrix(&(points.column_sums() / wanted as f64).insert_axis(ndarray::Axis(0)));
            points.for_each_row(|node, row| add_scaled(row, -f64::from(is_wanted[node]), centre.padded_row(0)));
            if step < SMOOTHING_STEPS {
                points = whitened(&points);
            }
        }
        Ok(self.named(&kmeans(&unit_rows(points), count, 5, random, self.control)?))
    }

    pub fn random_start(&self, random: &mut Random) -> Factor {
        self.named(&random.clusters(self.graph.nodes(), self.known.y.columns()))
    }

    /// Clusters as a start, each in the place of the label that it agrees with.
    pub fn named(&self, clusters: &[u32]) -> Factor {
        let members = Factor::from_fn(clusters.len(), self.known.y.columns(), |node, r| {
            f64::from(clusters[node] as usize == r && self.graph.sizes[node] > 0.0)
        });
        self.known.pinned(members.select_columns(&assign(self.known.y.cross(&members).view())))
    }
}

/// An orthonormal basis of the columns.
fn whitened(columns: &Factor) -> Factor {
    triangular_basis(columns.gram()).map_or_else(|| orthonormal(columns), |mix| columns.times(&mix))
}
