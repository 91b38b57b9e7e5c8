//! Roughly where runs go: the time that they spend in each box, by a Markov chain on the boxes.
//!
//! It only tells the refinement which defects matter. Like the fields, it leaves out the survival functions of the
//! clocks with piecewise linear densities, so that a defect times a box's visits is what it costs.

use super::grid::{Cells, Closure, Grid, Link};
use crate::budget::{Budget, Exhausted};
use crate::engine::skeleton::{Cause, Kind, MOST_AXES, Mode, Stage};

/// Of the sweeps through a stage with cycles. Rare goals need the first few however little is left.
const SWEEPS: std::ops::Range<usize> = 20..120;
const LEFT: f64 = 1e-3;
/// An option with any regret gets this much of the share of the best.
const LEAST_SHARE: f64 = 0.005;

pub(super) struct Visits {
    /// By mode, for the boxes of all slabs: the time spent there, and the ends of spans met there.
    pub times: Vec<Vec<f64>>,
    pub ends: Vec<Vec<f64>>,
    /// By choice and option, what is lost by always taking it.
    pub regrets: Vec<Vec<f64>>,
    /// In a run. A closed stage counts as one unit of time for a long-run value.
    pub stays: f64,
    pub time: f64,
    pub work: u64,
}

struct Flow<'a> {
    grid: &'a Grid<'a>,
    regrets: &'a [Vec<f32>],
    /// Options whose regret is about this small share the runs.
    doubt: f64,
    slab: usize,
    /// By node and box, what has arrived and not yet left.
    waiting: Vec<Vec<f64>>,
    /// The same for the next slab.
    later: Vec<Vec<f64>>,
    visits: Visits,
}

impl Visits {
    pub fn new(
        grid: &Grid,
        (regrets, doubt): (&[Vec<f32>], f64),
        is_long_run: bool,
        budget: &Budget,
    ) -> Result<Self, Exhausted> {
        let layouts = grid.layouts.iter();
        let waiting: Vec<_> = layouts.clone().map(|own| vec![0.0; own.boxes]).collect();
        let of_modes = layouts.zip(&grid.skeleton.nodes).map(|(layout, node)| {
            vec![0.0; node.mode().map_or(0, |_| layout.boxes * layout.slabs.len())]
        });
        let mut flow = Flow {
            grid,
            regrets,
            doubt,
            slab: 0,
            later: waiting.clone(),
            waiting,
            visits: Self {
                times: of_modes.clone().collect(),
                ends: of_modes.collect(),
                regrets: vec![Vec::new(); grid.layouts.len()],
                stays: 0.0,
                time: 0.0,
                work: 0,
            },
        };
        flow.waiting[grid.skeleton.root][0] = 1.0;
        for slab in 0..grid.slabs() {
            flow.slab = slab;
            for stage in grid.stages.list.iter().rev() {
                if grid.layouts[stage.nodes[0]].slabs.contains(&slab) {
                    flow.through(stage, is_long_run && stage.is_closed, budget)?;
                }
            }
            for (waiting, later) in flow.waiting.iter_mut().zip(&mut flow.later) {
                (waiting.iter_mut().zip(later)).for_each(|(own, new)| *own += std::mem::take(new));
            }
        }
        Ok(flow.visits)
    }
}

impl Flow<'_> {
    fn through(&mut self, stage: &Stage, has_gain: bool, budget: &Budget) -> Result<(), Exhausted> {
        if stage.entries.is_empty() {
            self.sweep(stage);
            return Ok(());
        }
        let before = [self.visits.stays, self.visits.time];
        let mut left = vec![self.left_in(stage)];
        while left.len() < SWEEPS.end {
            budget.check()?;
            self.sweep(stage);
            left.push(self.left_in(stage));
            let share = left[left.len() - 1] / left[0];
            if share.is_nan() || share < 1e-30 || left.len() > SWEEPS.start && share < LEFT {
                break;
            }
        }
        if has_gain {
            let factor = left[0] / (self.visits.time - before[1]).max(f64::MIN_POSITIVE);
            for &node in &stage.nodes {
                let lists = self.visits.times[node]
                    .iter_mut()
                    .chain(&mut self.visits.ends[node]);
                lists.for_each(|own| *own *= factor);
            }
            self.visits.stays = before[0] + (self.visits.stays - before[0]) * factor;
            self.visits.time = before[1] + left[0];
        } else if left.len() == SWEEPS.end {
            // What is left decays geometrically, so one more sweep can stand for all the rest.
            let lag = SWEEPS.end / 2;
            let decay = libm::log(left[SWEEPS.end - 1 - lag] / left[SWEEPS.end - 1]) / lag as f64;
            self.scale(stage, decay.max(1e-9).recip());
            self.sweep(stage);
        }
        self.scale(stage, 0.0);
        Ok(())
    }

    fn scale(&mut self, stage: &Stage, factor: f64) {
        for &node in &stage.nodes {
            self.waiting[node].iter_mut().for_each(|own| *own *= factor);
        }
    }

    fn left_in(&self, stage: &Stage) -> f64 {
        let mut sum = 0.0;
        for &node in &stage.nodes {
            let boxes = self.grid.layouts[node].boxes_from(self.slab);
            for (mass, at) in self.waiting[node].iter().zip(boxes) {
                sum += mass * self.grid.weight(node, &at);
            }
        }
        sum
    }

    fn sweep(&mut self, stage: &Stage) {
        for &node in stage.nodes.iter().rev() {
            let layout = &self.grid.layouts[node];
            let terms = self.grid.terms(node, self.slab);
            self.visits.work += (layout.boxes * 40 * layout.links.len()) as u64;
            for number in 0..layout.boxes {
                let mass = std::mem::take(&mut self.waiting[node][number]);
                if mass < 1e-200 {
                    continue;
                }
                let at = layout.at(self.slab, number);
                match &self.grid.skeleton.nodes[node].kind {
                    Kind::Mode(mode) => self.stay(node, mode, number, &at, mass),
                    Kind::Enter(_) => {
                        self.visits.stays += mass * self.grid.weight(node, &at);
                        self.send(&layout.links[0], &at, None, mass);
                    }
                    Kind::Choice(_) => self.choose(node, number, &at, mass),
                    Kind::Reveal { axis, .. } => {
                        let survival = self.grid.survival(node, *axis, &at).1.mean.min(1.0);
                        self.send(&layout.links[0], &at, None, mass * survival);
                        self.send(&layout.links[1], &at, None, mass * (1.0 - survival));
                    }
                    _ => (terms.iter()).for_each(|(share, index)| {
                        self.send(&layout.links[*index], &at, None, mass * share.middle());
                    }),
                }
            }
        }
    }

    fn send(&mut self, link: &Link, at: &Cells, expiring: Option<usize>, mut mass: f64) {
        for &(slot, axis) in link.weighted.iter().filter(|own| Some(own.0) != expiring) {
            mass *= self.grid.linear[axis][at[slot]].survival[0];
        }
        self.waiting[link.node][link.source(at)] += mass;
    }

    fn choose(&mut self, node: usize, number: usize, at: &Cells, mass: f64) {
        let layout = &self.grid.layouts[node];
        let count = layout.links.len() - 1;
        let regrets = &self.regrets[node][(layout.boxes_of(self.slab).start + number) * count..];
        let least = regrets[..count].iter().copied().fold(f32::MAX, f32::min);
        let doubt = self.doubt.max(least.into()).max(f64::MIN_POSITIVE);
        let share =
            |regret: &f32| LEAST_SHARE.max((1.0 + (f64::from(*regret) / doubt).powi(2)).recip());
        let total: f64 = regrets[..count].iter().map(share).sum();
        self.visits.regrets[node].resize(count, 0.0);
        for (option, (link, regret)) in layout.links[..count].iter().zip(regrets).enumerate() {
            self.visits.regrets[node][option] +=
                mass * self.grid.weight(node, at) * f64::from(*regret);
            self.send(link, at, None, mass * share(regret) / total);
        }
    }

    fn stay(&mut self, node: usize, mode: &Mode, number: usize, at: &Cells, mass: f64) {
        let (grid, layout) = (self.grid, &self.grid.layouts[node]);
        let mut hazards = [0.0; MOST_AXES];
        let mut total = 0.0;
        for (index, event) in mode.events.iter().enumerate() {
            match event.cause {
                Cause::Rate(rate) => total += rate.middle(),
                Cause::Hazard { slot, .. } => hazards[slot] += layout.hazard(index, slot, at).mean,
                _ => {}
            }
        }
        let mut speeds = [0.0; MOST_AXES];
        for slot in 0..layout.axes() {
            // At this rate of leaving the cell, the clocks survive it as often as they should.
            let length = grid.length_on(node, slot, at);
            speeds[slot] = match hazards[slot] * length {
                _ if layout.line(slot, at).closure == Closure::Frozen => 0.0,
                exponent if exponent < 1e-9 => length.recip(),
                exponent => hazards[slot] / libm::expm1(exponent),
            };
            total += hazards[slot] + speeds[slot];
        }
        let time = mass / total.max(f64::MIN_POSITIVE);
        let place = layout.boxes_of(self.slab).start + number;
        self.visits.times[node][place] += time;
        self.visits.time += time * grid.weight(node, at);
        for slot in (0..layout.axes()).filter(|&slot| !layout.is_last(slot, at)) {
            match layout.strides[slot] {
                0 => self.later[node][number] += time * speeds[slot],
                stride => self.waiting[node][number + stride] += time * speeds[slot],
            }
        }
        for (index, (event, link)) in mode.events.iter().zip(&layout.links).enumerate() {
            match event.cause {
                Cause::Rate(rate) => self.send(link, at, None, time * rate.middle()),
                Cause::Hazard { slot, .. } => {
                    self.send(link, at, None, time * layout.hazard(index, slot, at).mean);
                }
                Cause::Density { slot } => {
                    let density = &grid.linear_on(node, slot, at).density;
                    let mean = density[0].midpoint(density[grid.scheme.side - 1]);
                    self.send(link, at, Some(slot), time * mean);
                }
                Cause::End { slot } if layout.is_last(slot, at) => {
                    self.visits.ends[node][place] += time * speeds[slot];
                    self.send(link, at, None, time * speeds[slot]);
                }
                Cause::End { .. } => {}
            }
        }
    }
}
