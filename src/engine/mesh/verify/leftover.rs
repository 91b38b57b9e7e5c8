//! Pays for the defects that the lifts have not outweighed, as if a run met the worst of them all the time.
//!
//! A run spends at most a slab's length in it, and has a bounded expected number of stays there. Without a horizon
//! nothing bounds either, so no defect may be left.

use super::{Defect, padded};
use crate::engine::mesh::grid::Grid;
use crate::engine::skeleton::TIME;

/// The worst defects in one slab, on the scale of the value. None is negative.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::engine::mesh) struct Leftover {
    /// For each unit of time, and for each stay.
    rate: f64,
    jump: f64,
}

impl Leftover {
    /// Of a mode's boxes.
    pub fn new(grid: &Grid, node: usize, defects: &[Defect], end: usize) -> Self {
        let mut worst = Self::default();
        for defect in defects {
            worst.include(Self {
                rate: defect.inside[end],
                jump: defect.at_ends[end],
            });
        }
        // What a field's scale does to the value is bounded only at fixed times, and a stay ends at a random one.
        let linear = grid.linear_axes(node);
        if linear > 0 && worst.jump > 0.0 {
            worst.jump = f64::INFINITY;
        }
        if worst.rate > 0.0 {
            worst.rate *= grid.clocks.crowding(linear);
        }
        worst
    }

    pub fn include(&mut self, other: Self) {
        self.rate = self.rate.max(other.rate);
        self.jump = self.jump.max(other.jump);
    }

    pub fn is_nothing(self) -> bool {
        self.rate == 0.0 && self.jump == 0.0
    }

    pub fn cost(self, grid: &Grid, slab: usize) -> f64 {
        if self.is_nothing() {
            return 0.0;
        } else if grid.skeleton.horizon.is_none() {
            return f64::INFINITY;
        }
        let length = grid.lengths[TIME][slab];
        padded(self.rate * length + self.jump * grid.clocks.stays_within(length))
    }
}
