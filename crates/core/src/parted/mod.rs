//! A sparse tensor whose entries lie elsewhere, in parts. It is one more source for the same fit.

mod part;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use rayon::prelude::*;

pub use part::{Outline, Part, Run, Summand};

use crate::decompose::cp::{CpModel, CpOptions, Request, Source};
use crate::fit::Control;
use crate::kernel::{Entrywise, Factor, Operand, add_scaled};
use crate::loss::{describe, model_bytes};
use crate::solve::Mask;
use crate::tensor::{Axis, check_norm, check_shape};
use crate::{Error, Result, ensure};

/// A pass over the entries, for the rows of one mode.
#[derive(Clone, Copy)]
pub struct Pass {
    pub mode: usize,
    pub summand: Summand,
}

/// Where the parts are.
pub trait Holder: Send + Sync {
    /// What [`Run::add`] gives for each part from `first` on, given its own rows of the factors.
    fn passes(
        &self,
        pass: Pass,
        first: usize,
        factors: Vec<Vec<Factor>>,
        control: &Control,
    ) -> Result<Vec<(Factor, f64)>>;
}

pub struct Parted<H> {
    pub holder: H,
    axes: Vec<Axis>,
    shape: Vec<usize>,
    /// For each part and mode, the rows that it touches.
    rows: Vec<Vec<Vec<u32>>>,
    /// The parts that work at once. Only their rows are ever held here.
    wave: usize,
    energies: Vec<f64>,
    non_zeros: usize,
    total: f64,
    least: f64,
}

impl<H: Holder> Parted<H> {
    /// No cell may be in two parts.
    pub fn new(holder: H, axes: Vec<Axis>, outlines: Vec<Outline>, wave: usize) -> Result<Self> {
        let shape = Axis::shape_of(&axes);
        check_shape(&shape)?;
        let (mut energies, non_zeros) =
            (vec![0.0; shape[shape.len() - 1]], outlines.iter().map(|own| own.non_zeros).sum());
        for Outline { rows, energies: own, .. } in &outlines {
            rows[shape.len() - 1].iter().zip(own).for_each(|(&slice, energy)| energies[slice as usize] += energy);
        }
        ensure!(non_zeros > 0, InvalidData, "there is nothing to fit: the tensor has no non-zero entry");
        check_norm(energies.iter().sum())?;
        let total = outlines.iter().map(|own| own.total).sum();
        let least = outlines.iter().fold(0.0, |least, own| own.least.min(least));
        let rows = outlines.into_iter().map(|outline| outline.rows).collect();
        Ok(Self { holder, axes, shape, rows, wave: wave.max(1), energies, non_zeros, total, least })
    }

    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    pub fn bytes(&self) -> usize {
        let rows: usize = self.rows.iter().flatten().map(|rows| size_of_val(&rows[..])).sum();
        rows + self.axes.iter().map(|axis| axis.labels.bytes()).sum::<usize>()
    }

    pub fn non_zeros(&self) -> usize {
        self.non_zeros
    }

    /// As [`crate::decompose::cp::cp`].
    pub fn cp(&self, options: &CpOptions, init: Option<&CpModel>, control: &Control) -> Result<CpModel> {
        crate::ensure!(options.shrink != Some(true), InvalidOption, "`shrink` needs the data on one machine");
        let (request, rank) = (Request::new(&self.axes, options, init)?, options.components.rank);
        let touched = |part: &Vec<Vec<u32>>| part.iter().map(Vec::len).sum::<usize>();
        let in_flight = self.wave * self.rows.iter().map(touched).max().unwrap_or(0);
        let width = options.loss.widest(rank);
        let bytes = model_bytes(&self.shape, width) + 24.0 * (in_flight * width) as f64;
        let _memory = control.reserve(bytes, || describe(&self.shape, rank))?;
        let fault = OnceLock::new();
        let model = request.fit(&Remote { tensor: self, control, fault: &fault }, control);
        fault.into_inner().map_or(model, Err)
    }

    /// The parts' results are added in their own order, whichever ends first. Returns the sum of logarithms, if any.
    fn add_pass(&self, pass: Pass, factors: &[Factor], out: &mut Factor, control: &Control) -> Result<f64> {
        let others = (0..self.shape.len()).filter(|&other| other != pass.mode);
        let sent: Vec<usize> = others.chain((pass.summand != Summand::Values).then_some(pass.mode)).collect();
        let own_rows = |part: &Vec<Vec<u32>>| sent.iter().map(|&mode| factors[mode].gather(&part[mode], 0)).collect();
        let mut logs = 0.0;
        for (number, wave) in self.rows.chunks(self.wave).enumerate() {
            let found =
                self.holder.passes(pass, number * self.wave, wave.par_iter().map(own_rows).collect(), control)?;
            for (part, (sums, own_logs)) in wave.iter().zip(found) {
                let (stride, values) = (out.stride(), out.values_mut());
                for (own, &row) in part[pass.mode].iter().enumerate() {
                    add_scaled(&mut values[row as usize * stride..][..stride], 1.0, sums.padded_row(own));
                }
                logs += own_logs;
            }
        }
        Ok(logs)
    }
}

/// An operand cannot fail. So a fault is kept, and cancels the fit at its next check.
struct Remote<'a, H> {
    tensor: &'a Parted<H>,
    control: &'a Control,
    fault: &'a OnceLock<Error>,
}

impl<H: Holder> Remote<'_, H> {
    fn add_pass(&self, pass: Pass, factors: &[Factor], out: &mut Factor) -> f64 {
        self.tensor.add_pass(pass, factors, out, self.control).unwrap_or_else(|fault| {
            self.fault.get_or_init(|| fault);
            self.control.cancel();
            0.0
        })
    }
}

impl<H: Holder> Source for Remote<'_, H> {
    fn energies(&self) -> Vec<f64> {
        self.tensor.energies.clone()
    }

    fn operand(&self) -> Box<dyn Operand + '_> {
        Box::new(Self { ..*self })
    }

    fn counts(&self, user: &str) -> Result<Box<dyn Entrywise + '_>> {
        let least = self.tensor.least;
        ensure!(least >= 0.0, InvalidData, "{user} takes no negative value, and the data has {least}");
        Ok(Box::new(Self { ..*self }))
    }

    fn mask(&self) -> Option<Mask<'_>> {
        None
    }
}

impl<H: Holder> Entrywise for Remote<'_, H> {
    fn total(&self) -> f64 {
        self.tensor.total
    }

    fn ratio_mttkrp(&self, factors: &[Factor], mode: usize, wants_logs: bool) -> (Factor, f64) {
        let mut out = Factor::zeros(self.tensor.shape[mode], factors[mode].columns());
        let logs = self.add_pass(Pass { mode, summand: Summand::Ratios { wants_logs } }, factors, &mut out);
        (out, logs)
    }
}

impl<H: Holder> Operand for Remote<'_, H> {
    fn shape(&self) -> &[usize] {
        &self.tensor.shape
    }

    fn norm2(&self) -> f64 {
        self.tensor.energies.iter().sum()
    }

    /// That of the same tensor on one machine, so that both make the same search.
    fn work(&self) -> f64 {
        (self.tensor.non_zeros * self.tensor.shape.len()) as f64
    }

    fn add_mttkrp(&self, factors: &[Factor], mode: usize, out: &mut Factor) {
        self.add_pass(Pass { mode, summand: Summand::Values }, factors, out);
    }
}
