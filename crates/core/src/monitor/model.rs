//! The monitor's patterns as a CP model that a caller can keep.

use super::Monitor;
use super::patterns::Patterns;
use super::query::TOO_EARLY;
use crate::decompose::Model;
use crate::decompose::cp::CpModel;
use crate::fit::{Control, Descent, Fit, StopReason, Stopping, Summary, relative_error};
use crate::kernel::{Kruskal, entrywise, operand};
use crate::linalg::reciprocal;
use crate::loss::{Als, CpLoss, Loss, Poisson};
use crate::solve::Rules;
use crate::tensor::{Axis, Dictionary, Labels};
use crate::time::{DAY, WEEK, Width};
use crate::{Result, ensure};

const SWEEPS: usize = 30;

impl Monitor {
    /// Fitted to all that has been learned. The last mode is the period, and a value is the events of one bin.
    pub fn model(&self, control: &Control) -> Result<Box<dyn Model>> {
        let ledger = &self.ledger;
        let _memory = self.reserve(0, control)?;
        ensure!(ledger.has_events(), InvalidData, "{TOO_EARLY}");
        self.trim_if_large();
        let (mut model, mut summary) = self.fit_to_counts(control)?;
        self.trim_if_large();
        let per_bin = |slot: usize| ledger.weight * reciprocal(ledger.exposures[slot]);
        let rates = Patterns::table(ledger, per_bin)?;
        let last = model.order() - 1;
        model.factors[last].scale_rows(per_bin);

        let rules = Rules::non_negative(0..=last);
        let mut explained =
            Als { data: &*operand(&rates), mask: None, rules: &rules, control }.explained_by_slice(&model);
        summary.relative_error = relative_error(rates.norm2() - explained.iter().sum::<f64>(), rates.norm2());
        let mut energies = rates.energies(last);
        energies.rotate_left(self.first_slot());
        explained.rotate_left(self.first_slot());

        let labels = ledger.labels.iter().cloned().map(Labels::from).chain([self.slot_labels()]);
        let mut axes: Vec<Axis> = self.modes.iter().zip(labels).map(|(name, labels)| Axis::new(name, labels)).collect();
        for axis in axes.iter_mut().take(2) {
            axis.undirected = self.settings.is_mirrored;
        }
        let mut model = CpModel::new(axes, self.starting_on_monday(model), rules.into(), summary, energies, &explained);
        // Spare components share a pattern, and the fit goes on with the stream: neither is a fault here.
        model.summary.warnings.clear();
        self.trim_if_large();
        Ok(model.under(Loss::Poisson).boxed())
    }

    fn fit_to_counts(&self, control: &Control) -> Result<(Kruskal, Summary)> {
        let table = Patterns::table(&self.ledger, |_| 1.0)?;
        let data = entrywise(&table)?;
        let mut model = self.patterns.start(table.shape(), &self.ledger, &self.settings);
        let loss = Poisson::new(&*data, None, Rules::FREE, self.settings.rank, control);
        // Plain sweeps, as momentum would hold two more models.
        let history = (0..SWEEPS).map(|_| loss.sweep(&mut model)).collect::<Result<Vec<f64>>>()?;
        loss.finish(&mut model);
        let fit = Fit { model, loss: history[SWEEPS - 1], history, stop_reason: StopReason::MaxIterations };
        let summary = Summary::of("monitor", &fit, Stopping::sweeps(SWEEPS), |loss| loss / data.total());
        Ok((fit.model, summary))
    }

    /// The seconds of a bin and of the period, if slots are times of the day or the week.
    fn calendar_period(&self) -> Option<(i64, i64)> {
        let Width::Seconds(step) = self.clock.grid.step else { return None };
        let period = step * self.settings.period as i64;
        (self.clock.grid.has_dates() && self.settings.period > 1 && [DAY, WEEK].contains(&period) && DAY % step == 0)
            .then_some((step, period))
    }

    /// Slots count from a Thursday, as 1970 does.
    fn first_slot(&self) -> usize {
        self.calendar_period().map_or(0, |(step, period)| (4 * DAY % period / step) as usize)
    }

    fn starting_on_monday(&self, mut model: Kruskal) -> Kruskal {
        let slots = self.settings.period as u32;
        let first = self.first_slot() as u32;
        let season = model.factors.last_mut().expect("the slot is a mode");
        *season = season.gather(&(first..slots).chain(0..first).collect::<Vec<_>>(), 0);
        model
    }

    /// "Mon 09:00" or "09:00"; for any other period, numbers from 0.
    fn slot_labels(&self) -> Labels {
        let Some((step, period)) = self.calendar_period() else {
            return Labels::Numbered { first: 0, len: self.settings.period };
        };
        let label = |start: i64| {
            let day = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"][(start / DAY) as usize];
            let clock = format!("{:02}:{:02}:{:02}", start % DAY / 3600, start % 3600 / 60, start % 60);
            let clock = &clock[..if step % 60 == 0 { 5 } else { 8 }];
            match (period, step) {
                (DAY, _) => clock.to_owned(),
                (_, DAY) => day.to_owned(),
                _ => format!("{day} {clock}"),
            }
        };
        (0..period).step_by(step as usize).map(label).collect::<Dictionary>().into()
    }
}
