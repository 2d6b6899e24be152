//! A sparse tensor whose entries lie elsewhere, in parts. It is one more operand of the same ALS.

mod part;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use rayon::prelude::*;

pub use part::{Outline, Part, Run};

use crate::decompose::cp::{CpModel, fit};
use crate::fit::{ComponentOptions, Control};
use crate::kernel::{Factor, Operand, add_scaled};
use crate::loss::{Als, describe, model_bytes, spare};
use crate::tensor::{Axis, check_norm, check_shape};
use crate::{Error, Result, ensure};

/// Where the parts are.
pub trait Holder: Send + Sync {
    /// The MTTKRP of each part from `first` on, given its own rows of the factors of the other modes.
    fn mttkrps(&self, mode: usize, first: usize, others: Vec<Vec<Factor>>, control: &Control) -> Result<Vec<Factor>>;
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
        let rows = outlines.into_iter().map(|outline| outline.rows).collect();
        Ok(Self { holder, axes, shape, rows, wave: wave.max(1), energies, non_zeros })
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
    pub fn cp(&self, options: &ComponentOptions, init: Option<&CpModel>, control: &Control) -> Result<CpModel> {
        let rules = options.checked(&self.axes)?;
        let touched = |part: &Vec<Vec<u32>>| part.iter().map(Vec::len).sum::<usize>();
        let in_flight = self.wave * self.rows.iter().map(touched).max().unwrap_or(0);
        let width = options.rank + spare(options.rank);
        let bytes = model_bytes(&self.shape, width) + 24.0 * (in_flight * width) as f64;
        let _memory = control.reserve(bytes, || describe(&self.shape, options.rank))?;
        let data = Remote { tensor: self, control, fault: OnceLock::new() };
        let als = Als { data: &data, mask: None, rules: &rules, control };
        let model = fit(als, &self.axes, self.energies.clone(), options, init);
        data.fault.into_inner().map_or(model, Err)
    }

    /// The parts' results are added in their own order, whichever ends first.
    fn add_mttkrp(&self, factors: &[Factor], mode: usize, out: &mut Factor, control: &Control) -> Result<()> {
        for (number, wave) in self.rows.chunks(self.wave).enumerate() {
            let own_rows = |part: &Vec<Vec<u32>>| {
                let others = factors.iter().zip(part).enumerate().filter(|(other, _)| *other != mode);
                others.map(|(_, (factor, rows))| factor.gather(rows, 0)).collect()
            };
            let sums =
                self.holder.mttkrps(mode, number * self.wave, wave.par_iter().map(own_rows).collect(), control)?;
            for (part, sums) in wave.iter().zip(sums) {
                let (stride, values) = (out.stride(), out.values_mut());
                for (own, &row) in part[mode].iter().enumerate() {
                    add_scaled(&mut values[row as usize * stride..][..stride], 1.0, sums.padded_row(own));
                }
            }
        }
        Ok(())
    }
}

/// An operand cannot fail. So a fault is kept, and cancels the fit at its next check.
struct Remote<'a, H> {
    tensor: &'a Parted<H>,
    control: &'a Control,
    fault: OnceLock<Error>,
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
        if let Err(fault) = self.tensor.add_mttkrp(factors, mode, out, self.control) {
            self.fault.get_or_init(|| fault);
            self.control.cancel();
        }
    }
}
