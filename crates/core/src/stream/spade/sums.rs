//! All that SPADE keeps of past subjects: the two sides of the normal equations for H and for each feature mode.

use ndarray::Array2;

use crate::Result;
use crate::decompose::parafac2::{Parts, Slices, keep_alive};
use crate::fit::{Record, Stopping};
use crate::kernel::Factor;
use crate::solve::{Free, Rule, Rules, explained};
use crate::stream::options::Ages;

const UPDATE: Stopping = Stopping::new(10, 1e-4);

/// The chapter's M and L.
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

#[derive(Clone, Debug)]
pub struct Sums {
    h: System,
    v: Vec<System>,
    /// The last of `v`, were nothing forgotten. It gives the error of the whole stream.
    unfaded: System,
}

impl Ages {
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
        let (weighted, plain) = (ages.weighted(&parts.w), heights(&parts.w));
        let of_mode = |mode: usize, heights_gram: &Array2<f64>| {
            let others = (0..parts.v.len()).filter(|&other| other != mode);
            System::solved_by(
                &parts.v[mode],
                others.fold(heights_gram.clone(), |gram, other| gram * parts.v[other].gram()),
            )
        };
        let faded = heights(&weighted).cross(&plain);
        Self {
            h: System::solved_by(&parts.h, parts.feature_gram() * weighted.cross(&parts.w)),
            v: (0..parts.v.len()).map(|mode| of_mode(mode, &faded)).collect(),
            unfaded: of_mode(parts.v.len() - 1, plain.gram()),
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
    pub fn fit(
        &self,
        slices: &Slices<'_>,
        parts: &mut Parts,
        (rules, ages): (&Rules, &Ages),
        refine: bool,
    ) -> Result<()> {
        let mut loss = f64::INFINITY;
        for _ in 0..if refine { UPDATE.max_iterations } else { 1 } {
            let (aligned, gram, rule) = (slices.align(parts)?, parts.w_gram(), parts.w_rule(rules));
            let target = aligned.w_target(&parts.h);
            let now = slices.data.norm2() - rule.update(&mut parts.w, &target, &gram);

            let weighted = ages.weighted(&parts.w);
            let both = self.h.plus(
                ages.past,
                &aligned.h_target(&weighted),
                &(parts.feature_gram() * weighted.cross(&parts.w)),
            );
            Free.update(&mut parts.h, &both.target, &both.gram);

            let heights = (slices.heights(aligned.profiles(parts), &weighted), slices.heights_gram(parts, &weighted));
            aligned.filled.update_features(&mut parts.v, heights, |mode, factor, target, gram| {
                let both = self.v[mode].plus(ages.past, target, gram);
                rules.of(mode + 1).update(factor, &both.target, &both.gram);
                keep_alive(factor);
                Ok(())
            })?;
            if (std::mem::replace(&mut loss, now) - now).abs() <= UPDATE.tolerance * now {
                break;
            }
        }
        Ok(())
    }

    /// With a batch added, whose model has its U.
    pub fn with_batch(&self, slices: &Slices<'_>, parts: &Parts, ages: &Ages) -> Result<Self> {
        let (weighted, plain) = (ages.weighted(&parts.w), slices.heights(parts.u.clone(), &parts.w));
        let systems = |w: &Factor| {
            let (heights, mut found) = (slices.heights(parts.u.clone(), w), vec![]);
            let gram = heights.cross(&plain);
            slices.fill(None).update_features(&mut parts.v.clone(), (heights, gram), |_, _, target, gram| {
                found.push(System { target: target.clone(), gram: gram.clone() });
                Ok(())
            })?;
            Ok(found)
        };
        let batch = systems(&weighted)?;
        let unweighted = if ages.slices.iter().all(|&age| age == 1.0) { None } else { systems(&parts.w)?.pop() };
        let whole = unweighted.as_ref().unwrap_or(&batch[batch.len() - 1]);
        let h_gram = parts.feature_gram() * weighted.cross(&parts.w);
        Ok(Self {
            h: self.h.plus(ages.past, &slices.align(parts)?.h_target(&weighted), &h_gram),
            v: self
                .v
                .iter()
                .zip(&batch)
                .map(|(past, batch)| past.plus(ages.past, &batch.target, &batch.gram))
                .collect(),
            unfaded: self.unfaded.plus(1.0, &whole.target, &whole.gram),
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
