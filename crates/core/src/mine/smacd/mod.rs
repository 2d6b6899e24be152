//! SMACD (Gujral and Papalexakis 2018): communities in a multi-layer graph, guided by the labels of a few nodes.

mod fit;
mod known;
mod layers;
mod modular;
mod penalty;
mod reach;
mod read_out;
mod search;
mod settle;
mod start;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use super::{Demands, Graph, Tags};
use crate::decompose::heaviest_first;
use crate::fit::{Control, FitOptions, Random, Step, StopReason, relative_error};
use crate::kernel::{Factor, padded};
use crate::tensor::Tensor;
use crate::{Result, ensure, quoted};
use fit::Coupled;
use known::{Known, has_score};
use layers::Layers;
use modular::Groups;
use search::Attempt;

const MOST_COMMUNITIES: usize = 1000;
/// The columns that weigh the layers, before the number of communities is known.
const PROBE_RANK: usize = 8;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct SmacdOptions {
    /// By default the number of distinct labels, or with none an estimate.
    pub communities: Option<usize>,
    /// Estimates the number even though there are labels.
    pub estimate: bool,
    /// Lists each community whose score is at least this share of a node's strongest.
    pub overlap: Option<f64>,
    pub sparsity: Option<f64>,
    /// Fits senders and receivers apart.
    pub directed: bool,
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
    /// As `memberships`, for the nodes as receivers. Only in a directed fit.
    pub receivers: Vec<(usize, usize, f64)>,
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

pub fn smacd(
    tensor: &Tensor,
    labels: Option<&Tensor>,
    options: &SmacdOptions,
    control: &Control,
) -> Result<Communities> {
    options.fit.check()?;
    let sides = if options.directed { 2.0 } else { 1.0 };
    let demands = Demands {
        method: "smacd",
        bytes_per_entry: 56.0,
        bytes_per_label: 120.0 * sides,
        keeps_direction: options.directed,
    };
    let mut graph = Graph::of(tensor, demands, control)?;
    let tags = labels.map(|labels| Tags::of(labels, &graph.nodes, "labels")).transpose()?;
    let (mut names, pairs, warning) = tags.map_or_else(Default::default, |tags| (tags.names, tags.pairs, tags.warning));
    let (nodes, labelled) = (graph.nodes.len(), names.len());
    let layers = Layers::new(nodes, options.directed, graph.layers.len(), std::mem::take(&mut graph.edges));
    let random = &mut Random::new(options.fit.seed);

    let estimated = options.communities.is_none() && (labelled == 0 || options.estimate);
    let groups = estimated.then(|| probe_groups(&layers, random, control)).transpose()?;
    let estimate = groups.as_ref().map_or(0, |groups| groups.count(&layers.sizes));
    let count = options.communities.unwrap_or(estimate.min(MOST_COMMUNITIES).min(nodes).max(labelled));
    ensure!(count >= labelled, InvalidData, "`communities` is {count}, fewer than the {labelled} distinct labels");
    ensure!(count <= nodes, InvalidData, "there are more communities ({count}) than nodes ({nodes})");
    ensure!(
        (1..=MOST_COMMUNITIES).contains(&count),
        LimitExceeded,
        "there can be 1 to {MOST_COMMUNITIES} communities, not {count}"
    );
    let bytes =
        8.0 * padded(count) as f64 * (20.0 * layers.nodes() as f64 + 34.0 * (layers.count * (count + 2)) as f64);
    let _memory =
        control.reserve(bytes, || format!("{count} communities of {nodes} nodes in {} layers", layers.count))?;
    let known = &Known::new(layers.nodes(), count, &pairs);
    let coupled = Coupled { graph: &layers, known, control };
    let all_labelled = labelled == count;
    let reached = if all_labelled {
        reach::reachable(&layers, &known.rows)
    } else {
        reach::mainland(&layers, &known.rows, count)
    };
    let mut attempts = coupled.search(options, all_labelled, &reached, groups, random)?;

    let may_vote = options.overlap.is_none() && control.takes(Step::Votes);
    let starts = attempts.iter().map(|attempt| &attempt.start);
    let votes = if may_vote && layers.used() > 1 { coupled.layer_vote(starts, &attempts[0].scores)? } else { None };
    let voted = votes.is_some();
    let Attempt { penalty, fitted, scores, .. } = attempts.swap_remove(0);
    let scores = known.pinned(match votes {
        Some(votes) => votes,
        None if may_vote => coupled.settled(scores)?,
        None => scores,
    });

    let is_placed = |node: &usize| reached[*node] && has_score(scores.row(*node));
    let listed = |first: usize, end: usize| -> Vec<_> {
        let of_node = |node| memberships_of(node - first, scores.row(node), options.overlap);
        (first..end).filter(is_placed).flat_map(of_node).collect()
    };
    let (memberships, receivers) = (listed(0, nodes), listed(nodes, layers.nodes()));
    let lost: Vec<usize> = (0..nodes).filter(|node| !is_placed(node)).collect();
    let unnamed = (labelled + 1..).map(|number| format!("community-{number}")).filter(|name| !names.contains(name));
    names.extend(unnamed.take(count - labelled).collect::<Vec<_>>());

    let warnings = [
        warning,
        lost.first().map(|&first| {
            let (lost, first) = (lost.len(), quoted(&graph.nodes.get(first)));
            format!("{lost} nodes are in no community, since no label or community reaches them; one is {first}")
        }),
        empty_warning(&names, &memberships),
        graph
            .symmetrised
            .then(|| "the graph is directed, and was symmetrised: the two directions of a pair were added".into()),
        options.fit.unsettled_warning(fitted.converged, fitted.iterations),
    ];
    let mut weights = fitted.layers;
    let [of_senders, of_receivers] = layers.grams(&fitted.plain);
    weights.scale_columns(&(&of_senders.diag() * &of_receivers.diag()).sqrt());
    Ok(Communities {
        names,
        nodes: graph.nodes.iter().map(Into::into).collect(),
        memberships,
        receivers,
        layers: graph.layers.iter().map(Into::into).collect(),
        layer_weights: weights.to_row_major(),
        sparsity: penalty,
        estimated,
        voted,
        symmetrised: graph.symmetrised,
        relative_error: relative_error(1.0 - fitted.explained, 1.0),
        iterations: fitted.iterations,
        stop_reason: if fitted.converged { StopReason::Converged } else { StopReason::MaxIterations },
        warnings: warnings.into_iter().flatten().collect(),
    })
}

/// The groups of high modularity, with the layers weighed by a narrow embedding.
fn probe_groups(layers: &Layers, random: &mut Random, control: &Control) -> Result<Groups> {
    let nodes = layers.nodes();
    let probe = Coupled { graph: layers, known: &Known::new(nodes, 1, &[]), control };
    let _memory = control.reserve(8.0 * (6 * PROBE_RANK * nodes) as f64, || format!("a graph of {nodes} nodes"))?;
    Groups::find(layers, &layer_weights(&probe.embed(PROBE_RANK.min(nodes), random)?.1), random, control)
}

/// A node's strongest community, and those whose score is at least the share `overlap` of that one's.
fn memberships_of(node: usize, row: &[f64], overlap: Option<f64>) -> impl Iterator<Item = (usize, usize, f64)> {
    let order = heaviest_first(row);
    let least = overlap.map_or(f64::INFINITY, |share| share * row[order[0]]);
    order
        .into_iter()
        .enumerate()
        .take_while(move |&(place, r)| place == 0 || (row[r] > 0.0 && row[r] >= least))
        .map(move |(_, r)| (node, r, row[r]))
}

fn empty_warning(names: &[String], memberships: &[(usize, usize, f64)]) -> Option<String> {
    let mut is_empty = vec![true; names.len()];
    memberships.iter().for_each(|&(_, community, _)| is_empty[community] = false);
    let empty: Vec<&String> = names.iter().zip(is_empty).filter_map(|(name, empty)| empty.then_some(name)).collect();
    let (first, count, all) = (quoted(empty.first()?), empty.len(), names.len());
    Some(format!("{count} of the {all} communities came out empty, so the graph may have fewer; one is {first}"))
}

/// Each layer's weight, from those that an embedding's columns gave it.
fn layer_weights(by_column: &Factor) -> Vec<f64> {
    (0..by_column.rows()).map(|layer| by_column.row_dot(layer, by_column)).collect()
}
