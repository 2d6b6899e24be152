//! The side tensor, with its first mode matched by label to the subjects.

use ndarray::Array2;

use crate::loss::{describe, fit_bytes};

use crate::decompose::parafac2::keep_alive;
use crate::fit::{Control, Random, Reservation, SquaredError, Stopping};
use crate::kernel::{Factor, Kruskal, Operand, operand};
use crate::solve::{Free, Rule, explained};
use crate::tensor::{ABSENT, Axis, Data, Tensor, cell_count};
use crate::{Result, ensure, quoted};

const SETTLE: Stopping = Stopping::new(30, 1e-7);

pub struct Side<'a> {
    tensor: &'a Tensor,
    operand: Box<dyn Operand + 'a>,
    /// The subject of each of its rows, and its row for each subject; [`ABSENT`] where there is none.
    owners: Vec<u32>,
    rows: Vec<u32>,
    /// Over the subjects that match.
    pub norm2: f64,
    /// Of its other factors.
    pub rule: &'a dyn Rule,
    pub warning: Option<String>,
    control: &'a Control,
    _memory: Reservation,
}

impl<'a> Side<'a> {
    pub fn new(
        tensor: &'a Tensor,
        subjects: &Axis,
        (rank, rule): (usize, &'a dyn Rule),
        control: &'a Control,
    ) -> Result<Self> {
        let data = tensor.data();
        let labels = &tensor.axes()[0].labels;
        let mode = quoted(&subjects.name);
        data.refuse_missing("caption").and_then(|()| data.refuse_empty()).map_err(|fault| fault.at("`side`"))?;
        let _memory = control.reserve(fit_bytes(data, data.shape(), rank), || describe(data.shape(), rank))?;
        let energies = data.energies(0);
        let mut owners = subjects.labels.places_of(labels);
        let mut rows = vec![ABSENT; subjects.len()];
        let mut unmatched = vec![];
        let mut norm2 = 0.0;
        for (row, owner) in owners.iter_mut().enumerate() {
            if energies[row] == 0.0 && matches!(data, Data::Sparse(_)) {
                *owner = ABSENT;
            } else if *owner == ABSENT {
                unmatched.push(row);
            } else {
                (rows[*owner as usize], norm2) = (row as u32, norm2 + energies[row]);
            }
        }
        let first = unmatched.first().map(|&row| quoted(&labels.get(row)));
        ensure!(
            norm2 > 0.0,
            UnknownLabel,
            "`side`: its first mode must hold the subjects, but none of its labels with data is in mode {mode}, which has no {}",
            first.unwrap_or_default()
        );
        let count = unmatched.len();
        let warning = first.map(|first| {
            format!("`side`: {count} of its subjects are not in mode {mode}, and were left out; one is {first}")
        });
        Ok(Self { tensor, operand: operand(data), owners, rows, norm2, rule, warning, control, _memory })
    }

    /// Of the modes after the subject.
    pub fn axes(&self) -> &[Axis] {
        &self.tensor.axes()[1..]
    }

    pub fn knows(&self, subject: usize) -> bool {
        self.rows[subject] != ABSENT
    }

    /// Those that it mentions, or the others.
    pub fn subjects(&self, known: bool) -> Vec<u32> {
        (0..self.rows.len() as u32).filter(|&subject| self.knows(subject as usize) == known).collect()
    }

    pub fn cells(&self) -> f64 {
        self.subjects(true).len() as f64 * cell_count(&self.operand.shape()[1..])
    }

    /// The target and the Gram matrix of its normal equations for W.
    pub fn subject_system(&self, factors: &[Factor]) -> (Factor, Array2<f64>) {
        let all = [&[Factor::zeros(0, factors[0].columns())], factors].concat();
        (self.operand.mttkrp(&all, 0).gather(&self.rows, 0), Kruskal::gram_of(factors))
    }

    /// Its other factors, fitted to W. They are first fitted with free signs, as a constraint traps a random start.
    pub fn start(&self, w: &Factor, random: &mut Random) -> Result<Vec<Factor>> {
        let mut model: Kruskal =
            self.axes().iter().map(|axis| random.uniform_factor(axis.len(), w.columns())).collect();
        self.settle(w, &mut model.factors, &Free)?;
        if self.rule.is_non_negative() {
            model.turn_positive(|_| true, None);
            model.factors.iter_mut().for_each(|factor| factor.map_in_place(|value| value.max(0.0)));
            self.settle(w, &mut model.factors, self.rule)?;
        }
        Ok(model.factors)
    }

    /// Refits until the squared error, which it returns, stops falling.
    pub fn settle(&self, w: &Factor, factors: &mut Vec<Factor>, rule: &dyn Rule) -> Result<f64> {
        let mut loss = f64::INFINITY;
        for _ in 0..SETTLE.max_iterations {
            let before = std::mem::replace(&mut loss, self.refit(w, factors, rule)?);
            if SETTLE.is_small(before - loss, loss, SquaredError(self.norm2)) {
                break;
            }
        }
        Ok(loss)
    }

    /// Updates each of its other factors once, and returns its squared error.
    pub fn refit(&self, w: &Factor, factors: &mut Vec<Factor>, rule: &dyn Rule) -> Result<f64> {
        self.control.check()?;
        let mut model: Kruskal = [w.gather(&self.owners, 0)].into_iter().chain(factors.drain(..)).collect();
        let last = model.order() - 1;
        let mut found = 0.0;
        for mode in 1..=last {
            let target = self.operand.mttkrp(&model.factors, mode);
            let gram = model.gram_without(mode);
            let factor = &mut model.factors[mode];
            rule.update(factor, &target, &gram);
            keep_alive(factor);
            found = explained(factor, &target, &gram);
            if mode < last {
                let lengths = factor.normalize();
                model.factors[last].scale_columns(&lengths);
            }
        }
        *factors = model.factors.split_off(1);
        Ok((self.norm2 - found).max(0.0))
    }
}
