//! What a CP model knows beyond its factors, by the way that it was made.

use serde::{Deserialize, Serialize};

use super::Band;
use crate::fit::Record;
use crate::loss::{Confidence, Posterior, Prior};
use crate::{Result, ensure};

/// A value that this many entries and this share of them have is the end of a scale, if none lies beyond it.
const FEWEST_AT_END: usize = 5;
const LEAST_SHARE_AT_END: f64 = 1e-3;

/// What a model keeps beside its factors, for intervals and for new labels.
#[derive(Clone, Debug, Default)]
pub enum Terms {
    #[default]
    Plain,
    /// By least squares around missing values, which left this variance.
    Holes(f64),
    Gaps(Posterior, Bounds),
    Clicks(Clicked),
    Forecast(Box<Band>, Bounds),
}

/// What a new row of clicks is fitted under.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Clicked {
    pub confidence: Confidence,
    /// For each mode.
    pub ridges: Vec<Prior>,
}

/// What predictions are kept within.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Bounds {
    pub least: Option<f64>,
    pub most: Option<f64>,
}

impl Bounds {
    /// The ends of a scale such as that of ratings; and zero, where no value is negative. A single extreme is no bound.
    pub fn of(values: &[f64]) -> Self {
        let enough = FEWEST_AT_END.max((LEAST_SHARE_AT_END * values.len() as f64) as usize);
        let is_end = |end: &f64| values.iter().filter(|value| *value == end).count() >= enough;
        let least = values.iter().copied().reduce(f64::min);
        let most = values.iter().copied().reduce(f64::max);
        Self {
            least: least.filter(is_end).or(least.filter(|&least| least >= 0.0).map(|_| 0.0)),
            most: most.filter(is_end),
        }
    }

    pub fn clip(self, value: f64) -> f64 {
        value.max(self.least.unwrap_or(f64::NEG_INFINITY)).min(self.most.unwrap_or(f64::INFINITY))
    }
}

impl Terms {
    pub fn bounds(&self) -> Bounds {
        match self {
            Self::Gaps(_, bounds) | Self::Forecast(_, bounds) => *bounds,
            _ => Bounds::default(),
        }
    }

    pub fn bytes(&self) -> usize {
        if let Self::Gaps(posterior, _) = self { posterior.bytes() } else { 0 }
    }

    pub fn has_intervals(&self) -> bool {
        matches!(self, Self::Gaps(..) | Self::Forecast(..))
    }

    pub fn save(&self, record: &mut Record) {
        match self {
            Self::Plain => {}
            Self::Holes(noise) => record.put("noise", noise),
            Self::Gaps(posterior, _) => posterior.save(record),
            Self::Clicks(clicked) => record.put("clicks", clicked),
            Self::Forecast(band, _) => band.save(record),
        }
        if self.has_intervals() {
            record.put("bounds", &self.bounds());
            record.needs_format(2);
        }
    }

    pub fn restore(record: &mut Record, shape: &[usize], rank: usize) -> Result<Self> {
        if record.fields.contains_key("priors") {
            return Ok(Self::Gaps(Posterior::restore(record, shape, rank)?, record.take("bounds")?));
        }
        if record.fields.contains_key("forecast") {
            return Ok(Self::Forecast(
                Band::restore(record, shape[shape.len() - 1], rank)?.into(),
                record.take("bounds")?,
            ));
        }
        if let Some(clicked) = record.take::<Option<Clicked>>("clicks")? {
            let fits = clicked.ridges.len() == shape.len() && clicked.ridges.iter().all(|ridge| ridge.has_rank(rank));
            ensure!(fits, DamagedFile, "its ridges do not match its factors");
            return Ok(Self::Clicks(clicked));
        }
        Ok(record.take::<Option<f64>>("noise")?.map_or(Self::Plain, Self::Holes))
    }
}
