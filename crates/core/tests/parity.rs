//! Runs the cases that test/parity.test.ts also runs, through the core alone.
//! `POLYAD_BLESS=1` rewrites their results, after a deliberate change of the mathematics.

use polyad_core::decompose::parafac2::as_irregular;
use polyad_core::decompose::{Inputs, Model, decompose};
use polyad_core::fit::{Control, parse_options};
use polyad_core::generate::generate;
use polyad_core::mine::mine;
use polyad_core::rank::{aptera, get_rank};
use polyad_core::stream::Session;
use polyad_core::tensor::{AnyTensor, Data, Dense, Entries, Sparse, Tensor};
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

fn tensor_of(case: &Value, source: &Value) -> AnyTensor {
    if let Some(kind) = source["generate"].as_str() {
        return generate(kind, source["options"].clone(), &Control::default()).unwrap().data;
    }
    let (shape, mut values): (Vec<usize>, Vec<f64>) = (from(&source["shape"]), from(&source["values"]));
    if let Some(every) = case["holes"].as_u64() {
        values.iter_mut().step_by(every as usize).for_each(|value| *value = f64::NAN);
    }
    let (mut entries, mut data) = (Entries::new(shape.len()), Data::Dense(Dense::new(shape.clone(), values).unwrap()));
    if case["sparse"] == true {
        data.for_each_entry(|index, value| entries.push(index, value));
        data = Data::Sparse(Sparse::new(shape, entries).unwrap());
    }
    Tensor::numbered(data, 0).unwrap().into()
}

/// The model, and the other numbers that the call gives.
fn run(call: &str, inputs: Inputs<'_>, mut options: Value) -> (Box<dyn Model>, Vec<f64>) {
    let (control, tensor) = (&Control::default(), inputs.tensor);
    match call {
        "getRank" => {
            let (choice, model) =
                get_rank(tensor.regular(call).unwrap(), &parse_options(options).unwrap(), control).unwrap();
            (model.boxed(), choice.candidates.iter().map(|candidate| candidate.relative_error).collect())
        }
        "aptera" => {
            let (choice, model) =
                aptera(&as_irregular(tensor, control).unwrap(), &parse_options(options).unwrap(), control).unwrap();
            (model.boxed(), choice.curve.into_iter().chain(choice.votes.iter().map(|&vote| vote as f64)).collect())
        }
        "onlineCp" | "sambaten" | "octen" | "spade" | "onlineBtd" => {
            options["method"] = call.replace("Cp", "-cp").replace("Btd", "-btd").into();
            let starts = (0..tensor.axes().last().unwrap().len()).step_by(BATCH);
            let session = starts.fold(Session::new(options, tensor.axes(), None).unwrap(), |session, start| {
                session.update(&tensor.slice_range(start..start + BATCH), 0, control).unwrap().0
            });
            (session.model(control).unwrap(), vec![])
        }
        method => (decompose(method, inputs, options, control).unwrap(), vec![]),
    }
}

fn numbers(case: &Value, sources: &Value, options: Value) -> Vec<f64> {
    let named = |name: &Value, form: &Value| tensor_of(form, &sources[name.as_str().unwrap()]);
    let given = case["tensors"].as_object().into_iter().flatten();
    let more: Vec<_> = given.map(|(option, name)| (option.as_str(), named(name, &Value::Null))).collect();
    let (tensor, more): (_, Vec<_>) =
        (named(&case["data"], case), more.iter().map(|(name, tensor)| (*name, tensor)).collect());
    let (model, rest) =
        run(case["call"].as_str().unwrap(), Inputs { tensor: &tensor, init: None, more: &more }, options);
    let factors: Vec<f64> =
        model.tables()[..model.axes().len()].iter().flat_map(|table| table.values.to_row_major()).collect();
    [&[model.summary().relative_error], model.weights(), &factors, model.slice_errors(), &rest].concat()
}

/// The figures that sum up what a mining method found.
fn mined(case: &Value, sources: &Value) -> Vec<f64> {
    let (call, tensor) = (case["call"].as_str().unwrap(), &tensor_of(case, &sources[case["data"].as_str().unwrap()]));
    let inputs = Inputs { tensor, init: None, more: &[] };
    let found: Value =
        serde_json::from_str(&mine(call, inputs, case["options"].clone(), &Control::default()).unwrap()).unwrap();
    let each = |list: &str, figure: &str| -> Vec<f64> {
        found[list].as_array().unwrap().iter().map(|item| from(item.pointer(figure).unwrap())).collect()
    };
    match call {
        "smacd" => [vec![from(&found["sparsity"])], each("layerWeights", ""), each("memberships", "/2")].concat(),
        "ned" => each("niches", "/2"),
        _ => each("structures", "/bitsSaved"),
    }
}

/// Another processor rounds otherwise, and may stop an iteration sooner or later.
fn agree(found: &[f64], wanted: &[f64]) -> bool {
    found.len() == wanted.len()
        && found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() <= 2e-4 * wanted.abs().max(1.0))
}

fn recorded(numbers: &[f64]) -> Value {
    numbers.iter().map(|number| (number * 1e6).round() / 1e6).collect()
}

#[test]
fn the_shared_cases_give_the_recorded_results_and_each_option_matters() {
    let (fixtures, bless) = (read("parity.json"), std::env::var_os("POLYAD_BLESS").is_some());
    let mut results = if bless { json!({}) } else { read("parity-results.json") };
    for case in fixtures["cases"].as_array().unwrap() {
        let (name, numbers) = (case["name"].as_str().unwrap(), |options| numbers(case, &fixtures["tensors"], options));
        let found = numbers(case["options"].clone());
        if bless {
            results[name] = recorded(&found);
        }
        assert!(agree(&found, &from::<Vec<f64>>(&results[name])), "{name}");
        for option in
            case["options"].as_object().unwrap().keys().filter(|option| !["rank", "block"].contains(&option.as_str()))
        {
            let mut fewer = case["options"].clone();
            fewer.as_object_mut().unwrap().remove(option);
            assert!(!agree(&numbers(fewer), &found), "{name} would not notice a dropped {option}");
        }
    }
    for case in fixtures["mined"].as_array().unwrap() {
        let (name, found) = (case["call"].as_str().unwrap(), mined(case, &fixtures["tensors"]));
        if bless {
            results[name] = recorded(&found);
        }
        assert!(!found.is_empty() && agree(&found, &from::<Vec<f64>>(&results[name])), "{name}");
    }
    if bless {
        std::fs::write(format!("{FIXTURES}/parity-results.json"), results.to_string()).unwrap();
    }
}
