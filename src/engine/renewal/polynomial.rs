//! Polynomials in powers of a variable on `[-1, 1]`, each with a bound on its error: Taylor models.
//!
//! The sum of the coefficients' absolute values bounds a polynomial. A product or a restriction does not raise
//! it, so each operation bounds its rounding by that sum times the roundings that one term passes through.

use std::f64::consts::PI;
use std::sync::LazyLock;

use smallvec::{SmallVec, smallvec};

use crate::numeric::{Interval, ROUNDING, add_multiple};

/// The highest degree of a stored piece. Products and convolutions are cut back to it.
pub(super) const DEGREE: usize = 10;
const TERMS: usize = DEGREE + 1;

type Coefficients = SmallVec<[f64; 2 * TERMS]>;

/// Stands for any function within `error` of it.
#[derive(Clone, Debug)]
pub(super) struct Polynomial {
    /// By rising power. There is at least one.
    coefficients: Coefficients,
    pub error: f64,
}

/// For `j <= i`, the integral of `uⁱ (x − 1 − u)ʲ` over `u` from −1 to `x`, by parts. Its size is at most 2.
static RISING: LazyLock<Vec<Vec<Coefficients>>> = LazyLock::new(|| {
    fn integral(i: usize, j: usize) -> Coefficients {
        let share = 1.0 / (i + 1) as f64;
        let mut terms: Coefficients = smallvec![0.0; i + j + 2];
        if j > 0 {
            add_multiple(&mut terms, j as f64 * share, &integral(i + 1, j - 1));
        }
        terms[i + 1] += alternating(j) * share;
        terms[j] += alternating(i) * share;
        terms
    }
    let row = |i| (0..=i).map(|j| integral(i, j)).collect();
    (0..TERMS).map(row).collect()
});

/// Chebyshev's polynomials, by rising power.
static CHEBYSHEV: LazyLock<[[f64; TERMS]; TERMS]> = LazyLock::new(|| {
    let mut table = [[0.0; TERMS]; TERMS];
    table[0][0] = 1.0;
    table[1][1] = 1.0;
    for degree in 2..TERMS {
        for power in 0..=degree {
            let raised = power.checked_sub(1).map_or(0.0, |k| table[degree - 1][k]);
            table[degree][power] = 2.0 * raised - table[degree - 2][power];
        }
    }
    table
});

/// The value of each of them at each node. The nodes are the second row.
static WAVES: LazyLock<[[f64; TERMS]; TERMS]> = LazyLock::new(|| {
    let wave = |degree, node| libm::cos(degree as f64 * (node as f64 + 0.5) * PI / TERMS as f64);
    std::array::from_fn(|degree| std::array::from_fn(|node| wave(degree, node)))
});

fn alternating(power: usize) -> f64 {
    if power.is_multiple_of(2) { 1.0 } else { -1.0 }
}

impl Polynomial {
    pub fn constant(value: f64) -> Self {
        Self::new(smallvec![value], 0.0)
    }

    /// Terms that are lost in the rounding anyway move into the error.
    fn new(coefficients: Coefficients, error: f64) -> Self {
        let mut polynomial = Self {
            coefficients,
            error,
        };
        let negligible = 0.25 * ROUNDING * polynomial.size();
        while let [_, .., last] = polynomial.coefficients[..]
            && last.abs() <= negligible
        {
            polynomial.error += last.abs();
            polynomial.coefficients.pop();
        }
        polynomial
    }

    pub fn enclosing(powers: &[Interval]) -> Self {
        let radius = |power: &Interval| (*power - Interval::point(power.middle())).magnitude();
        let middles = powers.iter().map(|power| power.middle()).collect();
        Self::new(middles, powers.iter().map(radius).sum())
    }

    /// Interpolates at Chebyshev's nodes, and leaves out terms below `negligible`. It may err by any amount.
    pub fn near(function: impl Fn(f64) -> f64, negligible: f64) -> Self {
        let mut samples = WAVES[1].map(function);
        // Taking out a constant keeps rounding away from the higher terms.
        let level = samples[TERMS / 2];
        samples.iter_mut().for_each(|sample| *sample -= level);
        let mut amplitudes =
            WAVES.map(|wave| crate::numeric::dot(&wave, &samples) * 2.0 / TERMS as f64);
        amplitudes[0] = 0.5 * amplitudes[0] + level;
        let last = amplitudes.iter().rposition(|part| part.abs() > negligible);
        let mut coefficients: Coefficients = smallvec![0.0; last.unwrap_or(0) + 1];
        for (amplitude, powers) in amplitudes.iter().zip(&*CHEBYSHEV).take(coefficients.len()) {
            add_multiple(&mut coefficients, *amplitude, powers);
        }
        Self::new(coefficients, 0.0)
    }

    pub fn degree(&self) -> usize {
        self.coefficients.len() - 1
    }

    pub fn size(&self) -> f64 {
        self.coefficients.iter().map(|term| term.abs()).sum()
    }

    /// Bounds the function. Chebyshev's coefficients overstate an oscillating one far less than its size does.
    pub fn bound(&self) -> f64 {
        let mut series: Coefficients = SmallVec::new();
        for &coefficient in self.coefficients.iter().rev() {
            let mut raised: Coefficients = smallvec![0.0; series.len() + 1];
            for (degree, term) in series.iter().enumerate() {
                raised[degree + 1] += 0.5 * term;
                raised[degree.abs_diff(1)] += 0.5 * term;
            }
            raised[0] += coefficient;
            series = raised;
        }
        let rounding = (3 * series.len()) as f64 * ROUNDING * self.size();
        series.iter().map(|term| term.abs()).sum::<f64>() + rounding + self.error
    }

    /// Roughly its value.
    pub fn at(&self, place: f64) -> f64 {
        let terms = self.coefficients.iter().rev();
        terms.fold(0.0, |sum, term| sum * place + term)
    }

    /// The mean over `[-1, 1]` of its product with this power, but for rounding.
    fn moment(&self, power: usize) -> f64 {
        let terms = self.coefficients.iter().enumerate();
        let even = terms.skip(power % 2).step_by(2);
        even.map(|(own, term)| term / (own + power + 1) as f64)
            .sum()
    }

    pub fn mean(&self) -> Interval {
        let error = self.error + (self.degree() + 1) as f64 * ROUNDING * self.size();
        Interval::point(self.moment(0)) + Interval::new(-error, error)
    }

    /// The part around `centre`, stretched to `[-1, 1]`. Both arguments may have been rounded three times.
    pub fn restricted(&self, centre: f64, radius: f64) -> Self {
        let mut part: Coefficients = smallvec![0.0; self.coefficients.len()];
        let mut rounding = 0.0;
        for (power, &coefficient) in self.coefficients.iter().enumerate().rev() {
            for own in (1..self.coefficients.len() - power).rev() {
                part[own] = part[own] * centre + part[own - 1] * radius;
            }
            part[0] = part[0] * centre + coefficient;
            rounding += (6 * power + 1) as f64 * coefficient.abs();
        }
        Self::new(part, self.error + ROUNDING * rounding)
    }

    pub fn mirrored(mut self) -> Self {
        let odd = self.coefficients.iter_mut().skip(1).step_by(2);
        odd.for_each(|term| *term = -*term);
        self
    }

    /// The factor may have been rounded twice.
    pub fn scaled(mut self, factor: f64) -> Self {
        self.error = (self.error + 3.0 * ROUNDING * self.size()) * factor.abs();
        self.coefficients
            .iter_mut()
            .for_each(|term| *term *= factor);
        self
    }

    /// This and the other, times a sign.
    pub fn plus(mut self, other: &Self, sign: f64) -> Self {
        let length = self.coefficients.len().max(other.coefficients.len());
        self.coefficients.resize(length, 0.0);
        add_multiple(&mut self.coefficients, sign, &other.coefficients);
        self.error += other.error + ROUNDING * self.size();
        self
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut product: Coefficients = smallvec![0.0; self.degree() + other.degree() + 1];
        for (power, &term) in self.coefficients.iter().enumerate() {
            add_multiple(&mut product[power..], term, &other.coefficients);
        }
        let roundings = self.degree().min(other.degree()) + 1;
        Self::new(product, self.product_error(other, roundings))
    }

    /// The error of a bilinear form of the two that is at most the product of their sizes.
    fn product_error(&self, other: &Self, roundings: usize) -> f64 {
        self.error * (other.size() + other.error)
            + self.size() * (other.error + roundings as f64 * ROUNDING * other.size())
    }

    /// The first half of the convolution of two pieces of length 2. Neither exceeds `DEGREE`.
    pub fn rising_convolution(&self, other: &Self) -> Self {
        let length = self.degree() + other.degree() + 2;
        let mut sum: Coefficients = smallvec![0.0; length];
        for (i, &own) in self.coefficients.iter().enumerate() {
            let mut row: Coefficients = smallvec![0.0; length];
            for (j, &term) in other.coefficients.iter().enumerate() {
                add_multiple(&mut row, term, &RISING[i.max(j)][i.min(j)]);
            }
            add_multiple(&mut sum, own, &row);
        }
        let table = 4 * self.degree().min(other.degree()) + 3;
        Self::new(sum, 2.0 * self.product_error(other, length + table))
    }

    /// The convolution with a longer piece, where all of this one lies within that. This one has the length 2,
    /// which is the `share` of the other that leaves the `rest`. Both may have been rounded three times.
    pub fn inner_convolution(&self, longer: &Self, share: f64, rest: f64) -> Self {
        let mut sum: Coefficients = smallvec![0.0; longer.coefficients.len()];
        let mut reach = 2.0;
        for taken in 0..sum.len() {
            let mut weight = reach * self.moment(taken);
            for (left, &term) in longer.coefficients[taken..].iter().enumerate() {
                sum[left] += weight * term;
                weight *= rest * (taken + left + 1) as f64 / (left + 1) as f64;
            }
            reach *= -share;
        }
        let roundings = 7 * longer.degree() + self.degree() + 4;
        Self::new(sum, 2.0 * self.product_error(longer, roundings))
    }
}
