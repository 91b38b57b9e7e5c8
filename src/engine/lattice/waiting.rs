//! Bounds what one clock's expiry adds to the value of a node at which time begins to pass.
//!
//! With `f` and `S` for the clock's density and survival function, and `J` for the scaled value after its expiry, that
//! is `∫ f J` from now on. By parts it is `S J` now, plus `∫ S dJ`, in which `J` also jumps between slabs and to 0 at
//! its end. So the error of `S` at a corner of the law counts only with the changes of `J`, wherever that corner lies.

use std::ops::Range;

use super::algebra::{Formulas, MOST_CLOCKS};
use super::block::{Lanes, WIDTH, ZEROS, add_multiple, add_size, add_terms, load, product, read};
use super::field::{Ages, Shape, Site};
use super::increments::{Increments, Rows};
use super::kernel::Kernel;
use super::setting::{DEGREE, Link};

const SIDE: usize = DEGREE + 1;

/// An expiry, with all that it reads.
pub(super) struct Integral<'a> {
    pub link: &'a Link,
    pub formulas: &'a Formulas,
    pub kernel: &'a Kernel,
    /// The clock's number of ages.
    pub ages: usize,
    pub next: &'a Increments,
    pub shape: &'a Shape,
    pub rows: &'a Rows,
    /// Whether the reader's last clock is the one that expires, or one that runs on.
    pub along: [bool; 2],
    pub is_periodic: bool,
}

/// Numbers that lie a fixed step apart, from the first.
#[derive(Clone, Copy)]
struct Run<'a> {
    row: &'a [f64],
    step: usize,
}

impl Integral<'_> {
    /// The clock's age, and those of the others.
    #[inline(always)]
    fn ages_at(&self, site: &Site) -> (usize, Ages) {
        let mut ages = Ages::default();
        for (age, slot) in ages.iter_mut().zip(&self.link.others) {
            *age = slot.map_or(0, |slot| site.ages[slot]);
        }
        (self.link.own.map_or(0, |slot| site.ages[slot]), ages)
    }

    /// `S J` now, and the integral over the rest of the slab.
    #[inline(always)]
    pub fn add_present(&self, site: &Site, inputs: &mut Vec<Lanes>, sums: &mut [Lanes]) {
        if !self.shape.slabs.contains(&site.slab) {
            return;
        }
        let (age, others) = self.ages_at(site);
        let place = self.next.place(site.slab, &others);
        let mut variation = ZEROS;
        inputs.clear();
        for (row, &factor) in self.rows.variations.iter().enumerate() {
            let coefficient = read(self.next.row(row), place, self.along[1]);
            add_size(&mut variation, factor, &coefficient);
            inputs.push(coefficient);
        }
        let mut survival = [ZEROS; SIDE];
        for (own, row) in survival.iter_mut().zip(&self.kernel.present.coefficients) {
            *own = read(row, age, self.along[0]);
        }
        add_terms(sums, &self.formulas.present, inputs, &survival);
        let errors = read(&self.kernel.present.errors, age, self.along[0]);
        add_multiple(&mut sums[0], 1.0, &product(&errors, &variation));
    }

    /// The slabs from now in which both `S` and `dJ` may differ from 0.
    #[inline(always)]
    fn reach(&self, site: &Site, age: usize, others: &[usize; MOST_CLOCKS]) -> Range<usize> {
        let mut reach = 1..self.ages - age;
        for (count, age) in self.shape.ages.iter().zip(others) {
            reach.end = reach.end.min(count - age);
        }
        if !self.is_periodic {
            let slabs = &self.shape.slabs;
            reach.start = reach.start.max(slabs.start.saturating_sub(site.slab));
            reach.end = reach.end.min((slabs.end + 1).saturating_sub(site.slab));
        }
        reach
    }

    /// The integral over those of the later slabs that are so many ahead. Gives their number.
    #[inline(always)]
    pub fn add_later(
        &self,
        site: &Site,
        ahead: &Range<usize>,
        totals: &mut Vec<[Lanes; SIDE]>,
        sums: &mut [Lanes],
    ) -> usize {
        let (age, mut others) = self.ages_at(site);
        let reach = self.reach(site, age, &others);
        let (first, end) = (reach.start.max(ahead.start), reach.end.min(ahead.end));
        if first >= end || self.shape.slabs.is_empty() {
            return 0;
        }
        others.iter_mut().for_each(|age| *age += first);
        let (place, count) = (self.next.place(site.slab + first, &others), end - first);
        let increments = |row: usize| Run {
            row: &self.next.row(row)[place..],
            step: self.next.step(),
        };
        totals.clear();
        totals.resize(self.rows.in_time.len(), [ZEROS; SIDE]);
        for (degree, table) in self.kernel.later.iter().enumerate() {
            let kernels: [Run; SIDE] =
                std::array::from_fn(|order| Run::along(&table.coefficients[order], age + first));
            let starts = self
                .rows
                .in_time
                .iter()
                .take_while(|own| degree < own.len())
                .count();
            let own = |starts: usize| increments(self.rows.increment(starts, degree));
            let (errors, sizes) = (
                Run::along(&table.errors, age + first),
                increments(self.rows.size(degree)),
            );
            if self.along[1] {
                for (starts, totals) in totals[..starts].iter_mut().enumerate() {
                    let parts = correlate(own(starts), kernels, count);
                    for (total, part) in totals.iter_mut().zip(&parts) {
                        add_multiple(total, 1.0, part);
                    }
                }
                add_multiple(&mut sums[0], 1.0, &correlate(sizes, [errors], count)[0]);
            } else {
                for (order, kernel) in kernels.into_iter().enumerate() {
                    add_by_starts(&mut totals[..starts], order, kernel, own, count);
                }
                add_multiple(&mut sums[0], 1.0, &correlate(errors, [sizes], count)[0]);
            }
        }
        for term in &self.formulas.later.list {
            for &(output, weight) in &term.outputs {
                add_multiple(&mut sums[output], weight, &totals[term.input][term.kernel]);
            }
        }
        count
    }
}

impl<'a> Run<'a> {
    #[inline(always)]
    fn along(row: &'a [f64], first: usize) -> Self {
        Self {
            row: &row[first..],
            step: 1,
        }
    }
}

/// For a block along the expiring clock, whose cells all meet the same increments.
#[inline(always)]
fn add_by_starts<'a>(
    totals: &mut [[Lanes; SIDE]],
    order: usize,
    kernel: Run,
    increments: impl Fn(usize) -> Run<'a>,
    count: usize,
) {
    #[inline(always)]
    fn add<const N: usize>(totals: &mut [[Lanes; SIDE]], order: usize, parts: [Lanes; N]) {
        for (total, part) in totals.iter_mut().zip(&parts) {
            add_multiple(&mut total[order], 1.0, part);
        }
    }
    for (chunk, totals) in totals.chunks_mut(4).enumerate() {
        let run = |index: usize| increments(4 * chunk + index);
        match totals.len() {
            1 => add(totals, order, correlate(kernel, [run(0)], count)),
            2 => add(totals, order, correlate(kernel, [run(0), run(1)], count)),
            3 => add(
                totals,
                order,
                correlate(kernel, [run(0), run(1), run(2)], count),
            ),
            _ => add(
                totals,
                order,
                correlate(kernel, [run(0), run(1), run(2), run(3)], count),
            ),
        }
    }
}

/// For each run of factors, the sum of its products with the blocks that begin at the numbers of another.
#[inline(always)]
fn correlate<const N: usize>(blocks: Run, factors: [Run; N], count: usize) -> [Lanes; N] {
    let mut sums = [[0.0; WIDTH]; N];
    let (step, length) = (factors[0].step, (count - 1) * factors[0].step + 1);
    let mut rows = [&[][..]; N];
    for (row, factors) in rows.iter_mut().zip(&factors) {
        *row = &factors.row[..length];
    }
    for index in 0..count {
        let block = load(blocks.row, index * blocks.step);
        for (sum, row) in sums.iter_mut().zip(&rows) {
            add_multiple(sum, row[index * step], &block);
        }
    }
    sums
}
