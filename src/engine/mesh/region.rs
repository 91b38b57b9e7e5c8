//! What a scheduler sees on a part of a choice's states.

use num_traits::{Signed, Zero};

use super::grid::{Cells, Cuts};
use super::verify::Part;
use crate::engine::skeleton::{Age, Clocks, Node, Running, Skeleton, TIME};
use crate::model::ClockId;
use crate::numeric::{Rational, ratio};
use crate::scheduler::{Quantity, Signs};

const NO_SIGNS: Signs = Signs {
    less: false,
    equal: false,
    greater: false,
};

/// A stretch of each of a choice's spans. It holds its right end, and not its left.
pub(super) struct Region<'a> {
    skeleton: &'a Skeleton,
    clocks: &'a Clocks,
    pub node: &'a Node,
    stretches: Vec<[Rational; 2]>,
}

/// A quantity on a region.
pub(super) enum Reading {
    Unknown,
    Exactly(Rational),
    /// The position on the span with this slot, plus a number.
    Along(usize, Rational),
    /// An age in a tail, which is at least this, or above it if the flag is not set.
    From(Rational, bool),
}

impl<'a> Region<'a> {
    pub fn whole(skeleton: &'a Skeleton, clocks: &'a Clocks, node: &'a Node) -> Self {
        let spans = node.spans.iter();
        Self {
            skeleton,
            clocks,
            node,
            stretches: spans
                .map(|own| [own.from.clone(), own.to.clone()])
                .collect(),
        }
    }

    pub fn narrowed(mut self, cuts: &[Cuts], at: &Cells, part: Part) -> Self {
        for (slot, span) in self.node.spans.iter().enumerate() {
            let (cuts, cell) = (&cuts[span.axis], at[slot]);
            self.stretches[slot] = part.0[slot].map(|end| match end {
                0 => cuts.points[cell].clone(),
                Part::WHOLE => cuts.points[cell + 1].clone(),
                _ => &cuts.points[cell] + cuts.length(cell) * ratio(end.into(), Part::WHOLE.into()),
            });
        }
        self
    }

    pub fn stretch(&self, slot: usize) -> &[Rational; 2] {
        &self.stretches[slot]
    }

    pub fn running(&self) -> &'a [Running] {
        self.node.choice().map_or(&[], |choice| &choice.running)
    }

    fn of_clock(&self, clock: ClockId) -> Option<&Running> {
        self.running().iter().find(|own| own.clock == clock)
    }

    pub fn read(&self, quantity: Quantity) -> Reading {
        let along = |axis, head: Rational| match self.node.slot_of(axis) {
            Some(slot) => Reading::Along(slot, head),
            None => Reading::Unknown,
        };
        let clock = match (quantity, &self.node.instant) {
            (Quantity::Time, Some(now)) => return Reading::Exactly(now.clone()),
            (Quantity::Time, None) => return along(TIME, Rational::zero()),
            (Quantity::Value(clock), _) => clock,
            _ => return Reading::Unknown,
        };
        let horizon = self.skeleton.horizon.as_ref();
        let tail = (self.clocks.tail(clock)).filter(|&tail| horizon.is_none_or(|end| tail < end));
        let (axis, head) = match self.of_clock(clock).map(|own| &own.age) {
            Some(Age::Exactly(age)) if Some(age) == tail => {
                return Reading::From(age.clone(), true);
            }
            Some(Age::Exactly(age)) => return Reading::Exactly(age.clone()),
            Some(Age::Along { axis, head }) => (*axis, head),
            _ => return Reading::Unknown,
        };
        if let (Some(tail), Some(slot)) = (tail, self.node.slot_of(axis)) {
            // In a tail the true age may be greater than the position says.
            let [from, to] = &self.stretches[slot];
            let stands_still = axis != TIME && *to == self.skeleton.axes[axis].length;
            if head >= tail || stands_still && to + head >= *tail {
                return Reading::From((from + head).min(tail.clone()), false);
            }
        }
        along(axis, head.clone())
    }

    /// How a weighted sum of quantities may compare with a bound, on runs of positive probability.
    pub fn signs(&self, terms: &[(Quantity, Rational)], bound: &Rational) -> Signs {
        if let Some(signs) = self.signs_of_start(terms, bound) {
            return signs;
        }
        let mut constant = -bound;
        let mut slopes = vec![Rational::zero(); self.stretches.len()];
        let mut signs = NO_SIGNS;
        let mut is_open = false;
        for (quantity, weight) in terms {
            match self.read(*quantity) {
                Reading::Unknown => return Signs::ANY,
                Reading::Exactly(value) => constant += weight * value,
                Reading::Along(slot, head) => {
                    slopes[slot] += weight;
                    constant += weight * head;
                }
                Reading::From(least, is_included) => {
                    constant += weight * least;
                    signs.greater |= weight.is_positive();
                    signs.less |= weight.is_negative();
                    is_open |= !is_included && terms.len() == 1;
                }
            }
        }
        let is_unbounded = signs.less || signs.greater;
        let [mut least, mut most, mut at_left] = [constant.clone(), constant.clone(), constant];
        for (slope, ends) in slopes.iter().zip(&self.stretches) {
            least += slope * &ends[usize::from(slope.is_negative())];
            most += slope * &ends[usize::from(slope.is_positive())];
            at_left += slope * &ends[0];
        }
        signs.less |= least.is_negative();
        signs.greater |= most.is_positive();
        let meets = (signs.less || least.is_zero()) && (signs.greater || most.is_zero());
        let free = slopes.iter().filter(|slope| !slope.is_zero()).count();
        signs.equal = match free {
            0 if is_open => meets && !at_left.is_zero() && self.skeleton.has_fixed_delays,
            0 => meets,
            _ if is_unbounded => meets,
            1 => {
                meets && !at_left.is_zero() && self.skeleton.has_fixed_delays && self.is_tied(terms)
            }
            2 if terms.len() == 2 && terms.iter().any(|term| term.0 == Quantity::Time) => {
                meets && self.is_tied(terms)
            }
            _ => meets,
        };
        signs
    }

    /// Unless a clock's age is tied to a fixed delay or to the time, its position has a density given the time.
    fn is_tied(&self, terms: &[(Quantity, Rational)]) -> bool {
        terms.iter().any(|(quantity, _)| {
            matches!(quantity, Quantity::Value(clock) if self.skeleton.is_tied[clock.index()])
        })
    }

    /// The latest time at which a fixed delay may start and still end in time, if the node knows whether it did.
    pub fn last_start(&self, running: &Running) -> Option<Rational> {
        running.is_late.filter(|_| !self.skeleton.is_strict)?;
        Some(self.skeleton.horizon.as_ref()? - running.delay.as_ref()?)
    }

    fn signs_of_start(&self, terms: &[(Quantity, Rational)], bound: &Rational) -> Option<Signs> {
        let ([(Quantity::Time, weight), (Quantity::Value(clock), other)]
        | [(Quantity::Value(clock), other), (Quantity::Time, weight)]) = terms
        else {
            return None;
        };
        let running = self.of_clock(*clock)?;
        let is_start = (weight + other).is_zero() && *bound == weight * self.last_start(running)?;
        let is_late = running.is_late.filter(|_| is_start)?;
        let greater = is_late == weight.is_positive();
        Some(Signs {
            less: !greater,
            equal: !is_late,
            greater,
        })
    }
}
