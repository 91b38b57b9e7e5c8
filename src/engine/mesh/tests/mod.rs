mod measures;
mod terms;

use super::start;
use crate::bracket::Direction;
use crate::engine::testing::{Case, race};
use crate::engine::{Subject, pieces};
use crate::mdp::solve::Precision;
use crate::numeric::ratio;
use crate::parse::random_model::{Laws, RandomModel};
use crate::scheduler::class::{SchedulerClass, SchedulerSet};
use crate::simulation::estimate;

/// A case with a formula in place of the model's goal.
fn asking(text: &str, formula: &str, width: f64) -> Case {
    Case::asking(start, text, formula, width)
}

/// A unit fails and is repaired again and again. The goal is a shock during a repair.
fn shocks(life: &str, repair: &str, rest: &str) -> String {
    format!(
        "clock life ~ {life}\nclock repair ~ {repair}\nclock shock ~ exponential(1/1000)\ninitial new\ngoal hit\n\
         new -> up restart life\nup -> down when life restart repair, shock\ndown -> hit when shock\n\
         down -> {rest} when repair restart life\n"
    )
}

#[test]
fn races_on_any_two_scales_agree_with_closed_forms() {
    let cases = [
        ("weibull(2, 1000)", "weibull(2, 5)", 25.0 / 1_000_025.0),
        ("weibull(0.5, 1)", "weibull(0.5, 1e6)", 1000.0 / 1001.0),
        ("gamma(0.5, 3000)", "exponential(1)", 1.0 / 3001f64.sqrt()),
        (
            "triangular(0, 1, 2)",
            "exponential(1/500)",
            (500.0 * libm::expm1(-1.0 / 500.0)).powi(2),
        ),
        ("deterministic(8)", "rayleigh(100)", libm::exp(-0.0032)),
        (
            "discrete(1/4: 8, 3/4: 200)",
            "rayleigh(100)",
            0.25 * libm::exp(-0.0032) + 0.75 * libm::exp(-2.0),
        ),
    ];
    for (x, y, value) in cases {
        Case::new(start, &race(x, y), 1e-6)
            .max("ml:l")
            .assert_holds(value, 1e-6);
    }
}

/// The mesh leaves these wide, and the portfolio's tests show that other engines close them.
#[test]
fn races_against_a_far_longer_uniform_law_are_bracketed() {
    for (x, y, value) in [
        ("pareto(0.5, 1)", "uniform(0, 10000)", 1.0 - 0.0199),
        ("uniform(0, 1e6)", "uniform(1, 3)", 2e-6),
    ] {
        let case = Case::new(start, &race(x, y), 0.01);
        case.max("ml:l").assert_holds(value, 0.01);
    }
}

#[test]
fn long_runs_of_slow_failures_and_quick_repairs_converge() {
    let hit = -libm::expm1(-0.008);
    let case = Case::new(
        start,
        &shocks(
            "weibull(1.5, 5000)",
            "deterministic(8)",
            "0.99: up + 0.01: scrap",
        ),
        1e-8,
    );
    case.max("ml:l")
        .assert_holds(hit / (hit + 0.01 * (1.0 - hit)), 1e-8);
}

#[test]
fn a_deadline_cuts_a_repair_short() {
    // The shock must come within both the repair and the time that is left.
    let value = |repair: f64| (repair - (2000.0 - repair) * libm::expm1(-repair / 1000.0)) / 4000.0;
    let cases = [
        ("deterministic(8)", value(8.0)),
        (
            "discrete(0.8: 4, 0.2: 24)",
            0.8 * value(4.0) + 0.2 * value(24.0),
        ),
    ];
    for (repair, value) in cases {
        let case = Case::new(start, &shocks("uniform(0, 4000)", repair, "scrap"), 2e-7)
            .within(ratio(3000, 1));
        case.max("ml:l").assert_holds(value, 2e-7);
    }
}

#[test]
fn rare_events_get_relative_precision() {
    let mut case = Case::new(start, &race("weibull(3, 200)", "weibull(3, 1)"), 1.0);
    case.precision = Precision::Relative(1e-3);
    case.max("ml:l").assert_holds(1.0 / (8e6 + 1.0), 1.26e-10);
}

#[test]
fn a_fixed_delay_may_lead_to_the_goal_just_in_time() {
    for (time, value) in [(ratio(5, 1), 0.75), (ratio(3, 2), 0.0), (ratio(1, 2), 0.0)] {
        Case::new(start, &race("deterministic(2)", "uniform(0, 8)"), 1e-3)
            .within(time)
            .max("ml:l")
            .assert_holds(value, 1e-3);
    }
    // A battery lasts for 8 hours after the mains fail.
    let battery = "clock mains ~ rayleigh(1000)\nclock battery ~ deterministic(8)\nclock repair ~ rayleigh(4)\n\
                   initial new\ngoal dark\nnew -> up restart mains\nup -> down when mains restart battery, repair\n\
                   down -> dark when battery\ndown -> safe when repair\n";
    let value = -libm::expm1(-0.5 * 0.992 * 0.992) * libm::exp(-2.0);
    Case::new(start, battery, 1e-6)
        .within(ratio(1000, 1))
        .max("ml:l")
        .assert_holds(value, 1e-6);
}

#[test]
fn optima_are_found_and_their_witnesses_reach_them() {
    let cases = [
        (
            Case::file(start, "general/weibull-race", 1e-6),
            0.538_131_159_879_254,
            1e-6,
        ),
        (Case::new(start, BET, 1e-7), best_bet(), 1e-7),
    ];
    for (case, value, width) in cases {
        let found = case.max("non-prophetic");
        found.assert_holds(value, width);
        let reached = case.value(found.witness.as_ref().unwrap());
        assert!(
            reached.upper >= found.lower && reached.lower >= found.lower - width,
            "{found:?} {reached:?}"
        );
    }
}

#[test]
fn a_witness_can_tell_whether_a_fixed_delay_ends_in_time() {
    // A parcel is sent at a random instant, and arrives 1 later. Soon after, one may trade it for a coin.
    let text = "clock send ~ uniform(0, 4)\nclock parcel ~ deterministic(1)\nclock ask ~ exponential(1)\n\
                initial a\ngoal win\na -> b restart send\nb -> c when send restart parcel, ask\nc -> win when parcel\n\
                c -> offer when ask\noffer -> keep\noffer -> 1/2: win + 1/2: lose\nkeep -> win when parcel\n";
    let case = Case::new(start, text, 1e-4).within(ratio(2, 1));
    let (found, value) = (case.max("non-prophetic"), 0.25 + libm::exp(-1.0) / 8.0);
    found.assert_holds(value, 1e-4);
    case.value(found.witness.as_ref().unwrap())
        .assert_holds(value, 1e-4);
    // No parcel arrives by 1/2, so the coin is all there is.
    Case::new(start, text, 1e-4)
        .within(ratio(1, 2))
        .max("ml:l")
        .assert_holds((libm::exp(-0.5) - 0.5) / 8.0, 1e-4);
    let seen = estimate(
        &case.model,
        &case.policy(&found.witness.unwrap()),
        case.deadline.as_ref(),
        200_000,
        1,
    )
    .unwrap();
    assert!((seen.lower..=seen.upper).contains(&value), "{seen:?}");
}

#[test]
fn a_scheduler_does_not_see_an_expiry_that_no_guard_reads() {
    // At a random time one bets on whether `x` has expired, and a tiny delay later that is settled.
    let text = |ask: &str| {
        format!(
            "clock x ~ rayleigh(1)\nclock ask ~ {ask}\nclock d ~ deterministic(1e-6)\ninitial a\ngoal win\n\
             a -> b restart x, ask\nb -> bet when ask\nbet -> yes restart d\nbet -> no restart d\n\
             yes -> win when x\nyes -> lose when d\nno -> win when d\nno -> lose when x\n"
        )
    };
    // Its survival function is then a power of a uniform variable. A long delay takes the age beyond its axis.
    let cases = [
        ("rayleigh(1)", 0.75),
        (
            "rayleigh(30)",
            (1.0 + 900.0 * libm::pow(0.5, 1.0 / 900.0)) / 901.0,
        ),
        ("deterministic(1)", libm::exp(-0.5)),
    ];
    for (ask, value) in cases {
        let case = Case::new(start, &text(ask), 1e-4);
        let found = case.max("non-prophetic");
        for own in [&found, &case.value(found.witness.as_ref().unwrap())] {
            let is_near = own.lower - 1e-6 <= value && value <= own.upper + 1e-6;
            assert!(is_near && own.upper - own.lower <= 2e-4, "{ask} {own:?}");
        }
    }
}

#[test]
fn kinks_across_the_boxes_widen_the_bracket() {
    let case = Case {
        work: 100_000_000,
        ..Case::file(start, "general/stop-or-draw", 1e-2)
    };
    case.max("non-prophetic")
        .assert_holds(0.626_779_782_173_653, 0.99);
}

#[test]
fn a_class_that_cannot_follow_the_picks_gets_a_simple_witness() {
    let case = Case {
        work: 300_000_000,
        ..Case::new(start, BET, 1e-6)
    };
    let found = case.max("ml:l");
    assert!(
        (0.0..1e-6).contains(&(bet_with_threshold(0.0) - found.lower)),
        "{found:?}"
    );
    assert!(
        (0.0..1e-6).contains(&(found.upper - best_bet())),
        "{found:?}"
    );
    case.value(&found.witness.unwrap())
        .assert_holds(bet_with_threshold(0.0), 1e-6);
}

#[test]
fn given_schedulers_are_evaluated() {
    let case = Case::new(start, BET, 1e-8);
    let rules = "class ml:l,v\nat bet if v(x) < 1/3 go on_x\nat bet go on_y";
    case.value_of(rules)
        .assert_holds(bet_with_threshold(1.0 / 3.0), 1e-8);
    // The mesh does not keep the age of `w`, so either edge may be taken. Here `v(w)` equals `v(x)`.
    let case = Case {
        work: 30_000_000,
        ..case
    };
    case.value_of(&rules.replace("v(x)", "v(w)"))
        .assert_holds(bet_with_threshold(1.0 / 3.0), 0.99);
}

/// A bet on whether `x` beats a new `y`. The longer `x` has lasted, the likelier it is to be slow.
const BET: &str = "clock w ~ exponential(1)\nclock x ~ hyperexponential2(1/2, 1, 9)\nclock y ~ exponential(2)\n\
    initial a\ngoal win\na -> b restart w, x\nb -> lose when x\nb -> bet when w restart y\nbet -> on_x\nbet -> on_y\n\
    on_x -> win when x\non_x -> lose when y\non_y -> win when y\non_y -> lose when x\n";

/// The value of backing `x` below this age, and `y` above it.
fn bet_with_threshold(age: f64) -> f64 {
    0.5 * (1.0 / 3.0 + 1.0 / 55.0 - 7.0 / 110.0 * libm::expm1(-10.0 * age)
        + libm::expm1(-2.0 * age) / 6.0)
}

fn best_bet() -> f64 {
    bet_with_threshold(libm::log(21.0 / 11.0) / 8.0)
}

#[test]
fn what_it_cannot_bound_is_refused_or_left_open() {
    let refusal = |text: &str, class: SchedulerClass| {
        let subject = SchedulerSet::true_view(class);
        Case::new(start, text, 1e-3).ask(Subject::Class(&subject), |question, analysis| {
            start(question, analysis).err()
        })
    };
    let blind = SchedulerClass::NON_PROPHETIC;
    let clocks = (0..7).map(|own| format!("clock c{own} ~ uniform(0, 1)\na -> win when c{own}\n"));
    let crowded = clocks.collect::<String>()
        + "initial s\ngoal win\ns -> a restart c0, c1, c2, c3, c4, c5, c6\n";
    assert!(
        refusal(&crowded, blind)
            .unwrap()
            .contains("`c5`, `c6` matter at once")
    );
    assert!(
        refusal(&(race("rayleigh(1)", "rayleigh(2)") + "a -> a\n"), blind)
            .unwrap()
            .contains("in no time")
    );
    let at_once = race("rayleigh(1)", "rayleigh(2)")
        + "clock z ~ deterministic(0)\na -> c restart z\nc -> win when z\nc -> lose\n";
    assert!(refusal(&at_once, blind).unwrap().contains("may be 0"));
    let with_atoms = BET.replace("hyperexponential2(1/2, 1, 9)", "discrete(1/2: 1, 1/2: 2)");
    assert!(
        refusal(&with_atoms, blind)
            .unwrap()
            .contains("no choice while")
    );
    assert!(
        refusal(BET, SchedulerClass::PROPHETIC)
            .unwrap()
            .contains("future")
    );
    // A scheduler may wait for ever, so runs have no bounded length.
    let text = race("uniform(0, 1)", "uniform(0, 2)")
        + "clock z ~ rayleigh(1)\na -> idle restart z\nidle -> a when z\n";
    let found = Case::new(start, &text, 1e-3).optimum("ml:l", Direction::Min);
    assert_eq!((found.lower, found.upper), (0.0, 0.0));
    let found = Case::new(start, &text, 1e-3).max("ml:l");
    assert!(
        (0.74..=0.75).contains(&found.lower) && found.upper == 1.0,
        "{found:?}"
    );
}

#[test]
fn fixed_delays_that_end_together_offer_a_choice() {
    let case = Case::new(start, &race("deterministic(1)", "deterministic(1)"), 1e-9);
    case.max("ml:l").assert_holds(1.0, 1e-9);
    case.optimum("ml:l", Direction::Min).assert_holds(0.0, 1e-9);
}

#[test]
fn the_digits_of_the_parameters_hardly_change_the_work() {
    let work = |x: &str, y: &str| {
        let found = Case::new(start, &race(x, y), 1e-3).max("ml:l");
        assert!(found.upper - found.lower <= 1e-3, "{found:?}");
        found.work
    };
    let round = work("triangular(1, 2, 5)", "uniform(1, 4)");
    let moved = work(
        "triangular(1.0113, 1.9871, 5.0377)",
        "uniform(0.9907, 4.0421)",
    );
    assert!(moved < 3 * round && round < 3 * moved, "{round} {moved}");
}

#[test]
fn random_models_agree_with_polynomial_pieces_and_the_simulator() {
    let seeds = 0..12;
    let is_narrow = |&seed: &u64| {
        let shape = RandomModel {
            choices: seed as usize % 3,
            cyclic: true,
            laws: Laws::Any,
            ..RandomModel::default()
        };
        let text = RandomModel { clocks: 2, ..shape }.text(seed);
        let [ours, theirs] = [start, pieces::start].map(|method| {
            let case = Case {
                work: 60_000_000,
                ..Case::new(method, &text, 1e-3)
            };
            if seed % 4 == 0 {
                case.within(ratio(5, 2))
            } else {
                case
            }
        });
        let direction = Direction::BOTH[seed as usize % 2];
        let [found, other] = [&ours, &theirs].map(|case| case.optimum("non-prophetic", direction));
        assert!(
            found.lower <= other.upper && other.lower <= found.upper,
            "{text}\n{found:?}\n{other:?}"
        );
        if let Some(witness) = &found.witness {
            let seen = estimate(
                &ours.model,
                &ours.policy(witness),
                ours.deadline.as_ref(),
                20_000,
                seed,
            )
            .unwrap();
            assert!(
                seen.lower <= found.upper && found.lower <= seen.upper,
                "{text}\n{found:?}\n{seen:?}"
            );
        }
        found.upper - found.lower < 0.02
    };
    assert!(2 * seeds.clone().filter(is_narrow).count() > seeds.count());
}
