//! Solves a stage with cycles: Gauss–Seidel sweeps over its modes, with Anderson's acceleration on its entries. For
//! a long-run value it is relative value iteration, with the gain as one more unknown.

use super::Slab;
use crate::budget::Exhausted;
use crate::engine::mesh::grid::tensor::largest;
use crate::engine::skeleton::Stage;
use crate::numeric::add_multiple;
use crate::numeric::anderson::Anderson;

const MOST_SWEEPS: usize = 600;
/// Sweeps in a row without a clearly smaller change, after which the values are taken as they are.
const PATIENCE: usize = 40;
/// Of the samples that the acceleration keeps: their values in all, and their least and greatest number.
const MOST_KEPT: usize = 20_000_000;
const DEPTHS: (usize, usize) = (4, 30);
/// The acceleration starts afresh once a tolerance is this many times larger or smaller than its weights assume.
const DRIFT: f64 = 100.0;

/// How much the values of a box may still change in a sweep: the larger of these two.
#[derive(Clone, Copy, Debug)]
pub(in crate::engine::mesh) struct Tolerance {
    pub absolute: f64,
    pub relative: f64,
}

impl Tolerance {
    pub fn of(self, values: &[f64]) -> f64 {
        self.absolute.max(self.relative * largest(values))
    }

    pub fn times(self, factor: f64) -> Self {
        Self {
            absolute: self.absolute * factor,
            relative: self.relative * factor,
        }
    }
}

/// What relative value iteration needs to know of a closed stage.
struct Pace {
    /// The entries' values for the constant 1.
    unit: Vec<f64>,
    /// The places of their values with all ages 0.
    origins: Vec<usize>,
    /// Roughly the time that passes in a sweep.
    time: f64,
}

impl Slab<'_> {
    /// Afterwards the entries hold the modes' values, and the other vanishing nodes may lag behind.
    pub fn solve(&mut self, stage: &Stage, has_gain: bool) -> Result<(), Exhausted> {
        if stage.entries.is_empty() {
            let is_mode = self.grid.skeleton.nodes[stage.nodes[0]].mode().is_some();
            if is_mode && self.grid.scheme.is_ill_conditioned() {
                self.sweep(stage)?;
            }
            return self.sweep(stage);
        }
        let pace = has_gain.then(|| self.pace(stage)).transpose()?;
        let mut iterate = self.gather(stage);
        let depth = (MOST_KEPT / iterate.len()).clamp(DEPTHS.0, DEPTHS.1);
        let mut anderson = Anderson::new(depth);
        let mut weights = Vec::new();
        let mut least = f64::INFINITY;
        let mut idle = 0;
        for sweeps in 1.. {
            self.sweep(stage)?;
            let mut image = self.gather(stage);
            let current = self.weights(stage, &image);
            let change = largest_change(&iterate, &image, &current);
            idle = if change < 0.7 * least { 0 } else { idle + 1 };
            least = if idle == 0 { change } else { least };
            if change <= 1.0 || !change.is_finite() || idle > PATIENCE || sweeps == MOST_SWEEPS {
                break;
            }
            if has_drifted(&weights, &current) {
                anderson = Anderson::new(depth);
                weights = current;
                least = change;
            }
            if let Some(pace) = &pace {
                pace.turn_drift_into_gain(&iterate, &mut image, &mut weights);
            }
            iterate = anderson.propose(&iterate, &image, &weights);
            self.spend(anderson.work() as usize);
            self.scatter(stage, &iterate);
        }
        Ok(())
    }

    /// The entries' values, and then the gain.
    pub fn gather(&self, stage: &Stage) -> Vec<f64> {
        let mut all = Vec::with_capacity(self.size(&stage.entries) + 1);
        for &entry in &stage.entries {
            all.extend_from_slice(&self.fields.read(entry).values);
        }
        all.push(self.gain);
        all
    }

    /// Starts from an earlier pass's values, which are given by slab, moved to meet those at the end of this slab.
    pub fn start_from(&mut self, stage: &Stage, earlier: &[Vec<f64>]) {
        let Some(earlier) = earlier.get(self.number) else {
            return;
        };
        let (mut start, known) = (earlier.clone(), self.gather(stage));
        let mut first = 0;
        for layout in stage.entries.iter().map(|&entry| &self.grid.layouts[entry]) {
            let own = first..first + layout.boxes * layout.terms;
            first = own.end;
            if !layout.is_timed() || self.number + 1 == layout.slabs.end {
                continue;
            }
            let face = layout.terms / self.grid.scheme.side;
            for place in own.step_by(layout.terms) {
                for offset in 0..layout.terms {
                    let last = place + layout.terms - face + offset % face;
                    start[place + offset] += known[last] - earlier[last];
                }
            }
        }
        self.scatter(stage, &start);
    }

    fn scatter(&mut self, stage: &Stage, mut all: &[f64]) {
        for &entry in &stage.entries {
            let values = &mut self.fields.write(entry).values;
            let (own, rest) = all.split_at(values.len());
            values.copy_from_slice(own);
            all = rest;
        }
        self.gain = all[0];
    }

    /// The inverse of each value's tolerance.
    fn weights(&self, stage: &Stage, all: &[f64]) -> Vec<f64> {
        let mut tolerance = self.tolerance;
        if tolerance.absolute == 0.0 {
            tolerance.absolute = (1e-6 * tolerance.of(all)).max(1e-100);
        }
        let mut weights = Vec::with_capacity(all.len());
        for &entry in &stage.entries {
            let layout = &self.grid.layouts[entry];
            for _ in 0..layout.boxes {
                let values = &all[weights.len()..][..layout.terms];
                weights.resize(weights.len() + layout.terms, tolerance.of(values).recip());
            }
        }
        weights.push(0.0);
        weights
    }

    fn pace(&mut self, stage: &Stage) -> Result<Pace, Exhausted> {
        let start = self.gather(stage);
        let mut origins = Vec::new();
        for (index, &entry) in stage.entries.iter().enumerate() {
            origins.push(self.size(&stage.entries[..index]));
            self.fill(entry, 1.0);
        }
        let mut unit = self.gather(stage);
        unit.pop();
        let mut images = Vec::new();
        let step = start[unit.len()].abs().max(1.0);
        for less in [0.0, step] {
            self.scatter(stage, &start);
            self.gain -= less;
            self.sweep(stage)?;
            images.push(self.gather(stage));
        }
        self.scatter(stage, &start);
        let times = origins
            .iter()
            .map(|&at| (images[1][at] - images[0][at]) / step);
        Ok(Pace {
            time: times.fold(f64::MIN_POSITIVE, f64::max),
            unit,
            origins,
        })
    }
}

impl Pace {
    /// If all values rise in a sweep, the gain is too small.
    fn turn_drift_into_gain(&self, iterate: &[f64], image: &mut [f64], weights: &mut [f64]) {
        let rises = self.origins.iter().map(|&at| image[at] - iterate[at]);
        let drift = rises.sum::<f64>() / self.origins.len() as f64;
        add_multiple(image, -drift, &self.unit);
        let gain = self.unit.len();
        image[gain] += drift / self.time;
        weights[gain] = weights[0] * self.time * (gain as f64).sqrt();
    }
}

/// It is NaN if a value is.
fn largest_change(iterate: &[f64], image: &[f64], weights: &[f64]) -> f64 {
    let mut most = 0.0;
    let mut sum = 0.0;
    for ((new, old), weight) in image.iter().zip(iterate).zip(weights) {
        let change = ((new - old) * weight).abs();
        most = if change > most { change } else { most };
        sum += change;
    }
    most + 0.0 * sum
}

fn has_drifted(assumed: &[f64], current: &[f64]) -> bool {
    let mut pairs = assumed.iter().zip(&current[..current.len() - 1]);
    assumed.is_empty() || pairs.any(|(&old, &new)| old > DRIFT * new || new > DRIFT * old)
}
