//! Pays for the runs that stray where the mesh does not follow a clock's hazard rate: into the tail of its law, or
//! to an expiry in a cell with a pole.
//!
//! A scheduler that sees no future cannot make either more likely, so each costs a tiny amount for each start of the
//! clock. A stay in a mode starts each clock at most once, and `Clocks::stay_rate` bounds the stays. Under a
//! horizon that bounds the total. Without one, the residual must stay away from 0 by the cost for each unit of time.

use super::padded;
use crate::engine::mesh::grid::{Grid, UPPER};
use crate::engine::skeleton::{Cause, Clocks, Kind};
use crate::model::ClockId;
use crate::numeric::{Interval, approximate};
use crate::property::Measure;

/// What one mesh leaves out.
pub(in crate::engine::mesh) struct Strays {
    /// For each stay, bounds the probability that a run gets into a tail.
    tails: f64,
    /// And the expected time that it then spends there.
    time_in_tails: f64,
    /// The cells with poles, each as its axis, its number and its probability.
    pub poles: Vec<(usize, usize, f64)>,
    /// Bounds how fast a field of size 1 may change in a tail, by the rate that stands in or by its slope.
    pace: f64,
    /// Bounds the reward for each unit of time, with the impulses, and what these pay between two stays.
    reward_rate: f64,
    impulses: f64,
    /// Bounds the expected size of the value that a field of size 1 stands for.
    crowding: f64,
    stay_rate: f64,
    horizon: Option<f64>,
    is_probability: bool,
    is_long_run: bool,
}

impl Strays {
    pub fn new(grid: &Grid, clocks: &Clocks, measure: &Measure) -> Self {
        let skeleton = grid.skeleton;
        let mut strays = Self {
            tails: 0.0,
            time_in_tails: 0.0,
            poles: Vec::new(),
            pace: 0.0,
            reward_rate: 0.0,
            impulses: 0.0,
            crowding: 1.0,
            stay_rate: clocks.stay_rate(),
            horizon: skeleton
                .horizon
                .as_ref()
                .map(|end| Interval::around(end).hi),
            is_probability: matches!(measure, Measure::Probability),
            is_long_run: matches!(measure, Measure::LongRun(_)),
        };
        let mut hazards = rustc_hash::FxHashSet::default();
        let mut paces = vec![None; clocks.laws.len()];
        for (number, (node, layout)) in skeleton.nodes.iter().zip(&grid.layouts).enumerate() {
            strays.crowding = strays
                .crowding
                .max(clocks.crowding(grid.linear_axes(number)));
            let mode = match &node.kind {
                Kind::Mode(mode) => mode,
                Kind::Branch { impulse, .. } => {
                    strays.impulses += impulse.hi;
                    continue;
                }
                _ => continue,
            };
            strays.reward_rate = strays.reward_rate.max(mode.reward.hi);
            for (event, link) in mode.events.iter().zip(&layout.links) {
                let Cause::Hazard { slot, member } = &event.cause else {
                    continue;
                };
                let (axis, cells) = (node.spans[*slot].axis, layout.cells[*slot].clone());
                if !hazards.insert((axis, cells.clone(), member)) {
                    continue;
                }
                // By Markov's inequality, a slope is at most twice the degree's square over the cell's length.
                let degree = grid.scheme.side as f64;
                let slope = 2.0 * degree * degree / grid.lengths[axis][cells.end - 1];
                let rate = link.hazards.last().map_or(0.0, |own| own.most);
                let pace = slope + 2.0 * rate;
                let known: &mut Option<f64> = &mut paces[member.clock.index()];
                *known = Some(known.unwrap_or(0.0).max(pace));
                let leaks = cells.zip(link.hazards.iter().map(|own| own.leak));
                let leaks = leaks.filter(|own| own.1 > 0.0);
                strays.poles.extend(leaks.map(|own| (axis, own.0, own.1)));
            }
        }
        for (clock, pace) in (0..).map(ClockId).zip(paces) {
            if let Some(pace) = pace {
                strays.add_tail(grid, clocks, clock, pace);
            }
        }
        strays.reward_rate += strays.impulses * strays.stay_rate;
        strays
    }

    fn add_tail(&mut self, grid: &Grid, clocks: &Clocks, clock: ClockId, pace: f64) {
        let horizon = grid.skeleton.horizon.as_ref();
        let is_reached = |tail: &&_| horizon.is_none_or(|end| *tail < end);
        let Some(tail) = clocks.tail(clock).filter(is_reached) else {
            return;
        };
        let (law, age) = (clocks.law(clock), Interval::around(tail));
        let mass = law.survival(age).hi;
        let longest = law
            .support()
            .1
            .map(|end| 1.001 * approximate(&(end - tail)));
        let times = longest.into_iter().chain(self.horizon);
        self.tails += mass;
        self.time_in_tails += (times.map(|time| time * mass)).fold(law.excess(age.lo).hi, f64::min);
        self.pace = self.pace.max(pace);
    }

    /// The probability of straying in one stay.
    pub fn mass(&self) -> f64 {
        self.tails + self.poles.iter().map(|pole| pole.2).sum::<f64>()
    }

    /// What an end loses in each stay if no field exceeds `size`, and no gain `gain`.
    pub fn cost(&self, end: usize, size: f64, gain: f64) -> f64 {
        let size = size * self.crowding;
        let leaks: f64 = self.poles.iter().map(|pole| pole.2).sum();
        // The run goes on as if the clock's age stood still.
        let rate = self.pace * size + self.reward_rate + gain.abs();
        let mut in_tails = self.tails * 2.0 * size;
        if self.tails > 0.0 {
            in_tails += self.time_in_tails * rate;
        }
        // Or it is given up, where the rest of its value is known to lie on the right side of a number.
        if self.is_probability {
            in_tails = in_tails.min(self.tails * (size + 1.0));
        } else if end != UPPER && !self.is_long_run {
            in_tails = in_tails.min(self.tails * size);
        }
        padded(in_tails + leaks * 2.0 * size)
    }

    /// How far the residual must stay from 0 to pay such a cost.
    pub fn strictness(&self, cost: f64) -> f64 {
        match self.horizon {
            Some(_) => 0.0,
            None => padded(cost * self.stay_rate),
        }
    }

    /// What is left to take off the end after that.
    pub fn total(&self, cost: f64) -> f64 {
        if self.mass() == 0.0 {
            return 0.0;
        }
        padded(cost * (2.0 + self.horizon.map_or(0.0, |time| time * self.stay_rate)))
    }
}
