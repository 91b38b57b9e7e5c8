use rand::SeedableRng;

use super::*;
use crate::budget::Budget;
use crate::parse::testing::read;
use crate::property::Model;
use crate::simulation::testing::asking;
use crate::simulation::{Generator, STEP_LIMIT, Simulator};

/// Units with a crew, ties between their fixed checks, random branches, and edges that wait for two clocks.
const PLANT: &str = "var broken[1..6]: bool\nvar fixing: 0..6
    clock life[i in 1..6] ~ weibull(2, 3 + i)\nclock repair ~ lognormal(0, 0.5)\nclock pause ~ discrete(1/2: 0, 1/2: 1)
    initial start\ngoal count(i in 1..6: broken[i]) >= 5\nstart -> run restart life
    for i in 1..6 {
      [fail[i]] run -> run if not broken[i] when life[i] do broken[i] = true
      [pick[i]] run -> run if broken[i] and fixing == 0 do fixing = i restart repair, pause
      [done[i]] run -> run if fixing == i when repair, pause do broken[i] = false, fixing = 0 restart life[i]
    }
    reward cost: 5 on pick\nreward cost: 2 while fixing > 0";

/// Urgent steps that pre-empt the others, namesakes, and a start that samples the clocks.
const ALARMS: &str = "module A\n a: [0..2]; x: clock; y: clock;
      [ring!] a == 0 @ x -> (a' = 1);
      [ring!] a == 0 @ y -> (a' = 2);
      [tell!!] a > 0 -> (a' = 0) & (x' = uniform(0, 2)) & (y' = exponential(1));
    endmodule
    module B\n b: [0..9]; z: clock;
      [tell??] b < 9 -> 0.5 : (b' = b + 1) + 0.5 : (b' = b);
      [] b > 0 @ z -> (b' = b - 1) & (z' = erlang(2, 1));
    endmodule
    properties\n P(true U b == 9)\n endproperties";

/// Markovian edges whose rates depend on the location.
const RATES: &str = r#"{"jani-version": 1, "name": "rates", "type": "ctmc",
    "variables": [{"name": "n", "type": {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 4}, "initial-value": 0}],
    "automata": [
      {"name": "up", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": [
        {"location": "l", "rate": {"exp": 2}, "guard": {"exp": {"op": "<", "left": "n", "right": 4}},
         "destinations": [{"location": "l", "assignments": [{"ref": "n", "value": {"op": "+", "left": "n", "right": 1}}]}]},
        {"location": "l", "rate": {"exp": 1}, "destinations": [{"location": "l", "assignments": [{"ref": "n", "value": 1}]}]}]},
      {"name": "down", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": [
        {"location": "l", "rate": {"exp": "n"}, "guard": {"exp": {"op": ">", "left": "n", "right": 0}},
         "destinations": [{"location": "l", "assignments": [{"ref": "n", "value": {"op": "-", "left": "n", "right": 1}}]}]}]}],
    "system": {"elements": [{"automaton": "up"}, {"automaton": "down"}]}}"#;

/// What a stepper shows along some runs, which go back to a saved state now and then.
fn trace(model: &Model, by_parts: bool) -> Vec<String> {
    let mut simulator = Simulator::new(model, None, STEP_LIMIT, &Budget::unlimited()).unwrap();
    simulator.setup.parts = by_parts.then(|| model.automaton.parts().unwrap());
    let mut stepper = simulator.stepper();
    let mut generator = Generator::seed_from_u64(5);
    let mut saved = Run::default();
    let mut lines = Vec::new();
    stepper.start().unwrap();
    for step in 0..3000 {
        match step % 37 {
            20 => stepper.save(&mut saved),
            30 => stepper.restore(&saved).unwrap(),
            35 => stepper.restore_redrawn(&saved, &mut generator).unwrap(),
            _ => {}
        }
        let end = stepper.wait(&mut generator);
        if end.is_some() {
            lines.push(format!("{end:?} {:?}", stepper.progress()));
            stepper.start().unwrap();
            continue;
        }
        stepper.list_enabled();
        lines.push(format!(
            "{:?} {:?} {:?}",
            stepper.location(),
            stepper.enabled(),
            stepper.progress()
        ));
        let choice = step % stepper.enabled().len().max(1);
        stepper.take(choice, &mut generator).unwrap();
    }
    lines
}

#[test]
fn an_agenda_of_parts_makes_the_same_runs_as_a_table() {
    for model in [
        asking(PLANT, "R{\"cost\"}=? [F goal]"),
        read(ALARMS),
        asking(RATES, "T=? [F n = 4]"),
    ] {
        let whole = trace(&model, false);
        assert!(whole.iter().any(|line| line.starts_with("Some(Reached)")));
        for (by_parts, whole) in trace(&model, true).iter().zip(&whole) {
            assert_eq!(by_parts, whole);
        }
    }
}

#[test]
fn a_clock_that_is_drawn_again_has_its_law_given_its_age() {
    const RUNS: u32 = 3000;
    for (law, age, later) in [
        ("uniform(1, 3)", 2.0, 2.3),
        ("uniform(1, 3)", 0.5, 1.5),
        ("exponential(2)", 0.5, 1.0),
        ("weibull(2.7, 2)", 2.0, 2.4),
        ("pareto(2, 1)", 1.5, 2.0),
        ("gamma(2, 1)", 1.0, 2.0),
        ("gamma(2, 1)", 3.1, 4.0),
        ("gamma(0.5, 1)", 1.6, 2.2),
        ("lognormal(0, 1)", 1.5, 3.0),
        ("normal(1, 1)", 1.5, 2.0),
        ("discrete(0.3: 1, 0.3: 2, 0.4: 3)", 1.5, 2.5),
    ] {
        let text = format!(
            "clock x ~ {law}\nclock a ~ deterministic({age})\nclock b ~ deterministic({later})\ninitial s\ngoal win
            s -> young restart x, a, b\nyoung -> lose when x\nyoung -> aged when a
            [on] aged -> old\n[too] aged -> old\nold -> lose when x\nold -> win when b"
        );
        let model = asking(&text, "P=? [F goal]");
        let simulator = Simulator::new(&model, None, STEP_LIMIT, &Budget::unlimited()).unwrap();
        let mut stepper = simulator.stepper();
        let generator = &mut Generator::seed_from_u64(0);
        let mut finish = |stepper: &mut Stepper, saved: Option<&Run>| {
            if let Some(saved) = saved {
                stepper.restore_redrawn(saved, generator).unwrap();
            } else {
                stepper.start().unwrap();
            }
            stepper.advance(generator).unwrap().is_none().then(|| {
                let mut run = Run::default();
                stepper.save(&mut run);
                stepper.take(0, generator).unwrap();
                (
                    run,
                    stepper.advance(generator).unwrap() == Some(End::Reached),
                )
            })
        };
        // Plain runs that come of age give the law to compare with. One of them is then drawn again and again.
        let survivors = std::iter::repeat_with(|| finish(&mut stepper, None)).flatten();
        let plain: Vec<_> = survivors.take(RUNS as usize).collect();
        let expected = plain.iter().filter(|(_, wins)| *wins).count();
        let again = (0..RUNS)
            .filter(|_| finish(&mut stepper, Some(&plain[0].0)).unwrap().1)
            .count();
        assert!(
            expected > 300 && again.abs_diff(expected) < 160,
            "{law}: {again} against {expected}"
        );
    }
}
