//! A reward structure, tabulated on the locations and branches of a graph.

use super::Property;
use crate::budget::{Budget, Halt};
use crate::graph::interner::Numbering;
use crate::model::{Automaton, Edges, LocationGraph, LocationId, Reward, Verdict};
use crate::numeric::Weight;

/// A rate for each location and an impulse for each branch. Nothing accrues where the property is decided.
#[derive(Debug)]
pub(crate) struct Rewards {
    /// The distinct rates and impulses. The first is 0.
    weights: Vec<Weight>,
    rates: Vec<u32>,
    /// Ends after the last branch that pays.
    impulses: Vec<u32>,
}

impl Rewards {
    /// Those of a property's measure. A probability has none.
    pub fn of(
        property: &Property,
        automaton: &dyn Automaton,
        graph: &LocationGraph,
        budget: &Budget,
    ) -> Result<Option<Self>, Halt> {
        let tabulate = |reward| Self::tabulate(reward, automaton, graph, budget);
        property.measure.reward().map(tabulate).transpose()
    }

    /// `graph` and `reward` belong to `automaton`.
    pub fn tabulate(
        reward: &dyn Reward,
        automaton: &dyn Automaton,
        graph: &LocationGraph,
        budget: &Budget,
    ) -> Result<Self, Halt> {
        let mut table = Table {
            weights: Numbering::from_iter([Weight::ZERO]),
            impulses: Vec::new(),
            edges: Edges::default(),
            paid: Vec::new(),
        };
        let mut rates = vec![0; graph.len()];
        for id in graph.ids() {
            if id.0 % 4096 == 4095 {
                budget.check()?;
            }
            if graph.verdict(id) != Verdict::Open {
                continue;
            }
            let rate = reward.rate(graph.location(id))?;
            rates[id.index()] = table.index(&rate);
            if reward.has_impulses() {
                table.add_impulses(reward, automaton, graph, id)?;
            }
        }
        Ok(Self {
            weights: table.weights.values,
            rates,
            impulses: table.impulses,
        })
    }

    /// What accrues in a unit of time. See `Reward::rate`.
    pub fn rate(&self, id: LocationId) -> &Weight {
        &self.weights[self.rate_index(id)]
    }

    /// What the branch with one of the `LocationGraph::branch_numbers` pays.
    pub fn impulse(&self, branch: usize) -> &Weight {
        &self.weights[self.impulse_index(branch)]
    }

    /// Whether any branch of the graph pays.
    pub fn has_impulses(&self) -> bool {
        !self.impulses.is_empty()
    }

    /// The distinct rates and impulses, for converting each only once. The first is 0.
    pub fn weights(&self) -> &[Weight] {
        &self.weights
    }

    /// Into `weights`.
    pub fn rate_index(&self, id: LocationId) -> usize {
        self.rates[id.index()] as usize
    }

    /// Into `weights`.
    pub fn impulse_index(&self, branch: usize) -> usize {
        self.impulses.get(branch).map_or(0, |&index| index as usize)
    }
}

struct Table {
    weights: Numbering<Weight>,
    impulses: Vec<u32>,
    edges: Edges,
    paid: Vec<Weight>,
}

impl Table {
    fn add_impulses(
        &mut self,
        reward: &dyn Reward,
        automaton: &dyn Automaton,
        graph: &LocationGraph,
        id: LocationId,
    ) -> Result<(), Halt> {
        let location = graph.location(id);
        let mut kept = graph.edges(id).iter().peekable();
        if kept.peek().is_none() {
            return Ok(());
        }
        automaton.edges(location, &mut self.edges)?;
        let edges = std::mem::take(&mut self.edges);
        let mut paid = std::mem::take(&mut self.paid);
        for edge in edges.all() {
            // The graph keeps the automaton's order, but leaves some edges out.
            let Some(own) = kept.next_if(|own| own.label == edge.label) else {
                continue;
            };
            reward.impulses(location, edge, &mut paid)?;
            for (branch, impulse) in graph.branch_numbers(own).zip(&paid) {
                let index = self.index(impulse);
                if index != 0 {
                    self.impulses.resize(branch, 0);
                    self.impulses.push(index);
                }
            }
        }
        self.edges = edges;
        self.paid = paid;
        Ok(())
    }

    fn index(&mut self, weight: &Weight) -> u32 {
        if weight.is_zero() {
            return 0;
        }
        self.weights.number(weight.clone())
    }
}
