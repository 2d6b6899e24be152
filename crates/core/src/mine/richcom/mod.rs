//! RichCom (Gujral, Pasricha and Papalexakis 2020): sums a multi-layer graph up as cliques, stars, chains and bipartite
//! cores. It decomposes, extracts candidates, and keeps those that shorten the graph's description.
//!
//! Start at [`richcom`]. `seeds` suggests where to look, `grow` makes a structure of a seed, `code` prices it, and
//! `summary` keeps the edges that are left.

mod code;
mod grow;
mod seeds;
mod summary;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Demands, Graph};
use crate::fit::{Control, FitOptions, Outcome, Progress, Random, Stage, Step, Stopping};
use crate::tensor::{Labels, Tensor};
use crate::{Result, ensure};
use code::Shape;
use summary::{Candidate, Summary};

const ROUGH: Stopping = Stopping::new(15, 1e-4);
/// In bits. Chance saves as much in at most one random graph of 1,024.
const LEAST: f64 = 10.0;
/// A decomposition finds about one structure for each column, so in a large graph more of them stop paying. They are
/// bought from this many edges' worth of work, and the seeds that need none do the rest.
const BUDGET: usize = 300_000;
/// Another decomposition follows only if the last one explained this share of what was left.
const LEAST_SHARE: f64 = 0.05;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct RichcomOptions {
    pub rank: usize,
    pub block: usize,
    #[serde(flatten)]
    pub fit: FitOptions,
}

impl Default for RichcomOptions {
    fn default() -> Self {
        Self { rank: 5, block: 10, fit: FitOptions::default() }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Structure {
    pub r#type: String,
    /// A star's hub is first, and a chain's are in order.
    pub nodes: Vec<String>,
    pub layers: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hub: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sides: Option<[Vec<String>; 2]>,
    /// The edges that no structure accepted before it had explained.
    pub edges: usize,
    pub bits_saved: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Structures {
    /// Best first.
    pub structures: Vec<Structure>,
    /// The description length of the whole graph, without them and with them.
    pub bits_before: f64,
    pub bits_after: f64,
    pub edges: usize,
    pub explained_edges: usize,
    pub warnings: Vec<String>,
}

/// Finds the structures that shorten a graph's description most.
pub fn richcom(tensor: &Tensor, options: &RichcomOptions, control: &Control) -> Result<Structures> {
    options.fit.check()?;
    ensure!(
        (1..=4096).contains(&options.rank.saturating_mul(options.block)),
        InvalidOption,
        "`rank` times `block` must be from 1 to 4096"
    );
    let graph = Graph::of(
        tensor,
        Demands { method: "richcom", bytes_per_entry: 120.0, bytes_per_label: 64.0, keeps_direction: false },
        control,
    )?;
    ensure!(graph.edges.len() < 1 << 32, LimitExceeded, "the graph has over 2^32 edges");
    options.fit.best_restart_at(&[], |random| summarise(&graph, options, random, control))
}

impl Outcome for Structures {
    fn loss(&self) -> f64 {
        self.bits_after
    }
}

fn summarise(graph: &Graph, options: &RichcomOptions, random: &mut Random, control: &Control) -> Result<Structures> {
    let mut summary = Summary::new(graph);
    let mut structures = vec![];
    let widths = vec![options.block; options.rank];
    let bits_before = summary.background_bits();
    let edges = graph.edges.len();
    let passes = [(Step::BlockSeeds, (BUDGET / edges).max(1)), (Step::LeftoverSeeds, usize::MAX)];
    for (step, rounds) in passes.into_iter().filter(|&(step, _)| control.takes(step)) {
        for _ in 0..rounds {
            let before @ 1.. = summary.unexplained() else { break };
            control.report(Progress {
                stage: Stage::Fit,
                fraction: 1.0 - before as f64 / edges as f64,
                iteration: structures.len(),
                relative_error: None,
            });
            let (seeds, least_gain) = match step {
                Step::BlockSeeds => {
                    let seeds = summary.block_seeds(&widths, options.fit.stopping(ROUGH), random, control)?;
                    (seeds, LEAST_SHARE * before as f64)
                }
                _ => (summary.leftover_seeds(usize::max(options.rank * options.block, before / 100)), 1.0),
            };
            select(&mut summary, &seeds, control, |found, edges, full| {
                structures.push(labelled(found, edges, full, graph))
            })?;
            if ((before - summary.unexplained()) as f64) < least_gain {
                break;
            }
        }
    }
    structures.sort_by(|a, b| b.bits_saved.total_cmp(&a.bits_saved));
    let bits_after = bits_before - structures.iter().map(|structure| structure.bits_saved).sum::<f64>();
    let warnings =
        graph.symmetrised.then(|| "the graph is directed, and was read as undirected".into()).into_iter().collect();
    Ok(Structures {
        structures,
        bits_before,
        bits_after,
        edges,
        explained_edges: edges - summary.unexplained(),
        warnings,
    })
}

/// A lazy greedy choice: the best candidate is grown again, and accepted if it is still the best.
fn select(
    summary: &mut Summary,
    seeds: &[Vec<u32>],
    control: &Control,
    mut keep: impl FnMut(&Candidate, usize, bool),
) -> Result<()> {
    let worthwhile = |summary: &Summary, seed: usize| {
        control.check().map(|()| summary.describe(&seeds[seed]).filter(|found| found.bits >= LEAST))
    };
    // Positive floats order as their bits do.
    let entry = |found: &Candidate, seed: usize| (found.bits.to_bits(), Reverse(seed));
    let first =
        (0..seeds.len()).into_par_iter().map(|seed| Ok(worthwhile(summary, seed)?.map(|found| entry(&found, seed))));
    let mut heap: BinaryHeap<_> = first.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    while let Some((_, Reverse(seed))) = heap.pop() {
        let Some(found) = worthwhile(summary, seed)? else { continue };
        if heap.peek().is_none_or(|next| found.bits.to_bits() >= next.0) {
            let (edges, full) = summary.accept(&found);
            keep(&found, edges, full);
        }
        heap.push(entry(&found, seed));
    }
    Ok(())
}

fn labelled(
    Candidate { bits, shape, side, other, layers }: &Candidate,
    edges: usize,
    full: bool,
    graph: &Graph,
) -> Structure {
    let names = |labels: &Labels, indices: &[u32]| {
        indices.iter().map(|&index| labels.get(index as usize).into_owned()).collect::<Vec<_>>()
    };
    let sides = [names(&graph.nodes, other), names(&graph.nodes, side)];
    let r#type = match (shape, full) {
        (Shape::Clique, true) => "clique",
        (Shape::Clique, false) => "near-clique",
        (Shape::Bipartite, true) => "bipartite",
        (Shape::Bipartite, false) => "near-bipartite",
        (Shape::Star, _) => "star",
        (Shape::Chain, _) => "chain",
    };
    Structure {
        r#type: r#type.into(),
        nodes: sides.concat(),
        layers: names(&graph.layers, layers),
        hub: (*shape == Shape::Star).then(|| sides[0][0].clone()),
        sides: (*shape == Shape::Bipartite).then_some(sides),
        edges,
        bits_saved: *bits,
    }
}
