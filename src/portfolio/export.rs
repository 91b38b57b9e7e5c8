//! The finite MDP behind one end, for other tools to solve.

use std::sync::Arc;

use num_traits::Signed;

use super::job::Job;
use super::selection::Stage;
use super::{End, Settings};
use crate::bracket::Direction;
use crate::budget::Halt;
use crate::engine::{Exported, LazyAnalysis, Question};
use crate::error::{Error, Result};
use crate::mdp::RewardedMdp;
use crate::model::{Location, Reward, TimeSpent};
use crate::numeric::Weight;
use crate::property::{Deadline, Measure, Model, Property};
use crate::scheduler::class::SchedulerClass;

/// A finite model whose optimum is one end of a bracket.
pub(crate) struct FiniteModel {
    pub rewarded: RewardedMdp,
    /// The time bound, if it is not built into the states. Each duration is then the mean of an
    /// exponential delay.
    pub deadline: Option<Deadline>,
}

/// The model for this end at the settings' factor. Its optimum is in `direction`, which speaks of the
/// measure, with the unknown sink read for the scheduler (outer) or against it (inner).
pub(crate) fn finite_model(
    model: &Model,
    class: SchedulerClass,
    end: End,
    direction: Direction,
    settings: &Settings,
) -> Result<FiniteModel> {
    model.admit_class(class)?;
    let targets = [settings.scheduler_set(class)];
    let job = Job::new(model, settings, &targets, None);
    build(&job, end, direction).map_err(|halt| match halt {
        Halt::Invalid(error) => error,
        Halt::Exhausted(_) => Error::new("the budget ran out before the MDP was complete")
            .help("use a smaller --factor, or raise --timeout or --memory"),
    })
}

fn build(job: &Job, end: End, direction: Direction) -> Result<FiniteModel, Halt> {
    let automaton = &*job.model.automaton;
    let budget = &job.settings.budget;
    let graph = job.model.explore(usize::MAX, budget)?;
    let analysis = LazyAnalysis::new(automaton, &graph);
    let stage = Stage {
        job,
        model: job.model,
        graph: &graph,
        analysis: &analysis,
        engines: &Vec::from_iter(job.engines()),
        may_grow: false,
    };
    let question = stage.question(&job.targets[0], job.settings.precision);
    let request = Request {
        stage: &stage,
        end,
        direction,
    };
    let has_factor = job.settings.factor.is_some();
    let refusal = match request.ask(question, has_factor)? {
        Ok(rewarded) => {
            let deadline = None;
            return Ok(FiniteModel { rewarded, deadline });
        }
        Err(refusal) => refusal,
    };
    // Whether a later bound is strict makes no difference to exponential delays.
    let allows_time = |deadline: &&Deadline| !deadline.strict || deadline.time.is_positive();
    let Some(deadline) = question.deadline.filter(allows_time) else {
        return Err(refusal.into());
    };
    let untimed = Question {
        property: &without_time_bound(question.property),
        deadline: None,
        ..question
    };
    Ok(FiniteModel {
        rewarded: request.ask(untimed, false)?.map_err(|_| refusal)?,
        deadline: Some(deadline.clone()),
    })
}

struct Request<'a> {
    stage: &'a Stage<'a>,
    end: End,
    direction: Direction,
}

impl<'a> Request<'a> {
    /// The MDP of the first engine that offers one, or why none does. Without `cells`, only the
    /// engines for exponential delays are asked.
    fn ask(&self, question: Question<'a>, cells: bool) -> Result<Result<RewardedMdp>, Halt> {
        let Self {
            stage,
            end,
            direction,
        } = *self;
        let budget = &stage.job.settings.budget;
        let refusal = |reason: &str| Error::new(format!("this model has no such MDP: {reason}"));
        let mut error = refusal("no method builds one for this property")
            .help("leave out --method, or export the outer end");
        for &engine in stage.engines {
            let exported = match stage.admit(engine) {
                Ok(()) if !cells && !engine.profile().takes_rates => {
                    let way_out = "add the cells per time unit, such as `--factor 4`";
                    error = Error::new("a finite MDP needs `--factor`").help(way_out);
                    continue;
                }
                Ok(()) => {
                    engine
                        .get()
                        .finite_mdp(question, stage.analysis, end, direction, budget)?
                }
                Err(_) => Exported::NotOffered,
            };
            match exported {
                Exported::Mdp(rewarded) if fits(&rewarded, question.property) => {
                    return Ok(Ok(*rewarded));
                }
                Exported::Mdp(_) | Exported::NotOffered => {}
                Exported::Refused(reason) => {
                    error = refusal(&reason).help(
                        "choose a --factor that fits every fixed delay, or export the outer end",
                    );
                }
            }
        }
        Ok(Err(error))
    }
}

/// Whether the MDP has the amounts that the measure needs.
fn fits(rewarded: &RewardedMdp, property: &Property) -> bool {
    rewarded.rewards.is_some() == property.measure.reward().is_some()
        && rewarded.durations.is_some() == matches!(property.measure, Measure::LongRun(_))
}

/// A property whose MDP has the same runs, with the mean time and reward of each step.
fn without_time_bound(property: &Property) -> Property {
    let reward: Arc<dyn Reward> = match &property.measure {
        Measure::Probability => Arc::new(TimeSpent {
            condition: Arc::new(false),
            rate: Weight::ZERO,
        }),
        Measure::Instantaneous(reward) => Arc::new(RatesOf(Arc::clone(reward))),
        Measure::UntilGoal(reward) | Measure::Cumulative(reward) | Measure::LongRun(reward) => {
            Arc::clone(reward)
        }
    };
    Property::new(Measure::LongRun(reward), property.until.clone())
}

/// A reward without its impulses.
struct RatesOf(Arc<dyn Reward>);

impl Reward for RatesOf {
    fn rate(&self, location: &Location) -> Result<Weight> {
        self.0.rate(location)
    }
}
