//! NED (chapter 7 of the thesis): niches, where a cluster of users favours a cluster of items, explained by their features.

mod cocluster;
mod explain;
mod matrix;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use ndarray::Axis;
use serde::{Deserialize, Serialize};

use super::Tags;
use crate::fit::{Control, FitOptions, StopReason};
use crate::kernel::padded;
use crate::solve::Leaders;
use crate::tensor::{ABSENT, Data, Entries, Labels, Sparse, Tensor};
use crate::{Result, ensure, error, quoted};
use cocluster::{Coclusters, information, lifts};
use explain::Explainer;
use matrix::Matrix;

const ROLES: [&str; 2] = ["user", "item"];
const MOST_CLUSTERS: usize = 1000;
const LEADERS: usize = 5;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct NedOptions {
    pub clusters: Option<[usize; 2]>,
    /// The most features listed for a cluster.
    pub top: usize,
    pub path_weights: [f64; 3],
    #[serde(flatten)]
    pub fit: FitOptions,
}

impl Default for NedOptions {
    fn default() -> Self {
        Self { clusters: None, top: 5, path_weights: [0.5, 0.25, 0.25], fit: FitOptions::default() }
    }
}

/// The users, or the items.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Side {
    pub nodes: Vec<String>,
    /// Each node's cluster, if it has one.
    pub members: Vec<Option<u32>>,
    /// For each cluster: its name, if it was given; its heaviest members; and its features.
    pub names: Option<Vec<String>>,
    pub leaders: Vec<Vec<String>>,
    pub features: Vec<Vec<String>>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Niches {
    pub sides: Vec<Side>,
    /// A user cluster, an item cluster, their PMI and their share of the weight; best first.
    pub niches: Vec<(usize, usize, f64, f64)>,
    pub mutual_information: f64,
    pub iterations: usize,
    pub stop_reason: StopReason,
    pub warnings: Vec<String>,
}

/// `features` and `given`, a co-clustering to explain, are each for the users and for the items.
pub fn ned(
    tensor: &Tensor,
    features: [Option<&Tensor>; 2],
    given: [Option<&Tensor>; 2],
    options: &NedOptions,
    control: &Control,
) -> Result<Niches> {
    options.fit.check()?;
    let (axes, mut warnings) = (&tensor.axes()[..2], vec![]);
    let (entries, nodes) = (tensor.data().non_zeros(), axes[0].len() + axes[1].len());
    let widest = options.clusters.map_or(1, |counts| counts[0].max(counts[1]).min(MOST_CLUSTERS));
    let bytes = 40.0 * entries as f64
        + (32 * padded(widest + 5) + 100) as f64 * nodes as f64
        + 300.0 * (widest * widest) as f64;
    let _memory = control.reserve(bytes, || format!("{widest} clusters of {nodes} users and items"))?;
    let mut tags_of = |tables: [Option<&Tensor>; 2], kind: &str| {
        let read = |side: usize| {
            tables[side].map(|table| Tags::of(table, &axes[side].labels, &format!("{}{kind}", ROLES[side]))).transpose()
        };
        let tags = [read(0)?, read(1)?];
        warnings.extend(tags.iter().flatten().filter_map(|tags| tags.warning.clone()));
        Ok(tags)
    };
    let (features, given) = (tags_of(features, "Features")?, tags_of(given, "Clusters")?);
    let sparse = as_matrix(tensor)?;
    let matrix = Matrix::new(&sparse);
    let (clusters, names) = match (options.clusters, given) {
        (Some(counts), [None, None]) => {
            for (side, &count) in counts.iter().enumerate() {
                let (rows, role) = (matrix.by(side).keys().len(), ROLES[side]);
                ensure!(
                    (1..=MOST_CLUSTERS).contains(&count),
                    InvalidOption,
                    "`clusters` must each be from 1 to {MOST_CLUSTERS}"
                );
                ensure!(
                    count <= rows,
                    InvalidData,
                    "`clusters` asks for {count} clusters of {role}s, and only {rows} have entries"
                );
            }
            let mut found = matrix.cocluster(counts, &options.fit, control)?;
            warnings.extend(options.fit.unsettled_warning(found.converged, found.iterations));
            (0..2).for_each(|side| warnings.extend(renumber(&mut found, side)));
            (found, [None, None])
        }
        (None, [Some(users), Some(items)]) => {
            let mut members = [members_of(&users, &axes[0].labels, 0)?, members_of(&items, &axes[1].labels, 1)?];
            let (table, _) = matrix.reassign(0, &mut members, [users.names.len(), items.names.len()], None);
            (Coclusters { members, table, iterations: 0, converged: true }, [Some(users.names), Some(items.names)])
        }
        _ => {
            return Err(error!(
                InvalidOption,
                "ned needs either `clusters`, or both `userClusters` and `itemClusters`"
            ));
        }
    };

    let explainer = Explainer {
        matrix: &matrix,
        clusters: &clusters,
        path_weights: options.path_weights,
        count: options.top,
        control,
    };
    let mut sides = vec![];
    for (side, (tags, names)) in features.into_iter().zip(names).enumerate() {
        let (labels, members, count) = (&axes[side].labels, &clusters.members[side], clusters.table.shape()[side]);
        let mut leaders: Vec<Leaders<usize>> = (0..count).map(|_| Leaders::new(LEADERS)).collect();
        let placed = || members.iter().enumerate().filter(|(_, cluster)| **cluster != ABSENT);
        placed().for_each(|(node, &cluster)| leaders[cluster as usize].offer(matrix.sums[side][node], || node));
        let lost = members.len() - placed().count();
        warnings.extend(
            (lost > 0).then(|| {
                format!("{lost} {}s are in no cluster, for lack of an entry or of a given cluster", ROLES[side])
            }),
        );
        sides.push(Side {
            nodes: labels.iter().map(Into::into).collect(),
            members: members.iter().map(|&cluster| (cluster != ABSENT).then_some(cluster)).collect(),
            names,
            leaders: leaders
                .into_iter()
                .map(|best| best.into_sorted().into_iter().map(|(_, node)| labels.get(node).into()).collect())
                .collect(),
            features: tags.map_or_else(|| Ok(vec![vec![]; count]), |tags| explainer.explain(side, tags))?,
        });
    }
    let lifts = lifts(&clusters.table);
    let above_chance = lifts.indexed_iter().filter(|(_, lift)| **lift > 1.0 + 1e-9);
    let mut niches: Vec<_> =
        above_chance.map(|(cell, lift)| (cell.0, cell.1, lift.ln(), clusters.table[cell])).collect();
    niches.sort_by(|a, b| b.2.total_cmp(&a.2));
    let stop_reason = if clusters.converged { StopReason::Converged } else { StopReason::MaxIterations };
    Ok(Niches {
        sides,
        niches,
        mutual_information: information(&clusters.table),
        iterations: clusters.iterations,
        stop_reason,
        warnings,
    })
}

/// Users by items, summed over any further modes.
fn as_matrix(tensor: &Tensor) -> Result<Cow<'_, Sparse>> {
    let (data, mut negative) = (tensor.data(), None);
    data.refuse_missing("ned")?;
    data.refuse_empty()?;
    data.for_each_entry(|index, value| negative = negative.or((value < 0.0).then_some((index[0], index[1], value))));
    if let Some((user, item, value)) = negative {
        let [user, item] =
            [(0, user), (1, item)].map(|(side, node)| quoted(&tensor.axes()[side].labels.get(node as usize)));
        return Err(error!(
            InvalidData,
            "the entry of {user} and {item} has the negative weight {value}, which ned cannot take"
        ));
    }
    if let (Data::Sparse(sparse), 2) = (data, data.shape().len()) {
        return Ok(Cow::Borrowed(sparse));
    }
    let mut entries = Entries::new(2);
    data.for_each_entry(|index, value| entries.push(index, value));
    Sparse::new(data.shape()[..2].to_vec(), entries).map(Cow::Owned)
}

fn members_of(given: &Tags, nodes: &Labels, side: usize) -> Result<Vec<u32>> {
    let (mut members, role) = (vec![ABSENT; nodes.len()], ROLES[side]);
    ensure!(given.names.len() <= MOST_CLUSTERS, LimitExceeded, "`{role}Clusters` has over {MOST_CLUSTERS} clusters");
    for &(node, cluster, _) in &given.pairs {
        let before = std::mem::replace(&mut members[node as usize], cluster);
        ensure!(
            before == ABSENT,
            InvalidData,
            "`{role}Clusters` puts {} in two clusters",
            quoted(&nodes.get(node as usize))
        );
    }
    Ok(members)
}

/// Numbers one side's clusters by falling weight and drops the empty ones, of which it warns.
fn renumber(found: &mut Coclusters, side: usize) -> Option<String> {
    let weights = found.table.sum_axis(Axis(1 - side)).to_vec();
    let order: Vec<usize> =
        crate::decompose::heaviest_first(&weights).into_iter().filter(|&cluster| weights[cluster] > 0.0).collect();
    let mut places = vec![ABSENT; weights.len()];
    (0..).zip(&order).for_each(|(place, &cluster)| places[cluster] = place);
    found.members[side]
        .iter_mut()
        .for_each(|cluster| *cluster = places.get(*cluster as usize).copied().unwrap_or(ABSENT));
    found.table = found.table.select(Axis(side), &order);
    let empty = weights.len() - order.len();
    (empty > 0).then(|| {
        format!("{empty} of the {} clusters of {}s came out empty, and were dropped", weights.len(), ROLES[side])
    })
}
