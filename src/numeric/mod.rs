//! Numbers that never lie: exact fractions, and intervals rounded outward.

pub(crate) mod anderson;
pub(crate) mod bernstein;
pub(crate) mod chebyshev;
pub(crate) mod collocation;
pub(crate) mod decimal;
mod exact;
mod extended;
mod interval;
mod vector;
mod weight;

pub(crate) use exact::Exact;
pub(crate) use extended::Extended;
pub(crate) use interval::Interval;
pub(crate) use vector::{add_multiple, dot, vectorised};
pub(crate) use weight::Weight;

/// The relative error of one rounding, with a margin for the products of errors.
pub(crate) const ROUNDING: f64 = 0.500_001 * f64::EPSILON;

/// An exact rational number of any size.
pub type Rational = num_rational::BigRational;

/// The rational `numerator / denominator`.
pub(crate) fn ratio(numerator: i64, denominator: i64) -> Rational {
    Rational::new(numerator.into(), denominator.into())
}

/// The largest rational of which both arguments are whole multiples.
pub(crate) fn common_measure(a: &Rational, b: &Rational) -> Rational {
    use num_integer::Integer;
    Rational::new(a.numer().gcd(b.numer()), a.denom().lcm(b.denom()))
}

/// The float nearest to `value`, for estimates that carry no guarantee.
pub(crate) fn approximate(value: &Rational) -> f64 {
    num_traits::ToPrimitive::to_f64(value).unwrap_or(f64::NAN)
}
