//! Whether each component is in the data, or in its noise. Fits from other seeds cannot tell, as they agree on the noise too;
//! so two disjoint halves of the data are fitted, each from a start of its own.

use super::split_under;
use crate::decompose::check_start_rank;
use crate::decompose::cp::{CpModel, CpOptions, cp};
use crate::fit::{Control, Random, Split};
use crate::kernel::Factor;
use crate::solve::pair_components;
use crate::tensor::Tensor;
use crate::{Result, ensure};

/// For each component of the model of all the data, the product of the cosines between its two partners in the halves.
/// Without `whole`, that model is fitted here.
pub fn replicability(
    tensor: &Tensor,
    options: &CpOptions,
    whole: Option<&CpModel>,
    control: &Control,
) -> Result<Vec<f64>> {
    let whole = match whole {
        Some(model) => {
            check_start_rank(model, options.components.rank).and_then(|()| model.matched_to(tensor.axes()))?
        }
        None => cp(tensor, options, None, control)?.components(),
    };
    let random = &mut Random::branch(options.components.fit.seed, &[u64::MAX]);
    let Split { train, test } = split_under(options.loss, tensor, 0.5, random, control)?;
    let mut partners_in = |half: Tensor| -> Result<Vec<Factor>> {
        ensure!(half.data().non_zeros() > 0, InvalidData, "the data has too few entries to be cut in halves");
        let mut reseeded = options.clone();
        reseeded.components.fit.seed = random.next_seed();
        let found = cp(&half, &reseeded, None, control)?.factors;
        let mut order = vec![0; whole.rank()];
        pair_components(&found, &whole.factors).into_iter().for_each(|pair| order[pair.known] = pair.found);
        Ok(found.iter().map(|factor| factor.select_columns(&order)).collect())
    };
    let (first, second) = (partners_in(train)?, partners_in(test)?);
    let mut scores = whole.factors[whole.order() - 1].lengths().mapv(|weight| f64::from(weight > 0.0));
    for (mut first, mut second) in first.into_iter().zip(second) {
        first.normalize();
        second.normalize();
        scores *= &first.column_dots(&second);
    }
    Ok(scores.iter().map(|score| score.clamp(0.0, 1.0) + 0.0).collect())
}
