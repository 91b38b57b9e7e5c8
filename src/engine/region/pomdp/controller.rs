//! A policy on beliefs, written as a scheduler with as little memory as is easily found.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::Beliefs;
use super::table::rule;
use crate::engine::region::{ObservationFunction, RegionGraph};
use crate::graph::components::strongly_connected;
use crate::graph::interner::Numbering;
use crate::mdp::StateId;
use crate::model::{LocationId, StaticAnalysis};
use crate::scheduler::{Condition, Decision, Scheduler, Trigger, Update};

/// A belief that the policy reaches and from which it may yet make a choice.
struct Node {
    observation: u32,
    /// The index of the edge, if there is a choice.
    decision: Option<usize>,
    /// Indices of nodes.
    next: Vec<usize>,
}

/// For each kind of step and its location: the memory for all its observations, or for each.
type Moves = BTreeMap<(Option<u32>, LocationId), Vec<(Option<u32>, u32)>>;

impl Beliefs {
    pub fn to_scheduler(
        &self,
        policy: &[u32],
        graph: &RegionGraph,
        shown: &ObservationFunction,
        analysis: &StaticAnalysis,
    ) -> Scheduler {
        let nodes = self.nodes(policy);
        let mut scheduler = Scheduler::new(shown.scheduler_set.clone(), Vec::new());
        if let Some(decisions) = decisions_without_memory(&nodes, graph, shown) {
            for (id, index) in decisions {
                let observation = graph.observation(id);
                let conditions =
                    shown.conditions(analysis, &shown.without_step(graph.observation(id)));
                scheduler.rules.push(rule(
                    analysis,
                    &observation,
                    None,
                    conditions,
                    &Decision::Edge(index),
                ));
            }
            return scheduler;
        }
        let memories = minimise(&nodes, graph);
        let mut written = BTreeSet::new();
        for (node, &memory) in nodes
            .iter()
            .zip(&memories)
            .filter(|(_, memory)| written.insert(**memory))
        {
            if let Some(index) = node.decision {
                scheduler.rules.push(rule(
                    analysis,
                    &graph.observation(node.observation),
                    Some(memory),
                    Vec::new(),
                    &Decision::Edge(index),
                ));
            }
            for ((label, at), targets) in moves(node, &nodes, &memories, graph) {
                let trigger = label.map_or(Trigger::Delay, |label| {
                    Trigger::Edge(crate::model::Label(label))
                });
                scheduler
                    .updates
                    .extend(targets.into_iter().map(|(seen, next)| {
                        let conditions = seen.map_or_else(Vec::new, |id| {
                            shown.conditions(analysis, &graph.observation(id))
                        });
                        Update {
                            memory: Some(memory),
                            trigger,
                            location: Some(analysis.graph.location(at).into()),
                            condition: Condition::All(conditions),
                            next,
                        }
                    }));
            }
        }
        scheduler
    }

    /// The first node, if any, is the start.
    fn nodes(&self, policy: &[u32]) -> Vec<Node> {
        let mdp = &self.mdp;
        let taken = |state: StateId| mdp.choices(state).nth(policy[state as usize] as usize);
        let targets = |state| {
            taken(state)
                .into_iter()
                .flat_map(|choice| mdp.entries(choice))
                .map(|entry| entry.target)
        };
        let is_belief = |state: &StateId| self.observations[*state as usize].is_some();
        let next = |state: StateId| {
            // A step that earns something passes through a payment. No other state leads back to a belief.
            let payments = targets(state).filter(move |target| !is_belief(target));
            targets(state)
                .chain(payments.flat_map(targets))
                .filter(is_belief)
        };
        let chooses = |state: StateId| mdp.choices(state).len() > 1;
        let order = strongly_connected(mdp.states(), next(mdp.initial()), next);
        let mut matters = vec![false; mdp.states()];
        for component in order.iter() {
            let found = component
                .iter()
                .any(|&state| chooses(state) || next(state).any(|next| matters[next as usize]));
            component
                .iter()
                .for_each(|&state| matters[state as usize] = found);
        }
        let states: Vec<StateId> = (0..mdp.states() as StateId)
            .filter(|&state| matters[state as usize])
            .collect();
        let node = |&state: &StateId| {
            let observation = self.observations[state as usize]?;
            let decision = chooses(state).then(|| policy[state as usize] as usize);
            Some(Node {
                observation,
                decision,
                next: next(state)
                    .filter_map(|next| states.binary_search(&next).ok())
                    .collect(),
            })
        };
        states.iter().filter_map(node).collect()
    }
}

/// An observation for each view at a choice with its decision, if the history never changes that decision.
fn decisions_without_memory(
    nodes: &[Node],
    graph: &RegionGraph,
    shown: &ObservationFunction,
) -> Option<Vec<(u32, usize)>> {
    let mut known = FxHashMap::default();
    let mut decisions = Vec::new();
    for (node, decision) in nodes.iter().filter_map(|node| Some((node, node.decision?))) {
        match known.insert(
            shown.without_step(graph.observation(node.observation)),
            decision,
        ) {
            Some(other) if other != decision => return None,
            Some(_) => {}
            None => decisions.push((node.observation, decision)),
        }
    }
    Some(decisions)
}

/// Numbers the nodes so that those with one number act alike for ever. The start gets 0.
fn minimise(nodes: &[Node], graph: &RegionGraph) -> Vec<u32> {
    let action = |node: &Node| {
        let observation = graph.observation(node.observation);
        node.decision
            .map(|index| (observation.location, observation.enabled[index]))
    };
    let mut memories = number(nodes.iter().map(action));
    loop {
        let finer = number(
            nodes
                .iter()
                .zip(&memories)
                .map(|(node, &memory)| (memory, moves(node, nodes, &memories, graph))),
        );
        if finer == memories {
            return memories;
        }
        memories = finer;
    }
}

fn moves(node: &Node, nodes: &[Node], memories: &[u32], graph: &RegionGraph) -> Moves {
    let mut moves = Moves::new();
    for &next in &node.next {
        let observation = graph.observation(nodes[next].observation);
        let label = if let Some(Trigger::Edge(label)) = observation.trigger() {
            Some(label.0)
        } else {
            None
        };
        moves
            .entry((label, observation.location))
            .or_default()
            .push((Some(nodes[next].observation), memories[next]));
    }
    for targets in moves
        .values_mut()
        .filter(|targets| targets.iter().all(|target| target.1 == targets[0].1))
    {
        *targets = vec![(None, targets[0].1)];
    }
    moves
}

/// Numbers distinct items in the order of their first appearance.
fn number<T: Clone + Eq + std::hash::Hash>(items: impl Iterator<Item = T>) -> Vec<u32> {
    let mut numbering = Numbering::default();
    items.map(|item| numbering.number(item)).collect()
}
