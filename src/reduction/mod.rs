//! Transformations that make a question easier for every engine, and keep its answer and its witnesses.

mod commuting;
mod phases;
#[cfg(test)]
mod tests;

pub(crate) use phases::in_phases;

use crate::budget::{Budget, Halt};
use crate::model::LocationGraph;
use crate::property::Model;
use crate::scheduler::building::situation::rule;
use crate::scheduler::class::{Future, SchedulerSet};
use crate::scheduler::{Condition, Policy, Scheduler};

/// The graph with one edge in each location whose zero-time steps all end alike. It has the same values
/// for the `targets`, or for the `policy` if there is one. A witness for it needs `pin_choices`.
pub(crate) fn without_needless_choices(
    model: &Model,
    graph: LocationGraph,
    targets: &[SchedulerSet],
    policy: Option<&Policy>,
    budget: &Budget,
) -> Result<LocationGraph, Halt> {
    let compares_halfway =
        |target: &SchedulerSet| target.class.history && target.class.future == Future::Order;
    let way_matters = match policy {
        Some(policy) => policy.has_memory(),
        None => targets.iter().any(compares_halfway),
    };
    if way_matters {
        return Ok(graph);
    }
    let needless = commuting::needless_choices(model, &graph, budget)?;
    Ok(if needless.is_empty() {
        graph
    } else {
        graph.pruned(&needless)
    })
}

/// Makes a witness that remembers its way keep to the edges that the graph has kept. Any other may take
/// whichever it likes.
pub(crate) fn pin_choices(witness: &mut Scheduler, graph: &LocationGraph) {
    let remembers = !witness.updates.is_empty()
        || witness
            .rules
            .iter()
            .any(|rule| asks_the_way(&rule.condition));
    if !remembers {
        return;
    }
    let pin = |&at| rule(graph, at, Vec::new(), &graph.edges(at)[0]);
    witness
        .rules
        .splice(0..0, graph.pruned_locations().iter().map(pin));
}

fn asks_the_way(condition: &Condition) -> bool {
    match condition {
        Condition::Took(_) => true,
        Condition::Not(inner) => asks_the_way(inner),
        Condition::All(parts) | Condition::Any(parts) => parts.iter().any(asks_the_way),
        _ => false,
    }
}
