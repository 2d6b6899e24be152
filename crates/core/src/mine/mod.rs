//! Methods that answer with things found in a graph, not with a model.

mod graph;
pub mod richcom;

use serde_json::{Value, json};

pub(crate) use graph::Graph;

use crate::decompose::Inputs;
use crate::fit::{Control, parse_options};
use crate::{Result, error, quoted};

/// Every method by its name, for a caller that has its options as JSON.
pub fn mine(method: &str, inputs: Inputs<'_>, options: Value, control: &Control) -> Result<Value> {
    let tensor = inputs.tensor.regular(method)?;
    match method {
        "richcom" => Ok(json!(richcom::richcom(tensor, &parse_options(options)?, control)?)),
        _ => Err(error!(InvalidOption, "there is no method {}", quoted(method))),
    }
}
