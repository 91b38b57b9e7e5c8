//! Proposes values in plain floats, by collocation. No bound rests on how they were found.

mod cycles;
mod mode;

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::grid::tensor::Tensor;
use super::grid::{Field, Fields, Grid};
use super::lifts::AllLifts;
use crate::bracket::Direction;
use crate::budget::{Budget, Exhausted};
use crate::engine::skeleton::{Choice, Follower, Kind, Stage};
use crate::numeric::{Interval, add_multiple};
pub(super) use cycles::Tolerance;

/// Fewer values than this are not worth sharing out among threads.
const LEAST_SHARED: usize = 8_000;

/// Who makes the choices.
#[derive(Clone, Copy)]
pub(super) enum Chooser<'a> {
    Best(Direction),
    Given(Follower<'a>),
}

/// One pass's fields in one slab.
#[derive(Clone, Copy)]
pub(super) struct Slab<'a> {
    pub grid: &'a Grid<'a>,
    pub fields: &'a Fields,
    pub number: usize,
    pub chooser: Chooser<'a>,
    /// What is added to the rewards, if anything.
    pub lifts: Option<&'a AllLifts>,
    /// What is taken off every reward rate: the long-run value in a closed stage, and else 0.
    pub gain: f64,
    pub tolerance: Tolerance,
    pub budget: &'a Budget,
    /// Roughly in nanoseconds.
    pub work: &'a AtomicU64,
}

impl Slab<'_> {
    pub fn spend(&self, work: usize) {
        self.work.fetch_add(work as u64, Ordering::Relaxed);
    }

    /// The number of values in the nodes' fields.
    pub fn size(&self, nodes: &[usize]) -> usize {
        let layouts = nodes.iter().map(|&node| &self.grid.layouts[node]);
        layouts.map(|layout| layout.boxes * layout.terms).sum()
    }

    /// Whether jobs on so many values each should go to several threads.
    pub fn is_worth_sharing(sizes: impl ExactSizeIterator<Item = usize>) -> bool {
        sizes.len() > 1 && sizes.sum::<usize>() >= LEAST_SHARED
    }

    /// Does something for nodes that do not read each other, on several threads if that pays.
    pub fn for_each<T: Send>(
        &self,
        nodes: &[usize],
        job: impl Fn(usize) -> Result<T, Exhausted> + Sync,
    ) -> Result<Vec<T>, Exhausted> {
        if Self::is_worth_sharing(nodes.chunks(1).map(|node| self.size(node))) {
            nodes.par_iter().map(|&node| job(node)).collect()
        } else {
            nodes.iter().map(|&node| job(node)).collect()
        }
    }

    /// Hands the values at the start of the next slab to the end of this one, and to all its times as a guess.
    pub fn begin(&self, stage: &Stage) {
        for &node in &stage.nodes {
            let layout = &self.grid.layouts[node];
            if !layout.is_timed() {
                continue;
            }
            let face = layout.terms / self.grid.scheme.side;
            for values in self
                .fields
                .write(node)
                .values
                .chunks_exact_mut(layout.terms)
            {
                let (first, later) = values.split_at_mut(face);
                (later.chunks_exact_mut(face)).for_each(|own| own.copy_from_slice(first));
            }
        }
    }

    /// Works out each node of the stage once, from the values that its successors have at that moment.
    fn sweep(&self, stage: &Stage) -> Result<(), Exhausted> {
        for batch in &stage.batches {
            self.for_each(batch, |node| self.propose(node))?;
        }
        Ok(())
    }

    pub fn propose(&self, node: usize) -> Result<(), Exhausted> {
        let field = &mut *self.fields.write(node);
        let layout = &self.grid.layouts[node];
        match &self.grid.skeleton.nodes[node].kind {
            Kind::End(value) => field.values.fill(value.middle()),
            Kind::Mode(mode) => return self.solve_mode(node, mode, field),
            Kind::Enter(mode) => self.enter(node, *mode, field),
            Kind::Choice(choice) => self.choose(node, choice, field),
            Kind::Reveal { axis, .. } => self.reveal(node, *axis, field),
            Kind::Branch { .. } | Kind::Timed { .. } => {
                let terms = self.grid.terms(node, self.number);
                self.mix(node, field, |_| terms.clone());
            }
        }
        self.spend(200 + layout.boxes * layout.links.len() * (30 + layout.terms));
        Ok(())
    }

    /// Sets each box to a weighted sum of the links, by their index.
    fn mix(&self, node: usize, field: &mut Field, terms: impl Fn(usize) -> Vec<(Interval, usize)>) {
        let layout = &self.grid.layouts[node];
        let read = self.fields.of_links(&layout.links);
        let mut fetched = Tensor::default();
        for (number, values) in field.values.chunks_exact_mut(layout.terms).enumerate() {
            let at = layout.at(self.number, number);
            values.fill(0.0);
            for (weight, index) in terms(number) {
                let link = &layout.links[index];
                (self.grid).fetch((node, &at), link, &read[index], None, &mut fetched);
                add_multiple(values, weight.middle(), fetched.entries());
            }
        }
    }

    /// Sets the field to a constant value.
    pub fn fill(&self, node: usize, value: f64) {
        let unit = self.grid.layouts[node].links.len() - 1;
        let field = &mut self.fields.write(node);
        self.mix(node, field, |_| vec![(Interval::point(value), unit)]);
    }

    fn choose(&self, node: usize, choice: &Choice, field: &mut Field) {
        let layout = &self.grid.layouts[node];
        let is_max = match self.chooser {
            Chooser::Best(direction) => direction == Direction::Max,
            Chooser::Given(follower) => {
                let decisions = |number| self.decisions(follower, (node, choice), number);
                return self.mix(node, field, |number| decisions(number).swap_remove(0));
            }
        };
        let read = self.fields.of_links(&layout.links);
        let mut fetched = Tensor::default();
        for (number, values) in field.values.chunks_exact_mut(layout.terms).enumerate() {
            let at = layout.at(self.number, number);
            values.fill(if is_max { f64::MIN } else { f64::MAX });
            for (link, theirs) in layout.links[..choice.options.len()].iter().zip(&read) {
                (self.grid).fetch((node, &at), link, theirs, None, &mut fetched);
                for (best, &own) in values.iter_mut().zip(fetched.entries()) {
                    *best = if (own > *best) == is_max { own } else { *best };
                }
            }
        }
    }

    fn reveal(&self, node: usize, axis: usize, field: &mut Field) {
        let (grid, layout) = (self.grid, &self.grid.layouts[node]);
        self.mix(node, field, |_| vec![(Interval::ONE, 1)]);
        let (running, mut gains) = (self.fields.read(layout.links[0].node), Tensor::default());
        for (number, values) in field.values.chunks_exact_mut(layout.terms).enumerate() {
            let at = layout.at(self.number, number);
            let (slot, survival) = grid.survival(node, axis, &at);
            grid.fetch((node, &at), &layout.links[0], &running, None, &mut gains);
            add_multiple(gains.entries_mut(), -1.0, values);
            let along = grid.scheme.along(slot, layout.axes());
            along.add_scaled(values, gains.entries(), &survival.rates);
        }
    }

    /// Copies the mode's values at the start of the spans that the node lacks.
    fn enter(&self, node: usize, mode: usize, field: &mut Field) {
        let (layout, scheme) = (&self.grid.layouts[node], self.grid.scheme);
        let nodes = &self.grid.skeleton.nodes;
        let mut places = vec![0];
        for span in &nodes[node].spans {
            let slot = nodes[mode].slot_of(span.axis).unwrap_or(0);
            let stride = scheme.along(slot, nodes[mode].spans.len()).stride;
            let line = |first: usize| (0..scheme.side).map(move |digit| first + digit * stride);
            places = places.into_iter().flat_map(line).collect();
        }
        let (link, theirs) = (&layout.links[0], self.fields.read(mode));
        for (number, values) in field.values.chunks_exact_mut(layout.terms).enumerate() {
            let source = link.source(&layout.at(self.number, number));
            let theirs = &theirs.values[source * link.terms..][..link.terms];
            (values.iter_mut().zip(&places)).for_each(|(own, &from)| *own = theirs[from]);
        }
    }
}
