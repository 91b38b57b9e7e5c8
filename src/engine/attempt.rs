//! What an engine reports after each of its turns.

use std::sync::Arc;

use super::{Discretisation, Question, Subject};
use crate::bracket::{Bracket, Direction};
use crate::numeric::{Extended, Interval};
use crate::scheduler::Scheduler;
use crate::scheduler::class::{SchedulerClass, SchedulerSet};

/// The guaranteed value of one scheduler.
#[derive(Clone, Debug)]
pub(crate) struct InnerEnd {
    pub direction: Direction,
    pub value: Extended,
    /// The weakest set known to hold the scheduler.
    pub scheduler_set: SchedulerSet,
    /// Present if the question wants it.
    pub witness: Option<Arc<Scheduler>>,
}

/// A value that no scheduler of a set can beat.
#[derive(Clone, Debug)]
pub(crate) struct OuterEnd {
    pub direction: Direction,
    pub value: Extended,
    /// The strongest set for which that is known. For `Subject::One` it is the policy's own.
    pub scheduler_set: SchedulerSet,
}

/// The largest source of a bracket's width.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    /// The cells are too coarse, or the uniformisation rate is too low.
    Grid,
    /// The far tail of a law, or of the Poisson weights, was cut off.
    Tail,
    /// Runs with too many draws were cut off.
    Draws,
    /// The solver stopped before its bounds met.
    Iteration,
    /// The relaxation sees more than the class does, or the witness less.
    Information,
    /// Floating-point rounding.
    Rounding,
    /// The model has more locations than were explored.
    Locations,
    /// The number of simulated runs.
    Runs,
    /// The gap between a learned scheduler and the relaxation that was simulated.
    Hindsight,
}

/// The outcome of one turn of an engine. Without ends, it is a pause.
#[derive(Clone, Debug)]
pub(crate) struct Attempt {
    pub inner: Vec<InnerEnd>,
    pub outer: Vec<OuterEnd>,
    /// If the engine cuts time into equal cells.
    pub discretisation: Option<Discretisation>,
    pub states: u64,
    /// Roughly the nanoseconds taken, but counted from the work done, so that results can be repeated.
    pub work: u64,
    pub limit: Limit,
}

/// Ends for one of the question's `earlier_times`, which is strict if the deadline is. They need no witness.
#[derive(Clone, Debug)]
pub(crate) struct EarlierEnds {
    /// Into `Question::earlier_times`.
    pub index: usize,
    pub inner: Vec<InnerEnd>,
    pub outer: Vec<OuterEnd>,
}

impl Attempt {
    /// Without any ends so far.
    pub fn new(work: u64, limit: Limit) -> Self {
        Self {
            inner: Vec::new(),
            outer: Vec::new(),
            discretisation: None,
            states: 0,
            work,
            limit,
        }
    }

    /// Sets the ends from values that all schedulers up to the class `strongest` share. There is one for each of the
    /// question's earlier times, or for none of them, and last one for the question itself. Gives the earlier ends.
    pub(super) fn set_common_values(
        &mut self,
        question: &Question,
        values: &[Interval],
        strongest: SchedulerClass,
    ) -> Vec<EarlierEnds> {
        let scheduler_set = |class| match question.subject {
            Subject::One(policy) => policy.scheduler_set().clone(),
            Subject::Class(_) => SchedulerSet::true_view(class),
        };
        let ends = |(index, value): (usize, &Interval)| {
            let bracket = match value.lo {
                f64::INFINITY => Bracket::point(Extended::Infinite),
                _ => Bracket::non_negative(*value),
            };
            let inner = |direction| InnerEnd {
                direction,
                value: bracket.worst(direction).clone(),
                scheduler_set: scheduler_set(SchedulerClass::LOCATION_ONLY),
                witness: (question.wants_witness).then(|| Arc::new(Scheduler::random())),
            };
            let outer = |direction| OuterEnd {
                direction,
                value: bracket.best(direction).clone(),
                scheduler_set: scheduler_set(strongest),
            };
            EarlierEnds {
                index,
                inner: Direction::BOTH.map(inner).into(),
                outer: Direction::BOTH.map(outer).into(),
            }
        };
        let mut all: Vec<_> = values.iter().enumerate().map(ends).collect();
        if let Some(last) = all.pop() {
            self.inner = last.inner;
            self.outer = last.outer;
        }
        all
    }
}
