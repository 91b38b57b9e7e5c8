//! The phases of a step-bounded property, each with the matrix of one step.

use crate::budget::{Budget, Halt};
use crate::engine::Question;
use crate::engine::markov::power::{Matrix, Term, floats, one_slot, sum_error};
use crate::model::{GraphEdge, LocationGraph, LocationId, Verdict};
use crate::numeric::Interval;
use crate::property::{Measure, Rewards};

/// Some steps, in all of which the same counts.
pub(super) struct Phase {
    pub steps: u64,
    pays: bool,
    /// For each location, its value if runs end there.
    pub fixed: Vec<Option<f64>>,
}

impl Phase {
    /// The rows have the fixed values as constants, so their own slots hold 0.
    pub fn clear_fixed(&self, values: &mut [Interval]) {
        for (value, _) in values
            .iter_mut()
            .zip(&self.fixed)
            .filter(|pair| pair.1.is_some())
        {
            *value = Interval::ZERO;
        }
    }
}

pub(super) struct Rows {
    /// A row for each edge, or one for a location without any. The slots are the locations.
    pub matrix: Matrix,
    /// Has an entry for each location, and one more.
    pub first_row: Vec<u32>,
}

/// What the property makes of the locations.
pub(super) struct Table<'a> {
    graph: &'a LocationGraph,
    measure: &'a Measure,
    has_start: bool,
    pub least: u64,
    pub most: u64,
    is_goal: Vec<bool>,
    rewards: Option<Rewards>,
    probabilities: Vec<f64>,
    amounts: Vec<f64>,
    /// The largest relative error of a probability times an amount.
    error: f64,
}

impl<'a> Table<'a> {
    pub fn new(question: &Question<'a>, budget: &Budget) -> Result<Self, Halt> {
        let Question {
            automaton,
            graph,
            property,
            ..
        } = *question;
        let steps = property.steps.expect("the steps are bounded");
        // With a lower bound, the graph goes on through the goal.
        let is_goal = |at| match graph.verdict(at) {
            Verdict::Goal => Ok(true),
            _ if steps.least > 0 => property.until.goal.holds(graph.location(at)),
            _ => Ok(false),
        };
        let rewards = Rewards::of(property, automaton, graph, budget)?;
        let (probabilities, probability_error) = floats(graph.weights());
        let (amounts, amount_error) = floats(rewards.as_ref().map_or(&[], Rewards::weights));
        let is_instantaneous = matches!(property.measure, Measure::Instantaneous(_));
        Ok(Self {
            graph,
            measure: &property.measure,
            has_start: automaton.has_start(),
            least: if is_instantaneous { 0 } else { steps.least },
            most: steps.most.expect("the steps are bounded from above"),
            is_goal: graph.ids().map(is_goal).collect::<Result<_, _>>()?,
            rewards,
            probabilities,
            amounts,
            error: 1.01 * (probability_error + amount_error),
        })
    }

    pub fn has_choices(&self) -> bool {
        let mut locations = self.graph.ids().skip(self.has_start.into());
        locations.any(|at| self.graph.edges(at).len() > 1)
    }

    /// Where runs are before their first step.
    pub fn first_locations(&self) -> impl Iterator<Item = LocationId> {
        let targets = self
            .graph
            .all_branches(LocationId::INITIAL)
            .map(|branch| branch.target);
        let own = (!self.has_start).then_some(LocationId::INITIAL);
        targets.filter(|_| self.has_start).chain(own)
    }

    /// Whether a run can get beyond the explored locations in time. They are numbered breadth first.
    pub fn meets_frontier(&self) -> bool {
        let graph = self.graph;
        let mut depths = vec![u64::MAX; graph.len()];
        depths[LocationId::INITIAL.index()] = 0;
        graph.ids().take_while(|_| !graph.is_complete()).any(|at| {
            let depth = depths[at.index()];
            for branch in graph.all_branches(at) {
                let own = &mut depths[branch.target.index()];
                *own = (depth + 1).min(*own);
            }
            graph.is_frontier(at) && depth <= self.most.saturating_add(self.has_start.into())
        })
    }

    /// After the last step.
    pub fn final_values(&self) -> Vec<Interval> {
        let value = |at| match (self.measure, &self.rewards) {
            (Measure::Instantaneous(_), Some(rewards)) => rewards.rate(at).enclosure(),
            _ => Interval::ZERO,
        };
        self.graph.ids().map(value).collect()
    }

    /// From the last to the first. `rest` is the value of a location beyond the explored ones.
    pub fn phases(&self, rest: f64) -> Vec<Phase> {
        let phase = |steps, counts: bool| {
            let fixed = |at: LocationId| match self.graph.verdict(at) {
                _ if self.has_start && at == LocationId::INITIAL => Some(0.0),
                _ if self.least > self.most => Some(0.0),
                _ if counts && self.is_goal[at.index()] => Some(1.0),
                Verdict::Open => self.graph.is_frontier(at).then_some(rest),
                _ => Some(0.0),
            };
            Phase {
                steps,
                pays: counts && matches!(self.measure, Measure::Cumulative(_)),
                fixed: self.graph.ids().map(fixed).collect(),
            }
        };
        let mut phases = vec![phase(self.most.saturating_sub(self.least), true)];
        phases.extend((self.least > 0).then(|| phase(self.least.min(self.most), false)));
        phases
    }

    pub fn rows(&self, phase: &Phase, budget: &Budget) -> Result<Rows, Halt> {
        let graph = self.graph;
        let edges_of = |at: LocationId| match phase.fixed[at.index()] {
            Some(_) => &[],
            None => graph.edges(at),
        };
        let mut first_row = vec![0];
        for at in graph.ids() {
            first_row.push(first_row[at.index()] + edges_of(at).len().max(1) as u32);
        }
        let one = one_slot(first_row[graph.len()] as usize) as u32;
        let mut matrix = Matrix::new();
        let mut terms = Vec::new();
        for at in graph.ids() {
            if at.0 % 8192 == 8191 {
                budget.reserve(matrix.bytes() / 2)?;
            }
            let idles = edges_of(at).is_empty().then_some(None);
            for edge in edges_of(at).iter().map(Some).chain(idles) {
                terms.clear();
                let constant = self.add_terms(phase, at, edge, &mut terms);
                terms.extend((constant > 0.0).then_some(Term {
                    slot: one,
                    weight: constant,
                }));
                let branches = edge.map_or(0, |edge| graph.branches(edge).len());
                matrix.push(&terms, self.error + sum_error(2 * branches));
            }
        }
        matrix.is_stochastic = phase.fixed.iter().all(Option::is_none);
        matrix.compress();
        Ok(Rows { matrix, first_row })
    }

    /// Returns the row's constant. A location without edges repeats itself.
    fn add_terms(
        &self,
        phase: &Phase,
        at: LocationId,
        edge: Option<&GraphEdge>,
        terms: &mut Vec<Term>,
    ) -> f64 {
        if phase.fixed[at.index()].is_some() {
            return 0.0;
        }
        let rewards = self.rewards.as_ref().filter(|_| phase.pays);
        let mut constant = rewards.map_or(0.0, |rewards| self.amounts[rewards.rate_index(at)]);
        let Some(edge) = edge else {
            terms.push(Term {
                slot: at.0,
                weight: 1.0,
            });
            return constant;
        };
        for (number, branch) in self.graph.numbered_branches(edge) {
            let weight = self.probabilities[self.graph.probability_index(branch)];
            constant +=
                weight * rewards.map_or(0.0, |rewards| self.amounts[rewards.impulse_index(number)]);
            match phase.fixed[branch.target.index()] {
                Some(value) => constant += weight * value,
                None => terms.push(Term {
                    slot: branch.target.0,
                    weight,
                }),
            }
        }
        constant
    }
}
