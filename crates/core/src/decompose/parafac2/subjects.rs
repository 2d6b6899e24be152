//! A subject's row of W in closed form. Sweeps alone cannot get a subject out of the wrong signs or the wrong mix.

use ndarray::{Array1, Array2, Axis, s};
use rayon::prelude::*;

use super::{Parts, Slices};
use crate::Result;
use crate::kernel::{Factor, Squares};
use crate::linalg::{cosines, gram_inverse, leading_root, polar, reciprocal};
use crate::solve::{Rule, explained_by_row};

/// From pinv(V) X_k' X_k pinv(V)' = S_k H'H S_k, where `grams` holds each V' X_k' X_k V.
pub fn guess_w(grams: &Squares, parts: &Parts, rule: &dyn Rule) -> Factor {
    let inverse = Factor::from_matrix(&gram_inverse(&parts.feature_gram()));
    let overlaps = parts.h.gram();
    let half = grams.times(&inverse);
    let mut w = half.diagonals(&inverse);
    // Only a free W has signs to choose.
    let crosses = rule.is_free().then(|| half.transposed().times(&inverse));
    w.for_each_row(|subject, row| {
        let row = &mut row[..overlaps.nrows()];
        for (value, &length2) in row.iter_mut().zip(overlaps.diag()) {
            *value = (value.max(0.0) * reciprocal(length2)).sqrt();
        }
        if let Some(crosses) = &crosses {
            choose_signs(&(crosses.get(subject) * overlaps), row);
        }
    });
    w
}

/// An H from the one subject that shows every component best. With free signs, H'H can settle with one of its signs
/// wrong, which no flip of a subject's W undoes; a single subject's signs are consistent.
pub fn clearest_overlaps(slices: &Slices<'_>, parts: &Parts) -> Result<Factor> {
    let weakest = |subject: usize| {
        let is_whole = slices.rows_of(subject).len() >= slices.rank;
        f64::from(is_whole) * parts.w.row(subject).iter().fold(f64::INFINITY, |least, value| value.abs().min(least))
    };
    let clearest = (0..slices.subjects()).max_by(|&a, &b| weakest(a).total_cmp(&weakest(b))).unwrap_or(0);
    let inverse = gram_inverse(&parts.feature_gram());
    let crosses = inverse.dot(&slices.align(parts)?.grams.get(clearest)).dot(&inverse);
    // Drawn a little towards I, so that H has full rank.
    let overlaps = cosines(&crosses) + Array2::<f64>::eye(slices.rank) * 0.1;
    Ok(Factor::from_matrix(&leading_root(&overlaps, slices.rank)))
}

/// Gives `row` the signs s that make s' A s large: the surest first, and then each again given all the others.
fn choose_signs(agreement: &Array2<f64>, row: &mut [f64]) {
    let size = row.len();
    let mut signs = vec![0.0; row.len()];
    let pull =
        |signs: &[f64], r: usize| (0..size).filter(|&s| s != r).map(|s| agreement[[r, s]] * signs[s]).sum::<f64>();
    let strongest = (0..size).max_by(|&a, &b| row[a].total_cmp(&row[b])).unwrap_or(0);
    signs[strongest] = 1.0;
    for _ in 1..size {
        let open = (0..size).filter(|&r| signs[r] == 0.0).map(|r| (r, pull(&signs, r)));
        let (surest, pull) = open.max_by(|(_, a), (_, b)| a.abs().total_cmp(&b.abs())).expect("a sign is still open");
        signs[surest] = pull.signum();
    }
    for r in 0..size {
        signs[r] = pull(&signs, r).signum();
    }
    row.iter_mut().zip(signs).for_each(|(value, sign)| *value *= sign);
}

/// Each subject keeps the better of its row and the closed form, both after two steps of Q and W.
pub fn reseat(slices: &Slices<'_>, parts: &mut Parts, rule: &dyn Rule) -> Result<()> {
    let aligned = slices.align(parts)?;
    let gram = parts.w_gram();
    let target_at = |w: &Factor| aligned.grams.procrustes(&parts.h, w).projected.diagonals(&parts.h);
    let refined = |mut w: Factor, target: Factor| {
        rule.update(&mut w, &target, &gram);
        let target = target_at(&w);
        rule.update(&mut w, &target, &gram);
        (explained_by_row(&w, &target, &gram), w)
    };
    let guess = guess_w(&aligned.grams, parts, rule);
    let (kept_gains, mut kept) = refined(parts.w.clone(), aligned.w_target(&parts.h));
    let (gains, guess) = refined(guess.clone(), target_at(&guess));
    kept.for_each_row(|subject, row| {
        if gains[subject] > kept_gains[subject] {
            row.copy_from_slice(guess.padded_row(subject));
        }
    });
    parts.w = kept;
    // The guesses for missing values must go with the new rows.
    if slices.data.missing() > 0 {
        aligned.realigned(parts).profiles(parts);
    }
    Ok(())
}

/// Gives short subjects their phantom rows, and rows of W to go with them. What they had while padded with zeros is no
/// start: it empties the components that they have no rows for, and those cannot return with the right sign.
pub fn seat_short(slices: &Slices<'_>, parts: &mut Parts) -> Result<()> {
    if parts.phantom.rows() == slices.phantom_starts[slices.subjects()] {
        return Ok(());
    }
    slices.control.check()?;
    let mut u = slices.fill(Some(parts)).times_features(&parts.v).times(&gram_inverse(&parts.feature_gram()));
    let h = parts.h.view().to_owned();
    let h_inverse = gram_inverse(parts.h.gram()).dot(&h.t());
    let h_shrinks = parts.h.lengths().mapv(reciprocal);
    // With E = X pinv(V)', each column of W is as long as that of E, and Q is nearest to E diag(W)⁻¹ H⁻¹.
    let seat_of = |subject: usize| {
        let e = u.view().slice_move(s![slices.rows_of(subject), ..]);
        let w = e.pow2().sum_axis(Axis(0)).sqrt() * &h_shrinks;
        let q = polar((&e * &w.mapv(reciprocal)).dot(&h_inverse).view());
        let profile = q.dot(&h);
        let fitted = &profile * &w;
        let best_scale = ((&fitted * &e).sum() * reciprocal(fitted.pow2().sum())).max(0.0);
        Seat { subject, w: w * best_scale, profile }
    };
    let short = (0..slices.subjects()).into_par_iter().filter(|&subject| !slices.phantoms_of(subject).is_empty());
    let seats: Vec<Seat> = short.map(seat_of).collect();
    for Seat { subject, w, profile } in seats {
        parts.w.view_mut().row_mut(subject).assign(&w);
        for stacked in [&mut u, &mut parts.u].into_iter().filter(|stacked| stacked.rows() > 0) {
            stacked.view_mut().slice_mut(s![slices.rows_of(subject), ..]).assign(&profile);
        }
    }
    slices.add_phantoms(parts, &u);
    Ok(())
}

/// A short subject's row of W, and its U.
struct Seat {
    subject: usize,
    w: Array1<f64>,
    profile: Array2<f64>,
}

/// A subject can be negated as a whole, so its strongest component is made positive.
/// `starts` are those of each subject's real rows, and of its phantom ones.
pub fn turn_subjects(parts: &mut Parts, starts: &[usize], phantom_starts: &[usize]) {
    let sign_of = |row: &[f64]| row.iter().max_by(|a, b| a.abs().total_cmp(&b.abs())).map_or(1.0, |most| most.signum());
    let flips: Vec<f64> = (0..parts.w.rows()).map(|subject| sign_of(parts.w.row(subject))).collect();
    parts.w.scale_rows(|subject| flips[subject]);
    for (rows, starts) in [(&mut parts.u, starts), (&mut parts.phantom, phantom_starts)] {
        let subject_of = |row: usize| starts.partition_point(|&start| start <= row) - 1;
        rows.scale_rows(|row| flips[subject_of(row)]);
    }
}
