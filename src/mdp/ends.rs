//! Maximal end components: the largest sets of states in which a scheduler can stay for ever and
//! visit each of them again and again.
//!
//! A choice that may leave its strongly connected component belongs to none. Dropping such choices
//! splits the components further, until no choice is left to drop.

use super::{Predecessors, Rows, StateId};
use crate::budget::{Budget, Exhausted};
use crate::graph::components::{Components, strongly_connected_within};

/// A ladder of small end components would lose one rung in each round. After this many rounds, sets of
/// up to `SMALL_TRAP` states are looked for around each dropped choice.
const PLAIN_ROUNDS: usize = 3;
const SMALL_TRAP: usize = 32;

/// Groups the states by maximal end component of the `allowed` choices; a state in none stands alone.
/// `None` if all stand alone. A component's own choices are the allowed ones with all targets in it.
pub(crate) fn end_components(
    rows: &Rows,
    allowed: impl Fn(u32) -> bool,
    budget: &Budget,
) -> Result<Option<Components>, Exhausted> {
    let mut search = Search::new(rows, allowed, budget)?;
    for round in 1.. {
        search
            .drop_choices_into_traps(if round > PLAIN_ROUNDS { SMALL_TRAP } else { 1 }, budget)?;
        if !search.alive.contains(&true) {
            break;
        }
        let components = strongly_connected_within(
            rows.states(),
            rows.all_states(),
            |state| search.successors(state),
            budget,
        )?;
        for state in rows.all_states() {
            let home = components.component_of(state);
            for choice in rows.choices(state) {
                if search.alive[choice as usize]
                    && rows
                        .targets(choice)
                        .any(|to| components.component_of(to) != home)
                {
                    search.drop_choice(state, choice);
                }
            }
        }
        if search.changed.is_empty() {
            return Ok(Some(components));
        }
    }
    Ok(None)
}

/// A choice of an end component.
pub(crate) struct Recurring {
    pub state: StateId,
    pub choice: u32,
    /// Less than the number of states.
    pub component: usize,
}

/// The choices of all maximal end components of the `allowed` ones, by component and then by state.
pub(crate) fn recurring_choices(
    rows: &Rows,
    allowed: impl Fn(u32) -> bool,
    budget: &Budget,
) -> Result<Vec<Recurring>, Exhausted> {
    let ends = end_components(rows, &allowed, budget)?;
    let component_of = |state: StateId| {
        let shared = ends.as_ref().and_then(|ends| ends.component_of(state));
        shared.unwrap_or(state as usize)
    };
    let mut recurring = Vec::new();
    for place in rows.all_states() {
        let state = ends
            .as_ref()
            .map_or(place, |ends| ends.nodes()[place as usize]);
        let component = component_of(state);
        let stays = |target| rows.is_inside(target) && component_of(target) == component;
        for choice in rows.choices(state) {
            if allowed(choice) && rows.targets(choice).all(stays) {
                recurring.push(Recurring {
                    state,
                    choice,
                    component,
                });
            }
        }
    }
    Ok(recurring)
}

struct Search<'a> {
    rows: &'a Rows,
    predecessors: Predecessors,
    /// The choices that may yet belong to an end component of several states.
    alive: Vec<bool>,
    /// The states that lost a choice, and a mark on each of them.
    changed: Vec<StateId>,
    is_changed: Vec<bool>,
}

impl<'a> Search<'a> {
    fn new(
        rows: &'a Rows,
        allowed: impl Fn(u32) -> bool,
        budget: &Budget,
    ) -> Result<Self, Exhausted> {
        rows.reserve_copy(budget)?;
        let mut alive = Vec::with_capacity(rows.all_choices().len());
        for state in rows.all_states() {
            alive.extend(rows.choices(state).map(|choice| {
                let mut targets = rows.targets(choice);
                allowed(choice)
                    && targets.clone().all(|to| rows.is_inside(to))
                    && targets.any(|to| to != state)
            }));
        }
        let predecessors = Predecessors::new(rows, |choice| alive[choice as usize]);
        let (changed, is_changed) = (rows.all_states().collect(), vec![true; rows.states()]);
        Ok(Self {
            rows,
            predecessors,
            alive,
            changed,
            is_changed,
        })
    }

    fn successors(&self, state: StateId) -> impl Iterator<Item = StateId> {
        let choices = self
            .rows
            .choices(state)
            .filter(|&choice| self.alive[choice as usize]);
        choices.flat_map(|choice| self.rows.targets(choice))
    }

    fn drop_choice(&mut self, state: StateId, choice: u32) {
        self.alive[choice as usize] = false;
        if !std::mem::replace(&mut self.is_changed[state as usize], true) {
            self.changed.push(state);
        }
    }

    /// A trap is a set that no choice leaves, so that a choice into it cannot be taken again and again.
    fn drop_choices_into_traps(
        &mut self,
        largest: usize,
        budget: &Budget,
    ) -> Result<(), Exhausted> {
        let (mut trap, mut entering) = (Vec::new(), Vec::new());
        let mut steps = 0u64;
        while let Some(state) = self.changed.pop() {
            self.is_changed[state as usize] = false;
            steps += 1;
            if steps.is_multiple_of(1 << 12) {
                budget.check()?;
            }
            if self.find_trap(state, largest, &mut trap) {
                let into = trap.iter().flat_map(|&member| self.predecessors.of(member));
                entering.extend(
                    into.filter(|(from, choice)| {
                        self.alive[*choice as usize] && !trap.contains(from)
                    }),
                );
                entering
                    .drain(..)
                    .for_each(|(from, choice)| self.drop_choice(from, choice));
            }
        }
        Ok(())
    }

    /// Collects what `start` reaches, unless that is more than `largest` states.
    fn find_trap(&self, start: StateId, largest: usize, trap: &mut Vec<StateId>) -> bool {
        trap.clear();
        trap.push(start);
        let mut expanded = 0;
        while let Some(&state) = trap.get(expanded) {
            expanded += 1;
            for successor in self.successors(state) {
                if !trap.contains(&successor) {
                    if trap.len() == largest {
                        return false;
                    }
                    trap.push(successor);
                }
            }
        }
        true
    }
}
