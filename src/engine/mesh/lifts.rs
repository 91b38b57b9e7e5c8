//! Lifts: small extra rewards that push a proposal's residual to one side of 0.
//!
//! A lift is multilinear on each box and continuous, so that the proposal can follow it. Each corner has the largest
//! need of the boxes around it. Nothing relies on lifts being large enough, since the result is verified.

use std::sync::{Mutex, MutexGuard};

use super::grid::tensor::Tensor;
use super::grid::{Cells, Grid, Layout, Scheme, UPPER};
use super::verify::Defect;
use crate::engine::skeleton::{Cause, Event, MOST_AXES};

/// A lift is this many times the plain proposal's defect on its own side, and on the worse side.
const OWN_SIDE: f64 = 1.15;
const EITHER_SIDE: f64 = 0.2;
/// In a corner, the lift that outweighs the kink of a slope of 1, and the lengths of a cell over which a rise fades.
const KINK: f64 = 1.2;
const FADING: f64 = 4.0;

/// A number at each corner of a node's boxes, in all slabs.
#[derive(Clone, Default)]
pub(super) struct Lattice {
    pub values: Vec<f64>,
    firsts: Cells,
    strides: Cells,
    /// The corners of a box from its first, with the last slot running fastest.
    offsets: Vec<usize>,
}

impl Lattice {
    pub fn new(layout: &Layout) -> Self {
        let mut lattice = Self {
            values: Vec::new(),
            firsts: [0; MOST_AXES],
            strides: [0; MOST_AXES],
            offsets: vec![0],
        };
        let mut stride = 1;
        for (slot, cells) in layout.cells.iter().enumerate().rev() {
            lattice.firsts[slot] = cells.start;
            lattice.strides[slot] = stride;
            let further: Vec<usize> = lattice.offsets.iter().map(|own| own + stride).collect();
            lattice.offsets.extend(further);
            stride *= cells.len() + 1;
        }
        lattice.values = vec![0.0; stride];
        lattice
    }

    /// The places of a box's corners among the values.
    pub fn corners(&self, at: &Cells) -> impl Iterator<Item = usize> + use<'_> {
        let first = self.first_corner(at);
        self.offsets.iter().map(move |offset| first + offset)
    }

    fn first_corner(&self, at: &Cells) -> usize {
        let slots = 0..MOST_AXES;
        (slots.map(|slot| (at[slot] - self.firsts[slot]) * self.strides[slot])).sum()
    }

    /// Changes the values at a box's corners, each of which is given with its place.
    pub fn update(&mut self, at: &Cells, change: impl Fn(usize, f64) -> f64) {
        let first = self.first_corner(at);
        for place in self.offsets.iter().map(|offset| first + offset) {
            self.values[place] = change(place, self.values[place]);
        }
    }

    /// Sets `out` to the multilinear function's values at a box's nodes, times `sign`.
    pub fn spread(&self, at: &Cells, sign: f64, scheme: &Scheme, out: &mut Tensor) {
        let corners = out
            .reset(self.offsets.len())
            .iter_mut()
            .zip(self.corners(at));
        corners.for_each(|(own, place)| *own = sign * self.values[place]);
        out.turn_all(&scheme.line, self.offsets.len().ilog2() as usize);
    }

    /// Raises the corners of each box by at least its need.
    fn raise(&mut self, needs: impl Iterator<Item = (Cells, f64)>) {
        let before = self.values.clone();
        for (at, need) in needs.filter(|own| own.1 > 0.0) {
            self.update(&at, |place, value| value.max(before[place] + need));
        }
    }
}

/// Those of one mode, for the two kinds of `Defect`.
#[derive(Default)]
pub(super) struct Lifts {
    pub inside: Lattice,
    pub at_ends: Lattice,
}

impl Lifts {
    /// `defects` are those of the boxes of one slab, or of all. The values at the end of one slab are fixed, and so
    /// the lifts there stay as they are.
    pub fn raise(
        &mut self,
        (grid, node): (&Grid, usize),
        slab: Option<usize>,
        defects: &[Defect],
        need: impl Fn([f64; 2]) -> f64,
    ) {
        let layout = &grid.layouts[node];
        let before = [self.inside.values.clone(), self.at_ends.values.clone()];
        let boxes = layout
            .boxes_from(slab.unwrap_or(layout.slabs.start))
            .zip(defects);
        (self.inside).raise(boxes.clone().map(|(at, own)| (at, need(own.inside))));
        (self.at_ends).raise(boxes.map(|(at, own)| (at, need(own.at_ends))));
        self.tilt((grid, node), &before[0]);
        if let Some(slab) = slab.filter(|&slab| layout.is_timed() && slab + 1 < layout.slabs.end) {
            let fixed = (slab + 1 - layout.slabs.start) * self.inside.strides[0];
            self.inside.values[fixed..].copy_from_slice(&before[0][fixed..]);
            self.at_ends.values[fixed..].copy_from_slice(&before[1][fixed..]);
        }
    }

    /// Where two spans end together, the value is given on both faces, and so is its slope along a run: no lift
    /// inside could change the residual there. So whatever the lift inside has gained in such a corner, the lifts on
    /// the faces get as a slope.
    fn tilt(&mut self, (grid, node): (&Grid, usize), before: &[f64]) {
        let layout = &grid.layouts[node];
        let ends = last_cells(grid, node);
        if ends.len() < 2 {
            return;
        }
        let length = |slot: usize, cell: usize| grid.length_on(node, slot, &[cell; MOST_AXES]);
        let gains = self
            .inside
            .values
            .iter()
            .zip(before)
            .map(|(new, old)| new - old);
        let gains: Vec<_> = gains.enumerate().filter(|own| own.1 > 0.0).collect();
        let strides = self.inside.strides;
        for (place, gain) in gains {
            let is_met = |&(slot, last): &(usize, usize)| {
                let cells = &layout.cells[slot];
                cells.start + place / strides[slot] % (cells.len() + 1) == last + 1
            };
            let met: Vec<_> = ends.iter().copied().filter(is_met).collect();
            if met.len() < 2 {
                continue;
            }
            let speeds = met.iter().map(|&(slot, last)| length(slot, last).recip());
            let rise = gain / speeds.sum::<f64>();
            for (slot, last) in met {
                // The rise ends in a kink, which the lift inside must outweigh, and then fades slowly.
                self.inside.values[place - strides[slot]] += KINK * rise / length(slot, last);
                let mut share = 1.0;
                for (steps, cell) in (1..).zip((layout.cells[slot].start..=last).rev()) {
                    if cell < last {
                        share -= length(slot, cell) / (FADING * length(slot, last));
                    }
                    self.at_ends.values[place - steps * strides[slot]] += rise * share.max(0.0);
                }
            }
        }
    }
}

/// The slots of a mode whose spans have an end, each with the number of its last cell.
fn last_cells(grid: &Grid, node: usize) -> Vec<(usize, usize)> {
    let mode = grid.skeleton.nodes[node].mode();
    let events = mode.into_iter().flat_map(|mode| &mode.events);
    let last = |event: &Event| match event.cause {
        Cause::End { slot } => Some((slot, grid.layouts[node].cells[slot].end - 1)),
        _ => None,
    };
    events.filter_map(last).collect()
}

/// What a defect of the plain proposal calls for at one end.
pub(super) fn first_need(defect: [f64; 2], end: usize) -> f64 {
    OWN_SIDE * defect[end].max(0.0) + EITHER_SIDE * defect[0].max(defect[1])
}

/// Those of all modes, for one end.
pub(super) struct AllLifts {
    end: usize,
    by_node: Vec<Mutex<Lifts>>,
}

impl AllLifts {
    /// `defects` are the plain proposal's, by node and for all slabs. `floors` are the least lifts of each kind.
    pub fn new(grid: &Grid, defects: &[Vec<Defect>], end: usize, floors: [f64; 2]) -> Self {
        let lifts = |(node, defects): (usize, &Vec<Defect>)| {
            let layout = &grid.layouts[node];
            if defects.is_empty() {
                return Mutex::default();
            }
            let mut lifts = Lifts {
                inside: Lattice::new(layout),
                at_ends: Lattice::new(layout),
            };
            lifts.inside.values.fill(floors[0]);
            lifts.at_ends.values.fill(floors[1]);
            let need = |defect| first_need(defect, end);
            lifts.raise((grid, node), None, defects, need);
            Mutex::new(lifts)
        };
        Self {
            end,
            by_node: defects.iter().enumerate().map(lifts).collect(),
        }
    }

    pub fn sign(&self) -> f64 {
        if self.end == UPPER { 1.0 } else { -1.0 }
    }

    pub fn of(&self, node: usize) -> MutexGuard<'_, Lifts> {
        (self.by_node[node].lock()).unwrap_or_else(|own| own.into_inner())
    }
}
