//! The ways from an automaton to the ends of a bracket, behind one interface.
//!
//! An `Engine` states what it serves, and starts a `Refinement` on a `Question`. That makes ever finer
//! attempts. Each yields ends that hold with certainty, so the portfolio may keep the best of all attempts of
//! all engines. A new engine is a folder here and a line in `registry`.

mod attempt;
mod lattice;
pub(crate) mod markov;
pub(crate) mod mesh;
mod method;
mod phases;
pub(crate) mod pieces;
mod region;
mod registry;
mod remainder;
pub(crate) mod renewal;
mod skeleton;
mod stall;
#[cfg(test)]
mod testing;

use std::sync::OnceLock;

pub(crate) use attempt::{Attempt, EarlierEnds, InnerEnd, Limit, OuterEnd};
pub(crate) use method::Method;
pub(crate) use registry::{End, Engine, EngineId, Exported, Profile};

use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Halt};
use crate::error::Error;
use crate::mdp::solve::{Precision, Solver};
use crate::model::{
    Automaton, LocationGraph, LocationId, StaticAnalysis, blame_scheduler, timelock_error,
};
use crate::numeric::Rational;
use crate::property::{Deadline, Property};
use crate::scheduler::Policy;
use crate::scheduler::class::SchedulerSet;

/// The static analysis keeps tables by location and clock.
const MOST_LOCATION_CLOCK_PAIRS: usize = 1 << 22;

/// Whose value is asked for.
#[derive(Clone, Copy)]
pub(crate) enum Subject<'a> {
    /// The extremes over a set of schedulers.
    Class(&'a SchedulerSet),
    /// One scheduler. Its lower bound is the outer end for `Min`, and its upper bound that for `Max`.
    One(&'a Policy),
}

/// The cells to a unit of time on which an engine calculates. Every discretisation brackets the same value,
/// whereas the factor of `View::Grid` says what schedulers see, and so changes it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Discretisation(pub Rational);

/// What an engine is asked.
#[derive(Clone, Copy)]
pub(crate) struct Question<'a> {
    pub automaton: &'a dyn Automaton,
    pub graph: &'a LocationGraph,
    pub property: &'a Property,
    /// Stands in for the property's.
    pub deadline: Option<&'a Deadline>,
    /// Time bounds below the deadline, in ascending order, at which ends are welcome too. See `earlier_ends`.
    pub earlier_times: &'a [Rational],
    pub subject: Subject<'a>,
    pub precision: Precision,
    pub solver: Solver,
    /// The only one to use, if the user fixed it.
    pub discretisation: Option<&'a Discretisation>,
    pub wants_witness: bool,
}

impl<'a> Question<'a> {
    /// The set of schedulers that is asked about, or that holds the one.
    pub fn scheduler_set(&self) -> &'a SchedulerSet {
        match self.subject {
            Subject::Class(scheduler_set) => scheduler_set,
            Subject::One(policy) => policy.scheduler_set(),
        }
    }

    /// The error for a zero-time cycle that runs cannot leave. It is the scheduler's fault if it had a say.
    pub fn timelock_error(&self, cycle: Vec<LocationId>) -> Error {
        let has_choice = cycle.iter().any(|&at| self.graph.has_rival_edges(at));
        let error = timelock_error(self.automaton, self.graph, cycle);
        match self.subject {
            Subject::One(_) if has_choice => blame_scheduler(&error),
            _ => error,
        }
    }
}

/// The static analysis of a question's graph, made when the first engine needs it.
pub(crate) struct LazyAnalysis<'a> {
    automaton: &'a dyn Automaton,
    graph: &'a LocationGraph,
    analysis: OnceLock<StaticAnalysis<'a>>,
}

impl<'a> LazyAnalysis<'a> {
    pub fn new(automaton: &'a dyn Automaton, graph: &'a LocationGraph) -> Self {
        Self {
            automaton,
            graph,
            analysis: OnceLock::new(),
        }
    }

    pub fn get(&self) -> &StaticAnalysis<'a> {
        self.analysis
            .get_or_init(|| StaticAnalysis::new(self.automaton.clocks(), self.graph))
    }

    /// The same, or an engine's refusal of a graph on which the analysis would take long.
    pub fn if_small(&self) -> Result<&StaticAnalysis<'a>, String> {
        let locations = self.graph.len();
        let clocks = self.automaton.clocks().len();
        if locations.saturating_mul(clocks.max(1)) > MOST_LOCATION_CLOCK_PAIRS {
            return Err(format!(
                "{locations} locations with {clocks} clocks are too many"
            ));
        }
        Ok(self.get())
    }
}

/// How an engine expects the width to fall on one question, from the best prospect to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Convergence {
    /// Nothing is lost to a discretisation, so a few attempts are likely to settle the question.
    Direct,
    /// As a high power of the work.
    Fast,
    /// As a low power of the work.
    Slow,
}

/// An engine at work on one question.
pub(crate) trait Refinement {
    /// Makes the next attempt for the directions that are still open, each with the best bracket so far.
    /// It should cost at most a few times the last one, and attack that one's largest source of width.
    /// After `Budget::allowance` it should pause: return its work without ends, and go on at the next call.
    /// `None` means that the engine has nothing better to offer.
    fn refine(
        &mut self,
        open: &[(Direction, Bracket)],
        budget: &Budget,
    ) -> Result<Option<Attempt>, Halt>;

    fn convergence(&self) -> Convergence;

    /// The work that the next attempt is expected to take in all, or 0 if that is unknown. Cheaper ones go first.
    fn next_work(&self) -> u64 {
        0
    }

    /// Whether starting the engine for this other set of schedulers would only repeat the work.
    fn covers(&self, _other: &SchedulerSet) -> bool {
        false
    }

    /// `Some(self)`, if another thread may make its attempts while those for other classes go on.
    fn as_send(&mut self) -> Option<&mut (dyn Refinement + Send)> {
        None
    }

    /// What the last attempt found for earlier time bounds on its way. The others get a pass of their own.
    fn earlier_ends(&mut self) -> Vec<EarlierEnds> {
        Vec::new()
    }
}

/// An engine's refinement, or why it does not apply to the question.
pub(crate) type Started<'a> = Result<Box<dyn Refinement + 'a>, String>;
