//! Zero-time steps that commute are no choice (confluence).
//!
//! A location is *transient* if none of its edges waits, and all of them have the same *outcome*: the same law of
//! the first location on the way that is not transient, of the set of clocks restarted until then, and the same
//! expected impulses. All goals count as one location, and so do all failures. By induction the outcome does not
//! depend on what is chosen, so the delays drawn on the way cannot be exploited either. One edge then stands for all.
//!
//! The way taken shows a scheduler nothing that the states before and after do not, with one exception: the order
//! of expiries halfway compares a new delay with an old one. So a class with a history and that order keeps its choices.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::budget::{Budget, Halt};
use crate::graph::components::strongly_connected_within;
use crate::model::{ClockId, GraphEdge, LocationGraph, LocationId, Verdict};
use crate::numeric::Exact;
use crate::property::{Model, Rewards};

/// Outcomes with more ends than this are not followed further.
const MOST_ENDS: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum End {
    Goal,
    Failed,
    /// With the restarted clocks in ascending order.
    At(LocationId, SmallVec<[ClockId; 4]>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Outcome {
    /// Distinct ends in ascending order, with their probabilities.
    ends: SmallVec<[(End, Exact); 1]>,
    impulse: Exact,
}

/// The transient locations that have several edges, in no particular order.
pub(super) fn needless_choices(
    model: &Model,
    graph: &LocationGraph,
    budget: &Budget,
) -> Result<Vec<LocationId>, Halt> {
    let is_choice = |at: &LocationId| graph.edges(*at).len() > 1 && is_urgent(graph, *at);
    let choices: Vec<_> = graph.ids().filter(is_choice).map(|at| at.0).collect();
    if choices.is_empty() || model.automaton.is_untimed() || model.property.steps.is_some() {
        return Ok(Vec::new());
    }
    let reward = model.property.measure.reward();
    let rewards = reward
        .filter(|reward| reward.has_impulses())
        .map(|reward| Rewards::tabulate(reward, &*model.automaton, graph, budget));
    let mut search = Search {
        graph,
        rewards: rewards.transpose()?,
        transient: FxHashMap::default(),
    };
    let urgent_successors = |at: u32| {
        let targets = graph.all_branches(LocationId(at));
        targets
            .filter(|branch| is_urgent(graph, branch.target))
            .map(|branch| branch.target.0)
    };
    let components = strongly_connected_within(graph.len(), choices, urgent_successors, budget)?;
    let mut needless = Vec::new();
    // Successors come first. On a cycle, a location that has not had its turn counts as not transient.
    for (count, &at) in components.nodes().iter().enumerate() {
        if count % 4096 == 4095 {
            budget.check()?;
        }
        let at = LocationId(at);
        if let Some(outcome) = search.common_outcome(at) {
            search.transient.insert(at, outcome);
            needless.extend((graph.edges(at).len() > 1).then_some(at));
        }
    }
    Ok(needless)
}

/// Whether the location has edges, none of which waits.
fn is_urgent(graph: &LocationGraph, at: LocationId) -> bool {
    let edges = graph.edges(at);
    !edges.is_empty() && edges.iter().all(|edge| graph.is_urgent(edge))
}

struct Search<'a> {
    graph: &'a LocationGraph,
    rewards: Option<Rewards>,
    transient: FxHashMap<LocationId, Outcome>,
}

impl Search<'_> {
    fn common_outcome(&self, at: LocationId) -> Option<Outcome> {
        let (first, others) = self.graph.edges(at).split_first()?;
        let outcome = self.outcome(first)?;
        let is_alike = |edge| self.outcome(edge).is_some_and(|other| other == outcome);
        others.iter().all(is_alike).then_some(outcome)
    }

    /// `None` if it is too large, or has weights that are only enclosed and so cannot be compared.
    fn outcome(&self, edge: &GraphEdge) -> Option<Outcome> {
        let graph = self.graph;
        let mut ends = SmallVec::<[(End, Exact); 1]>::new();
        let mut impulse = Exact::ZERO;
        for (number, branch) in graph.numbered_branches(edge) {
            let probability = graph.probability(branch).exact()?;
            let stop = self.stop_at(branch.target);
            let onward = self.transient.get(&branch.target).unwrap_or(&stop);
            if let Some(rewards) = &self.rewards {
                let paid = rewards.impulse(number).exact()? + &onward.impulse;
                impulse = &impulse + &(probability * &paid);
            }
            for (end, share) in &onward.ends {
                ends.push((end.after(graph.restarts(branch)), probability * share));
            }
        }
        ends.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        ends.dedup_by(|later, kept| {
            let is_same = later.0 == kept.0;
            if is_same {
                kept.1 = &kept.1 + &later.1;
            }
            is_same
        });
        let is_small = ends.len() <= MOST_ENDS && ends.iter().all(|(_, share)| share.is_small());
        is_small.then_some(Outcome { ends, impulse })
    }

    fn stop_at(&self, at: LocationId) -> Outcome {
        let end = match self.graph.verdict(at) {
            Verdict::Goal => End::Goal,
            Verdict::Failed => End::Failed,
            Verdict::Open => End::At(at, SmallVec::new()),
        };
        Outcome {
            ends: smallvec![(end, Exact::ONE)],
            impulse: Exact::ZERO,
        }
    }
}

impl End {
    /// The same end, for a way that first restarts these clocks.
    fn after(&self, restarts: &[ClockId]) -> Self {
        let mut end = self.clone();
        if let Self::At(_, clocks) = &mut end {
            clocks.extend_from_slice(restarts);
            clocks.sort_unstable();
            clocks.dedup();
        }
        end
    }
}
