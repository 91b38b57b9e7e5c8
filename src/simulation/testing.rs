//! Models with known values for the simulator's tests.

use super::sampling::{self, Accuracy, Sampled, Settings, Winner};
use super::{Decider, Estimate, Plan, Simulated, Simulator, Stream};
use crate::budget::Budget;
use crate::numeric::ratio;
pub use crate::parse::testing::asking;
use crate::property::Model;
use crate::scheduler::Policy;

/// A queue of up to 12 jobs with a load of 1/3, which begins with one.
pub const QUEUE: &str = "var q: 0..12 = 1
    clock arrive ~ exponential(1)\nclock serve ~ exponential(3)
    initial start\ngoal q == 12\nstart -> run restart arrive, serve
    [first] run -> run if q == 0 when arrive do q = 1 restart arrive, serve
    [more] run -> run if q > 0 when arrive do q = min(q + 1, 12) restart arrive
    [leave] run -> run if q > 0 when serve do q = q - 1 restart serve";

/// The chance that the queue holds `jobs` before it is empty.
pub fn overflow(jobs: i32) -> f64 {
    2.0 / (3f64.powi(jobs) - 1.0)
}

pub fn any_policy(model: &Model, class: &str) -> Policy {
    Policy::sampled(1, class.parse().unwrap(), ratio(1, 1), &*model.automaton)
}

/// The first runs of a seed, without splitting.
pub fn run_plainly(
    simulator: &Simulator,
    policy: &Policy,
    seed: u64,
    runs: u64,
    budget: &Budget,
) -> Simulated {
    let decider = Decider {
        policy,
        observation: &simulator.observation(policy),
    };
    let workers = simulator.workers();
    workers
        .simulate(decider, &Plan::PLAIN, Stream(seed), runs, budget)
        .unwrap()
}

pub fn relative(error: f64, confidence: f64, seed: u64) -> Settings {
    Settings {
        accuracy: Accuracy::Error(error),
        is_relative: true,
        confidence,
        seed,
        ..Settings::default()
    }
}

/// For a model whose choices, if any, do not matter.
pub fn sampled(model: &Model, settings: &Settings) -> Sampled {
    sampling::simulate(model, &any_policy(model, "hist:l,v"), None, settings).unwrap()
}

pub fn winner(model: &Model, settings: &Settings) -> Winner {
    sampled(model, settings).max.unwrap()
}

pub fn holds(interval: Estimate, value: f64) -> bool {
    (interval.lower..=interval.upper).contains(&value)
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.unwrap().install(work)
}
