mod measures;

use super::start;
use crate::bracket::{Bracket, Direction};
use crate::budget::Budget;
use crate::engine::Subject;
use crate::engine::testing::{Case, race};
use crate::mdp::solve::Precision;
use crate::numeric::ratio;
use crate::parse::random_model::{Laws, RandomModel};
use crate::scheduler::class::{SchedulerClass, SchedulerSet};
use crate::simulation::estimate;

#[test]
fn renewals_are_counted_to_twelve_digits() {
    Case::file(start, "general/renewal-parity", 1e-12)
        .max("ml:l")
        .assert_holds(-libm::expm1(-1.0), 1e-12);
}

#[test]
fn races_agree_with_laplace_transforms() {
    let cases = [
        ("erlang(3, 2)", 8.0 / 27.0, 1e-10),
        ("gamma(2.5, 1)", libm::pow(2.0, -2.5), 1e-8),
        ("gamma(0.5, 3)", 0.5, 1e-4),
        ("hyperexponential2(1/4, 1, 3)", 11.0 / 16.0, 1e-10),
        ("triangular(0, 1, 2)", libm::expm1(-1.0).powi(2), 1e-10),
        (
            "discrete(1/4: 0, 1/4: 1, 1/2: 3)",
            0.25 + 0.25 * libm::exp(-1.0) + 0.5 * libm::exp(-3.0),
            1e-10,
        ),
        (
            "uniform(0.123456, 1.7)",
            (libm::exp(-0.123456) - libm::exp(-1.7)) / (1.7 - 0.123456),
            1e-3,
        ),
    ];
    for (law, value, width) in cases {
        Case::new(start, &race(law, "exponential(1)"), width)
            .max("ml:l")
            .assert_holds(value, width);
    }
}

#[test]
fn poles_and_heavy_tails_race_each_other() {
    Case::new(start, &race("weibull(0.8, 1)", "weibull(0.8, 32)"), 1e-3)
        .max("ml:l")
        .assert_holds(16.0 / 17.0, 1e-3);
    Case::new(start, &race("pareto(3, 1)", "pareto(2, 1)"), 1e-6)
        .max("ml:l")
        .assert_holds(0.6, 1e-6);
}

#[test]
fn a_deadline_need_not_lie_on_the_grid() {
    let case = Case::new(start, &race("uniform(0, 1)", "uniform(0, 2)"), 1e-10)
        .within(ratio(712_345, 1_000_003));
    let (time, found) = (712_345.0 / 1_000_003.0, case.max("ml:l"));
    found.assert_holds(time - time * time / 4.0, 1e-10);
    assert!(found.states < 100);
}

#[test]
fn a_strict_deadline_excludes_its_own_instant() {
    let text = race("discrete(1/4: 1, 3/4: 2)", "deterministic(3)");
    for start in measures::BOTH_WAYS {
        let mut case = Case::new(start, &text, 1e-9).within(ratio(2, 1));
        case.max("ml:l").assert_holds(1.0, 1e-9);
        case.deadline.as_mut().unwrap().strict = true;
        case.max("ml:l").assert_holds(0.25, 1e-9);
    }
}

#[test]
fn rare_events_get_relative_precision() {
    let mut case = Case::new(start, &race("erlang(12, 1)", "exponential(9)"), 1.0);
    case.precision = Precision::Relative(1e-5);
    case.max("ml:l").assert_holds(1e-12, 1.001e-17);
}

#[test]
fn long_runs_converge() {
    // Each round ends the run with probability 1/5000, whatever the clocks do.
    let text = "clock x ~ weibull(2, 1)\nclock y ~ uniform(0, 2)\ninitial a\ngoal win\na -> b restart x, y\n\
                b -> b when y restart y\nb -> 0.9998: b + 0.00005: win + 0.00015: lose when x restart x\n";
    Case::new(start, text, 1e-5)
        .max("ml:l")
        .assert_holds(0.25, 1e-5);
}

#[test]
fn the_unit_of_time_does_not_change_the_cost() {
    let [slow, fast] = ["1000", "1"].map(|unit| {
        Case::new(
            start,
            &race(&format!("rayleigh({unit})"), &format!("uniform(0, {unit})")),
            1e-9,
        )
        .max("ml:l")
    });
    assert_eq!(slow.states, fast.states);
}

#[test]
fn a_first_grid_that_is_too_fine_gives_way_to_a_coarser_one() {
    let case = Case::new(
        start,
        include_str!("../../../../models/general/pumps.sa"),
        1e-3,
    )
    .within(ratio(8760, 1));
    case.ask(
        Subject::Class(&SchedulerSet::true_view(SchedulerClass::NON_PROPHETIC)),
        |question, analysis| {
            let mut refinement = start(question, analysis).unwrap();
            let open = [(Direction::Max, Bracket::unit())];
            let mut factor = || {
                refinement
                    .refine(&open, &Budget::unlimited())
                    .unwrap()
                    .unwrap()
                    .discretisation
                    .unwrap()
                    .0
            };
            let first = factor();
            let second = factor();
            assert!(second < first, "{first}, then {second}");
        },
    );
}

#[test]
fn optima_are_found_and_their_witnesses_reach_them() {
    let cases = [
        (
            "general/stop-or-draw",
            "ml:l,t",
            0.626_779_782_173_653,
            1e-6,
        ),
        (
            "general/weibull-race",
            "non-prophetic",
            0.538_131_159_879_254,
            1e-8,
        ),
        (
            "general/weibull-race",
            "ml:l,e",
            0.780_655_099_258_781,
            1e-7,
        ),
        ("corners/silent-expiry", "ml:l,v", 17.0 / 24.0, 1e-6),
        ("corners/exponential-prophet", "ml:l,o", 1.0, 1e-4),
        ("corners/zeno", "ml:l", 0.75, 1e-9),
        ("corners/tie", "ml:l", 5.0 / 6.0, 1e-9),
        ("paper/m2", "prophetic", 31.0 / 32.0, 1e-3),
        ("paper/m4", "non-prophetic", 37.0 / 48.0, 1e-6),
    ];
    for (name, class, value, width) in cases {
        let case = Case::file(start, name, width);
        let found = case.max(class);
        found.assert_holds(value, width);
        let reached = case.value(found.witness.as_ref().unwrap());
        assert!(
            reached.upper >= found.lower && reached.lower >= found.lower - width,
            "{name}: {reached:?}"
        );
    }
}

#[test]
fn a_minimum_cannot_loop_in_zero_time() {
    let case = Case::file(start, "corners/zeno", 1e-9);
    let found = case.optimum("hist:l", Direction::Min);
    found.assert_holds(0.75, 1e-9);
    case.value(&found.witness.unwrap()).assert_holds(0.75, 1e-9);
    // Without a history the outer end stands, but the picks are no witness.
    let found = case.optimum("ml:l", Direction::Min);
    assert!(
        (0.75 - 1e-9..=0.75).contains(&found.lower) && found.witness.is_none(),
        "{found:?}"
    );
}

#[test]
fn a_scheduler_may_wait_for_ever() {
    let text = race("uniform(0, 1)", "uniform(0, 2)")
        + "clock z ~ rayleigh(1)\na -> idle restart z\nidle -> a when z\n";
    let case = Case::new(start, &text, 1e-9);
    case.max("ml:l").assert_holds(0.75, 1e-9);
    let found = case.optimum("ml:l", Direction::Min);
    found.assert_holds(0.0, 1e-9);
    assert_eq!(case.value(&found.witness.unwrap()).lower, 0.0);
}

#[test]
fn waiting_for_ever_does_not_spoil_the_maximum() {
    let laws = "clock x ~ weibull(2, 1)\nclock y ~ weibull(2, 1)\nclock z ~ exponential(1)\nclock d ~ deterministic(1)\n\
                clock u ~ uniform(2, 3)\ninitial s\ngoal win\nrace -> win when x\nrace -> lose when y\n";
    let ways_to_wait = [
        // The exit's own guard has expired.
        (
            "s -> w restart x\nw -> w when x restart x\nw -> next when x\nnext -> race when x restart x, y",
            0.5,
        ),
        // Another clock runs at the choice.
        (
            "s -> w restart x, y\nw -> w when y restart y\nw -> w2 when x\nw2 -> w restart x\nw2 -> race restart x, y",
            0.5,
        ),
        // The exit carries an exponential clock, which must outlast 1.
        (
            "s -> w restart x, z\n[again] w -> w when z restart z\n[stay] w -> w when x restart x\n\
             w -> last when x restart d\nlast -> win when d\nlast -> lose when z",
            libm::exp(-1.0),
        ),
        // Only the laws show that a run can stay.
        (
            "s -> w restart d, u\nw -> w when d restart d, u\nw -> lose when u\nw -> race when d restart x, y",
            0.5,
        ),
    ];
    for (edges, value) in ways_to_wait {
        let found = Case::new(start, &format!("{laws}{edges}"), 1e-4).max("non-prophetic");
        found.assert_holds(value, 1e-4);
    }
}

#[test]
fn a_choice_may_depend_on_the_time_left() {
    Case::file(start, "corners/timed-choice", 1e-7)
        .within(ratio(2, 1))
        .max("ml:l,t")
        .assert_holds(0.620_133_778_677_595, 1e-7);
}

#[test]
fn given_schedulers_are_evaluated() {
    let m2 = Case::file(start, "paper/m2", 1e-9);
    m2.value_of(include_str!("../../../../models/paper/m2-order.sched"))
        .assert_holds(77.0 / 96.0, 1e-9);
    m2.value_of("class hist:l\nat l2 if took(left) go l3\nat l2 go l4")
        .assert_holds(15.0 / 16.0, 1e-9);
    let m4 = Case::file(start, "paper/m4", 1e-9);
    m4.value_of(include_str!("../../../../models/paper/m4-time.sched"))
        .assert_holds(37.0 / 48.0, 1e-9);
}

/// The bracket, the value of its witness and a simulation of that must agree, and the classes be in order.
fn check_random_model(shape: &RandomModel, seed: u64) -> bool {
    let text = shape.text(seed);
    let mut case = Case {
        work: 10_000_000,
        ..Case::new(start, &text, 2e-3)
    };
    if seed.is_multiple_of(3) {
        case = case.within(ratio(5, 2));
    }
    let direction = Direction::BOTH[seed as usize % 2];
    let [blind, prophet] =
        ["non-prophetic", "prophetic"].map(|class| case.optimum(class, direction));
    let [weak, strong] = if direction == Direction::Max {
        [&blind, &prophet]
    } else {
        [&prophet, &blind]
    };
    assert!(weak.lower <= strong.upper, "{text}\n{blind:?}\n{prophet:?}");
    for found in [&blind, &prophet] {
        let Some(witness) = &found.witness else {
            continue;
        };
        let seen = estimate(
            &case.model,
            &case.policy(witness),
            case.deadline.as_ref(),
            20_000,
            seed,
        )
        .unwrap();
        let value = case.value(witness);
        let report = format!(
            "{text}\n{direction:?} {:?}\n{found:?}\n{value:?}\n{seen:?}",
            case.deadline
        );
        assert!(
            seen.lower <= found.upper && found.lower <= seen.upper,
            "{report}"
        );
        assert!(
            seen.lower <= value.upper && value.lower <= seen.upper,
            "{report}"
        );
        assert!(
            value.lower <= found.upper && found.lower <= value.upper,
            "{report}"
        );
    }
    blind.upper - blind.lower < 0.02
}

#[test]
fn random_cyclic_models_agree_with_the_simulator() {
    let seeds = 0..12;
    let narrow = seeds.clone().filter(|&seed| {
        let clocks = 2 + seed as usize / 6 % 2;
        let choices = seed as usize / 2 % 3;
        let laws = if seed % 5 == 0 {
            Laws::PiecewiseUniform
        } else {
            Laws::Any
        };
        let ties = seed % 4 == 1;
        let zero_time_loops = seed % 7 == 3;
        check_random_model(
            &RandomModel {
                clocks,
                choices,
                cyclic: true,
                ties,
                zero_time_loops,
                laws,
                ..RandomModel::default()
            },
            seed,
        )
    });
    assert!(2 * narrow.count() > seeds.count());
}
