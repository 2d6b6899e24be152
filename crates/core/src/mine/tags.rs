//! A table of nodes and what they bear: labels, features or clusters.

use crate::tensor::{ABSENT, Labels, Tensor};
use crate::{Result, ensure, error, quoted};

/// What the nodes of a graph bear, matched to their numbers.
#[derive(Default)]
pub struct Tags {
    /// Those that a known node bears.
    pub names: Vec<String>,
    /// A node, a name's place, and a weight above zero.
    pub pairs: Vec<(u32, u32, f64)>,
    pub warning: Option<String>,
}

impl Tags {
    /// `tensor` is node x tag, and was given as `option`.
    pub fn of(tensor: &Tensor, nodes: &Labels, option: &str) -> Result<Self> {
        let [bearers, tags] = tensor.axes() else {
            return Err(error!(
                ShapeMismatch,
                "`{option}` must have two columns, a node and what it bears, and has {}",
                tensor.axes().len()
            ));
        };
        tensor.data().refuse_missing(&format!("`{option}`"))?;
        let mut pairs = vec![];
        let mut unknown = std::collections::BTreeSet::new();
        let mut is_negative = false;
        tensor.data().for_each_entry(|index, weight| {
            is_negative |= weight < 0.0;
            match nodes.place_of(&bearers.labels, index[0]) {
                ABSENT => _ = unknown.insert(index[0]),
                node => pairs.push((node, index[1], weight)),
            }
        });
        ensure!(!is_negative, InvalidData, "`{option}` has a negative weight");
        let first = unknown.first().map(|&node| quoted(&bearers.labels.get(node as usize)));
        ensure!(!pairs.is_empty() || first.is_some(), InvalidData, "`{option}` is empty");
        ensure!(
            !pairs.is_empty(),
            UnknownLabel,
            "`{option}`: none of its nodes is in the data, which has no {}",
            first.unwrap_or_default()
        );
        let mut used: Vec<u32> = pairs.iter().map(|pair| pair.1).collect();
        used.sort_unstable();
        used.dedup();
        pairs.iter_mut().for_each(|pair| pair.1 = used.partition_point(|&tag| tag < pair.1) as u32);
        let warning = first.map(|first| {
            format!("`{option}`: {} of its nodes are not in the data, and were left out; one is {first}", unknown.len())
        });
        Ok(Self { names: used.iter().map(|&tag| tags.labels.get(tag as usize).into_owned()).collect(), pairs, warning })
    }
}
