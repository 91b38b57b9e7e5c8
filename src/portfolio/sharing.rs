//! Gives the workers their turns on one graph of locations, and keeps what they find.

use std::time::{Duration, Instant};

use super::best::{Origin, Scope};
use super::job::Outcome;
use super::ranking::Turn;
use super::selection::Stage;
use super::worker::{Phase, Worker};
use crate::budget::{Budget, Exhausted, Halt};
use crate::engine::EngineId;
use crate::engine::{Attempt, Convergence, EarlierEnds, Limit};
use crate::error::Result;
use crate::mdp::solve::Precision;
use crate::scheduler::class::SchedulerSet;

/// The work in nanoseconds after which a first turn should pause. Later ones may double a worker's work.
const FIRST_ALLOWANCE: u64 = 20_000_000;
/// The work for finding a discretisation at which the ends meet: without a time limit, and for one of many classes.
const EXACT_ALLOWANCE: u64 = 3_000_000_000;
const EXACT_ALLOWANCE_IN_A_TABLE: u64 = 300_000_000;
/// A turn is broken off if others wait and it takes this many times the work expected of it, and a grace.
/// That is the one step that depends on the machine, so the grace is long unless time is short.
const OVERRUN: u32 = 4;
const GRACE: Duration = Duration::from_secs(5);
const GRACE_AS_SHARE_OF_TIME: f64 = 0.05;
const MOST_LOCATIONS_TO_BREAK_OFF: usize = 1000;

type Refined = Result<Option<Attempt>, Halt>;

/// An engine that does not apply, and why not.
pub(super) struct Refusal {
    pub engine: EngineId,
    pub reason: String,
}

/// The workers on one stage, all of which aim at one precision.
pub(super) struct Portfolio<'a> {
    pub stage: &'a Stage<'a>,
    pub scheduler_sets: &'a [SchedulerSet],
    pub precision: Precision,
    pub workers: Vec<Worker<'a>>,
    /// What the workers with the smallest share have done together.
    pub minor_work: u64,
    refusals: Vec<Refusal>,
    has_checked_for_timelock: bool,
    /// Whether an engine found the unexplored locations to be what limits it most.
    needs_locations: bool,
    start: Instant,
}

impl<'a> Portfolio<'a> {
    pub fn new(
        stage: &'a Stage<'a>,
        scheduler_sets: &'a [SchedulerSet],
        precision: Precision,
        outcome: &mut Outcome,
    ) -> Self {
        let is_one_value = outcome.best.scope == Scope::OneValue;
        let mut workers = Vec::new();
        let mut refusals = Vec::new();
        for &engine in stage.engines {
            if let Err(reason) = stage.admit(engine) {
                refusals.push(Refusal { engine, reason });
                continue;
            }
            for scheduler_set in scheduler_sets {
                let is_same = |target: &SchedulerSet| {
                    target.contains(scheduler_set) && scheduler_set.contains(target)
                };
                let is_asked = is_one_value || stage.job.targets.iter().any(is_same);
                let origin = Origin {
                    worker: outcome.workers,
                    engine,
                };
                workers.push(Worker::new(
                    scheduler_set,
                    origin,
                    is_asked,
                    outcome.best.blank(),
                ));
                outcome.workers += 1;
            }
        }
        Self {
            stage,
            scheduler_sets,
            precision,
            workers,
            minor_work: 0,
            refusals,
            has_checked_for_timelock: false,
            needs_locations: false,
            start: Instant::now(),
        }
    }

    /// Works until the targets are precise enough, no worker can help, or the time or the work is used up. If
    /// the graph may grow, it also ends once that would help most.
    pub fn run(&mut self, outcome: &mut Outcome, most_work: u64) -> Result<()> {
        while outcome.work < most_work && !(self.stage.may_grow && self.needs_locations) {
            let turns = self.turns(&outcome.best);
            let Some((turn, waiting)) = turns.split_first() else {
                break;
            };
            match self.take(turn, waiting, outcome) {
                Ok(()) => {}
                Err(Halt::Invalid(error)) => return Err(error),
                Err(Halt::Exhausted(cause)) => {
                    outcome.exhausted = Some(cause);
                    break;
                }
            }
        }
        Ok(())
    }

    /// The first reason of each engine of the methods that have not started for any class.
    pub fn refusals(&self) -> Vec<Refusal> {
        let has_started = |engine: EngineId| {
            let mut workers = self.workers.iter();
            workers.any(|worker| {
                worker.origin.engine.method() == engine.method() && worker.convergence.is_some()
            })
        };
        let first = |&engine: &EngineId| {
            let refusal = self
                .refusals
                .iter()
                .find(|refusal| refusal.engine == engine)?;
            let reason = refusal.reason.clone();
            (!has_started(engine)).then_some(Refusal { engine, reason })
        };
        self.stage.engines.iter().filter_map(first).collect()
    }

    fn take(&mut self, turn: &Turn, waiting: &[Turn], outcome: &mut Outcome) -> Result<(), Halt> {
        let budget = self.stage.job.budget(outcome).clone();
        budget.check()?;
        if matches!(self.workers[turn.worker].phase, Phase::Waiting) {
            self.workers[turn.worker].phase = self.start(turn.worker);
            let worker = &mut self.workers[turn.worker];
            let convergence = worker.refinement().map(|started| started.convergence());
            worker.convergence = convergence.or(worker.convergence);
            return Ok(());
        }
        let worker = &self.workers[turn.worker];
        if !worker.origin.engine.profile().finds_timelocks && !self.has_checked_for_timelock {
            self.has_checked_for_timelock = true;
            if let Err(halt) = self.stage.check_for_timelock(worker.scheduler_set, &budget) {
                return self.settle(turn, Err(halt), &budget, outcome);
            }
        }
        if worker.convergence != Some(Convergence::Direct) {
            let expected = Duration::from_nanos(worker.next_work());
            self.stage
                .warn_if_hopeless(expected, &self.refusals(), outcome);
        }
        if let Some(partner) = self.partner(turn, waiting) {
            let [first, second] = self.refine_side_by_side([turn, partner], &budget, outcome);
            let first = self.settle(turn, first, &budget, outcome);
            return self.settle(partner, second, &budget, outcome).and(first);
        }
        let limited = if waiting.is_empty() {
            budget.clone()
        } else {
            self.limited(turn, &budget)
        };
        let start = Instant::now();
        let worker = &mut self.workers[turn.worker];
        let open = worker.open(&turn.directions, &outcome.best);
        let Phase::Running(refinement) = &mut worker.phase else {
            return Ok(());
        };
        match refinement.refine(&open, &limited) {
            Err(Halt::Exhausted(Exhausted::Time)) if budget.check().is_ok() => {
                worker.note_overrun(start.elapsed().as_nanos() as u64);
                Ok(())
            }
            result => self.settle(turn, result, &budget, outcome),
        }
    }

    fn start(&mut self, index: usize) -> Phase<'a> {
        let Worker {
            scheduler_set,
            origin,
            ..
        } = self.workers[index];
        let engine = origin.engine;
        if self.is_needless(&self.workers[index]) {
            return Phase::Done;
        }
        let started = self.stage.start(engine, scheduler_set, self.precision);
        started.map(Phase::Running).unwrap_or_else(|reason| {
            self.refusals.push(Refusal { engine, reason });
            Phase::Done
        })
    }

    /// Whether others do all that this worker could.
    fn is_needless(&self, worker: &Worker) -> bool {
        let engine = worker.origin.engine;
        let covers = |other: &Worker| {
            let refinement = other.refinement();
            refinement.is_some_and(|other| other.covers(worker.scheduler_set))
        };
        let is_covered = |other: &Worker| {
            covers(other) && other.origin.engine == engine && (other.is_asked || !worker.is_asked)
        };
        let is_exact_elsewhere = |other: &Worker| {
            (other.scheduler_set == worker.scheduler_set || covers(other))
                && other.convergence == Some(Convergence::Direct)
                && other.origin.engine.profile().can_be_exact
        };
        let cannot_finish = self.precision == Precision::Exact && !engine.profile().can_be_exact;
        self.workers.iter().any(is_covered)
            || cannot_finish && self.workers.iter().any(is_exact_elsewhere)
    }

    /// The budget for a turn while others wait.
    fn limited(&self, turn: &Turn, budget: &Budget) -> Budget {
        let worker = &self.workers[turn.worker];
        let allowance = worker.work.max(FIRST_ALLOWANCE);
        let pausing = budget.with_allowance(allowance);
        // A direct method on a large graph needs its time, and has no rival that would need less.
        let is_large = self.stage.graph.len() > MOST_LOCATIONS_TO_BREAK_OFF;
        if turn.is_behind_an_end || is_large && worker.convergence == Some(Convergence::Direct) {
            return pausing;
        }
        let expected = Duration::from_nanos(allowance.max(worker.next_work()));
        pausing.shortened(self.start.elapsed() + expected * OVERRUN + grace(budget))
    }

    /// A turn for another class to take beside this one. An exact table needs many small attempts, none of which
    /// keeps two cores busy. They go in pairs on any number of threads, so that the results are the same.
    fn partner<'t>(&mut self, turn: &Turn, waiting: &'t [Turn]) -> Option<&'t Turn> {
        let is_exact_table = self.precision == Precision::Exact && self.stage.job.targets.len() > 1;
        if !is_exact_table || self.workers[turn.worker].as_send().is_none() {
            return None;
        }
        let scheduler_set = self.workers[turn.worker].scheduler_set;
        waiting.iter().find(|other| {
            let worker = &mut self.workers[other.worker];
            !other.is_minor && worker.scheduler_set != scheduler_set && worker.as_send().is_some()
        })
    }

    fn refine_side_by_side(
        &mut self,
        turns: [&Turn; 2],
        budget: &Budget,
        outcome: &Outcome,
    ) -> [Refined; 2] {
        let workers = self.workers.get_disjoint_mut(turns.map(|turn| turn.worker));
        let [first, second] = workers.expect("two turns belong to two workers");
        let first_open = first.open(&turns[0].directions, &outcome.best);
        let second_open = second.open(&turns[1].directions, &outcome.best);
        let (Some(first), Some(second)) = (first.as_send(), second.as_send()) else {
            unreachable!("partners can be sent");
        };
        rayon::join(
            || first.refine(&first_open, budget),
            || second.refine(&second_open, budget),
        )
        .into()
    }

    /// Takes in what a turn came to.
    fn settle(
        &mut self,
        turn: &Turn,
        refined: Refined,
        budget: &Budget,
        outcome: &mut Outcome,
    ) -> Result<(), Halt> {
        match refined {
            Ok(Some(attempt)) => self.keep(turn, attempt, budget, outcome),
            Ok(None) => self.workers[turn.worker].phase = Phase::Done,
            // Another engine may need less.
            Err(Halt::Exhausted(Exhausted::Memory)) => {
                outcome.exhausted = Some(Exhausted::Memory);
                self.workers[turn.worker].phase = Phase::Done;
            }
            Err(halt) => return Err(halt),
        }
        Ok(())
    }

    fn keep(&mut self, turn: &Turn, mut attempt: Attempt, budget: &Budget, outcome: &mut Outcome) {
        let job = self.stage.job;
        let worker = &mut self.workers[turn.worker];
        let earlier = match &mut worker.phase {
            Phase::Running(refinement) => refinement.earlier_ends(),
            Phase::Waiting | Phase::Done => Vec::new(),
        };
        if job.policy.is_some() {
            attempt.inner.clear();
        }
        self.stage
            .translate(&mut attempt, worker.scheduler_set, budget);
        outcome
            .best
            .record(&attempt, worker.origin, worker.scheduler_set);
        outcome.work = outcome.work.saturating_add(attempt.work);
        let exact_allowance = match budget.time_left() {
            _ if job.targets.len() > 1 => EXACT_ALLOWANCE_IN_A_TABLE,
            Some(_) => u64::MAX,
            None => EXACT_ALLOWANCE,
        };
        worker.note(&attempt, &turn.directions, self.precision, exact_allowance);
        if attempt.limit == Limit::Locations {
            worker.phase = Phase::Done;
            self.needs_locations |= worker.is_asked;
        }
        if turn.is_minor {
            self.minor_work = self.minor_work.saturating_add(attempt.work);
        }
        job.announce(&attempt, worker, turn.directions[0], outcome);
        for EarlierEnds {
            index,
            inner,
            outer,
        } in earlier
        {
            attempt.inner = inner;
            attempt.outer = outer;
            self.stage
                .translate(&mut attempt, worker.scheduler_set, budget);
            outcome.earlier[index].record(&attempt, worker.origin, worker.scheduler_set);
            outcome.serves_earlier_times = true;
        }
    }
}

fn grace(budget: &Budget) -> Duration {
    let share = |left: Duration| left.mul_f64(GRACE_AS_SHARE_OF_TIME).min(GRACE);
    budget.time_left().map_or(GRACE, share)
}
