//! From the fit to each node's scores, which sum to 1.

use super::fit::{Coupled, Fitted};
use super::known::{has_score, shares, winners};
use crate::Result;
use crate::kernel::{Factor, add_scaled, dot, padded};
use crate::linalg::reciprocal;

/// The vote must carry this many times the information to replace the fit's result.
const VOTE_TOLL: f64 = 1.2;

impl Coupled<'_> {
    /// Fits Y = A D' on the labelled rows. Rows left at zero take after their neighbours.
    pub fn scores(&self, fitted: &Fitted) -> Result<Factor> {
        let d = self.known.label_matrix(&fitted.plain);
        let mut scores = shares(fitted.plain.times(&d.view().t().to_owned()));
        if (0..scores.rows()).any(|node| self.graph.sizes[node] > 0.0 && !has_score(scores.row(node))) {
            let weights: Vec<f64> =
                (0..self.graph.count).map(|layer| fitted.layers.row_dot(layer, &fitted.layers).sqrt() + 1e-9).collect();
            let filled = shares(self.spread(&weights, &self.known.pinned(scores.clone()))?);
            scores.for_each_row(|node, row| add_scaled(row, f64::from(!has_score(row)), filled.padded_row(node)));
        }
        Ok(scores)
    }

    /// The members times their sizes; each layer's smoothed log lift between communities, a row for each layer and
    /// community; and the information that those hold.
    fn block_model(&self, members: &Factor) -> (Factor, Factor, f64) {
        let rank = members.columns();
        let width = padded(members.columns());
        let mut mass = members.clone();
        mass.scale_rows(|node| self.graph.sizes[node]);
        let (_, seen) = self.graph.pass(
            &mass,
            (1, rank * width),
            #[inline(always)]
            |node, _, product, _, sums| {
                for (sums, &membership) in
                    sums.chunks_exact_mut(width).zip(mass.row(node)).filter(|(_, membership)| **membership > 0.0)
                {
                    add_scaled(sums, membership, product);
                }
            },
        );
        let mut lifts = Factor::zeros(self.graph.count * rank, rank);
        let mut information = 0.0;
        for layer in 0..self.graph.count {
            let totals: Vec<f64> = seen.row(layer).chunks_exact(width).map(|row| row.iter().sum()).collect();
            let shrink = reciprocal(totals.iter().sum());
            for (r, s) in
                (0..rank).flat_map(|r| (0..rank).map(move |s| (r, s))).filter(|&(r, s)| totals[r] * totals[s] > 0.0)
            {
                let weight = seen.row(layer)[r * width + s];
                let lift = ((weight * reciprocal(totals[r] * totals[s] * shrink) + 0.1) / 1.1).ln();
                (lifts.row_mut(layer * rank + r)[s], information) = (lift, information + weight * lift);
            }
        }
        (mass, lifts, information)
    }

    /// How much a result's winners tell about the edges.
    pub fn information(&self, scores: &Factor) -> f64 {
        self.block_model(&winners(scores.clone())).2
    }

    /// Each node joins the community whose links, layer by layer, are most like its own.
    fn vote(&self, start: &Factor) -> Result<Factor> {
        let rank = start.columns();
        let mut members = start.clone();
        let mut votes = start.clone();
        for _ in 0..30 {
            self.control.check()?;
            let (mass, lifts, _) = self.block_model(&members);
            (votes, _) = self.graph.pass(
                &mass,
                (rank, 1),
                #[inline(always)]
                |_, fibre, product, sums, _| {
                    (0..rank).for_each(|r| sums[r] += dot(product, lifts.padded_row(fibre.layer as usize * rank + r)))
                },
            );
            let chosen = self.known.pinned(winners(votes.clone()));
            let held = self.known.pinned(winners(members.clone()));
            if (0..chosen.rows()).filter(|&node| chosen.row(node) != held.row(node)).count() <= chosen.rows() / 1000 {
                break;
            }
            members.combine(&chosen, |old, new| (old + new) / 2.0);
        }
        votes.map_in_place(|vote| vote.max(0.0));
        Ok(shares(votes))
    }

    /// Where each layer splits the nodes its own way, CP cannot hold the crossed groups, and a vote can.
    /// Gives the best vote from these starts, if it is clearly better than `scores`.
    pub fn layer_vote<'a>(&self, starts: impl Iterator<Item = &'a Factor>, scores: &Factor) -> Result<Option<Factor>> {
        let merit = |scores: &Factor| self.information(scores) * (1 + self.known.agreeing(scores)) as f64;
        let mut best = None;
        let mut bar = VOTE_TOLL * merit(scores);
        for start in starts {
            let votes = self.vote(start)?;
            let its_merit = merit(&votes);
            if its_merit > bar {
                (best, bar) = (Some(votes), its_merit);
            }
        }
        Ok(best)
    }
}
