//! Bounds the total variation between a law and its phases. All delays beyond the horizon count as one, since no
//! run can tell them apart.
//!
//! The chain of one delay pays at the rate of the phases' density, and at the horizon what is left of them. Its steps
//! give that density as polynomials, which are off by no more than their defects.

use std::sync::Arc;

use super::chain::Chain;
use super::generator::Generator;
use super::law::PhasedLaw;
use super::transient::{Step, Transient};
use crate::budget::{Budget, Exhausted};
use crate::model::law::Law;
use crate::numeric::chebyshev::Series;
use crate::numeric::{Interval, Rational};

/// The share of the expected distance that one step's defect may take, and the same for what is not resolved of it.
const STEP_SHARE: f64 = 1e-3;
/// Roughly the nanoseconds for comparing one step with the law.
const STEP_WORK: u64 = 80_000;

/// Gives the bound, and the work.
pub(super) fn distance(
    law: &Law,
    phases: &Arc<PhasedLaw>,
    (horizon, expected): (&Rational, f64),
    budget: &Budget,
) -> Result<(f64, u64), Exhausted> {
    let chain = Arc::new(Chain::of_one_delay(horizon));
    let generator = Generator::new(chain, vec![Arc::clone(phases)], 1.0);
    let negligible = STEP_SHARE * expected;
    let mut transient = Transient::new(generator, &[], negligible);
    let mut sum = Interval::ZERO;
    let mut imaginary = Interval::ZERO;
    let mut expired = Interval::ZERO;
    while let Some(step) = transient.advance(budget)? {
        let length = Interval::around(&(&step.ends[1] - &step.ends[0]));
        sum = sum + on_step(law, &step, length, negligible);
        imaginary = imaginary + Interval::point(Series::exactly(&step.payoff.im).size()) * length;
        expired = transient.so_far.amount;
    }
    let left = transient.so_far.amount - expired;
    let beyond = (left - law.tail(horizon).enclosure()).magnitude();
    // What is left has an imaginary part only if all of the mass or the density has one.
    let twice = imaginary + Interval::point(transient.so_far.defect);
    let total =
        sum + Interval::point(beyond) + Interval::point(phases.mass().im.abs()) + twice + twice;
    Ok((total.hi, transient.work + STEP_WORK * transient.steps))
}

/// For the real part of the density.
fn on_step(law: &Law, Step { ends, payoff }: &Step, length: Interval, negligible: f64) -> Interval {
    let real = Series(payoff.re.map(|own| Interval::point(own) * length).into());
    let mass = law.mass(&ends[0], &ends[1]).enclosure();
    let crude = mass + Interval::point(real.size());
    if crude.hi <= negligible {
        return crude;
    }
    let powers = real.powers();
    let middles: Vec<f64> = powers.iter().map(|power| power.middle()).collect();
    let doubts = powers.iter().map(|power| Interval::point(power.width()));
    let close = Interval::point(law.distance(&ends[0], &ends[1], &middles, negligible));
    let close = doubts.fold(close, |sum, doubt| sum + doubt);
    if close.hi < crude.hi { close } else { crude }
}
