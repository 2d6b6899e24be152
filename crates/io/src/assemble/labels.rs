//! The order of a mode's labels, and what about them deserves a warning.

use std::collections::HashMap;

use polyad_core::quoted;
use polyad_core::tensor::Dictionary;
use rayon::prelude::*;

use crate::Reading;
use crate::table::plain_number;

/// Orders labels that are numbers. Ids of 19 digits are equal as floats, so whole numbers are also compared exactly.
pub fn numbers_in_order(label: &str) -> Option<(f64, i128)> {
    Some((plain_number(label)?, label.parse().unwrap_or(0)))
}

/// Puts labels in numeric order if all are numbers, and renumbers the indices that refer to them.
pub fn in_order(labels: Dictionary, indices: &mut [Vec<u32>]) -> Dictionary {
    let Some(numbers) = labels.iter().map(numbers_in_order).collect::<Option<Vec<_>>>() else { return labels };
    if numbers.is_sorted() {
        return labels;
    }
    let mut order: Vec<usize> = (0..labels.len()).collect();
    order.sort_by(|&a, &b| numbers[a].partial_cmp(&numbers[b]).expect("the numbers are finite"));
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &old)| places[old] = place as u32);
    indices.par_iter_mut().for_each(|indices| indices.iter_mut().for_each(|index| *index = places[*index as usize]));
    order.into_iter().map(|old| labels.get(old)).collect()
}

pub fn warn_of_letter_case(mode: &str, labels: &Dictionary, reading: &mut Reading) {
    let mut seen = HashMap::new();
    for label in labels.iter().filter(|label| label.chars().any(char::is_uppercase)) {
        let lower = label.to_lowercase();
        let plain = labels.find(&lower).map(|index| labels.get(index as usize)).filter(|plain| *plain != label);
        if let Some(twin) = plain.or_else(|| seen.insert(lower, label)) {
            let (mode, twin, label) = (quoted(mode), quoted(twin), quoted(label));
            return reading.warn(
                &format!("case {mode}"),
                format!("in {mode}, {twin} and {label} differ only by letter case, and are kept apart"),
            );
        }
    }
}

/// A column of fractions that became a mode by default was probably meant as the value.
pub fn warn_of_fractions(mode: &str, labels: &Dictionary, reading: &mut Reading) {
    let numbers = || labels.iter().map(plain_number);
    if numbers().all(|number| number.is_some()) && numbers().flatten().any(|number| number.fract() != 0.0) {
        let mode = quoted(mode);
        reading.warn(
            "fractions",
            format!(
                "the column {mode} holds fractions but became a mode; `value` makes it the value, `bin` bins it as time"
            ),
        );
    }
}
