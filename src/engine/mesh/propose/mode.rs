//! Solves a mode's transport equation box by box, from the ends of its spans backwards.

use super::Slab;
use crate::budget::Exhausted;
use crate::engine::mesh::grid::tensor::Tensor;
use crate::engine::mesh::grid::{Cells, Closure, Field, Layout};
use crate::engine::mesh::lifts::Lifts;
use crate::engine::skeleton::{Cause, Mode};
use crate::numeric::add_multiple;

#[derive(Default)]
struct Scratch {
    fetched: Tensor,
    spare: Tensor,
    /// The right-hand sides, and then the solution, with a real and an imaginary part.
    sides: [Tensor; 2],
    divisors: [Vec<f64>; 2],
}

struct ModeSolver<'a> {
    slab: &'a Slab<'a>,
    node: usize,
    mode: &'a Mode,
    layout: &'a Layout,
    read: Vec<&'a Field>,
    lifts: Option<(&'a Lifts, f64)>,
    /// Of all exponential clocks.
    rate: f64,

    scratch: Scratch,
}

impl Slab<'_> {
    pub(super) fn solve_mode(
        &self,
        node: usize,
        mode: &Mode,
        field: &mut Field,
    ) -> Result<(), Exhausted> {
        let layout = &self.grid.layouts[node];
        let read = self.fields.of_links(&layout.links);
        let lifts = self.lifts.map(|all| (all.of(node), all.sign()));
        let rate = |cause: &Cause| match cause {
            Cause::Rate(rate) => rate.middle(),
            _ => 0.0,
        };
        let mut solver = ModeSolver {
            slab: self,
            node,
            mode,
            layout,
            read: read.iter().map(|own| &**own).collect(),
            lifts: lifts.as_ref().map(|(lifts, sign)| (&**lifts, *sign)),
            rate: mode.events.iter().map(|event| rate(&event.cause)).sum(),

            scratch: Scratch::default(),
        };
        for number in (0..layout.boxes).rev() {
            if number % 256 == 0 {
                self.budget.check()?;
            }
            let at = layout.at(self.number, number);
            let (own, later) = field.values[number * layout.terms..].split_at_mut(layout.terms);
            solver.add_sources(&at);
            solver.add_inflows(&at, own, later);
            solver.solve(&at, own);
        }
        self.spend(2000 + layout.boxes * (800 + layout.terms * (14 + 5 * layout.axes())));
        Ok(())
    }
}

impl ModeSolver<'_> {
    /// Sets the right-hand sides to what the events, the reward and the lifts contribute.
    fn add_sources(&mut self, at: &Cells) {
        let (grid, layout) = (self.slab.grid, self.layout);
        let (scheme, axes) = (grid.scheme, layout.axes());
        let Scratch {
            fetched,
            spare,
            sides,
            ..
        } = &mut self.scratch;
        let sum = sides[0].reset(layout.terms);
        sum.fill(0.0);
        let fetch = |index: usize, expiring, out: &mut Tensor| {
            let link = &layout.links[index];
            grid.fetch((self.node, at), link, self.read[index], expiring, out);
        };
        for (index, event) in self.mode.events.iter().enumerate() {
            let (slot, factors) = match event.cause {
                Cause::Rate(rate) => {
                    fetch(index, None, fetched);
                    add_multiple(sum, rate.middle(), fetched.entries());
                    continue;
                }
                Cause::Hazard { slot, .. } => {
                    fetch(index, None, fetched);
                    (slot, &layout.hazard(index, slot, at).rates)
                }
                Cause::Density { slot } => {
                    fetch(index, Some(slot), fetched);
                    (slot, &grid.linear_on(self.node, slot, at).density)
                }
                Cause::End { slot } if layout.is_last(slot, at) => {
                    fetch(index, None, fetched);
                    if let Some((lifts, sign)) = self.lifts {
                        lifts.at_ends.spread(at, sign, scheme, spare);
                        add_multiple(fetched.entries_mut(), 1.0, spare.entries());
                    }
                    (slot, &layout.line(slot, at).inflow)
                }
                Cause::End { .. } => continue,
            };
            (scheme.along(slot, axes)).add_scaled(sum, fetched.entries(), factors);
        }
        let reward = self.mode.reward.middle() - self.slab.gain;
        if reward != 0.0 {
            fetch(self.mode.events.len(), None, fetched);
            add_multiple(sum, reward, fetched.entries());
        }
        if let Some((lifts, sign)) = self.lifts {
            lifts.inside.spread(at, sign, scheme, fetched);
            add_multiple(sum, 1.0, fetched.entries());
        }
    }

    /// Copies the faces that the box shares with the `later` ones, which makes the field continuous, and adds
    /// what flows in through them. The face at the end of the slab is in place already.
    fn add_inflows(&mut self, at: &Cells, own: &mut [f64], later: &[f64]) {
        let (layout, scheme) = (self.layout, self.slab.grid.scheme);
        for slot in (0..layout.axes()).filter(|&slot| !layout.is_last(slot, at)) {
            let along = scheme.along(slot, layout.axes());
            if let Some(between) = layout.strides[slot].checked_sub(1) {
                along.join(own, &later[between * layout.terms..]);
            }
            if !scheme.is_ill_conditioned() {
                let sum = self.scratch.sides[0].entries_mut();
                along.spread_last(sum, own, &layout.line(slot, at).inflow);
            }
        }
        if scheme.is_ill_conditioned() {
            self.subtract_left_sides(at, own);
        }
    }

    /// Then the solution is a correction, whose rounding errors shrink with it from sweep to sweep.
    fn subtract_left_sides(&mut self, at: &Cells, own: &[f64]) {
        let (layout, scheme) = (self.layout, self.slab.grid.scheme);
        let Scratch { fetched, sides, .. } = &mut self.scratch;
        add_multiple(sides[0].entries_mut(), -self.rate, own);
        for slot in 0..layout.axes() {
            let along = scheme.along(slot, layout.axes());
            along.apply(&layout.line(slot, at).operator, own, fetched);
            add_multiple(sides[0].entries_mut(), -1.0, fetched.entries());
        }
    }

    fn solve(&mut self, at: &Cells, own: &mut [f64]) {
        let (layout, scheme) = (self.layout, self.slab.grid.scheme);
        let Scratch {
            sides, divisors, ..
        } = &mut self.scratch;
        let lines = (0..layout.axes()).map(|slot| layout.line(slot, at));
        sides[1].reset(layout.terms).fill(0.0);
        for line in lines.clone() {
            Tensor::turn_complex(sides, &line.forward, scheme.side);
        }
        for (part, first) in [self.rate, 0.0].into_iter().enumerate() {
            let values = lines
                .clone()
                .map(|line| &line.eigenvalues[part][..line.forward[0].inputs]);
            all_sums(&mut divisors[part], first, values.rev());
        }
        divide(sides, divisors);
        let mut known = 0;
        for (slot, line) in lines.enumerate() {
            Tensor::turn_complex(sides, &line.backward, line.backward[0].inputs);
            known |= usize::from(line.closure == Closure::Neighbour) << slot;
        }
        let places = scheme.inner_places(layout.axes(), known);
        let solution = places.iter().zip(sides[0].entries());
        if scheme.is_ill_conditioned() {
            solution.for_each(|(&place, change)| own[place as usize] += change);
        } else {
            solution.for_each(|(&place, &value)| own[place as usize] = value);
        }
    }
}

/// The sums of `first` and one term of each list, where those of the first list run fastest.
fn all_sums<'a>(sums: &mut Vec<f64>, first: f64, lists: impl Iterator<Item = &'a [f64]>) {
    sums.clear();
    sums.push(first);
    for terms in lists {
        let length = sums.len();
        sums.resize(length * terms.len(), 0.0);
        let (known, new) = sums.split_at_mut(length);
        for (run, term) in new.chunks_exact_mut(length).zip(&terms[1..]) {
            (run.iter_mut().zip(&*known)).for_each(|(sum, known)| *sum = known + term);
        }
        known.iter_mut().for_each(|sum| *sum += terms[0]);
    }
}

fn divide([real, imaginary]: &mut [Tensor; 2], divisors: &[Vec<f64>; 2]) {
    let numbers = real.entries_mut().iter_mut().zip(imaginary.entries_mut());
    for ((x, y), (a, b)) in numbers.zip(divisors[0].iter().zip(&divisors[1])) {
        let scale = (a * a + b * b).recip();
        let quotient = (*x * a + *y * b) * scale;
        *y = (*y * a - *x * b) * scale;
        *x = quotient;
    }
}
