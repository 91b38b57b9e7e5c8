use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::testing::*;
use super::{Decision, EdgeName, Event, Memory, Policy, Quantity, Scheduler};
use crate::model::{ClockId, Label};
use crate::numeric::{Weight, ratio};
use crate::scheduler::class::{Future, Past, SchedulerClass};

/// The first matching rule, by a scan.
fn scanned(scheduler: &Scheduler, state: &State, enabled: &[Label]) -> Option<Label> {
    scheduler.rules.iter().find_map(|rule| {
        let EdgeName::Label(label) = rule.go[0].1 else {
            panic!()
        };
        (rule.memory != Some(1)
            && enabled.contains(&label)
            && state.satisfies(&rule.condition, enabled))
        .then_some(label)
    })
}

fn times(halves: impl IntoIterator<Item = i64>) -> Region {
    Region(
        halves
            .into_iter()
            .map(|time| State::of([0, 0, 0, 0, 0, 0, time, 0]))
            .collect(),
    )
}

fn decisions(rules: &str, region: &Region) -> Vec<Decision> {
    let policy = policy(&scheduler(&format!("class prophetic\n{rules}")));
    policy
        .choose(&*model().automaton, policy.start(), HERE, &EDGES, region)
        .unwrap()
        .into_vec()
}

#[test]
fn a_state_gets_the_first_matching_rule_and_a_region_at_least_those_of_its_states() {
    let model = model();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for count in 1..80 {
        let scheduler = scheduler(&random_rules(&mut random, count, count % 3 == 0));
        let policy = policy(&scheduler);
        for _ in 0..20 {
            let enabled = random_edges(&mut random);
            let region = Region(
                (0..random.random_range(1..4))
                    .map(|_| State::random(&mut random))
                    .collect(),
            );
            let possible =
                policy.choose(&*model.automaton, policy.start(), HERE, &enabled, &region);
            for state in &region.0 {
                let expected = scanned(&scheduler, state, &enabled);
                assert_eq!(chosen(&policy, &model, &enabled, state), expected);
                let allows = |label| {
                    possible
                        .iter()
                        .flatten()
                        .any(|d| matches!(d, Decision::Edge(e) if enabled[*e] == label))
                };
                assert!(expected.map_or(
                    possible.is_err() || enabled.iter().copied().all(allows),
                    allows
                ));
            }
        }
    }
}

#[test]
fn a_region_gets_no_decision_that_its_states_cannot_get() {
    let edges = |edges: &[usize]| {
        edges
            .iter()
            .copied()
            .map(Decision::Edge)
            .collect::<Vec<_>>()
    };
    let steps = "if t < 1 go a\nif 1 <= t < 2 go a\nif t == 2 go c\nif 2 * t > 4 go b";
    assert_eq!(decisions(steps, &times([0, 3])), edges(&[0]));
    assert_eq!(decisions(steps, &times([3, 5])), edges(&[0, 1]));
    assert_eq!(
        decisions("if t < 1 or t >= 1 go b\ngo a", &times([0, 5])),
        edges(&[1])
    );
    assert_eq!(
        decisions("if t < 1 go b", &times([0, 5])),
        edges(&[0, 1, 2])
    );
}

#[test]
fn a_region_across_more_rules_than_are_split_keeps_every_outcome() {
    let rules: String = (0..300)
        .map(|time| format!("if t < {time} go {}\n", if time == 299 { "c" } else { "a" }))
        .collect();
    assert_eq!(decisions(&(rules + "go b"), &times([-1, 1200])).len(), 3);
}

#[test]
fn a_long_list_is_searched_and_not_scanned() {
    let cell = |(i, j): (usize, usize)| {
        format!(
            "at here if {i} <= v(x) < {i} + 1 and {j} <= t < {j} + 1 go {}\n",
            ["a", "b"][(i + j) % 2]
        )
    };
    let grid: String = (0..60)
        .flat_map(|i| (0..60).map(move |j| (i, j)))
        .map(cell)
        .collect();
    let nested: String = (0..3600)
        .map(|i| {
            format!(
                "if t + v(x) < {i} / 30 + 1/60 go {}\n",
                ["a", "b"][i / 30 % 2]
            )
        })
        .collect();
    for rules in [grid, nested] {
        let model = model();
        let policy = policy(&scheduler(&format!("class prophetic\n{rules}")));
        for (i, j) in [(0, 0), (59, 59), (17, 42), (58, 3)] {
            let state = State::of([2 * i, 0, 0, 0, 0, 0, 2 * j, 0]);
            assert_eq!(
                chosen(&policy, &model, &EDGES, &state),
                Some(EDGES[(i + j) as usize % 2])
            );
            assert!(state.asked.get() < 50, "{}", state.asked.get());
        }
    }
}

#[test]
fn mixtures_and_targets_become_indices_of_enabled_edges() {
    let mixed = |shares: &[(i64, usize)]| {
        vec![Decision::Mixed(
            shares
                .iter()
                .map(|&(n, edge)| (Weight::ratio(n, 6), edge))
                .collect(),
        )]
    };
    assert_eq!(
        decisions("go any", &times([0])),
        mixed(&[(2, 0), (2, 1), (2, 2)])
    );
    assert_eq!(
        decisions("go 1/6: c + 1/2: a + 1/3: win", &times([0])),
        mixed(&[(5, 0), (1, 2)])
    );
    assert_eq!(
        decisions("at there go b\ngo here\ngo there", &times([0])),
        [Decision::Edge(2)]
    );
    let policy = policy(&scheduler("class ml:l\ngo 1/2: a + 1/2: c"));
    let error = policy
        .choose(
            &*model().automaton,
            policy.start(),
            HERE,
            &EDGES[..2],
            &times([0]),
        )
        .unwrap_err();
    assert!(
        error
            .to_string()
            .contains("a choice at `here`, among the edges a, b"),
        "{error}"
    );
}

#[test]
fn updates_and_took_change_the_memory() {
    let policy = policy(&scheduler(
        "class hist:l\nin 0 after delay if t < 1 remember 4294967295\nafter a at there if took(a) remember 2
         in 2 go a\nin 4294967295 if took(c) go b\ngo c",
    ));
    let after = |events: &[(Event, u64)]| {
        let step = |memory, (event, at): &(Event, u64)| {
            policy
                .observe(
                    &*model().automaton,
                    memory,
                    *event,
                    &[*at],
                    &EDGES,
                    &times([0]),
                )
                .unwrap()[0]
        };
        let memory = events.iter().fold(policy.start(), step);
        policy
            .choose(&*model().automaton, memory, HERE, &EDGES, &times([0]))
            .unwrap()
            .remove(0)
    };
    let [a, b, c] = EDGES.map(Event::Edge);
    assert_eq!(after(&[(Event::Delay, 0), (b, 0)]), Decision::Edge(2));
    assert_eq!(
        after(&[(c, 0), (Event::Delay, 0), (a, 0)]),
        Decision::Edge(1)
    );
    assert_eq!(after(&[(a, 3), (Event::Delay, 0)]), Decision::Edge(0));
    assert_eq!(
        policy
            .observe(
                &*model().automaton,
                policy.start(),
                Event::Delay,
                HERE,
                &EDGES,
                &times([1, 3])
            )
            .unwrap()
            .len(),
        2
    );
}

#[test]
fn reads_are_those_of_the_location_and_of_rules_without_one() {
    let policy = policy(&scheduler(
        "class prophetic\nat there if e(y) < 1 go a\nat here if before(z, x) go a\nif t < 1 go b",
    ));
    assert_eq!(policy.reads(HERE).quantities, [Quantity::Time]);
    assert_eq!(policy.reads(HERE).ordered, [ClockId(0), ClockId(2)]);
    assert_eq!(
        policy.reads(&[3]).quantities,
        [Quantity::Expiry(ClockId(1)), Quantity::Time]
    );
}

/// What the ids from 0 on choose after one edge and one delay, both of which end in `state`.
fn sampled(class: SchedulerClass, ids: u64, state: &State) -> String {
    let model = model();
    let choice = |id| {
        let policy = Policy::sampled(id, class, ratio(1, 1), &*model.automaton);
        let step = |memory: Memory, event| {
            policy
                .observe(&*model.automaton, memory, event, HERE, &EDGES, state)
                .unwrap()[0]
        };
        let memory = [Event::Edge(EDGES[2]), Event::Delay]
            .into_iter()
            .fold(policy.start(), step);
        match policy
            .choose(&*model.automaton, memory, HERE, &EDGES, state)
            .unwrap()[..]
        {
            [Decision::Edge(edge)] => ['a', 'b', 'c'][edge],
            ref other => panic!("{other:?}"),
        }
    };
    (0..ids).map(choice).collect()
}

const STATE: [i64; 8] = [2, 0, 4, 6, 4, 4, 8, 2];

/// Users have stored these. They must hold in every later version, on every platform.
#[test]
fn ids_keep_their_meaning() {
    let all: Vec<_> = SchedulerClass::all()
        .map(|class| sampled(class, 12, &State::of(STATE)))
        .collect();
    let stored = "bbcbaccbbacc cacaccccabca bbaacbbbaaba aababacbcaab cbbaaababacc ccbcbccbbaab \
        ccbacccbccaa ccaaacacbbbb ccacacbbcaca bcacbcbcabab baaaaaaacccb bababbcabcba \
        ccccbaabbabc ccacabacbbbc bbbabaabaaab abcbbbbcbbba acacbcbbacbc bbbccabcbcaa";
    assert_eq!(all.join(" "), stored);
}

#[test]
fn a_sampled_scheduler_depends_on_its_grid_view_and_on_nothing_else() {
    for class in SchedulerClass::all() {
        let notices = |changes: [i64; 8]| {
            let changed = State::of(std::array::from_fn(|index| STATE[index] + changes[index]));
            sampled(class, 30, &changed) != sampled(class, 30, &State::of(STATE))
        };
        assert!(!notices([1; 8]));
        assert_eq!(
            notices([0, 0, 2, 0, 0, 0, 0, 0]),
            class.past == Past::Values
        );
        assert_eq!(
            notices([0, 0, 0, 0, 0, 2, 0, 0]),
            class.future == Future::Expiries
        );
        assert_eq!(
            notices([0, 0, 0, 0, 1, 0, 0, 0]),
            class.future == Future::Order
        );
        assert_eq!(notices([0, 0, 0, 0, 0, 0, 2, 0]), class.past == Past::Time);
        assert_eq!(notices([0, 0, 0, 0, 0, 0, 0, 2]), class.history);
    }
}

#[test]
fn consecutive_ids_choose_evenly_and_independently_in_neighbouring_cells() {
    let class = "ml:l,t".parse().unwrap();
    let [one, other] = [0, 2].map(|time| sampled(class, 9000, &times([time]).0[0]).into_bytes());
    let mut counts = [0.0f64; 9];
    one.iter()
        .zip(other)
        .for_each(|(one, other)| counts[usize::from(3 * (one - b'a') + (other - b'a'))] += 1.0);
    // The 99.9% quantile of the chi-squared law with 8 degrees of freedom.
    assert!(
        counts
            .iter()
            .map(|count| (count - 1000.0).powi(2) / 1000.0)
            .sum::<f64>()
            < 26.1,
        "{counts:?}"
    );
}

#[test]
fn a_vague_valuation_leaves_a_sampled_scheduler_open() {
    let model = model();
    let region = times([1, 3]);
    let policy =
        |class: &str| Policy::sampled(7, class.parse().unwrap(), ratio(1, 1), &*model.automaton);
    assert_eq!(
        policy("ml:l,t")
            .choose(&*model.automaton, Memory::default(), HERE, &EDGES, &region)
            .unwrap()
            .len(),
        3
    );
    assert_eq!(
        policy("hist:l,t").observe(
            &*model.automaton,
            Memory::default(),
            Event::Delay,
            HERE,
            &EDGES,
            &region
        ),
        None
    );
}
