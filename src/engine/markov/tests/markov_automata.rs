use serde_json::{Value, json};

use super::*;
use crate::scheduler::class::SchedulerClass;

/// A source, a rate or none, and targets that are equally likely.
type Move<'a> = (u32, Option<f64>, &'a [u32]);

/// A JANI model that starts in 0 and has the goal 9.
fn jani(kind: &str, moves: &[Move], precision: Precision) -> Case {
    let edge = |&(source, rate, targets): &Move| {
        let share = json!({"exp": {"op": "/", "left": 1, "right": targets.len()}});
        let to = |target| json!({"location": "l", "probability": share, "assignments": [{"ref": "s", "value": target}]});
        let destinations: Vec<Value> = targets.iter().map(to).collect();
        let guard = json!({"exp": {"op": "=", "left": "s", "right": source}});
        let mut edge = json!({"location": "l", "guard": guard, "destinations": destinations});
        rate.into_iter()
            .for_each(|rate| edge["rate"] = json!({"exp": rate}));
        edge
    };
    let reach = json!({"op": "Pmax", "exp": {"op": "U", "left": true, "right": {"op": "=", "left": "s", "right": 9}}});
    let property =
        json!({"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": reach});
    let range = json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 9});
    let edges: Vec<Value> = moves.iter().map(edge).collect();
    let model = json!({
        "jani-version": 1, "name": "m", "type": kind,
        "variables": [{"name": "s", "type": range, "initial-value": 0}],
        "automata": [{"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": edges}],
        "system": {"elements": [{"automaton": "a"}]},
        "properties": [{"name": "p", "expression": property}],
    });
    Case::new(&model.to_string(), precision)
}

/// After a delay, a choice between a fair coin and a race that is won at the odds 3 to 1.
const COIN_OR_RACE: [Move; 5] = [
    (0, Some(1.0), &[1]),
    (1, None, &[8, 9]),
    (1, None, &[2]),
    (2, Some(0.75), &[9]),
    (2, Some(0.25), &[8]),
];

#[test]
fn all_classes_agree_in_both_views_without_a_deadline() {
    let case = jani("ma", &COIN_OR_RACE, Precision::Exact);
    for class in SchedulerClass::all() {
        for view in [View::True, View::Grid(ratio(3, 1))] {
            let scheduler_set = SchedulerSet { class, view };
            assert_eq!(
                case.bound(&scheduler_set, Direction::Max).bracket.exact(),
                Some(&ratio(3, 4))
            );
            assert_eq!(
                case.bound(&scheduler_set, Direction::Min).bracket.exact(),
                Some(&ratio(1, 2))
            );
        }
    }
}

#[test]
fn under_a_deadline_the_race_pays_while_there_is_time() {
    let case = jani("ma", &COIN_OR_RACE, Precision::Relative(1e-9)).within(ratio(3, 1));
    let (switch, end) = (3.0 - 3f64.ln(), (-3f64).exp());
    let truth = 0.75 * (1.0 - (-switch).exp() - switch * end) + 0.5 * ((-switch).exp() - end);
    case.assert_close(
        &case
            .bound(&scheduler_set("prophetic"), Direction::Max)
            .bracket,
        truth,
    );
}

#[test]
fn a_scheduler_may_loop_for_ever_only_in_a_model_without_time() {
    let moves: [Move; 2] = [(0, None, &[0]), (0, None, &[8, 9])];
    assert_eq!(
        jani("mdp", &moves, Precision::Exact).min().exact(),
        Some(&ratio(0, 1))
    );
    assert_eq!(
        jani("ma", &moves, Precision::Exact).min().exact(),
        Some(&ratio(1, 2))
    );
    let timed = jani("mdp", &moves, Precision::Exact).within(ratio(1, 1));
    assert!(
        timed
            .ask(Subject::Class(&scheduler_set("ml:l")), Direction::Max)
            .is_err_and(|error| error.contains("no time"))
    );
}
