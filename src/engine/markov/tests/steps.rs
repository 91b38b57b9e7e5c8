//! Backward iteration against the exact solution of the unfolded model.

use serde_json::{Value, json};

use super::*;

/// A walk on 0 to 4 that ends in 0. A step costs the position, and a leap 2 more. In an MDP, one may creep or leap.
fn walk(kind: &str, first: Value) -> String {
    let to = |change: i32, share: f64, cost: i32| {
        let next =
            json!({"op": "min", "left": 4, "right": {"op": "+", "left": "x", "right": change}});
        let assignments = json!([{"ref": "x", "value": next}, {"ref": "cost", "value": cost}]);
        json!({"location": "l", "probability": {"exp": share}, "assignments": assignments})
    };
    let guard = json!({"exp": {"op": ">", "left": "x", "right": 0}});
    let edge =
        |destinations| json!({"location": "l", "guard": guard, "destinations": destinations});
    let edges = [
        edge([to(1, 0.7, 0), to(-1, 0.3, 0)]),
        edge([to(2, 0.5, 2), to(-1, 0.5, 2)]),
    ];
    let range = json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 4});
    let location = json!({"name": "l", "transient-values": [{"ref": "cost", "value": "x"}]});
    let model = json!({
        "jani-version": 1, "name": "walk", "type": kind,
        "variables": [
            {"name": "x", "type": range},
            {"name": "cost", "type": "real", "transient": true, "initial-value": 0},
        ],
        "restrict-initial": {"exp": first},
        "automata": [{"name": "a", "locations": [location], "initial-locations": ["l"], "edges": edges}],
        "system": {"elements": [{"automaton": "a"}]},
    });
    model.to_string()
}

#[test]
fn every_measure_agrees_with_the_counter_and_has_a_witness() {
    let one = json!({"op": "=", "left": "x", "right": 1});
    let class = scheduler_set("hist:l");
    for kind in ["mdp", "dtmc"] {
        for formula in [
            "P=? [F<=3 x = 4]",
            "P=? [F<=0 x = 1]",
            "P=? [F<=60 x = 4]",
            "P=? [x < 4 U[2,5] x = 0]",
            "P=? [F[4,4] x = 0]",
            "R{\"cost\"}=? [C<=6]",
            "R{\"cost\"}=? [I=5]",
        ] {
            let unfolded = Case::asking(&walk(kind, one.clone()), formula, Precision::Exact);
            let folded = Case {
                model: unfolded.model.folded.as_deref().unwrap().clone(),
                precision: Precision::Relative(1e-6),
                ..unfolded.clone()
            };
            for direction in Direction::BOTH {
                let truth = unfolded
                    .ask(Subject::Class(&class), direction)
                    .unwrap()
                    .bracket;
                assert!(truth.is_exact());
                let found = folded.ask(Subject::Class(&class), direction).unwrap();
                assert_holds(&found.bracket, truth.lower());
                assert!(
                    found.bracket.width() <= 1e-6 * truth.lower() + 1e-200,
                    "{formula}"
                );
                let witness = unfolded.policy(&found.witness(&unfolded.model));
                assert_holds(&found.bracket, unfolded.value(&witness).lower());
            }
        }
    }
}

#[test]
fn a_billion_steps_take_no_longer_than_the_walk_takes_to_settle() {
    let first = json!({"op": "=", "left": "x", "right": 1});
    for kind in ["mdp", "dtmc"] {
        let ask = |formula| {
            Case::asking(
                &walk(kind, first.clone()),
                formula,
                Precision::Absolute(1e-4),
            )
        };
        let mut case = ask("P=? [F<=1000000000 x = 4]");
        case.model = case.model.folded.as_deref().unwrap().clone();
        case.wants_witness = false;
        let found = case
            .ask(Subject::Class(&scheduler_set("hist:l")), Direction::Max)
            .unwrap();
        case.assert_close(&found.bracket, ask("P=? [F x = 4]").max().lower());
    }
}
