//! What a method keeps beside the working model, and the start that it proposes for each update.

use ndarray::Array2;

use super::octen::Replicas;
use super::options::{Method, StreamOptions};
use super::sambaten::Reservoir;
use super::update::Update;
use crate::Result;
use crate::fit::{Random, Record};
use crate::kernel::Factor;

/// A method's own state.
#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "a session has only one")]
pub enum Strategy {
    /// The running sums are all that OnlineCP needs.
    OnlineCp,
    SamBaTen(Reservoir),
    Octen(Replicas),
}

impl Strategy {
    /// `modes` does not count the last.
    pub fn new(method: &Method, modes: usize) -> Self {
        match method {
            Method::OnlineCp => Self::OnlineCp,
            Method::Sambaten(options) => Self::SamBaTen(Reservoir::new(options, modes)),
            Method::Octen(options) => Self::Octen(Replicas::new(options)),
        }
    }

    /// The state with a batch taken in; and, if `propose`, the method's factors for every mode but the last.
    /// OnlineCP proposes none, as its steps are a sweep on the working model itself.
    pub fn advance(
        &self,
        update: &Update<'_>,
        propose: bool,
        random: &mut Random,
    ) -> Result<(Self, Option<Vec<Factor>>)> {
        Ok(match self {
            Self::OnlineCp => (Self::OnlineCp, None),
            Self::SamBaTen(old) => {
                let mut next = old.weighed(update);
                let proposal = propose.then(|| next.propose(update, random)).transpose()?;
                next.admit(update.batch, random);
                (Self::SamBaTen(next), proposal)
            }
            Self::Octen(old) => {
                let next = old.absorb(update, random)?;
                let proposal = propose.then(|| next.propose(update, random)).transpose()?;
                (Self::Octen(next), proposal)
            }
        })
    }

    /// Follows the working model into its new basis. `rows` are the batch's, faded.
    pub fn rebase(&mut self, rebase: &Array2<f64>, rows: &Factor) {
        if let Self::Octen(replicas) = self {
            replicas.rebase(rebase, rows);
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::OnlineCp => 0,
            Self::SamBaTen(reservoir) => reservoir.bytes(),
            Self::Octen(replicas) => replicas.bytes(),
        }
    }

    pub fn save(&self, record: &mut Record) {
        match self {
            Self::OnlineCp => {}
            Self::SamBaTen(reservoir) => reservoir.save(record),
            Self::Octen(replicas) => replicas.save(record),
        }
    }

    /// `sizes` and `width` are those of the working model's factors.
    pub fn restore(record: &mut Record, options: &StreamOptions, sizes: &[usize], width: usize) -> Result<Self> {
        Ok(match &options.method {
            Method::OnlineCp => Self::OnlineCp,
            Method::Sambaten(given) => Self::SamBaTen(Reservoir::restore(record, given, sizes)?),
            Method::Octen(given) => Self::Octen(Replicas::restore(record, given, sizes.len() + 1, width)?),
        })
    }
}
