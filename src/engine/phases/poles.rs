//! Proposes the rates of a law's phases, by balanced truncation of its Hankel operator `f(age + delay)`. That is the
//! matrix pencil method, on samples that are dense where the density changes fast. No bound rests on it.

use nalgebra::DMatrix;

use super::lanes::Complex;
use crate::model::law::Law;
use crate::numeric::Interval;

/// A law that needs more samples is too narrow for its delay.
const MOST_SAMPLES: usize = 240;
pub(super) const MOST_PHASES: usize = 48;
/// The samples within the distance between the quartiles.
const SAMPLES_IN_THE_BULK: f64 = 5.0;
/// A gap between samples is at most this share of the age, and this share of the distance from the median in a tail.
const GROWTH_FROM_ZERO: f64 = 0.6;
const GROWTH_IN_THE_TAIL: f64 = 0.25;
/// The logarithms of the probabilities before and after it change by at most this much across one.
const GROWTH_OF_THE_MASS: f64 = 1.5;
const MOST_ITERATIONS: usize = 10_000;

/// The ends of cells from 0 to `end`, which are equal as long as the probability is `negligible`.
pub(super) fn cells(law: &Law, end: f64, negligible: f64) -> Option<Vec<f64>> {
    let median = law.cutoff(0.5);
    let usual = (law.time_scale() / SAMPLES_IN_THE_BULK).min(end / 12.0);
    let before = |age: f64| law.cdf(Interval::point(age)).hi;
    let gap = |age: f64| {
        let rarer = before(age).min(law.survival(Interval::point(age)).hi);
        let rising = GROWTH_OF_THE_MASS * rarer / law.rough_density(age)[0];
        let most = usual.max(GROWTH_IN_THE_TAIL * (age - median));
        most.min(GROWTH_FROM_ZERO * age).min(rising)
    };
    let mut age = median.clamp(1e-200, end.max(1e-200));
    while before(age) > negligible && age > (1e-30 * usual).max(1e-200) {
        age *= 0.8;
    }
    let early = (age / gap(age)).clamp(1.0, MOST_SAMPLES as f64).ceil();
    let mut ends: Vec<f64> = (0..early as usize)
        .map(|own| age * own as f64 / early)
        .collect();
    while age < end && ends.len() <= MOST_SAMPLES {
        ends.push(age);
        age += gap(age);
    }
    ends.push(end);
    (age >= end).then_some(ends)
}

/// The Hankel operator of a density in its leading eigenvectors.
pub(super) struct Hankel {
    /// The sizes of its eigenvalues in descending order. The error of `n` phases is a small multiple of the next.
    pub sizes: Vec<f64>,
    /// How the eigenvectors change with the age.
    generator: DMatrix<f64>,
    /// No rate need be slower on the stretch that was sampled.
    slowest: f64,
    /// Roughly in nanoseconds.
    pub work: u64,
}

impl Hankel {
    pub fn new(law: &Law, ends: &[f64]) -> Option<Self> {
        let cells = ends.windows(2);
        let samples: Vec<(f64, f64)> = cells
            .map(|own| (own[0].midpoint(own[1]), (own[1] - own[0]).sqrt()))
            .collect();
        let count = samples.len();
        let mut values = DMatrix::zeros(count, count);
        let mut slopes = values.clone();
        for (row, first) in samples.iter().enumerate() {
            for (column, second) in samples[..=row].iter().enumerate() {
                let [value, slope] = law.rough_density(first.0 + second.0);
                values[(row, column)] = value * first.1 * second.1;
                slopes[(row, column)] = slope * first.1 * second.1;
            }
        }
        values.fill_upper_triangle_with_lower_triangle();
        slopes.fill_upper_triangle_with_lower_triangle();
        let eigen = values.try_symmetric_eigen(f64::EPSILON, MOST_ITERATIONS)?;
        let size = |index: usize| eigen.eigenvalues[index].abs();
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
        let least = 1e-14 * size(order[0]);
        order.retain(|&index| size(index) > least);
        order.truncate(MOST_PHASES);
        let scaled = |row: usize, column: usize| {
            eigen.eigenvectors[(row, order[column])] / size(order[column]).sqrt()
        };
        let vectors = DMatrix::from_fn(count, order.len(), scaled);
        let mut generator = vectors.tr_mul(&slopes.tr_mul(&vectors));
        for (mut row, &index) in generator.row_iter_mut().zip(&order) {
            row *= eigen.eigenvalues[index].signum();
        }
        Some(Self {
            sizes: order.into_iter().map(size).collect(),
            generator,
            slowest: 0.1 / ends[count],
            work: (count * count * (400 + 3 * count)) as u64,
        })
    }

    /// Those of so many eigenvectors and so many slow ones, the fastest first. A function that would grow or hardly
    /// decay is replaced by one that decays, and the slow ones make up for that.
    pub fn rates(&self, count: usize, slow: usize) -> Option<Vec<Complex>> {
        let mut rates = vec![self.slowest.into(); slow];
        if count == 0 {
            return Some(rates);
        }
        let leading = self.generator.view((0, 0), (count, count)).into_owned();
        let poles = leading.try_schur(f64::EPSILON, MOST_ITERATIONS)?;
        let decaying = |pole: &Complex| Complex::new(pole.re.abs().max(self.slowest), pole.im);
        rates.extend(poles.complex_eigenvalues().iter().map(decaying));
        rates.sort_by(|a, b| b.re.total_cmp(&a.re));
        let is_number = |rate: &Complex| rate.l1_norm().is_finite();
        rates.iter().all(is_number).then_some(rates)
    }
}
