//! A witness's rules for one situation: a location, and the edges that are enabled there.

use crate::model::{GraphEdge, LocationGraph, LocationId};
use crate::scheduler::{Condition, Rule};

/// What holds at a choice just if it is among these edges, which are given by their index in the location.
pub(crate) fn situation(graph: &LocationGraph, at: LocationId, enabled: &[u32]) -> Vec<Condition> {
    // Of two edges, both are enabled at every choice.
    if graph.edges(at).len() <= 2 {
        return Vec::new();
    }
    enabled_edges(graph, at, enabled).collect()
}

/// For each edge with a guard, that it is enabled or that it is not.
pub(crate) fn enabled_edges(
    graph: &LocationGraph,
    at: LocationId,
    enabled: &[u32],
) -> impl Iterator<Item = Condition> {
    (0..)
        .zip(graph.edges(at))
        .filter(|(_, edge)| !graph.guard(edge).is_empty())
        .map(|(index, edge)| Condition::Enabled(edge.label).signed(enabled.contains(&index)))
}

pub(crate) fn rule(
    graph: &LocationGraph,
    at: LocationId,
    conditions: Vec<Condition>,
    edge: &GraphEdge,
) -> Rule {
    Rule::new(
        Some(graph.location(at)),
        Condition::All(conditions),
        edge.label,
    )
}
