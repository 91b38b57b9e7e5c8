use super::*;
use crate::bracket::{Bracket, Direction};
use crate::budget::Budget;
use crate::mdp::solve::testing::{build, instant, random_mdps, timed};
use crate::mdp::solve::{Precision, RewardTask, Solver, Task, Unknown, solve, solve_rewards};
use crate::mdp::{Amounts, FAIL, GOAL, Mdp, RewardedMdp, UNKNOWN, timelock};
use crate::model::Until;
use crate::numeric::{Extended, Interval, Weight, ratio};
use crate::parse::testing::read;
use crate::portfolio::FiniteModel;
use crate::property::Property;

fn plain(mdp: &Mdp, direction: Direction, unknown: Unknown) -> PlainModel {
    let unknown = ratio((unknown == Unknown::Goal).into(), 1);
    with_amounts(mdp.clone().into(), direction, &unknown.into())
}

fn with_amounts(rewarded: RewardedMdp, direction: Direction, unknown: &Extended) -> PlainModel {
    let finite = FiniteModel {
        rewarded,
        deadline: None,
    };
    let formula = Formula::new(&Property::probability(Until::never()), direction, &finite);
    PlainModel::new(&finite, formula, unknown, &Budget::unlimited()).unwrap()
}

fn text(write: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> String {
    let mut bytes = Vec::new();
    write(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

/// States 3 and 4 form a zero-time end component, 5 has no choice, and nothing reaches 6.
fn example() -> Mdp {
    build([
        vec![
            instant(&[(4, 1)]),
            timed(&[(UNKNOWN, 1), (5, 1), (GOAL, 1), (FAIL, 1)]),
        ],
        vec![instant(&[(3, 1)]), instant(&[(3, 1), (4, 1), (GOAL, 1)])],
        vec![],
        vec![timed(&[(3, 1)])],
    ])
}

#[test]
fn drn_has_fractions_and_no_zero_time_loop() {
    let mdp = plain(&example(), Direction::Min, Unknown::Goal);
    let expected = "// Exported by sabound. Check Pmin=? [F \"target\"]\n\
        @type: MDP\n@parameters\n\n@reward_models\n\n@nr_states\n4\n@nr_choices\n5\n@model\n\
        state 0 goal target\n\taction 0\n\t\t0 : 1\n\
        state 1\n\taction 0\n\t\t1 : 1\n\
        state 2 unknown target\n\taction 0\n\t\t2 : 1\n\
        state 3 init\n\taction 0\n\t\t0 : 1/3\n\t\t3 : 2/3\n\taction 1\n\t\t0 : 1/4\n\t\t1 : 1/2\n\t\t2 : 1/4\n";
    assert_eq!(
        text(|file| mdp.write_drn(file, &Budget::unlimited())),
        expected
    );
}

#[test]
fn prism_files_count_their_lines_and_number_their_labels() {
    let mdp = plain(&example(), Direction::Max, Unknown::Fail);
    let expected = "4 5 8\n0 0 0 1\n1 0 1 1\n2 0 2 1\n3 0 0 0.3333333333333333\n3 0 3 0.6666666666666666\n\
        3 1 0 0.25\n3 1 1 0.5\n3 1 2 0.25\n";
    assert_eq!(
        text(|file| mdp.write_transitions(file, &Budget::unlimited())),
        expected
    );
    let expected =
        "0=\"init\" 1=\"deadlock\" 2=\"goal\" 3=\"unknown\" 4=\"target\"\n0: 2 4\n2: 3\n3: 0\n";
    assert_eq!(text(|file| mdp.write_labels(file)), expected);
}

#[test]
fn enclosed_weights_are_written_so_that_they_sum_to_one() {
    let weights = vec![
        (GOAL, Weight::Enclosed(Interval::new(0.25, 0.75))),
        (FAIL, Weight::ratio(3, 4)),
    ];
    let mdp = plain(
        &build([vec![(true, weights)]]),
        Direction::Max,
        Unknown::Fail,
    );
    assert!(
        text(|file| mdp.write_drn(file, &Budget::unlimited())).ends_with("0 : 0.4\n\t\t1 : 0.6\n")
    );
}

/// Every choice of the exported MDP takes time, so our solver reads it as any other tool does.
#[test]
fn the_plain_optimum_equals_ours() {
    for (round, mdp) in random_mdps(5).take(1000).map(build).enumerate() {
        let (direction, unknown) = (
            Direction::BOTH[round % 2],
            [Unknown::Fail, Unknown::Goal][round / 2 % 2],
        );
        let task = Task {
            direction,
            unknown,
            solver: Solver::Auto,
            precision: Precision::Exact,
        };
        let value = |mdp: &Mdp| solve(mdp, &task, &Budget::unlimited()).unwrap().value;
        let exported = plain(&mdp, direction, unknown);
        assert_eq!(value(exported.mdp()), value(&mdp), "{mdp:?}");
        let mut states = exported.mdp().rows().all_states();
        assert!(states.all(|state| exported.rows(state).next().is_some()));
    }
}

#[test]
fn the_plain_optimum_of_a_reward_equals_ours() {
    let mut kinds = [0; 2];
    for (round, mdp) in random_mdps(6).take(1000).map(build).enumerate() {
        let direction = Direction::BOTH[round % 2];
        let choices = || mdp.rows().all_choices();
        let reward = |choice| Weight::ratio((round as i64 / 4 + i64::from(choice)) % 3, 2);
        let duration = |choice| Weight::ratio(mdp.takes_time(choice).into(), 1 + i64::from(choice));
        let rewarded = RewardedMdp {
            rewards: Some(choices().map(reward).collect()),
            durations: (round / 2 % 2 == 1).then(|| choices().map(duration).collect()),
            mdp: mdp.clone(),
        };
        let value = |rewarded: &RewardedMdp| {
            let task = RewardTask {
                objective: rewarded.objective(),
                direction,
                rest: Bracket::point(ratio(0, 1)),
                solver: Solver::Auto,
                precision: Precision::Exact,
            };
            let solution = solve_rewards(&rewarded.mdp, &task, &Budget::unlimited()).unwrap();
            solution.value.best(direction).clone()
        };
        if timelock(&mdp, &Budget::unlimited()).unwrap().is_none() {
            let exported = with_amounts(rewarded.clone(), direction, &Extended::zero());
            kinds[usize::from(exported.is_continuous())] += 1;
            assert_eq!(value(exported.rewarded()), value(&rewarded), "{rewarded:?}");
        }
    }
    assert!(kinds.iter().all(|&count| count > 100), "{kinds:?}");
}

#[test]
fn rewards_stand_beside_their_choices_in_both_formats() {
    let rewarded = RewardedMdp {
        mdp: build([vec![
            timed(&[(GOAL, 1), (UNKNOWN, 1)]),
            instant(&[(GOAL, 1)]),
        ]]),
        rewards: Some(Amounts::from_iter([Weight::ratio(1, 4), Weight::ZERO])),
        durations: None,
    };
    let plain = with_amounts(rewarded, Direction::Max, &ratio(5, 1).into());
    let drn = text(|file| plain.write_drn(file, &Budget::unlimited()));
    for part in [
        "Rmax=? [F \"target\"]",
        "state 2 [0] unknown\n\taction 0 [5]\n\t\t0 : 1\n",
        "state 3 [0] init\n\taction 0 [1/4]\n",
    ] {
        assert!(drn.contains(part), "{part} is missing from {drn}");
    }
    assert_eq!(
        text(|file| plain.write_rewards(file, &Budget::unlimited())),
        "4 5 3\n2 0 0 5\n3 0 0 0.25\n3 0 2 0.25\n"
    );
}

#[test]
fn a_long_label_is_wrapped_and_comes_in_short_pieces() {
    let label = dot::quoted(["&".repeat(100_000)]);
    assert!(label.split('"').all(|piece| piece.len() < 16_000));
    assert!(label.contains("(634 lines left out)"));
}

fn drawing(model: &str) -> Result<String, crate::budget::Halt> {
    dot(&read(model), &Budget::unlimited())
}

#[test]
fn a_drawing_shows_guards_branches_and_the_goal() {
    let model = "clock x ~ uniform(0, 2)\ninitial a\ngoal c\na -> b restart x\n[try] b -> 1/3: c + 2/3: a when x";
    let drawing = drawing(model).unwrap();
    for part in [
        "x ~ uniform(0, 2)",
        r#"l0 -> l1 [label="restart x"]"#,
        r#""[try]\nwhen x""#,
        r#"l1_0 -> l0 [label="2/3""#,
    ] {
        assert!(drawing.contains(part), "{part} is missing from {drawing}");
    }
    assert!(drawing.contains(r#"[label="c", peripheries=2]"#));
}

#[test]
fn names_stay_text_in_a_drawing() {
    assert_eq!(
        dot::quoted([r#"a"]; \N &lt;"#.into(), "b\n\\".into()]),
        r#""a\"]; \\N &amp;lt;\nb \\""#
    );
}

#[test]
fn a_large_automaton_is_not_drawn() {
    let edges: String = (0..2500)
        .map(|index| format!("s{index} -> s{}\n", index + 1))
        .collect();
    let Err(crate::budget::Halt::Invalid(error)) =
        drawing(&format!("initial s0\ngoal s2500\n{edges}"))
    else {
        panic!("it was drawn");
    };
    assert!(error.cause().contains("too large to draw"));
}
