//! Methods that answer with things found in a graph, not with a model.
//!
//! Start at [`mine`], which names them: `smacd`, `richcom` and `ned`. They share `graph` and `tags`, their inputs, and
//! `kmeans`.

mod graph;
mod kmeans;
pub mod ned;
pub mod richcom;
pub mod smacd;
mod tags;

use serde_json::Value;

pub(crate) use graph::{Demands, Graph};
use tags::Tags;

use crate::decompose::Inputs;
use crate::fit::{Control, parse_options};
use crate::{Result, error, quoted};

/// Every method by its name, for a caller that has its options as JSON, and wants the result so.
pub fn mine(method: &str, inputs: Inputs<'_>, options: Value, control: &Control) -> Result<String> {
    let tensor = inputs.tensor.regular(method)?;
    let table = |name: &str| {
        let given = inputs.more.iter().find(|(option, _)| *option == name);
        given.map(|(_, table)| table.regular(&format!("`{name}`"))).transpose()
    };
    match method {
        "smacd" => Ok(as_json(&smacd::smacd(tensor, table("labels")?, &parse_options(options)?, control)?)),
        "ned" => {
            let features = [table("userFeatures")?, table("itemFeatures")?];
            let given = [table("userClusters")?, table("itemClusters")?];
            Ok(as_json(&ned::ned(tensor, features, given, &parse_options(options)?, control)?))
        }
        "richcom" => Ok(as_json(&richcom::richcom(tensor, &parse_options(options)?, control)?)),
        _ => Err(error!(InvalidOption, "there is no method {}", quoted(method))),
    }
}

fn as_json(found: &impl serde::Serialize) -> String {
    serde_json::to_string(found).expect("plain data is JSON")
}
