//! A parted tensor as the data of a fit.

use std::marker::PhantomData;
use std::sync::OnceLock;

use super::{Holder, Parted, Pass, Summand};
use crate::decompose::cp::Source;
use crate::fit::Control;
use crate::kernel::{Entrywise, Factor, FactorOf, Narrowed, Operand, Real};
use crate::solve::Mask;
use crate::{Error, Result, ensure};

/// An operand cannot fail. So a fault is kept, and cancels the fit at its next check.
pub struct Remote<'a, H, T = f64> {
    tensor: &'a Parted<H>,
    control: &'a Control,
    fault: &'a OnceLock<Error>,
    /// As for [`Pass`]; given where `T` is f32.
    unit: Option<f64>,
    real: PhantomData<T>,
}

impl<'a, H: Holder> Remote<'a, H> {
    pub fn new(tensor: &'a Parted<H>, control: &'a Control, fault: &'a OnceLock<Error>) -> Self {
        Self { tensor, control, fault, unit: None, real: PhantomData }
    }
}

impl<H: Holder, T: Real> Remote<'_, H, T> {
    fn unit(&self) -> f64 {
        self.unit.unwrap_or(1.0)
    }

    fn in_single(&self) -> Remote<'_, H, f32> {
        let Self { tensor, control, fault, .. } = *self;
        Remote { tensor, control, fault, unit: Some(tensor.magnitudes.unit()), real: PhantomData }
    }

    fn add_pass(&self, mode: usize, summand: Summand, factors: &[FactorOf<T>], out: &mut Factor) -> f64 {
        let pass = Pass { mode, summand, unit: self.unit };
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

impl<H: Holder, T: Real> Entrywise<T> for Remote<'_, H, T> {
    fn total(&self) -> f64 {
        self.tensor.total / self.unit()
    }

    fn narrowed_counts(&self) -> Narrowed<dyn Entrywise<f32> + '_> {
        let single = self.in_single();
        Narrowed { unit: single.unit(), data: Box::new(single) }
    }

    fn ratio_mttkrp(&self, factors: &[FactorOf<T>], mode: usize, wants_logs: bool) -> (Factor, f64) {
        let mut out = Factor::zeros(self.tensor.shape[mode], factors[mode].columns());
        let logs = self.add_pass(mode, Summand::Ratios { wants_logs }, factors, &mut out);
        // The parts held their own values against a model over the unit.
        (out, if wants_logs { logs / self.unit() - self.total() * self.unit().ln() } else { 0.0 })
    }
}

impl<H: Holder, T: Real> Operand<T> for Remote<'_, H, T> {
    fn shape(&self) -> &[usize] {
        &self.tensor.shape
    }

    fn norm2(&self) -> f64 {
        self.tensor.energies.iter().sum::<f64>() / self.unit() / self.unit()
    }

    /// That of the same tensor on one machine, so that both make the same search.
    fn work(&self) -> f64 {
        (self.tensor.non_zeros * self.tensor.shape.len()) as f64
    }

    fn narrowed(&self) -> Option<Narrowed<dyn Operand<f32> + '_>> {
        Some(self.narrowed_counts().into_operand())
    }

    fn add_mttkrp(&self, factors: &[FactorOf<T>], mode: usize, out: &mut Factor) {
        self.add_pass(mode, Summand::Values, factors, out);
    }
}
