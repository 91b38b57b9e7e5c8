//! Where a node's boxes lie in its field, and in those of the nodes that it reads.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Collocation, Grid, Hazard};
use crate::engine::skeleton::{Kind, MOST_AXES, Node, TIME};

/// A box, by the number of its cell on each slot's axis.
pub(in crate::engine::mesh) type Cells = [usize; MOST_AXES];

pub(in crate::engine::mesh) struct Layout {
    /// By slot.
    pub cells: SmallVec<[Range<usize>; MOST_AXES]>,
    /// By slot, how far apart neighbouring boxes are in the field. It is 0 for the time.
    pub strides: Cells,
    /// In one slab.
    pub boxes: usize,
    /// Of one box.
    pub terms: usize,
    /// Those in which the node has states. One whose time is known belongs to the slab that begins then.
    pub slabs: Range<usize>,
    /// To a mode's events or to another node's successors, in their order, and at last to the constant 1.
    pub links: Vec<Link>,
    /// For a mode, by slot and by cell from the first.
    pub lines: Vec<Arc<[Collocation]>>,
}

impl Layout {
    pub(super) fn new(grid: &Grid, node: &Node) -> Self {
        let cells = node.spans.iter().map(|span| {
            let cuts = &grid.cuts[span.axis];
            cuts.index_of(&span.from)..cuts.index_of(&span.to)
        });
        let cells: SmallVec<[_; MOST_AXES]> = cells.collect();
        let mut strides = [0; MOST_AXES];
        let mut boxes = 1;
        for slot in (0..cells.len()).rev() {
            if node.spans[slot].axis != TIME {
                strides[slot] = boxes;
                boxes *= cells[slot].len();
            }
        }
        let only = |slab: usize| slab..slab + 1;
        let slabs = match (&node.kind, node.slot_of(TIME), &node.instant) {
            (Kind::End(_), ..) => only(grid.slabs()),
            (_, Some(slot), _) => cells[slot].clone(),
            (_, _, Some(instant)) => only(grid.cuts[TIME].index_of(instant)),
            _ => only(0),
        };
        Self {
            terms: grid.scheme.terms(cells.len()),
            cells,
            strides,
            boxes,
            slabs,
            links: Vec::new(),
            lines: Vec::new(),
        }
    }

    pub fn axes(&self) -> usize {
        self.cells.len()
    }

    pub fn is_timed(&self) -> bool {
        self.axes() > 0 && self.strides[0] == 0
    }

    /// The box with this number in the field.
    pub fn at(&self, slab: usize, mut number: usize) -> Cells {
        let mut at = [0; MOST_AXES];
        for (own, &stride) in at.iter_mut().zip(&self.strides[..self.axes()]) {
            *own = number.checked_div(stride).unwrap_or(slab);
            number -= *own * stride;
        }
        at
    }

    /// The boxes of this slab and all later ones, in order.
    pub fn boxes_from(&self, first: usize) -> impl Iterator<Item = Cells> + Clone + use<'_> {
        let of_slab = move |slab| (0..self.boxes).map(move |number| self.at(slab, number));
        (first..self.slabs.end).flat_map(of_slab)
    }

    /// Where those of one slab are among the boxes of all.
    pub fn boxes_of(&self, slab: usize) -> Range<usize> {
        let first = (slab - self.slabs.start) * self.boxes;
        first..first + self.boxes
    }

    pub fn line(&self, slot: usize, at: &Cells) -> &Collocation {
        &self.lines[slot][at[slot] - self.cells[slot].start]
    }

    /// Of the event with this index, which is on this slot.
    pub fn hazard(&self, event: usize, slot: usize, at: &Cells) -> &Hazard {
        &self.links[event].hazards[at[slot] - self.cells[slot].start]
    }

    pub fn is_last(&self, slot: usize, at: &Cells) -> bool {
        at[slot] + 1 == self.cells[slot].end
    }
}

/// How one node reads another.
pub(in crate::engine::mesh) struct Link {
    pub node: usize,
    /// Of one of its boxes.
    pub terms: usize,
    /// Its strides, by the reader's slots.
    strides: Cells,
    /// A bit for each of the reader's slots whose axis it has too.
    pub shared: usize,
    /// The reader's other slots whose clocks have piecewise linear densities, with their axes.
    pub weighted: SmallVec<[(usize, usize); 2]>,
    /// For the event of a smooth law or a clock that still runs when it is revealed, by cell from the first.
    pub hazards: Arc<[Arc<Hazard>]>,
}

impl Link {
    pub(super) fn new(grid: &Grid, reader: usize, node: usize) -> Self {
        let mut link = Self {
            node,
            terms: grid.layouts[node].terms,
            strides: [0; MOST_AXES],
            shared: 0,
            weighted: SmallVec::new(),
            hazards: Arc::default(),
        };
        for (slot, span) in grid.skeleton.nodes[reader].spans.iter().enumerate() {
            if let Some(theirs) = grid.skeleton.nodes[node].slot_of(span.axis) {
                link.strides[slot] = grid.layouts[node].strides[theirs];
                link.shared |= 1 << slot;
            } else if !grid.linear[span.axis].is_empty() {
                link.weighted.push((slot, span.axis));
            }
        }
        link
    }

    /// The number of its box that holds a box of the reader.
    pub fn source(&self, at: &Cells) -> usize {
        (at.iter().zip(&self.strides).map(|(cell, by)| cell * by)).sum()
    }
}
