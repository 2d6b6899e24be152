//! Which slices may follow those that a session holds.

use super::history::History;
use crate::tensor::{AnyTensor, Labels};
use crate::time::dates::iso_instant;
use crate::time::{DAY, Grid, Jump};
use crate::{Result, ensure, error, quoted};

/// The step assumed between dates that were not binned.
const LOOSE_STEP: f64 = 31.0 * DAY as f64;
/// The last labels, by which a session that has no grid is matched to one.
const LABELS_TRIED: usize = 16;

/// What taking a batch in will mean for the last mode.
pub struct Admitted {
    /// The labels that the slices will bear.
    pub labels: Labels,
    /// The session's from now on.
    pub grid: Option<Grid>,
    /// The empty bins between the session's last slice and the batch's first.
    pub pause: f64,
}

/// Refuses a batch whose slices cannot follow those that a session holds.
pub fn admit(history: &History, own_grid: Option<Grid>, batch: &AnyTensor) -> Result<Admitted> {
    let axis = batch.axes().last().expect("a tensor has modes");
    let labels = numbered_on(history, &axis.labels);
    let newest = history.newest_labels(2);
    let grid = match (own_grid, axis.grid) {
        (Some(held), Some(given)) => held.check_same(given).map(|()| own_grid)?,
        (None, Some(given)) => adopted(given, &history.newest_labels(LABELS_TRIED))?,
        (_, None) => own_grid,
    };
    if let Some(held) = labels.iter().find(|label| history.holds(label)) {
        let held = quoted(&held);
        return Err(error!(
            OutOfOrder,
            "the session already holds the slice {held}; a slice must come whole, and once"
        ));
    }
    // Slices that were numbered on are no times, whatever their numbers.
    if matches!(labels, Labels::Numbered { .. }) {
        return Ok(Admitted { labels, grid, pause: 0.0 });
    }
    let timeline = Timeline { grid: grid.or(axis.grid) };
    let last = timeline.last_sound(&newest, &labels);
    timeline.check_order(last, &labels)?;
    timeline.check_jumps(last.filter(|_| !timeline.is_false_start(history, last, &labels)), &labels, batch)?;
    let pause = timeline.pause(last, &labels);
    Ok(Admitted { labels, grid, pause })
}

/// Slices that count from their own start go on from the session's last.
fn numbered_on(history: &History, labels: &Labels) -> Labels {
    match (labels, history.newest_labels(1).first()) {
        (&Labels::Numbered { first: 0 | 1, len }, Some(last)) => {
            let last = last.parse::<i32>().ok().filter(|&last| last >= 0);
            Labels::Numbered { first: last.map_or(history.slices() as u32, |last| last as u32 + 1), len }
        }
        _ => labels.clone(),
    }
}

/// For a session that was saved without a grid, or begun on labels of the caller's own: `given`, if they show it.
fn adopted(given: Grid, newest: &[String]) -> Result<Option<Grid>> {
    let Some(last) = newest.first() else { return Ok(Some(given)) };
    let was_binned = iso_instant(last).is_some() && (last.len() == 10 || (last.len() == 20 && last.ends_with('Z')));
    ensure!(
        !was_binned || given.find(last).is_some(),
        StateMismatch,
        "the session's slice {} is none of this data's {given}; read it with the same `bin`, `timeZone` and `timeUnit`",
        quoted(last)
    );
    // A finer grid has all the old labels too, but never side by side.
    let bins: Option<Vec<i64>> = newest.iter().map(|label| given.find(label)).collect();
    Ok(bins.filter(|bins| bins.windows(2).any(|pair| pair[0] == pair[1] + 1)).map(|_| given))
}

/// Places labels in time: by the grid, or as ISO dates.
struct Timeline {
    grid: Option<Grid>,
}

impl Timeline {
    fn instant(&self, label: &str) -> Option<f64> {
        let binned = self.grid.and_then(|grid| Some(grid.start(grid.find(label)?) as f64));
        binned.or_else(|| iso_instant(label))
    }

    fn jump(&self, from: &str, to: &str) -> Option<Jump> {
        let step = self.grid.map_or(LOOSE_STEP, |grid| grid.step.seconds() as f64);
        Some(Jump { from: self.instant(from)?, to: self.instant(to)?, step })
    }

    /// The slice that new ones must follow. An older release may have let a stray one in, which is passed over.
    fn last_sound<'a>(&self, newest: &'a [String], labels: &Labels) -> Option<&'a str> {
        let is_stray = |from: &str, to: &str| self.jump(from, to).is_some_and(Jump::is_stray);
        match (newest, labels.iter().next()) {
            ([last, before, ..], Some(first)) if is_stray(before, last) && is_stray(&first, last) => Some(before),
            _ => newest.first().map(String::as_str),
        }
    }

    /// Whether the session's only slice is a missing time that became 1970. Refusing the jump from it would block every batch.
    fn is_false_start(&self, history: &History, last: Option<&str>, labels: &Labels) -> bool {
        let jump = last.zip(labels.iter().next()).and_then(|(last, first)| self.jump(last, &first));
        history.slices() == 1 && jump.is_some_and(Jump::leaves_the_epoch)
    }

    fn check_order(&self, last: Option<&str>, labels: &Labels) -> Result<()> {
        let Some((last, newest)) = last.and_then(|last| Some((last, self.instant(last)?))) else { return Ok(()) };
        match labels.iter().find(|label| self.instant(label).is_some_and(|instant| instant < newest)) {
            Some(older) => {
                let advice = if self.grid.is_some() { "" } else { "; `bin` puts times in order" };
                Err(error!(
                    OutOfOrder,
                    "the slice {} is older than the session's {}{advice}",
                    quoted(&older),
                    quoted(last)
                ))
            }
            None => Ok(()),
        }
    }

    /// Refuses a stray time at the batch's start, or after a run of empty slices within it.
    fn check_jumps(&self, last: Option<&str>, labels: &Labels, batch: &AnyTensor) -> Result<()> {
        let Some(end) = labels.len().checked_sub(1).map(|end| labels.get(end)) else { return Ok(()) };
        // A first batch may be an archive with long pauses, so there only the future is out of bounds.
        let is_stray = |from: &str, to: &str| {
            self.jump(from, to).is_some_and(if last.is_some() { Jump::is_stray } else { Jump::leaves_the_present })
        };
        let mut from = last.map_or_else(|| labels.get(0), Into::into);
        if !is_stray(&from, &end) {
            return Ok(());
        }
        let energies = batch.regular("").ok().map(|tensor| tensor.data().energies(tensor.data().last_mode()));
        let counts = |slice: &usize| energies.as_ref().is_none_or(|energies| *slice == 0 || energies[*slice] > 0.0);
        for to in (0..labels.len()).filter(counts).map(|slice| labels.get(slice)) {
            ensure!(
                !is_stray(&from, &to),
                LimitExceeded,
                "the slice {} looks stray: it lies so far after {} that it would shut out every true one; leave out its rows",
                quoted(&to),
                quoted(&from)
            );
            from = to;
        }
        Ok(())
    }

    fn pause(&self, last: Option<&str>, labels: &Labels) -> f64 {
        let bins = || Some(self.grid?.find(&labels.iter().next()?)? - self.grid?.find(last?)? - 1);
        bins().map_or(0.0, |bins| bins.max(0) as f64)
    }
}
