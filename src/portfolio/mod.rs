//! From a question to a bracket: shares the work among the engines, and keeps the best ends.
//!
//! A `job` explores the locations. On them, `selection` pairs each engine with each class that could lend an
//! end, which makes a `worker`. `ranking` says whose turn it is, `sharing` runs it, and `best` keeps the ends
//! until they meet the `objective`. No engine is named here.

mod answer;
mod best;
mod curve;
mod diagnosis;
mod export;
mod job;
mod modular;
mod objective;
mod ranking;
mod results;
mod selection;
mod settings;
mod sharing;
#[cfg(test)]
mod tests;
mod warnings;
mod witness;
mod worker;

pub(crate) use crate::engine::{End, Method};
pub(crate) use export::{FiniteModel, finite_model};
pub(crate) use objective::Objective;
pub(crate) use results::{ClassBounds, Effort, Finding, SchedulerValue, Status, StopReason};
pub(crate) use settings::{EarlyWarning, Settings};
pub(crate) use warnings::factor_for_fixed_delays;

use crate::bracket::Direction;
use crate::error::Result;
use crate::numeric::Rational;
use crate::property::Model;
use crate::scheduler::Policy;
use crate::scheduler::class::SchedulerClass;
use job::Job;
use modular::Modular;

/// The extremes over one class.
pub(crate) fn bound(
    model: &Model,
    class: SchedulerClass,
    settings: &Settings,
) -> Result<ClassBounds> {
    match Modular::new(model, &[class], settings)? {
        Some(modular) => modular.bound(settings),
        None => bound_whole(model, class, settings),
    }
}

/// The bounds for each of these time bounds, which ascend.
pub(crate) fn curve(
    model: &Model,
    class: SchedulerClass,
    times: &[Rational],
    settings: &Settings,
) -> Result<Vec<ClassBounds>> {
    match Modular::new(model, &[class], settings)? {
        Some(modular) => modular.curve(times, settings),
        None => curve::curve(model, class, times, settings),
    }
}

/// Gives the automaton to the engines as it is.
fn bound_whole(model: &Model, class: SchedulerClass, settings: &Settings) -> Result<ClassBounds> {
    let targets = [settings.scheduler_set(class)];
    let job = Job::new(model, settings, &targets, None);
    job.class_bounds(&job.run()?, &targets[0])
}

/// All 18, in the order of `SchedulerClass::all`.
pub(crate) fn classes(model: &Model, settings: &Settings) -> Result<Vec<ClassBounds>> {
    let all: Vec<_> = SchedulerClass::all().collect();
    if let Some(modular) = Modular::new(model, &all, settings)? {
        let common = modular.bound(settings)?;
        let of_class = |class| {
            modular::with_witnesses(
                ClassBounds {
                    class,
                    ..common.clone()
                },
                settings,
            )
        };
        return Ok(all.into_iter().map(of_class).collect());
    }
    let targets: Vec<_> = SchedulerClass::all()
        .map(|class| settings.scheduler_set(class))
        .collect();
    let job = Job::new(model, settings, &targets, None);
    let outcome = job.run()?;
    targets
        .iter()
        .map(|target| job.class_bounds(&outcome, target))
        .collect()
}

/// The value of one scheduler.
pub(crate) fn eval(model: &Model, policy: &Policy, settings: &Settings) -> Result<SchedulerValue> {
    let settings = Settings {
        directions: Direction::BOTH.into(),
        wants_witness: false,
        ..settings.clone()
    };
    let targets = [policy.scheduler_set().clone()];
    let job = Job::new(model, &settings, &targets, Some(policy));
    job.scheduler_value(&job.run()?)
}
