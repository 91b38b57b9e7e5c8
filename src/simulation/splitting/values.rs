//! Rough values of the locations, as if every clock were exponential with its own mean and a coin made the choices.
//!
//! The values are discounted. Otherwise a goal that every run reaches in the end, or a long-run value, would give
//! all locations the same one.

use crate::budget::{Budget, Halt};
use crate::model::{GraphEdge, LocationGraph, LocationId, Verdict};
use crate::property::Rewards;
use crate::simulation::simulator::Setup;
use crate::simulation::time::HORIZON;

/// What is left of the value after a step that takes time, and after one that takes none.
const TIMED_DISCOUNT: f64 = 0.99;
const URGENT_DISCOUNT: f64 = 0.999;

/// The sweeps end when no value grows by more than this share, or after so many multiplications.
const TOLERANCE: f64 = 3e-3;
const MOST_WORK: usize = 200_000_000;

/// The equations `value = own + sum of weight * value of target`, one for each location.
#[derive(Default)]
struct Equations {
    own: Vec<f64>,
    ends: Vec<usize>,
    terms: Vec<(f32, u32)>,
}

/// By location.
pub(super) fn exponential_values(
    setup: &Setup,
    graph: &LocationGraph,
    budget: &Budget,
) -> Result<Vec<f64>, Halt> {
    let equations = Equations::new(setup, graph, budget)?;
    let mut values = equations.own.clone();
    for sweep in 0..MOST_WORK / (equations.terms.len() + graph.len()) {
        budget.check()?;
        let mut has_grown = false;
        // The goal tends to be far from the start, so most sweeps run towards the start.
        for place in 0..values.len() {
            let id = if sweep % 4 == 3 {
                place
            } else {
                values.len() - 1 - place
            };
            let value = equations.evaluate(id, &values);
            has_grown |= value > values[id] * (1.0 + TOLERANCE);
            values[id] = value;
        }
        if !has_grown {
            break;
        }
    }
    Ok(values)
}

impl Equations {
    fn new(setup: &Setup, graph: &LocationGraph, budget: &Budget) -> Result<Self, Halt> {
        let rewards = Rewards::of(setup.property, setup.automaton, graph, budget)?;
        let means: Vec<_> = setup
            .delays
            .iter()
            .map(|law| law.rough_mean() / setup.ticks_per_unit)
            .collect();
        // A deadline is as if it came at this rate.
        let hurry = match setup.last_instant {
            1..=HORIZON => setup.in_units(setup.last_instant).recip(),
            _ => 0.0,
        };
        let mut equations = Self::default();
        let mut rates = Vec::new();
        for id in graph.ids() {
            rates.clear();
            rates.extend(
                graph
                    .edges(id)
                    .iter()
                    .map(|edge| rate(graph, id, edge, &means)),
            );
            let is_urgent = rates.contains(&f64::INFINITY);
            if is_urgent {
                rates
                    .iter_mut()
                    .for_each(|rate| *rate = f64::from(u8::from(rate.is_infinite())));
            }
            let takes_time = !is_urgent || setup.is_untimed;
            let total = rates.iter().sum::<f64>() + if is_urgent { 0.0 } else { hurry };
            let discount = if takes_time {
                TIMED_DISCOUNT
            } else {
                URGENT_DISCOUNT
            };
            let mut own = match &rewards {
                None => f64::from(u8::from(graph.verdict(id) == Verdict::Goal)),
                Some(_) if !takes_time => 0.0,
                Some(rewards) if is_urgent || total == 0.0 => rewards.rate(id).approximate(),
                Some(rewards) => rewards.rate(id).approximate() / total,
            };
            for (edge, rate) in graph.edges(id).iter().zip(&rates) {
                for (number, branch) in graph.numbered_branches(edge) {
                    let chance = rate / total * graph.probability(branch).approximate();
                    if chance > 0.0 {
                        own += rewards.as_ref().map_or(0.0, |rewards| {
                            chance * rewards.impulse(number).approximate()
                        });
                        equations
                            .terms
                            .push(((discount * chance) as f32, branch.target.0));
                    }
                }
            }
            equations.own.push(own);
            equations.ends.push(equations.terms.len());
        }
        Ok(equations)
    }

    #[inline]
    fn evaluate(&self, id: usize, values: &[f64]) -> f64 {
        let start = id.checked_sub(1).map_or(0, |earlier| self.ends[earlier]);
        let terms = self.terms[start..self.ends[id]].iter();
        self.own[id]
            + terms
                .map(|&(weight, target)| f64::from(weight) * values[target as usize])
                .sum::<f64>()
    }
}

/// It is infinite for an edge that does not wait. Edges with one guard share its rate.
fn rate(graph: &LocationGraph, id: LocationId, edge: &GraphEdge, means: &[f64]) -> f64 {
    if let Some(rate) = graph.rate(edge) {
        return rate.approximate();
    }
    let guard = graph.guard(edge);
    let mean = guard
        .iter()
        .map(|clock| means[clock.index()])
        .fold(0.0, f64::max);
    if mean == 0.0 {
        return f64::INFINITY;
    }
    let rivals = graph
        .edges(id)
        .iter()
        .filter(|other| graph.guard(other).first() == guard.first());
    (mean * rivals.count() as f64).recip()
}
