//! Brings a model that was fitted without its rules under them, and chooses the strengths that were not given.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use super::constraints::{Asked, kind_of};
use super::{Constraints, Setting, fixed, non_negative};
use crate::fit::{NonNegativeModes, Record, Stopping};
use crate::kernel::Factor;
use crate::linalg::reciprocal;
use crate::solve::{Rules, free_columns};
use crate::tensor::{Axis, ModeRef};
use crate::{Result, ensure};

/// The columns change under their rules, so strengths are chosen this many times, with a few sweeps between.
const CHOICES: usize = 3;
const BETWEEN: Stopping = Stopping::new(10, 1e-6);

/// A method whose modes can take rules.
pub trait Ruled {
    type Model;

    fn factor(model: &mut Self::Model, mode: usize) -> &mut Factor;

    /// Scales a mode's columns, and whatever goes with them.
    fn scale(model: &mut Self::Model, mode: usize, scales: &Array1<f64>) {
        Self::factor(model, mode).scale_columns(scales);
    }

    /// Moves the scale to where a sweep expects it, if that matters.
    fn balance(_model: &mut Self::Model, _rules: &Rules) {}

    fn evidence(&self, model: &Self::Model, mode: usize) -> Result<Evidence>;

    /// A few sweeps, as part of the start.
    fn settle(&self, model: Self::Model, rules: &Rules, stopping: Stopping) -> Result<Self::Model>;
}

/// What a strength is chosen from.
#[derive(Default)]
pub struct Evidence {
    /// A mode's columns, were they free; see [`free_columns`].
    pub columns: Vec<Vec<f64>>,
    /// The standard deviation of what the model leaves of a cell.
    pub noise: f64,
    /// What its parameters would explain of noise alone, as a share of what they do explain.
    pub chance: f64,
}

/// How well a model fits, beside how well it could by chance.
pub struct Misfit {
    pub loss: f64,
    pub norm2: f64,
    pub cells: f64,
    pub parameters: f64,
}

impl Evidence {
    pub fn new(factor: &Factor, target: &Factor, gram: &Array2<f64>, misfit: Misfit) -> Self {
        let Misfit { loss, norm2, cells, parameters } = misfit;
        // A model with as many parameters as cells leaves nothing to judge the noise by.
        let variance = loss.max(0.0) * reciprocal(f64::max(cells - parameters, 0.1 * cells));
        let chance = (parameters * variance * reciprocal(norm2 - loss)).clamp(0.0, 1.0);
        Self { columns: free_columns(factor, target, gram), noise: variance.sqrt(), chance }
    }
}

/// A rule as a model reports and saves it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Applied {
    pub mode: String,
    pub rule: String,
    /// One for each component, if the rule has a strength.
    pub strengths: Vec<f64>,
    /// Whether they were chosen from the data.
    pub chosen: bool,
}

/// The rules of a fit, with what is reported of them.
#[derive(Clone, Debug, Default)]
pub struct Imposed {
    pub rules: Rules,
    pub applied: Vec<Applied>,
}

impl From<Rules> for Imposed {
    fn from(rules: Rules) -> Self {
        Self { rules, applied: vec![] }
    }
}

impl Constraints {
    /// A start for the descent under the rules. `signs` are the relaxed rules, which `model` was fitted under.
    pub fn impose<Method: Ruled>(
        &self,
        method: &Method,
        (mut model, signs): (Method::Model, &Rules),
        limit: Stopping,
    ) -> Result<(Method::Model, Imposed)> {
        let mut imposed = self.built(signs, |mode| method.evidence(&model, mode))?;
        if self.are_plain() {
            return Ok((model, imposed));
        }
        self.adopt::<Method>(&imposed.rules, &mut model);
        let has_strengths = self.asked.iter().any(|asked| asked.kind.strength.is_some());
        for _ in (1..CHOICES).filter(|_| has_strengths) {
            model = method.settle(model, &imposed.rules, BETWEEN.within(limit))?;
            imposed = self.built(signs, |mode| method.evidence(&model, mode))?;
        }
        Ok((model, imposed))
    }

    /// For a fit that meets the rules in its own way, and gives the strengths of a mode's rule.
    pub fn reported(&self, strengths_of: impl Fn(usize) -> Vec<f64>) -> Imposed {
        let applied = |Asked { mode, mode_name, kind, .. }: &Asked| {
            let strengths = kind.strength.as_ref().map_or(vec![], |_| strengths_of(*mode));
            Applied { mode: mode_name.clone(), rule: kind.name.into(), chosen: !strengths.is_empty(), strengths }
        };
        Imposed { rules: self.relaxed(), applied: self.asked.iter().map(applied).collect() }
    }

    /// A mode that nothing is asked of keeps its rule in `signs`.
    pub(super) fn built(&self, signs: &Rules, evidence_of: impl Fn(usize) -> Result<Evidence>) -> Result<Imposed> {
        let mut imposed = Imposed::from(signs.clone());
        for of_mode in self.asked.chunk_by(|a, b| a.mode == b.mode) {
            let mode = of_mode[0].mode;
            let has_strength = of_mode.iter().any(|asked| asked.kind.strength.is_some());
            let evidence = if has_strength { evidence_of(mode)? } else { Evidence::default() };
            let mut rule = self.signs.shared(mode);
            for Asked { mode_name, kind, strength, .. } in of_mode {
                let of_column = |r| {
                    kind.strength.as_ref().map(|tunable| strength.unwrap_or_else(|| (tunable.choose)(&evidence, r)))
                };
                let strengths: Vec<f64> = (0..evidence.columns.len()).filter_map(of_column).collect();
                let columns = &evidence.columns;
                let given = self.given.get(&mode);
                rule = (kind.build)(Setting { inner: rule, strengths: &strengths, columns, given });
                let chosen = strength.is_none() && !strengths.is_empty();
                imposed.applied.push(Applied { mode: mode_name.clone(), rule: kind.name.into(), strengths, chosen });
            }
            imposed.rules = imposed.rules.with(mode, rule);
        }
        Ok(imposed)
    }

    /// Turns and scales the columns to suit their rules, which leaves the components as they are, and then restricts them.
    fn adopt<Method: Ruled>(&self, rules: &Rules, model: &mut Method::Model) {
        let modes = || (0..self.order).rev();
        let may_be_negative = |mode: &usize| !rules.of(*mode).is_non_negative() && !self.given.contains_key(mode);
        let sink = modes().find(|&mode| rules.can_flip(mode)).or_else(|| modes().find(may_be_negative));
        let sink = sink.or_else(|| modes().find(|&mode| rules.can_scale(mode))).expect("it was checked for");
        // All are judged before the sink changes.
        let ruled = modes().filter(|&mode| !rules.of(mode).is_plain());
        let suiting: Vec<_> =
            ruled.map(|mode| (mode, rules.of(mode).suiting_scales(Method::factor(model, mode)))).collect();
        for (mode, scales) in &suiting {
            Method::scale(model, *mode, scales);
            Method::scale(model, sink, &scales.recip());
            if !rules.can_scale(*mode) {
                // Its rule may fill a column of zeros, which must not bring the component back at a size of its own.
                let alive = Method::factor(model, *mode).lengths().mapv(|length| f64::from(length > 0.0));
                Method::scale(model, sink, &alive);
            }
        }
        modes().for_each(|mode| rules.of(mode).restrict(Method::factor(model, mode)));
        Method::balance(model, rules);
    }
}

impl Imposed {
    /// With a fixed mode, components keep the order of `init`.
    pub fn keeps_order(&self) -> bool {
        self.applied.iter().any(|applied| applied.rule == fixed::KIND.name)
    }

    /// For a finished model, whose components are now in this order. It keeps only the rules that hold for a new row.
    pub fn finished(mut self, axes: &[Axis], order: &[usize]) -> Self {
        for Applied { strengths, .. } in self.applied.iter_mut().filter(|applied| !applied.strengths.is_empty()) {
            *strengths = order.iter().map(|&r| strengths[r]).collect();
        }
        let signs = Rules::non_negative(self.rules.non_negative_modes());
        Self::of_rows(signs, self.applied, axes).expect("its names were checked")
    }

    fn of_rows(mut rules: Rules, applied: Vec<Applied>, axes: &[Axis]) -> Result<Self> {
        for Applied { mode, rule, .. } in &applied {
            let mode = ModeRef::Name(mode.clone()).resolve(axes)?;
            let kind = kind_of(rule)?;
            if kind.is_of_rows {
                let setting = Setting { inner: rules.shared(mode), strengths: &[], columns: &[], given: None };
                rules = rules.with(mode, (kind.build)(setting));
            }
        }
        Ok(Self { rules, applied })
    }

    pub fn save(&self, record: &mut Record) {
        record.put("nonNegative", &NonNegativeModes::of(&self.rules));
        if !self.applied.is_empty() {
            record.put("constraints", &self.applied);
        }
        if self.applied.iter().any(|applied| applied.rule != non_negative::KIND.name) {
            record.needs_format(2);
        }
    }

    pub fn restore(record: &mut Record, axes: &[Axis], rank: usize) -> Result<Self> {
        let signs = record.take::<NonNegativeModes>("nonNegative")?.resolve(axes)?;
        let applied: Vec<Applied> = record.take::<Option<_>>("constraints")?.unwrap_or_default();
        let is_whole = |applied: &Applied| [0, rank].contains(&applied.strengths.len());
        ensure!(applied.iter().all(is_whole), DamagedFile, "its strengths do not match its components");
        Self::of_rows(signs, applied, axes)
    }
}
