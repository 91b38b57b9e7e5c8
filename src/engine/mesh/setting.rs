//! What all attempts at one question share, and whether the method applies to it.

use super::grid::Scheme;
use crate::engine::Question;
use crate::engine::skeleton::{Clocks, Follower, Nature, Skeleton, Style};
use crate::mdp::solve::Precision;
use crate::model::StaticAnalysis;
use crate::property::Measure;

pub(super) struct Setting<'a> {
    pub question: Question<'a>,
    pub clocks: Clocks,
    /// Before anything is cut off for one direction.
    pub skeleton: Skeleton,
    pub scheme: Scheme,
}

impl<'a> Setting<'a> {
    pub fn new(question: Question<'a>, analysis: &StaticAnalysis) -> Result<Self, String> {
        let style = Style {
            tail_mass: tail_mass(question.precision),
            shares_axes: true,
            may_slide: true,
            leaves_unseen: true,
            ..Style::PLAIN
        };
        let (skeleton, clocks) = Skeleton::new(&question, analysis, style)?;
        let degree = degree(&skeleton, &clocks, question.precision);
        Ok(Self {
            scheme: Scheme::new(degree, skeleton.most_axes()),
            question,
            clocks,
            skeleton,
        })
    }

    pub fn measure(&self) -> &'a Measure {
        &self.question.property.measure
    }

    pub fn is_long_run(&self) -> bool {
        matches!(self.measure(), Measure::LongRun(_))
    }

    pub fn follower(&self) -> Option<Follower<'_>> {
        Follower::new(&self.question, &self.skeleton)
    }
}

/// The digits that are asked for, as a width.
fn width(precision: Precision) -> f64 {
    precision.allowed_width(1.0).max(1e-13)
}

/// Small enough to be paid for in a million stays, also if a relative precision meets a rare goal.
fn tail_mass(precision: Precision) -> f64 {
    let rarity = match precision {
        Precision::Relative(_) => 1e-7,
        _ => 1.0,
    };
    (1e-10 * rarity * width(precision)).min(1e-13)
}

/// A high degree pays where many digits are wanted, but its cost grows with the power of the axes, and the kinks of
/// piecewise linear densities keep it from paying.
fn degree(skeleton: &Skeleton, clocks: &Clocks, precision: Precision) -> usize {
    let digits = -libm::log10(width(precision));
    let is_linear = |nature: &Nature| matches!(nature, Nature::Linear { .. });
    let is_smooth = !clocks.natures.iter().any(is_linear);
    match skeleton.most_axes() {
        0..=2 if digits > 4.5 => 7,
        0..=4 if is_smooth && digits > 2.5 => 6,
        0..=4 => 4,
        _ => 3,
    }
}
