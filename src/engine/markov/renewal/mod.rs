//! Time bounds on a chain with one general clock at a time and no choices, by its Markov renewal equation.
//!
//! The values at the regeneration points are functions of the time left alone. They are found on a grid of equal cells,
//! which are halved from one attempt to the next. The error is of second order in their length, and of first order for a
//! reward at an instant or where a fixed delay makes a value jump.

mod kernel;
mod process;
mod solve;

use std::sync::Arc;

use kernel::{Grid, departures};
use process::Process;
use solve::Solver;

use super::chain::{Chain, Setting, Timing};
use super::stalling::looping_states;
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Exhausted, Halt};
use crate::engine::stall::Stall;
use crate::engine::{
    Attempt, Convergence, EarlierEnds, InnerEnd, Limit, OuterEnd, Question, Refinement, Subject,
};
use crate::model::{Clock, StaticAnalysis};
use crate::numeric::{Interval, Rational, approximate, ratio};
use crate::property::{Measure, Model};
use crate::scheduler::Scheduler;
use crate::scheduler::class::{SchedulerClass, SchedulerSet};

const MOST_STATES: usize = 1 << 14;
const FEWEST_CELLS: f64 = 16.0;
const MOST_CELLS: usize = 1 << 32;
/// No other engine gets a turn while a lower time bound is still in the property, so this ends the attempts.
const MOST_WORK_FOR_A_WINDOW: u64 = 20_000_000_000;
/// A relative precision first aims at a result of this size.
const FIRST_GUESS: f64 = 1e-9;
/// The attempts end after this many in a row that hardly narrow the bracket.
const PATIENCE: u32 = 4;

/// Whether the model asks for a reward between two times and has a general clock. That is the difference of two
/// rewards up to a time, which spares the timer that would run beside the clock.
pub(super) fn takes_window(model: &Model) -> bool {
    let property = &model.property;
    let is_general = |clock: &Clock| Timing::of(&clock.distribution, true).is_general();
    matches!(property.measure, Measure::Cumulative(_))
        && property.steps.is_none()
        && model.automaton.clocks().iter().any(is_general)
}

pub(super) struct Renewal<'a> {
    question: Question<'a>,
    analysis: &'a StaticAnalysis<'a>,
    timings: Vec<Timing>,
    deadline: &'a Rational,
    process: Option<Process>,
    cells: usize,
    work: u64,
    stall: Stall,
    has_stalled: bool,
    earlier: Vec<EarlierEnds>,
}

impl<'a> Renewal<'a> {
    /// The question has a positive deadline.
    pub fn new(
        question: Question<'a>,
        analysis: &'a StaticAnalysis<'a>,
        timings: Vec<Timing>,
    ) -> Self {
        Self {
            question,
            analysis,
            timings,
            deadline: &question.deadline.expect("there is a deadline").time,
            process: None,
            cells: 0,
            work: 0,
            stall: Stall::new(0.9, PATIENCE),
            has_stalled: false,
            earlier: Vec::new(),
        }
    }

    /// `None` if the chain turns out to be of another kind.
    fn process(&self, budget: &Budget) -> Result<Option<Process>, Halt> {
        let setting = Setting {
            question: self.question,
            analysis: Some(self.analysis),
            timings: self.timings.clone(),
            remembers: false,
            state_limit: MOST_STATES,
        };
        let chain = Chain::build(setting, budget)?;
        super::stalling::check_timelock(&chain, &self.question, budget)?;
        if chain.traits.choices || chain.traits.unknown || !looping_states(&chain.rows).is_empty() {
            return Ok(None);
        }
        Ok(Some(Process::new(
            &chain,
            approximate(self.deadline),
            budget,
        )?))
    }

    /// At least what the rest of one period can earn.
    fn roof(&self, process: &Process) -> f64 {
        if matches!(self.question.property.measure, Measure::Probability) {
            return 1.0;
        }
        let mut roof = f64::MIN_POSITIVE;
        for region in &process.regions {
            let steps = region.rate * approximate(self.deadline) + 2.0;
            let most = |amount: fn(&process::Member) -> f64| {
                region.members.iter().map(amount).fold(0.0, f64::max)
            };
            let at_the_end = most(|member| member.expiry.gain.hi + member.value.hi);
            roof = roof.max(1.01 * (steps * most(|member| member.step.gain.hi) + at_the_end));
        }
        roof
    }

    /// The values at these ascending positive times and just before them, unless the cells are too long.
    fn values(
        &self,
        process: &Process,
        times: &[&Rational],
        width: f64,
        work: &mut u64,
        budget: &Budget,
    ) -> Result<Option<Vec<Interval>>, Exhausted> {
        let roof = self.roof(process);
        let grid = Grid {
            length: self.deadline / ratio(self.cells as i64, 1),
            cells: self.cells,
            tail: (1e-3 * width / (roof * self.cells as f64)).clamp(1e-50, 1e-8),
        };
        let mut solver = Solver::new(departures(process, &grid, work, budget)?, grid.tail, roof);
        let size = solver.size();
        let (mut values, mut nodes) = (Vec::new(), 0);
        for &time in times {
            let position = time / &grid.length;
            let last_node = approximate(&position.ceil()) as u64;
            while nodes <= last_node {
                if nodes % (1 + (1 << 20) / size) == 0 {
                    budget.check()?;
                }
                *work += size;
                nodes += 1;
                if !solver.advance() {
                    return Ok(None);
                }
            }
            let fraction = Interval::around(&(&position - position.ceil() + ratio(1, 1)));
            let add = |sum, &(point, weight): &(u32, Interval)| {
                sum + weight * solver.value(point as usize, fraction)
            };
            values.push(
                process
                    .initial
                    .points
                    .iter()
                    .fold(process.initial.gain, add),
            );
        }
        Ok(Some(values))
    }

    fn ends(&self, value: Interval, wants_witness: bool) -> (Vec<InnerEnd>, Vec<OuterEnd>) {
        let value = Bracket::non_negative(value);
        let inner = |direction| InnerEnd {
            direction,
            value: value.worst(direction).clone(),
            scheduler_set: SchedulerSet::true_view(SchedulerClass::LOCATION_ONLY),
            witness: wants_witness.then(|| Arc::new(Scheduler::random())),
        };
        let (inner, scheduler_set) = match self.question.subject {
            Subject::Class(_) => (
                Direction::BOTH.map(inner).into(),
                SchedulerSet::true_view(SchedulerClass::PROPHETIC),
            ),
            Subject::One(policy) => (Vec::new(), policy.scheduler_set().clone()),
        };
        let outer = |direction| OuterEnd {
            direction,
            value: value.best(direction).clone(),
            scheduler_set: scheduler_set.clone(),
        };
        (inner, Direction::BOTH.map(outer).into())
    }

    /// The value that is asked for. Notes those for the earlier time bounds.
    fn attempt(
        &mut self,
        process: &Process,
        width: f64,
        budget: &Budget,
    ) -> Result<Option<Interval>, Exhausted> {
        let earliest = self.question.property.earliest.as_ref();
        if earliest.is_some_and(|earliest| earliest > self.deadline) {
            return Ok(Some(Interval::ZERO));
        }
        let earlier = self.question.earlier_times.iter().enumerate();
        let earlier = earlier.filter(|(_, time)| **time > ratio(0, 1) && earliest.is_none());
        let times = earlier
            .clone()
            .map(|(_, time)| time)
            .chain(earliest)
            .chain([self.deadline]);
        let mut work = 0;
        let values = self.values(
            process,
            &times.collect::<Vec<_>>(),
            width,
            &mut work,
            budget,
        )?;
        self.work = work;
        let Some(values) = values else {
            return Ok(None);
        };
        for ((index, _), &value) in earlier.zip(&values) {
            let (inner, outer) = self.ends(value, false);
            self.earlier.push(EarlierEnds {
                index,
                inner,
                outer,
            });
        }
        let before = earliest.map_or(Interval::ZERO, |_| values[0]);
        Ok(Some((values[values.len() - 1] - before).non_negative()))
    }
}

impl Refinement for Renewal<'_> {
    fn convergence(&self) -> Convergence {
        Convergence::Slow
    }

    fn next_work(&self) -> u64 {
        4 * self.work
    }

    fn refine(
        &mut self,
        open: &[(Direction, Bracket)],
        budget: &Budget,
    ) -> Result<Option<Attempt>, Halt> {
        let is_window = self.question.property.earliest.is_some();
        if open.is_empty()
            || self.has_stalled
            || (is_window && self.next_work() > MOST_WORK_FOR_A_WINDOW)
        {
            return Ok(None);
        }
        let Some(process) = self
            .process
            .take()
            .map_or_else(|| self.process(budget), |known| Ok(Some(known)))?
        else {
            return Ok(None);
        };
        let first_cells = (approximate(self.deadline) / process.time_scale).max(FEWEST_CELLS);
        self.cells = self.cells.max(first_cells as usize);
        if self.cells > MOST_CELLS {
            return Ok(None);
        }
        let known = &open[0].1;
        let size = if known.lower() > 0.0 {
            known.lower()
        } else {
            known.upper().min(FIRST_GUESS)
        };
        let value = self.attempt(
            &process,
            self.question.precision.allowed_width(size),
            budget,
        );
        let states = process.points as u64;
        self.process = Some(process);
        let value = value?;
        let width = value.map_or(f64::INFINITY, Interval::width);
        self.has_stalled = self.stall.note(width);
        self.cells *= 2;
        let (inner, outer) = value
            .map(|value| self.ends(value, self.question.wants_witness))
            .unwrap_or_default();
        Ok(Some(Attempt {
            inner,
            outer,
            discretisation: None,
            states,
            work: self.work,
            limit: Limit::Grid,
        }))
    }

    fn earlier_ends(&mut self) -> Vec<EarlierEnds> {
        std::mem::take(&mut self.earlier)
    }
}
