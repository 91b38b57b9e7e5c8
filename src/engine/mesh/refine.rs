//! Attributes a bracket's width to the cells, and cuts those where that pays best.

use std::collections::BinaryHeap;

use super::grid::{Cuts, Grid, LOWER, Layout, UPPER};
use super::lifts::{Lattice, first_need};
use super::pass::Survey;
use super::verify::Defect;
use super::visits::Visits;
use crate::engine::skeleton::{Skeleton, TIME};
use crate::numeric::Rational;

/// What each half of a cell is expected to keep of its error, and the half at an anchor.
const KEPT: f64 = 0.07;
const KEPT_AT_ANCHOR: f64 = 0.25;

/// The width that a proof on a mesh is expected to have.
pub(super) struct Errors {
    /// By axis and cell, the part that cutting it would reduce.
    pub by_cell: Vec<Vec<f64>>,
    pub total: f64,
}

impl Errors {
    pub fn new(grid: &Grid, survey: &Survey, visits: &Visits) -> Self {
        let mut errors = Self {
            by_cell: grid.cuts.iter().map(|own| vec![0.0; own.cells()]).collect(),
            total: 0.0,
        };
        for (node, defects) in survey.defects.iter().enumerate() {
            if defects.is_empty() {
                continue;
            }
            let layout = &grid.layouts[node];
            let inside = costs(layout, &visits.times[node], defects, |own| own.inside);
            let at_ends = costs(layout, &visits.ends[node], defects, |own| own.at_ends);
            let boxes = layout.boxes_from(layout.slabs.start).zip(defects);
            for ((at, defect), (inside, at_ends)) in boxes.zip(inside.into_iter().zip(at_ends)) {
                errors.total += inside + at_ends;
                let causes = defect.causes.map(f64::from);
                let explained: f64 = causes.iter().sum();
                let whole = explained.max(0.3 * defect.inside[LOWER].max(defect.inside[UPPER]));
                for (slot, span) in grid.skeleton.nodes[node].spans.iter().enumerate() {
                    errors.by_cell[span.axis][at[slot]] +=
                        (inside + at_ends) * causes[slot] / whole;
                }
            }
        }
        errors
    }

    /// The part of the total that finer cells can remove.
    pub fn removable(&self) -> f64 {
        self.by_cell.iter().flatten().sum()
    }
}

/// What each box's defect adds to the width. It lifts the boxes around it too.
fn costs(
    layout: &Layout,
    visits: &[f64],
    defects: &[Defect],
    part: impl Fn(&Defect) -> [f64; 2],
) -> Vec<f64> {
    let need = |own: &Defect| first_need(part(own), LOWER) + first_need(part(own), UPPER);
    let boxes = layout
        .boxes_from(layout.slabs.start)
        .zip(defects.iter().map(need));
    let empty = Lattice::new(layout);
    let [mut weights, mut lifts, mut needs] = [empty.clone(), empty.clone(), empty];
    let share = 0.5f64.powi(layout.axes() as i32);
    for ((at, need), visits) in boxes.clone().zip(visits) {
        if need > 0.0 {
            weights.update(&at, |_, sum| sum + share * visits);
            lifts.update(&at, |_, most| most.max(need));
            needs.update(&at, |_, sum| sum + need);
        }
    }
    let of_corner =
        |place: usize| weights.values[place] * (lifts.values[place] / needs.values[place]);
    let of_box = |(at, need)| match need > 0.0 {
        true => need * weights.corners(&at).map(of_corner).sum::<f64>(),
        false => 0.0,
    };
    boxes.map(of_box).collect()
}

/// The number of values in all fields and slabs of a mesh, and roughly how it grows with each further cell.
pub(super) struct Size {
    pub total: f64,
    pub in_a_slab: f64,
    /// By axis, the part of the total that lies in the nodes that have it.
    by_axis: Vec<f64>,
}

impl Size {
    pub fn new(skeleton: &Skeleton, cuts: &[Cuts], side: usize) -> Self {
        let mut size = Self {
            total: 0.0,
            in_a_slab: 0.0,
            by_axis: vec![0.0; cuts.len()],
        };
        for node in &skeleton.nodes {
            let mut values = (side as f64).powi(node.spans.len() as i32);
            let mut slabs = 1.0;
            for span in &node.spans {
                let cuts = &cuts[span.axis];
                let cells = (cuts.index_of(&span.to) - cuts.index_of(&span.from)) as f64;
                *(if span.axis == TIME {
                    &mut slabs
                } else {
                    &mut values
                }) *= cells;
            }
            size.in_a_slab += values;
            size.total += values * slabs;
            (node.spans.iter()).for_each(|span| size.by_axis[span.axis] += values * slabs);
        }
        size
    }
}

/// A cell that may be cut, ordered by the error that this removes for its cost.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    /// The bits of positive floats are ordered like the floats.
    merit: u64,
    error: u64,
    axis: usize,
    ends: [Rational; 2],
}

/// Cuts cells until the removable error is expected to be at most `aim`, or the mesh has grown by the factor
/// `growth`. It says whether any was cut.
pub(super) fn refine(
    cuts: &mut [Cuts],
    errors: &Errors,
    size: &Size,
    aim: f64,
    growth: f64,
) -> bool {
    let share = |axis: usize| size.by_axis[axis] / size.total;
    // The logarithm of the growth by one more cell, and a little for the work on the cell itself.
    let cost = |axis: usize, cuts: &Cuts| libm::log1p(share(axis) / cuts.cells() as f64) + 2e-4;
    let candidate = |axis: usize, cuts: &Cuts, ends: [Rational; 2], error: f64| Candidate {
        merit: (error / cost(axis, cuts)).to_bits(),
        error: error.to_bits(),
        axis,
        ends,
    };
    let mut open = BinaryHeap::new();
    for (axis, errors) in errors.by_cell.iter().enumerate() {
        for (ends, &error) in cuts[axis].points.windows(2).zip(errors) {
            let ends = [ends[0].clone(), ends[1].clone()];
            open.extend((error > 0.0).then(|| candidate(axis, &cuts[axis], ends, error)));
        }
    }
    let mut left = errors.removable();
    let mut grown = 0.0;
    while let Some(Candidate {
        error, axis, ends, ..
    }) = open.pop()
    {
        let (error, cuts) = (f64::from_bits(error), &mut cuts[axis]);
        left -= error;
        let Some(middle) = cuts.middle(&ends[0], &ends[1]) else {
            continue;
        };
        grown += cost(axis, cuts);
        cuts.add([middle.clone()]);
        let [from, to] = ends;
        for half in [[from, middle.clone()], [middle, to]] {
            let kept = match cuts.is_anchored(&half[0], &half[1]) {
                true => KEPT_AT_ANCHOR,
                false => KEPT,
            };
            left += kept * error;
            open.push(candidate(axis, cuts, half, kept * error));
        }
        if left <= aim || grown >= libm::log(growth) {
            break;
        }
    }
    grown > 0.0
}
