use super::*;
use crate::model::{Distribution, StaticAnalysis};
use crate::parse::parse_scheduler;
use crate::parse::testing::read;

fn model(edges: &str) -> Model {
    let clocks = "clock x ~ uniform(0, 1)\nclock y ~ uniform(0, 2)\ninitial a\ngoal win\n";
    let race = "\nd -> win when x\nd -> lose when y";
    let text = format!("{clocks}{edges}{race}");
    read(&text)
}

fn reduced(model: &Model, class: &str) -> LocationGraph {
    let budget = Budget::unlimited();
    let graph = model.explore(usize::MAX, &budget).unwrap();
    let targets = [SchedulerSet::true_view(class.parse().unwrap())];
    without_needless_choices(model, graph, &targets, None, &budget).unwrap()
}

/// The names of the locations that have lost edges.
fn pruned(edges: &str, class: &str) -> Vec<String> {
    let model = model(edges);
    let graph = reduced(&model, class);
    let name = |&at| model.automaton.location_name(graph.location(at));
    graph.pruned_locations().iter().map(name).collect()
}

const DIAMOND: &str = "a -> b restart x\na -> c restart y\nb -> d restart y\nc -> d restart x";

#[test]
fn steps_that_end_alike_are_no_choice() {
    assert_eq!(pruned(DIAMOND, "hist:l,v,e"), ["a"]);
    assert_eq!(reduced(&model(DIAMOND), "ml:l").len(), 5);
    let coins = "[l] a -> 1/3: b + 2/3: lose restart x, y\n[r] a -> 1/2: c + 1/2: lose restart x, y\n\
                 b -> d\nc -> 2/3: d + 1/3: lose restart x, y";
    assert_eq!(pruned(coins, "hist:l,v"), ["a"]);
}

#[test]
fn any_difference_on_the_way_keeps_the_choice() {
    for edges in [
        "a -> b restart x\na -> c restart y\nb -> d restart y\nc -> d",
        "a -> b\na -> c\nb -> d restart x, y\nc -> d when x restart x, y",
        "a -> b\na -> c\nb -> 0.5: d + 0.5: lose\nc -> 0.4: d + 0.6: lose",
        "a -> win\na -> d\nwin -> d",
        // A prophet may draw `x` again.
        "a -> b restart x, y\n[keep] b -> d\n[again] b -> d restart x",
    ] {
        assert!(pruned(edges, "hist:l,v,e").is_empty(), "{edges}");
    }
}

#[test]
fn a_history_of_orders_keeps_its_choices() {
    assert!(pruned(DIAMOND, "hist:l,o").is_empty());
    assert_eq!(pruned(DIAMOND, "ml:l,o"), ["a"]);
}

#[test]
fn only_a_witness_that_remembers_is_pinned() {
    let model = model(DIAMOND);
    let graph = reduced(&model, "hist:l");
    for (updates, rules) in [("", 1), ("after delay remember 1\n", 2)] {
        let text = format!("class hist:l\n{updates}go any");
        let mut witness = parse_scheduler("test.sched", &text, &model).unwrap();
        pin_choices(&mut witness, &graph);
        assert_eq!(witness.rules.len(), rules);
    }
}

#[test]
fn phases_keep_the_value_with_exponential_clocks_only() {
    let text = "clock x ~ erlang(3, 2)\nclock y ~ hyperexponential2(0.25, 1, 4)\ninitial a\ngoal c\n\
                a -> b restart x, y\n[late] b -> b when y restart y\nb -> c when x\n\
                reward cost: 1 on late\nreward cost: 2 while b\nproperty cost: R=? [F goal]";
    let model = read(text);
    let budget = Budget::unlimited();
    let graph = model.explore(usize::MAX, &budget).unwrap();
    let analysis = StaticAnalysis::new(model.automaton.clocks(), &graph);
    let phased = in_phases(&model, &analysis, &budget).unwrap().unwrap();
    for clock in phased.automaton.clocks() {
        assert!(matches!(
            clock.distribution,
            Distribution::Exponential { .. }
        ));
    }
    let [before, after] = [&model, &phased].map(|model| {
        let query = crate::Query::new(model).precision(crate::Precision::Exact);
        query.bound().unwrap().max().unwrap().exact().cloned()
    });
    assert!(before.is_some());
    assert_eq!(before, after);
}
