//! What SMACD gives its caller, and the warnings that go with it.

use serde::Serialize;

use crate::decompose::heaviest_first;
use crate::fit::StopReason;
use crate::quoted;
use crate::tensor::Labels;

/// A node, a community and a strength.
pub type Membership = (usize, usize, f64);

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Communities {
    pub names: Vec<String>,
    pub nodes: Vec<String>,
    /// By node, the strongest first.
    pub memberships: Vec<Membership>,
    /// As `memberships`, for the nodes as receivers. Only in a directed fit.
    pub receivers: Vec<Membership>,
    pub layers: Vec<String>,
    /// Row-major, layers x communities: the norm of the community's term in that normalised layer.
    pub layer_weights: Vec<f64>,
    pub sparsity: f64,
    /// Whether the number of communities was estimated.
    pub estimated: bool,
    /// Whether a vote across the layers replaced the fit's result.
    pub voted: bool,
    pub symmetrised: bool,
    /// Of the normalised graph.
    pub relative_error: f64,
    pub iterations: usize,
    pub stop_reason: StopReason,
    pub warnings: Vec<String>,
}

/// The labels' names, and then community-N until there are `count`.
pub fn community_names(mut names: Vec<String>, count: usize) -> Vec<String> {
    let numbered = (names.len() + 1..).map(|number| format!("community-{number}"));
    let unnamed: Vec<String> = numbered.filter(|name| !names.contains(name)).take(count - names.len()).collect();
    names.extend(unnamed);
    names
}

/// A node's strongest community, and those whose score is at least the share `overlap` of that one's.
pub fn memberships_of(node: usize, scores: &[f64], overlap: Option<f64>) -> impl Iterator<Item = Membership> {
    let order = heaviest_first(scores);
    let least = overlap.map_or(f64::INFINITY, |share| share * scores[order[0]]);
    let counts = move |community: usize| scores[community] > 0.0 && scores[community] >= least;
    order
        .into_iter()
        .enumerate()
        .take_while(move |&(place, community)| place == 0 || counts(community))
        .map(move |(_, community)| (node, community, scores[community]))
}

pub fn unplaced_warning(unplaced: &[usize], nodes: &Labels) -> Option<String> {
    let first = quoted(&nodes.get(*unplaced.first()?));
    let count = unplaced.len();
    Some(format!("{count} nodes are in no community, since no label or community reaches them; one is {first}"))
}

pub fn empty_warning(names: &[String], memberships: &[Membership]) -> Option<String> {
    let mut is_empty = vec![true; names.len()];
    for &(_, community, _) in memberships {
        is_empty[community] = false;
    }
    let empty: Vec<&String> = names.iter().zip(is_empty).filter_map(|(name, empty)| empty.then_some(name)).collect();
    let first = quoted(empty.first()?);
    Some(format!(
        "{} of the {} communities came out empty, so the graph may have fewer; one is {first}",
        empty.len(),
        names.len()
    ))
}
