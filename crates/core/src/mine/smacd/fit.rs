//! NNSCMTF: a sparse, non-negative CP of the layers, X = [[A, B, C]], coupled to the labels by Y = A D'.
//!
//! A and B are one factor, with B below A. In an undirected graph they are the same rows.

use super::known::{Known, descend_row, has_score, scale_to};
use super::layers::{Layers, Moments};
use crate::Result;
use crate::fit::{Control, Step, Stopping};
use crate::kernel::{Factor, add_scaled, dot};

/// Where one fit ended.
pub struct Fitted {
    /// The memberships that the edges alone give each node: with the penalty, and without it, which keeps overlaps.
    pub sparse: Factor,
    pub plain: Factor,
    /// C: how much each layer carries each community.
    pub layers: Factor,
    /// The share of the normalised graph's squared norm.
    pub explained: f64,
    pub iterations: usize,
    pub converged: bool,
}

/// One problem: the graph, together with the labels that are known.
pub struct Coupled<'a> {
    pub graph: &'a Layers,
    pub known: &'a Known,
    pub control: &'a Control,
}

/// The normal equations of every row of A and B.
struct Rows {
    /// For the senders, and for the receivers.
    grams: [Factor; 2],
    right: Factor,
}

/// What the labels add to a labelled row's normal equations.
struct Pull {
    /// With the labels' part, w D'D.
    gram: Factor,
    /// w D.
    weighted: Factor,
}

impl Coupled<'_> {
    /// `penalty` is relative to the Gram matrix's diagonal, so the data's scale does not matter.
    pub fn fit(
        &self,
        start: &Factor,
        penalty: f64,
        stopping: Stopping,
        after_iteration: impl Fn(usize),
    ) -> Result<Fitted> {
        let Layers { sizes, backgrounds: whole, count, .. } = self.graph;
        let mut a = start.clone();
        a.scale_rows(|node| sizes[node]);
        let mut c = Factor::zeros(*count, start.columns());
        // Backgrounds start at zero, or one would take the whole of a layer that holds a single community.
        let mut backgrounds = vec![0.0; *count];
        let mut gains = vec![];
        loop {
            self.control.check()?;
            let moments = self.graph.moments(&a);
            let [senders, receivers] = self.graph.grams(&a);
            self.update_layers(&moments, &Factor::from_matrix(&(&senders * &receivers)), &mut c, &mut backgrounds);

            let rows = Rows {
                grams: [receivers, senders].map(|other_side| Factor::from_matrix(&(other_side * c.gram()))),
                right: self.graph.by_node(&a, &moments.linear, &c, &backgrounds).0,
            };
            let mut next = self.descended(&a, &rows, penalty, self.pull(&a, &rows).as_ref(), 2);
            next.for_each_row(|node, row| scale_to(row, sizes[node]));
            // A and B move at once, so the step is halved.
            a.combine(&next, |old, new| (old + new) / 2.0);

            let of_backgrounds: f64 =
                backgrounds.iter().zip(whole).map(|(background, whole)| (background - whole) * whole).sum();
            let gain = c.inner(&moments.quadratic) + of_backgrounds;
            gains.push(gain);
            let iterations = gains.len();
            after_iteration(iterations);
            let converged = stopping.tolerance > 0.0
                && iterations > 3
                && gain <= (1.0 + stopping.tolerance) * gains[iterations - 4];
            if converged || iterations == stopping.max_iterations {
                return Ok(Fitted {
                    sparse: self.descended(&a, &rows, penalty, None, 5),
                    plain: self.descended(&a, &rows, 0.0, None, 5),
                    layers: c,
                    explained: (gain + whole.iter().map(|weight| weight * weight).sum::<f64>())
                        / self.graph.used() as f64,
                    iterations,
                    converged,
                });
            }
        }
    }

    /// Each layer's row of C, and the weight of its background, by turns.
    fn update_layers(&self, moments: &Moments, gram: &Factor, c: &mut Factor, backgrounds: &mut [f64]) {
        for (layer, background) in backgrounds.iter_mut().enumerate() {
            let shared = moments.background(layer);
            let mut row = c.padded_row(layer).to_vec();
            for _ in 0..5 {
                let mut right = moments.quadratic.padded_row(layer).to_vec();
                add_scaled(&mut right, -*background, &shared);
                descend_row(&mut row, &right, gram, 1, 0.0);
                *background = (self.graph.backgrounds[layer] - dot(&shared, &row)).max(0.0);
            }
            c.row_mut(layer).copy_from_slice(&row[..gram.rows()]);
        }
    }

    /// Fits D. A label then draws its node about as strongly as the node's own edges do.
    fn pull(&self, a: &Factor, rows: &Rows) -> Option<Pull> {
        if self.known.rows.is_empty() || !self.control.takes(Step::Coupling) {
            return None;
        }
        let d = self.known.label_matrix(a);
        let of_edges = rows.grams[0].view();
        let weight = of_edges.diag().sum() / d.rows() as f64;
        let gram = Factor::from_matrix(&(&of_edges + d.gram() * weight));
        Some(Pull { gram, weighted: Factor::from_matrix(&(&d.view() * weight)) })
    }

    /// The rows after some sweeps of the lasso.
    fn descended(&self, a: &Factor, rows: &Rows, penalty: f64, pull: Option<&Pull>, sweeps: usize) -> Factor {
        let mut next = a.clone();
        next.for_each_row(
            #[inline(always)]
            |node, row| {
                let size = self.graph.sizes[node];
                let labels = self.known.y.row(node);
                let right = rows.right.padded_row(node);
                let Some(pull) = pull.filter(|_| has_score(labels)) else {
                    return descend_row(row, right, &rows.grams[self.graph.side(node)], sweeps, penalty * size);
                };
                let mut right = right.to_vec();
                for (label, share) in labels.iter().enumerate().filter(|&(_, &share)| share > 0.0) {
                    add_scaled(&mut right, share * size, pull.weighted.padded_row(label));
                }
                descend_row(row, &right, &pull.gram, sweeps, penalty * size / 2.0);
            },
        );
        next
    }
}
