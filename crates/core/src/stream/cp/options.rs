//! Which method a CP session runs, with that method's own options.

use serde::{Deserialize, Serialize};

use crate::fit::NonNegativeModes;
use crate::loss::spare;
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
        let order = axes.len();
        let name = self.method.name();
        ensure!(
            order > 2 || self.method == Method::OnlineCp,
            InvalidData,
            "{name} needs three modes or more; online-cp takes two"
        );
        let method = match &self.method {
            Method::OnlineCp => Method::OnlineCp,
            Method::Sambaten(options) => Method::Sambaten(options.resolved(order)?),
            Method::Octen(options) => Method::Octen(options.resolved(order, self.rank)?),
        };
        Ok(Self { method, non_negative: NonNegativeModes::of(&self.non_negative.resolve(axes)?), ..self.clone() })
    }

    /// Components in the working model. The spare ones hold patterns that are not yet among the strongest.
    pub(super) fn width(&self) -> usize {
        if self.refine { usize::max(3 * self.rank, self.rank + 8) } else { self.rank }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct SambatenOptions {
    /// A sample has one index in this many. One for all the modes, or one for each.
    pub sampling_factor: Vec<f64>,
    pub repetitions: usize,
}

impl Default for SambatenOptions {
    fn default() -> Self {
        Self { sampling_factor: vec![2.0], repetitions: 3 }
    }
}

impl SambatenOptions {
    fn resolved(&self, order: usize) -> Result<Self> {
        let given = self.sampling_factor.len();
        ensure!(given == 1 || given == order, InvalidOption, "`samplingFactor` has {given} numbers for {order} modes");
        ensure!(
            self.sampling_factor.iter().all(|&factor| factor >= 1.0),
            InvalidOption,
            "`samplingFactor` must be at least 1"
        );
        ensure!((1..=1000).contains(&self.repetitions), InvalidOption, "`repetitions` must be from 1 to 1000");
        Ok(Self { sampling_factor: self.sampling_factor.iter().copied().cycle().take(order).collect(), ..*self })
    }
}

/// Zero stands for a default, which `resolved` fills in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct OctenOptions {
    /// Without it, replicas are added as labels appear.
    pub replicas: Option<usize>,
    /// Of a replica, in every mode.
    pub size: usize,
    /// The rows that all replicas have in common.
    pub shared: usize,
}

impl OctenOptions {
    fn resolved(&self, order: usize, rank: usize) -> Result<Self> {
        let least = match order {
            3 => 32,
            4 | 5 => 16,
            _ => 8,
        };
        let size = if self.size > 0 { self.size } else { usize::max(least, 2 * (rank + spare(rank))) };
        let shared = if self.shared > 0 { self.shared } else { (size / 4).max(2) };
        ensure!(
            shared >= 2 && shared < size,
            InvalidOption,
            "`shared` must be at least 2 and below `size`, which is {size}"
        );
        ensure!(size >= rank, InvalidOption, "`size` must be at least the rank, {rank}");
        ensure!(self.replicas != Some(0), InvalidOption, "`replicas` must be at least 1");
        Ok(Self { size, shared, ..*self })
    }
}
