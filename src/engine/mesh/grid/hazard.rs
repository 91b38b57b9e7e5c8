//! A clock's law on one cell: values at the nodes, with bounds on what they miss.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::scheme::Scheme;
use super::tensor::{Row, Tensor, WIDEST, largest, size};
use crate::budget::{Budget, Exhausted};
use crate::engine::skeleton::Clocks;
use crate::model::ClockId;
use crate::model::law::{Curve, Law};
use crate::numeric::chebyshev::Series;
use crate::numeric::{Interval, Rational, Weight, approximate, bernstein, ratio};

/// After this many parts of a cell, the bounds on the misfit are taken as they are.
const MOST_PARTS: usize = 400;
const TAYLOR_ORDER: usize = 11;
/// Roughly the nanoseconds of one fit.
pub(super) const FIT_WORK: u64 = 300_000;

/// The hazard rate `h` of a smooth law on a cell, or for an unseen clock its survival function.
#[derive(Clone, Debug, Default)]
pub(in crate::engine::mesh) struct Hazard {
    pub rates: Row,
    /// For each Chebyshev polynomial `T`, bounds how far `h T` is from the polynomial through `rates` times `T`.
    pub remainders: Row,
    /// Bounds `h`.
    pub most: f64,
    /// Roughly its mean.
    pub mean: f64,
    /// If `h` has a pole here, 0 stands for it, and this bounds the probability of an expiry in the cell.
    pub leak: f64,
}

impl Hazard {
    fn new(law: &Law, from: &Rational, to: &Rational, scheme: &Scheme) -> Self {
        let (start, end) = (approximate(from), approximate(to));
        let series = near_hazard(law, start, end, scheme.side + 2);
        let mut hazard = Self::standing_for(&series, scheme);
        let cell = Interval::around(from).hull(Interval::around(to));
        let misfit = match law.density(cell).hi.is_finite() || is_bounded(law, from, to) {
            true => misfit(law, from, to, &series, hazard.remainders[0]),
            false => f64::INFINITY,
        };
        if !(misfit + hazard.most).is_finite() {
            return Self {
                leak: law.mass(from, to).enclosure().hi,
                ..Self::default()
            };
        }
        hazard.most += misfit;
        hazard.remainders.iter_mut().for_each(|own| *own += misfit);
        hazard
    }

    /// Bounds what the product with a polynomial has beyond the one through their products at the nodes. The
    /// polynomial's values are lost.
    pub fn remainder(
        &self,
        values: &mut Tensor,
        (scheme, slot, axes): (&Scheme, usize, usize),
    ) -> f64 {
        let error = scheme.analyse(values, axes) * largest(&self.remainders);
        (scheme.along(slot, axes)).scale(values.entries_mut(), &self.remainders);
        error + size(values.entries()) * (1.0 + 1e-9)
    }

    /// In a tail a constant stands for the rate, and `verify::strays` pays for it.
    fn in_tail(law: &Law, tail: &Rational, scheme: &Scheme) -> Self {
        let rate = rate_at(law, approximate(tail));
        Self::standing_for(&Series::exactly(&[rate]), scheme)
    }

    /// The true age may lie in the tail, of which the probability is `doubt`.
    pub(super) fn survival(
        law: &Law,
        [from, to]: [Rational; 2],
        doubt: f64,
        scheme: &Scheme,
    ) -> Self {
        let fit = law.fit(Curve::Survival, &from, &to, scheme.side + 2, |_| 1e-14);
        let powers = bernstein::to_powers(&fit.coefficients).into_iter().rev();
        let series = powers.fold(Series::exactly(&[0.0]), |sum, power| {
            sum.times(&Series::basic(1)).plus(&Series::basic(0), power)
        });
        let mut survival = Self::standing_for(&series, scheme);
        survival
            .remainders
            .iter_mut()
            .for_each(|own| *own += fit.error + doubt);
        survival
    }

    fn standing_for(series: &Series, scheme: &Scheme) -> Self {
        let mut hazard = Self {
            most: series.size(),
            mean: (5.0 * (series.at(-0.7746) + series.at(0.7746)) + 8.0 * series.at(0.0)).max(0.0)
                / 18.0,
            ..Self::default()
        };
        for (rate, &node) in hazard.rates.iter_mut().zip(&scheme.nodes) {
            *rate = series.at(node).max(0.0);
        }
        for degree in 0..scheme.side {
            let basic = Series::basic(degree);
            let mut rest = series.times(&basic);
            for (index, lagrange) in scheme.lagrange.iter().enumerate() {
                let rate = Interval::point(hazard.rates[index]);
                rest = rest.plus(lagrange, -(rate * basic.enclosed_at(scheme.nodes[index])));
            }
            hazard.remainders[degree] = rest.size();
        }
        hazard
    }
}

/// An enclosure over a whole cell may overflow although the density has no pole at either end.
fn is_bounded(law: &Law, from: &Rational, to: &Rational) -> bool {
    let at = |end: &Rational| law.density(Interval::around(end)).hi.is_finite();
    at(from) && at(to)
}

fn rate_at(law: &Law, age: f64) -> f64 {
    let age = Interval::point(age);
    let rate = law.density(age).middle() / law.survival(age).middle();
    if rate.is_finite() { rate } else { 0.0 }
}

/// Some polynomial close to the hazard rate between two ages.
pub(super) fn near_hazard(law: &Law, from: f64, to: f64, degree: usize) -> Series {
    Series::near(
        |x| rate_at(law, from + 0.5 * (1.0 + x) * (to - from)),
        degree,
    )
}

/// Bounds the distance between the hazard rate and the series, on parts that are halved until the bound is near
/// what samples show, or small beside `other_error`.
fn misfit(law: &Law, from: &Rational, to: &Rational, series: &Series, other_error: f64) -> f64 {
    let radius = (to - from) / ratio(2, 1);
    let place = |x: f64| from + &radius * Rational::from_float(1.0 + x).unwrap_or_default();
    let seen = [-1.0 + 1e-9, -0.55, 0.07, 0.61, 1.0 - 1e-9]
        .map(|x| (rate_at(law, approximate(&place(x))) - series.at(x)).abs());
    let aim = 1.5 * seen.into_iter().fold(0.0, f64::max) + 0.3 * other_error;
    let aim = aim + 2e-12 * series.size() + 1e-30 / approximate(&radius);
    let powers = series.powers();
    let mut open = std::collections::VecDeque::from([(0.0, 1.0)]);
    let mut worst = 0.0f64;
    for parts in 0.. {
        let Some((centre, step)) = open.pop_front() else {
            break;
        };
        let ends = [place(centre - step), place(centre + step)];
        let bound = misfit_on_part(law, &ends, &restricted(&powers, centre, step));
        if bound <= aim || parts >= MOST_PARTS || step < 1e-12 {
            worst = worst.max(if bound.is_nan() { f64::INFINITY } else { bound });
        } else {
            open.extend([-0.5, 0.5].map(|side| (centre + side * step, 0.5 * step)));
        }
    }
    worst
}

/// The coefficients of `p(centre + step x)`, by Horner's rule.
fn restricted(powers: &[Interval], centre: f64, step: f64) -> Vec<Interval> {
    let (centre, step) = (Interval::point(centre), Interval::point(step));
    let mut local: Vec<Interval> = Vec::with_capacity(powers.len());
    for &power in powers.iter().rev() {
        local.push(Interval::ZERO);
        for k in (1..local.len()).rev() {
            local[k] = local[k] * centre + local[k - 1] * step;
        }
        local[0] = local[0] * centre + power;
    }
    local
}

/// `|h - p|` is `|f - p S| / S`, where Taylor models stand for `f` and `S` if there are any.
fn misfit_on_part(law: &Law, [from, to]: &[Rational; 2], powers: &[Interval]) -> f64 {
    let size = |terms: &[Interval]| {
        let sizes = terms.iter().map(|term| Interval::point(term.magnitude()));
        sizes.fold(Interval::ZERO, |sum, size| sum + size)
    };
    let ages = Interval::around(from).hull(Interval::around(to));
    let survival = law.survival(ages);
    let spread = size(&powers[1..]).hi;
    let values = powers[0] + Interval::new(-spread, spread);
    let crude = (law.density(ages) / survival - values).magnitude();
    let Some(mut difference) = law.taylor_model(from, to, TAYLOR_ORDER) else {
        return crude;
    };
    let radius = (to - from) / ratio(2, 1);
    let step = Interval::around(&radius);
    let integral = |(k, &term): (usize, &Interval)| -(term * step / Interval::whole(k + 1));
    let mut model = vec![law.survival(Interval::around(&(from + radius)))];
    model.extend(difference.iter().enumerate().map(integral));
    difference.resize(model.len() + powers.len(), Interval::ZERO);
    for (m, &first) in model.iter().enumerate() {
        for (n, &second) in powers.iter().enumerate() {
            difference[m + n] = difference[m + n] - first * second;
        }
    }
    crude.min((size(&difference) / survival).magnitude())
}

/// A clock with the ages at the two ends of a cell.
pub(super) type Stretch = (ClockId, Rational, Rational);

/// The fits so far, which later meshes mostly need again.
#[derive(Default)]
pub(in crate::engine::mesh) struct Hazards {
    known: FxHashMap<Stretch, Arc<Hazard>>,
}

impl Hazards {
    /// Fits those that are new, and gives the work.
    pub(super) fn prepare(
        &mut self,
        mut stretches: Vec<Stretch>,
        clocks: &Clocks,
        scheme: &Scheme,
        budget: &Budget,
    ) -> Result<u64, Exhausted> {
        stretches.retain(|stretch| !self.known.contains_key(stretch));
        stretches.sort();
        stretches.dedup();
        let fit = |(clock, from, to): &Stretch| {
            budget.check()?;
            let law = clocks.law(*clock);
            Ok(Arc::new(match clocks.tail(*clock) {
                Some(tail) if from >= tail => Hazard::in_tail(law, tail, scheme),
                _ => Hazard::new(law, from, to, scheme),
            }))
        };
        let fits: Result<Vec<_>, Exhausted> = stretches.par_iter().map(fit).collect();
        let work = FIT_WORK * stretches.len() as u64;
        self.known.extend(stretches.into_iter().zip(fits?));
        Ok(work)
    }

    pub(super) fn get(&self, stretch: &Stretch) -> Arc<Hazard> {
        self.known[stretch].clone()
    }
}

/// A piecewise linear density and its survival function on a cell without breakpoints. Both are polynomials, whose
/// exact values at the nodes are rounded once.
#[derive(Clone, Debug)]
pub(in crate::engine::mesh) struct Linear {
    pub density: Row,
    pub survival: Row,
}

impl Linear {
    pub(super) fn new(law: &Law, from: &Rational, to: &Rational, scheme: &Scheme) -> Self {
        let exact = |weight: Weight| weight.exact().map(|own| own.to_rational());
        let radius = (to - from) / ratio(2, 1);
        let ends = [from.clone(), from + &radius, to.clone()];
        let [left, middle, right] = ends.map(|age| exact(law.tail(&age)).unwrap_or_default());
        let slope = (&right - &left) / ratio(2, 1);
        let curvature = (right + left) / ratio(2, 1) - &middle;
        let mut cell = Self {
            density: [0.0; WIDEST],
            survival: [0.0; WIDEST],
        };
        for (index, &node) in scheme.nodes.iter().enumerate() {
            let x = Rational::from_float(node).unwrap_or_default();
            let bend = &curvature * &x;
            let secant = &slope + &bend;
            cell.survival[index] = approximate(&(&middle + &secant * x));
            cell.density[index] = -approximate(&((secant + bend) / &radius));
        }
        cell
    }
}
