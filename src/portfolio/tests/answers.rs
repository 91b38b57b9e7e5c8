//! What the portfolio itself adds to the engines' ends: complements, verdicts, curves, witnesses and advice.

use std::sync::Arc;

use super::*;
use crate::simulation::estimate;

/// The goal is reached by the time `t` with the probability `1 - exp(-t)`.
const DECAY: &str = "clock x ~ exponential(1)\ninitial a\ngoal c\na -> b restart x\nb -> c when x";

/// The goal has the probability 1/4 or 3/4, as the scheduler likes.
const BET: &str = "clock x ~ uniform(0, 1)\nclock y ~ uniform(0, 2)\ninitial a\ngoal win
    [on_x] a -> b restart x, y\n[on_y] a -> c restart x, y
    b -> win when x\nb -> lose when y\nc -> win when y\nc -> lose when x";

fn asked(text: &str, formula: &str) -> Model {
    let options = ReadOptions {
        property: Some(formula.into()),
        ..ReadOptions::default()
    };
    parse_model("test.sa", text, &options).unwrap_or_else(|error| panic!("{error}"))
}

fn bounds(model: &Model, settings: &Settings) -> ClassBounds {
    bound(model, SchedulerClass::NON_PROPHETIC, settings).unwrap()
}

#[track_caller]
fn assert_holds(bracket: &Bracket, value: f64, width: f64) {
    let is_inside =
        bracket.lower() <= value * (1.0 + 1e-15) && value <= bracket.upper() * (1.0 + 1e-15);
    assert!(
        is_inside && bracket.width() <= width,
        "{bracket:?} for {value}"
    );
}

#[test]
fn a_complement_swaps_the_extremes_and_their_witnesses() {
    let model = asked(
        &BET.replace("c -> win when y", "c -> lose when y"),
        "P=? [G not win]",
    );
    let found = bounds(&model, &exactly());
    let (max, min) = (found.max.unwrap(), found.min.unwrap());
    assert_eq!(max.bracket.exact(), Some(&ratio(1, 1)));
    assert_eq!(min.bracket.exact(), Some(&ratio(1, 4)));
    let value = eval(&model, &saved_witness(&model, &min), &exactly()).unwrap();
    assert_eq!(value.value.bracket, min.bracket);
}

#[test]
fn a_relative_precision_is_a_share_of_the_complement() {
    let settings = Settings {
        precision: Precision::Relative(1e-3),
        ..Settings::default()
    };
    let found = bounds(&asked(DECAY, "P=? [G<=15 not goal]"), &settings);
    let value = (-15f64).exp();
    assert_eq!(found.status, Status::Converged);
    assert_holds(&found.max.unwrap().bracket, value, 1.01e-3 * value);
}

#[test]
fn a_verdict_needs_no_precision_and_is_not_held_up_by_it() {
    let verdict = |text, formula, precision| {
        let model = asked(text, formula);
        let directions = model
            .property
            .direction
            .map_or(Direction::BOTH.into(), |side| vec![side]);
        let found = bounds(
            &model,
            &Settings {
                precision,
                directions,
                ..Settings::default()
            },
        );
        assert!(!matches!(found.status, Status::Stopped(_)), "{formula}");
        found.verdict
    };
    // The value is 0.63212056, and no engine reaches it exactly.
    assert_eq!(
        verdict(DECAY, "Pmax>=0.6 [F<=1 goal]", Precision::Exact),
        Some(true)
    );
    assert_eq!(
        verdict(
            DECAY,
            "Pmax>=0.6321206 [F<=1 goal]",
            Precision::Absolute(0.1)
        ),
        Some(false)
    );
    assert_eq!(
        verdict(BET, "Pmax>=0.75 [F goal]", Precision::Exact),
        Some(true)
    );
    assert_eq!(
        verdict(BET, "Pmax>0.75 [F goal]", Precision::Exact),
        Some(false)
    );
    assert_eq!(
        verdict(BET, "Pmin<0.3 [G not goal]", Precision::Exact),
        Some(true)
    );
}

#[test]
fn an_infinite_value_is_exact() {
    let text = format!("{DECAY}\n[stop] a -> d");
    let found = bounds(&asked(&text, "T=? [F goal]"), &Settings::default());
    let max = found.max.unwrap().bracket;
    assert!(max.is_exact() && max.lower().is_infinite(), "{max:?}");
    assert_holds(&found.min.unwrap().bracket, 1.0, 1e-4);
}

#[test]
fn a_curve_has_a_bracket_at_each_time() {
    let times = [0, 1, 2, 5].map(|halves| ratio(halves, 2));
    let uniform = DECAY.replace("exponential(1)", "uniform(0, 2)");
    type Cdf = fn(f64) -> f64;
    let laws: [(&str, Cdf); 2] = [
        (DECAY, |t| 1.0 - (-t).exp()),
        (&uniform, |t| (t / 2.0).min(1.0)),
    ];
    for (text, law) in laws {
        let points = curve(
            &model(text),
            SchedulerClass::NON_PROPHETIC,
            &times,
            &Settings::default(),
        );
        for (point, time) in points.unwrap().into_iter().zip([0.0, 0.5, 1.0, 2.5]) {
            assert_holds(&point.max.unwrap().bracket, law(time), 1e-4);
            assert_holds(&point.min.unwrap().bracket, law(time), 1e-4);
        }
    }
}

/// `again` returns in no time, since `y` stays expired. Either extreme is 1/2.
const LOOP: &str =
    "clock x ~ LAW\nclock y ~ LAW\ninitial start\ngoal win\nstart -> race restart x, y
    race -> pick when y\nrace -> lose when x\n[again] pick -> race restart x\n[quit] pick -> win";

#[test]
fn no_witness_stops_time() {
    let model = model(&LOOP.replace("LAW", "uniform(0, 2)"));
    for (name, view) in [
        ("hist:l,o", View::True),
        ("hist:l,v,e", View::True),
        ("hist:l,o", View::Grid(ratio(1, 1))),
    ] {
        let settings = Settings {
            view,
            wants_witness: true,
            ..Settings::default()
        };
        let found = bound(&model, class(name), &settings).unwrap();
        for finding in found.max.iter().chain(&found.min) {
            assert_holds(&finding.bracket, 0.5, 1e-4);
            let value = eval(
                &model,
                &saved_witness(&model, finding),
                &Settings::default(),
            );
            assert_holds(&value.unwrap().value.bracket, 0.5, 1e-4);
        }
    }
}

#[test]
fn a_scheduler_is_blamed_for_its_own_zero_time_loop() {
    for law in ["exponential(1)", "uniform(0, 2)", "weibull(2, 1)"] {
        let model = model(&LOOP.replace("LAW", law));
        let rules = parse_scheduler("loop.sched", "class ml:l\nat pick go again", &model).unwrap();
        let policy = Policy::from_rules(&rules, &*model.automaton).unwrap();
        let error = eval(&model, &policy, &Settings::default()).unwrap_err();
        assert!(
            error.cause().starts_with("under this scheduler"),
            "{law}: {error}"
        );
    }
}

#[test]
fn a_witness_tests_variables_in_place_of_locations() {
    // `safe` is better just where more than 3 are queued.
    let text = "var queue: 0..9\nvar side: bool\ninitial fill\ngoal win
        fill -> 1/4: ask + 1/4: (fill do side = not side) + 1/2: (fill do queue = min(9, queue + 1))
        [safe] ask -> 1/2: win + 1/2: lose
        [bold] ask -> win if queue <= 3\n[bold] ask -> lose if queue > 3";
    let model = model(text);
    let max = bounds(&model, &exactly()).max.unwrap();
    let rules = max.witness.as_ref().unwrap().to_text(&model);
    assert!(
        rules.lines().count() <= 5 && rules.contains("if queue "),
        "{rules}"
    );
    let policy = saved_witness(&model, &max);
    assert_eq!(
        eval(&model, &policy, &exactly()).unwrap().value.bracket,
        max.bracket
    );
    let simulated = estimate(&model, &policy, None, 2000, 0).unwrap();
    assert!(simulated.lower <= max.bracket.upper() && max.bracket.lower() <= simulated.upper);
}

#[test]
fn a_model_beyond_the_engines_gets_its_cause_named() {
    let text = "var down[1..12]: bool\nclock life[i in 1..12] ~ weibull(2, 10 + i)\ninitial new
        goal count(i in 1..12: down[i]) > 2 and down[1]\nnew -> run restart life
        for i in 1..12 {\nrun -> run if not down[i] and count(j in 1..12: down[j]) < 3 when life[i] do down[i] = true\n}";
    let settings = Settings {
        method: Some(named("placed")),
        budget: Budget::new(None, Some(1), Arc::default()),
        ..Settings::default()
    };
    let warnings = bounds(&model(text), &settings).effort.warnings;
    let names_clocks = |warning: &crate::error::Error| {
        warning
            .cause()
            .contains("12 clocks that are not exponential run at once (`life[1]`")
    };
    assert!(warnings.iter().any(names_clocks), "{warnings:?}");
}

#[test]
fn a_slow_first_attempt_does_not_starve_an_engine_that_finishes_at_once() {
    let model = model(
        "clock x ~ normal(1, 0.01)\nclock y ~ weibull(0.3, 1)\ninitial s\ngoal win
        s -> a restart x, y\na -> win when x\na -> lose when y",
    );
    let counted_work = |method| {
        let settings = Settings {
            method,
            ..Settings::default()
        };
        let targets = [settings.scheduler_set(SchedulerClass::NON_PROPHETIC)];
        let job = Job::new(&model, &settings, &targets, None);
        let outcome = job.run().unwrap();
        assert!(job.is_answered(&outcome.best));
        outcome.work
    };
    let forced = counted_work(Some(named("pieces")));
    let automatic = counted_work(None);
    assert!(
        automatic <= 2 * forced + 100_000_000,
        "{automatic} against {forced}"
    );
}
