//! Smooth laws as exponential phases: values up to a deadline where no choice matters, on any time scales.
//!
//! Each law gives way to a matrix-exponential one with a few complex phases, so the model becomes a linear
//! differential equation, like a Markov chain's. The bracket is that equation's value, widened on both sides by the
//! laws' distances at each start of a clock and by the defects of the steps in time. `fit`, `poles` and `radau` only
//! propose. The argument is in `docs/methods/phases.md`.

mod chain;
mod distance;
mod fit;
mod generator;
mod kernels;
mod lanes;
mod law;
mod poles;
mod radau;
mod replacement;
mod starts;
#[cfg(test)]
mod tests;
mod transient;
mod verify;

use std::sync::Arc;

use super::skeleton::{Nature, Skeleton, Style};
use super::stall::Stall;
use super::{
    Attempt, Convergence, EarlierEnds, Engine, LazyAnalysis, Limit, Method, Profile, Question,
    Refinement, Started,
};
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Halt};
use crate::model::{ClockId, StaticAnalysis};
use crate::numeric::{Interval, Rational};
use crate::property::Measure;
use crate::scheduler::class::SchedulerClass;
use chain::Chain;
use generator::Generator;
use replacement::Replacement;
use transient::Transient;

/// The time and eight clocks.
const MOST_AXES: usize = 9;
const MOST_STATES: f64 = 3e6;
const BYTES_OF_A_STATE: usize = 700;
/// Within these, and with weights that `Generator::is_in_range`, underflow is negligible.
const TIMES: std::ops::Range<f64> = 1e-30..1e30;
/// No law that is not exponential is of use with fewer.
const FEWEST_PHASES: usize = 4;
/// The shares of the width that go to the laws and to the steps, on each side.
const LAW_SHARE: f64 = 0.38;
const STEP_SHARE: f64 = 0.07;
/// Below this share of the range, rounding is most of the width.
const LEAST_WIDTH: f64 = 1e-11;
/// Roughly the nanoseconds for the first fit of a law.
const FIT_WORK: u64 = 4_000_000;
/// Roughly the passes over the states in an attempt, and the nanoseconds for a state in each.
const FIRST_PASSES: f64 = 500.0;
const STATE_WORK: f64 = 20.0;

pub(crate) struct PhasesEngine;

impl Engine for PhasesEngine {
    fn profile(&self) -> Profile {
        Profile {
            measures: |measure| !matches!(measure, Measure::UntilGoal(_) | Measure::LongRun(_)),
            ..Profile::of(Method::Markov)
        }
    }

    fn start<'a>(&self, question: Question<'a>, analysis: &'a LazyAnalysis<'a>) -> Started<'a> {
        start(question, analysis.if_small()?)
    }
}

pub(crate) fn start<'a>(question: Question<'a>, analysis: &'a StaticAnalysis<'a>) -> Started<'a> {
    let style = Style {
        most_axes: MOST_AXES,
        ..Style::PLAIN
    };
    let (skeleton, clocks) = Skeleton::new(&question, analysis, style)?;
    let Some(horizon) = skeleton.horizon.clone() else {
        return Err("phases need a deadline".into());
    };
    let chain = Chain::new(&skeleton)?;
    let time = Interval::around(&horizon).hi;
    let starts = starts::starts(&chain, &clocks, time);
    let replacement = Replacement::new(analysis, &clocks, &starts, &horizon)?;
    let states = chain.states(|_| FEWEST_PHASES);
    if states > MOST_STATES {
        return Err(format!("phases would make {states:.0e} states"));
    }
    let range = chain.range(time, clocks.stays_within(time));
    if !(range < 1e200 && TIMES.contains(&time)) {
        return Err("the deadline or the rewards are beyond the floats of phases".into());
    }
    // Each digit takes a few more phases of each clock.
    let most_clocks = skeleton.most_axes().saturating_sub(1).max(1);
    let narrowing = libm::pow(0.1, 8.0 / most_clocks as f64);
    let has_one_mark = !clocks.natures.contains(&Nature::Atomic);
    let mut phases = Phases {
        earlier_times: if has_one_mark {
            question.earlier_times
        } else {
            &[]
        },
        question,
        strongest: skeleton.relaxation().class,
        chain: Arc::new(chain),
        next_work: FIT_WORK * replacement.laws() + (states * FIRST_PASSES * STATE_WORK) as u64,
        replacement,
        range,
        narrowing,
        aim: None,
        steps: 50,
        running: None,
        stall: Stall::new(0.5, 2),
        earlier: Vec::new(),
    };
    phases.aim = Some(phases.aim_after(1.0, Interval::new(0.0, range)));
    Ok(Box::new(phases))
}

struct Phases<'a> {
    question: Question<'a>,
    earlier_times: &'a [Rational],
    /// The strongest class whose schedulers all have the chain's value.
    strongest: SchedulerClass,
    chain: Arc<Chain>,
    replacement: Replacement,
    /// Bounds the value of any state.
    range: f64,
    /// The share of its width at which the attempt after another aims.
    narrowing: f64,
    /// The width of the present or next attempt as a share of the range, if there is one.
    aim: Option<f64>,
    /// Of the last attempt.
    steps: u64,
    next_work: u64,
    running: Option<Transient>,
    stall: Stall,
    earlier: Vec<EarlierEnds>,
}

impl Phases<'_> {
    /// The width that is asked for, as a share of the range.
    fn wanted(&self, value: Interval) -> f64 {
        let size = value.lo.max(0.03 * value.hi);
        (self.question.precision.allowed_width(size) / self.range).max(LEAST_WIDTH)
    }

    fn aim_after(&self, width: f64, value: Interval) -> f64 {
        let (wanted, next) = (self.wanted(value), width * self.narrowing);
        let is_near = next * self.narrowing.sqrt().max(0.1) < wanted;
        if is_near {
            wanted.min(0.5 * width)
        } else {
            next
        }
    }

    /// `None` if the phases cannot be had, or are too many.
    fn begin(&mut self, aim: f64, budget: &Budget) -> Result<Option<Transient>, Halt> {
        let least = self.wanted(Interval::point(self.range)) * self.narrowing.sqrt();
        let errors = (LAW_SHARE * aim, LAW_SHARE * least.min(aim));
        let Some(laws) = self.replacement.refine(errors, budget)? else {
            return Ok(None);
        };
        let states = self
            .chain
            .states(|clock: ClockId| laws[clock.index()].len());
        if states > MOST_STATES || self.replacement.error() >= 0.5 {
            return Ok(None);
        }
        budget.reserve(states as usize * BYTES_OF_A_STATE)?;
        let generator = Generator::new(Arc::clone(&self.chain), laws, self.range);
        if !generator.is_in_range() {
            return Ok(None);
        }
        let tolerance = STEP_SHARE * aim / (self.steps as f64 + 10.0);
        Ok(Some(Transient::new(
            generator,
            self.earlier_times,
            tolerance,
        )))
    }

    fn finish(&mut self, transient: &Transient, attempt: &mut Attempt) {
        let earlier = self
            .earlier_times
            .iter()
            .map(|time| transient.payoff_at(time));
        let payoffs = earlier.chain([transient.so_far]);
        let values: Vec<Interval> = payoffs
            .map(|own| own.enclose(self.replacement.error(), self.range))
            .collect();
        self.earlier = attempt.set_common_values(&self.question, &values, self.strongest);
        let width = 2.0 * (self.replacement.error() + transient.so_far.defect);
        let least = values.into_iter().min_by(|a, b| a.hi.total_cmp(&b.hi));
        let value = least.unwrap_or_default();
        let is_done = self.stall.note(width) || width <= self.wanted(value);
        let last = self.aim.unwrap_or(width);
        self.aim = (!is_done).then(|| self.aim_after(width.min(last), value));
        if is_done && width < 100.0 * LEAST_WIDTH {
            attempt.limit = Limit::Rounding;
        }
        self.steps = transient.steps + transient.steps / 2;
        self.next_work = 4 * transient.work + FIT_WORK * self.replacement.laws();
    }
}

impl Refinement for Phases<'_> {
    fn refine(
        &mut self,
        _: &[(Direction, Bracket)],
        budget: &Budget,
    ) -> Result<Option<Attempt>, Halt> {
        let Some(aim) = self.aim else {
            return Ok(None);
        };
        let transient = match self.running.take() {
            None => self.begin(aim, budget)?,
            paused => paused,
        };
        let Some(mut transient) = transient else {
            return Ok(None);
        };
        let work_before = transient.work;
        let is_over = loop {
            let is_over = transient.advance(budget)?.is_none();
            if is_over || transient.work - work_before > budget.allowance() {
                break is_over;
            }
        };
        let work = transient.work - work_before + self.replacement.take_work();
        let mut attempt = Attempt::new(work, Limit::Grid);
        attempt.states = transient.len() as u64;
        match is_over {
            true => self.finish(&transient, &mut attempt),
            false => self.running = Some(transient),
        }
        Ok(Some(attempt))
    }

    fn convergence(&self) -> Convergence {
        Convergence::Direct
    }

    fn next_work(&self) -> u64 {
        self.next_work
    }

    fn earlier_ends(&mut self) -> Vec<EarlierEnds> {
        std::mem::take(&mut self.earlier)
    }
}
