//! A tensor read as a graph of one layer or more.

use rayon::prelude::*;

use crate::fit::{Control, Reservation};
use crate::tensor::{Dictionary, Labels, Tensor};
use crate::{Result, ensure, error, quoted};

/// Two nodes, the lower first, and a layer.
pub type Edge = [u32; 3];

/// What a method asks of a graph.
pub struct Demands {
    pub method: &'static str,
    pub bytes_per_entry: f64,
    pub bytes_per_label: f64,
    /// Each node then stands twice: as a sender in its own place, and as a receiver after all the senders.
    pub keeps_direction: bool,
}

pub struct Graph {
    pub nodes: Labels,
    pub layers: Labels,
    /// In order and without loops, each with the sum of its weights in both directions.
    pub edges: Vec<(Edge, f64)>,
    /// Whether the two directions of some pair differed.
    pub symmetrised: bool,
    _memory: Reservation,
}

impl Graph {
    /// The first two modes are joined by label.
    pub fn of(tensor: &Tensor, demands: Demands, control: &Control) -> Result<Self> {
        let Demands { method, bytes_per_entry, bytes_per_label, keeps_direction } = demands;
        let axes = tensor.axes();
        let data = tensor.data();
        ensure!(
            axes.len() <= 3,
            InvalidData,
            "{method} needs node x node x layer, and the data has {} modes; `modes` chooses them",
            axes.len()
        );
        data.refuse_missing(method)?;
        let entries = data.non_zeros();
        let labels = data.shape().iter().sum::<usize>();
        let _memory = control.reserve(bytes_per_entry * entries as f64 + bytes_per_label * labels as f64, || {
            format!("a graph of {entries} entries and {labels} labels")
        })?;
        let nodes = axes[0].labels.union(&axes[1].labels);
        let targets = nodes.places_of(&axes[1].labels);
        let mut arcs = Vec::with_capacity(entries);
        let mut negative = None;
        data.for_each_entry(|index, weight| {
            let a = index[0];
            let b = targets[index[1] as usize];
            let layer = index.get(2).copied().unwrap_or(0);
            if weight < 0.0 {
                negative.get_or_insert((a, b, weight));
            } else if a != b && keeps_direction {
                arcs.push(([a, nodes.len() as u32 + b, layer], weight));
            } else if a != b {
                arcs.push(([a.min(b), a.max(b), layer], weight));
            }
        });
        if let Some((a, b, weight)) = negative {
            let [a, b] = [a, b].map(|node| quoted(&nodes.get(node as usize)));
            return Err(error!(
                InvalidData,
                "the edge from {a} to {b} has the negative weight {weight}, which {method} cannot take"
            ));
        }
        ensure!(!arcs.is_empty(), InvalidData, "the graph has no edges between two different nodes");
        arcs.par_sort_unstable_by_key(|&(edge, _)| edge);
        let is_symmetric = merge_directions(&mut arcs);
        arcs.shrink_to_fit();
        let layers = axes.get(2).map_or_else(|| Dictionary::from_iter(["all"]).into(), |axis| axis.labels.clone());
        let symmetrised = !keeps_direction && !is_symmetric;
        Ok(Self { nodes, layers, edges: arcs, symmetrised, _memory })
    }
}

/// Adds the two directions of each pair, which lie side by side. Returns whether every edge had both, of equal weight.
fn merge_directions(arcs: &mut Vec<(Edge, f64)>) -> bool {
    let before = arcs.len();
    let mut is_even = true;
    arcs.dedup_by(|(back, back_weight), (forth, forth_weight)| {
        let is_same = back == forth;
        if is_same {
            is_even &= back_weight == forth_weight;
            *forth_weight += *back_weight;
        }
        is_same
    });
    is_even && 2 * arcs.len() <= before
}
