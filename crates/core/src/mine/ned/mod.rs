//! NED (chapter 7 of the thesis): niches, where a cluster of users favours a cluster of items, explained by their features.
//!
//! Start at [`ned`]. `cocluster` finds the clusters, `reassign` is its inner step, `table` measures a pair of clusterings,
//! and `explain` picks the features. Side 0 is the users throughout, and side 1 the items.

mod cocluster;
mod explain;
mod matrix;
mod reassign;
mod table;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

use super::Tags;
use crate::fit::{Control, FitOptions, Reservation, StopReason};
use crate::kernel::padded;
use crate::solve::Leaders;
use crate::tensor::{ABSENT, Data, Entries, Labels, Sparse, Tensor};
use crate::{Result, ensure, error, quoted};
use cocluster::Coclusters;
use explain::Explainer;
use matrix::Matrix;
use table::{information, lifts};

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
    let _memory = reserve(tensor, options, control)?;
    let labels = [0, 1].map(|side| &tensor.axes()[side].labels);
    let mut warnings = vec![];
    let features = read_tags(features, "Features", labels, &mut warnings)?;
    let given = read_tags(given, "Clusters", labels, &mut warnings)?;
    let sparse = as_matrix(tensor)?;
    let matrix = &Matrix::new(&sparse);

    // Cluster the users and the items together, unless the caller has.
    let (clusters, names) = match (options.clusters, given) {
        (Some(counts), [None, None]) => (find_clusters(matrix, counts, options, control, &mut warnings)?, [None, None]),
        (None, [Some(users), Some(items)]) => {
            (given_clusters(matrix, [&users, &items], labels)?, [Some(users.names), Some(items.names)])
        }
        _ => {
            return Err(error!(
                InvalidOption,
                "ned needs either `clusters`, or both `userClusters` and `itemClusters`"
            ));
        }
    };

    // Explain each cluster by its features.
    let explainer =
        Explainer { matrix, clusters: &clusters, path_weights: options.path_weights, count: options.top, control };
    let mut sides = vec![];
    for (side, (tags, names)) in features.into_iter().zip(names).enumerate() {
        let members = &clusters.members[side];
        let count = clusters.table.shape()[side];
        warnings.extend(unplaced_warning(members, side));
        sides.push(Side {
            nodes: labels[side].iter().map(Into::into).collect(),
            members: members.iter().map(|&cluster| (cluster != ABSENT).then_some(cluster)).collect(),
            names,
            leaders: heaviest_members(members, &matrix.sums[side], count, labels[side]),
            features: tags.map_or_else(|| Ok(vec![vec![]; count]), |tags| explainer.explain(side, tags))?,
        });
    }

    Ok(Niches {
        sides,
        niches: above_chance(&clusters.table),
        mutual_information: information(&clusters.table),
        iterations: clusters.iterations,
        stop_reason: if clusters.converged { StopReason::Converged } else { StopReason::MaxIterations },
        warnings,
    })
}

fn reserve(tensor: &Tensor, options: &NedOptions, control: &Control) -> Result<Reservation> {
    let nodes = tensor.axes()[0].len() + tensor.axes()[1].len();
    let widest = options.clusters.map_or(1, |[users, items]| users.max(items).min(MOST_CLUSTERS));
    let for_entries = 40.0 * tensor.data().non_zeros() as f64;
    let for_nodes = (32 * padded(widest + 5) + 100) as f64 * nodes as f64;
    let for_tables = 300.0 * (widest * widest) as f64;
    control.reserve(for_entries + for_nodes + for_tables, || format!("{widest} clusters of {nodes} users and items"))
}

/// `kind` ends the options' names, as in userFeatures.
fn read_tags(
    tables: [Option<&Tensor>; 2],
    kind: &str,
    labels: [&Labels; 2],
    warnings: &mut Vec<String>,
) -> Result<[Option<Tags>; 2]> {
    let read = |side: usize| {
        let option = format!("{}{kind}", ROLES[side]);
        tables[side].map(|table| Tags::of(table, labels[side], &option)).transpose()
    };
    let tags = [read(0)?, read(1)?];
    warnings.extend(tags.iter().flatten().filter_map(|tags| tags.warning.clone()));
    Ok(tags)
}

fn find_clusters(
    matrix: &Matrix<'_>,
    counts: [usize; 2],
    options: &NedOptions,
    control: &Control,
    warnings: &mut Vec<String>,
) -> Result<Coclusters> {
    for (side, &count) in counts.iter().enumerate() {
        let active = matrix.by(side).keys().len();
        let role = ROLES[side];
        ensure!(
            (1..=MOST_CLUSTERS).contains(&count),
            InvalidOption,
            "`clusters` must each be from 1 to {MOST_CLUSTERS}"
        );
        ensure!(
            count <= active,
            InvalidData,
            "`clusters` asks for {count} clusters of {role}s, and only {active} have entries"
        );
    }
    let mut found = matrix.cocluster(counts, &options.fit, control)?;
    warnings.extend(options.fit.unsettled_warning(found.converged, found.iterations));
    for side in 0..2 {
        warnings.extend(renumber(&mut found, side));
    }
    Ok(found)
}

fn given_clusters(matrix: &Matrix<'_>, given: [&Tags; 2], labels: [&Labels; 2]) -> Result<Coclusters> {
    let mut members = [members_of(given[0], labels[0], 0)?, members_of(given[1], labels[1], 1)?];
    let table = matrix.table_of(&mut members, given.map(|tags| tags.names.len()));
    Ok(Coclusters { members, table, iterations: 0, converged: true })
}

fn unplaced_warning(members: &[u32], side: usize) -> Option<String> {
    let unplaced = members.iter().filter(|&&cluster| cluster == ABSENT).count();
    let role = ROLES[side];
    (unplaced > 0).then(|| format!("{unplaced} {role}s are in no cluster, for lack of an entry or of a given cluster"))
}

/// For each of `count` clusters.
fn heaviest_members(members: &[u32], weights: &[f64], count: usize, labels: &Labels) -> Vec<Vec<String>> {
    let mut leaders: Vec<Leaders<usize>> = (0..count).map(|_| Leaders::new(LEADERS)).collect();
    for (node, &cluster) in members.iter().enumerate().filter(|(_, cluster)| **cluster != ABSENT) {
        leaders[cluster as usize].offer(weights[node], || node);
    }
    let named =
        |best: Leaders<usize>| best.into_sorted().into_iter().map(|(_, node)| labels.get(node).into()).collect();
    leaders.into_iter().map(named).collect()
}

/// The niches, as [`Niches`] lists them.
fn above_chance(table: &Array2<f64>) -> Vec<(usize, usize, f64, f64)> {
    let mut niches = vec![];
    for ((users, items), lift) in lifts(table).indexed_iter() {
        if *lift > 1.0 + 1e-9 {
            niches.push((users, items, lift.ln(), table[[users, items]]));
        }
    }
    niches.sort_by(|(_, _, first, _), (_, _, second, _)| second.total_cmp(first));
    niches
}

/// Users by items, summed over any further modes.
fn as_matrix(tensor: &Tensor) -> Result<Cow<'_, Sparse>> {
    let data = tensor.data();
    let mut negative = None;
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
    let mut members = vec![ABSENT; nodes.len()];
    let role = ROLES[side];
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
