mod terms;

use super::start;
use crate::bracket::{Bracket, Direction};
use crate::budget::Budget;
use crate::engine::testing::{Case, race};
use crate::engine::{Question, Subject};
use crate::mdp::solve::Precision;
use crate::numeric::ratio;
use crate::parse::random_model::{Laws, RandomModel};
use crate::scheduler::class::{SchedulerClass, SchedulerSet};

/// A unit that is renewed at once, with a reward for each renewal and one while it is in its first life.
fn renewals(law: &str) -> String {
    format!(
        "clock x ~ {law}\ninitial a\ngoal a\na -> new restart x\n[tick] new -> old when x restart x\n\
         [tick] old -> old when x restart x\nreward count: 1 on tick\nreward fresh: 1 while new\n"
    )
}

#[test]
fn races_on_any_two_scales_agree_with_closed_forms() {
    // Weibull laws of one shape have proportional hazard rates.
    for (shape, slow, time) in [
        (2.0, 3.0, 1),
        (2.0, 1000.0, 50),
        (0.7, 40.0, 3),
        (4.0, 2.0, 2),
    ] {
        let text = race(
            &format!("weibull({shape}, {slow})"),
            &format!("weibull({shape}, 1)"),
        );
        let share = libm::pow(slow, -shape);
        let value =
            -libm::expm1(-(1.0 + share) * libm::pow(time as f64, shape)) * share / (1.0 + share);
        for width in [1e-2, 1e-6] {
            let case = Case::new(start, &text, width).within(ratio(time, 1));
            case.max("prophetic").assert_holds(value, width);
        }
    }
}

#[test]
fn a_rare_goal_gets_relative_precision() {
    let mut case =
        Case::new(start, &race("weibull(2, 1000)", "exponential(1e-9)"), 1.0).within(ratio(1, 1));
    case.precision = Precision::Relative(1e-3);
    let found = case.max("ml:l");
    assert!(
        (found.lower..found.upper).contains(&9.999_995e-7),
        "{found:?}"
    );
    assert!(found.upper - found.lower <= 1e-9, "{found:?}");
}

#[test]
fn rewards_up_to_a_time_and_at_an_instant_agree_with_closed_forms() {
    let cases = [
        ("erlang(2, 1)", "R{\"count\"}=? [C<=40]", 19.75),
        ("rayleigh(1)", "R{\"fresh\"}=? [I=2]", libm::exp(-2.0)),
        (
            "gamma(2, 1)",
            "R{\"fresh\"}=? [C<=3]",
            2.0 - 5.0 * libm::exp(-3.0),
        ),
    ];
    for (law, formula, value) in cases {
        let case = Case::asking(start, &renewals(law), formula, 1e-5);
        case.max("ml:l").assert_holds(value, 1e-5);
    }
}

#[test]
fn one_pass_serves_earlier_times_from_0_on() {
    let case = Case::asking(
        start,
        &renewals("rayleigh(1)"),
        "R{\"fresh\"}=? [I=2]",
        1e-4,
    );
    let (scheduler_set, times) = (
        SchedulerSet::true_view(SchedulerClass::NON_PROPHETIC),
        [0, 1].map(|time| ratio(time, 1)),
    );
    case.ask(Subject::Class(&scheduler_set), |question, analysis| {
        let question = Question {
            earlier_times: &times,
            ..question
        };
        let mut refinement = start(question, analysis).unwrap();
        let open = [(Direction::Max, Bracket::unit())];
        refinement.refine(&open, &Budget::unlimited()).unwrap();
        let earlier = refinement.earlier_ends();
        assert_eq!(earlier.len(), 2);
        for (ends, value) in earlier.iter().zip([1.0, libm::exp(-0.5)]) {
            let [first, second] = [0, 1].map(|side| ends.outer[side].value.approximate() - value);
            assert!(
                first * second <= 0.0 && (first - second).abs() < 1e-4,
                "{ends:?}"
            );
        }
    });
}

#[test]
fn fixed_delays_at_known_times_end_the_modes() {
    let text = race("rayleigh(1)", "discrete(1/4: 1, 3/4: 2)");
    let before = |time: f64| -libm::expm1(-0.5 * time * time);
    for (time, second) in [(ratio(3, 2), 1.5), (ratio(5, 1), 2.0)] {
        let case = Case::new(start, &text, 1e-6).within(time);
        case.max("ml:l")
            .assert_holds(0.25 * before(1.0) + 0.75 * before(second), 1e-6);
    }
    let timer = Case::new(start, &race("rayleigh(1)", "deterministic(2)"), 1e-6);
    timer.max("ml:l").assert_holds(before(2.0), 1e-6);
}

#[test]
fn slow_failures_and_quick_repairs_agree_with_the_simulator() {
    let mut case = Case::file(start, "cases/crew", 1e-4);
    case.deadline = case.model.property.deadline.clone();
    let found = case.max("ml:l");
    assert!(found.upper - found.lower <= 1e-4, "{found:?}");
    case.assert_simulated(&found, 100_000);
}

#[test]
fn what_phases_cannot_follow_is_refused() {
    let refusal = |text: &str| Case::new(start, text, 1e-3).within(ratio(3, 1)).refusal();
    assert!(refusal(&race("uniform(1, 2)", "rayleigh(1)")).contains("corner"));
    assert!(refusal(&race("pareto(2, 1)", "rayleigh(1)")).contains("`x`"));
    let choice = race("rayleigh(1)", "rayleigh(2)") + "a -> 1/2: win + 1/2: lose\n";
    assert!(refusal(&choice).contains("choice"));
    let unbounded = Case::new(start, &race("rayleigh(1)", "rayleigh(2)"), 1e-3);
    assert!(unbounded.refusal().contains("deadline"));
}

#[test]
fn laws_beyond_the_floats_leave_the_bracket_wide() {
    // The second law has most of its mass below every float, so nothing bounds the number of stays.
    let later = race("rayleigh(1)", "deterministic(9)").replace(
        "b -> lose when y",
        "b -> c when y restart z\nc -> win when z\nclock z ~ gamma(0.001, 1)",
    );
    let case = Case::new(start, &later, 1e-3).within(ratio(2, 1));
    case.max("ml:l").assert_holds(-libm::expm1(-2.0), 1.0);
    let case =
        Case::new(start, &race("gamma(0.0001, 1)", "rayleigh(1e9)"), 1e-3).within(ratio(40, 1));
    case.max("ml:l").assert_holds(1.0, 1.0);
    let text = race("weibull(2, 1e74)", "weibull(2, 1e74)");
    let case = Case::asking(start, &text, "P=? [F<=6e74 goal]", 1e-3);
    assert!(case.refusal().contains("floats"));
}

#[test]
fn random_models_agree_with_the_simulator() {
    let shape = RandomModel {
        clocks: 2,
        choices: 0,
        cyclic: true,
        laws: Laws::Any,
        ..RandomModel::default()
    };
    let has_corner = |text: &String| {
        ["uniform", "histogram", "triangular", "pareto"]
            .iter()
            .any(|law| text.contains(law))
    };
    let texts = (0..).map(|seed| shape.text(seed));
    let smooth =
        texts.filter(|text| !has_corner(text) && text.matches("~ exponential").count() < 2);
    for text in smooth.take(8) {
        let case = Case::new(start, &text, 1e-4).within(ratio(3, 1));
        let found = case.max("ml:l");
        assert!(found.upper - found.lower <= 1e-4, "{text}\n{found:?}");
        case.assert_simulated(&found, 20_000);
    }
}
