//! Bounds the residual of a mode's equation on each box.
//!
//! With `U` for the field, `D` for the sum of the derivatives along all axes, `J` for what follows an event and `g`
//! for the field of the constant 1, the residual is
//!
//! ```text
//! D U + Σ rate (J − U) + Σ hazard (J − U) + Σ density J + (reward − gain) g.
//! ```
//!
//! It is `g` times the generator of `U / g`, plus the reward. All terms but those with hazard rates are polynomials
//! of the field's degree, so their values at the nodes determine them.

use super::{reach, rounding};
use crate::budget::Exhausted;
use crate::engine::mesh::grid::tensor::{Row, Tensor, WIDEST, largest};
use crate::engine::mesh::grid::{Cells, Closure, Field, Layout};
use crate::engine::mesh::propose::Slab;
use crate::engine::skeleton::{Cause, MOST_AXES, Mode};
use crate::numeric::{Interval, add_multiple};

/// By how much a box fails to prove a lower bound, and an upper one. It proves it if both are at most 0.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::engine::mesh) struct Defect {
    /// The residual, which is a rate.
    pub inside: [f64; 2],
    /// The jump of the value where a span ends.
    pub at_ends: [f64; 2],
    /// Roughly how much of the residual finer cells on each slot would remove.
    pub causes: [f32; MOST_AXES],
}

impl Defect {
    pub fn holds(&self, end: usize) -> bool {
        self.inside[end] <= 0.0 && self.at_ends[end] <= 0.0
    }
}

struct Residual<'a> {
    slab: &'a Slab<'a>,
    node: usize,
    mode: &'a Mode,
    layout: &'a Layout,
    read: Vec<&'a Field>,
    /// The values at the nodes of the terms so far.
    sum: Vec<f64>,
    /// Bounds the error of each of those.
    error: f64,
    /// Bounds what the terms so far have beyond that polynomial, below and above.
    margins: [f64; 2],
    defect: Defect,
    term: Tensor,
    spare: Tensor,
}

impl Slab<'_> {
    /// For each box. The residual must stay `strictness` away from 0. The vanishing nodes need their slack first.
    pub fn defects(&self, node: usize, strictness: f64) -> Result<Vec<Defect>, Exhausted> {
        let Some(mode) = self.grid.skeleton.nodes[node].mode() else {
            return Ok(Vec::new());
        };
        let layout = &self.grid.layouts[node];
        let read = self.fields.of_links(&layout.links);
        let mut residual = Residual {
            slab: self,
            node,
            mode,
            layout,
            read: read.iter().map(|own| &**own).collect(),
            sum: vec![0.0; layout.terms],
            error: 0.0,
            margins: [0.0; 2],
            defect: Defect::default(),
            term: Tensor::default(),
            spare: Tensor::default(),
        };
        let mut defects = Vec::with_capacity(layout.boxes);
        let field = self.fields.read(node);
        for (number, values) in field.values.chunks_exact(layout.terms).enumerate() {
            if number % 256 == 0 {
                self.budget.check()?;
            }
            defects.push(residual.on_box(&layout.at(self.number, number), values, strictness));
        }
        let each = 4 + layout.axes() * (3 + layout.axes());
        self.spend(2000 + layout.boxes * (1000 + 3 * layout.terms * each / 2));
        Ok(defects)
    }
}

impl Residual<'_> {
    fn on_box(&mut self, at: &Cells, values: &[f64], strictness: f64) -> Defect {
        let (scheme, axes) = (self.slab.grid.scheme, self.layout.axes());
        self.sum.fill(0.0);
        self.error = 0.0;
        self.margins = [strictness; 2];
        self.defect = Defect::default();
        for (index, event) in self.mode.events.iter().enumerate() {
            match event.cause {
                Cause::Rate(rate) => self.add_rate(at, values, index, rate),
                Cause::Hazard { slot, .. } => self.add_hazard(at, values, index, slot),
                Cause::Density { slot } => self.add_density(at, index, slot),
                Cause::End { slot } if self.layout.is_last(slot, at) => {
                    self.check_end(at, values, index, slot);
                }
                Cause::End { .. } => {}
            }
        }
        self.add_reward(at);
        self.add_slopes(at, values);
        for slot in 0..axes {
            let face = scheme.face_places(axes, slot).iter();
            let most = face.fold(0.0f64, |most, &place| {
                most.max(self.sum[place as usize].abs())
            });
            self.defect.causes[slot] += most as f32;
        }
        self.term.load(&self.sum);
        let range = scheme.enclose(&mut self.term, axes);
        let error = scheme.overshoot(axes) * self.error;
        self.defect.inside = reach(range, self.margins.map(|margin| margin + error));
        self.defect
    }

    fn rounding(&self) -> f64 {
        rounding(
            self.layout.axes(),
            self.mode.events.len() + self.layout.axes(),
        )
    }

    /// Sets `term` to what follows an event. Gives its slack, and a bound on the error of its values.
    fn fetch(&mut self, at: &Cells, index: usize, expiring: Option<usize>) -> ([f64; 2], f64) {
        let (link, field) = (&self.layout.links[index], self.read[index]);
        let place = (self.node, at);
        let (source, weight) = (self.slab.grid).fetch(place, link, field, expiring, &mut self.term);
        let error = match link.weighted.len() {
            0 => 0.0,
            count => rounding(count, 0) * largest(self.term.entries()),
        };
        (field.slack[source].map(|slack| slack * weight), error)
    }

    /// The same less the field's own values.
    fn fetch_jump(&mut self, at: &Cells, values: &[f64], index: usize) -> ([f64; 2], f64) {
        let (slack, error) = self.fetch(at, index, None);
        add_multiple(self.term.entries_mut(), -1.0, values);
        let rounding = self.rounding() * largest(self.term.entries());
        (slack, error + rounding)
    }

    /// For an event whose rate is at most `most`.
    fn add_slack(&mut self, index: usize, slack: [f64; 2], most: f64) {
        (0..2).for_each(|end| self.margins[end] += most * slack[end]);
        self.blame_slack(index, slack, most);
    }

    fn blame_slack(&mut self, index: usize, slack: [f64; 2], most: f64) {
        let shared = self.layout.links[index].shared;
        let share = most * slack[0].max(slack[1]) / f64::from(shared.count_ones());
        for slot in (0..self.layout.axes()).filter(|slot| shared >> slot & 1 == 1) {
            self.defect.causes[slot] += share as f32;
        }
    }

    fn add_rate(&mut self, at: &Cells, values: &[f64], index: usize, rate: Interval) {
        let (slack, error) = self.fetch_jump(at, values, index);
        add_multiple(&mut self.sum, rate.middle(), self.term.entries());
        self.error += rate.hi * error + rate.width() * largest(self.term.entries());
        self.add_slack(index, slack, rate.hi);
    }

    fn add_hazard(&mut self, at: &Cells, values: &[f64], index: usize, slot: usize) {
        let (scheme, axes) = (self.slab.grid.scheme, self.layout.axes());
        let (hazard, along) = (
            self.layout.hazard(index, slot, at),
            scheme.along(slot, axes),
        );
        let (slack, error) = self.fetch_jump(at, values, index);
        along.add_scaled(&mut self.sum, self.term.entries(), &hazard.rates);
        // The error of the jump's values counts at the true rate, and that of the product at the stored one.
        self.error += (hazard.most + largest(&hazard.rates)) * error;
        self.add_slack(index, slack, hazard.most);
        let remainder = hazard.remainder(&mut self.term, (scheme, slot, axes));
        self.margins.iter_mut().for_each(|own| *own += remainder);
        self.defect.causes[slot] += remainder as f32;
    }

    fn add_density(&mut self, at: &Cells, index: usize, slot: usize) {
        let grid = self.slab.grid;
        let density = &grid.linear_on(self.node, slot, at).density;
        let (slack, error) = self.fetch(at, index, Some(slot));
        let along = grid.scheme.along(slot, self.layout.axes());
        along.add_scaled(&mut self.sum, self.term.entries(), density);
        // A line is greatest at an end, and both ends are nodes.
        let most = largest(density);
        self.error += most * (error + self.rounding() * largest(self.term.entries()));
        self.add_slack(index, slack, most);
    }

    fn add_reward(&mut self, at: &Cells) {
        let reward = self.mode.reward - Interval::point(self.slab.gain);
        if reward != Interval::ZERO {
            let (_, error) = self.fetch(at, self.mode.events.len(), None);
            add_multiple(&mut self.sum, reward.middle(), self.term.entries());
            let doubt = reward.width() + self.rounding() * reward.magnitude();
            self.error += reward.magnitude() * error + doubt * largest(self.term.entries());
        }
    }

    fn add_slopes(&mut self, at: &Cells, values: &[f64]) {
        let (grid, axes) = (self.slab.grid, self.layout.axes());
        let slopes = &grid.scheme.slopes;
        for slot in 0..axes {
            // A constant has no slope, and taking it out keeps the rounding in proportion to the cell.
            let along = grid.scheme.along(slot, axes);
            self.term.load(values);
            along.spread_last(self.term.entries_mut(), values, &MINUS_ONE);
            let scale = 2.0 / grid.length_on(self.node, slot, at);
            let variation = largest(self.term.entries());
            along.apply(&slopes.map, self.term.entries(), &mut self.spare);
            add_multiple(&mut self.sum, scale, self.spare.entries());
            let rounding = self.rounding() * largest(self.spare.entries());
            let error = scale * (variation * slopes.error_of_one + rounding);
            self.error += error;
            if self.mode.unseen.contains(&slot)
                && self.layout.line(slot, at).closure == Closure::Frozen
            {
                self.stand_still(slot, scale, error);
            }
        }
    }

    /// At the end of its axis an unseen clock's age stands still, and the slope in `spare` is no part of the residual.
    fn stand_still(&mut self, slot: usize, scale: f64, error: f64) {
        let (scheme, axes) = (self.slab.grid.scheme, self.layout.axes());
        let face = self.term.reset(scheme.terms(axes - 1));
        (scheme.along(slot, axes)).last_face(self.spare.entries(), face);
        let slope = scheme.overshoot(axes - 1) * (scale * largest(face) + error);
        self.margins.iter_mut().for_each(|own| *own += slope);
        self.defect.causes[slot] += slope as f32;
    }

    fn check_end(&mut self, at: &Cells, values: &[f64], index: usize, slot: usize) {
        let (scheme, axes) = (self.slab.grid.scheme, self.layout.axes());
        let (slack, error) = self.fetch_jump(at, values, index);
        let face = self.spare.reset(scheme.terms(axes - 1));
        (scheme.along(slot, axes)).last_face(self.term.entries(), face);
        let range = scheme.enclose(&mut self.spare, axes - 1);
        let error = scheme.overshoot(axes - 1) * error;
        let jumps = reach(range, slack.map(|slack| slack + error));
        let speed = self.slab.grid.length_on(self.node, slot, at).recip();
        let share = speed * range.magnitude() / axes as f64;
        self.defect.causes[..axes]
            .iter_mut()
            .for_each(|own| *own += share as f32);
        self.blame_slack(index, slack, speed);
        for (worst, jump) in self.defect.at_ends.iter_mut().zip(jumps) {
            *worst = worst.max(jump);
        }
    }
}

const MINUS_ONE: Row = [-1.0; WIDEST];
