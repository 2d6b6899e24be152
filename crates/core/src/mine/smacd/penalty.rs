//! SelSPF, which sets the penalty on memberships.

use super::fit::{Coupled, Fitted};
use super::known::{has_score, winners};
use crate::Result;
use crate::fit::Stopping;
use crate::kernel::Factor;

const TRIAL: Stopping = Stopping::sweeps(3);
/// This would leave every node of a perfect community at zero.
const HIGHEST: f64 = 1.0;
const LOWEST: f64 = 0.03;
/// Of the nodes that have a community with no penalty, the share that must keep one.
const KEPT: f64 = 0.99;

impl Coupled<'_> {
    /// The largest penalty that empties no community and few rows: down by halves, then back up on a finer grid.
    pub fn select_penalty(&self, start: &Factor) -> Result<f64> {
        let passes = |penalty: f64| {
            let Fitted { sparse, plain, .. } = self.fit(start, penalty, TRIAL, |_| {})?;
            let keeps_rows = filled_rows(&sparse) as f64 >= KEPT * filled_rows(&plain) as f64;
            Ok(keeps_rows && filled_columns(&winners(sparse)) >= filled_columns(&winners(plain)))
        };
        let mut penalty = HIGHEST / 2.0;
        while !passes(penalty)? {
            penalty /= 2.0;
            if penalty < LOWEST {
                return Ok(penalty);
            }
        }
        for step in [penalty / 2.0, penalty / 4.0] {
            if passes(penalty + step)? {
                penalty += step;
            }
        }
        Ok(penalty)
    }
}

fn filled_columns(members: &Factor) -> usize {
    members.lengths().iter().filter(|&&length| length > 0.0).count()
}

fn filled_rows(members: &Factor) -> usize {
    (0..members.rows()).filter(|&node| has_score(members.row(node))).count()
}
