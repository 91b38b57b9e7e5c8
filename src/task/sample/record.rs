//! The result of `sample` as it is stored, which `merge` reads back. Other programs rely on these fields.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::Estimate;
use super::side::Whole;
use crate::bracket::Direction;
use crate::budget::Exhausted;
use crate::numeric::approximate;
use crate::property::{Measure, Model, Threshold};
use crate::scheduler::class::{SchedulerSet, View};
use crate::simulation::sampling::{Accuracy, NoSearch, Sampled, Settings, Shard, Strategy, Winner};
use crate::simulation::{Caveat, Stop};
use crate::task::{Question, words};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Record {
    format: u32,
    #[serde(default)]
    model: String,
    #[serde(default)]
    pub property: String,
    #[serde(default)]
    constants: Map<String, Value>,
    pub class: String,
    view: String,
    pub factor: Option<String>,
    pub goal: String,
    pub status: Status,
    pub stopped_by: Option<StoppedBy>,
    #[serde(default)]
    pub verdict: Option<bool>,
    #[serde(default)]
    confidence: f64,
    #[serde(default)]
    pub asymptotic: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<Estimate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<Estimate>,
    /// The same again, if there was no search.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<Estimate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coin: Option<Estimate>,
    /// Those that were tried.
    pub schedulers: Option<u64>,
    /// Those of them with runs that met the step limit.
    #[serde(default)]
    pub endless_schedulers: u64,
    pub no_search: Option<NoSearch>,
    pub runs: u64,
    pub shard: Option<String>,
    pub experiment: Experiment,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Status {
    Converged,
    /// The number of runs was given, or is a shard's share.
    FixedRuns,
    #[default]
    Stopped,
}

/// Why the precision was not reached.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum StoppedBy {
    Time,
    Memory,
    Interrupt,
    EndlessRuns,
    UnknownRuns,
    /// They were too few.
    Runs,
    /// No run has reached the goal, or earned anything.
    NoHit,
    WarmUp,
    HeavyTail,
    GoalMayBeMissed,
}

/// The causes that end the runs themselves.
const STOPS: [(Stop, StoppedBy); 4] = [
    (Stop::Exhausted(Exhausted::Time), StoppedBy::Time),
    (Stop::Exhausted(Exhausted::Memory), StoppedBy::Memory),
    (
        Stop::Exhausted(Exhausted::Interrupted),
        StoppedBy::Interrupt,
    ),
    (Stop::Endless, StoppedBy::EndlessRuns),
];

/// What decides the result, besides the class, the factor and the goal.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Experiment {
    version: String,
    constants: Map<String, Value>,
    sides: Vec<String>,
    /// Both are `None` if the scheduler was given.
    pub strategy: Option<Strategy>,
    schedulers: Option<u64>,
    precision: Option<f64>,
    #[serde(default)]
    pub relative: bool,
    runs: Option<u64>,
    pub confidence: f64,
    pub seed: Whole,
    pub max_steps: u64,
    /// Whether the property is anything else than the probability of a goal.
    #[serde(default)]
    pub is_formula: bool,
    #[serde(default)]
    pub comparison: Option<Comparison>,
    /// Only in a shard.
    fingerprints: Option<Value>,
}

/// A property's threshold.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Comparison {
    value: f64,
    above: bool,
    strict: bool,
}

impl Comparison {
    fn new(threshold: &Threshold) -> Self {
        Self {
            value: approximate(&threshold.value),
            above: threshold.side == Direction::Max,
            strict: threshold.strict,
        }
    }

    fn holds(self, value: f64) -> bool {
        if value == self.value {
            !self.strict
        } else {
            (value > self.value) == self.above
        }
    }

    /// It must hold for every side. A search leaves open how far the class goes beyond its winner.
    fn verdict(self, sampled: &Sampled) -> Option<bool> {
        let mut verdict = Some(true);
        for (direction, winner) in sampled.winners() {
            let ends = match (sampled.tried, direction) {
                (None, _) => [winner.value.lower, winner.value.upper],
                (Some(_), Direction::Max) => [winner.value.lower, f64::INFINITY],
                (Some(_), Direction::Min) => [0.0, winner.value.upper],
            };
            match ends.map(|end| self.holds(end)) {
                [false, false] => return Some(false),
                [true, true] => {}
                _ => verdict = None,
            }
        }
        verdict
    }
}

impl Experiment {
    pub fn new(
        model: &Model,
        settings: &Settings,
        is_scheduler_given: bool,
        fingerprints: Option<Value>,
    ) -> Self {
        let (precision, runs) = match settings.accuracy {
            Accuracy::Error(error) => (Some(error), None),
            Accuracy::Runs(runs) => (None, Some(runs)),
        };
        let property = &model.property;
        let constants = model.description.constants.iter().cloned();
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            constants: constants
                .map(|(name, value)| (name, value.into()))
                .collect(),
            sides: settings
                .directions
                .iter()
                .map(|&side| words::side(side).into())
                .collect(),
            strategy: (!is_scheduler_given).then_some(settings.strategy),
            schedulers: (!is_scheduler_given).then_some(settings.schedulers),
            precision,
            relative: settings.is_relative,
            runs,
            confidence: settings.confidence,
            seed: Whole(settings.seed),
            max_steps: settings.step_limit,
            is_formula: property.is_complement || !matches!(property.measure, Measure::Probability),
            comparison: property.threshold.as_ref().map(Comparison::new),
            fingerprints,
        }
    }

    /// Why an estimate falls short of what was asked for, if it does.
    fn shortfall(&self, winner: &Winner) -> Option<StoppedBy> {
        let value = winner.value;
        let unit = if self.relative { value.estimate } else { 1.0 };
        let is_too_wide = self
            .precision
            .is_some_and(|precision| value.error() > precision * unit);
        let has_no_hit = value.estimate == 0.0 && (is_too_wide || self.relative);
        Some(match winner.caveat() {
            _ if !is_too_wide && !has_no_hit => return None,
            _ if winner.tally.unknown > 0 => StoppedBy::UnknownRuns,
            _ if has_no_hit => StoppedBy::NoHit,
            Some(Caveat::HeavyTail) => StoppedBy::HeavyTail,
            Some(Caveat::MayMissGoal) if value.upper.is_infinite() => StoppedBy::GoalMayBeMissed,
            Some(Caveat::Drift | Caveat::Unsettled | Caveat::NoHorizon) => StoppedBy::WarmUp,
            _ => StoppedBy::Runs,
        })
    }
}

impl Record {
    /// One that has no result yet.
    pub fn new(
        model: &Model,
        scheduler_set: &SchedulerSet,
        experiment: Experiment,
        shard: Option<Shard>,
    ) -> Self {
        let question = Question::of(model);
        Self {
            format: 1,
            model: question.model,
            property: question.property,
            constants: question.constants,
            class: scheduler_set.class.to_string(),
            view: words::view_name(&scheduler_set.view).into(),
            factor: match &scheduler_set.view {
                View::Grid(factor) => Some(factor.to_string()),
                View::True => None,
            },
            goal: words::goal(model),
            shard: shard.map(|shard| shard.to_string()),
            experiment,
            ..Self::default()
        }
    }

    pub fn with_result(self, sampled: &Sampled) -> Self {
        let experiment = &self.experiment;
        // Only the merged runs are meant to reach the precision.
        let is_share_of_runs = self.shard.is_some() && sampled.tried.is_none();
        let stop = STOPS.iter().find(|(stop, _)| Some(*stop) == sampled.stop);
        let shortfall = sampled
            .winners()
            .find_map(|(_, winner)| experiment.shortfall(winner));
        let stopped_by = stop
            .map(|&(_, cause)| cause)
            .or(shortfall.filter(|_| !is_share_of_runs));
        let max = sampled.max.as_ref().map(Estimate::new);
        let min = sampled.min.as_ref().map(Estimate::new);
        let coin = sampled.coin.as_ref().map(Estimate::new);
        let asymptotic = [&max, &min, &coin]
            .into_iter()
            .flatten()
            .any(Estimate::is_asymptotic);
        Self {
            status: match stopped_by {
                Some(_) => Status::Stopped,
                None if experiment.precision.is_none() || is_share_of_runs => Status::FixedRuns,
                None => Status::Converged,
            },
            stopped_by,
            verdict: experiment
                .comparison
                .and_then(|comparison| comparison.verdict(sampled)),
            confidence: experiment.confidence,
            asymptotic,
            value: max
                .clone()
                .or(min.clone())
                .filter(|_| sampled.tried.is_none()),
            max,
            min,
            coin,
            schedulers: sampled.tried,
            endless_schedulers: sampled.endless,
            no_search: sampled.no_search,
            runs: sampled.runs,
            ..self
        }
    }

    /// The inverse of `with_result`, or `None` if the numbers cannot be a result.
    pub fn result(&self) -> Option<Sampled> {
        let winner =
            |side: Option<&Estimate>| side.map_or(Some(None), |side| side.winner().map(Some));
        let sampled = Sampled {
            max: winner(self.max.as_ref())?,
            min: winner(self.min.as_ref())?,
            coin: winner(self.coin.as_ref())?,
            tried: self.schedulers,
            endless: self.endless_schedulers,
            no_search: self.no_search,
            runs: self.runs,
            stop: self.stop(),
        };
        let has_its_sides = Direction::BOTH.into_iter().all(|direction| {
            self.side(direction).is_some()
                || !self
                    .experiment
                    .sides
                    .iter()
                    .any(|side| side == words::side(direction))
        });
        let is_shared = |_: &&Winner| sampled.tried.is_none();
        let fits_plan = [&sampled.max, &sampled.min]
            .into_iter()
            .flatten()
            .filter(is_shared)
            .chain(&sampled.coin)
            .all(|winner| winner.tally.runs <= winner.planned_runs);
        let confidence = self.experiment.confidence;
        (self.format == 1 && has_its_sides && fits_plan && confidence > 0.0 && confidence < 1.0)
            .then_some(sampled)
    }

    pub fn stop(&self) -> Option<Stop> {
        let found = STOPS
            .iter()
            .find(|(_, cause)| Some(*cause) == self.stopped_by);
        found.map(|&(stop, _)| stop)
    }

    pub fn side(&self, direction: Direction) -> Option<&Estimate> {
        match direction {
            Direction::Max => self.max.as_ref(),
            Direction::Min => self.min.as_ref(),
        }
    }

    pub fn side_mut(&mut self, direction: Direction) -> Option<&mut Estimate> {
        match direction {
            Direction::Max => self.max.as_mut(),
            Direction::Min => self.min.as_mut(),
        }
    }

    /// All that the shards of one experiment agree on, by name.
    pub fn identity(&self) -> Vec<(String, Value)> {
        let mut fields = vec![
            ("class".into(), json!(self.class)),
            ("factor".into(), json!(self.factor)),
            ("goal".into(), json!(self.goal)),
        ];
        if let Value::Object(experiment) = json!(self.experiment) {
            fields.extend(experiment);
        }
        if self.experiment.strategy.is_none() {
            fields.push((
                "id".into(),
                json!(self.value.as_ref().and_then(Estimate::id)),
            ));
        }
        fields
    }
}
