//! All that SPADE keeps of past subjects: the two sides of the normal equations for H and for each feature mode.

use ndarray::Array2;

use crate::Result;
use crate::decompose::parafac2::{Parts, Slices, keep_alive};
use crate::fit::{Record, Stopping};
use crate::kernel::Factor;
use crate::solve::{Free, Rule, Rules, explained};
use crate::stream::options::Ages;

const UPDATE: Stopping = Stopping::new(10, 1e-4);

/// The normal equations F L = M of a factor F: `target` is M, and `gram` is L.
#[derive(Clone, Debug)]
pub struct System {
    target: Factor,
    gram: Array2<f64>,
}

impl System {
    fn zeros(rows: usize, rank: usize) -> Self {
        Self { target: Factor::zeros(rows, rank), gram: Array2::zeros((rank, rank)) }
    }

    /// The system that `factor` solves.
    fn solved_by(factor: &Factor, gram: Array2<f64>) -> Self {
        Self { target: factor.times(&gram), gram }
    }

    /// These sums times `fade`, and a batch's, which may have more rows.
    fn plus(&self, fade: f64, target: &Factor, gram: &Array2<f64>) -> Self {
        let mut sum = self.target.grown(target.rows());
        sum.combine(target, |old, new| fade * old + new);
        Self { target: sum, gram: &self.gram * fade + gram }
    }

    fn save(&self, record: &mut Record, name: &str) {
        record.put_factor(&format!("{name}_target"), &self.target);
        record.put_array(&format!("{name}_gram"), self.gram.clone());
    }

    fn restore(record: &mut Record, name: &str, rows: usize, rank: usize) -> Result<Self> {
        let gram = record.take_matrix(&format!("{name}_gram"), Some(rank), Some(rank))?;
        Ok(Self { target: record.take_factor(&format!("{name}_target"), rows, rank)?, gram })
    }
}

/// The running normal equations.
#[derive(Clone, Debug)]
pub struct Sums {
    h: System,
    v: Vec<System>,
    /// The last of `v`, were nothing forgotten. It gives the error of the whole stream.
    unfaded: System,
}

impl Ages {
    /// W, with each subject's row as much smaller as its squared error counts less.
    fn weighted(&self, w: &Factor) -> Factor {
        let mut weighted = w.clone();
        weighted.scale_rows(|subject| self.slices[subject].powi(2));
        weighted
    }
}

impl Sums {
    pub fn zeros(modes: usize, rank: usize) -> Self {
        Self { h: System::zeros(rank, rank), v: vec![System::zeros(0, rank); modes], unfaded: System::zeros(0, rank) }
    }

    /// The sums of a fitted model's subjects, had they been exactly its own values.
    pub fn of_model(parts: &Parts, starts: &[usize], ages: &Ages) -> Self {
        let heights = |w: &Factor| parts.u.clone().scaled_groups(starts, w);
        let weighted_w = ages.weighted(&parts.w);
        let plain_heights = heights(&parts.w);
        let faded_gram = heights(&weighted_w).cross(&plain_heights);
        let system_of = |mode: usize, heights_gram: &Array2<f64>| {
            let others = (0..parts.v.len()).filter(|&other| other != mode);
            let gram = others.fold(heights_gram.clone(), |gram, other| gram * parts.v[other].gram());
            System::solved_by(&parts.v[mode], gram)
        };
        Self {
            h: System::solved_by(&parts.h, h_gram(parts, &weighted_w)),
            v: (0..parts.v.len()).map(|mode| system_of(mode, &faded_gram)).collect(),
            unfaded: system_of(parts.v.len() - 1, plain_heights.gram()),
        }
    }

    pub fn bytes(&self) -> usize {
        self.v.iter().chain([&self.unfaded]).map(|system| system.target.bytes()).sum()
    }

    /// The squared norm of the whole stream that V explains: 2 <M, V> - <L, V'V>.
    pub fn explained(&self, v: &[Factor]) -> f64 {
        explained(&v[v.len() - 1], &self.unfaded.target, &self.unfaded.gram)
    }

    /// Fits Q and W to the batch, and H and V to the past and the batch together. The sums stay as they are meanwhile.
    pub fn fit(&self, slices: &Slices<'_>, parts: &mut Parts, rules: &Rules, ages: &Ages, refine: bool) -> Result<()> {
        let sweeps = if refine { UPDATE.max_iterations } else { 1 };
        let mut last_loss = f64::INFINITY;
        for _ in 0..sweeps {
            let loss = self.sweep(slices, parts, rules, ages)?;
            if (last_loss - loss).abs() <= UPDATE.tolerance * loss {
                break;
            }
            last_loss = loss;
        }
        Ok(())
    }

    /// Returns the batch's loss, as it is once W has been fitted.
    fn sweep(&self, slices: &Slices<'_>, parts: &mut Parts, rules: &Rules, ages: &Ages) -> Result<f64> {
        // Q and W, from the batch alone.
        let aligned = slices.align(parts)?;
        let w_gram = parts.w_gram();
        let w_rule = parts.w_rule(rules);
        let w_target = aligned.w_target(&parts.h);
        let loss = slices.data.norm2() - w_rule.update(&mut parts.w, &w_target, &w_gram);

        // H, from the past and the batch.
        let weighted_w = ages.weighted(&parts.w);
        let both = self.h.plus(ages.past, &aligned.h_target(&weighted_w), &h_gram(parts, &weighted_w));
        Free.update(&mut parts.h, &both.target, &both.gram);

        // Each V, likewise.
        let heights = slices.heights(aligned.profiles(parts), &weighted_w);
        let heights_gram = slices.heights_gram(parts, &weighted_w);
        aligned.filled.update_features(&mut parts.v, (heights, heights_gram), |mode, factor, target, gram| {
            let both = self.v[mode].plus(ages.past, target, gram);
            rules.of(mode + 1).update(factor, &both.target, &both.gram);
            keep_alive(factor);
            Ok(())
        })?;
        Ok(loss)
    }

    /// With a batch added, whose model has its U.
    pub fn with_batch(&self, slices: &Slices<'_>, parts: &Parts, ages: &Ages) -> Result<Self> {
        let weighted_w = ages.weighted(&parts.w);
        let of_batch = feature_systems(slices, parts, &weighted_w)?;
        let is_faded = ages.slices.iter().any(|&age| age != 1.0);
        let unfaded = if is_faded { feature_systems(slices, parts, &parts.w)?.pop() } else { None };
        let unfaded = unfaded.as_ref().unwrap_or(&of_batch[of_batch.len() - 1]);
        let h_target = slices.align(parts)?.h_target(&weighted_w);
        let added = |(past, batch): (&System, &System)| past.plus(ages.past, &batch.target, &batch.gram);
        Ok(Self {
            h: self.h.plus(ages.past, &h_target, &h_gram(parts, &weighted_w)),
            v: self.v.iter().zip(&of_batch).map(added).collect(),
            unfaded: self.unfaded.plus(1.0, &unfaded.target, &unfaded.gram),
        })
    }

    pub fn save(&self, record: &mut Record) {
        self.h.save(record, "sums_h");
        (1..).zip(&self.v).for_each(|(mode, system)| system.save(record, &format!("sums_{mode}")));
        self.unfaded.save(record, "sums_unfaded");
    }

    pub fn restore(record: &mut Record, sizes: &[usize], rank: usize) -> Result<Self> {
        let v = (1..).zip(sizes).map(|(mode, &rows)| System::restore(record, &format!("sums_{mode}"), rows, rank));
        Ok(Self {
            v: v.collect::<Result<_>>()?,
            h: System::restore(record, "sums_h", rank, rank)?,
            unfaded: System::restore(record, "sums_unfaded", sizes[sizes.len() - 1], rank)?,
        })
    }
}

fn h_gram(parts: &Parts, weighted_w: &Factor) -> Array2<f64> {
    parts.feature_gram() * weighted_w.cross(&parts.w)
}

/// A batch's own system for each feature mode.
fn feature_systems(slices: &Slices<'_>, parts: &Parts, weighted_w: &Factor) -> Result<Vec<System>> {
    let heights = slices.heights(parts.u.clone(), weighted_w);
    let heights_gram = heights.cross(&slices.heights(parts.u.clone(), &parts.w));
    let mut systems = vec![];
    slices.fill(None).update_features(&mut parts.v.clone(), (heights, heights_gram), |_, _, target, gram| {
        systems.push(System { target: target.clone(), gram: gram.clone() });
        Ok(())
    })?;
    Ok(systems)
}
