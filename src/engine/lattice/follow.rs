//! The options that a given scheduler may take in each cell.

use num_traits::{Signed, Zero};

use super::block::WIDTH;
use super::choosing::Options;
use super::field::Site;
use super::graph::Node;
use super::pass::Context;
use crate::engine::skeleton::{Age, Choice, Follower};
use crate::model::ClockId;
use crate::numeric::{Interval, Rational};
use crate::scheduler::{AbstractValuation, Comparison, Policy, Quantity, Signs};

/// A comparison in the cells of a lattice.
pub(super) struct Scaled {
    weights: Vec<Interval>,
    bound: Interval,
}

/// For each of the scheduler's comparisons.
pub(super) fn scaled(policy: &Policy, cell: &Rational) -> Vec<Scaled> {
    let scaled = |comparison: &Comparison| Scaled {
        weights: comparison
            .terms
            .iter()
            .map(|term| Interval::around(&term.1))
            .collect(),
        bound: Interval::around(&(&comparison.bound / cell)),
    };
    policy.comparisons().iter().map(scaled).collect()
}

/// The times and starts that the scheduler compares with numbers.
pub(super) fn thresholds(policy: &Policy) -> impl Iterator<Item = Rational> {
    let is_instant = |own: &&Comparison| own.terms.iter().any(|term| term.0 == Quantity::Time);
    let instants = policy.comparisons().iter().filter(is_instant);
    instants.map(|own| own.bound.abs())
}

/// Cells that follow each other in the age of the last clock.
struct Stretch<'a> {
    node: &'a Node,
    choice: &'a Choice,
    comparisons: &'a [Scaled],
    /// In cells. Without a horizon, only differences mean something.
    time: Interval,
    has_horizon: bool,
    has_atoms: bool,
    site: &'a Site,
    lanes: std::ops::Range<usize>,
}

/// By site. A scheduler that tosses a coin counts as free to take any of its outcomes.
pub(super) fn allowed_options(
    follower: Follower,
    Context {
        setting, lattice, ..
    }: Context,
    node: usize,
    sites: &[Site],
) -> Vec<Options> {
    let own = &setting.skeleton.nodes[node];
    let choice = own.choice().expect("a choice keeps its number");
    let of_site = |site: &Site| {
        let mut allowed = [0; WIDTH];
        let mut open = Vec::from_iter(Some(0..WIDTH));
        while let Some(lanes) = open.pop() {
            let stretch = Stretch {
                node: &setting.graph.nodes[node],
                choice,
                comparisons: &lattice.comparisons,
                time: match own.instant {
                    Some(_) => Interval::ZERO,
                    None => Interval::whole(site.slab) + Interval::UNIT,
                },
                has_horizon: setting.horizon().is_some(),
                has_atoms: setting.has_atoms(),
                site,
                lanes: lanes.clone(),
            };
            let decisions = follower.decisions(choice, &stretch);
            if decisions.len() > 1 && lanes.len() > 1 && !stretch.node.clocks.is_empty() {
                let middle = lanes.start.midpoint(lanes.end);
                open.extend([lanes.start..middle, middle..lanes.end]);
            } else {
                let options = decisions.iter().flatten();
                allowed[lanes].fill(options.fold(0, |set, option| set | 1 << option.1));
            }
        }
        allowed
    };
    sites.iter().map(of_site).collect()
}

impl Stretch<'_> {
    /// The cells in which a clock of the node started.
    fn starts(&self, slot: usize) -> Interval {
        let mut ages = Interval::whole(self.site.ages[slot]);
        if slot + 1 == self.node.clocks.len() {
            ages = ages + Interval::new(self.lanes.start as f64, (self.lanes.end - 1) as f64);
        }
        Interval::whole(self.site.slab) + Interval::UNIT - ages
    }

    fn is_new(&self, clock: ClockId) -> bool {
        let mut running = self.choice.running.iter();
        running.any(|own| own.clock == clock && own.age == Age::Exactly(Rational::zero()))
    }
}

/// Keeps whole numbers exact for the usual weights.
fn times(weight: Interval, range: Interval) -> Interval {
    if weight == -Interval::ONE {
        -range
    } else {
        weight * range
    }
}

impl AbstractValuation for Stretch<'_> {
    fn compare(&self, index: usize, comparison: &Comparison) -> Signs {
        let Scaled { weights, bound } = &self.comparisons[index];
        let (mut of_time, mut sum) = (Interval::ZERO, -*bound);
        for (&(quantity, _), &weight) in comparison.terms.iter().zip(weights) {
            let slot = match quantity {
                Quantity::Time if self.has_horizon => None,
                Quantity::Value(clock) if self.is_new(clock) => continue,
                Quantity::Value(clock) if self.node.clocks.contains(&clock) => {
                    self.node.slot_of(clock)
                }
                _ => return Signs::ANY,
            };
            of_time = of_time + weight;
            sum = slot.map_or(sum, |slot| sum - times(weight, self.starts(slot)));
        }
        sum = sum + times(of_time, self.time);
        // Without atoms, instants are 0, are equal or have a density. So a sum is 0 or has a density too.
        Signs {
            less: sum.lo < 0.0,
            equal: sum.contains(0.0) && (self.has_atoms || comparison.bound.is_zero()),
            greater: sum.hi > 0.0,
        }
    }

    fn order(&self, _: ClockId, _: ClockId) -> Signs {
        Signs::ANY
    }

    fn cell(&self, _: Quantity, _: &Rational) -> Option<i64> {
        None
    }
}
