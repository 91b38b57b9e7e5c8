//! The phases that stand in for a model's laws, with a bound on what that changes in a run.

use std::sync::Arc;

use num_traits::Zero;
use rayon::prelude::*;

use super::distance::distance;
use super::fit::Fitter;
use super::law::PhasedLaw;
use crate::budget::{Budget, Exhausted};
use crate::engine::skeleton::Clocks;
use crate::model::StaticAnalysis;
use crate::model::law::Law;
use crate::numeric::{Interval, Rational, approximate};

/// The bound on a distance is about this many times what the samples of a fit show.
const OVERESTIMATE: f64 = 3.0;
const MOST_TRIES: usize = 3;

pub(super) struct Replacement {
    stand_ins: Vec<StandIn>,
    /// By clock, if it has phases.
    numbers: Vec<Option<usize>>,
    horizon: Rational,
}

/// The phases of one law.
struct StandIn {
    law: Law,
    /// Bounds the starts of all clocks with this law.
    starts: f64,
    fitter: Option<Fitter>,
    phases: Arc<PhasedLaw>,
    distance: f64,
    work: u64,
}

impl Replacement {
    /// `starts` is by clock, and 0 for those that need no phases.
    pub fn new(
        analysis: &StaticAnalysis,
        clocks: &Clocks,
        starts: &[f64],
        horizon: &Rational,
    ) -> Result<Self, String> {
        let mut stand_ins = Vec::new();
        let mut known = rustc_hash::FxHashMap::default();
        let mut numbers = vec![None; starts.len()];
        for (index, clock) in analysis.clocks.iter().enumerate() {
            let law = &clocks.laws[index];
            if starts[index] == 0.0 {
                continue;
            } else if (law.breakpoints().iter()).any(|point| !point.is_zero() && point < horizon) {
                return Err(format!(
                    "phases follow no corner of a law, as of `{}`",
                    clock.name
                ));
            }
            let number = *known.entry(&clock.distribution).or_insert_with(|| {
                stand_ins.push(StandIn::new(law));
                stand_ins.len() - 1
            });
            stand_ins[number].starts += starts[index];
            numbers[index] = Some(number);
        }
        if stand_ins.is_empty() {
            return Err("no clock needs phases".into());
        }
        Ok(Self {
            stand_ins,
            numbers,
            horizon: horizon.clone(),
        })
    }

    pub fn laws(&self) -> u64 {
        self.stand_ins.len() as u64
    }

    /// Bounds the expected sum of the distances over all starts in a run.
    pub fn error(&self) -> f64 {
        let term =
            |own: &StandIn| Interval::point(1.001 * own.starts) * Interval::point(own.distance);
        let terms = self.stand_ins.iter().map(term);
        terms.fold(Interval::ZERO, |sum, term| sum + term).hi
    }

    /// Aims at the first `error`, and prepares for the second. Gives the phases by clock, unless a law has none.
    pub fn refine(
        &mut self,
        (error, least): (f64, f64),
        budget: &Budget,
    ) -> Result<Option<Vec<Arc<PhasedLaw>>>, Exhausted> {
        let (horizon, count) = (&self.horizon, self.stand_ins.len() as f64);
        self.stand_ins.par_iter_mut().try_for_each(|own| {
            let share = (count * own.starts).recip();
            own.refine((share * error, share * least), horizon, budget)
        })?;
        let phases = |number: &Option<usize>| match number {
            Some(number) => Arc::clone(&self.stand_ins[*number].phases),
            None => Arc::default(),
        };
        let laws = self.numbers.iter().map(phases);
        Ok(self.error().is_finite().then(|| laws.collect()))
    }

    /// The work since the last call.
    pub fn take_work(&mut self) -> u64 {
        let all = self.stand_ins.iter_mut();
        all.map(|own| std::mem::take(&mut own.work)).sum()
    }
}

impl StandIn {
    fn new(law: &Law) -> Self {
        Self {
            law: law.clone(),
            starts: 0.0,
            fitter: None,
            phases: Arc::default(),
            distance: f64::INFINITY,
            work: 0,
        }
    }

    fn refine(
        &mut self,
        (wanted, least): (f64, f64),
        horizon: &Rational,
        budget: &Budget,
    ) -> Result<(), Exhausted> {
        let new = || Fitter::new(&self.law, approximate(horizon), least / OVERESTIMATE);
        let fitter = self.fitter.get_or_insert_with(new);
        let mut aim = wanted / OVERESTIMATE;
        for _ in 0..MOST_TRIES {
            let Some(fit) = (self.distance > wanted).then(|| fitter.fit(aim)).flatten() else {
                break;
            };
            let phases = Arc::new(fit.law);
            let expected = (horizon, fit.error.max(0.01 * aim));
            let (distance, work) = distance(&self.law, &phases, expected, budget)?;
            self.work += work;
            if distance < self.distance {
                self.phases = phases;
                self.distance = distance;
            }
            if fit.error > aim {
                break;
            }
            aim = fit.error * (0.8 * wanted / distance).max(0.01);
        }
        self.work += std::mem::take(&mut fitter.work);
        Ok(())
    }
}
