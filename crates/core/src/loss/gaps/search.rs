//! The choice of a start. One with no component to spare often loses a pattern, above all in data whose mean is zero.

use super::{Beliefs, Gaps};
use crate::Result;
use crate::fit::{Fit, Random, Stopping, best_of, descend};
use crate::kernel::Kruskal;

const MOST_STARTS: f64 = 6.0;
/// The work of one sweep of all starts together.
const BUDGET: f64 = 4e8;
const TRIAL: Stopping = Stopping::new(20, 1e-3);

impl Gaps<'_> {
    /// The components that a start may have beyond the rank.
    pub const SPARE_COMPONENTS: usize = 5;

    /// Beliefs that the descent can begin from: the best of a start at the rank, and of wider ones cut down to it.
    pub(super) fn searched(&self, rank: usize, random: &mut Random) -> Result<Beliefs> {
        // The first component starts as the mean, and is of no use where that is small beside the spread.
        let fewest = if self.mean.abs() < 0.25 { 2.0 } else { 1.0 };
        let starts = (BUDGET / self.work(rank)).clamp(fewest, MOST_STARTS) as usize;
        let plain = self.drawn(rank, random);
        if starts == 1 {
            return self.warmed(plain);
        }
        let cut_down = |_| {
            let wide = self.tried(self.drawn(rank + Self::SPARE_COMPONENTS, random))?;
            self.tried(self.believing(self.heaviest(wide.model, rank)))
        };
        Ok(best_of(std::iter::once(self.tried(plain)).chain((1..starts).map(cut_down)))?.model)
    }

    fn tried(&self, start: Beliefs) -> Result<Fit<Beliefs>> {
        descend(self, self.warmed(start)?, TRIAL, |_, _| {})
    }

    /// In the data's unit.
    fn heaviest(&self, beliefs: Beliefs, count: usize) -> Kruskal {
        let mut model: Kruskal = beliefs.modes.into_iter().map(|mode| mode.means).collect();
        model.factors[0].map_in_place(|value| self.unit * value);
        let squares = Kruskal::gram_of(&model.factors).into_diag();
        let mut order: Vec<usize> = (0..model.rank()).collect();
        order.sort_by(|&a, &b| squares[b].total_cmp(&squares[a]));
        model.factors.iter().map(|factor| factor.select_columns(&order[..count])).collect()
    }
}
