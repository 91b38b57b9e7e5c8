//! Pays for the defects that the lifts have not outweighed, as if a run met the worst of them all the time.
//!
//! A run spends at most a slab's length in it, and has a bounded expected number of stays there. Without a horizon
//! nothing bounds either, so no defect may be left.

use super::{Defect, padded};
use crate::engine::mesh::grid::Grid;
use crate::engine::skeleton::TIME;

/// The worst defects in one slab. None is negative.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::engine::mesh) struct Leftover {
    /// On the scale of the value, for each unit of time and for each stay.
    rate: f64,
    jump: f64,
    /// The rate in boxes whose scale may be nearly 0, and the most axes that scale such a field.
    scaled_rate: f64,
    linear: usize,
}

impl Leftover {
    /// Of a mode's boxes in one slab.
    pub fn new((grid, node): (&Grid, usize), slab: usize, defects: &[Defect], end: usize) -> Self {
        let mut worst = Self::default();
        let linear = grid.linear_axes(node);
        let crowding = grid.clocks.crowding(linear);
        let boxes = grid.layouts[node].boxes_from(slab).zip(defects);
        for (at, defect) in boxes.filter(|own| !own.1.holds(end)) {
            let (rate, jump) = (defect.inside[end], defect.at_ends[end]);
            let inverse = padded(grid.least_weight(node, &at).recip());
            // The inverse of the scale is bounded on average at fixed times, but a stay ends at a random one.
            if inverse <= padded(crowding) {
                worst.rate = worst.rate.max(rate * inverse);
            } else if rate > 0.0 {
                worst.scaled_rate = worst.scaled_rate.max(rate);
                worst.linear = linear;
            }
            worst.jump = worst.jump.max(jump * inverse);
        }
        worst
    }

    pub fn include(&mut self, other: Self) {
        self.rate = self.rate.max(other.rate);
        self.jump = self.jump.max(other.jump);
        self.scaled_rate = self.scaled_rate.max(other.scaled_rate);
        self.linear = self.linear.max(other.linear);
    }

    pub fn is_nothing(self) -> bool {
        self.rate == 0.0 && self.jump == 0.0 && self.scaled_rate == 0.0
    }

    pub fn cost(self, grid: &Grid, slab: usize) -> f64 {
        if self.is_nothing() {
            return 0.0;
        } else if grid.skeleton.horizon.is_none() {
            return f64::INFINITY;
        }
        let length = grid.lengths[TIME][slab];
        let costs = [
            (self.rate, length),
            (self.scaled_rate, length * grid.clocks.crowding(self.linear)),
            (self.jump, grid.clocks.stays_within(length)),
        ];
        let due = costs.into_iter().filter(|own| own.0 > 0.0);
        padded(due.map(|(defect, factor)| defect * factor).sum())
    }
}
