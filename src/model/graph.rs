//! The locations of an automaton that edges lead to, enumerated into flat arrays.
//!
//! Clocks are ignored, so the graph may hold locations that no run reaches.

use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::{Automaton, Branches, ClockId, Edges, Label, Location, Until, Verdict};
use crate::budget::{Budget, Halt};
use crate::graph::interner::Numbering;
use crate::graph::reachable;
use crate::numeric::{Exact, Weight};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct LocationId(pub u32);

impl LocationId {
    pub const INITIAL: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug)]
pub(crate) struct GraphEdge {
    pub label: Label,
    guard: u32,
    rate: u32,
    branches: Range<u32>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct GraphBranch {
    pub target: LocationId,
    probability: u32,
    restarts: u32,
}

const NO_RATE: u32 = u32::MAX;

/// Locations are numbered breadth first. Those where the property is decided have no edges.
#[derive(Debug, Default)]
pub(crate) struct LocationGraph {
    words: usize,
    locations: Vec<u64>,
    verdicts: Vec<Verdict>,
    /// Has an entry for each explored location, and one more.
    first_edge: Vec<u32>,
    edges: Vec<GraphEdge>,
    branches: Vec<GraphBranch>,
    weights: Vec<Weight>,
    clock_sets: Vec<Box<[ClockId]>>,
    pruned: Vec<LocationId>,
}

impl LocationGraph {
    /// Explores until nothing is new or `limit` locations have their edges.
    pub fn explore(
        automaton: &dyn Automaton,
        until: &Until,
        limit: usize,
        budget: &Budget,
    ) -> Result<Self, Halt> {
        let graph = Self {
            words: automaton.location_words(),
            first_edge: vec![0],
            ..Self::default()
        };
        let mut explorer = Explorer {
            automaton,
            until,
            graph,
            ids: HashTable::new(),
            weights: Numbering::default(),
            recent_weights: [((0, 0), 0); _],
            clock_sets: Numbering::from_iter([Box::default()]),
        };
        explorer.location(&automaton.initial())?;
        let mut edges = Edges::default();
        let mut branches = Branches::default();
        let mut location = Vec::new();
        while explorer.graph.explored() < explorer.graph.len().min(limit) {
            let id = LocationId(explorer.graph.explored() as u32);
            if id.0 % 1024 == 1023 {
                budget.reserve(explorer.graph.bytes())?;
            }
            location.clear();
            location.extend_from_slice(explorer.graph.location(id));
            if explorer.graph.verdict(id) == Verdict::Open {
                explorer.expand(&location, &mut edges, &mut branches)?;
            }
            explorer
                .graph
                .first_edge
                .push(explorer.graph.edges.len() as u32);
        }
        Ok(Self {
            weights: explorer.weights.values,
            clock_sets: explorer.clock_sets.values,
            ..explorer.graph
        })
    }

    /// The graph in which these locations have only their first edge, without what is then out of reach.
    pub fn pruned(self, locations: &[LocationId]) -> Self {
        let mut is_pruned = vec![false; self.len()];
        for at in locations {
            is_pruned[at.index()] = true;
        }
        let kept_edges = |at: LocationId| match self.edges(at) {
            all if is_pruned[at.index()] => &all[..1],
            all => all,
        };
        let is_reached = reachable(self.len(), [LocationId::INITIAL.0], |at| {
            let edges = kept_edges(LocationId(at)).iter();
            edges
                .flat_map(|edge| self.branches(edge))
                .map(|branch| branch.target.0)
        });
        let kept: Vec<_> = self.ids().filter(|at| is_reached[at.index()]).collect();
        let mut new_ids = vec![LocationId::INITIAL; self.len()];
        for (number, at) in (0..).zip(&kept) {
            new_ids[at.index()] = LocationId(number);
        }
        let mut graph = Self {
            words: self.words,
            first_edge: vec![0],
            ..Self::default()
        };
        for at in kept {
            graph.locations.extend_from_slice(self.location(at));
            graph.verdicts.push(self.verdict(at));
            if is_pruned[at.index()] {
                graph.pruned.push(new_ids[at.index()]);
            }
            for edge in kept_edges(at) {
                let first = graph.branches.len() as u32;
                let renumbered = |branch: &GraphBranch| GraphBranch {
                    target: new_ids[branch.target.index()],
                    ..*branch
                };
                graph
                    .branches
                    .extend(self.branches(edge).iter().map(renumbered));
                graph.edges.push(GraphEdge {
                    branches: first..graph.branches.len() as u32,
                    ..edge.clone()
                });
            }
            if at.index() < self.explored() {
                graph.first_edge.push(graph.edges.len() as u32);
            }
        }
        graph.weights = self.weights;
        graph.clock_sets = self.clock_sets;
        graph
    }

    /// The locations that have lost edges in `pruned`.
    pub fn pruned_locations(&self) -> &[LocationId] {
        &self.pruned
    }

    pub fn len(&self) -> usize {
        self.verdicts.len()
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = LocationId> + use<> {
        (0..self.len() as u32).map(LocationId)
    }

    fn explored(&self) -> usize {
        self.first_edge.len() - 1
    }

    pub fn is_complete(&self) -> bool {
        self.explored() == self.len()
    }

    /// Whether the limit cut the exploration off here. Such a location shows no edges, and a method
    /// must count it as unknown.
    pub fn is_frontier(&self, id: LocationId) -> bool {
        id.index() >= self.explored() && self.verdict(id) == Verdict::Open
    }

    pub fn location(&self, id: LocationId) -> &Location {
        &self.locations[id.index() * self.words..][..self.words]
    }

    pub fn verdict(&self, id: LocationId) -> Verdict {
        self.verdicts[id.index()]
    }

    /// In the automaton's order. Beside an edge that waits for nothing, Markovian edges are left out.
    pub fn edges(&self, id: LocationId) -> &[GraphEdge] {
        match self.first_edge.get(id.index()..id.index() + 2) {
            Some(&[first, end]) => &self.edges[first as usize..end as usize],
            _ => &[],
        }
    }

    /// Of the location's edges with these indices.
    pub fn labels(&self, id: LocationId, edges: &[u32]) -> SmallVec<[Label; 4]> {
        let all = self.edges(id);
        edges.iter().map(|&edge| all[edge as usize].label).collect()
    }

    pub fn guard(&self, edge: &GraphEdge) -> &[ClockId] {
        &self.clock_sets[edge.guard as usize]
    }

    /// See `Edge::rate`.
    pub fn rate(&self, edge: &GraphEdge) -> Option<&Weight> {
        self.weights.get(edge.rate as usize)
    }

    /// Whether the edge waits for nothing, and so is always enabled.
    pub fn is_urgent(&self, edge: &GraphEdge) -> bool {
        edge.rate == NO_RATE && self.guard(edge).is_empty()
    }

    /// Whether the location has two edges that a scheduler could choose between, were both enabled.
    pub fn has_rival_edges(&self, id: LocationId) -> bool {
        let mut chosen = self.edges(id).iter().filter(|edge| edge.rate == NO_RATE);
        chosen.nth(1).is_some()
    }

    pub fn has_markovian_edges(&self) -> bool {
        self.edges.iter().any(|edge| edge.rate != NO_RATE)
    }

    pub fn branches(&self, edge: &GraphEdge) -> &[GraphBranch] {
        &self.branches[edge.branches.start as usize..edge.branches.end as usize]
    }

    /// The places of the edge's branches among all branches of the graph.
    pub fn branch_numbers(&self, edge: &GraphEdge) -> Range<usize> {
        edge.branches.start as usize..edge.branches.end as usize
    }

    /// The edge's branches, each after its number.
    #[inline]
    pub fn numbered_branches(
        &self,
        edge: &GraphEdge,
    ) -> impl Iterator<Item = (usize, &GraphBranch)> {
        self.branch_numbers(edge).zip(self.branches(edge))
    }

    pub fn branch_count(&self) -> usize {
        self.branches.len()
    }

    /// The branches of all the location's edges.
    pub fn all_branches(&self, id: LocationId) -> impl Iterator<Item = &GraphBranch> + Clone {
        self.edges(id).iter().flat_map(|edge| self.branches(edge))
    }

    /// The targets of those branches, as the algorithms of `graph` take them.
    pub fn successors(&self, node: u32) -> impl Iterator<Item = u32> {
        self.all_branches(LocationId(node))
            .map(|branch| branch.target.0)
    }

    pub fn probability(&self, branch: &GraphBranch) -> &Weight {
        &self.weights[branch.probability as usize]
    }

    /// The distinct probabilities and rates.
    pub fn weights(&self) -> &[Weight] {
        &self.weights
    }

    /// Into `weights`.
    pub fn probability_index(&self, branch: &GraphBranch) -> usize {
        branch.probability as usize
    }

    /// Into `weights`.
    pub fn rate_index(&self, edge: &GraphEdge) -> Option<usize> {
        (edge.rate != NO_RATE).then_some(edge.rate as usize)
    }

    pub fn restarts(&self, branch: &GraphBranch) -> &[ClockId] {
        &self.clock_sets[branch.restarts as usize]
    }

    fn bytes(&self) -> usize {
        size_of_val(&*self.locations) + size_of_val(&*self.edges) + size_of_val(&*self.branches)
    }
}

struct Explorer<'a> {
    automaton: &'a dyn Automaton,
    until: &'a Until,
    graph: LocationGraph,
    /// With half of each location's hash, so that the table grows without a look at the locations.
    ids: HashTable<(u32, LocationId)>,
    weights: Numbering<Weight>,
    /// Hashing a fraction means reducing it. Most are found here first, as they stand.
    recent_weights: [((i64, i64), u32); 256],
    clock_sets: Numbering<Box<[ClockId]>>,
}

impl Explorer<'_> {
    fn expand(
        &mut self,
        location: &Location,
        edges: &mut Edges,
        branches: &mut Branches,
    ) -> Result<(), Halt> {
        self.automaton.edges(location, edges)?;
        let urgent = edges
            .all()
            .iter()
            .any(|edge| edge.rate.is_none() && edges.guard(edge).is_empty());
        for edge in edges
            .all()
            .iter()
            .filter(|edge| !(urgent && edge.rate.is_some()))
        {
            self.automaton.branches(location, edge, branches)?;
            let first = self.graph.branches.len() as u32;
            for branch in branches.iter() {
                let target = self.location(branch.target)?;
                let probability = self.weight(branch.probability);
                let restarts = self.clock_set(branch.restarts);
                self.graph.branches.push(GraphBranch {
                    target,
                    probability,
                    restarts,
                });
            }
            let guard = self.clock_set(edges.guard(edge));
            let rate = edge.rate.as_ref().map_or(NO_RATE, |rate| self.weight(rate));
            let branches = first..self.graph.branches.len() as u32;
            self.graph.edges.push(GraphEdge {
                label: edge.label,
                guard,
                rate,
                branches,
            });
        }
        Ok(())
    }

    fn location(&mut self, location: &Location) -> Result<LocationId, Halt> {
        let graph = &mut self.graph;
        let half = FxBuildHasher.hash_one(location) as u32;
        let hash = |half: u32| u64::from(half).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let is_same = |&(other, id): &_| other == half && graph.location(id).iter().eq(location);
        if let Some(&(_, id)) = self.ids.find(hash(half), is_same) {
            return Ok(id);
        }
        let id = LocationId(graph.len() as u32);
        graph.verdicts.push(self.until.verdict(location)?);
        graph.locations.extend(location.iter().copied());
        self.ids
            .insert_unique(hash(half), (half, id), |&(half, _)| hash(half));
        Ok(id)
    }

    #[inline]
    fn weight(&mut self, weight: &Weight) -> u32 {
        let Some(parts) = weight.exact().and_then(Exact::unreduced) else {
            return self.weights.number(weight.clone());
        };
        let slot = FxBuildHasher.hash_one(parts) as usize % self.recent_weights.len();
        if self.recent_weights[slot].0 != parts {
            self.recent_weights[slot] = (parts, self.weights.number(weight.clone()));
        }
        self.recent_weights[slot].1
    }

    /// The empty set comes first.
    #[inline]
    fn clock_set(&mut self, clocks: &[ClockId]) -> u32 {
        if clocks.is_empty() {
            return 0;
        }
        let known = self.clock_sets.find(clocks);
        known.unwrap_or_else(|| self.clock_sets.number(clocks.into()))
    }
}
