use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::json;

use super::*;
use crate::decompose::cp::cp;
use crate::fit::parse_options;
use crate::tensor::{Entries, Tensor};
use crate::testing::{assert_close, generated};
use crate::{Code, error};

/// For each part and mode, its rows and its runs. It fails after `passes` calls.
struct Nearby {
    parts: Vec<Vec<(usize, Vec<Run>)>>,
    passes: AtomicUsize,
}

impl Holder for Nearby {
    fn passes(&self, pass: Pass, first: usize, factors: Vec<Vec<Factor>>, _: &Control) -> Result<Vec<(Factor, f64)>> {
        let left = self.passes.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1));
        left.map_err(|_| error!(SparkFailed, "the holder is gone"))?;
        let of_part = |(part, factors): (&Vec<(usize, Vec<Run>)>, Vec<Factor>)| {
            let (rows, runs) = &part[pass.mode];
            let mut sums = Factor::zeros(*rows, factors[0].columns());
            let logs =
                runs.iter().map(|run| run.clone().add(pass.summand, &factors, &mut sums)).sum::<Result<f64>>()?;
            sums.map_in_place(|sum| sum / pass.unit.unwrap_or(1.0));
            Ok((sums, logs))
        };
        self.parts[first..].iter().zip(factors).map(of_part).collect()
    }
}

/// In four parts, of which one is empty.
fn parted(tensor: &Tensor, passes: usize) -> Parted<Nearby> {
    let shape = tensor.data().shape();
    let mut entries = vec![Entries::new(shape.len()); 4];
    tensor
        .data()
        .for_each_entry(|index, value| entries[[0, 0, 0, 0, 0, 1, 3][index[0] as usize % 7]].push(index, value));
    let packing = Packing { shape: shape.to_vec(), aggregate: None, transform: None };
    let packed = |entries: Entries| {
        let (part, outline) = Part::new(&packing, entries).unwrap();
        let of_mode = |mode: usize| {
            let mut runs = vec![];
            let keep = |run| {
                runs.push(run);
                Ok(())
            };
            part.for_each_run(mode, keep).unwrap();
            (outline.rows[mode].len(), runs)
        };
        ((0..shape.len()).map(of_mode).collect(), outline)
    };
    let (parts, outlines) = entries.into_iter().map(packed).unzip();
    Parted::new(Nearby { parts, passes: passes.into() }, tensor.axes().to_vec(), outlines, 3).unwrap()
}

#[test]
fn a_tensor_in_parts_gives_the_model_of_the_whole() {
    for (shape, entries, non_negative, mut options) in [
        (json!([200, 150, 40]), 120_000, false, json!({})),
        (json!([30, 20, 10, 12]), 3000, true, json!({ "nonNegative": true })),
        (json!([30, 20, 12]), 3000, true, json!({ "loss": "poisson", "constraints": { "2": "unimodal" } })),
        (json!([30, 20, 12]), 3000, false, json!({ "constraints": { "0": "sparse", "2": "smooth" } })),
    ] {
        let (data, _) = generated("cp", json!({ "shape": shape, "entries": entries, "nonNegative": non_negative }));
        (options["rank"], options["maxIterations"]) = (3.into(), 4.into());
        let options = parse_options(options).unwrap();
        let (tensor, control) = (data.regular("a test").unwrap(), &Control::default());
        let (whole, found) = (
            cp(tensor, &options, None, control).unwrap(),
            parted(tensor, usize::MAX).cp(&options, None, control).unwrap(),
        );
        for (found, whole) in found.factors.iter().zip(&whole.factors) {
            assert_close(&found.view().to_owned(), &whole.view().to_owned(), 1e-9);
        }
        assert!(found.slice_errors.iter().zip(&whole.slice_errors).all(|(a, b)| (a - b).abs() < 1e-6));
    }
}

#[test]
fn large_parts_begin_in_single_precision_and_reach_the_error_of_the_whole() {
    let planted = json!({ "shape": [200, 150, 40], "entries": 250_000, "nonNegative": true, "noise": 1 });
    let (data, _) = generated("cp", planted);
    let (tensor, control) = (data.regular("a test").unwrap(), &Control::default());
    for loss in ["squares", "poisson"] {
        let options = |precision: &str| {
            let given =
                json!({ "rank": 3, "loss": loss, "init": "random", "maxIterations": 6, "precision": precision });
            parse_options(given).unwrap()
        };
        let whole = |precision| cp(tensor, &options(precision), None, control).unwrap().summary.history;
        let found = parted(tensor, usize::MAX).cp(&options("mixed"), None, control).unwrap().summary.history;
        assert!((found[0] / whole("double")[0] - 1.0).abs() > 1e-13, "{loss}");
        assert!(found.iter().zip(whole("mixed")).all(|(a, b)| (a / b - 1.0).abs() < 1e-5), "{loss}: {found:?}");
    }
}

#[test]
fn a_fault_in_any_pass_is_the_result_of_the_fit() {
    let (data, _) = generated("cp", json!({ "entries": 500 }));
    let options = parse_options(json!({ "rank": 2, "init": "random", "maxIterations": 2 })).unwrap();
    let fit = |passes| parted(data.regular("a test").unwrap(), passes).cp(&options, None, &Control::default());
    assert!((0..14).all(|passes| fit(passes).unwrap_err().code == Code::SparkFailed) && fit(14).is_ok());
}

#[test]
fn a_damaged_run_is_refused() {
    let sound = Run { keys: vec![0, 2], starts: vec![0, 1, 2], others: vec![1, 0], values: vec![5.0, 7.0] };
    let added = |run: Run| run.add(Summand::Values, &[Factor::identity(2)], &mut Factor::zeros(3, 2));
    assert!(added(sound.clone()).is_ok());
    for damaged in [
        Run { others: vec![2, 0], ..sound.clone() },
        Run { others: vec![1], ..sound.clone() },
        Run { keys: vec![0, 3], ..sound.clone() },
        Run { keys: vec![2, 0], ..sound.clone() },
        Run { starts: vec![0, 1, 3], ..sound.clone() },
        Run { starts: vec![0, 2], ..sound },
    ] {
        assert_eq!(added(damaged).unwrap_err().code, Code::DamagedFile);
    }
}

#[test]
fn a_negative_count_in_any_part_is_refused() {
    let (data, _) = generated("cp", json!({ "entries": 500 }));
    let options = parse_options(json!({ "rank": 2, "loss": "poisson" })).unwrap();
    let refusal = parted(data.regular("a test").unwrap(), 0).cp(&options, None, &Control::default()).unwrap_err();
    assert!(refusal.code == Code::InvalidData && refusal.message.contains("negative"));
}
