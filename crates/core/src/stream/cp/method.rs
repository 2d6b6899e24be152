//! Which method a CP session runs, with that method's own options.

use serde::{Deserialize, Serialize};

use super::{OctenOptions, SambatenOptions};
use crate::fit::NonNegativeModes;
use crate::stream::options::SessionOptions;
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

pub type StreamOptions = SessionOptions<Method>;

impl StreamOptions {
    /// Checked, with modes by position and every default filled in, so that a saved session never depends on one.
    pub(super) fn resolved(&self, axes: &[Axis]) -> Result<Self> {
        self.check()?;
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
        Ok(Self { method, non_negative: NonNegativeModes::of(&self.non_negative.resolve(axes)?), ..self.clone() })
    }

    /// Components in the working model. The spare ones hold patterns that are not yet among the strongest.
    pub(super) fn width(&self) -> usize {
        if self.refine { usize::max(3 * self.rank, self.rank + 8) } else { self.rank }
    }
}
