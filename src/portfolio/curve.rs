//! Bounds at several time bounds, in one pass where an engine can give them on its way to the last.

use super::job::{Job, Outcome};
use super::{ClassBounds, Settings};
use crate::budget::Exhausted;
use crate::error::Result;
use crate::numeric::Rational;
use crate::property::{Deadline, Model};
use crate::scheduler::class::SchedulerClass;

/// The bounds for each of these time bounds, which ascend.
pub(crate) fn curve(
    model: &Model,
    class: SchedulerClass,
    times: &[Rational],
    settings: &Settings,
) -> Result<Vec<ClassBounds>> {
    let targets = [settings.scheduler_set(class)];
    let job = |index: usize| Job {
        deadline: Some(Deadline {
            time: times[index].clone(),
            strict: false,
        }),
        ..Job::new(model, settings, &targets, None)
    };
    let mut outcomes: Vec<Outcome> = (0..times.len())
        .map(|index| job(index).no_outcome())
        .collect();
    // The first sweep shares the time out evenly. The second gives what is left to those that ran short.
    for is_first_sweep in [true, false] {
        let is_due =
            |outcome: &Outcome| is_first_sweep || outcome.exhausted == Some(Exhausted::Time);
        for index in (0..times.len()).rev() {
            let (earlier, rest) = outcomes.split_at_mut(index);
            let outcome = &mut rest[0];
            let is_served = outcome.workers > 0 && job(index).is_answered(&outcome.best);
            if is_served || !is_due(outcome) {
                continue;
            }
            let due = 1 + earlier.iter().filter(|outcome| is_due(outcome)).count();
            // The longest horizon is the hardest, and the one whose pass may serve all others.
            let share = if index + 1 == times.len() {
                0.5
            } else {
                0.0f64
            };
            let pass = Job {
                earlier_times: &times[..index],
                own_budget: settings.budget.share_of_time(share.max(1.0 / due as f64)),
                ..job(index)
            };
            run_with(&pass, outcome, earlier)?;
        }
    }
    let bounds = |(index, outcome)| job(index).class_bounds(outcome, &targets[0]);
    outcomes.iter().enumerate().map(bounds).collect()
}

/// Improves the outcome of one time bound, and passes on what that finds for the `earlier` ones.
fn run_with(job: &Job, outcome: &mut Outcome, earlier: &mut [Outcome]) -> Result<()> {
    outcome.earlier = earlier.iter().map(|point| point.best.clone()).collect();
    outcome.serves_earlier_times = false;
    job.improve(outcome)?;
    for (point, best) in earlier.iter_mut().zip(outcome.earlier.drain(..)) {
        point.best = best;
        point.has_choices = outcome.has_choices;
        point.has_warned |= outcome.has_warned;
        point.workers = point.workers.max(outcome.workers);
    }
    Ok(())
}
