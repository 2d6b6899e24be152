use serde_json::json;

use super::*;
use crate::generate::generate;
use crate::testing::*;

fn found_in(graph: &Tensor, communities: Option<usize>) -> Communities {
    smacd(graph, None, &SmacdOptions { communities, ..Default::default() }, &Control::default()).unwrap()
}

#[test]
fn finds_planted_communities_and_their_number() {
    let planted = generate("communities", json!({ "nodes": 400, "count": 4 }), &Control::default()).unwrap();
    let found = found_in(planted.data.regular("the test").unwrap(), None);
    let class = |node: usize| planted.facts["communities"][node].as_u64().unwrap();
    assert!(found.estimated && found.names.len() == 4);
    assert!(purity(found.memberships.iter().map(|&(node, community, _)| (community, class(node)))) > 0.95);
}

#[test]
fn crossed_layers_give_their_intersections() {
    // Layer k joins the nodes that agree in bit k.
    let random = &mut Random::new(1);
    let draws = random.normal_factor(160 * 160, 2);
    let graph = sparse_of(&dense_from(&[160, 160, 2], |at| {
        let bar = if (at[0] ^ at[1]) >> at[2] & 1 == 0 { 0.8 } else { 2.2 };
        f64::from(at[0] < at[1] && draws.row((at[0] * 160 + at[1]) as usize)[at[2] as usize] > bar)
    }));
    let found = found_in(&tensor(graph), Some(4));
    assert!(purity(found.memberships.iter().map(|&(node, community, _)| (community, node as u64 % 4))) > 0.95);
}

#[test]
fn the_result_does_not_depend_on_the_threads() {
    let planted = generate("communities", json!({ "nodes": 3000 }), &Control::default()).unwrap();
    let run = |threads| with_threads(threads, || found_in(planted.data.regular("the test").unwrap(), Some(5)));
    assert_eq!(run(1), run(3));
}
