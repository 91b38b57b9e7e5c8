//! Running a scheduler, on a concrete state or on a whole region of states.
//!
//! Where a region leaves a condition open, every outcome that it allows is reported. A method that
//! lets an adversary pick among them therefore encloses the scheduler's value.

use std::cmp::Ordering;

use smallvec::{SmallVec, smallvec};

use super::formula::{EQUAL, GREATER, LESS, Outcomes};
use super::ruled::Ruled;
use super::sampled::Sampled;
use super::{Comparison, Quantity, Scheduler};
use crate::error::Result;
use crate::model::{Automaton, ClockId, Label, Location};
use crate::numeric::{Rational, Weight};
use crate::scheduler::class::{SchedulerClass, SchedulerSet, View};

/// The outcomes that a comparison may have. At least one is possible.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Signs {
    pub less: bool,
    pub equal: bool,
    pub greater: bool,
}

impl Signs {
    pub const ANY: Self = Self {
        less: true,
        equal: true,
        greater: true,
    };

    #[inline]
    pub(super) fn outcomes(self) -> Outcomes {
        u8::from(self.less) * LESS + u8::from(self.equal) * EQUAL + u8::from(self.greater) * GREATER
    }

    /// The outcome, if only one is possible.
    #[inline]
    pub fn certain(self) -> Option<Ordering> {
        match (self.less, self.equal, self.greater) {
            (true, false, false) => Some(Ordering::Less),
            (false, true, false) => Some(Ordering::Equal),
            (false, false, true) => Some(Ordering::Greater),
            _ => None,
        }
    }
}

impl From<Ordering> for Signs {
    fn from(order: Ordering) -> Self {
        Self {
            less: order.is_lt(),
            equal: order.is_eq(),
            greater: order.is_gt(),
        }
    }
}

/// What is known of the clocks at one moment. Outcomes of probability 0 may be left out.
pub(crate) trait AbstractValuation {
    /// How the sum of `comparison` may compare with its bound. `index` is its place in
    /// `Policy::comparisons`, so that a caller can prepare each one once.
    fn compare(&self, index: usize, comparison: &Comparison) -> Signs;

    /// How `e(a) - v(a)` may compare with `e(b) - v(b)`.
    fn order(&self, a: ClockId, b: ClockId) -> Signs;

    /// `floor(factor * quantity)`, if it is known.
    fn cell(&self, quantity: Quantity, factor: &Rational) -> Option<i64>;
}

/// All that a scheduler keeps of the run so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Memory(pub [u64; 2]);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Event {
    Edge(Label),
    /// A positive delay, up to the instant at which an edge becomes enabled.
    Delay,
}

/// The labels of the enabled edges, in the automaton's order. Markovian edges are not among them.
pub(crate) type Enabled<'a> = &'a [Label];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Decision {
    /// An index into the enabled edges.
    Edge(usize),
    Mixed(SmallVec<[(Weight, usize); 4]>),
}

impl Decision {
    pub(super) fn every(enabled: Enabled) -> SmallVec<[Self; 2]> {
        (0..enabled.len()).map(Self::Edge).collect()
    }
}

/// A scheduler, ready to run on one automaton.
pub(crate) struct Policy {
    scheduler_set: SchedulerSet,
    kind: Kind,
}

enum Kind {
    Ruled(Box<Ruled>),
    Sampled(Sampled),
}

impl Policy {
    pub fn from_rules(scheduler: &Scheduler, automaton: &dyn Automaton) -> Result<Self> {
        if let (Some(id), View::Grid(factor)) = (scheduler.id, &scheduler.scheduler_set.view) {
            return Ok(Self::sampled(
                id,
                scheduler.scheduler_set.class,
                factor.clone(),
                automaton,
            ));
        }
        Ok(Self {
            scheduler_set: scheduler.scheduler_set.clone(),
            kind: Kind::Ruled(Box::new(Ruled::new(scheduler, automaton)?)),
        })
    }

    /// The scheduler of lightweight sampling with this id.
    pub fn sampled(
        id: u64,
        class: SchedulerClass,
        factor: Rational,
        automaton: &dyn Automaton,
    ) -> Self {
        let scheduler_set = SchedulerSet {
            class,
            view: View::Grid(factor.clone()),
        };
        Self {
            scheduler_set,
            kind: Kind::Sampled(Sampled {
                id,
                class,
                factor,
                clocks: automaton.clocks().len() as u32,
            }),
        }
    }

    pub fn scheduler_set(&self) -> &SchedulerSet {
        &self.scheduler_set
    }

    /// Every comparison in the rules, once, and scaled so that its first coefficient is 1. Their relations
    /// mean nothing. A sampled scheduler has none.
    pub fn comparisons(&self) -> &[Comparison] {
        match &self.kind {
            Kind::Ruled(ruled) => &ruled.tests.comparisons,
            Kind::Sampled(_) => &[],
        }
    }

    /// The factor, if this is a sampled scheduler: it reads `AbstractValuation::cell` of all that its class sees.
    pub fn sampling_factor(&self) -> Option<&Rational> {
        match &self.kind {
            Kind::Ruled(_) => None,
            Kind::Sampled(sampled) => Some(&sampled.factor),
        }
    }

    /// What `choose` or `observe` may ask of a `AbstractValuation` in this location.
    pub fn reads(&self, location: &Location) -> Reads {
        match &self.kind {
            Kind::Ruled(ruled) => ruled.reads(location),
            Kind::Sampled(sampled) => sampled.reads(),
        }
    }

    /// The hash behind a sampled scheduler, for callers that see everything and have no time for lists of outcomes.
    #[inline]
    pub fn hashed(&self) -> Option<&Sampled> {
        if let Kind::Sampled(sampled) = &self.kind {
            Some(sampled)
        } else {
            None
        }
    }

    /// Whether `observe` can ever change the memory.
    pub fn has_memory(&self) -> bool {
        match &self.kind {
            Kind::Ruled(ruled) => ruled.has_memory(),
            Kind::Sampled(sampled) => sampled.class.history,
        }
    }

    /// The memory at the start of a run.
    pub fn start(&self) -> Memory {
        match &self.kind {
            Kind::Sampled(sampled) if sampled.class.history => Memory([sampled.id, 0]),
            _ => Memory::default(),
        }
    }

    /// The memories that may follow a step. `location`, `enabled` and `valuation` are those after it.
    /// `None` means that the valuation is too vague to list them.
    #[inline]
    pub fn observe(
        &self,
        automaton: &dyn Automaton,
        memory: Memory,
        event: Event,
        location: &Location,
        enabled: Enabled,
        valuation: &impl AbstractValuation,
    ) -> Option<SmallVec<[Memory; 2]>> {
        match &self.kind {
            Kind::Ruled(ruled) => {
                Some(ruled.observe(automaton, memory, event, location, enabled, valuation))
            }
            Kind::Sampled(sampled) => Some(smallvec![
                sampled.observe(memory, event, location, enabled, valuation)?
            ]),
        }
    }

    /// The decisions that may be taken among two or more enabled edges. It is an error if certainly no
    /// rule matches. If perhaps none does, every edge is possible.
    #[inline]
    pub fn choose(
        &self,
        automaton: &dyn Automaton,
        memory: Memory,
        location: &Location,
        enabled: Enabled,
        valuation: &impl AbstractValuation,
    ) -> Result<SmallVec<[Decision; 2]>> {
        match &self.kind {
            Kind::Ruled(ruled) => ruled.choose(automaton, memory, location, enabled, valuation),
            Kind::Sampled(sampled) => {
                Ok(match sampled.choose(memory, location, enabled, valuation) {
                    Some(edge) => smallvec![Decision::Edge(edge)],
                    None => Decision::every(enabled),
                })
            }
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Reads {
    pub quantities: Vec<Quantity>,
    /// Clocks whose order is read.
    pub ordered: Vec<ClockId>,
}
