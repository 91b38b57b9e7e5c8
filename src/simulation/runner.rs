//! Runs under one scheduler, with or without splitting.
//!
//! Following a history costs more than all the rest, and matters only before a choice. So it is followed only for
//! as many steps as runs have been seen to need. A block of runs that comes to a later choice is made again from
//! the same random numbers. Either way it ends the same.

use std::sync::Arc;

use rand::SeedableRng;

use super::decide::Decider;
use super::moments::Outcome;
use super::recurrence::Landmark;
use super::simulator::Setup;
use super::splitting::{Importance, Profile, Splits, Splitting, Trial};
use super::stepper::{End, Stepper};
use super::time::{Ticks, float};
use super::variates::unit;
use super::workers::Block;
use super::{Generator, Simulated, Stop};
use crate::budget::{Budget, Halt};
use crate::error::Result;
use crate::model::Verdict;
use crate::scheduler::Event;
use crate::scheduler::class::Future;

/// At checkpoints a run sets a landmark. The steps between them double, from the first number up to the second.
const CHECKPOINTS: (u64, u64) = (32, 512);

const STEPS_BETWEEN_POLLS: u64 = 512;

/// Why a block of runs was left unfinished.
enum Abort {
    Halt(Halt),
    /// A choice needs a history that was not followed.
    Forgot,
}

impl<T: Into<Halt>> From<T> for Abort {
    fn from(halt: T) -> Self {
        Self::Halt(halt.into())
    }
}

/// The part of a long run that counts, after its warm-up, and the middle of that.
#[derive(Clone, Copy)]
struct Window {
    start: Ticks,
    middle: Ticks,
    end: Ticks,
}

/// One thread's buffers.
pub(super) struct Runner<'a> {
    setup: &'a Setup<'a>,
    stepper: Stepper<'a>,
    importance: Option<Arc<Importance>>,
    generator: Generator,
    splits: Splits,
    /// Filled while it is present.
    pub profile: Option<Profile>,
    /// No choice has been seen from this step on.
    history_steps: u64,
    /// Of the run under way.
    outcome: Outcome,
    window: Option<Window>,
    landmark: Landmark,
    /// The steps of the trial under way at which it sets the next landmark.
    checkpoint: u64,
    steps_since_poll: u64,
}

impl<'a> Runner<'a> {
    pub fn new(
        setup: &'a Setup<'a>,
        importance: Option<Arc<Importance>>,
        table_bytes: usize,
    ) -> Self {
        Self {
            setup,
            stepper: Stepper::new(setup, importance.clone(), table_bytes),
            importance,
            generator: Generator::seed_from_u64(0),
            splits: Splits::default(),
            profile: None,
            history_steps: 0,
            outcome: Outcome::default(),
            window: None,
            landmark: Landmark::default(),
            checkpoint: 0,
            steps_since_poll: 0,
        }
    }

    /// Whether its locations have the levels that the splitting needs.
    pub fn serves(&self, splitting: Option<&Splitting>) -> bool {
        splitting.is_none_or(|splitting| {
            let own = self.importance.as_ref();
            own.is_some_and(|own| Arc::ptr_eq(own, &splitting.importance))
        })
    }

    /// Makes the block's runs, or as many as it can.
    pub fn run(
        &mut self,
        block: &Block,
        budget: &Budget,
        done: &mut Simulated,
    ) -> Result<(), Halt> {
        loop {
            *done = Simulated::default();
            self.window = None;
            self.profile.iter_mut().for_each(Profile::clear);
            self.generator = Generator::seed_from_u64(block.stream.0);
            let result = if block.plan.horizon.is_some() || block.plan.splitting.is_some() {
                self.repeat::<true, true>(block, budget, done)
            } else if block.decider.policy.has_memory() {
                self.repeat::<false, true>(block, budget, done)
            } else {
                self.repeat::<false, false>(block, budget, done)
            };
            match result {
                Ok(()) => return Ok(()),
                Err(Abort::Halt(halt)) => return Err(halt),
                Err(Abort::Forgot) => {
                    let steps = self.stepper.progress().steps;
                    self.history_steps = steps + steps / 2 + 1;
                }
            }
        }
    }

    /// Unless the runs are `WEIGHTED`, by splitting or by a window, all that they earn counts alike. Without
    /// `HISTORY`, the scheduler is known to have no memory.
    #[inline(never)]
    fn repeat<const WEIGHTED: bool, const HISTORY: bool>(
        &mut self,
        block: &Block,
        budget: &Budget,
        done: &mut Simulated,
    ) -> Result<(), Abort> {
        while done.tally.runs < block.runs && done.stop.is_none() {
            self.outcome = Outcome::default();
            if WEIGHTED {
                self.window = block.plan.horizon.map(|horizon| self.draw_window(horizon));
                self.splits.clear();
            }
            self.stepper.start()?;
            let mut next = Some(Trial::main(block.decider.policy.start()));
            while let Some(trial) = next {
                self.walk::<WEIGHTED, HISTORY>(trial, block, budget)?;
                next = if WEIGHTED {
                    self.resume_split(block.decider)?
                } else {
                    None
                };
            }
            done.tally.add(&self.outcome);
            if self.outcome.unknown_weight > 0.0
                && (done.tally.is_wasteful() || block.is_on_trial && done.tally.fails_trial())
            {
                done.stop = Some(Stop::Endless);
            }
        }
        Ok(())
    }

    /// Three quarters of the horizon. It begins at random, so that no period of the model is in step with it.
    fn draw_window(&mut self, horizon: Ticks) -> Window {
        let eighth = horizon / 8;
        let start = eighth + (float(eighth) * unit(&mut self.generator)) as Ticks;
        let end = start + 6 * eighth;
        self.stepper.set_horizon(end);
        Window {
            start,
            middle: start + 3 * eighth,
            end,
        }
    }

    /// Restores the next trial that a split has left waiting.
    #[inline]
    fn resume_split(&mut self, decider: Decider) -> Result<Option<Trial>> {
        let Some((run, trial)) = self.splits.next_trial() else {
            return Ok(None);
        };
        let policy = decider.policy;
        let has_seen_future = policy.scheduler_set().class.future != Future::Hidden
            && (policy.has_memory() || trial.choices > 0);
        if has_seen_future {
            self.stepper.restore(run)?;
        } else {
            self.stepper.restore_redrawn(run, &mut self.generator)?;
        }
        Ok(Some(trial))
    }

    /// Follows a trial until it ends or is dropped.
    #[inline(always)]
    fn walk<const WEIGHTED: bool, const HISTORY: bool>(
        &mut self,
        mut trial: Trial,
        block: &Block,
        budget: &Budget,
    ) -> Result<(), Abort> {
        let decider = block.decider;
        let has_memory = HISTORY && decider.policy.has_memory();
        let history_steps = if has_memory { self.history_steps } else { 0 };
        self.checkpoint = CHECKPOINTS.0;
        let mut walked = 0;
        let end = loop {
            if walked >= CHECKPOINTS.0 {
                if let Some(end) = self.look_back(&trial, walked) {
                    break Some(end);
                }
                if walked % STEPS_BETWEEN_POLLS == 0 {
                    budget.check()?;
                }
            }
            walked += 1;

            let arrival = self.stepper.progress().now;
            let before = self.stepper.instant();
            let end = self.stepper.wait(&mut self.generator);
            if WEIGHTED {
                self.credit(&trial, before);
            }
            if end.is_some() {
                break end;
            }
            let follows = self.stepper.progress().steps < history_steps;
            if follows && self.stepper.progress().now > arrival {
                self.observe(&mut trial, decider, Event::Delay, arrival)?;
            }
            let choice = match self.stepper.has_choice() {
                false => 0,
                true if has_memory && !follows => return Err(Abort::Forgot),
                true => self.choose(&mut trial, decider)?,
            };

            let before = self.stepper.instant();
            let label = self.stepper.take(choice, &mut self.generator)?;
            if WEIGHTED {
                self.credit(&trial, before);
            }
            if self.stepper.progress().steps < history_steps
                && self.stepper.marks().verdict == Verdict::Open
            {
                self.observe(
                    &mut trial,
                    decider,
                    Event::Edge(label),
                    self.stepper.progress().now,
                )?;
            }
            if WEIGHTED
                && let Some(splitting) = &block.plan.splitting
                && !self.split(&mut trial, splitting)
            {
                break None;
            }
        };
        self.credit(&trial, self.stepper.instant());
        self.outcome.work += walked;
        if end == Some(End::CutOff) {
            self.outcome.unknown_weight += trial.weight();
            self.outcome.is_overlong |= self.stepper.is_at_step_limit();
            self.outcome.wasted += walked;
        }
        // Short trials add up to a poll.
        self.steps_since_poll += walked;
        if self.steps_since_poll >= STEPS_BETWEEN_POLLS {
            self.steps_since_poll = 0;
            budget.check()?;
        }
        Ok(())
    }

    /// Moves what the run has earned since `before` into the outcome.
    #[inline(always)]
    fn credit(&mut self, trial: &Trial, before: Ticks) {
        let earned = self.stepper.collect_reward();
        if let Some(window) = self.window {
            self.credit_window(trial, earned, before, window);
        } else if earned != 0.0 {
            self.outcome.value += earned * trial.weight();
            self.note_gain(trial, earned);
        }
    }

    #[inline]
    fn credit_window(&mut self, trial: &Trial, earned: f64, before: Ticks, window: Window) {
        let now = self.stepper.instant();
        if now < window.start {
            return;
        }
        self.outcome.is_unsettled |= self.stepper.marks().is_transient && trial.is_main();
        if earned == 0.0 {
            return;
        }
        let share_in = |start: Ticks, end: Ticks| {
            if before >= end || now < start {
                0.0
            } else if before >= start && now <= end {
                1.0
            } else {
                float(now.min(end) - before.max(start)) / float(now - before)
            }
        };
        let length = match self.setup.is_untimed {
            true => float(window.end - window.start),
            false => self.setup.in_units(window.end - window.start),
        };
        let early = share_in(window.start, window.middle) * earned / length;
        let late = share_in(window.middle, window.end) * earned / length;
        self.outcome.value += (early + late) * trial.weight();
        self.outcome.drift += 2.0 * (late - early) * trial.weight();
        self.note_gain(trial, early + late);
    }

    #[inline]
    fn note_gain(&mut self, trial: &Trial, gain: f64) {
        if let Some(profile) = &mut self.profile {
            profile.gain(trial, gain);
        }
    }

    /// Splits a trial that has just arrived, or says that it is dropped.
    #[inline]
    fn split(&mut self, trial: &mut Trial, splitting: &Splitting) -> bool {
        let marks = self.stepper.marks();
        if let Some(profile) = &mut self.profile {
            profile.step(trial, marks.level);
        }
        if marks.level == trial.level {
            return true;
        }
        trial.level = marks.level;
        marks.verdict != Verdict::Open
            || self
                .splits
                .cross(trial, splitting, &self.stepper, &mut self.generator)
    }

    /// Shows the scheduler a step that began at `since`.
    #[inline(never)]
    fn observe(
        &mut self,
        trial: &mut Trial,
        decider: Decider,
        event: Event,
        since: Ticks,
    ) -> Result<()> {
        self.stepper.list_enabled();
        let scene = self
            .stepper
            .scene(decider.observation, self.stepper.progress().now - since);
        trial.memory = decider.observe(self.setup.automaton, trial.memory, event, &scene)?;
        Ok(())
    }

    #[inline(never)]
    fn choose(&mut self, trial: &mut Trial, decider: Decider) -> Result<usize> {
        trial.choices += 1;
        self.outcome.met_choice = true;
        let scene = self.stepper.scene(decider.observation, 0);
        decider.choose(
            self.setup.automaton,
            trial.memory,
            &scene,
            &mut self.generator,
        )
    }

    /// Ends a trial that has come back to a state without drawing anything.
    #[inline(never)]
    fn look_back(&mut self, trial: &Trial, walked: u64) -> Option<End> {
        self.outcome.wasted += self.stepper.breadth() as u64;
        if walked > CHECKPOINTS.0 && self.landmark.is_at(&self.stepper, trial, &self.generator) {
            // With time, the scheduler is not admissible. Without it, looping is a way to fail or a way to live.
            if !self.setup.is_untimed {
                return Some(End::CutOff);
            }
            if !self.setup.is_ended_by_time {
                return Some(self.stepper.fail());
            }
        }
        if walked == self.checkpoint {
            self.landmark.set(&self.stepper, trial, &self.generator);
            self.checkpoint += self.checkpoint.min(CHECKPOINTS.1);
        }
        None
    }
}
