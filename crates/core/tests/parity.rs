//! Runs the cases that test/parity.test.ts also runs, through the core alone.
//! `POLYAD_BLESS=1` rewrites their results, after a deliberate change of the mathematics.

use polyad_core::decompose::cp::{CpModel, cp};
use polyad_core::fit::Control;
use polyad_core::rank::get_rank;
use polyad_core::stream::Session;
use polyad_core::tensor::{Data, Dense, Entries, Sparse, Tensor};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../test/fixtures");
const BATCH: usize = 4;

fn from<T: DeserializeOwned>(value: &Value) -> T {
    serde_json::from_value(value.clone()).unwrap()
}

fn read(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(format!("{FIXTURES}/{name}")).unwrap()).unwrap()
}

fn tensor_of(case: &Value, source: &Value) -> Tensor {
    let (shape, mut values): (Vec<usize>, Vec<f64>) = (from(&source["shape"]), from(&source["values"]));
    if let Some(every) = case["holes"].as_u64() {
        values.iter_mut().step_by(every as usize).for_each(|value| *value = f64::NAN);
    }
    let (mut entries, mut data) = (Entries::new(shape.len()), Data::Dense(Dense::new(shape.clone(), values).unwrap()));
    if case["sparse"] == true {
        data.for_each_entry(|index, value| entries.push(index, value));
        data = Data::Sparse(Sparse::new(shape, entries).unwrap());
    }
    Tensor::numbered(data, 0).unwrap()
}

/// The model, and the other numbers that the call gives.
fn run(call: &str, tensor: &Tensor, mut options: Value) -> (CpModel, Vec<f64>) {
    let control = &Control::default();
    match call {
        "cp" => (cp(tensor, &from(&options), None, control).unwrap(), vec![]),
        "getRank" => {
            let (choice, model) = get_rank(tensor, &from(&options), control).unwrap();
            (model, choice.candidates.iter().map(|candidate| candidate.relative_error).collect())
        }
        method => {
            options["method"] = method.replace("onlineCp", "online-cp").into();
            let batches =
                (0..tensor.data().slices()).step_by(BATCH).map(|start| tensor.slice_range(start..start + BATCH));
            let start = Session::new(from(&options), tensor, None).unwrap();
            let session = batches.fold(start, |session, batch| session.update(&batch, 0, control).unwrap().0);
            (session.model(control).unwrap(), vec![])
        }
    }
}

fn numbers(case: &Value, tensor: &Tensor, options: Value) -> Vec<f64> {
    let (model, more) = run(case["call"].as_str().unwrap(), tensor, options);
    let factors = model.factors.iter().flat_map(|factor| factor.to_row_major());
    [model.summary.relative_error]
        .into_iter()
        .chain(model.weights)
        .chain(factors)
        .chain(model.slice_errors)
        .chain(more)
        .collect()
}

/// Another processor rounds otherwise, and may stop an iteration sooner or later.
fn agree(found: &[f64], wanted: &[f64]) -> bool {
    found.len() == wanted.len()
        && found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() <= 2e-4 * wanted.abs().max(1.0))
}

#[test]
fn the_shared_cases_give_the_recorded_results_and_each_option_matters() {
    let (fixtures, bless) = (read("parity.json"), std::env::var_os("POLYAD_BLESS").is_some());
    let mut results = if bless { json!({}) } else { read("parity-results.json") };
    for case in fixtures["cases"].as_array().unwrap() {
        let (name, tensor) =
            (case["name"].as_str().unwrap(), tensor_of(case, &fixtures["tensors"][case["data"].as_str().unwrap()]));
        let found = numbers(case, &tensor, case["options"].clone());
        if bless {
            results[name] = found.iter().map(|number| (number * 1e6).round() / 1e6).collect();
        }
        assert!(agree(&found, &from::<Vec<f64>>(&results[name])), "{name}");
        for option in case["options"].as_object().unwrap().keys().filter(|option| *option != "rank") {
            let mut fewer = case["options"].clone();
            fewer.as_object_mut().unwrap().remove(option);
            assert!(!agree(&numbers(case, &tensor, fewer), &found), "{name} would not notice a dropped {option}");
        }
    }
    if bless {
        std::fs::write(format!("{FIXTURES}/parity-results.json"), results.to_string()).unwrap();
    }
}
