//! Rewards and long-run values, on the grid and without one.

use std::f64::consts::{E, PI};

use super::start as grid;
use crate::bracket::Direction;
use crate::engine::renewal::tests::start as renewal;
use crate::engine::testing::{Case, Found, Start};

pub(super) const BOTH_WAYS: [Start; 2] = [grid, renewal];

const ALTERNATING: &str = "clock life ~ weibull(2, 1)\nclock repair ~ uniform(0.25, 0.75)\ninitial new\ngoal down\n\
    new -> up restart life\n[fail] up -> down when life restart repair\ndown -> up when repair restart life\n\
    reward cost: 3 on fail\nreward cost: 2 while down\n";

const BUSES: &str = "clock x ~ uniform(0, 2)\nclock y ~ uniform(0, 2)\ninitial start\ngoal aboard\n\
    start -> stop restart x, y\nstop -> for_x\nstop -> for_y\nfor_x -> aboard when x\nfor_y -> aboard when y\n";

const REPLACEMENT: &str = "clock life ~ weibull(3, 10)\nclock inspect ~ deterministic(1)\ninitial new\ngoal failed\n\
    new -> working restart life, inspect\nworking -> decide when inspect\n[keep] decide -> working restart inspect\n\
    [replace] decide -> new\n[fail] working -> failed when life\nfailed -> new\n\
    reward cost: 1 on replace\nreward cost: 10 on fail\n";

#[track_caller]
fn both_find(text: &str, property: &str, value: f64) {
    for start in BOTH_WAYS {
        Case::asking(start, text, property, 1e-6)
            .max("ml:l")
            .assert_holds(value, 1e-6);
    }
}

fn is_infinite(found: &Found) -> bool {
    found.lower == f64::INFINITY
}

#[test]
fn an_alternating_process_has_its_known_means() {
    let life = PI.sqrt() / 2.0;
    both_find(ALTERNATING, "T=? [F down]", life);
    both_find(ALTERNATING, "S=? [down]", 0.5 / (life + 0.5));
    both_find(ALTERNATING, "R{\"cost\"}=? [S]", 4.0 / (life + 0.5));
}

#[test]
fn rewards_up_to_a_time_and_at_it() {
    let renewals = "clock x ~ uniform(0, 1)\ninitial a\ngoal a\na -> b restart x\n[tick] b -> b when x restart x\n\
                    reward count: 1 on tick\n";
    both_find(renewals, "R{\"count\"}=? [C<=1]", E - 1.0);
    let once = "clock x ~ exponential(2)\nclock d ~ deterministic(1)\ninitial a\ngoal c\na -> b restart x, d\n\
                b -> c when x\nb -> e when d\nreward r: 3 while b\nreward r: 1 while e\n";
    let left = libm::exp(-2.0);
    both_find(once, "R{\"r\"}=? [C<=1.5]", 1.5 * (1.0 - left) + 0.5 * left);
    both_find(once, "R{\"r\"}=? [I=0.5]", 3.0 / E);
    // The edges of the instant itself are taken.
    both_find(once, "R{\"r\"}=? [I=1]", left);
}

#[test]
fn a_run_that_is_cut_off_is_taken_up_at_a_regeneration_point() {
    // Each round fails with the probability 1/3, and takes the shorter of the two delays.
    let rounds = "clock x ~ weibull(2, 1)\nclock y ~ weibull(2, 0.5)\ninitial a\ngoal c\na -> b restart x, y\n\
                  b -> c when x\nb -> a when y\n";
    both_find(rounds, "T=? [F c]", 5.0 * (PI / 5.0).sqrt() / 2.0);
}

#[test]
fn several_closed_classes_are_weighed() {
    let text = "clock x ~ uniform(0, 1)\nclock y ~ deterministic(1)\ninitial a\ngoal on\n\
                a -> 1/4: on + 3/4: dead restart x\non -> off when x restart y\noff -> on when y restart x\n";
    both_find(text, "S=? [on]", 1.0 / 12.0);
    both_find(text, "S=? [dead]", 0.75);
}

#[test]
fn a_goal_that_may_be_missed_takes_for_ever() {
    let text = crate::engine::testing::race("weibull(2, 1)", "uniform(0, 3)");
    for start in BOTH_WAYS {
        assert!(is_infinite(
            &Case::asking(start, &text, "T=? [F win]", 1e-3).max("ml:l")
        ));
    }
    let choice = format!("{BUSES}stop -> home\n");
    let case = Case::asking(grid, &choice, "T=? [F aboard]", 1e-6);
    assert!(is_infinite(&case.max("ml:l")));
    case.optimum("ml:l", Direction::Min).assert_holds(1.0, 1e-6);
}

#[test]
fn a_law_without_a_mean_leaves_no_finite_upper_end() {
    let text = |shape| {
        format!(
            "clock x ~ pareto({shape}, 1)\ninitial a\ngoal c\na -> b restart x\nb -> c when x\n"
        )
    };
    assert!(is_infinite(
        &Case::asking(renewal, &text(1), "T=? [F c]", 1e-3).max("ml:l")
    ));
    let case = Case {
        work: 20_000_000,
        ..Case::asking(grid, &text(1), "T=? [F c]", 1e-3)
    };
    let found = case.max("ml:l");
    assert!(
        found.lower > 2.0 && found.upper == f64::INFINITY,
        "{found:?}"
    );
    Case::asking(grid, &text(4), "T=? [F c]", 1e-2)
        .max("ml:l")
        .assert_holds(4.0 / 3.0, 1e-2);
}

#[test]
fn a_prophet_waits_less() {
    let case = Case::asking(grid, BUSES, "T=? [F aboard]", 1e-6);
    case.optimum("non-prophetic", Direction::Min)
        .assert_holds(1.0, 1e-6);
    let found = case.optimum("prophetic", Direction::Min);
    found.assert_holds(2.0 / 3.0, 1e-6);
    case.value(&found.witness.unwrap())
        .assert_holds(2.0 / 3.0, 1e-6);
}

/// The cost for each unit of time of replacing with this probability at the `k`-th inspection, by Simpson's rule.
fn cost_rate(replaces: impl Fn(u32) -> f64) -> f64 {
    let survival = |age: f64| libm::exp(-(age / 10.0).powi(3));
    let mut kept = 1.0;
    let mut cost = 0.0;
    let mut time = 0.0;
    for k in 1..60 {
        let age = f64::from(k);
        let at = |step: u32| survival(age - 1.0 + f64::from(step) / 400.0);
        let area: f64 = (0..200)
            .map(|j| at(2 * j) + 4.0 * at(2 * j + 1) + at(2 * j + 2))
            .sum();
        time += kept * area / 1200.0;
        cost += kept * (10.0 * (survival(age - 1.0) - survival(age)) + replaces(k) * survival(age));
        kept *= 1.0 - replaces(k);
    }
    cost / time
}

#[test]
fn the_best_age_of_replacement_is_found() {
    let case = Case::asking(grid, REPLACEMENT, "R{\"cost\"}=? [S]", 1e-6);
    let best = cost_rate(|k| f64::from(k >= 4));
    let found = case.optimum("non-prophetic", Direction::Min);
    found.assert_holds(best, 1e-6);
    case.value(&found.witness.unwrap()).assert_holds(best, 1e-6);

    let coins = (1..100).map(|percent| cost_rate(|_| f64::from(percent) / 100.0));
    let best_coin = coins.fold(f64::INFINITY, f64::min);
    let blind = case.optimum("ml:l", Direction::Min);
    assert!(
        blind.lower > 0.99 * best && (0.999..1.05).contains(&(blind.upper / best_coin)),
        "{blind:?}"
    );
    let reached = case.value(&blind.witness.unwrap());
    assert!(reached.lower <= blind.upper && reached.upper > 0.99 * blind.upper);
}
