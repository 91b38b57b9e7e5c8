//! Where a node's cells lie. A *slab* is a cell of the time, and a clock's *age* is the number of slabs since its start.

use std::ops::Range;

use smallvec::SmallVec;

use super::algebra::MOST_CLOCKS;
use super::block::{Lanes, WIDTH, ZEROS};

/// By slot.
pub(super) type Ages = [usize; MOST_CLOCKS];

/// The cells of one node.
#[derive(Clone, Debug, Default)]
pub(super) struct Shape {
    pub slabs: Range<usize>,
    /// By slot, the number of ages. No clock lasts until the last one.
    pub ages: SmallVec<[usize; MOST_CLOCKS]>,
    /// By slot, the slabs in which the clock may have started. Without a horizon there are none.
    pub starts: SmallVec<[Range<usize>; MOST_CLOCKS]>,
    /// Of each polynomial.
    pub terms: usize,
}

/// A block of cells.
#[derive(Clone, Copy, Debug)]
pub(super) struct Site {
    pub slab: usize,
    /// Of its first cell.
    pub ages: Ages,
    /// Among the node's blocks.
    pub number: usize,
    /// How many of its cells a clock may last until.
    pub exist: usize,
}

impl Shape {
    fn blocks_in_a_line(&self) -> usize {
        self.ages.last().map_or(1, |ages| ages.div_ceil(WIDTH))
    }

    pub fn blocks_in_a_slab(&self) -> usize {
        self.blocks_in_a_line() * self.ages.iter().rev().skip(1).product::<usize>()
    }

    pub fn blocks(&self) -> usize {
        self.slabs.len() * self.blocks_in_a_slab()
    }

    /// The ages that a run may meet.
    pub fn live_ages(&self, slab: usize, slot: usize) -> Range<usize> {
        let end = self.ages[slot] - 1;
        match self.starts.get(slot) {
            Some(starts) => {
                (slab + 1).saturating_sub(starts.end)
                    ..(slab + 1).saturating_sub(starts.start).min(end)
            }
            None => 0..end,
        }
    }

    /// The number of the block that holds a cell.
    #[inline(always)]
    pub fn number(&self, slab: usize, ages: &Ages) -> usize {
        let mut number = slab - self.slabs.start;
        for (slot, &count) in self.ages.iter().enumerate() {
            number = match slot + 1 == self.ages.len() {
                true => number * count.div_ceil(WIDTH) + ages[slot] / WIDTH,
                false => number * count + ages[slot],
            };
        }
        number
    }

    /// The blocks of a slab that a run may meet.
    pub fn sites(&self, slab: usize) -> Vec<Site> {
        let mut all = vec![(Ages::default(), WIDTH)];
        for slot in 0..self.ages.len() {
            let step = if slot + 1 == self.ages.len() {
                WIDTH
            } else {
                1
            };
            let live = self.live_ages(slab, slot);
            let firsts = (live.start / step * step..live.end).step_by(step);
            let along = |(mut ages, _): (Ages, usize)| {
                firsts.clone().map(move |age| {
                    ages[slot] = age;
                    (ages, self.ages[slot] - 1 - age)
                })
            };
            all = all.into_iter().flat_map(along).collect();
        }
        let site = |(ages, exist)| Site {
            slab,
            ages,
            number: self.number(slab, &ages),
            exist,
        };
        all.into_iter().map(site).collect()
    }
}

/// A node's polynomials, block after block. Those of cells that no run meets are 0.
#[derive(Default)]
pub(super) struct Field {
    coefficients: Vec<Lanes>,
}

impl Field {
    pub fn new(shape: &Shape) -> Self {
        Self {
            coefficients: vec![ZEROS; shape.blocks() * shape.terms],
        }
    }

    /// The block that holds a cell, unless the node has no such slab.
    #[inline(always)]
    pub fn block(&self, shape: &Shape, slab: usize, ages: &Ages) -> Option<&[Lanes]> {
        if !shape.slabs.contains(&slab) {
            return None;
        }
        Some(&self.coefficients[shape.number(slab, ages) * shape.terms..][..shape.terms])
    }

    #[inline(always)]
    pub fn block_mut(&mut self, shape: &Shape, site: &Site) -> &mut [Lanes] {
        &mut self.coefficients[site.number * shape.terms..][..shape.terms]
    }
}
