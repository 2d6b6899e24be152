use serde_json::{Value, json};

use super::*;
use crate::generate::generate;
use crate::testing::*;

fn found_in(planted: Value) -> (Niches, Value) {
    let (control, options) = (&Control::default(), NedOptions { clusters: Some([4, 4]), ..Default::default() });
    let planted = generate("niches", planted, control).unwrap();
    (ned(planted.data.regular("the test").unwrap(), [None; 2], [None; 2], &options, control).unwrap(), planted.facts)
}

#[test]
fn finds_planted_niches() {
    let (found, truth) = found_in(json!({}));
    for (side, role) in found.sides.iter().zip(["users", "items"]) {
        let pair = |(node, cluster): (usize, &Option<u32>)| {
            Some(((*cluster)? as usize, truth[role]["clusters"][node].as_u64()?))
        };
        assert!(purity(side.members.iter().enumerate().filter_map(pair)) > 0.97, "{role}");
    }
    assert_eq!(found.niches.len(), truth["niches"].as_array().unwrap().len());
    assert!(found.niches.is_sorted_by(|a, b| a.2 >= b.2));
}

#[test]
fn the_result_does_not_depend_on_the_threads() {
    let run = |threads| with_threads(threads, || found_in(json!({ "shape": [5000, 1000] })).0);
    assert_eq!(run(1), run(3));
}
