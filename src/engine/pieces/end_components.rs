//! Sets of locations in which a scheduler may stay for ever while time passes.
//!
//! There the errors of a round add up without end, so iteration gives only the trivial upper bound on the
//! probability of the goal. The location graph gives better ones.

use smallvec::SmallVec;

use crate::budget::{Budget, Exhausted};
use crate::engine::remainder::Jump;
use crate::graph::components::strongly_connected_within;
use crate::model::{ClockId, GraphEdge, LocationId, StaticAnalysis, Verdict};

/// Each exponential clock that an exit carries doubles its states.
pub(super) const MOST_CARRIED: usize = 6;

/// An edge that leaves an end component, and after which nothing with an age is read.
#[derive(PartialEq)]
pub(super) struct Exit {
    pub at: LocationId,
    pub edge: u32,
    /// The exponential clocks that may still run.
    pub carried: Vec<ClockId>,
}

#[derive(Default)]
pub(super) struct EndComponents {
    /// By location, whether a scheduler can avoid the goal surely from there. The minimum is 0.
    avoiding: Vec<bool>,
    /// By location, the components that hold it.
    memberships: Vec<SmallVec<[u32; 2]>>,
    /// By component. No state in it has a maximum above the best of these.
    exits: Vec<Vec<Exit>>,
}

/// Whether, whenever an edge is enabled, a safe one is too.
fn can_keep_to(
    analysis: &StaticAnalysis,
    at: LocationId,
    is_safe: impl Fn(&GraphEdge) -> bool,
) -> bool {
    let graph = analysis.graph;
    let replaces = |other: &GraphEdge, edge: &GraphEdge| {
        let is_ready = |clock| graph.guard(edge).contains(clock) || analysis.is_expired(at, *clock);
        graph.rate(other).is_none()
            && graph.rate(edge).is_none()
            && graph.guard(other).iter().all(is_ready)
    };
    let edges = firing(analysis, at).map(|(_, edge)| edge);
    let is_avoidable = |edge| {
        edges
            .clone()
            .any(|other| replaces(other, edge) && is_safe(other))
    };
    edges
        .clone()
        .all(|edge| is_safe(edge) || is_avoidable(edge))
}

fn firing<'a>(
    analysis: &'a StaticAnalysis,
    at: LocationId,
) -> impl Iterator<Item = (u32, &'a GraphEdge)> + Clone {
    let edges = (0..).zip(analysis.graph.edges(at));
    edges.filter(move |(_, edge)| analysis.may_fire(at, edge))
}

fn is_open(analysis: &StaticAnalysis, at: LocationId) -> bool {
    analysis.graph.verdict(at) == Verdict::Open
        && !analysis.graph.is_frontier(at)
        && analysis.may_be_reached(at)
}

/// Whether the edge keeps to the set of its location.
fn stays(
    analysis: &StaticAnalysis,
    sets: &[Option<u32>],
    at: LocationId,
    edge: &GraphEdge,
) -> bool {
    let mut branches = analysis.graph.branches(edge).iter();
    branches.all(|branch| sets[branch.target.index()] == sets[at.index()])
}

/// For each location, the least member of its maximal end component. With `surely`, a scheduler can stay there
/// whatever the clocks do. Otherwise the laws may or may not let it.
fn maximal_components(
    analysis: &StaticAnalysis,
    surely: bool,
    budget: &Budget,
) -> Result<Vec<Option<u32>>, Exhausted> {
    let graph = analysis.graph;
    let is_inside = |at| is_open(analysis, at) && analysis.may_reach_goal(at);
    let mut sets: Vec<_> = graph.ids().map(|at| is_inside(at).then_some(0)).collect();
    loop {
        let staying = |at| {
            firing(analysis, at).filter({
                let sets = &sets;
                move |(_, edge)| stays(analysis, sets, at, edge)
            })
        };
        let remains = |at: LocationId| {
            sets[at.index()].is_some()
                && staying(at).next().is_some()
                && (!surely || can_keep_to(analysis, at, |edge| stays(analysis, &sets, at, edge)))
        };
        let remaining: Vec<bool> = graph.ids().map(remains).collect();
        let successors = |at| {
            let branches = staying(LocationId(at)).flat_map(|(_, edge)| graph.branches(edge));
            branches
                .map(|branch| branch.target.0)
                .filter(|&to| remaining[to as usize])
        };
        let roots = (0..graph.len() as u32).filter(|&at| remaining[at as usize]);
        let components = strongly_connected_within(graph.len(), roots, successors, budget)?;
        let least: Vec<_> = components
            .iter()
            .map(|members| members.iter().copied().min())
            .collect();
        let finer: Vec<_> = graph
            .ids()
            .map(|at| least[components.component_of(at.0)?])
            .collect();
        if finer == sets {
            return Ok(sets);
        }
        sets = finer;
    }
}

impl EndComponents {
    /// Finds the locations from which the goal can be avoided.
    pub fn new(analysis: &StaticAnalysis, budget: &Budget) -> Result<Self, Exhausted> {
        let graph = analysis.graph;
        let may_avoid = |at| {
            !analysis.may_reach_goal(at)
                || is_open(analysis, at) && !analysis.may_loop_in_zero_time(at)
        };
        let mut components = Self {
            avoiding: graph.ids().map(may_avoid).collect(),
            memberships: vec![SmallVec::new(); graph.len()],
            exits: Vec::new(),
        };
        let mut has_shrunk = true;
        while std::mem::take(&mut has_shrunk) {
            budget.check()?;
            for at in graph.ids().rev().filter(|&at| analysis.may_reach_goal(at)) {
                if components.can_avoid_goal(at)
                    && !can_keep_to(analysis, at, |edge| {
                        components.keeps_avoiding_goal(analysis, edge)
                    })
                {
                    components.avoiding[at.index()] = false;
                    has_shrunk = true;
                }
            }
        }
        Ok(components)
    }

    /// Adds the end components whose exits carry only clocks that `are_memoryless`.
    pub fn find_exits(
        &mut self,
        analysis: &StaticAnalysis,
        is_memoryless: impl Fn(ClockId) -> bool,
        budget: &Budget,
    ) -> Result<(), Exhausted> {
        for surely in [true, false] {
            let sets = maximal_components(analysis, surely, budget)?;
            let mut members: Vec<_> = analysis
                .graph
                .ids()
                .filter(|at| sets[at.index()].is_some())
                .collect();
            members.sort_by_key(|at| sets[at.index()]);
            for members in members.chunk_by(|a, b| sets[a.index()] == sets[b.index()]) {
                let exits = exits_of(analysis, &sets, members);
                let is_usable = |exit: &Exit| {
                    let edge = &analysis.graph.edges(exit.at)[exit.edge as usize];
                    let mut targets = analysis
                        .graph
                        .branches(edge)
                        .iter()
                        .map(|branch| branch.target);
                    exit.carried.len() <= MOST_CARRIED
                        && exit.carried.iter().all(|&clock| is_memoryless(clock))
                        && !targets.all(|at| analysis.graph.verdict(at) == Verdict::Goal)
                };
                let is_known = |at: &LocationId| {
                    self.holding(*at)
                        .iter()
                        .any(|&index| self.exits(index) == exits)
                };
                if !exits.is_empty() && exits.iter().all(is_usable) && !members.iter().all(is_known)
                {
                    for at in members {
                        self.memberships[at.index()].push(self.exits.len() as u32);
                    }
                    self.exits.push(exits);
                }
            }
        }
        Ok(())
    }

    pub fn can_avoid_goal(&self, at: LocationId) -> bool {
        self.avoiding.get(at.index()) == Some(&true)
    }

    pub fn keeps_avoiding_goal(&self, analysis: &StaticAnalysis, edge: &GraphEdge) -> bool {
        let mut branches = analysis.graph.branches(edge).iter();
        branches.all(|branch| self.can_avoid_goal(branch.target))
    }

    /// The numbers of the location's components.
    pub fn holding(&self, at: LocationId) -> &[u32] {
        self.memberships.get(at.index()).map_or(&[], |own| own)
    }

    pub fn exits(&self, component: u32) -> &[Exit] {
        &self.exits[component as usize]
    }
}

fn exits_of(analysis: &StaticAnalysis, sets: &[Option<u32>], members: &[LocationId]) -> Vec<Exit> {
    let mut exits = Vec::new();
    for &at in members {
        for (index, edge) in
            firing(analysis, at).filter(|(_, edge)| !stays(analysis, sets, at, edge))
        {
            let branches = analysis.graph.branches(edge).iter();
            let hopeful = branches.filter(|branch| analysis.may_reach_goal(branch.target));
            let mut carried: Vec<_> = hopeful
                .flat_map(|branch| Jump { at, edge, branch }.carried(analysis))
                .collect();
            carried.sort_unstable();
            carried.dedup();
            exits.push(Exit {
                at,
                edge: index,
                carried,
            });
        }
    }
    exits
}
