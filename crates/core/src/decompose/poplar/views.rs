//! Similarity views over one mode: matched by label, and weighed by how well each agrees with the data.

use std::collections::BTreeMap;

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::Laplacian;
use crate::decompose::parafac2::{Agreement, ViewWeight};
use crate::kernel::Factor;
use crate::tensor::{ABSENT, Axis, Entries, Tensor};
use crate::{Result, ensure, error, quoted};

/// The name of a view that has none.
pub const ONLY_VIEW: &str = "similarity";

/// Weights in place of the chosen ones. At 1, a node of mean degree heeds its neighbours as much as its own data.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(untagged)]
pub enum ViewWeights {
    #[default]
    Chosen,
    All(f64),
    /// The views that it leaves out keep their chosen weights.
    Named(BTreeMap<String, f64>),
}

/// The similarity graphs over one mode.
pub struct Views<'a> {
    axis: &'a Axis,
    /// Each with its name, and the weight given for it. They have a mean degree of 1.
    graphs: Vec<(String, Laplacian, Option<f64>)>,
    pub warnings: Vec<String>,
}

impl<'a> Views<'a> {
    /// `role` is how the options name the mode: subject or feature.
    pub fn new(tensor: Option<&Tensor>, axis: &'a Axis, role: &str, weights: &ViewWeights) -> Result<Self> {
        let Some(tensor) = tensor else {
            ensure!(matches!(weights, ViewWeights::Chosen), InvalidOption, "`{role}Weights` needs `{role}Similarity`");
            return Ok(Self { axis, graphs: vec![], warnings: vec![] });
        };
        let option = format!("`{role}Similarity`");
        let names = view_names(tensor).map_err(|fault| fault.at(&option))?;
        if let ViewWeights::Named(given) = weights
            && let Some(unknown) = given.keys().find(|name| !names.contains(name))
        {
            let known: Vec<String> = names.iter().take(10).map(|name| quoted(name)).collect();
            return Err(error!(
                UnknownLabel,
                "`{role}Weights` has no view {}; the views are {}",
                quoted(unknown),
                known.join(", ")
            ));
        }
        let (links, unmatched) = links_of(tensor, axis, names.len()).map_err(|fault| fault.at(&option))?;
        let graph = |(name, mut links): (String, Entries)| {
            let largest = links.values.iter().fold(0.0, |most: f64, &weight| most.max(weight));
            let mean_degree = links.values.iter().map(|weight| weight / largest).sum::<f64>() / axis.len() as f64;
            links.values.iter_mut().for_each(|weight| *weight = *weight / largest / mean_degree);
            let given = match weights {
                ViewWeights::Chosen => None,
                ViewWeights::All(weight) => Some(*weight),
                ViewWeights::Named(given) => given.get(&name).copied(),
            };
            Ok((name, Laplacian::new(axis.len(), links)?, given))
        };
        let graphs = names.into_iter().zip(links).map(graph).collect::<Result<_>>()?;
        Ok(Self {
            axis,
            graphs,
            warnings: unmatched.map(|warning| format!("{option}: {warning}")).into_iter().collect(),
        })
    }

    /// The penalty on a factor, and each view's weight in it. `noise` gives the variance of the factor's rows.
    pub fn weigh(&self, factor: &Factor, noise: impl FnOnce() -> Result<f64>) -> Result<(Laplacian, Vec<ViewWeight>)> {
        let sum = |weights: &[f64]| {
            Laplacian::weighted_sum(
                self.axis.len(),
                self.graphs.iter().map(|view| &view.1).zip(weights.iter().copied()),
            )
        };
        let mut weights = vec![0.0; self.graphs.len()];
        if self.graphs.iter().any(|(_, _, given)| given.is_none()) {
            // Views are mixed by their own merit, and the mix is then judged as one view.
            let noise = noise()?;
            weights = self.graphs.iter().map(|(_, graph, _)| trust(graph, factor, noise)).collect();
            let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            weights.iter_mut().for_each(|weight| *weight /= total);
            let strength = 2.0 * trust(&sum(&weights)?, factor, noise);
            weights.iter_mut().for_each(|weight| *weight *= strength);
        }
        weights.iter_mut().zip(&self.graphs).for_each(|(weight, (_, _, given))| *weight = given.unwrap_or(*weight));
        let report = |((name, _, _), &weight): (&(String, _, _), _)| ViewWeight {
            mode: self.axis.name.clone(),
            view: name.clone(),
            weight,
        };
        Ok((sum(&weights)?, self.graphs.iter().zip(&weights).map(report).collect()))
    }
}

/// By how much closer neighbours are than unrelated rows, given the noise.
fn trust(graph: &Laplacian, factor: &Factor, noise: f64) -> f64 {
    let nodes = factor.rows() as f64;
    let degrees = Array1::from(graph.degrees().to_vec());
    let centre = degrees.dot(&factor.view()) / nodes;
    let distance =
        |row: usize| factor.row(row).iter().zip(&centre).map(|(value, centre)| (value - centre).powi(2)).sum::<f64>();
    let spread = (0..factor.rows()).map(|row| degrees[row] * distance(row)).sum::<f64>() / nodes;
    Agreement { noise, gap: factor.inner(&graph.times(factor)) / nodes, spread }.trust(0.0)
}

pub fn view_names(tensor: &Tensor) -> Result<Vec<String>> {
    tensor.data().refuse_missing("a similarity")?;
    match tensor.axes() {
        [_, _] => Ok(vec![ONLY_VIEW.into()]),
        [_, _, views] if views.len() <= 1000 => Ok(views.labels.iter().map(Into::into).collect()),
        [_, _, views] => Err(error!(
            LimitExceeded,
            "it has {} views, past the limit of 1000; its columns are a, b, view, weight",
            views.len()
        )),
        axes => {
            Err(error!(ShapeMismatch, "it has {} modes, where node, node and perhaps view are expected", axes.len()))
        }
    }
}

/// Each view's links, both ways round, and a warning if some labels are not in `axis`.
fn links_of(tensor: &Tensor, axis: &Axis, views: usize) -> Result<(Vec<Entries>, Option<String>)> {
    let ends = &tensor.axes()[..2];
    let mut links = vec![Entries::new(2); views];
    let mut unmatched = std::collections::BTreeSet::new();
    let mut negative = None;
    let mut places = [0, 1].map(|_| hashbrown::HashMap::<u32, u32, foldhash::fast::FixedState>::default());
    tensor.data().for_each_entry(|index, weight| {
        let label = |end: usize| ends[end].labels.get(index[end] as usize);
        let [a, b] = [0, 1].map(|end| {
            *places[end].entry(index[end]).or_insert_with(|| {
                axis.labels.find(&label(end)).unwrap_or_else(|| {
                    unmatched.insert(label(end));
                    ABSENT
                })
            })
        });
        if weight < 0.0 {
            negative.get_or_insert_with(|| (quoted(&label(0)), quoted(&label(1)), weight));
        } else if a != b && a != ABSENT && b != ABSENT {
            let links = &mut links[index.get(2).map_or(0, |&view| view as usize)];
            links.push(&[a, b], weight);
            links.push(&[b, a], weight);
        }
    });
    if let Some((a, b, weight)) = negative {
        return Err(error!(
            InvalidData,
            "the similarity of {a} and {b} is negative ({weight}); leave unlike pairs out"
        ));
    }
    let mode = quoted(&axis.name);
    let first = unmatched.first().map(|label| quoted(label));
    if links.iter().all(|links| links.values.is_empty()) {
        return Err(match first {
            Some(first) => {
                error!(UnknownLabel, "none of its pairs joins two labels of mode {mode}, which has no {first}")
            }
            None => error!(InvalidData, "it joins no two different labels"),
        });
    }
    let count = unmatched.len();
    Ok((
        links,
        first.map(|first| format!("{count} of its labels are not in mode {mode}, and were left out; one is {first}")),
    ))
}
