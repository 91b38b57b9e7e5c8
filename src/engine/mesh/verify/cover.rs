//! Bounds the greatest or the least of several polynomials on a box, by branch and bound.
//!
//! Where the best option changes inside a box, no one polynomial shows how well the field follows it. Halving the
//! box does, and says which option a witness should take in each part.

use super::padded;
use crate::engine::mesh::grid::Scheme;
use crate::engine::mesh::grid::tensor::{Tensor, size};
use crate::engine::skeleton::MOST_AXES;
use crate::numeric::Interval;

/// A bound is good enough within this factor of a value that is attained.
const SHARPNESS: f64 = 1.3;

/// A part of a box: on each slot, its two ends in `Part::WHOLE`ths of the cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::engine::mesh) struct Part(pub [[u16; 2]; MOST_AXES]);

impl Part {
    pub const WHOLE: u16 = 1 << 10;
    pub const ALL: Self = Self([[0, Self::WHOLE]; MOST_AXES]);
}

/// By how much an option exceeds the field, at most.
#[derive(Clone)]
pub(super) struct Excess {
    pub option: usize,
    /// Of Chebyshev's polynomials.
    pub coefficients: Vec<f64>,
    /// To be added.
    pub margin: f64,
}

pub(super) struct Cover<'a> {
    scheme: &'a Scheme,
    axes: usize,
    /// Whether the bound is for the greatest excess at each point, or for the least.
    is_for_all: bool,
    /// No bound can be much lower, or need be.
    floor: f64,
    /// Not negative.
    pub bound: f64,
    /// If the bound is for the least, the parts of the box with the bounds of some options on them.
    pub parts: Vec<(Part, Vec<(usize, f64)>)>,
    /// The polynomials that were looked at.
    pub count: usize,
    spare: Tensor,
}

impl<'a> Cover<'a> {
    pub fn new(
        (scheme, axes): (&'a Scheme, usize),
        excesses: Vec<Excess>,
        is_for_all: bool,
        negligible: f64,
    ) -> Self {
        let mut cover = Self {
            scheme,
            axes,
            is_for_all,
            floor: negligible,
            bound: 0.0,
            parts: Vec::new(),
            count: 0,
            spare: Tensor::default(),
        };
        let depth = match (axes, is_for_all) {
            (0, _) => 0,
            (_, true) => axes + 3,
            (_, false) => 7,
        };
        cover.search(Part::ALL, excesses, depth);
        cover
    }

    fn range(&mut self, excess: &Excess) -> Interval {
        self.spare.load(&excess.coefficients);
        let range = self.scheme.range(&mut self.spare, self.axes);
        match padded(excess.margin) {
            f64::INFINITY => Interval::new(range.lo, f64::INFINITY),
            margin => range + Interval::point(margin),
        }
    }

    fn search(&mut self, part: Part, excesses: Vec<Excess>, depth: usize) {
        self.count += excesses.len();
        let ranges: Vec<Interval> = excesses.iter().map(|own| self.range(own)).collect();
        let extreme = if self.is_for_all { f64::max } else { f64::min };
        let means = excesses.iter().map(|own| own.coefficients[0] + own.margin);
        self.floor = self.floor.max(means.reduce(extreme).unwrap_or(0.0));
        let bound = (ranges.iter().map(|range| range.hi).reduce(extreme)).unwrap_or(f64::INFINITY);
        let enough = self.bound.max(SHARPNESS * self.floor);
        if bound <= enough || depth == 0 || bound == f64::INFINITY {
            self.bound = self.bound.max(bound);
            if !self.is_for_all {
                let bounds =
                    (excesses.iter().zip(&ranges)).map(|(own, range)| (own.option, range.hi));
                self.parts.push((part, bounds.collect()));
            }
            return;
        }
        let mut open = Vec::new();
        for (excess, range) in excesses.into_iter().zip(ranges) {
            if self.is_for_all && range.hi <= enough {
                self.bound = self.bound.max(range.hi);
            } else if self.is_for_all || range.lo <= bound {
                open.push(excess);
            }
        }
        let slot = self.steepest_slot(&open);
        for side in 0..2 {
            let mut half = part;
            half.0[slot][1 - side] = part.0[slot][0].midpoint(part.0[slot][1]);
            let halves = open.iter().map(|own| self.half(own, slot, side)).collect();
            self.search(half, halves, depth - 1);
        }
    }

    fn steepest_slot(&self, excesses: &[Excess]) -> usize {
        let variation = |slot: usize| {
            let mut sum = 0.0;
            for Excess { coefficients, .. } in excesses {
                let along = self.scheme.along(slot, self.axes);
                along.runs(coefficients.len(), |degree, run| {
                    sum += degree.min(2) as f64 * size(&coefficients[run]);
                });
            }
            sum
        };
        let variations = (0..self.axes).map(|slot| (slot, variation(slot)));
        let steepest = variations.max_by(|a, b| a.1.total_cmp(&b.1));
        steepest.map_or(0, |(slot, _)| slot)
    }

    fn half(&mut self, excess: &Excess, slot: usize, side: usize) -> Excess {
        let half = &self.scheme.halves[side];
        let along = self.scheme.along(slot, self.axes);
        along.apply(&half.map, &excess.coefficients, &mut self.spare);
        Excess {
            option: excess.option,
            coefficients: self.spare.entries().into(),
            margin: excess.margin + half.error * size(&excess.coefficients),
        }
    }
}
