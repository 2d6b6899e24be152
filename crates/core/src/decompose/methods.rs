//! Every method by its name, for a caller that has its options as JSON.

use std::borrow::Cow;

use serde_json::Value;

use super::Model;
use super::btd::btd;
use super::caption::caption;
use super::cll1::cll1;
use super::cp::cp;
use super::parafac2::{as_irregular, parafac2};
use super::poplar::{poplar, stack_views};
use super::tucker::tucker;
use crate::fit::{Control, parse_options};
use crate::tensor::{AnyTensor, Tensor};
use crate::{Result, error};

/// What a method is given beside its options.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub tensor: &'a AnyTensor,
    pub init: Option<&'a dyn Model>,
    /// The tensors among its options, each with the option's name.
    pub more: &'a [(&'a str, &'a AnyTensor)],
}

impl<'a> Inputs<'a> {
    fn start<Kind: Model>(&self, method: &str) -> Result<Option<&'a Kind>> {
        self.init.map(|model| model.narrow(&format!("`init` of {method}"))).transpose()
    }

    /// The tensor of an option. Several are similarity views, and are stacked.
    fn option(&self, name: &str, control: &Control) -> Result<Option<Cow<'a, Tensor>>> {
        let given = self.more.iter().filter(|(option, _)| *option == name);
        Ok(match given.map(|(_, tensor)| tensor.regular(&format!("`{name}`"))).collect::<Result<Vec<_>>>()?[..] {
            [] => None,
            [only] => Some(Cow::Borrowed(only)),
            ref several => {
                Some(Cow::Owned(stack_views(several, control).map_err(|fault| fault.at(format_args!("`{name}`")))?))
            }
        })
    }
}

/// Fits the method of this name.
pub fn decompose(method: &str, inputs: Inputs<'_>, options: Value, control: &Control) -> Result<Box<dyn Model>> {
    let regular = || inputs.tensor.regular(method);
    let irregular = || inputs.tensor.stored().refuse_gaps(method).and_then(|()| as_irregular(inputs.tensor, control));
    Ok(match method {
        "cp" => cp(regular()?, &parse_options(options)?, inputs.start(method)?, control)?.boxed(),
        "tucker" => tucker(regular()?, &parse_options(options)?, inputs.start(method)?, control)?.boxed(),
        "btd" => btd(regular()?, &parse_options(options)?, inputs.start(method)?, control)?.boxed(),
        "cll1" => cll1(regular()?, &parse_options(options)?, inputs.start(method)?, control)?.boxed(),
        "parafac2" => parafac2(&*irregular()?, &parse_options(options)?, inputs.start(method)?, control)?.boxed(),
        "poplar" => {
            let subjects = inputs.option("subjectSimilarity", control)?;
            let features = inputs.option("featureSimilarity", control)?;
            let views = [subjects.as_deref(), features.as_deref()];
            poplar(&*irregular()?, views, &parse_options(options)?, inputs.start(method)?, control)?.boxed()
        }
        "caption" => {
            let side = inputs.option("side", control)?.ok_or_else(|| error!(InvalidOption, "caption needs `side`"))?;
            caption(&*irregular()?, &side, &parse_options(options)?, inputs.start(method)?, control)?.boxed()
        }
        _ => return Err(error!(InvalidOption, "there is no method {}", crate::quoted(method))),
    })
}
