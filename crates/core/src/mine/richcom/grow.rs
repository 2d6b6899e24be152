//! Grows a seed of edges into the structure that saves most, choosing nodes and layers by turns.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::code::{Extent, Shape};
use super::summary::{Candidate, Map, Summary};

/// A node's edges to some others: those unexplained, and all.
type Links = Map<(usize, usize)>;

impl Summary {
    /// The best structure that grows from the busiest node of these edges.
    pub fn describe(&self, seed: &[u32]) -> Option<Candidate> {
        let edges: Vec<[u32; 3]> =
            seed.iter().filter(|&&edge| self.fresh[edge as usize]).map(|&edge| self.edges[edge as usize]).collect();
        let degrees = tally(edges.iter().flat_map(|&[a, b, _]| [a, b]));
        let seen = keys(&tally(edges.iter().map(|edge| edge[2])));
        let most = degrees.values().copied().max()?;
        let busiest = degrees.iter().filter(|(_, degree)| **degree == most).map(|(&node, _)| node);
        let hub = busiest
            .min_by_key(|&node| Reverse(self.around(node, Some(&seen)).filter(|&arc| self.is_fresh(arc)).count()))?;
        let at_hub = || edges.iter().filter(|edge| edge[..2].contains(&hub));
        let mut counts = tally(at_hub().map(|edge| edge[2]));
        let spokes = keys(&tally(at_hub().map(|&[a, b, _]| a ^ b ^ hub)));
        let most = counts.values().copied().max()?;
        counts.retain(|_, count| 2 * *count > most);
        // Where chains cross, the busiest node is a fork and looks like a small star. A walk must then begin beside it.
        let beside: Vec<_> =
            spokes.iter().filter(|_| spokes.len() <= 4).map(|&spoke| (Shape::Chain, vec![spoke], vec![])).collect();
        let starts = [
            (Shape::Clique, [&spokes[..], &[hub]].concat(), vec![]),
            (Shape::Star, spokes.clone(), vec![hub]),
            (Shape::Chain, vec![hub], vec![]),
            (Shape::Bipartite, spokes, vec![hub]),
        ];
        let grown = starts.into_iter().chain(beside).filter_map(|(shape, side, other)| {
            self.grow(Candidate { bits: f64::NEG_INFINITY, shape, side, other, layers: keys(&counts) })
        });
        grown.min_by(|a, b| b.bits.total_cmp(&a.bits))
    }

    fn grow(&self, mut best: Candidate) -> Option<Candidate> {
        let mut has_grown = false;
        loop {
            let Candidate { shape, side, layers, .. } = &best;
            let other = if *shape == Shape::Bipartite { self.facing(*shape, side, layers) } else { best.other.clone() };
            let side = match shape {
                Shape::Chain => self.walk(side[side.len() / 2], layers),
                Shape::Clique => self.tighten(side, layers),
                _ => self.facing(*shape, &other, layers),
            };
            // A first step that is too small to count may still lead somewhere.
            match (side.len() >= 2).then(|| self.cut_layers(*shape, side, other)).flatten() {
                Some(next) if !has_grown || next.bits > best.bits + 1e-9 => (best, has_grown) = (next, true),
                _ => return Some(best).filter(|best| best.bits.is_finite()),
            }
        }
    }

    /// With the layers that save most: of those where it is at least half full, the fullest few.
    fn cut_layers(&self, shape: Shape, side: Vec<u32>, other: Vec<u32>) -> Option<Candidate> {
        let mut counts: BTreeMap<u32, [usize; 2]> = BTreeMap::new();
        for (arc, _) in self.inside(shape, &side, &other, None) {
            counts.entry(arc.layer).or_default()[usize::from(!self.is_fresh(arc))] += 1;
        }
        let usable =
            |[new, old]: [usize; 2]| if 2 * (new + old) >= shape.pairs(side.len(), other.len()) { new } else { 0 };
        let mut order: Vec<(u32, [usize; 2])> = counts.into_iter().collect();
        order.sort_by_key(|&(_, count)| Reverse((usable(count), count[0])));
        let mut extent = Extent { side: side.len(), other: other.len(), layers: 0, new: 0, old: 0 };
        let mut worth = 0.0;
        let prefixes = order
            .iter()
            .enumerate()
            .take_while(|&(place, &(_, count))| place == 0 || usable(count) > 0)
            .map(|(_, &(layer, [new, old]))| {
                extent = Extent { layers: extent.layers + 1, new: extent.new + new, old: extent.old + old, ..extent };
                worth += self.worth(layer, new);
                worth - shape.cost(extent, self.nodes, self.layers())
            });
        let (count, bits) = best_prefix(prefixes)?;
        let mut layers: Vec<u32> = order[..count].iter().map(|&(layer, _)| layer).collect();
        layers.sort_unstable();
        Some(Candidate { bits, shape, side, other, layers })
    }

    /// The first nodes of `order`, as many as save most.
    fn cut_nodes(&self, shape: Shape, mut order: Vec<u32>, other: &[u32], layers: &[u32]) -> Vec<u32> {
        let mut covered = self.inside(shape, &order, other, Some(layers));
        covered.sort_by_key(|&(_, place)| place);
        let mut covered = covered.into_iter().peekable();
        let mut extent = Extent { side: 0, other: other.len(), layers: layers.len(), new: 0, old: 0 };
        // For each layer: its new edges, how many of them have been valued, and their worth.
        let mut held = vec![(0, 0, 0.0); layers.len()];
        let prefixes = (0..order.len()).map(|place| {
            extent.side += 1;
            while let Some((arc, _)) = covered.next_if(|&(_, enters)| enters == place) {
                *if self.is_fresh(arc) { &mut extent.new } else { &mut extent.old } += 1;
                held[layers.partition_point(|&layer| layer < arc.layer)].0 += usize::from(self.is_fresh(arc));
            }
            let cost = shape.cost(extent, self.nodes, self.layers());
            for ((new, valued, worth), &layer) in
                held.iter_mut().zip(layers).filter(|(in_layer, _)| cost.is_finite() && in_layer.0 != in_layer.1)
            {
                (*valued, *worth) = (*new, self.worth(layer, *new));
            }
            held.iter().map(|in_layer| in_layer.2).sum::<f64>() - cost
        });
        // If none is large enough to count, two nodes may still grow.
        let count = best_prefix(prefixes).map_or(0, |(count, bits)| if bits.is_finite() { count } else { 2 });
        order.truncate(count);
        order
    }

    fn links(&self, nodes: &[u32], layers: &[u32]) -> Links {
        let mut links = Links::default();
        for arc in nodes.iter().flat_map(|&node| self.around(node, Some(layers))) {
            let (new, all) = links.entry(arc.target).or_default();
            (*new, *all) = (*new + usize::from(self.is_fresh(arc)), *all + 1);
        }
        links
    }

    /// The best side to face `other`, among the nodes joined to at least half of it.
    fn facing(&self, shape: Shape, other: &[u32], layers: &[u32]) -> Vec<u32> {
        let mut links = self.links(other, layers);
        other.iter().for_each(|node| _ = links.remove(node));
        let near = links.into_iter().filter(|&(_, (_, all))| 2 * all >= other.len() * layers.len());
        self.cut_nodes(shape, strongest_first(near.map(|(node, (new, _))| (node, new))), other, layers)
    }

    /// A better clique: rank and cut, then drop the loosest member until each is joined to over half of the rest.
    fn tighten(&self, side: &[u32], layers: &[u32]) -> Vec<u32> {
        // A member has one fewer to be joined to, so its count weighs a little more.
        let mut scores: Map<usize> =
            self.links(side, layers).into_iter().map(|(node, (new, _))| (node, new * (side.len() - 1))).collect();
        side.iter().for_each(|&node| _ = scores.entry(node).and_modify(|score| *score += *score / (side.len() - 1)));
        let mut order = strongest_first(scores.into_iter());
        order.truncate(2 * side.len());
        let mut side = self.cut_nodes(Shape::Clique, order, &[], layers);
        let mut links = self.links(&side, layers);
        while side.len() > 2 {
            let joined = |place: &usize| links.get(&side[*place]).map_or(0, |&(_, all)| all);
            let Some(loosest) =
                (0..side.len()).min_by_key(joined).filter(|place| 2 * joined(place) <= (side.len() - 1) * layers.len())
            else {
                break;
            };
            self.around(side.remove(loosest), Some(layers))
                .for_each(|arc| _ = links.entry(arc.target).and_modify(|(_, all)| *all -= 1));
        }
        side
    }

    /// The path through `start` along pairs that are unexplained in most of `layers`, to a fork that they cannot decide.
    fn walk(&self, start: u32, layers: &[u32]) -> Vec<u32> {
        let mut path = vec![start];
        let mut visited: Map<()> = [(start, ())].into_iter().collect();
        for _ in 0..2 {
            loop {
                let open: Vec<_> = self
                    .around(path[path.len() - 1], None)
                    .filter(|&arc| self.is_fresh(arc) && !visited.contains_key(&arc.target))
                    .collect();
                let scored = open.chunk_by(|a, b| a.target == b.target).filter_map(|arcs| {
                    let within = arcs.iter().filter(|arc| layers.binary_search(&arc.layer).is_ok()).count();
                    (2 * within > layers.len()).then_some((arcs[0].target, 2 * within as i64 - arcs.len() as i64))
                });
                let scored: Vec<_> = scored.collect();
                let Some(&(next, best)) = scored.iter().min_by_key(|(_, score)| Reverse(*score)) else { break };
                if scored.iter().filter(|(_, score)| *score == best).count() > 1 + usize::from(path.len() == 1) {
                    break;
                }
                path.push(next);
                visited.insert(next, ());
            }
            path.reverse();
        }
        path
    }
}

fn tally(items: impl Iterator<Item = u32>) -> BTreeMap<u32, usize> {
    let mut counts = BTreeMap::new();
    items.for_each(|item| *counts.entry(item).or_default() += 1);
    counts
}

fn keys(counts: &BTreeMap<u32, usize>) -> Vec<u32> {
    counts.keys().copied().collect()
}

/// The nodes with a score above zero; of equals, the lowest first.
fn strongest_first(scores: impl Iterator<Item = (u32, usize)>) -> Vec<u32> {
    let mut scored: Vec<_> =
        scores.filter(|&(_, score)| score > 0).map(|(node, score)| (Reverse(score), node)).collect();
    scored.sort_unstable();
    scored.into_iter().map(|(_, node)| node).collect()
}

/// The length and the saving of the best prefix; the shortest, of equals.
fn best_prefix(savings: impl Iterator<Item = f64>) -> Option<(usize, f64)> {
    (1..).zip(savings).min_by(|a, b| b.1.total_cmp(&a.1))
}
