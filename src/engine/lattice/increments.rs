//! A field in rows, with what integration by parts needs of it: its jumps between slabs and the sizes of its changes.
//!
//! A row has one coefficient of all cells, slab after slab. As time passes all ages grow alike, so the cells that a
//! state passes through lie a fixed step apart.

use std::ops::Range;

use super::algebra::{Degrees, NOW, basis};
use super::block::WIDTH;
use super::field::{Ages, Field, Shape, Site};
use crate::numeric::add_multiple;

/// Which coefficients the rows hold. First come all of the field's, then the jumps, and then the sizes.
#[derive(Debug)]
pub(super) struct Rows {
    pub terms: usize,
    /// For each polynomial in the starts alone, the field's rows of its products with those in the time, by degree.
    pub in_time: Vec<Vec<usize>>,
    /// By the field's row, bounds the value and the variation over a slab that its polynomial adds up to.
    pub variations: Vec<f64>,
}

impl Rows {
    pub fn new(clocks: usize, degree: usize) -> Self {
        let basis = basis(clocks, degree);
        let timeless = basis.iter().filter(|own| own[NOW] == 0);
        let rows = |starts: &Degrees| {
            let rows = 0..basis.len();
            rows.filter(|&row| basis[row][1..] == starts[1..]).collect()
        };
        Self {
            terms: basis.len(),
            in_time: timeless.map(rows).collect(),
            variations: basis.iter().map(|own| (1 + 2 * own[NOW]) as f64).collect(),
        }
    }

    /// The row of the increments of this degree in time. For the degree 0 they are the jumps where slabs begin.
    pub fn increment(&self, starts: usize, degree: usize) -> usize {
        match degree {
            0 => self.terms + starts,
            _ => self.in_time[starts][degree],
        }
    }

    /// The row that adds up the sizes of all those.
    pub fn size(&self, degree: usize) -> usize {
        self.terms + self.in_time.len() + degree
    }

    pub fn len(&self) -> usize {
        self.size(self.in_time[0].len())
    }
}

#[derive(Default)]
pub(super) struct Increments {
    rows: Vec<Vec<f64>>,
    /// By slot.
    pub strides: Ages,
    /// Of one slab, with the zeros after each line.
    cells: usize,
    first_slab: usize,
    /// By slab from the first, the places within it that hold all its values.
    filled: Vec<Range<usize>>,
    /// Without a horizon, the one slab also follows itself.
    is_periodic: bool,
}

impl Increments {
    /// The clock in the slot `along` has the stride 1. With a horizon, one more slab holds the last jumps.
    pub fn new(shape: &Shape, rows: &Rows, along: usize, is_periodic: bool) -> Self {
        let mut strides = Ages::default();
        let mut cells = 1;
        if let Some(ages) = shape.ages.get(along) {
            strides[along] = 1;
            cells = ages + WIDTH;
        }
        for slot in (0..shape.ages.len()).filter(|&slot| slot != along) {
            strides[slot] = cells;
            cells *= shape.ages[slot];
        }
        let slabs = shape.slabs.len() + usize::from(!is_periodic);
        Self {
            rows: (0..rows.len()).map(|_| vec![0.0; slabs * cells]).collect(),
            strides,
            cells,
            first_slab: shape.slabs.start,
            filled: vec![0..0; slabs],
            is_periodic,
        }
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.rows[row]
    }

    fn slab_step(&self) -> usize {
        if self.is_periodic { 0 } else { self.cells }
    }

    /// From a cell to the one that it becomes a slab later.
    #[inline(always)]
    pub fn step(&self) -> usize {
        self.slab_step() + self.strides.iter().sum::<usize>()
    }

    #[inline(always)]
    pub fn place(&self, slab: usize, ages: &Ages) -> usize {
        let mut place = (slab - self.first_slab) * self.slab_step();
        for (age, stride) in ages.iter().zip(&self.strides) {
            place += age * stride;
        }
        place
    }

    /// Takes over the field's values at these sites.
    #[inline(always)]
    pub fn copy(&mut self, (field, its_shape): (&Field, &Shape), sites: &[Site]) {
        let last = its_shape.ages.len().checked_sub(1);
        for site in sites {
            let Some(block) = field.block(its_shape, site.slab, &site.ages) else {
                continue;
            };
            let first = self.place(site.slab, &site.ages);
            let within = self.place(self.first_slab, &site.ages);
            let length = last.map_or(1, |slot| (WIDTH - 1) * self.strides[slot] + 1);
            let filled = &mut self.filled[site.slab - self.first_slab];
            *filled = hull(filled, &(within..self.cells.min(within + length)));
            for (row, lanes) in self.rows.iter_mut().zip(block) {
                match last.map(|slot| self.strides[slot]) {
                    None => row[first] = lanes[0],
                    Some(1) => row[first..first + WIDTH].copy_from_slice(lanes),
                    Some(stride) => {
                        for (lane, value) in lanes.iter().enumerate().take(site.exist) {
                            row[first + lane * stride] = *value;
                        }
                    }
                }
            }
        }
    }

    /// Brings up to date what depends on a slab's values: its sizes, and the jumps after it and into the first.
    #[inline(always)]
    pub fn finish(&mut self, rows: &Rows, slab: usize) {
        let number = slab - self.first_slab;
        let (first, own) = (number * self.slab_step(), self.filled[number].clone());
        for degree in 1..rows.in_time[0].len() {
            self.add_up_sizes(rows, degree, first + own.start..first + own.end);
        }
        let shift: usize = self.strides.iter().sum();
        let aged = self.cells.min(own.start + shift)..self.cells.min(own.end + shift);
        let changing = hull(&aged, &self.filled[number + usize::from(!self.is_periodic)]);
        // A cell with the age 0 follows none, and its jump is never read.
        let changing = changing.start.max(shift).min(changing.end)..changing.end;
        let next = first + self.slab_step();
        let earlier = (first + changing.start).checked_sub(shift);
        self.set_jumps(rows, next + changing.start..next + changing.end, earlier);
        if number == 0 && !self.is_periodic {
            self.set_jumps(rows, own, None);
        }
    }

    /// Into these places, from those a slab before them, which begin at `earlier` if there are any.
    #[inline(always)]
    fn set_jumps(&mut self, rows: &Rows, places: Range<usize>, earlier: Option<usize>) {
        let (values, jumps) = self.rows.split_at_mut(rows.terms);
        for (jumps, own) in jumps.iter_mut().zip(&rows.in_time) {
            let jumps = &mut jumps[places.clone()];
            jumps.fill(0.0);
            for (degree, &row) in own.iter().enumerate() {
                let sign = if degree % 2 == 0 { 1.0 } else { -1.0 };
                add_multiple(jumps, sign, &values[row][places.clone()]);
                if let Some(earlier) = earlier {
                    add_multiple(jumps, -1.0, &values[row][earlier..]);
                }
            }
        }
        self.add_up_sizes(rows, 0, places);
    }

    #[inline(always)]
    fn add_up_sizes(&mut self, rows: &Rows, degree: usize, places: Range<usize>) {
        let (others, sizes) = self.rows.split_at_mut(rows.size(degree));
        let sizes = &mut sizes[0][places.clone()];
        sizes.fill(0.0);
        for starts in 0..rows.in_time.len() {
            if degree < rows.in_time[starts].len() {
                let increments = &others[rows.increment(starts, degree)][places.clone()];
                for (size, increment) in sizes.iter_mut().zip(increments) {
                    *size += increment.abs();
                }
            }
        }
    }
}

fn hull(first: &Range<usize>, second: &Range<usize>) -> Range<usize> {
    match (first.is_empty(), second.is_empty()) {
        (true, _) => second.clone(),
        (_, true) => first.clone(),
        _ => first.start.min(second.start)..first.end.max(second.end),
    }
}
