use serde_json::json;

use super::*;
use crate::generate::generate;
use crate::testing::*;

fn summary_of(kind: &str, options: serde_json::Value) -> (Structures, serde_json::Value) {
    let planted = generate(kind, options, &Control::default()).unwrap();
    (
        richcom(planted.data.regular("the test").unwrap(), &RichcomOptions::default(), &Control::default()).unwrap(),
        planted.facts,
    )
}

#[test]
fn finds_all_six_types() {
    let (found, truth) = summary_of("structures", json!({ "nodes": 3000, "count": 4 }));
    let overlap = |a: &[String], b: &serde_json::Value| {
        let shared = a.iter().filter(|label| b.as_array().unwrap().contains(&json!(label))).count();
        shared as f64 / (a.len() + b.as_array().unwrap().len() - shared) as f64
    };
    let is_found = |wanted: &&serde_json::Value| {
        let matches = |own: &Structure| {
            overlap(&own.nodes, &wanted["nodes"]).min(overlap(&own.layers, &wanted["layers"])) >= 0.75
        };
        found
            .structures
            .iter()
            .any(|own| wanted["type"] == own.r#type && json!(own.hub) == wanted["hub"] && matches(own))
    };
    let missed: Vec<_> = truth["structures"].as_array().unwrap().iter().filter(|wanted| !is_found(wanted)).collect();
    assert!(missed.len() <= 1 && found.structures.len() <= 27, "{missed:?}");
    assert!(
        found.structures.is_sorted_by(|a, b| a.bits_saved >= b.bits_saved)
            && found.bits_after < 0.6 * found.bits_before
    );
    assert_eq!(found.explained_edges, found.structures.iter().map(|structure| structure.edges).sum::<usize>());
}

#[test]
fn a_random_graph_has_none() {
    for (nodes, degree) in [(1500, 2), (100, 40)] {
        let (found, _) = summary_of("communities", json!({ "nodes": nodes, "count": 1, "degree": degree }));
        assert!(found.structures.is_empty() && found.bits_after == found.bits_before);
    }
}

#[test]
fn a_lone_clique_saves_what_the_code_says() {
    let data = sparse_of(&dense_from(&[20, 20], |pair| f64::from(pair[0] < pair[1] && pair[1] < 6)));
    let found = richcom(&tensor(data), &RichcomOptions::default(), &Control::default()).unwrap();
    // 15 edges among 190 pairs, against a type, 6 nodes of 20, the only layer, and no missing edge.
    let log_choose = |n: i32, k: i32| (0..k).map(|i| (f64::from(n - i) / f64::from(k - i)).log2()).sum::<f64>();
    let cost = 3.0 + code::integer(6.0) + log_choose(20, 6) + 2.0 * code::integer(1.0);
    assert!((found.structures[0].bits_saved - (log_choose(190, 15) - cost)).abs() < 1e-9);
    assert!(found.structures.len() == 1 && found.structures[0].r#type == "clique" && found.warnings.len() == 1);
}

#[test]
fn the_result_does_not_depend_on_the_threads() {
    let run = |threads| with_threads(threads, || summary_of("structures", json!({ "nodes": 400, "count": 2 })).0);
    assert_eq!(run(1), run(4));
}
