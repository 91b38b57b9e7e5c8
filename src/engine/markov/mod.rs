//! Exponential clocks without discretisation.
//!
//! The automaton becomes a Markov automaton (`chain`). That is solved as a finite MDP (`unbounded`), with the periods of
//! one other clock unrolled by uniformisation (`period`), or backward in time (`deadline`). Each solver bounds one side
//! of an extreme over the choices that a `timetable` allows. With all choices allowed this gives the outer end. With those
//! of a scheduler that the class can run (`witness`), the opposite side gives the inner end. Bounds on steps need no chain
//! (`steps`), periods under a deadline have an equation of their own (`renewal`), and wherever there are no choices, the `power`s of one matrix give both ends.

mod bound;
mod chain;
mod deadline;
mod period;
mod power;
mod progress;
mod refine;
mod renewal;
mod scope;
mod stalling;
mod steps;
#[cfg(test)]
mod tests;
mod timetable;
mod unbounded;
mod witness;

use chain::{Chain, Setting, Timing};
use deadline::Times;
use progress::Progress;
use refine::Round;
use renewal::Renewal;
use unbounded::Cache;

use super::{
    Attempt, Convergence, EarlierEnds, End, Engine, Exported, LazyAnalysis, Limit, Method, Profile,
    Question, Refinement, Started, Subject,
};
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Exhausted, Halt};
use crate::error::Error;
use crate::mdp::solve::Precision;
use crate::numeric::Exact;
use crate::property::Model;
use crate::scheduler::class::SchedulerSet;

/// The first chain may have this many states for each location, but always `FIRST_STATES`.
const STATES_PER_LOCATION: usize = 4;
const FIRST_STATES: usize = 1 << 18;
const MOST_STATES: usize = 1 << 31;
const WORK_PER_TRANSITION: u64 = 50;

pub(crate) struct MarkovEngine;

impl Engine for MarkovEngine {
    fn profile(&self) -> Profile {
        Profile {
            takes_rates: true,
            can_be_exact: true,
            finds_timelocks: true,
            ..Profile::of(Method::Markov)
        }
    }

    /// Fractions, and the value of a given scheduler, come from the unfolded model.
    fn takes_folded(&self, folded: &Model, subject: Subject, precision: Precision) -> bool {
        (steps::applies(folded) || renewal::takes_window(folded))
            && matches!(subject, Subject::Class(_))
            && precision != Precision::Exact
    }

    fn start<'a>(&self, question: Question<'a>, analysis: &'a LazyAnalysis<'a>) -> Started<'a> {
        start(question, analysis)
    }

    /// The embedded chain. That takes a question without a deadline, and clocks that are made of exponential phases.
    fn finite_mdp<'a>(
        &self,
        question: Question<'a>,
        analysis: &'a LazyAnalysis<'a>,
        end: End,
        _: Direction,
        budget: &Budget,
    ) -> Result<Exported, Halt> {
        let (Subject::Class(scheduler_set), None) = (question.subject, question.deadline) else {
            return Ok(Exported::NotOffered);
        };
        let timings = scope::timings(&question, true);
        if timings
            .iter()
            .any(|timing| timing.is_general() || timing.is_timer())
        {
            return Ok(Exported::NotOffered);
        }
        let mut markov = Markov::new(question, analysis, timings);
        markov.state_limit = MOST_STATES;
        let chain = markov.build(markov.timings.clone(), false, budget)?;
        stalling::check_timelock(&chain, &question, budget)?;
        let is_that_end = match end {
            End::Inner => !chain.traits.choices || !chain.traits.variants,
            End::Outer => SchedulerSet::true_view(chain.strongest_class()).contains(scheduler_set),
        };
        if !is_that_end {
            return Ok(Exported::NotOffered);
        }
        Ok(Exported::Mdp(unbounded::embedded(&chain, budget)?.into()))
    }
}

fn start<'a>(question: Question<'a>, analysis: &'a LazyAnalysis<'a>) -> Started<'a> {
    if question.property.steps.is_some() && question.deadline.is_none() {
        return Ok(Box::new(steps::Steps::new(question)));
    }
    let timings = scope::timings(&question, true);
    let obstacle = scope::obstacle(&question, &timings, analysis);
    let needs_renewal = obstacle.is_none() && scope::needs_renewal(&question, &timings, analysis);
    if needs_renewal {
        return Ok(Box::new(Renewal::new(question, analysis.get(), timings)));
    }
    if question.property.earliest.is_some() {
        return Ok(Box::new(LeftToUnfolded));
    }
    obstacle.map_or(Ok(()), Err)?;
    Ok(Box::new(Markov::new(question, analysis, timings)))
}

/// For a folded model that turns out to be better off unfolded.
struct LeftToUnfolded;

impl Refinement for LeftToUnfolded {
    fn convergence(&self) -> Convergence {
        Convergence::Direct
    }

    fn refine(&mut self, _: &[(Direction, Bracket)], _: &Budget) -> Result<Option<Attempt>, Halt> {
        Ok(None)
    }
}

struct Markov<'a> {
    question: Question<'a>,
    analysis: &'a LazyAnalysis<'a>,
    timings: Vec<Timing>,
    times: Times,
    state_limit: usize,
    chain: Option<Chain>,
    cache: Cache,
    /// For the maximum and the minimum. Where there is nothing to optimise, the first serves both.
    progress: [Progress; 2],
    earlier: Vec<EarlierEnds>,
    /// Why the last attempt ended early, if it had something to show by then.
    cut_off: Option<Exhausted>,
}

impl<'a> Markov<'a> {
    fn new(question: Question<'a>, analysis: &'a LazyAnalysis<'a>, timings: Vec<Timing>) -> Self {
        let deadline = question
            .deadline
            .map(|deadline| Exact::from(&deadline.time));
        Self {
            question,
            analysis,
            timings,
            times: Times {
                deadline: deadline.filter(Exact::is_positive),
                earlier: question.earlier_times.iter().map(Exact::from).collect(),
            },
            state_limit: FIRST_STATES.max(STATES_PER_LOCATION * question.graph.len()),
            chain: None,
            cache: Cache::default(),
            progress: [Progress::START; 2],
            earlier: Vec::new(),
            cut_off: None,
        }
    }

    fn build(&self, timings: Vec<Timing>, remembers: bool, budget: &Budget) -> Result<Chain, Halt> {
        let has_general = timings.iter().any(Timing::is_general);
        let setting = Setting {
            question: self.question,
            analysis: has_general.then(|| self.analysis.get()),
            timings,
            remembers,
            state_limit: self.state_limit,
        };
        Chain::build(setting, budget)
    }

    fn best_chain(&self, budget: &Budget) -> Result<Chain, Halt> {
        let question = self.question;
        if question.deadline.is_some() && question.automaton.is_untimed() {
            let cause = "this model counts steps and has no time, so a time bound has no meaning";
            return Err(Error::new(cause).help("leave out the time bound").into());
        }
        let mut chain = self.build(self.timings.clone(), false, budget)?;
        // A scheduler sees a clock's age and not its phase, so where that matters the age is kept if it can be.
        if chain.traits.choices_in_phases {
            let with_ages = scope::timings(&question, false);
            if scope::obstacle(&question, &with_ages, self.analysis).is_none()
                && !scope::needs_renewal(&question, &with_ages, self.analysis)
            {
                chain = self.build(with_ages, false, budget)?;
            }
        }
        let has_history = matches!(question.subject, Subject::Class(asked) if asked.class.history);
        if has_history && chain.traits.choices && chain.traits.variants {
            chain = self.build(chain.timings, true, budget)?;
        }
        stalling::check_timelock(&chain, &question, budget)?;
        Ok(chain)
    }

    fn optimises(&self, chain: &Chain) -> bool {
        chain.traits.choices && matches!(self.question.subject, Subject::Class(_))
    }

    /// Drops a chain that has given all that it can for these directions. False if no larger one would do better.
    fn may_go_on(&mut self, open: &[(Direction, Bracket)]) -> bool {
        let Some(chain) = &self.chain else {
            return true;
        };
        let optimises = self.optimises(chain);
        if open
            .iter()
            .any(|(direction, _)| !self.progress[slot(optimises, *direction)].done)
        {
            return true;
        }
        if !chain.traits.truncated || self.state_limit >= MOST_STATES {
            return false;
        }
        self.chain = None;
        self.cache = Cache::default();
        self.progress = [Progress::START; 2];
        self.state_limit = MOST_STATES.min(4 * self.state_limit);
        true
    }
}

/// Into `Markov::progress`.
fn slot(optimises: bool, direction: Direction) -> usize {
    usize::from(optimises && direction == Direction::Min)
}

impl Refinement for Markov<'_> {
    fn convergence(&self) -> Convergence {
        Convergence::Direct
    }

    fn refine(
        &mut self,
        open: &[(Direction, Bracket)],
        budget: &Budget,
    ) -> Result<Option<Attempt>, Halt> {
        self.cut_off.take().map_or(Ok(()), Err)?;
        if open.is_empty() || !self.may_go_on(open) {
            return Ok(None);
        }
        let is_new = self.chain.is_none();
        let chain = self
            .chain
            .take()
            .map_or_else(|| self.best_chain(budget), Ok)?;
        let optimises = self.optimises(&chain);
        let chain = &*self.chain.insert(chain);
        self.cache.meshes = Default::default();
        let mut round = Round {
            question: self.question,
            chain,
            times: &self.times,
            budget,
            cache: &mut self.cache,
            attempt: Attempt {
                inner: Vec::new(),
                outer: Vec::new(),
                discretisation: None,
                states: 0,
                work: u64::from(is_new) * WORK_PER_TRANSITION * chain.rows.transitions() as u64,
                limit: Limit::Iteration,
            },
            earlier: Vec::new(),
        };
        let outcome = match self.question.subject {
            Subject::Class(scheduler_set) if optimises => {
                open.iter().try_for_each(|(direction, known)| {
                    match &mut self.progress[slot(true, *direction)] {
                        progress if progress.done => Ok(()),
                        progress => round.optimise(*direction, scheduler_set, progress, known),
                    }
                })
            }
            _ => round.evaluate(&mut self.progress[0], &open[0].1),
        };
        if let (Err(cause), []) = (outcome, &round.attempt.outer[..]) {
            return Err(cause.into());
        }
        self.cut_off = outcome.and(budget.check()).err();
        self.earlier = round.earlier;
        Ok(Some(round.attempt))
    }

    fn earlier_ends(&mut self) -> Vec<EarlierEnds> {
        std::mem::take(&mut self.earlier)
    }
}
