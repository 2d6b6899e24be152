//! Builds similarity views as nearest-neighbour graphs. Every pair is scored, but only each item's best are kept.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::abc::{Clipped, MOST_STEPS};
use super::views::view_names;
use crate::fit::{Control, Progress, Stage};
use crate::linalg::reciprocal;
use crate::solve::Leaders;
use crate::tensor::{AnyTensor, Axis, Data, Dictionary, Entries, Labels, Sparse, Tensor, cell_count};
use crate::{Result, ensure, quoted};

/// Items scored between two looks at cancellation and progress.
const ROUND: usize = 256;

/// How alike two labels are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Measure {
    Cosine,
    Pearson,
    Jaccard,
    Euclidean,
    Edit,
    Abc,
}

/// The view to build: each label is joined to so many of those most like it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Neighbours {
    pub by: Measure,
    pub neighbours: usize,
    /// The name of the view.
    pub name: String,
}

/// Compares the labels of one mode by all their entries. A subject of an irregular tensor has the sum of its rows.
pub fn similar_rows(tensor: &AnyTensor, mode: usize, options: &Neighbours, control: &Control) -> Result<Tensor> {
    let axis = &tensor.axes()[mode];
    let data = tensor.stored();
    if options.by == Measure::Edit {
        return similar_texts(&axis.labels, &axis.labels.iter().map(Into::into).collect::<Vec<_>>(), options, control);
    }
    data.refuse_missing("similarity")?;
    let _memory = reserve(axis.len(), 80.0 * data.non_zeros() as f64, options, control)?;
    let Unfolded { table, width, places } = unfolded(tensor, mode, options.by == Measure::Jaccard)?;
    let by_item = table.by_slice();
    let by_column = table.grouped_by::<f64>(0);
    let mut sums = vec![0.0; axis.len()];
    let mut squares = vec![0.0; axis.len()];
    let mut rows = vec![0..0; axis.len()];
    for (item, entries) in by_item.groups().map(|(item, entries)| (item as usize, entries)) {
        let values = &by_item.values()[entries.clone()];
        (sums[item], squares[item], rows[item]) =
            (values.iter().sum::<f64>(), values.iter().map(|v| v * v).sum::<f64>(), entries);
    }
    if options.by == Measure::Abc {
        ensure!(
            width <= MOST_STEPS as f64,
            LimitExceeded,
            "an item has {width} values, past the limit of {MOST_STEPS} for abc"
        );
        let _bits =
            control.reserve(axis.len() as f64 * width / 8.0, || format!("{} series of {width} steps", axis.len()))?;
        let mut clipped = Clipped::new(width as usize);
        for entries in rows {
            let steps = by_item.others()[entries.clone()].iter().map(|&column| places[column as usize]);
            clipped.push(steps, &by_item.values()[entries]);
        }
        let nearest = nearest(axis.len(), options, control, |a, scores| {
            for (b, score) in scores.iter_mut().enumerate().take_while(|_| control.check().is_ok()) {
                *score = clipped.similarity(a, b);
            }
        })?;
        return view(&axis.labels, nearest, &options.name);
    }
    let mut columns = vec![0..0; table.shape()[0]];
    by_column.groups().for_each(|(column, entries)| columns[column as usize] = entries);
    let centred =
        |item: usize| squares[item] - if options.by == Measure::Pearson { sums[item].powi(2) / width } else { 0.0 };
    // What is left of a constant row after centring is rounding error.
    let shrink: Vec<f64> = (0..axis.len())
        .map(|i| if centred(i) > 1e-14 * squares[i] { reciprocal(centred(i).sqrt()) } else { 0.0 })
        .collect();

    let mut nearest = nearest(axis.len(), options, control, |a, scores| {
        scores.fill(0.0);
        for entry in rows[a].clone() {
            let value = by_item.values()[entry];
            let sharing = columns[by_item.others()[entry] as usize].clone();
            for (&b, other) in by_column.others()[sharing.clone()].iter().zip(&by_column.values()[sharing]) {
                scores[b as usize] += value * other;
            }
        }
        for (b, dot) in scores.iter_mut().enumerate() {
            *dot = match options.by {
                Measure::Pearson => (*dot - sums[a] * sums[b] / width) * shrink[a] * shrink[b],
                Measure::Jaccard => *dot * reciprocal(squares[a] + squares[b] - *dot),
                Measure::Euclidean => -(squares[a] + squares[b] - 2.0 * *dot).max(0.0),
                _ => *dot * shrink[a] * shrink[b],
            };
        }
    })?;
    if options.by == Measure::Euclidean {
        // Against the mean distance of neighbours, so that the data's scale does not matter.
        let shrink = reciprocal(nearest.iter().map(|pair| (-pair.2).sqrt()).sum::<f64>() / nearest.len() as f64);
        nearest.iter_mut().for_each(|pair| pair.2 = 1.0 / (1.0 + (-pair.2).sqrt() * shrink));
    }
    view(&axis.labels, nearest, &options.name)
}

/// One minus the Levenshtein distance over the longer length.
pub fn similar_texts(labels: &Labels, texts: &[String], options: &Neighbours, control: &Control) -> Result<Tensor> {
    let _memory = reserve(texts.len(), 0.0, options, control)?;
    let longest = texts.iter().map(String::len).max().unwrap_or(0);
    ensure!(longest <= 10_000, LimitExceeded, "a text has {longest} bytes, past the limit of 10000 for edit distance");
    let nearest = nearest(texts.len(), options, control, |a, scores| {
        for (score, text) in scores.iter_mut().zip(texts).take_while(|_| control.check().is_ok()) {
            *score = strsim::normalized_levenshtein(&texts[a], text);
        }
    })?;
    view(labels, nearest, &options.name)
}

fn reserve(items: usize, more: f64, options: &Neighbours, control: &Control) -> Result<crate::fit::Reservation> {
    let count = options.neighbours.min(items);
    let threads = rayon::current_num_threads();
    let bytes = items as f64 * (128.0 * count as f64 + 48.0 + 8.0 * threads as f64) + more;
    control.reserve(bytes, || format!("{count} `neighbours` for each of {items} items"))
}

struct Unfolded {
    /// The used columns by the items.
    table: Sparse,
    /// The number of columns, with the unused ones.
    width: f64,
    /// Each used column's place among them all, in row-major order.
    places: Vec<usize>,
}

fn unfolded(tensor: &AnyTensor, mode: usize, as_sets: bool) -> Result<Unfolded> {
    let data = tensor.stored();
    let items = tensor.axes()[mode].len();
    let (item_mode, owners) = match tensor {
        AnyTensor::Regular(_) => (mode, None),
        AnyTensor::Irregular(tensor) => {
            ensure!(
                mode > 0,
                InvalidOption,
                "each subject has rows of its item_mode, so the row mode cannot be compared"
            );
            (mode - 1, (mode - 1 == data.last_mode()).then(|| tensor.ragged().owners()))
        }
    };
    let mut columns = hashbrown::HashMap::<Vec<u32>, u32, foldhash::fast::FixedState>::default();
    let mut entries = Entries::new(2);
    let mut key = vec![];
    let mut sizes = data.shape().to_vec();
    let mut places = vec![];
    sizes.remove(item_mode);
    data.for_each_entry(|index, value| {
        index.clone_into(&mut key);
        let item = key.remove(item_mode);
        let next = columns.len() as u32;
        let column = *columns.entry_ref(&key[..]).or_insert(next);
        if column == next {
            let step =
                |place: usize, (&i, &size): (&u32, &usize)| place.saturating_mul(size).saturating_add(i as usize);
            places.push(key.iter().zip(&sizes).fold(0, step));
        }
        entries.push(
            &[column, owners.as_ref().map_or(item, |owners| owners[item as usize])],
            if as_sets { 1.0 } else { value },
        );
    });
    let table = Sparse::new(vec![columns.len(), items], entries)?;
    Ok(Unfolded { table: if as_sets { table.map(|_| 1.0) } else { table }, width: cell_count(&sizes), places })
}

/// Each item's best others. `score` writes an item's score against every item.
fn nearest(
    items: usize,
    options: &Neighbours,
    control: &Control,
    score: impl Fn(usize, &mut [f64]) + Sync,
) -> Result<Vec<(u32, u32, f64)>> {
    let floor = if options.by == Measure::Euclidean { f64::NEG_INFINITY } else { 0.0 };
    let mut pairs = vec![];
    for first in (0..items).step_by(ROUND) {
        let of_item = |scores: &mut Vec<f64>, a: usize| {
            let mut leaders = Leaders::new(options.neighbours.min(items));
            if control.check().is_ok() {
                score(a, scores);
            }
            // Beginning after the item itself, ties do not all go to the first items.
            (a + 1..items).chain(0..a).filter(|&b| scores[b] > floor).for_each(|b| leaders.offer(scores[b], || b));
            leaders.into_sorted().into_iter().map(move |(score, b)| (a.min(b) as u32, a.max(b) as u32, score))
        };
        let round = (first..items.min(first + ROUND)).into_par_iter();
        pairs.par_extend(round.map_init(|| vec![0.0; items], of_item).flatten_iter());
        control.check()?;
        control.report(Progress {
            stage: Stage::Fit,
            fraction: first as f64 / items as f64,
            iteration: 0,
            relative_error: None,
        });
    }
    Ok(pairs)
}

/// A symmetric view, which joins a pair if either is among the other's nearest.
fn view(labels: &Labels, mut pairs: Vec<(u32, u32, f64)>, name: &str) -> Result<Tensor> {
    pairs.sort_by_key(|pair| (pair.0, pair.1));
    pairs.dedup_by_key(|pair| (pair.0, pair.1));
    let mut entries = Entries::new(3);
    pairs.into_iter().for_each(|(a, b, score)| entries.push(&[a, b, 0], score.min(1.0)));
    entries.mirror();
    of_views([labels.clone(), labels.clone(), Dictionary::from_iter([name]).into()], entries)
}

fn of_views(labels: [Labels; 3], entries: Entries) -> Result<Tensor> {
    let axes: Vec<Axis> =
        ["a", "b", "view"].into_iter().zip(labels).map(|(name, labels)| Axis::new(name, labels)).collect();
    let data = Sparse::new(Axis::shape_of(&axes), entries)?;
    Tensor::new(axes, Data::Sparse(data))
}

/// The views of several tensors in one, matched by label. A name that is taken gets a number.
pub fn stack_views(tensors: &[&Tensor], control: &Control) -> Result<Tensor> {
    let count: usize =
        tensors.iter().map(|tensor| tensor.data().non_zeros() + tensor.axes()[0].len() + tensor.axes()[1].len()).sum();
    let _memory = control.reserve(60.0 * count as f64, || format!("a stack of {count} similarities and labels"))?;
    let none = Labels::Numbered { first: 0, len: 0 };
    let [a, b] =
        [0, 1].map(|end| tensors.iter().fold(none.clone(), |all, tensor| all.union(&tensor.axes()[end].labels)));
    let mut names = Dictionary::default();
    let mut entries = Entries::new(3);
    for (number, tensor) in tensors.iter().enumerate() {
        let first = names.len() as u32;
        for name in view_names(tensor).map_err(|fault| fault.at(format_args!("view {number}")))? {
            let mut choices =
                [name.clone()].into_iter().chain((2..=names.len() + 1).map(|copy| format!("{name} {copy}")));
            let free = choices.find(|name| names.find(name).is_none());
            names
                .intern(&free.ok_or_else(|| crate::error!(InvalidData, "too many views are named {}", quoted(&name)))?);
        }
        let rows = a.places_of(&tensor.axes()[0].labels);
        let columns = b.places_of(&tensor.axes()[1].labels);
        tensor.data().for_each_entry(|index, value| {
            entries.push(
                &[rows[index[0] as usize], columns[index[1] as usize], first + index.get(2).unwrap_or(&0)],
                value,
            );
        });
    }
    of_views([a, b, names.into()], entries)
}
