//! POPLAR (Gujral et al. 2020): PARAFAC2 in which similar subjects, and similar features, are
//! drawn together by graph Laplacians.
//!
//! In the paper, the penalty can be scaled away by shrinking V and W and growing H. Here each column's penalty is
//! multiplied by the squared lengths of the component's other columns.
//!
//! Start at [`poplar`]. `views` weighs the similarities, `laplacian` is their penalty, and `similarity` and `abc` build
//! them.

mod abc;
mod laplacian;
mod similarity;
#[cfg(test)]
mod tests;
mod views;

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use laplacian::Laplacian;
pub use similarity::{Measure, Neighbours, similar_rows, similar_texts, stack_views};
pub use views::ViewWeights;
use views::Views;

use super::parafac2::{
    Parafac2Model, Parts, Problem, Slices, default_stopping, feature_noise, keep_alive, subject_noise,
};
use crate::fit::{ComponentOptions, Control, Descent, Objective, SquaredError, descend_watched};
use crate::kernel::{Factor, Kruskal};
use crate::linalg::{reciprocal, scaled};
use crate::solve::{Free, Rule, Rules, Split, step_size};
use crate::tensor::{Irregular, ModeRef, Tensor};
use crate::{Result, ensure};

const ADMM_STEPS: usize = 8;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct PoplarOptions {
    pub subject_weights: ViewWeights,
    pub feature_weights: ViewWeights,
    /// The mode that the feature views join; by default the first feature mode.
    pub feature_mode: Option<ModeRef>,
    #[serde(flatten)]
    pub plain: ComponentOptions,
}

/// Each tensor of similarities is node x node x view, or node x node for one view.
pub fn poplar(
    tensor: &Irregular,
    [subject_views, feature_views]: [Option<&Tensor>; 2],
    options: &PoplarOptions,
    init: Option<&Parafac2Model>,
    control: &Control,
) -> Result<Parafac2Model> {
    let axes = tensor.axes();
    let last = tensor.axes().len() - 1;
    tensor.stacked().refuse_missing("poplar")?;
    ensure!(
        subject_views.or(feature_views).is_some(),
        InvalidOption,
        "poplar needs `subjectSimilarity`, `featureSimilarity` or both"
    );
    let mode = options.feature_mode.as_ref().map_or(Ok(1), |mode| mode.resolve(axes))?;
    ensure!((1..last).contains(&mode), InvalidOption, "`featureMode` must be neither the first mode nor the last");
    let problem = Problem::new(tensor, &options.plain, control)?;
    let bytes =
        subject_views.into_iter().chain(feature_views).map(|views| views.data().non_zeros() as f64).sum::<f64>();
    let _memory = control.reserve(160.0 * bytes, || format!("a graph of {bytes} similarities"))?;
    let subjects = Views::new(subject_views, &axes[last], "subject", &options.subject_weights)?;
    let features = Views::new(feature_views, &axes[mode], "feature", &options.feature_weights)?;

    let slices = problem.slices();
    let stopping = options.plain.fit.stopping(default_stopping(&slices));
    // The weights are chosen once, so that the restarts lower one and the same loss.
    let mut chosen = None;
    let (mut fit, rules) = problem.fit.best_restart(problem.given(&slices, init)?, |given, random| {
        let (parts, rules) = problem.first_fit(&slices, given, stopping, random)?;
        if chosen.is_none() {
            let mut v = parts.v[mode - 1].clone();
            v.scale_columns(&parts.w.lengths());
            let on_subjects = subjects.weigh(&parts.w, || subject_noise(&slices, &parts, random))?;
            chosen = Some([on_subjects, features.weigh(&v, || feature_noise(&slices, &parts, mode - 1, random))?]);
        }
        let [(on_subjects, _), (on_features, _)] = chosen.as_ref().expect("they were just chosen");
        let penalties = Penalties { slices: &slices, rules: &rules, on_subjects, on_features, mode: mode - 1 };
        Ok((descend_watched(&penalties, parts, stopping, control)?, rules))
    })?;
    slices.finish(&mut fit.model)?;
    let mut model = problem.model(&slices, "poplar", fit, rules.into(), stopping);
    model.views = chosen.into_iter().flatten().flat_map(|(_, weights)| weights).collect();
    model.summary.warnings.extend([subjects.warnings, features.warnings].concat());
    Ok(model)
}

struct Penalties<'a> {
    slices: &'a Slices<'a>,
    rules: &'a Rules,
    on_subjects: &'a Laplacian,
    on_features: &'a Laplacian,
    /// Which of the feature factors is penalised.
    mode: usize,
}

impl Descent for Penalties<'_> {
    type Model = Parts;

    const MAY_RISE: bool = true;

    fn objective(&self) -> impl Objective {
        SquaredError(self.slices.data.norm2())
    }

    /// A component's penalty is its squared norm times the roughness of its two penalised columns.
    fn sweep(&self, parts: &mut Parts) -> Result<f64> {
        let aligned = self.slices.align(parts)?;
        let mut of_v = self.on_features.roughness(&parts.v[self.mode]);

        let gram = parts.h_gram();
        let rough = &of_v + self.on_subjects.roughness(&parts.w);
        Free.update(&mut parts.h, &aligned.h_target(&parts.w), &ridged(&gram, &gram.diag().to_owned(), &rough));

        let gram = parts.w_gram();
        let rule = parts.w_rule(self.rules);
        let squares = gram.diag().to_owned();
        let target = aligned.w_target(&parts.h);
        smooth(&mut parts.w, (&target, &ridged(&gram, &squares, &of_v)), &squares, self.on_subjects, rule);

        let of_w = self.on_subjects.roughness(&parts.w);
        let mut lengths: Vec<Array1<f64>> = parts.v.iter().map(|factor| factor.gram().diag().to_owned()).collect();
        let outer = Kruskal::gram_of([&parts.h, &parts.w]).into_diag();
        let loss = aligned.update_features(parts, |mode, factor, target, gram| {
            let others = (0..lengths.len()).filter(|&other| other != mode);
            let squares = others.fold(outer.clone(), |squares, other| squares * &lengths[other]);
            let rule = self.rules.of(mode + 1);
            if mode == self.mode {
                smooth(factor, (target, &ridged(gram, &squares, &of_w)), &squares, self.on_features, rule);
                of_v = self.on_features.roughness(factor);
            } else {
                rule.update(factor, target, &ridged(gram, &squares, &(&of_w + &of_v)));
            }
            keep_alive(factor);
            lengths[mode] = factor.gram().diag().to_owned();
            Ok(())
        })?;
        parts.balance();
        Ok(loss + parts.w.gram().diag().dot(&(of_v + of_w)))
    }

    fn extrapolate(&self, new: &Parts, old: &mut Parts, step: f64) {
        old.extrapolate(new, step, self.rules);
    }
}

/// The other modes' penalties are a ridge on this one. `squares` are the squared lengths of the other columns.
fn ridged(gram: &Array2<f64>, squares: &Array1<f64>, roughness: &Array1<f64>) -> Array2<f64> {
    gram + Array2::from_diag(&(squares * roughness))
}

/// Solves A G + L A diag(squares) = M by ADMM, with the component's scale moved into A.
fn smooth(
    factor: &mut Factor,
    (target, gram): (&Factor, &Array2<f64>),
    squares: &Array1<f64>,
    laplacian: &Laplacian,
    rule: &dyn Rule,
) {
    if laplacian.is_empty() {
        rule.update(factor, target, gram);
        return;
    }
    let lengths = squares.mapv(|square| if square.is_normal() { square.sqrt() } else { 1.0 });
    let shrink = lengths.mapv(reciprocal);
    let mut target = target.clone();
    let gram = scaled(gram, &shrink);
    target.scale_columns(&shrink);
    factor.scale_columns(&lengths);
    // The dual that would make the present factor a fixed point.
    let mut dual = laplacian.times(factor);
    let rho = step_size(&gram);
    dual.map_in_place(|value| -value / rho);
    *factor = Split { factor: factor.clone(), dual }.improve((&target, &gram), laplacian, rule, ADMM_STEPS);
    factor.scale_columns(&shrink);
}
