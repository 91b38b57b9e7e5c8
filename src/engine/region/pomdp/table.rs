//! A memoryless scheduler as a table from observations to decisions.

use crate::engine::region::{Observation, ObservationFunction, RegionGraph, Role};
use crate::mdp::{FIRST_STATE, Mdp, MdpBuilder, StateId, UNKNOWN};
use crate::model::{GraphEdge, StaticAnalysis};
use crate::numeric::{Rational, Weight, ratio};
use crate::scheduler::{Condition, Decision, EdgeName, Rule, Scheduler};

const STEPS_TO_A_SLIP: i64 = 1_000_000_000;

/// Indexed by observation.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Table(pub Vec<Decision>);

impl Table {
    /// The scheduler that picks among the enabled edges at random, which always lets time diverge.
    pub fn random(graph: &RegionGraph) -> Self {
        Self(
            (0..graph.observation_count() as u32)
                .map(|id| at_random(graph.observation(id).enabled.len()))
                .collect(),
        )
    }

    /// The same, but with a tiny chance for every enabled edge wherever it might keep to a zero-time cycle. It lets
    /// time diverge in all states, explored or not, since every such cycle has a way out.
    pub fn wary(mut self, graph: &RegionGraph, analysis: &StaticAnalysis) -> Self {
        for (id, decision) in (0..).zip(&mut self.0) {
            let Observation {
                location, enabled, ..
            } = graph.observation(id);
            let branches = |index: usize| {
                analysis
                    .graph
                    .branches(&analysis.graph.edges(location)[enabled[index] as usize])
            };
            let targets = shares(decision)
                .flat_map(|(_, index)| branches(index))
                .map(|branch| branch.target);
            if targets
                .chain([location])
                .all(|at| analysis.may_loop_in_zero_time(at))
            {
                let chance = Weight::ratio(1, STEPS_TO_A_SLIP);
                let kept = &Weight::ONE - &(&chance * &Weight::ratio(enabled.len() as i64, 1));
                let mut mix: Vec<_> = (0..enabled.len())
                    .map(|index| (chance.clone(), index))
                    .collect();
                shares(decision)
                    .for_each(|(share, index)| mix[index].0 = &mix[index].0 + &(&kept * share));
                *decision = Decision::Mixed(mix.into_iter().collect());
            }
        }
        self
    }

    /// The MDP that is left to the adversary, or the chain if there is none. States keep their numbers.
    pub fn apply(&self, mdp: &Mdp, roles: &[Role]) -> Mdp {
        restrict(
            mdp,
            roles,
            |observation| Some(std::slice::from_ref(&self.0[observation as usize])),
            false,
        )
        .finish(mdp.initial())
    }

    /// One rule for each observation that the scheduler can meet.
    pub fn to_scheduler(
        &self,
        graph: &RegionGraph,
        shown: &ObservationFunction,
        analysis: &StaticAnalysis,
    ) -> Scheduler {
        let is_reached = self.apply(&graph.mdp, &graph.roles).reachable();
        let roles = graph.roles.iter().zip(is_reached);
        let mut met: Vec<u32> = roles
            .filter_map(|(role, is_reached)| role.observation().filter(|_| is_reached))
            .collect();
        met.sort_unstable();
        met.dedup();
        let rule = |id: u32| {
            let observation = graph.observation(id);
            rule(
                analysis,
                &observation,
                None,
                shown.conditions(analysis, &observation),
                &self.0[id as usize],
            )
        };
        Scheduler::new(
            shown.scheduler_set.clone(),
            met.into_iter().map(rule).collect(),
        )
    }
}

pub(super) fn rule(
    analysis: &StaticAnalysis,
    observation: &Observation,
    memory: Option<u32>,
    conditions: Vec<Condition>,
    decision: &Decision,
) -> Rule {
    let edges: &[GraphEdge] = analysis.graph.edges(observation.location);
    let name = |index: usize| EdgeName::Label(edges[observation.enabled[index] as usize].label);
    let exactly = |share: &Weight| {
        share
            .exact()
            .map_or_else(Rational::default, |share| share.to_rational())
    };
    let go = match decision {
        Decision::Edge(index) => vec![(ratio(1, 1), name(*index))],
        Decision::Mixed(mix) => mix
            .iter()
            .map(|(share, index)| (exactly(share), name(*index)))
            .collect(),
    };
    Rule {
        memory,
        location: Some(analysis.graph.location(observation.location).into()),
        condition: Condition::All(conditions),
        go,
        place: None,
    }
}

/// Whether a run can be cut off, so that a zero-time loop might go unseen.
pub(crate) fn may_be_cut_off(mdp: &Mdp) -> bool {
    mdp.reachable()[UNKNOWN as usize]
}

/// The edges of a decision with their probabilities.
pub(super) fn shares(decision: &Decision) -> impl Iterator<Item = (&Weight, usize)> {
    static CERTAIN: Weight = Weight::ONE;
    let (pure, mixed) = match decision {
        Decision::Edge(edge) => (Some((&CERTAIN, *edge)), &[][..]),
        Decision::Mixed(mix) => (None, &mix[..]),
    };
    pure.into_iter()
        .chain(mixed.iter().map(|(share, edge)| (share, *edge)))
}

/// A copy of the MDP in which the states of an observation offer the given decisions as their choices.
/// With `random_adversary`, the adversary's choices become one in which each is equally likely.
pub(super) fn restrict<'d>(
    mdp: &Mdp,
    roles: &[Role],
    offered: impl Fn(u32) -> Option<&'d [Decision]>,
    random_adversary: bool,
) -> MdpBuilder {
    let mut builder = MdpBuilder::new();
    let weights: Vec<_> = mdp
        .weights()
        .iter()
        .map(|weight| builder.weight(weight))
        .collect();
    let add = |state: StateId, builder: &mut MdpBuilder, decision: &Decision| {
        let first = mdp.choices(state).start;
        builder.choice(shares(decision).any(|(_, edge)| mdp.takes_time(first + edge as u32)));
        for (share, edge) in shares(decision) {
            for entry in mdp.entries(first + edge as u32) {
                let weight = match decision {
                    Decision::Edge(_) => weights[entry.weight.0 as usize],
                    Decision::Mixed(_) => builder.weight(&(share * mdp.weight(entry.weight))),
                };
                builder.entry(entry.target, weight);
            }
        }
    };
    for state in FIRST_STATE..mdp.states() as StateId {
        builder.state();
        match roles[state as usize].observation().and_then(&offered) {
            Some(decisions) => decisions
                .iter()
                .for_each(|decision| add(state, &mut builder, decision)),
            None if random_adversary && roles[state as usize] == Role::Adversary => {
                add(state, &mut builder, &at_random(mdp.choices(state).len()))
            }
            None => (0..mdp.choices(state).len())
                .for_each(|edge| add(state, &mut builder, &Decision::Edge(edge))),
        }
    }
    builder
}

fn at_random(edges: usize) -> Decision {
    Decision::Mixed(
        (0..edges)
            .map(|edge| (Weight::ratio(1, edges as i64), edge))
            .collect(),
    )
}
