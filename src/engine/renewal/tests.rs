use super::Renewal;
use crate::engine::pieces::start as grid;
use crate::engine::testing::{Case, race};
use crate::engine::{Question, Started};
use crate::mdp::solve::Precision;
use crate::model::StaticAnalysis;
use crate::numeric::ratio;

pub(in crate::engine) fn start<'a>(
    question: Question<'a>,
    analysis: &'a StaticAnalysis<'a>,
) -> Started<'a> {
    Renewal::start(question, analysis)
}

/// Three tries, each of two trips in a row that a timeout may cut short.
fn tries(timeout: &str) -> String {
    let mut text = format!(
        "clock out ~ uniform(0.37, 1.37)\nclock back ~ uniform(0.21, 1.21)\nclock timeout ~ deterministic({timeout})\n\
         initial s0\ngoal done\n"
    );
    for k in 0..3 {
        text += &format!(
            "s{k} -> a{k} restart out, timeout\na{k} -> b{k} when out restart back\nb{k} -> done when back\n\
             a{k} -> s{next} when timeout\nb{k} -> s{next} when timeout\n",
            next = k + 1
        );
    }
    text
}

#[test]
fn kinks_need_no_common_grid_and_their_digits_cost_nothing() {
    let both_trips = |time: f64| match (time - 0.58).clamp(0.0, 2.0) {
        short @ ..1.0 => 0.5 * short * short,
        long => 1.0 - 0.5 * (2.0 - long) * (2.0 - long),
    };
    let works = ["1.75", "1.7512345678901"].map(|text| {
        let timeout: f64 = text.parse().unwrap();
        let case = Case::new(start, &tries(text), 1e-11).within(ratio(44, 10));
        let share = both_trips(timeout);
        let last = both_trips(4.4 - 2.0 * timeout);
        let found = case.max("ml:l");
        found.assert_holds(
            share + (1.0 - share) * (share + (1.0 - share) * last),
            1e-11,
        );
        found.work
    });
    assert!(works[1] < 2 * works[0], "{works:?}");
}

#[test]
fn races_agree_with_laplace_transforms() {
    let cases = [
        ("erlang(3, 2)", 8.0 / 27.0),
        ("gamma(0.5, 3)", 0.5),
        (
            "discrete(1/2: 1, 1/2: 3)",
            0.5 * (libm::exp(-1.0) + libm::exp(-3.0)),
        ),
        (
            "uniform(0.123456, 1.7)",
            (libm::exp(-0.123456) - libm::exp(-1.7)) / (1.7 - 0.123456),
        ),
    ];
    for (law, value) in cases {
        let case = Case::new(start, &race(law, "exponential(1)"), 1e-8);
        case.max("ml:l").assert_holds(value, 1e-8);
    }
}

#[test]
fn renewals_within_an_epoch_are_summed() {
    let case = Case::file(start, "general/renewal-parity", 1e-10);
    case.max("ml:l").assert_holds(-libm::expm1(-1.0), 1e-10);
}

#[test]
fn a_long_horizon_costs_its_logarithm() {
    // Each round of 1.01 hours on average fails with the probability 1/1000. The failure's time is a geometric sum.
    let text = "clock x ~ erlang(1, 0.99)\nclock d ~ deterministic(7)\ninitial a\ngoal c\na -> b restart x, d\n\
                b -> 0.999: b + 0.001: c when x restart x, d\nb -> b when d restart d\n";
    let found = Case::new(start, text, 1e-6)
        .within(ratio(500, 1))
        .max("ml:l");
    found.assert_holds(-libm::expm1(-0.495), 1e-6);
}

#[test]
fn a_rare_failure_keeps_its_digits() {
    let text = "clock x ~ exponential(0.000000001)\nclock y ~ uniform(1, 3)\ninitial a\ngoal c\na -> b restart x, y\n\
                b -> c when x\nb -> a when y\n";
    let mut case = Case::asking(start, text, "T=? [F c]", 1.0);
    case.precision = Precision::Relative(1e-9);
    case.max("ml:l").assert_holds(1e9, 1.0);
}

#[test]
fn ties_choices_and_clocks_that_outlive_older_ones_are_left_to_the_grid() {
    let head = "clock x ~ uniform(0, 3)\nclock y ~ uniform(0, 3)\nclock d ~ deterministic(1)\nclock e ~ deterministic(2)\n\
                initial a\ngoal win\n";
    let models = [
        "a -> b restart d, e\nb -> b when d restart d\nb -> win when e",
        "a -> b restart x\nb -> win when x\nb -> lose when x",
        "a -> b restart x, d\nb -> c when d restart y\nc -> f when x restart x\nf -> win when x\nf -> lose when y",
    ];
    for edges in models {
        let found = Case::new(start, &format!("{head}{edges}"), 1e-3).max("ml:l");
        assert_eq!((found.lower, found.upper), (0.0, 1.0), "{edges}");
    }
}

#[test]
fn nested_epochs_agree_with_the_grid() {
    let laws = [
        ["deterministic(2)", "uniform(0, 1)", "triangular(0, 1, 2)"],
        [
            "uniform(1, 3)",
            "discrete(1/2: 0.5, 1/2: 1)",
            "exponential(1)",
        ],
        [
            "discrete(1/2: 1, 1/2: 2)",
            "exponential(2)",
            "uniform(0.5, 1.5)",
        ],
    ];
    for [timeout, first, second] in laws {
        let text = format!(
            "clock limit ~ {timeout}\nclock x ~ {first}\nclock y ~ {second}\nclock rest ~ uniform(0, 1)\n\
             initial a\ngoal done\na -> b restart limit, x\nb -> c when x restart y\n\
             [back] c -> 1/2: again + 1/2: finish when y\nagain -> b restart x\nfinish -> done restart rest\n\
             b -> a when limit\nc -> a when limit\ndone -> a when rest\nreward r: 1 on back\nreward r: 2 while c\n"
        );
        for property in [
            "P=? [F<=2.5 goal]",
            "R{\"r\"}=? [F goal]",
            "R{\"r\"}=? [C<=2]",
            "S=? [c]",
        ] {
            let [own, other] = [start, grid]
                .map(|start| Case::asking(start, &text, property, 1e-3).max("non-prophetic"));
            let report = format!("{text}\n{property}\n{own:?}\n{other:?}");
            assert!(
                own.lower <= other.upper && other.lower <= own.upper,
                "{report}"
            );
            assert!(
                own.upper - own.lower <= 1e-3 && other.upper - other.lower <= 1e-3,
                "{report}"
            );
        }
    }
}
