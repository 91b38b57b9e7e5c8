//! Holds a proposed step against the chain's equations, with every rounding error counted.
//!
//! A state stands for a measure on the delays that are left, whose total variation is at most its weight. So whatever
//! the proposal creates or loses, by its residual or by a jump, moves the value by at most its weight times the
//! largest value of any such delays. That weight is the step's *defect*.

use std::array::from_fn;

use super::generator::Generator;
use super::lanes::{Complex, LANES, Lanes, size};
use super::radau::{DEGREE, Proposal};
use crate::numeric::{Interval, vectorised};

/// Covers the rounding of sums of weights, of which none is negative.
const MARGIN: f64 = 1.001;
/// Covers underflow many times over, since the weights, the horizon and the range are moderate.
const UNDERFLOW: f64 = 1e-40;

pub(super) struct Verdict {
    /// The part of the defect that a shorter step would reduce.
    pub residual: f64,
    /// And the rest.
    pub rounding: f64,
    /// The Chebyshev coefficients of the rate at which the chain pays.
    pub payoff: Lanes,
    /// The states at the end of the step.
    pub end: Vec<Complex>,
}

/// Sums over the states, each with its weight.
#[derive(Default)]
struct Totals {
    residual: f64,
    jump: f64,
    /// Of the coefficients, of those that give the slope, and of the terms of their product with the generator.
    size: f64,
    slope: f64,
    pace: f64,
}

/// `length` is within a few roundings of the step's.
pub(super) fn verify(
    generator: &Generator,
    start: &[Complex],
    length: f64,
    proposal: &mut Proposal,
) -> Verdict {
    let Proposal {
        coefficients,
        image,
        flows,
    } = proposal;
    let payoff = generator.apply(coefficients, image, flows);
    let mut end = Vec::with_capacity(start.len());
    let step = (&coefficients[..], &image[..], length);
    let totals = vectorised!(totals(generator, start, step, &mut end));
    let operations = 2.0 * LANES as f64 * f64::EPSILON;
    let rounding = operations * (totals.size + totals.slope)
        + (operations + generator.rounding) * length * totals.pace;
    Verdict {
        residual: MARGIN * (totals.residual + totals.jump),
        rounding: MARGIN * rounding + UNDERFLOW,
        payoff,
        end,
    }
}

#[inline(always)]
fn totals(
    generator: &Generator,
    start: &[Complex],
    (coefficients, image, length): (&[Lanes], &[Lanes], f64),
    end: &mut Vec<Complex>,
) -> Totals {
    let slopes: [[f64; LANES]; LANES] = from_fn(|own| from_fn(|degree| slope(own, degree)));
    let mut totals = Totals::default();
    for (state, (own, image)) in coefficients.iter().zip(image).enumerate() {
        let mut residual = Lanes::ZERO;
        let (mut first, mut last, mut steepness) = (Complex::ZERO, Complex::ZERO, 0.0);
        for (degree, slopes) in slopes.iter().enumerate() {
            let coefficient = own.lane(degree);
            for (lane, slope) in slopes.iter().enumerate() {
                residual.re[lane] += slope * coefficient.re;
                residual.im[lane] += slope * coefficient.im;
            }
            first += coefficient * if degree % 2 == 0 { 1.0 } else { -1.0 };
            last += coefficient;
            steepness += (2 * degree * degree) as f64 * size(coefficient);
        }
        residual.add_real(-length, image);
        let weight = generator.weights[state];
        totals.residual += weight * residual.size();
        totals.jump += weight * size(first - start[state]);
        totals.size += weight * own.size();
        totals.slope += weight * steepness;
        totals.pace += generator.paces[state] * own.size();
        end.push(last);
    }
    totals
}

/// The coefficient of this degree in the slope of the Chebyshev polynomial `own`, on a step of length 1.
fn slope(own: usize, degree: usize) -> f64 {
    match degree {
        _ if degree >= own || (own - degree).is_multiple_of(2) => 0.0,
        0 => (2 * own) as f64,
        _ => (4 * own) as f64,
    }
}

/// The mean of the real part of the polynomial with these Chebyshev coefficients.
pub(super) fn mean(coefficients: &Lanes) -> Interval {
    let term = |degree: usize| {
        Interval::point(coefficients.re[degree])
            / (Interval::ONE - Interval::whole(degree * degree))
    };
    let terms = (0..=DEGREE).step_by(2).map(term);
    terms.fold(Interval::ZERO, |sum, term| sum + term)
}

/// The defect of ending modes in these states.
pub(super) fn defect_of_ending(generator: &Generator, states: &[Complex]) -> f64 {
    let weights = states.iter().zip(&generator.weights);
    let weight: f64 = weights.map(|(state, weight)| size(*state) * weight).sum();
    MARGIN * generator.rounding * generator.growth * weight + UNDERFLOW
}
