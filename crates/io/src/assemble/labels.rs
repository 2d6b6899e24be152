//! Which of a mode's labels are kept, and in what order.

use polyad_core::tensor::{ABSENT, Dictionary};
use polyad_core::time::DatePart;
use polyad_core::{Result, ensure, quoted};
use rayon::prelude::*;

use super::Twins;
use super::suspicions::warn_of_labels;
use crate::Reading;
use crate::table::{Mode, Schema, plain_number};

/// Orders labels that are numbers. Ids of 19 digits are equal as floats, so whole numbers are also compared exactly.
pub fn numbers_in_order(label: &str) -> Option<(f64, i128)> {
    Some((plain_number(label)?, label.parse().unwrap_or(0)))
}

/// A mode's labels as the tensor has them.
pub struct Arranged {
    pub labels: Dictionary,
    /// Where each label that was found now stands, or [`ABSENT`]. None, if each is where it was.
    pub places: Option<Vec<u32>>,
}

/// The labels that a mode's rows had, in order of first appearance.
pub struct Found<'a> {
    pub labels: Dictionary,
    /// The rows of each, if the schema has a `min_count`.
    pub counts: Vec<u64>,
    /// Whether no two rows agree in all the other modes, as far as is known.
    pub follows_from_others: &'a dyn Fn() -> bool,
    /// The mode is the last of a batch, so it has only its own slices.
    pub is_cut: bool,
}

impl Found<'_> {
    /// For the mode at `place`. It also warns of what is odd.
    pub fn arranged(self, schema: &Schema, place: usize, twins: &mut Twins, reading: &mut Reading) -> Result<Arranged> {
        let mode = &schema.modes[place];
        if let Some(calendar) = mode.calendar {
            return Ok(match calendar.part.cycle().filter(|_| !self.is_cut) {
                Some(cycle) => Arranged::as_cycle(&self.labels, cycle),
                None => Arranged::new(self.labels, calendar.part == DatePart::Date, None),
            });
        }
        twins.warn(&mode.name, &self.labels, reading);
        warn_of_labels(schema, place, &self.labels, self.follows_from_others, reading);
        let kept = schema.min_count.map(|least| frequent(&self.counts, least, mode, reading)).transpose()?;
        Ok(Arranged::new(self.labels, false, kept))
    }
}

impl Arranged {
    /// Every hour, weekday or month, whether it was found or not.
    fn as_cycle(found: &Dictionary, cycle: &[&str]) -> Self {
        let labels: Dictionary = cycle.iter().collect();
        Self { places: Some(found.iter().map(|label| labels.find(label).unwrap_or(ABSENT)).collect()), labels }
    }

    /// The `kept` labels, by default all. They come in order if they `are_dates`, or are all numbers.
    pub fn new(found: Dictionary, are_dates: bool, kept: Option<Vec<usize>>) -> Self {
        let mut order = kept.unwrap_or_else(|| (0..found.len()).collect());
        let numbered = |&old: &usize| Some((numbers_in_order(found.get(old))?, old));
        if are_dates {
            order.sort_by_key(|&old| found.get(old));
        } else if let Some(mut numbers) = order.iter().map(numbered).collect::<Option<Vec<_>>>() {
            numbers.sort_by(|a, b| a.0.partial_cmp(&b.0).expect("the numbers are finite"));
            order = numbers.into_iter().map(|(_, old)| old).collect();
        }
        if order.len() == found.len() && order.is_sorted() {
            return Self { labels: found, places: None };
        }
        let mut places = vec![ABSENT; found.len()];
        order.iter().enumerate().for_each(|(place, &old)| places[old] = place as u32);
        Self { labels: order.into_iter().map(|old| found.get(old)).collect(), places: Some(places) }
    }

    /// Gives the labels, and renumbers the indices that refer to them.
    pub fn applied_to(self, indices: &mut [Vec<u32>]) -> Dictionary {
        if let Some(places) = self.places {
            let renumber =
                |indices: &mut Vec<u32>| indices.iter_mut().for_each(|index| *index = places[*index as usize]);
            indices.par_iter_mut().for_each(renumber);
        }
        self.labels
    }
}

/// The labels that have `least` rows or more. `counts` has each label's.
fn frequent(counts: &[u64], least: u64, mode: &Mode, reading: &mut Reading) -> Result<Vec<usize>> {
    let kept: Vec<usize> = (0..counts.len()).filter(|&label| counts[label] >= least).collect();
    let name = quoted(&mode.name);
    let most = counts.iter().max().unwrap_or(&0);
    ensure!(
        !kept.is_empty(),
        InvalidData,
        "`minCount` {least} leaves no label of {name}, whose commonest has {most} rows"
    );
    if kept.len() < counts.len() {
        let rare = counts.len() - kept.len();
        let rows = counts.iter().filter(|&&count| count < least).sum::<u64>();
        let warning =
            format!("`minCount` left out {rare} of the {} labels of {name}, with their {rows} rows", counts.len());
        reading.warn(&format!("rare {name}"), warning);
    }
    Ok(kept)
}
