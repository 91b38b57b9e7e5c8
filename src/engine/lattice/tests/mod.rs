mod terms;

use super::start;
use crate::bracket::Direction;
use crate::engine::pieces;
use crate::engine::testing::{Case, race};
use crate::numeric::ratio;
use crate::parse::random_model::{Laws, RandomModel};
use crate::property::Deadline;

/// Jobs of these laws on so many machines, in an order that is to be chosen.
fn jobs(laws: &[&str], machines: usize) -> String {
    let count = laws.len();
    let mut text = format!(
        "var state[1..{count}]: 0..2\ninitial shop\ngoal all(i in 1..{count}: state[i] == 2)\n"
    );
    for (i, law) in (1..).zip(laws) {
        text += &format!(
            "clock work{i} ~ {law}\n\
             shop -> shop if state[{i}] == 0 and count(j in 1..{count}: state[j] == 1) < {machines} \
             do state[{i}] = 1 restart work{i}\nshop -> shop if state[{i}] == 1 when work{i} do state[{i}] = 2\n"
        );
    }
    text
}

#[test]
fn races_agree_with_closed_forms_at_every_precision() {
    let cases = [
        ("uniform(0.37, 1.37)", "uniform(0, 2)", 1.0 - 0.435),
        ("weibull(0.7, 1)", "weibull(0.7, 1)", 0.5),
        ("pareto(3, 1)", "uniform(0, 2)", 5.0 / 16.0),
        ("deterministic(0.7)", "rayleigh(1)", libm::exp(-0.245)),
        ("uniform(0, 2)", "discrete(1/4: 0.3, 3/4: 1.1)", 0.45),
    ];
    for (x, y, value) in cases {
        for width in [0.2, 5e-3] {
            let case = Case::new(start, &race(x, y), width);
            case.max("prophetic").assert_holds(value, width);
        }
    }
}

#[test]
fn cycles_agree_with_closed_forms() {
    // Two delays in a row, each on one machine, and many short ones until a deadline.
    let serial = Case::new(start, &jobs(&["uniform(0, 1)"; 3], 1), 1e-4).within(ratio(7, 10));
    serial.max("ml:l").assert_holds(0.343 / 6.0, 1e-4);
    let text = "clock x ~ uniform(0, 1)\ninitial a\ngoal win\na -> b restart x\nb -> 1/2: b + 1/2: win when x restart x\n";
    let repeated = Case::new(start, text, 1e-5).within(ratio(9, 10));
    repeated.max("ml:l").assert_holds(libm::expm1(0.45), 1e-5);
    let narrow = "clock x ~ uniform(0.9, 1.1)\nclock y ~ uniform(0.9, 1.1)\ninitial s\ngoal win\ns -> a restart x, y\n\
                  a -> 1/2: a + 1/2: win when x restart x\na -> 1/2: a + 1/2: lose when y restart y\n";
    Case::new(start, narrow, 0.01)
        .max("ml:l")
        .assert_holds(0.5, 0.01);
}

#[test]
fn three_and_four_clocks_run_at_once() {
    for (count, width) in [(3, 5e-3), (4, 0.2)] {
        let laws = [
            "uniform(0, 1)",
            "uniform(0.2, 1.2)",
            "uniform(0, 2)",
            "uniform(0.3, 0.9)",
        ];
        let case = Case::new(start, &jobs(&laws[..count], count), width).within(ratio(9, 10));
        case.max("ml:l").assert_holds(0.9 * 0.7 * 0.45, width);
    }
}

#[test]
fn a_fixed_delay_may_end_just_at_the_deadline() {
    let text = race("deterministic(1)", "uniform(0, 4)");
    for (strict, value) in [(false, 0.75), (true, 0.0)] {
        let case = Case {
            deadline: Some(Deadline {
                time: ratio(1, 1),
                strict,
            }),
            work: 20_000_000,
            ..Case::new(start, &text, 1e-3)
        };
        case.max("ml:l").assert_holds(value, 1.0);
    }
}

#[test]
fn witnesses_reach_their_ends_when_evaluated_and_simulated() {
    let laws = [
        "uniform(0.5, 1.5)",
        "triangular(0, 1, 3)",
        "uniform(0.1, 2.2)",
        "uniform(1, 1.5)",
    ];
    let case = Case::new(start, &jobs(&laws, 2), 4e-3).within(ratio(5, 2));
    let [best, worst] = Direction::BOTH.map(|side| case.optimum("non-prophetic", side));
    assert!(best.lower > worst.upper + 0.05, "{best:?} {worst:?}");
    for found in [best, worst] {
        assert!(found.upper - found.lower <= 4e-3, "{found:?}");
        case.assert_simulated(&found, 50_000);
        let reached = case.value(found.witness.as_ref().unwrap());
        let is_close = reached.lower >= found.lower - 6e-3 && reached.upper <= found.upper + 6e-3;
        assert!(
            is_close && reached.upper >= found.lower,
            "{found:?} {reached:?}"
        );
    }
}

#[test]
fn the_digits_of_the_parameters_hardly_change_the_work() {
    let work = |laws: [&str; 3]| {
        let text = jobs(&[&laws[..], &laws[..2]].concat(), 2);
        let case = Case::new(start, &text, 1e-3).within(ratio(7, 1));
        let found = case.max("non-prophetic");
        assert!(found.upper - found.lower <= 1e-3, "{found:?}");
        found.work
    };
    let round = work(["triangular(1, 2, 5)", "uniform(1, 4)", "uniform(1, 2)"]);
    let moved = work([
        "triangular(1.0113, 1.9871, 5.0377)",
        "uniform(0.9907, 4.0421)",
        "uniform(1.007, 1.989)",
    ]);
    assert!(moved < 3 * round && round < 3 * moved, "{round} {moved}");
}

#[test]
fn what_a_lattice_cannot_hold_is_refused() {
    let refusal = |x, y, formula| Case::asking(start, &race(x, y), formula, 1e-3).refusal();
    let ever = "P=? [F goal]";
    assert!(
        refusal("discrete(1/2: 1, 1/2: 2)", "discrete(1/2: 2, 1/2: 3)", ever).contains("together")
    );
    assert!(refusal("weibull(0.1, 1)", "weibull(0.1, 1)", ever).contains("cells"));
    assert!(refusal("exponential(1)", "exponential(2)", "P=? [F<=1e30 goal]").contains("cells"));
    assert!(refusal("uniform(0, 1)", "uniform(0, 1)", "P=? [F<=1e-400 goal]").contains("floats"));
}

#[test]
fn random_models_agree_with_polynomial_pieces_and_the_simulator() {
    let seeds = 0..16;
    let is_narrow = |&seed: &u64| {
        let shape = RandomModel {
            clocks: 2,
            choices: seed as usize % 3,
            cyclic: seed % 4 < 2,
            laws: [Laws::Any, Laws::PiecewiseUniform][seed as usize / 8],
            ..RandomModel::default()
        };
        let text = shape.text(seed);
        let [ours, theirs] = [start, pieces::start].map(|method| Case {
            work: 50_000_000,
            ..Case::new(method, &text, 2e-3).within(ratio(5, 2))
        });
        let direction = Direction::BOTH[seed as usize % 2];
        let [found, other] = [&ours, &theirs].map(|case| case.optimum("non-prophetic", direction));
        assert!(
            found.lower <= other.upper && other.lower <= found.upper,
            "{text}\n{found:?}\n{other:?}"
        );
        if found.witness.is_some() {
            ours.assert_simulated(&found, 20_000);
        }
        found.upper - found.lower < 0.02
    };
    assert!(3 * seeds.clone().filter(is_narrow).count() > 2 * seeds.count());
}
