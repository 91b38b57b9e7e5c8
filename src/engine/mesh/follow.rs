//! What a given scheduler may decide in a box. Wherever the box leaves that open, every possible decision counts.

use super::propose::Slab;
use super::region::Region;
use super::verify::Part;
use crate::engine::skeleton::{Axis, Choice, Clocks, Skeleton};
use crate::model::{Automaton, ClockId, LocationGraph};
use crate::numeric::{Interval, Rational};
use crate::scheduler::{Comparison, Decision, Policy, Quantity, Sight, Signs};

/// Options of a choice by their index, with their probabilities.
pub(super) type Mixture = Vec<(Interval, usize)>;

/// A scheduler without memory that reads nothing of the future.
#[derive(Clone, Copy)]
pub(super) struct Follower<'a> {
    pub policy: &'a Policy,
    pub automaton: &'a dyn Automaton,
    pub graph: &'a LocationGraph,
    pub clocks: &'a Clocks,
}

impl Follower<'_> {
    pub fn check(&self, skeleton: &Skeleton) -> Result<(), String> {
        let sees_future = |choice: &Choice| {
            let reads = self.policy.reads(self.graph.location(choice.at));
            let is_expiry = |own: &Quantity| matches!(own, Quantity::Expiry(_));
            !reads.ordered.is_empty() || reads.quantities.iter().any(is_expiry)
        };
        let has_grid = self.policy.sampling_factor().is_some()
            && self.policy.observer().class.sees_real_numbers();
        if self.policy.has_memory() || has_grid || skeleton.choices().any(sees_future) {
            let reason = "remembers, sees the future or is sampled on a grid";
            return Err(format!("a mesh follows no scheduler that {reason}"));
        }
        Ok(())
    }

    /// The positions on an axis at which the scheduler's comparisons of a single quantity change.
    pub fn thresholds(&self, axis: &Axis, is_time: bool) -> Vec<Rational> {
        let mut positions = Vec::new();
        for Comparison { terms, bound, .. } in self.policy.comparisons() {
            match &terms[..] {
                [(Quantity::Time, weight)] if is_time => positions.push(bound / weight),
                [(Quantity::Value(clock), weight)] => {
                    let members = axis.members.iter().filter(|own| own.clock == *clock);
                    positions.extend(members.map(|own| bound / weight - &own.head));
                }
                _ => {}
            }
        }
        positions
    }

    /// In the box with this number. There is at least one.
    pub fn decisions(
        &self,
        slab: &Slab,
        node: usize,
        choice: &Choice,
        number: usize,
    ) -> Vec<Mixture> {
        let grid = slab.grid;
        let at = grid.layouts[node].at(slab.number, number);
        let whole = Region::whole(grid.skeleton, self.clocks, &grid.skeleton.nodes[node]);
        let region = whole.narrowed(grid.cuts, &at, Part::ALL);
        let edges = self.graph.edges(choice.at);
        let label = |&edge: &u32| edges[edge as usize].label;
        let labels: Vec<_> = choice.enabled.iter().map(label).collect();
        let (location, memory) = (self.graph.location(choice.at), self.policy.start());
        let decisions = (self.policy).choose(self.automaton, memory, location, &labels, &region);
        slab.spend(5000);
        let mixture = |decision| match decision {
            Decision::Edge(option) => vec![(Interval::ONE, option)],
            Decision::Mixed(shares) => {
                let shares = shares.iter();
                shares.map(|own| (own.0.enclosure(), own.1)).collect()
            }
        };
        // A missing rule is no error here, since no run may ever get to the box.
        let every = |_| (0..labels.len()).map(Decision::Edge).collect();
        decisions
            .unwrap_or_else(every)
            .into_iter()
            .map(mixture)
            .collect()
    }
}

impl Sight for Region<'_> {
    fn compare(&self, _: usize, comparison: &Comparison) -> Signs {
        self.signs(&comparison.terms, &comparison.bound)
    }

    fn order(&self, _: ClockId, _: ClockId) -> Signs {
        Signs::ANY
    }

    fn cell(&self, _: Quantity, _: &Rational) -> Option<i64> {
        None
    }
}
