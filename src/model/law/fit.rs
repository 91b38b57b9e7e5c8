//! Polynomials close to a density or a survival function on a cell, with bounds on their error.
//!
//! The polynomial is found in plain floats. Its error is bounded afterwards, by Taylor models on parts
//! of the cell that shrink towards poles and jumps.

use super::Law;
use crate::numeric::chebyshev::{Kind, interpolate};
use crate::numeric::{Interval, Rational, add_multiple, approximate, bernstein, ratio};

/// After this many parts of a cell, the bounds so far are taken as they are.
const MOST_PARTS: usize = 300;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Curve {
    /// The density times the cell's length, so that its mean is the cell's mass.
    Density,
    Survival,
}

#[derive(Clone, Debug)]
pub(crate) struct Fit {
    /// The Bernstein coefficients, from the cell's left end to its right.
    pub coefficients: Vec<f64>,
    /// Bounds the absolute error: its mean over the cell for a density, and its largest value otherwise.
    pub error: f64,
    /// Where a density is singular, the polynomial keeps the cell's mass to within this.
    pub imbalance: Option<f64>,
}

/// A curve on a cell, as a function of `u` in `[-1, 1]`.
struct Target<'a> {
    law: &'a Law,
    curve: Curve,
    middle: Rational,
    radius: Rational,
    /// The same two, enclosed.
    line: [Interval; 2],
    /// Whether the density has one smooth formula on the whole cell, which spares the exact arithmetic.
    is_smooth: bool,
}

impl Law {
    /// A polynomial of at most this degree, and of a lower one if that errs by less than the
    /// `tolerance` for the cell's mass. The law has no atoms.
    pub fn fit(
        &self,
        curve: Curve,
        from: &Rational,
        to: &Rational,
        degree: usize,
        tolerance: impl Fn(f64) -> f64,
    ) -> Fit {
        let target = Target::new(self, curve, from, to);
        let mass = self.mass(from, to).enclosure();
        let regular = target.model(-1.0, 1.0, 2).is_some();
        let exact = (self.smooth.is_empty() && regular)
            .then(|| target.model(-1.0, 1.0, 3))
            .flatten();
        let (powers, error) = if let Some(mut model) = exact {
            while model.len() > 1 && model.last() == Some(&Interval::ZERO) {
                model.pop();
            }
            (model, 0.0)
        } else {
            let mut powers = target.interpolant(degree, tolerance(mass.hi));
            if curve == Curve::Density && !regular {
                let mean: f64 = powers
                    .iter()
                    .enumerate()
                    .step_by(2)
                    .map(|(k, c)| c / (k + 1) as f64)
                    .sum();
                powers[0] += mass.middle() - mean;
            }
            let error = target.error(&powers, tolerance(mass.hi));
            (powers.into_iter().map(Interval::point).collect(), error)
        };
        let enclosed = bernstein::from_powers(&powers, -1.0);
        let rounding = enclosed
            .iter()
            .map(|c| (*c - Interval::point(c.middle())).magnitude())
            .fold(0.0, f64::max);
        let coefficients: Vec<f64> = enclosed.iter().map(|c| c.middle()).collect();
        let error = (Interval::point(error) + Interval::point(rounding)).hi;
        // The constant 0 errs by the curve's own size.
        let size = if curve == Curve::Density {
            mass.hi
        } else {
            1.0
        };
        if !(error.is_finite() && coefficients.iter().all(|c| c.is_finite())) {
            return Fit {
                coefficients: vec![0.0],
                error: size,
                imbalance: None,
            };
        }
        let total = coefficients
            .iter()
            .fold(Interval::ZERO, |sum, &c| sum + Interval::point(c));
        let imbalance = (mass - total / Interval::whole(coefficients.len())).magnitude();
        Fit {
            coefficients,
            error,
            imbalance: (curve == Curve::Density && !regular).then_some(imbalance),
        }
    }

    /// Bounds the integral over a cell of the density's distance from a polynomial, which is given like a fit: times
    /// the cell's length, and in powers of a variable that runs from -1 to 1.
    pub fn distance(&self, from: &Rational, to: &Rational, powers: &[f64], negligible: f64) -> f64 {
        Target::new(self, Curve::Density, from, to).error(powers, negligible)
    }

    /// Roughly a smooth density and its slope. Both are 0 outside its support.
    pub fn rough_density(&self, x: f64) -> [f64; 2] {
        let mut sum = [0.0; 2];
        if x <= approximate(&self.onset)
            || self.end.as_ref().is_some_and(|end| x >= approximate(end))
        {
            return sum;
        }
        for (share, family) in &self.smooth {
            let series = family.series(Interval::point(x) - self.offset, Interval::ONE, 2);
            for (sum, term) in sum.iter_mut().zip(series.unwrap_or_default()) {
                *sum += share.middle() * term.middle();
            }
        }
        sum
    }
}

impl<'a> Target<'a> {
    fn new(law: &'a Law, curve: Curve, from: &Rational, to: &Rational) -> Self {
        let radius = (to - from) / ratio(2, 1);
        let middle = from + &radius;
        Self {
            law,
            curve,
            line: [&middle, &radius].map(Interval::around),
            middle,
            radius,
            is_smooth: law.is_smooth_on(from, to),
        }
    }

    fn place(&self, u: f64) -> Rational {
        &self.middle + &self.radius * Rational::from_float(u).unwrap_or_default()
    }

    fn values(&self, x: Interval) -> Interval {
        match self.curve {
            Curve::Density if self.is_smooth => {
                self.law.smooth_density(x) * self.line[1] * Interval::point(2.0)
            }
            Curve::Density => self.law.density(x) * self.line[1] * Interval::point(2.0),
            Curve::Survival => self.law.survival(x),
        }
    }

    fn estimate(&self, u: f64) -> f64 {
        self.values(Interval::point(
            self.line[0].middle() + self.line[1].middle() * u,
        ))
        .middle()
    }

    /// A Taylor model on the part from `first` to `last`, in that part's own variable.
    fn model(&self, first: f64, last: f64, order: usize) -> Option<Vec<Interval>> {
        let [middle, radius] = self.line;
        let centre = middle + radius * Interval::point(0.5 * (first + last));
        let step = radius * Interval::point(0.5 * (last - first));
        let density = match self.is_smooth {
            true => self
                .law
                .smooth_expansion(centre, step, centre + step.hull(-step), order)?,
            false => self
                .law
                .taylor_model(&self.place(first), &self.place(last), order)?,
        };
        if self.curve == Curve::Density {
            return Some(
                density
                    .into_iter()
                    .map(|c| c * radius * Interval::point(2.0))
                    .collect(),
            );
        }
        let integrated = density
            .into_iter()
            .enumerate()
            .map(|(k, c)| -(c * step / Interval::whole(k + 1)));
        Some(
            std::iter::once(self.law.survival(centre))
                .chain(integrated)
                .collect(),
        )
    }

    /// In powers of `u`, without the last terms if they are negligible.
    fn interpolant(&self, degree: usize, negligible: f64) -> Vec<f64> {
        let kind = match self.curve {
            Curve::Density => Kind::Second,
            Curve::Survival => Kind::First,
        };
        let (mut amplitudes, level) = interpolate(|u| self.estimate(u), degree, kind);
        let negligible = negligible.max(f64::EPSILON * level);
        let last = amplitudes
            .iter()
            .rposition(|own| own.is_nan() || own.abs() > negligible);
        amplitudes.truncate(last.unwrap_or(0) + 1);
        let mut powers = vec![0.0; amplitudes.len()];
        for (amplitude, basic) in amplitudes.into_iter().zip(kind.polynomials()) {
            add_multiple(&mut powers, amplitude, &basic);
        }
        powers
    }

    /// See `Fit::error`. The bound is refined until it is near what a few samples show, or negligible.
    fn error(&self, powers: &[f64], negligible: f64) -> f64 {
        let at = |u: f64| powers.iter().rev().fold(0.0, |sum, power| sum * u + power);
        let seen = [-0.93, -0.41, 0.07, 0.55, 0.96].map(|u| (self.estimate(u) - at(u)).abs());
        let aim = seen.into_iter().fold(negligible, f64::max);
        let (mut error, mut parts) = (Interval::ZERO, 0);
        let mut open = std::collections::VecDeque::from([(-1.0, 1.0)]);
        while let Some((first, last)) = open.pop_front() {
            parts += 1;
            let (bound, central) = self.part_error(powers, first, last);
            let share = 0.5 * (last - first);
            let slight = self.curve == Curve::Density && bound * share <= 0.02 * aim.max(error.hi);
            if !(slight || bound <= 2.0 * aim.max(central) || parts >= MOST_PARTS || share < 1e-14)
            {
                open.extend([(first, first + share), (first + share, last)]);
            } else if self.curve == Curve::Density {
                error = error + Interval::point(bound) * Interval::point(share);
            } else {
                error = error.hull(Interval::point(bound));
            }
        }
        error.hi
    }

    /// The same bound on one part, and the least to which splitting the part can bring it.
    fn part_error(&self, powers: &[f64], first: f64, last: f64) -> (f64, f64) {
        let (centre, step) = (
            Interval::point(0.5 * (first + last)),
            Interval::point(0.5 * (last - first)),
        );
        let mut local: Vec<Interval> = Vec::with_capacity(powers.len());
        for &power in powers.iter().rev() {
            local.push(Interval::ZERO);
            for k in (0..local.len()).rev() {
                local[k] = local[k] * centre
                    + if k == 0 {
                        Interval::point(power)
                    } else {
                        local[k - 1] * step
                    };
            }
        }
        let size = |terms: &[Interval]| {
            terms.iter().fold(Interval::ZERO, |sum, c| {
                sum + Interval::point(c.magnitude())
            })
        };
        if let Some(mut model) = self.model(first, last, powers.len() + 4) {
            model
                .iter_mut()
                .zip(&local)
                .for_each(|(term, &part)| *term = *term - part);
            return (size(&model).hi, model[0].magnitude());
        }
        let (from, to) = (self.place(first), self.place(last));
        let spread = size(&local[1..]).hi;
        let polynomial = local[0] + Interval::new(-spread, spread);
        let bound = (self.values(Interval::around(&from).hull(Interval::around(&to))) - polynomial)
            .magnitude();
        if self.curve == Curve::Survival {
            let left = local
                .iter()
                .rev()
                .fold(0.0, |sum, term| term.middle() - sum);
            return (bound, 0.6 * (self.estimate(first) - left).abs());
        }
        let mean = self.law.mass(&from, &to).enclosure() / step;
        (
            bound.min((mean + Interval::point(polynomial.magnitude())).hi),
            0.0,
        )
    }
}
