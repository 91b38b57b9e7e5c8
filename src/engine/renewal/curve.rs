//! Measures and probabilities over time, in polynomial pieces with a bound on their error.
//!
//! The true curve is never negative. A curve speaks only of the times before its horizon.

use super::piece::{Piece, Ticks};
use super::polynomial::Polynomial;
use crate::numeric::Interval;

/// Later than any horizon. Two such times have a sum that fits.
pub(super) const FOR_EVER: Ticks = 1 << 124;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Atoms and a density per tick. Its norm is the total variation.
    Measure,
    /// A probability at each instant, continuous from the right. Its norm is its largest value.
    Probability,
}

/// The times that matter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Horizon {
    /// The first tick that is left out.
    pub end: Ticks,
    /// Whether no run gets further. Otherwise few do, and what they may meet must still be listed.
    pub is_final: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Curve {
    pub kind: Kind,
    pub pieces: Vec<Piece>,
    /// In order. Every atom of the true measure is among them.
    pub atoms: Vec<(Ticks, f64)>,
    /// Bounds the norm of the distance from the true curve.
    pub error: f64,
    /// `None` if the true curve is 0, even beyond the horizon.
    pub support: Option<Support>,
}

/// The ticks outside which a true curve is 0. A probability is 0 at the last one too.
#[derive(Clone, Copy, Debug)]
pub(super) struct Support {
    pub first: Ticks,
    pub last: Ticks,
}

impl Support {
    pub fn hull(self, other: Self) -> Self {
        Self {
            first: self.first.min(other.first),
            last: self.last.max(other.last),
        }
    }

    pub fn delayed(self, delay: Self) -> Self {
        Self {
            first: (self.first + delay.first).min(FOR_EVER - 1),
            last: (self.last + delay.last).min(FOR_EVER),
        }
    }

    pub fn before(self, end: Ticks) -> Option<Self> {
        (self.first < end).then_some(Self {
            last: self.last.min(end),
            ..self
        })
    }
}

impl Curve {
    pub fn nothing(kind: Kind) -> Self {
        Self {
            kind,
            pieces: Vec::new(),
            atoms: Vec::new(),
            error: 0.0,
            support: None,
        }
    }

    /// The measure of an event that happens at once.
    pub fn at_once() -> Self {
        Self {
            atoms: vec![(0, 1.0)],
            support: Some(Support { first: 0, last: 0 }),
            ..Self::nothing(Kind::Measure)
        }
    }

    pub fn is_at_once(&self) -> bool {
        self.error == 0.0 && self.pieces.is_empty() && self.atoms == [(0, 1.0)]
    }

    /// The probability 1.
    pub fn certain(horizon: Horizon) -> Self {
        let piece = Piece {
            from: 0,
            to: horizon.end,
            polynomial: Polynomial::constant(1.0),
        };
        Self {
            pieces: vec![piece],
            support: Some(Support {
                first: 0,
                last: FOR_EVER,
            }),
            ..Self::nothing(Kind::Probability)
        }
    }

    /// Whether the true curve is certainly 0.
    pub fn is_nothing(&self) -> bool {
        self.support.is_none()
    }

    /// The mass of a measure before this tick, or the integral of a probability in ticks.
    pub fn integral(&self, end: Ticks) -> Interval {
        let Some(support) = self.support.and_then(|support| support.before(end)) else {
            return Interval::ZERO;
        };
        let mut sum = Interval::ZERO;
        for piece in self.pieces.iter().take_while(|piece| piece.from < end) {
            let part = piece.part(piece.from, piece.to.min(end));
            sum = sum + part.polynomial.mean() * enclosed(part.to - part.from);
        }
        for (_, mass) in self.atoms.iter().take_while(|atom| atom.0 < end) {
            sum = sum + Interval::point(*mass);
        }
        let extent = match self.kind {
            Kind::Measure => Interval::ONE,
            Kind::Probability => enclosed(support.last - support.first),
        };
        (sum + self.spread() * extent).non_negative()
    }

    /// The value of a probability.
    pub fn at(&self, time: Ticks) -> Interval {
        if self.may_hold_at(time) {
            (self.stored_at(time) + self.spread()).clamp_to_unit()
        } else {
            Interval::ZERO
        }
    }

    /// Whether a probability may be positive then.
    pub fn may_hold_at(&self, time: Ticks) -> bool {
        self.support
            .is_some_and(|support| (support.first..support.last).contains(&time))
    }

    /// The support of the product with a probability.
    pub fn overlap(&self, weight: &Self) -> Option<Support> {
        let own = self.support?;
        let first = own.first.max(weight.support?.first);
        let is_an_atom = own.first == own.last || self.atoms.iter().any(|atom| atom.0 == first);
        let last = own.last;
        let is_reached = first < last || first == last && is_an_atom;
        Support { first, last }
            .before(weight.support?.last)
            .filter(|_| is_reached)
    }

    /// The value of the pieces, without the curve's error.
    pub fn stored_at(&self, time: Ticks) -> Interval {
        let index = self.pieces.partition_point(|piece| piece.to <= time);
        let piece = self.pieces.get(index).filter(|piece| piece.from <= time);
        piece.map_or(Interval::ZERO, |piece| {
            piece.part(time, time).polynomial.mean()
        })
    }

    fn spread(&self) -> Interval {
        Interval::new(-self.error, self.error)
    }

    /// Bounds the norm of the true curve.
    pub fn norm(&self) -> f64 {
        match self.kind {
            Kind::Measure => self.integral(FOR_EVER).hi,
            Kind::Probability => {
                let bounds = self.pieces.iter().map(|piece| piece.polynomial.bound());
                (bounds.fold(0.0, f64::max) + self.error).min(1.0)
            }
        }
    }

    /// The error of a product or convolution of the two, if that is made without one of its own.
    pub fn joint_error(&self, other: &Self) -> f64 {
        self.error * other.norm() + (self.norm() + self.error) * other.error
    }
}

pub(super) fn enclosed(ticks: Ticks) -> Interval {
    let nearest = ticks as f64;
    Interval::new(nearest.next_down().max(0.0), nearest.next_up())
}
