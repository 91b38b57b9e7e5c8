//! Rewards, windows and curves against closed forms.

use super::*;
use crate::bracket::Direction::{Max, Min};
use crate::mdp::solve::Precision::{Absolute, Exact, Relative};

/// A unit fails at the rate 1 and is repaired after a delay of this law. It costs 3 while down, and 2 for each failure.
fn unit(repair: &str) -> String {
    format!(
        "clock life ~ exponential(1)\nclock repair ~ {repair}\ninitial new\ngoal down\nnew -> up restart life\n\
         [fail] up -> down when life restart repair\ndown -> up when repair restart life\n\
         reward cost: 3 while down\nreward cost: 2 on fail"
    )
}

/// After a delay, a fee of 1 or a rent that is paid for each unit of time from then on.
const FEE_OR_RENT: &str = "clock x ~ exponential(1)\ninitial a\ngoal renting\na -> b restart x\nb -> c when x\n\
    [fee] c -> paid\n[rent] c -> renting\nreward cost: 1 on fee\nreward cost: 1 while renting";

/// A queue with arrivals at the rate 1, and this law of service.
fn queue(service: &str, size: u32) -> String {
    format!(
        "var q: 0..{size}\nclock a ~ exponential(1)\nclock s ~ {service}\ninitial new\ngoal q == {size}\n\
         new -> on restart a\non -> on if q == 0 when a do q = 1 restart a, s\n\
         on -> on if q > 0 when a do q = min(q + 1, {size}) restart a\n\
         on -> on if q > 0 when s do q = q - 1 restart s\nreward full: 1 while q == {size}"
    )
}

/// The probability that the unit with repairs at the rate 4 is down at a time, and its integral until then.
fn down_at(time: f64) -> f64 {
    -0.2 * (-5.0 * time).exp_m1()
}

fn down_until(time: f64) -> f64 {
    0.2 * (time - down_at(time))
}

fn cost_until(time: f64) -> f64 {
    3.0 * down_until(time) + 2.0 * (time - down_until(time))
}

#[test]
fn a_repairable_unit_has_its_closed_forms() {
    for (formula, truth) in [
        ("R=? [C<=1.5]", cost_until(1.5)),
        ("R=? [C<=1000000]", cost_until(1e6)),
        ("R=? [C[0.5,1.5]]", cost_until(1.5) - cost_until(0.5)),
        ("R=? [I=0.3]", 3.0 * down_at(0.3)),
        ("P=? [F[0.3,0.3] down]", down_at(0.3)),
        (
            "P=? [F[0.3,1] down]",
            1.0 - (1.0 - down_at(0.3)) * (-0.7f64).exp(),
        ),
        ("P=? [not down U>=2 down]", (-2f64).exp()),
    ] {
        let case = Case::asking(&unit("exponential(4)"), formula, Relative(1e-7));
        case.assert_close(&case.max(), truth);
    }
}

#[test]
fn untimed_values_are_fractions() {
    for (repair, formula, truth) in [
        ("exponential(4)", "R=? [S]", ratio(11, 5)),
        ("uniform(0, 1)", "S=? [down]", ratio(1, 3)),
        ("erlang(3, 2)", "R=? [F goal]", ratio(2, 1)),
        ("uniform(0, 1)", "R=? [C<=0]", ratio(0, 1)),
        ("exponential(4)", "P=? [F[1,2] new]", ratio(0, 1)),
    ] {
        let case = Case::asking(&unit(repair), formula, Exact);
        assert_eq!(case.max().exact(), Some(&truth), "{formula}");
    }
}

#[test]
fn the_rent_is_cheaper_only_near_the_end() {
    let ask = |formula| Case::asking(FEE_OR_RENT, formula, Absolute(1e-6));
    let (end, switch) = ((-3f64).exp(), (-2f64).exp());
    let until_3 = ask("R=? [C<=3]");
    until_3.assert_close(&until_3.min(), 1.0 - switch + end);
    until_3.assert_close(&until_3.max(), 2.0 + switch - end);
    let at_3 = ask("R=? [I=3]");
    at_3.assert_close(&at_3.max(), 1.0 - end);
    // A fee that is paid before the window is free.
    let window = ask("R=? [C[1,3]]");
    window.assert_close(&window.min(), (-1f64).exp() - switch + end);
}

#[test]
fn a_choice_at_the_ring_of_a_timer_follows_the_time_left() {
    let text = FEE_OR_RENT.replace("exponential(1)", "deterministic(2)");
    for (formula, least) in [
        ("R=? [C<=2.25]", 0.25),
        ("R=? [C<=9]", 1.0),
        ("R=? [C<=2]", 0.0),
    ] {
        let case = Case::asking(&text, formula, Absolute(1e-9));
        case.assert_close(&case.min(), least);
    }
    // The scheduler pays the fee at that very instant only.
    let case = Case::asking(&text, "R=? [C<=9]", Absolute(1e-9));
    let policy = case.policy("class ml:l,t\nat c if t <= 2 go fee\nat c go rent");
    assert_holds(&case.value(&policy), 1.0);
}

#[test]
fn rewards_in_a_zero_time_loop_are_counted() {
    let retry = FEE_OR_RENT.replace("[fee] c -> paid", "[fee] c -> 3/4: c + 1/4: paid");
    let case = Case::asking(&retry, "R=? [C<=2]", Absolute(1e-6));
    case.assert_close(&case.max(), -4.0 * (-2f64).exp_m1());
    let endless = FEE_OR_RENT.replace("[fee] c -> paid", "[fee] c -> c");
    let case = Case::asking(&endless, "R=? [C<=2]", Absolute(1e-6));
    let class = scheduler_set("non-prophetic");
    let most = case.ask(Subject::Class(&class), Max).unwrap().bracket;
    assert_eq!(most.upper(), f64::INFINITY);
    let least = case.ask(Subject::Class(&class), Min).unwrap().bracket;
    case.assert_close(&least, 1.0 + (-2f64).exp());
}

#[test]
fn a_queue_with_room_for_two_has_its_long_run_share() {
    // It is full for the share 1 - 1 / (a + m), if a service has the mean m and no arrival with the probability a.
    for (service, none, mean) in [
        ("deterministic(0.5)", (-0.5f64).exp(), 0.5),
        ("gamma(2.5, 0.2)", 1.2f64.powf(-2.5), 0.5),
        ("uniform(0, 0.002)", -500.0 * (-0.002f64).exp_m1(), 0.001),
    ] {
        let case = Case::asking(&queue(service, 2), "S=? [goal]", Relative(1e-6));
        let found = case.max();
        assert!(
            (found.upper() * (none + mean) / (none + mean - 1.0) - 1.0).abs() < 1.1e-6,
            "{found:?}"
        );
        assert!(found.width() <= 1e-6 * found.upper());
        let case = Case::asking(&queue(service, 2), "T=? [F goal]", Relative(1e-9));
        let found = case.max();
        assert!(
            (found.upper() / (1.0 + 1.0 / (1.0 - none)) - 1.0).abs() < 1.1e-9,
            "{found:?}"
        );
    }
}

#[test]
fn a_delay_without_a_mean_takes_for_ever() {
    let case = Case::asking(&queue("pareto(1, 1)", 2), "S=? [goal]", Relative(1e-6));
    let refusal = case
        .ask(Subject::Class(&scheduler_set("ml:l")), Max)
        .err()
        .unwrap();
    assert!(refusal.contains("`s` has no finite mean"));
    let text = "clock x ~ pareto(1, 1)\ninitial a\ngoal c\na -> b restart x\nb -> c when x";
    let found =
        Case::asking(text, "T=? [F goal]", Exact).ask(Subject::Class(&scheduler_set("ml:l")), Min);
    assert_eq!(found.unwrap().bracket.lower(), f64::INFINITY);
}

#[test]
fn a_general_clock_may_run_under_a_deadline() {
    // The same law once as phases and once as a density, which differ by far less than the width.
    for (formula, precision) in [
        ("P=? [F<=6 goal]", 1e-2),
        ("R=? [C<=6]", 1e-2),
        ("R=? [I=2]", 0.2),
    ] {
        let ask = |law, precision| Case::asking(&queue(law, 3), formula, Relative(precision));
        let case = ask("gamma(2.000000001, 0.05)", precision);
        case.assert_close(&case.max(), ask("gamma(2, 0.05)", 1e-9).max().lower());
    }
    // A repair that lasts 1 ends at most once by the time 2.
    let case = Case::asking(&unit("deterministic(1)"), "R=? [I=1.7]", Absolute(0.05));
    case.assert_close(
        &case.max(),
        3.0 * (1.0 - (-1.7f64).exp() - 0.7 * (-0.7f64).exp()),
    );
}

#[test]
fn one_pass_serves_all_time_bounds() {
    let fee = |time: f64| 1.0 - (1.0 - time).exp() + (-time).exp();
    let cases: [(&str, &dyn Fn(f64) -> f64); 2] =
        [(&unit("exponential(4)"), &cost_until), (FEE_OR_RENT, &fee)];
    for (text, truth) in cases {
        let mut case = Case::asking(text, "R=? [C<=3]", Absolute(1e-6));
        case.earlier_times = vec![ratio(3, 2), ratio(2, 1)];
        let found = case
            .ask(Subject::Class(&scheduler_set("non-prophetic")), Min)
            .unwrap();
        for (bracket, time) in found.earlier.iter().zip([1.5, 2.0]) {
            assert_holds(bracket, truth(time));
            assert!(bracket.width() < 1e-5, "{bracket:?}");
        }
    }
}

#[test]
fn a_reward_between_two_times_is_a_difference() {
    let ask = |law, precision| {
        let model = Case::asking(&queue(law, 6), "R=? [C[5,40]]", Exact).model;
        let query = crate::Query::new(&model).precision(Relative(precision));
        query.bound().unwrap().max().unwrap().clone()
    };
    let found = ask("gamma(2.000000001, 0.05)", 0.02);
    assert_holds(&found, ask("gamma(2, 0.05)", 1e-9).lower());
    assert!(found.width() <= 0.02 * found.upper() && found.upper() < 1e-4);
}
