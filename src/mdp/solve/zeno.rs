//! Rewards that a scheduler can collect again and again without letting time pass.
//!
//! The blocks of a maximum merge each end component of choices that take no time, and so ignore its
//! rewards. Their policy can only earn more than they say. But a scheduler may go round such a component
//! any number of times before it lets time pass, so no upper bound holds for a state that reaches one.

use super::problem::Problem;
use crate::bracket::Direction;
use crate::budget::{Budget, Exhausted};
use crate::graph::reachable;
use crate::mdp::{Mdp, Predecessors, Recurring, recurring_choices};
use crate::numeric::Interval;

/// What such loops mean for the initial state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Zeno {
    Absent,
    /// It reaches one whose reward may be 0, or that only a scheduler with a memory can exploit.
    Possible,
    /// Its maximum is infinite.
    Unbounded,
}

/// Takes the upper bounds from the states that reach such a loop.
pub(super) fn widen(
    problem: Problem,
    values: &mut [Interval],
    budget: &Budget,
) -> Result<Zeno, Exhausted> {
    let mdp = problem.mdp;
    let (Some(rewards), Direction::Max) = (problem.objective.rewards(), problem.direction) else {
        return Ok(Zeno::Absent);
    };
    let pays_at_once = |choice| !mdp.takes_time(choice) && !rewards.is_zero(choice);
    if !mdp.rows().all_choices().any(pays_at_once) {
        return Ok(Zeno::Absent);
    }
    let mut loops = recurring_choices(mdp.rows(), |choice| !mdp.takes_time(choice), budget)?;
    loops.retain(|recurring| pays_at_once(recurring.choice));
    if loops.is_empty() {
        return Ok(Zeno::Absent);
    }
    let reaches = reaching(mdp, &loops);
    if !reaches[mdp.initial() as usize] {
        return Ok(Zeno::Absent);
    }
    for (value, reaches) in values.iter_mut().zip(reaches) {
        if reaches {
            value.hi = f64::INFINITY;
        }
    }
    loops.retain(|recurring| rewards.enclosure(recurring.choice).lo > 0.0);
    if problem.recurrent().is_some() {
        // In the long run, a loop counts only if runs can come back to it as time goes by.
        let all = recurring_choices(mdp.rows(), |_| true, budget)?;
        let mut component_of = vec![0; mdp.states()];
        let mut takes_time = vec![false; mdp.states()];
        for recurring in all {
            component_of[recurring.state as usize] = recurring.component;
            takes_time[recurring.component] |= mdp.takes_time(recurring.choice);
        }
        loops.retain(|recurring| takes_time[component_of[recurring.state as usize]]);
    }
    Ok(match reaching(mdp, &loops)[mdp.initial() as usize] {
        true => Zeno::Unbounded,
        false => Zeno::Possible,
    })
}

/// For each state, whether it can reach one of these choices.
fn reaching(mdp: &Mdp, choices: &[Recurring]) -> Vec<bool> {
    let predecessors = Predecessors::new(mdp.rows(), |_| true);
    let states = choices.iter().map(|recurring| recurring.state);
    reachable(mdp.states(), states, |state| {
        predecessors.of(state).map(|(from, _)| from)
    })
}
