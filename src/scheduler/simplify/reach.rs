//! The locations that runs may reach under a scheduler whose rules name their locations.

use rustc_hash::FxHashMap;

use crate::graph::reachable;
use crate::model::{GraphEdge, Location, LocationGraph, LocationId, StaticAnalysis};
use crate::scheduler::{Condition, EdgeName, Rule, Scheduler};

pub(super) struct Reach<'a> {
    pub graph: &'a LocationGraph,
    analysis: &'a StaticAnalysis<'a>,
    rules: FxHashMap<&'a Location, Vec<&'a Rule>>,
    /// By location.
    is_reached: Vec<bool>,
}

impl<'a> Reach<'a> {
    /// `None` if a rule names no location. The graph is complete.
    pub fn new(scheduler: &'a Scheduler, analysis: &'a StaticAnalysis<'a>) -> Option<Self> {
        let mut rules = FxHashMap::<_, Vec<_>>::default();
        for rule in &scheduler.rules {
            rules
                .entry(rule.location.as_deref()?)
                .or_default()
                .push(rule);
        }
        let mut reach = Self {
            graph: analysis.graph,
            analysis,
            rules,
            is_reached: Vec::new(),
        };
        let successors = |at| {
            let edges = reach.edges(LocationId(at)).into_iter();
            edges
                .flat_map(|edge| analysis.graph.branches(edge))
                .map(|branch| branch.target.0)
        };
        reach.is_reached = reachable(analysis.graph.len(), [0], successors);
        Some(reach)
    }

    pub fn rules(&self, at: LocationId) -> &[&'a Rule] {
        self.rules
            .get(self.graph.location(at))
            .map_or(&[], Vec::as_slice)
    }

    /// The reached locations in which there may be a choice.
    pub fn choices(&self) -> impl Iterator<Item = LocationId> {
        self.graph
            .ids()
            .filter(|&at| self.is_reached[at.index()] && self.analysis.may_choose(at))
    }

    /// The edges that may be taken: only those in the rules, if one of them always applies.
    fn edges(&self, at: LocationId) -> Vec<&'a GraphEdge> {
        let graph = self.graph;
        let names = |rule: &Rule, edge: &GraphEdge| {
            let is_other =
                |name: &EdgeName| matches!(name, EdgeName::Label(label) if *label != edge.label);
            rule.go.is_empty() || !rule.go.iter().all(|(_, name)| is_other(name))
        };
        let always_applies = |rule: &&Rule| {
            let is_ready = |name: &EdgeName| {
                let mut edges = graph.edges(at).iter();
                edges.any(|edge| *name == EdgeName::Label(edge.label) && graph.is_urgent(edge))
            };
            rule.memory.is_none()
                && rule.condition == Condition::all([])
                && rule.go.iter().all(|(_, name)| is_ready(name))
        };
        let rules = self.rules(at);
        let is_decided = rules.iter().any(always_applies);
        let may_take = |edge: &&GraphEdge| {
            self.analysis.may_fire(at, edge)
                && (!is_decided || rules.iter().any(|rule| names(rule, edge)))
        };
        graph.edges(at).iter().filter(may_take).collect()
    }
}
