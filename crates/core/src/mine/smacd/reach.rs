//! Which nodes can be given a community at all.

use super::layers::Layers;

/// An island is smaller than this share of a community of the mean size.
const ISLAND: f64 = 0.1;
/// Where more of the nodes than this are on islands, the islands are the graph.
const MOST_ON_ISLANDS: f64 = 0.25;

/// The nodes that a path joins to one of these.
pub fn reachable(graph: &Layers, sources: &[u32]) -> Vec<bool> {
    let mut reached = vec![false; graph.nodes()];
    sources.iter().for_each(|&source| _ = flood(graph, source as usize, &mut reached));
    reached
}

/// All nodes but those on small islands with no label, which nothing ties to one of `count` communities.
pub fn mainland(graph: &Layers, labelled: &[u32], count: usize) -> Vec<bool> {
    let mut seen = reachable(graph, labelled);
    let is_linked = |node: &usize| graph.sizes[*node] > 0.0;
    let linked = (0..graph.nodes()).filter(is_linked).count() as f64;
    let parts = (0..graph.nodes()).filter(is_linked).map(|node| flood(graph, node, &mut seen));
    let islanders: Vec<usize> =
        parts.filter(|part| (part.len() as f64) < ISLAND * linked / count as f64).flatten().collect();
    let mut is_main: Vec<bool> = (0..graph.nodes()).map(|node| is_linked(&node)).collect();
    if islanders.len() as f64 <= MOST_ON_ISLANDS * linked {
        islanders.into_iter().for_each(|node| is_main[node] = false);
    }
    labelled.iter().for_each(|&node| is_main[node as usize] = true);
    is_main
}

/// Marks the nodes that a path joins to `source`, and returns those that had no mark.
fn flood(graph: &Layers, source: usize, seen: &mut [bool]) -> Vec<usize> {
    let mut is_new = |node: &usize| !std::mem::replace(&mut seen[*node], true);
    let mut found: Vec<usize> = Some(source).filter(&mut is_new).into_iter().collect();
    let mut done = 0;
    while let Some(&node) = found.get(done) {
        found.extend(graph.arcs_of(node).map(|(_, target, _)| target).filter(&mut is_new));
        done += 1;
    }
    found
}
