//! The best labels of one mode, for one question or for many.

use ndarray::Array1;
use rayon::prelude::*;

use crate::decompose::cp::{CpModel, product_of_rows};
use crate::decompose::{Model, Scored};
use crate::fit::Control;
use crate::kernel::{Catalogue, Factor, Seeker};
use crate::solve::Leaders;
use crate::tensor::{ABSENT, AnyTensor, Axis, Fibres};
use crate::{Result, ensure, quoted};

/// Questions between two looks at whether the work was cancelled.
const ROUND: usize = 2048;

/// What all the questions of a call share.
#[derive(Clone, Copy)]
pub struct Asking<'a> {
    pub mode: usize,
    pub count: usize,
    /// Labels that have an entry here are left out.
    pub known: Option<&'a AnyTensor>,
}

/// Keeps the best labels, but for some.
pub(super) struct Shortlist<'a> {
    leaders: Leaders<u32>,
    /// In rising order.
    known: &'a [u32],
    /// The nodes that the question itself names.
    askers: Vec<u32>,
}

impl Seeker for Shortlist<'_> {
    fn bar(&self) -> f64 {
        self.leaders.bar()
    }

    fn see(&mut self, row: u32, score: f64) {
        if self.leaders.admits(score) && self.known.binary_search(&row).is_err() && !self.askers.contains(&row) {
            self.leaders.offer(score, || row);
        }
    }
}

impl<'a> Shortlist<'a> {
    pub fn new(count: usize, known: &'a [u32], askers: Vec<u32>) -> Self {
        Self { leaders: Leaders::new(count), known, askers }
    }

    pub fn see_all(&mut self, scores: Vec<f64>) {
        (0..).zip(scores).for_each(|(row, score)| self.see(row, score));
    }

    /// A value `is_cell` unless it is a sum over some mode. It is then as `predict` gives it.
    pub fn labelled(self, model: &dyn Model, mode: usize, is_cell: bool) -> Vec<Scored> {
        let bounds = model.as_cp().filter(|_| is_cell).map(|cp| cp.terms.bounds()).unwrap_or_default();
        let label = |row: u32| model.axes()[mode].labels.get(row as usize).into_owned();
        let scored = |(score, row)| Scored { label: label(row), value: bounds.clip(score), events: None };
        self.leaders.into_sorted().into_iter().map(scored).collect()
    }
}

/// A question, checked against the model.
struct Given<'a> {
    labels: &'a [Option<String>],
    index: Vec<Option<usize>>,
}

impl<'a> Given<'a> {
    fn new(axes: &[Axis], mode: usize, labels: &'a [Option<String>]) -> Result<Self> {
        ensure!(
            labels.len() == axes.len(),
            InvalidOption,
            "{} labels were given for {} modes",
            labels.len(),
            axes.len()
        );
        let name = quoted(&axes[mode].name);
        ensure!(labels[mode].is_none(), InvalidOption, "mode {name} is the one to recommend, so it takes no label");
        let index = labels.iter().zip(axes).map(|(label, axis)| label.as_ref().map(|label| axis.index_of(label)));
        Ok(Self { labels, index: index.map(Option::transpose).collect::<Result<_>>()? })
    }

    /// Its indices in a tensor. A label that is not there gets one that no entry has.
    fn fixed_in(&self, known: &AnyTensor) -> Vec<Option<u32>> {
        let find = |(label, axis): (&Option<String>, &Axis)| {
            label.as_ref().map(|label| axis.find(label).unwrap_or(ABSENT - 1))
        };
        self.labels.iter().zip(known.axes()).map(find).collect()
    }

    /// Where its labels of the `twins` stand in `axis`.
    fn own_rows(&self, twins: &[usize], axis: &Axis) -> Vec<u32> {
        twins.iter().filter_map(|&twin| axis.find(self.labels[twin].as_ref()?)).collect()
    }

    fn is_cell(&self) -> bool {
        self.index.iter().flatten().count() + 1 == self.index.len()
    }
}

/// The other modes whose labels are the same things as those of `mode`.
fn twins_of(axes: &[Axis], mode: usize) -> Vec<usize> {
    (0..axes.len()).filter(|&other| other != mode && axes[other].is_of_same_things(&axes[mode])).collect()
}

impl dyn Model {
    /// The labels of a mode with the highest values, given labels of other modes and summing over the rest.
    pub fn recommend(
        &self,
        labels: &[Option<String>],
        Asking { mode, count, known }: Asking<'_>,
    ) -> Result<Vec<Scored>> {
        let axes = self.axes();
        let given = Given::new(self.axes(), mode, labels)?;
        let mut seen = vec![];
        let scores = self.values_along(mode, &given.index)?;
        if let Some(known) = known {
            Axis::check_same_modes(axes, known.axes())?;
            let row_of = |index: &[u32]| axes[mode].labels.place_of(&known.axes()[mode].labels, index[mode]);
            known.for_each_known(&given.fixed_in(known), |index| seen.push(row_of(index)));
            seen.sort_unstable();
        }
        let mut shortlist = Shortlist::new(count, &seen, given.own_rows(&twins_of(axes, mode), &axes[mode]));
        shortlist.see_all(scores);
        Ok(shortlist.labelled(self, mode, given.is_cell()))
    }

    /// As `recommend`, for each question.
    pub fn recommend_many(
        &self,
        questions: &[Vec<Option<String>>],
        asking: Asking<'_>,
        control: &Control,
    ) -> Result<Vec<Vec<Scored>>> {
        let axes = self.axes();
        let mode = asking.mode;
        let answers = questions.len() as f64 * asking.count.min(axes[mode].len()) as f64;
        let copies = 8.0 * (axes[mode].len() * (self.weights().len() + 2)) as f64;
        let bytes = 250.0 * answers + copies + asking.known.map_or(0, |known| known.stored().bytes()) as f64;
        let _memory = control.reserve(bytes, || format!("{answers} recommendations"))?;
        let Some(cp) = self.as_cp() else {
            return questions
                .par_iter()
                .map(|labels| control.check().and_then(|()| self.recommend(labels, asking)))
                .collect();
        };
        let givens = questions.iter().map(|labels| Given::new(axes, mode, labels)).collect::<Result<Vec<_>>>()?;
        let fibres = asking.known.map(|known| known_of(&givens, known, axes, mode)).transpose()?;
        let twins = twins_of(axes, mode);
        let catalogue = Catalogue::new(&cp.factors[mode], &cp.weights.clone().into());
        let shortlist = |given: &Given<'_>| {
            let known = asking.known.zip(fibres.as_ref());
            let seen = known.map_or(&[][..], |(known, fibres)| fibres.answer(&Fibres::question(given.fixed_in(known))));
            Shortlist::new(asking.count, seen, given.own_rows(&twins, &axes[mode]))
        };
        let mut lists = vec![];
        for round in givens.chunks(ROUND) {
            control.check()?;
            let mut shortlists: Vec<Shortlist<'_>> = round.iter().map(shortlist).collect();
            catalogue.scan(queries_of(cp, mode, round), &mut shortlists);
            lists.extend(
                shortlists.into_iter().zip(round).map(|(list, given)| list.labelled(self, mode, given.is_cell())),
            );
        }
        Ok(lists)
    }
}

/// The rows of `mode` that each question must leave out.
fn known_of(givens: &[Given<'_>], known: &AnyTensor, axes: &[Axis], mode: usize) -> Result<Fibres> {
    Axis::check_same_modes(axes, known.axes())?;
    let mut fibres = Fibres::default();
    let (ours, theirs) = (&axes[mode].labels, &known.axes()[mode].labels);
    givens.iter().for_each(|given| fibres.ask(Fibres::question(given.fixed_in(known))));
    // A table pays only if the labels are fewer than the entries.
    let rows = if theirs.len() <= known.stored().non_zeros() { ours.places_of(theirs) } else { vec![] };
    let row_of = |label: u32| rows.get(label as usize).copied().unwrap_or_else(|| ours.place_of(theirs, label));
    known.for_each_known(&vec![None; axes.len()], |index| fibres.note(index, || row_of(index[mode])));
    fibres.sort();
    Ok(fibres)
}

fn queries_of(model: &CpModel, mode: usize, givens: &[Given<'_>]) -> Factor {
    let mut queries = Factor::zeros(givens.len(), model.rank());
    for (place, given) in givens.iter().enumerate() {
        let rows =
            model.factors.iter().zip(given.index.iter().copied()).enumerate().filter(|(other, _)| *other != mode);
        let query = product_of_rows(Array1::from(model.weights.clone()), rows.map(|(_, row)| row));
        queries.view_mut().row_mut(place).assign(&query);
    }
    queries
}
