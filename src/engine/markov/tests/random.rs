use super::*;
use crate::parse::random_model::{Laws, RandomModel};
use crate::scheduler::class::SchedulerClass;
use crate::simulation::testing::run_plainly;
use crate::simulation::{STEP_LIMIT, Simulator};

const RUNS: u64 = 5_000;

/// Exponential clocks but for the first one, which gets this law.
fn random_text(seed: u64, first_law: &str) -> String {
    let shape = RandomModel {
        clocks: 2 + seed as usize % 2,
        locations: 2 + seed as usize % 5,
        choices: seed as usize % 3 + usize::from(seed % 7 > 1),
        cyclic: !seed.is_multiple_of(4),
        zero_time_loops: seed % 5 < 2,
        laws: Laws::Exponential,
        ..RandomModel::default()
    };
    let with_law = |line: &str| match line.starts_with("clock c0 ") {
        true => format!("clock c0 ~ {first_law}\n"),
        false => format!("{line}\n"),
    };
    shape.text(seed).lines().map(with_law).collect()
}

/// An interval that misses the policy's value with a probability of 1e-7.
fn simulated(case: &Case, policy: &Policy, seed: u64) -> (f64, f64) {
    let budget = Budget::unlimited();
    let simulator = Simulator::new(&case.model, None, STEP_LIMIT, &budget).unwrap();
    let runs = run_plainly(&simulator, policy, seed, RUNS, &budget);
    let estimate = runs.tally.interval(1e-7);
    (estimate.lower, estimate.upper)
}

/// Witnesses attain their ends, and a sampled scheduler lies in its own bracket and in those of its class.
fn agrees_with_the_simulator(case: &Case, seed: u64) -> usize {
    let class = SchedulerClass::all().nth(seed as usize % 18).unwrap();
    let scheduler_sets = [
        scheduler_set("non-prophetic"),
        SchedulerSet {
            class,
            view: View::Grid(ratio(2, 1)),
        },
    ];
    let sampled = Policy::sampled(seed, class, ratio(2, 1), &*case.model.automaton);
    let (low, high) = simulated(case, &sampled, seed);
    let own = case.ask(Subject::One(&sampled), Direction::Max);
    assert!(
        own.is_err()
            || own.is_ok_and(|own| own.bracket.lower() <= high && low <= own.bracket.upper()),
        "seed {seed}"
    );
    let mut closed = 0;
    for direction in Direction::BOTH {
        for (index, scheduler_set) in scheduler_sets.iter().enumerate() {
            let found = case.bound(scheduler_set, direction);
            let (lower, upper) = (found.bracket.lower(), found.bracket.upper());
            let (least, most) = simulated(case, &case.policy(&found.witness(&case.model)), seed);
            assert!(
                lower <= most && least <= upper,
                "seed {seed}: [{lower}, {upper}] against [{least}, {most}]"
            );
            assert!(
                index == 0
                    || if direction == Direction::Max {
                        low <= upper
                    } else {
                        lower <= high
                    },
                "seed {seed}"
            );
            closed += usize::from(
                index == 0 && found.bracket.width() <= case.precision.allowed_width(upper),
            );
        }
    }
    closed
}

fn most_brackets_close(laws: &[&str], seeds: u64, prepare: impl Fn(&str) -> Case) {
    let case = |seed: u64| prepare(&random_text(seed, laws[seed as usize % laws.len()]));
    let closed: usize = (0..seeds)
        .map(|seed| agrees_with_the_simulator(&case(seed), seed))
        .sum();
    assert!(
        closed > seeds as usize,
        "only {closed} of {} brackets closed",
        2 * seeds
    );
}

#[test]
fn the_embedded_chain() {
    most_brackets_close(&["exponential(1)", "weibull(1, 1/4)"], 40, |text| {
        Case::new(text, Precision::Exact)
    });
}

#[test]
fn deadlines() {
    let laws = [
        "exponential(1)",
        "erlang(3, 4)",
        "exponential(5)",
        "hyperexponential2(0.3, 0.5, 4)",
        "exponential(2)",
    ];
    most_brackets_close(&laws, 40, |text| {
        Case::new(text, Precision::Absolute(1e-6)).within(ratio(3, 2))
    });
}

#[test]
fn periods() {
    let laws = [
        "uniform(0.3, 1)",
        "weibull(0.8, 1/2)",
        "discrete(1/4: 0, 1/4: 0.5, 1/2: 1)",
        "erlang(2, 3)",
        "pareto(3, 0.3)",
        "normal(0.5, 0.2)",
        "deterministic(1/2)",
    ];
    most_brackets_close(&laws, 28, |text| Case {
        attempts: 4,
        ..Case::new(text, Precision::Absolute(1e-2))
    });
}
