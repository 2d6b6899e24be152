//! A graph, and which of its edges the structures so far leave unexplained.

use hashbrown::HashMap;

use super::code::{Shape, choose, integer};
use crate::mine::graph::{Edge, Graph};
use crate::tensor::starts_of;

/// Never iterated where the order could matter.
pub type Map<Value> = HashMap<u32, Value, foldhash::fast::FixedState>;

/// A structure that is on trial.
#[derive(Clone, Debug)]
pub struct Candidate {
    pub bits: f64,
    pub shape: Shape,
    /// A chain's is in order.
    pub side: Vec<u32>,
    /// A star's hub, or a bipartite core's second side.
    pub other: Vec<u32>,
    /// In rising order.
    pub layers: Vec<u32>,
}

/// An edge, as seen from one of its ends.
#[derive(Clone, Copy, Default)]
pub struct Arc {
    pub target: u32,
    pub layer: u32,
    pub edge: u32,
}

/// The graph, as far as it has been explained.
pub struct Summary {
    pub nodes: usize,
    pub edges: Vec<Edge>,
    pub fresh: Vec<bool>,
    arcs: Vec<Arc>,
    starts: Vec<usize>,
    /// In each layer, the unexplained edges and the pairs without an edge.
    left: Vec<usize>,
    empty: Vec<f64>,
}

impl Summary {
    pub fn new(graph: &Graph) -> Self {
        let nodes = graph.nodes.len();
        let edges: Vec<Edge> = graph.edges.iter().map(|&(edge, _)| edge).collect();
        let mut degrees = vec![0; nodes];
        let mut left = vec![0; graph.layers.len()];
        for &[a, b, layer] in &edges {
            (degrees[a as usize], degrees[b as usize]) = (degrees[a as usize] + 1, degrees[b as usize] + 1);
            left[layer as usize] += 1;
        }
        let starts = starts_of(degrees);
        let mut arcs = vec![Arc::default(); 2 * edges.len()];
        let mut next = starts.clone();
        for (edge, &[a, b, layer]) in (0..).zip(&edges) {
            for (source, target) in [(a as usize, b), (b as usize, a)] {
                arcs[next[source]] = Arc { target, layer, edge };
                next[source] += 1;
            }
        }
        let empty = left.iter().map(|&count| nodes as f64 * (nodes - 1) as f64 / 2.0 - count as f64).collect();
        Self { nodes, fresh: vec![true; edges.len()], edges, arcs, starts, left, empty }
    }

    pub fn layers(&self) -> usize {
        self.left.len()
    }

    pub fn unexplained(&self) -> usize {
        self.left.iter().sum()
    }

    pub fn fresh_edges(&self) -> Vec<u32> {
        (0..self.edges.len() as u32).filter(|&edge| self.fresh[edge as usize]).collect()
    }

    /// Each layer sends the number of its unexplained edges, and then which of its pairs they are.
    pub fn background_bits(&self) -> f64 {
        (0..self.layers())
            .map(|layer| integer(self.left[layer] as f64 + 1.0) + self.worth(layer as u32, self.left[layer]))
            .sum()
    }

    /// What the background of a layer saves when `new` of its edges are explained.
    pub fn worth(&self, layer: u32, new: usize) -> f64 {
        let left = self.left[layer as usize] as f64;
        let empty = self.empty[layer as usize];
        let rest = (self.left[layer as usize] - new) as f64;
        choose(empty + left, left) - choose(empty + rest, rest)
    }

    /// A node's arcs in these layers, or in any, in the order of their targets.
    pub fn around<'a>(&'a self, node: u32, layers: Option<&'a [u32]>) -> impl Iterator<Item = Arc> + 'a {
        let all = &self.arcs[self.starts[node as usize]..self.starts[node as usize + 1]];
        all.iter().copied().filter(move |arc| layers.is_none_or(|layers| layers.binary_search(&arc.layer).is_ok()))
    }

    pub fn is_fresh(&self, arc: Arc) -> bool {
        self.fresh[arc.edge as usize]
    }

    /// The edges that a structure covers, each with the place in `side` of its later node.
    pub fn inside(&self, shape: Shape, side: &[u32], other: &[u32], layers: Option<&[u32]>) -> Vec<(Arc, usize)> {
        let places: Map<usize> = side.iter().copied().zip(0..).collect();
        let mut covered = vec![];
        for (position, &node) in if other.is_empty() { side } else { other }.iter().enumerate() {
            let joins = |place: usize| {
                !other.is_empty() || if shape == Shape::Chain { place == position + 1 } else { place > position }
            };
            let arcs = self.around(node, layers).filter_map(|arc| Some((arc, *places.get(&arc.target)?)));
            covered.extend(arcs.filter(|&(_, place)| joins(place)));
        }
        covered
    }

    /// Marks its edges as explained. Returns how many were new, and whether it lacks none.
    pub fn accept(&mut self, Candidate { shape, side, other, layers, .. }: &Candidate) -> (usize, bool) {
        let covered = self.inside(*shape, side, other, Some(layers));
        let before = self.unexplained();
        for (arc, _) in &covered {
            self.left[arc.layer as usize] -= usize::from(std::mem::take(&mut self.fresh[arc.edge as usize]));
        }
        (before - self.unexplained(), covered.len() == layers.len() * shape.pairs(side.len(), other.len()))
    }
}
