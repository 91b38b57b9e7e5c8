use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::observation::ObservationFunction;
use super::testing::{on_threads, run_plainly};
use super::time::{RESOLUTION, Scale};
use super::*;
use crate::budget::Budget;
use crate::numeric::ratio;
use crate::parse::random_model::RandomModel;
use crate::parse::testing::{policy, read};
use crate::property::{Deadline, Model};
use crate::scheduler::Policy;
use crate::scheduler::class::SchedulerClass;

fn sampled(model: &Model, id: u64, class: &str, factor: i64) -> Policy {
    Policy::sampled(
        id,
        class.parse().unwrap(),
        ratio(factor, 1),
        &*model.automaton,
    )
}

fn simulate(model: &Model, policy: &Policy, deadline: Option<&Deadline>, runs: u64) -> Simulated {
    let budget = Budget::unlimited();
    let mut simulator = Simulator::new(model, deadline, STEP_LIMIT, &budget).unwrap();
    let run = |simulator: &Simulator| run_plainly(simulator, policy, 1, runs, &budget);
    let result = run(&simulator);
    // Whatever a batch gives, runs made one by one must give too.
    if simulator.acyclic.take().is_some() {
        let counts = |Simulated { tally, .. }| [tally.reached, tally.unknown, tally.with_choice];
        for (together, alone) in counts(result).into_iter().zip(counts(run(&simulator))) {
            let rarer = (together + alone).min(2 * runs - together - alone);
            assert!(
                together.abs_diff(alone) as f64 <= 5.0 * (rarer as f64).sqrt(),
                "{together} against {alone}"
            );
        }
    }
    result
}

#[test]
fn batches_agree_with_single_runs_for_every_class() {
    let mut uncertain = 0;
    for (seed, class) in (0..90).zip(
        SchedulerClass::all()
            .collect::<Vec<_>>()
            .into_iter()
            .cycle(),
    ) {
        let model = RandomModel {
            ties: seed % 5 > 1,
            choices: 2,
            ..RandomModel::default()
        }
        .model(seed);
        let deadline = (seed % 4 == 0).then(|| Deadline {
            time: ratio(2, 1),
            strict: seed % 8 == 0,
        });
        assert!(
            Simulator::new(&model, None, STEP_LIMIT, &Budget::unlimited())
                .unwrap()
                .acyclic
                .is_some()
        );
        let policy = Policy::sampled(seed, class, ratio(2, 1), &*model.automaton);
        uncertain += usize::from(
            (1..20_000).contains(
                &simulate(&model, &policy, deadline.as_ref(), 20_000)
                    .tally
                    .reached,
            ),
        );
    }
    assert!(uncertain > 45, "{uncertain}");
}

/// For a model whose choices, if any, do not matter.
fn tally(text: &str, runs: u64) -> Tally {
    let model = read(text);
    simulate(&model, &sampled(&model, 0, "ml:l", 1), None, runs).tally
}

#[track_caller]
fn assert_holds(tally: Tally, value: f64, context: &str) {
    let interval = tally.interval(1e-6);
    assert!(
        tally.unknown == 0 && (interval.lower..=interval.upper).contains(&value),
        "{context}: {value} {interval:?}"
    );
}

#[test]
fn every_law_has_its_distribution_function() {
    let normal = |z: f64| 0.5 * libm::erfc(-z / 2f64.sqrt());
    let exp = f64::exp;
    let cases = [
        ("uniform(1, 3)", "1.5", 0.25),
        ("triangular(1, 2, 5)", "1.5", 1.0 / 16.0),
        ("triangular(1, 2, 5)", "3", 2.0 / 3.0),
        ("discrete(0.2: 0, 0.3: 1, 0.5: 2)", "1.5", 0.5),
        ("histogram(1/4: 0..1, 3/4: 2..5)", "3", 0.5),
        ("exponential(2)", "0.25", 1.0 - exp(-0.5)),
        ("exponential(1e-40)", "1e40", 1.0 - exp(-1.0)),
        ("erlang(2, 4)", "0.5", 1.0 - 3.0 * exp(-2.0)),
        (
            "hyperexponential2(0.3, 1, 5)",
            "0.5",
            1.0 - 0.3 * exp(-0.5) - 0.7 * exp(-2.5),
        ),
        ("gamma(0.5, 3)", "0.75", libm::erf(0.5)),
        ("weibull(0.5, 4)", "1", 1.0 - exp(-0.5)),
        ("rayleigh(2)", "3", 1.0 - exp(-9.0 / 8.0)),
        ("pareto(3, 2)", "2.5", 1.0 - 0.512),
        ("pareto(0.01, 1)", "1e6", 1.0 - 1e-6f64.powf(0.01)),
        ("lognormal(1, 2)", "1", normal(-0.5)),
        (
            "normal(1, 2)",
            "2",
            (normal(0.5) - normal(-0.5)) / normal(0.5),
        ),
        ("foldednormal(1, 2)", "2", normal(0.5) - normal(-1.5)),
        ("5 + weibull(0.5, 4)", "6", 1.0 - exp(-0.5)),
        ("beta(0.5, 0.5)", "0.25", 1.0 / 3.0),
        ("pert(1, 2, 5)", "3", 13.0 / 16.0),
        ("weibull(shape = 0.5, mean = 8)", "1", 1.0 - exp(-0.5)),
        ("lognormal(mean = 5, sd = 3.75)", "4", 0.5),
        ("truncated(pareto(1, 1), 2, 6)", "3", 0.5),
        ("truncated(triangular(0, 3, 3), 1, 2)", "1.5", 5.0 / 12.0),
        ("normal(-1, 2)", "1", 1.0 - normal(-1.0) / normal(-0.5)),
        (
            "normal(-20, 1)",
            "0.05",
            1.0 - normal(-20.05) / normal(-20.0),
        ),
    ];
    for (law, point, expected) in cases {
        let race = format!(
            "clock x ~ {law}\nclock d ~ deterministic({point})\ninitial a\ngoal win
            a -> b restart x, d\nb -> win when x\nb -> lose when d"
        );
        assert_holds(tally(&race, 100_000), expected, law);
    }
}

#[test]
fn the_papers_schedulers_reach_their_values() {
    let (m2, m4) = (
        include_str!("../../models/paper/m2.sa"),
        include_str!("../../models/paper/m4.sa"),
    );
    for (text, rules, value) in [
        (
            m2,
            include_str!("../../models/paper/m2-order.sched"),
            77.0 / 96.0,
        ),
        (
            m2,
            include_str!("../../models/paper/m2-threshold.sched"),
            7561.0 / 9216.0,
        ),
        (
            m4,
            include_str!("../../models/paper/m4-time.sched"),
            37.0 / 48.0,
        ),
    ] {
        let model = read(text);
        assert_holds(
            simulate(&model, &policy(&model, rules), None, 200_000).tally,
            value,
            rules,
        );
    }
    assert_holds(
        tally(include_str!("../../models/corners/join.sa"), 100_000),
        11.0 / 24.0,
        "a join",
    );
}

/// After a random wait, `a` and then `b` run beside `c`, and a random event falls in between.
const DEAD_HEAT: &str = "clock wait ~ lognormal(3, 2)\nclock noise ~ uniform(0, 0.1)
    clock a ~ deterministic(0.1)\nclock b ~ deterministic(0.2)\nclock c ~ deterministic(0.3)
    initial start\ngoal win
    start -> waiting restart wait
    waiting -> noisy when wait restart a, c, noise
    noisy -> first when noise
    first -> second when a restart b
    [by_b] second -> win when b
    [by_c] second -> lose when c";

#[test]
fn ties_and_thresholds_are_exact_after_a_random_delay() {
    let model = read(DEAD_HEAT);
    let reached = |condition: &str| {
        let rules = format!("class ml:l,v,e\nat second if {condition} go by_b\nat second go by_c");
        let tally = simulate(&model, &policy(&model, &rules), None, 2000).tally;
        assert_eq!(tally.with_choice, 2000);
        tally.reached
    };
    assert_eq!(
        [
            "v(c) >= 0.3",
            "v(a) <= 0.3",
            "e(b) <= 1/5",
            "v(c) < 0.3 + 1/7e40"
        ]
        .map(reached),
        [2000; 4]
    );
    assert_eq!(
        [
            "v(c) > 0.3",
            "v(a) < 0.3",
            "v(b) >= 0.2 + 1e-40",
            "before(b, c)"
        ]
        .map(reached),
        [0; 4]
    );
}

#[test]
fn a_value_on_the_grid_falls_in_the_cell_above() {
    use crate::model::ClockId;
    use crate::scheduler::{AbstractValuation, Quantity};
    let model = read(DEAD_HEAT);
    let scale = Scale::new(model.automaton.clocks(), None, RESOLUTION).unwrap();
    let factor = ratio(10, 1);
    let observation = ObservationFunction::new(&sampled(&model, 0, "ml:l,v", 10), &scale);
    let timers = [observation::Timer {
        started: 123_456_789 << 40,
        expires: 0,
    }];
    for tenths in [1, 3, 7, 1001] {
        let cell = |offset| {
            let now = timers[0].started + scale.whole(&ratio(tenths, 10)) + offset;
            observation::Moment {
                observation: &observation,
                timers: &timers,
                now,
                delay: 0,
            }
            .cell(Quantity::Value(ClockId(0)), &factor)
        };
        assert_eq!([-1, 0, 1].map(cell), [tenths - 1, tenths, tenths].map(Some));
    }
}

#[test]
fn instants_fit_whichever_width_is_chosen_for_them() {
    // A short random delay sets the tick, and four long ones follow each other.
    for bits in 2..20 {
        let long = 3 << bits;
        let model = read(&format!(
            "clock x ~ uniform(0, 1)\nclock d ~ deterministic({long})\ninitial s\ngoal win\ns -> a restart x
            a -> b when x restart d\nb -> c when d restart d\nc -> e when d restart d\ne -> f when d restart d
            f -> win when d"
        ));
        let deadline = Deadline {
            time: ratio(16 * long + 1, 4),
            strict: false,
        };
        assert_holds(
            simulate(
                &model,
                &sampled(&model, 0, "ml:l", 1),
                Some(&deadline),
                2000,
            )
            .tally,
            0.25,
            "a chain",
        );
    }
}

#[test]
fn a_deadline_is_exact_and_may_be_strict() {
    let model = read(
        "clock a ~ deterministic(0.1)\nclock b ~ deterministic(0.2)\ninitial s\ngoal win
        s -> t restart a\nt -> u when a restart b\nu -> win when b",
    );
    let reached = |model: &Model, time, strict| {
        simulate(
            model,
            &sampled(model, 0, "ml:l", 1),
            Some(&Deadline { time, strict }),
            1,
        )
        .tally
        .reached
    };
    assert_eq!(
        [false, true].map(|strict| reached(&model, ratio(3, 10), strict)),
        [1, 0]
    );
    assert_eq!(
        [ratio(2, 7), ratio(1, 3)].map(|time| reached(&model, time, true)),
        [0, 1]
    );
    let at_once = read("initial s\ngoal win\ns -> win");
    assert_eq!(
        [false, true].map(|strict| reached(&at_once, ratio(0, 1), strict)),
        [1, 0]
    );
}

#[test]
fn a_deadlock_or_a_loop_away_from_the_goal_is_a_failure() {
    let text = "clock x ~ exponential(1)\ninitial s\ngoal win
        s -> 1/2: win + 1/4: stuck + 1/4: lap\nlap -> lap when x restart x";
    assert_holds(tally(text, 20_000), 0.5, "dead ends");
}

#[test]
fn a_zero_time_loop_is_unknown_and_found_at_once() {
    let model = read(include_str!("../../models/corners/zeno.sa"));
    let Simulated { tally, stop } = simulate(
        &model,
        &policy(&model, "class ml:l\nat dither go stay"),
        None,
        1000,
    );
    assert_eq!((tally.unknown, stop), (1000, None));
    assert!(tally.wasted < 1000 * 200, "{tally:?}");
}

#[test]
fn runs_that_do_not_end_are_given_up() {
    let ways_out: String = (0..100)
        .map(|way| format!("[out{way}] lap -> win when y\n"))
        .collect();
    let model = read(&format!(
        "clock x ~ uniform(0, 1)\nclock y ~ deterministic(2)\ninitial s\ngoal win
        s -> 1/2: win + 1/2: lap restart x, y\nlap -> lap when x restart x, y\n{ways_out}"
    ));
    let Simulated { tally, stop } =
        simulate(&model, &sampled(&model, 0, "ml:l", 1), None, 1_000_000);
    assert_eq!(
        (stop, tally.reached + tally.unknown),
        (Some(Stop::Endless), tally.runs)
    );
    assert!(tally.unknown > 0 && tally.runs < 100, "{tally:?}");
}

#[test]
fn delays_too_extreme_to_compare_are_unknown_and_never_a_tie() {
    for law in ["gamma(0.005, 1)", "pareto(0.005, 1)"] {
        let race = format!(
            "clock x ~ {law}\nclock y ~ {law}\ninitial a\ngoal win\na -> b restart x, y\nb -> win when x\nb -> lose when y"
        );
        let tally = tally(&race, 10_000);
        let interval = tally.interval(1e-6);
        assert!(
            tally.unknown > 0
                && tally.with_choice == 0
                && interval.lower < 0.5
                && 0.5 < interval.upper,
            "{tally:?}"
        );
    }
}

#[test]
fn neither_the_threads_nor_the_size_of_the_table_change_a_result() {
    let budget = Budget::unlimited();
    for (seed, class) in (0..).zip(SchedulerClass::all()) {
        let model = RandomModel {
            cyclic: true,
            ties: true,
            choices: 2,
            ..RandomModel::default()
        }
        .model(seed);
        let policy = Policy::sampled(seed, class, ratio(2, 1), &*model.automaton);
        let simulator = Simulator::new(&model, None, STEP_LIMIT, &budget).unwrap();
        let [one, other] = [(1, 1 << 20), (3, 0)].map(|(threads, bytes)| {
            let run = || {
                simulator.workers_with_tables(bytes).simulate(
                    Decider {
                        policy: &policy,
                        observation: &simulator.observation(&policy),
                    },
                    &Plan::PLAIN,
                    Stream(seed),
                    1500,
                    &budget,
                )
            };
            on_threads(threads, run).unwrap()
        });
        assert_eq!(one, other, "{class}");
    }
}

#[test]
fn an_interrupt_ends_the_runs() {
    let model = read(DEAD_HEAT);
    let (policy, budget) = (
        sampled(&model, 0, "ml:l", 1),
        Budget::new(None, None, Arc::new(AtomicBool::new(true))),
    );
    let simulator = Simulator::new(&model, None, STEP_LIMIT, &budget).unwrap();
    let simulated = run_plainly(&simulator, &policy, 0, u64::MAX, &budget);
    assert_eq!(
        simulated.stop,
        Some(Stop::Exhausted(Exhausted::Interrupted))
    );
}

#[test]
fn a_timelock_is_an_error_once_a_run_enters_it() {
    let with_delay = |delay| {
        read(&format!(
            "clock x ~ deterministic({delay})\nclock y ~ deterministic(2)\ninitial s\ngoal win
            s -> 1/2: win + 1/2: lost restart x, y\nlost -> before when x\nlost -> end when y
            before -> a\na -> b\nb -> a"
        ))
    };
    let run = |model: Model| estimate(&model, &sampled(&model, 0, "ml:l", 1), None, 1000, 0);
    let error = run(with_delay(1)).unwrap_err();
    assert!(
        error
            .cause()
            .contains("the cycle a -> b -> a takes no time"),
        "{error}"
    );
    assert!(run(with_delay(3)).unwrap().upper < 0.65);
}
