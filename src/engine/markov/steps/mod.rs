//! Bounds on the steps of an MDP or a DTMC, by backward iteration on its own locations.
//!
//! One pass finds the optimum and a scheduler that counts the steps. Both values are within the same rounding error of
//! the floats, so the pass gives both ends. A lower bound on the steps adds a second phase, in which the goal does not
//! count yet and nothing is earned.

mod iteration;
mod phase;
mod witness;

use std::sync::Arc;

use iteration::{Decisions, Iteration};
use phase::Table;

use super::power::{Count, Powers, Tolerance};
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Halt};
use crate::engine::{Attempt, Convergence, InnerEnd, Limit, OuterEnd, Question, Refinement};
use crate::mdp::solve::Precision;
use crate::model::LocationId;
use crate::numeric::Interval;
use crate::property::{Measure, Model};
use crate::scheduler::Scheduler;
use crate::scheduler::class::{SchedulerClass, SchedulerSet};

/// Of the precision, what stopping early may cost in one phase.
const SHARE_OF_A_PHASE: f64 = 0.2;

/// Whether the model has an upper bound on its steps, and nothing else of time.
pub(super) fn applies(model: &Model) -> bool {
    let property = &model.property;
    model.automaton.is_untimed()
        && property.steps.is_some_and(|steps| steps.most.is_some())
        && property.earliest.is_none()
        && property.deadline.is_none()
}

pub(super) struct Steps<'a> {
    question: Question<'a>,
    done: Vec<Direction>,
}

/// The outcome of one pass.
struct Pass {
    /// Holds the optimum, and the value of the decisions.
    value: Interval,
    decisions: Decisions,
    work: u64,
}

impl<'a> Steps<'a> {
    pub fn new(question: Question<'a>) -> Self {
        Self {
            question,
            done: Vec::new(),
        }
    }

    fn tolerance(&self) -> Tolerance {
        let (absolute, relative) = match self.question.precision.share(SHARE_OF_A_PHASE) {
            Precision::Absolute(width) => (width, 0.0),
            Precision::Relative(share) => (0.0, share),
            Precision::Exact => (0.0, 0.0),
        };
        Tolerance { absolute, relative }
    }

    /// `rest` is the value of a location beyond the explored ones.
    fn pass(
        &self,
        table: &Table,
        direction: Direction,
        rest: f64,
        budget: &Budget,
    ) -> Result<Pass, Halt> {
        let graph = self.question.graph;
        let mut values = table.final_values();
        let mut decisions = Decisions::new(graph.len(), self.question.wants_witness);
        let mut work = 0;
        let phases = table.phases(rest);
        for (index, phase) in phases.iter().enumerate() {
            let is_last = index + 1 == phases.len();
            let observed: Vec<u32> = match is_last {
                true => table.first_locations().map(|at| at.0).collect(),
                false => graph.ids().map(|at| at.0).collect(),
            };
            let rows = table.rows(phase, budget)?;
            phase.clear_fixed(&mut values);
            let mut powers = Powers {
                matrix: &rows.matrix,
                observed: &observed,
                tolerance: self.tolerance(),
                budget,
                work: 50 * rows.matrix.size() as u64,
            };
            let results = if rows.matrix.rows() == graph.len() {
                decisions.skip(phase.steps);
                powers
                    .advance(&values, &[Count::Exactly(phase.steps)])
                    .concat()
            } else {
                let iteration =
                    Iteration::new(&mut powers, &rows.first_row, direction, &mut decisions);
                iteration.run(&values, phase.steps)?
            };
            work += powers.work;
            for (&at, value) in observed.iter().zip(results) {
                values[at as usize] = phase.fixed[at as usize].map_or(value, Interval::point);
            }
        }
        let value = self.start(&values, direction, &mut decisions);
        Ok(Pass {
            value,
            decisions,
            work,
        })
    }

    /// The value of the first location. Choosing where to start is no step.
    fn start(
        &self,
        values: &[Interval],
        direction: Direction,
        decisions: &mut Decisions,
    ) -> Interval {
        let graph = self.question.graph;
        if !self.question.automaton.has_start() {
            return values[LocationId::INITIAL.index()];
        }
        let worth = |edge| {
            let branches = graph.branches(edge).iter();
            branches.fold(Interval::ZERO, |sum, branch| {
                sum + graph.probability(branch).enclosure() * values[branch.target.index()]
            })
        };
        let mut options = (0..).zip(graph.edges(LocationId::INITIAL).iter().map(worth));
        let mut best = options.next().map_or(Interval::ZERO, |first| first.1);
        for (edge, value) in options {
            let (own, so_far) = match direction {
                Direction::Max => (value.lo, best.lo),
                Direction::Min => (value.hi, best.hi),
            };
            if direction.prefers(&own, &so_far) {
                decisions.start = edge;
            }
            best = match direction {
                Direction::Max => Interval::new(best.lo.max(value.lo), best.hi.max(value.hi)),
                Direction::Min => Interval::new(best.lo.min(value.lo), best.hi.min(value.hi)),
            };
        }
        best
    }

    fn add_ends(
        &self,
        table: &Table,
        direction: Direction,
        attempt: &mut Attempt,
        budget: &Budget,
    ) -> Result<(), Halt> {
        let is_probability = matches!(self.question.property.measure, Measure::Probability);
        let mut pass = self.pass(table, direction, 0.0, budget)?;
        attempt.work += pass.work;
        let mut value = pass.value;
        if table.meets_frontier() {
            value.hi = f64::INFINITY;
            attempt.limit = Limit::Locations;
            if is_probability {
                let hopeful = self.pass(table, direction, 1.0, budget)?;
                attempt.work += hopeful.work;
                value.hi = hopeful.value.hi;
                if direction == Direction::Min {
                    pass = hopeful;
                }
            }
        }
        let value = if is_probability {
            value.into()
        } else {
            Bracket::non_negative(value)
        };
        let class = SchedulerClass {
            history: table.has_choices(),
            ..SchedulerClass::LOCATION_ONLY
        };
        let scheduler_set = SchedulerSet::true_view(class);
        let mut witness = None;
        if self.question.wants_witness {
            let rules = witness::rules(&self.question, table, pass.decisions, budget)?;
            let mut scheduler = Scheduler::new(scheduler_set.clone(), rules);
            scheduler.complete_at_random();
            witness = Some(Arc::new(scheduler));
        }
        attempt.inner.push(InnerEnd {
            direction,
            value: value.worst(direction).clone(),
            scheduler_set,
            witness,
        });
        attempt.outer.push(OuterEnd {
            direction,
            value: value.best(direction).clone(),
            scheduler_set: SchedulerSet::true_view(SchedulerClass::PROPHETIC),
        });
        Ok(())
    }
}

impl Refinement for Steps<'_> {
    fn convergence(&self) -> Convergence {
        Convergence::Direct
    }

    fn refine(
        &mut self,
        open: &[(Direction, Bracket)],
        budget: &Budget,
    ) -> Result<Option<Attempt>, Halt> {
        budget.check()?;
        let mut directions = open.iter().map(|(direction, _)| *direction);
        let Some(direction) = directions.find(|direction| !self.done.contains(direction)) else {
            return Ok(None);
        };
        let mut attempt = Attempt {
            inner: Vec::new(),
            outer: Vec::new(),
            discretisation: None,
            states: self.question.graph.len() as u64,
            work: 0,
            limit: Limit::Rounding,
        };
        let table = Table::new(&self.question, budget)?;
        self.add_ends(&table, direction, &mut attempt, budget)?;
        if budget.check().is_ok() {
            self.done.push(direction);
        }
        Ok(Some(attempt))
    }
}
