//! Lightweight scheduler sampling: draw schedulers by their ids, simulate them, and keep the best.
//!
//! A result speaks of the schedulers that were drawn. Its maximum is the value of one scheduler of the
//! class, so up to its error it lies below the class's maximum, by an amount that sampling cannot know.
//! The search may rank schedulers wrongly without harm, since the winner is estimated on fresh runs.

#[cfg(feature = "bench")]
pub mod bench;
mod estimator;
#[cfg(test)]
mod measure_tests;
mod planning;
mod search;
mod settings;
mod shard;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use estimator::{Estimator, Job};
use planning::Pilot;
use search::Search;
pub(crate) use settings::{Accuracy, Settings, Strategy};
use settings::{Purpose, Risk};
pub(crate) use shard::{Shard, merge};

use crate::bracket::Direction;
use crate::error::Result;
use crate::numeric::Rational;
use crate::property::Model;
use crate::scheduler::class::{SchedulerClass, SchedulerSet, View};
use crate::scheduler::{Policy, Scheduler};
use crate::simulation::learning::learn;
use crate::simulation::observation::ObservationFunction;
use crate::simulation::{Caveat, Decider, Estimate, Limits, Simulator, Stop, Stream, Tally};

/// A scheduler with the estimate of its value.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Winner {
    /// `None` for a scheduler that was given by rules.
    pub id: Option<u64>,
    /// The text of a scheduler that was learned.
    pub rules: Option<String>,
    pub value: Estimate,
    /// The runs behind `value`, and how many there were to be.
    pub tally: Tally,
    pub planned_runs: u64,
    /// From the plain method: none of the schedulers that were tried does better than this.
    pub limit: Option<f64>,
    /// Present if the interval is asymptotic.
    pub limits: Option<Limits>,
    pub is_split: bool,
}

impl Winner {
    pub fn caveat(&self) -> Option<Caveat> {
        self.tally.caveat(self.limits.as_ref()?)
    }
}

/// Why a pilot met no choice, from the most reassuring to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum NoSearch {
    NoChoice,
    /// Some of its runs were cut off, and might have come to one.
    UnknownRuns,
    /// A budget ran out.
    #[serde(rename = "pilot-stopped")]
    Stopped,
}

/// All of its intervals hold together with the confidence that was asked for.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Sampled {
    pub max: Option<Winner>,
    pub min: Option<Winner>,
    /// The scheduler that picks an edge at random at every choice, beside a search.
    pub coin: Option<Winner>,
    /// How many schedulers were tried. `None` if there was no search: one was given, or no run met a choice.
    pub tried: Option<u64>,
    /// How many of them had runs that met the step limit. Such runs count against them, perhaps unjustly.
    pub endless: u64,
    /// `None` if there was a search, or the scheduler was given.
    pub no_search: Option<NoSearch>,
    /// All runs, those of the search included.
    pub runs: u64,
    pub stop: Option<Stop>,
}

impl Sampled {
    pub fn winner(&self, direction: Direction) -> Option<&Winner> {
        match direction {
            Direction::Max => self.max.as_ref(),
            Direction::Min => self.min.as_ref(),
        }
    }

    pub fn winners(&self) -> impl Iterator<Item = (Direction, &Winner)> {
        Direction::BOTH
            .into_iter()
            .filter_map(|direction| Some((direction, self.winner(direction)?)))
    }

    fn set(&mut self, direction: Direction, winner: Winner) {
        match direction {
            Direction::Max => self.max = Some(winner),
            Direction::Min => self.min = Some(winner),
        }
    }
}

/// Searches among schedulers of the class that see the grid of this factor.
pub(crate) fn sample(
    model: &Model,
    class: SchedulerClass,
    factor: &Rational,
    settings: &Settings,
) -> Result<Sampled> {
    model.admit_class(class)?;
    let simulator = prepare(model, settings)?;
    let estimator = Estimator::new(&simulator, settings);
    let policy = |id| Policy::sampled(id, class, factor.clone(), &*model.automaton);
    let first = policy(settings.id(0));
    let observation = &simulator.observation(&first);
    let coin = Policy::from_rules(&Scheduler::random(), &*model.automaton)?;
    let coin = Decider {
        policy: &coin,
        observation: &simulator.observation(&coin),
    };

    let pilot = estimator.pilot(alone(coin, None, settings), true, &settings.budget)?;
    if !pilot.met_choice {
        // Up to its first choice a run is the same under every scheduler.
        let cause = match pilot.stop {
            Some(Stop::Exhausted(_)) => NoSearch::Stopped,
            _ if pilot.tally.unknown > 0 => NoSearch::UnknownRuns,
            _ => NoSearch::NoChoice,
        };
        let decider = Decider {
            policy: &first,
            observation,
        };
        let job = alone(decider, Some(settings.id(0)), settings);
        return Ok(Sampled {
            no_search: Some(cause),
            ..measure_alone(&estimator, job, pilot)?
        });
    }

    let mut sampled = if settings.strategy == Strategy::Learn {
        let view = if settings.learns_true_view {
            View::True
        } else {
            View::Grid(factor.clone())
        };
        learn_and_measure(&estimator, model, &SchedulerSet { class, view })?
    } else {
        search_and_measure(&estimator, &pilot, observation, &policy)?
    };
    sampled.runs += pilot.runs;
    if settings.with_coin {
        add_coin(&estimator, coin, &mut sampled)?;
    }
    Ok(sampled)
}

/// Finds the best of the drawn schedulers for each side, and estimates it on fresh runs.
fn search_and_measure(
    estimator: &Estimator,
    pilot: &Pilot,
    observation: &ObservationFunction,
    policy: &(impl Fn(u64) -> Policy + Sync),
) -> Result<Sampled> {
    let settings = estimator.settings;
    let search = Search::run(estimator, pilot, observation, policy)?;
    let mut sampled = Sampled {
        tried: Some(search.tried),
        endless: search.endless,
        runs: search.runs,
        stop: search.stop,
        ..Sampled::default()
    };
    let estimates = search.leaders.len() + usize::from(settings.with_coin);
    for (done, (direction, leader)) in search.leaders.iter().enumerate() {
        let budget = settings
            .budget
            .share_of_time(1.0 / (estimates - done) as f64);
        let decider = Decider {
            policy: &policy(leader.id),
            observation,
        };
        let job = for_winner(decider, Some(leader.id), *direction, settings);
        // The leader was picked for its luck on the search's runs, so their interval must hold for every rival.
        let rivals = settings.shard.share_of(settings.schedulers);
        let earlier = pilot
            .limits
            .is_none()
            .then_some((leader.tally, job.risk.shared_by(rivals)));
        let own_pilot = estimator.pilot(job, false, &budget)?;
        let measured = estimator.measure(job, own_pilot, earlier, &budget)?;
        sampled.runs += measured.runs;
        sampled.stop = measured.stop.or(sampled.stop);
        sampled.set(
            *direction,
            Winner {
                limit: leader.limit,
                ..measured.winner
            },
        );
    }
    Ok(sampled)
}

/// Learns a scheduler for each side, and estimates it on fresh runs. Each shard learns its own.
fn learn_and_measure(
    estimator: &Estimator,
    model: &Model,
    scheduler_set: &SchedulerSet,
) -> Result<Sampled> {
    let settings = estimator.settings;
    let sides = settings.directions.len();
    let mut sampled = Sampled {
        tried: Some(sides as u64),
        ..Sampled::default()
    };
    for (done, &direction) in settings.directions.iter().enumerate() {
        // A little time is left over for the coin.
        let budget = settings.budget.share_of_time(0.9 / (sides - done) as f64);
        let learning_budget = budget.share_of_time(0.6);
        let stream = settings
            .stream(Purpose::Search)
            .child(settings.shard.index)
            .child(direction as u64);
        settings.report(|| "learning a scheduler".into());
        let rules = learn(
            estimator.simulator,
            scheduler_set,
            direction,
            stream,
            &learning_budget,
        )?;
        let cut_short = learning_budget.check().err().map(Stop::Exhausted);

        let policy = &Policy::from_rules(&rules, &*model.automaton)?;
        let observation = &estimator.simulator.observation(policy);
        let job = for_winner(
            Decider {
                policy,
                observation,
            },
            None,
            direction,
            settings,
        );
        let pilot = estimator.pilot(job, false, &budget)?;
        let measured = estimator.measure(job, pilot, None, &budget)?;
        sampled.runs += measured.runs;
        sampled.stop = measured.stop.or(cut_short).or(sampled.stop);
        let rules = Some(rules.to_text(model));
        sampled.set(
            direction,
            Winner {
                rules,
                ..measured.winner
            },
        );
    }
    Ok(sampled)
}

/// The job for the scheduler that this shard puts forward for one side.
fn for_winner<'a>(
    decider: Decider<'a>,
    id: Option<u64>,
    direction: Direction,
    settings: &Settings,
) -> Job<'a> {
    Job {
        decider,
        id,
        risk: settings.search_risk(),
        shard: Shard::WHOLE,
        stream: fresh_stream(settings).child(direction as u64),
    }
}

/// The coin is only there for comparison, so it never changes the status.
fn add_coin(estimator: &Estimator, coin: Decider, sampled: &mut Sampled) -> Result<()> {
    let settings = estimator.settings;
    let job = Job {
        risk: Risk::of_one(settings.confidence).of_coin(),
        stream: settings.stream(Purpose::Coin).child(settings.shard.index),
        ..alone(coin, None, settings)
    };
    let pilot = estimator.pilot(job, false, &settings.budget)?;
    let measured = estimator.measure(job, pilot, None, &settings.budget)?;
    sampled.runs += measured.runs;
    sampled.coin = Some(measured.winner);
    Ok(())
}

/// Estimates the value of one scheduler, whose id this is if it has one.
pub(crate) fn simulate(
    model: &Model,
    policy: &Policy,
    id: Option<u64>,
    settings: &Settings,
) -> Result<Sampled> {
    model.admit_class(policy.scheduler_set().class)?;
    let simulator = prepare(model, settings)?;
    let estimator = Estimator::new(&simulator, settings);
    let observation = &simulator.observation(policy);
    let job = alone(
        Decider {
            policy,
            observation,
        },
        id,
        settings,
    );
    let pilot = estimator.pilot(job, false, &settings.budget)?;
    measure_alone(&estimator, job, pilot)
}

fn prepare<'a>(model: &'a Model, settings: &Settings) -> Result<Simulator<'a>> {
    Simulator::new(
        model,
        settings.deadline.as_ref(),
        settings.step_limit,
        &settings.budget,
    )
}

fn fresh_stream(settings: &Settings) -> Stream {
    settings
        .stream(Purpose::Estimate)
        .child(settings.shard.index)
}

/// The job for a scheduler that has no rivals. The shards divide its runs among them.
fn alone<'a>(decider: Decider<'a>, id: Option<u64>, settings: &Settings) -> Job<'a> {
    Job {
        decider,
        id,
        risk: Risk::of_one(settings.confidence),
        shard: settings.shard,
        stream: fresh_stream(settings),
    }
}

/// The result for one scheduler, which is its own best and worst.
fn measure_alone(estimator: &Estimator, job: Job, pilot: Pilot) -> Result<Sampled> {
    let settings = estimator.settings;
    // Shards are merged by their counts, so the pilot that they all share must stay out.
    let earlier = (job.shard.count == 1).then_some((pilot.tally, job.risk));
    let measured = estimator.measure(job, pilot, earlier, &settings.budget)?;
    let mut sampled = Sampled {
        runs: measured.runs,
        stop: measured.stop,
        ..Sampled::default()
    };
    for &direction in &settings.directions {
        sampled.set(direction, measured.winner.clone());
    }
    Ok(sampled)
}

/// The model's measure under `policy`, by the model's deadline unless another is given. Each end of the interval
/// is wrong for about one seed in a million. A long-run value gets fewer runs, since each is long.
#[cfg(test)]
pub(crate) fn estimate(
    model: &Model,
    policy: &Policy,
    deadline: Option<&crate::property::Deadline>,
    runs: u64,
    seed: u64,
) -> Result<Estimate> {
    let is_long_run = matches!(model.property.measure, crate::property::Measure::LongRun(_));
    let settings = Settings {
        accuracy: Accuracy::Runs(if is_long_run {
            (runs / 128).max(128)
        } else {
            runs
        }),
        confidence: 1.0 - 2e-6,
        deadline: deadline.cloned(),
        seed,
        ..Settings::default()
    };
    let simulator = prepare(model, &settings)?;
    let estimator = Estimator::new(&simulator, &settings);
    let observation = &simulator.observation(policy);
    let job = alone(
        Decider {
            policy,
            observation,
        },
        None,
        &settings,
    );
    let pilot = estimator.pilot(job, false, &settings.budget)?;
    Ok(estimator
        .measure(job, pilot, None, &settings.budget)?
        .winner
        .value)
}
