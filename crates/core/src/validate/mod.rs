//! Whether a model is right: judged on data that it has not seen.
//!
//! Start at [`split`]. `held_out` chooses a rank with it, and `replicability` scores components.

mod held_out;
mod replicability;

pub use held_out::{HeldOutChoice, HeldOutOptions, rank_by_held_out};
pub use replicability::replicability;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::fit::{Control, Random, Split, SplitBy, Splitter};
use crate::loss::Loss;
use crate::tensor::{Absent, Data, Tensor};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct SplitOptions {
    /// That of `test`.
    pub share: f64,
    pub by: SplitBy,
    pub seed: u64,
}

impl Default for SplitOptions {
    fn default() -> Self {
        Self { share: 0.2, by: SplitBy::Entries, seed: 0 }
    }
}

/// The split that suits a loss.
fn split_under(
    loss: Loss,
    tensor: &Tensor,
    share: f64,
    random: &mut Random,
    control: &Control,
) -> Result<Split<Tensor>> {
    let by = if loss == Loss::Poisson { SplitBy::Events } else { SplitBy::Entries };
    let options = SplitOptions { share, by, seed: random.next_seed() };
    match tensor.data() {
        // A click that is held out must be absent, where dense data would have NaN.
        Data::Dense(dense) if loss == Loss::Implicit && dense.missing() == 0 => {
            split(&tensor.listed(Absent::Zero)?, options, control)
        }
        _ => split(tensor, options, control),
    }
}

/// Both parts have all the labels.
pub fn split(
    tensor: &Tensor,
    SplitOptions { share, by, seed }: SplitOptions,
    control: &Control,
) -> Result<Split<Tensor>> {
    if by == SplitBy::Events {
        tensor.refuse_negative("a split by events")?;
    }
    let _memory = control.reserve(4.0 * tensor.data().bytes() as f64, || "two parts of the data".into())?;
    let Split { train, test } = Splitter { share, by, seed }.split(tensor.data());
    let labelled = |data: Data| Tensor::new(tensor.axes().to_vec(), data);
    Ok(Split { train: labelled(train)?, test: labelled(test)? })
}
