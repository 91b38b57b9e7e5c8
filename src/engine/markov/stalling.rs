//! Whether the model, or a timetable, keeps runs in a cycle that takes no time.

use std::collections::BTreeSet;

use super::chain::Chain;
use super::timetable::{Line, Span, Timetable};
use crate::budget::{Budget, Halt};
use crate::engine::Question;
use crate::graph::components::{is_cycle, strongly_connected};
use crate::mdp::{Rows, StateId, timelock_in};
use crate::numeric::Exact;

/// Refuses a reachable zero-time cycle with no way out.
pub(super) fn check_timelock(
    chain: &Chain,
    question: &Question,
    budget: &Budget,
) -> Result<(), Halt> {
    if looping_states(&chain.rows).is_empty() {
        return Ok(());
    }
    let Some(cycle) = timelock_in(&chain.rows, chain.initial, budget)? else {
        return Ok(());
    };
    let locations = cycle.iter().map(|&state| chain.location(state)).collect();
    Err(question.timelock_error(locations).into())
}

/// The states on cycles of choices that take no time, in ascending order.
pub(super) fn looping_states(rows: &Rows) -> Vec<StateId> {
    let at_once = |state| rows.instant_successors(state);
    let roots = rows
        .all_states()
        .filter(|&state| at_once(state).next().is_some());
    let components = strongly_connected(rows.states(), roots, at_once);
    let cycles = components
        .iter()
        .filter(|members| is_cycle(members, at_once));
    let mut states: Vec<_> = cycles.flatten().copied().collect();
    states.sort_unstable();
    states
}

/// Whether, somewhere on the axis, no allowed choice leaves some set of these looping states. A state without a
/// line takes each choice with some probability.
pub(super) fn traps(rows: &Rows, timetable: &Timetable, looping: &[StateId]) -> bool {
    let traps_with = |pick: &dyn Fn(&Line) -> Span| {
        // A number past the last stands for all other states.
        let outside = looping.len() as u32;
        let number = |state| {
            looping
                .binary_search(&state)
                .map_or(outside, |index| index as u32)
        };
        let successors = |node: u32| {
            let state = looping.get(node as usize);
            let choices = state.map_or(0..0, |&state| {
                timetable.choices(rows, state, |line| Some(pick(line)))
            });
            choices.flat_map(|choice| rows.targets(choice)).map(number)
        };
        let components = strongly_connected(looping.len() + 1, 0..outside, successors);
        let is_trap = |members| members != [outside] && components.is_closed(members, successors);
        components.iter().any(is_trap)
    };
    let lines = looping.iter().filter_map(|&state| timetable.line(state));
    let starts: BTreeSet<_> = lines
        .flat_map(Line::switches)
        .cloned()
        .chain([Exact::ZERO])
        .collect();
    traps_with(&Line::first)
        || starts
            .iter()
            .any(|start| traps_with(&|line| line.just_above(start)))
}
