//! Where time cannot be made to diverge.
//!
//! A timelock is an end component of choices that take no time, with no other choice. A state is doomed
//! if every scheduler risks a timelock or loops in zero time, and a choice is risky if it may lead to a
//! doomed state.

use rustc_hash::FxHashMap;

use super::solve::Objective;
use super::{Entry, Mdp, Predecessors, RewardedMdp, Rows, StateId, UNKNOWN, end_components};
use crate::budget::{Budget, Exhausted};
use crate::graph::components::strongly_connected_within;

/// A reachable cycle of states that takes no time and that no choice leaves, in order.
pub(crate) fn timelock(mdp: &Mdp, budget: &Budget) -> Result<Option<Vec<StateId>>, Exhausted> {
    timelock_in(mdp.rows(), mdp.initial(), budget)
}

/// The same for the choices alone.
pub(crate) fn timelock_in(
    rows: &Rows,
    initial: StateId,
    budget: &Budget,
) -> Result<Option<Vec<StateId>>, Exhausted> {
    let successors = |state| rows.successors(state);
    let components = strongly_connected_within(rows.states(), [initial], successors, budget)?;
    let is_instant = |&state: &StateId| {
        let mut choices = rows.choices(state);
        !choices.is_empty() && !choices.any(|choice| rows.takes_time(choice))
    };
    let is_locked = |members: &&[StateId]| {
        members.iter().all(is_instant) && components.is_closed(members, successors)
    };
    let Some(members) = components.iter().find(is_locked) else {
        return Ok(None);
    };
    let (mut walk, mut places) = (Vec::new(), FxHashMap::default());
    for state in std::iter::successors(members.last().copied(), |&state| {
        rows.successors(state).next()
    }) {
        if let Some(place) = places.insert(state, walk.len()) {
            return Ok(Some(walk.split_off(place)));
        }
        walk.push(state);
    }
    unreachable!("every state of a timelock has a successor")
}

/// The risky choices of an MDP.
pub(crate) struct Risks<'a> {
    mdp: &'a Mdp,
    risky: Vec<bool>,
}

impl<'a> Risks<'a> {
    pub fn of(mdp: &'a Mdp, budget: &Budget) -> Result<Self, Exhausted> {
        let rows = mdp.rows();
        let ends = end_components(rows, |choice| !rows.takes_time(choice), budget)?;
        // The last member stands for its end component.
        let members = |state: StateId| {
            ends.as_ref()
                .and_then(|ends| Some(ends.members(ends.component_of(state)?)))
        };
        let leader = |state: StateId| {
            members(state)
                .and_then(|members| members.last().copied())
                .unwrap_or(state)
        };
        let is_way_out = |state, choice| {
            rows.takes_time(choice) || rows.targets(choice).any(|to| leader(to) != leader(state))
        };

        let mut ways_out = vec![0; rows.states()];
        for state in rows.all_states() {
            ways_out[leader(state) as usize] += rows
                .choices(state)
                .filter(|&choice| is_way_out(state, choice))
                .count();
        }
        let is_locked = |&state: &StateId| {
            !rows.choices(state).is_empty() && ways_out[leader(state) as usize] == 0
        };
        let mut doomed: Vec<StateId> = rows.all_states().filter(is_locked).collect();

        let predecessors = Predecessors::new(rows, |_| true);
        budget.check()?;
        let mut risky = vec![false; rows.all_choices().len()];
        while let Some(target) = doomed.pop() {
            for (state, choice) in predecessors.of(target) {
                if !std::mem::replace(&mut risky[choice as usize], true)
                    && is_way_out(state, choice)
                {
                    let left = &mut ways_out[leader(state) as usize];
                    *left -= 1;
                    if *left == 0 {
                        doomed.extend_from_slice(members(state).unwrap_or(&[state]));
                    }
                }
            }
        }
        Ok(Self { mdp, risky })
    }

    /// The MDP in which risky choices lead to the unknown sink. With `avoid`, a state that has other
    /// choices loses them instead.
    pub fn removed(&self, avoid: bool, objective: Objective) -> RewardedMdp {
        const GIVE_UP: &[Entry] = &[Entry::certain(UNKNOWN)];
        let states = self.mdp.rows().all_states();
        let choices: Vec<u32> = states
            .flat_map(|state| self.offered(state, avoid))
            .collect();
        let mdp = self.mdp.rewritten(|state| {
            self.offered(state, avoid).map(|choice| {
                let entries = if self.risky[choice as usize] {
                    GIVE_UP
                } else {
                    self.mdp.entries(choice)
                };
                (self.mdp.takes_time(choice), entries)
            })
        });
        RewardedMdp::part(mdp, &choices, objective)
    }

    /// The choices of the state that `removed` keeps.
    pub fn offered(&self, state: StateId, avoid: bool) -> impl Iterator<Item = u32> {
        let is_safe = |choice: u32| !self.risky[choice as usize];
        let only_safe = avoid && self.mdp.choices(state).any(is_safe);
        self.mdp
            .choices(state)
            .filter(move |&choice| !only_safe || is_safe(choice))
    }
}
