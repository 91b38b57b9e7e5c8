//! Holds proposed values against the equations, with every rounding error counted. The soundness of the mesh rests
//! on this module, on the skeleton and on the enclosures in `grid`.
//!
//! Let `W` be the function that the modes' fields stand for, and `A` the generator of the process. If `A W` plus the
//! reward rate is at most 0 everywhere, and `W` does not rise where a span ends, then `W` along a run plus the
//! reward so far is a supermartingale, and `W` at the start is an upper bound. That must hold for every option of
//! each choice for an outer end, and for one of them for an inner end. A lower bound is the mirror image.
//!
//! Two things are taken on trust from `propose`, which ensures them by copying: neighbouring boxes and slabs of a
//! mode have the same values on their common face, and an entry has those of its mode.
//!
//! - `vanishing` bounds how far the value just after an expiry may be from the field that stands for it.
//! - `cover` does so for the options of a choice, and picks those that a witness may take.
//! - `residual` bounds the generator on each box of a mode.
//! - `leftover` pays for the boxes that fail, which a horizon allows.
//! - `strays` pays for the tails and poles in which the hazard rates are not followed.

mod cover;
mod leftover;
mod residual;
mod strays;
mod vanishing;

pub(super) use cover::Part;
pub(super) use leftover::Leftover;
pub(super) use residual::Defect;
pub(super) use strays::Strays;
pub(super) use vanishing::Pick;

use super::grid::{LOWER, UPPER};
use crate::numeric::Interval;

/// Bounds the relative error of a value that was fetched with its weights, multiplied by one rounded factor, and
/// added to `terms` others.
fn rounding(axes: usize, terms: usize) -> f64 {
    (axes + terms + 4) as f64 * f64::EPSILON
}

/// Covers the rounding of a bound that is a sum of a few hundred products of non-negative floats, and underflow.
/// What is no number becomes infinite.
fn padded(bound: f64) -> f64 {
    if bound.is_nan() {
        f64::INFINITY
    } else {
        bound * (1.0 + 1e-12) + 1e-290
    }
}

/// How far a range reaches below 0 and above it, with a margin on each side. Both are negative if it stays away.
fn reach(range: Interval, margins: [f64; 2]) -> [f64; 2] {
    let beyond = |end: f64, margin: f64| match (end + padded(margin)).next_up() {
        sum if sum.is_nan() => f64::INFINITY,
        sum => sum,
    };
    [
        beyond(-range.lo, margins[LOWER]),
        beyond(range.hi, margins[UPPER]),
    ]
}
