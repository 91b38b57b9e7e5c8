//! Models on which a plausible shortcut gives a bracket that misses the value, or a witness that stops time.

use super::*;
use crate::budget::Budget;
use crate::model::law::Law;
use crate::numeric::{Interval, Rational};
use crate::property::Deadline;

const BET: &str = "l -> win when x\nl -> lose when y\nr -> win when y\nr -> lose when x\n";

fn extreme(text: &str, class_name: &str, direction: Direction, settings: Settings) -> Finding {
    let bounds = bound(
        &model(text),
        class(class_name),
        &Settings {
            directions: vec![direction],
            ..settings
        },
    )
    .unwrap();
    bounds.max.or(bounds.min).unwrap()
}

fn by(method: Method) -> Settings {
    Settings {
        method: Some(method),
        ..Settings::default()
    }
}

#[track_caller]
fn assert_holds(bracket: &Bracket, value: Rational, width: f64) {
    assert!(
        overlap(bracket, &Bracket::point(value)) && bracket.width() <= width,
        "{bracket}"
    );
}

#[test]
fn a_discrete_clock_gives_nothing_away_to_a_non_prophetic_scheduler() {
    let at_zero = "clock x ~ discrete(1/2: 0, 1/2: 2)\na -> b restart x, y\nb -> l\nb -> r";
    let on_its_last_atom = "clock x ~ discrete(1/2: 1, 1/2: 4)\nclock w ~ deterministic(2)\na -> b restart x, w\n\
                            b -> l when w restart y\nb -> r when w restart y";
    for start in [at_zero, on_its_last_atom] {
        let text = format!("clock y ~ deterministic(1)\ninitial a\ngoal win\n{start}\n{BET}");
        for settings in [by(named("pieces")), Settings::default()] {
            assert_holds(
                &extreme(&text, "non-prophetic", Direction::Max, settings).bracket,
                ratio(1, 2),
                1e-4,
            );
        }
    }
}

#[test]
fn a_comparison_with_very_long_numbers_still_reads_the_expiry() {
    let model = model(&format!(
        "clock x ~ uniform(0, 1)\nclock y ~ uniform(0, 1)\ninitial a\ngoal win\na -> b restart x, y\nb -> l\nb -> r\n{BET}"
    ));
    for condition in ["e(x) < 0.5 + 1e-30", "(1 + 1e-30) * e(x) < 0.5"] {
        let rules = format!("class ml:l,e\nat b if {condition} go l\nat b go r");
        let policy = Policy::from_rules(
            &parse_scheduler("long.sched", &rules, &model).unwrap(),
            &*model.automaton,
        );
        let settings = Settings {
            precision: Precision::Absolute(1e-6),
            ..at_factor(8, named("drawn"))
        };
        let value = eval(&model, &policy.unwrap(), &settings)
            .unwrap()
            .value
            .bracket;
        assert!(
            value.lower() < 0.74999 + 2e-5 && value.upper() > 0.74999,
            "{condition}: {value}"
        );
    }
}

#[test]
fn a_threshold_just_beside_an_atom_stays_on_its_side() {
    let model = model(
        "clock x ~ deterministic(1/2)\ninitial a\ngoal win\na -> b restart x\nb -> win\nb -> lose",
    );
    for (condition, value) in [
        ("< 0.5 + 1e-30", 1),
        ("< 0.5", 0),
        ("<= 0.5", 1),
        ("<= 0.5 - 1e-30", 0),
    ] {
        let rules = format!("class ml:l,e\nat b if e(x) {condition} go win\nat b go lose");
        let policy = Policy::from_rules(
            &parse_scheduler("near.sched", &rules, &model).unwrap(),
            &*model.automaton,
        );
        let found = eval(&model, &policy.unwrap(), &at_factor(2, named("drawn")))
            .unwrap()
            .value;
        assert_holds(&found.bracket, ratio(value, 1), 0.0);
    }
}

#[test]
fn an_unread_expiry_time_tells_which_branch_was_taken() {
    let text = "module M
        s: [0..6]; x: clock; y: clock; w: clock; z: clock;
        [go!!] s == 0 -> (s' = 1) & (x' = dirac(3)) & (w' = dirac(2));
        [] s == 1 @ w -> 0.5: (s' = 2) & (x' = dirac(3)) & (y' = dirac(2)) & (z' = uniform(0, 2))
                       + 0.5: (s' = 2) & (y' = dirac(2));
        [a!!] s == 2 -> (s' = 3);
        [b!!] s == 2 -> (s' = 4);
        [] s == 3 @ x -> (s' = 5);
        [] s == 3 @ y -> (s' = 6);
        [] s == 4 @ x -> (s' = 6);
        [] s == 4 @ y -> (s' = 5);
        endmodule
        properties P(true U s == 5) endproperties";
    // Half of the restarts change the cell of `e(z)`.
    assert_holds(
        &extreme(text, "hist:l,e", Direction::Max, on_grid(1)).bracket,
        ratio(3, 4),
        0.0,
    );
}

#[test]
fn the_deck_has_room_for_an_unread_clock_that_only_some_runs_restart() {
    let text = format!(
        "clock x ~ uniform(0, 1)\nclock y ~ uniform(0, 1)\nclock u ~ uniform(0, 1)\ninitial s\ngoal win\n\
         s -> 1/2: p + 1/2: q\np -> b restart x, u\nq -> b restart x\nb -> l restart y\nb -> r restart y\n{BET}"
    );
    assert_holds(
        &extreme(
            &text,
            "ml:l,e",
            Direction::Max,
            at_factor(2, named("drawn")),
        )
        .bracket,
        ratio(3, 4),
        0.1,
    );
}

#[test]
fn a_zero_time_loop_in_a_far_tail_still_binds_a_memoryless_minimum() {
    // After `d`, which is rare, `a` loops in zero time. So `b` needs a chance, and `l` comes again and again.
    let text = "clock x ~ exponential(1)\nclock d ~ deterministic(20)\nclock y ~ deterministic(1)\n\
                clock z ~ deterministic(2)\ninitial s\ngoal bad\ns -> w restart x, d\nw -> l when x restart y, z\n\
                w -> l when d restart y\n[a] l -> m\n[b] l -> bad\nm -> l when y restart y, z\nm -> l when z";
    for method in [named("drawn"), named("placed")] {
        let budget = Budget::unlimited().shortened(std::time::Duration::from_secs(2));
        let settings = Settings {
            factor: Some(ratio(1, 1)),
            budget,
            ..by(method)
        };
        assert_holds(
            &extreme(text, "ml:l", Direction::Min, settings).bracket,
            ratio(1, 1),
            1.0,
        );
    }
}

#[test]
fn so_does_one_that_closes_through_unexplored_locations() {
    // The idle clocks keep the first exploration short of the end of the chain.
    let idle: String = (0..90)
        .map(|clock| format!("clock idle{clock} ~ exponential(1)\n"))
        .collect();
    let chain: String = (0..1100)
        .map(|link| format!("c{link} -> c{}\n", link + 1))
        .collect();
    let fixed = "clock y ~ deterministic(1)\nclock z ~ deterministic(2)\n\
                 p -> l restart y, z\nq -> l restart y\nm -> l when y restart y, z";
    let exponential = "clock y ~ exponential(1)\nclock z ~ exponential(1)\nclock u ~ exponential(1)\n\
                       p -> l restart z\nq -> l restart u\nm -> w when u restart y\nw -> l when y restart z";
    for (round, method) in [
        (fixed, named("drawn")),
        (fixed, named("placed")),
        (exponential, named("markov")),
    ] {
        let text = format!(
            "{idle}{round}\ninitial s\ngoal bad\ns -> 0.999999: p + 0.000001: q\n[a] l -> m\n[b] l -> bad\n\
             m -> c0 when z\n{chain}c1100 -> l"
        );
        let budget = Budget::unlimited().shortened(std::time::Duration::from_secs(2));
        assert_holds(
            &extreme(
                &text,
                "ml:l",
                Direction::Min,
                Settings {
                    budget,
                    ..by(method)
                },
            )
            .bracket,
            ratio(1, 1),
            1.0,
        );
    }
}

#[test]
fn a_witness_leaves_a_zero_time_loop_in_which_nothing_is_left_to_win() {
    let text = "clock x ~ exponential(1)\nclock y ~ exponential(1)\ninitial s\ngoal win\ns -> c restart x, y\n\
                [a] c -> d\n[b] c -> lose\nd -> c when x\nd -> win when y";
    let deadline = Some(Deadline {
        time: ratio(1, 1),
        strict: false,
    });
    let settings = Settings {
        deadline,
        wants_witness: true,
        ..by(named("markov"))
    };
    for name in ["non-prophetic", "ml:l"] {
        let found = extreme(text, name, Direction::Max, settings.clone());
        let value = eval(
            &model(text),
            &saved_witness(&model(text), &found),
            &settings,
        )
        .unwrap()
        .value
        .bracket;
        assert!(overlap(&value, &found.bracket), "{name}: {value} {found:?}");
    }
}

#[test]
fn periods_that_can_repeat_for_ever_keep_the_bracket_narrow() {
    let text = "clock x ~ weibull(2, 1)\nclock y ~ exponential(1)\ninitial s\ngoal win\ns -> w restart x, y\n\
                w -> w when y restart y\nw -> c when x\n[try] c -> 1/2: win + 1/2: lose\n[again] c -> w restart x, y";
    assert_holds(
        &extreme(text, "non-prophetic", Direction::Max, by(named("markov"))).bracket,
        ratio(1, 2),
        1e-4,
    );
    assert_holds(
        &extreme(text, "non-prophetic", Direction::Min, by(named("markov"))).bracket,
        ratio(0, 1),
        1e-4,
    );
}

#[test]
fn a_step_bound_lends_a_grid_no_witness_that_sees_more() {
    // The age of `x` tells which bet is better, and a cell of length 100 tells nothing.
    let start = "clock w ~ exponential(1)\nclock x ~ rayleigh(1)\nclock y ~ exponential(1)\ninitial a\ngoal win\n\
                 a -> b restart w, x\nb -> lose when x\nb -> c when w restart y\nc -> l\nc -> r\n";
    let mut counted = model(&format!("{start}{BET}"));
    counted.property.steps = Some(crate::property::StepBounds {
        least: 0,
        most: Some(20),
    });
    let counted = counted.unfolded().unwrap();
    let highest = |view, factor| {
        let settings = Settings {
            directions: vec![Direction::Max],
            view,
            factor,
            ..by(named("mesh"))
        };
        bound(&counted, class("hist:l,v"), &settings)
            .unwrap()
            .max
            .unwrap()
            .bracket
    };
    let (seeing, blind) = (
        highest(View::True, None),
        highest(View::Grid(ratio(1, 100)), Some(ratio(1, 100))),
    );
    assert!(
        blind.lower() > 0.1 && blind.lower() < seeing.lower() - 1e-3,
        "{blind} against {seeing}"
    );
}

#[test]
fn a_prophet_gains_from_drawing_a_delay_again() {
    for law in ["uniform(0, 2)", "exponential(1)", "rayleigh(1)"] {
        let text = format!(
            "clock x ~ {law}\ninitial a\ngoal win\na -> b restart x\n[keep] b -> c\n\
             [again] b -> c restart x\nc -> win when x\nproperty soon: P=? [F<=1 goal]\n"
        );
        let model = model(&text);
        let once = Law::new(&model.automaton.clocks()[0].distribution).cdf(Interval::ONE);
        let twice = Bracket::non_negative(once * (Interval::point(2.0) - once));
        let prophet = SchedulerSet::true_view(SchedulerClass::PROPHETIC);
        for engine in EngineId::all() {
            let found = alone_within(
                &model,
                &prophet,
                None,
                (engine, &Settings::default()),
                (3, 10_000_000),
            );
            for [max, _] in found.unwrap().into_iter() {
                assert!(overlap(&max.bracket, &twice), "{law} by {engine:?}");
            }
        }
    }
}
