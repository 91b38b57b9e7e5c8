//! A survival function `S` on the cells of a lattice, as polynomials with bounds on their errors.
//!
//! Cells have the length `h`, and a variable from -1 to 1. If a clock starts at `y` in one cell, then at `x` in the
//! cell `d` later it has the age `h (d + (x − y) / 2)`. Each function here is a polynomial between the images of the
//! law's breakpoints, so by the inequality of Ehlich and Zeller a few samples bound its distance from another.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

use super::block::WIDTH;
use super::survival::Survival;
use crate::budget::{Budget, Exhausted};
use crate::numeric::chebyshev::{Kind, interpolate};

/// With four samples for each degree, no polynomial exceeds them by more than this factor.
const OVERSHOOT: f64 = 1.09;
const SAMPLES_FOR_A_DEGREE: usize = 4;
/// Covers the rounding of one sample, and of the nodes and weights that it is made with.
const SAMPLE_ROUNDING: f64 = 1e-13;
const LAWSON_ROUNDS: usize = 24;

/// Polynomials by age in cells. Rows end in zeros, so that a whole block can be read from any age.
#[derive(Clone, Debug)]
pub(super) struct Table {
    /// For each Chebyshev polynomial, a row of its coefficients.
    pub coefficients: Vec<Vec<f64>>,
    pub errors: Vec<f64>,
}

pub(super) struct Kernel {
    /// `S` itself, in `(x − y) / 2`. At the age 0 it holds only where that is not negative.
    pub present: Table,
    /// By the degree `β`, what a later cell's increments count for, in `y`. For `β = 0` that is `S` where the cell
    /// begins, and otherwise the integral of `S` against the Chebyshev polynomial's slope.
    pub later: Vec<Table>,
    /// Bounds the sum of the coefficients' sizes in `present`.
    pub size: f64,
    pub work: u64,
}

/// A function on a stretch of `[-1, 1]` that is a polynomial between some points.
struct Spline<F> {
    function: F,
    /// In ascending order, with the two ends.
    knots: Vec<f64>,
    degree: usize,
}

impl Kernel {
    /// For so many ages, of which the last lies beyond the law or the horizon. `rounding` is the relative error that
    /// a sum over later cells gives each of its terms.
    pub fn new(
        law: &Survival,
        cell: f64,
        ages: usize,
        (degree, rounding): (usize, f64),
        budget: &Budget,
    ) -> Result<Self, Exhausted> {
        let table = Table {
            coefficients: vec![vec![0.0; ages + 2 * WIDTH]; degree + 1],
            errors: vec![0.0; ages + 2 * WIDTH],
        };
        let mut kernel = Self {
            present: table.clone(),
            later: vec![table; degree + 1],
            size: 0.0,
            work: 0,
        };
        let doubt = 4.0 * (law.doubt(cell) + SAMPLE_ROUNDING);
        let mut rules = Vec::new();
        for age in 0..ages {
            budget.check()?;
            let centre = age as f64;
            let pieces = law.pieces_on(cell * (centre - 1.0), cell * (centre + 1.0));
            let own_degree = pieces
                .iter()
                .map(|own| own.powers.len() - 1)
                .max()
                .unwrap_or(0);
            let offsets: Vec<f64> = pieces.iter().map(|own| own.to / cell - centre).collect();
            let at = |offset: f64| law.at(cell * (centre + offset));
            let first = if age == 0 { 0.0 } else { -1.0 };
            let present = Spline::new(at, first, offsets.iter().copied(), own_degree);
            let (coefficients, error) = present.approximate(degree, doubt, &mut kernel.work);
            kernel.size = kernel.size.max(size(&coefficients));
            // Runs may well be on the very end of a cell, so an atom there counts as lying on either side.
            let at_ends = |ends: [f64; 2]| -> f64 {
                ends.map(|end| law.atoms_at(cell * (centre + end)))
                    .iter()
                    .sum()
            };
            kernel
                .present
                .set(age, &coefficients, error + doubt + at_ends([-1.0, 1.0]));
            for order in (0..=degree).filter(|_| age > 0) {
                let knots = offsets
                    .iter()
                    .flat_map(|own| [-1.0 - 2.0 * own, 1.0 - 2.0 * own]);
                let count = (own_degree + order).max(1);
                while rules.len() <= count {
                    rules.push(fejer(rules.len()));
                }
                let function = |y: f64| match order {
                    0 => at(-0.5 * (1.0 + y)),
                    _ => integral(law, cell, centre - 0.5 * y, order, &rules[count]),
                };
                let later = Spline::new(function, -1.0, knots, own_degree + order);
                let mut samples = 0;
                let (coefficients, error) = later.approximate(degree, f64::INFINITY, &mut samples);
                kernel.work += samples * (1 + count * pieces.len() / 2) as u64;
                let variation = (2 * order).max(1) as f64;
                let error = error + variation * doubt + rounding * size(&coefficients);
                let ties = if order == 0 {
                    at_ends([-1.0, 0.0])
                } else {
                    0.0
                };
                kernel.later[order].set(age, &coefficients, error + ties);
            }
        }
        Ok(kernel)
    }
}

fn size(coefficients: &[f64]) -> f64 {
    coefficients.iter().map(|own| own.abs()).sum()
}

impl Table {
    fn set(&mut self, age: usize, coefficients: &[f64], error: f64) {
        for (row, coefficient) in self.coefficients.iter_mut().zip(coefficients) {
            row[age] = *coefficient;
        }
        self.errors[age] = error;
    }
}

/// The nodes and weights of Fejér's first rule, which is exact below this degree.
fn fejer(count: usize) -> Vec<(f64, f64)> {
    let node = |index: usize| {
        let angle = (index as f64 + 0.5) * PI / count as f64;
        let term = |k: usize| libm::cos(2.0 * k as f64 * angle) / (4 * k * k - 1) as f64;
        let sum: f64 = (1..=count / 2).map(term).sum();
        (libm::cos(angle), 2.0 * (1.0 - 2.0 * sum) / count as f64)
    };
    (0..count).map(node).collect()
}

/// Of `S` against the slope of a Chebyshev polynomial, over the cell whose middle has this age in cells.
fn integral(law: &Survival, cell: f64, middle: f64, order: usize, rule: &[(f64, f64)]) -> f64 {
    let place = |age: f64| (2.0 * (age / cell - middle)).clamp(-1.0, 1.0);
    let mut sum = 0.0;
    for piece in law.pieces_on(cell * (middle - 0.5), cell * (middle + 0.5)) {
        let (from, to) = (place(piece.from), place(piece.to));
        for &(node, weight) in rule {
            let x = from.midpoint(to) + 0.5 * (to - from) * node;
            let age = (cell * (middle + 0.5 * x)).clamp(piece.from, piece.to);
            sum += 0.5 * (to - from) * weight * piece.at(age) * slope(order, x);
        }
    }
    sum
}

/// The values of Chebyshev's polynomials that begin with 1 and this one.
fn recurrence(x: f64, second: f64) -> impl Iterator<Item = f64> {
    let pairs = std::iter::successors(Some((1.0, second)), move |&(a, b)| {
        Some((b, 2.0 * x * b - a))
    });
    pairs.map(|pair| pair.0)
}

fn slope(order: usize, x: f64) -> f64 {
    order as f64 * recurrence(x, 2.0 * x).nth(order - 1).unwrap_or(0.0)
}

fn value(coefficients: &[f64], x: f64) -> f64 {
    coefficients
        .iter()
        .zip(recurrence(x, x))
        .map(|(own, basic)| own * basic)
        .sum()
}

impl<F: Fn(f64) -> f64> Spline<F> {
    fn new(function: F, first: f64, knots: impl Iterator<Item = f64>, degree: usize) -> Self {
        let inner = knots.filter(|&knot| first < knot && knot < 1.0);
        let mut knots: Vec<f64> = inner.chain([first, 1.0]).collect();
        knots.sort_by(f64::total_cmp);
        Self {
            function,
            knots,
            degree,
        }
    }

    /// The Chebyshev coefficients of a polynomial close to it, and a bound on their distance. If that is above
    /// `negligible`, it looks for the best.
    fn approximate(&self, degree: usize, negligible: f64, work: &mut u64) -> (Vec<f64>, f64) {
        if self.knots == [-1.0, 1.0] && self.degree <= degree {
            *work += 300;
            let (coefficients, _) = interpolate(&self.function, self.degree, Kind::First);
            return (coefficients, (1 + degree) as f64 * SAMPLE_ROUNDING);
        }
        let count = SAMPLES_FOR_A_DEGREE * degree.max(self.degree);
        let mut samples = Vec::new();
        for ends in self.knots.windows(2) {
            for index in 0..count {
                let node = libm::cos((index as f64 + 0.5) * PI / count as f64);
                let x = ends[0].midpoint(ends[1]) + 0.5 * (ends[1] - ends[0]) * node;
                samples.push((x, (self.function)(x)));
            }
        }
        *work += 50 * samples.len() as u64;
        let (first, _) = interpolate(&self.function, degree, Kind::First);
        let mut best = centred(first, &samples);
        if best.1 > negligible && (self.knots.len() > 2 || self.knots[0] == 0.0) {
            *work += (LAWSON_ROUNDS * (2000 + 60 * samples.len())) as u64;
            let other = centred(lawson(&samples, degree), &samples);
            best = if other.1 < best.1 { other } else { best };
        }
        best
    }
}

/// Moves the polynomial into the middle of the samples, and bounds its distance from their function.
fn centred(mut coefficients: Vec<f64>, samples: &[(f64, f64)]) -> (Vec<f64>, f64) {
    let misfits = samples
        .iter()
        .map(|&(x, own)| own - value(&coefficients, x));
    let least = misfits.clone().fold(f64::INFINITY, f64::min);
    let most = misfits.fold(f64::NEG_INFINITY, f64::max);
    coefficients[0] += least.midpoint(most);
    let error = OVERSHOOT * (0.5 * (most - least) + SAMPLE_ROUNDING * size(&coefficients));
    (
        coefficients,
        if error >= 0.0 { error } else { f64::INFINITY },
    )
}

/// Roughly the best uniform approximation, by least squares that give ever more weight to the worst samples.
fn lawson(samples: &[(f64, f64)], degree: usize) -> Vec<f64> {
    let basic = |row: usize, order| recurrence(samples[row].0, samples[row].0).nth(order);
    let basis = DMatrix::from_fn(samples.len(), degree + 1, |row, order| {
        basic(row, order).unwrap_or(0.0)
    });
    let values = DVector::from_iterator(samples.len(), samples.iter().map(|sample| sample.1));
    let mut weights = DVector::from_element(samples.len(), 1.0);
    let mut coefficients = DVector::zeros(degree + 1);
    let mut misfits = values.clone();
    for _ in 0..LAWSON_ROUNDS {
        let weighted = basis.map_with_location(|row, _, entry| entry * weights[row]);
        let Some(change) = weighted
            .tr_mul(&basis)
            .lu()
            .solve(&weighted.tr_mul(&misfits))
        else {
            break;
        };
        coefficients += change;
        misfits =
            values.map_with_location(|row, _, own| own - basis.row(row).tr_dot(&coefficients));
        weights.component_mul_assign(&misfits.abs());
        weights /= weights.max();
        if !weights.sum().is_finite() {
            break;
        }
    }
    coefficients.as_slice().into()
}
