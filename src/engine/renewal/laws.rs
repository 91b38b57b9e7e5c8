//! The clocks' laws as curves, and the tick in which they count time.

use std::rc::Rc;

use num_traits::{Signed, ToPrimitive, Zero};
use rustc_hash::FxHashMap;

use super::Stop;
use super::calculus::Calculus;
use super::curve::{Curve, FOR_EVER, Horizon, Kind, Support, enclosed};
use super::piece::{Piece, Ticks};
use super::polynomial::{DEGREE, Polynomial};
use crate::model::law::{self, Law};
use crate::numeric::{Interval, Rational, bernstein, common_measure, ratio};

/// The longest horizon has about this many binary digits in ticks.
const DIGITS: u64 = 120;
/// Every length of the model is a multiple of 2 to at least this power, in ticks.
const SPARE_DIGITS: u64 = 4;
/// The share of the tolerance that one piece of a law gets.
const SHARE_OF_A_PIECE: f64 = 1.0 / 32.0;
const WORK_OF_A_FIT: u64 = 300_000;

/// The length of a tick.
pub(super) struct Tick(Rational);

impl Tick {
    /// As short as `longest` allows. `None` if the lengths have no common measure that is long enough.
    pub fn dividing(lengths: impl Iterator<Item = Rational>, longest: &Rational) -> Option<Self> {
        let unit = lengths.fold(Rational::zero(), |unit, length| {
            common_measure(&unit, &length)
        });
        let unit = if unit.is_positive() {
            unit
        } else {
            ratio(1, 1)
        };
        let spare = DIGITS.checked_sub((longest / &unit).ceil().to_integer().bits())?;
        (spare >= SPARE_DIGITS).then(|| Self(unit / ratio(2, 1).pow(spare as i32)))
    }

    /// Rounded down.
    pub fn count(&self, time: &Rational) -> Ticks {
        let count = (time / &self.0).floor().to_integer();
        count
            .to_i128()
            .map_or(FOR_EVER, |count| count.min(FOR_EVER))
    }

    pub fn time(&self, ticks: Ticks) -> Rational {
        &self.0 * Rational::from_integer(ticks.into())
    }

    pub fn length(&self) -> Interval {
        Interval::around(&self.0)
    }
}

/// A law before a horizon.
pub(super) struct Delay {
    pub measure: Curve,
    /// The probability of a longer delay.
    pub survival: Curve,
}

/// Names a law: a clock's by its number, or an exponential one by the bits of its rate.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum LawName {
    Numbered(usize),
    Exponential([u64; 2]),
}

pub(super) struct Delays<'a> {
    tick: &'a Tick,
    known: FxHashMap<(LawName, Horizon), Rc<Delay>>,
}

impl<'a> Delays<'a> {
    pub fn new(tick: &'a Tick) -> Self {
        Self {
            tick,
            known: FxHashMap::default(),
        }
    }

    pub fn get(
        &mut self,
        name: LawName,
        law: &Law,
        horizon: Horizon,
        calculus: &mut Calculus,
    ) -> Result<Rc<Delay>, Stop> {
        if let Some(delay) = self.known.get(&(name, horizon)) {
            return Ok(Rc::clone(delay));
        }
        let rough = self.measure(law, horizon, calculus)?;
        let measure = calculus.combination(Kind::Measure, &[(Interval::ONE, &rough)], horizon)?;
        let mut survival = Curve::certain(horizon);
        let ended = calculus.convolution(&measure, &survival, horizon)?;
        calculus.add(&mut survival, -Interval::ONE, &ended, horizon)?;
        let last = rough.support.map_or(FOR_EVER, |support| support.last);
        survival.support = Some(Support { first: 0, last });
        super::piece::truncate(&mut survival.pieces, last);
        let delay = Rc::new(Delay { measure, survival });
        self.known.insert((name, horizon), Rc::clone(&delay));
        Ok(delay)
    }

    fn measure(&self, law: &Law, horizon: Horizon, calculus: &mut Calculus) -> Result<Curve, Stop> {
        let (least, most) = law.support();
        let mut curve = Curve::nothing(Kind::Measure);
        curve.support = Some(Support {
            first: self.tick.count(&least).min(FOR_EVER - 1),
            last: most.map_or(FOR_EVER, |most| self.tick.count(&most)),
        });
        if !law.atoms().is_empty() {
            for (probability, delay) in law.atoms() {
                let mass = Interval::around(probability);
                curve.atoms.push((self.tick.count(delay), mass.lo));
                curve.error += mass.width();
            }
            curve.atoms.sort_by_key(|atom| atom.0);
            return Ok(curve);
        }
        let breakpoints = law
            .breakpoints()
            .into_iter()
            .map(|point| self.tick.count(&point));
        let mut ends: Vec<Ticks> = breakpoints.filter(|&end| end < horizon.end).collect();
        ends.push(
            curve
                .support
                .map_or(0, |support| support.last.min(horizon.end)),
        );
        ends.dedup();
        let total = law.mass(&Rational::zero(), &self.tick.time(horizon.end));
        let allowed = calculus.tolerance * SHARE_OF_A_PIECE * total.approximate();
        let mut open: Vec<_> = ends
            .windows(2)
            .rev()
            .map(|pair| (pair[0], pair[1]))
            .collect();
        while let Some((from, to)) = open.pop() {
            calculus.meter.spend(WORK_OF_A_FIT)?;
            let (polynomial, error) = self.fit(law, from, to, allowed);
            if error > allowed && to - from > 1 {
                let middle = from + (to - from) / 2;
                open.extend([(middle, to), (from, middle)]);
                continue;
            }
            curve.error += error;
            curve.pieces.push(Piece {
                from,
                to,
                polynomial,
            });
        }
        Ok(curve)
    }

    /// A density per tick, and the integral of any error besides its own. Next to a pole it is 0, so the pieces shrink there
    /// until their mass is negligible.
    fn fit(&self, law: &Law, from: Ticks, to: Ticks, allowed: f64) -> (Polynomial, f64) {
        let [start, end] = [from, to].map(|ticks| self.tick.time(ticks));
        let mass = law.mass(&start, &end).enclosure().hi;
        let model = (mass > allowed).then(|| law.taylor_model(&start, &end, DEGREE));
        let Some(model) = model.flatten() else {
            return (Polynomial::constant(0.0), mass);
        };
        // Taylor's polynomial is further off than an interpolant, but its error is known at once.
        let tick = self.tick.length();
        let taylor =
            Polynomial::enclosing(&model.iter().map(|&term| term * tick).collect::<Vec<_>>());
        if taylor.error * (to - from) as f64 <= allowed {
            return (taylor, 0.0);
        }
        let fit = law.fit(law::Curve::Density, &start, &end, DEGREE, |_| 0.1 * allowed);
        let powers = bernstein::to_powers(&fit.coefficients);
        let per_tick: Vec<_> = powers
            .into_iter()
            .map(|power| power / enclosed(to - from))
            .collect();
        (Polynomial::enclosing(&per_tick), fit.error)
    }
}
