//! What a given scheduler may do in a state of the chain.
//!
//! The solvers keep one real quantity, the *axis*: the age of the general clock if the model has such clocks, and the
//! time otherwise. Where the scheduler reads anything else, an adversary picks among its possible decisions. That
//! adversary does not know the expiry times, so it cannot stand in for a scheduler that reads them while a clock runs:
//! the outcome of such a choice is unknown.

use std::cell::RefCell;
use std::cmp::Ordering;

use smallvec::SmallVec;

use super::{Setting, Status, Timing, clock_with, enabled};
use crate::engine::markov::timetable::{Line, Span};
use crate::error::Result;
use crate::graph::interner::Numbering;
use crate::model::{Automaton, ClockId, GraphEdge, Label, LocationGraph, LocationId};
use crate::numeric::{Exact, Rational};
use crate::scheduler::class::Future;
use crate::scheduler::{
    AbstractValuation, Comparison, Decision, Event, Memory, Policy, Quantity, Signs,
};

/// The memory of a scheduler that has seen something that the chain does not keep.
const LOST: u32 = u32::MAX;
/// A sampled scheduler is followed through this many cells of an axis that has no end.
const CELLS_WITHOUT_DEADLINE: i64 = 1 << 8;
const CELLS_BEFORE_DEADLINE: i64 = 1 << 16;

pub(super) struct Decisions {
    /// `None` has an unknown outcome.
    pub choices: Vec<Option<Decision>>,
    pub line: Line,
}

pub(super) struct Decider<'a> {
    policy: &'a Policy,
    automaton: &'a dyn Automaton,
    graph: &'a LocationGraph,
    keeps_time: bool,
    deadline: Option<Exact>,
    /// The clocks whose delay may be 0.
    hasty: Vec<ClockId>,
    /// The timers with the times at which they ring. Their values are the time.
    timers: Vec<(ClockId, Exact)>,
    /// For each comparison of a single quantity: that, the value at which the outcome turns, and whether it rises.
    thresholds: Vec<Option<(Quantity, Exact, bool)>>,
    memories: Numbering<Memory>,
}

impl<'a> Decider<'a> {
    pub fn new(policy: &'a Policy, setting: &Setting<'a>) -> Self {
        let clocks = (0..).map(ClockId).zip(&setting.timings);
        let timers: Vec<_> = clocks
            .filter_map(|(clock, timing)| match timing {
                Timing::Timer(time) => Some((clock, time.clone())),
                _ => None,
            })
            .collect();
        let threshold = |comparison: &Comparison| match comparison.terms.as_slice() {
            [(quantity, factor)] => Some(Exact::from(factor))
                .filter(|factor| !factor.is_zero())
                .map(|factor| {
                    (
                        *quantity,
                        &Exact::from(&comparison.bound) / &factor,
                        factor.is_positive(),
                    )
                }),
            _ => None,
        };
        let hasty = (0..)
            .map(ClockId)
            .zip(&setting.timings)
            .filter_map(|(clock, timing)| {
                matches!(timing, Timing::General { zero, .. } if !zero.is_zero()).then_some(clock)
            });
        let deadline = setting
            .question
            .deadline
            .map(|deadline| Exact::from(&deadline.time));
        Self {
            policy,
            automaton: setting.question.automaton,
            graph: setting.question.graph,
            keeps_time: deadline.is_some() || !setting.timings.iter().any(Timing::is_general),
            deadline,
            hasty: hasty.collect(),
            timers,
            thresholds: policy.comparisons().iter().map(threshold).collect(),
            memories: Numbering::from_iter([policy.start()]),
        }
    }

    /// The memory after a step that has led to this location.
    pub fn observe(
        &mut self,
        memory: u32,
        event: Event,
        at: LocationId,
        statuses: &[Status],
    ) -> u32 {
        if !self.policy.has_memory() || self.graph.edges(at).is_empty() {
            return memory;
        }
        if memory == LOST
            || self
                .hasty
                .iter()
                .any(|clock| statuses[clock.index()] == Status::PENDING)
        {
            return LOST;
        }
        let labels: SmallVec<[Label; 8]> = enabled(self.graph, at, statuses)
            .map(|edge| edge.label)
            .collect();
        let next = self.policy.observe(
            self.automaton,
            self.memories.values[memory as usize],
            event,
            self.graph.location(at),
            &labels,
            &self.valuation(statuses, None, None),
        );
        match next.as_deref() {
            Some(&[next]) => self.memories.number(next),
            _ => LOST,
        }
    }

    /// It is an error if the scheduler has no rule anywhere on the axis. A stretch without one may never be reached, so
    /// its outcome is unknown.
    pub fn decide(
        &self,
        memory: u32,
        at: LocationId,
        statuses: &[Status],
        edges: &[&GraphEdge],
    ) -> Result<Decisions> {
        let labels: SmallVec<[Label; 8]> = edges.iter().map(|edge| edge.label).collect();
        let axis = if self.keeps_time {
            Some(Quantity::Time)
        } else {
            clock_with(statuses, Status::AGED).map(Quantity::Value)
        };
        let foresees = self.policy.scheduler_set().class.future != Future::Hidden
            && statuses.iter().any(|status| status.hides_expiry());
        let (mut choices, mut spans) = (Vec::new(), Vec::<Span>::new());
        let (mut error, mut has_rule) = (None, false);
        let mut span_at = |valuation: &AxisValuation| {
            let decisions = match self.memories.values.get(memory as usize) {
                Some(&memory) => self.policy.choose(
                    self.automaton,
                    memory,
                    self.graph.location(at),
                    &labels,
                    valuation,
                ),
                None => Ok((0..labels.len()).map(Decision::Edge).collect()),
            };
            has_rule |= decisions.is_ok();
            let possible: Vec<_> = match decisions.map_err(|cause| error = Some(cause)) {
                Ok(decisions) if decisions.len() == 1 || !foresees => {
                    decisions.into_iter().map(Some).collect()
                }
                _ => vec![None],
            };
            let known = spans
                .iter()
                .find(|span| choices[span.start as usize..span.end as usize] == possible);
            known.cloned().unwrap_or_else(|| {
                let start = choices.len() as u32;
                choices.extend(possible);
                spans.push(start..choices.len() as u32);
                start..choices.len() as u32
            })
        };
        let mut line = Line::default();
        if self.keeps_time {
            line.at_zero = Some(span_at(&self.valuation(statuses, axis, None)));
        }
        let mut next = Some(Exact::ZERO);
        let is_in_time = |time: &Exact| {
            let may_ring = || self.timers.iter().any(|(_, ring)| ring == time);
            let end = self.deadline.as_ref();
            end.is_none_or(|end| time < end || (time == end && may_ring()))
        };
        while let Some(from) = next.take().filter(is_in_time) {
            let valuation = self.valuation(statuses, axis, Some(from.clone()));
            line.push(from, span_at(&valuation));
            next = valuation.next_change.into_inner();
        }
        let differs_at_ring = self.timers.iter().any(|(_, time)| {
            let mut valuation = self.valuation(statuses, axis, Some(time.clone()));
            valuation.is_exactly_there = true;
            is_in_time(time) && span_at(&valuation) != line.just_above(time)
        });
        if differs_at_ring {
            // A line cannot tell that instant from the next ones, so the adversary may take any of the decisions.
            line = Line::default();
            line.push(Exact::ZERO, 0..choices.len() as u32);
        }
        error
            .filter(|_| !has_rule)
            .map_or(Ok(Decisions { choices, line }), Err)
    }

    fn valuation<'s>(
        &'s self,
        statuses: &'s [Status],
        axis: Option<Quantity>,
        after: Option<Exact>,
    ) -> AxisValuation<'s> {
        let cells = if self.deadline.is_some() {
            CELLS_BEFORE_DEADLINE
        } else {
            CELLS_WITHOUT_DEADLINE
        };
        AxisValuation {
            thresholds: &self.thresholds,
            timers: &self.timers,
            statuses,
            axis,
            after,
            is_exactly_there: false,
            cells,
            next_change: RefCell::new(None),
        }
    }
}

/// Knows that the axis is just above `after`, or else exactly 0, and notes up to where its answers hold.
struct AxisValuation<'a> {
    thresholds: &'a [Option<(Quantity, Exact, bool)>],
    timers: &'a [(ClockId, Exact)],
    statuses: &'a [Status],
    axis: Option<Quantity>,
    after: Option<Exact>,
    /// Whether the axis is at `after` itself.
    is_exactly_there: bool,
    cells: i64,
    next_change: RefCell<Option<Exact>>,
}

impl AxisValuation<'_> {
    fn is_axis(&self, quantity: Quantity) -> bool {
        let mut timers = self.timers.iter();
        let tells_time = timers.any(|&(clock, _)| quantity == Quantity::Value(clock));
        self.axis == Some(if tells_time { Quantity::Time } else { quantity })
    }

    fn is_zero(&self, quantity: Quantity) -> bool {
        matches!(quantity, Quantity::Value(clock) if self.statuses[clock.index()] == Status::FRESH)
            || self.is_axis(quantity) && self.after.is_none()
    }

    fn just_above(&self, quantity: Quantity) -> Option<&Exact> {
        self.after.as_ref().filter(|_| self.is_axis(quantity))
    }

    fn changes_at(&self, value: &Exact) {
        let mut next = self.next_change.borrow_mut();
        if next.as_ref().is_none_or(|next| value < next) {
            *next = Some(value.clone());
        }
    }
}

impl AbstractValuation for AxisValuation<'_> {
    fn compare(&self, index: usize, _: &Comparison) -> Signs {
        let Some((quantity, threshold, rises)) = &self.thresholds[index] else {
            return Signs::ANY;
        };
        let order = match self.just_above(*quantity) {
            Some(after) if after == threshold && self.is_exactly_there => Ordering::Equal,
            Some(after) if after >= threshold => Ordering::Greater,
            Some(_) => {
                self.changes_at(threshold);
                Ordering::Less
            }
            None if self.is_zero(*quantity) => Exact::ZERO.cmp(threshold),
            None => return Signs::ANY,
        };
        if *rises { order } else { order.reverse() }.into()
    }

    fn order(&self, a: ClockId, b: ClockId) -> Signs {
        if a == b {
            Ordering::Equal.into()
        } else {
            Signs::ANY
        }
    }

    fn cell(&self, quantity: Quantity, factor: &Rational) -> Option<i64> {
        let Some(after) = self.just_above(quantity) else {
            return self.is_zero(quantity).then_some(0);
        };
        let cell = i64::try_from((after.to_rational() * factor).to_integer())
            .ok()
            .filter(|&cell| cell < self.cells)?;
        self.changes_at(&(&Exact::integer(cell + 1) / &factor.into()));
        Some(cell)
    }
}
