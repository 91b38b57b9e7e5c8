//! Locations from which time can never pass again, whatever the clocks show.
//!
//! Each has an edge that waits for nothing, and no edge leads out of the set. Clocks may keep runs away from
//! it, so it is an error only once a run enters it.

use rustc_hash::FxHashMap;

use crate::error::Error;
use crate::graph::components::strongly_connected;
use crate::model::{Automaton, Location, LocationGraph, LocationId, timelock_error};

#[derive(Default)]
pub(super) struct Timelocks {
    graph: LocationGraph,
    ids: FxHashMap<Box<Location>, LocationId>,
}

impl Timelocks {
    pub fn new(graph: LocationGraph, is_locked: impl Fn(LocationId) -> bool) -> Self {
        let ids: FxHashMap<_, _> = graph
            .ids()
            .filter(|&id| is_locked(id))
            .map(|id| (graph.location(id).into(), id))
            .collect();
        if ids.is_empty() {
            Self::default()
        } else {
            Self { graph, ids }
        }
    }

    /// The error for a run that enters this location, if it is one.
    pub fn error(&self, automaton: &dyn Automaton, location: &Location) -> Option<Error> {
        let (graph, entry) = (&self.graph, self.ids.get(location)?);
        let targets = |id| graph.successors(id);
        // No edge leaves the first component, so any walk in it closes a cycle without a way out.
        let mut at = *strongly_connected(graph.len(), [entry.0], targets)
            .members(0)
            .iter()
            .min()?;
        let (mut walk, mut places) = (Vec::new(), FxHashMap::default());
        while *places.entry(at).or_insert(walk.len()) == walk.len() {
            walk.push(at);
            at = targets(at).next()?;
        }
        Some(timelock_error(
            automaton,
            graph,
            walk[places[&at]..]
                .iter()
                .map(|&id| LocationId(id))
                .collect(),
        ))
    }
}
