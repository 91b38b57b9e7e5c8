//! One question from start to end: explores the locations, more of them each time if they are too many, and
//! has the engines work on them until the objective is met.

use std::time::{Duration, Instant};

use super::Settings;
use super::best::{BestBounds, Scope};
use super::objective::Objective;
use super::selection::{Stage, relatives};
use super::sharing::Portfolio;
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Exhausted, Halt};
use crate::engine::EngineId;
use crate::engine::{Discretisation, LazyAnalysis, Subject};
use crate::error::{Error, Result};
use crate::mdp::solve::Precision;
use crate::model::LocationGraph;
use crate::numeric::Rational;
use crate::property::{Deadline, Measure, Model};
use crate::reduction::{in_phases, without_needless_choices};
use crate::scheduler::Policy;
use crate::scheduler::class::{SchedulerClass, SchedulerSet, View};

/// The locations explored at first, divided by the square of the number of clocks.
const FIRST_LOCATIONS: usize = 1 << 23;
const FEWEST_LOCATIONS: usize = 1024;
const GROWTH: usize = 8;
/// The share of the time that exploring may take, so that some is left to solve what was explored.
const EXPLORATION_SHARE: f64 = 0.6;
/// A value may equal its threshold. So once the precision is reached, a verdict gets only so many times the
/// work so far, and so many nanoseconds more.
const VERDICT_EFFORT: u64 = 10;
const VERDICT_ALLOWANCE: u64 = 2_000_000_000;

/// What the portfolio is asked.
#[derive(Clone)]
pub(super) struct Job<'a> {
    pub model: &'a Model,
    pub settings: &'a Settings,
    /// The classes asked for, or the class of the one scheduler.
    pub targets: &'a [SchedulerSet],
    pub policy: Option<&'a Policy>,
    pub objective: Objective<'a>,
    /// The extremes of the measure that are wanted.
    pub directions: Vec<Direction>,
    pub deadline: Option<Deadline>,
    pub discretisation: Option<Discretisation>,
    /// For a curve, its earlier time bounds.
    pub earlier_times: &'a [Rational],
    /// The part of the budget that is the job's, unless its engines serve the earlier time bounds too.
    pub own_budget: Budget,
    pub start: Instant,
}

/// All that the work on a job has found.
#[derive(Clone)]
pub(super) struct Outcome {
    pub best: BestBounds,
    /// For each of the job's `earlier_times`.
    pub earlier: Vec<BestBounds>,
    pub serves_earlier_times: bool,
    pub exhausted: Option<Exhausted>,
    pub has_choices: Option<bool>,
    pub warnings: Vec<Error>,
    /// Whether the user has been told that the model seems to be beyond the engines.
    pub has_warned: bool,
    /// How many workers there have been, and what they did in counted nanoseconds.
    pub workers: usize,
    pub work: u64,
    pub time: Duration,
}

impl<'a> Job<'a> {
    pub fn new(
        model: &'a Model,
        settings: &'a Settings,
        targets: &'a [SchedulerSet],
        policy: Option<&'a Policy>,
    ) -> Self {
        let objective = Objective {
            property: &model.property,
            precision: settings.precision,
        };
        let directions = settings.directions.iter();
        // The factor of a grid says what the schedulers see. The calculation may need a finer one.
        let is_seen = |factor: &Rational| targets[0].view == View::Grid(factor.clone());
        let fixed = settings.factor.clone().filter(|factor| !is_seen(factor));
        Self {
            model,
            settings,
            targets,
            policy,
            objective,
            directions: directions.map(|&side| objective.translated(side)).collect(),
            deadline: settings
                .deadline
                .clone()
                .or(model.property.deadline.clone()),
            discretisation: fixed.map(Discretisation),
            earlier_times: &[],
            own_budget: settings.budget.clone(),
            start: Instant::now(),
        }
    }

    pub fn subject<'s>(&'s self, scheduler_set: &'s SchedulerSet) -> Subject<'s> {
        self.policy
            .map_or(Subject::Class(scheduler_set), Subject::One)
    }

    /// The engines that the user allows.
    pub fn engines(&self) -> impl Iterator<Item = EngineId> {
        let forced = self.settings.method;
        EngineId::all().filter(move |&engine| forced.is_none_or(|forced| forced == engine.method()))
    }

    pub fn budget(&self, outcome: &Outcome) -> &Budget {
        if outcome.serves_earlier_times {
            &self.settings.budget
        } else {
            &self.own_budget
        }
    }

    /// What is known before any work.
    pub fn no_outcome(&self) -> Outcome {
        let property = &self.model.property;
        let is_probability = matches!(property.measure, Measure::Probability);
        let state_is_enough =
            is_probability && self.deadline.is_none() && self.model.folded.is_none();
        let scope = match self.policy {
            Some(_) => Scope::OneValue,
            None => Scope::Classes { state_is_enough },
        };
        let best = BestBounds::new(Bracket::unknown(property), scope);
        Outcome {
            earlier: vec![best.clone(); self.earlier_times.len()],
            best,
            serves_earlier_times: false,
            exhausted: None,
            has_choices: None,
            warnings: Vec::new(),
            has_warned: false,
            workers: 0,
            work: 0,
            time: Duration::ZERO,
        }
    }

    pub fn run(&self) -> Result<Outcome> {
        let mut outcome = self.no_outcome();
        self.improve(&mut outcome)?;
        Ok(outcome)
    }

    pub fn improve(&self, outcome: &mut Outcome) -> Result<()> {
        outcome.exhausted = None;
        outcome.warnings.clear();
        // A table of classes keeps the outer ends of those that are refused.
        let mut targets = self.targets.iter();
        match targets.try_for_each(|target| self.model.admit_class(target.class)) {
            Err(refusal) if self.targets.len() == 1 => return Err(refusal),
            admitted => outcome.warnings.extend(admitted.err()),
        }
        if !self.solve_folded(outcome)? {
            self.explore_and_solve(self.model, &Vec::from_iter(self.engines()), outcome)?;
        }
        outcome.time += self.start.elapsed();
        Ok(())
    }

    /// Asks the engines that take the bounds of the property as they stand. Says whether that has ended the work.
    fn solve_folded(&self, outcome: &mut Outcome) -> Result<bool> {
        let Some(folded) = self.model.folded.as_deref() else {
            return Ok(false);
        };
        let subject = self.subject(&self.targets[0]);
        let precision = self.settings.precision;
        let takes_it = |engine: &EngineId| engine.get().takes_folded(folded, subject, precision);
        let engines: Vec<_> = self.engines().filter(takes_it).collect();
        if engines.is_empty() {
            return Ok(false);
        }
        let scope = outcome.best.scope;
        let warnings = outcome.warnings.len();
        self.explore_and_solve(folded, &engines, outcome)?;
        if outcome.exhausted.is_some() || self.is_answered(&outcome.best) {
            return Ok(true);
        }
        // The unfolded model may have choices that this one lacks, and gets warnings of its own.
        for best in outcome.earlier.iter_mut().chain([&mut outcome.best]) {
            best.scope = scope;
        }
        outcome.warnings.truncate(warnings);
        Ok(false)
    }

    /// `model` is the job's, or the same with its bounds still in the property.
    fn explore_and_solve(
        &self,
        model: &Model,
        engines: &[EngineId],
        outcome: &mut Outcome,
    ) -> Result<()> {
        let clocks = model.automaton.clocks().len();
        let mut limit = FEWEST_LOCATIONS.max(FIRST_LOCATIONS / clocks.pow(2).max(1));
        let mut may_grow = true;
        let workers_before = outcome.workers;
        loop {
            let graph = match self.explore(model, limit, outcome) {
                Ok(graph) => graph,
                Err(Halt::Invalid(error)) => return Err(error),
                Err(Halt::Exhausted(cause)) => {
                    outcome.exhausted = Some(cause);
                    let has_solved = outcome.workers > workers_before;
                    if has_solved || limit == FEWEST_LOCATIONS || cause == Exhausted::Interrupted {
                        return Ok(());
                    }
                    // A part of the graph still gives a bracket.
                    limit = FEWEST_LOCATIONS.max(limit / (4 * GROWTH));
                    may_grow = false;
                    continue;
                }
            };
            may_grow &= !graph.is_complete();
            let classes = relatives(self, &outcome.best);
            let any_class = [self.settings.scheduler_set(SchedulerClass::NON_PROPHETIC)];
            let stage = Stage {
                job: self,
                model,
                graph: &graph,
                analysis: &LazyAnalysis::new(&*model.automaton, &graph),
                engines,
                may_grow,
            };
            outcome.note_graph(&stage);
            let scheduler_sets = match outcome.best.scope {
                _ if self.policy.is_some() => self.targets,
                Scope::OneValue => &any_class,
                Scope::Classes { .. } => &classes,
            };
            stage.solve(scheduler_sets, outcome)?;
            if outcome.exhausted.is_some() || self.is_answered(&outcome.best) {
                return Ok(());
            }
            if !may_grow {
                return self.solve_in_phases(&stage, outcome);
            }
            limit = limit.saturating_mul(GROWTH);
        }
    }

    /// Where the engines have given up on a model without choices, fewer ages may be within their reach.
    fn solve_in_phases(&self, stage: &Stage, outcome: &mut Outcome) -> Result<()> {
        let may_help = outcome.has_choices == Some(false)
            && self.policy.is_none()
            && std::ptr::eq(stage.model, self.model)
            && self.settings.precision != Precision::Exact;
        let Some(analysis) = may_help.then(|| stage.analysis.if_small().ok()).flatten() else {
            return Ok(());
        };
        let phased = match in_phases(self.model, analysis, self.budget(outcome)) {
            Ok(Some(phased)) => phased,
            Err(Halt::Invalid(error)) => return Err(error),
            Ok(None) | Err(Halt::Exhausted(_)) => return Ok(()),
        };
        let settings = Settings {
            wants_witness: false,
            ..self.settings.clone()
        };
        let job = Job {
            model: &phased,
            settings: &settings,
            ..self.clone()
        };
        let warnings = std::mem::take(&mut outcome.warnings);
        job.explore_and_solve(&phased, stage.engines, outcome)?;
        outcome.has_choices = Some(false);
        if !self.is_answered(&outcome.best) {
            outcome.warnings = warnings;
        }
        Ok(())
    }

    fn explore(
        &self,
        model: &Model,
        limit: usize,
        outcome: &Outcome,
    ) -> Result<LocationGraph, Halt> {
        let budget = self.budget(outcome).share_of_time(EXPLORATION_SHARE);
        let graph = model.explore(limit, &budget)?;
        // Witnesses name the locations of the job's own model.
        if !std::ptr::eq(model, self.model) {
            return Ok(graph);
        }
        without_needless_choices(model, graph, self.targets, self.policy, &budget)
    }

    /// For each direction that is wanted.
    pub fn brackets(&self, best: &BestBounds, target: &SchedulerSet) -> Vec<Bracket> {
        let directions = self.directions.iter();
        directions.map(|&side| best.bracket(target, side)).collect()
    }

    /// The extremes of which more is wanted.
    pub fn unsettled(&self, best: &BestBounds) -> Vec<Extreme<'a>> {
        let mut extremes = Vec::new();
        for target in self.targets {
            let brackets = self.brackets(best, target);
            if self.objective.joint_verdict(&brackets).is_some() {
                continue;
            }
            for (&direction, bracket) in self.directions.iter().zip(brackets) {
                if !self.objective.is_settled(&bracket) {
                    extremes.push(Extreme {
                        target,
                        direction,
                        bracket,
                    });
                }
            }
        }
        extremes
    }

    /// Whether every bracket is as narrow as was asked, or has decided its comparison.
    pub fn is_answered(&self, best: &BestBounds) -> bool {
        let unsettled = self.unsettled(best);
        unsettled
            .iter()
            .all(|extreme| self.objective.is_precise(&extreme.bracket))
    }
}

/// One extreme of one class that was asked for, with its best bracket so far.
pub(super) struct Extreme<'a> {
    pub target: &'a SchedulerSet,
    pub direction: Direction,
    pub bracket: Bracket,
}

impl Outcome {
    fn note_graph(&mut self, stage: &Stage) {
        self.has_choices = stage.has_choices();
        for best in self.earlier.iter_mut().chain([&mut self.best]) {
            best.lacks_locations = !stage.graph.is_complete();
            if self.has_choices == Some(false) {
                best.scope = Scope::OneValue;
            }
        }
    }
}

impl<'a> Stage<'a> {
    /// Runs the engines, and again with a sharper aim while that is all that keeps the answer open.
    fn solve(&'a self, scheduler_sets: &'a [SchedulerSet], outcome: &mut Outcome) -> Result<()> {
        let job = self.job;
        let mut precision = job.objective.first_precision();
        let mut most_work = u64::MAX;
        let refusals = loop {
            let mut portfolio = Portfolio::new(self, scheduler_sets, precision, outcome);
            portfolio.run(outcome, most_work)?;
            let unsettled = job.unsettled(&outcome.best);
            let mut narrow = unsettled
                .iter()
                .filter(|extreme| extreme.bracket.meets(precision));
            let sharper =
                narrow.find_map(|extreme| job.objective.sharper_precision(&extreme.bracket));
            let may_go_on = outcome.exhausted.is_none() && outcome.work < most_work;
            match sharper {
                Some(sharper) if may_go_on => precision = sharper,
                _ => break portfolio.refusals(),
            }
            if job.is_answered(&outcome.best) {
                let extra = outcome.work.saturating_mul(VERDICT_EFFORT);
                most_work = most_work.min(extra.saturating_add(VERDICT_ALLOWANCE));
            }
        };
        self.conclude(&refusals, outcome)
    }
}
