//! The options of a session.

use serde::{Deserialize, Serialize};

use super::{OctenOptions, SambatenOptions};
use crate::decompose::cp::check_rank;
use crate::fit::{FitOptions, NonNegative};
use crate::tensor::Axis;
use crate::{Result, ensure};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(tag = "method", rename_all = "kebab-case")]
pub enum Method {
    #[default]
    OnlineCp,
    Sambaten(SambatenOptions),
    Octen(OctenOptions),
}

impl Method {
    pub fn name(&self) -> &'static str {
        match self {
            Self::OnlineCp => "online-cp",
            Self::Sambaten(_) => "sambaten",
            Self::Octen(_) => "octen",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct StreamOptions {
    #[serde(flatten)]
    pub method: Method,
    pub rank: usize,
    pub non_negative: NonNegative,
    /// The weight that a slice keeps with each newer one.
    pub forget: f64,
    /// False runs the published update alone.
    pub refine: bool,
    #[serde(flatten)]
    pub fit: FitOptions,
}

impl Default for StreamOptions {
    fn default() -> Self {
        let (method, non_negative, fit) = Default::default();
        Self { method, rank: 0, non_negative, forget: 1.0, refine: true, fit }
    }
}

impl StreamOptions {
    /// Checked, with modes by position and every default filled in, so that a saved session never depends on one.
    pub(super) fn resolved(&self, axes: &[Axis]) -> Result<Self> {
        check_rank(self.rank)?;
        ensure!(self.forget > 0.0 && self.forget <= 1.0, InvalidOption, "`forget` must be above 0 and at most 1");
        self.fit.check()?;
        let (order, name) = (axes.len(), self.method.name());
        ensure!(
            order > 2 || self.method == Method::OnlineCp,
            InvalidData,
            "{name} needs three modes or more; online-cp takes two"
        );
        let method = match &self.method {
            Method::OnlineCp => Method::OnlineCp,
            Method::Sambaten(own) => Method::Sambaten(own.resolved(order)?),
            Method::Octen(own) => Method::Octen(own.resolved(order, self.rank)?),
        };
        Ok(Self { method, non_negative: self.non_negative.resolve(axes)?.as_option(), ..self.clone() })
    }

    /// The weight that the past keeps after this many new slices.
    pub(super) fn fade(&self, slices: usize) -> f64 {
        self.forget.powf(slices as f64)
    }

    /// Components in the working model. The spare ones hold patterns that are not yet among the strongest.
    pub(super) fn width(&self) -> usize {
        if self.refine { usize::max(3 * self.rank, self.rank + 8) } else { self.rank }
    }

    /// What the values of each of `count` slices are multiplied by, the newest by 1.
    pub(super) fn fading(&self, count: usize) -> Vec<f64> {
        (0..count).rev().map(|age| self.forget.powf(age as f64 / 2.0)).collect()
    }
}
