//! The region graph: an automaton, cut into cells of time, as a finite MDP.
//!
//! An instant is a cell and a *phase*, its place on a ring one cell long. Which of two clocks expires
//! first depends only on their cells and on the order of their phases, so cells and a ring order
//! decide every step. The three kinds of [`Phases`] differ in how a new phase enters the ring.
//!
//! Whatever is cut off (a tail, a run with too many draws, a state past the limit) leads to the unknown
//! sink, which widens both ends. `docs/methods/regions.md` has the soundness arguments in full.

mod choices;
mod draw;
pub(crate) mod drawn;
mod explore;
mod graph;
mod grid;
mod lengths;
mod noise;
mod observation;
mod observation_function;
mod optimise;
mod payoff;
pub(crate) mod placed;
mod policy;
mod pomdp;
mod probes;
mod resolution;
mod ring;
mod scale;
mod step;
mod survey;
#[cfg(test)]
mod tests;
mod tracking;
mod varint;

pub(crate) use explore::explore;
pub(crate) use graph::{Cut, RegionGraph, Role};
pub(crate) use grid::{CellLaw, Fit, is_smooth};
pub(crate) use noise::telling_at_choices;
pub(crate) use observation::Observation;
pub(crate) use observation_function::ObservationFunction;
pub(crate) use payoff::{Earning, Payoff, weighted};
pub(crate) use resolution::{Losses, Resolution};
pub(crate) use scale::most_points;

use super::Question;
use super::remainder::Aim;
use crate::model::StaticAnalysis;
use crate::numeric::Rational;
use crate::property::Rewards;
use crate::scheduler::Policy;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phases {
    /// Among `k` phases drawn so far, a new one falls in each gap with probability `1/k`. This is the true
    /// law of cells and ring orders under any scheduler that sees no more than those.
    Drawn { cap: u16 },
    /// The run's phases are dealt at the start, and each draw takes a random unused one. Their real places
    /// are independent of all else, so a scheduler that sees their ranks is as strong as one that sees reals.
    /// With `redeal`, a new deck is dealt whenever only the present instant matters.
    Dealt { draws: u16, redeal: bool },
    /// Chance picks the cell, and an adversary the place on the ring.
    Placed,
}

impl Phases {
    /// The used and unused phases of a deck are the bits of one word.
    pub const LARGEST_DECK: u16 = 63;

    fn has_deck(self) -> bool {
        matches!(self, Self::Dealt { .. })
    }
}

/// Who makes the choices, which decides what a region must keep.
#[derive(Clone, Copy)]
pub(crate) enum Chooser<'a> {
    /// Sees the whole region. Unless it is prophetic, a delay is drawn only when time begins to pass.
    Informed {
        prophetic: bool,
    },
    /// Sees only observations, with which the graph's states are marked.
    Through(&'a ObservationFunction),
    Given(&'a Policy),
}

/// All that decides a region graph.
#[derive(Clone, Copy)]
pub(crate) struct Blueprint<'a> {
    pub question: &'a Question<'a>,
    pub analysis: &'a StaticAnalysis<'a>,

    /// It has no earnings yet.
    pub payoff: &'a Payoff,
    pub rewards: Option<&'a Rewards>,
    pub factor: &'a Rational,
    /// One for each clock, at this factor.
    pub laws: &'a [CellLaw],
    pub phases: Phases,
    pub chooser: Chooser<'a>,
    /// Instants this many cells in the past are only known to be long ago.
    pub horizon: i32,
    /// After this many outcomes of steps, the states that are left lead to the unknown sink.
    pub work_limit: u64,
}

impl Blueprint<'_> {
    fn aim(&self) -> Aim {
        self.payoff.aim
    }
}
