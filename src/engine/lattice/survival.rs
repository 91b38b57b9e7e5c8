//! A survival function in polynomial pieces, with one bound on their distance from it.
//!
//! A law that goes on for ever is cut off where little is left. The pieces then stand for the law of a delay that is
//! known to be shorter, and each start of the clock pays for the difference.

use crate::budget::{Budget, Exhausted};
use crate::model::law::{Curve, Fit, Law};
use crate::numeric::{Interval, Rational, approximate, bernstein, ratio};

const DEGREE: usize = 7;
/// No piece is a smaller share of the law's scale, so that floats can tell where they are on it.
const SHORTEST: f64 = 1e-10;
const MOST_PIECES: usize = 2000;
/// Roughly the nanoseconds for fitting one piece.
const FIT_WORK: u64 = 150_000;

#[derive(Clone, Debug)]
pub(super) struct Piece {
    pub from: f64,
    pub to: f64,
    /// In a variable that runs from -1 to 1.
    pub powers: Vec<f64>,
    /// Bounds the slope in time.
    slope: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Survival {
    /// Holds every delay.
    pub support: Interval,
    /// The probability that was cut off.
    pub tail: f64,
    /// From 0 on. Afterwards the function is 0, or is never read.
    pub pieces: Vec<Piece>,
    /// The delays at which the function falls, each with how far.
    atoms: Vec<(f64, f64)>,
    error: f64,
}

impl Survival {
    /// Without pieces so far. Ages beyond twice the horizon are never read.
    pub fn cut_off(law: &Law, horizon: Option<f64>, tail: f64) -> Self {
        let (least, most) = law.support();
        let mut support = Interval::new(Interval::around(&least).lo, law.cutoff(0.0));
        let cutoff = most.is_none().then(|| law.cutoff(tail));
        let cutoff = cutoff.filter(|&age| horizon.is_none_or(|end| age < end));
        support.hi = cutoff.unwrap_or(support.hi);
        let atom =
            |(mass, delay): &(Rational, Rational)| (approximate(delay), Interval::around(mass).hi);
        Self {
            support,
            tail: cutoff.map_or(0.0, |_| tail),
            atoms: law.atoms().iter().map(atom).collect(),
            ..Self::default()
        }
    }

    /// Gives the work.
    pub fn fit(
        &mut self,
        law: &Law,
        (horizon, tolerance): (Option<f64>, f64),
        budget: &Budget,
    ) -> Result<u64, Exhausted> {
        let reach = horizon.map_or(self.support.hi, |end| self.support.hi.min(2.0 * end));
        let reach = Rational::from_float(reach).unwrap_or_default();
        let reach = law.support().1.into_iter().fold(reach, Rational::min);
        let mut ends = vec![ratio(0, 1)];
        ends.extend(law.breakpoints().into_iter().filter(|end| *end < reach));
        ends.push(reach);
        ends.dedup();
        let pair = |ends: &[Rational]| (ends[0].clone(), ends[1].clone());
        let mut open: Vec<_> = ends.windows(2).rev().map(pair).collect();
        let (scale, mut work) = (law.time_scale(), 0);
        self.pieces.clear();
        while let Some((from, to)) = open.pop() {
            budget.check()?;
            work += FIT_WORK;
            let fit = match self.atoms.is_empty() {
                true => law.fit(Curve::Survival, &from, &to, DEGREE, |_| 0.2 * tolerance),
                false => constant(law.tail(&from).enclosure()),
            };
            let (start, end) = (approximate(&from), approximate(&to));
            let may_split = end - start > SHORTEST * scale.max(end)
                && self.pieces.len() + open.len() < MOST_PIECES;
            if fit.error > tolerance && may_split {
                let middle = (&from + &to) / ratio(2, 1);
                open.extend([(middle.clone(), to), (from, middle)]);
                continue;
            }
            let powers = bernstein::to_powers(&fit.coefficients);
            let doubts = powers
                .iter()
                .map(|own| own.width() + 32.0 * f64::EPSILON * own.magnitude());
            self.error = self.error.max(fit.error + doubts.sum::<f64>());
            let slopes = powers
                .iter()
                .zip(0..)
                .map(|(own, k)| own.magnitude() * f64::from(k));
            self.pieces.push(Piece {
                from: start,
                to: end,
                slope: 2.0 * slopes.sum::<f64>() / (end - start),
                powers: powers.iter().map(|own| own.middle()).collect(),
            });
        }
        Ok(work)
    }

    /// Bounds the distance of any value from the true one, if its age is calculated from cells of this length.
    pub fn doubt(&self, cell: f64) -> f64 {
        let moved = |piece: &Piece| 16.0 * f64::EPSILON * (piece.to + cell) * piece.slope;
        let sum: f64 = self.pieces.iter().map(moved).sum();
        let shifted = |atom: &(f64, f64)| 64.0 * f64::EPSILON * (1.0 + atom.0 / cell);
        let sum = sum + self.atoms.iter().map(shifted).sum::<f64>();
        if sum.is_nan() {
            1.0
        } else {
            self.error + self.tail + sum
        }
    }

    /// The probability of the atoms that floats cannot tell from this positive age.
    pub fn atoms_at(&self, age: f64) -> f64 {
        let near = self
            .atoms
            .iter()
            .filter(|atom| (atom.0 - age).abs() <= 1e-12 * age);
        near.map(|atom| atom.1).sum()
    }

    /// Those that meet the stretch.
    pub fn pieces_on(&self, from: f64, to: f64) -> &[Piece] {
        let first = self.pieces.partition_point(|piece| piece.to <= from);
        let end = self.pieces.partition_point(|piece| piece.from < to);
        &self.pieces[first..end.max(first)]
    }

    pub fn at(&self, age: f64) -> f64 {
        let number = self.pieces.partition_point(|piece| piece.to < age);
        self.pieces.get(number).map_or(0.0, |piece| piece.at(age))
    }
}

fn constant(value: Interval) -> Fit {
    Fit {
        coefficients: vec![value.lo],
        error: value.width(),
        imbalance: None,
    }
}

impl Piece {
    pub fn at(&self, age: f64) -> f64 {
        let u = (2.0 * age - self.from - self.to) / (self.to - self.from);
        self.powers
            .iter()
            .rev()
            .fold(0.0, |sum, power| sum * u + power)
    }
}
