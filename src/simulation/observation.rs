//! What a scheduler sees of a concrete state. Every answer is exact.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, ToPrimitive};

use super::time::{Scale, Ticks};
use crate::model::ClockId;
use crate::numeric::Rational;
use crate::scheduler::{AbstractValuation, Comparison, Policy, Quantity, Rows, Signs};

/// The instants of a clock's last restart and of its expiry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Timer {
    pub started: Ticks,
    pub expires: Ticks,
}

/// A policy's thresholds and grid, in ticks. Sampled schedulers of one factor can share it.
pub(crate) struct ObservationFunction {
    thresholds: Vec<Threshold>,
    grid: Grid,
}

/// The cells in a tick, exactly and as `times / (2^(64 + shift) * over)`.
struct Grid {
    cells: Rational,
    times: u64,
    shift: u32,
    over: u64,
    /// Below this many times 2^64 ticks the second form cannot overflow. It is 0 if there is no such form.
    quick_below: u64,
}

/// A comparison, scaled to whole coefficients.
struct Threshold {
    terms: Vec<(Quantity, BigInt)>,
    bound: Rational,
    /// The same with the bound rounded down, if all of it fits.
    small: Option<(Vec<(Quantity, Ticks)>, Ticks)>,
}

impl ObservationFunction {
    pub(super) fn new(policy: &Policy, scale: &Scale) -> Self {
        let width = policy
            .sampling_factor()
            .map_or_else(Rational::one, |factor| scale.measure(&factor.recip()));
        let thresholds = policy
            .comparisons()
            .iter()
            .map(|comparison| Threshold::new(comparison, scale))
            .collect();
        Self {
            thresholds,
            grid: Grid::new(width.recip()),
        }
    }

    /// Adds the whole cells in a length to each row.
    #[inline(always)]
    pub(super) fn push_cells<const N: usize>(
        &self,
        rows: &mut Rows<N>,
        length: impl Fn(usize) -> Ticks,
    ) {
        let Grid {
            times,
            shift,
            over,
            quick_below,
            ..
        } = self.grid;
        let mut longest = 0;
        if over > 1 {
            return rows.push(|row| self.grid.cell(length(row)).cast_unsigned());
        }
        // Without a call in it, the usual loop keeps all in registers.
        rows.push(|row| {
            longest |= (length(row) >> 64) as u64;
            scaled(length(row), times, shift)
        });
        if longest >= quick_below {
            rows.replace_last(|row| self.grid.cell(length(row)).cast_unsigned());
        }
    }
}

impl Grid {
    fn new(cells: Rational) -> Self {
        let twos = cells.denom().trailing_zeros().unwrap_or(0).min(126) as u32;
        let shift = twos.saturating_sub(64);
        match (cells.numer() << (64 + shift - twos))
            .to_u64()
            .zip((cells.denom() >> twos).to_u64())
        {
            Some((times, over)) => Self {
                cells,
                times,
                shift,
                over,
                quick_below: (1 << 63) / times,
            },
            None => Self {
                cells,
                times: 1,
                shift,
                over: 1,
                quick_below: 0,
            },
        }
    }

    #[inline(always)]
    fn cell(&self, ticks: Ticks) -> i64 {
        if (ticks >> 64) as u64 >= self.quick_below {
            return self.far_cell(ticks);
        }
        let shifted = scaled(ticks, self.times, self.shift);
        (if self.over > 1 {
            shifted / self.over
        } else {
            shifted
        }) as i64
    }

    #[cold]
    fn far_cell(&self, ticks: Ticks) -> i64 {
        (self.cells.numer() * ticks / self.cells.denom())
            .to_i64()
            .unwrap_or(i64::MAX)
    }
}

#[inline(always)]
fn scaled(ticks: Ticks, times: u64, shift: u32) -> u64 {
    ((ticks as u128).wrapping_mul(times.into()) >> 64) as u64 >> shift
}

impl Threshold {
    fn new(comparison: &Comparison, scale: &Scale) -> Self {
        let common = comparison
            .terms
            .iter()
            .fold(BigInt::one(), |common, (_, weight)| {
                common.lcm(weight.denom())
            });
        let whole = |weight: &Rational| (weight * &common).to_integer();
        let terms: Vec<_> = comparison
            .terms
            .iter()
            .map(|(quantity, weight)| (*quantity, whole(weight)))
            .collect();
        let bound = scale.measure(&comparison.bound) * &common;
        let small: Option<_> = terms
            .iter()
            .map(|(quantity, weight)| Some((*quantity, weight.to_i128()?)))
            .collect();
        Self {
            small: small.zip(bound.floor().to_integer().to_i128()),
            terms,
            bound,
        }
    }

    fn compare(&self, read: impl Fn(Quantity) -> Ticks) -> Ordering {
        let quick = self.small.as_ref().and_then(|(terms, floor)| {
            let add = |sum: Ticks, &(quantity, weight): &_| {
                sum.checked_add(read(quantity).checked_mul(weight)?)
            };
            let at_floor = if self.bound.is_integer() {
                Ordering::Equal
            } else {
                Ordering::Less
            };
            Some(terms.iter().try_fold(0, add)?.cmp(floor).then(at_floor))
        });
        quick.unwrap_or_else(|| {
            let sum: BigInt = self
                .terms
                .iter()
                .map(|(quantity, weight)| weight * read(*quantity))
                .sum();
            Rational::from_integer(sum).cmp(&self.bound)
        })
    }
}

/// The clocks at one instant, through an observation function.
pub(crate) struct Moment<'a> {
    pub observation: &'a ObservationFunction,
    pub timers: &'a [Timer],
    pub now: Ticks,
    /// The delay that has just ended.
    pub delay: Ticks,
}

impl Moment<'_> {
    #[inline(always)]
    fn read(&self, quantity: Quantity) -> Ticks {
        match quantity {
            Quantity::Value(clock) => self.now - self.timers[clock.index()].started,
            Quantity::Expiry(clock) => {
                self.timers[clock.index()].expires - self.timers[clock.index()].started
            }
            Quantity::Time => self.now,
            Quantity::Delay => self.delay,
        }
    }
}

impl AbstractValuation for Moment<'_> {
    #[inline(always)]
    fn compare(&self, index: usize, _: &Comparison) -> Signs {
        self.observation.thresholds[index]
            .compare(|quantity| self.read(quantity))
            .into()
    }

    #[inline(always)]
    fn order(&self, a: ClockId, b: ClockId) -> Signs {
        self.timers[a.index()]
            .expires
            .cmp(&self.timers[b.index()].expires)
            .into()
    }

    #[inline(always)]
    fn cell(&self, quantity: Quantity, _: &Rational) -> Option<i64> {
        Some(self.observation.grid.cell(self.read(quantity)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::ratio;

    #[test]
    fn the_quick_cell_is_the_exact_one() {
        for (twos, times, over) in [
            (72, 1, 1),
            (70, 25, 3),
            (48, 7, 1),
            (3, 1000, 9),
            (126, 5, 1),
            (140, 3, 7),
        ] {
            let grid = Grid::new(ratio(times, over) / ratio(2, 1).pow(twos));
            for ticks in (0..125).flat_map(|bit| [(1 << bit) - 1, 1 << bit, (1 << bit) / 3 * 2]) {
                assert_eq!(
                    grid.cell(ticks),
                    grid.far_cell(ticks),
                    "{twos} {times} {over} {ticks}"
                );
            }
        }
    }
}
