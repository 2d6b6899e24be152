//! k-means, to turn an embedding into a first clustering.

use rayon::prelude::*;

use crate::Result;
use crate::fit::{Control, Random};
use crate::kernel::Factor;
use crate::linalg::reciprocal;

/// Centres are found on at most this many points for each of them.
const POINTS_EACH: usize = 1000;
const STEPS: usize = 20;

/// Scales each row to length 1.
pub fn unit_rows(mut points: Factor) -> Factor {
    points.for_each_row(|_, row| {
        let shrink = reciprocal(row.iter().map(|value| value * value).sum::<f64>().sqrt());
        row.iter_mut().for_each(|value| *value *= shrink);
    });
    points
}

/// The place of the largest value; the first, of equals.
pub fn largest(values: &[f64]) -> usize {
    (1..values.len()).fold(0, |best, place| if values[place] > values[best] { place } else { best })
}

/// Each point's cluster: the best of a few tries of greedy k-means++ and Lloyd's steps. Rows of zeros do not count.
pub fn kmeans(points: &Factor, count: usize, tries: usize, random: &mut Random, control: &Control) -> Result<Vec<u32>> {
    let mut rows: Vec<u32> =
        (0..points.rows() as u32).filter(|&row| points.row_dot(row as usize, points) > 0.0).collect();
    if rows.len() > POINTS_EACH * count {
        rows = random.distinct(rows.len(), POINTS_EACH * count).into_iter().map(|place| rows[place as usize]).collect();
    }
    let sample = points.gather(&rows, usize::from(rows.is_empty()));
    let seeds: Vec<u64> = (0..tries).map(|_| random.next_seed()).collect();
    let attempt = |&seed: &u64| {
        let mut centres = seeded(&sample, count, &mut Random::new(seed), control)?;
        let mut members = vec![];
        let mut fit = 0.0;
        for _ in 0..STEPS {
            control.check()?;
            let (next, nearness): (Vec<u32>, Vec<f64>) = nearest(&sample, &centres).into_iter().unzip();
            fit = nearness.iter().sum();
            if next == members {
                break;
            }
            let mut sizes = vec![0.0; count];
            (members, centres) = (next, Factor::zeros(count, sample.columns()));
            for (point, &cluster) in members.iter().enumerate() {
                sizes[cluster as usize] += 1.0;
                centres
                    .row_mut(cluster as usize)
                    .iter_mut()
                    .zip(sample.row(point))
                    .for_each(|(sum, value)| *sum += value);
            }
            centres.scale_rows(|cluster| reciprocal(sizes[cluster]));
        }
        Ok((fit, centres))
    };
    let found = seeds.par_iter().map(attempt).collect::<Result<Vec<(f64, Factor)>>>()?;
    let best = largest(&found.iter().map(|(fit, _)| *fit).collect::<Vec<_>>());
    Ok(nearest(points, &found[best].1).into_iter().map(|(cluster, _)| cluster).collect())
}

/// Each point's nearest centre c, and 2 <point, c> - <c, c>.
fn nearest(points: &Factor, centres: &Factor) -> Vec<(u32, f64)> {
    let squares: Vec<f64> = (0..centres.rows()).map(|centre| centres.row_dot(centre, centres)).collect();
    let dots = points.times(&centres.view().t().to_owned());
    let of_point = |point: usize| {
        let nearness = dots.row(point).iter().zip(&squares).map(|(dot, square)| 2.0 * dot - square);
        (0..).zip(nearness).fold((0, f64::NEG_INFINITY), |best, next| if next.1 > best.1 { next } else { best })
    };
    (0..points.rows()).into_par_iter().with_min_len(4096).map(of_point).collect()
}

/// Each centre is the best of four points, drawn by their squared distance from the centres so far.
fn seeded(points: &Factor, count: usize, random: &mut Random, control: &Control) -> Result<Factor> {
    let mut chosen = vec![];
    let mut gaps = vec![f64::INFINITY; points.rows()];
    for _ in 0..count {
        control.check()?;
        let totals: Vec<f64> =
            gaps.iter().scan(0.0, |total, gap| (*total += gap.min(4.0) + 1e-12, Some(*total)).1).collect();
        let candidate = |_| {
            let mark = random.uniform() * totals[totals.len() - 1];
            let centre = totals.partition_point(|&total| total < mark).min(totals.len() - 1);
            let distance = |point: usize| {
                points.row(point).iter().zip(points.row(centre)).map(|(a, b)| (a - b) * (a - b)).sum::<f64>()
            };
            let after: Vec<f64> = gaps.iter().enumerate().map(|(point, gap)| gap.min(distance(point))).collect();
            (after.iter().sum::<f64>(), centre, after)
        };
        let (_, centre, after) = (0..if chosen.is_empty() { 1 } else { 4 })
            .map(candidate)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .expect("there is one");
        gaps = after;
        chosen.push(centre as u32);
    }
    Ok(points.gather(&chosen, 0))
}
