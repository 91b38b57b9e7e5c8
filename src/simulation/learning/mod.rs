//! Learns a scheduler from simulated runs: first a priority list by local search, then exceptions to it by policy
//! iteration with rollouts.
//!
//! At choices of the present scheduler, each option is played to the end on the same random numbers. Where one does
//! better on average, a rule or a change of priority is proposed. All proposals race against the present
//! scheduler. Rules test only what the class sees. Nothing here has to be right for a result to hold, since the
//! scheduler is then estimated on fresh runs.

mod features;
mod list;
mod pilot;
mod proposals;
mod race;
mod rollouts;

pub(super) use features::Choice;
use features::Feature;
use list::DecisionList;

use super::game::Game;
use super::stepper::{End, Stepper};
use super::streams::Streams;
use super::{Simulator, Stream};
use crate::bracket::Direction;
use crate::budget::{Budget, Halt};
use crate::error::Result;
use crate::model::Label;
use crate::scheduler::Scheduler;
use crate::scheduler::class::SchedulerSet;

/// The steps of the pilot and of the first rollouts, and the most steps and runs of any later ones.
const FIRST_WORK: u64 = 1 << 18;
const MOST_WORK: u64 = 1 << 26;
/// The search among priority lists ends when a round of this size brings nothing.
const ORDERING_WORK: u64 = 1 << 23;
/// The most lists in one of its races, and the least runs for each.
const MOST_ORDERS: u64 = 300;
const RUNS_PER_ORDER: u64 = 32;
const MOST_RUNS: u64 = 1 << 17;
const MOST_LABELS: usize = 256;
/// The choices of a run that get rollouts, on average.
const CHOICES_PER_RUN: f64 = 8.0;
/// A run with so many choices in one instant counts as stopping time.
const MOST_CHOICES_AT_ONCE: u32 = 2000;
/// The rounds in a row that must bring nothing, at the full size.
const PATIENCE: u32 = 2;

/// A search for a good scheduler, which goes on round by round.
pub(super) struct Learner {
    scheduler_set: SchedulerSet,
    stream: Stream,
    features: Vec<Feature>,
    labels: Vec<Label>,
    list: DecisionList,
    /// Means over the runs of the pilot.
    steps_per_run: u64,
    choices_per_run: f64,
    pub options_per_choice: f64,
    /// The steps of a run with its rollouts.
    steps_per_seed: u64,
    round_work: u64,
    /// Exceptions wait until the priorities are settled, since they would hold a poor order in place.
    is_ordering: bool,
    rounds: u64,
    failures: u32,
    /// The steps of the rounds so far.
    pub work: u64,
    /// How much the score has risen so far, by the races.
    pub gain: f64,
    /// Whether an option was ever seen to score differently from another.
    pub choices_matter: bool,
}

impl Learner {
    /// Makes the pilot, and gives the game a scale if its measure has no ceiling.
    pub fn new(
        game: &mut Game,
        scheduler_set: &SchedulerSet,
        stream: Stream,
    ) -> Result<Self, Halt> {
        let mut learner = Self {
            scheduler_set: scheduler_set.clone(),
            stream,
            features: Vec::new(),
            labels: Vec::new(),
            list: DecisionList::default(),
            steps_per_run: 1,
            choices_per_run: 0.0,
            options_per_choice: 1.0,
            steps_per_seed: 1,
            round_work: FIRST_WORK,
            is_ordering: true,
            rounds: 0,
            failures: 0,
            work: 0,
            gain: 0.0,
            choices_matter: false,
        };
        let pilot = learner.pilot(game)?;
        if game.scale.is_infinite() {
            game.scale = (4.0 * pilot.largest_value).max(f64::MIN_POSITIVE);
        }
        learner.labels = pilot
            .kept
            .iter()
            .flat_map(|choice| choice.enabled.iter().copied())
            .collect();
        learner.options_per_choice = learner.labels.len() as f64 / pilot.kept.len().max(1) as f64;
        learner.labels.sort_unstable();
        learner.labels.dedup();
        learner.labels.truncate(MOST_LABELS);
        if !pilot.kept.is_empty() {
            learner.features =
                features::features(game.setup(), scheduler_set, &pilot.kept, &learner.labels);
        }
        learner.steps_per_run = pilot.steps / pilot.runs + 1;
        learner.choices_per_run = pilot.choices as f64 / pilot.runs as f64;
        learner.steps_per_seed =
            4 * learner.steps_per_run * (1 + learner.choices_per_run.min(CHOICES_PER_RUN) as u64);
        Ok(learner)
    }

    /// Whether more rounds are unlikely to find more.
    pub fn is_done(&self) -> bool {
        self.labels.is_empty() || self.failures >= PATIENCE
    }

    pub fn steps_per_run(&self) -> u64 {
        self.steps_per_run
    }

    pub fn scheduler(&self) -> Scheduler {
        self.list.to_scheduler(&self.features, &self.scheduler_set)
    }

    /// The option that the scheduler takes, if no coin decides.
    pub fn preference(&self, game: &Game, choice: &Choice) -> Option<usize> {
        self.list.decide(game.setup(), &self.features, choice)
    }

    fn next_stream(&mut self) -> Stream {
        self.rounds += 1;
        self.stream.child(self.rounds)
    }

    /// Plays the run to its end, and shows `watch` each choice with the option taken and the streams after it.
    fn finish(
        &self,
        game: &Game,
        list: &DecisionList,
        stepper: &mut Stepper,
        streams: &mut Streams,
        mut watch: impl FnMut(&Choice, usize, &Streams),
    ) -> Result<f64, Halt> {
        let mut choice = Choice::default();
        let mut at_once = 0;
        loop {
            if let Some(end) = stepper.advance(streams)? {
                return Ok(game.final_score(end, stepper).unwrap_or(0.0));
            }
            let is_same_instant =
                stepper.progress().now == choice.run.progress.now && !game.setup().is_untimed;
            at_once = if is_same_instant { at_once + 1 } else { 0 };
            if at_once > MOST_CHOICES_AT_ONCE {
                return Ok(game.final_score(End::CutOff, stepper).unwrap_or(0.0));
            }
            stepper.save(&mut choice.run);
            stepper.enabled().clone_into(&mut choice.enabled);
            let option = list.choose(game.setup(), &self.features, &choice, streams);
            watch(&choice, option, streams);
            stepper.take(option, streams)?;
        }
    }

    /// One round of proposals, and their race.
    pub fn improve(&mut self, game: &Game) -> Result<(), Halt> {
        // Of two labels, rollouts find the better order by themselves.
        if self.is_ordering && self.choices_matter && self.labels.len() > 2 {
            self.reorder(game)
        } else {
            self.follow_rollouts(game)
        }
    }

    fn runs_of_a_race(&self) -> u64 {
        (self.round_work / self.steps_per_run / 4).clamp(32, 4 * MOST_RUNS)
    }

    fn reorder(&mut self, game: &Game) -> Result<(), Halt> {
        let runs = self.runs_of_a_race();
        let present = match &self.list.priority[..] {
            [] => self.labels.clone(),
            priority => priority.to_vec(),
        };
        let count = (runs / RUNS_PER_ORDER).min(MOST_ORDERS) as usize;
        let mut streams = game.streams(self.next_stream());
        let field = proposals::neighbours(&present, count, streams.coin());
        match self.race(game, field, runs)? {
            Some((list, gain)) => {
                self.list = list;
                self.gain += gain;
            }
            None if self.round_work < ORDERING_WORK => self.round_work *= 2,
            None => {
                self.is_ordering = false;
                self.round_work = ORDERING_WORK / 4;
            }
        }
        Ok(())
    }

    fn follow_rollouts(&mut self, game: &Game) -> Result<(), Halt> {
        let seeds = (self.round_work / self.steps_per_seed).clamp(8, MOST_RUNS);
        let rollouts = self.rollouts(game, seeds)?;
        self.choices_matter |= !rollouts.is_empty();
        let mut proposals =
            proposals::proposals(&self.list, &self.features, &self.labels, &rollouts);
        if self.is_ordering && self.labels.len() > 2 {
            proposals.retain(|list| list.exceptions.is_empty());
        }
        match self.race(game, proposals, self.runs_of_a_race())? {
            Some((list, gain)) => {
                self.list = list;
                self.gain += gain;
                self.failures = 0;
            }
            None if seeds == MOST_RUNS || self.round_work >= MOST_WORK => self.failures += 1,
            None if !self.choices_matter && self.round_work >= MOST_WORK / 16 => {
                self.failures = PATIENCE
            }
            None => self.round_work *= 2,
        }
        Ok(())
    }
}

/// The best scheduler of the class that is found before the search ends or the budget does.
pub(crate) fn learn(
    simulator: &Simulator,
    scheduler_set: &SchedulerSet,
    direction: Direction,
    stream: Stream,
    budget: &Budget,
) -> Result<Scheduler> {
    let mut game = Game::new(simulator, direction, budget);
    let mut best = DecisionList::default().to_scheduler(&[], scheduler_set);
    let mut search = || {
        let mut learner = Learner::new(&mut game, scheduler_set, stream)?;
        while !learner.is_done() {
            learner.improve(&game)?;
            best = learner.scheduler();
        }
        Ok(())
    };
    match search() {
        Err(Halt::Invalid(error)) => Err(error),
        Ok(()) | Err(Halt::Exhausted(_)) => Ok(best),
    }
}
