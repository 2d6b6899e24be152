//! The default start: V from the subjects' cross-products, W in closed form, and short races between such starts.

use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::Axis;

use super::{Parts, Slices, Sweep, clearest_overlaps, guess_w, keep_alive, reseat, seat_short};
use crate::Result;
use crate::loss::{Als, Search};

use crate::fit::{Descent, Fit, Random, Start, Stopping, best_of, descend, relative_error, run_all};
use crate::kernel::{Factor, Kruskal, Squares};
use crate::linalg::{polar, reciprocal};
use crate::solve::{Free, NonNegative, Rule, Rules, SPARE_COLUMNS, leading_subspace, pair_components};
use crate::tensor::starts_of;

const ROUND: Stopping = Stopping::sweeps(5);
const ROUNDS: usize = 12;
/// A round that gains less than this tolerance is the last.
const SETTLED: Stopping = Stopping::new(1, 1e-3);
const STARTS: usize = 2;
/// Starts whose columns all agree to this cosine are run once.
const SAME: f64 = 0.98;
/// Free signs can fit noise, so they must lower the loss by this factor.
const SIGN_TOLL: f64 = 1.02;
/// For the subjects that were not in the races, before they can move H and V.
const SEATING: Stopping = Stopping::new(30, 1e-3);
/// With more subjects than this, the races run on a sample of them.
const SAMPLE: usize = 4000;

/// A start, and `rules` with the sign of W decided: free only where that fits clearly better.
pub fn start(
    slices: &Slices<'_>,
    (kind, rules): (Start, &Rules),
    stopping: Stopping,
    random: &mut Random,
) -> Result<(Parts, Rules)> {
    let subject_mode = slices.feature_shape().len() + 1;
    // Data of zeros has no subject to judge a race by.
    let kind = if slices.data.norm2() > 0.0 { kind } else { Start::Random };
    let (mut parts, rules) = match kind {
        Start::Random => {
            let draw = |(mode, &rows): (usize, &usize)| match rules.is_free(mode + 1) {
                true => random.normal_factor(rows, slices.rank),
                false => random.uniform_factor(rows, slices.rank),
            };
            let v = slices.feature_shape().iter().enumerate().map(draw).collect();
            (seated(slices, Factor::identity(slices.rank), v, &NonNegative)?, rules.with_non_negative(subject_mode))
        }
        Start::Auto => match judges(slices, random) {
            subjects if subjects.len() == slices.subjects() => race(slices, rules, stopping, random)?,
            subjects => race_on(&subjects, slices, rules, stopping, random)?,
        },
    };
    seat_short(slices, &mut parts)?;
    Ok((parts, rules))
}

/// H and V, with W in closed form.
pub fn seated(slices: &Slices<'_>, h: Factor, v: Vec<Factor>, rule: &dyn Rule) -> Result<Parts> {
    let mut parts = Parts::new(h, v, Factor::zeros(slices.subjects(), slices.rank));
    parts.balance();
    slices.control.check()?;
    let z = slices.fill(None).times_features(&parts.v);
    parts.w = guess_w(&Squares::crosses(slices.starts, &z, &z), &parts, rule);
    Ok(parts)
}

/// The subjects that the races run on. Short ones count as padded with zeros there, which bends H and V, so they
/// are left out where enough others remain.
fn judges(slices: &Slices<'_>, random: &mut Random) -> Vec<usize> {
    let energies = slices.energies();
    let mut subjects: Vec<usize> = (0..energies.len()).filter(|&subject| energies[subject] > 0.0).collect();
    let whole: Vec<usize> =
        subjects.iter().copied().filter(|&subject| slices.rows_of(subject).len() >= slices.rank).collect();
    let energy: f64 = whole.iter().map(|&subject| energies[subject]).sum();
    if whole.len() >= 2 * slices.rank + 4 && (energy >= 0.5 * slices.data.norm2() || whole.len() >= SAMPLE) {
        subjects = whole;
    }
    if subjects.len() > SAMPLE {
        subjects = random.distinct(subjects.len(), SAMPLE).into_iter().map(|place| subjects[place as usize]).collect();
    }
    subjects
}

fn race_on(
    chosen: &[usize],
    slices: &Slices<'_>,
    rules: &Rules,
    stopping: Stopping,
    random: &mut Random,
) -> Result<(Parts, Rules)> {
    let subjects = || chosen.iter().map(|&subject| slices.rows_of(subject));
    let data = slices.data.select_slices(&subjects().flatten().map(|row| row as u32).collect::<Vec<_>>());
    let starts = starts_of(subjects().map(|rows| rows.len()));
    let (found, rules) = race(&Slices::new(&data, &starts, slices.rank, slices.control), rules, stopping, random)?;
    Ok((Sweep::project(slices, (&found.h, &found.v), &rules, SEATING.within(stopping))?, rules))
}

fn race(slices: &Slices<'_>, rules: &Rules, stopping: Stopping, random: &mut Random) -> Result<(Parts, Rules)> {
    let subject_mode = slices.feature_shape().len() + 1;
    let positive = rules.with_non_negative(subject_mode);
    let may_be_signed = rules.is_free(subject_mode);
    let mut features: Vec<Vec<Factor>> = vec![];
    for _ in 0..STARTS {
        let v = first_features(slices, rules, random)?;
        if features.iter().all(|known| pair_components(&v, known).iter().any(|pair| pair.score < SAME)) {
            features.push(v);
        }
    }
    let kinds = if may_be_signed { &[&positive, rules][..] } else { &[&positive] };
    let entrants: Vec<_> = kinds.iter().flat_map(|&rules| features.iter().map(move |v| (rules, v))).collect();
    let done = AtomicUsize::new(0);
    let run = |&(rules, v): &(&Rules, &Vec<Factor>)| {
        let parts = seated(slices, Factor::identity(slices.rank), v.clone(), &NonNegative)?;
        settle(Sweep::new(slices, rules), parts, ROUNDS, stopping, &|loss| {
            let error = relative_error(loss, slices.data.norm2());
            slices.control.report_start(done.fetch_add(1, Ordering::Relaxed) + 1, entrants.len() * ROUNDS, Some(error));
        })
    };
    let mut fits = run_all(&entrants, slices.work(), run).into_iter();
    let plain = best_of(fits.by_ref().take(features.len()))?.model;
    if !may_be_signed {
        return Ok((plain, positive));
    }
    let signed = best_of(fits)?;
    let h = clearest_overlaps(slices, &signed.model)?;
    let rival = seated(slices, h, signed.model.v.clone(), &Free)?;
    let signed = best_of([Ok(signed), settle(Sweep::new(slices, rules), rival, ROUNDS / 3, stopping, &|_| {})])?.model;
    let free_is_better =
        SIGN_TOLL * loss_of_whole(slices, &signed)? + 1e-12 * slices.data.norm2() < loss_of_whole(slices, &plain)?;
    Ok(if free_is_better { (signed, rules.clone()) } else { (plain, positive) })
}

/// Rules can fit anything in a subject with fewer rows than the rank, so the others judge, if there are any.
fn loss_of_whole(slices: &Slices<'_>, parts: &Parts) -> Result<f64> {
    let mut parts = parts.clone();
    slices.finish(&mut parts)?;
    let losses = slices.losses(&parts);
    let is_whole = |subject: usize| slices.rows_of(subject).len() >= slices.rank;
    let any_whole = (0..losses.len()).any(is_whole);
    Ok((0..losses.len()).filter(|&subject| is_whole(subject) || !any_whole).map(|subject| losses[subject]).sum())
}

/// Rounds of sweeps, with the subjects reseated before each. Phantom rows count as zeros here.
fn settle(
    sweep: Sweep<'_>,
    model: Parts,
    rounds: usize,
    stopping: Stopping,
    watch: &dyn Fn(f64),
) -> Result<Fit<Parts>> {
    let round = |mut parts: Parts| {
        let rule = parts.w_rule(sweep.rules);
        reseat(sweep.slices, &mut parts, rule)?;
        descend(&sweep, parts, ROUND.within(stopping), |_, _| {}).inspect(|fit| watch(fit.loss))
    };
    let mut fit = round(model)?;
    for _ in 1..rounds {
        let before = fit.loss;
        fit = round(fit.model)?;
        if SETTLED.is_small(before - fit.loss, fit.loss, sweep.objective()) {
            break;
        }
    }
    Ok(fit)
}

/// With several feature modes the stacked rows are a CP model, which is unique. With one, see [`turned_subspace`].
pub fn first_features(slices: &Slices<'_>, rules: &Rules, random: &mut Random) -> Result<Vec<Factor>> {
    let modes = slices.feature_shape().len();
    let filled = slices.fill(None);
    let factors = match modes {
        1 => vec![turned_subspace(slices, random)?],
        _ => filled.with_operand(|data| {
            let rules = &Rules::non_negative((0..modes).filter(|&mode| !rules.is_free(mode + 1)));
            let als = Als { data, mask: None, rules, control: slices.control };
            Search::new(als, slices.rank, Stopping::sweeps(25))
                .with_starts(1)
                .run(None, random)
                .map(Kruskal::without_last)
        })?,
    };
    let mut model = Kruskal { factors };
    model.turn_positive(|_| true, None);
    for (mode, factor) in model.factors.iter_mut().enumerate() {
        rules.of(mode + 1).restrict(factor);
        keep_alive(factor);
    }
    Ok(model.factors)
}

/// The leading right singular vectors of X, turned until the subjects' cross-products are most nearly diagonal.
fn turned_subspace(slices: &Slices<'_>, random: &mut Random) -> Result<Factor> {
    let rank = slices.rank;
    let features = slices.feature_shape()[0];
    let filled = slices.fill(None);
    let start = random.normal_factor(features, features.min(rank + SPARE_COLUMNS));
    let (mut basis, squares) = filled.with_operand(|data| {
        leading_subspace(&start, rank, 5, |basis| {
            slices.control.check()?;
            Ok(data.mttkrp(&[basis.clone(), data.mttkrp(std::slice::from_ref(basis), 1)], 0))
        })
    })?;
    // A direction that the data lacks gets a little weight, so that V has full rank.
    let values = squares.mapv(|square| square.max(1e-12 * squares[0]).sqrt());
    let mut whitened = filled.times_features(std::slice::from_ref(&basis));
    whitened.scale_columns(&values.mapv(reciprocal));
    let crosses = Squares::crosses(slices.starts, &whitened, &whitened);
    let mut turn = Factor::from_matrix(&polar(random.normal_factor(rank, rank).view()));
    for _ in 0..30 {
        slices.control.check()?;
        let turned = crosses.times(&turn);
        let mut shares = turned.diagonals(&turn);
        let traces = shares.view().sum_axis(Axis(1));
        shares.scale_rows(|subject| reciprocal(traces[subject]));
        turn = Factor::from_matrix(&polar(turned.scaled_sum(&shares).view()));
    }
    basis.scale_columns(&(&values * reciprocal(values[0])));
    Ok(basis.times(&turn.view().to_owned()))
}
