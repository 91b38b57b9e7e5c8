//! Sums, products and convolutions of curves. Each is exact but for rounding, and is then simplified.

use std::collections::BTreeMap;

use super::curve::{Curve, Horizon, Kind, Support};
use super::piece::{Piece, Ticks, Total, overlay, truncate};
use super::simplify::simplify;
use super::{Meter, Stop};
use crate::numeric::Interval;

/// Covers the rounding of the sums of errors themselves.
const MARGIN: f64 = 1.0 + 1e-6;
/// Covers every underflow in one operation, on pieces of any length.
const UNDERFLOW: f64 = 1e-200;
/// A geometric series that is still going after this many squarings has lost all precision.
const MOST_SQUARINGS: usize = 60;

pub(super) struct Calculus<'a> {
    /// The share of a curve's norm by which simplifying may change it.
    pub tolerance: f64,
    pub meter: Meter<'a>,
}

/// A curve that is being added up.
struct Draft {
    curve: Curve,
    pieces: Total,
    atoms: BTreeMap<Ticks, Interval>,
}

impl Draft {
    fn new(kind: Kind, support: Option<Support>, error: f64) -> Self {
        Self {
            curve: Curve {
                error,
                support,
                ..Curve::nothing(kind)
            },
            pieces: Total::default(),
            atoms: BTreeMap::new(),
        }
    }

    fn add_atom(&mut self, time: Ticks, mass: Interval) {
        let sum = self.atoms.entry(time).or_insert(Interval::ZERO);
        *sum = *sum + mass;
    }

    fn add_pieces(
        &mut self,
        mut pieces: Vec<Piece>,
        end: Ticks,
        meter: &mut Meter,
    ) -> Result<(), Stop> {
        let making = 3 * pieces.iter().map(Piece::work).sum::<u64>();
        truncate(&mut pieces, end);
        if !pieces.is_empty() {
            self.pieces.add(pieces);
        }
        meter.spend(making + std::mem::take(&mut self.pieces.work))
    }
}

impl Calculus<'_> {
    fn finish(&mut self, mut draft: Draft, horizon: Horizon) -> Result<Curve, Stop> {
        let mut curve = draft.curve;
        if horizon.is_final {
            curve.support = curve
                .support
                .and_then(|support| support.before(horizon.end));
        }
        if curve.is_nothing() {
            return Ok(Curve::nothing(curve.kind));
        }
        for (&time, mass) in draft.atoms.range(..horizon.end) {
            curve.atoms.push((time, mass.middle()));
            curve.error += (*mass - Interval::point(mass.middle())).magnitude();
        }
        curve.pieces = draft.pieces.finish();
        self.meter.spend(500 + draft.pieces.work)?;
        simplify(&mut curve, self.tolerance, &mut self.meter)?;
        curve.error = curve.error * MARGIN + UNDERFLOW;
        if curve.error.is_finite() {
            Ok(curve)
        } else {
            Err(Stop::Refused)
        }
    }

    /// A sum of multiples. Of probabilities, it must be one too.
    pub fn combination(
        &mut self,
        kind: Kind,
        terms: &[(Interval, &Curve)],
        horizon: Horizon,
    ) -> Result<Curve, Stop> {
        let terms = terms.iter().filter(|(_, curve)| !curve.is_nothing());
        let supports = terms.clone().filter_map(|(_, curve)| curve.support);
        let mut draft = Draft::new(kind, supports.reduce(Support::hull), 0.0);
        for &(factor, curve) in terms {
            let middle = factor.middle();
            let radius = (factor - Interval::point(middle)).magnitude();
            draft.curve.error += middle.abs() * curve.error + radius * curve.norm();
            for &(time, mass) in &curve.atoms {
                draft.add_atom(time, Interval::point(mass) * Interval::point(middle));
            }
            let pieces = curve.pieces.iter().map(|piece| piece.shifted(0, middle));
            draft.add_pieces(pieces.collect(), horizon.end, &mut self.meter)?;
        }
        self.finish(draft, horizon)
    }

    /// Adds a multiple of a curve to one of the same kind.
    pub fn add(
        &mut self,
        sum: &mut Curve,
        factor: Interval,
        term: &Curve,
        horizon: Horizon,
    ) -> Result<(), Stop> {
        if !term.is_nothing() {
            *sum = self.combination(term.kind, &[(Interval::ONE, sum), (factor, term)], horizon)?;
        }
        Ok(())
    }

    /// The curve, weighted at each instant by a probability.
    pub fn product(
        &mut self,
        curve: &Curve,
        weight: &Curve,
        horizon: Horizon,
    ) -> Result<Curve, Stop> {
        let mut draft = Draft::new(curve.kind, curve.overlap(weight), curve.joint_error(weight));
        for &(time, mass) in &curve.atoms {
            if weight.may_hold_at(time) {
                draft.add_atom(time, Interval::point(mass) * weight.stored_at(time));
            }
        }
        self.meter.spend(400 * curve.atoms.len() as u64)?;
        let pieces = overlay([&curve.pieces, &weight.pieces], |[own, other]| {
            Some(own?.times(&other?))
        });
        draft.add_pieces(pieces, horizon.end, &mut self.meter)?;
        self.finish(draft, horizon)
    }

    /// The curve, delayed by a time with this measure.
    pub fn convolution(
        &mut self,
        delay: &Curve,
        curve: &Curve,
        horizon: Horizon,
    ) -> Result<Curve, Stop> {
        let Some((own, delays)) = curve.support.zip(delay.support) else {
            return Ok(Curve::nothing(curve.kind));
        };
        if delay.is_at_once() {
            return Ok(curve.clone());
        }
        let mut draft = Draft::new(
            curve.kind,
            Some(own.delayed(delays)),
            delay.joint_error(curve),
        );
        for &(time, mass) in &delay.atoms {
            for &(other, share) in curve
                .atoms
                .iter()
                .take_while(|atom| time + atom.0 < horizon.end)
            {
                draft.add_atom(time + other, Interval::point(mass) * Interval::point(share));
            }
            self.meter.spend(60 * curve.atoms.len() as u64)?;
        }
        for (atoms, pieces) in [(&delay.atoms, &curve.pieces), (&curve.atoms, &delay.pieces)] {
            for &(time, mass) in atoms {
                let in_time = pieces
                    .iter()
                    .take_while(|piece| time + piece.from < horizon.end);
                let shifted = in_time.map(|piece| piece.shifted(time, mass));
                draft.add_pieces(shifted.collect(), horizon.end, &mut self.meter)?;
            }
        }
        for early in &delay.pieces {
            for late in curve
                .pieces
                .iter()
                .take_while(|late| early.from + late.from < horizon.end)
            {
                draft.add_pieces(early.convolution(late), horizon.end, &mut self.meter)?;
            }
        }
        self.finish(draft, horizon)
    }

    /// The sum of all convolution powers, from the zeroth on: the renewal measure. It is the product of
    /// `1 + step^(2^k)` over all `k`, so a long horizon costs only its logarithm.
    pub fn renewals(&mut self, step: &Curve, horizon: Horizon) -> Result<Curve, Stop> {
        let mut sum = Curve::at_once();
        let mut power = step.clone();
        for _ in 0..MOST_SQUARINGS {
            let mass = power.norm();
            if power.atoms.is_empty()
                && mass <= (0.1 * self.tolerance).max(4.0 * power.error).min(0.5)
            {
                // The powers that are left have at most this mass in all.
                sum.error += sum.norm() * mass / (1.0 - mass) * MARGIN;
                if !power.is_nothing() {
                    sum.support = Curve::certain(horizon).support;
                }
                return Ok(sum);
            }
            let later = self.convolution(&sum, &power, horizon)?;
            self.add(&mut sum, Interval::ONE, &later, horizon)?;
            power = self.convolution(&power, &power, horizon)?;
        }
        Err(Stop::Refused)
    }
}
