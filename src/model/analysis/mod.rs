//! What holds in a location under every scheduler, found on the location graph without any numbers.
//!
//! Every "is" is certain, apart from runs of probability 0. Every "may" errs towards true.

mod entries;

use std::collections::VecDeque;

use entries::{Entry, Status};

use super::{Clock, ClockId, GraphBranch, GraphEdge, LocationGraph, LocationId, Verdict};
use crate::graph::components::{is_cycle, strongly_connected};
use crate::graph::reachable;

pub(crate) struct StaticAnalysis<'a> {
    pub graph: &'a LocationGraph,
    pub clocks: &'a [Clock],
    entries: Vec<Vec<Entry>>,
    predecessors: Vec<Vec<(LocationId, &'a GraphBranch)>>,
    waits: Vec<bool>,
    read: Vec<bool>,
    choice: Vec<bool>,
    choice_ahead: Vec<bool>,
    goal_ahead: Vec<bool>,
    zero_time_loop: Vec<bool>,
}

impl<'a> StaticAnalysis<'a> {
    pub fn new(clocks: &'a [Clock], graph: &'a LocationGraph) -> Self {
        let mut analysis = Self {
            graph,
            clocks,
            entries: vec![Vec::new(); graph.len()],
            predecessors: vec![Vec::new(); graph.len()],
            waits: Vec::new(),
            read: Vec::new(),
            choice: Vec::new(),
            choice_ahead: Vec::new(),
            goal_ahead: Vec::new(),
            zero_time_loop: Vec::new(),
        };
        analysis.find_entries();
        let waits = |at: LocationId| {
            analysis.entries[at.index()]
                .iter()
                .any(|entry| !analysis.is_urgent(at, entry))
        };
        analysis.waits = graph.ids().map(waits).collect();
        let mut predecessors = std::mem::take(&mut analysis.predecessors);
        for source in graph.ids() {
            analysis
                .branches(source)
                .for_each(|branch| predecessors[branch.target.index()].push((source, branch)));
        }
        analysis.predecessors = predecessors;
        let mut read = vec![false; graph.len() * clocks.len()];
        for at in graph.ids() {
            for clock in graph.edges(at).iter().flat_map(|edge| graph.guard(edge)) {
                read[at.index() * clocks.len() + clock.index()] = true;
            }
            if graph.is_frontier(at) {
                read[at.index() * clocks.len()..][..clocks.len()].fill(true);
            }
        }
        analysis.spread_until_restart(&mut read);
        analysis.read = read;
        analysis.choice = graph
            .ids()
            .map(|at| {
                analysis.entries[at.index()]
                    .iter()
                    .any(|entry| analysis.offers_choice(at, entry))
            })
            .collect();
        analysis.choice_ahead =
            analysis.leads_to(|at| analysis.may_choose(at) || graph.is_frontier(at));
        analysis.goal_ahead =
            analysis.leads_to(|at| graph.verdict(at) == Verdict::Goal || graph.is_frontier(at));
        analysis.zero_time_loop = analysis.find_zero_time_loops();
        analysis
    }

    pub fn clock_ids(&self) -> impl Iterator<Item = ClockId> + Clone + use<> {
        (0..self.clocks.len() as u32).map(ClockId)
    }

    pub fn may_be_reached(&self, at: LocationId) -> bool {
        !self.entries[at.index()].is_empty()
    }

    /// Whether a guard, here or later, may read the clock before its next restart.
    pub fn is_read(&self, at: LocationId, clock: ClockId) -> bool {
        self.read[at.index() * self.clocks.len() + clock.index()]
    }

    /// Whether the clock has expired on entering the location.
    pub fn is_expired(&self, at: LocationId, clock: ClockId) -> bool {
        self.entries[at.index()]
            .iter()
            .all(|entry| entry[clock.index()] == Status::Expired)
    }

    /// Whether the clock has not expired on entering the location.
    pub fn is_running(&self, at: LocationId, clock: ClockId) -> bool {
        self.entries[at.index()]
            .iter()
            .all(|entry| entry[clock.index()] == Status::Running)
    }

    /// Whether two edges may be enabled at once here.
    pub fn may_choose(&self, at: LocationId) -> bool {
        self.choice[at.index()]
    }

    /// Whether a choice may fall here or later.
    pub fn choice_ahead(&self, at: LocationId) -> bool {
        self.choice_ahead[at.index()]
    }

    /// Whether any run may meet a choice.
    pub fn has_choices(&self) -> bool {
        self.choice_ahead(LocationId::INITIAL)
    }

    /// Whether a run may meet more than one choice.
    pub fn may_choose_twice(&self) -> bool {
        self.graph.ids().any(|at| {
            self.may_choose(at)
                && self
                    .branches(at)
                    .any(|branch| self.choice_ahead(branch.target))
        })
    }

    pub fn may_reach_goal(&self, at: LocationId) -> bool {
        self.goal_ahead[at.index()]
    }

    /// Whether the location may be on a cycle that takes no time.
    pub fn may_loop_in_zero_time(&self, at: LocationId) -> bool {
        self.zero_time_loop[at.index()]
    }

    pub fn time_may_pass(&self, at: LocationId) -> bool {
        self.waits[at.index()]
    }

    pub fn may_fire(&self, at: LocationId, edge: &GraphEdge) -> bool {
        self.time_may_pass(at) || self.may_fire_at_once(at, edge)
    }

    /// The branches of the edges that may fire.
    pub fn branches(&self, at: LocationId) -> impl Iterator<Item = &'a GraphBranch> + Clone + '_ {
        let graph = self.graph;
        graph
            .edges(at)
            .iter()
            .filter(move |edge| self.may_fire(at, edge))
            .flat_map(|edge| graph.branches(edge))
    }

    /// For each location, whether it is a `target` or may lead to one.
    pub fn leads_to(&self, target: impl Fn(LocationId) -> bool) -> Vec<bool> {
        let targets = self.graph.ids().filter(|&at| target(at)).map(|at| at.0);
        reachable(self.graph.len(), targets, |at| {
            self.predecessors[at as usize]
                .iter()
                .map(|(source, _)| source.0)
        })
    }

    /// Spreads a need for a clock, indexed by location and then clock, back to the clock's restarts.
    pub fn spread_until_restart(&self, needed: &mut [bool]) {
        let clocks = self.clocks.len();
        let mut open: VecDeque<_> = self.graph.ids().rev().collect();
        let mut is_open = vec![true; self.graph.len()];
        let mut passed = vec![false; clocks];
        while let Some(at) = open.pop_front() {
            is_open[at.index()] = false;
            for &(source, branch) in &self.predecessors[at.index()] {
                passed.copy_from_slice(&needed[at.index() * clocks..][..clocks]);
                self.graph
                    .restarts(branch)
                    .iter()
                    .for_each(|clock| passed[clock.index()] = false);
                let earlier = needed[source.index() * clocks..][..clocks]
                    .iter_mut()
                    .zip(&passed);
                let grew = earlier.fold(false, |grew, (old, &new)| {
                    grew | (new & !std::mem::replace(old, *old | new))
                });
                if grew && !std::mem::replace(&mut is_open[source.index()], true) {
                    open.push_back(source);
                }
            }
        }
    }

    /// For each location, whether it lies on a cycle of edges that pass the filter.
    pub fn on_cycle(&self, usable: impl Fn(LocationId, &GraphEdge) -> bool) -> Vec<bool> {
        let successors: Vec<Vec<u32>> = (self.graph.ids())
            .map(|at| {
                let edges = self.graph.edges(at).iter().filter(|edge| usable(at, edge));
                edges
                    .flat_map(|edge| self.graph.branches(edge))
                    .map(|branch| branch.target.0)
                    .collect()
            })
            .collect();
        let mut on_cycle = vec![false; self.graph.len()];
        let nodes = self.graph.len();
        let targets = |at: u32| successors[at as usize].iter().copied();
        for component in strongly_connected(nodes, 0..nodes as u32, targets).iter() {
            component
                .iter()
                .for_each(|&at| on_cycle[at as usize] = is_cycle(component, targets));
        }
        on_cycle
    }

    /// A cycle may also close through the locations that were not explored.
    fn find_zero_time_loops(&self) -> Vec<bool> {
        let graph = self.graph;
        let mut looping = self.on_cycle(|at, edge| self.may_fire_at_once(at, edge));
        let mut leads_out: Vec<_> = graph.ids().map(|at| graph.is_frontier(at)).collect();
        let mut open: Vec<_> = graph.ids().filter(|at| leads_out[at.index()]).collect();
        while let Some(at) = open.pop() {
            looping[at.index()] = true;
            for &(source, _) in &self.predecessors[at.index()] {
                let leads_here = |edge| {
                    graph
                        .branches(edge)
                        .iter()
                        .any(|branch| branch.target == at)
                };
                let is_at_once = || {
                    graph
                        .edges(source)
                        .iter()
                        .any(|edge| self.may_fire_at_once(source, edge) && leads_here(edge))
                };
                if !leads_out[source.index()] && is_at_once() {
                    leads_out[source.index()] = true;
                    open.push(source);
                }
            }
        }
        looping
    }
}
