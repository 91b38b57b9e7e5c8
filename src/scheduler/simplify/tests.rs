use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::budget::Budget;
use crate::model::StaticAnalysis;
use crate::scheduler::testing::*;
use crate::scheduler::{Event, Policy, Scheduler};

fn simplified(text: &str) -> Vec<String> {
    scheduler(text)
        .simplified(&*self::model().automaton)
        .to_text(&model())
        .lines()
        .skip(2)
        .map(Into::into)
        .collect()
}

#[test]
fn cells_become_a_threshold() {
    let mut text = String::from("class ml:l,v,o\n");
    for cell in 0..48 {
        for (order, wins) in [
            ("before(x, z) and before(y, x)", cell < 35),
            ("before(z, x) and before(y, z)", false),
        ] {
            let range = |clock| format!("{cell}/12 < v({clock}) < ({cell} + 1)/12");
            let go = if wins { "a" } else { "b" };
            text += &format!(
                "at here if {} and {} and v(z) == 0 and {order} go {go}\n",
                range("x"),
                range("y")
            );
        }
    }
    let expected = [
        "at here if v(x) < 35/12 and before(x, z) go a",
        "at here go b",
        "go any",
    ];
    assert_eq!(simplified(&(text + "go any")), expected);
}

#[test]
fn a_default_keeps_the_gaps_and_a_grid_keeps_its_relations() {
    let cell = |cell: i32| format!("at here if {cell} <= t < {cell} + 1 go a\n");
    let text = format!(
        "class ml:l,t\nview grid 1\n{}at here go b",
        [2, 3, 4, 7, 8].map(cell).concat()
    );
    let expected = [
        "view grid 1",
        "at here if 2 <= t < 5 go a",
        "at here if 7 <= t < 9 go a",
        "at here go b",
    ];
    assert_eq!(simplified(&text), expected);
}

#[test]
fn a_rule_behind_one_that_always_applies_is_dropped_only_where_no_edge_can_be_disabled() {
    let rules =
        |at| format!("class ml:l,t\nat {at} if t < 2 go a\nat {at} if t < 5 go b\nat {at} go a");
    assert_eq!(
        simplified(&rules("there")),
        ["at there if 2 <= t < 5 go b", "at there go a"]
    );
    // With `a` disabled, the choice passes on to `b`.
    let simple = policy(&scheduler(&rules("here")).simplified(&*model().automaton));
    assert_eq!(
        chosen(&simple, &model(), &EDGES[1..], &State::default()),
        Some(EDGES[1])
    );
}

#[test]
fn memories_that_act_alike_merge() {
    let cell = |k| {
        let first = k + 2;
        let second = k + 102;
        let go = if k < 3 { "a" } else { "b" };
        format!(
            "in 1 after delay if {k} < delay < {k} + 1 remember {first}\nin {first} after a remember {second}
             in {second} at there go {go}\nin {second} after {go} remember 999\n"
        )
    };
    let text = format!(
        "class hist:l\nin 0 after c remember 1\n{}",
        (0..20).map(cell).collect::<String>()
    );
    let expected = [
        "in 0 after delay if delay < 3 remember 1",
        "in 0 at there go b",
        "in 1 at there go a",
    ];
    assert_eq!(simplified(&text), expected);
}

#[test]
fn overlapping_rules_keep_their_decisions_wherever_one_matched() {
    let model = model();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut shortened = 0;
    for round in 0..300 {
        let original = scheduler(&random_rules(&mut random, 1 + round % 12, round % 10 != 0));
        let simple = original.simplified(&*self::model().automaton);
        shortened += usize::from(simple.rules.len() < original.rules.len());
        let before = policy(&original);
        let after = policy(&simple);
        for _ in 0..100 {
            let state = State::random(&mut random);
            let enabled = random_edges(&mut random);
            let expected = chosen(&before, &model, &enabled, &state);
            assert!(
                expected.is_none() || chosen(&after, &model, &enabled, &state) == expected,
                "{round}: {state:?}"
            );
        }
    }
    assert!(shortened > 50, "{shortened}");
}

/// Most cells of a grid over `v(x)` and `t`, each with an action that depends on where it lies, and some noise.
fn table(random: &mut Xoshiro256PlusPlus, head: &str, size: u32, actions: &[String]) -> String {
    let slope = random.random_range(0..3);
    let noise = random.random_range(0..3);
    let mut text = String::new();
    for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
        let index = if random.random_ratio(noise, 10) {
            random.random_range(0..9)
        } else {
            (slope * i + j) / size
        };
        let action = &actions[index as usize % actions.len()];
        if random.random_ratio(19, 20) {
            text += &format!("{head} if {i} <= 2 * v(x) < {i} + 1 and {j}/2 == t {action}\n");
        }
    }
    text
}

#[test]
fn a_large_noisy_table_keeps_every_cell() {
    let model = model();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    for _ in 0..4 {
        let rules = table(
            &mut random,
            "at here",
            40,
            &["go a", "go b", "go c"].map(String::from),
        );
        let original = scheduler(&format!("class hist:l\n{rules}"));
        let simple = scheduler(
            &original
                .simplified(&*self::model().automaton)
                .to_text(&model),
        );
        assert!(
            simple.rules.len() < original.rules.len() / 2,
            "{}",
            simple.rules.len()
        );
        let before = policy(&original);
        let after = policy(&simple);
        for state in (0..40 * 40).map(|cell| State::of([cell / 40, 0, 0, 0, 0, 0, cell % 40, 0])) {
            let expected = chosen(&before, &model, &EDGES, &state);
            assert!(expected.is_none() || chosen(&after, &model, &EDGES, &state) == expected);
        }
    }
}

#[test]
fn runs_with_a_memory_keep_their_decisions() {
    let model = model();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(4);
    let mut compared = 0;
    let mut merged = 0;
    for round in 0..120 {
        let mut text = String::from("class hist:l\n");
        for memory in 0..6 {
            let mut next = || {
                format!(
                    "remember {}",
                    random.random_range(if round % 4 < 2 { memory + 1 } else { 0 }..7)
                )
            };
            let actions = [
                [next(), next()].to_vec(),
                vec![next()],
                ["go a", "go b"].map(String::from)[memory % 2..].to_vec(),
            ];
            for (head, actions) in ["after delay", "after c at here", "at here"]
                .into_iter()
                .zip(actions)
            {
                if random.random_ratio(2, 3) {
                    text += &table(&mut random, &format!("in {memory} {head}"), 2, &actions);
                }
            }
        }
        let original = scheduler(&text);
        let simple = original.simplified(&*self::model().automaton);
        let memories =
            |scheduler: &Scheduler| scheduler.updates.iter().map(|update| update.next).max();
        merged += usize::from(memories(&simple) < memories(&original));
        let policies = [policy(&original), policy(&simple)];
        for _ in 0..30 {
            let mut memories = policies.each_ref().map(Policy::start);
            for _ in 0..6 {
                let state = State::of(std::array::from_fn(|_| random.random_range(0..2)));
                let [before, after] = [0, 1].map(|k| {
                    policies[k]
                        .choose(&*model.automaton, memories[k], HERE, &EDGES, &state)
                        .ok()
                });
                assert!(before.is_none() || before == after, "{text}");
                compared += usize::from(before.is_some());
                let event = if random.random() {
                    Event::Delay
                } else {
                    Event::Edge(EDGES[2])
                };
                let is_listed = original.updates.iter().any(|update| {
                    let same_memory = update.memory == Some(memories[0].0[1] as u32);
                    same_memory
                        && update.location.is_none() == (event == Event::Delay)
                        && state.satisfies(&update.condition, &EDGES)
                });
                if !is_listed {
                    break;
                }
                memories = [0, 1].map(|k| {
                    policies[k]
                        .observe(&*model.automaton, memories[k], event, HERE, &EDGES, &state)
                        .unwrap()[0]
                });
            }
        }
    }
    assert!(compared > 3000 && merged > 30, "{compared} {merged}");
}

#[test]
fn a_clock_that_has_not_started_is_tested_only_in_place_of_the_time() {
    let model = model();
    let graph = model.explore(usize::MAX, &Budget::unlimited()).unwrap();
    let analysis = StaticAnalysis::new(model.automaton.clocks(), &graph);
    let readable = |class: &str| {
        let text = format!("class {class}\nat here if v(x) < 1 and e(y) < 1 go a\nat here go b");
        scheduler(&text)
            .readable(&*model.automaton, &analysis)
            .to_text(&model)
    };
    for (class, rule) in [
        ("prophetic", "at here if t < 1 go a"),
        ("ml:l,v,e", "at here if v(x) < 1 go a"),
    ] {
        let text = readable(class);
        assert!(text.contains(rule), "{text}");
    }
}
