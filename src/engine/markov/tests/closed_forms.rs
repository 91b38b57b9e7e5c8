use std::f64::consts::LN_2;

use super::*;
use crate::bracket::Direction::{Max, Min};
use crate::mdp::solve::Precision::{Absolute, Exact, Relative};

const TIMED_CHOICE: &str = include_str!("../../../../models/corners/timed-choice.sa");
const PROPHET: &str = include_str!("../../../../models/corners/exponential-prophet.sa");
const SILENT: &str = include_str!("../../../../models/corners/silent-expiry.sa");

/// Does a queue with Poisson arrivals of rate 1 and one customer reach `size` before it empties?
fn queue(service: &str, size: usize) -> String {
    let step = |n| {
        format!(
            "q{n} -> q{} when a restart a\nq{n} -> q{} when s restart s\n",
            n + 1,
            n - 1
        )
    };
    let steps: String = (1..size).map(step).collect();
    format!(
        "clock a ~ exponential(1)\nclock s ~ {service}\ninitial i\ngoal q{size}\ni -> q1 restart a, s\n{steps}"
    )
}

/// The value of `timed-choice` within the time 2 for a scheduler that works until `switch`, and then gambles.
fn work_then_gamble(switch: f64) -> f64 {
    let end = (-2f64).exp();
    1.0 - (-switch).exp() - switch * end + 0.5 * ((-switch).exp() - end)
}

/// `timed-choice` with a clock of this law in place of the deadline.
fn against_clock(law: &str) -> String {
    let losses = format!("clock d ~ {law}\nwait -> lose when d\nworking -> lose when d\n");
    TIMED_CHOICE.replace("start -> wait restart x", "start -> wait restart x, d") + &losses
}

#[test]
fn an_exponential_queue_is_the_gamblers_ruin() {
    let case = Case::new(&queue("exponential(3)", 12), Exact);
    let found = case.bound(&scheduler_set("prophetic"), Max);
    assert_eq!(found.bracket.exact(), Some(&ratio(2, 3i64.pow(12) - 1)));
    assert_eq!(found.class(), "ml:l");
}

#[test]
fn a_queue_with_any_service_follows_from_the_laplace_transform() {
    let (e, root) = (1f64.exp(), 2f64.sqrt());
    // The probabilities of no arrival and of one arrival during a service.
    let laws = [
        ("deterministic(2)", e.powi(-2), 2.0 * e.powi(-2)),
        ("uniform(0, 1)", 1.0 - 1.0 / e, 1.0 - 2.0 / e),
        ("discrete(1/4: 0, 3/4: 1)", 0.25 + 0.75 / e, 0.75 / e),
        ("gamma(0.5, 1)", 1.0 / root, 0.25 / root),
        ("erlang(3, 2)", 8.0 / 27.0, 8.0 / 27.0),
        ("hyperexponential2(1/2, 1, 3)", 0.625, 0.21875),
        (
            "pareto(1, 1)",
            0.148_495_506_775_922_05,
            0.219_383_934_395_520_27,
        ),
    ];
    for (law, none, one) in laws {
        let case = Case::new(&queue(law, 3), Absolute(1e-11));
        case.assert_close(&case.max(), (1.0 - none - one) / (1.0 - one));
    }
}

#[test]
fn a_rare_overflow_keeps_its_relative_precision() {
    // The same exponential law, in a form that is taken for a general one.
    let case = Case::new(
        &queue("weibull(1.000000000000000000001, 1/4)", 25),
        Relative(1e-8),
    );
    case.assert_close(&case.max(), 3.0 / (4f64.powi(25) - 1.0));
}

#[test]
fn the_queue_with_two_speeds_has_its_known_extremes() {
    let case = Case::new(
        include_str!("../../../../models/general/two-speed-queue.sa"),
        Absolute(1e-9),
    );
    case.assert_close(&case.max(), 0.208_071_987_614_038);
    case.assert_close(&case.min(), 0.180_470_043_300_582);
}

#[test]
fn a_prophet_gets_no_outer_end_while_clocks_run() {
    let case = Case::new(PROPHET, Exact);
    assert_eq!(case.max().exact(), Some(&ratio(3, 4)));
    assert_eq!(
        case.bound(&scheduler_set("ml:l,o"), Max).bracket,
        Bracket::new(ratio(3, 4), ratio(1, 1))
    );
    let seer = case.policy("class ml:l,o\nat bet if before(x, y) go on_x\nat bet go on_y");
    assert_holds(&case.value(&seer), 1.0);
}

#[test]
fn a_silent_expiry_is_shown_to_the_outer_end_only() {
    let case = Case::new(SILENT, Exact);
    assert_eq!(case.max(), Bracket::new(ratio(5, 8), ratio(7, 8)));
    assert_eq!(
        case.value(&case.policy("class ml:l\nat bet go on_y"))
            .exact(),
        Some(&ratio(3, 8))
    );
}

#[test]
fn a_history_remembers_whether_a_clock_was_started() {
    let text = SILENT.replace(
        "start -> wait restart x, z",
        "start -> 1/2: a + 1/2: b\na -> bet restart x, y\nb -> bet restart y",
    );
    let case = Case::new(&text, Exact);
    let found = case.bound(&scheduler_set("hist:l"), Max);
    assert_eq!(
        (found.bracket.exact(), found.class().as_str()),
        (Some(&ratio(7, 8)), "hist:l")
    );
    assert_eq!(
        case.bound(&scheduler_set("ml:l"), Max).bracket,
        Bracket::new(ratio(5, 8), ratio(7, 8))
    );
}

#[test]
fn the_best_choice_switches_with_the_time_left() {
    for width in [1e-4, 1e-11] {
        let case = Case::new(TIMED_CHOICE, Absolute(width)).within(ratio(2, 1));
        let found = case.bound(&scheduler_set("prophetic"), Max);
        case.assert_close(&found.bracket, work_then_gamble(2.0 - LN_2));
        assert_eq!(found.class(), "ml:l,t");
        case.assert_close(
            &case.min(),
            work_then_gamble(0.0) + work_then_gamble(2.0) - work_then_gamble(2.0 - LN_2),
        );
    }
}

#[test]
fn a_class_that_sees_less_of_the_time_gets_a_witness_that_it_can_run() {
    let case = Case::new(TIMED_CHOICE, Absolute(1e-9)).within(ratio(2, 1));
    for (scheduler_set, switch) in [
        (scheduler_set("ml:l"), 2.0),
        (on_grid("hist:l,v", 4), 2.0),
        (on_grid("ml:l,t", 4), 1.25),
    ] {
        let bracket = case.bound(&scheduler_set, Max).bracket;
        assert!(
            (bracket.lower() - work_then_gamble(switch)).abs() < 1e-9,
            "{scheduler_set:?} {}",
            bracket.lower()
        );
        assert_holds(&bracket, work_then_gamble(2.0 - LN_2));
    }
}

#[test]
fn a_scheduler_may_read_the_time_without_a_deadline_and_toss_coins() {
    let case = Case::new(TIMED_CHOICE, Absolute(1e-10));
    let policy = case
        .policy("class ml:l,t\nat choose if t < 1 go work\nat choose go 1/2: work + 1/2: gamble");
    case.assert_close(&case.value(&policy), 1.0 - 0.25 * (-1f64).exp());
}

#[test]
fn a_rare_arrival_before_the_deadline_keeps_its_relative_precision() {
    let text = "clock x ~ erlang(20, 1)\ninitial a\ngoal c\na -> b restart x\nb -> c when x";
    let case = Case::new(text, Relative(1e-9)).within(ratio(1, 1));
    let term = |n: i32| (-1f64).exp() / (1..=n).map(f64::from).product::<f64>();
    case.assert_close(&case.max(), (20..40).map(term).sum());
}

#[test]
fn a_distant_deadline_costs_no_more_than_the_chain_takes_to_settle() {
    let case = Case::new(&queue("exponential(2)", 4), Absolute(1e-6))
        .within(ratio(1_000_000_000_000_000, 1));
    case.assert_close(
        &case
            .ask(Subject::Class(&scheduler_set("ml:l")), Max)
            .unwrap()
            .bracket,
        1.0 / 15.0,
    );
}

#[test]
fn the_deadline_zero_counts_what_takes_no_time_unless_it_is_strict() {
    let text =
        "clock x ~ uniform(0, 1)\ninitial a\ngoal c\na -> 1/3: c + 2/3: b restart x\nb -> c when x";
    let mut case = Case::new(text, Exact).within(ratio(0, 1));
    assert_eq!(case.max().exact(), Some(&ratio(1, 3)));
    case.model.property.deadline = Some(Deadline {
        time: ratio(0, 1),
        strict: true,
    });
    assert_eq!(case.max().exact(), Some(&ratio(0, 1)));
}

#[test]
fn a_scheduler_must_leave_a_zero_time_loop_also_under_a_deadline() {
    let loops = "[on] choose -> aside\n[back] aside -> 1/2: choose + 1/2: aside\n[toss] aside -> 1/3: aside + 1/3: win + 1/3: lose";
    let text = TIMED_CHOICE.replace("[gamble] choose -> 1/2: win + 1/2: lose", loops);
    let case = Case::new(&text, Absolute(1e-7)).within(ratio(2, 1));
    case.assert_close(&case.max(), work_then_gamble(2.0 - LN_2));
    case.assert_close(
        &case.min(),
        work_then_gamble(0.0) + work_then_gamble(2.0) - work_then_gamble(2.0 - LN_2),
    );
}

#[test]
fn a_choice_in_a_period_follows_the_age_of_the_clock() {
    let case = Case::new(&against_clock("deterministic(2)"), Absolute(1e-3));
    let found = case.bound(&scheduler_set("ml:l,v"), Max);
    case.assert_close(&found.bracket, work_then_gamble(2.0 - LN_2));
    assert_eq!(found.class(), "ml:l,v");
    // With a uniform law, working wins with 1 - (1 - e^-r) / r when r is left of the support.
    let case = Case::new(&against_clock("uniform(0, 4)"), Absolute(1e-3));
    let integrand =
        |t: f64| (-t).exp() * (4.0 - t) / 4.0 * (1.0 + (t - 4.0).exp_m1() / (4.0 - t)).max(0.5);
    let integral: f64 = (0..400_000)
        .map(|i| integrand((f64::from(i) + 0.5) * 1e-5) * 1e-5)
        .sum();
    case.assert_close(&case.max(), integral);
}

#[test]
fn unexplored_locations_are_unknown() {
    let case = Case {
        locations: 5,
        ..Case::new(&queue("exponential(1)", 10), Exact)
    };
    assert_eq!(case.max(), Bracket::new(ratio(0, 1), ratio(1, 4)));
}

#[test]
fn the_frontier_keeps_no_clock_alive() {
    // Only the unexplored end of the queue reads `late`, which would be a second general clock.
    let text = queue("uniform(0, 1)", 10).replace("i -> q1 restart a", "i -> q1 restart late, a");
    let text = text + "clock late ~ uniform(0, 9)\nq9 -> q0 when late";
    let bracket = Case {
        locations: 4,
        ..Case::new(&text, Absolute(1e-9))
    }
    .max();
    let to_the_frontier = Case::new(&queue("uniform(0, 1)", 3), Absolute(1e-9)).max();
    assert!(
        (bracket.upper() - to_the_frontier.upper()).abs() < 2e-9,
        "{bracket:?}"
    );
}

#[test]
fn a_timelock_is_named() {
    let text = "clock x ~ exponential(1)\ninitial a\ngoal d\na -> b restart x\nb -> c when x\nc -> b\nb -> d when x, y\nclock y ~ exponential(1)";
    let text = text.replace("a -> b restart x", "a -> b restart x, y");
    let error = Case::new(&text, Exact)
        .ask(Subject::Class(&scheduler_set("ml:l")), Min)
        .err()
        .unwrap();
    assert!(
        error.contains("b -> c -> b") || error.contains("c -> b -> c"),
        "{error}"
    );
}

#[test]
fn a_second_general_clock_is_refused_by_name() {
    let refusal = |case: Case| {
        case.ask(Subject::Class(&scheduler_set("ml:l")), Max)
            .err()
            .unwrap()
    };
    let two = queue("uniform(0, 1)", 3).replace("exponential(1)", "weibull(2, 1)");
    assert!(refusal(Case::new(&two, Exact)).contains("`a` and `s`"));
    assert!(
        refusal(Case::new(&queue("uniform(0, 1)", 3), Exact).within(ratio(1, 1))).contains("`s`")
    );
}
