//! The suite that every engine passes through, for every measure that it claims, on seeded random automata.
//!
//! Each engine works alone. Its brackets must overlap those of the others. Its witness is printed, read back,
//! simulated and evaluated by every engine, and must reach the inner end without passing the outer one.
//! `SABOUND_SEEDS` and `SABOUND_FIRST_SEED` set the seeds.

use std::collections::BTreeSet;

use super::*;
use crate::parse::random_model::{Laws, RandomModel};
use crate::simulation::estimate;

const RUNS: u64 = 4000;
/// What each engine may spend on a question, in counted nanoseconds.
const WORK: u64 = 10_000_000;

const REWARDS: &str =
    "reward cost: 2 while l0\nreward cost: 1/2 while not lose\nreward cost: 3 on again\n";

/// A formula, and the edges that the model needs for it to be telling.
struct Kind {
    formula: &'static str,
    edges: &'static str,
}

const RETRY: &str = "[again] lose -> start\n";
const RENEW: &str = "[again] lose -> start\nwin -> rest restart c0\nrest -> start when c0\n";

fn case(kind: &Kind, seed: u64) -> (String, Model) {
    let shape = RandomModel {
        clocks: 2 + usize::from(seed % 5 == 4),
        locations: 2,
        choices: [1, 0, 1, 2][seed as usize % 4],
        cyclic: seed % 2 == 1,
        ties: seed % 7 == 3,
        zero_time_loops: seed % 7 == 5,
        laws: [Laws::PiecewiseUniform, Laws::Exponential, Laws::Any][seed as usize % 3],
        ..RandomModel::default()
    };
    let rewards = if kind.edges.is_empty() { "" } else { REWARDS };
    let text = shape.text(seed) + kind.edges + rewards;
    let options = ReadOptions {
        property: Some(kind.formula.into()),
        ..ReadOptions::default()
    };
    let model = parse_model("random.sa", &text, &options);
    let model = model.unwrap_or_else(|error| panic!("{error}\n{text}"));
    (text, model)
}

fn settings() -> Settings {
    Settings {
        precision: Precision::Absolute(1e-3),
        wants_witness: true,
        ..Settings::default()
    }
}

/// Holds a saved witness against the bracket that it came with.
fn check_witness(model: &Model, finding: &Finding, seed: u64, context: &str) {
    let policy = saved_witness(model, finding);
    let rules = finding.witness.as_ref().unwrap().to_text(model);
    let bracket = &finding.bracket;
    let context = format!(
        "{context}\n{rules}\n[{}, {}]",
        bracket.lower(),
        bracket.upper()
    );
    let simulated = estimate(model, &policy, None, RUNS, seed).expect(&context);
    // A long-run estimate keeps a small bias from its warm-up.
    let bias = if matches!(model.property.measure, Measure::LongRun(_)) {
        0.01
    } else {
        0.0
    };
    let meets_simulation = |value: &Bracket| {
        simulated.lower - bias <= value.upper() && value.lower() <= simulated.upper + bias
    };
    assert!(meets_simulation(bracket), "{context}: {simulated:?}");
    for engine in EngineId::all() {
        let limits = (usize::MAX, WORK / 4);
        let Some([value, _]) = alone_within(
            model,
            policy.scheduler_set(),
            Some(&policy),
            (engine, &settings()),
            limits,
        )
        .expect(&context) else {
            continue;
        };
        let value = value.bracket;
        let context = format!(
            "{context}\nevaluated by {engine:?}: [{}, {}]",
            value.lower(),
            value.upper()
        );
        assert!(overlap(&value, bracket), "{context}");
        assert!(meets_simulation(&value), "{context}: {simulated:?}");
    }
}

fn check(kind: Kind, usual_seeds: u64) {
    let mut informative = BTreeSet::new();
    for seed in seeds(usual_seeds) {
        let (text, model) = case(&kind, seed);
        let others: Vec<_> = SchedulerClass::all().collect();
        let class = match seed % 5 {
            0..3 => SchedulerClass::NON_PROPHETIC,
            3 => SchedulerClass::PROPHETIC,
            _ => others[seed as usize / 5 * 7 % others.len()],
        };
        if model.admit_class(class).is_err() {
            continue;
        }
        let scheduler_set = SchedulerSet::true_view(class);
        let mut earlier: Vec<(EngineId, [Finding; 2])> = Vec::new();
        for engine in EngineId::all() {
            let context = format!(
                "seed {seed}, {} for {class} by {engine:?}\n{text}",
                kind.formula
            );
            let limits = (usize::MAX, WORK);
            let Some(found) =
                alone_within(&model, &scheduler_set, None, (engine, &settings()), limits)
                    .expect(&context)
            else {
                continue;
            };
            for (side, finding) in found.iter().enumerate() {
                for (other, theirs) in &earlier {
                    let (ours, theirs) = (&finding.bracket, &theirs[side].bracket);
                    assert!(
                        overlap(ours, theirs),
                        "{context}{ours:?}, but by {other:?} {theirs:?}"
                    );
                }
                if finding.bracket.spread() < 0.25 {
                    informative.insert(engine);
                }
            }
            let side = (seed as usize / 2 + earlier.len()) % 2;
            if !found[side].methods.is_empty() {
                check_witness(&model, &found[side], seed, &context);
            }
            earlier.push((engine, found));
        }
    }
    assert!(
        !informative.is_empty(),
        "no engine said much about {}",
        kind.formula
    );
}

#[test]
fn probabilities() {
    check(
        Kind {
            formula: "P=? [F goal]",
            edges: "",
        },
        6,
    );
}

#[test]
fn probabilities_by_a_deadline() {
    check(
        Kind {
            formula: "P=? [F<=2 goal]",
            edges: "",
        },
        3,
    );
}

#[test]
fn probabilities_in_a_window() {
    check(
        Kind {
            formula: "P=? [F[1,2] l1]",
            edges: "",
        },
        2,
    );
}

#[test]
fn rewards_until_a_goal() {
    check(
        Kind {
            formula: r#"R{"cost"}=? [F goal]"#,
            edges: RETRY,
        },
        3,
    );
}

#[test]
fn rewards_up_to_a_time() {
    check(
        Kind {
            formula: r#"R{"cost"}=? [C<=2]"#,
            edges: RETRY,
        },
        3,
    );
}

#[test]
fn rewards_at_an_instant() {
    check(
        Kind {
            formula: r#"R{"cost"}=? [I=1.5]"#,
            edges: RETRY,
        },
        3,
    );
}

#[test]
fn long_run_rewards() {
    check(
        Kind {
            formula: r#"R{"cost"}=? [S]"#,
            edges: RENEW,
        },
        3,
    );
}
