//! A sparse tensor whose entries lie elsewhere, in parts. It is one more source for the same fit.
//!
//! Start at [`Parted`], the driver's side. `part` is what an executor holds, and `remote` makes the whole an operand.

mod part;
mod remote;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use rayon::prelude::*;

pub use part::{Outline, Packing, Part, Run, Summand};
use remote::Remote;

use crate::decompose::cp::{CpModel, CpOptions, Request};
use crate::fit::Control;
use crate::kernel::{Factor, FactorOf, Magnitudes, Real, add_scaled};
use crate::loss::{describe, model_bytes};
use crate::tensor::{Axis, check_norm, check_shape};
use crate::{Result, ensure};

/// A pass over the entries, for the rows of one mode.
#[derive(Clone, Copy)]
pub struct Pass {
    pub mode: usize,
    pub summand: Summand,
    /// If given, the rows need only the digits of f32 on their way. The sums are to come back over this unit.
    pub unit: Option<f64>,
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

/// The driver's outline of a tensor that executors hold.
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
    magnitudes: Magnitudes,
}

impl<H: Holder> Parted<H> {
    /// No cell may be in two parts.
    pub fn new(holder: H, axes: Vec<Axis>, outlines: Vec<Outline>, wave: usize) -> Result<Self> {
        let shape = Axis::shape_of(&axes);
        check_shape(&shape)?;
        let mut energies = vec![0.0; shape[shape.len() - 1]];
        let non_zeros = outlines.iter().map(|outline| outline.non_zeros).sum();
        for Outline { rows, energies: part_energies, .. } in &outlines {
            rows[shape.len() - 1]
                .iter()
                .zip(part_energies)
                .for_each(|(&slice, energy)| energies[slice as usize] += energy);
        }
        ensure!(non_zeros > 0, InvalidData, "there is nothing to fit: the tensor has no non-zero entry");
        check_norm(energies.iter().sum())?;
        let total = outlines.iter().map(|outline| outline.total).sum();
        let least = outlines.iter().fold(0.0, |least, outline| outline.least.min(least));
        let magnitudes = outlines.iter().map(|outline| outline.magnitudes).fold(Magnitudes::NONE, Magnitudes::joined);
        let rows = outlines.into_iter().map(|outline| outline.rows).collect();
        Ok(Self { holder, axes, shape, rows, wave: wave.max(1), energies, non_zeros, total, least, magnitudes })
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
        let request = Request::new(&self.axes, options, init)?;
        let rank = options.components.rank;
        let touched = |part: &Vec<Vec<u32>>| part.iter().map(Vec::len).sum::<usize>();
        let in_flight = self.wave * self.rows.iter().map(touched).max().unwrap_or(0);
        let width = options.loss.widest(rank);
        let bytes = model_bytes(&self.shape, width) + 24.0 * (in_flight * width) as f64;
        let _memory = control.reserve(bytes, || describe(&self.shape, rank))?;
        let fault = OnceLock::new();
        let model = request.fit(&Remote::new(self, control, &fault), control);
        fault.into_inner().map_or(model, Err)
    }

    /// The parts' results are added in their own order, whichever ends first. Returns the sum of logarithms, if any.
    fn add_pass<T: Real>(
        &self,
        pass: Pass,
        factors: &[FactorOf<T>],
        out: &mut Factor,
        control: &Control,
    ) -> Result<f64> {
        let others = (0..self.shape.len()).filter(|&other| other != pass.mode);
        let sent: Vec<usize> = others.chain((pass.summand != Summand::Values).then_some(pass.mode)).collect();
        let own_rows =
            |part: &Vec<Vec<u32>>| sent.iter().map(|&mode| factors[mode].gather_as(&part[mode], 0)).collect();
        let mut logs = 0.0;
        for (number, wave) in self.rows.chunks(self.wave).enumerate() {
            let found =
                self.holder.passes(pass, number * self.wave, wave.par_iter().map(own_rows).collect(), control)?;
            for (part, (sums, own_logs)) in wave.iter().zip(found) {
                let stride = out.stride();
                let values = out.values_mut();
                for (local_row, &row) in part[pass.mode].iter().enumerate() {
                    add_scaled(&mut values[row as usize * stride..][..stride], 1.0, sums.padded_row(local_row));
                }
                logs += own_logs;
            }
        }
        Ok(logs)
    }
}
