//! Zero-time end components: sets of states among which a scheduler can move at will, for no time and no reward.
//!
//! It must leave in the end, and can do so by any choice of any member. So all members have the same value.

use rustc_hash::FxHashMap;

use crate::budget::{Budget, Exhausted};
use crate::engine::markov::chain::{Chain, ZERO};
use crate::graph::interner::Numbering;
use crate::mdp::{Entry, Recurring, Rows, StateId, recurring_choices};

/// A state and one of its choices, numbered through the whole MDP.
pub(super) type Move = (StateId, u32);

#[derive(Debug, Default)]
pub(super) struct Loop {
    pub members: Vec<StateId>,
    pub exits: Vec<Move>,
    inner: Vec<Move>,
}

/// The maximal end components that these moves form. The moves of a state are next to each other.
pub(super) fn loops(
    chain: &Chain,
    moves: &[Move],
    budget: &Budget,
) -> Result<Vec<Loop>, Exhausted> {
    budget.check()?;
    // The moves as an MDP of their own, in which a number past the last stands for all other states.
    let states: Numbering<StateId> = moves.iter().map(|&(state, _)| state).collect();
    let outside = states.values.len() as StateId;
    let mut rows = Rows::new();
    for own in moves.chunk_by(|a, b| a.0 == b.0) {
        rows.open_state();
        for &(_, choice) in own {
            rows.open_choice(false);
            for target in chain.rows.targets(choice) {
                rows.push(Entry::certain(states.find(&target).unwrap_or(outside)));
            }
        }
    }
    let is_free = |choice: u32| chain.impulse(moves[choice as usize].1) == ZERO;
    let recurring = recurring_choices(&rows, is_free, budget)?;
    let gather = |component: &[Recurring]| {
        let mut found = Loop::default();
        for own in component.chunk_by(|a, b| a.state == b.state) {
            found.members.push(states.values[own[0].state as usize]);
            for choice in rows.choices(own[0].state) {
                match own.iter().any(|inner| inner.choice == choice) {
                    true => found.inner.push(moves[choice as usize]),
                    false => found.exits.push(moves[choice as usize]),
                }
            }
        }
        found
    };
    let components = recurring.chunk_by(|a, b| a.component == b.component);
    Ok(components.map(gather).collect())
}

impl Loop {
    /// A move for each member, such that they leave by this exit with probability 1.
    pub fn route(&self, rows: &Rows, exit: usize) -> Vec<Move> {
        let mut moves_into: FxHashMap<StateId, Vec<Move>> = FxHashMap::default();
        for &(state, choice) in &self.inner {
            for target in rows.targets(choice) {
                moves_into.entry(target).or_default().push((state, choice));
            }
        }
        let mut route = vec![self.exits[exit]];
        let mut routed = rustc_hash::FxHashSet::from_iter([route[0].0]);
        let mut next = 0;
        while let Some(&(state, _)) = route.get(next) {
            route.extend(
                moves_into
                    .remove(&state)
                    .into_iter()
                    .flatten()
                    .filter(|(from, _)| routed.insert(*from)),
            );
            next += 1;
        }
        route
    }
}
