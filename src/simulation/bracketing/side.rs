//! The work on one extreme: learning a scheduler, estimating it, and tightening the outer end, in turns.

use std::sync::Arc;

use super::inner::{Candidate, scores};
use super::outer::Outer;
use super::sequence::LowerSequence;
use crate::bracket::Direction;
use crate::budget::Halt;
use crate::scheduler::Scheduler;
use crate::scheduler::class::{Future, SchedulerSet};
use crate::simulation::game::Game;
use crate::simulation::learning::Learner;
use crate::simulation::{Stream, Workers};

/// A turn takes this share of the work so far, and at least this many steps.
const TURN_SHARE: u64 = 32;
const LEAST_TURN: u64 = 1 << 16;

/// Each scheduler gets this share of the inner end's risk that the earlier ones have left.
const RISK_SHARE: f64 = 0.15;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Task {
    Learn,
    Inner,
    Outer,
}

/// The margins, as scores, below which an end needs no more runs.
#[derive(Clone, Copy)]
pub(super) struct Margins {
    pub inner: f64,
    pub outer: f64,
}

pub(super) struct Side<'a> {
    pub game: Game<'a>,
    learner: Learner,
    stream: Stream,
    candidates: Vec<Candidate>,
    /// The learner's gain when the last candidate was taken from it.
    adopted_gain: f64,
    inner_risk: f64,
    outer: Outer,
    /// For 1 less the score, from the candidates' runs. One without a choice is the same for every scheduler, and
    /// the others count as won.
    choiceless: LowerSequence,
    runs_with_choice: u64,
}

impl<'a> Side<'a> {
    pub fn new(
        mut game: Game<'a>,
        scheduler_set: &SchedulerSet,
        stream: Stream,
        risk: f64,
    ) -> Result<Self, Halt> {
        Ok(Self {
            learner: Learner::new(&mut game, scheduler_set, stream.child(0))?,
            game,
            stream: stream.child(1),
            candidates: Vec::new(),
            adopted_gain: 0.0,
            inner_risk: risk * 3.0 / 8.0,
            outer: Outer::new(
                scheduler_set.class.future == Future::Hidden,
                stream.child(2),
                risk * 3.0 / 8.0,
                risk / 8.0,
            ),
            choiceless: LowerSequence::new(risk / 8.0),
            runs_with_choice: 0,
        })
    }

    pub fn work(&self) -> u64 {
        self.learner.work + self.inner_work() + self.outer.work
    }

    fn inner_work(&self) -> u64 {
        self.candidates.iter().map(|candidate| candidate.work).sum()
    }

    pub fn runs(&self) -> u64 {
        (self.choiceless.count() + self.outer.common.count()) as u64
    }

    fn best_candidate(&self) -> Option<&Candidate> {
        self.candidates
            .iter()
            .max_by(|a, b| a.sequence.bound.total_cmp(&b.sequence.bound))
    }

    fn best_outer(&self) -> &LowerSequence {
        Some(self.outer.best())
            .filter(|best| best.bound > self.choiceless.bound)
            .unwrap_or(&self.choiceless)
    }

    /// The score that the witness is sure of, and the one that no scheduler beats.
    pub fn ends(&self) -> (f64, f64) {
        (
            self.best_candidate()
                .map_or(0.0, |candidate| candidate.sequence.bound)
                .max(self.outer.common.bound),
            (1.0 - self.best_outer().bound).next_up().min(1.0),
        )
    }

    pub fn witness(&self) -> Option<Arc<Scheduler>> {
        self.best_candidate()
            .map(|candidate| Arc::clone(&candidate.scheduler))
    }

    /// What would be left between the ends after endless runs, unless a better scheduler or relaxation is found.
    pub fn gap(&self) -> f64 {
        let learned = self.candidates.last().map(|last| last.sequence.mean());
        let inner = learned.unwrap_or(0.0).max(self.outer.common.mean());
        (1.0 - self.best_outer().mean() - inner).max(0.0)
    }

    pub fn choices_matter(&self) -> bool {
        self.learner.choices_matter
    }

    /// Takes a turn. False if nothing is left to do.
    pub fn step(&mut self, workers: &Workers, margins: Margins) -> Result<bool, Halt> {
        let work = (self.work() / TURN_SHARE).max(LEAST_TURN);
        match self.next_task(margins) {
            None => return Ok(false),
            Some(Task::Learn) => self.learner.improve(&self.game)?,
            Some(Task::Outer) => self.outer.run(&self.game, &self.learner, work)?,
            Some(Task::Inner) => self.estimate(workers, work)?,
        }
        Ok(true)
    }

    fn next_task(&self, margins: Margins) -> Option<Task> {
        let Some(latest) = self.candidates.last() else {
            return Some(Task::Inner);
        };
        // Runs that met no choice need no search. Neither do a few, as long as they hide in the margin.
        let needs_search = self.runs_with_choice as f64
            > 0.25 * self.choiceless.margin() * self.choiceless.count();
        let outer_margin = if needs_search {
            self.outer.best().margin()
        } else {
            self.choiceless.margin()
        };
        let is_outer_open = outer_margin > margins.outer
            || needs_search && self.outer.work < self.learner.work / 2 && margins.outer < 1.0;
        let is_inner_open = match needs_search {
            true if is_outer_open && self.outer.serves_both_ends() => false,
            true => latest.sequence.margin() > margins.inner,
            false => latest.sequence.margin() > margins.inner || is_outer_open,
        };
        let tasks = [
            (
                Task::Learn,
                !self.learner.is_done(),
                self.learner.work / if self.choices_matter() { 3 } else { 1 },
            ),
            (
                Task::Inner,
                is_inner_open && !latest.is_endless || self.has_better_scheduler(),
                self.inner_work() / 2,
            ),
            (
                Task::Outer,
                is_outer_open && needs_search,
                self.outer.work / if self.choices_matter() { 2 } else { 8 },
            ),
        ];
        tasks
            .into_iter()
            .filter(|task| task.1)
            .min_by_key(|task| task.2)
            .map(|task| task.0)
    }

    /// Whether the learner has gained enough for its scheduler to overtake the latest candidate.
    fn has_better_scheduler(&self) -> bool {
        let gain = self.learner.gain - self.adopted_gain;
        self.candidates.last().is_none_or(|latest| {
            gain > if self.learner.is_done() {
                0.0
            } else {
                0.3 * latest.sequence.margin()
            }
        })
    }

    fn estimate(&mut self, workers: &Workers, work: u64) -> Result<(), Halt> {
        if self.has_better_scheduler() {
            let stream = self.stream.child(self.candidates.len() as u64);
            self.candidates.push(Candidate::new(
                &self.game,
                self.learner.scheduler(),
                stream,
                self.inner_risk * RISK_SHARE,
            )?);
            self.inner_risk *= 1.0 - RISK_SHARE;
            self.adopted_gain = self.learner.gain;
        }
        let Some(latest) = self.candidates.last_mut() else {
            return Ok(());
        };
        let runs = (work / self.learner.steps_per_run())
            .min(latest.sequence.count().max(256.0) as u64)
            .max(1);
        let tally = latest.run(&self.game, workers, runs)?;
        let cut_short = if self.game.direction == Direction::Max {
            tally.unknown
        } else {
            0
        };
        self.runs_with_choice += tally.with_choice;
        self.choiceless.add(
            scores(&self.game, &tally).flipped(),
            (tally.with_choice + cut_short) as f64,
        );
        self.choiceless.tighten();
        Ok(self.game.budget.check()?)
    }
}
