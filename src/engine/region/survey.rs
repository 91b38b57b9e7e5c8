//! One attempt on region graphs: builds them at one resolution, and gathers their ends and their losses.

use std::sync::Arc;

use super::pomdp::Flow;
use super::{
    Blueprint, CellLaw, Chooser, Cut, Fit, Losses, Payoff, Phases, RegionGraph, Resolution, explore,
};
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Exhausted, Halt};
use crate::engine::remainder::{Aim, Remainder};
use crate::engine::{Attempt, InnerEnd, OuterEnd, Question, Subject};
use crate::mdp::solve::{Precision, Solution, Task, Unknown};
use crate::mdp::{Mdp, StateId, UNKNOWN};
use crate::model::StaticAnalysis;
use crate::numeric::{Extended, Rational, approximate, ratio};
use crate::property::Rewards;
use crate::scheduler::Scheduler;
use crate::scheduler::class::{Future, SchedulerClass, SchedulerSet};

/// Rough costs, in nanoseconds.
const OUTCOME_COST: u64 = 150;
pub(super) const ENTRY_COST: u64 = 20;
/// A larger graph with cycles and cuts cannot give an exact end at a fair price.
const MOST_EXACT_STATES_WITH_CUTS: usize = 2000;

pub(super) struct Survey<'a> {
    pub question: &'a Question<'a>,
    pub analysis: &'a StaticAnalysis<'a>,
    pub resolution: &'a Resolution,
    pub budget: &'a Budget,
    pub laws: Vec<CellLaw>,
    pub payoff: Payoff,
    pub horizon: i32,
    pub losses: Losses,
    inner: Vec<InnerEnd>,
    outer: Vec<OuterEnd>,
    states: u64,
    pub work: u64,
}

impl<'a> Survey<'a> {
    /// `degree` is that of the pieces of smooth densities, if the phases need them.
    pub fn new(
        question: &'a Question<'a>,
        analysis: &'a StaticAnalysis<'a>,
        resolution: &'a Resolution,
        degree: Option<usize>,
        budget: &'a Budget,
    ) -> Result<Self, Exhausted> {
        let sees_delays =
            analysis.has_choices() && question.scheduler_set().class.future != Future::Hidden;
        let longest = question
            .deadline
            .filter(|_| !sees_delays)
            .map_or(f64::INFINITY, |deadline| approximate(&deadline.time));
        let fit = Fit {
            factor: &resolution.factor,
            degree,
            tail: resolution.tail,
            longest,
        };
        let laws: Vec<_> = analysis
            .clocks
            .iter()
            .map(|clock| CellLaw::new(&clock.distribution, fit, budget))
            .collect::<Result<_, _>>()?;
        let horizon = resolution.horizon(
            question,
            analysis
                .on_cycle(|at, edge| analysis.may_fire(at, edge))
                .contains(&true),
        );
        let work = laws.iter().map(CellLaw::work).sum::<u64>() + 100 * OUTCOME_COST;
        let highest = match &resolution.rewards {
            Some(rewards) => highest_rest(question, analysis, rewards, &laws, &resolution.factor),
            None => ratio(1, 1).into(),
        };
        Ok(Self {
            question,
            analysis,
            resolution,
            budget,
            laws,
            horizon,
            losses: Losses::default(),
            payoff: Payoff {
                aim: question.aim(),
                earnings: Vec::new(),
                highest,
            },
            inner: Vec::new(),
            outer: Vec::new(),
            states: 0,
            work,
        })
    }

    pub fn explore(&mut self, phases: Phases, chooser: Chooser) -> Result<RegionGraph, Halt> {
        let factor = &self.resolution.factor;
        let work_limit = self.resolution.work_limit;
        let blueprint = Blueprint {
            question: self.question,
            analysis: self.analysis,
            payoff: &self.payoff,
            rewards: self.resolution.rewards.as_ref(),
            factor,
            laws: &self.laws,
            phases,
            chooser,
            horizon: self.horizon,
            work_limit,
        };
        let graph = explore(blueprint, self.budget)?;
        self.states = self.states.max(graph.mdp.states() as u64);
        self.work += graph.work * OUTCOME_COST;
        self.losses.work = self.losses.work.max(graph.work);
        self.losses.is_cut_short |= graph.is_cut_short;

        if graph.has_cuts && !graph.is_cut_short {
            let visits = Flow::new(&graph.mdp, false, self.budget)?.random_visits(self.budget)?;
            for (mass, cut) in self.losses.cuts.iter_mut().zip(Cut::ALL) {
                *mass = mass.max(visits.counts[cut.state() as usize].enclosure().hi);
            }
            let mass = |state: StateId| visits.counts[state as usize].approximate();
            let unexplored =
                mass(UNKNOWN) - Cut::ALL.iter().map(|cut| mass(cut.state())).sum::<f64>();
            self.losses.unexplored = self.losses.unexplored.max(unexplored);
            self.work += (3 + visits.passes) * ENTRY_COST * graph.mdp.transitions() as u64;
        }
        Ok(graph)
    }

    pub fn task(&self, graph: &RegionGraph, direction: Direction, unknown: Unknown) -> Task {
        Task {
            direction,
            unknown,
            solver: self.question.solver,
            precision: self.precision(graph),
        }
    }

    pub fn precision(&self, graph: &RegionGraph) -> Precision {
        match self.question.precision {
            Precision::Exact
                if graph.has_cuts && graph.mdp.states() > MOST_EXACT_STATES_WITH_CUTS =>
            {
                Precision::Relative(1e-12)
            }
            precision => precision.share(1.0 / 8.0),
        }
    }

    pub fn solve(
        &mut self,
        mdp: &Mdp,
        payoff: &Payoff,
        task: &Task,
    ) -> Result<Solution, Exhausted> {
        let solution = payoff.solve(mdp, task, self.budget)?;
        self.work += 4 * ENTRY_COST * mdp.transitions() as u64;
        self.losses.is_solver_unfinished |=
            !solution.converged && task.precision != Precision::Exact;
        Ok(solution)
    }

    /// The best that the MDP's choices can do, with the unknown sink on their side.
    pub fn extreme(
        &mut self,
        graph: &RegionGraph,
        mdp: &Mdp,
        payoff: &Payoff,
        direction: Direction,
    ) -> Result<Extended, Exhausted> {
        let task = self.task(graph, direction, Unknown::favouring(direction));
        Ok(self
            .solve(mdp, payoff, &task)?
            .value
            .best(direction)
            .clone())
    }

    /// Both ends from a graph whose choices, if it has any, are not a scheduler's.
    pub fn enclose(&mut self, graph: &RegionGraph) -> Result<(), Exhausted> {
        for direction in Direction::BOTH {
            let value = self.extreme(graph, &graph.mdp, &graph.payoff, direction)?;
            if let Subject::One(policy) = self.question.subject {
                self.outer(direction, value, policy.scheduler_set().clone());
                continue;
            }
            self.outer(
                direction,
                value.clone(),
                SchedulerSet::true_view(SchedulerClass::PROPHETIC),
            );
            self.inner(
                direction.opposite(),
                value,
                SchedulerSet::true_view(SchedulerClass::LOCATION_ONLY),
                Scheduler::random,
            );
        }
        Ok(())
    }

    pub fn outer(&mut self, direction: Direction, value: Extended, scheduler_set: SchedulerSet) {
        self.outer.push(OuterEnd {
            direction,
            value,
            scheduler_set,
        });
    }

    pub fn inner(
        &mut self,
        direction: Direction,
        value: Extended,
        scheduler_set: SchedulerSet,
        witness: impl FnOnce() -> Scheduler,
    ) {
        let witness = self.question.wants_witness.then(|| Arc::new(witness()));
        self.inner.push(InnerEnd {
            direction,
            value,
            scheduler_set,
            witness,
        });
    }

    /// The best inner end of this attempt and of the bracket so far.
    pub fn best_inner(&self, direction: Direction, known: &Bracket) -> Extended {
        let found = self
            .inner
            .iter()
            .filter(|end| end.direction == direction)
            .map(|end| &end.value);
        found
            .fold(known.worst(direction), |best, value| {
                if direction.prefers(value, best) {
                    value
                } else {
                    best
                }
            })
            .clone()
    }

    /// The best that this attempt proved in the direction, or else what was known.
    fn own_bracket(&self, direction: Direction, known: &Bracket) -> [f64; 2] {
        let is_single = matches!(self.question.subject, Subject::One(_));
        let outer = |side| {
            self.outer
                .iter()
                .filter(move |end| end.direction == side)
                .map(|end| &end.value)
        };
        let inner = self
            .inner
            .iter()
            .filter(|end| end.direction == direction)
            .map(|end| &end.value);
        let near = inner.chain(outer(direction.opposite()).filter(|_| is_single));
        let (near, far) = match direction {
            Direction::Max => (near.max(), outer(direction).min()),
            Direction::Min => (near.min(), outer(direction).max()),
        };
        let near = near.unwrap_or(known.worst(direction)).approximate();
        let far = far.unwrap_or(known.best(direction)).approximate();
        [near.min(far), near.max(far)]
    }

    /// The attempt, without its limit, and its losses in the open directions.
    pub fn finish(mut self, open: &[(Direction, Bracket)]) -> (Attempt, Losses) {
        for (direction, known) in open {
            let [mut lower, mut upper] = self.own_bracket(*direction, known);
            // The losses are masses, which compare with a reward's relative width.
            if self.payoff.aim != Aim::Probability {
                lower = if lower < upper { lower / upper } else { 1.0 };
                upper = 1.0;
            }
            self.losses.width = self.losses.width.max(upper - lower);
            self.losses.upper = self.losses.upper.max(upper);
        }
        let discretisation = Some(crate::engine::Discretisation(
            self.resolution.factor.clone(),
        ));
        (
            Attempt {
                inner: self.inner,
                outer: self.outer,
                discretisation,
                states: self.states,
                work: self.work,
                limit: crate::engine::Limit::Grid,
            },
            self.losses,
        )
    }
}

/// Bounds the reward of a run from where it is cut off.
fn highest_rest(
    question: &Question,
    analysis: &StaticAnalysis,
    rewards: &Rewards,
    laws: &[CellLaw],
    factor: &Rational,
) -> Extended {
    let remainder = Remainder::new(analysis);
    let until_goal = || {
        let clocks = analysis.clocks.iter().zip(laws);
        let residuals =
            clocks.map(|(clock, law)| law.longest_residual(&clock.distribution, factor));
        let time = remainder.time(|_| false)?.at(residuals.sum());
        Some(remainder.earnings(rewards)?.at(time))
    };
    let highest = match question.aim() {
        Aim::UntilGoal if !remainder.may_miss_goal() => until_goal(),
        _ => Some(remainder.highest(question, rewards)),
    };
    highest
        .and_then(Rational::from_float)
        .map_or(Extended::Infinite, Extended::Finite)
}
