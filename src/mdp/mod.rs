//! Finite Markov decision processes in flat arrays: states, their choices, and the choices' entries.
//!
//! The true probabilities of a choice are positive and sum to 1. An entry names its probability by
//! an index into a table of distinct weights, each exact or an enclosure.

mod bisimulation;
mod builder;
mod divergence;
mod ends;
mod rewarded;
mod rows;
pub(crate) mod solve;
mod weights;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use builder::MdpBuilder;
pub(crate) use divergence::{Risks, timelock, timelock_in};
pub(crate) use ends::{Recurring, end_components, recurring_choices};
pub(crate) use rewarded::RewardedMdp;
pub(crate) use rows::{Predecessors, Rows};
use weights::WeightTable;
pub(crate) use weights::{AmountId, Amounts, WeightId};

use crate::graph::reachable;
use crate::numeric::{Interval, Weight};

/// States are numbered from 0, the sinks first.
pub(crate) type StateId = u32;

/// The first three states are sinks without choices.
pub(crate) const GOAL: StateId = 0;
pub(crate) const FAIL: StateId = 1;
/// Takes the runs that were cut off. Each task says what it is worth.
pub(crate) const UNKNOWN: StateId = 2;
pub(crate) const FIRST_STATE: StateId = 3;

/// One outcome of a choice.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub target: StateId,
    pub weight: WeightId,
}

impl Entry {
    /// The only entry of a choice that leaves nothing to chance.
    pub const fn certain(target: StateId) -> Self {
        Self {
            target,
            weight: WeightId::ONE,
        }
    }
}

/// A state without choices lets time pass for ever, and so fails.
#[derive(Clone, Debug)]
pub(crate) struct Mdp {
    initial: StateId,
    rows: Rows,
    table: Arc<WeightTable>,
}

impl Mdp {
    pub fn initial(&self) -> StateId {
        self.initial
    }

    pub fn rows(&self) -> &Rows {
        &self.rows
    }

    /// The number of states, the sinks included.
    pub fn states(&self) -> usize {
        self.rows.states()
    }

    pub fn transitions(&self) -> usize {
        self.rows.transitions()
    }

    /// Choices are numbered through the whole MDP.
    pub fn choices(&self, state: StateId) -> Range<u32> {
        self.rows.choices(state)
    }

    /// A target may occur more than once.
    pub fn entries(&self, choice: u32) -> &[Entry] {
        self.rows.entries(choice)
    }

    /// The targets of all the state's choices.
    pub fn successors(&self, state: StateId) -> impl Iterator<Item = StateId> {
        self.rows.successors(state)
    }

    /// For each state, whether a run can get there.
    pub fn reachable(&self) -> Vec<bool> {
        reachable(self.states(), [self.initial], |state| {
            self.successors(state)
        })
    }

    /// A scheduler must take such choices again and again, unless it reaches a state without choices.
    pub fn takes_time(&self, choice: u32) -> bool {
        self.rows.takes_time(choice)
    }

    /// Indexed by `WeightId`.
    pub fn weights(&self) -> &[Weight] {
        &self.table.weights
    }

    /// The weights' enclosures, cut to the unit interval.
    pub fn enclosures(&self) -> &[Interval] {
        &self.table.enclosures
    }

    pub fn weight(&self, id: WeightId) -> &Weight {
        &self.table.weights[id.index()]
    }

    /// The same MDP, in which each state that `keep` names a choice for (counted from 0) has only that one.
    /// States without choices are not asked about.
    #[cfg(test)]
    pub fn restricted(&self, keep: impl Fn(StateId) -> Option<u32>) -> Self {
        self.rewritten(|state| {
            let all = self.choices(state);
            let kept = if all.is_empty() { None } else { keep(state) };
            let choices = kept.map_or(all.clone(), |index| {
                assert!(
                    (index as usize) < all.len(),
                    "state {state} has no choice {index}"
                );
                all.start + index..all.start + index + 1
            });
            choices.map(|choice| (self.takes_time(choice), self.entries(choice)))
        })
    }

    /// The same states with other choices: whether each takes time, and its entries.
    fn rewritten<'a, I: Iterator<Item = (bool, &'a [Entry])>>(
        &self,
        choices: impl Fn(StateId) -> I,
    ) -> Self {
        let mut rows = Rows::new();
        for state in 0..self.states() as StateId {
            rows.open_state();
            for (takes_time, entries) in choices(state) {
                rows.open_choice(takes_time);
                entries.iter().for_each(|&entry| rows.push(entry));
            }
        }
        Self {
            initial: self.initial,
            rows,
            table: Arc::clone(&self.table),
        }
    }
}
