//! A scheduler as a list of rules, with a finite memory if its class has a history.

use std::cmp::Ordering;

use crate::error::Place;
use crate::model::{ClockId, Label, Location};
use crate::numeric::{Rational, ratio};
use crate::scheduler::class::{SchedulerClass, SchedulerSet, View};

/// A real number that a scheduler may see.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Quantity {
    /// `v(c)`
    Value(ClockId),
    /// `e(c)`
    Expiry(ClockId),
    /// `t`
    Time,
    /// `delay`: the length of the delay that has just ended. Only an update on `Trigger::Delay` sees it.
    Delay,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Relation {
    Less,
    AtMost,
    Equal,
    AtLeast,
    Greater,
}

impl Relation {
    /// Whether it holds between two sides that compare so.
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Equal => order.is_eq(),
            Self::AtLeast => order.is_ge(),
            Self::Greater => order.is_gt(),
        }
    }

    /// The same with its two sides swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Equal => Self::Equal,
            Self::AtLeast => Self::AtMost,
            Self::Greater => Self::Less,
        }
    }
}

/// A weighted sum of distinct quantities held against a number, such as `e(x) - v(x) < 1/2`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Comparison<Term = Quantity> {
    pub terms: Vec<(Term, Rational)>,
    pub relation: Relation,
    pub bound: Rational,
}

/// What a rule asks of the state and of the run so far.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Condition {
    Compare(Comparison),
    /// On the variables of the location, by their index in `Automaton::variables`. Every class sees them.
    Variables(Comparison<usize>),
    /// The first clock's `e - v` is strictly less than the second's.
    Before(ClockId, ClockId),
    /// An edge with this label was taken at some time on the run.
    Took(Label),
    Enabled(Label),
    Not(Box<Condition>),
    /// True if empty.
    All(Vec<Condition>),
    Any(Vec<Condition>),
}

impl Condition {
    /// Always or never.
    pub fn constant(holds: bool) -> Self {
        match holds {
            true => Self::All(Vec::new()),
            false => Self::Any(Vec::new()),
        }
    }

    /// This condition if `holds`, and otherwise its negation.
    pub fn signed(self, holds: bool) -> Self {
        if holds {
            self
        } else {
            Self::Not(Box::new(self))
        }
    }

    /// The opposite condition, which for a constant is the other constant.
    pub fn negated(self) -> Self {
        match self {
            Self::All(parts) if parts.is_empty() => Self::constant(false),
            Self::Any(parts) if parts.is_empty() => Self::constant(true),
            other => Self::Not(Box::new(other)),
        }
    }

    /// One variable held against a value.
    pub fn variable(index: usize, relation: Relation, value: i64) -> Self {
        Self::Variables(Comparison {
            terms: vec![(index, ratio(1, 1))],
            relation,
            bound: ratio(value, 1),
        })
    }

    /// That all parts hold, without brackets that say nothing.
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for part in parts {
            match part {
                Self::All(inner) => flat.extend(inner),
                other => flat.push(other),
            }
        }
        flat.shrink_to_fit();
        if flat.len() == 1 {
            flat.remove(0)
        } else {
            Self::All(flat)
        }
    }
}

/// How a rule names an edge.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum EdgeName {
    Label(Label),
    /// The one edge of the location that can lead there.
    Target(Box<Location>),
}

/// `in MEMORY at LOCATION if CONDITION go EDGE`. It matches only if its edges are enabled.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub memory: Option<u32>,
    pub location: Option<Box<Location>>,
    pub condition: Condition,
    /// Edges with probabilities that sum to 1. If empty, all enabled edges are equally likely.
    pub go: Vec<(Rational, EdgeName)>,
    pub place: Option<Place>,
}

impl Rule {
    /// Takes one edge, whatever the memory.
    pub fn new(location: Option<&Location>, condition: Condition, edge: Label) -> Self {
        Self {
            memory: None,
            location: location.map(Box::from),
            condition,
            go: vec![(ratio(1, 1), EdgeName::Label(edge))],
            place: None,
        }
    }

    /// Whether it is a bare `go any`, which matches every choice.
    pub fn is_fallback(&self) -> bool {
        self.go.is_empty()
            && self.memory.is_none()
            && self.location.is_none()
            && self.condition == Condition::all([])
    }
}

/// The kind of step after which an update applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Trigger {
    Edge(Label),
    Delay,
}

/// `in MEMORY after TRIGGER at LOCATION if CONDITION remember NEXT`, judged on the state after the step.
#[derive(Clone, Debug)]
pub(crate) struct Update {
    pub memory: Option<u32>,
    pub trigger: Trigger,
    pub location: Option<Box<Location>>,
    pub condition: Condition,
    pub next: u32,
}

/// One scheduler for a model. The first matching rule decides a choice.
#[derive(Clone, Debug)]
pub struct Scheduler {
    /// A set of schedulers that holds this one.
    pub(crate) scheduler_set: SchedulerSet,
    pub(crate) rules: Vec<Rule>,
    /// The memory starts at 0. After each step the first matching update changes it.
    pub(crate) updates: Vec<Update>,
    /// In place of rules: the id of a sampled scheduler, whose view is a grid.
    pub(crate) id: Option<u64>,
}

impl Scheduler {
    /// Without a memory.
    pub(crate) fn new(scheduler_set: SchedulerSet, rules: Vec<Rule>) -> Self {
        Self {
            scheduler_set,
            rules,
            updates: Vec::new(),
            id: None,
        }
    }

    /// The scheduler of lightweight sampling with this id.
    pub(crate) fn sampled(id: u64, class: SchedulerClass, factor: Rational) -> Self {
        let view = View::Grid(factor);
        Self {
            id: Some(id),
            ..Self::new(SchedulerSet { class, view }, Vec::new())
        }
    }

    /// Picks among the enabled edges at random. Every class holds it, and it always lets time diverge.
    pub(crate) fn random() -> Self {
        let scheduler_set = SchedulerSet::true_view(SchedulerClass::LOCATION_ONLY);
        let mut scheduler = Self::new(scheduler_set, Vec::new());
        scheduler.complete_at_random();
        scheduler
    }

    /// Lets chance decide wherever no rule matches.
    pub(crate) fn complete_at_random(&mut self) {
        self.rules.retain(|rule| !rule.is_fallback());
        self.rules.push(Rule {
            memory: None,
            location: None,
            condition: Condition::all([]),
            go: Vec::new(),
            place: None,
        });
    }
}
