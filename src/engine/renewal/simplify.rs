//! Replaces a curve's pieces by fewer, of at most the stored degree.
//!
//! A new piece is interpolated in plain floats. Its distance from the old ones is bounded afterwards, on each of
//! them, and joins the curve's error. So a kink stays the end of a piece for just as long as it matters.

use super::curve::{Curve, Kind};
use super::piece::Piece;
use super::polynomial::{DEGREE, Polynomial};
use super::{Meter, Stop};
use crate::numeric::ROUNDING;

/// A measure's errors add up over its pieces, so each gets this share of the tolerance.
const SHARE_OF_A_PIECE: f64 = 1.0 / 8.0;
/// No piece can be matched more closely than this share of its size.
const NOISE: f64 = 64.0 * ROUNDING;
const WORK_OF_A_COMPARISON: u64 = 900;

struct Simplifier<'m, 'a> {
    kind: Kind,
    /// The error that one new piece may add.
    allowed: f64,
    meter: &'m mut Meter<'a>,
}

/// Also moves the pieces' own errors into the curve's.
pub(super) fn simplify(curve: &mut Curve, tolerance: f64, meter: &mut Meter) -> Result<(), Stop> {
    let kind = curve.kind;
    let share = match kind {
        Kind::Measure => SHARE_OF_A_PIECE,
        Kind::Probability => 1.0,
    };
    let sizes = curve
        .pieces
        .iter()
        .map(|piece| weighed(kind, piece, piece.polynomial.size()));
    let mut simplifier = Simplifier {
        kind,
        allowed: tolerance * share * norm(kind, sizes),
        meter,
    };
    let mut lowered = Vec::with_capacity(curve.pieces.len());
    for piece in curve.pieces.drain(..) {
        simplifier.lower_degree(piece, &mut lowered)?;
    }
    let mut errors = Vec::new();
    for mut rest in lowered.chunk_by(|early, late| early.to == late.from) {
        while !rest.is_empty() {
            let (count, mut piece, error) = simplifier.longest_merger(rest)?;
            let own_errors = rest[..count]
                .iter()
                .map(|old| weighed(kind, old, old.polynomial.error));
            errors.push(error + norm(kind, own_errors));
            piece.polynomial.error = 0.0;
            curve.pieces.push(piece);
            rest = &rest[count..];
        }
    }
    curve.error += norm(kind, errors.into_iter());
    Ok(())
}

/// The norm of a constant on the piece.
fn weighed(kind: Kind, piece: &Piece, height: f64) -> f64 {
    match kind {
        Kind::Measure => height * piece.length(),
        Kind::Probability => height,
    }
}

/// From the norms on stretches that do not overlap.
fn norm(kind: Kind, parts: impl Iterator<Item = f64>) -> f64 {
    parts.fold(0.0, |norm, part| match kind {
        Kind::Probability if !part.is_nan() => norm.max(part),
        _ => norm + part,
    })
}

impl Simplifier<'_, '_> {
    fn lower_degree(&mut self, piece: Piece, lowered: &mut Vec<Piece>) -> Result<(), Stop> {
        if piece.polynomial.degree() <= DEGREE {
            lowered.push(piece);
            return Ok(());
        }
        let mut near = self.interpolant(std::slice::from_ref(&piece));
        let distance = distance(&near, &piece);
        self.meter.spend(3 * WORK_OF_A_COMPARISON)?;
        let is_close = weighed(self.kind, &piece, distance) <= 0.1 * self.allowed
            || distance <= NOISE * piece.polynomial.size();
        if is_close || piece.to - piece.from < 2 || !distance.is_finite() {
            near.polynomial.error = distance + piece.polynomial.error;
            lowered.push(near);
            return Ok(());
        }
        let middle = piece.from + (piece.to - piece.from) / 2;
        self.lower_degree(piece.part(piece.from, middle), lowered)?;
        self.lower_degree(piece.part(middle, piece.to), lowered)
    }

    /// How many of the first pieces one can stand for, that piece, and the error that it adds. The count doubles
    /// until it is too high, and is then bisected.
    fn longest_merger(&mut self, pieces: &[Piece]) -> Result<(usize, Piece, f64), Stop> {
        let mut best = (1, pieces[0].clone(), 0.0);
        let mut too_many = pieces.len() + 1;
        while best.0 + 1 < too_many {
            let count = if too_many > pieces.len() {
                (4 * best.0 - 2).min(pieces.len())
            } else {
                (best.0 + too_many) / 2
            };
            let merged = self.interpolant(&pieces[..count]);
            match self.error_if_allowed(&merged, &pieces[..count])? {
                Some(error) => best = (count, merged, error),
                None => too_many = count,
            }
        }
        Ok(best)
    }

    /// Of pieces that touch.
    fn interpolant(&self, pieces: &[Piece]) -> Piece {
        let from = pieces[0].from;
        let to = pieces[pieces.len() - 1].to;
        let length = (to - from) as f64;
        let value = |place: f64| {
            let offset = 0.5 * (place + 1.0) * length;
            let index = pieces.partition_point(|piece| ((piece.to - from) as f64) < offset);
            let piece = &pieces[index.min(pieces.len() - 1)];
            let own = 2.0 * (offset - (piece.from - from) as f64) / piece.length() - 1.0;
            piece.polynomial.at(own.clamp(-1.0, 1.0))
        };
        let height = match self.kind {
            Kind::Measure => self.allowed / length,
            Kind::Probability => self.allowed,
        };
        Piece {
            from,
            to,
            polynomial: Polynomial::near(value, 0.01 * height),
        }
    }

    fn error_if_allowed(&mut self, merged: &Piece, pieces: &[Piece]) -> Result<Option<f64>, Stop> {
        let mut error = 0.0;
        self.meter.spend(WORK_OF_A_COMPARISON)?;
        // The last pieces are the likeliest to lie beyond a kink.
        for piece in pieces.iter().rev() {
            self.meter.spend(WORK_OF_A_COMPARISON)?;
            let own = weighed(self.kind, piece, distance(merged, piece));
            error = norm(self.kind, [error, own].into_iter());
            if error > self.allowed || error.is_nan() {
                return Ok(None);
            }
        }
        Ok(Some(error))
    }
}

/// The largest difference on `old`, without the error that `old` has already.
fn distance(new: &Piece, old: &Piece) -> f64 {
    let mut exact = old.polynomial.clone();
    exact.error = 0.0;
    new.part(old.from, old.to)
        .polynomial
        .plus(&exact, -1.0)
        .bound()
}
