//! A skeleton with cells on its axes.
//!
//! A *box* is a cell of each of a node's spans. The cells of time are *slabs*, of which one is held at a time, from
//! the last to the first. A node's *field* has an array of values for each box of that slab.
//!
//! A field does not hold the value itself, but its product with the survival functions of the clocks with piecewise
//! linear densities. That takes the poles out of their hazard rates, and leaves polynomials.

mod collocation;
mod cuts;
mod hazard;
mod layout;
mod scheme;
pub(super) mod tensor;

use std::sync::{Arc, RwLock, RwLockReadGuard, RwLockWriteGuard};

use rustc_hash::FxHashMap;

use crate::budget::{Budget, Exhausted};
use crate::engine::skeleton::{
    Cause, Clocks, Kind, Member, Mode, Nature, ONE, Skeleton, Stages, TIME,
};
use crate::numeric::{Interval, approximate};
pub(super) use collocation::{Closure, Collocation};
pub(super) use cuts::Cuts;
use hazard::{FIT_WORK, Stretch};
pub(super) use hazard::{Hazard, Hazards, Linear};
pub(super) use layout::{Cells, Layout, Link};
pub(super) use scheme::Scheme;
use tensor::{Tensor, WIDEST};

/// Roughly the nanoseconds for diagonalising a cell, and for laying out a node.
const CELL_WORK: u64 = 60_000;
const NODE_WORK: u64 = 4_000;

pub(super) struct Grid<'a> {
    pub skeleton: &'a Skeleton,
    pub stages: &'a Stages,
    pub clocks: &'a Clocks,
    pub scheme: &'a Scheme,
    pub cuts: &'a [Cuts],
    /// By axis and cell, roughly.
    pub lengths: Vec<Vec<f64>>,
    /// By axis and cell. An axis whose clock has another kind of law has none.
    pub linear: Vec<Vec<Linear>>,
    /// By node.
    pub layouts: Vec<Layout>,
    /// What it took to build.
    pub work: u64,
}

/// The cells of one span with the same clocks on it, which many modes may share.
#[derive(Clone, PartialEq, Eq, Hash)]
struct LineKey {
    axis: usize,
    cells: std::ops::Range<usize>,
    members: Vec<Member>,
    closure: Closure,
}

impl<'a> Grid<'a> {
    pub fn new(
        (skeleton, stages): (&'a Skeleton, &'a Stages),
        cuts: &'a [Cuts],
        scheme: &'a Scheme,
        (clocks, hazards): (&'a Clocks, &mut Hazards),
        budget: &Budget,
    ) -> Result<Self, Exhausted> {
        let lengths = |cuts: &Cuts| {
            let cells = 0..cuts.cells();
            cells.map(|cell| approximate(&cuts.length(cell))).collect()
        };
        let mut grid = Self {
            skeleton,
            stages,
            clocks,
            scheme,
            cuts,
            lengths: cuts.iter().map(lengths).collect(),
            linear: Vec::new(),
            layouts: Vec::new(),
            work: NODE_WORK * skeleton.nodes.len() as u64,
        };
        grid.linear = (0..cuts.len()).map(|axis| grid.linear(axis)).collect();
        let layouts = skeleton.nodes.iter().map(|node| Layout::new(&grid, node));
        grid.layouts = layouts.collect();
        for node in 0..skeleton.nodes.len() {
            grid.layouts[node].links = grid.links(node);
        }
        grid.fit_hazards(clocks, hazards, budget)?;
        grid.fit_survivals(budget)?;
        grid.diagonalise(budget)?;
        Ok(grid)
    }

    /// The number of slabs. One more stands for the horizon itself, and holds the constants.
    pub fn slabs(&self) -> usize {
        match self.skeleton.horizon {
            Some(_) => self.cuts[TIME].cells(),
            None => 1,
        }
    }

    fn linear(&self, axis: usize) -> Vec<Linear> {
        let clocks = self.clocks;
        match &self.skeleton.axes[axis].members[..] {
            [only] if matches!(clocks.nature(only.clock), Nature::Linear { .. }) => {
                let cells = self.cuts[axis].points.windows(2);
                let law = clocks.law(only.clock);
                let cell = |ends: &[_]| Linear::new(law, &ends[0], &ends[1], self.scheme);
                cells.map(cell).collect()
            }
            _ => Vec::new(),
        }
    }

    /// See `Layout::links`.
    fn links(&self, node: usize) -> Vec<Link> {
        let own = &self.skeleton.nodes[node];
        let mut read = match &own.kind {
            Kind::Mode(mode) => mode.events.iter().map(|event| event.next).collect(),
            _ => own.successors(),
        };
        read.extend((node != ONE).then_some(ONE));
        (read.into_iter().map(|next| Link::new(self, node, next))).collect()
    }

    /// The modes' hazard events, by node and event, with their axes, clocks and cells.
    fn hazard_events(&self) -> Vec<(usize, usize, LineKey)> {
        let mut found = Vec::new();
        for (number, node) in self.skeleton.nodes.iter().enumerate() {
            let events = node.mode().into_iter().flat_map(|mode| &mode.events);
            for (index, event) in events.enumerate() {
                if let Cause::Hazard { slot, member } = &event.cause {
                    let key = LineKey {
                        axis: node.spans[*slot].axis,
                        cells: self.layouts[number].cells[*slot].clone(),
                        members: vec![member.clone()],
                        closure: Closure::Neighbour,
                    };
                    found.push((number, index, key));
                }
            }
        }
        found
    }

    fn fit_hazards(
        &mut self,
        clocks: &Clocks,
        hazards: &mut Hazards,
        budget: &Budget,
    ) -> Result<(), Exhausted> {
        let events = self.hazard_events();
        let mut stretches = FxHashMap::<&LineKey, Vec<Stretch>>::default();
        for (_, _, key) in &events {
            let Member { clock, head } = &key.members[0];
            let points = &self.cuts[key.axis].points;
            let stretch = |cell: usize| (*clock, &points[cell] + head, &points[cell + 1] + head);
            (stretches.entry(key)).or_insert_with(|| key.cells.clone().map(stretch).collect());
        }
        let all = stretches.values().flatten().cloned().collect();
        self.work += hazards.prepare(all, clocks, self.scheme, budget)?;
        let mut fits = FxHashMap::<&LineKey, Arc<[Arc<Hazard>]>>::default();
        for (key, own) in stretches {
            fits.insert(
                key,
                own.iter().map(|stretch| hazards.get(stretch)).collect(),
            );
        }
        for (node, event, key) in &events {
            self.layouts[*node].links[*event].hazards = fits[key].clone();
        }
        Ok(())
    }

    /// For the nodes that reveal a clock.
    fn fit_survivals(&mut self, budget: &Budget) -> Result<(), Exhausted> {
        let mut known = FxHashMap::<_, Arc<[Arc<Hazard>]>>::default();
        for (node, layout) in self.skeleton.nodes.iter().zip(&mut self.layouts) {
            let Kind::Reveal { axis, member, .. } = &node.kind else {
                continue;
            };
            budget.check()?;
            let (law, horizon) = (
                self.clocks.law(member.clock),
                self.skeleton.horizon.as_ref(),
            );
            let tail = self.clocks.tail(member.clock);
            let tail = tail.filter(|&tail| horizon.is_none_or(|end| tail < end));
            let doubt = tail.map_or(0.0, |tail| law.tail(tail).enclosure().hi);
            let fit = |cell: usize| {
                let ages = [cell, cell + 1].map(|end| &self.cuts[*axis].points[end] + &member.head);
                self.work += FIT_WORK;
                Arc::new(Hazard::survival(law, ages, doubt, self.scheme))
            };
            let cells = layout.cells[node.slot_of(*axis).unwrap_or(0)].clone();
            let fits = known.entry((axis, member, cells.clone()));
            layout.links[0].hazards = fits.or_insert_with(|| cells.map(fit).collect()).clone();
        }
        Ok(())
    }

    /// For a node that reveals a clock, its slot and its survival function in a box.
    pub fn survival(&self, node: usize, axis: usize, at: &Cells) -> (usize, &Hazard) {
        let slot = self.skeleton.nodes[node].slot_of(axis).unwrap_or(0);
        (slot, self.layouts[node].hazard(0, slot, at))
    }

    fn diagonalise(&mut self, budget: &Budget) -> Result<(), Exhausted> {
        let mut known = FxHashMap::<LineKey, Arc<[Collocation]>>::default();
        for (number, node) in self.skeleton.nodes.iter().enumerate() {
            let Some(mode) = node.mode() else {
                continue;
            };
            for (slot, span) in node.spans.iter().enumerate() {
                let layout = &self.layouts[number];
                let mut key = LineKey {
                    axis: span.axis,
                    cells: layout.cells[slot].clone(),
                    members: Vec::new(),
                    closure: Closure::Frozen,
                };
                let mut fits = Vec::new();
                for (event, link) in mode.events.iter().zip(&layout.links) {
                    match &event.cause {
                        Cause::End { slot: own } if *own == slot => {
                            key.closure = penalty(mode, span.axis)
                        }
                        Cause::Hazard { slot: own, member } if *own == slot => {
                            key.members.push(member.clone());
                            fits.push(&*link.hazards);
                        }
                        _ => {}
                    }
                }
                if !known.contains_key(&key) {
                    budget.check()?;
                    known.insert(key.clone(), self.line(&key, &fits));
                    self.work += CELL_WORK * key.cells.len() as u64;
                }
                self.layouts[number].lines.push(known[&key].clone());
            }
        }
        Ok(())
    }

    fn line(&self, key: &LineKey, fits: &[&[Arc<Hazard>]]) -> Arc<[Collocation]> {
        let cell = |(index, cell): (usize, usize)| {
            let mut rates = [0.0; WIDEST];
            for fit in fits {
                crate::numeric::add_multiple(&mut rates, 1.0, &fit[index].rates);
            }
            let closure = match cell + 1 == key.cells.end {
                true => key.closure,
                false => Closure::Neighbour,
            };
            Collocation::new(self.scheme, self.lengths[key.axis][cell], &rates, closure)
        };
        key.cells.clone().enumerate().map(cell).collect()
    }

    /// The number of a node's axes whose survival functions scale its field.
    pub fn linear_axes(&self, node: usize) -> usize {
        let spans = self.skeleton.nodes[node].spans.iter();
        spans
            .filter(|span| !self.linear[span.axis].is_empty())
            .count()
    }

    pub fn linear_on(&self, node: usize, slot: usize, at: &Cells) -> &Linear {
        &self.linear[self.skeleton.nodes[node].spans[slot].axis][at[slot]]
    }

    /// The field of the constant 1 at the first corner of a box, where it is greatest.
    pub fn weight(&self, node: usize, at: &Cells) -> f64 {
        self.weight_at(node, at, 0)
    }

    /// And at the last.
    pub fn least_weight(&self, node: usize, at: &Cells) -> f64 {
        self.weight_at(node, at, self.scheme.side - 1)
    }

    fn weight_at(&self, node: usize, at: &Cells, place: usize) -> f64 {
        let spans = self.skeleton.nodes[node].spans.iter().zip(at);
        let cells = spans.filter_map(|(span, &cell)| self.linear[span.axis].get(cell));
        cells.map(|cell| cell.survival[place]).product()
    }

    pub fn length_on(&self, node: usize, slot: usize, at: &Cells) -> f64 {
        self.lengths[self.skeleton.nodes[node].spans[slot].axis][at[slot]]
    }

    /// The weights of the links of a `Branch` or `Timed` node in a slab, by their index.
    pub fn terms(&self, node: usize, slab: usize) -> Vec<(Interval, usize)> {
        match &self.skeleton.nodes[node].kind {
            Kind::Branch { terms, impulse } => {
                let weights = terms.iter().map(|term| term.0).chain([*impulse]);
                let all = weights.zip(0..);
                all.filter(|term| term.0 != Interval::ZERO).collect()
            }
            Kind::Timed { latest, .. } => {
                let is_late = self.cuts[TIME].points[slab] >= *latest;
                vec![(Interval::ONE, usize::from(is_late))]
            }
            _ => Vec::new(),
        }
    }

    /// Sets `out` to the values that a link gives in a box of `node`, and returns the box of the link's field that
    /// they come from, with a bound on the weight that they got. The clock on the slot `expiring` adds no weight.
    pub fn fetch(
        &self,
        (node, at): (usize, &Cells),
        link: &Link,
        field: &Field,
        expiring: Option<usize>,
        out: &mut Tensor,
    ) -> (usize, f64) {
        let axes = self.layouts[node].cells.len();
        let source = link.source(at);
        let values = &field.values[source * link.terms..][..link.terms];
        let places = self.scheme.places(axes, link.shared);
        let out = out.reset(places.len());
        match values {
            [only] => out.fill(*only),
            _ if values.len() == out.len() => out.copy_from_slice(values),
            _ => (out.iter_mut().zip(places)).for_each(|(own, &from)| *own = values[from as usize]),
        }
        let mut weight = 1.0;
        for &(slot, axis) in link.weighted.iter().filter(|own| Some(own.0) != expiring) {
            let survival = &self.linear[axis][at[slot]].survival;
            self.scheme.along(slot, axes).scale(out, survival);
            weight *= survival[0];
        }
        (source, weight)
    }
}

fn penalty(mode: &Mode, axis: usize) -> Closure {
    let events = mode.events.iter();
    let ends = events.filter(|event| matches!(event.cause, Cause::End { .. }));
    match axis == TIME && ends.count() == 1 {
        true => Closure::WeakPenalty,
        false => Closure::Penalty,
    }
}

/// The two ends of a bracket, as indices.
pub(super) const LOWER: usize = 0;
pub(super) const UPPER: usize = 1;

/// A node's values in the current slab.
#[derive(Clone, Debug, Default)]
pub(super) struct Field {
    /// Box after box.
    pub values: Vec<f64>,
    /// By box, how far below and above them the value may be that the node's successors give it.
    pub slack: Vec<[f64; 2]>,
}

/// The fields of all nodes. Threads work on different nodes, and never on one that another reads.
pub(super) struct Fields(Vec<RwLock<Field>>);

impl Fields {
    pub fn new(grid: &Grid) -> Self {
        let field = |layout: &Layout| Field {
            values: vec![0.0; layout.boxes * layout.terms],
            slack: vec![[0.0; 2]; layout.boxes],
        };
        Self(grid.layouts.iter().map(field).map(RwLock::new).collect())
    }

    pub fn read(&self, node: usize) -> RwLockReadGuard<'_, Field> {
        self.0[node].read().unwrap_or_else(|own| own.into_inner())
    }

    pub fn write(&self, node: usize) -> RwLockWriteGuard<'_, Field> {
        self.0[node].write().unwrap_or_else(|own| own.into_inner())
    }

    pub fn of_links(&self, links: &[Link]) -> Vec<RwLockReadGuard<'_, Field>> {
        links.iter().map(|link| self.read(link.node)).collect()
    }
}
