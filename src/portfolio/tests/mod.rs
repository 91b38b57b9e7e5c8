//! The whole analysis against closed forms, the simulator, and itself.

mod answers;
mod closed_forms;
mod corners;
mod properties;
mod suite;

use super::*;
use crate::bracket::Bracket;
use crate::budget::{Budget, Halt};
use crate::engine::{EngineId, LazyAnalysis};
use crate::mdp::solve::Precision;
use crate::numeric::ratio;
use crate::parse::{ReadOptions, parse_model, parse_scheduler};
use crate::property::Measure;
use crate::scheduler::class::{SchedulerSet, View};

fn model(text: &str) -> Model {
    parse_model("test.sa", text, &ReadOptions::default()).unwrap_or_else(|error| panic!("{error}"))
}

fn class(name: &str) -> SchedulerClass {
    name.parse().unwrap()
}

fn exactly() -> Settings {
    Settings {
        precision: Precision::Exact,
        wants_witness: true,
        ..Settings::default()
    }
}

fn named(method: &str) -> Method {
    Method::named(method).unwrap()
}

fn at_factor(factor: i64, method: Method) -> Settings {
    Settings {
        factor: Some(ratio(factor, 1)),
        method: Some(method),
        ..exactly()
    }
}

fn on_grid(factor: i64) -> Settings {
    Settings {
        view: View::Grid(ratio(factor, 1)),
        ..at_factor(factor, named("drawn"))
    }
}

fn overlap(a: &Bracket, b: &Bracket) -> bool {
    a.best(Direction::Min) <= b.best(Direction::Max)
        && b.best(Direction::Min) <= a.best(Direction::Max)
}

/// The witness as a user would have it: written to a file and read again.
fn saved_witness(model: &Model, finding: &Finding) -> Policy {
    let text = finding.witness.as_ref().unwrap().to_text(model);
    let scheduler = parse_scheduler("witness.sched", &text, model)
        .unwrap_or_else(|error| panic!("{error}\n{text}"));
    Policy::from_rules(&scheduler, &*model.automaton).unwrap()
}

fn seeds(usual: u64) -> std::ops::Range<u64> {
    let count = std::env::var("SABOUND_SEEDS").map_or(usual, |count| count.parse().unwrap());
    let first = std::env::var("SABOUND_FIRST_SEED").map_or(0, |first| first.parse().unwrap());
    first..first + count
}

/// The maximum and the minimum by one engine alone, which borrows nothing from other classes. It stops
/// after so many attempts or so much work. `None` if it does not apply.
fn alone_within(
    model: &Model,
    scheduler_set: &SchedulerSet,
    policy: Option<&Policy>,
    (engine, settings): (EngineId, &Settings),
    (attempts, most_work): (usize, u64),
) -> Result<Option<[Finding; 2]>, Halt> {
    let budget = Budget::unlimited().with_allowance(most_work);
    let job = Job::new(model, settings, std::slice::from_ref(scheduler_set), policy);
    let graph = model.explore(usize::MAX, &budget)?;
    let analysis = LazyAnalysis::new(&*model.automaton, &graph);
    let stage = selection::Stage {
        job: &job,
        model,
        graph: &graph,
        analysis: &analysis,
        engines: &[engine],
        may_grow: false,
    };
    let is_served = stage.admit(engine).is_ok();
    let Some(Ok(mut refinement)) =
        is_served.then(|| stage.start(engine, scheduler_set, settings.precision))
    else {
        return Ok(None);
    };
    let mut best = job.no_outcome().best;
    let mut work = 0;
    for _ in 0..attempts {
        let open = Direction::BOTH.map(|side| (side, best.bracket(scheduler_set, side)));
        let is_precise = attempts == usize::MAX
            && open
                .iter()
                .all(|(_, known)| known.meets(settings.precision));
        if is_precise || work >= most_work || refinement.next_work() / 20 > most_work {
            break;
        }
        let Some(mut attempt) = refinement.refine(&open, &budget)? else {
            break;
        };
        work += attempt.work.max(100_000);
        if policy.is_some() {
            attempt.inner.clear();
        }
        stage.translate(&mut attempt, scheduler_set, &budget);
        best.record(&attempt, best::Origin { worker: 0, engine }, scheduler_set);
    }
    let finding = |side| {
        best.finding(scheduler_set, side)
            .map(|found| job.with_witness(found, scheduler_set))
    };
    Ok(Some([finding(Direction::Max)?, finding(Direction::Min)?]))
}
