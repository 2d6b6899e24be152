//! The last word on doubtful nodes goes to their weights as they were given. The fit takes their roots, which keeps
//! hubs from ruling it but loses some of what they tell.

use super::fit::Coupled;
use super::known::{has_score, shares, winners};
use crate::Result;
use crate::kernel::{Factor, add_scaled, dot};
use crate::linalg::reciprocal;
use crate::mine::kmeans::largest;

const STEPS: usize = 20;
/// A node with this share of its scores in one community stays there.
const SURE: f64 = 0.8;
/// A layer has a say if its modularity is this share of the best layer's.
const CARRIES: f64 = 0.15;

struct Modularity {
    /// The share of a layer's weight that lies inside communities, less what chance would put there.
    inside: f64,
    /// The layer's weight.
    volume: f64,
}

impl Coupled<'_> {
    /// The scores, with doubtful nodes moved if that raises the modularity and loses no labelled node.
    pub fn settled(&self, scores: Factor) -> Result<Factor> {
        if !self.graph.is_weighted {
            return Ok(scores);
        }
        let before = self.modularities(&scores);
        let best = before.iter().map(|layer| layer.inside).fold(0.0, f64::max);
        let say: Vec<f64> = before.iter().map(|layer| f64::from(layer.inside > CARRIES * best)).collect();
        let total = |layers: &[Modularity]| -> f64 {
            layers.iter().zip(&say).map(|(layer, say)| say * layer.inside * layer.volume).sum()
        };
        let moved = self.moved(&scores, &say)?;
        let is_better = total(&self.modularities(&moved)) > total(&before)
            && self.known.agreeing(&moved) >= self.known.agreeing(&scores);
        Ok(if is_better { moved } else { scores })
    }

    /// Each doubtful node joins the community that gives it the greatest share of its links, until none moves.
    fn moved(&self, scores: &Factor, say: &[f64]) -> Result<Factor> {
        let is_doubtful = |row: &[f64]| has_score(row) && row.iter().all(|&score| score < SURE);
        let mut chosen = self.known.pinned(winners(scores.clone()));
        let mut members = chosen.clone();
        let mut ties = scores.clone();
        for _ in 0..STEPS {
            self.control.check()?;
            (ties, _) = self.graph.raw_pass(
                &members,
                (members.columns(), 1),
                #[inline(always)]
                |_, layer, scale, product, sums, _| add_scaled(sums, scale * say[layer], product),
            );
            ties.scale_columns(&ties.column_sums().mapv(reciprocal));
            ties.for_each_row(|node, row| {
                let fitted = scores.padded_row(node);
                if !is_doubtful(fitted) || !has_score(row) || largest(row) == largest(fitted) {
                    row.copy_from_slice(fitted);
                }
            });
            let before = std::mem::replace(&mut chosen, self.known.pinned(winners(ties.clone())));
            if chosen.values() == before.values() {
                break;
            }
            members.combine(&chosen, |old, new| (old + new) / 2.0);
        }
        Ok(shares(ties))
    }

    /// Of each layer, under the winners of these scores.
    fn modularities(&self, scores: &Factor) -> Vec<Modularity> {
        let members = &self.known.pinned(winners(scores.clone()));
        let width = members.stride();
        let (_, sums) = self.graph.raw_pass(
            members,
            (1, 2 * width),
            #[inline(always)]
            |node, _, scale, product, _, sums| {
                let (inside, volumes) = sums.split_at_mut(width);
                inside[0] += scale * dot(product, members.padded_row(node));
                add_scaled(volumes, scale, product);
            },
        );
        let modularity = |layer: usize| {
            let (inside, volumes) = sums.row(layer).split_at(width);
            let volume = volumes.iter().sum();
            let shrink = reciprocal(volume);
            Modularity { inside: inside[0] * shrink - dot(volumes, volumes) * shrink * shrink, volume }
        };
        (0..sums.rows()).map(modularity).collect()
    }
}
