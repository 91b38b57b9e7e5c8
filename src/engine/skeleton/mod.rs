//! The discrete part of a state: the location, which clocks run, and which of them started together.
//!
//! Time passes in a *mode*. An expiry leads from there through *vanishing* nodes, which take no time, to the next
//! mode. What is continuous in a state is its position on a few *axes*: the time, and one for each group of clocks
//! whose ages differ by known amounts.

mod build;
mod clocks;
mod explore;
mod fate;
mod follow;
mod placing;
mod simplify;
mod stages;

use crate::model::{ClockId, LocationId};
use crate::numeric::{Interval, Rational};
pub(super) use build::Style;
pub(super) use clocks::{Clocks, Nature};
pub(super) use fate::Fate;
pub(super) use follow::{Follower, Mixture};
pub(super) use stages::{Stage, Stages};

/// The axis of the time. It is unused without a horizon.
pub(super) const TIME: usize = 0;
/// A mode has several nodes on each of its axes, so more of them would never fit.
pub(super) const MOST_AXES: usize = 6;

/// The ends of runs, and the constants 0 and 1, are the first nodes of every skeleton.
pub(super) const MISSED: usize = 0;
pub(super) const REACHED: usize = 1;
pub(super) const ZERO: usize = 2;
pub(super) const ONE: usize = 3;

/// A clock on an axis. Its age is the position plus `head`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Member {
    pub clock: ClockId,
    pub head: Rational,
}

#[derive(Clone, Debug)]
pub(super) struct Axis {
    pub length: Rational,
    /// All that are ever on it.
    pub members: Vec<Member>,
    /// Where cells must end.
    pub marks: Vec<Rational>,
}

/// The stretch of an axis on which a node's states lie. Only one of the time begins after 0.
#[derive(Clone, Debug)]
pub(super) struct Span {
    pub axis: usize,
    pub from: Rational,
    pub to: Rational,
}

/// What a node knows of the age of a running clock.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Age {
    /// It does not matter.
    Ignored,
    Exactly(Rational),
    /// The position on the axis plus `head`.
    Along {
        axis: usize,
        head: Rational,
    },
}

/// A clock that runs and will be read again.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Running {
    pub clock: ClockId,
    pub age: Age,
    /// The delay, if it is fixed or was drawn from a discrete law.
    pub delay: Option<Rational>,
    /// Whether that delay ends after the horizon, once that is settled.
    pub is_late: Option<bool>,
    /// Whether no guard has read it since its start. It may then have expired, which the node leaves open.
    pub is_unseen: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Node {
    /// By ascending axis. Those of a successor, unless it is a mode, are among them and reach at least as far.
    pub spans: Vec<Span>,
    /// The time, if there is a horizon and the time is known.
    pub instant: Option<Rational>,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    /// The value of all that is left of the run.
    End(Interval),
    Mode(Mode),
    /// Time begins to pass in this mode, at the start of each of its spans that the node lacks.
    Enter(usize),
    /// A random branch, with the reward that it pays on average.
    Branch {
        terms: Vec<(Interval, usize)>,
        impulse: Interval,
    },
    Choice(Choice),
    /// A fixed delay goes on from here. It ends in time just if the time is at most `latest`.
    Timed {
        latest: Rational,
        in_time: usize,
        late: usize,
    },
    /// A guard reads an unseen clock, which still runs with the probability of a delay above its age.
    Reveal {
        axis: usize,
        member: Member,
        running: usize,
        expired: usize,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Mode {
    /// For each unit of time.
    pub reward: Interval,
    pub events: Vec<Event>,
    /// The slots with unseen clocks, whose ages may well reach the end of their axes.
    pub unseen: Vec<usize>,
}

/// A way out of a mode.
#[derive(Clone, Debug)]
pub(super) struct Event {
    pub cause: Cause,
    pub next: usize,
    /// Whether it has a positive probability from every state of the mode.
    pub is_sure: bool,
}

/// A slot is a place in the mode's spans.
#[derive(Clone, Debug)]
pub(super) enum Cause {
    /// An exponential clock expires.
    Rate(Interval),
    /// A clock with a smooth law does.
    Hazard { slot: usize, member: Member },
    /// A clock with a piecewise linear density does, which has its axis to itself.
    Density { slot: usize },
    /// The span ends. Without such an event, the position stands still there.
    End { slot: usize },
}

#[derive(Clone, Debug)]
pub(super) struct Choice {
    pub at: LocationId,
    /// The enabled edges, by their index in the location.
    pub enabled: Vec<u32>,
    /// Those that are worth considering, by their index in `enabled`, with the nodes to which they lead.
    pub options: Vec<(usize, usize)>,
    pub running: Vec<Running>,
}

#[derive(Clone, Debug)]
pub(super) struct Skeleton {
    pub axes: Vec<Axis>,
    pub nodes: Vec<Node>,
    pub root: usize,
    /// The time at which every run has ended.
    pub horizon: Option<Rational>,
    /// Whether runs may start at any time, so that the values at later times are those for earlier deadlines.
    pub slides: bool,
    /// Whether a fixed delay that ends just at the horizon is late.
    pub is_strict: bool,
    pub has_fixed_delays: bool,
    /// Choices that are no nodes any more. A witness must take their first option.
    pub settled: Vec<Node>,
    /// Whether a choice that was dropped may be between keeping a delay and drawing another, which is none only for
    /// schedulers that see no future.
    pub may_redraw: bool,
    /// Whether a clock may expire without an edge that shows it.
    pub hides_expiries: bool,
    /// By clock, whether it may get an axis to itself although its age is tied to a fixed delay or to the time.
    pub is_tied: Vec<bool>,
}

impl Node {
    pub fn successors(&self) -> Vec<usize> {
        match &self.kind {
            Kind::End(_) => Vec::new(),
            Kind::Mode(mode) => {
                let next = mode.events.iter().map(|event| event.next);
                next.filter(|&next| next != ZERO).collect()
            }
            Kind::Enter(mode) => vec![*mode],
            Kind::Branch { terms, .. } => terms.iter().map(|term| term.1).collect(),
            Kind::Choice(choice) => choice.options.iter().map(|option| option.1).collect(),
            Kind::Timed { in_time, late, .. } => vec![*in_time, *late],
            Kind::Reveal {
                running, expired, ..
            } => vec![*running, *expired],
        }
    }

    pub fn slot_of(&self, axis: usize) -> Option<usize> {
        self.spans.iter().position(|span| span.axis == axis)
    }

    /// Its axes without that of the time.
    pub fn age_axes(&self) -> impl Iterator<Item = usize> + Clone {
        let axes = self.spans.iter().map(|span| span.axis);
        axes.filter(|&axis| axis != TIME)
    }

    pub fn mode(&self) -> Option<&Mode> {
        match &self.kind {
            Kind::Mode(mode) => Some(mode),
            _ => None,
        }
    }

    pub fn choice(&self) -> Option<&Choice> {
        match &self.kind {
            Kind::Choice(choice) => Some(choice),
            _ => None,
        }
    }
}

impl Skeleton {
    pub fn choices(&self) -> impl Iterator<Item = &Choice> {
        self.nodes.iter().filter_map(Node::choice)
    }

    pub fn has_choices(&self) -> bool {
        self.choices().next().is_some()
    }

    /// The clock on an axis that has one to itself.
    pub fn clock_on(&self, axis: usize) -> ClockId {
        self.axes[axis].members[0].clock
    }

    pub fn most_axes(&self) -> usize {
        let counts = self.nodes.iter().map(|node| node.spans.len());
        counts.max().unwrap_or(0)
    }
}
