//! Markov regenerative processes: polynomial pieces in one variable, which need no grid.
//!
//! Where no choice matters and the clocks' lives nest, every quantity is a curve over the time since one instant.
//! Its breakpoints are sums of fixed delays and of the ends of bounded laws, and are stored one by one, so the cost
//! does not depend on their digits. Each curve carries a bound on its distance from the true one, which takes in
//! every approximation and rounding. The argument is in `docs/methods/polynomial-pieces.md`.

mod calculus;
mod chain;
mod curve;
mod deadline;
mod epoch;
mod equations;
mod laws;
mod piece;
mod polynomial;
mod setting;
mod simplify;
mod state;
#[cfg(test)]
pub(super) mod tests;

use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Exhausted, Halt};
use crate::engine::{
    Attempt, Convergence, EarlierEnds, Engine, LazyAnalysis, Limit, Method, Profile, Question,
    Refinement, Started, Subject,
};
use crate::model::StaticAnalysis;
use crate::numeric::Interval;
use crate::scheduler::class::SchedulerClass;
use calculus::Calculus;
use epoch::Epochs;
use setting::{Scale, Setting};
use state::Clocks;

/// A coarse first attempt finds out cheaply whether the model is of this kind, and how its errors add up.
const FIRST_TOLERANCE: f64 = 1e-5;
/// Below this, rounding is most of the error.
const LEAST_TOLERANCE: f64 = 2e-14;
const FIRST_WORK_LIMIT: u64 = 50_000_000;

pub(crate) struct RenewalEngine;

impl Engine for RenewalEngine {
    fn profile(&self) -> Profile {
        Profile::of(Method::Pieces)
    }

    fn start<'a>(&self, question: Question<'a>, analysis: &'a LazyAnalysis<'a>) -> Started<'a> {
        Renewal::start(question, analysis.if_small()?)
    }
}

/// Why an attempt has no ends.
enum Stop {
    /// The model is not of this kind.
    Refused,
    OutOfWork,
    Exhausted(Exhausted),
}

/// Counts an attempt's work, in nanoseconds.
struct Meter<'a> {
    work: u64,
    limit: u64,
    next_poll: u64,
    budget: &'a Budget,
}

impl Meter<'_> {
    fn spend(&mut self, work: u64) -> Result<(), Stop> {
        self.work += work;
        if self.work > self.next_poll {
            self.next_poll = self.work + 2_000_000;
            self.budget.reserve(0).map_err(Stop::Exhausted)?;
        }
        if self.work > self.limit {
            Err(Stop::OutOfWork)
        } else {
            Ok(())
        }
    }
}

pub(super) struct Renewal<'a> {
    question: Question<'a>,
    setting: Setting<'a>,
    /// For the next attempt, if there is one.
    tolerance: Option<f64>,
    work_limit: u64,
    earlier: Vec<EarlierEnds>,
}

impl<'a> Renewal<'a> {
    /// Whether the model is of this kind shows only in the first attempt, unless it plainly is not.
    pub fn start(question: Question<'a>, analysis: &'a StaticAnalysis<'a>) -> Started<'a> {
        let applies = question.discretisation.is_none()
            && !question.automaton.is_untimed()
            && analysis.clocks.len() <= Clocks::BITS as usize
            && !analysis
                .clocks
                .iter()
                .any(|clock| clock.distribution.may_be_zero())
            && !(analysis.has_choices() && matches!(question.subject, Subject::One(_)));
        if !applies {
            return Err("the model is not regenerative".into());
        }
        Ok(Box::new(Self {
            question,
            setting: Setting::new(question, analysis)?,
            tolerance: Some(FIRST_TOLERANCE),
            work_limit: FIRST_WORK_LIMIT,
            earlier: Vec::new(),
        }))
    }

    /// The value at each earlier time, and last the one that was asked for.
    fn values(&self, epochs: &mut Epochs, scale: &Scale) -> Result<Vec<Interval>, Stop> {
        let Some(deadline) = self.question.deadline else {
            return Ok(vec![epochs.value_without_deadline()?]);
        };
        let times = self.question.earlier_times.iter().chain([&deadline.time]);
        let end = |time| scale.tick.count(time) + i128::from(!deadline.strict);
        epochs.values_before(&times.map(end).collect::<Vec<_>>())
    }

    /// The width is about proportional to the tolerance.
    fn next_tolerance(&self, tolerance: f64, values: &[Interval]) -> Option<f64> {
        let wanted = |value: &Interval| {
            self.question.precision.allowed_width(value.lo.max(0.0)) / value.width()
        };
        let open = values.iter().filter(|value| value.lo < value.hi);
        let share = open
            .map(wanted)
            .fold(1.0, |least: f64, own| least.min(own.max(0.0)));
        let next = (0.2 * share).max(1e-6) * tolerance;
        (share < 1.0 && tolerance > LEAST_TOLERANCE).then_some(next.max(LEAST_TOLERANCE))
    }
}

impl Refinement for Renewal<'_> {
    fn refine(
        &mut self,
        _: &[(Direction, Bracket)],
        budget: &Budget,
    ) -> Result<Option<Attempt>, Halt> {
        let Some(tolerance) = self.tolerance.take() else {
            return Ok(None);
        };
        let setting = &self.setting;
        let Some(scale) = setting.scale(1e-3 * tolerance) else {
            return Ok(None);
        };
        let meter = Meter {
            work: 0,
            limit: self.work_limit,
            next_poll: 0,
            budget,
        };
        let mut epochs = Epochs::new(setting, &scale, Calculus { tolerance, meter });
        let values = self.values(&mut epochs, &scale);
        let mut attempt = Attempt::new(epochs.calculus.meter.work, Limit::Grid);
        attempt.states = epochs.steps.len() as u64;
        match values {
            Ok(values) => {
                let strongest = match epochs.steps.may_redraw {
                    true => SchedulerClass::NON_PROPHETIC,
                    false => SchedulerClass::PROPHETIC,
                };
                self.earlier = attempt.set_common_values(&self.question, &values, strongest);
                self.tolerance = self.next_tolerance(tolerance, &values);
                self.work_limit = self.work_limit.max(30 * attempt.work);
                if self.tolerance.is_none() {
                    attempt.limit = Limit::Rounding;
                }
            }
            Err(Stop::OutOfWork) => {
                self.tolerance = Some(tolerance);
                self.work_limit = self.work_limit.saturating_mul(4);
            }
            Err(Stop::Refused) => return Ok(None),
            Err(Stop::Exhausted(cause)) => return Err(cause.into()),
        }
        Ok(Some(attempt))
    }

    fn convergence(&self) -> Convergence {
        if self.setting.analysis.has_choices() {
            Convergence::Fast
        } else {
            Convergence::Direct
        }
    }

    fn earlier_ends(&mut self) -> Vec<EarlierEnds> {
        std::mem::take(&mut self.earlier)
    }
}
