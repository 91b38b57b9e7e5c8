//! Follows a given scheduler through the boxes.

use super::propose::Slab;
use super::region::Region;
use super::verify::Part;
use crate::engine::skeleton::{Axis, Choice, Follower, Mixture};
use crate::model::ClockId;
use crate::numeric::Rational;
use crate::scheduler::{AbstractValuation, Comparison, Policy, Quantity, Signs};

/// The positions on an axis at which the scheduler's comparisons of a single quantity change.
pub(super) fn thresholds(policy: &Policy, axis: &Axis, is_time: bool) -> Vec<Rational> {
    let mut positions = Vec::new();
    for Comparison { terms, bound, .. } in policy.comparisons() {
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

impl Slab<'_> {
    /// In the box with this number. There is at least one.
    pub fn decisions(
        &self,
        follower: Follower,
        (node, choice): (usize, &Choice),
        number: usize,
    ) -> Vec<Mixture> {
        let grid = self.grid;
        let at = grid.layouts[node].at(self.number, number);
        let whole = Region::whole(grid.skeleton, grid.clocks, &grid.skeleton.nodes[node]);
        self.spend(5000);
        follower.decisions(choice, &whole.narrowed(grid.cuts, &at, Part::ALL))
    }
}

impl AbstractValuation for Region<'_> {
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
