//! Probability pushed forward through an MDP, and values pulled back through one without cycles.

use std::ops::Range;

use crate::bracket::Direction;
use crate::budget::{Budget, Exhausted};
use crate::engine::region::{Payoff, weighted};
use crate::graph::components::{Components, is_cycle, strongly_connected_within};
use crate::mdp::solve::Unknown;
use crate::mdp::{Mdp, StateId};
use crate::numeric::{Interval, Weight};

/// Pushing round a cycle ends when this little is left, or after this many entries or sweeps.
const NEGLIGIBLE: f64 = 1e-15;
const MOST_PUSHES: usize = 1 << 23;
const SWEEPS: Range<usize> = 8..2000;
/// These suffice to see where a graph loses most.
const ROUGH_SWEEPS: Range<usize> = 8..128;

pub(crate) struct Flow<'a> {
    pub mdp: &'a Mdp,
    pub order: Components,
    pub is_acyclic: bool,
    /// The MDP's own, or their enclosures.
    weights: Vec<Weight>,
}

pub(crate) struct Visits {
    /// For each state, the expected number of visits, apart from those of the mass that is left.
    pub counts: Vec<Weight>,
    /// At least the mass that was still going round when the pushing ended.
    pub left: f64,
    /// About how many times the pushing went through the MDP.
    pub passes: u64,
}

impl<'a> Flow<'a> {
    pub fn new(mdp: &'a Mdp, exact: bool, budget: &Budget) -> Result<Self, Exhausted> {
        budget.reserve(2 * mdp.states() * size_of::<Weight>())?;
        let successors = |state| mdp.successors(state);
        let order = strongly_connected_within(mdp.states(), [mdp.initial()], successors, budget)?;
        let is_acyclic = !order.iter().any(|members| is_cycle(members, successors));
        let convert = |weight: &Weight| {
            if exact {
                weight.clone()
            } else {
                Weight::Enclosed(weight.enclosure())
            }
        };
        Ok(Self {
            mdp,
            order,
            is_acyclic,
            weights: mdp.weights().iter().map(convert).collect(),
        })
    }

    /// For each state, whether one or more steps may lead to a `target`.
    pub fn leads_to(&self, target: impl Fn(StateId) -> bool) -> Vec<bool> {
        let mut leads = vec![false; self.mdp.states()];
        for component in self.order.iter() {
            let found = component.iter().any(|&state| {
                self.mdp
                    .successors(state)
                    .any(|next| leads[next as usize] || target(next))
            });
            component
                .iter()
                .for_each(|&state| leads[state as usize] = found);
        }
        leads
    }

    /// Follows each choice with the probability `share(state, index)`. Mass rests where all shares are `None`.
    pub fn visits(
        &self,
        share: impl Fn(StateId, usize) -> Option<Weight>,
        budget: &Budget,
    ) -> Result<Visits, Exhausted> {
        self.visits_within(SWEEPS, share, budget)
    }

    fn visits_within(
        &self,
        sweeps: Range<usize>,
        share: impl Fn(StateId, usize) -> Option<Weight>,
        budget: &Budget,
    ) -> Result<Visits, Exhausted> {
        let sweeps = (MOST_PUSHES / self.mdp.transitions().max(1)).clamp(sweeps.start, sweeps.end);
        let mut counts = vec![Weight::ZERO; self.mdp.states()];
        counts[self.mdp.initial() as usize] = Weight::ONE;
        let mut left = Interval::ZERO;
        let mut pushes = 0usize;
        let mut push = |state: StateId, mass: &Weight, waiting: &mut [Weight]| {
            for (index, choice) in self
                .mdp
                .choices(state)
                .enumerate()
                .filter(|_| !mass.is_zero())
            {
                let Some(share) = share(state, index) else {
                    continue;
                };
                let mass = if self.mdp.choices(state).len() == 1 {
                    mass.clone()
                } else {
                    mass * &share
                };
                for entry in self.mdp.entries(choice) {
                    let sum = &mut waiting[entry.target as usize];
                    *sum = &*sum + &(&mass * &self.weights[entry.weight.0 as usize]);
                }
            }
            pushes += 1;
            if pushes.is_multiple_of(1024) {
                budget.check()
            } else {
                Ok(())
            }
        };
        for component in self.order.iter().rev() {
            if self.is_acyclic || !is_cycle(component, |state| self.mdp.successors(state)) {
                push(
                    component[0],
                    &counts[component[0] as usize].clone(),
                    &mut counts,
                )?;
                continue;
            }
            let mut totals = vec![Interval::ZERO; component.len()];
            let waiting = |counts: &[Weight]| {
                component.iter().fold(Interval::ZERO, |sum, &state| {
                    sum + counts[state as usize].enclosure()
                })
            };
            for _ in 0..sweeps {
                for (total, &state) in totals.iter_mut().zip(component).rev() {
                    let mass =
                        std::mem::replace(&mut counts[state as usize], Weight::ZERO).enclosure();
                    *total = *total + mass;
                    push(state, &Weight::Enclosed(mass), &mut counts)?;
                }
                if waiting(&counts).hi < NEGLIGIBLE {
                    break;
                }
            }
            left = left + waiting(&counts);
            component
                .iter()
                .zip(totals)
                .for_each(|(&state, total)| counts[state as usize] = Weight::Enclosed(total));
        }
        Ok(Visits {
            counts,
            left: left.hi,
            passes: pushes.div_ceil(self.mdp.states()) as u64,
        })
    }

    /// Roughly the visits when every choice is equally likely.
    pub fn random_visits(&self, budget: &Budget) -> Result<Visits, Exhausted> {
        self.visits_within(
            ROUGH_SWEEPS,
            |state, _| Some(Weight::ratio(1, self.mdp.choices(state).len() as i64)),
            budget,
        )
    }

    /// The optimal values of the `wanted` states of an MDP without cycles, and of all that they lead to.
    pub fn optima(
        &self,
        mut wanted: Vec<bool>,
        payoff: &Payoff,
        direction: Direction,
        unknown: Unknown,
        budget: &Budget,
    ) -> Result<Vec<Weight>, Exhausted> {
        for &state in self.order.nodes().iter().rev() {
            if wanted[state as usize] {
                self.mdp
                    .successors(state)
                    .for_each(|next| wanted[next as usize] = true);
            }
        }
        let mut values = vec![Weight::ZERO; self.mdp.states()];
        let sinks = payoff.sinks(unknown);
        values[..sinks.len()].clone_from_slice(&sinks);
        for (done, &state) in self.order.nodes().iter().enumerate() {
            if done.is_multiple_of(1024) {
                budget.check()?;
            }
            let choices = self.mdp.choices(state).filter(|_| wanted[state as usize]);
            if let Some(best) = choices
                .map(|choice| self.expected(choice, &values))
                .reduce(|a, b| better(direction, a, b))
            {
                values[state as usize] = match payoff.earning(state) {
                    Some(earning) => &best + &earning.reward,
                    None => best,
                };
            }
        }
        Ok(values)
    }

    pub fn expected(&self, choice: u32, values: &[Weight]) -> Weight {
        let terms = self.mdp.entries(choice).iter().map(|entry| {
            (
                &self.weights[entry.weight.0 as usize],
                &values[entry.target as usize],
            )
        });
        terms
            .filter(|(_, value)| !value.is_zero())
            .fold(Weight::ZERO, |sum, (weight, value)| {
                &sum + &weighted(weight, value)
            })
    }
}

/// Encloses the better of two numbers.
pub(crate) fn better(direction: Direction, a: Weight, b: Weight) -> Weight {
    if let (Weight::Exact(x), Weight::Exact(y)) = (&a, &b) {
        return if direction.prefers(y, x) { b } else { a };
    }
    let a = a.enclosure();
    let b = b.enclosure();
    let pick = if direction == Direction::Max {
        f64::max
    } else {
        f64::min
    };
    Weight::Enclosed(Interval::new(pick(a.lo, b.lo), pick(a.hi, b.hi)))
}
