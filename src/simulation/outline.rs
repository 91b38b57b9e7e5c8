//! What a first part of the location graph tells about all runs: dead ends, timelocks and transient locations.
//!
//! A run that enters a dead end has failed, even if it could go on for ever. One that is missed costs time,
//! and at worst makes a run unknown. The engines' static analysis is not consulted, since the simulator checks them.

use rustc_hash::FxHashSet;

use super::timelocks::Timelocks;
use crate::budget::Budget;
use crate::graph::components::strongly_connected;
use crate::graph::reachable;
use crate::model::{Location, LocationGraph, LocationId, Verdict};
use crate::numeric::Weight;
use crate::property::{Measure, Model};

/// The most locations to look at, were they one word long.
const LOCATION_LIMIT: usize = 400_000;

pub(super) struct Outline {
    /// No path of edges leads from these to the goal.
    dead_ends: FxHashSet<Box<Location>>,
    /// A path leads from each of these to a part of the graph that none leaves. Only for a long-run value.
    transient: FxHashSet<Box<Location>>,
    pub timelocks: Timelocks,
    pub is_complete: bool,
    /// Whether a path leads to where the goal is out of reach.
    pub may_miss_goal: bool,
    /// Whether runs may settle in different parts of the graph.
    pub has_several_bottoms: bool,
    /// Of a Markovian edge.
    pub least_rate: f64,
}

impl Default for Outline {
    fn default() -> Self {
        Self {
            dead_ends: FxHashSet::default(),
            transient: FxHashSet::default(),
            timelocks: Timelocks::default(),
            is_complete: false,
            may_miss_goal: false,
            has_several_bottoms: false,
            least_rate: f64::INFINITY,
        }
    }
}

impl Outline {
    pub fn of(model: &Model, budget: &Budget) -> Self {
        let mut outline = Self::default();
        let Some(graph) = explore(model, budget) else {
            return outline;
        };
        outline.is_complete = graph.is_complete();
        let is_urgent = |edge| graph.is_urgent(edge);
        let may_wait = leading_to(&graph, |id| {
            model.automaton.is_untimed() || !graph.edges(id).iter().any(is_urgent)
        });
        match model.property.measure {
            Measure::Probability | Measure::UntilGoal(_) => {
                outline.find_dead_ends(&graph, &may_wait)
            }
            Measure::LongRun(_) => outline.find_transient(&graph),
            Measure::Cumulative(_) | Measure::Instantaneous(_) => {}
        }
        outline.timelocks = Timelocks::new(graph, |id| !may_wait[id.index()]);
        outline
    }

    fn find_dead_ends(&mut self, graph: &LocationGraph, may_wait: &[bool]) {
        // A run that may yet enter a timelock goes on, to show whether it does.
        let open = leading_to(graph, |id| {
            graph.verdict(id) == Verdict::Goal || graph.is_frontier(id) || !may_wait[id.index()]
        });
        self.may_miss_goal = open.contains(&false);
        let dead = graph
            .ids()
            .filter(|&id| !open[id.index()] && !graph.edges(id).is_empty());
        self.dead_ends = dead.map(|id| graph.location(id).into()).collect();
    }

    fn find_transient(&mut self, graph: &LocationGraph) {
        let targets = |id| graph.successors(id);
        let components = strongly_connected(graph.len(), [LocationId::INITIAL.0], targets);
        let mut is_bottom = vec![false; graph.len()];
        let mut bottoms = 0;
        let is_explored = |&id: &u32| !graph.is_frontier(LocationId(id));
        for members in components.iter() {
            if members.iter().all(is_explored) && components.is_closed(members, targets) {
                bottoms += 1;
                members.iter().for_each(|&id| is_bottom[id as usize] = true);
            }
        }
        self.has_several_bottoms = bottoms > 1;
        let leads_down = leading_to(graph, |id| is_bottom[id.index()]);
        let transient = graph
            .ids()
            .filter(|id| leads_down[id.index()] && !is_bottom[id.index()]);
        self.transient = transient.map(|id| graph.location(id).into()).collect();
        let rates = graph
            .ids()
            .flat_map(|id| graph.edges(id))
            .filter_map(|edge| graph.rate(edge));
        self.least_rate = rates.map(Weight::approximate).fold(f64::INFINITY, f64::min);
    }

    #[inline]
    pub fn is_dead_end(&self, location: &Location) -> bool {
        self.dead_ends.contains(location)
    }

    #[inline]
    pub fn is_transient(&self, location: &Location) -> bool {
        self.transient.contains(location)
    }
}

/// For each location, whether a path of edges leads from it to a target.
fn leading_to(graph: &LocationGraph, is_target: impl Fn(LocationId) -> bool) -> Vec<bool> {
    let nodes = 0..graph.len() as u32;
    let arrows_from = |source| graph.successors(source).map(move |target| (target, source));
    let mut arrows: Vec<_> = nodes.clone().flat_map(arrows_from).collect();
    arrows.sort_unstable();
    let targets = nodes.filter(|&id| is_target(LocationId(id)));
    reachable(graph.len(), targets, |id| {
        let onward = &arrows[arrows.partition_point(|arrow| arrow.0 < id)..];
        onward
            .iter()
            .take_while(move |arrow| arrow.0 == id)
            .map(|arrow| arrow.1)
    })
}

/// As much of the graph as is cheap. A fault in the model is left for a run to meet, since none may.
fn explore(model: &Model, budget: &Budget) -> Option<LocationGraph> {
    let mut limit = 64;
    loop {
        let graph = model.explore(limit, budget).ok()?;
        let branches = graph.branch_count();
        if graph.is_complete()
            || 8 * (branches + graph.len() * model.automaton.location_words()) > LOCATION_LIMIT
        {
            return Some(graph);
        }
        limit *= 8;
    }
}
