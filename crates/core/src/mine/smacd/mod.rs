//! SMACD (Gujral and Papalexakis 2018): communities in a multi-layer graph, guided by the labels of a few nodes.
//!
//! Start at [`smacd`], whose steps are those of docs/smacd.md. `layers` normalises the graph, `search` tries each `start`,
//! `penalty` chooses the sparsity, `fit` and `read_out` give the scores, and `settle` moves doubtful nodes.

mod fit;
mod known;
mod layers;
mod modular;
mod penalty;
mod reach;
mod read_out;
mod result;
mod search;
mod settle;
mod start;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use super::{Demands, Graph, Tags};
use crate::fit::{Control, FitOptions, Random, Reservation, Step, StopReason, relative_error};
use crate::kernel::{Factor, padded};
use crate::tensor::Tensor;
use crate::{Result, ensure};
use fit::{Coupled, Fitted};
use known::{Known, has_score};
use layers::Layers;
use modular::Groups;
pub use result::Communities;
use result::{community_names, empty_warning, memberships_of, unplaced_warning};
use search::{Attempt, layer_weights};

const MOST_COMMUNITIES: usize = 1000;
/// The columns that weigh the layers, before the number of communities is known.
const PROBE_RANK: usize = 8;
const SYMMETRISED: &str = "the graph is directed, and was symmetrised: the two directions of a pair were added";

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

/// `labels` is node x label, for the nodes whose community is known.
pub fn smacd(
    tensor: &Tensor,
    labels: Option<&Tensor>,
    options: &SmacdOptions,
    control: &Control,
) -> Result<Communities> {
    options.fit.check()?;
    let random = &mut Random::new(options.fit.seed);
    let mut graph = Graph::of(tensor, demands(options), control)?;
    let labels = labels.map(|labels| Tags::of(labels, &graph.nodes, "labels")).transpose()?.unwrap_or_default();
    let nodes = graph.nodes.len();

    // Normalise.
    let layers = Layers::new(nodes, options.directed, graph.layers.len(), std::mem::take(&mut graph.edges));

    // Settle how many communities there are.
    let labelled = labels.names.len();
    let is_estimated = options.communities.is_none() && (labelled == 0 || options.estimate);
    let groups = is_estimated.then(|| probe_groups(&layers, random, control)).transpose()?;
    let estimate = groups.as_ref().map_or(0, |groups| groups.count(&layers.sizes));
    let count = checked_count(options.communities, estimate, labelled, nodes)?;
    let _memory = reserve(&layers, count, nodes, control)?;

    // From each start: choose the penalty, fit, and read out.
    let known = &Known::new(layers.nodes(), count, &labels.pairs);
    let coupled = Coupled { graph: &layers, known, control };
    let all_labelled = labelled == count;
    let reached = match all_labelled {
        true => reach::reachable(&layers, &known.rows),
        false => reach::mainland(&layers, &known.rows, count),
    };
    let attempts = coupled.search(options, all_labelled, &reached, groups, random)?;

    // Vote.
    let Decision { best, voted } = coupled.decide(attempts, options)?;

    let is_placed = |node: &usize| reached[*node] && has_score(best.scores.row(*node));
    let listed = |side: std::ops::Range<usize>| -> Vec<_> {
        let of_node = |node| memberships_of(node - side.start, best.scores.row(node), options.overlap);
        side.clone().filter(is_placed).flat_map(of_node).collect()
    };
    let memberships = listed(0..nodes);
    let unplaced: Vec<usize> = (0..nodes).filter(|node| !is_placed(node)).collect();
    let names = community_names(labels.names, count);
    let warnings = [
        labels.warning,
        unplaced_warning(&unplaced, &graph.nodes),
        empty_warning(&names, &memberships),
        graph.symmetrised.then(|| SYMMETRISED.into()),
        options.fit.unsettled_warning(best.fitted.converged, best.fitted.iterations),
    ];
    Ok(Communities {
        names,
        nodes: graph.nodes.iter().map(Into::into).collect(),
        memberships,
        receivers: listed(nodes..layers.nodes()),
        layers: graph.layers.iter().map(Into::into).collect(),
        layer_weights: term_norms(&layers, &best.fitted).to_row_major(),
        sparsity: best.penalty,
        estimated: is_estimated,
        voted,
        symmetrised: graph.symmetrised,
        relative_error: relative_error(1.0 - best.fitted.explained, 1.0),
        iterations: best.fitted.iterations,
        stop_reason: if best.fitted.converged { StopReason::Converged } else { StopReason::MaxIterations },
        warnings: warnings.into_iter().flatten().collect(),
    })
}

fn demands(options: &SmacdOptions) -> Demands {
    let sides = if options.directed { 2.0 } else { 1.0 };
    Demands {
        method: "smacd",
        bytes_per_entry: 56.0,
        bytes_per_label: 120.0 * sides,
        keeps_direction: options.directed,
    }
}

/// The groups of high modularity, with the layers weighed by a narrow embedding.
fn probe_groups(layers: &Layers, random: &mut Random, control: &Control) -> Result<Groups> {
    let nodes = layers.nodes();
    let probe = Coupled { graph: layers, known: &Known::new(nodes, 1, &[]), control };
    let _memory = control.reserve(8.0 * (6 * PROBE_RANK * nodes) as f64, || format!("a graph of {nodes} nodes"))?;
    let (_, weights_by_column) = probe.embed(PROBE_RANK.min(nodes), random)?;
    Groups::find(layers, &layer_weights(&weights_by_column), random, control)
}

/// The number that was given, or else the estimate, with room for every label.
fn checked_count(given: Option<usize>, estimate: usize, labelled: usize, nodes: usize) -> Result<usize> {
    let count = given.unwrap_or(estimate.min(MOST_COMMUNITIES).min(nodes).max(labelled));
    ensure!(count >= labelled, InvalidData, "`communities` is {count}, fewer than the {labelled} distinct labels");
    ensure!(count <= nodes, InvalidData, "there are more communities ({count}) than nodes ({nodes})");
    ensure!(
        (1..=MOST_COMMUNITIES).contains(&count),
        LimitExceeded,
        "there can be 1 to {MOST_COMMUNITIES} communities, not {count}"
    );
    Ok(count)
}

fn reserve(layers: &Layers, count: usize, nodes: usize, control: &Control) -> Result<Reservation> {
    let node_rows = 20.0 * layers.nodes() as f64;
    let layer_rows = 34.0 * (layers.count * (count + 2)) as f64;
    let bytes = 8.0 * padded(count) as f64 * (node_rows + layer_rows);
    control.reserve(bytes, || format!("{count} communities of {nodes} nodes in {} layers", layers.count))
}

/// The best attempt with its final scores, and whether a vote gave those.
struct Decision {
    best: Attempt,
    voted: bool,
}

impl Coupled<'_> {
    /// `attempts` come best first. Overlapping scores stay as they are, as a vote would give each node one community.
    fn decide(&self, mut attempts: Vec<Attempt>, options: &SmacdOptions) -> Result<Decision> {
        let may_vote = options.overlap.is_none() && self.control.takes(Step::Votes);
        let starts = attempts.iter().map(|attempt| &attempt.start);
        let has_layers = self.graph.used() > 1;
        let votes = if may_vote && has_layers { self.layer_vote(starts, &attempts[0].scores)? } else { None };
        let voted = votes.is_some();
        let best = attempts.swap_remove(0);
        let scores = match votes {
            Some(votes) => votes,
            None if may_vote => self.settled(best.scores)?,
            None => best.scores,
        };
        Ok(Decision { best: Attempt { scores: self.known.pinned(scores), ..best }, voted })
    }
}

/// For each layer and community, the norm of the community's term there.
fn term_norms(layers: &Layers, fitted: &Fitted) -> Factor {
    let [of_senders, of_receivers] = layers.grams(&fitted.plain);
    let mut norms = fitted.layers.clone();
    norms.scale_columns(&(&of_senders.diag() * &of_receivers.diag()).sqrt());
    norms
}
