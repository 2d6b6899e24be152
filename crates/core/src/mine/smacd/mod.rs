//! SMACD (Gujral and Papalexakis 2018): communities in a multi-layer graph, guided by the labels of a few nodes.

mod fit;
mod known;
mod layers;
mod modular;
mod read_out;
mod start;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use super::{Graph, Tags};
use crate::decompose::heaviest_first;
use crate::fit::{Control, FitOptions, Random, StopReason, Stopping, relative_error};
use crate::kernel::{Factor, padded};
use crate::tensor::Tensor;
use crate::{Result, ensure, quoted};
use fit::{Coupled, Fitted};
use known::{Known, has_score};
use layers::Layers;
use modular::Groups;

const DEFAULT: Stopping = Stopping::new(100, 1e-3);
const MOST_COMMUNITIES: usize = 1000;
/// The columns that weigh the layers, before the number of communities is known.
const PROBE_RANK: usize = 8;
/// Spectral starts are bought from this many edges' worth of work, and three at most.
const BUDGET: usize = 300_000;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct SmacdOptions {
    /// By default the number of distinct labels, or with none an estimate.
    pub communities: Option<usize>,
    /// Estimates the number even though there are labels.
    pub estimate: bool,
    /// Lists each community whose score is at least this share of a node's strongest.
    pub overlap: Option<f64>,
    pub sparsity: Option<f64>,
    #[serde(flatten)]
    pub fit: FitOptions,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Communities {
    pub names: Vec<String>,
    pub nodes: Vec<String>,
    /// A node, a community and a strength; by node, the strongest first.
    pub memberships: Vec<(usize, usize, f64)>,
    pub layers: Vec<String>,
    /// Row-major, layers x communities: the norm of the community's term in that normalised layer.
    pub layer_weights: Vec<f64>,
    pub sparsity: f64,
    pub estimated: bool,
    pub voted: bool,
    pub symmetrised: bool,
    /// Of the normalised graph.
    pub relative_error: f64,
    pub iterations: usize,
    pub stop_reason: StopReason,
    pub warnings: Vec<String>,
}

/// A fit, and what it led to.
struct Attempt {
    start: Factor,
    penalty: f64,
    fitted: Fitted,
    scores: Factor,
}

pub fn smacd(
    tensor: &Tensor,
    labels: Option<&Tensor>,
    options: &SmacdOptions,
    control: &Control,
) -> Result<Communities> {
    options.fit.check()?;
    let mut graph = Graph::of(tensor, "smacd", (56.0, 120.0), control)?;
    let tags = labels.map(|labels| Tags::of(labels, &graph.nodes, "labels")).transpose()?;
    let (mut names, pairs, warning) = tags.map_or_else(Default::default, |tags| (tags.names, tags.pairs, tags.warning));
    let (nodes, edges, labelled) = (graph.nodes.len(), graph.edges.len(), names.len());
    let layers = Layers::new(nodes, graph.layers.len(), std::mem::take(&mut graph.edges));
    let random = &mut Random::new(options.fit.seed);

    let (estimated, mut groups) = (options.communities.is_none() && (labelled == 0 || options.estimate), None);
    if estimated {
        let probe = Coupled { graph: &layers, known: &Known::new(nodes, 1, &[]), control };
        let _memory = control.reserve(8.0 * (6 * PROBE_RANK * nodes) as f64, || format!("a graph of {nodes} nodes"))?;
        groups = Some(Groups::find(
            &layers,
            &layer_weights(&probe.embed(PROBE_RANK.min(nodes), random)?.1),
            random,
            control,
        )?);
    }
    let count = options
        .communities
        .unwrap_or(groups.as_ref().map_or(0, |groups| groups.count(&layers.sizes)).min(MOST_COMMUNITIES).max(labelled));
    ensure!(count >= labelled, InvalidData, "`communities` is {count}, fewer than the {labelled} distinct labels");
    ensure!(count <= nodes, InvalidData, "there are more communities ({count}) than nodes ({nodes})");
    ensure!(
        (1..=MOST_COMMUNITIES).contains(&count),
        LimitExceeded,
        "there can be 1 to {MOST_COMMUNITIES} communities, not {count}"
    );
    let bytes = 8.0 * padded(count) as f64 * (16.0 * nodes as f64 + 34.0 * (layers.count * (count + 2)) as f64);
    let _memory =
        control.reserve(bytes, || format!("{count} communities of {nodes} nodes in {} layers", layers.count))?;
    let coupled = Coupled { graph: &layers, known: &Known::new(nodes, count, &pairs), control };
    let stopping = options.fit.stopping(DEFAULT);

    let attempt = |start: Factor| {
        let penalty = options.sparsity.map_or_else(|| coupled.select_penalty(&start), Ok)?;
        let fitted = coupled.fit(&start, penalty, stopping)?;
        Ok(Attempt { scores: coupled.scores(&fitted)?, start, penalty, fitted })
    };
    let (best, other_start) = if labelled == count {
        (attempt(coupled.label_start()?)?, None)
    } else {
        let (mut best, mut weights): (Option<Attempt>, _) = (None, vec![]);
        for _ in 0..options.fit.restarts * (BUDGET / edges).clamp(1, 3) {
            let embedding = coupled.embed(count, random)?;
            let next = attempt(coupled.spectral_start(&embedding, random)?)?;
            if best.as_ref().is_none_or(|best| next.fitted.explained > best.fitted.explained) {
                (best, weights) = (Some(next), layer_weights(&embedding.1));
            }
        }
        let best = best.expect("there is a start");
        // A fit explains most on small, tight knots, so the other start is judged by what it tells about all the edges.
        let groups = groups.map_or_else(|| Groups::find(&layers, &weights, random, control), Ok)?;
        let rival = attempt(coupled.named(&groups.reduced(count, control)?))?;
        // A near tie goes to the one that places more nodes.
        let placed = |attempt: &Attempt| (0..nodes).filter(|&node| has_score(attempt.scores.row(node))).count();
        let toll = if placed(&rival) > placed(&best) { 0.98 } else { 1.02 };
        if coupled.information(&rival.scores) > toll * coupled.information(&best.scores) {
            (rival, Some(best.start))
        } else {
            (best, Some(rival.start))
        }
    };

    let votes = if layers.used() > 1 && options.overlap.is_none() {
        coupled.layer_vote(other_start.iter().chain([&best.start]), &best.scores)?
    } else {
        None
    };
    let (voted, Attempt { penalty, fitted, scores, .. }) = (votes.is_some(), best);
    let scores = coupled.known.pinned(votes.unwrap_or(scores));
    let reached = if labelled == count { reachable(&layers, &coupled.known.rows) } else { vec![true; nodes] };
    let is_placed = |node: &usize| reached[*node] && has_score(scores.row(*node));
    let of_node = |node: usize| {
        let (row, order) = (scores.row(node), heaviest_first(scores.row(node)));
        let least = options.overlap.map_or(f64::INFINITY, |share| share * row[order[0]]);
        order
            .into_iter()
            .enumerate()
            .take_while(move |&(place, r)| place == 0 || (row[r] > 0.0 && row[r] >= least))
            .map(move |(_, r)| (node, r, row[r]))
    };

    let mut warnings: Vec<String> = warning.into_iter().collect();
    if let Some(first) = (0..nodes).find(|node| !is_placed(node)) {
        let (lost, first) = (nodes - (0..nodes).filter(is_placed).count(), quoted(&graph.nodes.get(first)));
        warnings.push(format!(
            "{lost} nodes are in no community, since no label or community reaches them; one is {first}"
        ));
    }
    warnings.extend(
        graph
            .symmetrised
            .then(|| "the graph is directed, and was symmetrised: the two directions of a pair were added".into()),
    );
    let unnamed: Vec<String> = (labelled + 1..)
        .map(|number| format!("community-{number}"))
        .filter(|name| !names.contains(name))
        .take(count - labelled)
        .collect();
    names.extend(unnamed);
    let mut weights = fitted.layers;
    weights.scale_columns(&fitted.plain.gram().diag().to_owned());
    Ok(Communities {
        names,
        nodes: graph.nodes.iter().map(Into::into).collect(),
        memberships: (0..nodes).filter(is_placed).flat_map(of_node).collect(),
        layers: graph.layers.iter().map(Into::into).collect(),
        layer_weights: weights.to_row_major(),
        sparsity: penalty,
        estimated,
        voted,
        symmetrised: graph.symmetrised,
        relative_error: relative_error(1.0 - fitted.explained, 1.0),
        iterations: fitted.iterations,
        stop_reason: if fitted.converged { StopReason::Converged } else { StopReason::MaxIterations },
        warnings,
    })
}

/// Each layer's weight, from those that an embedding's columns gave it.
fn layer_weights(by_column: &Factor) -> Vec<f64> {
    (0..by_column.rows()).map(|layer| by_column.row_dot(layer, by_column)).collect()
}

/// The nodes that a path joins to one of these.
fn reachable(graph: &Layers, sources: &[u32]) -> Vec<bool> {
    let (mut reached, mut open): (_, Vec<usize>) =
        (vec![false; graph.nodes()], sources.iter().map(|&node| node as usize).collect());
    open.iter().for_each(|&node| reached[node] = true);
    while let Some(node) = open.pop() {
        open.extend(
            graph
                .arcs_of(node)
                .map(|(_, target, _)| target)
                .filter(|&target| !std::mem::replace(&mut reached[target], true)),
        );
    }
    reached
}
