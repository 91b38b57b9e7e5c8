//! Erlang and hyperexponential clocks as exponential ones, with their phases in the locations.
//!
//! An Erlang clock is started again by an edge of its own at the end of each stage but the last, and the edges that
//! wait for it appear in that one. A hyperexponential clock becomes two, of which each restart picks one. All delays keep
//! their laws, and an engine needs no age for these clocks. A scheduler could gain from seeing the phases, so this is
//! for models in which no run meets a choice. Every scheduler is then a witness.

use std::sync::Arc;

use num_traits::{One, Zero};

use crate::budget::{Budget, Halt};
use crate::error::{Error, Place, Result};
use crate::graph::interner::Numbering;
use crate::model::{
    Automaton, Branches, Clock, ClockId, Distribution, Edge, Edges, GraphEdge, Label, Location,
    LocationId, Reward, StaticAnalysis, Until, Verdict,
};
use crate::numeric::Weight;
use crate::property::{Model, Rewards};

/// Beyond so many locations for each one of the model, the phases cost more than an age would.
const MOST_GROWTH: usize = 64;

/// A clock with several phases.
enum Phases {
    Stages(u32),
    /// The probability of the first rate, and the added clock for the second.
    Mixture(Weight, ClockId),
}

/// A location of the model, and the phase of each clock that has any. An Erlang clock counts the stages that are
/// left, so 0 also serves for a clock that is not read again.
type Key = (LocationId, Vec<u32>);

struct Move {
    label: Label,
    guard: Vec<ClockId>,
    rate: Option<Weight>,
    outcomes: Vec<Outcome>,
}

#[derive(Clone)]
struct Outcome {
    probability: Weight,
    target: u64,
    restarts: Vec<ClockId>,
    impulse: Weight,
}

/// A location is an index into the lists.
struct Phased {
    clocks: Vec<Clock>,
    names: Vec<String>,
    moves: Vec<Vec<Move>>,
    reward_rates: Vec<Weight>,
}

/// The model in phases, unless it has no such clock or would grow too much. The graph of the analysis is complete.
pub(crate) fn in_phases(
    model: &Model,
    analysis: &StaticAnalysis,
    budget: &Budget,
) -> Result<Option<Model>, Halt> {
    let (graph, automaton) = (analysis.graph, &*model.automaton);
    let (clocks, phased) = exponential_clocks(automaton.clocks());
    if phased.is_empty() {
        return Ok(None);
    }
    let mut expansion = Expansion {
        analysis,
        rewards: Rewards::of(&model.property, automaton, graph, budget)?,
        keys: Numbering::default(),
        phased,
    };
    expansion.id((LocationId::INITIAL, vec![0; expansion.phased.len()]));
    let mut moves = Vec::new();
    while let Some(key) = expansion.keys.values.get(moves.len()).cloned() {
        budget.check()?;
        let Some(own) = expansion
            .moves(&key)
            .filter(|_| moves.len() < MOST_GROWTH * graph.len())
        else {
            return Ok(None);
        };
        moves.push(own);
    }
    let origins = || expansion.keys.values.iter().map(|key| key.0);
    let having = |verdict| {
        Arc::new(Vec::from_iter(
            origins().map(|at| graph.verdict(at) == verdict),
        ))
    };
    let rate = |at| {
        expansion
            .rewards
            .as_ref()
            .map_or(Weight::ZERO, |all| all.rate(at).clone())
    };
    let phased = Arc::new(Phased {
        clocks,
        names: origins()
            .map(|at| automaton.location_name(graph.location(at)))
            .collect(),
        moves,
        reward_rates: origins().map(rate).collect(),
    });
    let mut model = model.clone();
    model.property.measure = model.property.measure.with_reward(phased.clone());
    model.property.until = Until {
        stay: having(Verdict::Open),
        goal: having(Verdict::Goal),
    };
    model.automaton = phased;
    Ok(Some(model))
}

fn exponential_clocks(original: &[Clock]) -> (Vec<Clock>, Vec<(ClockId, Phases)>) {
    let mut clocks = original.to_vec();
    let mut phased = Vec::new();
    for (id, clock) in (0..).map(ClockId).zip(original) {
        let (phases, rate) = match &clock.distribution {
            Distribution::Erlang { stages, rate } if *stages > 1 => (Phases::Stages(*stages), rate),
            Distribution::Hyperexponential { first, rates }
                if !first.is_zero() && !first.is_one() =>
            {
                let second = ClockId(clocks.len() as u32);
                clocks.push(Clock {
                    name: format!("{}'", clock.name),
                    distribution: Distribution::Exponential {
                        rate: rates[1].clone(),
                    },
                });
                (Phases::Mixture(first.into(), second), &rates[0])
            }
            _ => continue,
        };
        clocks[id.index()].distribution = Distribution::Exponential { rate: rate.clone() };
        phased.push((id, phases));
    }
    (clocks, phased)
}

struct Expansion<'a> {
    analysis: &'a StaticAnalysis<'a>,
    rewards: Option<Rewards>,
    phased: Vec<(ClockId, Phases)>,
    keys: Numbering<Key>,
}

impl Expansion<'_> {
    fn id(&mut self, key: Key) -> u64 {
        self.keys.number(key).into()
    }

    /// `None` if an edge gets too many outcomes.
    fn moves(&mut self, key: &Key) -> Option<Vec<Move>> {
        let (at, graph) = (key.0, self.analysis.graph);
        let mut moves = Vec::new();
        for edge in graph.edges(at) {
            if let Some(guard) = self.guard(graph.guard(edge), &key.1) {
                moves.push(Move {
                    label: Label(moves.len() as u32),
                    guard,
                    rate: graph.rate(edge).cloned(),
                    outcomes: self.outcomes(edge, &key.1)?,
                });
            }
        }
        for index in 0..self.phased.len() {
            let (clock, Phases::Stages(_)) = self.phased[index] else {
                continue;
            };
            if key.1[index] > 0 && self.analysis.time_may_pass(at) {
                let mut next = key.clone();
                next.1[index] -= 1;
                let outcome = Outcome {
                    probability: Weight::ONE,
                    target: self.id(next),
                    restarts: vec![clock],
                    impulse: Weight::ZERO,
                };
                moves.push(Move {
                    label: Label(moves.len() as u32),
                    guard: vec![clock],
                    rate: None,
                    outcomes: vec![outcome],
                });
            }
        }
        Some(moves)
    }

    /// `None` while one of the clocks has further stages.
    fn guard(&self, clocks: &[ClockId], phases: &[u32]) -> Option<Vec<ClockId>> {
        let awaited = |clock: &ClockId| match self
            .phased
            .iter()
            .zip(phases)
            .find(|(own, _)| own.0 == *clock)
        {
            Some(((_, Phases::Stages(_)), 1..)) => None,
            Some(((_, Phases::Mixture(_, second)), 1)) => Some(*second),
            _ => Some(*clock),
        };
        clocks.iter().map(awaited).collect()
    }

    fn outcomes(&mut self, edge: &GraphEdge, phases: &[u32]) -> Option<Vec<Outcome>> {
        let graph = self.analysis.graph;
        let mut outcomes = Vec::new();
        for (number, branch) in graph.numbered_branches(edge) {
            let plain = Outcome {
                probability: graph.probability(branch).clone(),
                target: 0,
                restarts: graph.restarts(branch).to_vec(),
                impulse: self
                    .rewards
                    .as_ref()
                    .map_or(Weight::ZERO, |all| all.impulse(number).clone()),
            };
            let mut ways = vec![(plain, phases.to_vec())];
            for (index, (clock, kind)) in self.phased.iter().enumerate() {
                let is_read = self.analysis.is_read(branch.target, *clock);
                if !is_read || graph.restarts(branch).contains(clock) {
                    ways = ways
                        .into_iter()
                        .flat_map(|way| restarted(way, index, *clock, is_read.then_some(kind)))
                        .collect();
                }
                if ways.len() > MOST_GROWTH {
                    return None;
                }
            }
            for (outcome, phases) in ways {
                let target = self.id((branch.target, phases));
                outcomes.push(Outcome { target, ..outcome });
            }
        }
        Some(outcomes)
    }
}

/// An outcome with the phases that it leads to.
type Way = (Outcome, Vec<u32>);

/// The ways in which the clock with this index among the phases can begin. It has no kind if it is not read again.
fn restarted(mut way: Way, index: usize, clock: ClockId, kind: Option<&Phases>) -> Vec<Way> {
    way.1[index] = match kind {
        Some(Phases::Stages(stages)) => stages - 1,
        _ => 0,
    };
    let Some(Phases::Mixture(first, second)) = kind else {
        return vec![way];
    };
    let mut other = way.clone();
    other.1[index] = 1;
    other.0.restarts.retain(|&restarted| restarted != clock);
    other.0.restarts.push(*second);
    other.0.probability = &way.0.probability * &(&Weight::ONE - first);
    way.0.probability = &way.0.probability * first;
    vec![way, other]
}

impl Phased {
    fn outcomes(&self, location: &Location, edge: &Edge) -> &[Outcome] {
        &self.moves[location[0] as usize][edge.handle as usize].outcomes
    }
}

fn unnamed() -> Error {
    Error::new("a model in phases has no schedulers of its own")
}

impl Automaton for Phased {
    fn clocks(&self) -> &[Clock] {
        &self.clocks
    }

    fn location_words(&self) -> usize {
        1
    }

    fn initial(&self) -> Box<Location> {
        [0].into()
    }

    fn edges(&self, location: &Location, edges: &mut Edges) -> Result<()> {
        edges.clear();
        for (handle, own) in (0..).zip(&self.moves[location[0] as usize]) {
            match &own.rate {
                Some(rate) => edges.push_markovian(own.label, handle, rate.clone()),
                None => edges.push(own.label, handle, &own.guard),
            }
        }
        Ok(())
    }

    fn branches(&self, location: &Location, edge: &Edge, branches: &mut Branches) -> Result<()> {
        branches.clear();
        for outcome in self.outcomes(location, edge) {
            branches.push(
                outcome.probability.clone(),
                &[outcome.target],
                &outcome.restarts,
            );
        }
        Ok(())
    }

    fn location_name(&self, location: &Location) -> String {
        self.names[location[0] as usize].clone()
    }

    fn location_named(&self, _: &str) -> Result<Box<Location>> {
        Err(unnamed())
    }

    fn label_name(&self, label: Label) -> String {
        label.0.to_string()
    }

    fn label_named(&self, _: &str) -> Result<Label> {
        Err(unnamed())
    }

    fn edge_place(&self, _: &Location, _: Label) -> Option<Place> {
        None
    }
}

impl Reward for Phased {
    fn rate(&self, location: &Location) -> Result<Weight> {
        Ok(self.reward_rates[location[0] as usize].clone())
    }

    fn has_impulses(&self) -> bool {
        true
    }

    fn impulses(&self, location: &Location, edge: &Edge, impulses: &mut Vec<Weight>) -> Result<()> {
        impulses.clear();
        impulses.extend(
            self.outcomes(location, edge)
                .iter()
                .map(|outcome| outcome.impulse.clone()),
        );
        Ok(())
    }
}
