//! Planted multi-layer graphs: communities and structures. And a plain graph as layers of neighbours.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Planted, named_tensor};
use crate::fit::{Control, Random};
use crate::mine::{Demands, Graph};
use crate::tensor::{Dictionary, Entries, Labels, Tensor};
use crate::{Result, ensure};

const TYPES: [&str; 6] = ["clique", "near-clique", "star", "chain", "bipartite", "near-bipartite"];
/// The share of its edges that a near-clique or a near-bipartite core lacks.
const DROPPED: f64 = 0.15;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct GraphOptions {
    nodes: usize,
    layers: usize,
    /// Of communities, or of structures of each type.
    count: usize,
    /// The mean number of edges of a node in one layer, for communities.
    degree: f64,
    /// The share of the nodes that are in a second community too.
    overlap: f64,
    /// Random edges for each planted one.
    noise: f64,
    seed: u64,
}

impl Default for GraphOptions {
    fn default() -> Self {
        Self { nodes: 1000, layers: 4, count: 5, degree: 10.0, overlap: 0.0, noise: 0.3, seed: 0 }
    }
}

fn numbered(len: usize) -> Labels {
    Labels::Numbered { first: 0, len }
}

/// Each edge once and of weight 1, in both directions.
fn undirected(mut edges: Vec<[u32; 3]>, nodes: Labels, layers: Labels) -> Result<Tensor> {
    edges.iter_mut().for_each(|edge| edge[..2].sort_unstable());
    edges.sort_unstable();
    edges.dedup();
    let mut entries = Entries::new(3);
    edges.into_iter().filter(|edge| edge[0] != edge[1]).for_each(|edge| entries.push(&edge, 1.0));
    entries.mirror();
    named_tensor([("source", nodes.clone()), ("target", nodes), ("layer", layers)], entries)
}

impl GraphOptions {
    fn with_noise(&self, mut edges: Vec<[u32; 3]>, facts: serde_json::Value, random: &mut Random) -> Result<Planted> {
        let count = (self.noise * edges.len() as f64) as usize;
        edges.extend((0..count).map(|_| [self.nodes, self.nodes, self.layers].map(|size| random.below(size) as u32)));
        Ok(Planted { data: undirected(edges, numbered(self.nodes), numbered(self.layers))?.into(), model: None, facts })
    }

    /// Node n is in community n modulo `count`, and every layer shows them all. The first nodes may be in a second.
    pub fn communities(&self, control: &Control) -> Result<Planted> {
        ensure!(2 * self.count <= self.nodes, InvalidOption, "`count` communities need at least twice as many `nodes`");
        let all = self.nodes as f64 * self.layers as f64 * self.degree / 2.0;
        let random = &mut Random::new(self.seed);
        let _memory = control.reserve(120.0 * all + 64.0 * self.nodes as f64, || format!("planting {all} edges"))?;
        ensure!(self.overlap == 0.0 || self.count > 1, InvalidOption, "`overlap` needs a `count` of 2 or more");
        let first = |node: usize| node % self.count;
        let doubles = (self.overlap * self.nodes as f64) as usize;
        let second: Vec<usize> =
            (0..doubles).map(|node| (first(node) + 1 + random.below(self.count - 1)) % self.count).collect();
        let places: Vec<(usize, usize)> =
            (0..self.nodes).map(first).enumerate().chain(second.iter().copied().enumerate()).collect();
        let mut members = vec![vec![]; self.count];
        places.iter().for_each(|&(node, community)| members[community].push(node));
        let inside = |_| {
            let (node, community) = places[random.below(places.len())];
            let other = members[community][random.below(members[community].len())];
            [node, other, random.below(self.layers)].map(|index| index as u32)
        };
        let edges = (0..(all / (1.0 + self.noise)) as usize).map(inside).collect();
        let communities: Vec<usize> = (0..self.nodes).map(first).collect();
        self.with_noise(edges, json!({ "communities": communities, "second": second }), random)
    }

    /// Structures of all six types, on nodes drawn at random, so that they may overlap.
    pub fn structures(&self, control: &Control) -> Result<Planted> {
        ensure!(self.nodes >= 40, InvalidOption, "structures need 40 `nodes` or more");
        let random = &mut Random::new(self.seed);
        let count = self.count * TYPES.len();
        let mut edges = vec![];
        let mut truth = vec![];
        let _memory =
            control.reserve(4e4 * (1.0 + self.noise) * count as f64, || format!("planting {count} structures"))?;
        for kind in TYPES.into_iter().cycle().take(count) {
            control.check()?;
            let size = if kind.ends_with("clique") { 8 + random.below(13) } else { 12 + random.below(19) };
            let nodes = random.distinct(self.nodes, size);
            let depth = (2 + random.below(3)).min(self.layers);
            let mut layers = random.distinct(self.layers, depth);
            let cut = if kind == "star" { 1 } else { 5 + random.below(size / 2 - 3) };
            let joins = |a: usize, b: usize| match kind {
                "chain" => b == a + 1,
                "clique" | "near-clique" => true,
                _ => a < cut && b >= cut,
            };
            for (a, b) in (0..size).flat_map(|b| (0..b).map(move |a| (a, b))).filter(|&(a, b)| joins(a, b)) {
                let present = layers.iter().filter(|_| !kind.starts_with("near") || random.uniform() >= DROPPED);
                edges.extend(present.map(|&layer| [nodes[a], nodes[b], layer]));
            }
            layers.sort_unstable();
            let [nodes, layers] = [nodes, layers].map(|indices| indices.iter().map(u32::to_string).collect::<Vec<_>>());
            let mut structure = json!({ "type": kind, "nodes": nodes, "layers": layers });
            match kind {
                "star" => structure["hub"] = json!(nodes[0]),
                "bipartite" | "near-bipartite" => structure["sides"] = json!(nodes.split_at(cut)),
                _ => {}
            }
            truth.push(structure);
        }
        self.with_noise(edges, json!({ "structures": truth }), random)
    }
}

/// Two layers: the graph's own pairs, and those that are two steps apart and no nearer.
pub fn hops(tensor: &Tensor, control: &Control) -> Result<Planted> {
    let graph = Graph::of(
        tensor,
        Demands { method: "hops", bytes_per_entry: 60.0, bytes_per_label: 48.0, keeps_direction: false },
        control,
    )?;
    let mut neighbours: Vec<Vec<u32>> = vec![vec![]; graph.nodes.len()];
    for [a, b, _] in graph.edges.chunk_by(|one, next| one.0[..2] == next.0[..2]).map(|pair| pair[0].0) {
        neighbours[a as usize].push(b);
        neighbours[b as usize].push(a);
    }
    let paths: f64 = neighbours.iter().map(|near| (near.len() as f64).powi(2) / 2.0).sum();
    let pairs = paths.min((neighbours.len() as f64).powi(2) / 2.0);
    let _memory = control.reserve(120.0 * pairs, || format!("a layer of up to {pairs:.0} two-step pairs"))?;
    let mut edges = vec![];
    let mut reached_from = vec![u32::MAX; neighbours.len()];
    for (node, near) in (0..).zip(&neighbours) {
        control.check()?;
        let far = near.iter().flat_map(|&middle| &neighbours[middle as usize]).map(|&other| (other, 1));
        for (other, layer) in near.iter().map(|&other| (other, 0)).chain(far).filter(|&(other, _)| other > node) {
            if std::mem::replace(&mut reached_from[other as usize], node) != node {
                edges.push([node, other, layer]);
            }
        }
    }
    let data = undirected(edges, graph.nodes.clone(), Dictionary::from_iter(["one-hop", "two-hop"]).into())?;
    Ok(Planted { data: data.into(), model: None, facts: json!({}) })
}
